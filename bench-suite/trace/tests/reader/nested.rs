//! Rows inside nested JSON arrays.

use super::reading::{arrivals, read, refused};

const TRACES: &str = r#"{"data": [
  {"spans": [{"startTime": 10, "processID": "p1", "logs": [{"timestamp": 11}, {"timestamp": 12}, {"timestamp": 13}]}],
   "processes": {"p1": {"serviceName": "db"}, "p10": {"serviceName": "other"}}},
  {"spans": null},
  {"spans": [
    {"startTime": 12, "processID": "p1", "tags": [{"key": "span.kind", "type": "string", "value": "server"}]}],
   "processes": {"p1": {"serviceName": "web"}}}
]}"#;

#[test]
fn the_outermost_objects_with_times_are_the_rows_unless_a_path_is_named() {
    assert_eq!(arrivals(TRACES, ""), "0 db, 2000 web");
    assert_eq!(
        read(TRACES, "").reading.format,
        "JSON objects in \"data.spans\""
    );
    assert_eq!(
        arrivals(
            TRACES,
            "records=.data[].spans[] where=tags.span.kind=server"
        ),
        "0 web"
    );
    assert_eq!(
        arrivals(TRACES, "records=data.spans.logs source=parent.processID"),
        "0 p1, 1000 p1, 2000 p1"
    );
    let batches = "{\"ts\": 0, \"host\": \"a\", \"items\": [{\"ts\": 5}, {\"ts\": 7}]}\n{\"ts\": 1, \"host\": \"b\", \"items\": [{\"ts\": 8}]}";
    assert_eq!(arrivals(batches, ""), "0 a, 1000 b");
    assert_eq!(
        arrivals(batches, "records=items source=parent.host"),
        "0 a, 2000 a, 3000 b"
    );
    assert_eq!(
        arrivals(
            r#"{"hits": {"hits": [{"t": 0, "src": "a"}, {"t": 1, "src": "b"}]}}"#,
            ""
        ),
        "0 a, 1000 b"
    );
}

#[test]
fn opentelemetry_spans_take_their_service_from_their_resource() {
    let resource = |service: &str, nanos: u32| {
        format!(
            r#"{{"scopeSpans": [{{"spans": [{{"name": "get", "startTimeUnixNano": "1772359200{nanos:09}", "endTimeUnixNano": "1772359300000000000"}}]}}],
                "resource": {{"attributes": [{{"key": "service.name", "value": {{"stringValue": "{service}"}}}}]}}}}"#
        )
    };
    let (db, web) = (resource("db", 1), resource("web", 4));
    for text in [
        format!(r#"{{"resourceSpans": [{db}, {web}]}}"#),
        format!("{{\"resourceSpans\": [{db}]}}\n{{\"resourceSpans\": [{web}]}}\n"),
    ] {
        assert_eq!(arrivals(text, ""), "0 db, 0.000003 web");
    }
}

#[test]
fn one_line_may_be_longer_than_a_row_may() {
    let row = format!(r#"{{"t":1,"src":"a","note":"{}"}},"#, "x".repeat(100_000));
    let text = format!(r#"{{"rows":[{}{{"t":2,"src":"b"}}]}}"#, row.repeat(340));
    assert_eq!(read(text, "records=rows").arrivals.len(), 341);
}

#[test]
fn faults_in_nested_json_are_named() {
    refused(
        TRACES.replace("12, \"proc", "\"soon\", \"proc"),
        "",
        &["line 6: the time \"soon\""],
    );
    refused(
        &TRACES[..TRACES.len() - 20],
        "records=data.spans",
        &["line 5: ", "cut short"],
    );
    refused(
        TRACES,
        "records=data.span",
        &["no JSON objects in \"data.span\""],
    );
    refused("time,source\n0,a\n", "records=data", &["not JSON"]);
    refused(
        r#"{"time": 5, "nodes": [{"id": 1}, {"id": 2}]}"#,
        "",
        &["one JSON object", "--records"],
    );
    for opening in ["{\"a\":", "{\"a\":[", "["] {
        refused(
            format!("{{\"a\":{}", opening.repeat(50_000)),
            "",
            &["line 1"],
        );
    }
}
