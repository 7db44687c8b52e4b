//! The cells of `channels` in which some peer has a lower median than ringway.

use super::table::{Table, table};
use crate::results::{ChannelCell as Cell, ChannelResults, Role};

/// One lost cell.
struct Loss<'a> {
    cell: &'a str,
    /// The peer with the lowest median.
    peer: &'a str,
    /// Its median over ringway's.
    ratio: f64,
}

impl<'a> Loss<'a> {
    /// This reads the medians, since the cell's own ratio is rounded and may hide a narrow loss.
    fn of(cell: &'a Cell) -> Option<Self> {
        let (_, ours) = lowest_median(cell, Role::Subject)?;
        let (peer, theirs) = lowest_median(cell, Role::Peer)?;
        (theirs < ours).then(|| Self {
            cell: &cell.name,
            peer,
            ratio: theirs / ours,
        })
    }

    /// No loss is rounded to a draw, or to nothing.
    fn ratio_text(&self) -> String {
        match self.ratio {
            ..0.005 => "<0.01".into(),
            ratio => format!("{:.2}", ratio.min(0.99)),
        }
    }
}

fn lowest_median(cell: &Cell, role: Role) -> Option<(&str, f64)> {
    let entries = cell.entries.iter().filter(|entry| entry.role == role);
    entries
        .filter_map(|entry| Some((&*entry.contender, entry.summary.as_ref()?.median)))
        .min_by(|a, b| a.1.total_cmp(&b.1))
}

impl ChannelResults {
    /// Every lost cell, in one row for each group.
    pub(super) fn losses_table(&self) -> Table {
        let describe =
            |loss: &Loss| format!("{}: {} of {}", loss.cell, loss.ratio_text(), loss.peer);
        let table = table(
            "Channels: losses",
            "Every cell in which some peer has the lower median, however slightly. A ratio is the \
             best peer's median over ringway's. The group's own table marks those that the samples \
             do not settle.",
            &["group", "cells lost", "from the worst to the least"],
            self.loss_rows(|losses| vec![Vec::from_iter(losses.iter().map(describe)).join("; ")]),
        );
        Table {
            wraps: true,
            ..table
        }
    }

    /// The worst lost cell of each group, as the manual gives it.
    pub fn worst_losses_table(&self) -> Table {
        table(
            "Channels: the worst losses",
            "",
            &["group", "cells lost", "the worst", "its ratio", "best peer"],
            self.loss_rows(|losses| {
                let worst = &losses[0];
                vec![worst.cell.into(), worst.ratio_text(), worst.peer.into()]
            }),
        )
    }

    /// A row for each group with a loss: its name, a count, and the `details` of its losses, which
    /// come worst first.
    fn loss_rows(&self, details: impl Fn(&[Loss]) -> Vec<String>) -> Vec<Vec<String>> {
        let mut rows = Vec::new();
        for cells in self.groups() {
            let mut losses = Vec::from_iter(cells.iter().filter_map(Loss::of));
            losses.sort_by(|a, b| a.ratio.total_cmp(&b.ratio));
            if !losses.is_empty() {
                let count = format!("{} of {}", losses.len(), cells.len());
                rows.push([vec![cells[0].group.clone(), count], details(&losses)].concat());
            }
        }
        rows
    }
}
