//! Files whose rows sum up many arrivals.

use super::reading::{read, refused};

const RATES: &str =
    "Timestamp,Name,Requests/s\n1772359200,Aggregated,100\n1772359201,Aggregated,300";

fn each_minute(header: &str, row: impl Fn(u32) -> String) -> String {
    let rows = (0..9).map(|minute| format!("2026-03-01 10:0{minute}:00,{}\n", row(minute)));
    format!("{header}\n{}", String::from_iter(rows))
}

#[test]
fn summaries_are_refused_with_the_column_that_shows_it() {
    for (text, column) in [
        (RATES.into(), "Requests/s"),
        (
            each_minute("timestamp,count", |minute| minute.to_string()),
            "count",
        ),
        (
            each_minute("ts,symbol,open,high,low,close", |_| "a,1,2,1,2".into()),
            "close",
        ),
        (
            "ts,host,avg,p50,p95,p99\n1,a,1,1,2,3\n2,b,1,1,2,3\n9,c,1,1,2,3\n".into(),
            "avg",
        ),
        (
            "10:00:00 IFACE rx/s tx/s rxkB/s txkB/s\n10:00:01 lo 1 2 3 4\n10:00:02 lo 1 2 3 4\n"
                .into(),
            "rx/s",
        ),
        (
            "Label,Samples,Average\nhome,40,7\ncart,12,9\n".into(),
            "Average",
        ),
    ] {
        refused(text, "", &["summaries, not arrivals", column]);
    }
    refused(RATES, "deal=4", &["summaries"]);
}

#[test]
fn arrivals_that_only_resemble_summaries_are_read() {
    for text in [
        each_minute("ts,sensor,celsius", |_| "a,20".into()),
        each_minute("ts,client,retry_count", |minute| {
            format!("c{},1", minute % 3)
        }),
        each_minute("time,source,count", |_| "a,1".into()),
        "ts,symbol,avg_price\n0,a,1\n0.3,a,1\n2,a,1\n9,a,1\n".into(),
    ] {
        assert!(read(&text, "").arrivals.len() > 3);
    }
}

#[test]
fn naming_the_time_column_reads_summaries_with_a_note() {
    let notes = read(RATES, "time=Timestamp source=Name").reading.notes;
    assert!(
        notes.iter().any(|note| note.contains("summaries")),
        "{notes:?}"
    );
}
