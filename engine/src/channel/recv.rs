//! Receiving, for each flavour and each way to wait.

use std::task::{Poll, Waker};
use std::time::Instant;

use super::{Channel, Flavor, stash};
use crate::error::{RecvError, RecvTimeoutError, TryRecvError};
use crate::storage::{Miss, Reading, Ring, Taken, unlikely};
use crate::waiting::alarm::{self, Alarm};
use crate::waiting::{Parker, Role, Seat, Side, earlier, has_passed};

/// Who is waiting.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Waiter {
    /// It sleeps no longer than [`Channel::due`], so a timer needs no alarm.
    Thread,
    Task,
    /// A task that may leave a wake-up unanswered.
    Watcher,
}

impl Waiter {
    /// The role in which it sits, for an operation that would have it sit as `wanted`.
    fn role(self, wanted: Role) -> Role {
        match self {
            Self::Watcher => Role::Observer,
            Self::Thread | Self::Task => wanted,
        }
    }
}

/// The state of one receiver's wait. Must end in a ready poll or [`Channel::cancel_recv`].
#[derive(Default)]
pub(crate) struct RecvWait {
    seat: Option<Seat>,
    alarm: Option<Alarm>,
    /// Whether a rendezvous counts it as a soft receiver.
    counted: bool,
}

impl RecvWait {
    #[inline(always)]
    pub(crate) fn is_idle(&self) -> bool {
        self.seat.is_none() && !self.counted
    }

    pub(crate) fn is_counted(&self) -> bool {
        self.counted
    }
}

/// A message that a select has won. Must end in [`Channel::collect`] or [`Channel::abandon`].
pub(crate) enum Claim {
    Cell(Taken),
    Stashed(stash::Key),
}

/// `None` for `Empty`, which is a reason to wait and not yet an outcome.
#[inline(always)]
pub(super) fn outcome<R>(attempt: Result<R, TryRecvError>) -> Option<Result<R, RecvError>> {
    match attempt {
        Ok(message) => Some(Ok(message)),
        Err(TryRecvError::Disconnected) => Some(Err(RecvError)),
        Err(TryRecvError::Empty) => None,
    }
}

impl<T> Channel<T> {
    /// Whether a starved sender is waiting. It is among the other senders too, and their list is
    /// the one that a receive has to read anyway.
    #[inline(always)]
    pub(super) fn owes_room(&self) -> bool {
        self.waiters.senders.has_waiters() && {
            unlikely();
            self.waiters.starved.has_waiters()
        }
    }

    #[inline(always)]
    fn take_in_place(&self) -> Result<Reading<'_, T>, Miss> {
        match &self.flavor {
            Flavor::Ring(ring) if !self.owes_room() => ring.take_in_place(),
            _ => Err(Miss::Unusual),
        }
    }

    #[inline(always)]
    fn read_in_place(&self, reading: Reading<'_, T>) -> T {
        let message = reading.read();
        self.waiters.senders.notify(1);
        message
    }

    #[inline(always)]
    pub(crate) fn try_recv(&self) -> Result<T, TryRecvError> {
        match self.take_in_place() {
            Ok(reading) => Ok(self.read_in_place(reading)),
            Err(Miss::Blocked) => Err(TryRecvError::Empty),
            Err(Miss::Unusual) => self.try_recv_slowly(),
        }
    }

    #[inline(never)]
    fn try_recv_slowly(&self) -> Result<T, TryRecvError> {
        match &self.flavor {
            Flavor::Ring(ring) => ring.take().map(|taken| self.read(ring, taken)),
            Flavor::List(list) => list.pop(),
            Flavor::Rendezvous(rendezvous) => rendezvous.try_recv(&self.waiters),
            Flavor::Timer(timer) => timer.pop(None),
        }
    }

    /// Finishes a receive, and keeps its room for a starved sender if there is one.
    fn read(&self, ring: &Ring<T>, taken: Taken) -> T {
        if !self.waiters.starved.has_waiters() || ring.has_aside() {
            let message = ring.read(taken);
            self.waiters.senders.notify(1);
            return message;
        }
        let (message, vacant) = ring.read_and_claim(taken);
        self.pass_on(ring, vacant);
        // The exchange may have held two cells for a moment, and turned a sender away.
        if !ring.is_full() {
            self.waiters.senders.notify(1);
        }
        message
    }

    /// `deadline` is called only if the receive has to wait, to keep the clock off the fast path.
    #[inline(always)]
    pub(crate) fn recv(
        &self,
        deadline: impl FnOnce() -> Option<Instant>,
    ) -> Result<T, RecvTimeoutError> {
        match self.take_in_place() {
            Ok(reading) => Ok(self.read_in_place(reading)),
            Err(miss) => self.recv_slowly(miss, deadline),
        }
    }

    #[cold]
    #[inline(never)]
    fn recv_slowly(
        &self,
        miss: Miss,
        deadline: impl FnOnce() -> Option<Instant>,
    ) -> Result<T, RecvTimeoutError> {
        // Another look at an empty ring would only disturb the sender.
        if miss == Miss::Unusual && matches!(self.flavor, Flavor::Ring(_) | Flavor::List(_)) {
            if let Some(result) = outcome(self.try_recv_slowly()) {
                return Ok(result?);
            }
        }
        self.wait_to_recv(deadline())
    }

    #[inline(never)]
    fn wait_to_recv(&self, deadline: Option<Instant>) -> Result<T, RecvTimeoutError> {
        if let Flavor::Rendezvous(rendezvous) = &self.flavor {
            return rendezvous.recv(self.strategy, deadline, &self.waiters);
        }
        if let Flavor::Timer(timer) = &self.flavor {
            let asked = Instant::now();
            return self.park_to_recv(deadline, || outcome(timer.pop(Some(asked))));
        }
        let attempt = || outcome(self.try_recv());
        if let Some(result) = self.backoff(Side::Recv).spin(deadline, attempt) {
            return Ok(result?);
        }
        self.park_to_recv(deadline, attempt)
    }

    pub(super) fn park_to_recv<R>(
        &self,
        deadline: Option<Instant>,
        mut attempt: impl FnMut() -> Option<Result<R, RecvError>>,
    ) -> Result<R, RecvTimeoutError> {
        let mut wait = RecvWait::default();
        loop {
            if let Some(result) = Parker::wait(earlier(deadline, self.due()), |waker| {
                self.poll_with(&mut wait, waker, Waiter::Thread, Role::Taker, |_| attempt())
            }) {
                return Ok(result?);
            }
            if has_passed(deadline) {
                self.cancel_recv(&mut wait);
                return attempt().map_or(Err(RecvTimeoutError::Timeout), |result| Ok(result?));
            }
        }
    }

    /// When a timer's next message is due.
    pub(crate) fn due(&self) -> Option<Instant> {
        match &self.flavor {
            Flavor::Timer(timer) => timer.due(),
            _ => None,
        }
    }

    #[inline(always)]
    pub(crate) fn poll_recv(
        &self,
        wait: &mut RecvWait,
        waker: &Waker,
        waiter: Waiter,
    ) -> Poll<Result<T, RecvError>> {
        let mut miss = None;
        if wait.is_idle() {
            match self.take_in_place() {
                Ok(reading) => return Poll::Ready(Ok(self.read_in_place(reading))),
                Err(why) => miss = Some(why),
            }
        }
        self.poll_recv_slowly(wait, waker, waiter, miss)
    }

    #[cold]
    #[inline(never)]
    fn poll_recv_slowly(
        &self,
        wait: &mut RecvWait,
        waker: &Waker,
        waiter: Waiter,
        miss: Option<Miss>,
    ) -> Poll<Result<T, RecvError>> {
        let receivers = &self.waiters.receivers;
        if self.ring().is_some() && receivers.leave_if_woken(&mut wait.seat) {
            if let Some(result) = outcome(self.try_recv()) {
                return Poll::Ready(result);
            }
        } else if miss == Some(Miss::Blocked) {
            let attempt = || outcome(self.try_recv());
            if waiter == Waiter::Task {
                if let Some(result) = self.linger(Side::Recv, attempt) {
                    return Poll::Ready(result);
                }
            }
            let role = waiter.role(Role::Taker);
            return receivers.sit_and_retry(&mut wait.seat, role, waker, attempt);
        }
        self.poll_with(wait, waker, waiter, Role::Taker, |counted| {
            outcome(self.try_recv_softly(counted))
        })
    }

    /// An attempt that never waits for a select on the other side of a rendezvous.
    #[inline]
    fn try_recv_softly(&self, counted: &mut bool) -> Result<T, TryRecvError> {
        match &self.flavor {
            Flavor::Rendezvous(rendezvous) => rendezvous.take_or_count(counted, &self.waiters),
            _ => self.try_recv(),
        }
    }

    #[inline]
    pub(super) fn poll_with<R>(
        &self,
        wait: &mut RecvWait,
        waker: &Waker,
        waiter: Waiter,
        role: Role,
        mut attempt: impl FnMut(&mut bool) -> Option<R>,
    ) -> Poll<R> {
        let role = waiter.role(role);
        let poll = self
            .waiters
            .receivers
            .poll(&mut wait.seat, role, waker, || attempt(&mut wait.counted));
        if poll.is_ready() {
            self.withdraw(wait);
        } else if let (Flavor::Timer(timer), true) = (&self.flavor, waiter != Waiter::Thread) {
            let alarm = timer.due().map(|due| alarm::set(due, waker));
            std::mem::replace(&mut wait.alarm, alarm)
                .into_iter()
                .for_each(alarm::cancel);
        }
        poll
    }

    pub(crate) fn poll_recv_ready(
        &self,
        wait: &mut RecvWait,
        waker: &Waker,
        waiter: Waiter,
    ) -> Poll<()> {
        self.poll_with(wait, waker, waiter, Role::Observer, |_| {
            self.is_ready(Side::Recv).then_some(())
        })
    }

    #[inline(never)]
    pub(crate) fn cancel_recv(&self, wait: &mut RecvWait) {
        self.withdraw(wait);
        self.waiters.receivers.cancel(&mut wait.seat);
    }

    /// Undoes all of a wait but its seat.
    #[inline]
    fn withdraw(&self, wait: &mut RecvWait) {
        wait.alarm.take().into_iter().for_each(alarm::cancel);
        if let (true, Flavor::Rendezvous(rendezvous)) =
            (std::mem::take(&mut wait.counted), &self.flavor)
        {
            rendezvous.uncount();
        }
    }

    pub(crate) fn try_claim(&self) -> Option<Result<Claim, RecvError>> {
        outcome(match &self.flavor {
            Flavor::Ring(ring) => ring.take().map(|taken| {
                self.count_lent(1);
                Claim::Cell(taken)
            }),
            _ => self.try_recv().map(|message| self.stash(message)),
        })
    }

    /// As [`Channel::try_claim`], but never waits for a select on the other side of a rendezvous.
    pub(crate) fn try_claim_softly(&self) -> Option<Result<Claim, RecvError>> {
        match &self.flavor {
            Flavor::Rendezvous(rendezvous) => outcome(
                rendezvous
                    .take_present(&self.waiters)
                    .map(|message| self.stash(message)),
            ),
            _ => self.try_claim(),
        }
    }

    pub(crate) fn poll_claim(
        &self,
        wait: &mut RecvWait,
        waker: &Waker,
        waiter: Waiter,
    ) -> Poll<Result<Claim, RecvError>> {
        self.poll_with(wait, waker, waiter, Role::Taker, |counted| {
            match &self.flavor {
                Flavor::Ring(_) => self.try_claim(),
                _ => outcome(
                    self.try_recv_softly(counted)
                        .map(|message| self.stash(message)),
                ),
            }
        })
    }

    pub(crate) fn stash(&self, message: T) -> Claim {
        Claim::Stashed(self.stash.put(message))
    }

    pub(crate) fn collect(&self, claim: Claim) -> T {
        match (claim, &self.flavor) {
            (Claim::Cell(taken), Flavor::Ring(ring)) => {
                self.count_lent(-1);
                self.read(ring, taken)
            }
            (Claim::Stashed(key), _) => self.stash.take(key),
            (Claim::Cell(_), _) => unreachable!("only a ring has cells"),
        }
    }

    /// Frees a claim's room, and keeps its message until the last receiver goes. It cannot be
    /// dropped here: a `Select` may be on a thread where `T` must not be used.
    pub(crate) fn abandon(&self, claim: Claim) {
        self.stash.put(self.collect(claim));
    }
}
