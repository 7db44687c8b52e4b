//! What the workers of a sample count, and the checksum.

use std::ops::Range;
use std::time::Duration;

use hdrhistogram::Histogram;

use crate::harness::{Setback, Window};

/// Gives each sender values of its own, so that one's loss is not hidden by another's duplicate.
pub fn first_value(sender: usize) -> u64 {
    (sender as u64) << 40
}

/// The number and the wrapping sum of some messages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Checksum {
    pub count: u64,
    sum: u64,
}

impl Checksum {
    /// The checksum of the consecutive `values`.
    pub fn of(values: Range<u64>) -> Self {
        let count = values.end - values.start;
        let below = |end: u64| u128::from(end) * u128::from(end.saturating_sub(1)) / 2;
        Self {
            count,
            sum: (below(values.end) - below(values.start)) as u64,
        }
    }

    #[inline(always)]
    pub fn add(&mut self, value: u64) {
        self.merge(Self {
            count: 1,
            sum: value,
        });
    }

    #[inline(always)]
    pub fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.sum = self.sum.wrapping_add(other.sum);
    }
}

/// What one worker did, or all of them together.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub sent: Checksum,
    pub received: Checksum,
    /// Messages received while the clock ran.
    pub timed: u64,
}

impl Tally {
    pub fn of_sender(values: Range<u64>) -> Self {
        Self {
            sent: Checksum::of(values),
            ..Self::default()
        }
    }

    #[inline(always)]
    pub fn receive(&mut self, value: u64, window: &Window) {
        self.received.add(value);
        self.timed += u64::from(window.is_timed());
    }
}

/// What a worker hands back, or all of them together.
#[derive(Debug, Default)]
pub struct Report {
    pub tally: Tally,
    /// Nanoseconds, from workers that time single messages or calls.
    pub delays: Option<Box<Histogram<u64>>>,
    /// That of the receivers of a paced sample.
    pub cpu: Duration,
}

impl From<Tally> for Report {
    fn from(tally: Tally) -> Self {
        Self {
            tally,
            ..Self::default()
        }
    }
}

impl Report {
    /// Adds up `reports`, and checks that every message arrived.
    pub fn total(reports: Vec<Self>) -> Result<Self, Setback> {
        let mut all = Self::default();
        for report in reports {
            all.tally.sent.merge(report.tally.sent);
            all.tally.received.merge(report.tally.received);
            all.tally.timed += report.tally.timed;
            all.cpu += report.cpu;
            match (&mut all.delays, report.delays) {
                (Some(all), Some(more)) => all.add(more).expect("they have the same bounds"),
                (all, more) => *all = all.take().or(more),
            }
        }
        let Tally { sent, received, .. } = all.tally;
        if sent != received {
            let wrong = format!("wrong checksum: sent {sent:?}, received {received:?}");
            return Err(Setback::Failed(wrong));
        }
        Ok(all)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_passes_only_if_every_message_arrives_once() {
        let passes = |received: &[u64]| {
            let mut tally = Tally::default();
            received.iter().for_each(|&value| tally.received.add(value));
            Report::total(vec![Tally::of_sender(5..8).into(), tally.into()]).is_ok()
        };
        assert!(passes(&[7, 5, 6]));
        assert!(!passes(&[5, 6]) && !passes(&[5, 6, 6]) && !passes(&[5, 6, 7, 7]));
    }
}
