//! `channels`, `stall` and `memory`, run as a user runs them. No test looks at a timing.

use std::process::{Command, Output};

use ringway_bench::channels::{Faults, Role};
use ringway_bench::results::Results;
use tempfile::TempDir;

/// Runs the program with `arguments` and a new output folder.
fn run(arguments: &[&str]) -> (Output, TempDir) {
    let out = TempDir::new().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_ringway-bench"));
    // An empty PATH leaves Go out, wherever it is installed.
    command
        .args(arguments)
        .arg("--out")
        .arg(out.path())
        .env("PATH", "");
    (command.output().unwrap(), out)
}

/// What a successful run printed and wrote.
fn measure(arguments: &str) -> (String, Results) {
    let (output, out) = run(&arguments.split(' ').collect::<Vec<_>>());
    let printed = String::from_utf8(output.stdout).unwrap();
    assert!(
        output.status.success(),
        "{printed}{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let results = Results::load(out.path()).unwrap();
    assert!(results.complete);
    let report = std::fs::read_to_string(out.path().join("report.md")).unwrap();
    assert!(report.contains("ringway"), "{report}");
    (printed, results)
}

fn listed(cells: &str) -> Vec<String> {
    let (output, _out) = run(&[
        "channels",
        "--list",
        "--contenders",
        "ringway",
        "--cells",
        cells,
    ]);
    let text = String::from_utf8(output.stdout).unwrap();
    let words = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
    text.lines()
        .map(|line| words(line.trim_end_matches("ringway")))
        .collect()
}

#[test]
fn every_contender_delivers_every_message_in_every_cell() {
    let (printed, results) = measure("channels --repeats 1 --duration 1ms");
    let channels = results.channels.unwrap();
    for cell in &channels.cells {
        let place = format!("{} {}", cell.group, cell.name);
        for entry in &cell.entries {
            assert_eq!(entry.failure, None, "{} in {place}", entry.contender);
            assert!(
                entry.summary.is_some() != entry.skipped.is_some(),
                "{place}"
            );
            if cfg!(target_os = "linux") {
                assert_eq!(entry.skipped.is_some(), entry.contender == "go", "{place}");
            }
        }
        assert_eq!(
            cell.entries
                .iter()
                .filter(|e| e.role == Role::Subject)
                .count(),
            1,
            "{place}"
        );
        if cfg!(target_os = "linux") {
            assert!(cell.ratio.is_some_and(|ratio| ratio > 0.0), "{place}");
            let counters = &cell.entries[0].counters;
            assert!(counters.is_empty() || counters.contains_key("context_switches"));
        }
    }
    assert!(channels.targets.is_empty() && !printed.contains("target"));
    assert_eq!(printed.contains("chenal"), cfg!(feature = "chenal"));
    assert!(
        printed.contains("Channels: summary") && printed.contains("skipped"),
        "{printed}"
    );
}

#[test]
fn a_narrow_run_takes_its_samples() {
    let (_, results) = measure(
        "channels --groups threads --cells 1x1/50 --contenders flume,ringway --repeats 3 --duration 1ms",
    );
    let figures = results.figures();
    let taken: Vec<_> = figures
        .iter()
        .map(|f| (&*f.cell, &*f.contender, f.summary.samples.len()))
        .collect();
    assert_eq!(taken, [("1x1/50", "ringway", 3), ("1x1/50", "flume", 3)]);
}

#[test]
fn the_scaling_curve_is_drawn_and_each_sample_has_a_row_with_its_causes() {
    let flags = "channels --groups scaling --contenders ringway,flume --repeats 2 --duration 20ms";
    let (output, out) = run(&flags.split(' ').collect::<Vec<_>>());
    assert!(output.status.success());
    let read = |name: &str| std::fs::read_to_string(out.path().join(name)).unwrap();
    assert_eq!(
        read("index.html")
            .matches("aria-label=\"Scaling with threads: ")
            .count(),
        2
    );
    let cells = Results::load(out.path()).unwrap().channels.unwrap().cells;
    assert_eq!(read("samples.csv").lines().count(), 1 + cells.len() * 2 * 2);
    assert!(
        cells
            .iter()
            .any(|cell| cell.entries[0].counters.contains_key("allocations"))
    );
}

#[test]
fn a_whole_cell_name_wins_over_a_part_of_one() {
    assert_eq!(listed("1x1/1"), ["threads 1x1/1", "tokio 1x1/1"]);
    assert_eq!(
        listed("Tokio 1×1/1,256b"),
        ["threads 1x1/1024 256B", "tokio 1x1/1"]
    );
    assert_eq!(listed("100x"), ["tokio 100x1/50", "tokio 100x100/50"]);
    assert_eq!(listed("task-merge 4,096 hot"), ["task-merge 4096 hot"]);
}

#[test]
fn bad_choices_are_refused_with_their_cause() {
    let cases: [(&[&str], &str); 6] = [
        (
            &["channels", "--cells", "nonsense"],
            "no cell matches \"nonsense\"",
        ),
        (
            &["channels", "--groups", "tokio", "--contenders", "std"],
            "none of those contenders",
        ),
        (&["channels", "--repeats", "0"], "--repeats"),
        (&["stall", "--capacities", "0"], "--capacities"),
        (
            &["stall", "--contenders", "std"],
            "std is not a channel with many",
        ),
        (
            &["stall", "--contenders", "flume", "--scenarios", "batch"],
            "none of those contenders",
        ),
    ];
    for (arguments, cause) in cases {
        let (output, out) = run(arguments);
        let complaint = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(2), "{arguments:?}");
        assert!(complaint.contains(cause), "{arguments:?}: {complaint}");
        assert_eq!(out.path().read_dir().unwrap().count(), 0);
    }
}

#[cfg(unix)]
#[test]
fn no_freeze_makes_ringway_wait_or_answer_wrongly() {
    let (_, results) = measure("stall --contenders ringway --freezes 20 --capacities 4,8,100");
    let cells = results.stall.unwrap().cells;
    assert_eq!(cells.len(), 5 * 3 * 2);
    for cell in cells {
        assert_eq!(
            (cell.freezes, cell.faults),
            (20, Faults::default()),
            "{cell:?}"
        );
    }
}

#[cfg(unix)]
#[test]
fn no_freeze_of_one_end_of_an_spsc_channel_holds_up_the_other() {
    let (_, results) = measure("stall --contenders ringway-spsc --freezes 20 --capacities 1,8,100");
    let cells = results.stall.unwrap().cells;
    assert_eq!(cells.len(), 4 * 3);
    assert!(
        cells
            .iter()
            .all(|cell| (cell.freezes, cell.faults) == (20, Faults::default()))
    );
}

#[cfg(unix)]
#[test]
fn faults_of_the_peers_do_not_fail_the_stall_run() {
    let (_, results) = measure(
        "stall --contenders crossbeam,flume,async-channel --peer-freezes 2 --capacities 4 --frozen-threads 1",
    );
    let cells = results.stall.unwrap().cells;
    assert_eq!(cells.len(), 9);
    assert!(cells.iter().all(|cell| cell.freezes == 2), "{cells:?}");
}

#[test]
fn memory_finds_the_known_layouts() {
    let (printed, results) = measure("memory");
    let memory = results.memory.unwrap();
    let channel = |name: &str| {
        memory
            .channels
            .iter()
            .find(|c| c.contender == name)
            .unwrap()
    };
    // crossbeam keeps a stamp beside each message, and rtrb keeps nothing.
    assert_eq!(channel("crossbeam").bytes_per_slot, 8.0);
    assert_eq!(channel("rtrb").bytes_per_slot, 0.0);
    assert!(channel("ringway").fixed_bytes > 0.0);
    let selects: Vec<_> = memory
        .selects
        .iter()
        .filter(|s| s.contender == "ringway")
        .collect();
    assert_eq!(selects.len(), 2);
    assert!(
        selects
            .iter()
            .all(|select| select.extra_bytes_per_source > 0.0)
    );
    assert!(printed.contains("Memory: selects"), "{printed}");
}
