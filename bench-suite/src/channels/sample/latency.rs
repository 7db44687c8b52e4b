//! One message at a time: round trips, the delay of paced messages, and the length of one call.

use std::hint::spin_loop;
use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;
use std::time::Duration;

use super::Crew;
use super::ends::{Hidden, Rx, Tx, hide_rx, only_pair};
use super::tally::{Report, Tally, first_value};
use super::throughput::repeat;
use crate::contenders::Message;
use crate::contenders::libraries::{Library, LibraryJob};
use crate::cpu::thread_time;
use crate::harness::{Place, Window};
use crate::latency::new_histogram;

/// A thread that sends a message and waits for it to come back, over and over.
pub fn start_pinging(crew: &mut Crew, mut tx: Box<dyn Tx>, mut rx: Box<dyn Rx>) {
    crew.thread(Place::Sender, move |window| {
        repeat(window, |value| {
            tx.put(value, window).then(|| rx.take(window))?
        })
    });
}

/// Two threads and two channels, with one message going round.
pub fn round_trip(crew: &mut Crew, there: Hidden, back: Hidden) {
    let ((tx, mut rx), (mut reply_tx, reply_rx)) = (only_pair(there), only_pair(back));
    crew.thread(Place::Receiver, move |window| {
        while rx
            .take(window)
            .is_some_and(|value| reply_tx.put(value, window))
        {}
        Tally::default().into()
    });
    start_pinging(crew, tx, reply_rx);
}

/// The floor under any round trip: two threads take turns to write one word.
pub fn cache_line(crew: &mut Crew) {
    #[derive(Default)]
    #[repr(align(128))]
    struct Line(AtomicU64);
    const STOP: u64 = u64::MAX;

    // Ordering: the word is the whole message, so it is relaxed throughout.
    let line = Arc::new(Line::default());
    let echoed = line.clone();
    crew.thread(Place::Receiver, move |_| {
        loop {
            match echoed.0.load(Ordering::Relaxed) {
                STOP => return Tally::default().into(),
                turn if turn % 2 == 1 => echoed.0.store(turn + 1, Ordering::Relaxed),
                _ => spin_loop(),
            }
        }
    });
    crew.thread(Place::Sender, move |window| {
        let (mut tally, mut turn) = (Tally::default(), 1);
        while !window.is_over() {
            line.0.store(turn, Ordering::Relaxed);
            while line.0.load(Ordering::Relaxed) == turn {
                spin_loop();
            }
            tally.timed += u64::from(window.is_timed());
            turn += 2;
        }
        line.0.store(STOP, Ordering::Relaxed);
        tally.into()
    });
}

/// When a paced sender sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    pub gap: Duration,
    /// How many messages follow each gap.
    pub burst: usize,
    /// Whether it sleeps through a gap. Otherwise it spins.
    pub sleeps: bool,
}

/// A sender that stamps each message with the time, and receivers that record its age.
pub fn paced(crew: &mut Crew, (mut senders, receivers): Hidden, pace: Pace) {
    for mut rx in receivers {
        crew.thread(Place::Receiver, move |window| {
            record_delays(&mut *rx, window)
        });
    }
    let mut tx = senders.remove(0);
    crew.thread(Place::Sender, move |window| {
        let (mut tally, mut now_ns) = (Tally::default(), window.now_ns());
        loop {
            let due_ns = now_ns + pace.gap.as_nanos() as u64;
            if pace.sleeps {
                thread::sleep(pace.gap);
            }
            while now_ns < due_ns {
                now_ns = window.now_ns();
            }
            // Looked at before the burst, so that even the shortest sample has a timed message.
            let is_last = window.is_over();
            for index in 0..pace.burst {
                if index > 0 {
                    now_ns = window.now_ns();
                }
                tally.sent.add(now_ns);
                tx.put(now_ns, window);
            }
            if is_last {
                return tally.into();
            }
        }
    });
}

fn record_delays(rx: &mut dyn Rx, window: &Window) -> Report {
    let (mut tally, mut delays) = (Tally::default(), Box::new(new_histogram()));
    let cpu_at_start = thread_time();
    while let Some(stamp) = rx.take_run(1, &mut tally, window) {
        let delay = window.now_ns().saturating_sub(stamp);
        if window.is_timed() || window.is_over() {
            delays.saturating_record(delay);
        }
    }
    Report {
        tally,
        delays: Some(delays),
        cpu: thread_time().saturating_sub(cpu_at_start),
    }
}

/// Two threads that each time their `try_send` calls into one channel of the given capacity. Each
/// fills a quarter of it, and then takes as many out again.
pub struct RivalSenders<'a, M>(pub &'a mut Crew, pub usize, pub PhantomData<M>);

impl<M: Message> LibraryJob for RivalSenders<'_, M> {
    type Output = ();

    fn run<L: Library>(self) {
        let (tx, rx) = L::bounded::<M>(self.1);
        for index in 0..2 {
            let tx = tx.clone();
            let timed_try = move |value: u64, window: &Window| {
                let message = M::new(value);
                let start_ns = window.now_ns();
                (L::try_put(&tx, message), window.now_ns() - start_ns)
            };
            start_rival(
                self.0,
                index,
                self.1 / 4,
                Box::new(timed_try),
                hide_rx(rx.clone()),
            );
        }
    }
}

/// Says whether the value went in, and how many nanoseconds the call took.
type TimedTry = Box<dyn FnMut(u64, &Window) -> (bool, u64) + Send>;

fn start_rival(
    crew: &mut Crew,
    index: usize,
    run: usize,
    mut timed_try: TimedTry,
    mut rx: Box<dyn Rx>,
) {
    crew.thread(Place::Pinned, move |window| {
        let (mut tally, mut delays) = (Tally::default(), Box::new(new_histogram()));
        while !window.is_over() || delays.is_empty() {
            for _ in 0..run {
                let value = first_value(index) + tally.sent.count;
                let (sent, nanoseconds) = timed_try(value, window);
                delays.saturating_record(nanoseconds);
                if sent {
                    tally.sent.add(value);
                }
            }
            if let owed @ 1.. = tally.sent.count - tally.received.count {
                rx.take_run(owed, &mut tally, window);
            }
        }
        Report {
            delays: Some(delays),
            ..tally.into()
        }
    });
}
