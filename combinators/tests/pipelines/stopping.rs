use std::cell::RefCell;
use std::future::pending;
use std::time::Duration;

use ringway::{Receiver, RecvTimeoutError};
use ringway_combinators::pipeline::{Backoff, Cause, Error, Mode, Pipeline, Policy};
use ringway_combinators::{CancelToken, Cancelled, SpawnError, Spawner, Task, Threads};

use crate::support::{PATIENCE, Stepper, explode, filled, run_on_threads, totals};

fn every_kind_of_task(source: Receiver<u32>) -> Pipeline<usize> {
    Pipeline::from_stream(source.into_stream())
        .map("ordered", Ok)
        .workers(3)
        .ordered()
        .raw_async("raw", |input, output, _| async move {
            while let Ok(n) = input.recv_async().await {
                output.send_async(n).await?;
            }
            Ok(())
        })
        .batch("batch", 2, None)
        .map("held", Ok)
        .mode(Mode::Batch)
        .reduce("count", 0, |count, batch| {
            *count += batch.len();
            Ok(())
        })
        .defaults()
}

#[test]
fn each_way_of_stopping_ends_every_task_with_an_idle_source() {
    for way in ["output", "handle", "token", "second token", "signal"] {
        let (source, items) = ringway::unbounded();
        (0..3).for_each(|n| source.send(n).unwrap());
        let (token, second, signal) = (CancelToken::new(), CancelToken::new(), CancelToken::new());
        let pipeline = every_kind_of_task(items)
            .cancel_on(&token)
            .cancel_on(&second);
        let stepper = Stepper::default();
        let (output, handle) = stepper.start(pipeline.until(signal.cancelled()));
        assert!(!handle.is_finished());

        let mut output = Some(output);
        let expected = match way {
            "output" => (output = None, "the pipeline's output was dropped").1,
            "handle" => (handle.cancel(), "cancelled").1,
            "token" => (token.cancel_with("first"), "cancelled: first").1,
            "second token" => (second.cancel_with("second"), "cancelled: second").1,
            _ => (signal.cancel(), "cancelled").1,
        };
        let report = stepper.finish(handle);
        // One item was waiting for its batch, and one batch was being held.
        assert_eq!(totals(&report), [3, 0, 0, 0, 0, 2], "{way}");
        assert_eq!(report.result.unwrap_err().to_string(), expected);
        assert!(source.is_closed());
        assert_eq!(output.into_iter().flatten().count(), 0, "a partial total");
        assert_eq!(token.is_cancelled(), way == "token");
    }
}

#[test]
fn a_cancelled_token_lets_nothing_be_taken() {
    let (source, token) = (filled(0..5), CancelToken::new());
    token.cancel();
    let (_, report) = run_on_threads(
        Pipeline::new(source.clone())
            .cancel_on(&token)
            .map("same", Ok),
    );
    assert_eq!((report.taken(), source.len()), (0, 5));
    assert!(matches!(report.result, Err(Error::Cancelled(_))));
}

#[test]
fn cancelling_after_the_end_changes_nothing() {
    let (output, handle) = Pipeline::from_iter(0..5).run(&Threads).unwrap();
    assert_eq!(output.iter().count(), 5);
    handle.cancel();
    drop(output);
    assert!(handle.join().result.is_ok());
}

#[test]
fn a_deadline_interrupts_a_pending_call_and_a_back_off() {
    let token = CancelToken::with_timeout(Duration::from_millis(20));
    let pipeline = Pipeline::from_iter(0..2)
        .cancel_on(&token)
        .for_each_async("store", |n| async move {
            if n == 0 {
                pending().await
            } else {
                Err("busy".into())
            }
        })
        .workers(2)
        .on_error(Policy::retry(1, Backoff::constant(Duration::MAX)));
    let (_, report) = run_on_threads(pipeline);
    assert_eq!(report.cancelled(), report.taken());
    assert!(matches!(
        report.result,
        Err(Error::Cancelled(Cancelled::DeadlineExceeded))
    ));
}

#[test]
fn blocked_sync_functions_are_released_and_have_not_failed() {
    let (source, items) = ringway::unbounded();
    let (entered_tx, entered) = ringway::unbounded();
    let pipeline = Pipeline::new(items)
        .raw("raw", |input, output, _| {
            loop {
                output.send(input.recv()?)?;
            }
        })
        .map_with_token("waits", move |(), token| -> Result<(), _> {
            entered_tx.send(())?;
            Err(token.wait().into())
        });
    let (output, handle) = pipeline.run(&Threads).unwrap();
    source.send(()).unwrap();
    entered.recv_timeout(PATIENCE).unwrap();
    drop(output);
    let report = handle.join();
    assert_eq!(totals(&report), [1, 0, 0, 0, 0, 1]);
    assert!(report.errors.is_empty());
}

#[test]
fn the_output_ends_at_once_even_if_a_sync_function_is_stuck() {
    let (meet, met) = ringway::bounded(0);
    let pipeline = Pipeline::from_iter([()]).map("stuck", move |()| Ok((met.recv()?, met.recv()?)));
    let (output, handle) = pipeline.run(&Threads).unwrap();
    meet.send(()).unwrap();
    handle.cancel();
    assert_eq!(
        output.recv_timeout(PATIENCE),
        Err(RecvTimeoutError::Disconnected)
    );
    assert!(!handle.is_finished());
    meet.send(()).unwrap();
    assert_eq!(totals(&handle.join()), [1, 0, 0, 0, 0, 1]);
}

#[test]
fn an_endless_ready_source_shares_a_single_thread() {
    let (stop_tx, stop) = ringway::bounded(1);
    let pipeline = Pipeline::from_stream(futures::stream::iter(0_u64..))
        .until(stop.into_recv_async())
        .for_each("stop", move |n| {
            if n == 5000 {
                stop_tx.send(())?;
            }
            Ok(())
        });
    let stepper = Stepper::default();
    let (_, handle) = stepper.start(pipeline);
    assert!(stepper.finish(handle).result.is_err());
}

#[test]
fn a_panicking_source_aborts_without_a_partial_total() {
    let source = (0..5).inspect(|&n| {
        if n == 3 {
            explode("source")
        }
    });
    let pipeline = Pipeline::from_iter(source).batch("all", 9, None);
    let error = pipeline.collect(&Threads).unwrap_err();
    assert_eq!(error.to_string(), "stage `source` failed: panicked: source");
}

#[test]
fn tasks_dropped_by_their_executor_are_an_error_and_no_hang() {
    let (_source, items) = ringway::unbounded();
    let stepper = Stepper::default();
    let (output, handle) = stepper.start(every_kind_of_task(items));
    drop(stepper);
    assert!(output.recv().is_err());
    let error = handle.join().result.unwrap_err().to_string();
    assert!(error.ends_with(&Cause::TaskDropped.to_string()), "{error}");
}

#[test]
fn a_failed_spawn_takes_no_item_and_ends_the_tasks_already_started() {
    struct OnlyTwo(RefCell<Vec<std::thread::JoinHandle<()>>>);
    impl Spawner for OnlyTwo {
        fn spawn(&self, task: Task) -> Result<(), SpawnError> {
            let mut threads = self.0.borrow_mut();
            if threads.len() == 2 {
                return Err(SpawnError::new("out of threads"));
            }
            threads.push(std::thread::spawn(|| ringway::block_on(task)));
            Ok(())
        }
    }
    let (source, spawner) = (filled(0..5), OnlyTwo(RefCell::default()));
    let outcome = Pipeline::new(source.clone())
        .map("same", Ok)
        .workers(4)
        .run(&spawner);
    assert!(matches!(outcome, Err(Error::Spawn(_))));
    for thread in spawner.0.into_inner() {
        thread.join().unwrap();
    }
    assert_eq!((source.len(), source.receiver_count()), (5, 1));
}
