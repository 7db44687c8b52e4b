use ringway_bench::merges::Outcome;
use ringway_bench::results::Results;
use ringway_bench::stats::Summary;

use crate::support::{Ending, Folder, VERSION_1};

/// The fixture, with the given costs in its first cell, which is that of `select`.
fn costing(samples: [f64; 3]) -> Results {
    let mut results = Results::from_json(VERSION_1).unwrap();
    let Outcome::Measured(figures) = &mut results.merges.as_mut().unwrap().cells[0].outcome else {
        panic!("the fixture's first cell is measured");
    };
    figures.ns_per_message = Summary::of(samples).unwrap();
    results
}

fn compare_with(after: &Results, flags: &str) -> Ending {
    let folder = Folder::new();
    folder.write(
        "a.json",
        serde_json::to_string(&costing([90.0, 100.0, 110.0])).unwrap(),
    );
    folder.write("b.json", serde_json::to_string(after).unwrap());
    folder.run(&format!("compare a.json b.json {flags}"))
}

#[test]
fn a_regression_is_shown_with_its_range_and_can_fail_the_command() {
    let slower = costing([198.0, 200.0, 225.0]);
    let ending = compare_with(&slower, "").succeeded();
    assert!(
        ending.stdout.contains("2.00 (1.80–2.50)  WORSE"),
        "{}",
        ending.stdout
    );
    assert!(ending.stdout.contains("1 worse and 0 better"));
    assert_eq!(ending.stderr, "");
    assert_eq!(
        compare_with(&slower, "--fail-on-regression").status,
        Some(1)
    );
    compare_with(&slower, "--fail-on-regression --threshold 90").succeeded();
    compare_with(
        &slower,
        "--fail-on-regression --contenders tasks-on-threads",
    )
    .succeeded();
    compare_with(&slower, "--contenders selct").refused("selct");
}

#[test]
fn noise_and_improvement_are_no_regression() {
    let noisy = compare_with(&costing([105.0, 200.0, 300.0]), "--fail-on-regression").succeeded();
    assert!(noisy.stdout.contains("0 worse and 0 better"));
    let faster = compare_with(&costing([40.0, 50.0, 60.0]), "--fail-on-regression").succeeded();
    assert!(faster.stdout.contains("0 worse and 1 better"));
}

#[test]
fn a_failed_delivery_check_is_a_regression() {
    let mut broken = costing([100.0; 3]);
    let reason = "9 of 10 messages arrived";
    broken.merges.as_mut().unwrap().cells[0].outcome = Outcome::Failed {
        reason: reason.into(),
    };
    let ending = compare_with(&broken, "--fail-on-regression");
    assert_eq!(ending.status, Some(1));
    assert!(ending.stderr.contains(reason));
}

#[test]
fn a_cell_that_has_become_too_slow_is_a_regression_and_one_that_was_left_out_is_not() {
    for (reason, status) in [
        (
            "too slow: a sample overran by more than --time-limit (2.30 s)",
            1,
        ),
        (
            "too many threads: one for each source, and --max-threads is 1",
            0,
        ),
    ] {
        let mut after = costing([100.0; 3]);
        after.merges.as_mut().unwrap().cells[0].outcome = Outcome::Skipped {
            reason: reason.into(),
        };
        assert_eq!(
            compare_with(&after, "--fail-on-regression").status,
            Some(status)
        );
        compare_with(&after, "--fail-on-regression --contenders tasks-on-threads").succeeded();
    }
}

#[test]
fn channels_that_fail_or_are_timed_differently_are_noticed() {
    let folder = Folder::new();
    let flags = "--cells uncontended --contenders ringway,flume --repeats 1 --duration 1ms";
    folder
        .run(&format!("channels --out out {flags}"))
        .succeeded();
    for entry in 0..2 {
        let mut after = folder.results();
        let channels = after.channels.as_mut().unwrap();
        channels.sample_ms = 2;
        let entry = &mut channels.cells[0].entries[entry];
        (entry.summary, entry.failure) = (None, Some("wrong checksum".into()));
        folder.write("b.json", serde_json::to_string(&after).unwrap());
        let ending = folder.run("compare out b.json --fail-on-regression");
        assert_eq!(ending.status, Some(1), "{ending:?}");
        assert!(ending.stderr.contains("wrong checksum") && ending.stderr.contains("--duration"));
    }
}

#[test]
fn other_machines_and_settings_draw_a_warning() {
    let mut elsewhere = costing([100.0; 3]);
    elsewhere.machine.cores = 64;
    elsewhere.merges.as_mut().unwrap().settings.capacity = 7;
    elsewhere.merges.as_mut().unwrap().settings.duration_ns *= 2;
    let ending = compare_with(&elsewhere, "").succeeded();
    assert!(ending.stderr.contains("the machines differ"));
    assert!(ending.stderr.contains("the settings differ"));
    assert!(ending.stderr.contains("(--duration) differ"));
}

#[test]
fn runs_with_nothing_in_common_are_refused() {
    let mut other = costing([100.0; 3]);
    other.merges = None;
    compare_with(&other, "").refused("no measured cell in common");
}
