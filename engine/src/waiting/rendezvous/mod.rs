//! Capacity 0: senders and receivers meet under a lock.
//!
//! A waiting party is *firm* if the other side may complete the exchange for it, and *soft* if it
//! can still be cancelled at any moment:
//!
//! | party | kind | waits as |
//! |---|---|---|
//! | plain send, blocking or async | firm | an `Offer`, with its message |
//! | send arm of a blocking select | firm | a `Party`; it has no message yet |
//! | blocking receive, or such an arm | firm | a `Party` |
//! | async receive, watcher | soft | a count, and a seat in the channel's wait list |
//! | reserve, send arm of an async select | soft | a seat in the channel's wait list |
//!
//! A plain send ends only when a receiver has its message. The sends that cannot wait for that
//! (`try_send`, a permit, a selected arm) count on a soft receiver and leave the message `loose`.
//! If that receiver is cancelled, the next one gets it, so nothing is lost.
//!
//! A select learns its message only after it has chosen an arm. Between the two, the receiver waits
//! on a `Promise`.

mod recv;
mod send;

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Wake, Waker};

use super::parker::Unparker;
use super::{Parker, Side, Waiters, contain};
use crate::sync::{Mutex, MutexGuard, lock};

/// A sender's right to hand over one message.
pub(crate) enum Hold {
    /// Some receiver was waiting.
    Permit,
    /// This receiver is committed.
    Promise(Post),
}

/// Names an offer, a party or a promise. Later ones compare greater.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Post(u64);

struct Offer<T> {
    post: Post,
    message: T,
    waker: Option<Waker>,
}

struct Party {
    post: Post,
    thread: Arc<Unparker>,
}

impl Party {
    fn is_open(&self) -> bool {
        // Ordering: only advice; `choose` decides.
        self.thread.open.load(Relaxed)
    }
}

/// Removes the first party that no other channel has chosen.
fn choose(parties: &mut VecDeque<Party>) -> Option<Party> {
    // Ordering: the swap only picks one winner. The lock orders all that the winner does.
    let index = parties
        .iter()
        .position(|party| party.thread.open.swap(false, Relaxed))?;
    parties.remove(index)
}

fn withdraw(parties: &mut VecDeque<Party>, post: Post) -> bool {
    parties
        .binary_search_by_key(&post, |party| party.post)
        .is_ok_and(|index| parties.remove(index).is_some())
}

struct Promise<T> {
    post: Post,
    receiver: Arc<Unparker>,
    message: Option<T>,
}

struct State<T> {
    offers: VecDeque<Offer<T>>,
    send_arms: VecDeque<Party>,
    firm_receivers: VecDeque<Party>,
    promises: Vec<Promise<T>>,
    /// Empty while a firm receiver is open, so a promise never overtakes a loose message.
    loose: VecDeque<T>,
    soft_receivers: usize,
    permits: usize,
    last_post: u64,
    closed: bool,
}

impl<T> State<T> {
    fn new_post(&mut self) -> Post {
        self.last_post += 1;
        Post(self.last_post)
    }

    fn enlist(&mut self, side: Side, parker: &Parker) -> Post {
        let post = self.new_post();
        let parties = if side == Side::Send {
            &mut self.send_arms
        } else {
            &mut self.firm_receivers
        };
        parties.push_back(Party {
            post,
            thread: Arc::clone(&parker.unparker),
        });
        post
    }

    /// Whether more than `own` soft receivers have no message coming.
    fn has_soft_room(&self, own: usize) -> bool {
        self.soft_receivers > own + self.permits + self.loose.len()
    }

    /// Whether an operation on `side` would go ahead, other than by meeting `caller` itself.
    fn is_ready(&self, side: Side, caller: Option<&Parker>) -> bool {
        let is_partner = |party: &Party| {
            party.is_open()
                && caller.is_none_or(|caller| !Arc::ptr_eq(&party.thread, &caller.unparker))
        };
        self.closed
            || match side {
                Side::Send => self.has_soft_room(0) || self.firm_receivers.iter().any(is_partner),
                Side::Recv => {
                    !self.loose.is_empty()
                        || !self.offers.is_empty()
                        || self.send_arms.iter().any(is_partner)
                }
            }
    }
}

pub(crate) struct Rendezvous<T>(Mutex<State<T>>);

impl<T> Rendezvous<T> {
    pub(crate) fn new() -> Self {
        Self(Mutex::new(State {
            offers: VecDeque::new(),
            send_arms: VecDeque::new(),
            firm_receivers: VecDeque::new(),
            promises: Vec::new(),
            loose: VecDeque::new(),
            soft_receivers: 0,
            permits: 0,
            last_post: 0,
            closed: false,
        }))
    }

    fn lock(&self) -> MutexGuard<'_, State<T>> {
        lock(&self.0)
    }

    pub(crate) fn is_ready(&self, side: Side) -> bool {
        self.lock().is_ready(side, None)
    }

    /// Offers an arm of a blocking select as a firm party, after [`Parker::open`]. Returns `None`
    /// if the arm has become ready and should be tried instead.
    pub(crate) fn post(&self, side: Side, parker: &Parker, waiters: &Waiters) -> Option<Post> {
        let mut state = self.lock();
        if state.is_ready(side, Some(parker)) {
            return None;
        }
        let post = state.enlist(side, parker);
        drop(state);
        match side {
            Side::Send => waiters.receivers.notify(1),
            Side::Recv => waiters.senders.notify(1),
        };
        Some(post)
    }

    /// Unlocks, and tells a sender who is waiting for room that there may be some.
    fn announce_room(state: MutexGuard<'_, State<T>>, waiters: &Waiters) {
        let arm = state
            .send_arms
            .iter()
            .find(|arm| arm.is_open())
            .filter(|_| state.is_ready(Side::Send, None));
        let arm = arm.map(|arm| Arc::clone(&arm.thread));
        drop(state);
        arm.into_iter().for_each(Wake::wake);
        waiters.senders.notify(1);
    }

    pub(crate) fn close(&self) -> bool {
        !std::mem::replace(&mut self.lock().closed, true)
    }

    /// Follows [`Rendezvous::close`]. The soft parties are in the channel's wait lists.
    pub(crate) fn wake_firm_parties(&self) {
        let mut state = self.lock();
        let parties = state.send_arms.iter().chain(&state.firm_receivers);
        let mut wakers: Vec<Waker> = parties
            .map(|party| Arc::clone(&party.thread).into())
            .collect();
        wakers.extend(
            state
                .offers
                .iter_mut()
                .filter_map(|offer| offer.waker.take()),
        );
        drop(state);
        for waker in wakers {
            contain(|| waker.wake());
        }
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.lock().closed
    }
}

impl Parker {
    /// Lets one rendezvous choose this thread. None of its posts may be standing.
    pub(crate) fn open(&self) {
        // Ordering: the lock under which the thread is then posted publishes it.
        self.unparker.open.store(true, Relaxed);
    }
}
