//! The storage of `after`, `at` and `tick`: a message exists once its time has come.

use std::time::{Duration, Instant};

use crate::error::TryRecvError;
use crate::sync::{Mutex, lock};

pub(crate) struct Timer {
    schedule: Mutex<Schedule>,
    period: Option<Duration>,
}

struct Schedule {
    due: Option<Instant>,
    closed: bool,
}

impl Timer {
    pub(crate) fn new(due: Instant, period: Option<Duration>) -> Self {
        Self {
            schedule: Mutex::new(Schedule {
                due: Some(due),
                closed: false,
            }),
            period,
        }
    }

    pub(crate) fn pop(&self) -> Result<Instant, TryRecvError> {
        let mut schedule = lock(&self.schedule);
        let now = Instant::now();
        match schedule.due {
            Some(due) if due <= now => {
                let period = self.period.filter(|_| !schedule.closed);
                schedule.due = period.and_then(|period| next_tick(due, period, now));
                Ok(due)
            }
            _ if schedule.closed => Err(TryRecvError::Disconnected),
            _ => Err(TryRecvError::Empty),
        }
    }

    /// When the next message is due, if one ever is.
    pub(crate) fn due(&self) -> Option<Instant> {
        lock(&self.schedule).due
    }

    pub(crate) fn len(&self) -> usize {
        self.due().is_some_and(|due| due <= Instant::now()).into()
    }

    /// Stops the timer. A message that is already due stays.
    pub(crate) fn close(&self) -> bool {
        let mut schedule = lock(&self.schedule);
        schedule.due = schedule.due.filter(|&due| due <= Instant::now());
        !std::mem::replace(&mut schedule.closed, true)
    }

    pub(crate) fn is_closed(&self) -> bool {
        lock(&self.schedule).closed
    }
}

/// The first time after `now` that is a whole number of periods after `due`. So the time that a
/// receiver takes to wake does not add up, and missed ticks do not pile up.
fn next_tick(due: Instant, period: Duration, now: Instant) -> Option<Instant> {
    let late = (now - due).as_nanos().checked_rem(period.as_nanos());
    now.checked_add(period - Duration::from_nanos(late.unwrap_or(0) as u64))
}
