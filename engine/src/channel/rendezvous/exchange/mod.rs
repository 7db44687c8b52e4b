//! Where senders and receivers meet, under a lock. A message is known here only by its key.
//!
//! The other side can complete an exchange for a waiter only if that waiter cannot be cancelled
//! meanwhile, or has left its message behind:
//!
//! | waiter | can be completed for | waits as |
//! |---|---|---|
//! | plain send, blocking or async | yes | an `Offer`, with its message |
//! | send arm of a blocking select | yes | `Blocked`; it has no message yet |
//! | blocking receive, or such an arm | yes | `Blocked` |
//! | async receive, watcher | no | a count of pending receivers, and in `receivers` |
//! | reserve | no | in `reservers` |
//! | send arm of an async select | no | in `send_arms` |
//!
//! A plain send ends only when a receiver has its message. The sends that cannot wait for that
//! (`try_send`, a permit, a selected arm) count on a pending receiver and leave the message
//! `buffered`. If that receiver is cancelled, the next one gets it, so nothing is lost.
//!
//! A select learns its message only after it has chosen an arm. Between the two, the receiver waits
//! on a `Handoff`.

mod recv;
mod send;

use std::collections::VecDeque;
use std::num::NonZeroU64;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Wake, Waker};

pub(crate) use recv::HandoffLimit;
pub(super) use send::Offered;

use crate::Snapshot;
use crate::channel::waiter::Awaited;
use crate::channel::{Side, Waiter};
use crate::storage::Key;
use crate::sync::{Mutex, MutexGuard, lock};
use crate::waiting::{Ending, Parker, Unparker, WaitList, contain};

/// A sender's right to hand over one message.
pub(crate) enum Promise {
    /// Some receiver was waiting.
    Permit,
    /// This receiver is committed.
    Handoff(Ticket),
}

/// Says that an operation has become ready, and is to be tried instead of waited for.
pub(crate) struct Ready;

/// Names an offer, a blocked thread or a handoff. Later ones compare greater.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ticket(NonZeroU64);

struct Offer {
    ticket: Ticket,
    message: Key,
    waker: Option<Waker>,
}

struct Blocked {
    ticket: Ticket,
    thread: Arc<Unparker>,
}

impl Blocked {
    fn is_selectable(&self) -> bool {
        // Ordering: only advice; `choose` decides.
        self.thread.selectable.load(Relaxed)
    }
}

/// Removes the first thread that no other channel has chosen.
fn choose(threads: &mut VecDeque<Blocked>) -> Option<Blocked> {
    // Ordering: the swap only picks one winner. The lock orders all that the winner does.
    let index = threads
        .iter()
        .position(|blocked| blocked.thread.selectable.swap(false, Relaxed))?;
    threads.remove(index)
}

fn withdraw(threads: &mut VecDeque<Blocked>, ticket: Ticket) -> bool {
    threads
        .binary_search_by_key(&ticket, |blocked| blocked.ticket)
        .is_ok_and(|index| threads.remove(index).is_some())
}

struct Handoff {
    ticket: Ticket,
    receiver: Arc<Unparker>,
    message: Option<Key>,
}

/// What a plain exchange writes comes first, so that it moves few cache lines.
#[repr(C)]
struct State {
    last_ticket: NonZeroU64,
    received: u64,
    offers: VecDeque<Offer>,
    blocked_receivers: VecDeque<Blocked>,
    handoffs: Vec<Handoff>,
    pending_receivers: usize,
    permits: usize,
    blocked_arms: VecDeque<Blocked>,
    /// Empty while a blocked receiver is selectable, so a handoff never overtakes one of these.
    buffered: VecDeque<Key>,
    closed: bool,
}

type Locked<'a> = MutexGuard<'a, State>;

impl State {
    fn new_ticket(&mut self) -> Ticket {
        self.last_ticket = self.last_ticket.saturating_add(1);
        Ticket(self.last_ticket)
    }

    fn blocked(&mut self, side: Side) -> &mut VecDeque<Blocked> {
        match side {
            Side::Send => &mut self.blocked_arms,
            Side::Recv => &mut self.blocked_receivers,
        }
    }

    /// Whether more than `own` pending receivers have no message coming.
    fn has_pending_room(&self, own: usize) -> bool {
        self.pending_receivers > own + self.permits + self.buffered.len()
    }

    /// Whether an operation on `side` would go ahead, other than by meeting `caller` itself.
    fn is_ready(&self, side: Side, caller: Option<&Parker>) -> bool {
        let is_partner = |blocked: &Blocked| {
            blocked.is_selectable()
                && caller.is_none_or(|caller| !Arc::ptr_eq(&blocked.thread, caller.unparker()))
        };
        self.closed
            || match side {
                Side::Send => {
                    self.has_pending_room(0) || self.blocked_receivers.iter().any(is_partner)
                }
                Side::Recv => {
                    !self.buffered.is_empty()
                        || !self.offers.is_empty()
                        || self.blocked_arms.iter().any(is_partner)
                }
            }
    }
}

#[repr(C)]
pub(crate) struct Exchange {
    state: Mutex<State>,
    receivers: WaitList,
    reservers: WaitList,
    /// A list of their own, because an arm can take a blocked receiver that a permit counts on,
    /// and a reservation cannot. In one list the wrong kind could be notified.
    send_arms: WaitList,
}

impl Exchange {
    pub(super) fn new() -> Self {
        Self {
            state: Mutex::new(State {
                offers: VecDeque::new(),
                blocked_arms: VecDeque::new(),
                blocked_receivers: VecDeque::new(),
                handoffs: Vec::new(),
                buffered: VecDeque::new(),
                pending_receivers: 0,
                permits: 0,
                last_ticket: NonZeroU64::MIN,
                received: 0,
                closed: false,
            }),
            receivers: WaitList::new(),
            reservers: WaitList::new(),
            send_arms: WaitList::new(),
        }
    }

    fn lock(&self) -> Locked<'_> {
        lock(&self.state)
    }

    /// The list that `waiter` is in, if it is in any.
    fn list_of(&self, waiter: &Waiter) -> &WaitList {
        match waiter {
            Waiter::Listed(Awaited::Room, _) => &self.reservers,
            Waiter::Listed(Awaited::RoomForAnArm, _) => &self.send_arms,
            _ => &self.receivers,
        }
    }

    /// Comes just before each attempt of a waiter.
    pub(crate) fn answer(&self, waiter: &mut Waiter) {
        waiter.answer(self.list_of(waiter));
    }

    /// Ends any wait but an offer.
    pub(in crate::channel) fn end_wait(&self, waiter: &mut Waiter, ending: Ending) {
        if waiter.set_counted(false) {
            self.lock().pending_receivers -= 1;
        }
        waiter.leave(self.list_of(waiter), ending);
    }

    pub(in crate::channel) fn is_ready(&self, side: Side) -> bool {
        self.lock().is_ready(side, None)
    }

    pub(in crate::channel) fn snapshot(&self) -> Snapshot {
        let state = self.lock();
        let unchosen =
            |threads: &VecDeque<Blocked>| threads.iter().filter(|it| it.is_selectable()).count();
        let offers = state.offers.iter().filter(|offer| offer.waker.is_some());
        let (senders, received) = (
            offers.count() + unchosen(&state.blocked_arms),
            state.received,
        );
        let receivers = unchosen(&state.blocked_receivers);
        drop(state);
        let waiting = [
            senders + self.reservers.sleepers() + self.send_arms.sleepers(),
            receivers + self.receivers.sleepers(),
        ];
        Snapshot::new(Some(0), received, received, waiting)
    }

    /// How many messages were sent to pending receivers, and have yet to be taken.
    pub(in crate::channel) fn buffered(&self) -> usize {
        self.lock().buffered.len()
    }

    /// Lets the other side choose this thread, after [`Parker::make_selectable`]. It gets no ticket
    /// if it is last in that queue already, since its earlier place would always be chosen first.
    pub(crate) fn enqueue(&self, side: Side, parker: &Parker) -> Result<Option<Ticket>, Ready> {
        let (mut state, thread) = (self.lock(), parker.unparker());
        if state.is_ready(side, Some(parker)) {
            return Err(Ready);
        } else if (state.blocked(side).back()).is_some_and(|last| Arc::ptr_eq(&last.thread, thread))
        {
            return Ok(None);
        }
        let (ticket, thread) = (state.new_ticket(), Arc::clone(thread));
        state.blocked(side).push_back(Blocked { ticket, thread });
        drop(state);
        match side {
            Side::Send => self.receivers.notify(1),
            Side::Recv => self.notify_senders(),
        }
        Ok(Some(ticket))
    }

    fn notify_senders(&self) {
        self.reservers.notify(1);
        self.send_arms.notify(1);
    }

    /// Unlocks, and tells a sender of each kind that there may be room.
    fn announce_room(&self, state: Locked<'_>) {
        let arm = (state.blocked_arms.iter())
            .find(|arm| arm.is_selectable())
            .filter(|_| state.is_ready(Side::Send, None));
        let arm = arm.map(|arm| Arc::clone(&arm.thread));
        drop(state);
        arm.into_iter().for_each(Wake::wake);
        self.notify_senders();
    }

    /// Returns whether this call closed it.
    pub(in crate::channel) fn close(&self) -> bool {
        let mut state = self.lock();
        let was_closed = std::mem::replace(&mut state.closed, true);
        let threads = state.blocked_arms.iter().chain(&state.blocked_receivers);
        let mut wakers: Vec<Waker> = threads
            .map(|blocked| Arc::clone(&blocked.thread).into())
            .collect();
        wakers.extend((state.offers.iter_mut()).filter_map(|offer| offer.waker.take()));
        drop(state);
        for waker in wakers {
            contain(|| waker.wake());
        }
        for list in [&self.receivers, &self.reservers, &self.send_arms] {
            list.notify_all();
        }
        !was_closed
    }

    /// Follows the drop of the last handle of `side`. Returns whether this call closed it.
    pub(in crate::channel) fn disconnect(&self, side: Side) -> bool {
        let is_first = self.close();
        match side {
            Side::Recv => self.receivers.drop_kept_waker(),
            Side::Send => [&self.reservers, &self.send_arms]
                .into_iter()
                .for_each(WaitList::drop_kept_waker),
        }
        is_first
    }

    pub(in crate::channel) fn is_closed(&self) -> bool {
        self.lock().closed
    }
}
