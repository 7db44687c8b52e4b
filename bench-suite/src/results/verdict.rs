//! Who won a scenario.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Cell, Finding, Scenario};
use crate::contenders::merges::{MergeContender as Contender, Team};
use crate::harness::decision::{self, Decision};
use crate::stats::{Ratio, Summary, rounded};

/// Designs that are surely within this factor give a user no reason to choose by speed.
const CLOSE_ENOUGH: f64 = 1.25;

/// What a scenario is judged on. Lower is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Criterion {
    /// Wall-clock time a message, for loads that run flat out.
    Cost,
    /// The 99th percentile of latency, which is shown beside the verdict of a paced load.
    P99,
    /// The median latency, for paced loads.
    P50,
}

impl Criterion {
    /// The criterion for the cells of one scenario.
    pub fn of(cells: &[Cell]) -> Self {
        match cells.iter().any(|cell| cell.scenario.load.is_paced()) {
            true => Self::P50,
            false => Self::Cost,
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
    /// Those that were measured, the best first. Never empty.
    pub ranking: Vec<(&'a Cell, &'a Summary)>,
    /// Each one's figure over the best's, in the same order.
    pub ratios: Vec<Ratio>,
    /// What the data say about the leaders.
    pub finding: Finding,
    leaders: Vec<Contender>,
}

/// A [`Verdict`] among the Rust merges, as `results.json` keeps it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ruling {
    /// The question.
    #[serde(flatten)]
    pub scenario: Scenario,
    /// See [`Criterion::name`].
    pub judged_on: String,
    /// The contenders that the data cannot rule out, the best first.
    pub leaders: Vec<Contender>,
    /// What the data say about them.
    pub finding: Finding,
    /// Everyone, the best first.
    pub ranking: Vec<Standing>,
    /// How the best stands against the best of a different design.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lead: Option<Lead>,
    /// Under a paced load, the one with the lowest p99 latency.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub best_p99: Option<Contender>,
    /// Under a paced load, the one that used the least CPU time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub least_cpu: Option<Contender>,
}

/// The best contender's margin over another.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lead {
    /// The other.
    pub over: Contender,
    /// Its figure over the best's.
    pub ratio: f64,
    /// Whether the data tell the two apart.
    pub finding: Finding,
    /// If they do not: the factor within which the two surely lie, given three rounds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub within: Option<f64>,
}

impl Lead {
    /// That factor as a percentage, if it is too small to be a reason for choosing either.
    pub fn close_within_percent(&self) -> Option<f64> {
        let within = self.within.filter(|&factor| factor <= CLOSE_ENOUGH)?;
        Some((100.0 * within - 100.0).ceil())
    }

    /// Whether the two may yet be far apart, either way.
    pub fn is_undecided(&self) -> bool {
        self.finding != Finding::Winner && self.close_within_percent().is_none()
    }
}

/// One contender's figure over the best's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Standing {
    /// Whose.
    pub contender: Contender,
    /// The best estimate.
    pub ratio: f64,
    /// Its 98% interval, given three rounds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interval: Option<[f64; 2]>,
}

impl<'a> Verdict<'a> {
    /// The teams that a Rust program can choose a merge from.
    pub const RUST_MERGES: &'static [Team] = &[Team::Ringway, Team::Peer];

    /// Ranks the members of `teams` among the cells of one scenario, if any was measured.
    pub fn among(cells: &'a [Cell], teams: &[Team]) -> Option<Self> {
        Self::of_those(cells, |cell| teams.contains(&cell.contender.team()))
    }

    /// Ranks the Rust merges that used under half a core, if the load is paced.
    pub fn on_low_cpu(cells: &'a [Cell]) -> Option<Self> {
        Self::of_those(cells, |cell| {
            Self::RUST_MERGES.contains(&cell.contender.team()) && cell.uses_little_cpu()
        })
    }

    /// Ranks the Rust merges but those that never sleep.
    pub fn of_those_that_sleep(cells: &'a [Cell]) -> Option<Self> {
        Self::of_those(cells, |cell| {
            Self::RUST_MERGES.contains(&cell.contender.team()) && !cell.contender.never_sleeps()
        })
    }

    /// The verdict that is fair to `contender`: one that uses little CPU is not set against spinners.
    pub fn like_for_like(cells: &'a [Cell], contender: Contender) -> Option<Self> {
        let on_low_cpu = Self::on_low_cpu(cells).filter(|verdict| verdict.of(contender).is_some());
        on_low_cpu.or_else(|| Self::among(cells, Self::RUST_MERGES))
    }

    /// ringway's select against its task for each source. On tokio the two have the same channels,
    /// consumer and way of waiting, so that pair is taken if it ran.
    pub fn select_or_tasks(cells: &'a [Cell]) -> Option<Self> {
        use Contender::{Select, SelectOnTokio, TasksOnThreads, TasksOnTokio};
        let pairs = [
            [SelectOnTokio, TasksOnTokio],
            [Select, TasksOnTokio],
            [Select, TasksOnThreads],
            [SelectOnTokio, TasksOnThreads],
        ];
        pairs
            .into_iter()
            .find_map(|pair| Self::between(cells, pair))
    }

    /// One against another, if both were measured.
    pub fn between(cells: &'a [Cell], pair: [Contender; 2]) -> Option<Self> {
        let verdict = Self::of_those(cells, |cell| pair.contains(&cell.contender));
        verdict.filter(|verdict| verdict.ranking.len() == 2)
    }

    fn of_those(cells: &'a [Cell], is_entered: impl Fn(&Cell) -> bool) -> Option<Self> {
        let criterion = Criterion::of(cells);
        let entered: Vec<(&Cell, &Summary)> = cells
            .iter()
            .filter(|cell| is_entered(cell))
            .filter_map(|cell| Some((cell, criterion.figure(cell)?)))
            .collect();
        let samples: Vec<&[f64]> = entered.iter().map(|(_, all)| &all.samples[..]).collect();
        let Decision {
            ranking,
            leaders,
            finding,
        } = decision::decide(&samples)?;
        Some(Self {
            criterion,
            ranking: ranking.iter().map(|&(index, _)| entered[index]).collect(),
            ratios: ranking.iter().map(|&(_, ratio)| ratio).collect(),
            finding,
            leaders: Vec::from_iter(leaders.iter().map(|&index| entered[index].0.contender)),
        })
    }

    /// The question.
    pub fn scenario(&self) -> Scenario {
        self.ranking[0].0.scenario
    }

    /// Those that the data cannot rule out, the best first.
    pub fn leaders(&self) -> Vec<Contender> {
        self.leaders.clone()
    }

    /// The one that is left when all its rivals are ruled out.
    pub fn winner(&self) -> Option<Contender> {
        (self.finding == Finding::Winner).then(|| self.leaders[0])
    }

    /// The best one's margin over the best of a different design, if there is one.
    pub fn lead(&self) -> Option<Lead> {
        let (best, figure) = self.ranking[0];
        let is_different = |cell: &Cell| cell.contender.design() != best.contender.design();
        let place = self
            .ranking
            .iter()
            .position(|(cell, _)| is_different(cell))?;
        let (rival, rivals_figure) = self.ranking[place];
        let finding = match self.leaders.contains(&rival.contender) {
            true => decision::decide(&[&figure.samples, &rivals_figure.samples])?.finding,
            false => Finding::Winner,
        };
        let Ratio { value, low, high } = self.ratios[place];
        Some(Lead {
            over: rival.contender,
            ratio: rounded(value),
            finding,
            within: (finding != Finding::Winner && high.is_finite())
                .then(|| rounded(high.max(1.0 / low))),
        })
    }

    /// The cell of `contender`, and its figure over the best's.
    pub fn of(&self, contender: Contender) -> Option<(&'a Cell, Ratio)> {
        let mut places = self.ranking.iter().zip(&self.ratios);
        let ((cell, _), ratio) = places.find(|((cell, _), _)| cell.contender == contender)?;
        Some((cell, *ratio))
    }

    /// Under a paced load, the one with the lowest p99 latency, and that figure.
    pub fn best_p99(&self) -> Option<(Contender, f64)> {
        self.lowest(Cell::p99_ns)
    }

    /// Under a paced load, the one that used the least CPU time for a message, and that figure.
    pub fn least_cpu(&self) -> Option<(Contender, f64)> {
        self.lowest(Cell::cpu_ns)
    }

    fn lowest(&self, figure: fn(&Cell) -> Option<f64>) -> Option<(Contender, f64)> {
        let paced = self
            .ranking
            .iter()
            .filter(|_| self.criterion != Criterion::Cost);
        paced
            .filter_map(|(cell, _)| Some((cell.contender, figure(cell)?)))
            .min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The form that is saved.
    pub fn ruling(&self) -> Ruling {
        let standing = |((cell, _), ratio): (&(&Cell, _), &Ratio)| Standing {
            contender: cell.contender,
            ratio: rounded(ratio.value),
            interval: ratio
                .high
                .is_finite()
                .then(|| [ratio.low, ratio.high].map(rounded)),
        };
        Ruling {
            scenario: self.scenario(),
            judged_on: self.criterion.name().into(),
            leaders: self.leaders(),
            finding: self.finding,
            ranking: self
                .ranking
                .iter()
                .zip(&self.ratios)
                .map(standing)
                .collect(),
            lead: self.lead(),
            best_p99: self.best_p99().map(|(contender, _)| contender),
            least_cpu: self.least_cpu().map(|(contender, _)| contender),
        }
    }
}

/// Whether no verdict on the cells of one scenario needs more rounds.
pub fn is_settled(cells: &[Cell]) -> bool {
    let verdicts = [
        Verdict::among(cells, Verdict::RUST_MERGES),
        Verdict::on_low_cpu(cells),
        Verdict::select_or_tasks(cells),
    ];
    verdicts.iter().flatten().all(|verdict| {
        let samples = verdict.ranking.iter().map(|(_, all)| &all.samples[..]);
        decision::is_settled(&Vec::from_iter(samples))
    })
}

impl fmt::Display for Verdict<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.leaders[..] {
            [first, second] => write!(f, "{first}, {second}"),
            [first, _, ref others @ ..] => write!(f, "{first} and {} more", others.len() + 1),
            _ => write!(f, "{}", self.leaders[0]),
        }?;
        f.write_str(match self.finding {
            Finding::Winner => "",
            Finding::Unopposed => " (unopposed)",
            Finding::Close => " (within 10%)",
            Finding::NotEnoughData => " (not enough data)",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::{Load, Measurements, Outcome};

    fn verdict(entries: &[(Contender, [f64; 3])]) -> String {
        let cell = |&(contender, samples): &(Contender, [f64; 3])| Cell {
            scenario: Scenario::new(Load::Hot, 2, None),
            contender,
            outcome: Outcome::Measured(Box::new(Measurements {
                messages: 1,
                ns_per_message: Summary::of(samples).unwrap(),
                messages_per_second: 1.0,
                cpu_ns_per_message: None,
                counters: Default::default(),
                round_trips_ns: Vec::new(),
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
    fn a_winner_needs_a_gap_beyond_the_noise() {
        let tree = (Contender::Tree, [20.0, 21.0, 22.0]);
        assert_eq!(
            verdict(&[tree, (Contender::Select, [9.0, 10.0, 11.0])]),
            "select"
        );
        assert_eq!(
            verdict(&[tree, (Contender::Select, [9.0, 10.0, 20.5])]),
            "select, tree (not enough data)"
        );
        assert_eq!(verdict(&[tree]), "tree (unopposed)");
    }

    #[test]
    fn a_peer_can_win_but_the_baseline_and_go_cannot() {
        let entries = [
            (Contender::SharedChannel, [1.0; 3]),
            (Contender::GoTree, [2.0; 3]),
            (Contender::CrossbeamSelect, [3.0; 3]),
            (Contender::Select, [6.0; 3]),
        ];
        assert_eq!(verdict(&entries), "crossbeam-select");
    }
}
