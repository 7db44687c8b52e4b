//! The specification of one channel: its messages, its room, and whom it notifies.

use std::collections::VecDeque;

use crate::step::{Number, SLOTS, Side, Slot};
use crate::support::Refusal;

/// Who gets a freed place. It is fixed by whoever made the channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Whoever comes for it first. A notification reserves nothing.
    Native,
    /// The same, but a sender lets those go first that have waited longer.
    Flume,
    /// The oldest waiting sender, which is handed it.
    #[cfg_attr(not(feature = "tokio"), allow(dead_code))]
    Tokio,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A future or an arm of a select. It is woken instead of those behind it.
    Exclusive,
    /// A stream, a sink or a watcher. It is woken as well as the others.
    Observer,
    /// An arm of `ready_async`: an observer that will take nothing.
    Onlooker,
}

/// A task, and which of its arms.
pub type Caller = (Slot, usize);

/// The caller of a call that cannot wait.
pub const PASSER_BY: Caller = (SLOTS, 0);

#[derive(Debug)]
pub struct Waiter {
    pub caller: Caller,
    pub role: Role,
    /// Whether it has been notified since its last attempt.
    is_notified: bool,
    may_attempt: bool,
    pub has_place: bool,
}

pub struct Channel {
    pub capacity: usize,
    pub order: Order,
    /// Whether a message that a select has chosen keeps its place until it is collected.
    claims_hold_room: bool,
    pub is_closed: bool,
    /// At capacity 0, the messages of sends that counted on a waiting receiver.
    pub queue: VecDeque<Number>,
    /// Places held by permits, selected operations and senders that were handed one.
    held: usize,
    /// At capacity 0, the messages of the plain sends that wait.
    pub offers: VecDeque<(Slot, Number)>,
    /// The waiters of each side, in order of first registration.
    lines: [Vec<Waiter>; 2],
    /// The messages that have left.
    pub received: usize,
    /// The tasks that have been woken since the model last looked.
    pub woken: Vec<Slot>,
}

impl Channel {
    pub fn new(capacity: Option<usize>, order: Order, is_ring: bool) -> Self {
        Self {
            capacity: capacity.unwrap_or(usize::MAX),
            order,
            claims_hold_room: is_ring,
            is_closed: false,
            queue: VecDeque::new(),
            held: 0,
            offers: VecDeque::new(),
            lines: Default::default(),
            received: 0,
            woken: Vec::new(),
        }
    }

    pub fn line(&self, side: Side) -> &[Waiter] {
        &self.lines[side as usize]
    }

    fn waiter(&mut self, side: Side, caller: Caller) -> Option<&mut Waiter> {
        (self.lines[side as usize].iter_mut()).find(|waiter| waiter.caller == caller)
    }

    /// The messages or the free places that the task in `slot` would find.
    pub fn available(&self, side: Side, slot: Slot) -> usize {
        // At capacity 0 each waiting receiver is a place, but a select cannot meet itself.
        let is_place = |it: &&Waiter| it.role != Role::Onlooker && it.caller.0 != slot;
        let places = match self.capacity {
            0 => self.line(Side::Recv).iter().filter(is_place).count(),
            capacity => capacity,
        };
        match side {
            Side::Send => places.saturating_sub(self.queue.len() + self.held),
            Side::Recv if self.is_closed => self.queue.len(),
            Side::Recv => self.queue.len() + self.offers.len(),
        }
    }

    /// Tells `side` of one message or one free place. At capacity 0 the choice of waiter is left to
    /// the engine, and only has to pass the checks of `liveness`.
    fn notify(&mut self, side: Side) {
        if self.capacity == 0 {
            return;
        }
        let line = &mut self.lines[side as usize];
        let is_next = |it: &&mut Waiter| it.role == Role::Exclusive && !it.is_notified;
        if let Some(oldest) = line.iter_mut().find(is_next) {
            oldest.is_notified = true;
            self.woken.push(oldest.caller.0);
            if side == Side::Send && self.order == Order::Tokio {
                oldest.has_place = true;
                self.held += 1;
                return;
            }
        }
        let observers = line.iter().filter(|it| it.role != Role::Exclusive);
        self.woken.extend(observers.map(|it| it.caller.0));
    }

    /// A waiter that is in line already keeps its place.
    pub fn register(&mut self, side: Side, caller: Caller, role: Role) {
        if self.waiter(side, caller).is_none() {
            self.lines[side as usize].push(Waiter {
                caller,
                role,
                is_notified: false,
                may_attempt: false,
                has_place: false,
            });
        }
    }

    /// Ends every wait of a task. What it was given and has not used goes to the next in line.
    pub fn leave(&mut self, slot: Slot) {
        self.offers.retain(|&(sender, _)| sender != slot);
        for side in [Side::Send, Side::Recv] {
            let line = &mut self.lines[side as usize];
            let own = || line.iter().filter(|it| it.caller.0 == slot);
            let unused = own().filter(|it| it.is_notified).count();
            self.held -= own().filter(|it| it.has_place).count();
            line.retain(|it| it.caller.0 != slot);
            (0..unused).for_each(|_| self.notify(side));
        }
    }

    /// Whether a new async send lets the waiting senders go first, once.
    pub fn newcomer_yields(&mut self, caller: Caller) -> bool {
        let senders = self.line(Side::Send).iter();
        let waiting = senders.filter(|it| it.role == Role::Exclusive).count();
        self.order == Order::Flume
            && self.capacity > 0
            && !self.is_closed
            && self.waiter(Side::Send, caller).is_none()
            && (1..=waiting).contains(&self.available(Side::Send, caller.0))
    }

    /// Lets the task's next attempt take free room, though it has not been notified. A select always
    /// may, and so may a task that changes its waker, since it might miss a notification meanwhile.
    pub fn allow_an_attempt(&mut self, slot: Slot) {
        let own = self
            .lines
            .iter_mut()
            .flatten()
            .filter(|it| it.caller.0 == slot);
        own.for_each(|waiter| waiter.may_attempt = true);
    }

    /// One attempt to get a place, which must then be committed or released.
    pub fn reserve(&mut self, caller: Caller) -> Result<(), Refusal> {
        if self.is_closed {
            return Err(Refusal::Closed);
        }
        let waits_for_its_turn = self.order == Order::Flume && self.capacity > 0;
        if let Some(waiter) = self.waiter(Side::Send, caller) {
            let was_notified =
                std::mem::take(&mut waiter.is_notified) | std::mem::take(&mut waiter.may_attempt);
            if std::mem::take(&mut waiter.has_place) {
                return Ok(());
            } else if waits_for_its_turn && waiter.role == Role::Exclusive && !was_notified {
                return Err(Refusal::TimedOut);
            }
        }
        self.reserve_free_place(caller.0)
    }

    pub fn reserve_free_place(&mut self, slot: Slot) -> Result<(), Refusal> {
        if self.available(Side::Send, slot) == 0 {
            return Err(Refusal::TimedOut);
        }
        self.held += 1;
        Ok(())
    }

    pub fn commit(&mut self, message: Number) -> Result<(), Refusal> {
        self.held -= 1;
        if self.is_closed {
            return Err(Refusal::Closed);
        }
        self.queue.push_back(message);
        self.notify(Side::Recv);
        Ok(())
    }

    pub fn release(&mut self) {
        self.held -= 1;
        self.notify(Side::Send);
    }

    /// One attempt to get a message. In a ring its place stays taken until `finish_claim`.
    pub fn claim(&mut self, caller: Caller) -> Result<Number, Refusal> {
        if let Some(waiter) = self.waiter(Side::Recv, caller) {
            waiter.is_notified = false;
        }
        if let Some(message) = self.queue.pop_front() {
            self.received += 1;
            match self.claims_hold_room {
                true => self.held += 1,
                false => self.notify(Side::Send),
            }
            return Ok(message);
        } else if self.is_closed {
            return Err(Refusal::Closed);
        }
        let (sender, message) = self.offers.pop_front().ok_or(Refusal::TimedOut)?;
        self.received += 1;
        self.woken.push(sender);
        Ok(message)
    }

    pub fn finish_claim(&mut self) {
        if self.claims_hold_room {
            self.release();
        }
    }

    /// Takes at least one message, and at most `most`.
    pub fn recv(&mut self, caller: Caller, most: usize) -> Result<Vec<Number>, Refusal> {
        let mut messages = vec![self.claim(caller)?];
        messages.extend((1..most).map_while(|_| self.claim(caller).ok()));
        messages.iter().for_each(|_| self.finish_claim());
        Ok(messages)
    }

    /// Puts `message` in the place of the oldest one. No place is freed, so no sender is told.
    pub fn displace(&mut self, message: Number) -> Number {
        if self.capacity == 0 || self.queue.is_empty() {
            return message;
        }
        self.queue.push_back(message);
        self.notify(Side::Recv);
        self.received += 1;
        self.queue.pop_front().unwrap()
    }

    pub fn close(&mut self) -> bool {
        let waiters = self.lines.iter().flatten().map(|waiter| waiter.caller.0);
        let senders = self.offers.iter().map(|&(sender, _)| sender);
        self.woken.extend(waiters.chain(senders));
        !std::mem::replace(&mut self.is_closed, true)
    }
}
