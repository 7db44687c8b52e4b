//! Whom ringway is set against in each group of cells.

use std::fmt;

use super::catalogue::{Group, Group as G};
use crate::contenders::Contender;
use crate::harness::decision;
use crate::results::{ChannelCell as Cell, Entry, Margin, Role};
use crate::stats::rounded;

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
enum Rival {
    BestPeer,
    /// Any but kanal, which loses a message when a receive is cancelled, and so saves work.
    BestCancelSafe,
    Only(Contender),
    /// tokio's channel, against ringway's stand-in for it and not against ringway's own API.
    TokioForStandIn,
}

impl Rival {
    fn may_be(self, contender: &str, role: Role) -> bool {
        match self {
            Self::BestPeer => role == Role::Peer,
            Self::BestCancelSafe => role == Role::Peer && contender != Contender::Kanal.to_string(),
            Self::Only(rival) => contender == rival.to_string(),
            Self::TokioForStandIn => contender == Contender::Tokio.to_string(),
        }
    }

    /// The best peer, and the libraries that a user of these shapes would be leaving.
    fn all_in(group: Group) -> Vec<Self> {
        use Contender::{Crossbeam, Crossfire, Flume, Go, Ringway, Tokio};
        let named: &[Self] = match group {
            G::Threads
            | G::Latency
            | G::Quiet
            | G::Batches
            | G::SingleCpu
            | G::BusyNeighbour
            | G::Boxed
            | G::Unbounded
            | G::Pool
            | G::RequestReply
            | G::OneUse
            | G::SelectLoop
            | G::SelectReady
            | G::Delay
            | G::TrySend
            | G::Scaling => &[Self::Only(Crossbeam)],
            G::Tokio | G::Tasks => &[
                Self::BestCancelSafe,
                Self::Only(Tokio),
                Self::TokioForStandIn,
            ],
            G::TasksBudget | G::Oneshot | G::Watch | G::Broadcast => {
                &[Self::Only(Tokio), Self::TokioForStandIn]
            }
            G::Weighted => &[Self::Only(Tokio)],
            G::TaskMerge => &[Self::Only(Tokio), Self::Only(Go)],
            G::Mixed => &[Self::Only(Flume)],
            G::Spsc => &[Self::Only(Ringway), Self::Only(Crossfire)],
            G::SelectBlocking | G::SelectAsync | G::MergeScaling | G::SpscPolled => &[],
        };
        [&[Self::BestPeer], named].concat()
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
        }
    }
}

/// A cell of `group`, with its ratios.
pub fn cell(group: Group, name: String, unit: &str, entries: Vec<Entry>) -> Cell {
    let rivals = Rival::all_in(group).into_iter();
    let best = Rival::BestPeer.margin(&entries);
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

#[cfg(test)]
mod tests {
    use super::Contender::*;
    use super::*;
    use crate::stats::Summary;

    fn margins(group: Group, medians: &[(Contender, f64)]) -> Vec<(String, f64)> {
        let entry = |&(contender, median): &(Contender, f64)| Entry {
            contender: contender.to_string(),
            role: role_in(group, contender),
            summary: Summary::of([median]),
            counters: Default::default(),
            round_trips_ns: Vec::new(),
            skipped: None,
            failure: None,
        };
        let cell = cell(
            group,
            String::new(),
            "ns",
            medians.iter().map(entry).collect(),
        );
        Vec::from_iter(cell.margins.into_iter().map(|m| (m.contender, m.ratio)))
    }

    #[test]
    fn the_best_peer_is_never_a_limit_and_kanal_is_not_cancel_safe() {
        let field = [(Ringway, 10.0), (Kanal, 5.0), (Flume, 20.0), (Rtrb, 1.0)];
        assert_eq!(margins(G::Threads, &field), [("kanal".into(), 0.5)]);
        let on_tasks = [("kanal".into(), 0.5), ("flume".into(), 2.0)];
        assert_eq!(margins(G::Tokio, &field), on_tasks);
    }
}
