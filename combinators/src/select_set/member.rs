//! The two kinds of receiver that a select set holds.

use std::task::{Poll, Waker};

use ringway::source::{Source, Traffic};
use ringway::{Receiver, RecvError, TryRecvError, Watcher, spsc};

pub(super) enum Member<T> {
    General(Watcher<T>),
    /// Boxed, so that it does not make every slot larger.
    Spsc(Box<spsc::Receiver<T>>),
}

impl<T> Member<T> {
    pub(super) fn general(receiver: Receiver<T>) -> Self {
        Self::General(Watcher::new(receiver))
    }

    pub(super) fn spsc(receiver: spsc::Receiver<T>) -> Self {
        Self::Spsc(Box::new(receiver))
    }

    #[inline(always)]
    pub(super) fn as_general(&self) -> Option<&Receiver<T>> {
        match self {
            Self::General(watcher) => Some(watcher.receiver()),
            Self::Spsc(_) => None,
        }
    }

    pub(super) fn is_polled(&self) -> bool {
        match self {
            Self::General(watcher) => watcher.receiver().is_polled(),
            Self::Spsc(receiver) => receiver.is_polled(),
        }
    }

    pub(super) fn into_general(self) -> Option<Receiver<T>> {
        match self {
            Self::General(watcher) => Some(watcher.into_receiver()),
            Self::Spsc(_) => None,
        }
    }

    pub(super) fn into_spsc(self) -> Option<spsc::Receiver<T>> {
        match self {
            Self::General(_) => None,
            Self::Spsc(receiver) => Some(*receiver),
        }
    }

    /// Appends up to `max` of the messages that are there now, and returns how many.
    pub(super) fn take_many(&mut self, buffer: &mut Vec<T>, max: usize) -> usize {
        match self {
            Self::General(watcher) => watcher.receiver().try_recv_many(buffer, max).unwrap_or(0),
            Self::Spsc(receiver) => {
                let count = receiver.len().min(max);
                buffer.reserve(count);
                buffer.extend(receiver.try_iter().take(count));
                count
            }
        }
    }
}

impl<T> Source for Member<T> {
    type Message = T;

    /// The set does not call it at capacity 0, where the receiver's own may wait.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn try_recv(&mut self) -> Result<T, TryRecvError> {
        match self {
            Self::General(watcher) => watcher.receiver().try_recv(),
            Self::Spsc(receiver) => receiver.try_recv(),
        }
    }

    #[inline]
    fn recv_or_register(&mut self, waker: &Waker) -> Poll<Result<T, RecvError>> {
        match self {
            Self::General(watcher) => watcher.recv_or_register(waker),
            Self::Spsc(receiver) => receiver.recv_or_register(waker),
        }
    }

    fn stop_waiting(&mut self) {
        match self {
            Self::General(watcher) => watcher.stop_waiting(),
            Self::Spsc(receiver) => receiver.stop_waiting(),
        }
    }

    fn traffic(&self) -> Traffic {
        match self {
            Self::General(watcher) => watcher.traffic(),
            Self::Spsc(receiver) => receiver.traffic(),
        }
    }
}
