//! From the settings of a run to its scenarios, and back.

use std::time::Duration;

use super::{Load, Scenario, Settings};
use crate::results::Capacity;

/// The rates through which the latency curve rises, until every contender has fallen behind.
pub const RISING_RATES: [u64; 12] = [
    1_000,
    10_000,
    100_000,
    400_000,
    1_000_000,
    2_000_000,
    4_000_000,
    8_000_000,
    16_000_000,
    32_000_000,
    64_000_000,
    100_000_000,
];

/// A slow paced sample lasts at most this many times `--duration`.
const MOST_LENGTHENED: u64 = 20;

impl Settings {
    /// Every combination of the settings, with the rates that `rates_of` gives for each paced load.
    pub(super) fn scenarios(&self, rates_of: impl Fn(Load) -> Vec<u64>) -> Vec<Scenario> {
        let mut scenarios = Vec::new();
        for &load in &self.loads {
            let mut rows = vec![Scenario::new(load, 0, None)];
            if load.is_paced() && load != Load::Trace {
                vary(&mut rows, &rates_of(load), |row| &mut row.rate);
            }
            self.vary_all(&mut rows);
            for row in rows {
                for &sources in &self.sources {
                    let scenario = row.with_sources(sources);
                    if !scenarios.contains(&scenario) {
                        scenarios.push(scenario);
                    }
                }
            }
        }
        scenarios
    }

    /// The scenario for one further rate of the latency curve. It has the first value of each list.
    pub(crate) fn at_rate(&self, rate: u64) -> Scenario {
        let mut rows = vec![Scenario::new(Load::Poisson, 0, Some(rate))];
        self.vary_all(&mut rows);
        rows[0].with_sources(self.middle_sources())
    }

    fn vary_all(&self, rows: &mut Vec<Scenario>) {
        let load = rows[0].load;
        if load != Load::ShortLived {
            vary(rows, &self.capacities, |row| &mut row.capacity);
        }
        vary(rows, &self.message_sizes, |row| &mut row.message_size);
        if !matches!(load, Load::Hot | Load::ShortLived | Load::Tasks) {
            vary(rows, &self.producer_counts, |row| &mut row.producers);
        }
    }

    /// The source count nearest to 16, at which the rate is varied.
    pub(crate) fn middle_sources(&self) -> usize {
        let counts = self.sources.iter().copied();
        counts
            .min_by_key(|sources| sources.abs_diff(16))
            .unwrap_or(1)
    }

    pub(crate) fn capacity_of(&self, scenario: Scenario) -> Capacity {
        match scenario.load {
            Load::ShortLived => Capacity(super::load::SHORT_LIFE),
            _ => scenario.capacity.unwrap_or(Capacity(self.capacity)),
        }
    }

    pub(crate) fn message_size_of(&self, scenario: Scenario) -> usize {
        scenario.message_size.unwrap_or(self.message_size)
    }

    /// How many threads or tasks send. A source has only one.
    pub(crate) fn producers_of(&self, scenario: Scenario) -> usize {
        match scenario.load {
            Load::Hot | Load::ShortLived => 1,
            Load::Tasks => scenario.sources,
            _ => (scenario.producers.unwrap_or(self.producers)).min(scenario.sources),
        }
    }

    pub(crate) fn duration_of(&self, scenario: Scenario) -> Duration {
        let needed = self.least_messages.zip(scenario.rate);
        let needed_ns = needed.map_or(0, |(messages, rate)| messages * 1_000_000_000 / rate.max(1));
        let most_ns = self.duration_ns.saturating_mul(MOST_LENGTHENED);
        Duration::from_nanos(needed_ns.clamp(self.duration_ns, most_ns))
    }
}

impl Scenario {
    fn with_sources(self, sources: usize) -> Self {
        Self {
            sources,
            producers: self.producers.map(|producers| producers.min(sources)),
            ..self
        }
    }
}

/// Replaces each of `rows` with one for each of `values`, if there are any.
fn vary<T: Copy>(
    rows: &mut Vec<Scenario>,
    values: &[T],
    field: fn(&mut Scenario) -> &mut Option<T>,
) {
    let with = |mut row: Scenario, value: T| {
        *field(&mut row) = Some(value);
        row
    };
    if !values.is_empty() {
        let each = |&row: &Scenario| values.iter().map(move |&value| with(row, value));
        *rows = rows.iter().flat_map(each).collect();
    }
}
