//! Who won a scenario.

use std::fmt;

use super::{Cell, Contender, Team};
use crate::latency;
use crate::stats::Summary;

/// What a scenario is judged on. Lower is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Criterion {
    /// Wall-clock time a message, for loads that run flat out.
    Cost,
    /// The 99th percentile of latency, for paced loads.
    P99,
    /// The median latency, for paced loads too short to have a 99th percentile.
    P50,
}

impl Criterion {
    /// The criterion for the cells of one scenario.
    pub fn of(cells: &[Cell]) -> Self {
        let has_tail = |cell: &Cell| {
            cell.latency().is_none_or(|latency| {
                let samples = latency.sample_p99_ns.samples.len().max(1) as u64;
                latency::supports(latency.count / samples, 0.99)
            })
        };
        if !cells.iter().any(|cell| cell.scenario.load.is_paced()) {
            Self::Cost
        } else if cells.iter().all(has_tail) {
            Self::P99
        } else {
            Self::P50
        }
    }

    /// The cell's figure, in nanoseconds, if it has one.
    pub fn figure(self, cell: &Cell) -> Option<&Summary> {
        Some(match self {
            Self::Cost => &cell.measured()?.ns_per_message,
            Self::P99 => &cell.latency()?.sample_p99_ns,
            Self::P50 => &cell.latency()?.sample_p50_ns,
        })
    }

    /// Its name in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cost => "time per message",
            Self::P99 => "p99 latency",
            Self::P50 => "median latency",
        }
    }

    /// The unit of the figure.
    pub fn unit(self) -> &'static str {
        match self {
            Self::Cost => "ns/message",
            Self::P99 => "ns at p99",
            Self::P50 => "ns at p50",
        }
    }
}

/// The standing of some contenders in one scenario.
#[derive(Debug)]
pub struct Verdict<'a> {
    /// What they were judged on.
    pub criterion: Criterion,
    /// Those that were measured, by rising median. Never empty.
    pub ranking: Vec<(&'a Cell, &'a Summary)>,
}

impl<'a> Verdict<'a> {
    /// The teams that a Rust program can choose a merge from.
    pub const RUST_MERGES: &'static [Team] = &[Team::Ringway, Team::Peer];

    /// Ranks the members of `teams` among the cells of one scenario, if any was measured.
    pub fn among(cells: &'a [Cell], teams: &[Team]) -> Option<Self> {
        let criterion = Criterion::of(cells);
        let mut ranking: Vec<_> = cells
            .iter()
            .filter(|cell| teams.contains(&cell.contender.team()))
            .filter_map(|cell| Some((cell, criterion.figure(cell)?)))
            .collect();
        ranking.sort_by(|a, b| a.1.median.total_cmp(&b.1.median));
        (!ranking.is_empty()).then_some(Self { criterion, ranking })
    }

    /// The one with the lowest median, then all that it does not clearly beat.
    pub fn leaders(&self) -> Vec<Contender> {
        let best = self.ranking[0].1;
        self.ranking
            .iter()
            .filter(|(_, figure)| !best.clearly_below(figure))
            .map(|(cell, _)| cell.contender)
            .collect()
    }

    /// The one that beat all others by more than the spread.
    pub fn winner(&self) -> Option<Contender> {
        match self.leaders()[..] {
            [winner] if self.ranking.len() > 1 => Some(winner),
            _ => None,
        }
    }
}

impl fmt::Display for Verdict<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.leaders()[..] {
            [only] if self.ranking.len() == 1 => write!(f, "{only} (unopposed)"),
            [first, second] => write!(f, "tie: {first}, {second}"),
            [first, ref others @ ..] if !others.is_empty() => {
                write!(f, "tie: {first} and {} more", others.len())
            }
            _ => write!(f, "{}", self.ranking[0].0.contender),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::merges::{Load, Measurements, Outcome, Scenario};

    fn verdict(entries: &[(Contender, [f64; 3])]) -> String {
        let cell = |&(contender, samples): &(Contender, [f64; 3])| Cell {
            scenario: Scenario {
                load: Load::Hot,
                sources: 2,
                rate: None,
            },
            contender,
            outcome: Outcome::Measured(Box::new(Measurements {
                messages: 1,
                ns_per_message: Summary::of(samples).unwrap(),
                messages_per_second: 1.0,
                cpu_ns_per_message: None,
                fairness: None,
                latency: None,
                generator_behind: false,
            })),
        };
        let cells: Vec<Cell> = entries.iter().map(cell).collect();
        Verdict::among(&cells, Verdict::RUST_MERGES)
            .unwrap()
            .to_string()
    }

    #[test]
    fn a_winner_needs_a_gap_beyond_the_spread() {
        let tree = (Contender::Tree, [20.0, 21.0, 22.0]);
        assert_eq!(
            verdict(&[tree, (Contender::Select, [9.0, 10.0, 19.0])]),
            "select"
        );
        assert_eq!(
            verdict(&[tree, (Contender::Select, [9.0, 10.0, 20.5])]),
            "tie: select, tree"
        );
        assert_eq!(verdict(&[tree]), "tree (unopposed)");
    }

    #[test]
    fn a_peer_can_win_but_the_baseline_and_go_cannot() {
        let entries = [
            (Contender::SharedChannel, [1.0; 3]),
            (Contender::GoTree, [2.0; 3]),
            (Contender::CrossbeamSelect, [3.0; 3]),
            (Contender::Select, [4.0; 3]),
        ];
        assert_eq!(verdict(&entries), "crossbeam-select");
    }
}
