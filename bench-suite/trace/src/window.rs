//! Chooses the part of a recording that is replayed.

use std::ops::Range;
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::Arrival;
use super::{MAX_REPLAY, Recording, TimeUnit, seconds};

/// Which part the user asks for. Times count from the first arrival, as recorded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WindowChoice {
    /// The part with the most arrivals, or everything if that fits.
    Busiest,
    /// Everything.
    All,
    /// From this time on, for as long as fits.
    From(Duration),
    /// From the first time, up to but not including the second.
    Between(Duration, Duration),
}

impl FromStr for WindowChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let time = |text| {
            parse_offset(text).ok_or("expected `busiest`, `all`, a start such as 10min, or a start and an end such as 90s..92.5s")
        };
        Ok(match text.split_once("..") {
            None if text.eq_ignore_ascii_case("busiest") => Self::Busiest,
            None if text.eq_ignore_ascii_case("all") => Self::All,
            None => Self::From(time(text)?),
            Some((start, "")) => Self::From(time(start)?),
            Some((start, end)) => match (
                time(if start.is_empty() { "0" } else { start })?,
                time(end)?,
            ) {
                (start, end) if start < end => Self::Between(start, end),
                _ => return Err("the end must come after the start".into()),
            },
        })
    }
}

/// `90`, `1.5min` or `2h`. A bare number is seconds.
fn parse_offset(text: &str) -> Option<Duration> {
    let (amount, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let Ok(TimeUnit::Nanoseconds(unit_ns)) = if unit.is_empty() { "s" } else { unit }.parse()
    else {
        return None;
    };
    let nanoseconds = (amount.trim().parse::<f64>().ok()? * unit_ns as f64).round();
    (0.0..1e19)
        .contains(&nanoseconds)
        .then(|| Duration::from_nanos(nanoseconds as u64))
}

/// Why a window is the one that was replayed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WindowKind {
    /// It is the whole trace.
    Whole,
    /// No other of its length has more arrivals.
    Busiest,
    /// The user named it.
    Named,
}

/// The part of a trace that was replayed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Window {
    /// Why this part.
    pub kind: WindowKind,
    /// Seconds after the trace's first arrival, as recorded.
    pub start_s: f64,
    /// Likewise.
    pub end_s: f64,
    /// How many arrivals it has.
    pub rows: usize,
    /// How many sources have an arrival in it. The others take part too, and stay idle.
    pub active_sources: usize,
}

impl Recording {
    /// Finds the window and its rows. Unless `choice` says how long it is, its replay takes `fits`.
    pub(super) fn window(
        &self,
        choice: WindowChoice,
        fits: Duration,
        speed: f64,
    ) -> Result<(Window, Range<usize>)> {
        let span = self.span_ns();
        let length = ((fits.min(MAX_REPLAY).as_nanos() as f64 * speed) as u64).max(1);
        let nanoseconds = |time: Duration| time.as_nanos() as u64;
        let lasting = |start: u64| start..start.saturating_add(length);
        let (kind, times) = match choice {
            WindowChoice::All => (WindowKind::Whole, 0..span),
            WindowChoice::Busiest if span <= length => (WindowKind::Whole, 0..span),
            WindowChoice::Busiest => (
                WindowKind::Busiest,
                lasting(busiest_start(&self.arrivals, length)),
            ),
            WindowChoice::From(start) => (WindowKind::Named, lasting(nanoseconds(start))),
            WindowChoice::Between(start, end) => {
                (WindowKind::Named, nanoseconds(start)..nanoseconds(end))
            }
        };
        let row_at = |time| {
            self.arrivals
                .partition_point(|arrival| arrival.at_ns < time)
        };
        let rows = match kind {
            WindowKind::Whole => 0..self.arrivals.len(),
            _ => row_at(times.start)..row_at(times.end),
        };
        let (start_s, end_s) = (seconds(times.start), seconds(times.end));
        ensure!(
            !rows.is_empty(),
            "--window has no arrivals from {start_s} s to {end_s} s; it counts from the first \
             arrival, and the last is at {} s",
            seconds(span),
        );
        let arrivals = &self.arrivals[rows.clone()];
        let span_s = seconds(arrivals[rows.len() - 1].at_ns - arrivals[0].at_ns);
        let [first_line, last_line] = self.end_lines;
        ensure!(
            span_s / speed <= MAX_REPLAY.as_secs_f64(),
            "{} spans {span_s} s, and a replay may take {} s; name a shorter --window, or use \
             --speed {} or more",
            match kind {
                WindowKind::Whole => format!("from line {first_line} to line {last_line} it"),
                _ => "the window".into(),
            },
            MAX_REPLAY.as_secs(),
            (span_s / MAX_REPLAY.as_secs_f64() * 100.0).ceil() / 100.0,
        );
        let mut is_active = vec![false; self.names.len()];
        arrivals
            .iter()
            .for_each(|arrival| is_active[arrival.source as usize] = true);
        let active_sources = is_active.into_iter().filter(|&active| active).count();
        Ok((
            Window {
                kind,
                start_s,
                end_s,
                rows: rows.len(),
                active_sources,
            },
            rows,
        ))
    }
}

/// When the earliest of the busiest stretches of `length` nanoseconds starts.
fn busiest_start(arrivals: &[Arrival], length: u64) -> u64 {
    let (mut most, mut start, mut end) = (0, 0, 0);
    for (row, first) in arrivals.iter().enumerate() {
        while arrivals
            .get(end)
            .is_some_and(|arrival| arrival.at_ns - first.at_ns < length)
        {
            end += 1;
        }
        if end - row > most {
            (most, start) = (end - row, first.at_ns);
        }
    }
    start
}
