//! Reading many flows at once, polling only those that were woken.

use std::collections::VecDeque;
use std::task::{Context, Poll};

use super::Flow;
use crate::cooperate::give_way;
use crate::ready_queue::ReadyQueue;

/// Flows that take turns of one message each.
pub(super) struct FlowSet<'a, T> {
    /// `None` for a flow that has left.
    flows: Vec<Option<Flow<'a, T>>>,
    open: usize,
    turns: VecDeque<u32>,
    in_turns: Vec<bool>,
    ready: ReadyQueue,
}

impl<'a, T> FlowSet<'a, T> {
    pub(super) fn new(sources: impl IntoIterator<Item: Into<Flow<'a, T>>>) -> Self {
        let flows: Vec<_> = sources.into_iter().map(|flow| Some(flow.into())).collect();
        let mut ready = ReadyQueue::new();
        Self {
            open: flows.len(),
            turns: flows.iter().map(|_| ready.add_source()).collect(),
            in_turns: vec![true; flows.len()],
            flows,
            ready,
        }
    }

    /// Splits tagged sources into their tags and a set with the same numbering.
    pub(super) fn tagged<K>(
        sources: impl IntoIterator<Item = (K, impl Into<Flow<'a, T>>)>,
    ) -> (Vec<K>, Self) {
        let (tags, flows): (Vec<K>, Vec<_>) = sources.into_iter().unzip();
        (tags, Self::new(flows))
    }

    pub(super) fn remove(&mut self, index: usize) -> Option<Flow<'a, T>> {
        let flow = self.flows[index].take()?;
        self.open -= 1;
        Some(flow)
    }

    /// Yields a flow's index with its next message, or once with `None` when that flow ends.
    pub(super) fn poll_next(&mut self, cx: &Context<'_>) -> Poll<Option<(usize, Option<T>)>> {
        if self.open == 0 {
            return Poll::Ready(None);
        }
        self.ready.drain(|index| {
            if !std::mem::replace(&mut self.in_turns[index as usize], true) {
                self.turns.push_back(index);
            }
        });
        while let Some(turn) = self.turns.pop_front() {
            let index = turn as usize;
            self.in_turns[index] = false;
            let Some(flow) = &mut self.flows[index] else {
                continue;
            };
            let waker = self.ready.waker(turn);
            let Poll::Ready(item) = flow.poll_item(&mut Context::from_waker(waker)) else {
                continue;
            };
            if item.is_some() {
                self.in_turns[index] = true;
                self.turns.push_back(turn);
            } else {
                self.remove(index);
            }
            return Poll::Ready(Some((index, item)));
        }
        match self.ready.sleep(cx.waker()) {
            true => Poll::Pending,
            false => give_way(cx),
        }
    }

    /// Like `poll_next`, without the reports of ended flows.
    pub(super) fn poll_message(&mut self, cx: &Context<'_>) -> Poll<Option<(usize, T)>> {
        while let Some((index, item)) = std::task::ready!(self.poll_next(cx)) {
            if let Some(item) = item {
                return Poll::Ready(Some((index, item)));
            }
        }
        Poll::Ready(None)
    }
}
