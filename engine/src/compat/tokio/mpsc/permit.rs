//! tokio's permits.

use std::future::poll_fn;
use std::iter::FusedIterator;
use std::task::Poll;

use super::Sender;
use super::error::{SendError, TrySendError};
use super::sender::refusal;
use crate::channel::{Room, Rooms, Standing};
use crate::handle::{Handle, opaque_debug};
use crate::permit::Reserving;

impl<T> Sender<T> {
    /// Reserves room for one message, waiting in line as [`send`](Self::send) does.
    ///
    /// # Cancel safety
    ///
    /// A dropped future holds no room, and loses its place in line.
    pub async fn reserve(&self) -> Result<Permit<'_, T>, SendError<()>> {
        let permit = self.0.reserve_async().await;
        permit.map(Permit).map_err(|_| SendError(()))
    }

    /// Reserves room for one message if there is some now.
    pub fn try_reserve(&self) -> Result<Permit<'_, T>, TrySendError<()>> {
        self.0.try_reserve().map(Permit).map_err(refusal)
    }

    /// As [`reserve`](Self::reserve), but the permit has this sender.
    pub async fn reserve_owned(self) -> Result<OwnedPermit<T>, SendError<()>> {
        let room = self.reserve().await?.0.room.take();
        Ok(OwnedPermit::new(self, room))
    }

    /// As [`try_reserve`](Self::try_reserve), but the permit, or else the error, has this sender.
    pub fn try_reserve_owned(self) -> Result<OwnedPermit<T>, TrySendError<Self>> {
        match self.try_reserve().map(|mut permit| permit.0.room.take()) {
            Ok(room) => Ok(OwnedPermit::new(self, room)),
            Err(TrySendError::Full(())) => Err(TrySendError::Full(self)),
            Err(TrySendError::Closed(())) => Err(TrySendError::Closed(self)),
        }
    }

    /// Reserves room for `n` messages. Fails if the channel is closed, or could never hold so many.
    ///
    /// When its turn has come it takes a permit for each place that is freed, and later senders wait
    /// until it has them all.
    ///
    /// # Cancel safety
    ///
    /// A dropped future gives those permits back, and loses its place in line.
    pub async fn reserve_many(&self, n: usize) -> Result<PermitIterator<'_, T>, SendError<()>> {
        let mut permits = PermitIterator::new(self);
        let mut reserving = Reserving::new(Handle::Borrowed(&self.0));
        let Reserving { wait, budget, .. } = &mut reserving;
        let reserved = poll_fn(|cx| {
            budget.poll(cx, |cx| match n {
                0 => Poll::Ready(!self.is_closed()),
                _ if n > self.max_capacity() => Poll::Ready(false),
                _ => (self.0.channel)
                    .poll_reserve_many(wait, &mut permits.rooms, n, cx.waker())
                    .map(|outcome| outcome.is_ok()),
            })
        });
        reserved.await.then_some(permits).ok_or(SendError(()))
    }

    /// Reserves room for `n` messages if there is so much now.
    pub fn try_reserve_many(&self, n: usize) -> Result<PermitIterator<'_, T>, TrySendError<()>> {
        let mut permits = PermitIterator::new(self);
        match n {
            0 if self.is_closed() => return Err(TrySendError::Closed(())),
            0 => {}
            _ if n > self.max_capacity() => return Err(TrySendError::Full(())),
            _ => (self
                .0
                .channel
                .reserve_all_or_none(&mut permits.rooms, n, Standing::Try))
            .map_err(refusal)?,
        }
        Ok(permits)
    }
}

/// Room for one message. Dropping it gives the room back.
pub struct Permit<'a, T>(crate::Permit<'a, T>);

impl<T> Permit<'_, T> {
    /// Sends without waiting, also after the receiver's `close`. If the receiver has been dropped,
    /// so is the message.
    pub fn send(self, value: T) {
        _ = self.0.send(value);
    }
}

/// As [`Permit`], but it has a sender, and borrows nothing.
pub struct OwnedPermit<T> {
    /// `None` once it has been given back.
    sender: Option<Sender<T>>,
    room: Option<Room>,
}

impl<T> OwnedPermit<T> {
    fn new(sender: Sender<T>, room: Option<Room>) -> Self {
        let sender = Some(sender);
        Self { sender, room }
    }

    fn sender(&self) -> &Sender<T> {
        self.sender
            .as_ref()
            .expect("a permit has a sender until it ends")
    }

    fn take_permit(&mut self) -> Option<Permit<'_, T>> {
        let room = self.room.take();
        let sender = &self.sender.as_ref()?.0;
        Some(Permit(crate::Permit { sender, room }))
    }

    /// As [`Permit::send`], and returns the sender.
    pub fn send(mut self, value: T) -> Sender<T> {
        if let Some(permit) = self.take_permit() {
            permit.send(value);
        }
        self.release()
    }

    /// Gives the room back, and returns the sender.
    pub fn release(mut self) -> Sender<T> {
        drop(self.take_permit());
        self.sender
            .take()
            .expect("a permit has a sender until it ends")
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

impl<T> Drop for OwnedPermit<T> {
    fn drop(&mut self) {
        drop(self.take_permit());
    }
}

/// The permits of [`Sender::reserve_many`]. Dropping it gives back the room of those that are left.
pub struct PermitIterator<'a, T> {
    sender: &'a crate::Sender<T>,
    rooms: Rooms,
}

impl<'a, T> PermitIterator<'a, T> {
    fn new(sender: &'a Sender<T>) -> Self {
        Self {
            sender: &sender.0,
            rooms: Rooms::default(),
        }
    }
}

impl<'a, T> Iterator for PermitIterator<'a, T> {
    type Item = Permit<'a, T>;

    fn next(&mut self) -> Option<Permit<'a, T>> {
        let sender = self.sender;
        let room = Some(sender.channel.take_room(&mut self.rooms)?);
        Some(Permit(crate::Permit { sender, room }))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.rooms.len(), Some(self.rooms.len()))
    }
}

impl<T> ExactSizeIterator for PermitIterator<'_, T> {}
impl<T> FusedIterator for PermitIterator<'_, T> {}

impl<T> Drop for PermitIterator<'_, T> {
    fn drop(&mut self) {
        self.sender.channel.release_many(&mut self.rooms);
    }
}

opaque_debug!(Permit<'_, T>, OwnedPermit<T>, PermitIterator<'_, T>);
