//! What every measuring command does before and after its measurements.

use std::path::Path;
use std::process::ExitCode;

use anyhow::Result;

use crate::harness::{self, interrupt};
use crate::output::OutputDir;
use crate::results::Results;
use crate::{contenders, report};

/// Call this before any thread is pinned or any sample taken.
pub fn ready_the_process() {
    harness::keep_freed_memory();
    contenders::let_libraries_count_cpus();
}

/// One run of a command.
pub struct Session {
    pub results: Results,
    out: OutputDir,
}

impl Session {
    /// Tests the output folder, catches Ctrl-C, and readies the process.
    pub fn begin(out: &Path, hardware_counters: bool) -> Result<Self> {
        let out = OutputDir::create(out)?;
        let results = Results::begin();
        if !results.toolchain.optimized {
            eprintln!("warning: this is a debug build, whose timings mean little; use --release");
        }
        interrupt::catch()?;
        ready_the_process();
        if hardware_counters {
            harness::counters::open_hardware_counters();
        }
        Ok(Self { results, out })
    }

    pub fn save(&self) -> Result<()> {
        self.results.save(&self.out)
    }

    /// Writes and prints the reports, and gives the exit status.
    pub fn end(mut self, complete: bool) -> Result<ExitCode> {
        let interrupted = ExitCode::from(interrupt::EXIT_STATUS);
        if self.results.is_empty() {
            eprintln!("interrupted before the first round was finished; nothing was written");
            return Ok(interrupted);
        }
        self.results.complete = complete;
        self.save()?;
        report::publish(&self.results, &self.out)?;
        let faults = self.results.faults(|_| true);
        for fault in &faults {
            eprintln!("error: {fault}");
        }
        Ok(match (complete, faults.is_empty()) {
            (false, _) => interrupted,
            (true, true) => ExitCode::SUCCESS,
            (true, false) => ExitCode::FAILURE,
        })
    }
}
