//! Waiting on several arms: the core under `Select` and the macros.
//!
//! For the wait loop a select is one operation, whose attempt tries each arm in turn. The first arm
//! that is ready wins, and unregistering the others passes their notifications on.

use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use super::SelectedOperation;
use super::arm::{Arm, Erased, Selection, Terms};
use super::random::random_below;
use crate::channel::{Caller, Claim, HandoffLimit, Room, Side};
use crate::handle::deadline_after;
use crate::storage::Miss;
use crate::waiting::{Backoff, Ending, Operation, Parker, SpinLimit, wait};

/// How long a blocking select may wait.
#[derive(Clone, Copy, Debug)]
pub enum Timeout {
    /// Not at all.
    Now,
    /// For this long.
    After(Duration),
    /// Until this time.
    At(Instant),
    /// Without a limit.
    Never,
}

/// Picks one of `arms`, whose indices count from 0, or returns `None` when the time is up.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn select<'a>(
    arms: &mut [Arm<'a>],
    biased: bool,
    timeout: Timeout,
) -> Option<SelectedOperation<'a>> {
    let mut race = Race::new(arms, biased, Caller::Thread, false);
    race.block(timeout).then(|| race.selected())
}

/// A select under way. Dropping it ends every arm's wait, and gives back what a winner holds.
pub(super) struct Race<'r, 'a> {
    arms: &'r mut [Arm<'a>],
    biased: bool,
    terms: Terms,
    /// Whether an arm may be waiting.
    registered: bool,
    /// Whether an arm may have a ticket.
    enqueued: bool,
    /// The place of the arm that has won, and what it holds.
    winner: Option<(usize, Selection)>,
}

impl<'r, 'a> Race<'r, 'a> {
    /// The arms' `order` fields are a permutation of their places.
    #[inline]
    pub(super) fn new(
        arms: &'r mut [Arm<'a>],
        biased: bool,
        caller: Caller,
        only_looks: bool,
    ) -> Self {
        Self {
            arms,
            biased,
            terms: Terms {
                caller,
                only_looks,
                handoff_limit: HandoffLimit::default(),
            },
            registered: false,
            enqueued: false,
            winner: None,
        }
    }

    /// Returns whether an arm has won.
    ///
    /// While one pass is under way, an arm behind it may become ready and one ahead of it stop being
    /// so. Every way of giving up therefore follows two passes.
    #[inline]
    pub(super) fn block(&mut self, timeout: Timeout) -> bool {
        self.attempt() || self.block_after_try(timeout)
    }

    fn block_after_try(&mut self, timeout: Timeout) -> bool {
        let deadline = match timeout {
            Timeout::Now => return self.arms.len() > 1 && self.attempt(),
            Timeout::After(timeout) => {
                deadline_after(timeout.saturating_sub(self.terms.handoff_limit.spent()))
            }
            Timeout::At(deadline) => Some(deadline),
            Timeout::Never => None,
        };
        wait::block(self, Miss::Blocked, || deadline)
    }

    pub(super) fn poll(&mut self, waker: &Waker) -> Poll<()> {
        wait::poll(self, Miss::Unusual, waker)
    }

    /// The winner's index.
    pub(super) fn ready(&mut self) -> usize {
        self.arms[self.winner.take().expect("an arm has won").0].index
    }

    #[inline(always)]
    pub(super) fn selected(&mut self) -> SelectedOperation<'a> {
        let (place, selection) = self.winner.take().expect("an arm has won");
        let arm = &self.arms[place];
        SelectedOperation {
            index: arm.index,
            channel: arm.channel.expect("an arm that has won has a channel"),
            side: arm.wait.side,
            selection: Some(selection),
        }
    }

    /// Whether any of its channels spends tokio's budget.
    pub(super) fn is_cooperative(&self) -> bool {
        self.channels().any(Erased::is_cooperative)
    }

    /// Tells each send arm at capacity 0 how many arms receive on the same channel. Sorting the arms
    /// brings those together, with no allocation.
    fn count_own_receivers(&mut self) {
        let meets =
            |side| (self.arms.iter()).any(|arm| arm.wait.side == side && arm.exchange().is_some());
        if !(meets(Side::Send) && meets(Side::Recv)) {
            return;
        }
        let exchange = |arm: &Arm<'_>| arm.exchange().map(|it| std::ptr::from_ref(it).addr());
        self.arms.sort_unstable_by_key(exchange);
        for group in (self.arms).chunk_by_mut(|first, second| exchange(first) == exchange(second)) {
            let receives = |arm: &&Arm<'_>| arm.wait.side == Side::Recv && arm.exchange().is_some();
            let receivers = group.iter().filter(receives).count() as u32;
            for arm in group.iter_mut().filter(|arm| arm.wait.side == Side::Send) {
                arm.wait.own_receivers = receivers;
            }
        }
        self.arms.sort_unstable_by_key(|arm| arm.index);
    }

    fn channels(&self) -> impl Iterator<Item = &'a dyn Erased> {
        self.arms.iter().filter_map(|arm| Some(arm.channel?.get()))
    }

    /// Whether a rendezvous completes this select while it sleeps, and cannot be met by trying.
    fn sleeps_in_rendezvous(&self) -> bool {
        !self.terms.only_looks && self.channels().any(|it| it.exchange().is_some())
    }

    /// That of the most eager channel. It is known by its first, as in the next call.
    fn backoff_of_channels(&self) -> Backoff {
        let limit = self.channels().map(Erased::spin_limit).max();
        let first = self.arms.iter().find_map(|arm| arm.channel);
        Backoff {
            key: first.map_or(0, |channel| channel.address() + 1),
            ..Backoff::without_counts(limit.unwrap_or(SpinLimit::NONE), self)
        }
    }

    /// How to spin on the arms before it registers, and on its wake-up after. A rendezvous cannot be
    /// met by trying, and a source may have one inside.
    fn backoffs(&self) -> (Backoff, Backoff) {
        let backoff = self.backoff_of_channels();
        let none = Backoff {
            limit: SpinLimit::NONE,
            ..backoff
        };
        if self.sleeps_in_rendezvous() {
            (none, backoff)
        } else if self.channels().any(Erased::is_source) {
            backoff.split()
        } else {
            (backoff, none)
        }
    }

    /// Lets the other side of each rendezvous choose an arm. Returns false if one has become ready.
    fn enqueue(&mut self, parker: &Parker) -> bool {
        (self.enqueued, self.terms.handoff_limit) = (true, HandoffLimit::default());
        parker.make_selectable();
        // Of two arms on one rendezvous the first in line wins, so they keep the last attempt's order.
        (0..self.arms.len()).all(|turn| {
            let place = if self.biased {
                turn
            } else {
                self.arms[turn].order
            };
            let arm = &mut self.arms[place];
            let enqueued = arm
                .exchange()
                .map_or(Ok(None), |it| it.enqueue(arm.wait.side, parker));
            enqueued.map(|ticket| arm.ticket = ticket).is_ok()
        })
    }

    /// Leaves every rendezvous, of which at most one has chosen this thread.
    #[cold]
    fn dequeue(&mut self) {
        for (place, arm) in self.arms.iter_mut().enumerate() {
            let (Some(ticket), Some(exchange)) = (arm.ticket.take(), arm.exchange()) else {
                continue;
            };
            let selection = match arm.wait.side {
                Side::Send => exchange
                    .dequeue_send(ticket)
                    .map(|it| Selection::Room(Room::Rendezvous(it))),
                Side::Recv => (exchange.dequeue_recv(ticket, &mut self.terms.handoff_limit))
                    .map(|key| Selection::Claim(Claim::Stashed(key))),
            };
            if let Some(selection) = selection {
                self.winner = Some((place, selection));
            }
        }
    }

    /// Only a source that panics can leave a winner uncollected.
    #[cold]
    fn abandon_winner(&mut self) {
        if let Some((place, selection)) = self.winner.take() {
            let channel = self.arms[place]
                .channel
                .expect("an arm that has won has a channel");
            channel.get().abandon(selection);
        }
    }
}

impl Operation for Race<'_, '_> {
    /// Tries the arms in order if biased, and otherwise shuffled, so that each ready arm has the
    /// same chance.
    fn attempt(&mut self) -> bool {
        if std::mem::take(&mut self.enqueued) {
            self.dequeue();
            if self.winner.is_some() {
                return true;
            }
        }
        let count = self.arms.len();
        for turn in 0..count {
            let mut place = turn;
            if !self.biased {
                let other = turn + random_below(count - turn);
                place = self.arms[other].order;
                self.arms[other].order = std::mem::replace(&mut self.arms[turn].order, place);
            }
            let Some(channel) = self.arms[place].channel.map(|channel| channel.get()) else {
                continue;
            };
            let wait = &mut self.arms[place].wait;
            if let Some(selection) = channel.attempt(wait, &mut self.terms) {
                self.winner = Some((place, selection));
                return true;
            }
        }
        false
    }

    fn backoff(&self) -> Option<Backoff> {
        (self.terms.caller == Caller::Thread).then(|| self.backoffs().0)
    }

    fn register(&mut self, waker: &Waker) -> bool {
        let Terms {
            caller, only_looks, ..
        } = self.terms;
        if !std::mem::replace(&mut self.registered, true) && caller != Caller::Thread && !only_looks
        {
            self.count_own_receivers();
        }
        let mut has_changed = false;
        for arm in self.arms.iter_mut() {
            if let Some(channel) = arm.channel {
                has_changed |= channel.get().register(&mut arm.wait, waker, &self.terms);
            }
        }
        has_changed
    }

    #[inline]
    fn unregister(&mut self) {
        if self.registered {
            // A thread's waker may stay for its next select. A task's would keep the task allocated.
            let ending = if self.terms.caller == Caller::Thread {
                Ending::Completed
            } else {
                Ending::Cancelled
            };
            // Channels come first, since a source may panic.
            for sources in [false, true] {
                let is_due = |arm: &&mut Arm<'_>| {
                    arm.channel
                        .is_some_and(|it| it.get().is_source() == sources)
                };
                (self.arms.iter_mut().filter(is_due)).for_each(|arm| arm.unregister(ending));
                self.registered = false;
            }
        }
    }

    fn next_look(&self) -> Option<Instant> {
        let timeouts = (self.arms.iter()).filter_map(|arm| arm.channel?.get().timeout(&arm.wait));
        timeouts.min()
    }

    /// While it sleeps, and only then, a rendezvous may choose an arm.
    fn sleep(&mut self, parker: &Parker, deadline: Option<Instant>) {
        let backoff = self.backoffs().1;
        if !self.sleeps_in_rendezvous() || self.enqueue(parker) {
            parker.unparker().spin_then_park(backoff, deadline);
        }
    }
}

impl Drop for Race<'_, '_> {
    #[inline]
    fn drop(&mut self) {
        if self.winner.is_some() {
            self.abandon_winner();
        }
        self.unregister();
    }
}

#[cfg(all(test, not(ringway_loom)))]
mod tests {
    use super::*;
    use crate::source::{SharedSource, Source};
    use crate::{RecvError, TryRecvError};

    /// Never has a message, and runs a closure at each look.
    struct Interruption<F>(F);

    impl<F: FnMut()> Source for Interruption<F> {
        type Message = ();

        fn try_recv(&mut self) -> Result<(), TryRecvError> {
            self.0();
            Err(TryRecvError::Empty)
        }

        fn recv_or_register(&mut self, _: &Waker) -> Poll<Result<(), RecvError>> {
            Poll::Pending
        }
    }

    /// One of two channels has a message at every moment, but between the looks at the two arms it
    /// moves from the second to the first.
    #[test]
    fn a_select_that_does_not_wait_finds_a_message_that_changes_arms() {
        for timeout in [Timeout::Now, Timeout::After(Duration::ZERO)] {
            let (first_tx, first) = crate::bounded(1);
            let (second_tx, second) = crate::bounded(1);
            second_tx.send(()).unwrap();
            let between = SharedSource::new(Interruption(|| {
                first_tx.try_send(()).unwrap();
                second.try_recv().unwrap();
            }));
            let mut arms = [
                Arm::recv(0, &first),
                Arm::recv_from(1, &between),
                Arm::recv(2, &second),
            ];
            assert_eq!(
                select(&mut arms, true, timeout).unwrap().recv(&first),
                Ok(())
            );
        }
    }

    /// The other side only tries, so every meeting finds the select asleep.
    #[test]
    fn a_sleeping_select_is_fair_between_arms_on_one_rendezvous() {
        const ROUNDS: usize = 200;
        for biased in [false, true] {
            let (tx, rx) = crate::bounded(0);
            let selecting = std::thread::spawn(move || {
                for _ in 0..ROUNDS {
                    let mut arms = [Arm::send(0, &tx), Arm::send(1, &tx)];
                    let operation = select(&mut arms, biased, Timeout::Never).unwrap();
                    let index = operation.index();
                    operation.send(&tx, index).unwrap();
                }
            });
            let mut wins = [0; 2];
            while wins[0] + wins[1] < ROUNDS {
                match rx.try_recv() {
                    Ok(index) => wins[index] += 1,
                    Err(_) => std::thread::yield_now(),
                }
            }
            selecting.join().unwrap();
            match biased {
                true => assert_eq!(wins, [ROUNDS, 0]),
                false => assert!(wins.iter().all(|&won| won > ROUNDS / 5), "{wins:?}"),
            }
        }
    }
}
