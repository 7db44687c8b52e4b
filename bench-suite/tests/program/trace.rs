mod runs;

use std::fmt::Write;

use ringway_bench::trace::{MAX_FILE_BYTES, MAX_SOURCES, Trace};

use crate::support::Folder;

const CLEAN: &str = "time,source\n0,db\n0.25,café\n1.125,db\n2,web\n";

fn parse(bytes: impl Into<Vec<u8>>) -> Result<Trace, String> {
    Trace::parse("t.csv", bytes.into(), 1.0).map_err(|error| format!("{error:#}"))
}

fn times(text: &str) -> Vec<u64> {
    parse(text)
        .unwrap()
        .arrivals
        .iter()
        .map(|arrival| arrival.at_ns)
        .collect()
}

#[test]
fn a_clean_trace_is_read_exactly() {
    let trace = Trace::parse("t.csv", CLEAN.into(), 2.0).unwrap();
    let arrivals: Vec<_> = trace.arrivals.iter().map(|a| (a.at_ns, a.source)).collect();
    assert_eq!(
        arrivals,
        [
            (0, 1),
            (125_000_000, 0),
            (562_500_000, 1),
            (1_000_000_000, 2)
        ]
    );
    assert_eq!(
        trace.summary.to_string(),
        "4 arrivals from 3 sources over 2 s, replayed in 1.00 s. \
         The busiest: \"db\" (2), \"café\" (1), \"web\" (1)."
    );
}

#[test]
fn other_encodings_give_the_same_trace() {
    let marked = format!("\u{feff}{CLEAN}");
    let files: [Vec<u8>; 6] = [
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        CLEAN.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked
            .chars()
            .flat_map(|letter| u32::from(letter).to_le_bytes())
            .collect(),
        CLEAN
            .chars()
            .map(|letter| u8::try_from(letter).unwrap())
            .collect(),
    ];
    for file in files {
        assert_eq!(parse(file).unwrap(), parse(CLEAN).unwrap());
    }
}

#[test]
fn files_as_people_save_them_give_the_same_trace() {
    for text in [
        &CLEAN.replace('\n', "\r\n"),
        &CLEAN.replace('\n', "\r"),
        &CLEAN.replace(',', "\t"),
        &CLEAN.replace(',', " , "),
        &CLEAN.replace(',', ";"),
        &CLEAN.replace(',', ";").replace('.', ","),
        &CLEAN.replace(',', "\t").replace('.', ","),
        &CLEAN.replace('\n', ",\n\n,,\n"),
        &CLEAN.replace("time,source", "TIME,Source"),
        &format!("Arrivals by time, source and \"region\n\n{CLEAN}"),
        &format!("sep=,\n# exported\n{CLEAN}# the end, at last\n"),
        CLEAN.trim_end(),
        "time,source\n2,web\n1.125,db\ntime,source\n0,db\n0.25,café\n",
        "id,source,note,time\n1,db,\"a,\nb\",0\n2,café,,0.25\n3,db,x,1.125\n4,web,y,2\n",
        "\"time\", \"source\"\n\"0\", \"db\"\n\"0,25\", \"café\"\n\"1,125\", db\n2,web\n",
        "time,source\n-1,db\n-7.5E-1,café\n.125,db\n+1.,web\n",
        "time_us,source\n0,db\n250000,café\n1125000,db\n2e6,web\n",
        "Time (µs);source\n0;db\n250.000;café\n1.125.000;db\n2.000.000,0;web\n",
        "time [ms],source\n0,db\n250.0,café\n\"1,125\",db\n2 000,web\n",
        "time,source\n2025-12-31T23:59:59Z,db\n2025-12-31t23:59:59.25z,café\n\
         2026-01-01T01:00:00.125+01:00,db\n2025-12-31 19:00:01 -0500,web\n",
        "time;source\n2025-01-31 09:30;db\n2025-01-31 09:30:00,250;café\n\
         2025-01-31T09:30:01.125;db\n20250131T093002;web\n",
    ] {
        assert_eq!(parse(text), parse(CLEAN), "{text}");
    }
}

#[test]
fn names_that_differ_only_in_case_are_two_sources_and_draw_a_note() {
    let folder = Folder::new();
    folder.write("t.csv", "source,time\n#db,0\n#DB,1\n");
    let ending = folder.run("--trace t.csv --dry-run").succeeded();
    assert!(ending.stdout.contains("2 arrivals from 2 sources"));
    assert!(
        ending
            .stderr
            .contains("\"#DB\" and \"#db\" differ only in letter case")
    );
}

#[test]
fn unix_times_keep_their_nanoseconds() {
    assert_eq!(
        times("time,source\n1767225600.000000001,a\n1767225600.000000004,a\n"),
        [0, 3]
    );
    assert_eq!(
        times("time_ns,source\n1767225600000000001,a\n1767225600000000004,a\n"),
        [0, 3]
    );
    assert_eq!(
        times("time,source\n0,a\n0.30000000000000004,a\n"),
        [0, 300_000_000]
    );
}

#[test]
fn bad_and_ambiguous_rows_are_refused_with_their_line() {
    for (text, cause) in [
        ("", "it is empty"),
        ("0,a\n1,b\n", "line 1: no header"),
        ("title\ntime,source\n\n", "line 2: there are no rows"),
        (
            "time_days,source\n0,a\n",
            "line 1: \"time_days,source\" has no `time` column",
        ),
        (
            "time,time_us,source\n0,0,a\n",
            "line 1: both \"time\" and \"time_us\"",
        ),
        (
            "title\r\n\r\ntime,source\r\n0,a\r\n\r\nsoon,b\r\n",
            "line 6: the time \"soon\"",
        ),
        (
            "time,source,note\n0,a,\"x\ny\"\nNaN,b\n",
            "line 4: the time \"NaN\"",
        ),
        (
            "time,source\n0,a\n1e400,b\n",
            "line 3: the time \"1e400\" is out of range",
        ),
        ("time,source\n0,a\n#N/A,b\n", "line 3: the time \"#N/A\""),
        ("time,source\n0,a\n1,\0\n", "line 3: there is a zero byte"),
        ("time,source\n1.2.3,a\n", "line 2: the time \"1.2.3\""),
        (
            "time,source\n01/02/2025 10:00,a\n",
            "line 2: the time \"01/02/2025 10:00\"",
        ),
        (
            "time,source\n01-02-03 10:00,a\n",
            "line 2: the time \"01-02-03 10:00\"",
        ),
        ("time,source\n0,a\n1\n", "line 3: \"1\" has no source"),
        ("time,source\n,a\n", "line 2: \",a\" has no time"),
        ("time,source\n0,5,a\n", "line 2: \"0,5,a\" has 3 fields"),
        ("time,source\n0,\"a\n1,b\n", "line 2: a quote opens here"),
        (
            "time_ms,source\n0,a\n\"1,234\",b\n",
            "line 3: the time \"1,234\" is ambiguous",
        ),
        (
            "time_ms;source\n0;a\n1.234;b\n",
            "line 3: the time \"1.234\" is ambiguous",
        ),
        (
            "time;source\n0,5;a\n0.7;b\n",
            "line 3: the time \"0.7\" needs `.`",
        ),
        (
            "time,source\n0,a\n2025-01-01T00:00:00Z,b\n",
            "but line 2 has a number",
        ),
        (
            "time,source\n2025-01-01T00:00Z,a\n2025-01-01T00:00,b\n",
            "line 3: the time",
        ),
        ("time,source\n0,a\n3600,b\n", "--speed 60 or more"),
        ("PK\x03\x04", "save it as CSV"),
    ] {
        let error = parse(text).expect_err(text);
        assert!(error.contains(cause), "{text:?} gave {error}");
    }
}

fn generated(rows: usize, sources: usize) -> String {
    (0..rows).fold("time_us,source\n".to_owned(), |mut text, row| {
        writeln!(text, "{},s{}", row * 7_919 % rows, row % sources).unwrap();
        text
    })
}

#[test]
fn too_many_sources_or_bytes_are_refused() {
    assert_eq!(
        parse(generated(MAX_SOURCES, MAX_SOURCES))
            .unwrap()
            .summary
            .sources,
        MAX_SOURCES
    );
    let error = parse(generated(MAX_SOURCES + 9, MAX_SOURCES + 9)).unwrap_err();
    assert_eq!(error, "line 65538: a trace may have 65,536 sources");

    let folder = Folder::new();
    let sparse = std::fs::File::create(folder.path().join("huge.csv")).unwrap();
    sparse.set_len(MAX_FILE_BYTES + 1).unwrap();
    folder.run("--trace huge.csv").refused("512 MiB");
}

#[cfg(target_os = "linux")]
#[test]
fn a_million_rows_load_in_bounded_memory() {
    use crate::support::{Ending, PROGRAM};

    let folder = Folder::new();
    folder.write("big.csv", generated(1_000_000, 1_000));
    let mut shell = std::process::Command::new("sh");
    shell.args([
        "-c",
        "ulimit -d 150000 && exec \"$0\" --dry-run --trace big.csv",
        PROGRAM,
    ]);
    let ending = Ending::of(shell.current_dir(folder.path())).succeeded();
    assert!(
        ending
            .stdout
            .contains("1,000,000 arrivals from 1,000 sources over 0.999999 s")
    );
}

#[test]
fn a_replay_names_the_best_merge_and_source_names_stay_text() {
    let folder = Folder::new();
    let names = [
        "<script>alert(1)</script>",
        "../../x",
        "a|b [c](d) *e*",
        "\x1b[2J",
    ];
    let rows = names
        .iter()
        .enumerate()
        .map(|(second, name)| format!("{second},{name}\n"));
    folder.write(
        "t.csv",
        format!("time,source\n{}", rows.collect::<String>()),
    );
    let flags = "--out out --trace t.csv --speed 1000 --contenders select --time-limit 2min";
    let ending = folder.run(flags).succeeded();
    assert!(
        ending
            .stdout
            .contains("The best merge for this trace is select.")
    );
    assert!(!ending.stdout.contains('\x1b'));

    let merges = folder.results().merges.unwrap();
    assert_eq!(merges.settings.duration_ns, 3_000_000);
    assert_eq!(merges.cells[0].measured().unwrap().messages, 4 * 5);
    assert_eq!(folder.list("out/hgrm"), ["trace_4_select.hgrm"]);
    let (page, markdown) = (folder.read("out/index.html"), folder.read("out/report.md"));
    assert!(page.contains("&lt;script&gt;alert(1)") && !page.contains("<script"));
    assert!(markdown.contains(r"\<script\>") && markdown.contains(r"a\|b \[c\](d) \*e\*"));
}
