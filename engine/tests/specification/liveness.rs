//! What must hold of the real wake-ups, whichever waiter a channel chooses to notify.
//!
//! At capacity 0 these are the only checks of who is woken. Elsewhere they also guard against a
//! mistake in the specification's own rules.

use crate::model::{Channel, Model, Role, Waiter};
use crate::step::{Outcome, SLOTS, Side, Slot, Status, Step};

/// How often a younger waiter may be woken while an older one that could go on is left asleep.
const MOST_OVERTAKINGS: usize = 2;

/// How often a task may be woken in vain while nothing else happens.
const MOST_VAIN_POLLS: usize = 3;

type Statuses = [Status; SLOTS];

#[derive(Default)]
pub struct Liveness {
    overtakings: [usize; SLOTS],
    vain_polls: [usize; SLOTS],
}

impl Liveness {
    /// `before` and `after` are the real tasks' statuses, and `model` has taken the step.
    pub fn check(
        &mut self,
        (step, outcome): (&Step, &Outcome),
        (before, after): (Statuses, Statuses),
        model: &Model,
    ) -> Result<(), String> {
        self.count_vain_polls(step, outcome, before, model)?;
        for slot in (0..SLOTS).filter(|&slot| after[slot] != Status::Asleep) {
            self.overtakings[slot] = 0;
        }
        for channel in &model.channels {
            for side in [Side::Send, Side::Recv] {
                check_sleepers(channel, side, after)?;
                self.count_overtakings(channel, side, (before, after), model)?;
            }
        }
        Ok(())
    }

    fn count_vain_polls(
        &mut self,
        step: &Step,
        outcome: &Outcome,
        before: Statuses,
        model: &Model,
    ) -> Result<(), String> {
        match step.polled_slot() {
            Some(slot)
                if before[slot] == Status::Woken
                    && *outcome == Outcome::Pending
                    && !model.is_batch_send(slot) =>
            {
                self.vain_polls[slot] += 1;
                if self.vain_polls[slot] > MOST_VAIN_POLLS {
                    return Err(format!("task {slot} is woken again and again for nothing"));
                }
            }
            _ => self.vain_polls = [0; SLOTS],
        }
        Ok(())
    }

    fn count_overtakings(
        &mut self,
        channel: &Channel,
        side: Side,
        (before, after): (Statuses, Statuses),
        model: &Model,
    ) -> Result<(), String> {
        // A select may have been woken for another of its arms.
        let was_just_woken = |slot: Slot| {
            (before[slot], after[slot]) == (Status::Asleep, Status::Woken) && model.arms(slot) == 1
        };
        // At capacity 0, reservations and send arms wait apart, and the oldest of each kind is woken.
        let is_behind_a_woken_one = |slot: Slot| {
            let mut older = exclusive_waiters(channel, side).take_while(|&it| it != slot);
            channel.capacity == 0 && older.any(|it| after[it] == Status::Woken)
        };
        let (mut is_overtaken, mut is_counted) = (false, [false; SLOTS]);
        for slot in exclusive_waiters(channel, side).rev() {
            if is_overtaken
                && !std::mem::replace(&mut is_counted[slot], true)
                && after[slot] == Status::Asleep
                && channel.available(side, slot) > 0
                && !is_behind_a_woken_one(slot)
            {
                self.overtakings[slot] += 1;
                if self.overtakings[slot] > MOST_OVERTAKINGS {
                    return Err(format!("task {slot} is overtaken again and again"));
                }
            }
            is_overtaken |= was_just_woken(slot);
        }
        Ok(())
    }
}

fn exclusive_waiters(channel: &Channel, side: Side) -> impl DoubleEndedIterator<Item = Slot> {
    let waiters = channel.line(side).iter();
    (waiters.filter(|it| it.role == Role::Exclusive)).map(|it| it.caller.0)
}

/// A waiter may sleep beside messages or room only if each has woken another exclusive waiter.
fn check_sleepers(channel: &Channel, side: Side, statuses: Statuses) -> Result<(), String> {
    let woken = exclusive_waiters(channel, side).filter(|&slot| statuses[slot] == Status::Woken);
    let woken = woken.count();
    let could_go_on = |waiter: &Waiter| {
        let excused = if waiter.role == Role::Exclusive {
            woken
        } else {
            0
        };
        channel.is_closed || waiter.has_place || channel.available(side, waiter.caller.0) > excused
    };
    let mut sleepers =
        (channel.line(side).iter()).filter(|it| statuses[it.caller.0] == Status::Asleep);
    match sleepers.find(|waiter| could_go_on(waiter)) {
        Some(waiter) => Err(format!("task {} sleeps, but could go on", waiter.caller.0)),
        None => Ok(()),
    }
}
