//! Waiting on several arms: the core under `Select` and the macros.
//!
//! A select is each arm's own poll, made in turn with one waker. The first arm that is ready wins,
//! and cancelling the others passes their wake-ups on.

use std::cell::Cell;
use std::hash::{BuildHasher, RandomState};
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use super::SelectedOperation;
use super::arm::{Arm, Erased, Prize, Wait};
use crate::channel::Waiter;
use crate::handle::deadline_after;
use crate::sync::MODELLED;
use crate::waiting::{Backoff, Parker, Side, WaitStrategy, earlier, has_passed};

/// How long a blocking select may wait.
#[derive(Clone, Copy, Debug)]
pub enum Patience {
    /// Not at all.
    None,
    /// For this long.
    For(Duration),
    /// Until this time.
    Until(Instant),
    /// Without a limit.
    Endless,
}

/// Picks one of `arms`, which it may reorder, or returns `None` when `patience` runs out.
pub fn select<'a>(
    arms: &mut [Arm<'a>],
    biased: bool,
    patience: Patience,
) -> Option<SelectedOperation<'a>> {
    Race::new(arms, biased, Waiter::Thread).block(patience, Race::attempt, Race::wait_once)
}

/// As [`select`], but only says which arm is ready.
pub(super) fn ready(arms: &mut [Arm<'_>], biased: bool, patience: Patience) -> Option<usize> {
    Race::new(arms, biased, Waiter::Thread).block(
        patience,
        Race::attempt_ready,
        |race, parker, _, until| {
            let Poll::Ready(index) = race.poll_ready(parker.waker()) else {
                parker.park(until);
                return None;
            };
            Some(index)
        },
    )
}

/// A select under way. Dropping it ends every arm's wait.
pub(super) struct Race<'r, 'a> {
    arms: &'r mut [Arm<'a>],
    biased: bool,
    waiter: Waiter,
    /// Whether an arm may be waiting.
    polled: bool,
}

impl<'r, 'a> Race<'r, 'a> {
    pub(super) fn new(arms: &'r mut [Arm<'a>], biased: bool, waiter: Waiter) -> Self {
        Self {
            arms,
            biased,
            waiter,
            polled: false,
        }
    }

    /// Visits the arms until `visit` gives a result: in order if biased, and otherwise shuffled, so
    /// that each ready arm has the same chance.
    #[inline]
    fn find<R>(
        &mut self,
        mut visit: impl FnMut(&mut Self, usize, &'a dyn Erased) -> Option<R>,
    ) -> Option<R> {
        (0..self.arms.len()).find_map(|place| {
            let left = self.arms.len() - place;
            if !self.biased && left > 1 {
                self.arms.swap(place, place + random_below(left));
            }
            visit(self, place, self.arms[place].channel?.get())
        })
    }

    fn won(&self, place: usize, prize: Prize) -> SelectedOperation<'a> {
        let arm = &self.arms[place];
        SelectedOperation {
            index: arm.index,
            channel: arm.channel.expect("this arm has won"),
            side: arm.side(),
            prize: Some(prize),
        }
    }

    /// How many of our receive arms a rendezvous counts, when a send arm asks it for a receiver.
    /// `None` if we have no receive arm on it.
    fn own_receivers(&self, place: usize, channel: &dyn Erased) -> Option<usize> {
        if !self.polled || self.arms[place].side() == Side::Recv || !channel.is_rendezvous() {
            return None;
        }
        let address = |arm: &Arm<'_>| arm.channel.map(|channel| channel.address());
        self.arms
            .iter()
            .filter(|arm| address(arm) == address(&self.arms[place]))
            .filter_map(|arm| match &arm.wait {
                Wait::Recv(wait) => Some(usize::from(wait.is_counted())),
                Wait::Send(_) => None,
            })
            .reduce(|sum, counted| sum + counted)
    }

    fn attempt(&mut self) -> Option<SelectedOperation<'a>> {
        self.find(|race, place, channel| {
            let prize = channel.attempt(race.arms[place].side(), race.waiter, 0)?;
            Some(race.won(place, prize))
        })
    }

    fn attempt_ready(&mut self) -> Option<usize> {
        self.find(|race, place, channel| {
            channel
                .is_ready(race.arms[place].side())
                .then_some(race.arms[place].index)
        })
    }

    pub(super) fn poll(&mut self, waker: &Waker) -> Poll<SelectedOperation<'a>> {
        // An arm that is ready at once spares the others a registration.
        if let Some(operation) = (!self.polled && self.waiter != Waiter::Thread)
            .then(|| self.attempt())
            .flatten()
        {
            return Poll::Ready(operation);
        }
        self.polled = true;
        let operation = self.find(|race, place, channel| {
            let own = race.own_receivers(place, channel);
            let arm = &mut race.arms[place];
            let prize = if race.waiter == Waiter::Thread && channel.is_rendezvous() {
                // A thread waits for a rendezvous by `wait_once`'s posts instead.
                channel.attempt(arm.side(), race.waiter, own.unwrap_or(0))?
            } else {
                let Poll::Ready(prize) = channel.poll(&mut arm.wait, waker, race.waiter, own)
                else {
                    return None;
                };
                prize
            };
            Some(race.won(place, prize))
        });
        self.finish(operation)
    }

    pub(super) fn poll_ready(&mut self, waker: &Waker) -> Poll<usize> {
        self.polled = true;
        let index = self.find(|race, place, channel| {
            let arm = &mut race.arms[place];
            channel
                .poll_ready(&mut arm.wait, waker, race.waiter)
                .is_ready()
                .then_some(arm.index)
        });
        self.finish(index)
    }

    fn finish<R>(&mut self, result: Option<R>) -> Poll<R> {
        result.map_or(Poll::Pending, |result| {
            self.cancel();
            Poll::Ready(result)
        })
    }

    fn cancel(&mut self) {
        if std::mem::take(&mut self.polled) {
            self.arms.iter_mut().for_each(Arm::cancel);
        }
    }

    fn channels(&self) -> impl Iterator<Item = &'a dyn Erased> {
        self.arms.iter().filter_map(|arm| Some(arm.channel?.get()))
    }

    /// Polls, and then sleeps once. While it sleeps, and only then, a rendezvous may choose an arm.
    fn wait_once(
        &mut self,
        parker: &Parker,
        backoff: &mut Backoff,
        until: Option<Instant>,
    ) -> Option<SelectedOperation<'a>> {
        if let Poll::Ready(operation) = self.poll(parker.waker()) {
            return Some(operation);
        }
        if !self.channels().any(Erased::is_rendezvous) {
            parker.park(until);
            return None;
        }
        parker.open();
        let all_posted = self.arms.iter_mut().all(|arm| {
            let Some(channel) = arm
                .channel
                .map(|channel| channel.get())
                .filter(|channel| channel.is_rendezvous())
            else {
                return true;
            };
            arm.post = channel.post(arm.side(), parker);
            arm.post.is_some()
        });
        if all_posted {
            parker.spin_then_park(backoff, until);
        }
        let mut chosen = None;
        for (place, arm) in self.arms.iter_mut().enumerate() {
            if let (Some(post), Some(channel)) = (arm.post.take(), arm.channel) {
                chosen = chosen.or(channel
                    .get()
                    .unpost(arm.side(), post, parker)
                    .map(|prize| (place, prize)));
            }
        }
        chosen.map(|(place, prize)| self.won(place, prize))
    }

    #[inline]
    fn block<R>(
        mut self,
        patience: Patience,
        attempt: impl Fn(&mut Self) -> Option<R>,
        wait_once: impl Fn(&mut Self, &Parker, &mut Backoff, Option<Instant>) -> Option<R>,
    ) -> Option<R> {
        if let Some(result) = attempt(&mut self) {
            return Some(result);
        }
        // While one pass is under way, an arm behind it may become ready and one ahead of it stop
        // being so. Every way of giving up therefore follows two passes.
        let look_again = |race: &mut Self| (race.arms.len() > 1).then(|| attempt(race)).flatten();
        let deadline = match patience {
            Patience::None => return look_again(&mut self),
            Patience::For(timeout) => deadline_after(timeout),
            Patience::Until(deadline) => Some(deadline),
            Patience::Endless => None,
        };
        if has_passed(deadline) {
            return look_again(&mut self);
        }
        let mut backoff = Backoff::new(self.strategy(), Side::Recv, None);
        // A rendezvous cannot be met by looking: the other side may be only looking too.
        if !self.channels().any(Erased::is_rendezvous) {
            if let Some(result) = backoff.spin(deadline, || attempt(&mut self)) {
                return Some(result);
            }
        }
        Parker::with(|parker| {
            loop {
                let until = self.channels().map(Erased::due).fold(deadline, earlier);
                if let Some(result) = wait_once(&mut self, parker, &mut backoff, until) {
                    return Some(result);
                }
                if has_passed(deadline) {
                    self.cancel();
                    return attempt(&mut self);
                }
            }
        })
    }

    /// The most eager strategy among the channels.
    fn strategy(&self) -> WaitStrategy {
        let any = |strategy| {
            self.channels()
                .any(|channel| channel.strategy() == strategy)
        };
        [WaitStrategy::Spin, WaitStrategy::Adaptive]
            .into_iter()
            .find(|&strategy| any(strategy))
            .unwrap_or(WaitStrategy::Park)
    }
}

impl Drop for Race<'_, '_> {
    fn drop(&mut self) {
        self.cancel();
    }
}

/// Good enough for fairness: a Weyl sequence through wyrand's mixing step.
fn random_below(bound: usize) -> usize {
    thread_local! {
        static STATE: Cell<u64> = const { Cell::new(0) };
    }
    if MODELLED {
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

    /// One of two channels has a message at every moment, but between the looks at the two arms it
    /// moves from the second to the first.
    #[test]
    fn a_select_that_does_not_wait_finds_a_message_that_changes_arms() {
        for patience in [Patience::None, Patience::For(Duration::ZERO)] {
            let (first_tx, first) = crate::bounded(1);
            let (second_tx, second) = crate::bounded(1);
            second_tx.send(()).unwrap();
            let interrupted_pass = |race: &mut Race<'_, '_>| {
                race.find(|_, place, channel| {
                    let found = channel.is_ready(Side::Recv).then_some(place);
                    if first_tx.try_send(()).is_ok() {
                        second.try_recv().unwrap();
                    }
                    found
                })
            };
            let mut arms = [Arm::recv(0, &first), Arm::recv(1, &second)];
            let race = Race::new(&mut arms, true, Waiter::Thread);
            let found = race.block(patience, interrupted_pass, |_, _, _, _| unreachable!());
            assert_eq!(found, Some(0));
        }
    }
}
