//! Signals that one task polls, and that must stop many.
//!
//! The others cannot poll a signal themselves: it may need its runtime. Nor can they go on until
//! its owner happens to run, which on one thread is hundreds of calls later. So the signals' wakers
//! count each wake-up, and the owner takes it off the count only after it has polled them again and
//! found that none has fired. A task that finds the count above zero asks the owner, and waits for the
//! answer.

use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use ringway::{Receiver, Sender, Watcher};

use crate::sync::atomic::{AtomicUsize, Ordering};

/// Why the owner should poll the signals.
enum Request {
    /// The signal with this index has used its waker.
    Woken(usize),
    Asked(Scope, Sender<()>),
}

/// The signals that an answer covers.
#[derive(Clone, Copy)]
pub(crate) enum Scope {
    /// Those that have used their wakers.
    Woken,
    /// All. A signal can be seen to have fired a moment before it wakes anyone.
    All,
}

/// The side of the tasks that obey the signals.
pub(crate) struct SharedSignal {
    unseen_wakes: AtomicUsize,
    requests: Sender<Request>,
}

impl SharedSignal {
    pub(crate) fn new() -> (Arc<Self>, Requests) {
        let (requests, queue) = ringway::unbounded();
        let shared = Arc::new(Self {
            unseen_wakes: AtomicUsize::new(0),
            requests,
        });
        let owner = Requests {
            shared: Arc::clone(&shared),
            queue,
            taken: Vec::new(),
        };
        (shared, owner)
    }

    /// If not, every wake-up that came before this call was a false alarm.
    #[inline]
    pub(crate) fn may_have_fired(&self) -> bool {
        // Ordering: Relaxed, as in `wake_by_ref`. The count publishes nothing.
        self.unseen_wakes.load(Ordering::Relaxed) != 0
    }

    /// Has the owner poll the signals once more.
    #[cold]
    pub(crate) fn ask(&self, scope: Scope) -> Answer {
        let (answer, answered) = ringway::bounded(1);
        // If the owner has gone, the refused request is dropped, which is an answer too.
        let _ = self.requests.try_send(Request::Asked(scope, answer));
        Answer(Watcher::new(answered))
    }
}

/// One signal's waker.
struct SignalWaker {
    shared: Arc<SharedSignal>,
    index: usize,
}

impl Wake for SignalWaker {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        // Ordering: Relaxed. Whoever knows that the signal has fired is ordered after this call by
        // the means by which it knows, and the send orders it before the owner's subtraction.
        self.shared.unseen_wakes.fetch_add(1, Ordering::Relaxed);
        let _ = self.shared.requests.try_send(Request::Woken(self.index));
    }
}

/// What the owner finds.
pub(crate) struct Answer(Watcher<()>);

impl Answer {
    /// Whether the task may go on: no signal had fired, and the owner is still there.
    pub(crate) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<bool> {
        self.0.poll_recv(cx).map(|answer| answer.is_ok())
    }
}

/// The owner's side. Dropping it tells everyone to stop.
pub(crate) struct Requests {
    shared: Arc<SharedSignal>,
    queue: Receiver<Request>,
    taken: Vec<Request>,
}

impl Requests {
    /// The waker to poll one signal with.
    pub(crate) fn waker(&self, index: usize) -> Waker {
        let shared = Arc::clone(&self.shared);
        Waker::from(Arc::new(SignalWaker { shared, index }))
    }

    /// Waits for a reason to poll the signals.
    pub(crate) async fn next(&mut self) {
        // `shared` keeps the channel open.
        let _ = self.queue.recv_many_async(&mut self.taken, 1024).await;
    }

    /// Which of the first `signals` must be polled before `answer`, in order.
    pub(crate) fn suspects(&self, signals: usize) -> Vec<usize> {
        let mut suspects = Vec::new();
        for request in &self.taken {
            match *request {
                Request::Woken(index) if index < signals => suspects.push(index),
                Request::Asked(Scope::All, _) => return Vec::from_iter(0..signals),
                Request::Woken(_) | Request::Asked(Scope::Woken, _) => {}
            }
        }
        suspects.sort_unstable();
        suspects.dedup();
        suspects
    }

    /// No signal had fired when they were polled, which was after `next`.
    pub(crate) fn answer(&mut self) {
        let wakes = self
            .taken
            .iter()
            .filter(|it| matches!(it, Request::Woken(_)));
        // Ordering: Relaxed, as in `wake_by_ref`.
        (self.shared.unseen_wakes).fetch_sub(wakes.count(), Ordering::Relaxed);
        for request in self.taken.drain(..) {
            if let Request::Asked(_, answer) = request {
                // It fails only if the task has gone.
                let _ = answer.try_send(());
            }
        }
    }
}
