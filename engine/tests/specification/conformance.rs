//! The native handles against the specification, on every kind of channel.
//!
//! A ring starts two laps before its position counter wraps, so these scripts cover the wrap too.

use fastrand::Rng;
use ringway::{Monitor, WaitStrategy};

use crate::liveness::Liveness;
use crate::model::{Channel, Model, Order, Role};
use crate::native::Native;
use crate::rig::{Message, Rig};
use crate::script::{Comparison, Menu, SCRIPTS, Stop, check, some_of};
use crate::step::{Call, End, Job, Outcome, Readings, SLOTS, Side, Slot, Status, Step};
use crate::support::{Flavor, RecvPath, SendPath, seeds};

struct Conformance {
    real: Rig<Native>,
    monitors: Vec<Monitor>,
    model: Model,
    liveness: Liveness,
    /// The copies of each slot's waker that earlier waits had left with the channels.
    wakers_at_start: [usize; SLOTS],
    readings: [Readings; 2],
}

impl Conformance {
    fn compare(&mut self, step: &Step) -> Result<Outcome, String> {
        let before = self.real.statuses();
        if let Some(slot) = step
            .polled_slot()
            .filter(|&slot| !before[slot].is_waiting())
        {
            self.wakers_at_start[slot] = self.real.wakers_held(slot);
        }
        // A batch may end one wait and begin another within a poll.
        let may_leave_a_waker =
            (step.dropped_slot()).is_some_and(|slot| self.model.is_batch_send(slot));
        // A select that leaves may pass a notification to another arm of its own, and only then on.
        let is_by_a_select = (step.polled_slot().or(step.dropped_slot()))
            .is_some_and(|slot| self.model.arms(slot) > 1);
        let (expected, got) = (self.model.apply(step), self.real.apply(step));
        if got != expected {
            return Err(format!("expected {expected:?}, got {got:?}"));
        }
        let after = self.real.statuses();
        (self.liveness).check((step, &got), (before, after), &self.model)?;
        self.compare_wake_ups(after)?;
        if !is_by_a_select {
            self.check_order_of_wake_ups(step, before)?;
        }
        self.compare_readings()?;
        self.compare_snapshots()?;
        match *step {
            Step::Drop(slot)
                if before[slot].is_waiting()
                    && !may_leave_a_waker
                    && self.real.wakers_held(slot) > self.wakers_at_start[slot] =>
            {
                Err(format!("the cancelled task {slot} has left its waker"))
            }
            _ => Ok(got),
        }
    }

    fn compare_wake_ups(&self, statuses: [Status; SLOTS]) -> Result<(), String> {
        for (slot, got) in statuses.into_iter().enumerate() {
            let expected = self.model.status(slot);
            let is_extra = (expected, got) == (Status::Asleep, Status::Woken);
            if got != expected && !(is_extra && self.model.uses_capacity_zero(slot)) {
                return Err(format!("task {slot}: expected {expected:?}, got {got:?}"));
            }
        }
        Ok(())
    }

    /// An executor runs tasks in the order in which they were woken. So an observer that was woken
    /// before the oldest waiter would take its message every time.
    fn check_order_of_wake_ups(&self, step: &Step, before: [Status; SLOTS]) -> Result<(), String> {
        let was_just_woken = |slot: Slot| {
            (before[slot], self.real.status(slot)) == (Status::Asleep, Status::Woken)
                && self.model.arms(slot) == 1
                && step.polled_slot() != Some(slot)
        };
        let open = self.model.channels.iter().filter(|it| !it.is_closed);
        for line in open.flat_map(|it| [it.line(Side::Send), it.line(Side::Recv)]) {
            let woken = || line.iter().filter(|it| was_just_woken(it.caller.0));
            // A select that is awake already may take the first notification of a batch unseen.
            let oldest = (line
                .iter()
                .take_while(|it| self.model.arms(it.caller.0) == 1))
            .find(|it| it.role == Role::Exclusive && was_just_woken(it.caller.0));
            let first = woken().min_by_key(|it| self.real.woken_at(it.caller.0));
            match oldest
                .zip(first)
                .map(|(one, other)| (one.caller.0, other.caller.0))
            {
                Some((oldest, first))
                    if oldest != first && !self.model.uses_capacity_zero(oldest) =>
                {
                    return Err(format!("task {first} is woken before task {oldest}"));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn compare_snapshots(&self) -> Result<(), String> {
        for (monitor, channel) in self.monitors.iter().zip(&self.model.channels) {
            let Some(got) = monitor.snapshot() else {
                continue;
            };
            let len = channel.queue.len().min(channel.capacity);
            let totals = (
                len,
                (channel.received + len) as u64,
                channel.received as u64,
            );
            // Every arm of a task that sleeps is counted. One that is awake may have arms that still are.
            let is_counted_right = |side: Side, count: usize| {
                let offers = channel.offers.iter().filter(|_| side == Side::Send);
                let slots = channel
                    .line(side)
                    .iter()
                    .map(|it| it.caller.0)
                    .chain(offers.map(|it| it.0));
                let status = |slot| self.real.status(slot);
                let least = slots
                    .clone()
                    .filter(|&it| status(it) == Status::Asleep)
                    .count();
                let may_be_armed =
                    |&it: &Slot| status(it) != Status::Woken || self.model.arms(it) > 1;
                (least..=slots.filter(may_be_armed).count()).contains(&count)
            };
            if (got.len, got.sent, got.received) != totals
                || got.capacity.unwrap_or(usize::MAX) != channel.capacity
                || !is_counted_right(Side::Send, got.waiting_senders)
                || !is_counted_right(Side::Recv, got.waiting_receivers)
            {
                return Err(format!(
                    "expected length and totals {totals:?}, got {got:?}"
                ));
            }
        }
        Ok(())
    }

    fn compare_readings(&mut self) -> Result<(), String> {
        let [expected, got] = &mut self.readings;
        self.model.read(expected);
        self.real.read(got);
        match expected
            .iter()
            .zip(&*got)
            .find(|(one, other)| one.1 != other.1)
        {
            Some((expected, got)) => Err(format!("expected {expected:?}, got {got:?}")),
            None => Ok(()),
        }
    }
}

impl Comparison for Conformance {
    fn step(&mut self, step: &Step) -> Result<Outcome, Stop> {
        self.compare(step).map_err(Stop::Fault)
    }

    fn status(&self, slot: Slot) -> Status {
        self.real.status(slot)
    }

    fn finish(self) -> Result<(), Stop> {
        self.real.finish().map_err(Stop::Fault)
    }
}

fn specify(flavor: Flavor) -> Channel {
    let order = match flavor {
        Flavor::Flume(_) => Order::Flume,
        #[cfg(feature = "tokio")]
        Flavor::Tokio(_) => Order::Tokio,
        _ => Order::Native,
    };
    let is_ring = flavor.channel::<Message>().0.is_lock_free();
    Channel::new(flavor.capacity(), order, is_ring)
}

/// Adds a few calls and jobs on one channel.
fn extend_menu(menu: &mut Menu, rng: &mut Rng, channel: usize, flavor: Flavor) {
    let [tx, rx] = [Side::Send, Side::Recv].map(|side| End { channel, side });
    // A long batch crosses the blocks of a list, and laps a large ring.
    let roomy = if rng.u8(..20) == 0 { 300 } else { 3 };
    let longest = flavor.capacity().unwrap_or(roomy) + 2;
    let mut count = || rng.usize(1..=longest);
    let counts = [(); 4].map(|()| count());

    let send_paths = {
        use SendPath::*;
        [
            Try, TryBatch, TryPermit, TrySelect, Ready, Timeout, Deadline, Select, Macro,
        ]
    };
    let recv_paths = {
        use RecvPath::*;
        [
            Try, TryBatch, TrySelect, Ready, Timeout, Deadline, Select, Macro,
        ]
    };
    let sends = [
        Call::Send(SendPath::Try),
        Call::Send(rng.choice(send_paths).unwrap()),
        Call::Send(rng.choice(send_paths).unwrap()),
        Call::SendMany(counts[0]),
        Call::ForceSend,
    ];
    let receives = [
        Call::Recv(RecvPath::Try),
        Call::Recv(rng.choice(recv_paths).unwrap()),
        Call::RecvMany(counts[1]),
    ];
    let jobs = [
        (tx, Job::Send),
        (tx, Job::Send),
        (tx, Job::SendMany(counts[2])),
        (tx, Job::Reserve),
        (tx, Job::ReserveOwned),
        (
            tx,
            rng.choice([Job::TryReserve, Job::TryReserveOwned]).unwrap(),
        ),
        (tx, Job::Sink),
        (rx, Job::Recv),
        (rx, Job::Recv),
        (rx, Job::RecvMany(counts[3])),
        (rx, Job::Stream),
        (rx, Job::Watcher),
        (rng.choice([tx, rx]).unwrap(), Job::Closed),
    ];
    let (most_calls, most_jobs) = if channel == 0 { (3, 6) } else { (1, 1) };
    for (end, calls) in [(tx, &sends[..]), (rx, &receives[..])] {
        let chosen = some_of(rng, calls, 1, most_calls);
        menu.calls
            .extend(chosen.into_iter().map(|call| (end, call)));
        menu.endings
            .extend([(end, Call::Close), (end, Call::DropHandle)]);
    }
    menu.jobs.extend(some_of(rng, &jobs, 1, most_jobs));
}

fn random_menu(rng: &mut Rng, flavors: &[Flavor]) -> Menu {
    let mut menu = Menu::default();
    let mut ends = Vec::new();
    for (channel, &flavor) in flavors.iter().enumerate() {
        extend_menu(&mut menu, rng, channel, flavor);
        ends.extend([Side::Send, Side::Recv].map(|side| End { channel, side }));
    }
    let selects = [
        Job::Select,
        Job::Select,
        Job::Select,
        Job::TrySelect,
        Job::Ready,
    ];
    for select in some_of(rng, &selects, flavors.len() - 1, flavors.len() + 1) {
        let arms = some_of(rng, &ends, 1, 3);
        menu.jobs.push((arms[0], select(arms)));
    }
    menu
}

/// A third of the scripts have a second channel, so that a select can win elsewhere.
fn conforms(flavor: fn(usize) -> Flavor) {
    seeds(SCRIPTS, |rng| {
        let capacity = match rng.u8(..100) {
            0 => 256,
            1..10 => rng.usize(4..=9),
            _ => rng.choice([1, 1, 2, 2, 3]).unwrap(),
        };
        let mut flavors = vec![flavor(capacity)];
        if rng.u8(..3) == 0 {
            flavors.extend(rng.choice([
                flavor(1),
                Flavor::Ring(1),
                Flavor::Unbounded,
                Flavor::Rendezvous,
            ]));
        }
        // A poll that spins is slow, and on one thread it can find nothing new.
        let strategy = match rng.u8(..10) {
            0 => WaitStrategy::Adaptive,
            _ => WaitStrategy::Park,
        };
        let menu = random_menu(rng, &flavors);
        check(rng, &flavors, &menu, || {
            let ends = Vec::from_iter(flavors.iter().map(|&it| it.channel_with(strategy)));
            Conformance {
                monitors: ends.iter().map(|(tx, _)| tx.monitor()).collect(),
                real: Rig::new(Native::new(ends.into_iter())),
                model: Model::new(flavors.iter().copied().map(specify).collect()),
                liveness: Liveness::default(),
                wakers_at_start: [0; SLOTS],
                readings: Default::default(),
            }
        });
    });
}

#[test]
fn a_ring() {
    conforms(Flavor::Ring);
}

#[test]
fn a_bounded_channel_that_grows() {
    conforms(Flavor::Growing);
}

#[test]
fn an_unbounded_channel() {
    conforms(|_| Flavor::Unbounded);
}

#[test]
fn capacity_zero() {
    conforms(|_| Flavor::Rendezvous);
}

#[test]
fn a_channel_made_by_the_flume_facade() {
    conforms(|capacity| Flavor::Flume(if capacity == 3 { 0 } else { capacity }));
}

#[cfg(feature = "tokio")]
#[test]
fn a_channel_made_by_the_tokio_facade() {
    conforms(Flavor::Tokio);
}
