//! Handing room to senders in order: the one rule of fairness.
//!
//! Usually a notification reserves nothing, and a running sender may take the room first. That keeps
//! a busy channel fast. A sender that must not be overtaken joins the *line* instead. Whoever frees
//! room then sets it aside for the oldest sender in line, and wakes that one with a grant. While
//! anyone is asleep in line, every other sender finds the channel full.
//!
//! A sender that wants several places gets all of them at once. Until then they stay in the storage,
//! so no two senders can each hold part of what the other needs.
//!
//! Anyone who finds a line serves it first, so a thread that is stopped here holds up only the room
//! that it has set aside.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::task::Waker;

use super::Buffered;
use crate::channel::Waiter;
use crate::channel::waiter::Awaited;
use crate::error::TrySendError;
use crate::storage::Room;
use crate::sync::{AtomicU32, AtomicUsize};
use crate::waiting::{Ending, Grant, Next, Role, WaitList};

/// Who gets a place that is freed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Fairness {
    /// The oldest waiter is woken. Only a blocked thread that keeps losing joins the line, since a
    /// future may never be polled again.
    #[default]
    WakeOldest,
    /// The same, and a task lets senders that have been woken go first. This is for flume's users.
    YieldOnce,
    /// Every sender that waits joins the line, as in tokio.
    HandOff,
}

pub(super) struct Line {
    pub(super) senders: WaitList,
    /// Not zero if the channel refuses new sends, and closes when all its room is back.
    draining: AtomicU32,
    /// The places in the one partial grant, which is made when the channel starts to drain.
    partial_grant: AtomicUsize,
}

impl Line {
    pub(super) fn new() -> Self {
        Self {
            senders: WaitList::new(),
            draining: AtomicU32::new(0),
            partial_grant: AtomicUsize::new(0),
        }
    }

    #[inline]
    fn is_draining(&self) -> bool {
        // Ordering: it comes after a sender's or a receiver's change to the storage, and its partner
        // in `start_draining` before a look at the storage. So one of the two sees the other.
        self.draining.load(SeqCst) != 0
    }
}

/// How many reasons a send has to leave its fast path: the senders that it may have to let go first,
/// and a channel that is draining. On most channels it is always zero.
pub(super) struct SlowPath(AtomicU32);

impl SlowPath {
    #[inline]
    pub(super) fn new() -> Self {
        Self(AtomicU32::new(0))
    }

    #[inline(always)]
    pub(super) fn reasons(&self) -> u32 {
        // Ordering: it comes after a reservation's change to the storage, and its partner `add` before
        // `start_draining` looks at the storage.
        self.0.load(SeqCst)
    }

    #[inline(always)]
    pub(super) fn is_needed(&self) -> bool {
        self.reasons() != 0
    }

    pub(super) fn add(&self) {
        // Ordering: partner of `reasons`.
        self.0.fetch_add(1, SeqCst);
    }

    pub(super) fn remove(&self) {
        // Ordering: a count that is seen too high costs only time.
        self.0.fetch_sub(1, Relaxed);
    }
}

impl<T> Buffered<T> {
    #[inline(always)]
    pub(super) fn line(&self) -> Option<&Line> {
        self.rare.get().map(|rare| &rare.line)
    }

    #[inline(always)]
    pub(super) fn fairness(&self) -> Fairness {
        self.sending.settings.fairness
    }

    #[inline]
    pub(super) fn is_draining(&self) -> bool {
        self.sending.slow_path.is_needed() && self.line().is_some_and(Line::is_draining)
    }

    /// False only if the line has no say in a send.
    #[inline(always)]
    pub(super) fn is_line_in_use(&self) -> bool {
        (self.line()).is_some_and(|line| line.senders.has_waiters() || line.is_draining())
    }

    pub(super) fn has_a_sender_in_line(&self) -> bool {
        let first =
            |line: &Line| (line.senders).for_each_sleeper(Role::Exclusive, |_| Next::StopBefore);
        self.line().map(first) == Some(Next::StopBefore)
    }

    /// Whether a sender that is not in line may take room that it finds.
    #[inline(always)]
    pub(super) fn admit(&self) -> Result<(), TrySendError<()>> {
        if self.sending.slow_path.is_needed() && self.is_line_in_use() {
            self.hand_off(0)
        } else {
            Ok(())
        }
    }

    /// Serves the line. If that empties it, other senders are notified of the room that is left. If it
    /// was empty, they are notified of up to `freed` places. Otherwise this fails as a new send would.
    #[inline(never)]
    pub(super) fn hand_off(&self, mut freed: usize) -> Result<(), TrySendError<()>> {
        while let Some(line) = self.line() {
            if line.is_draining() {
                self.close_if_idle();
                return Err(TrySendError::Disconnected(()));
            }
            let (mut refusal, mut granted) = (None, 0);
            let next = line.senders.for_each_sleeper(Role::Exclusive, |oldest| {
                let (wanted, mut returned) = (oldest.wanted(), 0);
                if let Err(why) = self.storage.set_aside(wanted, &mut returned) {
                    // Look again if we have held room in vain, since another thread may have given up
                    // for want of it. And if this sender has gone, the next may want less.
                    refusal = (returned == 0 && oldest.is_still_asleep()).then_some(why);
                    return Next::StopBefore;
                } else if oldest.wake_with(Grant::Whole) {
                    granted = wanted;
                } else {
                    self.storage.give_back(Room::SetAside(wanted));
                }
                Next::Stop
            });
            refusal.map_or(Ok(()), Err)?;
            if next == Next::Continue {
                break;
            } else if (freed, granted) == (1, 1) {
                // A sender that wants one place leaves none over, so any other has a caller to see to it.
                return Ok(());
            }
            // Others may have freed places meanwhile, and left them because there was a line.
            freed = usize::MAX;
        }
        if freed > 0 && self.receiving.senders.has_waiters() {
            (self.receiving.senders).notify(freed.min(self.storage.room()));
        }
        Ok(())
    }

    /// Registers in line for `places`, as [`Operation::register`](crate::waiting::Operation::register) does.
    pub(super) fn register_in_line(
        &self,
        waiter: &mut Waiter,
        places: usize,
        waker: &Waker,
    ) -> bool {
        let line = &self.rare().line.senders;
        if let Waiter::Listed(Awaited::HandOff, registration) = waiter {
            return line.rearm(registration, waker);
        }
        self.end_wait_for_room(waiter, Ending::Completed);
        self.storage.prepare_to_set_aside();
        self.bring_both_sides_to_the_line();
        waiter.join(line, Awaited::HandOff, Role::Exclusive, places, waker)
    }

    /// One attempt of a sender in line. Unless that is to go on waiting, it leaves the line, with the
    /// room that it has been handed if any.
    pub(super) fn collect_grant(
        &self,
        waiter: &mut Waiter,
    ) -> Result<Option<Room>, TrySendError<()>> {
        let line = &self.rare().line.senders;
        if waiter.is_asleep_in(line) {
            // A place may have been freed just before it came. Whoever frees a later one finds the line.
            if !self.storage.is_full() {
                _ = self.hand_off(0);
            }
            if waiter.is_asleep_in(line) {
                return Err(if self.is_closed() {
                    TrySendError::Disconnected(())
                } else {
                    TrySendError::Full(())
                });
            }
        }
        match self.leave_line(waiter, Ending::Completed) {
            0 => self.admit().map(|()| None),
            places if self.is_closed() => {
                self.release(Room::SetAside(places));
                Err(TrySendError::Disconnected(()))
            }
            places => Ok(Some(Room::SetAside(places))),
        }
    }

    /// For a sender that no longer wants room. What it was handed, or was holding up, goes to others.
    pub(super) fn give_up_place_in_line(&self, waiter: &mut Waiter, ending: Ending) {
        let granted = self.leave_line(waiter, ending);
        self.storage.give_back(Room::SetAside(granted));
        _ = self.hand_off(usize::MAX);
    }

    /// Returns how many places it was handed.
    fn leave_line(&self, waiter: &mut Waiter, ending: Ending) -> usize {
        let registration = waiter.take_registration().expect("it is in line");
        let line = &self.rare().line;
        let granted = match line.senders.leave_with_grant(registration, ending) {
            (None, _) => 0,
            (Some(Grant::Whole), wanted) => wanted,
            // Ordering: the grant has published it. See `grant_the_free_room`.
            (Some(Grant::Partial), _) => line.partial_grant.load(Relaxed),
        };
        self.sending.slow_path.remove();
        self.receiving.senders.uncount_sleeper();
        granted
    }

    /// Makes every send and every receive look at the line.
    fn bring_both_sides_to_the_line(&self) {
        self.sending.slow_path.add();
        self.receiving.senders.count_sleeper();
    }

    /// Refuses new sends, and closes as soon as no message or reservation takes up any room.
    #[cfg(feature = "tokio")]
    pub(in crate::channel) fn start_draining(&self) {
        // `close_if_idle` runs in try-calls, and must not wait for this lock. So no displacement is under
        // way or starts after this. The lock also makes a second close wait until the first has effect.
        let displacing = self.keep_out_displacements();
        let line = &self.rare().line;
        let is_first = !line.is_draining();
        if is_first {
            // First, since anyone who sees `draining` may close the channel, and a reservation looks
            // at it only on the slow path.
            self.bring_both_sides_to_the_line();
            // Ordering: partner of `Line::is_draining`.
            line.draining.swap(1, SeqCst);
        }
        drop(displacing);
        self.storage.synchronise_with(crate::channel::Side::Recv);
        if is_first {
            self.grant_the_free_room(line);
        }
        self.notify_every_sender();
        self.close_if_idle();
    }

    /// In tokio, a sender that waits for several places holds those that have been freed so far. That
    /// shows only after a close: the channel does not end until the sender is polled or dropped.
    #[cfg(feature = "tokio")]
    fn grant_the_free_room(&self, line: &Line) {
        line.senders.for_each_sleeper(Role::Exclusive, |oldest| {
            let room = self.storage.room();
            if room == 0 || self.storage.set_aside(room, &mut 0).is_err() {
                return Next::StopBefore;
            }
            // Ordering: the swap that makes the grant publishes it to `leave_line`.
            line.partial_grant.store(room, Relaxed);
            if !oldest.wake_with(Grant::Partial) {
                self.storage.give_back(Room::SetAside(room));
            }
            Next::Stop
        });
    }

    fn close_if_idle(&self) {
        if self.storage.is_idle() && self.storage.close() {
            self.notify_everyone();
        }
    }
}
