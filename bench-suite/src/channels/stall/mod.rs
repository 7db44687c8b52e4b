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
#[cfg(unix)]
mod spsc;
#[cfg(unix)]
mod worker;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use clap::{Args, ValueEnum};

use crate::contenders::Contender;
use crate::harness::interrupt;
use crate::progress::Progress;
use crate::results::{Faults, StallCell, StallResults};
use crate::session::Session;
use crate::units::{Counts, counts, whole};

/// The channels that allow many senders and many receivers, and ringway's one-to-one channel.
const CONTENDERS: [Contender; 7] = [
    Contender::Ringway,
    Contender::RingwaySpsc,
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
            _ if contender == Contender::RingwaySpsc => self != Self::Parked,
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
#[cfg_attr(not(unix), allow(dead_code, reason = "only Unix can freeze a thread"))]
struct Plan {
    contender: Contender,
    scenario: Scenario,
    capacity: usize,
    frozen_threads: usize,
    freezes: usize,
}

/// The flags of `stall`.
#[derive(Debug, Args)]
pub struct StallArgs {
    /// Freezes of ringway in each cell
    #[arg(long, default_value_t = 1000, value_parser = whole(1..=u32::MAX as usize))]
    freezes: usize,
    /// Freezes of each peer in each cell; every wait takes milliseconds to confirm
    #[arg(long, default_value_t = 50, value_parser = whole(1..=u32::MAX as usize))]
    peer_freezes: usize,
    /// The capacities, from 1 to 100,000
    #[arg(long, default_value = "4,8,1000", value_name = "N", value_parser = counts(1..=100_000))]
    capacities: Vec<Counts>,
    /// How many threads are frozen at once, from 1 to 64
    #[arg(long, default_value = "1,2", value_name = "N", value_parser = counts(1..=64))]
    frozen_threads: Vec<Counts>,
    /// Run only these scenarios
    #[arg(long, value_delimiter = ',', value_name = "SCENARIO")]
    scenarios: Vec<Scenario>,
    /// Run only these of ringway, ringway-spsc, crossbeam, flume, kanal, crossfire and async-channel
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

impl StallCell {
    #[cfg_attr(not(unix), allow(dead_code, reason = "only Unix can freeze a thread"))]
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
}

impl StallArgs {
    /// Runs every cell and reports. Fails if ringway showed any fault.
    pub fn run(self) -> Result<ExitCode> {
        let plans = self.plans()?;
        let mut session = Session::begin(&self.out, false)?;
        let mut section = StallResults::default();
        let progress = Progress::new(plans.len() as u64);
        for plan in plans.into_iter().take_while(|_| !interrupt::is_requested()) {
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
            section.cells.push(match contender {
                Contender::RingwaySpsc => spsc::run(plan, spsc::open(scenario, capacity)),
                _ => director::run(plan, calls::open(contender, capacity)),
            });
            #[cfg(not(unix))]
            section
                .skipped
                .replace("freezing a thread needs Unix signals".into());
            session.results.stall = Some(section.clone());
            session.save()?;
        }
        drop(progress);
        session.end(!interrupt::is_requested())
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
            let is_spsc = contender == Contender::RingwaySpsc;
            let is_peer = contender != Contender::Ringway && !is_spsc;
            let freezes = if is_peer {
                self.peer_freezes
            } else {
                self.freezes
            };
            for capacity in Counts::all(&self.capacities) {
                plans.extend(
                    Counts::all(&self.frozen_threads)
                        .into_iter()
                        .filter(|&frozen_threads| !is_spsc || frozen_threads == 1)
                        .map(|frozen_threads| Plan {
                            contender,
                            scenario,
                            capacity,
                            frozen_threads,
                            freezes,
                        }),
                );
            }
        }
        ensure!(
            !plans.is_empty(),
            "none of those contenders has the calls for those scenarios"
        );
        Ok(plans)
    }
}
