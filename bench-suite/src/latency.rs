//! Latency histograms, and the percentiles that the results give of them.

use anyhow::{Result, anyhow};
use base64::prelude::{BASE64_STANDARD, Engine};
use hdrhistogram::serialization::{Deserializer, Serializer, V2DeflateSerializer};
use serde::{Deserialize, Serialize};

use crate::stats::Summary;

/// A histogram of nanoseconds.
pub type Histogram = hdrhistogram::Histogram<u64>;

/// A percentile is trusted when at least this many values lie beyond it.
const MIN_VALUES_BEYOND: f64 = 10.0;

/// An empty histogram that reaches an hour, to a precision of 1%.
pub fn new_histogram() -> Histogram {
    Histogram::new_with_bounds(1, 3_600_000_000_000, 2).expect("the bounds are valid")
}

/// Whether `count` values are enough to speak of `quantile`.
pub fn supports(count: u64, quantile: f64) -> bool {
    // The half absorbs the rounding in `1 - quantile`.
    (count as f64 + 0.5) * (1.0 - quantile) >= MIN_VALUES_BEYOND
}

/// The latencies of one sample, in a hundredth of a histogram's memory.
#[derive(Debug)]
pub(crate) struct Delays {
    pub p50_ns: f64,
    pub p99_ns: f64,
    counts: Vec<(u64, u64)>,
}

impl Delays {
    pub fn of(histogram: &Histogram) -> Self {
        let steps = histogram.iter_recorded();
        Self {
            p50_ns: histogram.value_at_quantile(0.5) as f64,
            p99_ns: histogram.value_at_quantile(0.99) as f64,
            counts: Vec::from_iter(steps.map(|s| (s.value_iterated_to(), s.count_at_value()))),
        }
    }

    /// Each of them, multiplied by `factor`.
    pub fn times(mut self, factor: f64) -> Self {
        (self.p50_ns, self.p99_ns) = (self.p50_ns * factor, self.p99_ns * factor);
        for (value, _) in &mut self.counts {
            *value = (*value as f64 * factor) as u64;
        }
        self
    }
}

/// The latencies of one cell. The percentiles are those of all its samples together.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Latency {
    /// How many messages were timed.
    pub count: u64,
    /// The median.
    pub p50_ns: u64,
    /// The 99th percentile.
    pub p99_ns: u64,
    /// The 99.9th percentile.
    pub p999_ns: u64,
    /// The longest.
    pub max_ns: u64,
    /// The percentiles, of `p50`, `p99` and `p99.9`, that have too few values beyond them.
    pub too_few_samples: Vec<String>,
    /// The median of each sample.
    pub sample_p50_ns: Summary,
    /// The 99th percentile of each sample.
    pub sample_p99_ns: Summary,
    /// When the first sample began, in seconds after the start of the run.
    pub start_s: f64,
    /// The samples' total length, in seconds.
    pub length_s: f64,
    /// The histogram, in HdrHistogram's compressed V2 encoding and then base64.
    pub histogram: String,
}

impl Latency {
    /// Pools the histograms of a cell's samples. Gives `None` if there are none.
    pub fn pool(samples: &[&Histogram], start_s: f64, length_s: f64) -> Option<Self> {
        let samples: Vec<Delays> = samples.iter().map(|sample| Delays::of(sample)).collect();
        Self::of(&Vec::from_iter(&samples), start_s, length_s)
    }

    pub(crate) fn of(samples: &[&Delays], start_s: f64, length_s: f64) -> Option<Self> {
        let mut all = new_histogram();
        for &(value, count) in samples.iter().flat_map(|sample| &sample.counts) {
            all.saturating_record_n(value, count);
        }
        let mut encoded = Vec::new();
        V2DeflateSerializer::new()
            .serialize(&all, &mut encoded)
            .expect("a Vec takes any histogram");
        Some(Self {
            count: all.len(),
            p50_ns: all.value_at_quantile(0.5),
            p99_ns: all.value_at_quantile(0.99),
            p999_ns: all.value_at_quantile(0.999),
            max_ns: all.max(),
            too_few_samples: [("p50", 0.5), ("p99", 0.99), ("p99.9", 0.999)]
                .into_iter()
                .filter(|&(_, quantile)| !supports(all.len(), quantile))
                .map(|(name, _)| name.into())
                .collect(),
            sample_p50_ns: Summary::of(samples.iter().map(|sample| sample.p50_ns))?,
            sample_p99_ns: Summary::of(samples.iter().map(|sample| sample.p99_ns))?,
            start_s,
            length_s,
            histogram: BASE64_STANDARD.encode(encoded),
        })
    }

    /// Decodes the histogram.
    pub fn decode(&self) -> Result<Histogram> {
        let damaged = |cause: &dyn std::fmt::Display| anyhow!("a histogram is damaged: {cause}");
        let bytes = BASE64_STANDARD
            .decode(&self.histogram)
            .map_err(|e| damaged(&e))?;
        Deserializer::new()
            .deserialize(&mut bytes.as_slice())
            .map_err(|e| damaged(&e))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentile_needs_ten_values_beyond_it() {
        let flagged = |count| {
            let mut histogram = new_histogram();
            histogram.record_n(100, count).unwrap();
            let latency = Latency::pool(&[&histogram], 0.0, 1.0).unwrap();
            assert_eq!(latency.decode().unwrap(), histogram);
            latency.too_few_samples
        };
        assert_eq!(flagged(999), ["p99", "p99.9"]);
        assert_eq!(flagged(9_999), ["p99.9"]);
        assert!(flagged(10_000).is_empty());
    }
}
