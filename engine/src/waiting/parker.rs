//! Gives a thread a `Waker`, so that blocking calls can share the wait loop of futures.

use std::cell::Cell;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Instant;

use super::{Backoff, budget, has_passed};
use crate::sync::{AtomicBool, MODELLED, Sleeper};

/// The part of a [`Parker`] that other threads hold.
pub(super) struct Unparker {
    woken: AtomicBool,
    /// Whether a rendezvous may still choose this thread. A select offers itself to several
    /// channels, and only one may win.
    pub(super) open: AtomicBool,
    sleeper: Sleeper,
}

impl Wake for Unparker {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        // Ordering: releases the reason for the wake-up to `Parker::take_wake`.
        if !self.woken.swap(true, Release) {
            self.sleeper.rouse();
        }
    }
}

pub(crate) struct Parker {
    pub(super) unparker: Arc<Unparker>,
    waker: Waker,
}

thread_local! {
    /// Parkers not in use. A wait inside another wait needs its own, or it would swallow the outer
    /// one's wake-up.
    static IDLE: Cell<Vec<Parker>> = const { Cell::new(Vec::new()) };
}

/// Returns `None` while the thread is exiting, and in a model, where threads share one real thread.
fn with_idle<R>(access: impl FnOnce(&mut Vec<Parker>) -> R) -> Option<R> {
    let borrow = |idle: &Cell<Vec<Parker>>| {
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
    /// Lends `wait` a parker for the current thread. Only a thread's first wait allocates.
    pub(crate) fn with<R>(wait: impl FnOnce(&Parker) -> R) -> R {
        let parker = with_idle(Vec::pop).flatten().unwrap_or_else(|| {
            let (woken, open) = (AtomicBool::new(false), AtomicBool::new(false));
            let unparker = Arc::new(Unparker {
                woken,
                open,
                sleeper: Sleeper::new(),
            });
            Self {
                waker: Waker::from(Arc::clone(&unparker)),
                unparker,
            }
        });
        let result = wait(&parker);
        with_idle(|idle| idle.push(parker));
        result
    }

    /// Polls until `poll` is ready, sleeping in between, or returns `None` after `deadline`.
    pub(crate) fn wait<R>(
        deadline: Option<Instant>,
        poll: impl FnMut(&Waker) -> Poll<R>,
    ) -> Option<R> {
        Self::repeat(deadline, poll, |parker| parker.park(deadline))
    }

    pub(crate) fn wait_forever<R>(poll: impl FnMut(&Waker) -> Poll<R>) -> R {
        Self::wait(None, poll).expect("a wait without a deadline cannot time out")
    }

    /// As [`Parker::wait`], for an operation that can only be tried by registering.
    pub(crate) fn wait_spinning<R>(
        backoff: &mut Backoff,
        deadline: Option<Instant>,
        poll: impl FnMut(&Waker) -> Poll<R>,
    ) -> Option<R> {
        Self::repeat(deadline, poll, |parker| {
            parker.spin_then_park(backoff, deadline)
        })
    }

    fn repeat<R>(
        deadline: Option<Instant>,
        mut poll: impl FnMut(&Waker) -> Poll<R>,
        mut pause: impl FnMut(&Parker),
    ) -> Option<R> {
        Self::with(|parker| {
            loop {
                if let Poll::Ready(output) = poll(&parker.waker) {
                    return Some(output);
                }
                if has_passed(deadline) {
                    return None;
                }
                pause(parker);
            }
        })
    }

    pub(crate) fn waker(&self) -> &Waker {
        &self.waker
    }

    fn take_wake(&self) -> bool {
        // Ordering: partner of `wake_by_ref`.
        self.unparker.woken.swap(false, Acquire)
    }

    /// Sleeps until woken or until `deadline`. A wake-up meant for an earlier wait may end it too.
    pub(crate) fn park(&self, deadline: Option<Instant>) {
        while !self.take_wake() && !has_passed(deadline) {
            self.unparker.sleeper.sleep(deadline);
        }
    }

    /// As [`Parker::park`], but watches for the wake-up first, for as long as `backoff` allows.
    pub(crate) fn spin_then_park(&self, backoff: &mut Backoff, deadline: Option<Instant>) {
        // Ordering: only advice; `park` reads it again.
        backoff.spin(deadline, || self.unparker.woken.load(Relaxed).then_some(()));
        self.park(deadline);
    }
}

/// Runs a future on the current thread, which sleeps while the future is pending.
///
/// It needs no runtime, may be nested, and allocates only on a thread's first wait.
///
/// ```
/// let (tx, rx) = ringway::bounded::<u8>(1);
/// std::thread::spawn(move || drop(rx));
/// ringway::block_on(tx.closed());
/// assert!(tx.is_closed());
/// ```
pub fn block_on<F: IntoFuture>(future: F) -> F::Output {
    run(future, None).expect("a wait without a deadline cannot time out")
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
    run(future, Some(deadline))
}

fn run<F: IntoFuture>(future: F, deadline: Option<Instant>) -> Option<F::Output> {
    let mut future = pin!(budget::exempt(future.into_future()));
    Parker::wait(deadline, |waker| {
        future.as_mut().poll(&mut Context::from_waker(waker))
    })
}
