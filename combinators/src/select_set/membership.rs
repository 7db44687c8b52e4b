//! Which sources are in a select set: changes by its owner, and those that its handles have made.

use ringway::Receiver;
use ringway::source::Source;

use super::member::Member;
use super::registry::{Change, OwnedRegistry, Registry};
use super::slot::Slot;
use super::sources::Sources;
use super::{Key, SelectHandle};
use crate::ready_queue::{push_frugally, source_index};

impl<T> Sources<T> {
    /// Makes room for `more` sources at priority 0.
    pub(super) fn reserve(&mut self, more: usize) {
        let wanted = self.open.saturating_add(more);
        if wanted > self.slots.capacity() {
            // Exact for a new set, and in growing steps for one that is extended often.
            let step = (wanted - self.slots.len()).max(self.slots.len() / 4);
            self.slots.reserve_exact(step);
            self.turns.reserve(wanted, 0);
        }
    }

    pub(super) fn insert(&mut self, member: Member<T>, priority: u32) -> Key {
        if let Some(registry) = self.registry() {
            let key = (registry.insert(member, priority).ok()).expect("the set is still here");
            self.apply_changes();
            return key;
        }
        let key = match self.free.pop() {
            Some(index) => self.slots[index as usize].key(index),
            None => Key::first(source_index(self.slots.len())),
        };
        self.occupy(key, member, priority);
        key
    }

    fn occupy(&mut self, key: Key, member: Member<T>, priority: u32) {
        self.end_turn();
        while self.slots.len() <= key.index() {
            push_frugally(&mut self.slots, Slot::FREE);
        }
        self.turns.reserve(self.slots.len(), priority);
        let slot = &mut self.slots[key.index()];
        if slot.scheduled && slot.priority != priority {
            self.turns.withdraw(key.index, slot.priority);
            slot.scheduled = false;
        }
        slot.unbuffered = member
            .as_general()
            .is_some_and(|it| it.capacity() == Some(0));
        slot.polled = member.is_polled();
        slot.member = Some(member);
        slot.generation = key.generation;
        slot.priority = priority;
        if !std::mem::replace(&mut slot.scheduled, true) {
            self.turns.push(key.index, priority);
        }
        if self.slots[key.index()].polled {
            // A real-time thread may receive, and must not allocate then.
            self.idle_polled.reserve(self.slots.len());
        }
        self.open += 1;
        self.urgent += usize::from(priority > 0);
    }

    /// Takes a source out, if it is of the kind that `is_spsc` says.
    pub(super) fn remove(&mut self, key: Key, is_spsc: bool) -> Option<Member<T>> {
        self.apply_changes();
        (self.member(key)).filter(|member| matches!(member, Member::Spsc(_)) == is_spsc)?;
        self.release(key).then(|| self.vacate(key))?
    }

    /// Ends the key of a source that is here. Returns false if a handle has just removed it.
    pub(super) fn release(&mut self, key: Key) -> bool {
        if let Some(registry) = self.registry() {
            return registry.release(key);
        }
        if let Some(next) = key.successor() {
            self.slots[key.index()].generation = next.generation;
            self.free.push(key.index);
        }
        true
    }

    pub(super) fn vacate(&mut self, key: Key) -> Option<Member<T>> {
        let slot = &mut self.slots[key.index()];
        let mut member = slot.member.take()?;
        slot.looks_left = 0;
        self.open -= 1;
        self.urgent -= usize::from(slot.priority > 0);
        if key.index == self.latest {
            self.departed = member.traffic();
        }
        member.stop_waiting();
        Some(member)
    }

    pub(super) fn handle(&mut self) -> SelectHandle<T> {
        let OwnedRegistry(registry) = self.registry.get_or_insert_with(|| {
            let slots = (self.slots.iter()).map(|slot| (slot.generation, slot.member.as_ref()));
            let free = std::mem::take(&mut self.free);
            OwnedRegistry::new(slots, free, self.ready.consumer_waker())
        });
        self.may_grow = true;
        self.has_reported_end = false;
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
    pub(super) fn apply_changes(&mut self) {
        if self.has_changed() {
            self.apply_backlog();
        }
    }

    /// Applies the changes made so far and no more, so that busy handles cannot keep it here.
    #[cold]
    fn apply_backlog(&mut self) {
        for _ in 0..self.registry().map_or(0, Registry::backlog) {
            match self.registry().map(Registry::next_change) {
                Some(Change::Insert(key, member, priority)) => {
                    self.occupy(key, member, priority);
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

    pub(super) fn member(&self, key: Key) -> Option<&Member<T>> {
        let slot = self.slots.get(key.index())?;
        (slot.member.as_ref()).filter(|_| slot.generation == key.generation)
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = Key> {
        (self.slots.iter().zip(0..))
            .filter_map(|(slot, index)| slot.member.as_ref().map(|_| slot.key(index)))
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (Key, &Receiver<T>)> {
        (self.slots.iter().zip(0..))
            .filter_map(|(slot, index)| Some((slot.key(index), slot.receiver()?)))
    }
}
