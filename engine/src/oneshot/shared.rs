//! The one allocation of a oneshot channel, and the rules for who may touch what in it.
//!
//! One word has three flags for each end, and one for the message. Only its own end sets a flag, and
//! only `WAITING` is ever cleared.
//!
//! | flag | meaning |
//! |---|---|
//! | `WAITING` | This end's waker is stored. The other end takes it, in the swap that closes that end. |
//! | `CLOSED` | This end has sent, or will not. Or it will accept no message from now on. |
//! | `GONE` | This end touches nothing more. The second to go frees the memory. |
//! | `SENT` | The message is stored, and is the receiver's. |
//!
//! So an end may write its waker while it is not `WAITING`, and may clear that flag only while the
//! other end is not `CLOSED`. Taking a waker only reads its cell.

#![allow(unsafe_code)]

use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::task::Waker;

use crate::sync::{AtomicU32, MODELLED, UnsafeCell};
use crate::waiting::contain;

const WAITING: u32 = 1;
const CLOSED: u32 = 2;
const GONE: u32 = 4;
const FLAGS_OF_AN_END: usize = 3;
const SENT: u32 = 1 << (2 * FLAGS_OF_AN_END);

const SENDER: usize = 0;
const RECEIVER: usize = 1;

struct Shared<T> {
    state: AtomicU32,
    wakers: [UnsafeCell<MaybeUninit<Waker>>; 2],
    message: UnsafeCell<MaybeUninit<T>>,
}

/// Dropping it closes it. The receiver then drops the message, if one has come.
pub(super) struct End<T, const SIDE: usize>(NonNull<Shared<T>>);

pub(super) type SendingEnd<T> = End<T, SENDER>;
pub(super) type ReceivingEnd<T> = End<T, RECEIVER>;

// SAFETY: the message passes from one end to the other, and is never shared. Wakers are `Send`.
unsafe impl<T: Send, const SIDE: usize> Send for End<T, SIDE> {}
// SAFETY: a shared reference to an end reaches only the state.
unsafe impl<T: Send, const SIDE: usize> Sync for End<T, SIDE> {}

#[inline]
pub(super) fn ends<T>() -> (SendingEnd<T>, ReceivingEnd<T>) {
    let shared = NonNull::from(Box::leak(Box::new(Shared {
        state: AtomicU32::new(0),
        wakers: [(); 2].map(|()| UnsafeCell::new(MaybeUninit::uninit())),
        message: UnsafeCell::new(MaybeUninit::uninit()),
    })));
    (End(shared), End(shared))
}

#[inline(always)]
fn wake(waker: Option<Waker>) {
    if let Some(waker) = waker {
        contain(|| waker.wake());
    }
}

impl<T, const SIDE: usize> End<T, SIDE> {
    const fn own(flags: u32) -> u32 {
        flags << (SIDE * FLAGS_OF_AN_END)
    }

    const fn other(flags: u32) -> u32 {
        flags << ((1 - SIDE) * FLAGS_OF_AN_END)
    }

    #[inline(always)]
    fn shared(&self) -> &Shared<T> {
        // SAFETY: it lives until this end has gone, and no borrow is used after that.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    fn state(&self) -> u32 {
        // Ordering: partner of `update`.
        self.shared().state.load(Acquire)
    }

    /// Replaces the state with what `change` makes of it, and returns the old one. If that is `None`,
    /// the state comes back in the error.
    #[inline(always)]
    fn update(&self, change: impl FnMut(u32) -> Option<u32>) -> Result<u32, u32> {
        // Ordering: every cell passes to the other end with a flag, and so does the memory. Its
        // partners are `state` and itself.
        self.shared().state.fetch_update(AcqRel, Acquire, change)
    }

    /// Whether either end has closed.
    #[inline]
    pub(super) fn is_closed(&self) -> bool {
        self.state() & (Self::own(CLOSED) | Self::other(CLOSED)) != 0
    }

    /// Whether, in `state`, this end has a waker stored that the other has not taken.
    #[inline(always)]
    fn is_waiting(state: u32) -> bool {
        state & (Self::own(WAITING) | Self::other(CLOSED)) == Self::own(WAITING)
    }

    /// # Safety
    ///
    /// The end `side` has stored a waker, and cannot be storing another. Unless that is now the
    /// caller's, the result is only compared.
    #[inline(always)]
    unsafe fn read_waker(&self, side: usize) -> ManuallyDrop<Waker> {
        // SAFETY: the caller's.
        self.shared().wakers[side].with(|cell| unsafe { cell.cast::<ManuallyDrop<Waker>>().read() })
    }

    /// Has `waker` woken when the other end closes. Returns false if either has closed already.
    #[inline]
    pub(super) fn register(&mut self, waker: &Waker) -> bool {
        // SAFETY: this end has stored it, and it is only compared.
        if Self::is_waiting(self.state()) && unsafe { self.read_waker(SIDE) }.will_wake(waker) {
            return true;
        }
        self.stop_waiting();
        if self.is_closed() {
            return false;
        }
        let new = waker.clone();
        // SAFETY: the other end was still open, so `stop_waiting` has left this one not `WAITING`.
        self.shared().wakers[SIDE].with_mut(|cell| unsafe { cell.cast::<Waker>().write(new) });
        let is_open = |state| state & Self::other(CLOSED) == 0;
        let set = self.update(|state| is_open(state).then_some(state | Self::own(WAITING)));
        if set.is_err() {
            // SAFETY: the flag has not been set, so the waker is still this end's.
            let unused = unsafe { self.read_waker(SIDE) };
            contain(|| drop(ManuallyDrop::into_inner(unused)));
        }
        set.is_ok()
    }

    /// Takes back what `register` has stored, unless the other end has got it.
    #[inline(always)]
    fn take_own_waker(&mut self) -> Option<Waker> {
        let cleared = |state| Self::is_waiting(state).then_some(state & !Self::own(WAITING));
        self.update(cleared).ok()?;
        // SAFETY: the other end had not closed, and now sees no flag.
        Some(ManuallyDrop::into_inner(unsafe { self.read_waker(SIDE) }))
    }

    /// Undoes `register`.
    #[inline(always)]
    pub(super) fn stop_waiting(&mut self) {
        if let Some(waker) = self.take_own_waker() {
            contain(|| drop(waker));
        }
    }

    /// Whether the swap that closes this end, from `state`, takes the other end's waker.
    #[inline(always)]
    fn takes_a_waker(state: u32) -> bool {
        state & Self::other(WAITING) != 0
    }

    /// # Safety
    ///
    /// This end has just closed, from `old`.
    #[inline(always)]
    unsafe fn take_other_waker(&self, old: u32) -> Option<Waker> {
        // SAFETY: the other end can no longer clear its flag, so its waker is now this one's.
        let waker = Self::takes_a_waker(old).then(|| unsafe { self.read_waker(1 - SIDE) });
        waker.map(ManuallyDrop::into_inner)
    }

    /// Closes this end, unless either has closed. Returns whether it has, and the wakers that it has
    /// taken, its own first.
    #[inline]
    fn close_quietly(&mut self) -> (bool, [Option<Waker>; 2]) {
        let own = self.take_own_waker();
        let is_open = |state| state & (Self::own(CLOSED) | Self::other(CLOSED)) == 0;
        match self.update(|state| is_open(state).then_some(state | Self::own(CLOSED))) {
            // SAFETY: it has just closed.
            Ok(old) => (true, [own, unsafe { self.take_other_waker(old) }]),
            Err(_) => (false, [own, None]),
        }
    }

    /// # Safety
    ///
    /// This end is not used again, and not dropped.
    #[inline(always)]
    unsafe fn leave(&mut self) {
        let is_first = |state| state & Self::other(GONE) == 0;
        if (self.update(|state| is_first(state).then_some(state | Self::own(GONE)))).is_err() {
            // SAFETY: it came from a box, and both ends have finished with it.
            let shared = unsafe { Box::from_raw(self.0.as_ptr()) };
            if MODELLED {
                // loom does not take a deallocation for a write.
                shared.message.with_mut(|_| ());
                shared.wakers.iter().for_each(|cell| cell.with_mut(|_| ()));
            }
        }
    }

    /// # Safety
    ///
    /// The message has been stored, is this end's, and is not read again.
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn read_message(&self) -> T {
        // SAFETY: the caller's.
        (self.shared().message).with_mut(|cell| unsafe { cell.cast::<T>().read() })
    }
}

impl<T> SendingEnd<T> {
    /// Gives the message back if the receiver has closed.
    #[inline]
    pub(super) fn send(mut self, message: T) -> Result<(), T> {
        self.stop_waiting();
        // SAFETY: the receiver leaves the cell alone until it sees `SENT`.
        (self.shared().message).with_mut(|cell| unsafe { cell.cast::<T>().write(message) });
        let sent = self.update(|state| {
            // With no waker to take, the same swap leaves.
            let gone = if Self::takes_a_waker(state) { 0 } else { GONE };
            (state & Self::other(CLOSED) == 0).then_some(state | SENT | Self::own(CLOSED | gone))
        });
        let Ok(old) = sent else {
            // SAFETY: it was stored just now, and has not been sent.
            return Err(unsafe { self.read_message() });
        };
        let mut end = ManuallyDrop::new(self);
        if Self::takes_a_waker(old) {
            // SAFETY: it has just closed.
            let waker = unsafe { end.take_other_waker(old) };
            // SAFETY: it is not used again. The receiver that is woken next can then free the memory.
            unsafe { end.leave() };
            wake(waker);
        }
        Ok(())
    }
}

impl<T> ReceivingEnd<T> {
    #[inline]
    pub(super) fn has_message(&self) -> bool {
        self.state() & SENT != 0
    }

    /// Returns whether this call has closed the channel. A poll of its own can then go on too.
    pub(super) fn close(&mut self) -> bool {
        let (is_first, wakers) = self.close_quietly();
        wakers.into_iter().for_each(wake);
        is_first
    }

    /// Closes the channel, and returns the message if one has come.
    #[inline]
    pub(super) fn into_message(self) -> Option<T> {
        // SAFETY: it is not used again, and not dropped.
        unsafe { ManuallyDrop::new(self).finish() }
    }
}

impl<T, const SIDE: usize> End<T, SIDE> {
    /// Closes and leaves. The receiver gets the message, if one has come.
    ///
    /// # Safety
    ///
    /// As for [`End::leave`].
    #[inline]
    unsafe fn finish(&mut self) -> Option<T> {
        let (_, [own, other]) = self.close_quietly();
        let has_message = SIDE == RECEIVER && self.state() & SENT != 0;
        // SAFETY: `SENT` makes it the receiver's, which is not used again.
        let message = has_message.then(|| unsafe { self.read_message() });
        // SAFETY: the caller's.
        unsafe { self.leave() };
        contain(|| drop(own));
        wake(other);
        message
    }
}

impl<T, const SIDE: usize> Drop for End<T, SIDE> {
    fn drop(&mut self) {
        // SAFETY: this is its last use.
        drop(unsafe { self.finish() });
    }
}
