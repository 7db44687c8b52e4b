//! The next message of each source of a sorted merge, and which is least. Nothing here waits.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::task::{Poll, Waker};

use ringway::source::{Source, Traffic};
use ringway::{Receiver, RecvError, TryRecvError, Watcher};

use crate::receiving::PendingTask;
use crate::select_set::{Event, SelectSet, recv_or_register_into, traffic};

pub(super) struct Heads<T, K, F> {
    inputs: Vec<Input<T>>,
    /// The sources that have yet to give a first message, until there is none. All are watched at
    /// once, because at capacity 0 one producer may serve them in any order.
    unheard: Option<Box<SelectSet<T>>>,
    /// The key of each head, with its place in `inputs`. The least entry stays when its head is
    /// taken, and the next call renews it: so no message waits for its successor.
    order: BinaryHeap<Reverse<(K, usize)>>,
    key: F,
    taken: u64,
    /// Woken when another call registers, or takes a message and so ends the wait for that source.
    pub(super) pending: PendingTask,
}

struct Input<T> {
    watcher: Watcher<T>,
    head: Option<T>,
}

impl<T, K: Ord, F: FnMut(&T) -> K> Heads<T, K, F> {
    pub(super) fn new(receivers: impl Iterator<Item = Receiver<T>>, key: F) -> Self {
        let inputs = Vec::from_iter(receivers.map(|receiver| Input {
            watcher: Watcher::new(receiver),
            head: None,
        }));
        let clones = inputs.iter().map(|input| input.watcher.receiver().clone());
        Self {
            unheard: Some(Box::new(clones.collect())),
            order: BinaryHeap::with_capacity(inputs.len()),
            inputs,
            key,
            taken: 0,
            pending: PendingTask::default(),
        }
    }

    /// Takes the least head, which this source must have just named.
    #[inline]
    pub(super) fn take(&mut self, least: usize) -> T {
        self.taken += 1;
        self.inputs[least].head.take().expect("it has a head")
    }

    pub(super) fn has_ended(&self) -> bool {
        self.unheard.is_none() && self.order.is_empty()
    }

    pub(super) fn into_parts(self) -> Vec<(Option<T>, Receiver<T>)> {
        let inputs = self.inputs.into_iter();
        Vec::from_iter(inputs.map(|input| (input.head, input.watcher.into_receiver())))
    }

    /// Gives every open source a head, and returns the place of the least. With a `waker`, `Empty`
    /// means that it is registered.
    #[inline]
    fn fill(&mut self, waker: Option<&Waker>) -> Result<usize, TryRecvError> {
        if self.unheard.is_some() {
            self.take_first_heads(waker)?;
        }
        loop {
            let least = self.order.peek().ok_or(TryRecvError::Disconnected)?.0.1;
            if self.inputs[least].head.is_some() {
                return Ok(least);
            }
            self.renew_least(waker)?;
        }
    }

    #[inline]
    fn renew_least(&mut self, waker: Option<&Waker>) -> Result<(), TryRecvError> {
        let mut least = self.order.peek_mut().ok_or(TryRecvError::Disconnected)?;
        let (input, mut message) = (&mut self.inputs[least.0.1], None);
        if look(&mut input.watcher, waker, &mut message) == Err(TryRecvError::Empty) {
            return Err(TryRecvError::Empty);
        }
        self.pending.wake();
        match &message {
            Some(message) => least.0.0 = (self.key)(message),
            None => drop(PeekMut::pop(least)),
        }
        std::mem::swap(&mut input.head, &mut message);
        Ok(())
    }

    #[cold]
    fn take_first_heads(&mut self, waker: Option<&Waker>) -> Result<(), TryRecvError> {
        while let Some(unheard) = self.unheard.as_deref_mut() {
            let mut event = None;
            match look(unheard, waker, &mut event) {
                Ok(()) => {
                    self.pending.wake();
                    self.keep_first_head(&mut event);
                }
                Err(TryRecvError::Disconnected) => self.unheard = None,
                Err(TryRecvError::Empty) => return Err(TryRecvError::Empty),
            }
        }
        Ok(())
    }

    fn keep_first_head(&mut self, event: &mut Option<Event<T>>) {
        if let (Some(Event::Message(source, message)), Some(unheard)) =
            (event.take(), &mut self.unheard)
        {
            // First, so that a panic in `key` costs this message and not its source.
            let entry = Reverse(((self.key)(&message), source.index()));
            unheard.remove(source);
            self.inputs[source.index()].head = Some(message);
            self.order.push(entry);
        }
    }
}

/// Takes a message if there is one, and otherwise registers `waker` if there is one.
#[inline]
fn look<S: Source>(
    source: &mut S,
    waker: Option<&Waker>,
    message: &mut Option<S::Message>,
) -> Result<(), TryRecvError> {
    match waker {
        Some(waker) => recv_or_register_into(source, waker, message),
        None => source.try_recv().map(|received| *message = Some(received)),
    }
}

/// It yields the place of the least head, and leaves the head for [`Heads::take`].
impl<T, K: Ord, F: FnMut(&T) -> K> Source for Heads<T, K, F> {
    type Message = usize;

    #[inline]
    fn try_recv(&mut self) -> Result<usize, TryRecvError> {
        self.fill(None)
    }

    fn recv_or_register(&mut self, waker: &Waker) -> Poll<Result<usize, RecvError>> {
        self.pending.wake();
        match self.fill(Some(waker)) {
            Err(TryRecvError::Empty) => Poll::Pending,
            outcome => Poll::Ready(outcome.map_err(|_| RecvError)),
        }
    }

    fn stop_waiting(&mut self) {
        // A call that never registered has left a task's wait as it was.
        if self.pending.waker().is_some() {
            return;
        }
        match (&mut self.unheard, self.order.peek()) {
            (Some(unheard), _) => unheard.stop_waiting(),
            (None, Some(least)) => {
                let watcher = &mut self.inputs[least.0.1].watcher;
                // Any other registration does no harm, and saves making the next.
                if watcher.receiver().capacity() == Some(0) {
                    watcher.stop_waiting();
                }
            }
            (None, None) => {}
        }
    }

    fn traffic(&self) -> Traffic {
        let awaited = self.order.peek().map_or(0, |least| least.0.1);
        traffic(
            self.taken,
            self.inputs.get(awaited).map(|it| &it.watcher),
            1,
        )
    }
}
