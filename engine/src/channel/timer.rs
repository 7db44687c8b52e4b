//! The channel of `after`, `at` and `tick`: a message exists once its time has come.
//!
//! Nobody sends, so something else must end a wait. A thread that waits alone sleeps with a timeout.
//! All other waiters share one alarm, which notifies the list as a send would. So a tick wakes one
//! future or thread, however many are waiting.

use std::sync::Arc;
use std::task::{Poll, Wake, Waker};
use std::time::{Duration, Instant};

use super::waiter::Awaited;
use super::{Caller, Fairness, Settings, Waiter};
use crate::Snapshot;
use crate::error::TryRecvError;
use crate::storage::Miss;
use crate::sync::{Mutex, MutexGuard, lock};
use crate::waiting::alarm::{self, Alarm};
use crate::waiting::{
    Backoff, Ending, Operation, Parker, Role, SpinLimit, Wait, WaitList, Waitable, earlier, wait,
};

pub(super) static SETTINGS: Settings = Settings {
    spin_limit: SpinLimit::NONE,
    fairness: Fairness::WakeOldest,
    is_cooperative: true,
};

pub(crate) struct Timer<T> {
    schedule: Mutex<Schedule>,
    period: Option<Duration>,
    waiters: Arc<Waiters>,
    /// The identity: `T` is `Instant`, which code that is generic in `T` cannot know.
    as_message: fn(Instant) -> T,
}

struct Schedule {
    /// When the next message is due, if one ever is.
    due: Option<Instant>,
    received: u64,
    is_closed: bool,
    /// How many waiters need the alarm.
    listeners: usize,
    /// Set for `due`, if there are listeners. It may have rung.
    alarm: Option<Alarm>,
}

/// The alarm's waker.
struct Waiters(WaitList);

impl Wake for Waiters {
    fn wake(self: Arc<Self>) {
        self.0.notify(1);
    }
}

impl Timer<Instant> {
    pub(crate) fn new(due: Instant, period: Option<Duration>) -> Self {
        Self {
            schedule: Mutex::new(Schedule {
                due: Some(due),
                received: 0,
                is_closed: false,
                listeners: 0,
                alarm: None,
            }),
            period,
            waiters: Arc::new(Waiters(WaitList::new())),
            as_message: |due| due,
        }
    }
}

impl<T> Timer<T> {
    fn schedule(&self) -> MutexGuard<'_, Schedule> {
        lock(&self.schedule)
    }

    /// Follows each change to `due`, and to whether there are listeners. The waker that this clones
    /// and drops is our own, so no user code runs under the lock.
    fn reset_alarm(&self, schedule: &mut Schedule) {
        schedule.alarm.take().into_iter().for_each(alarm::cancel);
        if let (Some(due), 1..) = (schedule.due, schedule.listeners) {
            schedule.alarm = Some(alarm::set(due, &Arc::clone(&self.waiters).into()));
        }
    }

    pub(crate) fn try_recv(&self, message: &mut Option<T>) -> Result<(), TryRecvError> {
        let mut schedule = self.schedule();
        let now = Instant::now();
        match schedule.due {
            Some(due) if due <= now => {
                let period = self.period.filter(|_| !schedule.is_closed);
                schedule.due = period.and_then(|period| next_tick(due, period, now));
                self.reset_alarm(&mut schedule);
                schedule.received += 1;
                *message = Some((self.as_message)(due));
                Ok(())
            }
            _ if schedule.is_closed => Err(TryRecvError::Disconnected),
            _ => Err(TryRecvError::Empty),
        }
    }

    /// Returns false if the time ran out. Otherwise there is no message only if it is closed.
    #[inline(never)]
    pub(crate) fn recv(&self, message: &mut Option<T>, deadline: Option<Instant>) -> bool {
        let Wait { waiter, .. } = &mut Wait::new(self);
        let operation = &mut self.operation(waiter, Caller::Thread, message);
        wait::block(operation, Miss::Unusual, || deadline)
    }

    #[inline(never)]
    pub(crate) fn poll_recv(
        &self,
        waiter: &mut Waiter,
        message: &mut Option<T>,
        caller: Caller,
        waker: &Waker,
    ) -> Poll<()> {
        wait::poll(
            &mut self.operation(waiter, caller, message),
            Miss::Unusual,
            waker,
        )
    }

    fn operation<'a>(
        &'a self,
        waiter: &'a mut Waiter,
        caller: Caller,
        message: &'a mut Option<T>,
    ) -> WaitForTime<'a, T> {
        WaitForTime {
            timer: self,
            waiter,
            caller,
            message,
        }
    }

    /// Comes just before each attempt of a receiver that may be waiting.
    pub(crate) fn answer(&self, waiter: &mut Waiter) {
        waiter.answer(&self.waiters.0);
    }

    pub(crate) fn register(
        &self,
        waiter: &mut Waiter,
        caller: Caller,
        role: Role,
        waker: &Waker,
    ) -> bool {
        let list = &self.waiters.0;
        let has_changed = waiter.register(list, Awaited::Message, role, waker);
        let is_alone = waiter.registration().is_some_and(|it| list.came_first(it));
        if !(caller == Caller::Thread && is_alone) && waiter.set_counted(true) {
            let mut schedule = self.schedule();
            schedule.listeners += 1;
            if schedule.listeners == 1 {
                self.reset_alarm(&mut schedule);
            }
        }
        has_changed
    }

    pub(super) fn end_wait(&self, waiter: &mut Waiter) {
        if waiter.set_counted(false) {
            let mut schedule = self.schedule();
            schedule.listeners -= 1;
            if schedule.listeners == 0 {
                self.reset_alarm(&mut schedule);
            }
        }
        // The alarm may hold the list for a moment longer than the timer lives, so it keeps no waker.
        waiter.leave(&self.waiters.0, Ending::Cancelled);
    }

    /// When a thread must wake up by itself, if it must.
    pub(crate) fn timeout_of(&self, waiter: &Waiter) -> Option<Instant> {
        (self.schedule().due).filter(|_| !waiter.awaits(Awaited::CountedMessage))
    }

    pub(super) fn len(&self) -> usize {
        (self.schedule().due)
            .is_some_and(|due| due <= Instant::now())
            .into()
    }

    pub(super) fn snapshot(&self) -> Snapshot {
        let (waiting, schedule) = ([0, self.waiters.0.sleepers()], self.schedule());
        let is_due = schedule.due.is_some_and(|due| due <= Instant::now());
        Snapshot::new(
            Some(1),
            schedule.received,
            schedule.received + u64::from(is_due),
            waiting,
        )
    }

    /// Stops the timer. A message that is already due stays.
    pub(super) fn close(&self) -> bool {
        let mut schedule = self.schedule();
        schedule.due = schedule.due.filter(|&due| due <= Instant::now());
        let was_closed = std::mem::replace(&mut schedule.is_closed, true);
        schedule.alarm.take().into_iter().for_each(alarm::cancel);
        drop(schedule);
        self.waiters.0.notify_all();
        !was_closed
    }

    pub(super) fn is_closed(&self) -> bool {
        self.schedule().is_closed
    }
}

/// The first time after `now` that is a whole number of periods after `due`. So the time that a
/// receiver takes to wake does not add up, and missed ticks do not pile up.
fn next_tick(due: Instant, period: Duration, now: Instant) -> Option<Instant> {
    let late = (now - due).as_nanos().checked_rem(period.as_nanos());
    now.checked_add(period - Duration::from_nanos(late.unwrap_or(0) as u64))
}

impl<T> Waitable<Waiter> for &Timer<T> {
    fn cancel(&self, waiter: &mut Waiter) {
        self.end_wait(waiter);
    }
}

struct WaitForTime<'a, T> {
    timer: &'a Timer<T>,
    waiter: &'a mut Waiter,
    caller: Caller,
    message: &'a mut Option<T>,
}

impl<T> Operation for WaitForTime<'_, T> {
    fn attempt(&mut self) -> bool {
        self.timer.answer(self.waiter);
        self.timer.try_recv(self.message) != Err(TryRecvError::Empty)
    }

    fn backoff(&self) -> Option<Backoff> {
        None
    }

    fn register(&mut self, waker: &Waker) -> bool {
        (self.timer).register(self.waiter, self.caller, self.caller.role(), waker)
    }

    fn unregister(&mut self) {
        self.timer.end_wait(self.waiter);
    }

    fn sleep(&mut self, parker: &Parker, deadline: Option<Instant>) {
        parker.park(earlier(deadline, self.timer.timeout_of(self.waiter)));
    }
}
