//! `ringway-bench stall`: what the other threads see while one is stopped inside a call.

#[cfg(unix)]
mod actors;
#[cfg(unix)]
mod calls;
#[cfg(unix)]
mod director;
#[cfg(unix)]
mod observer;
#[cfg(unix)]
mod signals;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use clap::builder::RangedU64ValueParser;
use clap::{Args, ValueEnum};
use serde::{Deserialize, Serialize};

use super::contenders::Contender;
use super::tables::table;
use crate::output::OutputDir;
use crate::progress::Progress;
use crate::report::Table;
use crate::results::Results;
use crate::units::count;

/// The channels that allow many senders and many receivers, as the scenarios need.
const CONTENDERS: [Contender; 6] = [
    Contender::Ringway,
    Contender::Crossbeam,
    Contender::Flume,
    Contender::Kanal,
    Contender::Crossfire,
    Contender::AsyncChannel,
];

/// What the threads are doing when they are frozen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Scenario {
    /// try_send and try_recv
    Try,
    /// try_send_many and try_recv_many
    Batch,
    /// try_send and try_recv, with another thread parked in send or recv
    Parked,
    /// Futures that register and are cancelled, with another thread parked
    Poll,
    /// send_timeout and recv_timeout, with another thread parked
    Timed,
}

impl Scenario {
    fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    fn suits(self, contender: Contender) -> bool {
        match self {
            Self::Try | Self::Parked => true,
            Self::Batch => contender == Contender::Ringway,
            // The others cannot say whether a cancelled send was delivered.
            Self::Poll => matches!(contender, Contender::Ringway | Contender::AsyncChannel),
            Self::Timed => contender != Contender::AsyncChannel,
        }
    }
}

/// One contender under one set of conditions.
#[derive(Clone, Copy, Debug)]
struct Plan {
    contender: Contender,
    scenario: Scenario,
    capacity: usize,
    frozen_threads: usize,
    freezes: u32,
}

/// The flags of `stall`.
#[derive(Debug, Args)]
pub struct StallArgs {
    /// Freezes of ringway in each cell
    #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u32).range(1..))]
    freezes: u32,
    /// Freezes of each peer in each cell; every wait takes milliseconds to confirm
    #[arg(long, default_value_t = 50, value_parser = clap::value_parser!(u32).range(1..))]
    peer_freezes: u32,
    /// The capacities, from 1 to 100,000
    #[arg(long, value_delimiter = ',', default_value = "4,8,1000", value_name = "N",
        value_parser = RangedU64ValueParser::<usize>::new().range(1..=100_000))]
    capacities: Vec<usize>,
    /// How many threads are frozen at once, from 1 to 64
    #[arg(long, value_delimiter = ',', default_value = "1,2", value_name = "N",
        value_parser = RangedU64ValueParser::<usize>::new().range(1..=64))]
    frozen_threads: Vec<usize>,
    /// Run only these scenarios
    #[arg(long, value_delimiter = ',', value_name = "SCENARIO")]
    scenarios: Vec<Scenario>,
    /// Run only these of ringway, crossbeam, flume, kanal, crossfire and async-channel
    #[arg(
        long,
        value_delimiter = ',',
        value_name = "NAME",
        hide_possible_values = true
    )]
    contenders: Vec<Contender>,
    /// The folder for results.json and the reports
    #[arg(long, default_value = "reports/local/stall", value_name = "DIR")]
    out: PathBuf,
}

/// The `stall` section of `results.json`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct StallResults {
    /// Why nothing could be run on this system.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub skipped: Option<String>,
    /// One entry for each contender under each set of conditions.
    pub cells: Vec<StallCell>,
}

/// What one contender did under one set of conditions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StallCell {
    /// Its name on the command line.
    pub contender: String,
    /// What the frozen threads were doing.
    pub scenario: String,
    /// The channel's capacity.
    pub capacity: usize,
    /// How many threads were frozen at once.
    pub frozen_threads: usize,
    /// The number of freezes that were completed.
    pub freezes: u32,
    /// How many of them showed each kind of fault.
    pub faults: Faults,
    /// Why the cell ended early: a thread hung or panicked after the thaw.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<String>,
}

/// The number of freezes that showed each kind of fault.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Faults {
    /// A try-operation did not return until the thaw.
    pub waits: u32,
    /// Full, with more room than the calls in flight could hold.
    pub false_full: u32,
    /// Empty, while a message whose send had returned was still there.
    pub false_empty: u32,
    /// With every call ended, the channel held more or fewer than its capacity.
    pub wrong_capacity: u32,
    /// A message was lost, duplicated, or overtook an earlier one of its sender.
    pub wrong_delivery: u32,
}

impl Faults {
    fn counts(self) -> [u32; 5] {
        [
            self.waits,
            self.false_full,
            self.false_empty,
            self.wrong_capacity,
            self.wrong_delivery,
        ]
    }
}

impl StallCell {
    fn before(plan: Plan) -> Self {
        Self {
            contender: plan.contender.to_string(),
            scenario: plan.scenario.name(),
            capacity: plan.capacity,
            frozen_threads: plan.frozen_threads,
            freezes: 0,
            faults: Faults::default(),
            failure: None,
        }
    }

    fn is_faulty(&self) -> bool {
        self.failure.is_some() || self.faults != Faults::default()
    }
}

impl StallArgs {
    /// Runs every cell and reports. Fails if ringway showed any fault.
    pub fn run(self) -> Result<ExitCode> {
        let plans = self.plans()?;
        let out = OutputDir::create(&self.out)?;
        let mut results = Results::begin();
        let mut section = StallResults::default();
        let progress = Progress::new(plans.len() as u64);
        for plan in plans {
            let Plan {
                contender,
                scenario,
                capacity,
                ..
            } = plan;
            progress.step(&format!(
                "{contender} {} capacity {capacity}",
                scenario.name()
            ));
            #[cfg(unix)]
            section
                .cells
                .push(director::run(plan, calls::open(contender, capacity)));
            #[cfg(not(unix))]
            section
                .skipped
                .replace("freezing a thread needs Unix signals".into());
            results.stall = Some(section.clone());
            results.save(&out)?;
        }
        drop(progress);
        let ringway = Contender::Ringway.to_string();
        let faulty = section
            .cells
            .iter()
            .any(|cell| cell.contender == ringway && cell.is_faulty());
        super::conclude(results, &out, faulty)
    }

    fn plans(&self) -> Result<Vec<Plan>> {
        for contender in &self.contenders {
            ensure!(
                CONTENDERS.contains(contender),
                "{contender} is not a channel with many senders and many receivers"
            );
        }
        let mut plans = Vec::new();
        for (contender, &scenario) in CONTENDERS
            .iter()
            .flat_map(|&c| Scenario::value_variants().iter().map(move |s| (c, s)))
        {
            let chosen = (self.contenders.is_empty() || self.contenders.contains(&contender))
                && (self.scenarios.is_empty() || self.scenarios.contains(&scenario));
            if !chosen || !scenario.suits(contender) {
                continue;
            }
            let is_peer = contender != Contender::Ringway;
            let freezes = if is_peer {
                self.peer_freezes
            } else {
                self.freezes
            };
            for &capacity in &self.capacities {
                plans.extend(self.frozen_threads.iter().map(|&frozen_threads| Plan {
                    contender,
                    scenario,
                    capacity,
                    frozen_threads,
                    freezes,
                }));
            }
        }
        ensure!(
            !plans.is_empty(),
            "none of those contenders has the calls for those scenarios"
        );
        Ok(plans)
    }
}

impl StallResults {
    /// A row for each contender and scenario, then each cell in which ringway showed a fault.
    pub fn tables(&self) -> Vec<Table> {
        if let Some(why) = &self.skipped {
            return vec![table("Stalls", "", &["skipped"], vec![vec![why.clone()]])];
        }
        let header = |first: &'static str| {
            let faults = [
                "waits",
                "false Full",
                "false Empty",
                "wrong capacity",
                "wrong delivery",
            ];
            [
                &[first, "scenario", "freezes"][..],
                &faults,
                &["ended early"],
            ]
            .concat()
        };
        let alike = |a: &StallCell, b: &StallCell| {
            (&a.contender, &a.scenario) == (&b.contender, &b.scenario)
        };
        let totals = self
            .cells
            .chunk_by(alike)
            .map(|cells| row(cells[0].contender.clone(), cells));
        let mut tables = vec![table(
            "Stalls",
            "How many freezes showed each fault, over all capacities and numbers of frozen threads.",
            &header("contender"),
            totals.collect(),
        )];

        let ringway = Contender::Ringway.to_string();
        let faulty = self
            .cells
            .iter()
            .filter(|cell| cell.contender == ringway && cell.is_faulty());
        let rows: Vec<_> = faulty
            .map(|cell| {
                let label = format!("capacity {}, {} frozen", cell.capacity, cell.frozen_threads);
                row(label, std::slice::from_ref(cell))
            })
            .collect();
        if !rows.is_empty() {
            tables.push(table("Stalls: ringway's faults", "", &header("cell"), rows));
        }
        tables
    }
}

fn row(label: String, cells: &[StallCell]) -> Vec<String> {
    let total =
        |of: &dyn Fn(&StallCell) -> u32| count(cells.iter().map(|c| u64::from(of(c))).sum());
    let mut row = vec![
        label,
        cells[0].scenario.clone(),
        total(&|cell| cell.freezes),
    ];
    let kinds = 0..Faults::default().counts().len();
    row.extend(kinds.map(|kind| total(&|cell| cell.faults.counts()[kind])));
    row.push(
        cells
            .iter()
            .find_map(|cell| cell.failure.clone())
            .unwrap_or("-".into()),
    );
    row
}
