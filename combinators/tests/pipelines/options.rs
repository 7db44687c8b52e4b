use std::future::pending;
use std::time::Duration;

use ringway::{Receiver, Sender};
use ringway_combinators::pipeline::{Mode, Pipeline, Policy};

use crate::support::{Stepper, filled, run_on_threads, totals};

type Started = (u32, Sender<()>);

/// A stage that announces each item with a sender, and finishes it when that is dropped.
fn gated(source: Receiver<u32>) -> (Pipeline<u32, u32>, Receiver<Started>) {
    let (started_tx, started) = ringway::unbounded();
    let pipeline = Pipeline::new(source).map_async("gated", move |n| {
        let (release, released) = ringway::bounded(1);
        started_tx.send((n, release)).unwrap();
        async move {
            released.closed().await;
            Ok(n)
        }
    });
    (pipeline, started)
}

#[test]
fn exactly_as_many_items_as_workers_are_in_work() {
    let source = filled(0..10);
    let (pipeline, started) = gated(source.clone());
    let stepper = Stepper::default();
    let (output, _handle) = stepper.start(pipeline.workers(3));
    let mut in_work: Vec<_> = started.try_iter().collect();
    assert_eq!((in_work.len(), source.len()), (3, 7));

    let (last, _) = in_work.pop().unwrap();
    stepper.settle();
    assert_eq!(output.try_iter().collect::<Vec<_>>(), [last]);
    assert_eq!((started.len(), source.len()), (1, 6));
}

#[test]
fn workers_after_another_stage_do_not_hoard() {
    let (started_tx, started) = ringway::unbounded();
    let pipeline = Pipeline::new(filled(0..4))
        .map("first", Ok)
        .for_each_async("stuck", move |n| {
            started_tx.send(n).unwrap();
            pending()
        })
        .workers(4);
    let _running = Stepper::default().start(pipeline);
    assert_eq!(started.len(), 4);
}

#[test]
fn a_slow_item_holds_up_no_more_than_the_reorder_window() {
    let source = filled(0..20);
    let (pipeline, started) = gated(source.clone());
    let stepper = Stepper::default();
    let (output, handle) = stepper.start(pipeline.workers(3).ordered_within(5));
    let release_all_but = |slow: Option<u32>| {
        let mut kept = None;
        while let Ok((n, release)) = started.try_recv() {
            if Some(n) == slow {
                kept = Some(release);
            } else {
                drop(release);
            }
            stepper.settle();
        }
        kept
    };
    let slow = release_all_but(Some(0));
    assert_eq!((output.len(), source.len()), (0, 15));

    drop(slow);
    stepper.settle();
    while started.try_recv().is_ok() {
        stepper.settle();
    }
    assert!(stepper.finish(handle).result.is_ok());
    assert!(output.iter().eq(0..20));
}

#[test]
fn order_survives_skipped_filtered_and_multiplied_items() {
    let pipeline = Pipeline::from_iter(0..500_usize)
        .flat_map("copies", |n| {
            if n % 7 == 0 {
                Err("seventh".into())
            } else {
                Ok(vec![n; n % 3])
            }
        })
        .workers(4)
        .ordered()
        .on_error(Policy::skip());
    let expected = (0..500).filter(|n| n % 7 != 0).flat_map(|n| vec![n; n % 3]);
    assert!(run_on_threads(pipeline).0.into_iter().eq(expected));
}

#[test]
fn an_unread_output_stops_the_intake() {
    for buffer in [0, 1, 8] {
        let source = filled(0..1000);
        let pipeline = Pipeline::new(source.clone()).buffer(buffer).map("same", Ok);
        let stepper = Stepper::default();
        let (output, _handle) = stepper.start(pipeline);
        assert_eq!(output.capacity(), Some(buffer));
        assert_eq!(1000 - source.len(), buffer + 1);
    }
}

#[test]
fn batch_mode_holds_every_result_until_the_input_ends() {
    let (source, items) = ringway::unbounded();
    let pipeline = Pipeline::new(items).map("held", Ok).workers(2).ordered();
    let stepper = Stepper::default();
    let (output, handle) = stepper.start(pipeline.mode(Mode::Batch).buffer(4));
    (0..100).for_each(|n| source.send(n).unwrap());
    stepper.settle();
    assert_eq!((source.len(), output.len()), (0, 0));

    drop(source);
    stepper.settle();
    handle.cancel();
    assert_eq!(totals(&stepper.finish(handle)), [100, 4, 0, 0, 0, 96]);
    assert!(output.iter().eq(0..4));
}

#[test]
fn a_timeout_drops_a_pending_call_and_spares_a_ready_one() {
    for limit in [Duration::ZERO, Duration::from_millis(5)] {
        let pipeline = Pipeline::from_iter(0..3)
            .map_async("stuck on 1", |n| async move {
                if n == 1 { pending().await } else { Ok(n) }
            })
            .timeout(limit)
            .on_error(Policy::skip());
        let (output, report) = run_on_threads(pipeline);
        assert_eq!(output, [0, 2]);
        assert!(report.errors[0].is_timeout());
    }
}

#[test]
fn a_sync_function_learns_of_its_timeout_from_its_token() {
    let pipeline = Pipeline::from_iter(0..2)
        .timeout(Duration::from_millis(5))
        .map_with_token("waits", |n, token| match (n, token.wait()) {
            (0, reason) => Err(reason.into()),
            _ => Ok("too late"),
        })
        .on_error(Policy::skip());
    let (output, report) = run_on_threads(pipeline);
    assert!(output.is_empty());
    assert_eq!(
        report
            .errors
            .iter()
            .filter(|error| error.is_timeout())
            .count(),
        2
    );
}

#[test]
fn stages_inherit_defaults_and_may_override_them() {
    let fail_on = |bad: u32| move |n| if n == bad { Err("bad".into()) } else { Ok(n) };
    let pipeline = Pipeline::new(filled(0..4))
        .workers(3)
        .ordered()
        .timeout(Duration::MAX)
        .on_error(Policy::skip())
        .tag("etl")
        .attribute("team", "core")
        .map("inherits", fail_on(1))
        .tag("own")
        .defaults()
        .attribute("team", "edge")
        .buffer(7)
        .map("", fail_on(2))
        .batch("ignores workers and timeout", 9, None);
    let stepper = Stepper::default();
    let (output, handle) = stepper.start(pipeline);
    let report = stepper.finish(handle);
    assert_eq!(
        (output.recv(), output.capacity()),
        (Ok(vec![0, 3]), Some(7))
    );

    let (first, second) = (&report.stages[0].stage, &report.stages[1].stage);
    assert_eq!(first.tags, ["etl", "own"]);
    assert_eq!(second.tags, ["etl"]);
    assert_eq!(first.attributes["team"], "core");
    assert_eq!(second.attributes["team"], "edge");
    assert_eq!(second.name, "stage-1");
}

#[test]
fn own_threads_keep_a_stage_off_the_executor() {
    let here = std::thread::current().id();
    let pipeline = Pipeline::new(filled([()]))
        .map("where", |()| Ok(std::thread::current().id()))
        .own_threads(true);
    let stepper = Stepper::default();
    let (output, _handle) = stepper.start(pipeline);
    assert_ne!(output.recv().unwrap(), here);
}
