//! Column names, JSON, gzip, tables without a header, and what stands under the data.

use std::io::Read;

use flate2::Compression;
use flate2::read::GzEncoder;

use super::reading::{arrivals, read, refused};

const EXPECTED: &str = "0 db, 250 café, 1125 db";

const TRADES: &str = "exchange,pair,ts,local_ts,price\n\
                      x,BTC,1738315800250000,1738315800300000,9.5\n\
                      x,ETH,1738315800260000,1738315800320000,1\n";

const JSON_LINES: &str = "{\"timestamp\": 12, \"topic\": \"db\"}\n\
                          {\"topic\": \"caf\\u00e9\", \"timestamp\": 12.25, \"note\": \"}\\\"{\"}\n\
                          {\"timestamp\": \"13.125\", \"topic\": \"db\", \"more\": [1, {\"a\": null}]}\n";

fn gzipped(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut packed = Vec::new();
    GzEncoder::new(bytes.as_ref(), Compression::fast())
        .read_to_end(&mut packed)
        .unwrap();
    packed
}

#[test]
fn the_usual_names_of_the_two_columns_are_known() {
    let times = [
        "timestamp",
        "ts",
        "@timestamp",
        "DateTime",
        "t",
        "event_time",
        "frame.time_epoch",
        "Time (UTC)",
    ];
    let sources = [
        "source",
        "src",
        "Topic",
        "channel",
        "source_id",
        "symbol",
        "host",
        "ip.src",
        "Component",
    ];
    for time in times {
        for source in sources {
            let text = format!("{time},{source}\n0,db\n0.25,café\n1.125,db\n");
            assert_eq!(arrivals(text, ""), EXPECTED);
        }
    }
}

#[test]
fn time_and_source_win_over_other_names_only_together() {
    let rows = "\n9,0,x,db\n9,0.25,x,café\n9,1.125,x,db\n";
    assert_eq!(
        arrivals(format!("timestamp,time,topic,source{rows}"), ""),
        EXPECTED
    );
    assert_eq!(
        arrivals(format!("created,ts,host,topic{rows}"), ""),
        EXPECTED
    );
    // Here `time` is as likely how long a request took.
    refused(
        "date,time,host\n2025-01-31 09:30:00,0.25,a\n",
        "",
        &["both \"date\" and \"time\"", "--time-column date"],
    );
    refused(
        format!("timestamp,time,x,topic{rows}"),
        "",
        &["both \"timestamp\" and \"time\""],
    );
}

#[test]
fn columns_are_named_by_flags_or_else_listed_with_a_command() {
    for flags in [
        "time=ts source=pair",
        "time=TS source=Pair",
        "time=3 source=2",
        "source=pair",
    ] {
        assert_eq!(arrivals(TRADES, flags), "0 BTC, 10 ETH", "{flags}");
    }
    assert_eq!(
        arrivals(TRADES, "time=local_ts source=exchange"),
        "0 x, 20 x"
    );
    let listed = [
        "\"exchange\"",
        "\"pair\"",
        "\"ts\"",
        "\"local_ts\"",
        "\"price\"",
    ];
    for flags in [
        "",
        "time=when source=pair",
        "time=ts source=venue",
        "time=9",
    ] {
        refused(TRADES, flags, &listed);
        refused(
            TRADES,
            flags,
            &["ringway-bench --trace t.csv --time-column ts --source-column pair"],
        );
    }
    refused(
        "Report\n\nseen at;$(who)\n2025-01-31 09:30;a\n2025-01-31 09:31;b\n",
        "",
        &["line 3", "--time-column \"seen at\" --source-column 2"],
    );
}

#[test]
fn tables_without_a_header_and_plain_logs_are_read_by_number() {
    for (text, flags) in [
        ("0,db\n0.25,café\n1.125,db\n", "time=1 source=2"),
        ("A title\ndb;0\ncafé;0,25\ndb;1,125\n", "time=2 source=1"),
        (
            "2025-01-31 09:30:00,000 INFO db it's \"up\n2025-01-31 09:30:00,250 WARN café a, b\n\
             2025-01-31 09:30:01,125 INFO db done\n",
            "time=1,2 source=4",
        ),
        (
            "db - [31/Jan/2025:09:30:00 +0000] \"GET /\"\ncafé - [31/Jan/2025:10:30:00.25 +0100] x\n\
             db - [31/Jan/2025:09:30:01.125 +0000] y\n",
            "time=3,4 source=1",
        ),
    ] {
        assert_eq!(arrivals(text, flags), EXPECTED, "{text}");
    }
    refused(
        "1738315800,a\n1738315801,b\n",
        "",
        &["no header", "--time-column 1 --source-column 2"],
    );
    refused(
        "Jan 31 09:30:00 a up\nJan 31 09:30:01 b is down\n",
        "",
        &["--time-column 1,2,3 --source-column 4"],
    );
}

#[test]
fn tables_as_other_programs_print_them_are_read() {
    for text in [
        "#separator \\x09\n#fields\tts\tid.orig_h\n#types\ttime\taddr\n0\tdb\n0.25\tcafé\n1.125\tdb\n#close\tnow\n",
        "#Version: 1.0\n#Fields: date time c-ip\n2025-01-31 09:30:00 db\n2025-01-31 09:30:00.25 café\n\
         #Date: 2025-01-31\n2025-01-31 09:30:01.125 db\n",
        "  ts   | topic\n-------+------\n     0 | db\n  0.25 | café\n 1.125 | db\n(3 rows)\n\n",
        "+----+-------+\n| ts | topic |\n+----+-------+\n| 0 | db |\n| 0.25 | café |\n| 1.125 | db |\n\
         +----+-------+\n3 rows in set (0.00 sec)\n",
        "Arrivals by time and source\nts     topic\n0      db\n0.25   café\n1.125  db\n",
        "Timestamp,2025-01-31\nHost,example\n\nts,topic\n0,db\n0.25,café\n1.125,db\n",
    ] {
        assert_eq!(arrivals(text, ""), EXPECTED, "{text}");
    }
}

#[test]
fn json_is_read_with_the_same_flags() {
    let in_array = format!("[{}]", JSON_LINES.trim().replace('\n', ","));
    for text in [
        JSON_LINES,
        &in_array,
        &in_array.replace(", ", ",\n  ").replace("[{", "[\n{\n"),
    ] {
        assert_eq!(arrivals(text, ""), EXPECTED, "{text}");
    }
    assert_eq!(arrivals(JSON_LINES, "unit=ms"), "0 db, 0.25 café, 1.125 db");
    let nested = "{\"data\": {\"T\": 1738315800250000001, \"s\": 7}}\n{\"data\": {\"T\": 1738315800250000004, \"s\": 8}}\n";
    assert_eq!(
        arrivals(nested, "time=data.T source=data.s"),
        "0 7, 0.000003 8"
    );
    refused(nested, "", &["\"data.s\"", "--time-column data.T"]);
}

#[test]
fn a_bad_json_row_is_an_error_with_its_line() {
    for (row, cause) in [
        (
            "{\"timestamp\": 13, \"topic\": \"a\"",
            "is not a whole JSON object",
        ),
        ("{\"timestamp\": 13, \"top", "is not a whole JSON object"),
        ("panic at the start", "is not a whole JSON object"),
        ("{\"timestamp\": null, \"topic\": \"a\"}", "has no time"),
        ("{\"timestamp\": 13}", "has no source"),
        (
            "{\"timestamp\": true, \"topic\": \"a\"}",
            "the time \"true\"",
        ),
    ] {
        refused(
            format!("{JSON_LINES}\n{row}\n{JSON_LINES}"),
            "",
            &["line 5: ", cause],
        );
    }
    refused(
        format!("{JSON_LINES}{{\"timestamp\": 13, \"top"),
        "",
        &["line 4: "],
    );
    refused(
        format!("{{\"timestamp\": 13, \"top\n{JSON_LINES}"),
        "",
        &["line 1: "],
    );
}

#[test]
fn the_usual_ways_of_saving_make_no_difference_to_the_new_formats() {
    let dated = "Date,Time,Topic\n31 Jan 2025,23:59:59.5,db\n31 Jan 2025,23:59:59.75,café\n1 Feb 2025,00:00:00.625,db\n";
    let flagged = "venue,pair,seen\nx,db,1738315800000\nx,café,1738315800250\nx,db,1738315801125\n";
    for (text, flags) in [
        (JSON_LINES, ""),
        (dated, ""),
        (flagged, "time=seen source=pair"),
    ] {
        let shouted = [
            "Date",
            "Time",
            "Topic",
            "Jan",
            "timestamp",
            "topic",
            "seen",
            "pair",
        ]
        .iter()
        .fold(text.to_owned(), |text, word| {
            text.replace(word, &word.to_uppercase())
        });
        let mut texts = vec![
            shouted,
            text.replace('\n', "\r\n"),
            text.replace('\n', "\r"),
            text.replace('\n', "\n\n"),
            text.trim_end().into(),
            format!("Arrivals, by time; all topics\n# exported\n\n{text}"),
        ];
        if text != JSON_LINES {
            texts.extend([";", "\t", "|", " , "].map(|separator| text.replace(',', separator)));
        }
        for text in texts {
            let marked = format!("\u{feff}{text}");
            let encoded: [Vec<u8>; 5] = [
                text.chars()
                    .map(|letter| u8::try_from(letter).unwrap())
                    .collect(),
                marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                marked.into(),
                text.clone().into(),
            ];
            for bytes in encoded {
                assert_eq!(arrivals(gzipped(&bytes), flags), EXPECTED, "{text}");
                assert_eq!(arrivals(bytes, flags), EXPECTED, "{text}");
            }
        }
    }
}

#[test]
fn gzip_is_read_in_several_members_and_refused_if_damaged() {
    let packed = [
        gzipped("time,source\n0,db\n"),
        gzipped("0.25,café\n1.125,db\n"),
    ]
    .concat();
    assert_eq!(arrivals(&packed, ""), EXPECTED);
    assert!(read(&packed, "").reading.format.ends_with("gzipped"));
    refused(&packed[..packed.len() - 6], "", &["cannot unpack it"]);
    refused(b"\x28\xb5\x2f\xfd\0", "", &["zstd; unpack it first"]);
    refused(gzipped(b"\xd4\xc3\xb2\xa1\0"), "", &["packet capture"]);
}

#[test]
fn arrivals_with_no_source_are_dealt_in_order_of_time() {
    for text in [
        "time\n3\n0\n1\n2\n",
        "Arrivals\n\nTIMESTAMP,tokens\n0,374\n2,396\n1,7\n3,7\n",
        "ts\n\"09:30:00,0\"\n09:30:01,0\n09:30:02\n09:30:03\n",
        "{\"t\": 0, \"ids\": [1]}\n{\"t\": 1}\n{\"t\": 2}\n{\"t\": 3}\n",
    ] {
        assert_eq!(
            arrivals(text, "deal=3"),
            "0 1, 1000 2, 2000 3, 3000 1",
            "{text}"
        );
        let by_default = read(text, "");
        assert_eq!(
            (by_default.names.len(), by_default.reading.source_column),
            (16, None)
        );
        assert!(by_default.reading.notes[0].contains("--sources"));
    }
    assert_eq!(arrivals("time,source\n0,a\n1,\n", "deal=2"), "0 1, 1000 2");
    refused(
        "time,colour\n0,red\n1,blue\n",
        "",
        &["--source-column colour", "--sources"],
    );
}

#[test]
fn totals_under_the_data_are_skipped_with_a_note_but_not_amid_it() {
    let data = "0,db,1\n0.25,café,2\n1.125,db,3\n";
    let table = format!("time,source,bytes\n{data}");
    for (above, footer, below) in [
        (&table[..], "Total,,6", data),
        (&table, "TOTAL:,3,6", data),
        (&table, ",Grand total,6", data),
        (&table, ",,6", data),
        (&table, "Sum,,6\n\nAverage,,2\nExported on Friday", data),
        (&table, "(3 rows)", data),
        (
            "id,time,source\n1,0,db\n2,0.25,café\n3,1.125,db\n",
            "Total,1.375,",
            "4,2,db\n",
        ),
        (&format!("\n{JSON_LINES}"), "{\"total\": 3}", JSON_LINES),
    ] {
        let text = format!("{above}{footer}\n");
        assert_eq!(arrivals(&text, ""), EXPECTED, "{footer}");
        assert!(
            read(&text, "").reading.notes[0].starts_with("skipped line 5"),
            "{footer}"
        );
        refused(text + below, "", &["line 5: "]);
    }
    for last in [
        "soon,db,4",
        ",db,4",
        "2",
        "2025-01-31 09:3",
        "Total,,6\nsoon,db,4",
    ] {
        refused(format!("{table}{last}\n"), "", &["line 5: "]);
    }
}

#[test]
fn a_sum_of_times_is_no_arrival_unless_it_could_be_one() {
    let summed =
        "source,time\ndb,1738315800\ncafé,1738315800.25\ndb,1738315801.125\nTotal,5214947401.375\n";
    assert_eq!(arrivals(summed, ""), EXPECTED);
    assert_eq!(read(summed, "").names, ["café", "db"]);
    let doubtful = read("source,time\na,1\nb,2\ntotal,3\n", "");
    assert_eq!(doubtful.arrivals.len(), 3);
    assert!(doubtful.reading.notes[0].contains("line 4"));
}

#[test]
fn measures_and_remarks_are_not_taken_for_sources_or_for_json() {
    for text in ["ts,metric\n0,1.5\n1,2.5\n", "ts,note\n0,\n1,slow\n"] {
        assert_eq!(read(text, "").reading.source_column, None, "{text}");
    }
    assert_eq!(
        arrivals("{\"run\": 7}\ntime,source\n0,a\n1,b\n", ""),
        "0 a, 1000 b"
    );
}
