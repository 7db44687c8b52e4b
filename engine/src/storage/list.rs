//! Storage that grows with use, with or without a limit.
//!
//! Each side has a lock of its own. Senders append to the newest chunk. Receivers empty the oldest,
//! and come to the senders' lock only for the next. If that is the newest, they trade their empty
//! chunk for it, so a channel that is kept short allocates nothing. Two counts answer all
//! questions, so a waiter that spins takes no lock.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use crate::error::{SendError, TryRecvError, TrySendError};
use crate::sync::{AtomicU64, CacheAligned, MODELLED, Mutex, lock};

const CHUNK_BYTES: usize = 8 * 1024;
/// A mark in the count of messages sent.
const CLOSED: u64 = 1 << 63;

pub(crate) struct List<T> {
    sending: CacheAligned<Sending<T>>,
    receiving: CacheAligned<Receiving<T>>,
    limit: Option<usize>,
}

#[repr(C)]
struct Sending<T> {
    /// It changes only under the lock.
    sent: AtomicU64,
    inbox: Mutex<Inbox<T>>,
}

#[repr(C)]
struct Inbox<T> {
    newest: VecDeque<T>,
    /// Room that permits hold. Without a limit it may wrap.
    reserved: u64,
    /// A recent count of messages received, which spares senders a look at the receivers' line.
    received: u64,
    full_chunks: VecDeque<VecDeque<T>>,
}

struct Receiving<T> {
    /// It changes only under the lock.
    received: AtomicU64,
    /// What `received` will be when `oldest` is empty. It spares a look at the senders' line.
    fetched: AtomicU64,
    oldest: Mutex<VecDeque<T>>,
}

impl<T> Inbox<T> {
    const CHUNK: usize = match size_of::<T>() {
        _ if MODELLED => 2,
        0 => usize::MAX,
        size => CHUNK_BYTES.div_ceil(size).next_power_of_two(),
    };

    /// The newest chunk, with room for one more.
    #[inline]
    fn open_chunk(&mut self) -> &mut VecDeque<T> {
        if self.newest.len() == Self::CHUNK {
            let full = std::mem::replace(&mut self.newest, VecDeque::with_capacity(Self::CHUNK));
            self.full_chunks.push_back(full);
        }
        &mut self.newest
    }
}

impl<T> List<T> {
    pub(crate) fn new(limit: Option<usize>) -> Self {
        Self {
            sending: CacheAligned(Sending {
                sent: AtomicU64::new(0),
                inbox: Mutex::new(Inbox {
                    newest: VecDeque::new(),
                    reserved: 0,
                    received: 0,
                    full_chunks: VecDeque::new(),
                }),
            }),
            receiving: CacheAligned(Receiving {
                received: AtomicU64::new(0),
                fetched: AtomicU64::new(0),
                oldest: Mutex::new(VecDeque::new()),
            }),
            limit,
        }
    }

    #[inline]
    pub(crate) fn limit(&self) -> Option<usize> {
        self.limit
    }

    #[inline]
    fn sent_and_mark(&self) -> u64 {
        // Ordering: a receiver's half of the handshake in `waiting::wait_list`; its partner is
        // `count_sent`.
        self.sending.sent.load(SeqCst)
    }

    #[inline]
    fn count_sent(&self, change: u64) {
        // Ordering: partner of `sent_and_mark`.
        self.sending.sent.fetch_add(change, SeqCst);
    }

    pub(crate) fn sent(&self) -> u64 {
        self.sent_and_mark() & !CLOSED
    }

    #[inline]
    pub(crate) fn received(&self) -> u64 {
        // Ordering: a sender's half of the handshake in `waiting::wait_list`; its partner is
        // `count_received`.
        self.receiving.received.load(SeqCst)
    }

    #[inline]
    fn count_received(&self, change: usize) {
        // Ordering: partner of `received`.
        self.receiving.received.fetch_add(change as u64, SeqCst);
    }

    /// How many of `wanted` messages there is room for, if any.
    #[inline]
    fn admit(&self, inbox: &mut Inbox<T>, wanted: usize) -> Result<usize, TrySendError<()>> {
        let sent = self.sent_and_mark();
        if sent & CLOSED != 0 {
            return Err(TrySendError::Disconnected(()));
        }
        let Some(limit) = self.limit else {
            return Ok(wanted);
        };
        let room = |inbox: &Inbox<T>| limit - (sent - inbox.received + inbox.reserved) as usize;
        if room(inbox) < wanted {
            inbox.received = self.received();
        }
        match room(inbox) {
            0 => Err(TrySendError::Full(())),
            room => Ok(room.min(wanted)),
        }
    }

    /// Takes the message in `message`, unless it fails.
    #[inline]
    pub(crate) fn push(&self, message: &mut Option<T>) -> Result<(), TrySendError<()>> {
        let mut inbox = lock(&self.sending.inbox);
        self.admit(&mut inbox, 1)?;
        self.append(&mut inbox, message);
        Ok(())
    }

    #[inline]
    fn append(&self, inbox: &mut Inbox<T>, message: &mut Option<T>) {
        let chunk = inbox.open_chunk();
        chunk.push_back(
            message
                .take()
                .expect("a send has its message until it ends"),
        );
        self.count_sent(1);
    }

    /// Sends from the front while there is room. Returns why it stopped early, if it did.
    pub(crate) fn push_many(&self, messages: &mut VecDeque<T>) -> Result<(), TrySendError<()>> {
        // A chunk at a time, so that receivers can start on a long batch.
        while !messages.is_empty() {
            let mut inbox = lock(&self.sending.inbox);
            let admitted = self.admit(&mut inbox, messages.len())?;
            let chunk = inbox.open_chunk();
            let count = admitted.min(Inbox::<T>::CHUNK - chunk.len());
            chunk.extend(messages.drain(..count));
            self.count_sent(count as u64);
        }
        Ok(())
    }

    /// Holds from 1 to `most` places, and returns how many. Each must end in [`List::fill`] or
    /// [`List::give_back`].
    pub(crate) fn reserve(&self, most: usize) -> Result<usize, TrySendError<()>> {
        let mut inbox = lock(&self.sending.inbox);
        let count = self.admit(&mut inbox, most)?;
        inbox.reserved = inbox.reserved.wrapping_add(count as u64);
        Ok(count)
    }

    pub(crate) fn fill(&self, message: &mut Option<T>) -> Result<(), SendError<()>> {
        let mut inbox = lock(&self.sending.inbox);
        inbox.reserved = inbox.reserved.wrapping_sub(1);
        if self.is_closed() {
            return Err(SendError(()));
        }
        self.append(&mut inbox, message);
        Ok(())
    }

    pub(crate) fn give_back(&self, count: usize) {
        let mut inbox = lock(&self.sending.inbox);
        inbox.reserved = inbox.reserved.wrapping_sub(count as u64);
    }

    /// Sends `message`. If there is no room, puts the oldest message in its place, which is
    /// `message` itself if permits hold all the room.
    pub(crate) fn force_push(&self, message: &mut Option<T>) -> Result<(), SendError<()>> {
        let mut oldest = lock(&self.receiving.oldest);
        let mut inbox = lock(&self.sending.inbox);
        match self.admit(&mut inbox, 1) {
            Ok(_) => self.append(&mut inbox, message),
            Err(TrySendError::Disconnected(())) => return Err(SendError(())),
            Err(TrySendError::Full(())) if self.is_empty() => {}
            Err(TrySendError::Full(())) => {
                if oldest.is_empty() {
                    self.fetch(&mut inbox, &mut oldest);
                }
                self.count_received(1);
                inbox.received += 1;
                self.append(&mut inbox, message);
                *message = oldest.pop_front();
            }
        }
        Ok(())
    }

    /// Fails if there is no message, without taking a lock.
    #[inline]
    fn check_for_message(&self) -> Result<(), TryRecvError> {
        let received = self.received();
        // Ordering: only advice; the lock decides.
        if self.receiving.fetched.load(Relaxed) > received {
            return Ok(());
        }
        match self.sent_and_mark() ^ received {
            0 => Err(TryRecvError::Empty),
            CLOSED => Err(TryRecvError::Disconnected),
            _ => Ok(()),
        }
    }

    /// Replaces `oldest`, which is empty, by the next chunk. The caller has both locks.
    fn fetch(&self, inbox: &mut Inbox<T>, oldest: &mut VecDeque<T>) {
        match inbox.full_chunks.pop_front() {
            Some(chunk) => *oldest = chunk,
            None => {
                std::mem::swap(oldest, &mut inbox.newest);
                inbox.full_chunks.shrink_to(4);
            }
        }
        let fetched = self.received() + oldest.len() as u64;
        // Ordering: only advice, as is the load in `check_for_message`.
        self.receiving.fetched.store(fetched, Relaxed);
    }

    /// Lets `take` remove some of the oldest messages, of which there is at least one.
    #[inline]
    fn with_oldest(
        &self,
        take: impl FnOnce(&mut VecDeque<T>) -> usize,
    ) -> Result<(), TryRecvError> {
        self.check_for_message()?;
        let mut oldest = lock(&self.receiving.oldest);
        if oldest.is_empty() {
            // Another receiver may have taken the last one meanwhile.
            self.check_for_message()?;
            self.fetch(&mut lock(&self.sending.inbox), &mut oldest);
        }
        self.count_received(take(&mut oldest));
        Ok(())
    }

    /// Moves the oldest message into `message`.
    #[inline]
    pub(crate) fn pop(&self, message: &mut Option<T>) -> Result<(), TryRecvError> {
        debug_assert!(message.is_none(), "no destructor may run under the lock");
        self.with_oldest(|oldest| {
            *message = oldest.pop_front();
            1
        })
    }

    /// Appends up to `max` of the messages that are there now. Returns why it stopped early, if it did.
    pub(crate) fn pop_many(&self, messages: &mut Vec<T>, max: usize) -> Result<(), TryRecvError> {
        let mut left = max.min(self.len().max(1));
        while left > 0 {
            self.with_oldest(|oldest| {
                let count = left.min(oldest.len());
                // Growing may panic, so it must come before any message has left.
                messages.reserve(count);
                messages.extend(oldest.drain(..count));
                left -= count;
                count
            })?;
        }
        Ok(())
    }

    /// The number of messages at one moment during the call.
    pub(crate) fn len(&self) -> usize {
        loop {
            let (received, sent) = (self.received(), self.sent());
            if self.received() == received {
                return (sent - received) as usize;
            }
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.check_for_message().is_err()
    }

    /// How many more messages there is room for.
    pub(crate) fn room(&self) -> usize {
        self.limit.map_or(usize::MAX, |limit| {
            let inbox = lock(&self.sending.inbox);
            limit - self.len() - inbox.reserved as usize
        })
    }

    /// Returns false if it was closed already.
    pub(crate) fn close(&self) -> bool {
        let _inbox = lock(&self.sending.inbox);
        let first = !self.is_closed();
        if first {
            self.count_sent(CLOSED);
        }
        first
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.sent_and_mark() & CLOSED != 0
    }
}
