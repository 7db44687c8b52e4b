//! Small pieces that the public types share.

use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::time::{Duration, Instant};

use crate::channel::{Channel, ToChannel};
use crate::sync::MODELLED;

/// A handle that a future, stream or sink borrows or owns. Unlike `Cow`, it is covariant and puts
/// no bounds on its users.
#[derive(Clone)]
pub(crate) enum Handle<'a, H> {
    Borrowed(&'a H),
    Owned(Kept<H>),
}

impl<H> Handle<'_, H> {
    pub(crate) fn owning(handle: H) -> Self {
        Self::Owned(Kept(ManuallyDrop::new(Some(handle))))
    }
}

/// Drops a handle out of line. A borrowing future's drop is then small enough to be inlined, and so
/// to be optimised away.
#[derive(Clone)]
pub(crate) struct Kept<H>(ManuallyDrop<Option<H>>);

impl<H> Drop for Kept<H> {
    #[cold]
    #[inline(never)]
    fn drop(&mut self) {
        self.0.take();
    }
}

impl<H> Deref for Handle<'_, H> {
    type Target = H;

    #[inline(always)]
    fn deref(&self) -> &H {
        match self {
            Self::Borrowed(handle) => handle,
            Self::Owned(kept) => kept.0.as_ref().expect("kept until dropped"),
        }
    }
}

impl<H: ToChannel> ToChannel for Handle<'_, H> {
    type Message = H::Message;

    #[inline(always)]
    fn to_channel(&self) -> Option<&Channel<H::Message>> {
        H::to_channel(self)
    }
}

/// The outcome of a send that has ended: a message that is still here goes back in an error.
#[inline]
pub(crate) fn hand_back<T, E>(
    message: &mut Option<T>,
    error: impl FnOnce(T) -> E,
) -> Result<(), E> {
    /// Apart, so that a send that succeeds does not have these copies on its stack.
    #[inline]
    fn refuse<T, E>(message: &mut Option<T>, error: impl FnOnce(T) -> E) -> Result<(), E> {
        match message.take() {
            Some(unsent) => Err(error(unsent)),
            None => Ok(()),
        }
    }
    match message.is_none() {
        true => Ok(()),
        false => refuse(message, error),
    }
}

/// A timeout too long for the clock never ends. In a model no time passes, so only one of zero does.
pub(crate) fn deadline_after(timeout: Duration) -> Option<Instant> {
    (Instant::now().checked_add(timeout)).filter(|_| !MODELLED || timeout.is_zero())
}

/// Implements `Debug` as `Name { .. }`, for any message type.
macro_rules! opaque_debug {
    ($($name:ident<$($lifetime:lifetime $(,)?)* $($message:ident)?>),+) => {$(
        impl<$($message)?> std::fmt::Debug for $name<$($lifetime,)* $($message)?> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(concat!(stringify!($name), " { .. }"))
            }
        }
    )+};
}
pub(crate) use opaque_debug;
