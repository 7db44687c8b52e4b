//! Room first, message later.

use std::pin::Pin;
use std::task::{Context, Poll};

use crate::Sender;
use crate::channel::{Caller, Room, SendWait, Standing};
use crate::error::{SendError, TrySendError};
use crate::handle::{Handle, opaque_debug};
use crate::waiting::Budget;

impl<T> Sender<T> {
    /// Reserves room for one message, blocking the thread until there is some.
    ///
    /// At capacity 0, room means that a receiver is waiting. If it leaves before the permit is
    /// used, the next receiver gets the message.
    ///
    /// ```
    /// let (tx, rx) = ringway::bounded(2);
    /// let permit = tx.reserve().unwrap();
    /// tx.send("first").unwrap(); // the permit holds room, but no place in line
    /// assert!(tx.is_full());
    /// permit.send("second").unwrap();
    /// assert_eq!(rx.try_iter().collect::<Vec<_>>(), ["first", "second"]);
    /// ```
    pub fn reserve(&self) -> Result<Permit<'_, T>, SendError<()>> {
        self.channel.reserve().map(|room| Permit {
            sender: self,
            room: Some(room),
        })
    }

    /// Reserves room for one message if there is some now.
    pub fn try_reserve(&self) -> Result<Permit<'_, T>, TrySendError<()>> {
        self.channel.try_reserve(Standing::Try).map(|room| Permit {
            sender: self,
            room: Some(room),
        })
    }

    /// Reserves room for one message, waiting until there is some.
    ///
    /// # Cancel safety
    ///
    /// A dropped future holds no room, and passes on a wake-up that it had been given.
    pub fn reserve_async(&self) -> ReserveFuture<'_, T> {
        ReserveFuture {
            sender: self,
            reserving: Reserving::new(Handle::Borrowed(self)),
        }
    }

    /// As [`reserve`](Self::reserve), but the permit has its own clone of the sender.
    pub fn reserve_owned(&self) -> Result<OwnedPermit<T>, SendError<()>> {
        self.reserve().map(Permit::into_owned)
    }

    /// As [`try_reserve`](Self::try_reserve), but the permit has its own clone of the sender.
    pub fn try_reserve_owned(&self) -> Result<OwnedPermit<T>, TrySendError<()>> {
        self.try_reserve().map(Permit::into_owned)
    }

    /// As [`reserve_async`](Self::reserve_async), but the future and then the permit have their own
    /// clone of the sender, and so can be `'static`.
    pub fn reserve_owned_async<'a>(&self) -> ReserveOwnedFuture<'a, T> {
        ReserveOwnedFuture(Reserving::new(Handle::owning(self.clone())))
    }
}

/// Room for one message, from [`Sender::reserve`]. It holds up no other message, and dropping it
/// gives the room back.
#[must_use = "dropping a permit gives its room back"]
pub struct Permit<'a, T> {
    pub(crate) sender: &'a Sender<T>,
    pub(crate) room: Option<Room>,
}

/// As [`Permit`], but it counts as a sender, and borrows nothing.
#[must_use = "dropping a permit gives its room back"]
pub struct OwnedPermit<T> {
    sender: Sender<T>,
    room: Option<Room>,
}

impl<T> Permit<'_, T> {
    /// Sends without waiting. Fails only if the channel has been closed.
    pub fn send(mut self, message: T) -> Result<(), SendError<T>> {
        self.sender.channel.fill(
            self.room
                .take()
                .expect("a permit has room until it is used"),
            message,
        )
    }

    fn into_owned(mut self) -> OwnedPermit<T> {
        OwnedPermit {
            sender: self.sender.clone(),
            room: self.room.take(),
        }
    }
}

impl<T> OwnedPermit<T> {
    /// Sends without waiting. Fails only if the channel has been closed.
    pub fn send(mut self, message: T) -> Result<(), SendError<T>> {
        Permit {
            sender: &self.sender,
            room: self.room.take(),
        }
        .send(message)
    }
}

impl<T> Drop for Permit<'_, T> {
    fn drop(&mut self) {
        if let Some(room) = self.room.take() {
            self.sender.channel.release(room);
        }
    }
}

impl<T> Drop for OwnedPermit<T> {
    fn drop(&mut self) {
        drop(Permit {
            sender: &self.sender,
            room: self.room.take(),
        });
    }
}

/// A wait for room that cleans up after itself.
pub(crate) struct Reserving<'a, T> {
    pub(crate) sender: Handle<'a, Sender<T>>,
    pub(crate) wait: SendWait,
    pub(crate) budget: Budget,
}

impl<'a, T> Reserving<'a, T> {
    pub(crate) fn new(sender: Handle<'a, Sender<T>>) -> Self {
        Self {
            sender,
            wait: SendWait::default(),
            budget: Budget::default(),
        }
    }

    pub(crate) fn poll(
        &mut self,
        caller: Caller,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Room, SendError<()>>> {
        let Self {
            sender,
            wait,
            budget,
        } = self;
        budget.poll(cx, |cx| {
            sender.channel.poll_reserve(wait, caller, cx.waker())
        })
    }

    pub(crate) fn cancel(&mut self) {
        if !self.wait.is_idle() {
            self.sender
                .channel
                .untyped()
                .unregister_send(&mut self.wait);
        }
    }
}

impl<T> Drop for Reserving<'_, T> {
    fn drop(&mut self) {
        self.cancel();
    }
}

/// The future of [`Sender::reserve_async`].
#[must_use = "futures do nothing unless polled"]
pub struct ReserveFuture<'a, T> {
    sender: &'a Sender<T>,
    reserving: Reserving<'a, T>,
}

impl<'a, T> Future for ReserveFuture<'a, T> {
    type Output = Result<Permit<'a, T>, SendError<()>>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.reserving
            .poll(Caller::Future, cx)
            .map_ok(|room| Permit {
                sender: self.sender,
                room: Some(room),
            })
    }
}

/// The future of [`Sender::reserve_owned_async`].
#[must_use = "futures do nothing unless polled"]
pub struct ReserveOwnedFuture<'a, T>(Reserving<'a, T>);

impl<T> Future for ReserveOwnedFuture<'_, T> {
    type Output = Result<OwnedPermit<T>, SendError<()>>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.0.poll(Caller::Future, cx).map_ok(|room| OwnedPermit {
            sender: Sender::clone(&self.0.sender),
            room: Some(room),
        })
    }
}

opaque_debug!(
    Permit<'_, T>,
    OwnedPermit<T>,
    ReserveFuture<'_, T>,
    ReserveOwnedFuture<'_, T>
);
