//! Endings that come in the least favourable order. A waker runs the other party on the spot, so
//! each order is forced and not left to chance.

use std::future::{pending, poll_fn};
use std::pin::{Pin, pin};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

use ringway::Receiver;
use ringway_combinators::pipeline::{Error, Mode};
use ringway_combinators::*;

use crate::by_hand::{Probe, Stepper, filled, reaction};
use crate::hosts::{explode, in_time};

/// Has `action` run inside the call that wakes `future`.
fn on_wake(future: Pin<&mut impl Future>, action: impl FnOnce() + Send + 'static) {
    let waker = reaction(action);
    assert!(future.poll(&mut Context::from_waker(&waker)).is_pending());
}

#[test]
fn whoever_is_woken_first_finds_the_whole_tree_cancelled() {
    for woken in 0..7 {
        let mut tokens = vec![CancelToken::new()];
        (1..7).for_each(|at| tokens.push(tokens[(at - 1) / 2].child()));
        let ((tx, seen), all) = (ringway::bounded(1), tokens.clone());
        let mut waiter = pin!(tokens[woken].cancelled());
        on_wake(waiter.as_mut(), move || {
            let looks = all.iter().map(|token| {
                let is_ready = Probe::default().poll(token.cancelled()).is_ready();
                token.is_cancelled() && token.done().is_closed() && is_ready
            });
            tx.send(Vec::from_iter(looks)).unwrap();
        });
        tokens[0].cancel();
        assert_eq!(seen.try_recv(), Ok(vec![true; 7]));
    }
}

/// Whether the job, once it has ended, says that it was cancelled.
type Job = Pin<Box<dyn Future<Output = bool> + Send>>;

/// Starts something that reads the input until the signal, and must not give a partial result.
type Observer = fn(Receiver<u32>, Task, &Stepper) -> Job;

fn of_a_pipeline<T: Send + 'static, In>(pipeline: Pipeline<T, In>, tasks: &Stepper) -> Job {
    let (output, handle) = pipeline.run(tasks).unwrap();
    Box::pin(async move {
        let result = handle.join_async().await.result;
        output.is_empty() && matches!(result, Err(Error::Cancelled(_)))
    })
}

fn sum<In>(pipeline: Pipeline<u32, In>) -> Pipeline<u32, u32> {
    pipeline.reduce("sum", 0, |sum, n| {
        *sum += n;
        Ok(())
    })
}

const OBSERVERS: [(&str, Observer); 12] = [
    ("reduce", |input, signal, tasks| {
        of_a_pipeline(sum(Pipeline::new(input).until(signal)), tasks)
    }),
    ("a stream, reduced", |input, signal, tasks| {
        let pipeline = Pipeline::from_stream(input.into_stream()).until(signal);
        of_a_pipeline(sum(pipeline.map("", Ok).workers(2).ordered()), tasks)
    }),
    ("batch", |input, signal, tasks| {
        of_a_pipeline(Pipeline::new(input).until(signal).batch("", 9, None), tasks)
    }),
    ("Mode::Batch", |input, signal, tasks| {
        let pipeline = Pipeline::new(input).until(signal).map("", Ok);
        of_a_pipeline(pipeline.mode(Mode::Batch), tasks)
    }),
    ("raw", |input, signal, tasks| {
        let pipeline = Pipeline::new(input).until(signal);
        let counting = pipeline.raw_async("", |input, output, _| async move {
            let count = drain(input, pending::<()>()).await?;
            Ok(output.send_async(count).await?)
        });
        of_a_pipeline(counting, tasks)
    }),
    ("for_each", |input, signal, tasks| {
        let pipeline = Pipeline::new(input).until(signal);
        of_a_pipeline(pipeline.for_each("", |_| Ok(())), tasks)
    }),
    ("Flow::until", |input, signal, _| {
        let mut flow = Flow::from(input).until(signal);
        Box::pin(async move {
            while flow.recv_async().await.is_ok() {}
            flow.is_cancelled()
        })
    }),
    ("collect", |input, signal, _| {
        Box::pin(async { collect(input, signal).await.is_err() })
    }),
    ("drain", |input, signal, _| {
        Box::pin(async { drain(merge([input]), signal).await.is_err() })
    }),
    ("forward", |input, signal, _| {
        Box::pin(async {
            let (tx, _rx) = ringway::unbounded();
            forward(input, &tx, signal).await.is_err()
        })
    }),
    ("forward_to_all", |input, signal, _| {
        Box::pin(async {
            let (tx, _rx) = ringway::unbounded();
            forward_to_all(input, &[tx], signal).await.is_err()
        })
    }),
    ("spawn", |input, signal, tasks| {
        let (tx, spawned) = ringway::unbounded();
        let group = TaskGroup::new(move |task: Task| tx.send(task).unwrap());
        let output = Flow::from(input).until(signal).spawn(8, &group).unwrap();
        tasks.spawn(spawned.try_recv().unwrap()).unwrap();
        Box::pin(async move {
            let _output = output;
            group.join_async().await == Err(TaskError::Cancelled)
        })
    }),
];

/// Starts a job and lets it take one message. Returns an action that ends its input and runs it as
/// far as it gets, and a check of how it ended.
fn prepare(
    start: impl FnOnce(Receiver<u32>, &Stepper) -> Job,
) -> (impl FnOnce() + Send + 'static, impl FnOnce() -> bool) {
    let ((tx, input), (ending_tx, ending)) = (ringway::bounded(4), ringway::bounded(1));
    let tasks = Stepper::default();
    let job = start(input, &tasks);
    let reporting = async move { ending_tx.send(job.await).unwrap() };
    tasks.spawn(Box::pin(reporting)).unwrap();
    tx.send(1).unwrap();
    tasks.settle();
    let tasks = Arc::new(Mutex::new(tasks));
    let same_tasks = Arc::clone(&tasks);
    let end_the_input = move || {
        drop(tx);
        same_tasks.lock().unwrap().settle();
    };
    let was_cancelled = move || {
        tasks.lock().unwrap().settle();
        ending.try_recv() == Ok(true)
    };
    (end_the_input, was_cancelled)
}

#[test]
fn an_input_that_ends_after_a_signal_has_fired_is_a_cancel() {
    for (name, observer) in OBSERVERS {
        // It has fired, and has yet to wake anyone.
        let has_fired = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&has_fired);
        let signal = poll_fn(move |_| match flag.load(SeqCst) {
            true => Poll::Ready(()),
            false => Poll::Pending,
        });
        let (end_the_input, was_cancelled) =
            prepare(|input, tasks| observer(input, Box::pin(signal), tasks));
        has_fired.store(true, SeqCst);
        end_the_input();
        assert!(was_cancelled(), "{name}");
    }
}

#[test]
fn a_signal_that_fires_as_the_input_ends_is_a_cancel() {
    let ending_with = |token: CancelToken| {
        Flow::of(std::iter::from_fn(move || {
            token.cancel();
            None::<u32>
        }))
    };
    let [first, second, third] = [(); 3].map(|()| CancelToken::new());
    let mut flow = ending_with(first.clone()).until(first);
    assert!(flow.recv().is_err() && flow.is_cancelled());
    assert!(ringway::block_on(collect(ending_with(second.clone()), second)).is_err());
    let (tx, _rx) = ringway::unbounded();
    assert!(ringway::block_on(forward(ending_with(third.clone()), &tx, third)).is_err());
}

#[test]
fn a_producer_that_sees_the_cancel_first_leaves_no_partial_result() {
    let with_a_parent: Observer = |_, _, _| unreachable!("it needs the token itself");
    for (name, observer) in OBSERVERS.into_iter().chain([("cancel_on", with_a_parent)]) {
        // The producer waits for the token, or for a child that is older or younger than the job's.
        for producer in 0..3 {
            let token = CancelToken::new();
            let (older, watched) = (token.child(), token.child());
            let (end_the_input, was_cancelled) = prepare(|input, tasks| match name {
                "cancel_on" => of_a_pipeline(sum(Pipeline::new(input).cancel_on(&token)), tasks),
                _ => observer(input, Box::pin(async { drop(watched.await) }), tasks),
            });
            let mut waiter = pin!([&token, &older, &token.child()][producer].cancelled());
            on_wake(waiter.as_mut(), end_the_input);
            token.cancel();
            assert!(was_cancelled(), "{name}, producer {producer}");
        }
    }
}

#[test]
fn a_channel_is_a_fired_signal_before_it_has_woken_anyone() {
    for (name, observer) in OBSERVERS {
        let (stop_tx, stop) = ringway::bounded::<()>(1);
        let signal = any_closed([stop.clone()]);
        let signal: Task = Box::pin(async { _ = signal.await });
        let (end_the_input, was_cancelled) = prepare(|input, tasks| observer(input, signal, tasks));
        // A close wakes the receivers before those who wait for the close itself.
        let mut waiter = pin!(stop.recv_async());
        on_wake(waiter.as_mut(), end_the_input);
        drop(stop_tx);
        assert!(was_cancelled(), "{name}");
    }
}

#[test]
fn a_stop_that_follows_the_last_result_is_not_reported() {
    let (token, (tx, spawned)) = (CancelToken::new(), ringway::unbounded());
    let group = TaskGroup::new(move |task: Task| tx.send(task).unwrap());
    let pipeline = sum(Pipeline::new(filled([1, 2])).cancel_on(&token));
    let (output, handle) = pipeline.run(&group).unwrap();
    // The worker runs to its end, and the task that watches over it only after the cancel.
    ringway::block_on(spawned.try_recv().unwrap());
    assert_eq!(output.try_recv(), Ok(3));
    token.cancel();
    spawned.try_iter().for_each(ringway::block_on);
    assert!(handle.join().result.is_ok());
    assert_eq!(group.join(), Ok(()));
}

#[test]
fn a_group_waits_for_a_call_on_a_pipelines_own_thread() {
    for is_behind_a_closure in [false, true] {
        let ((entered_tx, entered), (go_on, gate)) = (ringway::bounded(1), ringway::bounded(1));
        let (token, tasks) = (CancelToken::new(), Stepper::default());
        let group = TaskGroup::new(|task: Task| tasks.spawn(task).unwrap());
        let pipeline = Pipeline::new(filled([()])).cancel_on(&token);
        let pipeline = pipeline.for_each("slow", move |()| {
            entered_tx.send(())?;
            gate.recv().map(|()| explode())?
        });
        let pipeline = pipeline.own_threads(true);
        let _running = match is_behind_a_closure {
            true => pipeline.run(&|task| group.spawn(task).unwrap()),
            false => pipeline.run(&group),
        };
        entered.recv().unwrap();
        token.cancel();

        let (probe, mut join) = (Probe::default(), pin!(group.join_async()));
        tasks.settle();
        assert!(probe.poll(&mut join).is_pending());
        go_on.send(()).unwrap();
        while tasks.settle() > 0 {
            std::thread::yield_now();
        }
        let ending = ringway::block_on(join);
        assert_eq!(ending, Err(TaskError::Panicked("exploded".into())));
    }
}

#[test]
fn a_group_waits_for_a_pipelines_own_thread_after_its_executor_has_gone() {
    let ((entered_tx, entered), (go_on, gate)) = (ringway::bounded(1), ringway::bounded(1));
    let (tx, spawned) = ringway::unbounded();
    let group = TaskGroup::new(move |task: Task| tx.send(task).unwrap());
    let pipeline = Pipeline::new(filled([()])).for_each("slow", move |()| {
        entered_tx.send(())?;
        gate.recv().map(|()| explode())?
    });
    let _running = pipeline.own_threads(true).run(&group).unwrap();
    entered.recv().unwrap();
    spawned.try_iter().for_each(drop);

    let mut join = pin!(group.join_async());
    assert!(Probe::default().poll(&mut join).is_pending());
    go_on.send(()).unwrap();
    let ending = ringway::block_on(join);
    assert_eq!(ending, Err(TaskError::Panicked("exploded".into())));
}

#[test]
fn every_group_on_the_way_learns_how_a_task_ended() {
    let endings = in_time("the groups", || {
        let inner = TaskGroup::new(Threads);
        let outer = TaskGroup::new(|task: Task| inner.spawn(task).unwrap());
        let cut = Flow::of(0..).until(async {});
        let _output = cut.spawn(1, &|task| outer.spawn(task).unwrap());
        [outer.join(), inner.join()]
    });
    assert_eq!(endings, [const { Err(TaskError::Cancelled) }; 2]);
}

#[test]
fn a_generator_that_closes_its_channel_has_succeeded() {
    for (workers, closes_at_once) in [(1, false), (3, false), (1, true)] {
        let tasks = Stepper::default();
        let group = TaskGroup::new(|task: Task| tasks.spawn(task).unwrap());
        let output = generate(workers, 4, &group, |worker, tx| {
            (worker == 0).then(|| tx.send(7).unwrap());
            closes_at_once.then(|| tx.close());
            async move {
                match worker {
                    0 => _ = tx.close(),
                    _ => pending().await,
                }
            }
        });
        assert_eq!(tasks.settle(), 0);
        assert_eq!(Vec::from_iter(output.unwrap()), [7]);
        assert_eq!(group.join(), Ok(()));
    }
}

#[test]
fn a_generator_that_gives_up_on_a_closed_channel_has_not() {
    for is_dropped in [false, true] {
        let group = TaskGroup::new(Threads);
        let output = generate(1, 0, &group, |_, tx| async move {
            while tx.send(()).is_ok() {}
            tx.close();
        });
        let output = output.unwrap();
        output.recv().unwrap();
        let _kept = (!is_dropped).then(|| (output.close(), output.clone()));
        drop(output);
        assert_eq!(group.join(), Err(TaskError::OutputDropped));
    }
}
