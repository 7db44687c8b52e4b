//! The command line.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Parser, Subcommand};

use crate::output::OutputDir;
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
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Redraw the reports from a results file
    Report {
        /// A results.json
        results: PathBuf,
    },
}

/// Runs the program with the process's arguments.
pub fn main() -> ExitCode {
    run(Cli::parse()).unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(ERROR_STATUS)
    })
}

fn run(cli: Cli) -> Result<ExitCode> {
    match cli.command {
        None => anyhow::bail!("name a command; --help lists them"),
        Some(Command::Report { results }) => {
            let out = OutputDir::create(&results.with_file_name("."))?;
            crate::report::write_all(&Results::load(&results)?, &out)?;
        }
    }
    Ok(ExitCode::SUCCESS)
}
