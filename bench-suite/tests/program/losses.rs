//! The lost cells, as the report lists them.

use ringway_bench::results::Results;
use serde_json::{Value, json};

use crate::reports::released;
use crate::support::Folder;

const HEADING: &str = "Channels: losses";

/// A cell with these medians, of which `None` was skipped. It has no ratio of its own.
fn cell(group: &str, name: &str, medians: &[(&str, Option<f64>)]) -> Value {
    let entry = |&(contender, median): &(&str, Option<f64>)| {
        let role = match contender {
            "ringway" => "subject",
            "ringway-tokio" => "variant",
            "rtrb" => "limit",
            _ => "peer",
        };
        let summary = median.map(|m| json!({ "median": m, "low": m, "high": m, "samples": [m] }));
        json!({ "contender": contender, "role": role, "summary": summary })
    };
    let entries = Vec::from_iter(medians.iter().map(entry));
    json!({ "group": group, "name": name, "unit": "ns", "entries": entries })
}

/// The rows of the losses in a `report.md`.
fn loss_rows(report: &str) -> Vec<&str> {
    let (_, section) = report.split_once(HEADING).unwrap();
    let table = section.lines().skip_while(|line| !line.starts_with('|'));
    Vec::from_iter(table.take_while(|line| line.starts_with('|')).skip(2))
}

#[test]
fn every_lost_cell_is_listed_against_its_best_peer_worst_first() {
    let ours = ("ringway", Some(100.0));
    let mut results: Value = serde_json::from_str(&released("channels")).unwrap();
    results["channels"]["cells"] = json!([
        cell("a", "narrow", &[ours, ("std", Some(99.9999))]),
        cell("a", "won", &[ours, ("std", Some(101.0))]),
        cell(
            "a",
            "half",
            &[
                ours,
                ("std", Some(80.0)),
                ("go", None),
                ("kanal", Some(50.0))
            ]
        ),
        cell("a", "rout", &[ours, ("flume", Some(0.1))]),
        cell("b", "drawn", &[ours, ("std", Some(100.0))]),
        cell(
            "b",
            "no rival",
            &[ours, ("rtrb", Some(1.0)), ("ringway-tokio", Some(1.0))]
        ),
        cell("c", "lost", &[ours, ("tokio", Some(75.0))]),
    ]);
    let folder = Folder::new();
    folder.write("results.json", results.to_string());
    let terminal = folder.run("report .").succeeded().stdout;
    assert_eq!(
        loss_rows(&folder.read("report.md")),
        [
            r"| a | 3 of 4 | rout: \<0.01 of flume; half: 0.50 of kanal; narrow: 0.99 of std |",
            "| c | 1 of 1 | lost: 0.75 of tokio |",
        ]
    );
    for form in [terminal, folder.read("index.html")] {
        assert!(form.contains(HEADING) && form.contains("half: 0.50 of kanal"));
    }
}

#[test]
fn released_results_get_their_losses_in_lines_that_fit_a_terminal() {
    let text = released("channels");
    let cells = Results::from_json(&text).unwrap().channels.unwrap().cells;
    let folder = Folder::new();
    folder.write("results.json", text);
    let terminal = folder.run("report .").succeeded().stdout;

    let lost = cells.iter().filter(|cell| cell.ratio.unwrap() < 1.0);
    let listed = loss_rows(&folder.read("report.md")).concat();
    assert_eq!(listed.matches(": 0.").count(), lost.count());

    let (_, section) = terminal.split_once(HEADING).unwrap();
    let (section, _) = section.split_once("Channels: ").unwrap();
    assert!(section.lines().all(|line| line.len() <= 100), "{section}");
}
