//! The results of `memory`, as tables for people.

use super::table::{Table, table};
use crate::results::MemoryResults;

impl MemoryResults {
    /// The channels and the selects.
    pub fn tables(&self) -> Vec<Table> {
        let row = |labels: &[&str], bytes: &[f64]| -> Vec<String> {
            let bytes = bytes
                .iter()
                .map(|bytes| ((bytes * 10.0).round() / 10.0 + 0.0).to_string());
            labels
                .iter()
                .map(|&label| label.into())
                .chain(bytes)
                .collect()
        };
        let channels = self.channels.iter().map(|c| {
            let bytes = [c.bytes_per_slot, c.fixed_bytes, c.bytes_at_capacity_1100];
            let mut row = row(&[&c.contender], &bytes);
            row.push(
                c.bytes_at_capacity_1
                    .map_or("-".into(), |bytes| bytes.to_string()),
            );
            row
        });
        let selects = self.selects.iter().map(|s| {
            row(
                &[&s.contender, &s.mode],
                &[s.extra_bytes_per_source, s.total_bytes_per_source],
            )
        });

        vec![
            table(
                "Memory: channels",
                "Heap bytes of a full channel of u64, with one sender and one receiver.",
                &[
                    "contender",
                    "a slot, beyond its message",
                    "fixed",
                    "total at capacity 1,100",
                    "total at capacity 1",
                ],
                channels.collect(),
            ),
            table(
                "Memory: selects",
                "Heap bytes for each of 4,096 idle sources of capacity 64, after the select has waited.",
                &[
                    "contender",
                    "mode",
                    "beyond the channel",
                    "with the channel",
                ],
                selects.collect(),
            ),
        ]
    }
}
