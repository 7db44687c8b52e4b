//! Which part of a trace is replayed.

use std::time::Duration;

use ringway_trace::{Replay, Trace, WindowChoice, WindowKind};

use super::reading::{MS, read};

/// An hour with an arrival each second, and 50 more, 10 ms apart, from 1,800.25 s.
fn hour() -> String {
    let steady = (0..=3_600).map(|second| format!("{second},s{}\n", second % 4));
    let burst = (0..50).map(|step| format!("1800.{},burst\n", 25 + step));
    format!("time,source\n{}", steady.chain(burst).collect::<String>())
}

fn replay(window: &str, fits_ms: u64, speed: f64) -> Result<(Trace, Replay), String> {
    let replayed = read(hour(), "").replay(window.parse()?, Duration::from_millis(fits_ms), speed);
    replayed.map_err(|error| error.to_string())
}

#[test]
fn the_busiest_window_that_fits_is_replayed_at_true_speed() {
    let (trace, Replay { window, rate, .. }) = replay("busiest", 500, 1.0).unwrap();
    assert_eq!(window.kind, WindowKind::Busiest);
    assert_eq!((window.start_s, window.end_s), (1_800.25, 1_800.75));
    assert_eq!((window.rows, window.active_sources), (50, 1));
    let times: Vec<u64> = trace.arrivals.iter().map(|arrival| arrival.at_ns).collect();
    assert_eq!(
        times,
        (0..50).map(|step| step * 10 * MS).collect::<Vec<_>>()
    );

    let summary = trace.summary;
    assert_eq!(
        (summary.rows, summary.sources, summary.span_s),
        (3_651, 5, 3_600.0)
    );
    assert_eq!((rate.step_s, rate.rows.len()), (20.0, 181));
    assert_eq!((rate.rows[89], rate.rows[90], rate.rows[180]), (20, 70, 1));
}

#[test]
fn the_busiest_window_is_the_one_that_a_full_search_finds() {
    for seed in 0..50 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let times: Vec<u64> = (0..60).map(|_| rng.u64(..2_000)).collect();
        let text: String = times.iter().map(|time| format!("{time}\n")).collect();
        let within = |start: u64| {
            times
                .iter()
                .filter(|time| (start..start + 100).contains(time))
                .count()
        };
        let recording = read(format!("time_ms\n{text}"), "");
        let (trace, _) = recording
            .replay(WindowChoice::Busiest, Duration::from_millis(100), 1.0)
            .unwrap();
        assert_eq!(
            Some(trace.arrivals.len()),
            (0..2_000).map(within).max(),
            "seed {seed}"
        );
    }
}

#[test]
fn a_window_can_be_named_and_speed_widens_it() {
    for (window, speed, kind, start_s, rows, length_ms) in [
        ("10..13", 1.0, WindowKind::Named, 10.0, 3, 2_000),
        ("30min..1800.3s", 1.0, WindowKind::Named, 1_800.0, 6, 290),
        ("..2s", 2.0, WindowKind::Named, 0.0, 2, 500),
        ("0.25h", 1.0, WindowKind::Named, 900.0, 2, 1_000),
        ("0.25h", 10.0, WindowKind::Named, 900.0, 20, 1_900),
        ("busiest", 1_800.0, WindowKind::Whole, 0.0, 3_651, 2_000),
        ("all", 60.0, WindowKind::Whole, 0.0, 3_651, 60_000),
    ] {
        let (trace, replay) = replay(window, 2_000, speed).unwrap();
        let found = (
            replay.window.kind,
            replay.window.start_s,
            trace.arrivals.len(),
            trace.length(),
        );
        assert_eq!(
            found,
            (kind, start_s, rows, Duration::from_millis(length_ms)),
            "{window}"
        );
    }
}

#[test]
fn a_window_that_cannot_be_replayed_is_refused() {
    for (window, cause) in [
        ("all", "--speed 60 or more"),
        ("0..10min", "the window spans 599 s"),
        ("2h", "the last is at 3600 s"),
        ("5..5", "the end must come after the start"),
        ("-1", "expected `busiest`"),
        ("noon", "expected `busiest`"),
    ] {
        let error = replay(window, 1_000, 1.0).unwrap_err();
        assert!(error.contains(cause), "{window} gave {error}");
    }
}
