//! Chooses what the charts of a merge comparison show.

use std::collections::BTreeMap;

use anyhow::Result;

use super::axis::Scale;
use super::chart::{Panel, Point, Series};
use crate::latency;
use crate::merges::{Cell, Contender, Criterion, Load, MergeResults};
use crate::stats::Summary;
use crate::units::count;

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
            note: "Wall-clock time for one message, under the loads that run flat out. Both axes \
                   are logarithmic, lower is better, and pale bars are spreads. Lines \
                   are nudged sideways to keep their bars apart.",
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

/// The one or two panels that say the most.
pub fn headline(merges: &MergeResults) -> Vec<Panel> {
    let mut loads = merges.settings.loads.clone();
    loads.sort_by_key(|load| !matches!(load, Load::Saturated | Load::Hot));
    loads
        .into_iter()
        .filter_map(|load| judged(merges, load))
        .take(2)
        .collect()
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
    let is_wanted = |cell: &&Cell| cell.scenario.load == load && !merges.is_sweep(cell.scenario);
    let cells = merges.cells.iter().filter(is_wanted);
    let scenario = cells.clone().next()?.scenario;
    let one_count = merges.settings.sources.len() == 1;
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
    let cells = merges
        .cells
        .iter()
        .filter(|cell| (cell.scenario.load, cell.scenario.sources) == (sweep.load, sweep.sources));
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
        for cell in cells {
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
