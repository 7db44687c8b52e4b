//! Wakes tasks at set times, so that timers need no particular runtime.
//!
//! One thread serves the whole process. It starts with the first alarm, and ends shortly after the
//! last. A forked process has none of its parent's threads, so its first alarm starts one of its
//! own.

use std::collections::BTreeMap;
use std::num::NonZeroU64;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::task::Waker;
use std::thread;
use std::time::{Duration, Instant};

use super::contain;
use crate::sync::MODELLED;

/// How long the thread stays with nothing to do, so that back-to-back timers share one.
const LINGER: Duration = Duration::from_millis(100);

/// An alarm that was set. It must be cancelled, or its waker is kept until it rings.
pub(crate) struct Alarm(NonZeroU64);

struct Clock {
    alarms: BTreeMap<(Instant, NonZeroU64), Waker>,
    /// When each is due, so that an [`Alarm`] can be one word.
    times: BTreeMap<NonZeroU64, Instant>,
    next_serial: NonZeroU64,
    /// When the thread will next look at the alarms, or `None` if there is no thread.
    next_look: Option<Instant>,
    /// The process that has the thread.
    process: u32,
}

impl Clock {
    fn remove(&mut self, serial: NonZeroU64) -> Option<Waker> {
        let due = self.times.remove(&serial)?;
        self.alarms.remove(&(due, serial))
    }
}

static CLOCK: Mutex<Clock> = Mutex::new(Clock {
    alarms: BTreeMap::new(),
    times: BTreeMap::new(),
    next_serial: NonZeroU64::MIN,
    next_look: None,
    process: 0,
});
static CHANGED: Condvar = Condvar::new();

fn clock() -> MutexGuard<'static, Clock> {
    CLOCK.lock().unwrap_or_else(PoisonError::into_inner)
}

/// # Panics
///
/// If the thread is needed and cannot be started.
pub(crate) fn set(due: Instant, waker: &Waker) -> Alarm {
    if MODELLED {
        return Alarm(NonZeroU64::MAX);
    }
    let (waker, process) = (waker.clone(), std::process::id());
    let mut clock = clock();
    match clock.next_look.filter(|_| clock.process == process) {
        Some(next_look) if next_look <= due => {}
        Some(_) => CHANGED.notify_one(),
        None => {
            if let Err(cause) = thread::Builder::new()
                .name("ringway-timer".into())
                .spawn(ring_alarms)
            {
                drop(clock);
                panic!("cannot start the thread that serves async timers: {cause}");
            }
            (clock.next_look, clock.process) = (Some(Instant::now()), process);
        }
    }
    let serial = clock.next_serial;
    clock.next_serial = serial.saturating_add(1);
    clock.times.insert(serial, due);
    clock.alarms.insert((due, serial), waker);
    Alarm(serial)
}

pub(crate) fn cancel(alarm: Alarm) {
    let mut clock = clock();
    let waker = clock.remove(alarm.0);
    // The thread must not outlive its last alarm by sleeping until a far-off time.
    if clock.alarms.is_empty()
        && clock
            .next_look
            .is_some_and(|next_look| next_look > Instant::now() + LINGER)
    {
        CHANGED.notify_one();
    }
    drop(clock);
    contain(|| drop(waker));
}

fn ring_alarms() {
    let mut clock = clock();
    let mut lingered_at_serial = None;
    loop {
        let now = Instant::now();
        let next_look = match clock.alarms.first_key_value().map(|(alarm, _)| *alarm) {
            Some((due, serial)) if due <= now => {
                let waker = clock.remove(serial);
                drop(clock);
                contain(|| waker.into_iter().for_each(Waker::wake));
                clock = self::clock();
                continue;
            }
            Some((due, _)) => due,
            None if lingered_at_serial == Some(clock.next_serial) => {
                clock.next_look = None;
                return;
            }
            None => {
                lingered_at_serial = Some(clock.next_serial);
                now + LINGER
            }
        };
        clock.next_look = Some(next_look);
        clock = CHANGED
            .wait_timeout(clock, next_look - now)
            .unwrap_or_else(PoisonError::into_inner)
            .0;
    }
}
