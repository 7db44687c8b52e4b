//! What the pipeline tests share.

use std::time::Duration;

use ringway::Receiver;
use ringway_combinators::Threads;
use ringway_combinators::pipeline::{Handle, Pipeline, Report};

pub use crate::by_hand::{Probe, Stepper, filled};

/// Reached only when a test has already failed.
pub const PATIENCE: Duration = Duration::from_secs(60);

impl Stepper {
    /// Runs `pipeline` until every task waits.
    pub fn start<T: Send + 'static, In>(&self, pipeline: Pipeline<T, In>) -> (Receiver<T>, Handle) {
        let started = pipeline.run(self).unwrap();
        self.settle();
        started
    }

    /// Checks that every task ends without further help, and returns the report.
    pub fn finish(&self, handle: Handle) -> Report {
        assert_eq!(self.settle(), 0, "tasks are still alive");
        assert!(handle.is_finished());
        handle.join()
    }
}

/// The whole output and the report of a run on threads.
pub fn run_on_threads<T: Send + 'static, In>(pipeline: Pipeline<T, In>) -> (Vec<T>, Report) {
    let (output, handle) = pipeline.run(&Threads).unwrap();
    (output.iter().collect(), handle.join())
}

/// Taken, delivered, filtered, dead-lettered, failed and cancelled.
pub fn totals(report: &Report) -> [u64; 6] {
    [
        report.taken(),
        report.delivered(),
        report.filtered(),
        report.dead_lettered(),
        report.failed(),
        report.cancelled(),
    ]
}

/// Panics without printing.
pub fn explode(message: &'static str) -> ! {
    std::panic::resume_unwind(Box::new(message))
}
