//! Polling by hand, so that tests need no sleeps.

use std::cell::RefCell;
use std::pin::Pin;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};

use ringway::{Receiver, Sender};
use ringway_combinators::{SpawnError, Spawner, Task};

#[derive(Default)]
struct Count(AtomicUsize);

impl Wake for Count {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, SeqCst);
    }
}

/// A waker that counts its wake-ups.
#[derive(Default)]
pub struct Probe(Arc<Count>);

impl Probe {
    pub fn poll<F: Future + Unpin>(&self, mut future: F) -> Poll<F::Output> {
        let waker = Waker::from(Arc::clone(&self.0));
        Pin::new(&mut future).poll(&mut Context::from_waker(&waker))
    }

    /// The wake-ups since the last call.
    pub fn wakes(&self) -> usize {
        self.0.0.swap(0, SeqCst)
    }
}

/// A waker that runs `action` once, inside the call that wakes it.
#[allow(dead_code)]
pub fn reaction(action: impl FnOnce() + Send + 'static) -> Waker {
    struct Reaction<F>(Mutex<Option<F>>);

    impl<F: FnOnce() + Send> Wake for Reaction<F> {
        fn wake(self: Arc<Self>) {
            let action = self.0.lock().unwrap().take();
            action.into_iter().for_each(|action| action());
        }
    }

    Waker::from(Arc::new(Reaction(Mutex::new(Some(action)))))
}

/// An executor that runs only when told to, polls only what was woken, and allocates nothing then.
#[derive(Default)]
pub struct Stepper(RefCell<Vec<(Probe, Task)>>);

impl Stepper {
    /// Polls each woken task once, and returns whether there was any.
    pub fn step(&self) -> bool {
        let mut polled = false;
        self.0.borrow_mut().retain_mut(|(probe, task)| {
            let woken = probe.wakes() > 0;
            polled |= woken;
            !woken || probe.poll(task).is_pending()
        });
        polled
    }

    /// Runs until every task waits, and returns how many are left.
    pub fn settle(&self) -> usize {
        while self.step() {}
        self.0.borrow().len()
    }
}

impl Spawner for Stepper {
    fn spawn(&self, task: Task) -> Result<(), SpawnError> {
        let probe = Probe::default();
        Arc::clone(&probe.0).wake();
        self.0.borrow_mut().push((probe, task));
        Ok(())
    }
}

pub fn channels<T>(count: usize, capacity: usize) -> (Vec<Sender<T>>, Vec<Receiver<T>>) {
    (0..count).map(|_| ringway::bounded(capacity)).unzip()
}

/// A closed channel that holds `items`.
pub fn filled<T>(items: impl IntoIterator<Item = T>) -> Receiver<T> {
    let (tx, rx) = ringway::unbounded();
    items.into_iter().for_each(|item| tx.send(item).unwrap());
    rx
}
