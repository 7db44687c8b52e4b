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
fn other_machines_and_settings_draw_a_warning() {
    let mut elsewhere = costing([100.0; 3]);
    elsewhere.machine.cores = 64;
    elsewhere.merges.as_mut().unwrap().settings.capacity = 7;
    let ending = compare_with(&elsewhere, "").succeeded();
    assert!(ending.stderr.contains("the machines differ"));
    assert!(ending.stderr.contains("the settings differ"));
}

#[test]
fn runs_with_nothing_in_common_are_refused() {
    let mut other = costing([100.0; 3]);
    other.merges = None;
    compare_with(&other, "").refused("no measured cell in common");
}
