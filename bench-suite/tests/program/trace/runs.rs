//! The trace flags, and what the program says and writes about a trace.

use std::io::Read;

use flate2::Compression;
use flate2::read::GzEncoder;
use ringway_bench::trace::WindowKind;

use crate::support::Folder;

/// An hour with an arrival each second, and 50 more, 10 ms apart, from 1,800.25 s.
fn hour() -> String {
    let steady = (0..=3_600).map(|second| format!("{second},s{}\n", second % 4));
    let burst = (0..50).map(|step| format!("1800.{},burst\n", 25 + step));
    format!("time,source\n{}", steady.chain(burst).collect::<String>())
}

fn gzipped(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut packed = Vec::new();
    GzEncoder::new(bytes.as_ref(), Compression::fast())
        .read_to_end(&mut packed)
        .unwrap();
    packed
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in {text}");
    }
}

#[test]
fn a_dry_run_says_how_the_file_was_read() {
    let folder = Folder::new();
    let rows = "exchange,pair,ts\nx,a,1738315800250\nx,b,1738315800300\nTotal,,\n";
    folder.write("t.gz", gzipped(rows));
    let ending = folder
        .run("--trace t.gz --dry-run --time-column ts --source-column pair")
        .succeeded();
    assert_has(
        &ending.stdout,
        &[
            "2 arrivals from 2 sources over 0.05 s",
            "commas between fields and its header on line 1, gzipped",
            "column \"ts\"",
            "Unix milliseconds",
            "column \"pair\"",
            "40.0 a second",
            "the whole trace, at true speed",
        ],
    );
    assert_has(&ending.stderr, &["note: skipped line 4"]);
    assert_eq!(folder.list("."), ["t.gz"]);
    folder
        .run("--trace t.gz")
        .refused("--trace t.gz --time-column ts --source-column pair");
}

#[test]
fn the_flags_choose_the_unit_the_sources_and_the_window() {
    let folder = Folder::new();
    folder.write("t.csv", hour());
    for (flags, said) in [
        (
            "",
            "the busiest 500 ms, 1800.25s..1800.75s, at true speed: 50 arrivals",
        ),
        ("--contenders select,tree", "the busiest 4.00 s"),
        (
            "--budget 10min --contenders select,tree",
            "the busiest 50.0 s",
        ),
        ("--duration 100ms", "the busiest 100 ms"),
        ("--window 1min --duration 3s", "the named 3.00 s, 60s..63s"),
        ("--speed 10", "the busiest 5.00 s"),
        ("--speed 60", "replayed in 60.0 s"),
        ("--speed 60 --window busiest", "the busiest 30.0 s"),
        ("--time-unit us", "over 0.0036 s, replayed in 3.60 ms"),
        ("--sources 3", "dealt in turn over 3"),
    ] {
        let ending = folder
            .run(&format!("--trace t.csv --dry-run {flags}"))
            .succeeded();
        assert_has(&ending.stdout, &[said]);
    }
    for (flags, cause) in [
        ("--window all", "--speed 60 or more"),
        ("--window 0..1 --duration 1s", "leave one out"),
        ("--duration 2min", "at most 60 s"),
        ("--sources 2,4", "one count"),
        ("--sources 2 --source-column source", "--source-column"),
        ("--time-unit weeks", "--time-unit"),
        ("--loads hot", "--loads"),
    ] {
        folder
            .run(&format!("--trace t.csv --dry-run {flags}"))
            .refused(cause);
    }
}

#[test]
fn only_the_window_is_replayed_and_the_reports_show_it() {
    let folder = Folder::new();
    folder.write("t.csv", hour().replacen("source", "<b>who", 1));
    let flags = "--trace t.csv --source-column 2 --contenders select --repeats 3";
    let merges = folder.measure(&format!("{flags} --duration 100ms"));
    assert_eq!(merges.cells[0].measured().unwrap().messages, 3 * 10);
    assert_eq!(merges.settings.duration_ns, 90_000_000);
    assert_eq!(merges.trace.unwrap().rows, 3_651);
    assert_eq!(merges.replay.unwrap().window.kind, WindowKind::Busiest);

    let facts = [
        "How the trace was read",
        "3600 s (60.0 minutes)",
        "the busiest 100 ms, 1800.25s..1800.35s",
    ];
    let drawn = ["minutes after the first arrival", "the replayed window"];
    let page = folder.read("out/index.html");
    assert_has(&page, &[&facts[..], &drawn, &["&lt;b&gt;who"]].concat());
    assert!(!page.contains("<b>who"));
    assert_has(
        &folder.read("out/report.md"),
        &[&facts[..], &["(trace.svg)"]].concat(),
    );
    assert_has(&folder.read("out/trace.svg"), &drawn);

    folder
        .run(&format!(
            "{flags} --window 5..5.1 --out other --time-limit 2min"
        ))
        .succeeded();
    let compared = folder.run("compare out other").succeeded();
    assert_has(
        &(compared.stdout + &compared.stderr),
        &["traces", "5s..5.1s"],
    );
}

#[cfg(unix)]
#[test]
fn an_interrupted_replay_keeps_its_finished_rounds() {
    use std::process::{Command, Stdio};

    use crate::support::Ending;

    let folder = Folder::new();
    folder.write("t.csv", hour());
    let flags = "--trace t.csv --out out --contenders select,tree --duration 200ms --repeats 1000";
    let mut command = folder.command(&format!("{flags} --time-limit 2min"));
    let mut child = command
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    // The first finished round is saved at once.
    while !folder.path().join("out/results.json").exists() {
        assert_eq!(child.try_wait().unwrap(), None);
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    Ending::of(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())])).succeeded();
    assert_eq!(child.wait().unwrap().code(), Some(130));

    let cells = folder.results().merges.unwrap().cells;
    let messages = Vec::from_iter(cells.iter().map(|cell| cell.measured().unwrap().messages));
    assert!(
        messages[0] >= 20 && messages[0] % 20 == 0 && messages[0] == messages[1],
        "{messages:?}"
    );
    assert_has(
        &folder.read("out/index.html"),
        &["interrupted", "the replayed window"],
    );
}

#[cfg(target_os = "linux")]
#[test]
fn memory_follows_the_rows_and_not_the_file() {
    use ringway_bench::trace::MAX_ROWS;

    use crate::support::{Ending, PROGRAM};

    let folder = Folder::new();
    let run_within = |kib: u32| {
        let script = format!("ulimit -d {kib} && exec \"$0\" --dry-run --trace t.csv");
        let mut shell = std::process::Command::new("sh");
        Ending::of(
            shell
                .args(["-c", &script, PROGRAM])
                .current_dir(folder.path()),
        )
    };
    let wide_row = format!("1,a,{}\n", "x".repeat(10_000));
    folder.write(
        "t.csv",
        format!("time,source,note\n{}", wide_row.repeat(6_000)),
    );
    assert_has(&run_within(50_000).succeeded().stdout, &["6,000 arrivals"]);

    folder.write(
        "t.csv",
        format!("time,source\n{}", "1,a\n".repeat(MAX_ROWS + 1)),
    );
    run_within(200_000).refused("line 5000002: a trace may have 5,000,000 rows");
    run_within(30_000).refused("there is no memory for more rows");
}

#[test]
fn the_flags_say_where_the_rows_are() {
    let folder = Folder::new();
    folder.write(
        "t.json",
        r#"{"a":[{"t":0},{"t":9}],"b":[{"t":0,"src":"x"},{"t":1,"src":"y"},{"t":2,"src":"z"}]}"#,
    );
    folder.write("t.log", "x@0\ny@1\nz@2\n");
    for flags in [
        "t.json --records b",
        r"t.log --regex (?<source>\w)@(?<t>\d)",
    ] {
        let flags = format!("--dry-run --trace {flags} --where t!=2 --where t~[0-9]");
        let ending = folder.run(&flags).succeeded();
        assert_has(&ending.stdout, &["2 arrivals from 2 sources over 1 s"]);
        assert_has(&ending.stderr, &["left out 1 of the rows"]);
    }
    folder
        .run("--trace t.log --regex (?<t>.) --records b")
        .refused("--records");
    folder.run("--trace t.log --where t").refused("COLUMN=TEXT");
}
