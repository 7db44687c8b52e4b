//! The command line.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Args, CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::channels::{ChannelsArgs, ChildCommand, MemoryArgs, StallArgs};
use crate::compare::{self, CompareArgs};
use crate::merges::{self, Field, MergeArgs};
use crate::output::OutputDir;
use crate::outside::Entry;
use crate::report;
use crate::results::Results;

/// The exit status for bad input or a failed run. It is the one that clap uses too.
const ERROR_STATUS: u8 = 2;

/// Which way of merging N channels is fastest? Run without a command to find out.
#[derive(Debug, Parser)]
#[command(
    name = "ringway-bench",
    version,
    args_conflicts_with_subcommands = true
)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,

    #[command(flatten)]
    merges: MergeArgs,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Measure ringway's channel and merges beside their peers, in every shape
    Channels(ChannelsArgs),
    /// Freeze threads inside channel calls, and check that the others go on
    Stall(StallArgs),
    /// Count the bytes of a channel, and of each source in a select
    Memory(MemoryArgs),
    #[command(subcommand, hide = true)]
    ChannelsChild(ChildCommand),
    /// Redraw the reports from a results file
    Report(ReportArgs),
    /// Give the ratios between two runs, with their uncertainty
    Compare(CompareArgs),
}

#[derive(Debug, Args)]
struct ReportArgs {
    /// A results.json, or its folder
    results: PathBuf,

    /// The folder for the reports [default: that of the results]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

/// Runs the program with the process's arguments.
pub fn main() -> ExitCode {
    main_with(&[])
}

pub(crate) fn main_with(outside: &[&dyn Entry]) -> ExitCode {
    run(outside).unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(ERROR_STATUS)
    })
}

fn run(outside: &[&dyn Entry]) -> Result<ExitCode> {
    let field = Field::new(outside)?;
    let command = Cli::command().mut_arg("contenders", |flag| flag.value_parser(field.parser()));
    let cli = Cli::from_arg_matches(&command.get_matches())?;
    match cli.command {
        None => merges::run(&cli.merges, &field),
        Some(Command::Channels(args)) => args.run(),
        Some(Command::Stall(args)) => args.run(),
        Some(Command::Memory(args)) => args.run(),
        Some(Command::ChannelsChild(command)) => command.run(),
        Some(Command::Report(args)) => redraw(&args),
        Some(Command::Compare(args)) => compare::run(&args),
    }
}

fn redraw(args: &ReportArgs) -> Result<ExitCode> {
    let results = Results::load(&args.results)?;
    let beside = if args.results.is_dir() {
        args.results.clone()
    } else {
        args.results.with_file_name("")
    };
    let out = OutputDir::create(args.out.as_ref().unwrap_or(&beside))?;
    report::publish(&results, &out)?;
    Ok(ExitCode::SUCCESS)
}
