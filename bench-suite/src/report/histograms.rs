//! HdrHistogram's two standard text formats: the percentile distribution and the interval log.

use std::collections::HashSet;
use std::fs;
use std::time::Duration;

use anyhow::{Context, Result};
use chrono::DateTime;
use hdrhistogram::serialization::V2DeflateSerializer;
use hdrhistogram::serialization::interval_log::{IntervalLogWriterBuilder, Tag};

use crate::latency::{Histogram, Latency};
use crate::output::OutputDir;
use crate::results::{Cell, MergeResults};

const FOLDER: &str = "hgrm";
const LOG: &str = "latency.hlog";

/// `.hgrm` files give microseconds.
const NS_PER_UNIT: f64 = 1e3;

/// The standard density of lines in a `.hgrm` file.
const TICKS_PER_HALF_DISTANCE: u32 = 5;

/// Writes a `.hgrm` file for each cell, and one log of them all.
pub fn write(merges: &MergeResults, started: &str, out: &OutputDir) -> Result<()> {
    let mut cells: Vec<(&Cell, &Latency)> = merges
        .cells
        .iter()
        .filter_map(|cell| Some((cell, cell.latency()?)))
        .collect();
    cells.sort_by(|a, b| a.1.start_s.total_cmp(&b.1.start_s));
    let started = DateTime::parse_from_rfc3339(started).context("the start time is damaged")?;
    let (mut log, mut serializer) = (Vec::new(), V2DeflateSerializer::new());
    let mut writer = IntervalLogWriterBuilder::new()
        .add_comment("[Histogram log format version 1.3]")
        .add_comment("ringway-bench: latency in nanoseconds, one tagged interval for each cell")
        .with_start_time(started.into())
        .with_base_time(started.into())
        .with_max_value_divisor(1e6)
        .begin_log_with(&mut log, &mut serializer)?;
    let mut written = HashSet::new();
    for (cell, latency) in cells {
        let (id, histogram) = (cell.id(), latency.decode()?);
        let start = Duration::try_from_secs_f64(latency.start_s)?;
        let length = Duration::try_from_secs_f64(latency.length_s)?;
        writer.write_histogram(&histogram, start, length, Tag::new(&id))?;
        out.write(&format!("{FOLDER}/{id}.hgrm"), distribution(&histogram))?;
        written.insert(id);
    }
    out.write(LOG, log)?;
    remove_stale(out, &written)
}

/// Removes the `.hgrm` files of an earlier run's other cells, which would pass for this run's.
fn remove_stale(out: &OutputDir, current: &HashSet<String>) -> Result<()> {
    for entry in fs::read_dir(out.path().join(FOLDER)).into_iter().flatten() {
        let entry = entry?;
        let name = entry.file_name();
        let id = name.to_str().and_then(|name| name.strip_suffix(".hgrm"));
        if id.is_some_and(|id| Cell::is_id(id) && !current.contains(id)) {
            fs::remove_file(entry.path())?;
        }
    }
    Ok(())
}

fn distribution(histogram: &Histogram) -> String {
    let mut text = format!(
        "{:>12} {:>14} TotalCount 1/(1-Percentile)\n\n",
        "Value", "Percentile"
    );
    let mut count = 0;
    for step in histogram.iter_quantiles(TICKS_PER_HALF_DISTANCE) {
        count += step.count_since_last_iteration();
        let value = step.value_iterated_to() as f64 / NS_PER_UNIT;
        let quantile = step.quantile_iterated_to();
        text += &format!("{value:12.3} {quantile:1.12} {count:10}");
        if quantile < 1.0 {
            text += &format!(" {:14.2}", 1.0 / (1.0 - quantile));
        }
        text.push('\n');
    }
    let [mean, deviation, max] =
        [histogram.mean(), histogram.stdev(), histogram.max() as f64].map(|ns| ns / NS_PER_UNIT);
    let buckets = histogram.buckets();
    let sub_buckets = 2 * histogram.distinct_values() / (usize::from(buckets) + 1);
    text + &format!(
        "#[Mean    = {mean:12.3}, StdDeviation   = {deviation:12.3}]\n\
         #[Max     = {max:12.3}, Total count    = {count:12}]\n\
         #[Buckets = {buckets:12}, SubBuckets     = {sub_buckets:12}]\n"
    )
}
