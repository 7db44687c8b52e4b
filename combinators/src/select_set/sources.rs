//! The sources of a select set, and whose turn it is. Nothing here waits: the engine's wait loop
//! runs over it.
//!
//! A source is in one of three places:
//!
//! - **current**: it is having its turn, and each message costs one `try_recv`;
//! - **in `turns`**: it is new, was woken, or had a message lately, and will be looked at;
//! - **idle**: it is registered with its channel, and costs nothing until its waker puts it on
//!   the ready queue.
//!
//! Nothing tells of a message in a *polled* channel. So such a source is idle only until the next
//! search for a turn, and is registered only when the consumer is about to sleep.
//!
//! Registering and being woken costs as much as many looks at an empty channel, and the producer
//! pays part of it. So a source that had a message *lingers* in `turns` for a few empty looks: more
//! if lingering has just paid. While the consumer spins on a few recent sources, looks are free.

use std::task::{Poll, Waker};

use ringway::source::{Source, Traffic};
use ringway::{RecvError, TryRecvError};

use super::registry::OwnedRegistry;
use super::slot::{Slot, recv_or_register_into};
use super::turns::Turns;
use super::waiter::Waiter;
use super::{BURST, Event, Key};
use crate::ready_queue::ReadyQueue;

/// Empty looks that a message buys its source, if it came with a wake-up.
const LINGER_AFTER_WAKE: u8 = if cfg!(ringway_loom) { 1 } else { 2 };
/// The same, if it was found by looking. Together they cost about one registration.
const LINGER_AFTER_LOOK: u8 = if cfg!(ringway_loom) { 1 } else { 16 };
/// While fewer sources linger, going round them finds a message sooner than a wake-up would.
const SHORT_ROTATION: usize = 16;
/// A source is recent until the set has received so many messages since its turn began.
const RECENT: u32 = 64;

/// What the consumer will do if there is no event, which decides the fate of an empty source.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum IfEmpty {
    /// It has other work, so each empty look is counted against its source.
    Return,
    /// It will look again, so some looks are free.
    Spin,
    /// Every source must be registered.
    Sleep,
}

pub(super) struct Sources<T> {
    current: Option<Key>,
    /// The index of the source that last had a turn.
    pub(super) latest: u32,
    /// The traffic of that source when it left.
    pub(super) departed: Traffic,
    /// Messages so far. The current turn lasts while this is below `turn_ends_at`.
    pub(super) received: u64,
    turn_ends_at: u64,
    /// The value of `received` when the set last had no event.
    pub(super) ran_dry_at: u64,
    pub(super) waiter: Waiter,
    /// The sources of capacity 0 that have been registered.
    pub(super) counted: Vec<u32>,
    /// The polled sources that the last search found empty.
    pub(super) idle_polled: Vec<u32>,
    /// Whether a receive has said that no event can come.
    pub(super) has_reported_end: bool,
    /// Before `slots`, so that it is dropped first: handles rely on the receivers there.
    pub(super) registry: Option<OwnedRegistry<T>>,
    /// Whether a handle may yet add a source.
    pub(super) may_grow: bool,
    pub(super) slots: Vec<Slot<T>>,
    pub(super) turns: Turns,
    /// It gets its wakers when a source is first registered, which short-lived ones never are.
    pub(super) ready: ReadyQueue,
    /// The registry takes these over.
    pub(super) free: Vec<u32>,
    pub(super) open: usize,
    /// Open sources with a priority above 0.
    pub(super) urgent: usize,
    /// False in a merge, which has no use for [`Event::Closed`].
    pub(super) reports_closed: bool,
}

impl<T> Sources<T> {
    pub(super) fn new() -> Self {
        Self {
            current: None,
            latest: 0,
            departed: Traffic::new(0, 0),
            received: 0,
            turn_ends_at: 0,
            ran_dry_at: 0,
            waiter: Waiter::Nobody,
            counted: Vec::new(),
            idle_polled: Vec::new(),
            has_reported_end: false,
            registry: None,
            may_grow: false,
            slots: Vec::new(),
            turns: Turns::default(),
            ready: ReadyQueue::new(),
            free: Vec::new(),
            open: 0,
            urgent: 0,
            reports_closed: true,
        }
    }

    /// The fast path: the next message of the source whose turn it is.
    #[inline]
    pub(super) fn continue_turn(&mut self) -> Option<Event<T>> {
        Some(Event::Message(self.current?, self.next_in_turn()?))
    }

    /// As [`Sources::continue_turn`], without the key.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn next_in_turn(&mut self) -> Option<T> {
        let key = self.current.filter(|_| self.received < self.turn_ends_at)?;
        if self.has_changed() {
            return None;
        }
        let Ok(message) = self.slots.get_mut(key.index())?.member.as_mut()?.try_recv() else {
            return None;
        };
        self.received += 1;
        Some(message)
    }

    /// Sends the current source to the back of the line, behind all that woke during its turn.
    #[inline]
    pub(super) fn end_turn(&mut self) {
        self.schedule_woken();
        if let Some(key) = self.current.take() {
            self.turns.push(key.index, self.slots[key.index()].priority);
        }
    }

    #[inline(always)]
    fn schedule_woken(&mut self) {
        self.ready.drain(|index| {
            let slot = &mut self.slots[index as usize];
            if slot.member.is_some() && !std::mem::replace(&mut slot.scheduled, true) {
                self.turns.push_woken(index, slot.priority);
            }
        });
    }

    /// Schedules the sources that may have news although nothing has woken them.
    #[inline(always)]
    fn schedule_unannounced(&mut self) {
        self.apply_changes();
        if !self.idle_polled.is_empty() {
            self.schedule_polled();
        }
    }

    #[inline(never)]
    fn schedule_polled(&mut self) {
        for index in self.idle_polled.drain(..) {
            let slot = &mut self.slots[index as usize];
            if slot.member.is_some() && !std::mem::replace(&mut slot.scheduled, true) {
                self.turns.push(index, slot.priority);
            }
        }
    }

    #[inline]
    pub(super) fn next_turn(&mut self, if_empty: IfEmpty) -> Result<Event<T>, TryRecvError> {
        let mut message = None;
        let key = self.find_turn(if_empty, &mut message)?;
        event(key, &mut message)
    }

    /// Goes at most once round the scheduled sources, and gives the turn to the first with news.
    /// Leaves `message` empty if the news is that it has closed.
    ///
    /// Passing the message by reference keeps its copies off the stack in a debug build.
    fn find_turn(
        &mut self,
        if_empty: IfEmpty,
        message: &mut Option<T>,
    ) -> Result<Key, TryRecvError> {
        self.schedule_unannounced();
        self.end_turn();
        let mut unvisited = self.turns.in_rotation();
        loop {
            let (index, looks_earned) = match self.turns.pop_ahead() {
                Some(index) => (index, LINGER_AFTER_WAKE),
                None if unvisited > 0 => {
                    unvisited -= 1;
                    let Some(index) = self.turns.pop_rotation() else {
                        continue;
                    };
                    (index, LINGER_AFTER_LOOK)
                }
                None => return Err(self.run_dry()),
            };
            let mut outcome = self.slots[index as usize].try_recv(message);
            if outcome == Err(TryRecvError::Empty) {
                if self.lingers(index, if_empty) {
                    self.turns.push(index, 0);
                    self.schedule_woken();
                    continue;
                }
                outcome = self.register(index, if_empty, message);
            }
            let slot = &mut self.slots[index as usize];
            let key = slot.key(index);
            if outcome.is_ok() {
                self.start_turn(key, looks_earned);
                self.end_receive();
                return Ok(key);
            }
            slot.scheduled = false;
            if outcome == Err(TryRecvError::Disconnected) && self.release(key) {
                self.vacate(key);
                if self.reports_closed {
                    self.end_receive();
                    return Ok(key);
                }
            }
        }
    }

    /// Notes that there is no event, and says whether one can come.
    #[inline]
    fn run_dry(&mut self) -> TryRecvError {
        self.ran_dry_at = self.received;
        if self.has_ended() {
            self.has_reported_end = true;
            return TryRecvError::Disconnected;
        }
        TryRecvError::Empty
    }

    /// Says `Empty` only with every source registered, or with `waker` already woken.
    fn find_turn_or_sleep(
        &mut self,
        waker: &Waker,
        message: &mut Option<T>,
    ) -> Result<Key, TryRecvError> {
        // Other receivers can take every message that wakes us, so the attempts are bounded.
        for _ in 0..2 {
            let found = self.find_turn(IfEmpty::Sleep, message);
            if found != Err(TryRecvError::Empty) {
                return found;
            }
            self.begin_call();
            if self.ready.sleep(waker) && !self.has_changed() {
                return Err(TryRecvError::Empty);
            }
        }
        waker.wake_by_ref();
        Err(TryRecvError::Empty)
    }

    /// Counts the first message of a turn.
    #[inline]
    fn start_turn(&mut self, key: Key, looks_earned: u8) {
        let slot = &mut self.slots[key.index()];
        // An urgent source would come straight back to the head of the line.
        let may_linger = slot.priority == 0 && !slot.unbuffered;
        slot.looks_left = if may_linger { looks_earned } else { 0 };
        slot.served_at = self.received as u32;
        // With priorities in play, every message is chosen afresh.
        let single = self.urgent > 0 || slot.unbuffered;
        let burst = if single { 1 } else { BURST };
        self.current = Some(key);
        self.latest = key.index;
        self.turn_ends_at = self.received + burst as u64;
        self.received += 1;
    }

    /// Counts an empty look, and returns whether its source stays in the rotation.
    #[inline]
    fn lingers(&mut self, index: u32, if_empty: IfEmpty) -> bool {
        let slot = &mut self.slots[index as usize];
        if if_empty == IfEmpty::Sleep || slot.looks_left == 0 {
            return false;
        }
        let recent = (self.received as u32).wrapping_sub(slot.served_at) < RECENT;
        let short = !cfg!(ringway_loom) && self.turns.in_rotation() < SHORT_ROTATION;
        let free = if_empty == IfEmpty::Spin && recent && short;
        slot.looks_left -= u8::from(!free);
        true
    }

    /// Makes a source idle, unless it has news by then.
    #[inline(never)]
    fn register(
        &mut self,
        index: u32,
        if_empty: IfEmpty,
        message: &mut Option<T>,
    ) -> Result<(), TryRecvError> {
        if self.slots[index as usize].polled {
            self.idle_polled.push(index);
            if if_empty != IfEmpty::Sleep {
                return Err(TryRecvError::Empty);
            }
        }
        if self.ready.len() < self.slots.len() {
            self.ready.grow_to(self.slots.len());
            self.turns.reserve_woken(self.slots.len());
        }
        let slot = &mut self.slots[index as usize];
        slot.looks_left = 0;
        let member = slot.member.as_mut().ok_or(TryRecvError::Empty)?;
        if slot.unbuffered && !std::mem::replace(&mut slot.counted, true) {
            self.counted.push(index);
        }
        recv_or_register_into(member, self.ready.waker(index), message)
    }

    /// Appends up to `max` messages, visiting each scheduled source about once, and ends the turn.
    /// It is for a merge, which does not report closed sources.
    pub(super) fn take_many(&mut self, buffer: &mut Vec<T>, max: usize) -> usize {
        let mut taken = 0;
        self.schedule_unannounced();
        self.schedule_woken();
        let mut visits_left = self.turns.len();
        loop {
            if let Some(member) = self
                .current
                .and_then(|key| self.slots[key.index()].member.as_mut())
            {
                let count = member.take_many(buffer, max - taken);
                self.received += count as u64;
                taken += count;
            }
            if taken == max || visits_left == 0 {
                break;
            }
            visits_left -= 1;
            let mut first = None;
            _ = self.find_turn(IfEmpty::Return, &mut first);
            let Some(first) = first else {
                // The caller is given messages, and not the end.
                self.has_reported_end = false;
                self.end_wait();
                break;
            };
            buffer.push(first);
            taken += 1;
        }
        self.turn_ends_at = 0;
        taken
    }
}

/// The set as its own waiting calls see it. They have tried the fast path.
impl<T> Source for Sources<T> {
    type Message = Event<T>;

    #[inline]
    fn try_recv(&mut self) -> Result<Event<T>, TryRecvError> {
        self.next_turn(IfEmpty::Spin)
    }

    fn recv_or_register(&mut self, waker: &Waker) -> Poll<Result<Event<T>, RecvError>> {
        let mut message = None;
        match self.find_turn_or_sleep(waker, &mut message) {
            Ok(key) => ready_event(key, &mut message),
            Err(TryRecvError::Disconnected) => Poll::Ready(Err(RecvError)),
            Err(TryRecvError::Empty) => Poll::Pending,
        }
    }

    fn stop_waiting(&mut self) {
        // A call that never registered has left a task's wait as it was.
        if self.waiter != Waiter::Task {
            self.end_wait();
        }
    }

    fn traffic(&self) -> Traffic {
        let latest = self.slots.get(self.latest as usize);
        let member = latest.and_then(|slot| slot.member.as_ref());
        (member.map_or(self.departed, Source::traffic))
            .of_many(self.turns.len().max(1), self.received)
    }
}

#[inline]
fn event<T, E>(key: Key, message: &mut Option<T>) -> Result<Event<T>, E> {
    match message.take() {
        Some(message) => Ok(Event::Message(key, message)),
        None => Ok(Event::Closed(key)),
    }
}

/// A function of its own, so that its copies are not on the stack during the search.
#[inline]
fn ready_event<T>(key: Key, message: &mut Option<T>) -> Poll<Result<Event<T>, RecvError>> {
    Poll::Ready(event(key, message))
}
