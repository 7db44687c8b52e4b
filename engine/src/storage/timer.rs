//! The storage of `after`, `at` and `tick`: a message exists once its time has come.

use std::time::{Duration, Instant};

use crate::error::TryRecvError;
use crate::sync::{Mutex, lock};

pub(crate) struct Timer<T> {
    schedule: Mutex<Schedule>,
    period: Option<Duration>,
    /// The identity function: `T` is `Instant`, which code generic in `T` cannot know.
    as_message: fn(Instant) -> T,
}

struct Schedule {
    due: Option<Instant>,
    closed: bool,
}

impl Timer<Instant> {
    pub(crate) fn new(due: Instant, period: Option<Duration>) -> Self {
        Self {
            schedule: Mutex::new(Schedule {
                due: Some(due),
                closed: false,
            }),
            period,
            as_message: |due| due,
        }
    }
}

impl<T> Timer<T> {
    /// `asked` is when a blocking receive began. The next tick counts from when it could first have
    /// had this one, so that the time a thread takes to wake does not add up.
    pub(crate) fn pop(&self, asked: Option<Instant>) -> Result<T, TryRecvError> {
        let mut schedule = lock(&self.schedule);
        let now = Instant::now();
        match schedule.due {
            Some(due) if due <= now => {
                let period = self.period.filter(|_| !schedule.closed);
                let received = asked.unwrap_or(now).max(due);
                schedule.due = period.and_then(|period| received.checked_add(period));
                Ok((self.as_message)(due))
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
