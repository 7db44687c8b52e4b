//! `ringway-bench channels`: its flags, and the run from start to report.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand};

use super::catalogue::{self, Group, Trial};
use super::contenders::Contender;
use super::results::{ChannelResults, Role};
use super::sample::{self, Cores, confined};
use super::schedule::Schedule;
use crate::output::{OutputDir, print};
use crate::progress::Progress;
use crate::results::Results;
use crate::units::parse_duration;

/// The flags of `channels`.
#[derive(Debug, Args)]
pub struct ChannelsArgs {
    /// Run only these groups
    #[arg(long, value_delimiter = ',', value_name = "GROUP")]
    groups: Vec<Group>,
    /// Run only the cells with these names or, failing that, with this text in "<group> <cell>"
    #[arg(long, value_delimiter = ',', value_name = "TEXT")]
    cells: Vec<String>,
    /// Run only these contenders
    #[arg(long, value_delimiter = ',', value_name = "NAME")]
    contenders: Vec<Contender>,
    /// Samples of each contender in each cell
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..=1000))]
    repeats: u32,
    /// How long each sample is timed for
    #[arg(long, default_value = "80ms", value_parser = parse_duration, value_name = "TIME")]
    duration: Duration,
    /// List the chosen cells and their contenders, and measure nothing
    #[arg(long)]
    list: bool,
    /// The folder for results.json and the reports
    #[arg(long, default_value = "reports/local/channels", value_name = "DIR")]
    out: PathBuf,
}

impl ChannelsArgs {
    /// Measures and reports. Fails only if ringway lost a message, hung or panicked.
    pub fn run(self) -> Result<ExitCode> {
        let trials = self.chosen_trials()?;
        if self.list {
            list(&trials);
            return Ok(ExitCode::SUCCESS);
        }
        let out = OutputDir::create(&self.out)?;
        if cfg!(debug_assertions) {
            eprintln!("warning: this is a debug build, so its timings mean little; use --release");
        }
        let mut results = Results::begin();
        let mut section = ChannelResults {
            repeats: self.repeats,
            sample_ms: self.duration.as_millis() as u64,
            cells: Vec::new(),
            targets: Vec::new(),
        };
        sample::prepare_libraries()?;
        let schedule = Schedule::new(self.repeats, self.duration);
        let progress = Progress::new(trials.len() as u64 * u64::from(self.repeats));
        for trial in &trials {
            section.add(schedule.measure(trial, &progress));
            results.channels = Some(section.clone());
            results.save(&out)?;
        }
        drop(progress);
        results.toolchain.go = schedule.go_version();
        let faulty = section.entries().any(|(_, entry)| {
            entry.failure.is_some() && matches!(entry.role, Role::Subject | Role::Variant)
        });
        super::conclude(results, &out, faulty)
    }

    fn chosen_trials(&self) -> Result<Vec<Trial>> {
        let mut trials = catalogue::trials();
        trials.retain(|trial| self.groups.is_empty() || self.groups.contains(&trial.group));
        let mut chosen = vec![self.cells.is_empty(); trials.len()];
        for text in &self.cells {
            let found = matching(&trials, text);
            ensure!(
                !found.is_empty(),
                "no cell matches \"{text}\"; --list shows the cells"
            );
            found.into_iter().for_each(|index| chosen[index] = true);
        }
        let mut chosen = chosen.into_iter();
        trials.retain_mut(|trial| {
            trial
                .contenders
                .retain(|c| self.contenders.is_empty() || self.contenders.contains(c));
            chosen.next() == Some(true) && !trial.contenders.is_empty()
        });
        ensure!(
            !trials.is_empty(),
            "none of those contenders runs in the chosen cells"
        );
        Ok(trials)
    }
}

/// The trials with a cell called `text`; failing that, those with a cell whose name holds it.
/// Whole names come first so that "1x1/1" can be chosen without "1x1/1024".
fn matching(trials: &[Trial], text: &str) -> Vec<usize> {
    let text = text.trim().replace('×', "x").to_lowercase();
    let find = |fits: &dyn Fn(&str) -> bool| -> Vec<usize> {
        let has_cell = |trial: &Trial| {
            trial.cells().iter().any(|(name, _)| {
                let name = name.to_lowercase();
                fits(&name) || fits(&format!("{} {name}", trial.group))
            })
        };
        (0..trials.len())
            .filter(|&index| has_cell(&trials[index]))
            .collect()
    };
    let whole = find(&|name| name == text);
    if whole.is_empty() {
        find(&|name| name.contains(&text))
    } else {
        whole
    }
}

fn list(trials: &[Trial]) {
    let mut text = String::new();
    for trial in trials {
        let contenders: Vec<String> = trial.contenders.iter().map(Contender::to_string).collect();
        for (name, _) in trial.cells() {
            text += &format!("{:16}{name:24}{}\n", trial.group, contenders.join(" "));
        }
    }
    print(&text);
}

/// What `channels` asks of its child processes. Not a stable interface.
#[derive(Debug, Subcommand)]
#[allow(missing_docs)]
pub enum ChildCommand {
    /// Take one sample, and print its figures as JSON
    Sample {
        trial: String,
        contender: Contender,
        milliseconds: u64,
    },
    /// Burn a CPU until standard input closes
    Spin,
}

impl ChildCommand {
    /// Does as the parent asks.
    pub fn run(self) -> Result<ExitCode> {
        match self {
            Self::Spin => confined::spin_until_input_closes(),
            Self::Sample {
                trial,
                contender,
                milliseconds,
            } => {
                let found = catalogue::trials()
                    .into_iter()
                    .find(|t| t.full_name() == trial);
                let workload = found
                    .with_context(|| format!("no cell is called {trial}"))?
                    .workload;
                crossfire::detect_backoff_cfg();
                let timed = Duration::from_millis(milliseconds);
                let figures = sample::sample(workload, contender, timed, Cores::default())?;
                println!("{}", serde_json::to_string(&figures)?);
            }
        }
        Ok(ExitCode::SUCCESS)
    }
}
