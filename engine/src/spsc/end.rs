//! How either end waits.
//!
//! An end has no rival, so it only waits until it is *ready*: it has room or a message, or the channel
//! is closed. The try-call that follows cannot then find the channel full or empty.

use std::task::{Poll, Waker};
use std::time::Instant;

use crate::channel::{Awaited, Caller, Settings, Side, Waiter};
use crate::error::{TryRecvError, TrySendError};
use crate::storage::Miss;
use crate::storage::spsc::{Consumer, Cursor, Listener, Observer, Producer};
use crate::waiting::{Backoff, Ending, Operation, PollInterval, Role, WaitList, wait};
use crate::{Monitor, Snapshot};

impl Listener for WaitList {
    fn new() -> Self {
        Self::new()
    }

    #[inline(always)]
    fn notify(&self) {
        self.notify(1);
    }
}

/// One side of the ring.
pub(super) trait Half {
    type Message;
    const SIDE: Side;

    fn cursor(&self) -> &Cursor<Self::Message, WaitList>;
    fn is_ready(&mut self) -> bool;

    /// Where it waits for the other side.
    #[inline(always)]
    fn wait_list(&self) -> &WaitList {
        self.cursor().listener(Self::SIDE.other())
    }
}

impl<T> Half for Producer<T, WaitList> {
    type Message = T;
    const SIDE: Side = Side::Send;

    #[inline(always)]
    fn cursor(&self) -> &Cursor<T, WaitList> {
        self.cursor()
    }

    #[inline(always)]
    fn is_ready(&mut self) -> bool {
        !matches!(self.vacant(), Err(TrySendError::Full(())))
    }
}

impl<T> Half for Consumer<T, WaitList> {
    type Message = T;
    const SIDE: Side = Side::Recv;

    #[inline(always)]
    fn cursor(&self) -> &Cursor<T, WaitList> {
        self.cursor()
    }

    #[inline(always)]
    fn is_ready(&mut self) -> bool {
        !matches!(self.occupied(), Err(TryRecvError::Empty))
    }
}

/// A half and its registration. Dropping it ends the wait.
pub(super) struct End<H: Half> {
    pub(super) half: H,
    waiter: Waiter,
    pub(super) settings: Settings,
    pub(super) interval: Option<PollInterval>,
}

impl<H: Half> End<H> {
    pub(super) fn new(half: H, settings: Settings, interval: Option<PollInterval>) -> Self {
        Self {
            half,
            waiter: Waiter::Idle,
            settings,
            interval,
        }
    }

    /// Blocks until it is ready, or until `deadline`, which is called only if there is need to wait.
    #[inline(always)]
    pub(super) fn wait(&mut self, deadline: impl FnOnce() -> Option<Instant>) {
        if !self.half.is_ready() {
            self.block(deadline());
        }
    }

    #[cold]
    #[inline(never)]
    fn block(&mut self, deadline: Option<Instant>) {
        wait::block(
            &mut WaitUntilReady(self, Caller::Thread),
            Miss::Blocked,
            || deadline,
        );
    }

    #[inline(always)]
    pub(super) fn poll(&mut self, caller: Caller, waker: &Waker) -> Poll<()> {
        match self.waiter.is_idle() && self.half.is_ready() {
            true => Poll::Ready(()),
            false => self.poll_slowly(caller, waker),
        }
    }

    #[cold]
    #[inline(never)]
    fn poll_slowly(&mut self, caller: Caller, waker: &Waker) -> Poll<()> {
        let miss = if self.waiter.is_idle() {
            Miss::Blocked
        } else {
            Miss::Unusual
        };
        wait::poll(&mut WaitUntilReady(self, caller), miss, waker)
    }

    #[inline(always)]
    pub(super) fn cancel(&mut self) {
        if !self.waiter.is_idle() {
            self.leave(Ending::Cancelled);
        }
    }

    #[inline(never)]
    fn leave(&mut self, ending: Ending) {
        self.waiter.leave(self.half.wait_list(), ending);
    }

    /// For an end that has closed the channel. A poll of its own that was left pending can now go on.
    pub(super) fn notify_itself(&self) {
        self.half.wait_list().notify(1);
    }
}

impl<H: Half<Message: Send + 'static>> End<H> {
    pub(super) fn monitor(&self) -> Monitor {
        let (observer, capacity) = (
            Observer::new(self.half.cursor()),
            self.half.cursor().capacity(),
        );
        Monitor::new(move || {
            // Each side waits to hear of the other's count.
            observer.observe(|received, sent, [receivers, senders]| {
                let waiting = [senders.sleepers(), receivers.sleepers()];
                Snapshot::new(Some(capacity), received, sent, waiting)
            })
        })
    }
}

impl<H: Half> Drop for End<H> {
    fn drop(&mut self) {
        self.cancel();
        self.half.wait_list().drop_kept_waker();
    }
}

struct WaitUntilReady<'a, H: Half>(&'a mut End<H>, Caller);

impl<H: Half> Operation for WaitUntilReady<'_, H> {
    #[inline(always)]
    fn attempt(&mut self) -> bool {
        self.0.waiter.answer(self.0.half.wait_list());
        self.0.half.is_ready()
    }

    fn backoff(&self) -> Option<Backoff> {
        let Self(end, caller) = self;
        let (list, cursor) = (end.half.wait_list(), end.half.cursor());
        (caller.may_spin() && !end.waiter.is_asleep_in(list)).then(|| Backoff {
            limit: end.settings.spin_limit,
            key: std::ptr::from_ref(list).addr(),
            messages: cursor.count(),
            capacity: cursor.capacity(),
            flood_gap: Backoff::flood_gap::<H::Message>(H::SIDE),
        })
    }

    fn register(&mut self, waker: &Waker) -> bool {
        let Self(end, caller) = self;
        match end.interval {
            Some(interval) => end.waiter.look_again(interval, *caller, waker),
            None => {
                let awaited = if H::SIDE == Side::Send {
                    Awaited::Room
                } else {
                    Awaited::Message
                };
                // With no rival to wake, the role makes no difference.
                (end.waiter).register(end.half.wait_list(), awaited, Role::Observer, waker)
            }
        }
    }

    fn unregister(&mut self) {
        self.0.leave(Ending::Completed);
    }

    fn next_look(&self) -> Option<Instant> {
        self.0.interval?.next_look()
    }
}
