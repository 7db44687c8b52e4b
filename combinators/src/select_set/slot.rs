//! One source's place in a select set, and the ways to take a message from it.

use std::task::{Poll, Waker};

use ringway::source::{Source, Traffic};
use ringway::{Receiver, RecvError, TryRecvError};

use super::Key;
use super::member::Member;

pub(super) struct Slot<T> {
    /// `None` while the slot is free.
    pub(super) member: Option<Member<T>>,
    pub(super) generation: u32,
    pub(super) priority: u32,
    /// The low bits of the set's count of messages when its last turn began.
    pub(super) served_at: u32,
    /// Empty looks until it is registered.
    pub(super) looks_left: u8,
    /// At capacity 0 it is only ever polled, for one message a turn: `try_recv` could wait there for
    /// a select that sends.
    pub(super) unbuffered: bool,
    /// Whether its channel wakes nobody.
    pub(super) polled: bool,
    /// Whether it is in the set's list of those that a channel of capacity 0 may be counting.
    pub(super) counted: bool,
    /// Current or in `turns`. A freed slot stays there until its turn comes.
    pub(super) scheduled: bool,
}

impl<T> Slot<T> {
    pub(super) const FREE: Self = Self {
        member: None,
        generation: 0,
        priority: 0,
        served_at: 0,
        looks_left: 0,
        unbuffered: false,
        polled: false,
        counted: false,
        scheduled: false,
    };

    pub(super) fn key(&self, index: u32) -> Key {
        let generation = self.generation;
        Key { index, generation }
    }

    /// `None` also for an spsc receiver.
    #[inline(always)]
    pub(super) fn receiver(&self) -> Option<&Receiver<T>> {
        self.member.as_ref()?.as_general()
    }

    /// Says `Empty` also for a slot that is free or must be polled.
    #[inline]
    pub(super) fn try_recv(&mut self, message: &mut Option<T>) -> Result<(), TryRecvError> {
        let member = self.member.as_mut().filter(|_| !self.unbuffered);
        match member.ok_or(TryRecvError::Empty)?.try_recv() {
            Ok(received) => *message = Some(received),
            Err(error) => return Err(error),
        }
        Ok(())
    }
}

/// Takes a message, or registers `waker` and says `Empty`.
#[inline]
pub(crate) fn recv_or_register_into<S: Source>(
    source: &mut S,
    waker: &Waker,
    message: &mut Option<S::Message>,
) -> Result<(), TryRecvError> {
    match source.recv_or_register(waker) {
        Poll::Ready(Ok(received)) => *message = Some(received),
        Poll::Ready(Err(RecvError)) => return Err(TryRecvError::Disconnected),
        Poll::Pending => return Err(TryRecvError::Empty),
    }
    Ok(())
}

/// The traffic of `busy` sources, taking them all to be like `typical`.
pub(crate) fn traffic(received: u64, typical: Option<&impl Source>, busy: usize) -> Traffic {
    typical
        .map_or(Traffic::new(0, 0), Source::traffic)
        .of_many(busy, received)
}
