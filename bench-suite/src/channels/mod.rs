//! ringway beside its peers: the `channels`, `stall` and `memory` commands.

mod catalogue;
mod command;
pub mod contenders;
mod memory;
mod results;
mod sample;
mod schedule;
mod stall;
mod tables;

use std::fmt;
use std::process::ExitCode;

use anyhow::Result;
use clap::ValueEnum;

use crate::output::{OutputDir, print};
use crate::report;
use crate::results::Results;

pub use command::{ChannelsArgs, ChildCommand};
pub use memory::{ChannelMemory, MemoryArgs, MemoryResults, SelectMemory};
pub use results::{Cell, ChannelResults, Entry, Role, Verdict};
pub use stall::{Faults, StallArgs, StallCell, StallResults};

/// Writes and prints the finished results, and fails if ringway was `faulty`.
fn conclude(mut results: Results, out: &OutputDir, faulty: bool) -> Result<ExitCode> {
    results.complete = true;
    results.save(out)?;
    report::write_all(&results, out)?;
    print(&report::terminal(&results));
    print(&format!(
        "results.json and the reports: {}\n",
        out.path().display()
    ));
    if faulty {
        eprintln!("error: ringway showed a fault; see the tables above");
        return Ok(ExitCode::FAILURE);
    }
    Ok(ExitCode::SUCCESS)
}

/// Writes `value` as the command line spells it.
fn write_name(value: &impl ValueEnum, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    f.pad(value.to_possible_value().ok_or(fmt::Error)?.get_name())
}
