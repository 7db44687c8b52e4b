//! A source as an arm of a select.

use std::fmt;
use std::sync::PoisonError;
use std::task::Waker;

use super::{Outcome, Source, attempt};
use crate::error::{RecvError, TryRecvError};
use crate::select::{ArmWait, Erased, Selection, Terms};
use crate::sync::{Mutex, lock};
use crate::waiting::{Ending, SpinLimit};

/// Lets a [`Select`](crate::Select) borrow a [`Source`], for one select at a time. It wraps the
/// source or a `&mut` to it.
///
/// A select that chooses this arm moves one message here, and so does one that only names it as
/// ready. That message is the next to be received, so take it before dropping this.
///
/// ```
/// use ringway::source::{SharedSource, Source};
/// use ringway::{Receiver, Select};
///
/// fn next_or_stop<S: Source<Message = u8> + Send>(source: &mut S, stop: &Receiver<()>) -> Option<u8> {
///     let source = SharedSource::new(source);
///     let mut select = Select::new();
///     let index = select.recv_from(&source);
///     select.recv(stop);
///
///     let operation = select.select();
///     if operation.index() == index {
///         operation.recv_from(&source).ok()
///     } else {
///         _ = operation.recv(stop);
///         None
///     }
/// }
/// ```
pub struct SharedSource<S: Source>(Mutex<State<S>>);

struct State<S: Source> {
    source: S,
    outcome: Outcome<S>,
    /// For the next attempt to register. Registering may take a message, so it must wait until no
    /// other arm has won.
    waker: Option<Waker>,
}

impl<S: Source> SharedSource<S> {
    /// Wraps `source`.
    #[inline]
    pub fn new(source: S) -> Self {
        Self(Mutex::new(State {
            source,
            outcome: None,
            waker: None,
        }))
    }

    /// Takes the message that a select has moved here, or else one that the source has now.
    pub fn try_recv(&self) -> Result<S::Message, TryRecvError> {
        let mut state = lock(&self.0);
        match state.outcome.take() {
            Some(outcome) => outcome.map_err(|RecvError| TryRecvError::Disconnected),
            None => state.source.try_recv(),
        }
    }

    /// Returns the source, and the message that a select has moved here if there is one.
    pub fn into_parts(self) -> (S, Option<S::Message>) {
        let state = self.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        (state.source, state.outcome.and_then(Result::ok))
    }

    #[track_caller]
    pub(crate) fn collect(&self) -> Result<S::Message, RecvError> {
        let outcome = lock(&self.0).outcome.take();
        outcome.expect("the selected message has been taken by another call on its source")
    }
}

impl<S: Source> Erased for SharedSource<S> {
    fn attempt(&self, _: &mut ArmWait, _: &mut Terms) -> Option<Selection> {
        let mut guard = lock(&self.0);
        let State {
            source,
            outcome,
            waker,
        } = &mut *guard;
        let waker = waker.take();
        let ended = attempt(source, outcome, waker.as_ref());
        // Before the waker, whose destructor is user code.
        drop(guard);
        ended.then_some(Selection::Nothing)
    }

    fn register(&self, _: &mut ArmWait, waker: &Waker, _: &Terms) -> bool {
        let waker = Some(waker.clone());
        let _stale = std::mem::replace(&mut lock(&self.0).waker, waker);
        true
    }

    fn unregister(&self, _: &mut ArmWait, _: Ending) {
        let _unused = lock(&self.0).waker.take();
        lock(&self.0).source.stop_waiting();
    }

    fn is_source(&self) -> bool {
        true
    }

    fn spin_limit(&self) -> SpinLimit {
        lock(&self.0).source.traffic().limit
    }
}

impl<S: Source> fmt::Debug for SharedSource<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("SharedSource { .. }")
    }
}
