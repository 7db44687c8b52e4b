//! A receiver as an iterator.

use std::iter::FusedIterator;

use crate::Receiver;
use crate::handle::opaque_debug;

/// Blocks for each message, and ends when the channel is closed and drained. See [`Receiver::iter`].
pub struct Iter<'a, T>(&'a Receiver<T>);

/// Yields the messages that are there, and never blocks. See [`Receiver::try_iter`].
pub struct TryIter<'a, T>(&'a Receiver<T>);

/// As [`Iter`], but owns its receiver.
pub struct IntoIter<T>(Receiver<T>);

impl<T> Receiver<T> {
    /// Iterates over messages, blocking for each, until the channel is closed and drained.
    #[doc(alias = "range")]
    pub fn iter(&self) -> Iter<'_, T> {
        Iter(self)
    }

    /// Iterates over messages until the channel is empty.
    ///
    /// ```
    /// let (tx, rx) = ringway::bounded(4);
    /// tx.send(1).unwrap();
    /// tx.send(2).unwrap();
    /// assert_eq!(rx.try_iter().collect::<Vec<_>>(), [1, 2]);
    /// ```
    #[doc(alias = "drain")]
    pub fn try_iter(&self) -> TryIter<'_, T> {
        TryIter(self)
    }
}

impl<T> Iterator for Iter<'_, T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.recv().ok()
    }
}

impl<T> Iterator for TryIter<'_, T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.try_recv().ok()
    }
}

impl<T> Iterator for IntoIter<T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.recv().ok()
    }
}

impl<T> FusedIterator for Iter<'_, T> {}
impl<T> FusedIterator for IntoIter<T> {}

impl<'a, T> IntoIterator for &'a Receiver<T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

impl<T> IntoIterator for Receiver<T> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    fn into_iter(self) -> IntoIter<T> {
        IntoIter(self)
    }
}

opaque_debug!(Iter<'_, T>, TryIter<'_, T>, IntoIter<T>);
