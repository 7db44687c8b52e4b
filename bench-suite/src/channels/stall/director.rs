//! Runs one cell: starts the threads, freezes some, and watches the observer for waits.

use std::sync::Arc;
use std::sync::mpsc::RecvTimeoutError;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};

use super::actors::{Actor, Board, Books, Drift, LARGEST_BATCH};
use super::calls::{Channel, Style};
use super::observer::{Findings, Observer, Order};
use super::signals::{self, Leash};
use super::worker::{LONGEST_RUN_MICROS, PATIENCE, Worker};
use super::{Plan, Scenario, StallCell};
use crate::harness::interrupt;

/// How often the director looks at the observer.
const TICK: Duration = Duration::from_micros(400);
/// A call waits if its thread answers this many pings in a row, a tick apart, without returning.
/// A thread that is merely descheduled answers none.
const PINGS_FOR_A_WAIT: u32 = 16;
/// Time for a blocking call to finish spinning and park.
const TIME_TO_PARK: Duration = Duration::from_micros(200);

const OBSERVER: usize = 0;

/// Runs `plan` on `channel`.
pub(super) fn run(plan: Plan, channel: Channel) -> StallCell {
    let mut cell = StallCell::before(plan);
    cell.failure = run_into(&mut cell, plan, &channel)
        .err()
        .map(|error| format!("{error:#}"));
    cell
}

fn run_into(cell: &mut StallCell, plan: Plan, channel: &Channel) -> Result<()> {
    let _turn = signals::install().context("cannot install the signal handlers")?;
    let mut director = Director::new(plan, channel)?;
    let drifts = [Drift::ToEmpty, Drift::ToFull];
    for round in (0..plan.freezes).take_while(|_| !interrupt::is_requested()) {
        let (waited, findings) = director.freeze_once(drifts[round % 2], drifts[1 - round % 2])?;
        cell.freezes += 1;
        cell.faults.waits += u32::from(waited);
        cell.faults.false_full += u32::from(findings.false_full);
        cell.faults.false_empty += u32::from(findings.false_empty);
        cell.faults.wrong_capacity += u32::from(findings.wrong_capacity);
        cell.faults.wrong_delivery += u32::from(findings.wrong_delivery);
    }
    Ok(())
}

struct Director {
    board: Arc<Board>,
    observer: Worker<Order, Findings>,
    /// The threads that get frozen. They are actors 1, 2 and so on.
    victims: Vec<(Worker<Drift, Books>, Leash)>,
    parked: Option<Worker<Drift, Books>>,
    frozen: bool,
}

impl Director {
    fn new(plan: Plan, channel: &Channel) -> Result<Self> {
        let batch = (plan.capacity / 3).clamp(2, LARGEST_BATCH);
        let (style, messages_a_call, has_parked) = match plan.scenario {
            Scenario::Try => (Style::Try, 1, false),
            Scenario::Batch => (Style::Batch(batch), batch, false),
            Scenario::Parked => (Style::Try, 1, true),
            Scenario::Poll => (Style::Poll, 1, true),
            Scenario::Timed => (Style::Timed, 1, true),
        };
        let parked_id = has_parked.then_some(plan.frozen_threads + 1);
        let board = Board::new(plan.frozen_threads + 2);
        let actor = |id: usize, style: Style| -> Result<Actor> {
            let calls = channel(style).with_context(|| format!("it has no {style:?} calls"))?;
            Ok(Actor::new(id, &board, calls))
        };

        let allowance = plan.frozen_threads * messages_a_call + usize::from(has_parked);
        let mut observer = Observer::new(
            actor(OBSERVER, Style::Try)?,
            plan.capacity,
            allowance,
            parked_id,
        );
        let victims = (1..=plan.frozen_threads).map(|id| {
            let mut victim = actor(id, style)?;
            Worker::start(move |drift| victim.churn(drift))
        });
        let parked = parked_id.map(|id| -> Result<_> {
            let mut peer = actor(id, Style::Blocking)?;
            Ok(Worker::start(move |drift| peer.block(drift))?.0)
        });
        Ok(Self {
            observer: Worker::start(move |order| observer.obey(order))?.0,
            victims: victims.collect::<Result<_>>()?,
            parked: parked.transpose()?,
            board,
            frozen: false,
        })
    }

    /// One freeze at the `drift` end of the ring. Says whether a call waited, and what else was seen.
    fn freeze_once(&mut self, drift: Drift, next: Drift) -> Result<(bool, Findings)> {
        self.run_and_freeze(drift)?;
        if self.parked.is_some() {
            // The traffic may have woken it. One more call, which must wait, has it parked for sure.
            self.watch(Order::Reach(drift))?;
            self.parked
                .iter()
                .try_for_each(|parked| parked.order(drift))?;
            thread::sleep(TIME_TO_PARK);
        }
        self.watch(Order::Laps)?;
        let waited = !self.frozen;
        self.thaw()?;

        let mut books = Books::default();
        for (victim, _) in &self.victims {
            books.merge(victim.reply("a frozen thread")?);
        }
        if let Some(parked) = &self.parked {
            for _ in 0..2 {
                // `next` is the other end, where its call can complete.
                self.observer.order(Order::Reach(next))?;
                self.observer.reply("the observer")?;
                books.merge(parked.reply("the parked thread")?);
            }
        }
        self.observer.order(Order::Audit(books, next))?;
        Ok((waited, self.observer.reply("the observer")?))
    }

    fn run_and_freeze(&mut self, drift: Drift) -> Result<()> {
        self.board.set_halted(false);
        let before: Vec<u64> = (0..self.board.actors())
            .map(|id| self.board.calls(id))
            .collect();
        let victims = self.victims.iter().map(|(victim, _)| victim);
        self.parked
            .iter()
            .chain(victims)
            .try_for_each(|worker| worker.order(drift))?;

        // A thread frozen before its first call would show nothing.
        let deadline = Instant::now() + PATIENCE;
        while (1..=self.victims.len()).any(|id| self.board.calls(id) == before[id]) {
            ensure!(
                Instant::now() < deadline,
                "a thread hung with nobody frozen"
            );
            thread::sleep(Duration::from_micros(10));
        }
        for (victim, leash) in &mut self.victims {
            thread::sleep(Duration::from_micros(fastrand::u64(..LONGEST_RUN_MICROS)));
            leash
                .freeze(&victim.thread)
                .context("cannot freeze a thread")?;
        }
        self.frozen = true;
        self.board.set_halted(true);
        Ok(())
    }

    /// Has the observer carry out `order`. If one of its calls waits, thaws the others early.
    fn watch(&mut self, order: Order) -> Result<()> {
        self.observer.order(order)?;
        let (mut calls, mut pings_in_this_call) = (self.board.calls(OBSERVER), 0);
        let mut answered_before_ping = None;
        while self.frozen {
            match self.observer.replies.recv_timeout(TICK) {
                Ok(_) => return Ok(()),
                Err(RecvTimeoutError::Disconnected) => bail!("the observer panicked"),
                Err(RecvTimeoutError::Timeout) => {}
            }
            let answered = signals::pings_answered();
            let calls_now = self.board.calls(OBSERVER);
            if calls_now != calls {
                (calls, pings_in_this_call) = (calls_now, 0);
            } else if answered_before_ping.is_some_and(|before| before != answered) {
                // The next ping comes a tick later, which leaves the thread time to go on.
                answered_before_ping = None;
                pings_in_this_call += 1;
                if pings_in_this_call == PINGS_FOR_A_WAIT {
                    self.thaw()?;
                }
            } else if answered_before_ping.is_none() {
                answered_before_ping = Some(answered);
                signals::ping(&self.observer.thread)?;
            }
        }
        self.observer.reply("the observer").map(drop)
    }

    fn thaw(&mut self) -> Result<()> {
        if std::mem::take(&mut self.frozen) {
            self.victims
                .iter_mut()
                .try_for_each(|(_, leash)| leash.thaw())?;
        }
        Ok(())
    }
}

impl Drop for Director {
    fn drop(&mut self) {
        // After an error, the threads must not go on spinning through the next cells.
        self.board.set_halted(true);
    }
}

/// Each check must catch a channel that has the fault on purpose.
#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::super::Faults;
    use super::super::calls::{channel, singly};
    use super::*;
    use crate::channels::contenders::Contender;

    const CAPACITY: usize = 8;

    type Sender = ringway::Sender<u64>;
    type Receiver = ringway::Receiver<u64>;

    fn faults_of(freezes: u32, channel: Channel) -> Faults {
        let (contender, scenario) = (Contender::Ringway, Scenario::Try);
        let cell = run(
            Plan {
                contender,
                scenario,
                capacity: CAPACITY,
                frozen_threads: 1,
                freezes: freezes as usize,
            },
            channel,
        );
        assert_eq!(cell.failure, None);
        cell.faults
    }

    fn faults_with(send: fn(&Sender, u64) -> bool, recv: fn(&Receiver) -> Option<u64>) -> Faults {
        let ends = ringway::bounded(CAPACITY);
        faults_of(4, Box::new(move |_| singly(&ends, send, recv)))
    }

    #[test]
    fn a_lock_is_seen_as_a_wait_and_as_nothing_else() {
        static LOCK: Mutex<()> = Mutex::new(());
        fn slowly<T>(call: impl FnOnce() -> T) -> T {
            let _held = LOCK.lock();
            (0..2000).for_each(|step| _ = std::hint::black_box(step));
            call()
        }
        let faults = faults_of(
            12,
            channel(ringway::bounded(CAPACITY), |ends, _| {
                singly(
                    ends,
                    |tx, v| slowly(|| tx.try_send(v).is_ok()),
                    |rx| slowly(|| rx.try_recv().ok()),
                )
            }),
        );
        assert!(faults.waits > 0);
        assert_eq!(Faults { waits: 0, ..faults }, Faults::default());
    }

    #[test]
    fn refusing_room_is_a_false_full() {
        let faults = faults_with(
            |tx, value| tx.len() < CAPACITY - 2 && tx.try_send(value).is_ok(),
            |rx| rx.try_recv().ok(),
        );
        assert_eq!(
            (faults.false_full, faults.wrong_capacity, faults.waits),
            (4, 4, 0)
        );
    }

    #[test]
    fn hiding_a_message_is_a_false_empty() {
        let faults = faults_with(
            |tx, value| tx.try_send(value).is_ok(),
            |rx| (rx.len() > 1).then(|| rx.try_recv().ok())?,
        );
        assert_eq!((faults.false_empty, faults.waits), (4, 0));
    }

    #[test]
    fn dropping_a_message_is_a_wrong_delivery() {
        let faults = faults_with(
            |tx, value| value % 5 == 0 || tx.try_send(value).is_ok(),
            |rx| rx.try_recv().ok(),
        );
        assert_eq!(faults.wrong_delivery, 4);
    }
}
