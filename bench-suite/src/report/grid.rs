//! A map of the scenarios: a row for each load, and a column for each source count.

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::Table;
use super::chart::{font, render};
use super::table::{escape_html, wrapped_to};
use crate::results::{Cell, MergeResults, Scenario, counted};

pub const BLUE: RGBColor = RGBColor(0xb9, 0xd8, 0xff);
pub const ORANGE: RGBColor = RGBColor(0xff, 0xd0, 0x9e);
pub const GREY: RGBColor = RGBColor(0xe4, 0xe6, 0xea);

/// What one scenario says: a main line, and a smaller one that may be empty.
#[derive(Clone, PartialEq)]
pub struct Square {
    pub lines: [String; 2],
    pub colour: RGBColor,
}

#[derive(Clone)]
pub struct Row {
    pub label: [String; 2],
    pub squares: Vec<Option<Square>>,
}

pub struct Grid {
    pub title: &'static str,
    /// How to read it, in lines that fit a picture.
    pub key: &'static [&'static str],
    pub legend: [(&'static str, RGBColor); 3],
    pub sources: Vec<usize>,
    pub rows: Vec<Row>,
}

/// A row for each load, with what `square` makes of each scenario. Some rows may be blank.
pub fn rows(merges: &MergeResults, square: impl Fn(&[Cell]) -> Option<Square>) -> Vec<Row> {
    let mut loads: Vec<Scenario> = Vec::new();
    let mut rows = Vec::new();
    for cells in merges.main_scenarios() {
        let Scenario { load, sources, .. } = cells[0].scenario;
        let of_any_count = Scenario {
            sources: 0,
            ..cells[0].scenario
        };
        let row = loads
            .iter()
            .position(|other| *other == of_any_count)
            .unwrap_or_else(|| {
                loads.push(of_any_count);
                rows.push(Row {
                    label: [of_any_count.load_in_words(), load.to_string()],
                    squares: vec![None; merges.settings.sources.len()],
                });
                rows.len() - 1
            });
        if let Some(column) = merges.settings.sources.iter().position(|&n| n == sources) {
            rows[row].squares[column] = square(cells);
        }
    }
    rows
}

fn style(RGBColor(red, green, blue): RGBColor) -> String {
    format!("style=\"background:rgb({red},{green},{blue})\"")
}

impl Grid {
    /// Without its blank rows, unless one square or none is left, which a sentence says better.
    pub fn if_worth_showing(mut self) -> Option<Self> {
        self.rows
            .retain(|row| row.squares.iter().any(Option::is_some));
        let squares = self
            .rows
            .iter()
            .flat_map(|row| row.squares.iter().flatten());
        (squares.count() > 1).then_some(self)
    }

    fn columns(&self) -> impl Iterator<Item = String> {
        self.sources
            .iter()
            .map(|&sources| counted(sources, "source"))
    }

    /// With the two lines of each square in one cell, as Markdown needs, or else one below the other.
    pub fn table(&self, joins_lines: bool) -> Table {
        let header = ["load".into()].into_iter().chain(self.columns());
        let mut table = Table::new(self.title, self.key.join(" "), header);
        let blank = ["–".into(), String::new()];
        for Row { label, squares } in &self.rows {
            let squares = squares
                .iter()
                .map(|square| square.as_ref().map_or(&blank, |it| &it.lines));
            let cells = [label].into_iter().chain(squares);
            let joined = |lines: &[String; 2]| match lines {
                [main, more] if more.is_empty() => main.clone(),
                [main, more] => format!("{main} ({more})"),
            };
            if joins_lines {
                table.rows.push(cells.map(joined).collect());
                continue;
            }
            let narrow = |[main, more]: &[String; 2]| {
                let lines = format!("{}\n{}", wrapped_to(main, 28), wrapped_to(more, 18));
                Vec::from_iter(lines.lines().map(|line| line.trim().to_owned()))
            };
            let cells = Vec::from_iter(cells.map(narrow));
            for line in 0..cells.iter().map(Vec::len).max().unwrap_or(0) {
                let indent = if line > 0 { "  " } else { "" };
                let text =
                    |cell: &Vec<String>| format!("{indent}{}", cell.get(line).map_or("", |it| it));
                table.rows.push(cells.iter().map(text).collect());
            }
        }
        table
    }

    /// As a table, which fits a phone where a drawing would shrink.
    pub fn html(&self) -> String {
        let mut html = format!("<section class=map><h2>{}</h2>\n<p>", self.title);
        html.extend(
            (self.legend).map(|(name, colour)| format!("<span {}>{name}</span> ", style(colour))),
        );
        html += "</p>\n<div class=scroll><table>\n<tr><th>load";
        html.extend(self.columns().map(|column| format!("<th>{column}")));
        let two_lines = |lines: &[String; 2]| {
            let [main, more] = lines.each_ref().map(|line| escape_html(line));
            format!("<b>{main}</b><br><small>{more}</small>")
        };
        for Row { label, squares } in &self.rows {
            html += &format!("\n<tr><th>{}", two_lines(label));
            html.extend(squares.iter().map(|square| match square {
                Some(Square { lines, colour }) => {
                    format!("<td {}>{}", style(*colour), two_lines(lines))
                }
                None => "<td>–".into(),
            }));
        }
        html + &format!(
            "\n</table></div>\n<p>{}</p></section>\n",
            self.key.join(" ")
        )
    }

    /// As a picture that stands alone.
    pub fn svg(&self, question: &str, caption: &str) -> Result<String> {
        const SQUARE: (i32, i32) = (200, 40);
        const TOP: i32 = 92;
        let longest = self
            .rows
            .iter()
            .flat_map(|row| &row.label)
            .map(String::len)
            .max();
        let left = 20 + 7 * longest.unwrap_or(0) as i32;
        let right = left + SQUARE.0 * self.sources.len() as i32;
        let bottom = TOP + SQUARE.1 * self.rows.len() as i32;
        let height = bottom + 18 * self.key.len() as i32 + 32;
        render(((right + 10).max(720) as u32, height as u32), |area| {
            let write = |text: &str, size: u32, side: HPos, at: (i32, i32)| {
                area.draw_text(text, &font(size).pos(Pos::new(side, VPos::Center)), at)
            };
            let write_both = |[main, more]: &[String; 2], side: HPos, (x, top): (i32, i32)| {
                write(main, 13, side, (x, top + 12))?;
                write(more, 11, side, (x, top + 28))
            };
            write(
                &format!("{question} {}", self.title),
                17,
                HPos::Left,
                (10, 20),
            )?;
            for (x, (name, colour)) in (10..).step_by(170).zip(self.legend) {
                area.draw(&Rectangle::new([(x, 41), (x + 16, 57)], colour.filled()))?;
                write(name, 13, HPos::Left, (x + 22, 50))?;
            }
            let middles = (left + SQUARE.0 / 2..).step_by(SQUARE.0 as usize);
            for (x, column) in middles.clone().zip(self.columns()) {
                write(&column, 13, HPos::Center, (x, TOP - 12))?;
            }
            for (top, row) in (TOP..).step_by(SQUARE.1 as usize).zip(&self.rows) {
                write_both(&row.label, HPos::Left, (10, top))?;
                for (x, square) in middles.clone().zip(&row.squares) {
                    let Some(square) = square else { continue };
                    let corners = [
                        (x - SQUARE.0 / 2, top),
                        (x + SQUARE.0 / 2 - 3, top + SQUARE.1 - 3),
                    ];
                    area.draw(&Rectangle::new(corners, square.colour.filled()))?;
                    write_both(&square.lines, HPos::Center, (x, top))?;
                }
            }
            for (y, line) in (bottom + 15..)
                .step_by(18)
                .zip(self.key.iter().chain([&caption]))
            {
                write(line, 12, HPos::Left, (10, y))?;
            }
            Ok(())
        })
    }
}
