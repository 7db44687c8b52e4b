//! Row filters and regular expressions.

use ringway_trace::{Filter, LineRegex};

use super::reading::{arrivals, read, refused};

#[test]
fn filters_apply_to_every_format() {
    for (text, flags) in [
        ("ts,topic,kind\n0,a,put\n1,b,get\n3,c,\n", ""),
        (
            "ts=0 topic=a kind=put\nts=1 topic=b kind=get\nts=3 topic=c\n",
            "",
        ),
        (
            r#"[{"ts":0,"topic":"a","kind":"put"},{"ts":1,"topic":"b","kind":"get"},{"ts":3,"topic":"c"}]"#,
            "",
        ),
        (
            "0/a/put\n1/b/get\n3/c\n",
            r"regex=(?<ts>\d)/(?<topic>\w)(/(?<kind>\w+))?",
        ),
    ] {
        for (filters, expected) in [
            ("where=Kind=get", "0 b"),
            ("where=kind!=get", "0 a, 3000 c"),
            ("where=kind!=", "0 a, 1000 b"),
            ("where=kind~t$ where=topic!~^[bc]", "0 a"),
        ] {
            assert_eq!(
                arrivals(text, &format!("{flags} {filters}")),
                expected,
                "{text} {filters}"
            );
        }
        let notes = read(text, &format!("{flags} where=kind!=")).reading.notes;
        assert_eq!(notes, ["--where \"kind!=\" left out 1 of the rows"]);
        refused(
            text,
            &format!("{flags} where=kind=PUT"),
            &["no row passes --where"],
        );
        refused(
            text,
            &format!("{flags} where=sort=put"),
            &["no column \"sort\"", "\"kind\""],
        );
    }
}

#[test]
fn the_columns_are_learned_from_the_rows_that_pass() {
    let text = "{\"kind\":\"note\"}\n".repeat(500) + "{\"kind\":\"hit\",\"ts\":1,\"host\":\"a\"}\n";
    assert_eq!(arrivals(text, "where=kind=hit"), "0 a");
}

#[test]
fn a_regex_names_the_columns_and_the_lines_that_it_misses_are_counted() {
    let text = "# made up\ndb took 5 at +100\n\nrestart\nweb took 7 at +350\n";
    let flags = r"regex=^(?<source>\w+).*\+(?<time_ms>\d+)$";
    assert_eq!(arrivals(text, flags), "0 db, 250 web");
    assert_eq!(
        read(text, flags).reading.notes,
        ["--regex did not match 1 of the lines; the first is line 4, \"restart\""]
    );
    refused(
        text,
        "regex=(?<time>never)",
        &["it has no lines that match"],
    );
}

#[test]
fn a_time_of_zero_far_before_the_rest_draws_a_note() {
    let rows = (0..20).map(|step| format!("{},s{}\n", 90_000 + step, step % 2));
    let text = format!("time_ms,source\n0,s0\n{}", String::from_iter(rows));
    assert!(read(&text, "").reading.notes[0].contains("line 2 lies 90 s before the rest"));
    assert_eq!(read(&text, "where=time_ms!=0").span_ns(), 19_000_000);
}

#[test]
fn filters_and_regexes_that_cannot_be_meant_are_refused() {
    for filter in ["kind", "=a", "size>=5", "kind==a", "kind=~a", "kind~("] {
        assert!(filter.parse::<Filter>().is_err(), "{filter}");
    }
    assert!(
        r"(\d+)"
            .parse::<LineRegex>()
            .unwrap_err()
            .contains("named groups")
    );
}
