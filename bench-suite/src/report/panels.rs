//! Chooses what the charts show.

use std::collections::BTreeMap;

use anyhow::Result;

use super::axis::Scale;
use super::chart::{Look, Panel, Point, Series};
use super::rates::curve;
use crate::channels::SCALING_CURVES;
use crate::contenders::merges::MergeContender as Contender;
use crate::latency;
use crate::results::{Capacity, Cell, ChannelResults, Criterion, MergeResults, Scenario};
use crate::results::{Verdict, counted};
use crate::stats::{Summary, geometric_mean};

/// The most designs in a chart. The tables have everyone.
const MOST_DESIGNS: usize = 5;

/// Charts that share a heading and a legend.
#[derive(Debug)]
pub struct Gallery {
    pub title: &'static str,
    pub note: &'static str,
    pub panels: Vec<Panel>,
}

/// A setting along which a curve can be drawn.
struct Variable {
    name: &'static str,
    /// Removes it from a scenario, and gives its value.
    take: fn(&mut Scenario) -> Option<usize>,
    /// Names its values, which are then spaced evenly, since 0 and "unbounded" have no logarithm.
    label: Option<fn(usize) -> String>,
}

const SOURCES: Variable = Variable {
    name: "sources",
    take: |scenario| Some(std::mem::take(&mut scenario.sources)),
    label: None,
};
const CAPACITY: Variable = Variable {
    name: "capacity",
    take: |scenario| Some(scenario.capacity.take()?.0),
    label: Some(|capacity| Capacity(capacity).to_string()),
};
const MESSAGE_SIZE: Variable = Variable {
    name: "bytes in a message",
    take: |scenario| scenario.message_size.take(),
    label: None,
};
const PRODUCERS: Variable = Variable {
    name: "producer threads",
    take: |scenario| scenario.producers.take(),
    label: None,
};

/// What a curve shows.
#[derive(Clone, Copy, PartialEq)]
enum Measure {
    /// The figure that the load is judged on.
    Judged,
    Cpu,
}

/// Every gallery that has something to show.
pub fn galleries(merges: &MergeResults) -> Result<Vec<Gallery>> {
    let (delays, costs) = curves(merges, &SOURCES, Measure::Judged)
        .into_iter()
        .partition(|panel| panel.y_name == Criterion::P50.name());
    let sweep = |title, variable| Gallery {
        title,
        note: "The figure that each load is judged on. Lower is better.",
        panels: curves(merges, variable, Measure::Judged),
    };
    let mut galleries = vec![
        sweep("Against capacity", &CAPACITY),
        sweep("Against message size", &MESSAGE_SIZE),
        sweep("Against the number of producers", &PRODUCERS),
        Gallery {
            title: "Cost against source count",
            note: "Wall-clock time for one message, under the loads that run flat out. Each chart \
                   has the best merge of each of the five best designs. Both axes are logarithmic, \
                   lower is better, and pale bars are spreads.",
            panels: costs,
        },
        Gallery {
            title: "Latency against source count",
            note: "From each message's planned send time to its receipt, under the paced loads.",
            panels: delays,
        },
        Gallery {
            title: "Delay against CPU",
            note: "What a low delay costs. A merge that spins between messages lies low and to the \
                   right, and one that sleeps lies high and to the left. Dots are ringway's merges, \
                   and rings are the others.",
            panels: merges
                .main_scenarios()
                .filter_map(|cells| trade(merges, cells))
                .collect(),
        },
        Gallery {
            title: "Latency by percentile",
            note: "HDR curves of all samples together. A curve ends where fewer than ten values \
                   lie beyond it.",
            panels: percentile_curves(merges)?,
        },
        Gallery {
            title: "Latency against offered load",
            note: "Poisson arrivals at rising rates. A line turns sharply up where the merge, or \
                   the generator, falls behind.",
            panels: [Criterion::P50, Criterion::P99]
                .into_iter()
                .filter_map(|criterion| against_rate(merges, criterion))
                .collect(),
        },
        Gallery {
            title: "CPU cost",
            note: "CPU time of all threads for one message. Under paced loads it leaves out the \
                   producers, who spin to keep time, and includes what a merge spends waiting.",
            panels: curves(merges, &SOURCES, Measure::Cpu),
        },
    ];
    galleries.retain(|gallery| !gallery.panels.is_empty());
    Ok(galleries)
}

/// The chart of a run that has no map: that of its first load.
pub fn headline(merges: &MergeResults) -> Option<Panel> {
    curves(merges, &SOURCES, Measure::Judged).into_iter().next()
}

/// Who is drawn for `scenarios`: the best of each of the best few designs, and all from outside.
fn charted(merges: &MergeResults, scenarios: &[&[Cell]]) -> Vec<Contender> {
    let judge = |cells| Verdict::among(cells, Verdict::RUST_MERGES);
    let verdicts = Vec::from_iter(scenarios.iter().copied().filter_map(judge));
    let slowdown = |who: Contender| {
        let ratio = |verdict: &Verdict<'_>| verdict.of(who).map_or(1e6, |(_, ratio)| ratio.value);
        geometric_mean(verdicts.iter().map(ratio)).unwrap_or(1.0)
    };
    let mut field = merges.settings.contenders.clone();
    field.sort_by_cached_key(|&who| (who.never_sleeps(), slowdown(who).to_bits()));
    let mut chosen: Vec<Contender> = Vec::new();
    for &who in &field {
        let is_new = chosen.iter().all(|other| other.design() != who.design());
        let is_wanted = matches!(who, Contender::Outside(_)) || field.len() <= MOST_DESIGNS;
        chosen.extend((is_wanted || is_new && chosen.len() < MOST_DESIGNS).then_some(who));
    }
    chosen
}

/// A chart along `variable` for each combination of the other settings. With one source count, the
/// charts along the sources are rankings of everyone.
fn curves(merges: &MergeResults, variable: &Variable, measure: Measure) -> Vec<Panel> {
    let mut groups: BTreeMap<Scenario, BTreeMap<usize, &[Cell]>> = BTreeMap::new();
    for cells in merges.main_scenarios() {
        let mut rest = cells[0].scenario;
        if let Some(value) = (variable.take)(&mut rest) {
            groups.entry(rest).or_default().insert(value, cells);
        }
    }
    let panel = |(rest, group): (Scenario, BTreeMap<usize, &[Cell]>)| {
        let scenarios = Vec::from_iter(group.values().copied());
        let (title, drawn) = match (rest.sources, &scenarios[..]) {
            (0, [only]) => (
                only[0].scenario.to_string(),
                merges.settings.contenders.clone(),
            ),
            (0, _) => (rest.load_label(), charted(merges, &scenarios)),
            (_, [_]) => return None,
            _ => (rest.to_string(), charted(merges, &scenarios)),
        };
        let criterion = Criterion::of(scenarios[0]);
        let mut points = Vec::new();
        for (place, (&value, cells)) in (0..).zip(&group) {
            let x = variable.label.map_or(value as f64, |_| 2_f64.powi(place));
            for cell in cells.iter().filter(|cell| drawn.contains(&cell.contender)) {
                let figure = match measure {
                    Measure::Judged => criterion.figure(cell),
                    Measure::Cpu => cell
                        .measured()
                        .and_then(|it| it.cpu_ns_per_message.as_ref()),
                };
                points.extend(figure.map(|figure| (cell.contender, point(x, figure))));
            }
        }
        Some(Panel {
            title,
            x_scale: Scale::Setting,
            x_name: variable.name,
            x_names: variable
                .label
                .iter()
                .flat_map(|label| group.keys().copied().map(label))
                .collect(),
            y_name: if measure == Measure::Cpu {
                "CPU time per message"
            } else {
                criterion.name()
            },
            series: series(points.into_iter())?,
        })
    };
    groups.into_iter().filter_map(panel).collect()
}

/// Delay against CPU in a paced scenario, at the source count nearest to 16.
fn trade(merges: &MergeResults, cells: &[Cell]) -> Option<Panel> {
    let scenario =
        Some(cells[0].scenario).filter(|it| it.sources == merges.settings.middle_sources())?;
    let drawn = charted(merges, &[cells]);
    let is_wanted = |who: Contender| {
        drawn.contains(&who) || who.never_sleeps() || who.design() == Contender::Select.design()
    };
    let points = cells
        .iter()
        .filter(|cell| is_wanted(cell.contender))
        .filter_map(|cell| {
            Some((
                cell.contender,
                point(100.0 * cell.cores_used()?, Criterion::P50.figure(cell)?),
            ))
        });
    Some(Panel {
        title: scenario.to_string(),
        x_scale: Scale::Cpu,
        x_name: "share of a core",
        x_names: Vec::new(),
        y_name: Criterion::P50.name(),
        series: series(points)?,
    })
}

fn against_rate(merges: &MergeResults, criterion: Criterion) -> Option<Panel> {
    let cells = curve(merges);
    let is_on_it = |all: &&[Cell]| cells.iter().any(|cell| cell.scenario == all[0].scenario);
    let drawn = charted(merges, &Vec::from_iter(merges.scenarios().filter(is_on_it)));
    let sources = counted(cells.first()?.scenario.sources, "source");
    let cells = cells.iter().filter(|cell| drawn.contains(&cell.contender));
    Some(Panel {
        title: format!("{}, {sources}", criterion.name()),
        x_scale: Scale::Setting,
        x_name: "messages a second",
        x_names: Vec::new(),
        y_name: criterion.name(),
        series: series(cells.filter_map(|cell| {
            Some((
                cell.contender,
                point(cell.scenario.rate? as f64, criterion.figure(cell)?),
            ))
        }))?,
    })
}

/// The cost of a message in `channels`, against the number of threads.
pub fn scaling(channels: &ChannelResults) -> Option<Gallery> {
    let panel = |curve: &str| {
        let mut series: Vec<Series> = Vec::new();
        let mut columns: Vec<&str> = Vec::new();
        for (cell, entry) in channels.entries() {
            let senders = cell
                .name
                .strip_prefix(curve)
                .and_then(|rest| rest.trim().parse().ok());
            let Some((senders, summary)) = senders.zip(entry.summary.as_ref()) else {
                continue;
            };
            let column = columns
                .iter()
                .position(|name| *name == entry.contender)
                .unwrap_or_else(|| {
                    let look = Look::of_channel(&entry.contender, columns.len());
                    series.push(Series {
                        look,
                        points: Vec::new(),
                    });
                    columns.push(&entry.contender);
                    columns.len() - 1
                });
            series[column].points.push(point(senders, summary));
        }
        (!series.is_empty()).then(|| Panel {
            title: curve.into(),
            x_scale: Scale::Setting,
            x_name: "sending threads",
            x_names: Vec::new(),
            y_name: Criterion::Cost.name(),
            series,
        })
    };
    let panels = Vec::from_iter(SCALING_CURVES.into_iter().filter_map(panel));
    (!panels.is_empty()).then_some(Gallery {
        title: "Scaling with threads",
        note: "Threads send through one channel of capacity 1,024 as fast as they can. The curves \
               end at this machine's number of cores. Lower is better.",
        panels,
    })
}

fn percentile_curves(merges: &MergeResults) -> Result<Vec<Panel>> {
    let mut panels = Vec::new();
    for cells in merges
        .main_scenarios()
        .filter(|cells| cells[0].scenario.load.is_paced())
    {
        let (scenario, drawn) = (cells[0].scenario, charted(merges, &[cells]));
        let mut points = Vec::new();
        for cell in cells.iter().filter(|cell| drawn.contains(&cell.contender)) {
            // A curve needs its first two points, which lie below the 60th percentile.
            let Some(latency) = cell.latency().filter(|l| latency::supports(l.count, 0.6)) else {
                continue;
            };
            let histogram = latency.decode()?;
            let stretches = (1..).map(|step| 10_f64.powf(f64::from(step) / 6.0));
            for x in stretches.take_while(|x| latency::supports(histogram.len(), 1.0 - 1.0 / x)) {
                let y = histogram.value_at_quantile(1.0 - 1.0 / x) as f64;
                points.push((
                    cell.contender,
                    Point {
                        x,
                        y,
                        low: y,
                        high: y,
                    },
                ));
            }
        }
        panels.extend(series(points.into_iter()).map(|series| Panel {
            title: scenario.to_string(),
            x_scale: Scale::Percentile,
            x_name: "percentile",
            x_names: Vec::new(),
            y_name: "latency",
            series,
        }));
    }
    Ok(panels)
}

fn point(x: f64, figure: &Summary) -> Point {
    Point {
        x,
        y: figure.median,
        low: figure.low,
        high: figure.high,
    }
}

/// Gathers points by contender. Gives `None` if there are none.
fn series(points: impl Iterator<Item = (Contender, Point)>) -> Option<Vec<Series>> {
    let mut lines: BTreeMap<Contender, Vec<Point>> = BTreeMap::new();
    for (contender, point) in points {
        lines.entry(contender).or_default().push(point);
    }
    let in_order = |(contender, mut points): (Contender, Vec<Point>)| {
        points.sort_by(|a, b| a.x.total_cmp(&b.x));
        Series {
            look: Look::of(contender),
            points,
        }
    };
    (!lines.is_empty()).then(|| lines.into_iter().map(in_order).collect())
}
