//! The `channels` section of `results.json`, and the arithmetic of its ratios and targets.

use serde::{Deserialize, Serialize};

use super::catalogue::{self, Rival, TARGETS, Target};
use super::contenders::Contender;
use crate::results::Figure;
use crate::stats::{Summary, geometric_mean, rounded};

/// What a run of `channels` measured.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ChannelResults {
    /// The number of samples asked of each contender in each cell.
    pub repeats: u32,
    /// The timed part of one sample, in milliseconds.
    pub sample_ms: u64,
    /// The cells, group by group.
    pub cells: Vec<Cell>,
    /// How ringway stands against each target that these cells bear on.
    pub targets: Vec<Verdict>,
}

/// One figure, for every contender.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cell {
    /// Such as "threads".
    pub group: String,
    /// Such as "4x1/1024".
    pub name: String,
    /// Such as "ns/message". Lower is better in every unit.
    pub unit: String,
    /// One entry for each contender.
    pub entries: Vec<Entry>,
    /// The peer with the lowest median.
    pub best_peer: Option<String>,
    /// The best peer's median over ringway's: above 1, ringway is ahead.
    pub ratio: Option<f64>,
}

/// One contender's part of a cell.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// Its name on the command line.
    pub contender: String,
    /// How it counts in the ratios.
    pub role: Role,
    /// Its samples, unless it was skipped or failed.
    pub summary: Option<Summary>,
    /// Why it could not be run here.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub skipped: Option<String>,
    /// What went wrong: a wrong checksum, a hang or a panic.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<String>,
}

/// How a contender counts in the ratios.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Role {
    /// ringway itself.
    Subject,
    /// Another use of ringway, shown for interest.
    Variant,
    /// A rival.
    Peer,
    /// What the hardware allows when waiting is pure spinning. Not a rival.
    Limit,
}

impl Role {
    pub(super) fn of(contender: Contender) -> Self {
        match contender {
            Contender::Ringway => Self::Subject,
            Contender::RingwaySingle | Contender::RingwayTree => Self::Variant,
            Contender::Rtrb | Contender::CacheLine => Self::Limit,
            _ => Self::Peer,
        }
    }
}

/// One target, and the ratios rival / ringway that bear on it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Verdict {
    /// The group of cells.
    pub group: String,
    /// The cells that were counted.
    pub cells: Vec<String>,
    /// What ringway is set against, such as "best peer".
    pub against: String,
    /// The geometric mean of the ratios.
    pub geometric_mean: f64,
    /// The least geometric mean that meets the target.
    pub required_geometric_mean: Option<f64>,
    /// The lowest ratio.
    pub minimum: f64,
    /// The least ratio that meets the target.
    pub required_minimum: Option<f64>,
    /// The cell with the lowest ratio.
    pub weakest_cell: String,
    /// Whether the cells counted meet the target.
    pub met: bool,
    /// False if the run left out a cell or a rival that the target covers.
    pub complete: bool,
}

impl Cell {
    pub(super) fn new(group: String, name: String, unit: &str, entries: Vec<Entry>) -> Self {
        let mut cell = Self {
            group,
            name,
            unit: unit.into(),
            entries,
            best_peer: None,
            ratio: None,
        };
        cell.best_peer = cell.best(Rival::BestPeer).map(|(peer, _)| peer.into());
        cell.ratio = cell.ratio_against(Rival::BestPeer).map(rounded);
        cell
    }

    pub(super) fn entry(&self, contender: &str) -> Option<&Entry> {
        self.entries
            .iter()
            .find(|entry| entry.contender == contender)
    }

    fn best(&self, rival: Rival) -> Option<(&str, f64)> {
        let rivals = self
            .entries
            .iter()
            .filter(|e| counts(rival, &e.contender, e.role));
        rivals
            .filter_map(|entry| Some((entry.contender.as_str(), entry.summary.as_ref()?.median)))
            .min_by(|a, b| a.1.total_cmp(&b.1))
    }

    fn ratio_against(&self, rival: Rival) -> Option<f64> {
        let subject = self
            .entries
            .iter()
            .find(|entry| entry.role == Role::Subject)?;
        let theirs = match rival {
            Rival::Bound(bound) => bound,
            _ => self.best(rival)?.1,
        };
        Some(theirs / subject.summary.as_ref()?.median)
    }
}

fn counts(rival: Rival, contender: &str, role: Role) -> bool {
    role == Role::Peer
        && match rival {
            Rival::BestPeer => true,
            Rival::BestPeerExcept(left_out) => contender != left_out.to_string(),
            Rival::Only(peer) => contender == peer.to_string(),
            Rival::Bound(_) => false,
        }
}

impl ChannelResults {
    /// Adds finished cells, and judges the targets anew.
    pub(super) fn add(&mut self, cells: Vec<Cell>) {
        self.cells.extend(cells);
        self.targets = TARGETS
            .iter()
            .filter_map(|target| self.judge(target))
            .collect();
    }

    fn judge(&self, target: &Target) -> Option<Verdict> {
        let group = target.group.to_string();
        let mut ratios: Vec<(String, f64)> = Vec::new();
        let mut complete = true;
        for trial in catalogue::trials()
            .iter()
            .filter(|trial| trial.group == target.group)
        {
            for (name, _) in trial
                .cells()
                .into_iter()
                .filter(|(name, _)| target.covers(name))
            {
                let cell = self
                    .cells
                    .iter()
                    .find(|cell| cell.group == group && cell.name == name);
                let Some((cell, Some(ratio))) = cell.map(|c| (c, c.ratio_against(target.rival)))
                else {
                    complete = false;
                    continue;
                };
                complete &= trial.contenders.iter().all(|&contender| {
                    let name = contender.to_string();
                    !counts(target.rival, &name, Role::of(contender))
                        || cell
                            .entry(&name)
                            .is_some_and(|entry| entry.summary.is_some())
                });
                ratios.push((name, ratio));
            }
        }
        let mean = geometric_mean(ratios.iter().map(|(_, ratio)| *ratio))?;
        let (weakest_cell, minimum) = ratios.iter().min_by(|a, b| a.1.total_cmp(&b.1))?.clone();
        Some(Verdict {
            group,
            cells: ratios.into_iter().map(|(name, _)| name).collect(),
            against: target.rival.to_string(),
            geometric_mean: rounded(mean),
            required_geometric_mean: target.geometric_mean,
            minimum: rounded(minimum),
            required_minimum: target.minimum,
            weakest_cell,
            met: target.geometric_mean.is_none_or(|floor| mean >= floor)
                && target.minimum.is_none_or(|floor| minimum >= floor),
            complete,
        })
    }

    /// Every entry, with its cell.
    pub(super) fn entries(&self) -> impl Iterator<Item = (&Cell, &Entry)> {
        self.cells
            .iter()
            .flat_map(|cell| cell.entries.iter().map(move |entry| (cell, entry)))
    }

    /// Every measured figure, for `compare`.
    pub fn figures(&self) -> impl Iterator<Item = Figure> {
        self.entries().filter_map(|(cell, entry)| {
            Some(Figure {
                group: cell.group.clone(),
                cell: cell.name.clone(),
                contender: entry.contender.clone(),
                unit: cell.unit.clone(),
                summary: entry.summary.clone()?,
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Contender::*;
    use super::*;

    fn judged(group: &str, cells: &[(&str, &[(Contender, f64)])]) -> ChannelResults {
        let entry = |&(contender, median): &(Contender, f64)| Entry {
            contender: contender.to_string(),
            role: Role::of(contender),
            summary: Summary::of([median]),
            skipped: None,
            failure: None,
        };
        let cells = cells.iter().map(|(name, medians)| {
            Cell::new(
                group.into(),
                name.to_string(),
                "ns",
                medians.iter().map(entry).collect(),
            )
        });
        let mut results = ChannelResults {
            repeats: 1,
            sample_ms: 1,
            cells: Vec::new(),
            targets: Vec::new(),
        };
        results.add(cells.collect());
        results
    }

    #[test]
    fn each_cell_is_set_against_its_own_best_peer_and_never_a_limit() {
        let results = judged(
            "threads",
            &[
                (
                    "1x1/1024",
                    &[(Ringway, 10.0), (Kanal, 80.0), (Flume, 90.0), (Rtrb, 1.0)],
                ),
                ("4x4/1024", &[(Ringway, 10.0), (Kanal, 80.0), (Flume, 5.0)]),
            ],
        );
        assert_eq!(results.cells[0].best_peer.as_deref(), Some("kanal"));
        let verdict = &results.targets[0];
        assert_eq!((verdict.geometric_mean, verdict.minimum), (2.0, 0.5));
        assert_eq!(verdict.weakest_cell, "4x4/1024");
        assert!(!verdict.met && !verdict.complete);
    }

    #[test]
    fn the_second_tokio_target_leaves_out_kanal() {
        let results = judged(
            "tokio",
            &[("1x1/1", &[(Ringway, 10.0), (Kanal, 5.0), (Flume, 20.0)])],
        );
        let verdicts: Vec<_> = results.targets.iter().map(|v| (v.minimum, v.met)).collect();
        assert_eq!(verdicts, [(0.5, false), (2.0, true)]);
    }

    #[test]
    fn growth_is_set_against_its_bound() {
        for (growth, met) in [(1.5, true), (1.6, false)] {
            let results = judged(
                "merge-scaling",
                &[
                    ("blocking 2 hot", &[(Ringway, 50.0)]),
                    ("blocking growth", &[(Ringway, 1.0)]),
                    ("async growth", &[(Ringway, growth)]),
                ],
            );
            assert_eq!(
                (results.targets[0].met, results.targets[0].complete),
                (met, true)
            );
        }
    }
}
