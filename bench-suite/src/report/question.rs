//! The project's own question: a task for each source, or one dynamic select?

use super::doubt::cannot_tell;
use super::grid::{self, BLUE, GREY, Grid, ORANGE, Square};
use super::words::{factor, listed, range};
use crate::contenders::merges::MergeContender as Contender;
use crate::results::{Cell, Finding, Lead, MergeResults, Results, Verdict};
use crate::stats::geometric_mean;

pub const TITLE: &str = "A task for each source, or one dynamic select?";

const KEY: &[&str] = &[
    "Each square names the faster design, and its factor: in time for a message or, where messages \
     come at a set rate, in median delay.",
    "Where neither is surely faster, it says how far apart they can be. Go's two designs are a goroutine for each source and reflect.Select.",
];

/// How the two designs fared in one scenario.
#[derive(Clone, Copy)]
struct Outcome {
    /// The figure of the tasks over that of the select.
    ratio: f64,
    lead: Lead,
    is_paced: bool,
    /// The select, and the tasks.
    pair: [Contender; 2],
}

impl Outcome {
    fn in_rust(cells: &[Cell]) -> Option<Self> {
        let is_select = |who: Contender| who.design() == Contender::Select.design();
        Self::of(&Verdict::select_or_tasks(cells)?, is_select)
    }

    fn in_go(cells: &[Cell]) -> Option<Self> {
        let pair = [Contender::GoReflectSelect, Contender::GoGoroutines];
        Self::of(&Verdict::between(cells, pair)?, |who| who == pair[0])
    }

    fn of(verdict: &Verdict<'_>, is_select: impl Fn(Contender) -> bool) -> Option<Self> {
        let [first, second] = [0, 1].map(|place| verdict.ranking[place].0.contender);
        let (pair, ratio) = match is_select(first) {
            true => ([first, second], verdict.ratios[1].value),
            false => ([second, first], 1.0 / verdict.ratios[1].value),
        };
        Some(Self {
            ratio,
            lead: verdict.lead()?,
            is_paced: verdict.scenario().load.is_paced(),
            pair,
        })
    }

    /// Whether the select won, if either did.
    fn select_won(&self) -> Option<bool> {
        (self.lead.finding == Finding::Winner).then_some(self.ratio > 1.0)
    }

    fn is_close(&self) -> bool {
        self.lead.close_within_percent().is_some()
    }

    fn in_words(&self, tasks: &str) -> String {
        match self.select_won() {
            Some(true) => format!("select {}×", factor(self.ratio)),
            Some(false) => format!("{tasks} {}×", factor(1.0 / self.ratio)),
            None => (self.lead.close_within_percent())
                .map_or("cannot tell".into(), |gap| format!("within {gap}%")),
        }
    }
}

pub fn grid(merges: &MergeResults) -> Option<Grid> {
    let square = |cells: &[Cell]| {
        let (ours, gos) = (Outcome::in_rust(cells), Outcome::in_go(cells));
        ours.or(gos)?;
        let of_go = gos.map(|go| format!("Go: {}", go.in_words("goroutines")));
        Some(Square {
            lines: [
                ours.map_or("–".into(), |ours| ours.in_words("tasks")),
                of_go.unwrap_or_default(),
            ],
            colour: match ours.and_then(|ours| ours.select_won()) {
                Some(true) => BLUE,
                Some(false) => ORANGE,
                None => GREY,
            },
        })
    };
    let grid = Grid {
        title: "By what factor",
        key: KEY,
        legend: [
            ("one select is faster", BLUE),
            ("the tasks are faster", ORANGE),
            ("neither is", GREY),
        ],
        sources: merges.settings.sources.clone(),
        rows: grid::rows(merges, square),
    };
    grid.if_worth_showing()
}

/// The answer, or nothing if the run has neither pair.
pub fn sentences(results: &Results, merges: &MergeResults) -> Vec<String> {
    let ours = Vec::from_iter(merges.main_scenarios().filter_map(Outcome::in_rust));
    let gos = Vec::from_iter(merges.main_scenarios().filter_map(Outcome::in_go));
    let mut sentences = Vec::new();
    if let Some(first) = ours.first() {
        let undecided = ours.iter().filter(|it| it.lead.is_undecided());
        match cannot_tell(undecided.count(), ours.len(), results) {
            Some(doubt) => sentences.push(doubt),
            None => {
                sentences.push(tally(&ours));
                let averages = [false, true].map(|is_paced| average(&ours, is_paced));
                sentences.extend(averages.into_iter().flatten().filter(|_| ours.len() > 1));
            }
        }
        let [select, tasks] = first.pair;
        sentences.push(format!(
            "Both are ringway's, on the same channels. In merge, the consumer itself takes from \
             whichever source is ready. In merge_tasks, each source has a task that forwards its \
             messages to one channel. The tables call them {select} and {tasks}."
        ));
        if first.pair == [Contender::Select, Contender::TasksOnTokio]
            && ours.iter().any(|it| it.is_paced)
        {
            sentences.push(
                "This select spins before it sleeps, and the tasks do not. To compare delays fairly, \
                 enter select-on-tokio."
                    .into(),
            );
        }
    }
    if let Some(mean) = geometric_mean(gos.iter().map(|go| 1.0 / go.ratio)) {
        let wins = gos
            .iter()
            .filter(|go| go.select_won() == Some(false))
            .count();
        sentences.push(format!(
            "In Go, a goroutine for each source is faster than reflect.Select in {wins} of {} \
             scenarios, and on average {} times as fast.",
            gos.len(),
            factor(mean)
        ));
    }
    sentences
}

fn tally(outcomes: &[Outcome]) -> String {
    let count = |wanted: &dyn Fn(&Outcome) -> bool| outcomes.iter().filter(|it| wanted(it)).count();
    let [select, tasks] = [true, false].map(|side| count(&|it| it.select_won() == Some(side)));
    let (all, close) = (outcomes.len(), count(&Outcome::is_close));
    let undecided = all - select - tasks - close;
    let answer = match (select, tasks) {
        (0, 0) => "Neither is surely faster.",
        _ if select > 3 * tasks => "One dynamic select.",
        _ if tasks > 3 * select => "A task for each source.",
        _ => "It depends on the load.",
    };
    if let [only] = outcomes {
        let factor = factor(only.ratio.max(1.0 / only.ratio));
        let margin = only
            .select_won()
            .map(|_| format!(" It is {factor} times as fast."));
        return format!("{answer}{}", margin.unwrap_or_default());
    }
    let parts = [
        (select, "the select is faster"),
        (tasks, "the tasks are faster"),
        (close, "the two are within 25%"),
        (undecided, "there are too few samples to tell"),
    ];
    let parts = parts.iter().filter(|(count, _)| *count > 0);
    let parts = listed(parts.map(|(count, what)| format!("{what} in {count}")));
    format!("{answer} Of {all} scenarios, {parts}.")
}

fn average(outcomes: &[Outcome], is_paced: bool) -> Option<String> {
    let ratios = outcomes
        .iter()
        .filter(|it| it.is_paced == is_paced)
        .map(|it| it.ratio);
    let (mean, range) = (factor(geometric_mean(ratios.clone())?), range(ratios));
    Some(match is_paced {
        false => format!(
            "When messages come as fast as possible, the tasks take on average {mean} times as long \
             as the select (from {range})."
        ),
        true => format!(
            "When messages come at a set rate, their median delay through the tasks is on average \
             {mean} times that through the select (from {range})."
        ),
    })
}
