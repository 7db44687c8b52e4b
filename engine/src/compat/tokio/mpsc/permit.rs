//! tokio's permits.

use std::future::poll_fn;
use std::iter::FusedIterator;
use std::task::{Context, Poll, ready};

use ::tokio::task::coop;

use super::Sender;
use super::error::{SendError, TrySendError};
use super::sender::refusal;
use crate::channel::{Caller, Reservation, ToChannel, Wait};
use crate::handle::opaque_debug;

/// Waits until the reservation holds `places`, and then for tokio's budget, in that order as in tokio.
pub(in crate::compat::tokio) fn poll_acquire<H: ToChannel>(
    wait: &mut Wait<Reservation<H>>,
    places: usize,
    cx: &mut Context<'_>,
) -> Poll<Result<(), SendError<()>>> {
    if wait.handle.places() < places {
        ready!(wait.poll_reserve(places, Caller::Future, cx.waker())).or(Err(SendError(())))?;
    } else if wait.handle.channel().is_closed() {
        wait.handle.release();
        return Poll::Ready(Err(SendError(())));
    }
    ready!(coop::poll_proceed(cx)).made_progress();
    Poll::Ready(Ok(()))
}

/// Sends into reserved room. If the receiver has gone, the channel keeps the message: the caller
/// cannot expect its destructor to run here, and may hold a lock that it takes.
pub(in crate::compat::tokio) fn commit<H: ToChannel>(
    reservation: &mut Reservation<H>,
    message: &mut Option<H::Message>,
) {
    reservation.commit(message);
    if message.is_some() {
        reservation.channel().keep_until_freed(message);
    }
}

impl<T> Sender<T> {
    /// Reserves room for one message, waiting in line as [`send`](Self::send) does.
    ///
    /// # Cancel safety
    ///
    /// A dropped future holds no room, and loses its place in line.
    pub async fn reserve(&self) -> Result<Permit<'_, T>, SendError<()>> {
        self.acquire(1).await.map(Permit)
    }

    /// Reserves room for one message if there is some now.
    pub fn try_reserve(&self) -> Result<Permit<'_, T>, TrySendError<()>> {
        let mut reservation = Reservation::new(self);
        reservation.try_reserve(1).map_err(refusal)?;
        Ok(Permit(reservation))
    }

    /// As [`reserve`](Self::reserve), but the permit has this sender.
    pub async fn reserve_owned(self) -> Result<OwnedPermit<T>, SendError<()>> {
        let mut wait = Wait::new(Reservation::new(Some(self)));
        poll_fn(|cx| poll_acquire(&mut wait, 1, cx)).await?;
        let sender = wait.handle.sender.take();
        Ok(OwnedPermit(wait.handle.move_to(sender)))
    }

    /// As [`try_reserve`](Self::try_reserve), but the permit, or else the error, has this sender.
    pub fn try_reserve_owned(self) -> Result<OwnedPermit<T>, TrySendError<Self>> {
        let mut permit = OwnedPermit(Reservation::new(Some(self)));
        match permit.0.try_reserve(1) {
            Ok(()) => Ok(permit),
            Err(crate::TrySendError::Full(())) => Err(TrySendError::Full(permit.release())),
            Err(crate::TrySendError::Disconnected(())) => {
                Err(TrySendError::Closed(permit.release()))
            }
        }
    }

    /// Reserves room for `n` messages. Fails if the channel is closed, or could never hold so many.
    ///
    /// When its turn has come, later senders wait until there is room for all `n`.
    ///
    /// # Cancel safety
    ///
    /// A dropped future holds no room, and loses its place in line.
    pub async fn reserve_many(&self, n: usize) -> Result<PermitIterator<'_, T>, SendError<()>> {
        if n > self.max_capacity() {
            return Err(SendError(()));
        }
        self.acquire(n).await.map(PermitIterator)
    }

    /// Reserves room for `n` messages if there is so much now.
    pub fn try_reserve_many(&self, n: usize) -> Result<PermitIterator<'_, T>, TrySendError<()>> {
        let mut reservation = Reservation::new(self);
        match n {
            0 if self.is_closed() => return Err(TrySendError::Closed(())),
            0 => {}
            _ if n > self.max_capacity() => return Err(TrySendError::Full(())),
            _ => reservation.try_reserve(n).map_err(refusal)?,
        }
        Ok(PermitIterator(reservation))
    }

    async fn acquire(&self, places: usize) -> Result<Reservation<&Self>, SendError<()>> {
        let mut wait = Wait::new(Reservation::new(self));
        poll_fn(|cx| poll_acquire(&mut wait, places, cx)).await?;
        Ok(wait.handle.move_to(self))
    }
}

/// Room for one message. Dropping it gives the room back.
pub struct Permit<'a, T>(Reservation<&'a Sender<T>>);

impl<T> Permit<'_, T> {
    /// Sends without waiting, also after the receiver's `close`. If the receiver has been dropped,
    /// the message is dropped with the last sender.
    pub fn send(mut self, value: T) {
        commit(&mut self.0, &mut Some(value));
    }
}

/// As [`Permit`], but it has a sender, and borrows nothing.
pub struct OwnedPermit<T>(Reservation<Option<Sender<T>>>);

impl<T> OwnedPermit<T> {
    fn sender(&self) -> &Sender<T> {
        (self.0.sender.as_ref()).expect("a permit has a sender until it ends")
    }

    /// As [`Permit::send`], and returns the sender.
    pub fn send(mut self, value: T) -> Sender<T> {
        commit(&mut self.0, &mut Some(value));
        self.release()
    }

    /// Gives the room back, and returns the sender.
    pub fn release(mut self) -> Sender<T> {
        self.0.release();
        (self.0.sender.take()).expect("a permit has a sender until it ends")
    }

    /// Whether both are for the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        self.same_channel_as_sender(other.sender())
    }

    /// Whether this is for the channel of `sender`.
    pub fn same_channel_as_sender(&self, sender: &Sender<T>) -> bool {
        self.sender().same_channel(sender)
    }
}

/// The permits of [`Sender::reserve_many`]. Dropping it gives back the room of those that are left.
pub struct PermitIterator<'a, T>(Reservation<&'a Sender<T>>);

impl<'a, T> Iterator for PermitIterator<'a, T> {
    type Item = Permit<'a, T>;

    fn next(&mut self) -> Option<Permit<'a, T>> {
        (self.0.places() > 0).then(|| Permit(self.0.move_one_to(self.0.sender)))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.0.places(), Some(self.0.places()))
    }
}

impl<T> ExactSizeIterator for PermitIterator<'_, T> {}
impl<T> FusedIterator for PermitIterator<'_, T> {}

opaque_debug!(Permit<'_, T>, OwnedPermit<T>, PermitIterator<'_, T>);
