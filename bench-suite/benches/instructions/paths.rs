//! The paths that are counted. Each sends and receives `MESSAGES` messages in one thread.

use std::hint::black_box;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};

use futures::{Stream, StreamExt};
use ringway::{Builder, Select, WaitStrategy, bounded};
use ringway_combinators::merge;

pub const MESSAGES: u64 = 1000;

/// A path with its channels already made.
pub type Work = Box<dyn FnMut()>;

/// Runs `work` once uncounted, so that the count is of the steady state.
fn warmed(mut work: impl FnMut() + 'static) -> Work {
    work();
    Box::new(work)
}

/// Work that passes one message at a time through `round_trip`.
fn one_by_one(mut round_trip: impl FnMut(u64) -> Option<u64> + 'static) -> Work {
    warmed(move || {
        for value in 0..MESSAGES {
            assert!(round_trip(value) == Some(value));
        }
    })
}

pub fn try_calls() -> Work {
    let (tx, rx) = bounded(1024);
    one_by_one(move |value| {
        tx.try_send(value).ok()?;
        rx.try_recv().ok()
    })
}

/// The same with a monitor, which must cost the calls nothing.
pub fn monitored_try_calls() -> Work {
    let (tx, rx) = bounded(1024);
    let monitor = tx.monitor();
    assert!(monitor.snapshot().is_some());
    std::mem::forget(monitor);
    one_by_one(move |value| {
        tx.try_send(value).ok()?;
        rx.try_recv().ok()
    })
}

pub fn spsc_try_calls(wait: WaitStrategy) -> Work {
    let (mut tx, mut rx) = Builder::new().wait(wait).spsc(1024);
    one_by_one(move |value| {
        tx.try_send(value).ok()?;
        rx.try_recv().ok()
    })
}

/// The same on the ring that cannot wait.
pub fn rtrb_try_calls() -> Work {
    let (mut tx, mut rx) = rtrb::RingBuffer::new(1024);
    one_by_one(move |value| {
        tx.push(value).ok()?;
        rx.pop().ok()
    })
}

pub fn blocking_calls() -> Work {
    let (tx, rx) = bounded(1024);
    one_by_one(move |value| {
        tx.send(value).ok()?;
        rx.recv().ok()
    })
}

/// Most of what the budget adds is tokio's own code.
pub fn async_calls(spends_budget: bool) -> Work {
    fn now<F: Future>(future: F) -> Option<F::Output> {
        match pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(output) => Some(output),
            Poll::Pending => None,
        }
    }
    let (tx, rx) = Builder::new().cooperative(spends_budget).bounded(1024);
    one_by_one(move |value| {
        now(tx.send_async(value))?.ok()?;
        now(rx.recv_async())?.ok()
    })
}

/// A task whose waker is counted by reference, as an executor's is.
#[derive(Default)]
struct Task {
    is_woken: AtomicBool,
}

impl Wake for Task {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.is_woken.store(true, Ordering::Relaxed);
    }
}

/// Polls `receive` until it sleeps, calls `send`, and polls it again once it has been woken.
fn sleep_and_wake<F: Future>(
    receive: F,
    send: impl FnOnce(),
    (task, waker): &(Arc<Task>, Waker),
) -> Option<F::Output> {
    let (mut receive, mut cx) = (pin!(receive), Context::from_waker(waker));
    task.is_woken.store(false, Ordering::Relaxed);
    assert!(receive.as_mut().poll(&mut cx).is_pending());
    send();
    match task
        .is_woken
        .load(Ordering::Relaxed)
        .then(|| receive.poll(&mut cx))?
    {
        Poll::Ready(output) => Some(output),
        Poll::Pending => None,
    }
}

fn new_task() -> (Arc<Task>, Waker) {
    let task = Arc::<Task>::default();
    (Arc::clone(&task), task.into())
}

/// Every message finds an async receiver asleep.
pub fn woken_receive() -> Work {
    let ((tx, rx), task) = (bounded(1024), new_task());
    one_by_one(move |value| sleep_and_wake(rx.recv_async(), || _ = tx.try_send(value), &task)?.ok())
}

/// The same on the fastest peer, which allows only one receiver.
pub fn woken_receive_on_tachyonix() -> Work {
    let ((tx, mut rx), task) = (tachyonix::channel(1024), new_task());
    one_by_one(move |value| sleep_and_wake(rx.recv(), || _ = tx.try_send(value), &task)?.ok())
}

/// Two streams are woken for each message, after `crowd` other streams have waited and gone.
pub fn shared_by_streams(crowd: usize) -> Work {
    let ((tx, rx), (_, waker)) = (bounded(1024), new_task());
    let mut streams = [(); 2].map(|()| rx.clone().into_stream());
    let poll = move |stream: &mut (dyn Stream<Item = u64> + Unpin)| {
        stream.poll_next_unpin(&mut Context::from_waker(&waker))
    };
    let mut others: Vec<_> = (0..crowd).map(|_| rx.clone().into_stream()).collect();
    for stream in streams.iter_mut().chain(&mut others) {
        assert!(poll(stream).is_pending());
    }
    drop(others);
    one_by_one(move |value| {
        tx.try_send(value).ok()?;
        let Poll::Ready(received) = poll(&mut streams[0]) else {
            return None;
        };
        let are_asleep = streams.iter_mut().all(|stream| poll(stream).is_pending());
        received.filter(|_| are_asleep)
    })
}

/// Selects that wait in vain to send at capacity 0. Four arms count as one message.
pub fn send_arms(arms: usize) -> Work {
    let (tx, rx) = Builder::new().wait(WaitStrategy::Park).bounded::<u64>(0);
    let (_, waker) = new_task();
    warmed(move || {
        for _ in 0..4 * MESSAGES as usize / arms {
            let mut select = Select::new();
            (0..arms).for_each(|_| _ = select.send(&tx));
            let wait = pin!(select.select_async());
            assert!(wait.poll(&mut Context::from_waker(&waker)).is_pending());
        }
        black_box(&rx);
    })
}

/// At capacity 1, with one answer of Full and one of Empty for each message.
pub fn full_and_empty() -> Work {
    let (tx, rx) = bounded(1);
    one_by_one(move |value| {
        rx.try_recv().err()?;
        tx.try_send(value).ok()?;
        tx.try_send(value).err()?;
        rx.try_recv().ok()
    })
}

pub fn batches(size: usize) -> Work {
    let (tx, rx) = bounded(1024);
    let mut batch: Vec<u64> = (0..size as u64).collect();
    warmed(move || {
        for _ in 0..MESSAGES / size as u64 {
            assert!(tx.send_many(&mut batch).is_ok());
            assert!(rx.recv_many(&mut batch, size) == Ok(size));
            black_box(&mut batch);
        }
    })
}

/// Which sources of a select get the messages.
#[derive(Clone, Copy)]
pub enum Load {
    Turns,
    Hot,
}

pub fn select(sources: usize, load: Load) -> Work {
    let (senders, receivers): (Vec<_>, Vec<_>) = (0..sources).map(|_| bounded(64)).unzip();
    let mut merged = merge(receivers);
    // Finding nothing makes the select register with every source.
    assert!(merged.try_recv().is_err());
    let mut source = sources / 2;
    one_by_one(move |value| {
        if let Load::Turns = load {
            source = (source + 1) % sources;
        }
        senders[source].send(value).ok()?;
        merged.recv().ok()
    })
}
