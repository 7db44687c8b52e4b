//! The figures of every section in one form, which `compare` works on.

use super::{Cell, ChannelResults, Criterion, Load, MergeResults, Role, counted};
use crate::contenders::merges::{MergeContender as Contender, Team};
use crate::stats::Summary;

/// What kind of cost a figure is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Measure {
    /// The time for a message, or a median delay.
    Time,
    /// The 99th percentile of a delay.
    P99,
    /// CPU time.
    Cpu,
}

/// What a figure is to a comparison of two runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// Its code may have changed.
    Subject,
    /// Its code is pinned, so its change shows the machine's.
    Reference,
    /// It varies too much to be judged: Go's, or one of the rising rates.
    Bystander,
}

/// One measured cost. Lower is better.
#[derive(Clone, Debug, PartialEq)]
pub struct Figure {
    /// The table that it belongs in, such as "threads".
    pub group: String,
    /// Its row, such as "4×1/1024".
    pub cell: String,
    /// Its column.
    pub contender: String,
    /// Such as "ns/message".
    pub unit: String,
    /// The measurements.
    pub summary: Summary,
    /// The sets of cells, beside its group, over which a change may show: its load and its sources.
    pub families: Vec<String>,
    /// What kind of cost it is.
    pub measure: Measure,
    /// What it is to a comparison.
    pub part: Part,
    /// The usual round trip of a cache line during its samples, if that is known and bears on it.
    pub round_trip_ns: Option<f64>,
}

fn usual(round_trips_ns: &[Option<f64>], of_the_run: Option<f64>) -> Option<f64> {
    let own = Summary::of(round_trips_ns.iter().flatten().copied());
    own.map(|all| all.median).or(of_the_run)
}

impl MergeResults {
    /// The group of [`Figure`]s that `cell` is in.
    pub(crate) fn group_of(cell: &Cell) -> &'static str {
        match cell.scenario.load.is_paced() {
            true => "paced merges",
            false => "flat-out merges",
        }
    }

    /// Of each cell: the figure that it is judged on, its p99 and its CPU time.
    pub(super) fn figures(&self, round_trip_ns: Option<f64>) -> Vec<Figure> {
        let mut figures = Vec::new();
        for cell in &self.cells {
            let Some(measured) = cell.measured() else {
                continue;
            };
            let criterion = Criterion::of(std::slice::from_ref(cell));
            let part = match (cell.contender, cell.contender.team()) {
                _ if self.is_sweep(cell.scenario) => Part::Bystander,
                (_, Team::Go) => Part::Bystander,
                (_, Team::Ringway) | (Contender::SharedChannel | Contender::Outside(_), _) => {
                    Part::Subject
                }
                (Contender::Twin | Contender::Slowed, _) => Part::Subject,
                _ => Part::Reference,
            };
            // One thread alone passes no cache line, and a wake-up takes far longer than that.
            let is_immune = cell.scenario.load == Load::ShortLived || cell.uses_little_cpu();
            let all = [
                (Measure::Time, criterion.unit(), criterion.figure(cell)),
                (
                    Measure::P99,
                    Criterion::P99.unit(),
                    Criterion::P99.figure(cell),
                ),
                (
                    Measure::Cpu,
                    "CPU ns/message",
                    measured.cpu_ns_per_message.as_ref(),
                ),
            ];
            figures.extend(all.into_iter().filter_map(|(measure, unit, summary)| {
                Some(Figure {
                    group: Self::group_of(cell).into(),
                    cell: cell.scenario.to_string(),
                    contender: cell.contender.to_string(),
                    unit: unit.into(),
                    summary: summary?.clone(),
                    families: vec![
                        cell.scenario.load_label(),
                        counted(cell.scenario.sources, "source"),
                    ],
                    measure,
                    part,
                    round_trip_ns: usual(&measured.round_trips_ns, round_trip_ns)
                        .filter(|_| !is_immune),
                })
            }));
        }
        figures
    }
}

impl ChannelResults {
    pub(super) fn figures(&self, round_trip_ns: Option<f64>) -> impl Iterator<Item = Figure> {
        self.entries().filter_map(move |(cell, entry)| {
            Some(Figure {
                group: cell.group.clone(),
                cell: cell.name.clone(),
                contender: entry.contender.clone(),
                unit: cell.unit.clone(),
                summary: entry.summary.clone()?,
                families: Vec::new(),
                measure: match cell.name.rsplit(' ').next() {
                    Some("p99") => Measure::P99,
                    Some("CPU") => Measure::Cpu,
                    _ => Measure::Time,
                },
                part: match entry.role {
                    Role::Subject | Role::Variant => Part::Subject,
                    _ if entry.contender == "go" => Part::Bystander,
                    _ => Part::Reference,
                },
                round_trip_ns: usual(&entry.round_trips_ns, round_trip_ns),
            })
        })
    }
}
