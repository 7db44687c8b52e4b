//! Draws charts as SVG, with plotters.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::{Axis, Scale};
use super::table::wrapped_to;
use super::words::label;
use crate::contenders::merges::{MergeContender as Contender, Team};

/// About the width of a phone, so that the text keeps its size there.
const PANEL_SIZE: (u32, u32) = (370, 320);

pub const INK: RGBColor = RGBColor(0x24, 0x29, 0x2f);
pub const GRID: RGBColor = RGBColor(0xe3, 0xe6, 0xea);

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// A value and its spread.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    pub low: f64,
    pub high: f64,
}

/// One contender's points, from left to right. Never empty.
#[derive(Debug)]
pub struct Series {
    pub look: Look,
    pub points: Vec<Point>,
}

/// Times against something else, on logarithmic axes.
#[derive(Debug)]
pub struct Panel {
    pub title: String,
    pub x_scale: Scale,
    pub x_name: &'static str,
    /// See [`Axis::names`].
    pub x_names: Vec<String>,
    pub y_name: &'static str,
    pub series: Vec<Series>,
}

/// How a contender is named and drawn, which is the same in every chart.
#[derive(Clone, Debug, PartialEq)]
pub struct Look {
    pub label: String,
    colour: RGBColor,
    team: Team,
}

impl Look {
    pub fn of(contender: Contender) -> Self {
        Self {
            label: label(contender),
            colour: colour(contender),
            team: contender.team(),
        }
    }

    /// For the channel in column `index`, which borrows a colour from the merges.
    pub fn of_channel(name: &str, index: usize) -> Self {
        use Contender::*;
        let colours = [
            Select,
            CrossbeamSelect,
            SharedTokio,
            FlumeSelector,
            Tree,
            CrossfireMultiplex,
            TasksOnTokio,
            FuturesSelectAll,
            FuturesBuffered,
            TokioStreamMap,
            TasksOnThreads,
        ];
        Self {
            label: name.into(),
            colour: colour(colours[index % colours.len()]),
            team: if index == 0 {
                Team::Ringway
            } else {
                Team::Peer
            },
        }
    }

    /// A short line in this style, for a legend in HTML.
    pub fn swatch(&self) -> String {
        let (RGBColor(red, green, blue), (width, dashes)) = (self.colour, stroke(self.team));
        format!(
            "<svg width=26 height=10 aria-hidden=true><path d=\"M0 5H26\" \
             stroke=\"rgb({red},{green},{blue})\" stroke-width=\"{width}\" \
             stroke-dasharray=\"{dashes}\"/></svg>"
        )
    }

    /// plotters has only whole widths, and draws each dash as an element of its own. So a line's
    /// width here is a code for its team, which [`render`] replaces with the real stroke.
    fn line_style(&self) -> ShapeStyle {
        self.colour.stroke_width(100 + self.team as u32)
    }
}

fn colour(contender: Contender) -> RGBColor {
    let [_, red, green, blue] = u32::to_be_bytes(match contender {
        Contender::Outside(name) => [0xff00c8, 0x000000, 0x00c853, 0x795548]
            [name.bytes().map(usize::from).sum::<usize>() % 4],
        Contender::SelectPark => 0x00b39b,
        Contender::SelectSpin => 0x6a00f4,
        Contender::CrossfireSpin => 0x7d0000,
        Contender::FuturesBufferedSpin => 0x004d40,
        Contender::FuturesBufferedChenal => 0x567d00,
        Contender::Select => 0x0057d9,
        Contender::SelectOnTokio => 0x4fa3ff,
        Contender::SelectSpsc => 0x00287a,
        Contender::TasksOnTokio => 0xe66100,
        Contender::TasksOnThreads => 0xc4007a,
        Contender::Tree => 0x00913f,
        Contender::SharedChannel => 0x24292f,
        Contender::SharedCrossbeam => 0x5b3a9e,
        Contender::SharedTokio => 0x47505a,
        Contender::FlumeSelector => 0xe0a100,
        Contender::FuturesBufferedTachyonix => 0x006b76,
        Contender::Twin => 0x7a1f5c,
        Contender::Slowed => 0xb5651d,
        Contender::CrossbeamSelect => 0x8a5cd6,
        Contender::CrossfireMultiplex => 0xd92b2b,
        Contender::FuturesSelectAll => 0x8c5a2b,
        Contender::FuturesBuffered => 0x00a3b4,
        Contender::TokioStreamMap => 0x9c9a00,
        Contender::TokioMpscTasks => 0x6b7684,
        Contender::GoGoroutines => 0x3d9be9,
        Contender::GoReflectSelect => 0xd96fb0,
        Contender::GoTree => 0x5fae57,
    });
    RGBColor(red, green, blue)
}

/// The stroke's width and dash pattern, which tell the teams apart without colour.
fn stroke(team: Team) -> (f64, &'static str) {
    match team {
        Team::Ringway => (3.0, "none"),
        Team::Peer => (1.4, "none"),
        Team::Baseline => (1.6, "2 3"),
        Team::Go => (1.6, "7 4"),
    }
}

pub fn font(size: u32) -> TextStyle<'static> {
    // plotters draws text at about four fifths of the size that it is given.
    ("sans-serif", size * 5 / 4).into_font().color(&INK)
}

impl Panel {
    /// This panel alone, without a legend.
    pub fn svg(&self) -> Result<String> {
        let (width, height) = PANEL_SIZE;
        // A ranking has a row for each contender.
        render(
            (width, height.max(90 + 17 * self.series.len() as u32)),
            |area| self.draw(area),
        )
    }

    fn points(&self) -> impl Iterator<Item = &Point> {
        self.series.iter().flat_map(|series| &series.points)
    }

    fn time_axis(&self) -> Axis {
        Axis::fitting(
            Scale::Time,
            self.points().flat_map(|point| [point.low, point.high]),
        )
    }

    fn draw(&self, area: &Area<'_>) -> Result<()> {
        let centred = font(14).pos(Pos::new(HPos::Center, VPos::Center));
        let (width, title) = (area.dim_in_pixel().0 as i32, wrapped_to(&self.title, 46));
        for (y, line) in (14..).step_by(17).zip(title.lines()) {
            area.draw_text(line.trim(), &centred, (width / 2, y))?;
        }
        let area = &area.margin(17 * (title.lines().count() as u32 - 1), 0, 0, 0);
        let first_x = self.series[0].points[0].x;
        if self.x_scale != Scale::Cpu && self.points().all(|point| point.x == first_x) {
            self.draw_ranking(area)
        } else {
            self.draw_lines(area)
        }
    }

    fn draw_lines(&self, area: &Area<'_>) -> Result<()> {
        let mut x_axis = Axis::fitting(self.x_scale, self.points().map(|point| point.x));
        x_axis.names.clone_from(&self.x_names);
        let mut chart = ChartBuilder::on(area)
            .margin_top(30)
            .margin_left(4)
            .margin_right(if self.x_names.is_empty() { 16 } else { 30 })
            .x_label_area_size(40)
            .y_label_area_size(66)
            .build_cartesian_2d(x_axis.clone().with_at_most(6), self.time_axis())?;
        chart
            .configure_mesh()
            .bold_line_style(GRID)
            .axis_style(INK)
            .label_style(font(12))
            .x_desc(self.x_name)
            .y_desc(self.y_name)
            .draw()?;
        // ringway's come first in the list, and are drawn last so as to lie on top.
        let has_spreads = self.x_scale != Scale::Percentile;
        for (place, series) in self.series.iter().enumerate().rev() {
            let from_middle = place as f64 - (self.series.len() - 1) as f64 / 2.0;
            let nudge = if self.x_scale == Scale::Setting {
                x_axis.nudge(from_middle * 0.006)
            } else {
                1.0
            };
            let points = series.points.iter().map(|point| Point {
                x: point.x * nudge,
                ..*point
            });
            let colour = series.look.colour;
            let spreads = points.clone().filter(|point| point.low < point.high);
            chart.draw_series(spreads.map(|point| {
                PathElement::new(
                    [(point.x, point.low), (point.x, point.high)],
                    colour.mix(0.4).stroke_width(2),
                )
            }))?;
            let path = points.map(|point| (point.x, point.y));
            chart.draw_series(LineSeries::new(path.clone(), series.look.line_style()))?;
            if has_spreads {
                // Among the dots, rings keep a peer in sight where it lies on one of ringway's.
                let (radius, style) = match (self.x_scale, series.look.team) {
                    (Scale::Cpu, Team::Ringway) => (4, colour.filled()),
                    (Scale::Cpu, _) => (6, colour.stroke_width(2)),
                    _ => (2, colour.filled()),
                };
                chart.draw_series(path.map(|at| Circle::new(at, radius, style)))?;
            }
        }
        Ok(())
    }

    /// With one x value there are no lines to draw, so each contender gets a row.
    fn draw_ranking(&self, area: &Area<'_>) -> Result<()> {
        let mut rows: Vec<(&Look, Point)> = self
            .series
            .iter()
            .map(|series| (&series.look, series.points[0]))
            .collect();
        rows.sort_by(|a, b| b.1.y.total_cmp(&a.1.y));
        let mut chart = ChartBuilder::on(area)
            .margin_top(30)
            .margin_right(22)
            .x_label_area_size(40)
            .y_label_area_size(168)
            .build_cartesian_2d(self.time_axis().with_at_most(3), -1..rows.len() as i32)?;
        let name = |&row: &i32| {
            rows.get(row as usize)
                .map(|row| row.0.label.clone())
                .unwrap_or_default()
        };
        chart
            .configure_mesh()
            .bold_line_style(GRID)
            .light_line_style(TRANSPARENT)
            .axis_style(INK)
            .label_style(font(12))
            .y_labels(rows.len() + 2)
            .y_label_formatter(&name)
            .x_desc(self.y_name)
            .draw()?;
        for (row, &(&Look { colour, .. }, point)) in (0..).zip(&rows) {
            let spread = [(point.low, row), (point.high, row)];
            chart.draw_series([PathElement::new(spread, colour.mix(0.35).stroke_width(5))])?;
            chart.draw_series([Circle::new((point.y, row), 4, colour.filled())])?;
        }
        Ok(())
    }
}

pub fn render(size: (u32, u32), draw: impl FnOnce(&Area<'_>) -> Result<()>) -> Result<String> {
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        area.fill(&WHITE)?;
        draw(&area)?;
        area.present()?;
    }
    for team in [Team::Ringway, Team::Peer, Team::Baseline, Team::Go] {
        let (width, dashes) = stroke(team);
        svg = svg.replace(
            &format!("stroke-width=\"{}\"", 100 + team as u32),
            &format!("stroke-width=\"{width}\" stroke-dasharray=\"{dashes}\""),
        );
    }
    // These only repeat SVG's defaults, and are a fifth of the page.
    for default in [" opacity=\"1\"", " stroke=\"none\"", " stroke-width=\"1\""] {
        svg = svg.replace(default, "");
    }
    Ok(svg)
}
