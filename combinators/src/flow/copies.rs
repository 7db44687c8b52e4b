//! Sending a copy of one message to many outputs, at O(1) for each copy.

use std::pin::Pin;
use std::task::{Context, Poll};

use ringway::{SendError, SendFuture, Sender, TrySendError};

use crate::contract::without_budget;
use crate::cooperate::give_way;
use crate::ready_queue::ReadyQueue;

/// It waits for all the sends at once, so that their readers may come in any order. Each has a waker
/// of its own, so that room in one output polls no other.
pub(super) struct Copies<'p, T> {
    outputs: &'p [Sender<T>],
    /// The positions of the outputs that have not refused a message yet.
    open: Vec<u32>,
    /// By position, the sends that found no room.
    sends: Vec<Option<SendFuture<'p, T>>>,
    waiting: usize,
    ready: ReadyQueue,
    woken: Vec<u32>,
    /// Whether any output has taken the present message.
    is_delivered: bool,
}

impl<'p, T: Clone> Copies<'p, T> {
    pub(super) fn new(outputs: &'p [Sender<T>]) -> Self {
        let mut ready = ReadyQueue::new();
        Self {
            outputs,
            open: outputs.iter().map(|_| ready.add_source()).collect(),
            sends: outputs.iter().map(|_| None).collect(),
            waiting: 0,
            ready,
            woken: Vec::new(),
            is_delivered: false,
        }
    }

    /// Offers the one message in `held` to every open output, and returns how many those are. Here
    /// and below, a copy that is refused or withdrawn comes back to `held`.
    pub(super) fn start(&mut self, held: &mut Vec<T>) -> usize {
        self.is_delivered = false;
        self.open
            .retain(|&at| !self.outputs[at as usize].is_closed());
        for _ in 1..self.open.len() {
            held.extend_from_within(..1);
        }
        for &at in &self.open {
            let output = &self.outputs[at as usize];
            match output.try_send(held.pop().expect("there is a copy for each")) {
                Ok(()) => self.is_delivered = true,
                Err(TrySendError::Disconnected(copy)) => held.push(copy),
                Err(TrySendError::Full(copy)) => {
                    self.sends[at as usize] = Some(output.send_async(copy));
                    self.woken.push(at);
                    self.waiting += 1;
                }
            }
        }
        self.open.len()
    }

    /// Once no send is waiting, says whether any output has taken the message.
    pub(super) fn poll(&mut self, cx: &Context<'_>, held: &mut Vec<T>) -> Poll<bool> {
        if self.waiting > 0 {
            self.ready.drain(|at| self.woken.push(at));
            // With the budget spent, all that are left would wake themselves, time after time.
            without_budget(|| self.poll_woken(held));
        }
        match self.waiting {
            0 => Poll::Ready(self.is_delivered),
            _ if self.ready.sleep(cx.waker()) => Poll::Pending,
            _ => give_way(cx),
        }
    }

    fn poll_woken(&mut self, held: &mut Vec<T>) {
        for at in self.woken.drain(..) {
            let Some(send) = &mut self.sends[at as usize] else {
                continue;
            };
            match Pin::new(send).poll(&mut Context::from_waker(self.ready.waker(at))) {
                Poll::Ready(Ok(())) => self.is_delivered = true,
                Poll::Ready(Err(SendError(copy))) => held.push(copy),
                Poll::Pending => continue,
            }
            self.sends[at as usize] = None;
            self.waiting -= 1;
        }
    }

    /// Gives up the sends that are waiting. Returns whether any had not been taken after all.
    pub(super) fn withdraw(&mut self, held: &mut Vec<T>) -> bool {
        let before = held.len();
        for send in self.sends.iter_mut().filter_map(Option::take) {
            held.extend(send.cancel());
        }
        self.waiting = 0;
        held.len() > before
    }
}
