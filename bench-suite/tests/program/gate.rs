//! `compare --fail-on-regression` on made-up runs, which vary as real ones do.

use fastrand::Rng;
use ringway_bench::results::Results;
use ringway_bench::stats::Summary;
use serde_json::{Value, json};

use crate::support::{Folder, VERSION_1};

const OURS: [&str; 3] = ["select", "select-spsc", "tree"];
const PEERS: [&str; 5] = [
    "crossbeam-select",
    "crossfire-multiplex",
    "flume-selector",
    "futures-buffered",
    "tokio-stream-map",
];

/// Multiplies a figure, given its contender, load and field.
type Planted<'a> = &'a dyn Fn(&str, &str, &str) -> f64;

/// Each scenario drifts by up to 60% from run to run. Each cell has a bias of its own in each run,
/// which is usually 3% and now and then 40%, and which its samples do not show.
fn run(seed: u64, round_trip_ns: f64, planted: Planted<'_>) -> String {
    let rng = &mut Rng::with_seed(seed);
    let within = |factor: f64, rng: &mut Rng| factor.powf(2.0 * rng.f64() - 1.0);
    let mut results: Value = serde_json::from_str(VERSION_1).unwrap();
    let (template, mut cells) = (results["merges"]["cells"][0].clone(), Vec::new());
    for load in ["saturated", "zipf", "hot", "short-lived"] {
        for sources in 1..=8 {
            let drift = within(1.6, rng);
            for contender in OURS.into_iter().chain(PEERS) {
                let mut cell = template.clone();
                cell["load"] = json!(load);
                (cell["sources"], cell["contender"]) = (json!(sources), json!(contender));
                cell["round_trips_ns"] = json!(vec![round_trip_ns; 9]);
                for field in [
                    "/ns_per_message",
                    "/cpu_ns_per_message",
                    "/latency/sample_p99_ns",
                ] {
                    let bias = within(if rng.u8(..100) == 0 { 1.4 } else { 1.03 }, rng);
                    let centre = 100.0 * drift * bias * planted(contender, load, field);
                    let samples = (0..9).map(|_| centre * within(1.05, rng));
                    *cell.pointer_mut(field).unwrap() = json!(Summary::of(samples));
                }
                cells.push(cell);
            }
        }
    }
    results["merges"]["cells"] = json!(cells);
    assert!(Results::from_json(&results.to_string()).is_ok());
    results.to_string()
}

/// The exit statuses of five pairs of runs.
fn statuses(round_trip_ns: f64, planted: Planted<'_>) -> [i32; 5] {
    [0, 1, 2, 3, 4].map(|seed| {
        let folder = Folder::new();
        folder.write("a.json", run(seed, 100.0, &|_, _, _| 1.0));
        folder.write("b.json", run(seed + 100, round_trip_ns, planted));
        folder
            .run("compare a.json b.json --fail-on-regression")
            .status
            .unwrap()
    })
}

fn by(factor: f64, applies: bool) -> f64 {
    if applies { factor } else { 1.0 }
}

#[test]
fn unchanged_code_passes_however_the_machine_drifts() {
    assert_eq!(statuses(100.0, &|_, _, _| 1.0), [0; 5]);
    assert_eq!(statuses(100.0, &|_, _, _| 3.0), [0; 5]);
}

#[test]
fn a_quarter_more_time_or_cpu_is_caught_in_one_contender_or_in_all_of_ours() {
    for slower in ["/ns_per_message", "/cpu_ns_per_message"] {
        for who in [&OURS[..1], &OURS, &PEERS[..1]] {
            let planted = |contender: &str, _: &str, field: &str| {
                by(1.25, who.contains(&contender) && field == slower)
            };
            assert_eq!(statuses(100.0, &planted), [1; 5], "{slower} of {who:?}");
        }
    }
}

#[test]
fn a_quarter_more_time_under_one_load_is_caught() {
    let planted = |who: &str, load: &str, _: &str| by(1.25, OURS.contains(&who) && load == "hot");
    assert_eq!(statuses(100.0, &planted), [1; 5]);
}

#[test]
fn a_tenfold_p99_under_one_load_is_caught() {
    let planted = |who: &str, load: &str, field: &str| {
        by(
            10.0,
            (who, load) == ("tree", "hot") && field.contains("p99"),
        )
    };
    assert_eq!(statuses(100.0, &planted), [1; 5]);
}

#[test]
fn cpus_that_are_further_apart_neither_fail_the_gate_nor_blind_it() {
    let far = |who: &str, load: &str| by(3.0, OURS.contains(&who) && load != "short-lived");
    assert_eq!(statuses(400.0, &|who, load, _| far(who, load)), [0; 5]);
    let planted = |who: &str, load: &str, _: &str| far(who, load) * by(1.6, who == "select");
    assert_eq!(statuses(400.0, &planted), [1; 5]);
    let planted =
        |who: &str, load: &str, _: &str| far(who, load) * by(5.0, (who, load) == ("tree", "hot"));
    assert_eq!(statuses(400.0, &planted), [1; 5]);
}
