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

/// The tokio facade's channel, on a ring and on a list.
pub const HAND_OFF: [fn(usize) -> Channel; 2] = [Channel::tokio, Channel::tokio_list];

pub struct Ends {
    pub tx: Sender<u8>,
    pub rx: Receiver<u8>,
    /// The part of the capacity that the model can use.
    places: Option<usize>,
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

    /// The channel under the flume facade, where a new send yields to waiting ones.
    pub fn flume(capacity: usize) -> Self {
        Self::of(flume::bounded(capacity))
    }

    /// The channel under the tokio facade, where every waiting sender is handed its room.
    pub fn tokio(capacity: usize) -> Self {
        Self::of(mpsc::channel(capacity))
    }

    /// The same on a list. Only a large channel has one, so all its other places stay reserved.
    pub fn tokio_list(places: usize) -> Self {
        const LARGE: usize = 1 << 20;
        let (tx, rx) = mpsc::channel(LARGE);
        std::mem::forget(tx.try_reserve_many(LARGE - places).unwrap());
        let (tx, rx, places) = (Sender::from(tx), rx.into(), Some(places));
        assert!(!tx.is_lock_free());
        Self(Rc::new(Ends { tx, rx, places }))
    }

    fn of((tx, rx): (impl Into<Sender<u8>>, impl Into<Receiver<u8>>)) -> Self {
        let (tx, rx) = (tx.into(), rx.into());
        let places = tx.capacity();
        Self(Rc::new(Ends { tx, rx, places }))
    }

    /// More handles, so that dropping them closes nothing.
    pub fn as_tokio(&self) -> (mpsc::Sender<u8>, mpsc::Receiver<u8>) {
        (self.tx.clone().into(), self.rx.clone().into())
    }

    /// A send that can move to another thread. It must succeed.
    pub fn send(&self, message: u8) -> impl Future<Output = ()> + use<> {
        let channel = self.clone();
        async move { channel.tx.send_async(message).await.unwrap() }
    }

    /// The same with tokio's `reserve_many`, and a permit for each of `messages`.
    pub fn send_all(&self, messages: &'static [u8]) -> impl Future<Output = ()> + use<> {
        let tx = mpsc::Sender::from(self.tx.clone());
        async move {
            let permits = tx.reserve_many(messages.len()).await.unwrap();
            (permits.zip(messages)).for_each(|(permit, &message)| permit.send(message));
        }
    }

    /// Frees places one at a time.
    pub fn receive(&self, count: usize) {
        (0..count).for_each(|_| _ = self.rx.try_recv().unwrap());
    }

    /// Polls senders as an executor would, and receives whenever all sleep. None may sleep while there
    /// are `wanted` places. Returns every message, and checks the room as `settle` does.
    pub fn serve_senders<'a>(
        &self,
        wanted: usize,
        senders: impl IntoIterator<Item = Option<Task<'a, ()>>>,
    ) -> Vec<u8> {
        let mut senders: Vec<_> = senders.into_iter().flatten().collect();
        let mut received = Vec::new();
        unexplored(|| {
            while !senders.is_empty() {
                if senders.iter().any(Task::is_woken) {
                    senders.retain_mut(|sender| sender.run().is_none());
                } else {
                    let room = self.places.unwrap() - self.rx.len();
                    assert!(room < wanted, "a sender sleeps beside room");
                    received.push(self.rx.try_recv().unwrap());
                }
            }
        });
        [received, self.settle()].concat()
    }

    /// A full ring that holds 1, 2, and so on.
    pub fn full(capacity: usize) -> Self {
        Self::new(capacity).filled()
    }

    /// Sends 1, 2, and so on until the channel is full.
    pub fn filled(self) -> Self {
        let capacity = self.places.unwrap() as u8;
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
        let lap: Vec<u8> = (100..).take(self.places.unwrap()).collect();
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
pub struct Flag(AtomicBool);

impl Wake for Flag {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}

/// A future that is polled by hand. Each `poll` has a new waker.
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

    /// A task that has been polled once, unless that has ended it.
    pub fn started(future: impl Future<Output = R> + 'a) -> Option<Self> {
        Self::new(future).polled()
    }

    /// The task after one more poll, unless that has ended it.
    pub fn polled(mut self) -> Option<Self> {
        self.poll().is_none().then_some(self)
    }

    pub fn poll(&mut self) -> Option<R> {
        self.flag = Arc::default();
        self.poll_with_the_same_waker()
    }

    pub fn poll_with_the_same_waker(&mut self) -> Option<R> {
        self.flag.0.store(false, Relaxed);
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
