//! The map of leaders: a row for each load, and a column for each source count.

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::Table;
use super::answer::factor;
use super::chart::{font, render};
use super::table::escape_html;
use crate::contenders::merges::Team;
use crate::results::{Finding, MergeResults, Verdict};
use crate::units::count;

const KEY: &str = "×2: twice as fast as the next. ≈ within 10%. ? not enough data.";

/// Whose merges lead in one scenario.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    Ringway,
    Peer,
    Both,
}

impl Side {
    const ALL: [Self; 3] = [Self::Ringway, Self::Peer, Self::Both];

    fn name(self) -> &'static str {
        match self {
            Self::Ringway => "ringway leads",
            Self::Peer => "a peer leads",
            Self::Both => "both lead",
        }
    }

    fn colour(self) -> RGBColor {
        match self {
            Self::Ringway => RGBColor(0xb9, 0xd8, 0xff),
            Self::Peer => RGBColor(0xff, 0xd0, 0x9e),
            Self::Both => RGBColor(0xe4, 0xe6, 0xea),
        }
    }

    fn style(self) -> String {
        let RGBColor(red, green, blue) = self.colour();
        format!("style=\"background:rgb({red},{green},{blue})\"")
    }
}

struct Square {
    leader: String,
    /// Its lead, or who shares it.
    margin: String,
    side: Side,
}

impl Square {
    fn of(verdict: &Verdict<'_>) -> Self {
        let leaders = verdict.leaders();
        let others = match &leaders[1..] {
            [other] => other.to_string(),
            others => format!("{} others", others.len()),
        };
        let ours = leaders
            .iter()
            .filter(|leader| leader.team() == Team::Ringway);
        Self {
            leader: leaders[0].to_string(),
            margin: match verdict.finding {
                Finding::Unopposed => "unopposed".into(),
                Finding::Winner => format!("×{}", factor(verdict.ratios[1].value.max(1.0))),
                Finding::Close => format!("≈ {others}"),
                Finding::NotEnoughData => format!("? {others}"),
            },
            side: match ours.count() {
                0 => Side::Peer,
                ours if ours == leaders.len() => Side::Ringway,
                _ => Side::Both,
            },
        }
    }
}

pub struct LeaderMap {
    title: &'static str,
    columns: Vec<String>,
    rows: Vec<(String, Vec<Option<Square>>)>,
}

impl LeaderMap {
    /// Among all Rust merges, if there is more than one scenario.
    pub fn of_all(merges: &MergeResults) -> Option<Self> {
        Self::new(
            merges,
            "The winner by load and source count",
            Verdict::RUST_MERGES,
        )
    }

    /// Among ringway's, if that is another question.
    pub fn of_ringway(merges: &MergeResults) -> Option<Self> {
        let entered = |team| {
            merges
                .settings
                .contenders
                .iter()
                .filter(|c| c.team() == team)
                .count()
        };
        let map = Self::new(merges, "The best of ringway's own merges", &[Team::Ringway]);
        map.filter(|_| entered(Team::Ringway) > 1 && entered(Team::Peer) > 0)
    }

    fn new(merges: &MergeResults, title: &'static str, teams: &[Team]) -> Option<Self> {
        let counts = &merges.settings.sources;
        let main = merges
            .scenarios()
            .filter(|cells| !merges.is_sweep(cells[0].scenario));
        let verdicts = Vec::from_iter(main.filter_map(|cells| Verdict::among(cells, teams)));
        let row = |verdicts: &[Verdict<'_>]| {
            let square = |&sources: &usize| {
                let verdict = verdicts.iter().find(|v| v.scenario().sources == sources);
                verdict.map(Square::of)
            };
            (
                verdicts[0].scenario().load_label(),
                counts.iter().map(square).collect(),
            )
        };
        let loads = verdicts.chunk_by(|a, b| a.scenario().load == b.scenario().load);
        (merges.scenarios().count() > 1 && !verdicts.is_empty()).then(|| Self {
            title,
            columns: counts
                .iter()
                .map(|&sources| count(sources as u64))
                .collect(),
            rows: loads.map(row).collect(),
        })
    }

    /// As text.
    pub fn table(&self) -> Table {
        let header = ["load / sources"]
            .into_iter()
            .chain(self.columns.iter().map(String::as_str));
        let mut table = Table::new(self.title, KEY, header);
        let text = |square: &Option<Square>| match square {
            Some(Square { leader, margin, .. }) => format!("{leader} {margin}"),
            None => "–".into(),
        };
        for (load, squares) in &self.rows {
            table.rows.push(
                [load.clone()]
                    .into_iter()
                    .chain(squares.iter().map(text))
                    .collect(),
            );
        }
        table
    }

    /// As a table, which fits a phone where a drawing would shrink.
    pub fn html(&self) -> String {
        let mut html = format!(
            "<section class=map><h2>{}</h2>\n<p>",
            escape_html(self.title)
        );
        html.extend(
            Side::ALL.map(|side| format!("<span {}>{}</span> ", side.style(), side.name())),
        );
        html += &format!("</p>\n<p>{KEY}</p>\n<div class=scroll><table>\n<tr><th>load / sources");
        html.extend(self.columns.iter().map(|sources| format!("<th>{sources}")));
        for (load, squares) in &self.rows {
            html += &format!("\n<tr><th>{load}");
            html.extend(squares.iter().map(|square| match square {
                Some(Square {
                    leader,
                    margin,
                    side,
                }) => {
                    format!("<td {}><b>{leader}</b><br>{margin}", side.style())
                }
                None => "<td>–".into(),
            }));
        }
        html + "\n</table></div></section>\n"
    }

    /// As a picture that stands alone.
    pub fn svg(&self, caption: &str) -> Result<String> {
        const SQUARE: (i32, i32) = (156, 42);
        const CORNER: (i32, i32) = (124, 92);
        let right = CORNER.0 + SQUARE.0 * self.columns.len() as i32;
        let bottom = CORNER.1 + SQUARE.1 * self.rows.len() as i32;
        render(
            ((right + 10).max(560) as u32, (bottom + 50) as u32),
            |area| {
                let write = |text: &str, size: u32, side: HPos, at: (i32, i32)| {
                    area.draw_text(text, &font(size).pos(Pos::new(side, VPos::Center)), at)
                };
                write(
                    &format!("Which merge is fastest? {}", self.title),
                    17,
                    HPos::Left,
                    (10, 20),
                )?;
                for (x, side) in (10..).step_by(130).zip(Side::ALL) {
                    area.draw(&Rectangle::new(
                        [(x, 41), (x + 16, 57)],
                        side.colour().filled(),
                    ))?;
                    write(side.name(), 13, HPos::Left, (x + 22, 50))?;
                }
                write("load / sources", 13, HPos::Left, (10, CORNER.1 - 12))?;
                let middles = (CORNER.0 + SQUARE.0 / 2..).step_by(SQUARE.0 as usize);
                for (x, sources) in middles.clone().zip(&self.columns) {
                    write(sources, 13, HPos::Center, (x, CORNER.1 - 12))?;
                }
                for (top, (load, squares)) in
                    (CORNER.1..).step_by(SQUARE.1 as usize).zip(&self.rows)
                {
                    write(load, 13, HPos::Left, (10, top + SQUARE.1 / 2))?;
                    for (x, square) in middles.clone().zip(squares) {
                        let Some(Square {
                            leader,
                            margin,
                            side,
                        }) = square
                        else {
                            continue;
                        };
                        let corners = [
                            (x - SQUARE.0 / 2, top),
                            (x + SQUARE.0 / 2 - 3, top + SQUARE.1 - 3),
                        ];
                        area.draw(&Rectangle::new(corners, side.colour().filled()))?;
                        write(leader, 13, HPos::Center, (x, top + 13))?;
                        write(margin, 11, HPos::Center, (x, top + 29))?;
                    }
                }
                write(KEY, 12, HPos::Left, (10, bottom + 15))?;
                Ok(write(caption, 12, HPos::Left, (10, bottom + 35))?)
            },
        )
    }
}
