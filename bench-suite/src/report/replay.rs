//! How a trace was read, and its arrival rate over time with the replayed window marked.

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::Table;
use super::chart::{GRID, INK, font, render};
use crate::results::MergeResults;
use crate::trace::{RateOverTime, Replay, Window, WindowKind};

pub const CHART_TITLE: &str = "The arrival rate over time";

const SIZE: (u32, u32) = (480, 280);
const RATE: RGBColor = RGBColor(0x6b, 0x8f, 0xc2);
const WINDOW: RGBColor = RGBColor(0xc2, 0x4e, 0x00);

/// Each unit of time's seconds, its name, and a rate's name in it.
const UNITS: [(f64, &str, &str); 7] = [
    (86_400.0, "days", "a day"),
    (3_600.0, "hours", "an hour"),
    (60.0, "minutes", "a minute"),
    (1.0, "seconds", "a second"),
    (1e-3, "milliseconds", ""),
    (1e-6, "microseconds", ""),
    (1e-9, "nanoseconds", ""),
];

pub fn table(merges: &MergeResults) -> Option<Table> {
    let (trace, replay) = merges.trace.as_ref().zip(merges.replay.as_ref())?;
    let note = format!("{} has {}", trace.file, replay.outline(trace));
    let mut table = Table::new("How the trace was read", note, ["what", "value"]);
    let notes = replay
        .reading
        .notes
        .iter()
        .map(|note| ("note", note.clone()));
    let facts = replay.facts(trace).into_iter().chain(notes);
    table
        .rows
        .extend(facts.map(|(name, fact)| vec![name.into(), fact]));
    Some(table)
}

/// The chart as SVG, unless there is no trace or it has only one instant.
pub fn chart(merges: &MergeResults) -> Result<Option<String>> {
    let has_length =
        |Replay { rate, .. }: &&Replay| rate.rows.len() > 1 && (1e-9..1e12).contains(&rate.step_s);
    let replay = merges.replay.as_ref().filter(has_length);
    replay
        .map(|replay| draw(&replay.rate, &replay.window))
        .transpose()
}

fn draw(rate: &RateOverTime, window: &Window) -> Result<String> {
    let length_s = rate.step_s * rate.rows.len() as f64;
    let fitting = UNITS.into_iter().find(|unit| length_s >= 3.0 * unit.0);
    let (unit_s, unit_name, _) = fitting.unwrap_or(UNITS[UNITS.len() - 1]);
    let (length, step) = (length_s / unit_s, rate.step_s / unit_s);

    let most_per_second =
        f64::from(rate.rows.iter().copied().max().unwrap_or(0).max(1)) / rate.step_s;
    let slower = UNITS[..4]
        .iter()
        .rev()
        .find(|unit| most_per_second * unit.0 >= 3.0);
    let &(per_s, _, per_name) = slower.unwrap_or(&UNITS[0]);
    // The room above the highest step is for the window's label.
    let top = most_per_second * per_s * 1.15;

    render(SIZE, |area| {
        let centred = |size| font(size).pos(Pos::new(HPos::Center, VPos::Center));
        area.draw_text(CHART_TITLE, &centred(14), (SIZE.0 as i32 / 2, 14))?;
        let mut chart = ChartBuilder::on(area)
            .margin_top(30)
            .margin_left(4)
            .margin_right(16)
            .x_label_area_size(40)
            .y_label_area_size(58)
            .build_cartesian_2d(0.0..length, 0.0..top)?;
        chart
            .configure_mesh()
            .bold_line_style(GRID)
            .light_line_style(TRANSPARENT)
            .axis_style(INK)
            .label_style(font(12))
            .x_labels(8)
            .y_labels(6)
            .x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .x_desc(format!("{unit_name} after the first arrival"))
            .y_desc(format!("arrivals {per_name}"))
            .draw()?;

        let tops = (0..).zip(&rate.rows).flat_map(|(index, &rows)| {
            let height = f64::from(rows) / rate.step_s * per_s;
            [index, index + 1].map(|edge| (f64::from(edge) * step, height))
        });
        let outline = Vec::from_iter([(0.0, 0.0)].into_iter().chain(tops).chain([(length, 0.0)]));
        // The line keeps a step in sight that is narrower than a pixel.
        chart.draw_series([Polygon::new(outline.clone(), RATE.mix(0.6))])?;
        chart.draw_series([PathElement::new(outline, RATE)])?;

        let [start, end] = match window.kind {
            WindowKind::Whole => [0.0, length],
            _ => [window.start_s, window.end_s].map(|time| (time / unit_s).clamp(0.0, length)),
        };
        let corners = [(start, top), (end, 0.0)];
        chart.draw_series([Rectangle::new(corners, WINDOW.mix(0.12).filled())])?;
        let edges =
            [start, end].map(|at| PathElement::new([(at, 0.0), (at, top)], WINDOW.mix(0.7)));
        chart.draw_series(edges)?;
        let (label, at, side, gap) = match (start / length, end / length) {
            (_, ..0.6) => ("◂ the replayed window", end, HPos::Left, 3),
            (0.4.., _) => ("the replayed window ▸", start, HPos::Right, -3),
            _ => ("the replayed window", (start + end) / 2.0, HPos::Center, 0),
        };
        let (x, y) = chart.backend_coord(&(at, top));
        let style = font(12).color(&WINDOW).pos(Pos::new(side, VPos::Center));
        Ok(area.draw_text(label, &style, (x + gap, y + 10))?)
    })
}

/// A round number, as short as it can be written.
fn tick(value: &f64) -> String {
    let scales = [(1e9, "G"), (1e6, "M"), (1e3, "k")];
    let (scale, suffix) = scales
        .into_iter()
        .find(|(scale, _)| value >= scale)
        .unwrap_or((1.0, ""));
    format!("{}{suffix}", (value / scale * 1e3).round() / 1e3)
}
