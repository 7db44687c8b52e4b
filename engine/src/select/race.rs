//! Waiting on several arms: the core under `Select` and the macros.
//!
//! For the wait loop a select is one operation, whose attempt tries each arm in turn. The first arm
//! that is ready wins, and unregistering the others passes their notifications on.

use std::cell::Cell;
use std::hash::{BuildHasher, RandomState};
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use super::SelectedOperation;
use super::arm::{Arm, Erased, Selection, Terms, Wait};
use crate::channel::rendezvous::HandoffLimit;
use crate::channel::{Caller, Side};
use crate::handle::deadline_after;
use crate::storage::Miss;
use crate::sync::MODELLED;
use crate::waiting::{Operation, Parker, Spin, SpinLimit, earlier, wait_loop};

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

/// A select under way. Dropping it ends every arm's wait.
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
        wait_loop::block(self, Miss::Blocked, || deadline)
    }

    pub(super) fn poll(&mut self, waker: &Waker) -> Poll<()> {
        wait_loop::poll(self, Miss::Unusual, waker)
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
            side: arm.side(),
            selection: Some(selection),
        }
    }

    /// The `own` of [`Erased`], for the arm at `place`.
    fn own_receivers(&self, place: usize, channel: &dyn Erased) -> Option<usize> {
        if self.arms[place].side() == Side::Recv || !channel.is_rendezvous() {
            return None;
        }
        let address = |arm: &Arm<'_>| arm.channel.map(|channel| channel.address());
        self.arms
            .iter()
            .filter(|arm| address(arm) == address(&self.arms[place]))
            .filter_map(|arm| match &arm.wait {
                Wait::Recv(wait) => Some(usize::from(wait.counted)),
                Wait::Send(_) => None,
            })
            .reduce(|sum, counted| sum + counted)
    }

    fn channels(&self) -> impl Iterator<Item = &'a dyn Erased> {
        self.arms.iter().filter_map(|arm| Some(arm.channel?.get()))
    }

    /// Whether a rendezvous completes this select while it sleeps, and cannot be met by trying.
    fn sleeps_in_rendezvous(&self) -> bool {
        !self.terms.only_looks && self.channels().any(Erased::is_rendezvous)
    }

    /// That of the most eager channel. It is known by its first, as in the next call.
    fn spin_of_channels(&self) -> Spin {
        let limit = self.channels().map(Erased::spin_limit).max();
        let first = self.arms.iter().find_map(|arm| arm.channel);
        Spin {
            key: first.map_or(0, |channel| channel.address() + 1),
            ..Spin::unmetered(limit.unwrap_or(SpinLimit::NONE), self)
        }
    }

    /// How to spin before registering, and after. A source may have a rendezvous inside.
    fn spins(&self) -> (Spin, Spin) {
        let spin = self.spin_of_channels();
        match self.channels().any(Erased::is_source) {
            true => spin.split(),
            false => (
                spin,
                Spin {
                    limit: SpinLimit::NONE,
                    ..spin
                },
            ),
        }
    }

    /// Leaves every rendezvous, of which at most one has chosen this thread.
    #[cold]
    fn dequeue(&mut self) {
        for (place, arm) in self.arms.iter_mut().enumerate() {
            if let (Some(ticket), Some(channel)) = (arm.ticket.take(), arm.channel) {
                if let Some(selection) = channel.get().dequeue(arm.side(), ticket, &mut self.terms)
                {
                    self.winner = Some((place, selection));
                }
            }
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
            let own = (self.registered).then(|| self.own_receivers(place, channel));
            let wait = &mut self.arms[place].wait;
            if let Some(selection) = channel.attempt(wait, &mut self.terms, own.flatten()) {
                self.winner = Some((place, selection));
                return true;
            }
        }
        false
    }

    fn spin(&self) -> Option<Spin> {
        (self.terms.caller == Caller::Thread && !self.sleeps_in_rendezvous())
            .then(|| self.spins().0)
    }

    fn register(&mut self, waker: &Waker) -> bool {
        self.registered = true;
        let mut changed = false;
        for place in 0..self.arms.len() {
            if let Some(channel) = self.arms[place].channel.map(|channel| channel.get()) {
                let own = self.own_receivers(place, channel);
                changed |= channel.register(&mut self.arms[place].wait, waker, &self.terms, own);
            }
        }
        changed
    }

    #[inline]
    fn unregister(&mut self) {
        if std::mem::take(&mut self.registered) {
            self.arms.iter_mut().for_each(Arm::unregister);
        }
    }

    /// While it sleeps, and only then, a rendezvous may choose an arm.
    fn sleep(&mut self, parker: &Parker, deadline: Option<Instant>) {
        let until = self.channels().map(Erased::due).fold(deadline, earlier);
        if !self.sleeps_in_rendezvous() {
            return parker.unparker().spin_then_park(self.spins().1, until);
        }
        (self.enqueued, self.terms.handoff_limit) = (true, HandoffLimit::default());
        parker.make_selectable();
        // Of two arms on one rendezvous the first in line wins, so they keep the last attempt's order.
        for turn in 0..self.arms.len() {
            let place = match self.biased {
                true => turn,
                false => self.arms[turn].order,
            };
            let arm = &mut self.arms[place];
            let channel = arm.channel.map(|channel| channel.get());
            if let Some(channel) = channel.filter(|channel| channel.is_rendezvous()) {
                arm.ticket = channel.enqueue(arm.side(), parker);
                if arm.ticket.is_none() {
                    return;
                }
            }
        }
        parker
            .unparker()
            .spin_then_park(self.spin_of_channels(), until);
    }
}

impl Drop for Race<'_, '_> {
    #[inline]
    fn drop(&mut self) {
        self.unregister();
    }
}

/// Good enough for fairness: a Weyl sequence through wyrand's mixing step.
#[inline]
fn random_below(bound: usize) -> usize {
    thread_local! {
        static STATE: Cell<u64> = const { Cell::new(0) };
    }
    if MODELLED || bound == 1 {
        return 0;
    }
    let seed = match STATE.get() {
        0 => RandomState::new().hash_one(0),
        seed => seed.wrapping_add(0x9e37_79b9_7f4a_7c15),
    };
    STATE.set(seed);
    let product = u128::from(seed) * u128::from(seed ^ 0xd1b5_4a32_d192_ed03);
    ((u128::from(product as u64 ^ (product >> 64) as u64) * bound as u128) >> 64) as usize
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
