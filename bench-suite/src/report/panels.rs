//! Chooses what the charts of a merge comparison show.

use std::collections::BTreeMap;

use anyhow::Result;

use super::axis::Scale;
use super::chart::{Panel, Point, Series};
use crate::contenders::merges::MergeContender as Contender;
use crate::latency;
use crate::results::{Cell, Criterion, Load, MergeResults, Verdict};
use crate::stats::{Summary, geometric_mean};
use crate::units::count;

/// The most lines in a chart. The tables have everyone.
const MOST_LINES: usize = 5;

/// Charts that share a heading and a legend.
#[derive(Debug)]
pub struct Gallery {
    pub title: &'static str,
    pub note: &'static str,
    pub panels: Vec<Panel>,
}

/// Every gallery that has something to show.
pub fn galleries(merges: &MergeResults) -> Result<Vec<Gallery>> {
    let loads = || merges.settings.loads.iter().copied();
    let mut galleries = vec![
        Gallery {
            title: "Cost against source count",
            note: "Wall-clock time for one message, under the loads that run flat out. Each chart \
                   has the five best merges under its load. Both axes are logarithmic, lower is \
                   better, and pale bars are spreads.",
            panels: loads()
                .filter(|l| !l.is_paced())
                .filter_map(|l| judged(merges, l))
                .collect(),
        },
        Gallery {
            title: "Latency against source count",
            note: "From each message's planned send time to its receipt, under the paced loads.",
            panels: loads()
                .filter(|l| l.is_paced())
                .filter_map(|l| judged(merges, l))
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
                   the generator, can no longer keep up.",
            panels: [Criterion::P50, Criterion::P99]
                .into_iter()
                .filter_map(|criterion| against_rate(merges, criterion))
                .collect(),
        },
        Gallery {
            title: "CPU cost",
            note: "CPU time of all threads for one message. Under paced loads it leaves out the \
                   producers, who spin to keep time, and includes what a merge spends waiting.",
            panels: loads().filter_map(|load| cpu_cost(merges, load)).collect(),
        },
    ];
    galleries.retain(|gallery| !gallery.panels.is_empty());
    Ok(galleries)
}

/// The chart of a run that has no map: that of its first load.
pub fn headline(merges: &MergeResults) -> Option<Panel> {
    merges
        .settings
        .loads
        .iter()
        .find_map(|&load| judged(merges, load))
}

/// The cells of `load`, of its best few merges if they are to be drawn as lines.
fn charted(
    merges: &MergeResults,
    load: Load,
    as_lines: bool,
) -> impl Iterator<Item = &Cell> + Clone {
    let mut verdicts = merges.judge();
    verdicts.retain(|verdict| verdict.scenario().load == load);
    let slowdown = |who: Contender| {
        let ratio = |verdict: &Verdict<'_>| verdict.of(who).map_or(1e6, |(_, ratio)| ratio.value);
        geometric_mean(verdicts.iter().map(ratio)).unwrap_or(1.0)
    };
    let mut best = merges.settings.contenders.clone();
    best.sort_by(|&a, &b| slowdown(a).total_cmp(&slowdown(b)));
    best.truncate(if as_lines { MOST_LINES } else { usize::MAX });
    let is_wanted =
        move |cell: &&Cell| cell.scenario.load == load && best.contains(&cell.contender);
    merges.cells.iter().filter(is_wanted)
}

/// The figure that `load` is judged on, against source count.
fn judged(merges: &MergeResults, load: Load) -> Option<Panel> {
    let criterion = Criterion::of(
        merges
            .scenarios()
            .find(|cells| cells[0].scenario.load == load)?,
    );
    against_sources(merges, load, criterion.name(), |cell| {
        criterion.figure(cell)
    })
}

fn cpu_cost(merges: &MergeResults, load: Load) -> Option<Panel> {
    against_sources(merges, load, "CPU time per message", |cell| {
        cell.measured()?.cpu_ns_per_message.as_ref()
    })
}

fn against_sources<'a>(
    merges: &'a MergeResults,
    load: Load,
    y_name: &'static str,
    figure: impl Fn(&'a Cell) -> Option<&'a Summary>,
) -> Option<Panel> {
    let one_count = merges.settings.sources.len() == 1;
    let cells = charted(merges, load, !one_count).filter(|cell| !merges.is_sweep(cell.scenario));
    let scenario = cells.clone().next()?.scenario;
    Some(Panel {
        title: if one_count {
            scenario.to_string()
        } else {
            scenario.load_label()
        },
        x_scale: Scale::Setting,
        x_name: "sources",
        y_name,
        series: series(cells.filter_map(|cell| {
            Some((
                cell.contender,
                point(cell.scenario.sources as f64, figure(cell)?),
            ))
        }))?,
    })
}

fn against_rate(merges: &MergeResults, criterion: Criterion) -> Option<Panel> {
    let sweep = merges
        .cells
        .iter()
        .find(|cell| merges.is_sweep(cell.scenario))?
        .scenario;
    let cells =
        charted(merges, sweep.load, true).filter(|cell| cell.scenario.sources == sweep.sources);
    Some(Panel {
        title: format!(
            "{}, {} sources",
            criterion.name(),
            count(sweep.sources as u64)
        ),
        x_scale: Scale::Setting,
        x_name: "messages a second",
        y_name: criterion.name(),
        series: series(cells.filter_map(|cell| {
            Some((
                cell.contender,
                point(cell.scenario.rate? as f64, criterion.figure(cell)?),
            ))
        }))?,
    })
}

fn percentile_curves(merges: &MergeResults) -> Result<Vec<Panel>> {
    let mut panels = Vec::new();
    for cells in merges.scenarios() {
        let scenario = cells[0].scenario;
        if !scenario.load.is_paced() || merges.is_sweep(scenario) {
            continue;
        }
        let mut points = Vec::new();
        for cell in charted(merges, scenario.load, true).filter(|cell| cell.scenario == scenario) {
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
        Series { contender, points }
    };
    (!lines.is_empty()).then(|| lines.into_iter().map(in_order).collect())
}
