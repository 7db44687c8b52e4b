//! Units, stamps, and dates in columns of their own.

use super::reading::{DAY_MS, MS, arrivals, read, refused};

fn file_of(times: &[&str]) -> String {
    let rows: String = times.iter().map(|time| format!("\"{time}\",a\n")).collect();
    format!("time,source\n{rows}")
}

#[track_caller]
fn span_ms(times: &[&str], flags: &str) -> u64 {
    let span = read(file_of(times), flags).span_ns();
    assert_eq!(span % MS, 0, "{times:?}");
    span / MS
}

#[test]
fn unix_times_are_told_by_their_size() {
    for (first, second, unit) in [
        ("1738315800.25", "1738315800.3", "Unix seconds"),
        ("1738315800250", "1738315800300", "Unix milliseconds"),
        ("1738315800250.5", "1738315800300.5", "Unix milliseconds"),
        (
            "1.73831580025E+12",
            "1,738,315,800,300",
            "Unix milliseconds",
        ),
        (
            "/Date(1738315800250)/",
            "/Date(1738315800300+0100)/",
            "Unix milliseconds",
        ),
        ("1738315800250000", "1738315800300000", "Unix microseconds"),
        (
            "1738315800250000001",
            "1738315800300000001",
            "Unix nanoseconds",
        ),
        ("999999999975", "1000000000025", "Unix milliseconds"),
        ("12", "12.05", "seconds, since nothing"),
    ] {
        let recording = read(file_of(&[first, second]), "");
        assert_eq!(recording.span_ns(), 50 * MS, "{first}");
        assert!(recording.reading.time_unit.starts_with(unit), "{first}");
    }
}

#[test]
fn unix_times_of_different_sizes_are_refused() {
    for other in ["1738315801", "0", "1738315800250000"] {
        refused(
            file_of(&["1738315800250", other]),
            "",
            &["line 2", "line 3", "--time-unit"],
        );
    }
    refused(
        file_of(&["0", "5e13"]),
        "",
        &["spans centuries", "--time-unit"],
    );
}

#[test]
fn the_flag_names_the_unit_before_the_header_does_and_the_header_before_the_size() {
    for (header, flags, span_ns) in [
        ("time_s", "", 50_000_000_000),
        ("ts_us", "", 50_000),
        ("Timestamp (ns)", "", 50),
        ("timeUnixNano", "time=timeUnixNano", 50),
        ("timestamps", "time=timestamps", 50_000_000),
        ("time_s", "unit=us", 50_000),
        ("time", "unit=100ns", 5_000),
    ] {
        let text = format!("{header},source\n1738315800250,a\n1738315800300,a\n");
        assert_eq!(read(text, flags).span_ns(), span_ns, "{header}");
    }
    assert_eq!(span_ms(&["45688.25", "45688.75"], "unit=d"), DAY_MS / 2);
    let serials = read(file_of(&["45688.25", "45688.75"]), "");
    assert!(serials.reading.notes[0].contains("--time-unit d"));
    assert_eq!(span_ms(&["203659", "203700"], "unit=hhmmss"), 1_000);
    refused(file_of(&["203659", "203660"]), "unit=hhmmss", &["line 3"]);
}

#[test]
fn the_stamps_of_languages_loggers_and_databases_are_read() {
    // Each is 2025-01-31 at 09:30:00.250 UTC, or at a whole second where it has no fraction.
    let zoned = [
        "2025-01-31 09:30:00.25 +0000 UTC m=+0.000123",
        "2025-01-31 10:30:00.25 +0100 CET",
        "2025-01-31T10:30:00.25+01:00[Europe/Paris]",
        "2025-01-31 10:30:00.25+01",
        "2025-01-31 15:00:00.2500000 +05:30",
        "2025-01-31 9:30:00.25 +00:00:00",
        "2025-01-31 04:30:00.250 EST",
        "2025-01-31T09:30:00,250+0000",
        "20250131T093000.25Z",
        "Jan 31, 2025 10:30:00.250000000 CET",
        "31-JAN-2025 01.30.00.250000 AM -08:00",
        "Fri Jan 31 09:30:00 UTC 2025",
        "Fri Jan 31 02:30:00 -0700 2025",
        "Fri, 31 Jan 2025 09:30:00 GMT",
        "Fri Jan 31 2025 10:30:00 GMT+0100 (Central European Standard Time)",
        "[31/Jan/2025:09:30:00 +0000]",
    ];
    let local = [
        "2025-01-31 09:30:00,250",
        "2025/01/31 09:30:00.250000",
        "2025-01-31-09.30.00.250000",
        "2025.01.31D09:30:00.250000000",
        "20250131-09:30:00.250",
        "20250131-9:30:0:250",
        "20250131 093000250",
        "31-Jan-2025 09:30:00.250",
        "31-JAN-25 09.30.00.250000000 AM",
        "31 Jan 2025 09:30:00.250",
        "31.01.2025 09:30:00,25",
        "Jan 31, 2025 @ 09:30:00.250",
        "Jan 31 2025  9:30:00:250AM",
        "[Fri Jan 31 09:30:00.250000 2025]",
        "1/31/2025, 9:30:00\u{202f}AM",
        "January 31st, 2025 at 9:30 am",
        "2025:01:31 09:30:00",
        "2025年1月31日 09:30:00",
        "09:30:00 31/01/2025",
    ];
    for (stamps, midnight) in [
        (&zoned[..], "2025-01-31T00:00:00Z"),
        (&local[..], "2025-01-31 00:00"),
    ] {
        for stamp in stamps {
            let has_fraction = [".25", ",25", "250"]
                .iter()
                .any(|part| stamp.replace("20250", "").contains(part));
            let expected = 34_200_000 + if has_fraction { 250 } else { 0 };
            assert_eq!(span_ms(&[midnight, stamp], ""), expected, "{stamp}");
        }
    }
}

#[test]
fn times_without_a_date_or_a_year_go_on_past_midnight_and_new_year() {
    for (times, span) in [
        (&["09:30:00.250", "09:30:01"][..], 750),
        (&["11:59:59 AM", "12:00:01 PM"], 2_000),
        (&["09:30:01Z", "10:30:00+01:00"], 1_000),
        (&["00:00:00", "23:59:59"], DAY_MS - 1_000),
        (
            &["23:59:59.5", "00:00:00.5", "23:59:59.9", "00:00:01"],
            1_500,
        ),
        (&["00:00:01", "00:00:00", "23:59:59"], 2_000),
        (&["0 days 23:59:59", "1 days 00:00:01.5"], 2_500),
        (&["Jan 31 23:59:59", "Feb  1 00:00:01"], 2_000),
        (&["Feb 28 23:59:59", "Mar  1 00:00:01"], 2_000),
        (&["Feb 28 23:59:59", "Feb 29 00:00:01"], 2_000),
        (&["Dec 31 23:59:59", "Jan  1 00:00:01"], 2_000),
        (&["03-04 23:59:59.500", "03-05 00:00:00.000"], 500),
        (&["20250131235959", "20250201000001"], 2_000),
        (&["20250131235959900", "20250201000000100"], 200),
        (
            &["2025-01-31 09:30:00 IST", "2025-01-31 09:30:01 IST"],
            1_000,
        ),
        (
            &["2025-03-30 01:59:59 CET", "2025-03-30 03:00:00 CEST"],
            1_000,
        ),
    ] {
        assert_eq!(span_ms(times, ""), span, "{times:?}");
    }
    let notes = read(file_of(&["23:59:59", "00:00:01"]), "").reading.notes;
    assert!(notes[0].contains("pass midnight at line 3"), "{notes:?}");
}

#[test]
fn date_and_time_columns_are_joined() {
    for (header, first, second, flags) in [
        ("Date,Time", "250131,235959", "250201,000001", ""),
        ("Date,Time", "250131,203659", "250131,203701", ""),
        ("Date,Time", "20250131,235959", "20250201,1", ""),
        ("Date,Time", "20250131,95959", "20250131,100001", ""),
        ("Date,Time", "20250131,93059", "20250131,93101", ""),
        ("Date,Time", "20250131,235959500", "20250201,000001500", ""),
        ("Date,Time", "45688,23:59:59", "45689,00:00:01", ""),
        ("Date,Time", "250131.0,235959.0", "250201.0,1.0", ""),
        (
            "Time,Date",
            "23:59:59,2025-01-31",
            "00:00:01,2025-02-01",
            "",
        ),
        (
            "date,time",
            "2025-01-31 00:00:00,23:59:59",
            "2025-02-01 00:00:00,0:00:01",
            "",
        ),
        (
            "date,time",
            "31/01/2025,23:59:59",
            "01/02/2025,00:00:01",
            "",
        ),
        (
            "date,time",
            "1/31/2025,11:59:59 PM",
            "2/1/2025,12:00:01 AM",
            "",
        ),
        (
            "date,time",
            "01/02/2025,23:59:59",
            "02/02/2025,00:00:01",
            "order=dmy",
        ),
        (
            "date,time",
            "01/02/25,10:00:00",
            "01/02/25,10:00:02",
            "time=time",
        ),
        ("date,time", "310125,235959", "010225,000001", "order=dmy"),
        ("Month,Day,Time", "Jan,31,23:59:59", "Feb,1,00:00:01", ""),
        (
            "month,day,year,time",
            "12,31,2025,23:59:59",
            "1,1,2026,00:00:01",
            "",
        ),
        (
            "d,clock",
            "2025-01-31,23:59:59",
            "2025-02-01,00:00:01",
            "time=d,clock",
        ),
        (
            "date,time",
            "2025-01-31,86399",
            "2025-02-01,1",
            "time=date,time unit=s",
        ),
    ] {
        let text = format!("{header},Source\n{first},b\n{second},a\n");
        assert_eq!(arrivals(&text, flags), "0 b, 2000 a", "{text}");
        assert!(read(&text, flags).reading.time_columns.len() > 1, "{text}");
    }
    let days_apart = "Date,Time,Source\n250131,203615,a\n250202,100000,b\n250201,203615,c\n";
    assert_eq!(arrivals(days_apart, ""), "0 a, 86400000 c, 134625000 b");
}

#[test]
fn a_date_column_leaves_times_that_need_none_alone() {
    for rows in [
        "2025-01-31,0.25,a\n2024-06-01,2.25,b\n",
        "soon,0,a\n,2,b\n",
        "2025-01-31,34200,a\n2025-01-31,34202,b\n",
        "2025-01-31,1738367999,a\n2025-02-01,1738368001,b\n",
        "01/02/2025,2025-01-31T23:59:59Z,a\n01/02/2025,2025-02-01T00:00:01Z,b\n",
    ] {
        let text = format!("date,time,source\n{rows}");
        assert_eq!(arrivals(&text, ""), "0 a, 2000 b", "{rows}");
        assert_eq!(read(&text, "").reading.time_columns, ["time"]);
    }
}

#[test]
fn ambiguous_and_impossible_dates_and_times_are_refused_by_name() {
    for (rows, causes) in [
        (
            "01/02/2025,10:00:00,a\n02/02/2025,10:00:00,a",
            &[
                "line 2",
                "\"01/02/2025 10:00:00\" is ambiguous",
                "1 February 2025 (--date-order dmy)",
                "2 January 2025 (--date-order mdy)",
            ][..],
        ),
        (
            "310125,235959,a\n010225,000001,a",
            &["\"310125\" is ambiguous"],
        ),
        ("25/01/31,10:00:00,a", &["is ambiguous", "--date-order ymd"]),
        (
            "13/01/2025,10:00:00,a\n01/13/2025,10:00:00,a",
            &["line 3", "01/13/2025"],
        ),
        (
            "2025-01-31,34159,a\n2025-01-31,34201,a",
            &["\"34159\" is ambiguous", "hhmmss"],
        ),
        (
            "2025-01-31,0930,a\n2025-01-31,0931,a",
            &["\"0930\" is ambiguous"],
        ),
        (
            "2025-01-31,86399,a\n2025-02-01,1,a",
            &["\"86399\" is ambiguous", "--time-column"],
        ),
        (
            "2025-02-30,10:00:00,a",
            &["line 2", "the date \"2025-02-30\""],
        ),
        ("250131,203615,a\n,203616,a", &["line 3", "the date \"\""]),
        ("2025-01-31,10:61:00,a", &["line 2", "\"10:61:00\""]),
    ] {
        refused(format!("Date,Time,Source\n{rows}\n"), "", causes);
    }
    for (times, cause) in [
        (&["30:00.2"][..], "\"30:00.2\" is ambiguous"),
        (&["2025-01-31"], "no time of day"),
        (&["01.02.25"], "no time of day"),
        (&["2025-01-31 25:00:00"], "neither a number nor a stamp"),
        (&["09:30:00 soon"], "neither a number nor a stamp"),
        (&["13:00:00 PM"], "neither a number nor a stamp"),
        (
            &["09:30:00", "2025-01-31 09:30:00"],
            "line 2 has a time of day",
        ),
        (
            &["Jan 31 09:30:00", "2025-01-31 09:30:00"],
            "line 2 has a yearless stamp",
        ),
        (
            &["2025-01-31 09:30:00 CST", "2025-01-31 09:30:00 UTC"],
            "\"CST\"",
        ),
        (
            &["22:00:00", "15:00:00", "01:00:00"],
            "could have passed midnight",
        ),
    ] {
        refused(file_of(times), "", &[cause]);
    }
    refused(
        file_of(&["01/31/2025 10:00"]),
        "order=dmy",
        &["is not day-month-year"],
    );
}
