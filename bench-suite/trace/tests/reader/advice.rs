//! Files that are read with no flags, or with the command that the error suggests.

use std::path::Path;

use ringway_trace::{ReadOptions, Recording, Selection};

use super::reading::{attempt, refused};

/// The words of a command, as a shell would split them.
fn words(command: &str) -> Vec<String> {
    let (mut words, mut quote) = (vec![String::new()], None);
    for letter in command.chars() {
        match (letter, quote) {
            ('\'' | '"', None) => quote = Some(letter),
            _ if Some(letter) == quote => quote = None,
            (' ', None) => words.push(String::new()),
            _ => words.last_mut().unwrap().push(letter),
        }
    }
    words
}

#[track_caller]
fn follow(text: &str, error: &str) -> Recording {
    let command = error
        .lines()
        .find_map(|line| line.strip_prefix("  ringway-bench --trace t.csv "));
    let (mut selection, mut options) = (Selection::default(), ReadOptions::default());
    for pair in words(command.expect(error)).chunks(2) {
        let value = pair[1].clone();
        match &pair[0][..] {
            "--regex" => selection.regex = Some(value.parse().unwrap()),
            "--where" => selection.filters.push(value.parse().unwrap()),
            "--time-column" => options.time_column = Some(value),
            "--source-column" => options.source_column = Some(value),
            flag => panic!("unexpected {flag} in {error}"),
        }
    }
    Recording::read_selected(Path::new("t.csv"), text.as_bytes(), &selection, &options)
        .expect(error)
}

/// Asserts the rows, the sources and the span in microseconds, however the lines end.
#[track_caller]
fn reads(text: &str, rows: usize, sources: &[&str], span_us: u64) {
    for text in [
        text.to_owned(),
        format!("\u{feff}{}\r\n", text.replace('\n', "\r\n")),
    ] {
        let recording = attempt(text.as_bytes(), "").unwrap_or_else(|error| follow(&text, &error));
        assert_eq!(recording.names, sources, "{text}");
        assert_eq!(
            (recording.arrivals.len(), recording.span_ns()),
            (rows, span_us * 1_000),
            "{text}"
        );
    }
}

#[test]
fn a_chrome_trace_counts_microseconds_and_its_metadata_is_no_arrival() {
    let events = r#"{"ts":1000,"tid":1},{"ts":1500,"tid":2},{"ts":3000,"tid":1}"#;
    let names = r#"{"ph":"M","ts":0,"pid":1,"tid":9,"args":{"name":"main"}},"#.repeat(300);
    for text in [
        format!(r#"{{"traceEvents":[{events}]}}"#),
        format!("[{events}]"),
        format!("[{events},\n"),
        format!(
            r#"{{"made":"2026-03-01T10:00:00Z","traceEvents":[{names}{events},{{}}],"x":[1]}}"#
        ),
    ] {
        reads(&text, 3, &["1", "2"], 2_000);
    }
    // Half an hour after boot, microseconds have the size of Unix seconds.
    reads(
        r#"[{"ph":"X","ts":1800000000,"tid":1},{"ph":"X","ts":1800000007,"tid":2}]"#,
        2,
        &["1", "2"],
        7,
    );
    // This is a log, and counts seconds.
    reads(
        "{\"ts\":1,\"tid\":1,\"host\":\"a\"}\n{\"ts\":2,\"tid\":1,\"host\":\"b\"}",
        2,
        &["a", "b"],
        1_000_000,
    );
}

#[test]
fn jaeger_spans_are_read() {
    let text = r#"{"total":0,"data":[{"spans":[{"startTime":1772359200000000,"processID":"p1"},{"startTime":1772359200002000,"processID":"p2"}]}]}"#;
    reads(text, 2, &["p1", "p2"], 2_000);
}

#[test]
fn k6_points_are_read_without_the_rows_that_declare_metrics() {
    let text = r#"{"type":"Metric","metric":"a"}
{"type":"Point","metric":"a","data":{"time":"2026-03-01T10:00:00Z"}}
{"type":"Point","metric":"b","data":{"time":"2026-03-01T10:00:02Z"}}"#;
    reads(text, 2, &["a", "b"], 2_000_000);
    refused(
        text,
        "",
        &[
            "reads 2 arrivals from 2 sources over 2 s",
            "--where 'data.time!='",
        ],
    );
}

#[test]
fn logfmt_is_read() {
    let text = "ts=2026-03-01T10:00:00Z svc=a\nts=2026-03-01T10:00:01Z svc=b\nts=2026-03-01T10:00:02Z svc=a";
    reads(text, 3, &["a", "b"], 2_000_000);
    reads(&text.replace(' ', ","), 3, &["a", "b"], 2_000_000);
    let quoted = "level=info at=\"2026-03-01 10:00:00\" msg=\"a \\\" unit=x\" unit=db\n\
                  \tat a stack frame\n\
                  level=warn at=\"2026-03-01 10:00:01\" msg=\"a \\\" unit=x\" slow unit=\"web é\"";
    reads(quoted, 2, &["db", "web é"], 1_000_000);
}

#[test]
fn the_journal_is_read_by_program() {
    let entry = |micros: u32, program: &str| {
        format!(
            r#"{{"__REALTIME_TIMESTAMP":"1772359200{micros:06}","_HOSTNAME":"h","_STREAM_ID":"5e",{program}"MESSAGE":[104,105]}}"#
        ) + "\n"
    };
    let text =
        entry(0, r#""SYSLOG_IDENTIFIER":"cron","#) + &entry(40, r#""SYSLOG_IDENTIFIER":"sshd","#);
    reads(&text, 2, &["cron", "sshd"], 40);
    reads(&(text + &entry(90, "")), 2, &["cron", "sshd"], 40);
}

#[test]
fn ftrace_is_read() {
    reads(
        "a-1 [000] 10.000100: wake\nb-2 [001] 10.000300: wake\na-1 [000] 10.000600: wake",
        3,
        &["a-1", "b-2"],
        500,
    );
    let full = "# tracer: nop\n#  TASK-PID  CPU#  TIMESTAMP  FUNCTION\n\
                \x20 <idle>-0  (-----) [000] d..2.  10.000100: switch: from=a, to=b\n\
                CPU:1 [LOST 4 EVENTS]\n\
                \x20 Web Content-22  (   20) [001] .....  10.000300: wake: pid=3 at 5 1.5: x\n";
    reads(full, 2, &["<idle>-0", "Web Content-22"], 200);
}

#[test]
fn perf_script_is_read_without_its_stacks() {
    let stack = "\t    7f01 work+0x1 (/bin/app)\n".repeat(40);
    let text = format!(
        "app 7 [002] 81.000100:  1001 cycles:\n{stack}\nmy worker 7/9 81.000350: cycles:\n{stack}"
    );
    reads(&text, 2, &["app 7", "my worker 7/9"], 250);
}

#[test]
fn a_comma_before_the_milliseconds_is_no_separator() {
    let text =
        "2026-03-01 10:00:00,250 - db - INFO - ok\n2026-03-01 10:00:00,500 - web - INFO - ok";
    reads(text, 2, &["db", "web"], 250_000);
    // Here a reading that drops the milliseconds would look plausible.
    reads(
        &text.replace("00,500", "01,500"),
        2,
        &["db", "web"],
        1_250_000,
    );
    reads(&text.replace(" - ", ":"), 2, &["db", "web"], 250_000);
}

#[test]
fn a_log_with_stack_traces_is_read_without_them() {
    let text = "[2026-03-01 10:00:00.250] INFO db: ok\nTraceback:\n  at 2026-03-01 11:00:00.000 x\n\
                [2026-03-01 10:00:01] WARN web: slow\n";
    reads(text, 2, &["db", "web"], 750_000);
}

#[test]
fn no_command_is_suggested_unless_it_reads_the_whole_file_plausibly() {
    let good = (0..500).map(|second| format!("{},red\n", 1_772_359_200 + second));
    for (text, cause) in [
        (
            format!("seen,colour\n{}soon,red\n", String::from_iter(good)),
            "line 502: the time \"soon\"",
        ),
        (
            "seen,colour\n1772359200,red\n1772359200,blue\n".into(),
            "No command",
        ),
        (
            "id,colour\n1,red\n2,blue\n3,red\n".into(),
            "looks like a time",
        ),
        (
            format!(
                "app 7 81.1: a\napp 7 81.2: a\n{}",
                "some other words\n".repeat(9)
            ),
            "No command",
        ),
    ] {
        let error = attempt(text.as_bytes(), "").unwrap_err();
        assert!(
            error.contains(cause) && !error.contains("ringway-bench"),
            "{error}"
        );
    }
}

#[test]
fn a_suggested_command_keeps_the_flags_that_were_given() {
    refused(
        "gap,kind,colour\n0,a,red\n5,a,blue\n9,b,red\n",
        "unit=ms where=kind=a deal=3",
        &[
            "over 0.005 s",
            "--time-column gap --sources 3 --time-unit ms --where \"kind=a\"",
        ],
    );
}

#[test]
fn a_source_that_every_row_has_is_suggested_before_rows_are_left_out() {
    reads(
        "ts=0 caller=a component=x\nts=1 caller=b\nts=2 caller=a component=y",
        3,
        &["a", "b"],
        2_000_000,
    );
}

#[test]
fn a_length_called_time_gives_way_to_a_stamp() {
    let text = r#"{"entries":[{"startedDateTime":"2026-03-01T10:00:00Z","time":90,"host":"a"},
        {"startedDateTime":"2026-03-01T10:00:01Z","time":7,"host":"b"}]}"#;
    reads(text, 2, &["a", "b"], 1_000_000);
}
