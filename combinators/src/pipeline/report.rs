//! What a finished pipeline has to tell.

use std::fmt;
use std::sync::Arc;

use super::stage::{Counts, ErrorLog};
use super::{Error, StageError, StageInfo};

/// What became of the items of one stage.
///
/// `received` is the sum of `completed`, `filtered`, `dead_lettered`, `failed` and `cancelled`, and
/// is what the stage before it `emitted`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StageReport {
    /// The stage.
    pub stage: Arc<StageInfo>,
    /// The items that were meant for this stage, including any that a stop found on their way.
    pub received: u64,
    /// Those that gave results, went into a batch or total that was emitted, were consumed by
    /// `for_each`, or were read by a raw stage.
    pub completed: u64,
    /// Those that gave no result by the function's choice.
    pub filtered: u64,
    /// Those handed to a dead-letter or drain policy.
    pub dead_lettered: u64,
    /// Those that were skipped after an error, or that aborted the pipeline.
    pub failed: u64,
    /// Those that were dropped unfinished because the stage was stopped.
    pub cancelled: u64,
    /// The attempts after an item's first.
    pub retries: u64,
    /// The results that the stage gave.
    pub emitted: u64,
}

/// The outcome of a pipeline, with all its errors and counts.
///
/// Without `flat_map`, `batch`, `reduce` and raw stages, [`taken`](Self::taken) is the sum of the
/// other five totals. With them each stage counts in its own unit, and the sum holds for each
/// [`StageReport`].
#[derive(Debug)]
#[non_exhaustive]
#[must_use = "the pipeline may have failed"]
pub struct Report {
    /// `Ok` if the pipeline ran to its end, even if it skipped or dead-lettered items on the way.
    pub result: Result<(), Error>,
    /// The errors that skipped an item, began a drain or aborted the pipeline, oldest first. The
    /// error of a dead-lettered item travels with that item.
    pub errors: Vec<StageError>,
    /// How many more errors there were than [`keep_errors`](super::Pipeline::keep_errors) allows.
    pub errors_omitted: u64,
    /// The counts of each stage, in order.
    pub stages: Vec<StageReport>,
    delivered: u64,
    undelivered: u64,
}

impl Report {
    pub(super) fn new(
        result: Result<(), Error>,
        log: ErrorLog,
        totals: impl IntoIterator<Item = (Arc<StageInfo>, Counts)>,
        ends_in_for_each: bool,
    ) -> Self {
        let mut stages: Vec<StageReport> = Vec::new();
        let mut last = Counts::default();
        for (stage, counts) in totals {
            let received = stages.last().map_or(counts.pulled, |before| before.emitted);
            let settled = counts.completed + counts.filtered + counts.dead_lettered + counts.failed;
            stages.push(StageReport {
                stage,
                received,
                completed: counts.completed,
                filtered: counts.filtered,
                dead_lettered: counts.dead_lettered,
                failed: counts.failed,
                cancelled: received - settled,
                retries: counts.retries,
                emitted: counts.emitted,
            });
            last = counts;
        }
        Self {
            result,
            errors: log.errors,
            errors_omitted: log.omitted,
            stages,
            delivered: if ends_in_for_each {
                last.completed
            } else {
                last.sent
            },
            undelivered: last.emitted - last.sent,
        }
    }

    /// The counts of the first stage with this name.
    pub fn stage(&self, name: &str) -> Option<&StageReport> {
        self.stages.iter().find(|counts| counts.stage.name == name)
    }

    /// The items taken from the source.
    pub fn taken(&self) -> u64 {
        self.stages.first().map_or(0, |first| first.received)
    }

    /// The items put into the output channel, read or not, or consumed by a final `for_each`.
    pub fn delivered(&self) -> u64 {
        self.delivered
    }

    /// The items filtered out, over all stages.
    pub fn filtered(&self) -> u64 {
        self.stages.iter().map(|stage| stage.filtered).sum()
    }

    /// The items dead-lettered or drained, over all stages.
    pub fn dead_lettered(&self) -> u64 {
        self.stages.iter().map(|stage| stage.dead_lettered).sum()
    }

    /// The items that failed, over all stages.
    pub fn failed(&self) -> u64 {
        self.stages.iter().map(|stage| stage.failed).sum()
    }

    /// The items dropped by a stop, over all stages, and the results that it kept from the output.
    pub fn cancelled(&self) -> u64 {
        self.stages.iter().map(|stage| stage.cancelled).sum::<u64>() + self.undelivered
    }
}

/// A table of each stage's counts.
impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        type Column = (&'static str, fn(&StageReport) -> u64);
        const COLUMNS: [Column; 8] = [
            ("received", |stage| stage.received),
            ("completed", |stage| stage.completed),
            ("filtered", |stage| stage.filtered),
            ("dead", |stage| stage.dead_lettered),
            ("failed", |stage| stage.failed),
            ("cancelled", |stage| stage.cancelled),
            ("retries", |stage| stage.retries),
            ("emitted", |stage| stage.emitted),
        ];
        let names = self.stages.iter().map(|row| row.stage.name.chars().count());
        let width = names.fold("stage".len(), usize::max);
        write!(f, "{:width$}", "stage")?;
        for (title, _) in COLUMNS {
            write!(f, " {title:>10}")?;
        }
        for row in &self.stages {
            write!(f, "\n{:width$}", row.stage.name)?;
            for (_, count) in COLUMNS {
                write!(f, " {:>10}", count(row))?;
            }
        }
        Ok(())
    }
}
