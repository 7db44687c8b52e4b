//! What the reports say of figures that are known.

use ringway_bench::stats::Summary;
use serde_json::{Value, json};

use crate::support::{Folder, VERSION_1};

/// A contender's figure and, under a paced load, its share of a core.
type Entrant = (&'static str, f64, f64);

/// Results in which the same `field` meets at each of six source counts, for twenty rounds. Each
/// figure is multiplied by `noise` of its column and round.
pub fn made_up(paced: bool, field: &[Entrant], noise: impl Fn(usize, usize) -> f64) -> Value {
    let mut results: Value = serde_json::from_str(VERSION_1).unwrap();
    let merges = &mut results["merges"];
    let (template, mut cells) = (merges["cells"][0].clone(), Vec::new());
    let (load, sources) = (if paced { "steady" } else { "hot" }, [1, 2, 4, 8, 16, 32]);
    for sources in sources {
        for (column, &(contender, figure, cores)) in field.iter().enumerate() {
            let around = |centre: f64| {
                json!(Summary::of(
                    (0..20).map(|round| centre * noise(column, round))
                ))
            };
            let mut cell = template.clone();
            for (name, value) in [
                ("load", json!(load)),
                ("sources", json!(sources)),
                ("rate", json!(paced.then_some(100_000))),
                ("contender", json!(contender)),
                ("ns_per_message", around(if paced { 1e4 } else { figure })),
                ("cpu_ns_per_message", around(1e4 * cores)),
            ] {
                cell[name] = value;
            }
            cell["latency"]["sample_p50_ns"] = around(figure);
            cell["latency"]["sample_p99_ns"] = around(3.0 * figure);
            cells.push(cell);
        }
    }
    merges["cells"] = json!(cells);
    let names = Vec::from_iter(field.iter().map(|entrant| entrant.0));
    for (name, value) in [
        ("contenders", json!(names)),
        ("sources", json!(sources)),
        ("loads", json!([load])),
        ("rate", json!(100_000)),
        ("sweep", json!([])),
    ] {
        merges["settings"][name] = value;
    }
    results
}

fn report(results: &Value) -> String {
    let folder = Folder::new();
    folder.write("results.json", results.to_string());
    folder.run("report .").succeeded();
    folder.read("report.md") + &folder.read("index.html")
}

#[track_caller]
fn says(report: &str, parts: &[&str]) {
    let places = parts.iter().map(|part| {
        report
            .find(part)
            .unwrap_or_else(|| panic!("no {part:?} in {report:.3000}"))
    });
    assert!(Vec::from_iter(places).is_sorted(), "{report:.3000}");
}

#[test]
fn the_projects_question_comes_first_and_a_merge_is_not_set_against_itself() {
    let field = [
        ("select", 10.0, 1.0),
        ("select-on-tokio", 10.1, 1.0),
        ("tasks-on-tokio", 30.3, 1.0),
        ("crossfire-multiplex", 20.0, 1.0),
        ("go-goroutines", 50.0, 1.0),
        ("go-reflect-select", 600.0, 1.0),
    ];
    let answer = [
        "A task for each source, or one dynamic select?",
        "One dynamic select. Of 6 scenarios, the select is faster in 6.",
        "select 3.0× (Go: goroutines 12×)",
        "Use select (ringway).",
        "<b>ringway select</b><br><small>2.0× over crossfire",
    ];
    says(&report(&made_up(false, &field, |_, _| 1.0)), &answer);

    let field = [("select", 40.0, 1.0), ("tasks-on-threads", 10.0, 1.0)];
    let answer = ["A task for each source. Of 6", "tasks 4.0×"];
    says(&report(&made_up(false, &field, |_, _| 1.0)), &answer);
}

#[test]
fn a_merge_that_spins_is_not_set_against_those_that_sleep() {
    let field = [
        ("select", 500.0, 1.0),
        ("select-park", 12_000.0, 0.2),
        ("crossfire-multiplex", 8_000.0, 0.2),
        ("crossfire-spin", 500.0, 1.0),
    ];
    let answer = [
        "<small>steady, under half a core",
        "<b>crossfire</b><br><small>1.5× over ringway select",
        "<small>steady, any CPU use",
        "% of crossfire",
        "<h2>Delay against CPU",
    ];
    says(&report(&made_up(true, &field, |_, _| 1.0)), &answer);
}

#[test]
fn the_advice_names_no_spinner_claims_no_other_forms_wins_and_needs_a_rival() {
    let field = [
        ("select", 9_000.0, 0.1),
        ("select-spin", 300.0, 1.0),
        ("tree", 30_000.0, 0.1),
    ];
    let mut one = made_up(true, &field, |_, _| 1.0);
    one["merges"]["cells"]
        .as_array_mut()
        .unwrap()
        .truncate(field.len());
    says(
        &report(&one),
        &["1 source) is select.", "If a core can spin all the time"],
    );

    let field = [
        ("select", 10.8, 1.0),
        ("select-spsc", 10.0, 1.0),
        ("tree", 30.0, 1.0),
    ];
    let answer = [
        "Use select (ringway). It is among the leaders in 0 of 6",
        "leads in 6 more",
    ];
    says(&report(&made_up(false, &field, |_, _| 1.0)), &answer);
    assert!(!report(&made_up(false, &field[..2], |_, _| 1.0)).contains("Use select"));
}

#[test]
fn a_run_that_decides_little_gives_no_advice_and_says_why() {
    let field = [("select", 10.0, 1.0), ("tasks-on-tokio", 11.0, 1.0)];
    let mut results = made_up(false, &field, |column, round| {
        [0.3, 3.0][(column + round) % 2]
    });
    for (other_programs, kept_disturbed, why) in [
        (0.45, 0, "Other programs used 45% of the CPUs' time."),
        (0.0, 120, "The machine disturbed 50% of the samples."),
        (0.0, 0, "The samples vary too much."),
    ] {
        results["sampling"] = json!({
            "placed": true, "samples": 240, "retaken": 0,
            "kept_disturbed": kept_disturbed, "other_programs": other_programs,
        });
        let report = report(&results);
        says(
            &report,
            &[&format!(
                "This run cannot tell: 6 of 6 scenarios are undecided. {why}"
            )],
        );
        assert!(!report.contains("Use select") && !report.contains("One dynamic select."));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn another_program_on_the_same_cpus_is_noticed() {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    let (folder, is_done) = (Folder::new(), AtomicBool::new(false));
    let flags = "--out out --contenders select-park --loads steady --rate 100 --sources 2";
    let ending = std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().unwrap().get() {
            scope.spawn(|| {
                while !is_done.load(Relaxed) {
                    std::hint::spin_loop()
                }
            });
        }
        let ending = folder.run(&format!("{flags} --duration 500ms --repeats 1"));
        is_done.store(true, Relaxed);
        ending
    });
    assert!(ending.succeeded().stdout.contains("Other programs used"));
}

#[test]
fn stored_medians_stand_side_by_side_only_from_the_same_rounds() {
    // The machine became four times slower after the third round, which was the loser's last.
    let field = [("select", 21.0, 1.0), ("tasks-on-tokio", 73.0, 1.0)];
    let mut results = made_up(false, &field, |_, round| if round < 3 { 1.0 } else { 4.0 });
    for cell in results["merges"]["cells"].as_array_mut().unwrap() {
        if cell["contender"] == "tasks-on-tokio" {
            cell["ns_per_message"] = json!(Summary::of([73.0; 3]));
        }
    }
    let report = report(&results);
    assert!(
        report.contains("21.0 (21.0–21.0)") && !report.contains("84.0"),
        "{report:.6000}"
    );
}

#[test]
fn every_contender_has_every_round_of_its_scenario() {
    let flags =
        "--contenders select,twin,flume-selector,shared-channel --loads hot --sources 2,256";
    let merges = Folder::new().measure(&format!("{flags} --duration 1ms --budget 2s"));
    for cells in merges.scenarios() {
        let rounds = |cell: &ringway_bench::merges::Cell| {
            cell.measured().unwrap().ns_per_message.samples.len()
        };
        assert!(cells.iter().all(|cell| rounds(cell) == rounds(&cells[0])));
    }
}
