//! What the models share.

use std::ops::Deref;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll, Wake, Waker};

use ringway::{Receiver, Sender};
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
        let (tx, rx) = capacity
            .into()
            .map_or_else(ringway::unbounded, ringway::bounded);
        Self(Rc::new(Ends { tx, rx }))
    }

    /// A full ring that holds 1, 2, and so on.
    pub fn full(capacity: usize) -> Self {
        let channel = Self::new(capacity);
        (1..=capacity as u8).for_each(|message| channel.tx.try_send(message).unwrap());
        channel
    }

    pub fn spawn<R: 'static>(&self, work: impl FnOnce(&Self) -> R + 'static) -> Thread<R> {
        let channel = self.clone();
        spawn(move || work(&channel))
    }

    pub fn drain(&self) -> Vec<u8> {
        self.rx.try_iter().collect()
    }

    /// Drains an open ring, and checks that all of its room is there and keeps messages in order.
    pub fn settle(&self) -> Vec<u8> {
        // Every thread has been joined, so no race is left to explore.
        loom::stop_exploring();
        let left = self.drain();
        let lap: Vec<u8> = (100..).take(self.tx.capacity().unwrap()).collect();
        lap.iter().for_each(|&n| self.tx.try_send(n).unwrap());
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
