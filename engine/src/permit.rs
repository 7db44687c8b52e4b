//! Room first, message later.

use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use crate::Sender;
use crate::channel::{Caller, Reservation, Side, ToChannel, Wait};
use crate::error::{SendError, TrySendError};
use crate::handle::{hand_back, opaque_debug};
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
        let mut reservation = Reservation::new(self);
        reservation.reserve().map(|()| Permit(reservation))
    }

    /// Reserves room for one message if there is some now.
    pub fn try_reserve(&self) -> Result<Permit<'_, T>, TrySendError<()>> {
        let mut reservation = Reservation::new(self);
        reservation.try_reserve(1).map(|()| Permit(reservation))
    }

    /// Reserves room for one message, waiting until there is some.
    ///
    /// # Cancel safety
    ///
    /// A dropped future holds no room, and passes on a wake-up that it had been given.
    pub fn reserve_async(&self) -> ReserveFuture<'_, T> {
        ReserveFuture(Reserving::new(self))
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
        ReserveOwnedFuture(Reserving::new(self.clone()), PhantomData)
    }
}

/// Room for one message, from [`Sender::reserve`]. It holds up no other message, and dropping it
/// gives the room back.
#[must_use = "dropping a permit gives its room back"]
pub struct Permit<'a, T>(Reservation<&'a Sender<T>>);

/// As [`Permit`], but it counts as a sender, and borrows nothing.
#[must_use = "dropping a permit gives its room back"]
pub struct OwnedPermit<T>(Reservation<Sender<T>>);

impl<T> Permit<'_, T> {
    /// Sends without waiting. Fails only if the channel has been closed.
    pub fn send(mut self, message: T) -> Result<(), SendError<T>> {
        let mut message = Some(message);
        self.0.commit(&mut message);
        hand_back(&mut message, SendError)
    }

    fn into_owned(mut self) -> OwnedPermit<T> {
        OwnedPermit(self.0.move_to(self.0.sender.clone()))
    }
}

impl<T> OwnedPermit<T> {
    /// Sends without waiting. Fails only if the channel has been closed.
    pub fn send(mut self, message: T) -> Result<(), SendError<T>> {
        let mut message = Some(message);
        self.0.commit(&mut message);
        hand_back(&mut message, SendError)
    }
}

/// A wait for room for one message, within tokio's budget.
pub(crate) struct Reserving<H: ToChannel> {
    pub(crate) wait: Wait<Reservation<H>>,
    budget: Budget,
}

impl<H: ToChannel> Reserving<H> {
    pub(crate) fn new(sender: H) -> Self {
        Self {
            wait: Wait::new(Reservation::new(sender)),
            budget: Budget::default(),
        }
    }

    /// When it succeeds, the reservation in `wait` holds the room.
    pub(crate) fn poll(
        &mut self,
        caller: Caller,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), SendError<()>>> {
        let Self { wait, budget } = self;
        let is_cooperative = wait.handle.channel().settings(Side::Send).is_cooperative;
        budget.poll_if(is_cooperative, cx, |cx| {
            wait.poll_reserve(1, caller, cx.waker())
        })
    }
}

/// The future of [`Sender::reserve_async`].
#[must_use = "futures do nothing unless polled"]
pub struct ReserveFuture<'a, T>(Reserving<&'a Sender<T>>);

impl<'a, T> Future for ReserveFuture<'a, T> {
    type Output = Result<Permit<'a, T>, SendError<()>>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        ready!(self.0.poll(Caller::Future, cx))?;
        let reservation = &mut self.0.wait.handle;
        Poll::Ready(Ok(Permit(reservation.move_to(reservation.sender))))
    }
}

/// The future of [`Sender::reserve_owned_async`].
#[must_use = "futures do nothing unless polled"]
pub struct ReserveOwnedFuture<'a, T>(Reserving<Sender<T>>, PhantomData<&'a Sender<T>>);

impl<T> Future for ReserveOwnedFuture<'_, T> {
    type Output = Result<OwnedPermit<T>, SendError<()>>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        ready!(self.0.poll(Caller::Future, cx))?;
        let reservation = &mut self.0.wait.handle;
        Poll::Ready(Ok(OwnedPermit(
            reservation.move_to(reservation.sender.clone()),
        )))
    }
}

opaque_debug!(
    Permit<'_, T>,
    OwnedPermit<T>,
    ReserveFuture<'_, T>,
    ReserveOwnedFuture<'_, T>
);
