//! Runs one cell of a one-to-one channel: each end is frozen in turn, while the other goes on.

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::actors::LARGEST_BATCH;
use super::calls::{TIMEOUT, poll_once};
use super::signals::{self, Leash};
use super::worker::{LONGEST_RUN_MICROS, PATIENCE, Worker};
use super::{Plan, Scenario, StallCell};
use crate::harness::interrupt;

/// One call of one end. The messages are consecutive numbers, from the one given. It says how many
/// it has moved, or `None` if it has received a wrong one.
type Call = Box<dyn FnMut(u64) -> Option<u64> + Send>;

const SENDER: usize = 0;
const RECEIVER: usize = 1;

/// The two ends of a new channel, with the calls of `scenario`.
pub(super) fn open(scenario: Scenario, capacity: usize) -> [Call; 2] {
    let (mut tx, mut rx) = ringway::spsc::bounded(capacity);
    let batch = (capacity / 3).clamp(2, LARGEST_BATCH);
    let send = move |next: u64| {
        Some(match scenario {
            Scenario::Try | Scenario::Parked => tx.try_send(next).is_ok().into(),
            Scenario::Timed => tx.send_timeout(next, TIMEOUT).is_ok().into(),
            Scenario::Poll => poll_once(Pin::new(&mut tx.send_async(next)))
                .is_some()
                .into(),
            Scenario::Batch => {
                let messages: [u64; LARGEST_BATCH] = std::array::from_fn(|n| next + n as u64);
                tx.try_send_slice(&messages[..batch]).unwrap_or(0) as u64
            }
        })
    };
    let receive = move |next: u64| {
        let mut buffer = [0; LARGEST_BATCH];
        let mut one = |message: Option<u64>| message.map(|it| buffer[0] = it).iter().count();
        let count = match scenario {
            Scenario::Try | Scenario::Parked => one(rx.try_recv().ok()),
            Scenario::Timed => one(rx.recv_timeout(TIMEOUT).ok()),
            Scenario::Poll => one(poll_once(pin!(rx.recv_async())).and_then(Result::ok)),
            Scenario::Batch => rx.try_recv_slice(&mut buffer[..batch]).unwrap_or(0),
        };
        let expected = next..next + count as u64;
        (buffer[..count].iter().copied().eq(expected)).then_some(count as u64)
    };
    [Box::new(send), Box::new(receive)]
}

#[derive(Default)]
struct Board {
    is_halted: AtomicBool,
    is_misdelivered: AtomicBool,
    /// The messages that each end has moved, in calls that have returned.
    moved: [AtomicU64; 2],
}

impl Board {
    fn moved(&self) -> [u64; 2] {
        // Ordering: pairs with the store in `obey`, so those calls come before the next order.
        [SENDER, RECEIVER].map(|end| self.moved[end].load(Acquire))
    }

    /// Makes calls until one that moves nothing after a halt, or until it has moved `most` since then.
    fn obey(&self, end: usize, call: &mut Call, mut most: u64) {
        loop {
            // Ordering: these two flags guard no data.
            let is_halted = self.is_halted.load(Relaxed);
            let before = self.moved()[end];
            let count = call(before).unwrap_or_else(|| {
                self.is_misdelivered.store(true, Relaxed);
                1
            });
            // Ordering: pairs with the load in `moved`.
            self.moved[end].store(before + count, Release);
            if is_halted {
                most = most.saturating_sub(count);
                if count == 0 || most == 0 {
                    return;
                }
            }
        }
    }
}

/// Runs `plan` on the two `ends`.
pub(super) fn run(plan: Plan, ends: [Call; 2]) -> StallCell {
    let (mut cell, board) = (StallCell::before(plan), Arc::<Board>::default());
    let result = run_into(&mut cell, plan, ends, &board);
    // After an error, the threads must not go on spinning through the next cells.
    board.is_halted.store(true, Relaxed);
    cell.failure = result.err().map(|error| format!("{error:#}"));
    cell
}

fn run_into(cell: &mut StallCell, plan: Plan, ends: [Call; 2], board: &Arc<Board>) -> Result<()> {
    let _turn = signals::install().context("cannot install the signal handlers")?;
    let capacity = plan.capacity as u64;
    let mut workers: Vec<(Worker<u64, ()>, Leash)> = Vec::new();
    for (end, mut call) in ends.into_iter().enumerate() {
        let board = Arc::clone(board);
        workers.push(Worker::start(move |most| board.obey(end, &mut call, most))?);
    }
    // More than the channel can hold, so that an end stops only when it is refused.
    let until_refused = 2 * (capacity + LARGEST_BATCH as u64);

    for round in (0..plan.freezes).take_while(|_| !interrupt::is_requested()) {
        let (victim, observer) = (round % 2, 1 - round % 2);
        board.is_halted.store(false, Relaxed);
        let (before, deadline) = (board.moved()[victim], Instant::now() + PATIENCE);
        workers.iter().try_for_each(|(worker, _)| worker.order(0))?;
        // A thread frozen before its first call would show nothing.
        while board.moved()[victim] == before {
            ensure!(
                Instant::now() < deadline,
                "a thread hung with nobody frozen"
            );
            thread::sleep(Duration::from_micros(10));
        }
        thread::sleep(Duration::from_micros(fastrand::u64(..LONGEST_RUN_MICROS)));
        let (worker, leash) = &mut workers[victim];
        (leash.freeze(&worker.thread)).context("cannot freeze a thread")?;
        board.is_halted.store(true, Relaxed);

        let go_on = |worker: &Worker<u64, ()>| {
            worker.order(until_refused)?;
            worker.reply("an end")
        };
        // A wait shows as a hang, which ends the cell.
        workers[observer].0.reply("the end that was not frozen")?;
        go_on(&workers[observer].0)?;
        let [sent, received] = board.moved();
        cell.faults.false_empty += u32::from(observer == RECEIVER && received < sent);
        cell.faults.false_full += u32::from(observer == SENDER && sent < received + capacity);

        workers[victim].1.thaw()?;
        workers[victim].0.reply("a frozen thread")?;
        go_on(&workers[RECEIVER].0)?;
        let [sent, received] = board.moved();
        let is_misdelivered = board.is_misdelivered.swap(false, Relaxed) || sent != received;
        cell.faults.wrong_delivery += u32::from(is_misdelivered);
        go_on(&workers[SENDER].0)?;
        cell.faults.wrong_capacity += u32::from(board.moved()[SENDER] != sent + capacity);
        cell.freezes += 1;
    }
    Ok(())
}

/// Each check must catch a channel that has the fault on purpose.
#[cfg(test)]
mod tests {
    use super::super::Faults;
    use super::*;
    use crate::contenders::Contender;

    fn faults_of(ends: [Call; 2]) -> Faults {
        let plan = Plan {
            contender: Contender::RingwaySpsc,
            scenario: Scenario::Try,
            capacity: 8,
            frozen_threads: 1,
            freezes: 4,
        };
        let cell = run(plan, ends);
        assert_eq!(cell.failure, None);
        cell.faults
    }

    #[test]
    fn refusing_room_is_a_false_full() {
        let faults = faults_of(open(Scenario::Try, 6));
        assert_eq!((faults.false_full, faults.wrong_capacity), (2, 4));
    }

    #[test]
    fn hiding_a_message_is_a_false_empty() {
        let (mut tx, mut rx) = ringway::spsc::bounded(8);
        let faults = faults_of([
            Box::new(move |next| Some(tx.try_send(next).is_ok().into())),
            Box::new(move |_| Some((rx.len() > 2 && rx.try_recv().is_ok()).into())),
        ]);
        assert_eq!((faults.false_empty, faults.wrong_delivery), (2, 4));
    }

    #[test]
    fn another_message_is_a_wrong_delivery() {
        let [mut send, receive] = open(Scenario::Try, 8);
        let faults = faults_of([Box::new(move |next| send(next + 1)), receive]);
        assert_eq!(faults.wrong_delivery, 4);
    }
}
