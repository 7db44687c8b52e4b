//! The map of the leading designs.

use super::grid::{self, BLUE, GREY, Grid, ORANGE, Row, Square};
use super::words::factor;
use crate::contenders::merges::Team;
use crate::results::{Finding, MergeResults, Verdict};

const KEY: &[&str] = &[
    "Each square names the best design, and how it stands against the best different design.",
    "\"2× over\" means half the time for a message or, where messages come at a set rate, half the median delay.",
    "\"Within 10%\" means that neither is surely ahead, and \"or …?\" that there are too few samples to tell.",
    "A merge can cut its delay by spinning, so those that use under half a core have rows of their own.",
];

/// Among all Rust merges, if there is more than one scenario.
pub fn leaders(merges: &MergeResults) -> Option<Grid> {
    let of_all = grid::rows(merges, |cells| {
        Some(square(&Verdict::among(cells, Verdict::RUST_MERGES)?))
    });
    let on_low_cpu = grid::rows(merges, |cells| Some(square(&Verdict::on_low_cpu(cells)?)));
    let both = |(mut all, mut low): (Row, Row)| {
        if low.squares == all.squares || low.squares.iter().all(Option::is_none) {
            return vec![all];
        }
        low.label[1] += ", under half a core";
        all.label[1] += ", any CPU use";
        vec![low, all]
    };
    let grid = Grid {
        title: "The winner by load and source count",
        key: KEY,
        legend: [
            ("ringway leads", BLUE),
            ("another crate leads", ORANGE),
            ("both lead", GREY),
        ],
        sources: merges.settings.sources.clone(),
        rows: of_all.into_iter().zip(on_low_cpu).flat_map(both).collect(),
    };
    grid.if_worth_showing()
        .filter(|_| merges.main_scenarios().nth(1).is_some())
}

fn square(verdict: &Verdict<'_>) -> Square {
    let leaders = verdict.leaders();
    let margin = verdict.lead().map(|lead| {
        let rival = lead.over.design();
        match (lead.finding, lead.close_within_percent()) {
            (Finding::Winner, _) => format!("{}× over {rival}", factor(lead.ratio.max(1.0))),
            (_, Some(gap)) => format!("within {gap}% of {rival}"),
            (_, None) => format!("or {rival}?"),
        }
    });
    let ours = leaders.iter().filter(|who| who.team() == Team::Ringway);
    Square {
        lines: [leaders[0].design(), margin.unwrap_or("unopposed".into())],
        colour: match ours.count() {
            0 => ORANGE,
            ours if ours == leaders.len() => BLUE,
            _ => GREY,
        },
    }
}
