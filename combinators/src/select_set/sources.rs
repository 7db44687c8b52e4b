//! The sources of a select set, and whose turn it is. Nothing here waits.
//!
//! A source is in one of three places:
//!
//! - **current**: it is having its turn, and each message costs one `try_recv`;
//! - **in `turns`**: it is new, was woken, or had a message lately, and will be looked at;
//! - **idle**: it is registered with its channel, and costs nothing until its waker puts it on
//!   the ready queue.
//!
//! Registering and being woken costs far more than a look at an empty channel, and the producer
//! pays part of it. So a source that had a message lingers in `turns` for a few empty looks.

use std::task::{Context, Poll};

use ringway::{Receiver, RecvError, TryRecvError, Watcher};

use super::turns::Turns;
use super::{BURST, Event, Key};
use crate::ready_queue::{ReadyQueue, push_frugally};

/// Empty looks that a message buys its source. Together they cost about one registration.
const LINGER: u8 = if cfg!(ringway_loom) { 1 } else { 16 };

/// What to do with a source that turns out to be empty.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum IfEmpty {
    /// Keep it in `turns` if it had a message lately.
    Linger,
    /// Register it: the consumer is about to sleep.
    Register,
}

struct Slot<T> {
    /// `None` while the slot is free.
    watcher: Option<Watcher<T>>,
    generation: u32,
    priority: u32,
    looks_left: u8,
    /// Current or in `turns`. A freed slot stays there until its turn comes.
    scheduled: bool,
}

pub(super) struct Sources<T> {
    current: Option<Key>,
    /// Messages so far. The current turn lasts while this is below `turn_ends_at`.
    pub(super) received: u64,
    turn_ends_at: u64,
    slots: Vec<Slot<T>>,
    turns: Turns,
    pub(super) ready: ReadyQueue,
    free: Vec<u32>,
    pub(super) open: usize,
    /// Open sources with a priority above 0.
    urgent: usize,
}

impl<T> Sources<T> {
    /// About how many messages the recently busy sources can hold, going by the first of them.
    pub(super) fn active_room(&self) -> usize {
        let first = self
            .turns
            .first_ordinary()
            .and_then(|index| self.slots[index as usize].receiver());
        let capacity = first.map_or(0, |receiver| receiver.capacity().unwrap_or(usize::MAX));
        capacity.saturating_mul(self.turns.len())
    }

    pub(super) fn new() -> Self {
        Self {
            current: None,
            received: 0,
            turn_ends_at: 0,
            slots: Vec::new(),
            turns: Turns::default(),
            ready: ReadyQueue::new(),
            free: Vec::new(),
            open: 0,
            urgent: 0,
        }
    }

    pub(super) fn insert(&mut self, receiver: Receiver<T>, priority: u32) -> Key {
        self.end_turn();
        let index = self.free.pop().unwrap_or_else(|| self.add_slot());
        self.turns.reserve(self.slots.len(), priority);
        let slot = &mut self.slots[index as usize];
        if slot.scheduled && slot.priority != priority {
            self.turns.remove(index);
            slot.scheduled = false;
        }
        slot.watcher = Some(Watcher::new(receiver));
        slot.priority = priority;
        slot.looks_left = 0;
        slot.schedule(index, &mut self.turns);
        self.open += 1;
        self.urgent += usize::from(priority > 0);
        slot.key(index)
    }

    fn add_slot(&mut self) -> u32 {
        let index = self.ready.add_source();
        let slot = Slot {
            watcher: None,
            generation: 0,
            priority: 0,
            looks_left: 0,
            scheduled: false,
        };
        push_frugally(&mut self.slots, slot);
        index
    }

    pub(super) fn remove(&mut self, key: Key) -> Option<Receiver<T>> {
        self.get(key)?;
        let slot = &mut self.slots[key.index()];
        self.open -= 1;
        self.urgent -= usize::from(slot.priority > 0);
        // A slot whose generations have run out is retired, so that no key is ever given twice.
        if let Some(generation) = slot.generation.checked_add(1) {
            slot.generation = generation;
            self.free.push(key.index);
        }
        slot.watcher.take().map(Watcher::into_receiver)
    }

    pub(super) fn get(&self, key: Key) -> Option<&Receiver<T>> {
        let slot = self.slots.get(key.index())?;
        slot.receiver()
            .filter(|_| slot.generation == key.generation)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (Key, &Receiver<T>)> {
        (self.slots.iter().zip(0..))
            .filter_map(|(slot, index)| Some((slot.key(index), slot.receiver()?)))
    }

    /// The fast path: the next message of the source whose turn it is.
    #[inline]
    pub(super) fn continue_turn(&mut self) -> Option<Event<T>> {
        let key = self.current?;
        self.next_in_turn()
            .map(|message| Event::Message(key, message))
    }

    /// As [`Sources::continue_turn`], without the key.
    #[inline(always)]
    pub(super) fn next_in_turn(&mut self) -> Option<T> {
        let key = self.current.filter(|_| self.received < self.turn_ends_at)?;
        let message = self.slots.get(key.index())?.receiver()?.try_recv().ok()?;
        self.received += 1;
        Some(message)
    }

    /// Sends the current source to the back of the line, behind all that woke during its turn.
    #[inline]
    fn end_turn(&mut self) {
        self.ready
            .drain(|index| self.slots[index as usize].schedule(index, &mut self.turns));
        if let Some(key) = self.current.take() {
            self.turns.push(key.index, self.slots[key.index()].priority);
        }
    }

    /// Looks at each scheduled source at most once, and gives the turn to the first with news.
    pub(super) fn next_turn(&mut self, if_empty: IfEmpty) -> Option<Event<T>> {
        self.end_turn();
        self.turn_ends_at = 0;
        for _ in 0..self.turns.len() {
            let index = self.turns.pop()?;
            let slot = &mut self.slots[index as usize];
            let key = slot.key(index);
            // Receiving can run a sender's waker. Should that panic, the source keeps its place.
            self.current = Some(key);
            match slot.look(if_empty, &self.ready, index) {
                Look::Message(message) => {
                    // With priorities in play, every message is chosen afresh.
                    let burst = if self.urgent == 0 { BURST } else { 1 };
                    self.turn_ends_at = self.received + burst as u64;
                    self.received += 1;
                    return Some(Event::Message(key, message));
                }
                Look::Closed => {
                    self.remove(key);
                    return Some(Event::Closed(key));
                }
                Look::Lingering => self.turns.push(index, 0),
                Look::Idle => slot.scheduled = false,
            }
            self.current = None;
        }
        None
    }

    /// Appends up to `max` messages, visiting each scheduled source about once, and ends the turn.
    /// Closed sources leave without a report, and priorities count only between visits.
    pub(super) fn take_many(&mut self, buffer: &mut Vec<T>, max: usize) -> usize {
        let mut taken = 0;
        self.ready
            .drain(|index| self.slots[index as usize].schedule(index, &mut self.turns));
        let mut visits_left = self.turns.len();
        loop {
            if let Some(receiver) = self.current.and_then(|key| self.get(key)) {
                let count = receiver.try_recv_many(buffer, max - taken).unwrap_or(0);
                self.received += count as u64;
                taken += count;
            }
            if taken == max || visits_left == 0 {
                break;
            }
            visits_left -= 1;
            match self.next_turn(IfEmpty::Linger) {
                Some(Event::Message(_, message)) => {
                    buffer.push(message);
                    taken += 1;
                }
                Some(Event::Closed(_)) => {}
                None => break,
            }
        }
        self.turn_ends_at = 0;
        taken
    }
}

enum Look<T> {
    Message(T),
    Closed,
    Lingering,
    /// Registered with its channel, or a free slot.
    Idle,
}

impl<T> Slot<T> {
    fn key(&self, index: u32) -> Key {
        let generation = self.generation;
        Key { index, generation }
    }

    fn receiver(&self) -> Option<&Receiver<T>> {
        self.watcher.as_ref().map(Watcher::receiver)
    }

    fn schedule(&mut self, index: u32, turns: &mut Turns) {
        if self.watcher.is_some() && !self.scheduled {
            self.scheduled = true;
            turns.push(index, self.priority);
        }
    }

    #[inline]
    fn look(&mut self, if_empty: IfEmpty, ready: &ReadyQueue, index: u32) -> Look<T> {
        let Some(watcher) = &mut self.watcher else {
            return Look::Idle;
        };
        // An urgent source never lingers: it would come straight back to the head of the line.
        let linger = if_empty == IfEmpty::Linger && self.looks_left > 0 && self.priority == 0;
        let message = if linger {
            match watcher.receiver().try_recv() {
                Ok(message) => message,
                Err(TryRecvError::Disconnected) => return Look::Closed,
                Err(TryRecvError::Empty) => {
                    self.looks_left -= 1;
                    return Look::Lingering;
                }
            }
        } else {
            match watcher.poll_recv(&mut Context::from_waker(ready.waker(index))) {
                Poll::Ready(Ok(message)) => message,
                Poll::Ready(Err(RecvError)) => return Look::Closed,
                Poll::Pending => return Look::Idle,
            }
        };
        self.looks_left = LINGER;
        Look::Message(message)
    }
}
