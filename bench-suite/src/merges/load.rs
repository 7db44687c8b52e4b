//! The plans that producers follow to make the loads.

use std::iter;
use std::time::Duration;

use fastrand::Rng;

use crate::results::{Load, Scenario};
use crate::trace::Arrival;

/// How many messages a short-lived source sends before it closes.
pub const SHORT_LIFE: usize = 10;

/// How many messages of the burst load are due at the same instant.
const BURST_LENGTH: usize = 100;

/// How many Zipf draws are made ahead of time, and then repeated.
const ZIPF_DRAWS: usize = 1 << 17;

/// What each producer does. Source `s` belongs to producer `s % producers`, and is known to it,
/// and in its part of the plan, as outlet `s / producers`.
#[derive(Debug)]
pub enum Plan {
    /// Each producer goes round its list of sources without pausing.
    FlatOut(Vec<Vec<u32>>),
    /// Each producer sends its arrivals when they are due.
    Paced(Vec<Vec<Arrival>>),
    /// The consumer makes, fills and closes the sources itself.
    ShortLived,
}

impl Plan {
    /// The plan for one sample of `scenario`. Only the trace load looks at `trace`.
    pub fn new(
        scenario: Scenario,
        producers: usize,
        duration: Duration,
        trace: &[Arrival],
        rng: &mut Rng,
    ) -> Self {
        let sources = scenario.sources as u32;
        let producers = producers.min(scenario.sources);
        let flat_out = |route: Vec<u32>| Self::FlatOut(deal(&route, producers, |source| source));
        let paced =
            |all: &[Arrival]| Self::Paced(deal(all, producers, |arrival| &mut arrival.source));
        match scenario.load {
            Load::Saturated | Load::Working | Load::Tasks | Load::Churn => {
                flat_out((0..sources).collect())
            }
            Load::Zipf => flat_out(zipf_draws(sources, rng)),
            Load::Hot => flat_out(vec![sources / 2]),
            Load::ShortLived => Self::ShortLived,
            Load::Trace => paced(trace),
            Load::Steady | Load::Poisson | Load::Bursts => {
                paced(&arrivals(scenario, duration, rng))
            }
        }
    }

    /// How many producers it needs.
    pub fn producers(&self) -> usize {
        match self {
            Self::FlatOut(routes) => routes.len(),
            Self::Paced(schedules) => schedules.len(),
            Self::ShortLived => 1,
        }
    }

    /// How many messages a paced plan has.
    pub fn messages(&self) -> Option<u64> {
        match self {
            Self::Paced(schedules) => Some(schedules.iter().map(|all| all.len() as u64).sum()),
            _ => None,
        }
    }

    /// When the last message of a paced plan is due.
    pub fn last_due_ns(&self) -> Option<u64> {
        let Self::Paced(schedules) = self else {
            return None;
        };
        schedules
            .iter()
            .flat_map(|all| all.last())
            .map(|last| last.at_ns)
            .max()
    }
}

/// Hands each item to the producer that owns its source, and renumbers the source as its outlet.
fn deal<T: Copy>(items: &[T], producers: usize, source: fn(&mut T) -> &mut u32) -> Vec<Vec<T>> {
    let mut hands = vec![Vec::new(); producers];
    for mut item in items.iter().copied() {
        let owner = *source(&mut item) as usize % producers;
        *source(&mut item) /= producers as u32;
        hands[owner].push(item);
    }
    hands
}

fn arrivals(scenario: Scenario, duration: Duration, rng: &mut Rng) -> Vec<Arrival> {
    let sources = scenario.sources as u32;
    let gap_ns = 1e9 / scenario.rate.unwrap_or(1) as f64;
    let count = (duration.as_nanos() as f64 / gap_ns).ceil() as usize;
    let mut source = 0;
    let mut arrival = |index: usize| {
        let mut at_ns = index as f64 * gap_ns;
        match scenario.load {
            // Given their number, Poisson arrivals are uniform. So every sample has the stated rate.
            Load::Poisson => {
                (at_ns, source) = (rng.f64() * count as f64 * gap_ns, rng.u32(..sources))
            }
            Load::Bursts if index % BURST_LENGTH == 0 => source = rng.u32(..sources),
            Load::Bursts => at_ns = (index - index % BURST_LENGTH) as f64 * gap_ns,
            _ => source = index as u32 % sources,
        }
        Arrival {
            at_ns: at_ns as u64,
            source,
        }
    };
    let mut arrivals = Vec::from_iter((0..count).map(&mut arrival));
    arrivals.sort_unstable_by_key(|arrival| arrival.at_ns);
    arrivals
}

/// Draws in which the source of rank `k` has weight `1 / k`.
fn zipf_draws(sources: u32, rng: &mut Rng) -> Vec<u32> {
    // Ranks are shuffled, or a merge that favours its first sources would be flattered.
    let mut by_rank: Vec<u32> = (0..sources).collect();
    rng.shuffle(&mut by_rank);
    let mut total = 0.0;
    let cumulative: Vec<f64> = (1..=sources)
        .map(|rank| {
            total += 1.0 / f64::from(rank);
            total
        })
        .collect();
    iter::repeat_with(|| rng.f64() * total)
        .map(|draw| by_rank[cumulative.partition_point(|&weight| weight < draw)])
        .take(ZIPF_DRAWS)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn second_of(load: Load) -> Vec<Arrival> {
        let scenario = Scenario::new(load, 4, Some(10_000));
        arrivals(scenario, Duration::from_secs(1), &mut Rng::with_seed(1))
    }

    #[test]
    fn steady_is_even_and_in_turn() {
        let plan = second_of(Load::Steady);
        assert_eq!(plan.len(), 10_000);
        assert_eq!(
            plan[5],
            Arrival {
                at_ns: 500_000,
                source: 1
            }
        );
    }

    #[test]
    fn poisson_gaps_are_exponential() {
        let plan = second_of(Load::Poisson);
        let gaps = plan.windows(2).map(|pair| pair[1].at_ns - pair[0].at_ns);
        let above_mean = gaps.filter(|&gap| gap > 100_000).count();
        assert!(
            (3_500..3_850).contains(&above_mean),
            "1/e of the gaps, not {above_mean}"
        );
    }

    #[test]
    fn a_burst_shares_one_instant_and_source() {
        let plan = second_of(Load::Bursts);
        assert!(plan[100..200].iter().all(|arrival| *arrival == plan[100]));
        assert_eq!(plan[200].at_ns, 20_000_000);
    }

    #[test]
    fn zipf_shares_fall_with_rank() {
        let mut counts = [0.0_f64; 4];
        for source in zipf_draws(4, &mut Rng::with_seed(1)) {
            counts[source as usize] += 1.0;
        }
        counts.sort_by(|a, b| b.total_cmp(a));
        for (rank, count) in (1..).zip(counts) {
            assert!(
                (counts[0] / count - f64::from(rank)).abs() < 0.1,
                "{counts:?}"
            );
        }
    }
}
