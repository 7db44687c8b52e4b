//! What `recv(&mut x)` in a macro expands to. `x` is a source or, as in crossbeam-channel, anything
//! that dereferences to a receiver. A method call tells them apart.

use super::{Arm, SelectedOperation};
use crate::Receiver;
use crate::error::RecvError;
use crate::source::{SharedSource, Source};

/// Gives a receiver the method that [`LendSource`] gives a source.
pub trait LendReceiver {
    /// Returns `self`.
    #[inline]
    fn __ringway_lend(&self) -> &Self {
        self
    }
}

impl<T> LendReceiver for Receiver<T> {}

/// Gives a source the method that [`LendReceiver`] gives a receiver.
pub trait LendSource: Source {
    /// Wraps `self`.
    #[inline]
    fn __ringway_lend(&mut self) -> SharedSource<&mut Self> {
        SharedSource::new(self)
    }
}

impl<S: Source + ?Sized> LendSource for S {}

/// What those methods return.
pub trait Lent {
    /// What it yields.
    type Message;

    /// Makes its arm.
    fn arm(&self, index: usize) -> Arm<'_>;

    /// Completes its arm.
    fn complete(&self, operation: SelectedOperation<'_>) -> Result<Self::Message, RecvError>;
}

impl<T> Lent for &Receiver<T> {
    type Message = T;

    #[inline]
    fn arm(&self, index: usize) -> Arm<'_> {
        Arm::recv(index, self)
    }

    #[inline]
    fn complete(&self, operation: SelectedOperation<'_>) -> Result<T, RecvError> {
        operation.recv(self)
    }
}

impl<S: Source<Message: Send> + Send> Lent for SharedSource<S> {
    type Message = S::Message;

    #[inline]
    fn arm(&self, index: usize) -> Arm<'_> {
        Arm::recv_from(index, self)
    }

    #[inline]
    fn complete(&self, operation: SelectedOperation<'_>) -> Result<S::Message, RecvError> {
        operation.recv_from(self)
    }
}
