use ringway_bench::merges::{Cell, Contender, Load, Outcome};

use crate::support::{Ending, Folder, is_installed};

const RUST: &str = "select,tasks-on-tokio,tasks-on-threads,tree,shared-channel,crossbeam-select,\
    crossfire-multiplex,futures-select-all,futures-buffered,tokio-stream-map,tokio-mpsc-tasks";
const BRIEFLY: &str = "--duration 2ms --repeats 1";
const FILES: [&str; 7] = [
    "headline.svg",
    "hgrm",
    "index.html",
    "latency.hlog",
    "report.md",
    "results.json",
    "samples.csv",
];

fn skip_reason(cell: &Cell) -> &str {
    match &cell.outcome {
        Outcome::Skipped { reason } => reason,
        other => panic!("not skipped: {other:?}"),
    }
}

#[test]
fn every_rust_contender_delivers_under_every_load() {
    let folder = Folder::new();
    let flags = "--sources 1,5 --producers 2 --capacity 3 --sweep 50k";
    let merges = folder.measure(&format!("--contenders {RUST} {flags} {BRIEFLY}"));
    assert_eq!(merges.cells.len(), 11 * (7 * 2 + 1));
    for cell in &merges.cells {
        let figures = cell.measured().unwrap_or_else(|| panic!("{cell:?}"));
        let timed = cell.latency().unwrap().count;
        match cell.scenario.rate {
            Some(rate) => assert_eq!([figures.messages, timed], [rate / 500; 2], "{cell:?}"),
            None => assert!(timed > 0 && timed < figures.messages, "{cell:?}"),
        }
        if cell.scenario.sources == 1 || cell.scenario.load == Load::Hot {
            assert_eq!(figures.fairness, None);
        }
    }
    assert_eq!(merges.memory.len(), 11 * 2);
    assert!(folder.results().complete);
    assert_eq!(folder.list("out"), FILES);
    assert_eq!(folder.list("out/hgrm").len(), merges.cells.len());
}

#[test]
fn the_later_contenders_and_loads_deliver_too_placed_or_not() {
    let later =
        "select-on-tokio,flume-selector,shared-crossbeam,shared-tokio,futures-buffered-tachyonix";
    for (flags, cells) in [
        (format!("--contenders {later} --sweep"), 5 * 7),
        // Seven of the sixteen cannot take new sources.
        (
            format!("--contenders {RUST},{later} --loads working,tasks,churn"),
            16 * 3 - 7,
        ),
        (
            format!("--contenders {RUST} --loads zipf,tasks --unplaced --message-size 64"),
            11 * 2,
        ),
    ] {
        let folder = Folder::new();
        let merges = folder.measure(&format!(
            "{flags} --sources 1,5 --producers 2 --capacity 3 {BRIEFLY}"
        ));
        assert_eq!(merges.cells.len(), 2 * cells, "{flags}");
        for cell in &merges.cells {
            assert!(cell.measured().is_some(), "{cell:?}");
        }
        assert!(!(flags.contains("--unplaced") && folder.results().sampling.unwrap().placed));
    }
}

#[test]
fn the_results_name_the_leaders_the_kernel_and_the_retakes() {
    let folder = Folder::new();
    let flags = "--contenders select,twin,shared-channel --loads hot,steady --sources 2";
    folder.measure(&format!("{flags} --duration 1ms --budget 1ms"));
    let results: serde_json::Value =
        serde_json::from_str(&folder.read("out/results.json")).unwrap();
    let verdicts = results["merges"]["verdicts"].as_array().unwrap();
    assert_eq!(verdicts.len(), 2);
    for (verdict, load, rate) in [
        (&verdicts[0], "hot", None),
        (&verdicts[1], "steady", Some(100_000)),
    ] {
        assert!(verdict["load"] == load && verdict["sources"] == 2);
        assert_eq!(verdict.get("rate").map(|rate| rate.as_u64().unwrap()), rate);
        assert_eq!(
            verdict.get("least_cpu").is_some(),
            rate.is_some() && cfg!(unix)
        );
        let leaders = verdict["leaders"].as_array().unwrap();
        assert!(!leaders.is_empty() && leaders.iter().all(|who| who == "select" || who == "twin"));
    }
    assert!(results["machine"]["kernel"].is_string() && results["sampling"]["retaken"].is_u64());
    assert!(
        folder
            .read("out/report.md")
            .contains("twin was told from select in")
    );
}

#[test]
fn counts_may_be_written_as_the_reports_print_them() {
    let flags = "--contenders shared-channel --loads hot --sources 2,4,096 --capacity 1,024";
    let settings = Folder::new()
        .measure(&format!("{flags} {BRIEFLY}"))
        .settings;
    assert_eq!(
        (&settings.sources[..], settings.capacity),
        (&[2, 4_096][..], 1_024)
    );
}

#[test]
fn an_injected_consumer_pause_is_found_in_the_tail() {
    // The consumer stops for 100 ms after 1,000 of 2,000 messages, one every 100 µs. The channels
    // hold only a few, so the producer is soon blocked. Timed from their actual sends, only those
    // few would be slow. Timed from the plan, the next 500 wait at least 50 ms each.
    let folder = Folder::new();
    let merges = folder.measure(
        "--contenders select,tasks-on-tokio --loads steady --sources 2 --capacity 2 --rate 10k \
         --duration 200ms --repeats 1 --consumer-pause 100ms",
    );
    assert_eq!(merges.cells.len(), 2);
    for cell in &merges.cells {
        let latency = cell.latency().unwrap();
        assert!(latency.max_ns >= 99_000_000, "{latency:?}");
        assert!(latency.p99_ns >= 97_000_000, "{latency:?}");
        assert!(
            latency
                .decode()
                .unwrap()
                .count_between(49_000_000, u64::MAX)
                >= 500
        );
        assert_eq!(latency.too_few_samples, ["p99.9"]);
        assert!(cell.measured().unwrap().generator_behind);
    }
    assert!(folder.read("out/report.md").contains("select†"));
}

#[test]
fn memory_per_source_follows_capacity_and_message_size() {
    let flags = "--contenders select --loads hot --sources 64 --capacity 8 --message-size 1024";
    let merges = Folder::new().measure(&format!("{flags} {BRIEFLY}"));
    let bytes = merges.memory[0].bytes_per_source;
    assert!((8.0 * 1024.0..32.0 * 1024.0).contains(&bytes), "{bytes}");
}

#[test]
fn a_cell_that_needs_too_many_threads_is_skipped_with_the_reason() {
    let folder = Folder::new();
    let flags = "--contenders tasks-on-threads --loads hot --sources 2,3 --max-threads 2";
    let merges = folder.measure(&format!("{flags} {BRIEFLY}"));
    assert!(merges.cells[0].measured().is_some());
    assert!(skip_reason(&merges.cells[1]).contains("--max-threads is 2"));
    assert!(
        folder
            .read("out/report.md")
            .contains("skipped: too many threads")
    );
}

#[test]
fn go_is_skipped_when_it_is_not_on_the_path() {
    let folder = Folder::new();
    let mut command = folder.command("--out out --contenders go-tree --loads hot --sources 2");
    let ending = Ending::of(command.env("PATH", folder.path())).succeeded();
    assert!(ending.stdout.contains("go is not on PATH"));
    assert_eq!(
        skip_reason(&folder.results().merges.unwrap().cells[0]),
        "go is not on PATH"
    );
}

#[test]
fn go_delivers_under_its_three_loads() {
    if !is_installed("go", &["version"]) {
        return;
    }
    let folder = Folder::new();
    let flags = "--contenders go-goroutines,go-reflect-select,go-tree --sources 1,5 --producers 2";
    let merges = folder.measure(&format!("{flags} {BRIEFLY}"));
    assert_eq!(merges.cells.len(), 3 * 3 * 2);
    assert!(
        merges.cells.iter().all(|cell| cell.measured().is_some()),
        "{merges:?}"
    );
    assert!(folder.results().toolchain.go.unwrap().contains("go1"));
}

#[test]
fn bad_flags_are_refused_by_name_before_anything_is_written() {
    let folder = Folder::new();
    for (flags, cause) in [
        ("--sources 0", "--sources"),
        ("--sources 2,65537", "65537"),
        ("--sources 18446744073709551616", "--sources"),
        ("--capacity 4,none", "or unbounded"),
        (
            "--capacity unbounded --rate 100M --duration 100ms --message-size 1024",
            "MiB of buffers",
        ),
        ("--capacity -1", "--capacity"),
        ("--capacity 1M --sources 65536", "--capacity 1000000"),
        ("--rate NaN", "--rate"),
        ("--rate 0.5", "--rate"),
        ("--rate 100M --duration 10min", "--rate 100000000"),
        ("--duration 100", "a number and a unit"),
        ("--duration 0s", "--duration"),
        ("--message-size 17", "--message-size"),
        ("--repeats 0", "--repeats"),
        ("--producers 100000", "--producers"),
        ("--contenders selct", "selct"),
        ("--contenders go-tree --loads zipf", "only Go"),
        ("--contenders tree --loads churn", "churn"),
        ("--contenders twin,slowed", "to copy"),
        ("--repeats 3 --budget 1s", "--budget"),
        ("--loads trace", "--loads"),
        ("--speed 2", "--trace"),
        ("--trace t.csv --speed 0", "--speed"),
        ("--trace t.csv --sources 2", "--sources"),
        ("--trace missing.csv", "missing.csv"),
    ] {
        folder.run(flags).refused(cause);
    }
    assert_eq!(folder.list("."), [""; 0]);
}

#[test]
fn an_unwritable_folder_is_found_before_the_run() {
    let folder = Folder::new();
    folder.write("file", "");
    // Were it found afterwards, this would take days.
    folder
        .run("--out file/out --duration 10s --repeats 1000")
        .refused("output folder file");
}

#[test]
fn a_second_run_leaves_none_of_the_first_runs_histograms() {
    let folder = Folder::new();
    folder.measure(&format!(
        "--contenders select --loads hot --sources 2 {BRIEFLY}"
    ));
    folder.write("out/hgrm/mine.hgrm", "");
    let merges = folder.measure(&format!(
        "--contenders tree --loads hot --sources 2 {BRIEFLY}"
    ));
    assert_eq!(merges.settings.contenders, [Contender::Tree]);
    assert_eq!(folder.list("out/hgrm"), ["hot_2_tree.hgrm", "mine.hgrm"]);
}

#[cfg(unix)]
#[test]
fn an_interrupted_run_keeps_its_finished_cells() {
    use std::process::{Command, Stdio};

    for signal in ["INT", "KILL"] {
        let folder = Folder::new();
        let sources: Vec<String> = (1..=500).map(|count| count.to_string()).collect();
        let flags = "--out out --contenders shared-channel --loads steady --rate 100 --repeats 1";
        let mut child = folder
            .command(&format!(
                "{flags} --duration 100ms --sources {}",
                sources.join(",")
            ))
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        while !folder.path().join("out/results.json").exists() {
            assert_eq!(child.try_wait().unwrap(), None);
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        let kill = format!("kill -{signal} {}", child.id());
        Ending::of(Command::new("sh").args(["-c", &kill])).succeeded();
        let status = child.wait().unwrap();

        let results = folder.results();
        assert!(!results.complete);
        assert_eq!(results.merges.unwrap().cells[0].scenario.sources, 1);
        if signal == "INT" {
            assert_eq!(status.code(), Some(130));
            assert_eq!(folder.list("out"), FILES);
        } else {
            folder.run("report out").succeeded();
        }
        assert!(folder.read("out/report.md").contains("interrupted"));
    }
}

/// Each run would take minutes, and its first finished round is saved at once.
#[cfg(unix)]
#[test]
fn an_interrupt_leaves_a_report_in_every_command() {
    use std::process::{Command, Stdio};

    for flags in [
        "--contenders select --loads steady --sources 2 --duration 300ms --repeats 1000",
        "channels --cells uncontended --contenders ringway --duration 300ms --repeats 1000",
        "stall --contenders ringway,crossbeam --scenarios try --capacities 4 --freezes 1 --peer-freezes 100M",
    ] {
        let folder = Folder::new();
        let mut command = folder.command(&format!("{flags} --out out"));
        let mut child = command
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        while !folder.path().join("out/results.json").exists() {
            assert_eq!(child.try_wait().unwrap(), None);
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        Ending::of(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]))
            .succeeded();
        assert_eq!(child.wait().unwrap().code(), Some(130), "{flags}");
        assert!(!folder.results().complete);
        assert!(
            folder.read("out/report.md").contains("interrupted"),
            "{flags}"
        );
    }
}
