//! criterion groups for the merges: one for each load, with a line for each contender over the
//! source counts. The cells and their samples are those of the default run of `ringway-bench`.

use std::time::Duration;

use criterion::{AxisScale, BenchmarkId, Criterion, PlotConfiguration, SamplingMode};
use ringway_bench::merges::{Scenario, default_cells};

/// A load that runs flat out is reported for this many messages, as a `Duration` has no fractions
/// of a nanosecond. A paced load is reported as its median delay.
const MESSAGES: u64 = 1_000;

fn main() {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(10))
        .measurement_time(Duration::from_millis(250))
        .configure_from_args();
    default_cells(|cells| {
        let load = |scenario: Scenario| scenario.load_label().replace("/s", "").replace(' ', "-");
        for cells in cells.chunk_by(|a, b| load(a.scenario) == load(b.scenario)) {
            let mut group = criterion.benchmark_group(format!("merge/{}", load(cells[0].scenario)));
            group.sampling_mode(SamplingMode::Flat);
            group.plot_config(PlotConfiguration::default().summary_scale(AxisScale::Logarithmic));
            let messages = if cells[0].scenario.load.is_paced() {
                1
            } else {
                MESSAGES
            };
            for cell in cells {
                let id = BenchmarkId::new(cell.contender.to_string(), cell.scenario.sources);
                // One iteration is one whole sample.
                group.bench_function(id, |bencher| {
                    bencher.iter_custom(|samples| {
                        let total_ns: f64 = (0..samples).map(|_| cell.sample_ns()).sum();
                        Duration::from_secs_f64(total_ns * messages as f64 / 1e9)
                    })
                });
            }
            group.finish();
        }
    });
    criterion.final_summary();
}
