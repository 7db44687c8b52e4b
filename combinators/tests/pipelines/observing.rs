use ringway_combinators::pipeline::{Backoff, Event, Pipeline, Policy};

use crate::support::{Stepper, explode, filled, run_on_threads};

/// Passes 0, and aborts on the second failure of 1.
fn eventful() -> Pipeline<u32, u32> {
    Pipeline::new(filled(0..3))
        .map("check", |n| if n == 1 { Err("one".into()) } else { Ok(n) })
        .on_error(Policy::retry(1, Backoff::none()))
}

fn describe(event: Event<'_>) -> String {
    match event {
        Event::ItemStarted(item) => format!("start {}.{}", item.sequence, item.attempt),
        Event::ItemFinished(item) => format!("finish {}.{}", item.sequence, item.attempt),
        Event::ItemFailed(error) => format!("fail {}", error.cause),
        Event::StageFailed(error) => error.to_string(),
        other => format!("{other:?}"),
    }
}

const STORY: [&str; 9] = [
    "StageStarted",
    "start 0.1",
    "finish 0.1",
    "start 1.1",
    "fail one",
    "start 1.2",
    "fail one",
    "stage `check` failed on item 1, attempt 2: one",
    "StageFinished",
];

#[test]
fn a_hook_hears_the_whole_story_before_join_returns() {
    let (log, events) = ringway::unbounded();
    let _ = run_on_threads(eventful().hook(move |_, event| log.send(describe(event)).unwrap()));
    assert!(events.is_closed());
    assert_eq!(events.iter().collect::<Vec<_>>(), STORY);
}

#[test]
fn a_panic_in_a_hook_is_reported_wherever_it_happens() {
    for fatal_event in STORY {
        let hooked = eventful().hook(move |_, event| {
            if describe(event) == fatal_event {
                explode("hook")
            }
        });
        let stepper = Stepper::default();
        let (_output, handle) = stepper.start(hooked);
        let report = stepper.finish(handle);
        assert!(report.result.is_err());
        assert!(
            report.errors.iter().any(|error| error.is_panic()),
            "{fatal_event}"
        );
    }
}

#[cfg(feature = "tracing")]
#[test]
fn tracing_gets_the_events_within_the_stages_span() {
    use std::sync::Arc;

    let path = std::env::temp_dir().join(format!("ringway-trace-{}", std::process::id()));
    let file = Arc::new(std::fs::File::create(&path).unwrap());
    let subscriber = tracing_subscriber::fmt()
        .with_ansi(false)
        .with_max_level(tracing::Level::TRACE);
    // While only one subscriber exists, `tracing` lets the first thread to reach a call site decide
    // for all whether it is enabled, and other tests reach ours.
    let _second = tracing::Dispatch::new(tracing::subscriber::NoSubscriber::new());
    tracing::subscriber::with_default(subscriber.with_writer(file).finish(), || {
        let stepper = Stepper::default();
        let (_output, handle) = stepper.start(eventful().tag("etl"));
        assert_eq!(stepper.finish(handle).failed(), 1);
    });
    let text = std::fs::read_to_string(&path).unwrap();
    std::fs::remove_file(path).unwrap();
    assert_eq!(text.lines().count(), STORY.len(), "{text}");
    assert!(
        text.lines()
            .all(|line| line.contains("name=check") && line.contains("etl"))
    );
    assert_eq!(text.matches("WARN").count(), 2);
}

#[test]
fn monitors_show_where_a_running_pipeline_is_held_up() {
    let (gate, opened) = ringway::bounded::<()>(0);
    let (output, handle) = Pipeline::from_iter(0..1000)
        .buffer(4)
        .map("before", Ok)
        .map("slow", move |n| Ok((opened.recv(), n).1))
        .map("after", Ok)
        .run(&ringway_combinators::Threads)
        .unwrap();
    let stages = handle.monitors().to_vec();
    let names = Vec::from_iter(stages.iter().map(|it| it.stage.name.as_str()));
    assert_eq!(
        (&names[1..], stages[0].input.is_none()),
        (&["before", "slow", "after"][..], true)
    );
    let input = |stage: usize| stages[stage].input.as_ref().unwrap().snapshot().unwrap();
    while (
        input(2).len,
        input(2).waiting_senders,
        input(3).waiting_receivers,
    ) != (4, 1, 1)
    {
        std::thread::yield_now();
    }
    assert_eq!(input(3).sent, 0);
    drop(gate);
    assert_eq!(output.iter().count(), 1000);
    assert_eq!(stages[3].output.snapshot().unwrap().received, 1000);
    drop(output);
    assert!(handle.join().result.is_ok());
}
