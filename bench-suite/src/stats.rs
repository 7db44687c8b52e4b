//! Medians, spreads and ratios of repeated measurements.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::units::number;

/// With fewer samples than this, a spread says too little to tell two figures apart.
pub const MIN_SAMPLES_FOR_VERDICT: usize = 3;

/// The chance, on each side, that the true median lies outside the spread.
const TAIL_CHANCE: f64 = 0.05;

/// Repeated measurements of one figure.
///
/// The spread, `low` to `high`, is the sign test's 90% confidence interval for the median, which
/// assumes nothing about the distribution. Up to seven samples, that is their whole range.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    /// The median sample.
    pub median: f64,
    /// The bottom of the spread.
    pub low: f64,
    /// The top of the spread.
    pub high: f64,
    /// Every sample, in the order taken.
    pub samples: Vec<f64>,
}

impl Summary {
    /// Summarises `samples`, rounded to five significant digits. Gives `None` if there are none.
    pub fn of(samples: impl IntoIterator<Item = f64>) -> Option<Self> {
        let samples: Vec<f64> = samples.into_iter().map(rounded).collect();
        let mut sorted = samples.clone();
        sorted.sort_by(f64::total_cmp);
        let last = sorted.len().checked_sub(1)?;
        let trimmed = samples_outside_spread(sorted.len());
        Some(Self {
            median: rounded((sorted[last / 2] + sorted[last.div_ceil(2)]) / 2.0),
            low: sorted[trimmed],
            high: sorted[last - trimmed],
            samples,
        })
    }

    /// Takes the median and the spread of each from the first rounds, as many as all of them have.
    pub(crate) fn share_rounds(all: Vec<&mut Self>) {
        let rounds = all.iter().map(|one| one.samples.len()).min().unwrap_or(0);
        for one in all.into_iter().filter(|one| one.samples.len() > rounds) {
            if let Some(shared) = Self::of(one.samples[..rounds].iter().copied()) {
                (one.median, one.low, one.high) = (shared.median, shared.low, shared.high);
            }
        }
    }

    /// Whether this is lower than `other` by more than their spreads: the two do not overlap.
    pub fn clearly_below(&self, other: &Self) -> bool {
        self.samples.len().min(other.samples.len()) >= MIN_SAMPLES_FOR_VERDICT
            && self.high < other.low
    }

    /// This over `base`, with the range that the two spreads allow.
    pub fn ratio_to(&self, base: &Self) -> Ratio {
        Ratio {
            value: self.median / base.median,
            low: self.low / base.high,
            high: self.high / base.low,
        }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [median, low, high] = [self.median, self.low, self.high].map(number);
        write!(f, "{median} ({low}–{high})")
    }
}

/// One figure over another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ratio {
    /// The best estimate.
    pub value: f64,
    /// The least that the samples allow.
    pub low: f64,
    /// The most that the samples allow.
    pub high: f64,
}

impl Ratio {
    /// Of a figure to itself.
    pub const ONE: Self = Self {
        value: 1.0,
        low: 1.0,
        high: 1.0,
    };
}

impl fmt::Display for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A range as wide as that says nothing.
        match self.high < 1e3 * self.low {
            true => write!(f, "{:.2} ({:.2}–{:.2})", self.value, self.low, self.high),
            false => write!(f, "{:.2}", self.value),
        }
    }
}

/// The geometric mean, or `None` of no values.
pub fn geometric_mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let logs: Vec<f64> = values.into_iter().map(f64::ln).collect();
    (!logs.is_empty()).then(|| (logs.iter().sum::<f64>() / logs.len() as f64).exp())
}

/// Keeps five significant digits: more would be noise, and would bloat the results file.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.4e}").parse().unwrap_or(value)
}

/// How many of `count` sorted samples lie outside the spread at each end.
fn samples_outside_spread(count: usize) -> usize {
    // The number of samples below the true median is binomial, with a chance of one half.
    let mut log_chance = -(count as f64) * 2_f64.ln();
    let mut tail = log_chance.exp();
    for below in 1..=count / 2 {
        log_chance += ((count - below + 1) as f64 / below as f64).ln();
        tail += log_chance.exp();
        if tail > TAIL_CHANCE {
            return below - 1;
        }
    }
    0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn summary(samples: &[f64]) -> Summary {
        Summary::of(samples.iter().copied()).unwrap()
    }

    #[test]
    fn median_of_odd_even_and_no_samples() {
        assert_eq!(summary(&[9.0, 1.0, 2.0]).median, 2.0);
        assert_eq!(summary(&[9.0, 1.0, 2.0, 4.0]).median, 3.0);
        assert_eq!(Summary::of([]), None);
    }

    #[test]
    fn spread_follows_the_sign_test() {
        let outside = [1, 5, 7, 8, 11, 20, 100].map(samples_outside_spread);
        assert_eq!(outside, [0, 0, 0, 1, 2, 5, 41]);
    }

    #[test]
    fn only_separate_spreads_of_enough_samples_differ() {
        let fast = summary(&[10.0, 11.0, 12.0]);
        assert!(fast.clearly_below(&summary(&[13.0, 14.0, 15.0])));
        assert!(!fast.clearly_below(&summary(&[11.5, 30.0, 31.0])));
        assert!(!fast.clearly_below(&summary(&[100.0])));
    }

    #[test]
    fn ratio_spans_both_spreads() {
        let ratio = summary(&[10.0, 20.0, 40.0]).ratio_to(&summary(&[5.0, 10.0, 20.0]));
        assert_eq!((ratio.low, ratio.value, ratio.high), (0.5, 2.0, 8.0));
    }
}
