//! `ringway-bench channels`: its flags, and the run from start to report.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::{Args, Subcommand};

use super::catalogue::{self, Group, Trial};
use super::contest::{Bench, TrialContest};
use super::sample::{self, confined};
use crate::contenders::{self, Contender};
use crate::harness::rounds::{Effort, Heat, Referee, Sampling};
use crate::harness::{Placement, Setback};
use crate::output::print;
use crate::results::ChannelResults;
use crate::session::Session;
use crate::units::{parse_duration, whole};

/// The flags of `channels`.
#[derive(Debug, Args)]
pub struct ChannelsArgs {
    /// Run only these groups
    #[arg(long, value_delimiter = ',', value_name = "GROUP")]
    groups: Vec<Group>,
    /// Run only the cells with these names or, failing that, with this text in "GROUP CELL"
    #[arg(long, value_delimiter = ',', value_name = "TEXT")]
    cells: Vec<String>,
    /// Run only these contenders
    #[arg(long, value_delimiter = ',', value_name = "NAME")]
    contenders: Vec<Contender>,
    /// Samples of each contender in each cell
    #[arg(long, default_value_t = 9, value_parser = whole(1..=1_000))]
    repeats: usize,
    /// How long each sample is timed for
    #[arg(long, default_value = "25ms", value_parser = parse_duration, value_name = "TIME")]
    duration: Duration,
    /// Leave it to the system where threads run
    #[arg(long)]
    unplaced: bool,
    /// Do not count cycles and cache misses, which can slow thread switches in a virtual machine
    #[arg(long)]
    no_hardware_counters: bool,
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
        let mut session = Session::begin(&self.out, !self.no_hardware_counters)?;
        let placement = if self.unplaced {
            Placement::default()
        } else {
            Placement::new(1)
        };
        let mut referee = Referee::new(&placement);
        session.results.placement.extend(placement.assignment());
        let bench = Bench::new(&trials, self.duration, placement);
        session.results.toolchain.go = bench.go_version();
        let record = |session: &mut Session,
                      heats: &[Heat<TrialContest<'_>>],
                      sampling: Sampling| {
            let started = heats.iter().filter(|heat| heat.rounds > 0);
            let cells = Vec::from_iter(started.flat_map(|heat| heat.contest.cells(&heat.records)));
            session.results.sampling = Some(sampling);
            session.results.channels = Some(ChannelResults {
                repeats: self.repeats as u32,
                sample_ms: self.duration.as_millis() as u64,
                targets: Vec::new(),
                cells,
            });
        };
        let effort = Effort::exactly(self.repeats, 1);
        let mut heats =
            Vec::from_iter(trials.iter().map(|trial| TrialContest::heat(&bench, trial)));
        let complete = referee.run(&mut heats, effort, |heats, sampling| {
            record(&mut session, heats, sampling);
            session.save()
        })?;
        record(&mut session, &heats, referee.sampling());
        drop(referee);
        session.end(complete)
    }

    fn chosen_trials(&self) -> Result<Vec<Trial>> {
        ensure!(
            cfg!(feature = "chenal") || !self.contenders.contains(&Contender::Chenal),
            contenders::NEEDS_CHENAL
        );
        let mut trials = catalogue::trials();
        trials.retain(|trial| self.groups.is_empty() || self.groups.contains(&trial.group));
        let mut chosen = vec![self.cells.is_empty(); trials.len()];
        for text in &rejoined(&self.cells) {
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

/// Puts a name such as "4,096 hot" together again, after the flag was split at its commas.
fn rejoined(texts: &[String]) -> Vec<String> {
    let mut whole: Vec<String> = Vec::new();
    for text in texts {
        match whole.last_mut() {
            Some(last) if is_split_number(last, text) => *last += text,
            _ => whole.push(text.clone()),
        }
    }
    whole
}

/// Every number of four digits or more in a cell's name is a power of two.
fn is_split_number(before: &str, after: &str) -> bool {
    let head = before
        .rsplit(|letter: char| !letter.is_ascii_digit())
        .next();
    let joined = head
        .zip(after.get(..3))
        .map(|(head, tail)| format!("{head}{tail}"));
    let number = joined.and_then(|digits| digits.parse::<usize>().ok());
    number.is_some_and(|number| number > 1_000 && number.is_power_of_two())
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
            text += &format!("{:15} {name:31} {}\n", trial.group, contenders.join(" "));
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
                contenders::let_libraries_count_cpus();
                let timed = Duration::from_millis(milliseconds);
                match sample::sample(workload, contender, timed, &Placement::loose()) {
                    Ok(figures) => println!("{}", serde_json::to_string(&figures)?),
                    Err(Setback::Failed(why) | Setback::Skipped(why)) => bail!("{why}"),
                    Err(Setback::Interrupted) => bail!("interrupted"),
                }
            }
        }
        Ok(ExitCode::SUCCESS)
    }
}
