//! The targets that ringway is held to, and the arithmetic of its ratios.

use std::fmt;
use std::time::Duration;

use super::catalogue::{self, Group, Group as G, Trial};
use super::sample::{Pace, Workload};
use crate::contenders::Contender;
use crate::harness::decision;
use crate::results::{ChannelCell as Cell, Entry, Margin, Role, TargetVerdict as Verdict};
use crate::stats::{geometric_mean, rounded};

/// At gaps shorter than this a receiver may spin, if its median delay is this many times better.
const SHORT_GAP: Duration = Duration::from_micros(25);
const WORTH_SPINNING: f64 = 5.0;

pub fn role_in(group: Group, contender: Contender) -> Role {
    match contender {
        Contender::RingwaySpsc => Role::Subject,
        Contender::Ringway if group == G::Spsc => Role::Variant,
        Contender::Rtrb if group == G::SpscPolled => Role::Peer,
        Contender::Ringway => Role::Subject,
        Contender::RingwaySingle | Contender::RingwayTree | Contender::RingwayTokio => {
            Role::Variant
        }
        Contender::Rtrb | Contender::CacheLine => Role::Limit,
        _ => Role::Peer,
    }
}

/// What ringway's figure in a cell is set against.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rival {
    BestPeer,
    /// Any but kanal, which loses a message when a receive is cancelled, and so saves work.
    BestCancelSafe,
    Only(Contender),
    /// tokio's channel, against ringway's stand-in for it and not against ringway's own API.
    TokioForStandIn,
    /// A fixed figure that ringway's must not exceed.
    Bound(f64),
}

impl Rival {
    pub fn may_be(self, contender: &str, role: Role) -> bool {
        match self {
            Self::BestPeer => role == Role::Peer,
            Self::BestCancelSafe => role == Role::Peer && contender != Contender::Kanal.to_string(),
            Self::Only(rival) => contender == rival.to_string(),
            Self::TokioForStandIn => contender == Contender::Tokio.to_string(),
            Self::Bound(_) => false,
        }
    }

    /// Those that the cells of `group` are set against.
    pub fn all_in(group: Group) -> Vec<Self> {
        let mut rivals = vec![Self::BestPeer];
        for target in TARGETS
            .iter()
            .filter(|target| target.groups.contains(&group))
        {
            if !rivals.contains(&target.rival) {
                rivals.push(target.rival);
            }
        }
        if [G::Tokio, G::Tasks, G::Oneshot, G::Watch, G::Broadcast].contains(&group) {
            rivals.push(Self::TokioForStandIn);
        }
        rivals
    }

    fn margin(self, entries: &[Entry]) -> Option<Margin> {
        let ours = self.subject(entries)?.summary.as_ref()?;
        let rivals = entries
            .iter()
            .filter(|entry| self.may_be(&entry.contender, entry.role));
        let (contender, theirs) = rivals
            .filter_map(|entry| Some((&entry.contender, entry.summary.as_ref()?)))
            .min_by(|a, b| a.1.median.total_cmp(&b.1.median))?;
        Some(Margin {
            against: self.to_string(),
            contender: contender.clone(),
            ratio: rounded(theirs.median / ours.median),
            finding: decision::decide(&[&ours.samples, &theirs.samples])?.finding,
        })
    }

    fn ratio(self, cell: &Cell) -> Option<f64> {
        match self {
            Self::Bound(bound) => {
                Some(bound / self.subject(&cell.entries)?.summary.as_ref()?.median)
            }
            _ => Some(self.margin(&cell.entries)?.ratio),
        }
    }

    fn subject(self, entries: &[Entry]) -> Option<&Entry> {
        entries.iter().find(|entry| match self {
            Self::TokioForStandIn => entry.contender == Contender::RingwayTokio.to_string(),
            _ => entry.role == Role::Subject,
        })
    }
}

impl fmt::Display for Rival {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BestPeer => write!(f, "best peer"),
            Self::BestCancelSafe => write!(f, "best cancel-safe peer"),
            Self::Only(peer) => write!(f, "{peer}"),
            Self::TokioForStandIn => write!(f, "tokio, for ringway-tokio"),
            Self::Bound(bound) => write!(f, "a bound of {bound}"),
        }
    }
}

/// Which cells of its groups a target covers.
#[derive(Clone, Copy, Debug)]
enum Cover {
    All,
    /// Those whose names end in one of these.
    Ending(&'static [&'static str]),
    /// CPU time at long gaps and in bursts.
    IdleCpu,
    /// CPU time at short gaps, unless the delay is much better for it.
    BusyCpu,
    /// Median delay at short gaps and in bursts, and the p99 of a `try_send`.
    BusyDelay,
}

impl Cover {
    fn includes(self, workload: Workload, cell: &str) -> bool {
        let (is_dense, is_bursty) = match workload {
            Workload::Delay(Pace { gap, burst, .. }, ..) => (gap < SHORT_GAP, burst > 1),
            _ => (false, false),
        };
        match self {
            Self::All => true,
            Self::Ending(endings) => endings.iter().any(|ending| cell.ends_with(ending)),
            Self::IdleCpu => cell.ends_with("CPU") && !is_dense,
            Self::BusyCpu => cell.ends_with("CPU") && is_dense,
            Self::BusyDelay => match workload {
                Workload::RivalSenders(..) => true,
                _ => cell.ends_with("p50") && (is_dense || is_bursty),
            },
        }
    }
}

/// Floors under the ratios rival / ringway of some cells.
#[derive(Clone, Copy, Debug)]
struct Target {
    /// What the report calls it, if that is not its one group's name.
    name: Option<&'static str>,
    groups: &'static [Group],
    cover: Cover,
    rival: Rival,
    geometric_mean: Option<f64>,
    minimum: Option<f64>,
}

impl Target {
    const fn new(
        groups: &'static [Group],
        rival: Rival,
        mean: Option<f64>,
        minimum: Option<f64>,
    ) -> Self {
        Self {
            name: None,
            groups,
            cover: Cover::All,
            rival,
            geometric_mean: mean,
            minimum,
        }
    }

    const fn only(self, cover: Cover) -> Self {
        Self { cover, ..self }
    }

    const fn called(self, name: &'static str) -> Self {
        Self {
            name: Some(name),
            ..self
        }
    }
}

const BEST: Rival = Rival::BestPeer;
const CROSSBEAM: Rival = Rival::Only(Contender::Crossbeam);
const TOKIO: Rival = Rival::Only(Contender::Tokio);
const THREAD_APPLICATIONS: &[Group] = &[
    G::Unbounded,
    G::Pool,
    G::RequestReply,
    G::OneUse,
    G::SelectLoop,
    G::SelectReady,
];

#[rustfmt::skip]
const TARGETS: &[Target] = &[
    Target::new(&[G::Threads],        BEST,      Some(1.4),  Some(0.8)),
    Target::new(&[G::Tokio],          BEST,      Some(1.0),  Some(0.6)),
    Target::new(&[G::Tokio],          Rival::BestCancelSafe, Some(1.25), None),
    Target::new(&[G::Latency],        BEST,      Some(1.5),  Some(1.0)).only(Cover::Ending(&["round trip", "p50"])),
    Target::new(&[G::Latency],        BEST,      None,       Some(1.0)).only(Cover::Ending(&["p99"])),
    Target::new(&[G::Quiet],          BEST,      Some(0.7),  Some(0.5)),
    Target::new(&[G::SelectBlocking], BEST,      Some(1.5),  Some(0.8)),
    Target::new(&[G::SelectAsync],    BEST,      Some(1.5),  Some(0.8)),
    Target::new(&[G::MergeScaling],   Rival::Bound(1.5), None, Some(1.0)).only(Cover::Ending(&["growth"])),
    Target::new(&[G::TaskMerge],      TOKIO,     None,       Some(2.0)),
    Target::new(&[G::TaskMerge],      Rival::Only(Contender::Go), None, Some(1.0)),
    Target::new(&[G::Batches],        BEST,      None,       Some(3.0)),
    Target::new(&[G::SingleCpu],      CROSSBEAM, None,       Some(0.7)),
    Target::new(&[G::BusyNeighbour],  CROSSBEAM, None,       Some(0.7)),
    Target::new(&[G::Boxed],          CROSSBEAM, None,       Some(0.7)),
    Target::new(&[G::Mixed],          Rival::Only(Contender::Flume), None, Some(0.7)),
    Target::new(&[G::Unbounded],      CROSSBEAM, Some(1.2),  Some(0.95)),
    Target::new(&[G::Pool],           CROSSBEAM, Some(1.2),  Some(0.95)),
    Target::new(&[G::RequestReply],   CROSSBEAM, None,       Some(0.95)),
    Target::new(&[G::OneUse],         CROSSBEAM, Some(1.2),  Some(0.95)),
    Target::new(&[G::SelectLoop],     CROSSBEAM, Some(1.2),  Some(0.95)),
    Target::new(&[G::SelectReady],    CROSSBEAM, Some(1.2),  Some(0.95)),
    Target::new(THREAD_APPLICATIONS,  CROSSBEAM, Some(1.4),  Some(0.95)).called("thread applications"),
    Target::new(&[G::Delay],          CROSSBEAM, Some(0.9),  Some(0.6)).only(Cover::IdleCpu),
    Target::new(&[G::Delay],          CROSSBEAM, None,       Some(0.6)).only(Cover::BusyCpu).called("delay, CPU at short gaps"),
    Target::new(&[G::TrySend],        CROSSBEAM, None,       Some(0.8)),
    Target::new(&[G::Delay, G::TrySend], CROSSBEAM, Some(2.0), Some(0.8)).only(Cover::BusyDelay).called("delay when busy, and try-send"),
    Target::new(&[G::Tasks],          Rival::BestCancelSafe, Some(1.1), Some(0.8)),
    Target::new(&[G::TasksBudget],    TOKIO,     Some(1.5),  Some(0.95)),
    Target::new(&[G::TasksBudget],    Rival::TokioForStandIn, Some(1.5), Some(0.95)),
    Target::new(&[G::Spsc],           Rival::Only(Contender::Ringway), None, Some(1.3)),
    Target::new(&[G::Spsc],           Rival::Only(Contender::Crossfire), None, Some(1.5)),
    Target::new(&[G::SpscPolled],     BEST,      None,       Some(0.9)),
    Target::new(&[G::Oneshot],        TOKIO,     Some(1.3),  Some(0.9)),
    Target::new(&[G::Watch],          TOKIO,     Some(1.3),  Some(0.9)),
    Target::new(&[G::Broadcast],      TOKIO,     Some(1.3),  Some(0.9)).only(Cover::Ending(&["singly", "in bursts"])),
    Target::new(&[G::Weighted],       TOKIO,     None,       Some(1.0)),
];

/// A cell of `group`, with its ratios.
pub fn cell(group: Group, name: String, unit: &str, entries: Vec<Entry>) -> Cell {
    let rivals = Rival::all_in(group).into_iter();
    let best = BEST.margin(&entries);
    Cell {
        group: group.to_string(),
        name,
        unit: unit.into(),
        ratio: best.as_ref().map(|margin| margin.ratio),
        best_peer: best.map(|margin| margin.contender),
        margins: rivals.filter_map(|rival| rival.margin(&entries)).collect(),
        entries,
    }
}

/// How ringway stands against each target that `cells` bear on.
pub fn judge(cells: &[Cell]) -> Vec<Verdict> {
    let trials = catalogue::trials();
    TARGETS
        .iter()
        .filter_map(|target| target.judge(&trials, cells))
        .collect()
}

impl Target {
    fn judge(&self, trials: &[Trial], cells: &[Cell]) -> Option<Verdict> {
        let mut ratios: Vec<(String, f64)> = Vec::new();
        let mut complete = true;
        for trial in trials
            .iter()
            .filter(|trial| self.groups.contains(&trial.group))
        {
            let group = trial.group.to_string();
            let find = |name: &str| {
                let cell = cells
                    .iter()
                    .find(|cell| cell.group == group && cell.name == name)?;
                Some((cell, self.rival.ratio(cell)?))
            };
            for (name, _) in trial.cells() {
                if !self.cover.includes(trial.workload, &name) {
                    continue;
                }
                let Some((cell, ratio)) = find(&name) else {
                    complete = false;
                    continue;
                };
                complete &= trial.contenders.iter().all(|&contender| {
                    let name = contender.to_string();
                    !self.rival.may_be(&name, role_in(trial.group, contender))
                        || cell
                            .entry(&name)
                            .is_some_and(|entry| entry.summary.is_some())
                });
                let is_excused = matches!(self.cover, Cover::BusyCpu)
                    && find(&format!("{} p50", trial.name))
                        .is_some_and(|(_, delay)| delay >= WORTH_SPINNING);
                if !is_excused {
                    let name = if self.groups.len() > 1 {
                        cell.full_name()
                    } else {
                        name
                    };
                    ratios.push((name, ratio));
                }
            }
        }
        let mean = geometric_mean(ratios.iter().map(|(_, ratio)| *ratio))?;
        let (weakest_cell, minimum) = ratios.iter().min_by(|a, b| a.1.total_cmp(&b.1))?.clone();
        Some(Verdict {
            group: self
                .name
                .map_or_else(|| self.groups[0].to_string(), Into::into),
            cells: ratios.into_iter().map(|(name, _)| name).collect(),
            against: self.rival.to_string(),
            geometric_mean: rounded(mean),
            required_geometric_mean: self.geometric_mean,
            minimum: rounded(minimum),
            required_minimum: self.minimum,
            weakest_cell,
            met: self.geometric_mean.is_none_or(|floor| mean >= floor)
                && self.minimum.is_none_or(|floor| minimum >= floor),
            complete,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Contender::*;
    use super::*;
    use crate::results::ChannelResults;
    use crate::stats::Summary;

    fn judged(group: &str, cells: &[(&str, &[(Contender, f64)])]) -> ChannelResults {
        let group: Group = clap::ValueEnum::from_str(group, false).unwrap();
        let entry = |&(contender, median): &(Contender, f64)| Entry {
            contender: contender.to_string(),
            role: role_in(group, contender),
            summary: Summary::of([median]),
            skipped: None,
            failure: None,
        };
        let cells = cells.iter().map(|(name, medians)| {
            cell(
                group,
                name.to_string(),
                "ns",
                medians.iter().map(entry).collect(),
            )
        });
        let cells: Vec<Cell> = cells.collect();
        ChannelResults {
            repeats: 1,
            sample_ms: 1,
            targets: judge(&cells),
            cells,
        }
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
    fn spinning_at_short_gaps_is_excused_only_by_a_far_better_delay() {
        let counts_against_it = |crossbeams_delay: f64| {
            let results = judged(
                "delay",
                &[
                    (
                        "1 every 100ns to 1 u64 p50",
                        &[(Ringway, 100.0), (Crossbeam, crossbeams_delay)],
                    ),
                    (
                        "1 every 100ns to 1 u64 CPU",
                        &[(Ringway, 100.0), (Crossbeam, 10.0)],
                    ),
                ],
            );
            results.targets.iter().any(|verdict| verdict.minimum == 0.1)
        };
        assert!(counts_against_it(490.0) && !counts_against_it(510.0));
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
