//! Each facade against the library that it stands in for. The original is the specification.
//!
//! One macro makes the calls on both, so they run the same source. Each module lists the ways in
//! which its two may differ, and `docs/migration.md` has a row for each.

/// The task of [`Job::Upgrade`]. It gives up the shared handle for a weak one.
macro_rules! upgrading {
    ($handle:ident, $port:ident) => {{
        let weak = $handle.downgrade();
        Task::future(async move {
            loop {
                let is_alive = weak.upgrade().is_some();
                $port.pause(Outcome::Answer(is_alive)).await;
            }
        })
    }};
}

/// The readings that flume and async-channel have in common.
macro_rules! read_state {
    ($handle:ident, $is_closed:ident, $readings:ident) => {
        $readings.extend([
            ("len", $handle.len()),
            ("is_empty", $handle.is_empty().into()),
            ("is_full", $handle.is_full().into()),
            ("is_closed", $handle.$is_closed().into()),
            ("capacity", $handle.capacity().unwrap_or(usize::MAX)),
            ("sender_count", $handle.sender_count()),
            ("receiver_count", $handle.receiver_count()),
        ])
    };
}

mod async_channel;
mod flume;
mod spsc;
mod std_mpsc;
#[cfg(feature = "tokio")]
mod tokio_mpsc;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::task::{Context, Poll, Waker};

use fastrand::Rng;
use tokio::runtime::Handle;
use tokio::task::coop;

use crate::rig::{Api, Rig};
use crate::script::{Comparison, Menu, SCRIPTS, Stop, check};
use crate::step::{End, Job, Outcome, Readings, SLOTS, Side, Slot, Status, Step};
use crate::support::{seeds, setting, size};

const TX: End = End {
    channel: 0,
    side: Side::Send,
};
const RX: End = End {
    channel: 0,
    side: Side::Recv,
};

/// In each pair, the original's comes first.
enum Mismatch {
    /// The script ends here, even if this is allowed.
    Outcome(Outcome, Outcome),
    Reading(&'static str, usize, usize),
    Status(Slot, Status, Status),
}

impl Mismatch {
    fn describe(&self) -> String {
        match self {
            Self::Outcome(expected, got) => format!("expected {expected:?}, got {got:?}"),
            Self::Reading(name, expected, got) => format!("{name}: expected {expected}, got {got}"),
            Self::Status(slot, expected, got) => {
                format!("task {slot}: expected {expected:?}, got {got:?}")
            }
        }
    }
}

/// A mismatch, and what a [`Difference`] may need to know of how it came about.
struct Scene<'a> {
    mismatch: Mismatch,
    step: &'a Step,
    capacity: Option<usize>,
    has_receiver: bool,
    has_messages: bool,
    #[cfg_attr(not(feature = "tokio"), allow(dead_code))]
    is_closed: bool,
    /// The latest job of each slot.
    jobs: &'a [Option<(End, Job)>; SLOTS],
    /// The original's tasks, before the step.
    before: [Status; SLOTS],
}

impl Scene<'_> {
    fn side(&self, slot: Slot) -> Option<Side> {
        self.jobs[slot].as_ref().map(|(end, _)| end.side)
    }
}

/// A way in which a facade may differ from its original.
struct Difference {
    name: &'static str,
    covers: fn(&Scene<'_>) -> bool,
}

/// The last receiver's drop drops the queued messages at once. The original keeps them until the
/// last sender has gone too.
const QUEUE_GOES_WITH_THE_LAST_RECEIVER: Difference = Difference {
    name: "the queue goes with the last receiver",
    covers: |scene| {
        let about_the_queue = ["len", "is_empty", "is_full", "live messages"];
        !scene.has_receiver
            && matches!(scene.mismatch, Mismatch::Reading(name, ..) if about_the_queue.contains(&name))
    },
};

/// The facade may wake another waiter than the original does, or fewer in vain: one that is woken
/// in vain keeps its place, and every stream and sink is woken. It never leaves them all asleep.
const WHICH_WAITER_IS_WOKEN: Difference = Difference {
    name: "which waiter is woken",
    covers: |scene| matches!(scene.mismatch, Mismatch::Status(_, one, other) if one.is_waiting() && other.is_waiting()),
};

/// How to compare one facade with its original.
struct Pairing<O, F> {
    original: fn(Option<usize>) -> O,
    facade: fn(Option<usize>) -> F,
    capacities: &'static [Option<usize>],
    menu: fn(&mut Rng, Option<usize>, bool) -> Menu,
    differences: &'static [Difference],
    /// Whether each sender that the facade wakes is polled at once, the oldest first.
    polls_woken_senders: bool,
}

struct SideBySide<'a, O, F> {
    original: Rig<O>,
    facade: Rig<F>,
    pairing: &'a Pairing<O, F>,
    capacity: Option<usize>,
    runtime: Option<&'a Handle>,
    has_budget: bool,
    jobs: [Option<(End, Job)>; SLOTS],
    /// The senders that wait, the oldest first.
    line: Vec<Slot>,
    readings: [Readings; 2],
    seen: &'a RefCell<BTreeSet<&'static str>>,
}

/// Spends one unit of tokio's budget, if there is one.
pub fn spend_budget() -> bool {
    let unit = coop::poll_proceed(&mut Context::from_waker(Waker::noop()));
    matches!(unit.map(|unit| unit.made_progress()), Poll::Ready(()))
}

/// Takes the step inside `runtime` if there is one, and also returns how much budget is left.
fn apply(
    rig: &mut Rig<impl Api>,
    step: &Step,
    runtime: Option<&Handle>,
    has_budget: bool,
) -> (Outcome, usize) {
    let Some(runtime) = runtime.filter(|_| step.polled_slot().is_some()) else {
        return (rig.apply(step), 0);
    };
    // A handle's `block_on` gives a fresh budget. It has no scheduler, so a task that finds the
    // budget spent is woken at once.
    runtime.block_on(async {
        while !has_budget && spend_budget() {}
        let outcome = rig.apply(step);
        (outcome, (0..).take_while(|_| spend_budget()).count())
    })
}

impl<O: Api, F: Api> SideBySide<'_, O, F> {
    fn side(&self, slot: Slot) -> Option<Side> {
        self.jobs[slot].as_ref().map(|(end, _)| end.side)
    }

    fn judge(&self, mismatch: Mismatch, step: &Step, before: [Status; SLOTS]) -> Result<(), Stop> {
        let scene = Scene {
            mismatch,
            step,
            capacity: self.capacity,
            has_receiver: self.readings[0].contains(&("has a receiver", 1)),
            has_messages: !self.readings[0].contains(&("live messages", 0)),
            is_closed: self.readings[0].contains(&("is_closed", 1)),
            jobs: &self.jobs,
            before,
        };
        let Some(difference) = self
            .pairing
            .differences
            .iter()
            .find(|it| (it.covers)(&scene))
        else {
            return Err(Stop::Fault(scene.mismatch.describe()));
        };
        self.seen.borrow_mut().insert(difference.name);
        match scene.mismatch {
            Mismatch::Outcome(..) => Err(Stop::Diverged),
            _ => Ok(()),
        }
    }

    fn compare_outcomes(&mut self, step: &Step, has_budget: bool) -> Result<Outcome, Stop> {
        let before = [self.original.statuses(), self.facade.statuses()];
        match step {
            Step::Start(slot, end, job) if before[0][*slot] == Status::Vacant => {
                self.jobs[*slot] = Some((*end, job.clone()));
            }
            _ => {}
        }
        let (expected, budget) = apply(&mut self.original, step, self.runtime, has_budget);
        let (got, facades_budget) = apply(&mut self.facade, step, self.runtime, has_budget);
        if got != expected {
            self.judge(Mismatch::Outcome(expected, got.clone()), step, before[0])?;
        } else if budget != facades_budget {
            self.judge(
                Mismatch::Reading("budget", budget, facades_budget),
                step,
                before[0],
            )?;
        }
        self.line
            .retain(|&slot| self.facade.status(slot).is_waiting());
        let Some(slot) = step.polled_slot().filter(|_| got != Outcome::Skipped) else {
            return Ok(got);
        };
        let wakes_one = |statuses: [Status; SLOTS]| {
            (0..SLOTS).any(|it| statuses[it] == Status::Woken && self.side(it) == self.side(slot))
        };
        if got != Outcome::Pending {
            if before[1][slot] == Status::Asleep && before.map(wakes_one) == [true, false] {
                return Err(Stop::Fault(format!("task {slot} slept, but could go on")));
            }
        } else if self.side(slot) == Some(Side::Send) && !self.line.contains(&slot) {
            self.line.push(slot);
        }
        Ok(got)
    }

    fn poll_woken_senders(&mut self) -> Result<(), Stop> {
        // flume moves waiting messages into the room of a `drain` when it is next asked its length.
        self.original.read(&mut self.readings[0]);
        for slot in self.line.clone() {
            if self.facade.status(slot) == Status::Woken {
                self.compare_outcomes(&Step::Poll(slot), true)?;
            }
        }
        Ok(())
    }
}

impl<O: Api, F: Api> Comparison for SideBySide<'_, O, F> {
    fn step(&mut self, step: &Step) -> Result<Outcome, Stop> {
        let before = self.original.statuses();
        let has_budget =
            std::mem::replace(&mut self.has_budget, !matches!(step, Step::SpendBudget));
        let outcome = self.compare_outcomes(step, has_budget)?;
        if self.pairing.polls_woken_senders {
            self.poll_woken_senders()?;
        }
        self.original.read(&mut self.readings[0]);
        self.facade.read(&mut self.readings[1]);
        for (&(name, expected), &(_, got)) in self.readings[0].iter().zip(&self.readings[1]) {
            if got != expected {
                self.judge(Mismatch::Reading(name, expected, got), step, before)?;
            }
        }
        for slot in 0..SLOTS {
            let (expected, got) = (self.original.status(slot), self.facade.status(slot));
            if got != expected {
                self.judge(Mismatch::Status(slot, expected, got), step, before)?;
            }
        }
        Ok(outcome)
    }

    fn status(&self, slot: Slot) -> Status {
        self.facade.status(slot)
    }

    fn finish(self) -> Result<(), Stop> {
        self.facade.finish().map_err(Stop::Fault)
    }
}

impl<O: Api, F: Api> Pairing<O, F> {
    /// Runs the scripts, one in `runtime_every` of them inside a runtime and under its budget.
    fn compare(&self, runtime_every: u8) {
        let mut builder = tokio::runtime::Builder::new_current_thread();
        let runtime = builder.enable_time().build().unwrap();
        let seen = RefCell::default();
        seeds(SCRIPTS, |rng| {
            let capacity = *rng.choice(self.capacities).unwrap();
            let runtime = (rng.u8(..runtime_every) == 0).then(|| runtime.handle());
            let mut menu = (self.menu)(rng, capacity, runtime.is_some());
            menu.spends_budget = runtime.is_some();
            let setup = format!(
                "capacity {capacity:?}, in a runtime: {}",
                menu.spends_budget
            );
            check(rng, setup, &menu, || SideBySide {
                original: Rig::new((self.original)(capacity)),
                facade: Rig::new((self.facade)(capacity)),
                pairing: self,
                capacity,
                runtime,
                has_budget: true,
                jobs: Default::default(),
                line: Vec::new(),
                readings: Default::default(),
                seen: &seen,
            });
        });
        // A difference that no script shows has gone, and should leave the list and the manual.
        if setting("RINGWAY_SEED").is_none() && size(SCRIPTS) == SCRIPTS {
            let listed = self.differences.iter().map(|difference| difference.name);
            assert_eq!(seen.into_inner(), listed.collect());
        }
    }
}
