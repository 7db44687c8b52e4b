//! Logarithmic axes whose labels suit what they measure.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use crate::units::{short_count, time_unit_for};

/// What an axis measures.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scale {
    /// Nanoseconds.
    Time,
    /// Counts that were chosen, such as sources or rates. The ticks are at the chosen values.
    Setting,
    /// A percentile `p`, as `1 / (1 - p)`.
    Percentile,
    /// A share of one core, in percent.
    Cpu,
}

/// A logarithmic axis.
#[derive(Clone, Debug)]
pub struct Axis {
    scale: Scale,
    range: Range<f64>,
    ticks: Vec<f64>,
    /// If there are any, the values 1, 2, 4 and so on stand for these.
    pub names: Vec<String>,
}

impl Axis {
    /// An axis that holds `values`, of which there is at least one, with a margin.
    pub fn fitting(scale: Scale, values: impl Iterator<Item = f64>) -> Self {
        let mut values: Vec<f64> = values.map(visible).collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        let (least, most) = (values[0], values[values.len() - 1]);
        let margin = (most / least)
            .powf(0.05)
            .max(if matches!(scale, Scale::Time | Scale::Cpu) {
                1.5
            } else {
                1.05
            });
        let range = least / margin..most * margin;
        let ticks = match scale {
            Scale::Setting => spaced_out(&values, (range.end / range.start).powf(0.11)),
            Scale::Percentile => round_numbers(&range, &[1.0]),
            _ if most / least > 300.0 => round_numbers(&range, &[1.0]),
            _ if most / least > 10.0 => round_numbers(&range, &[1.0, 3.0]),
            Scale::Time | Scale::Cpu => round_numbers(&range, &[1.0, 2.0, 5.0]),
        };
        Self {
            scale,
            range,
            ticks,
            names: Vec::new(),
        }
    }

    /// The factor that moves a value along the axis by `share` of its length.
    pub fn nudge(&self, share: f64) -> f64 {
        (self.range.end / self.range.start).powf(share)
    }

    /// Drops ticks until at most `most` are left.
    pub fn with_at_most(mut self, most: usize) -> Self {
        let step = self.ticks.len().div_ceil(most).max(1);
        self.ticks = self.ticks.into_iter().step_by(step).collect();
        self
    }
}

/// A logarithm needs a positive value, and nothing here is meaningfully below a tenth.
fn visible(value: f64) -> f64 {
    value.max(0.1)
}

/// The values that are at least `ratio` times the last one kept.
fn spaced_out(values: &[f64], ratio: f64) -> Vec<f64> {
    let mut kept = values.to_vec();
    kept.dedup_by(|next, last| *next < *last * ratio);
    kept
}

fn round_numbers(range: &Range<f64>, leading: &[f64]) -> Vec<f64> {
    (0..13)
        .flat_map(|power| leading.iter().map(move |digit| digit * 10_f64.powi(power)))
        .filter(|tick| range.contains(tick))
        .collect()
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (start, end): (i32, i32)) -> i32 {
        let Range {
            start: least,
            end: most,
        } = self.range;
        let share = (visible(*value) / least).ln() / (most / least).ln();
        start + (f64::from(end - start) * share).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() {
            Vec::new()
        } else {
            self.ticks.clone()
        }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, &value: &f64) -> String {
        if let Some(name) = self.names.get(value.log2().round() as usize) {
            return name.clone();
        }
        match self.scale {
            Scale::Cpu => format!("{value}%"),
            Scale::Time => {
                let (size, unit) = time_unit_for(value);
                format!("{} {unit}", value / size)
            }
            Scale::Setting if value % 1_000.0 == 0.0 => short_count(value),
            Scale::Setting => value.to_string(),
            Scale::Percentile => {
                let decimals = (value.log10().round() as usize).saturating_sub(2);
                format!("{:.decimals$}%", 100.0 - 100.0 / value)
            }
        }
    }
}
