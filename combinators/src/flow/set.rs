//! Reading many flows at once, polling only those that were woken.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::task::{Context, Poll, ready};

use super::{Flow, Input, Reading};
use crate::cooperate::give_way;
use crate::ready_queue::ReadyQueue;
use crate::receiving::Counted;

/// Flows that take turns of one message each. The one that was served longest ago goes first.
///
/// The order of wake-ups alone would not be fair. When tokio's budget runs out, all of its streams
/// say `Pending`, and it wakes them again in an order of its own.
pub(super) struct FlowSet<'a, T> {
    members: Vec<Member<'a, T>>,
    open: usize,
    /// Those whose last poll gave a message, in that order.
    busy: VecDeque<u32>,
    /// When each was last served, when it was woken, and its index.
    woken: BinaryHeap<Reverse<(u64, u64, u32)>>,
    /// Counts messages and wake-ups.
    now: u64,
    ready: ReadyQueue,
    /// Those that a channel of capacity 0 may be counting as a receiver.
    counted: Vec<u32>,
}

struct Member<'a, T> {
    /// `None` for a flow that has left.
    flow: Option<Flow<'a, T>>,
    served_at: u64,
    /// Whether it is in `busy` or `woken`.
    is_queued: bool,
    /// Whether it is in `counted`.
    is_counted: bool,
}

impl<'a, T> FlowSet<'a, T> {
    pub(super) fn new(sources: impl IntoIterator<Item: Into<Flow<'a, T>>>) -> Self {
        let members = Vec::from_iter(sources.into_iter().map(|flow| Member {
            flow: Some(flow.into()),
            served_at: 0,
            is_queued: true,
            is_counted: false,
        }));
        let mut ready = ReadyQueue::new();
        Self {
            open: members.len(),
            busy: members.iter().map(|_| ready.add_source()).collect(),
            woken: BinaryHeap::new(),
            now: 0,
            members,
            ready,
            counted: Vec::new(),
        }
    }

    /// Splits tagged sources into their tags and a set with the same numbering.
    pub(super) fn tagged<K>(
        sources: impl IntoIterator<Item = (K, impl Into<Flow<'a, T>>)>,
    ) -> (Vec<K>, Self) {
        let (tags, flows): (Vec<K>, Vec<_>) = sources.into_iter().unzip();
        (tags, Self::new(flows))
    }

    pub(super) fn remove(&mut self, index: usize) {
        self.open -= usize::from(self.members[index].flow.take().is_some());
    }

    /// Gives the index of the next flow with news, and in `item` its message, or `None` if it has
    /// ended. Returning a message would cost an unoptimised build many copies on the stack.
    pub(super) fn poll_next(
        &mut self,
        cx: &Context<'_>,
        reading: &mut Reading<'_>,
        item: &mut Option<T>,
    ) -> Poll<Option<usize>> {
        if self.open == 0 {
            return Poll::Ready(None);
        }
        self.ready.drain(|index| {
            let member = &mut self.members[index as usize];
            if !std::mem::replace(&mut member.is_queued, true) {
                self.now += 1;
                (self.woken).push(Reverse((member.served_at, self.now, index)));
            }
        });
        while let Some(turn) = self.next_turn() {
            let index = turn as usize;
            let member = &mut self.members[index];
            let Some(flow) = &mut member.flow else {
                continue;
            };
            let mut own_cx = Context::from_waker(self.ready.waker(turn));
            let steps_before = reading.pacer.steps();
            let poll = catch_unwind(AssertUnwindSafe(|| {
                store(flow.poll_step(&mut own_cx, reading), item)
            }));
            if flow.marks.counted != Counted::No && !std::mem::replace(&mut member.is_counted, true)
            {
                self.counted.push(turn);
            }
            reading.marks.counted = reading.marks.counted.max(Counted::by(self.counted.len()));
            let poll = match poll {
                Ok(poll) => poll,
                Err(panic) => {
                    self.recover(turn, reading);
                    resume_unwind(panic)
                }
            };
            match poll {
                Poll::Ready(()) if item.is_some() => {
                    self.now += 1;
                    member.served_at = self.now;
                    self.busy.push_back(turn);
                    return Poll::Ready(Some(index));
                }
                Poll::Ready(()) => {
                    self.remove(index);
                    return Poll::Ready(Some(index));
                }
                Poll::Pending if reading.is_interrupted => {
                    // One that did get on has had its turn: it may be discarding for ever.
                    if reading.pacer.steps() > steps_before {
                        self.now += 1;
                        member.served_at = self.now;
                        self.busy.push_back(turn);
                    } else {
                        self.busy.push_front(turn);
                    }
                    return Poll::Pending;
                }
                Poll::Pending => member.is_queued = false,
            }
        }
        match self.ready.sleep(cx.waker()) {
            true => Poll::Pending,
            false => give_way(cx),
        }
    }

    /// Drops a flow that has panicked, since it may do so for ever. One that has a merge inside it
    /// stays if that merge has dropped the culprit, because its other sources are sound.
    #[cold]
    fn recover(&mut self, turn: u32, reading: &mut Reading<'_>) {
        match std::mem::replace(&mut reading.is_panic_traced, true) {
            true => self.busy.push_front(turn),
            false => self.remove(turn as usize),
        }
    }

    fn next_turn(&mut self) -> Option<u32> {
        let busy = (self.busy.front()).map(|&index| self.members[index as usize].served_at);
        match self.woken.peek() {
            Some(&Reverse((served_at, _, index))) if busy.is_none_or(|busy| served_at < busy) => {
                self.woken.pop();
                Some(index)
            }
            _ => self.busy.pop_front(),
        }
    }

    /// Like `poll_next`, without the reports of ended flows.
    pub(super) fn poll_message(
        &mut self,
        cx: &Context<'_>,
        reading: &mut Reading<'_>,
        item: &mut Option<T>,
    ) -> Poll<Option<usize>> {
        loop {
            let index = ready!(self.poll_next(cx, reading, item));
            if index.is_none() || item.is_some() {
                return Poll::Ready(index);
            }
        }
    }
}

impl<T> Input for FlowSet<'_, T> {
    fn stop_waiting(&mut self) {
        for index in self.counted.drain(..) {
            let member = &mut self.members[index as usize];
            member.is_counted = false;
            member.flow.iter_mut().for_each(Flow::stop_waiting);
            // Nothing will wake it now, so it has to be polled again.
            if !std::mem::replace(&mut member.is_queued, true) {
                self.now += 1;
                (self.woken).push(Reverse((member.served_at, self.now, index)));
            }
        }
    }
}

#[inline]
fn store<T>(next: Poll<Option<T>>, item: &mut Option<T>) -> Poll<()> {
    next.map(|next| *item = next)
}
