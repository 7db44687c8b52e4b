//! What the models share.

use std::ops::Deref;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll, Wake, Waker};

use ringway::compat::flume;
use ringway::compat::tokio::mpsc;
use ringway::{Builder, Receiver, Sender};
pub use ringway_loom_tests::explore;

/// The outcomes of a model that reports which side of one race it saw.
pub const BOTH: [bool; 2] = [false, true];

pub struct Ends {
    pub tx: Sender<u8>,
    pub rx: Receiver<u8>,
}

/// Both ends of a channel. Threads share them, because a handle's drop could close the channel,
/// and so make up for a lost wake-up.
#[derive(Clone)]
pub struct Channel(Rc<Ends>);

impl Deref for Channel {
    type Target = Ends;

    fn deref(&self) -> &Ends {
        &self.0
    }
}

impl Channel {
    /// `None` is unbounded.
    pub fn new(capacity: impl Into<Option<usize>>) -> Self {
        Self::of((capacity.into()).map_or_else(ringway::unbounded, ringway::bounded))
    }

    /// A list with a limit.
    pub fn list(limit: usize) -> Self {
        Self::of(Builder::new().preallocate_up_to(0).bounded(limit))
    }

    /// The ordered channel under the flume facade.
    pub fn flume(capacity: usize) -> Self {
        Self::of(flume::bounded(capacity))
    }

    /// The ordered channel under the tokio facade.
    pub fn tokio(capacity: usize) -> Self {
        Self::of(mpsc::channel(capacity))
    }

    fn of((tx, rx): (impl Into<Sender<u8>>, impl Into<Receiver<u8>>)) -> Self {
        let (tx, rx) = (tx.into(), rx.into());
        Self(Rc::new(Ends { tx, rx }))
    }

    /// A full ring that holds 1, 2, and so on.
    pub fn full(capacity: usize) -> Self {
        Self::new(capacity).filled()
    }

    /// Sends 1, 2, and so on until the channel is full.
    pub fn filled(self) -> Self {
        let capacity = self.tx.capacity().unwrap() as u8;
        (1..=capacity).for_each(|message| self.tx.try_send(message).unwrap());
        self
    }

    pub fn spawn<R: 'static>(&self, work: impl FnOnce(&Self) -> R + 'static) -> Thread<R> {
        let channel = self.clone();
        spawn(move || work(&channel))
    }

    /// As `spawn`, and runs the thread until it sleeps, in one schedule only.
    pub fn spawn_until_asleep<R: 'static>(
        &self,
        work: impl FnOnce(&Self) -> R + 'static,
    ) -> Thread<R> {
        unexplored(|| {
            let thread = self.spawn(work);
            loom::thread::yield_now();
            thread
        })
    }

    pub fn drain(&self) -> Vec<u8> {
        self.rx.try_iter().collect()
    }

    /// Drains an open, bounded channel, and checks that all of its room is there and keeps messages in order.
    pub fn settle(&self) -> Vec<u8> {
        // Every thread has been joined, so no race is left to explore.
        loom::stop_exploring();
        let left = self.drain();
        let lap: Vec<u8> = (100..).take(self.tx.capacity().unwrap()).collect();
        for &message in &lap {
            // Unlike `try_send`, this is held up by every count that a waiter could leave behind.
            assert_eq!(Task::new(self.tx.send_async(message)).poll(), Some(Ok(())));
        }
        assert!(self.tx.try_send(0).unwrap_err().is_full());
        assert_eq!(self.drain(), lap);
        loom::explore();
        left
    }
}

pub struct Thread<R>(loom::thread::JoinHandle<R>);

impl<R> Thread<R> {
    pub fn join(self) -> R {
        self.0.join().unwrap()
    }
}

pub fn spawn<R: 'static>(work: impl FnOnce() -> R + 'static) -> Thread<R> {
    Thread(loom::thread::spawn(work))
}

/// Runs `set_up` in one schedule only. In it, `yield_now` runs the other threads until they sleep.
pub fn unexplored<R>(set_up: impl FnOnce() -> R) -> R {
    loom::stop_exploring();
    let result = set_up();
    loom::explore();
    result
}

/// Records a wake-up where loom does not see it, so that it adds no ordering of its own.
#[derive(Default)]
struct Flag(AtomicBool);

impl Wake for Flag {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}

/// A future that is polled by hand, with a new waker each time.
pub struct Task<'a, R> {
    future: Pin<Box<dyn Future<Output = R> + 'a>>,
    flag: Arc<Flag>,
}

impl<'a, R> Task<'a, R> {
    pub fn new(future: impl Future<Output = R> + 'a) -> Self {
        Self {
            future: Box::pin(future),
            flag: Arc::default(),
        }
    }

    /// A task that has been polled once, and waits.
    pub fn waiting(future: impl Future<Output = R> + 'a) -> Self {
        let mut task = Self::new(future);
        assert!(task.poll().is_none(), "the task had no need to wait");
        task
    }

    pub fn poll(&mut self) -> Option<R> {
        self.flag = Arc::default();
        let waker = Waker::from(Arc::clone(&self.flag));
        match self.future.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(output) => Some(output),
            Poll::Pending => None,
        }
    }

    /// Whether the waker of the latest poll has fired.
    pub fn is_woken(&self) -> bool {
        self.flag.0.load(Relaxed)
    }

    /// Drops the future while `other` runs. Returns whether the future had been notified.
    pub fn cancel_during(self, other: Thread<()>) -> bool {
        drop(self.future);
        other.join();
        self.flag.0.load(Relaxed)
    }

    /// Polls for as long as an executor would: while the task is woken.
    pub fn run(&mut self) -> Option<R> {
        while self.is_woken() {
            if let Some(output) = self.poll() {
                return Some(output);
            }
        }
        None
    }

    #[track_caller]
    pub fn finish(mut self) -> R {
        self.run().expect("a wake-up was lost")
    }
}

/// `N` waiters in a wait list's queue, with nobody in its inline slot.
pub fn queued<'a, F: Future + 'a, const N: usize>(
    wait: impl Fn() -> F,
) -> [Task<'a, F::Output>; N] {
    let _inline = Task::waiting(wait());
    [(); N].map(|()| Task::waiting(wait()))
}

/// Polls `future` once while `other` runs, and then expects it to finish. Returns whether it had to
/// wait, and its output.
pub fn race<R>(future: impl Future<Output = R>, other: Thread<()>) -> (bool, R) {
    let mut task = Task::new(future);
    let early = task.poll();
    other.join();
    (early.is_none(), early.unwrap_or_else(|| task.finish()))
}

/// Plain memory, where loom reports any two accesses that nothing orders.
#[derive(Clone, Default)]
pub struct Plain(Rc<loom::cell::UnsafeCell<()>>);

impl Plain {
    pub fn touch(&self) {
        self.0.with_mut(|_| ());
    }
}

pub fn sorted(messages: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let mut messages: Vec<u8> = messages.into_iter().collect();
    messages.sort_unstable();
    messages
}
