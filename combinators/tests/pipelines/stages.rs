use std::time::Duration;

use ringway_combinators::pipeline::{Policy, parallel_for_each, parallel_map};
use ringway_combinators::{Pipeline, Task, Threads};

use crate::support::{PATIENCE, Stepper, filled, run_on_threads, totals};

fn sync_stages() -> Pipeline<Vec<u32>> {
    Pipeline::from_iter(0..10_u32)
        .map("map", |n| Ok(n + 1))
        .filter("filter", |n| Ok(n % 2 == 0))
        .filter_map("filter_map", |n| Ok((n != 4).then_some(n / 2)))
        .flat_map("flat_map", |n| Ok(vec![n; n as usize % 3]))
        .inspect("inspect", |_| Ok(()))
        .reduce("reduce", Vec::new(), |all, n| {
            all.push(n);
            Ok(())
        })
        .defaults()
}

fn async_stages() -> Pipeline<Vec<u32>> {
    Pipeline::from_stream(futures::stream::iter(0..10_u32))
        .map_async("map", |n| async move { Ok(n + 1) })
        .filter_async("filter", |&n| async move { Ok(n % 2 == 0) })
        .filter_map_async(
            "filter_map",
            |n| async move { Ok((n != 4).then_some(n / 2)) },
        )
        .flat_map_async("flat_map", |n| async move { Ok(vec![n; n as usize % 3]) })
        .inspect_async("inspect", |_| async { Ok(()) })
        .reduce_async("reduce", Vec::new(), |all, n| {
            Box::pin(async move {
                all.push(n);
                Ok(())
            })
        })
        .defaults()
}

#[test]
fn sync_and_async_stages_agree_on_every_executor() {
    for build in [sync_stages, async_stages] {
        let (output, report) = run_on_threads(build());
        assert_eq!(output, [[1, 4, 5, 5]]);
        let received: Vec<u64> = report.stages.iter().map(|stage| stage.received).collect();
        assert_eq!(received, [10, 10, 10, 5, 4, 4, 4]);
        assert_eq!(totals(&report), [10, 1, 7, 0, 0, 0]);

        let on_smol = build().collect_async(&|task: Task| smol::spawn(task).detach());
        assert_eq!(smol::block_on(on_smol).unwrap(), output);

        let runtime = tokio::runtime::Builder::new_current_thread()
            .build()
            .unwrap();
        let on_tokio = build().collect_async(&|task: Task| drop(runtime.spawn(task)));
        assert_eq!(runtime.block_on(on_tokio).unwrap(), output);
    }
}

#[test]
fn no_stages_and_no_items() {
    let forwarded = Pipeline::new(filled([1, 2])).collect(&Threads);
    assert_eq!(forwarded.unwrap(), [1, 2]);

    let empty = Pipeline::new(filled::<u8>([])).batch("batch", 3, None);
    let counted = empty.reduce("count", 0, |count, _| {
        *count += 1;
        Ok(())
    });
    assert_eq!(counted.collect(&Threads).unwrap(), [0]);
}

#[test]
fn a_final_for_each_runs_on_when_only_its_output_is_dropped() {
    let (source, items) = ringway::unbounded();
    let (seen_tx, seen) = ringway::unbounded();
    let stepper = Stepper::default();
    let pipeline = Pipeline::new(items).for_each_async("send", move |n| {
        let sent = seen_tx.send(n);
        async move { Ok(sent?) }
    });
    let (_, handle) = stepper.start(pipeline);
    stepper.settle();
    (0..200).for_each(|n| source.send(n).unwrap());
    drop(source);
    let report = stepper.finish(handle);
    assert!(report.result.is_ok());
    assert_eq!(totals(&report), [200, 200, 0, 0, 0, 0]);
    assert!(seen.iter().eq(0..200));
}

#[test]
fn batches_leave_when_full_and_at_the_end() {
    let (source, items) = ringway::unbounded();
    let stepper = Stepper::default();
    let (output, handle) = stepper.start(Pipeline::new(items).batch("batch", 2, Duration::MAX));
    (1..=5).for_each(|n| source.send(n).unwrap());
    stepper.settle();
    assert_eq!(output.try_iter().collect::<Vec<_>>(), [[1, 2], [3, 4]]);
    drop(source);
    assert_eq!(totals(&stepper.finish(handle)), [5, 3, 0, 0, 0, 0]);
    assert_eq!(output.iter().collect::<Vec<_>>(), [[5]]);
}

#[test]
fn a_partial_batch_leaves_in_time() {
    for wait in [Duration::ZERO, Duration::from_millis(5)] {
        let (source, items) = ringway::unbounded();
        let pipeline = Pipeline::new(items).batch("batch", 100, wait);
        let (output, _handle) = pipeline.run(&Threads).unwrap();
        for n in 0..3 {
            source.send(n).unwrap();
            assert_eq!(output.recv_timeout(PATIENCE), Ok(vec![n]));
        }
    }
}

#[test]
fn a_result_never_waits_for_the_next_call() {
    let (go, gate) = ringway::unbounded();
    let pipeline = Pipeline::from_iter(0..50).map("gated", move |n| Ok(gate.recv().map(|()| n)?));
    let (output, _handle) = pipeline.run(&Threads).unwrap();
    for n in 0..50 {
        go.send(()).unwrap();
        assert_eq!(output.recv_timeout(PATIENCE), Ok(n));
    }
}

#[test]
fn a_raw_stage_that_returns_early_stops_only_the_stages_before_it() {
    let pipeline = Pipeline::from_iter(0..)
        .map("same", Ok)
        .raw_async("three", |input, output, _| async move {
            for _ in 0..3 {
                output.send_async(input.recv_async().await?).await?;
            }
            Ok(())
        })
        .batch("all", 10, None);
    let (output, report) = run_on_threads(pipeline);
    assert_eq!(output, [[0, 1, 2]]);
    assert!(report.result.is_ok());
    let raw = report.stage("three").unwrap();
    assert_eq!((raw.completed, raw.emitted), (3, 3));
    assert_eq!(report.cancelled(), report.taken() - 3);
}

#[test]
fn a_raw_stage_is_retried_or_skipped_as_a_whole() {
    let pipeline = Pipeline::new(filled(1..=9))
        .raw("pairs", |input, output, _| {
            output.send(input.recv()? + input.recv()?)?;
            Err("connection lost".into())
        })
        .on_error(Policy::retry(
            2,
            ringway_combinators::pipeline::Backoff::none(),
        ))
        .on_error(Policy::skip());
    let (output, report) = run_on_threads(pipeline);
    assert_eq!(output, [3, 7, 11]);
    assert_eq!(report.stages[0].retries, 2);
    assert_eq!(
        report.errors[0].to_string(),
        "stage `pairs` failed: connection lost"
    );
    assert!(report.result.is_ok());
}

#[test]
fn the_one_stage_helpers() {
    let doubled = parallel_map(0..1000, 3, |n| Ok(n * 2)).unwrap();
    assert!(doubled.into_iter().eq((0..2000).step_by(2)));
    let failed = parallel_for_each(
        0..,
        3,
        |n: u64| if n == 5 { Err("five".into()) } else { Ok(()) },
    );
    assert!(failed.unwrap_err().to_string().ends_with(": five"));
}
