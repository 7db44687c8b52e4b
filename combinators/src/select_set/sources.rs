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

use super::registry::{Change, OwnedRegistry, Registry};
use super::turns::Turns;
use super::{BURST, Event, Key, SelectHandle};
use crate::ready_queue::{ReadyQueue, push_frugally, source_index};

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
    /// Before `slots`, so that it is dropped first: handles rely on the receivers there.
    registry: Option<OwnedRegistry<T>>,
    /// Whether a handle may yet add a source.
    may_grow: bool,
    slots: Vec<Slot<T>>,
    turns: Turns,
    pub(super) ready: ReadyQueue,
    /// The registry takes these over.
    free: Vec<u32>,
    open: usize,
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
            registry: None,
            may_grow: false,
            slots: Vec::new(),
            turns: Turns::default(),
            ready: ReadyQueue::new(),
            free: Vec::new(),
            open: 0,
            urgent: 0,
        }
    }

    pub(super) fn insert(&mut self, receiver: Receiver<T>, priority: u32) -> Key {
        if let Some(registry) = self.registry() {
            let key = (registry.insert(receiver, priority)).expect("the set is still here");
            self.apply_changes();
            return key;
        }
        let key = match self.free.pop() {
            Some(index) => self.slots[index as usize].key(index),
            None => Key::first(source_index(self.slots.len())),
        };
        self.occupy(key, receiver, priority);
        key
    }

    fn occupy(&mut self, key: Key, receiver: Receiver<T>, priority: u32) {
        self.end_turn();
        while self.slots.len() <= key.index() {
            self.ready.add_source();
            push_frugally(&mut self.slots, Slot::FREE);
        }
        self.turns.reserve(self.slots.len(), priority);
        let slot = &mut self.slots[key.index()];
        if slot.scheduled && slot.priority != priority {
            self.turns.remove(key.index);
            slot.scheduled = false;
        }
        slot.watcher = Some(Watcher::new(receiver));
        slot.generation = key.generation;
        slot.priority = priority;
        slot.looks_left = 0;
        slot.schedule(key.index, &mut self.turns);
        self.open += 1;
        self.urgent += usize::from(priority > 0);
    }

    pub(super) fn remove(&mut self, key: Key) -> Option<Receiver<T>> {
        self.apply_changes();
        self.get(key)?;
        self.release(key).then(|| self.vacate(key))?
    }

    /// Ends the key of a source that is here. Returns false if a handle has just removed it.
    fn release(&mut self, key: Key) -> bool {
        if let Some(registry) = self.registry() {
            return registry.release(key);
        }
        if let Some(next) = key.successor() {
            self.slots[key.index()].generation = next.generation;
            self.free.push(key.index);
        }
        true
    }

    fn vacate(&mut self, key: Key) -> Option<Receiver<T>> {
        let slot = &mut self.slots[key.index()];
        let watcher = slot.watcher.take()?;
        self.open -= 1;
        self.urgent -= usize::from(slot.priority > 0);
        Some(watcher.into_receiver())
    }

    pub(super) fn handle(&mut self) -> SelectHandle<T> {
        let OwnedRegistry(registry) = self.registry.get_or_insert_with(|| {
            let slots = (self.slots.iter()).map(|slot| (slot.generation, slot.receiver()));
            let free = std::mem::take(&mut self.free);
            OwnedRegistry::new(slots, free, self.ready.consumer_waker())
        });
        self.may_grow = true;
        SelectHandle::new(registry)
    }

    #[inline(always)]
    fn registry(&self) -> Option<&Registry<T>> {
        self.registry.as_ref().map(|owned| &*owned.0)
    }

    /// Whether a handle has made a change that is not applied yet.
    #[inline(always)]
    pub(super) fn has_changed(&self) -> bool {
        self.registry().is_some_and(Registry::has_changed)
    }

    #[inline]
    fn apply_changes(&mut self) {
        if self.has_changed() {
            self.apply_backlog();
        }
    }

    /// Applies the changes made so far and no more, so that busy handles cannot keep it here.
    #[cold]
    fn apply_backlog(&mut self) {
        for _ in 0..self.registry().map_or(0, Registry::backlog) {
            match self.registry().map(Registry::next_change) {
                Some(Change::Insert(key, receiver, priority)) => {
                    self.occupy(key, receiver, priority);
                }
                Some(Change::Remove(key)) => drop(self.vacate(key)),
                Some(Change::UpToDate { has_handles }) => self.may_grow = has_handles,
                Some(Change::Undone) | None => {}
            }
        }
    }

    /// Whether the latest look found that no event can come.
    #[inline]
    pub(super) fn has_ended(&self) -> bool {
        self.open == 0 && !self.may_grow
    }

    /// The open sources and whether there is a handle, with changes that are not applied yet.
    pub(super) fn census(&self) -> (usize, bool) {
        self.registry().map_or((self.open, false), Registry::census)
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
        if self.has_changed() {
            return None;
        }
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
        self.apply_changes();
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
                    slot.scheduled = false;
                    self.current = None;
                    if self.release(key) {
                        self.vacate(key);
                        return Some(Event::Closed(key));
                    }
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
        self.apply_changes();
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
    const FREE: Self = Self {
        watcher: None,
        generation: 0,
        priority: 0,
        looks_left: 0,
        scheduled: false,
    };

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
