//! The results of `memory`, as tables for people.

use super::table::{Table, table};
use crate::contenders::Contender;
use crate::results::MemoryResults;

const TARGET_AT_CAPACITY_1: f64 = 400.0;
const TARGET_PER_SLOT: f64 = size_of::<usize>() as f64;
const TARGET_FIXED: f64 = 1024.0;
const TARGET_PER_SOURCE: f64 = 256.0;

impl MemoryResults {
    /// The channels, the selects, and ringway's targets.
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

        let ringway = Contender::Ringway.to_string();
        let mut goals: Vec<(String, f64, f64)> = Vec::new();
        for channel in self
            .channels
            .iter()
            .filter(|channel| channel.contender == ringway)
        {
            goals.push((
                "a slot, beyond its message".into(),
                channel.bytes_per_slot,
                TARGET_PER_SLOT,
            ));
            goals.push(("a channel, fixed".into(), channel.fixed_bytes, TARGET_FIXED));
            let at_one = |bytes| {
                (
                    "a channel of capacity 1".into(),
                    bytes,
                    TARGET_AT_CAPACITY_1,
                )
            };
            goals.extend(channel.bytes_at_capacity_1.map(at_one));
        }
        for select in self
            .selects
            .iter()
            .filter(|select| select.contender == ringway)
        {
            let what = format!("a source in a select, {}", select.mode);
            goals.push((what, select.extra_bytes_per_source, TARGET_PER_SOURCE));
        }
        let goals = goals.iter().map(|(what, bytes, limit)| {
            let outcome = if bytes <= limit { "met" } else { "MISSED" };
            [row(&[what], &[*bytes, *limit]), vec![outcome.into()]].concat()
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
            table(
                "Memory: targets",
                "",
                &["ringway's bytes for", "measured", "at most", "target"],
                goals.collect(),
            ),
        ]
    }
}
