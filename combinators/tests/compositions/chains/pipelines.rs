//! The links that are pipelines.

use std::future::pending;
use std::time::Duration;

use fastrand::Rng;
use ringway_combinators::Pipeline;
use ringway_combinators::pipeline::{Mode, Policy};

use super::links::{is_even, mark_places};
use super::run::{Numbers, Run};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    Ordered,
    Unordered,
    FilterOnOwnThreads,
    HeldFlatMap,
    Batch,
    Reduce,
    Raw,
    SkipTimeouts,
}

/// The call for this item never ends.
const STUCK: u64 = 5;

impl Stage {
    pub const ALL: [Self; 8] = [
        Self::Ordered,
        Self::Unordered,
        Self::FilterOnOwnThreads,
        Self::HeldFlatMap,
        Self::Batch,
        Self::Reduce,
        Self::Raw,
        Self::SkipTimeouts,
    ];

    pub fn expected(self, items: Vec<u64>, count: usize) -> Vec<u64> {
        let each = items.iter().copied();
        match self {
            Self::Ordered | Self::Unordered | Self::Raw => each.map(|n| n + 1).collect(),
            Self::FilterOnOwnThreads => each.filter(is_even).collect(),
            Self::HeldFlatMap => each.flat_map(copies).collect(),
            Self::Batch => items.chunks(count).flat_map(mark_places).collect(),
            Self::Reduce => vec![each.map(|n| n + 1).sum()],
            Self::SkipTimeouts => each.filter(|&n| n != STUCK).collect(),
        }
    }

    pub fn build(self, start: Pipeline<u64>, count: usize, run: &Run, rng: &mut Rng) -> Numbers {
        let token = run.some_token(rng);
        let start = match rng.u8(..3) {
            0 => start.cancel_on(&token),
            1 => start.until(token),
            _ => start
                .until(pending::<()>())
                .until(async { drop(token.await) }),
        };
        match self {
            Self::Ordered => run.start(start.map("", |n| Ok(n + 1)).workers(count).ordered()),
            Self::Unordered => {
                let stage = start.map_async("", |n| async move { Ok(n + 1) });
                run.start(stage.workers(count))
            }
            Self::FilterOnOwnThreads => {
                run.start(start.filter("", |n| Ok(is_even(n))).own_threads(true))
            }
            Self::HeldFlatMap => run.start(start.flat_map("", |n| Ok(copies(n))).mode(Mode::Batch)),
            Self::Batch => {
                let batches = start.batch("", count, None);
                run.start(batches.flat_map("", |batch| Ok(mark_places(&batch))))
            }
            Self::Reduce => run.start(start.reduce("", 0, |sum, n| {
                *sum += n + 1;
                Ok(())
            })),
            Self::Raw => run.start(start.raw("", |input, output, _| {
                Ok(input.iter().try_for_each(|n| output.send(n + 1))?)
            })),
            Self::SkipTimeouts => {
                let stage = start.map_async("", |n| async move {
                    match n {
                        STUCK => pending().await,
                        _ => Ok(n),
                    }
                });
                let limit = Duration::from_micros(10);
                run.start(stage.timeout(limit).on_error(Policy::skip()))
            }
        }
    }
}

fn copies(n: u64) -> Vec<u64> {
    vec![n; n as usize % 3]
}
