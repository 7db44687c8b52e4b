//! Turns a recording into a load, and says what was read and what is replayed.

use std::io::Write;
use std::time::Duration;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::Arrival;
use super::{
    BusySource, Reading, Recording, Trace, TraceSummary, Window, WindowChoice, WindowKind, excerpt,
    seconds,
};
use crate::units::{count, nanoseconds, number};

/// How many of the busiest sources a summary names.
const NAMED_SOURCES: usize = 5;

/// The most steps in the arrival rate over time.
const MAX_STEPS: u64 = 300;

/// With fewer arrivals than this in a window, the user is told how to get more.
const FEW_ROWS: usize = 100;

/// How a trace was read, and which part of it was replayed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Replay {
    /// How the file was read.
    pub reading: Reading,
    /// The part that was replayed.
    pub window: Window,
    /// The arrivals over the whole trace.
    pub rate: RateOverTime,
}

/// Arrivals counted in equal steps of time, from the first.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RateOverTime {
    /// The length of a step.
    pub step_s: f64,
    /// The arrivals in each step.
    pub rows: Vec<u32>,
}

impl Recording {
    /// Takes the window that `choice` asks for, `speed` times as fast as it was recorded. Unless
    /// `choice` gives its length, its replay takes at most `fits`.
    pub fn replay(
        self,
        choice: WindowChoice,
        fits: Duration,
        speed: f64,
    ) -> Result<(Trace, Replay)> {
        let (window, rows) = self.window(choice, fits, speed)?;
        let tick_ns = self.tick_ns();
        let rate = self.rate(tick_ns);
        let summary = TraceSummary {
            rows: self.arrivals.len(),
            sources: self.names.len(),
            span_s: seconds(self.span_ns()),
            speed,
            busiest: busiest(self.names, &self.arrivals),
            file: self.file,
        };
        let (mut arrivals, mut reading) = (self.arrivals, self.reading);
        arrivals.truncate(rows.end);
        arrivals.drain(..rows.start);
        arrivals.shrink_to_fit();

        let shares_times = arrivals
            .windows(2)
            .filter(|pair| pair[0].at_ns == pair[1].at_ns)
            .count()
            * 2
            > arrivals.len();
        if shares_times && summary.span_s > 0.0 && tick_ns as f64 / speed >= 1e8 {
            let tick = nanoseconds(tick_ns as f64);
            reading.notes.push(format!("the times are whole multiples of {tick}, so arrivals that share one are sent together"));
        }
        if window.kind != WindowKind::Whole && window.rows < FEW_ROWS {
            reading.notes.push("the window has few arrivals to judge by; with --speed, one holds more of the trace".into());
        }
        let first_ns = arrivals[0].at_ns;
        for arrival in &mut arrivals {
            arrival.at_ns = ((arrival.at_ns - first_ns) as f64 / speed).round() as u64;
        }
        arrivals.sort_unstable_by_key(|arrival| (arrival.at_ns, arrival.source));
        Ok((
            Trace { arrivals, summary },
            Replay {
                reading,
                window,
                rate,
            },
        ))
    }

    /// The largest power of ten, up to a second, of which every time is a multiple.
    fn tick_ns(&self) -> u64 {
        self.arrivals
            .iter()
            .fold(1_000_000_000, |mut tick, arrival| {
                while arrival.at_ns % tick != 0 {
                    tick /= 10;
                }
                tick
            })
    }

    /// A step is a whole number of ticks, or the steps would hold different numbers of them.
    fn rate(&self, tick_ns: u64) -> RateOverTime {
        let span = self.span_ns();
        let tens = std::iter::successors(Some(tick_ns), |ten| ten.checked_mul(10));
        let mut steps = tens.flat_map(|ten| [1, 2, 5].map(|factor| ten.saturating_mul(factor)));
        let step_ns = steps.find(|step| span / step < MAX_STEPS).unwrap_or(span);
        let mut rows = vec![0; (span / step_ns) as usize + 1];
        for arrival in &self.arrivals {
            rows[(arrival.at_ns / step_ns) as usize] += 1;
        }
        RateOverTime {
            step_s: seconds(step_ns),
            rows,
        }
    }
}

fn busiest(names: Vec<String>, arrivals: &[Arrival]) -> Vec<BusySource> {
    let mut sources: Vec<BusySource> = names
        .into_iter()
        .map(|name| BusySource { name, rows: 0 })
        .collect();
    for arrival in arrivals {
        sources[arrival.source as usize].rows += 1;
    }
    sources.sort_by_key(|source| std::cmp::Reverse(source.rows));
    sources.into_iter().take(NAMED_SOURCES).collect()
}

impl Replay {
    /// Tells the user how `trace` was read.
    pub fn print(&self, trace: &TraceSummary) {
        let facts = self
            .facts(trace)
            .into_iter()
            .map(|(name, fact)| format!("  {name:<6}  {fact}\n"));
        // A closed pipe, as after `| head`, is no reason to stop.
        _ = write!(
            std::io::stdout(),
            "The trace has {}\n{}",
            self.outline(trace),
            String::from_iter(facts)
        );
        self.print_notes();
    }

    /// Tells the user what was skipped or assumed.
    pub(super) fn print_notes(&self) {
        self.reading
            .notes
            .iter()
            .for_each(|note| eprintln!("note: {note}"));
    }

    /// The outline of `trace` in a sentence or two, to follow "The trace has".
    pub fn outline(&self, trace: &TraceSummary) -> String {
        trace.outline(self.window.kind == WindowKind::Whole)
    }

    /// What two runs must share for their replays of `trace` to be the same load.
    pub fn identity(&self, trace: &TraceSummary) -> String {
        let Window {
            kind,
            start_s,
            end_s,
            ..
        } = self.window;
        match kind {
            WindowKind::Whole => trace.to_string(),
            _ => format!(
                "{start_s}s..{end_s}s at speed {}, of {}",
                trace.speed,
                self.outline(trace)
            ),
        }
    }

    /// How `trace` was read and replayed: a name for each fact, and the fact.
    pub fn facts(&self, trace: &TraceSummary) -> Vec<(&'static str, String)> {
        let Reading {
            format,
            time_columns,
            time_unit,
            source_column,
            ..
        } = &self.reading;
        let columns: Vec<String> = time_columns.iter().map(|name| excerpt(name)).collect();
        let plural = if columns.len() > 1 { "s" } else { "" };
        let source = source_column.as_deref().map_or_else(
            || {
                format!(
                    "no column; dealt in turn over {}",
                    count(trace.sources as u64)
                )
            },
            |name| format!("column {}", excerpt(name)),
        );
        vec![
            ("format", format.clone()),
            ("time", format!("column{plural} {}", columns.join(" + "))),
            ("unit", time_unit.clone()),
            ("source", source),
            (
                "span",
                format!("{} s{}", trace.span_s, in_larger_unit(trace.span_s)),
            ),
            (
                "rate",
                per_second(trace.rows, trace.span_s)
                    .map_or("all arrivals come at once".into(), |rate| {
                        rate + " on average"
                    }),
            ),
            ("window", self.describe_window(trace.speed)),
        ]
    }

    fn describe_window(&self, speed: f64) -> String {
        let Window {
            kind,
            start_s,
            end_s,
            rows,
            active_sources,
        } = self.window;
        let pace = if speed == 1.0 {
            "at true speed".into()
        } else {
            format!("at {speed} times its speed")
        };
        let which = match kind {
            WindowKind::Whole => return format!("the whole trace, {pace}"),
            WindowKind::Busiest => "the busiest",
            WindowKind::Named => "the named",
        };
        format!(
            "{which} {}, {start_s}s..{end_s}s, {pace}: {} arrivals from {} sources, {}",
            nanoseconds((end_s - start_s) * 1e9),
            count(rows as u64),
            count(active_sources as u64),
            per_second(rows, end_s - start_s).unwrap_or_default(),
        )
    }
}

fn per_second(rows: usize, span_s: f64) -> Option<String> {
    let rate = (span_s > 0.0).then(|| rows as f64 / span_s)?;
    Some(match rate {
        ..0.1 => format!("{} an hour", number(rate * 3_600.0)),
        _ => format!("{} a second", number(rate)),
    })
}

fn in_larger_unit(span_s: f64) -> String {
    match span_s {
        ..1.0 if span_s > 0.0 => format!(" ({})", nanoseconds(span_s * 1e9)),
        ..120.0 => String::new(),
        ..7_200.0 => format!(" ({} minutes)", number(span_s / 60.0)),
        ..172_800.0 => format!(" ({} hours)", number(span_s / 3_600.0)),
        _ => format!(" ({} days)", number(span_s / 86_400.0)),
    }
}
