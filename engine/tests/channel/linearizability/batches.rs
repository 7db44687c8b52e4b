//! The readings of a batch: it moves its messages in runs, and holds a place for each in a run.

use std::ops::Range;

use ringway::TrySendError;

use super::Readings;
use super::checker::Step::{self, *};

/// A call that sent the first `count` of `offered`. `refusal` is its error, if it sent none.
pub fn sent(offered: Range<u32>, count: u32, refusal: Option<TrySendError<()>>) -> Readings {
    let mut readings = Vec::new();
    if count == 0 {
        match refusal {
            None if offered.is_empty() => return vec![vec![]],
            Some(TrySendError::Full(())) => return vec![vec![SeeFull]],
            None => readings.extend([vec![SeeFull], vec![SeeClosed]]),
            Some(TrySendError::Disconnected(())) => readings.push(vec![SeeClosed]),
        }
    }
    for run in 1..=offered.len() as u32 {
        let published = (offered.start..).take(run.min(count) as usize).map(Publish);
        let steps = (0..run).map(|_| Claim).chain(published).collect();
        readings.extend(match count.checked_sub(run) {
            Some(rest) => followed_by(steps, sent(offered.start + run..offered.end, rest, None)),
            None => followed_by(steps, vec![vec![SeeClosed]]),
        });
    }
    readings
}

pub fn received(messages: &[u32]) -> Readings {
    if messages.is_empty() {
        return vec![vec![]];
    }
    (1..=messages.len())
        .flat_map(|length| {
            let (run, rest) = messages.split_at(length);
            let releases = run.iter().map(|_| Release);
            let steps = run.iter().copied().map(Take).chain(releases).collect();
            followed_by(steps, received(rest))
        })
        .collect()
}

fn followed_by(steps: Vec<Step>, mut readings: Readings) -> Readings {
    for reading in &mut readings {
        reading.splice(..0, steps.iter().copied());
    }
    readings
}
