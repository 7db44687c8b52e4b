//! Gives a thread a `Waker`, so that blocking calls can wait as futures do.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Instant;

use super::{Backoff, SpinLimit, budget, has_passed};
use crate::sync::{AtomicBool, MODELLED, Sleeper};

/// The part of a [`Parker`] that other threads hold.
pub(crate) struct Unparker {
    woken: AtomicBool,
    /// Whether a rendezvous may still choose this thread. A select offers itself to several
    /// channels, and only one may win.
    pub(crate) selectable: AtomicBool,
    sleeper: Sleeper,
}

impl Wake for Unparker {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        // Ordering: releases the reason for the wake-up to `park`.
        if !self.woken.swap(true, Release) {
            self.sleeper.rouse();
        }
    }
}

/// These are for the thread that it belongs to.
impl Unparker {
    /// Sleeps until woken or until `deadline`. A wake-up meant for an earlier wait may end it too.
    fn park(&self, deadline: Option<Instant>) {
        // Ordering: partner of `wake_by_ref`.
        while !self.woken.swap(false, Acquire) && !has_passed(deadline) {
            self.sleeper.sleep(deadline);
        }
    }

    /// For a wait that can only be ended by a wake-up, and so has nothing else to spin on.
    pub(crate) fn spin_then_park(&self, backoff: Backoff, deadline: Option<Instant>) {
        // Ordering: only advice; `park` reads it again.
        backoff.spin_and_yield(false, deadline, &mut || self.woken.load(Relaxed));
        self.park(deadline);
    }
}

/// The current thread's means to sleep. It is `None` only while it is dropped.
pub(crate) struct Parker(Option<(Arc<Unparker>, Waker)>);

type Pool = Vec<(Arc<Unparker>, Waker)>;

thread_local! {
    /// Parkers not in use. A wait inside another wait needs its own, or it would swallow the outer
    /// one's wake-up.
    static IDLE: Cell<Pool> = const { Cell::new(Vec::new()) };
}

/// Returns `None` while the thread is exiting, and in a model, where threads share one real thread.
fn with_idle<R>(access: impl FnOnce(&mut Pool) -> R) -> Option<R> {
    let borrow = |idle: &Cell<Pool>| {
        let mut parkers = idle.take();
        let result = access(&mut parkers);
        idle.set(parkers);
        result
    };
    if MODELLED {
        None
    } else {
        IDLE.try_with(borrow).ok()
    }
}

impl Parker {
    /// Only a thread's first wait allocates.
    pub(crate) fn current() -> Self {
        Self(with_idle(Vec::pop).flatten().or_else(|| {
            let unparker = Arc::new(Unparker {
                woken: AtomicBool::new(false),
                selectable: AtomicBool::new(false),
                sleeper: Sleeper::new(),
            });
            Some((Arc::clone(&unparker), unparker.into()))
        }))
    }

    fn parts(&self) -> &(Arc<Unparker>, Waker) {
        self.0.as_ref().expect("present until dropped")
    }

    pub(crate) fn unparker(&self) -> &Arc<Unparker> {
        &self.parts().0
    }

    pub(crate) fn waker(&self) -> &Waker {
        &self.parts().1
    }

    /// Lets one rendezvous choose this thread. It must be in no rendezvous' queue.
    pub(crate) fn make_selectable(&self) {
        // Ordering: the lock under which the thread then joins a queue publishes it.
        self.unparker().selectable.store(true, Relaxed);
    }

    /// Sleeps until woken or until `deadline`, and at times for no reason.
    pub(crate) fn park(&self, deadline: Option<Instant>) {
        self.unparker().park(deadline);
    }
}

impl Drop for Parker {
    fn drop(&mut self) {
        with_idle(|idle| idle.extend(self.0.take()));
    }
}

/// Runs a future on the current thread, which sleeps while the future is pending.
///
/// Before it sleeps it spins, as a blocked call does by default. It needs no runtime,
/// may be nested, and allocates only on a thread's first wait.
///
/// ```
/// let (tx, rx) = ringway::bounded::<u8>(1);
/// std::thread::spawn(move || drop(rx));
/// ringway::block_on(tx.closed());
/// assert!(tx.is_closed());
/// ```
pub fn block_on<F: IntoFuture>(future: F) -> F::Output {
    match run(pin!(future.into_future()), None) {
        Poll::Ready(output) => output,
        Poll::Pending => unreachable!("a wait without a deadline cannot time out"),
    }
}

/// As [`block_on`], but drops the future and returns `None` once `deadline` has passed.
///
/// The future is polled at least once, so one that is ready wins over a past deadline.
///
/// ```
/// use std::time::{Duration, Instant};
///
/// let (tx, _rx) = ringway::bounded::<u8>(1);
/// let soon = Instant::now() + Duration::from_millis(1);
/// assert_eq!(ringway::block_on_deadline(tx.closed(), soon), None);
/// ```
pub fn block_on_deadline<F: IntoFuture>(future: F, deadline: Instant) -> Option<F::Output> {
    match run(pin!(future.into_future()), Some(deadline)) {
        Poll::Ready(output) => Some(output),
        Poll::Pending => None,
    }
}

fn run<F: Future>(mut future: Pin<&mut F>, deadline: Option<Instant>) -> Poll<F::Output> {
    let mut output = Poll::Pending;
    poll_and_park(deadline, &mut |cx| {
        output = future.as_mut().poll(cx);
        if output.is_ready() {
            Poll::Ready(())
        } else {
            Poll::Pending
        }
    });
    output
}

fn poll_and_park(deadline: Option<Instant>, poll: &mut dyn FnMut(&mut Context<'_>) -> Poll<()>) {
    let parker = Parker::current();
    let mut future = pin!(budget::exempt(poll_fn(poll)));
    let mut cx = Context::from_waker(parker.waker());
    let backoff = Backoff::without_counts(SpinLimit::DEFAULT, &**parker.unparker());
    while future.as_mut().poll(&mut cx).is_pending() && !has_passed(deadline) {
        parker.unparker().spin_then_park(backoff, deadline);
    }
}
