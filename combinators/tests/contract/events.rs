//! The columns of the table. Each runs every row that it applies to, on every executor.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use ringway::{Receiver, Sender};
use ringway_combinators::{CancelToken, Cause, TaskError, TaskGroup, pipeline};

use crate::hosts::{Host, Kind, in_time};
use crate::rows::{Calls, Message, POISON, ROWS, Row, Running, Setup};

const EVERY_HOST: &[Kind] = &[Kind::Threads, Kind::CurrentThread, Kind::MultiThread];
const RUNTIMES: &[Kind] = &[Kind::CurrentThread, Kind::MultiThread];

/// One cell of the table.
struct Cell {
    row: &'static Row,
    host: Host,
    tasks: TaskGroup<Host>,
    sender: Sender<Message>,
    source: Receiver<Message>,
    token: CancelToken,
    calls: Calls,
    source_may_panic: bool,
    running: Running,
}

fn column(hosts: &[Kind], applies: fn(&Row) -> bool, event: fn(Cell)) {
    for &kind in hosts {
        for row in ROWS.iter().filter(|row| applies(row)) {
            let (host, (sender, source)) = (Host::new(kind), ringway::unbounded());
            let cell = Cell {
                row,
                tasks: TaskGroup::new(host.clone()),
                host,
                sender,
                source,
                token: CancelToken::new(),
                calls: Calls::default(),
                source_may_panic: false,
                running: Running::default(),
            };
            in_time(&format!("`{}` on {kind:?}", row.name), move || event(cell));
        }
    }
}

impl Cell {
    fn send(&self, count: u32) {
        (0..count).for_each(|n| self.sender.send(Ok(n)).unwrap());
    }

    fn try_start(&mut self, capacity: usize) -> Result<(), ringway_combinators::SpawnError> {
        self.running = (self.row.start)(&Setup {
            source: self.source.clone(),
            token: self.token.clone(),
            calls: self.calls.clone(),
            source_may_panic: self.source_may_panic,
            capacity,
            tasks: &self.tasks,
        })?;
        Ok(())
    }

    /// Starts it with room to spare, and lets it go idle after a few messages.
    fn warm_up(&mut self) {
        self.try_start(512).unwrap();
        self.send(3);
        self.host.settle(|| self.source.is_empty());
    }

    /// Waits for every task to end. Checks that all the reports agree, and that the source has been
    /// released with `left` messages. Returns the ending, and how many messages came out.
    fn end(self, left: Option<usize>) -> (Result<(), TaskError>, usize) {
        let mut ending = self.tasks.join();
        let outputs = self.running.outputs.iter();
        let mut given = outputs.map(|output| output.count_to_the_end()).sum();
        if let Some(result) = self.running.job.and_then(|job| job.recv().ok()) {
            assert_eq!(ending, Ok(()));
            ending = result
                .map(|count| given += count)
                .map_err(|cause| match cause {
                    Cause::Cancelled => TaskError::Cancelled,
                    Cause::Disconnected => TaskError::OutputDropped,
                    other => panic!("{other:?}"),
                });
        }
        if let Some(handle) = self.running.pipeline {
            assert_eq!(handle.join().result.map_err(translate), ending);
        }
        assert_eq!(self.source.receiver_count(), 1, "the source is still held");
        assert_eq!(left.map(|_| self.source.len()), left, "messages left");
        (ending, given)
    }
}

fn translate(error: pipeline::Error) -> TaskError {
    match error {
        pipeline::Error::Cancelled(_) => TaskError::Cancelled,
        pipeline::Error::OutputDropped => TaskError::OutputDropped,
        pipeline::Error::Aborted(error) => match error.cause {
            pipeline::Cause::Panic(message) => TaskError::Panicked(message),
            pipeline::Cause::TaskDropped => TaskError::Dropped,
            other => panic!("{other}"),
        },
        other => panic!("{other}"),
    }
}

#[test]
fn input_closed() {
    column(
        EVERY_HOST,
        |_| true,
        |mut cell| {
            cell.send(50);
            cell.try_start(512).unwrap();
            cell.host.settle(|| cell.source.is_empty());
            cell.send(50);
            cell.sender.close();
            let gives = cell.row.gives;
            assert_eq!(cell.end(Some(0)), (Ok(()), gives));
        },
    );
}

#[test]
fn cancelled_before() {
    column(
        EVERY_HOST,
        |row| row.has_signal,
        |mut cell| {
            cell.send(100);
            cell.token.cancel();
            cell.try_start(512).unwrap();
            let calls = cell.calls.clone();
            assert_eq!(cell.end(Some(100)).0, Err(TaskError::Cancelled));
            assert_eq!(calls.count(), 0);
        },
    );
}

/// The messages come first, so that whichever task they wake runs before the one that the stop does.
fn stop_an_idle_one(mut cell: Cell, stop: fn(&mut Cell), expected: TaskError) {
    cell.warm_up();
    let (host, calls) = (cell.host.clone(), cell.calls.clone());
    let calls_before = host.holding_still(|| {
        cell.send(50);
        stop(&mut cell);
        calls.count()
    });
    assert_eq!(cell.end(Some(50)).0, Err(expected));
    assert_eq!(calls.count(), calls_before);
}

#[test]
fn cancelled_during() {
    column(
        EVERY_HOST,
        |row| row.has_signal,
        |cell| {
            stop_an_idle_one(cell, |cell| _ = cell.token.cancel(), TaskError::Cancelled);
        },
    );
}

#[test]
fn output_dropped_as_messages_arrive() {
    column(
        EVERY_HOST,
        |row| row.has_output,
        |cell| {
            stop_an_idle_one(
                cell,
                |cell| cell.running.outputs.clear(),
                TaskError::OutputDropped,
            );
        },
    );
}

#[test]
fn output_dropped_while_idle() {
    column(
        EVERY_HOST,
        |row| row.has_output,
        |mut cell| {
            cell.warm_up();
            cell.running.outputs.clear();
            assert_eq!(cell.end(Some(0)).0, Err(TaskError::OutputDropped));
        },
    );
}

#[test]
fn output_dropped_while_full() {
    column(
        EVERY_HOST,
        |row| row.takes.is_some(),
        |mut cell| {
            cell.send(100);
            cell.try_start(2).unwrap();
            cell.host.settle(|| cell.source.len() < 100);
            let left = cell.host.holding_still(|| {
                cell.running.outputs.clear();
                cell.source.len()
            });
            assert!(Some(100 - left) <= cell.row.takes, "took {}", 100 - left);
            assert_eq!(cell.end(Some(left)).0, Err(TaskError::OutputDropped));
        },
    );
}

#[test]
fn a_panic() {
    column(
        EVERY_HOST,
        |row| row.runs_our_code,
        |mut cell| {
            cell.source_may_panic = true;
            cell.warm_up();
            cell.sender.send(POISON).unwrap();
            assert_eq!(
                cell.end(None).0,
                Err(TaskError::Panicked("exploded".into()))
            );
        },
    );
}

#[test]
fn runtime_shut_down_before() {
    column(
        RUNTIMES,
        |_| true,
        |mut cell| {
            cell.send(100);
            cell.host.shut_down();
            // A closure has no way to refuse the test's own task, which runs a job.
            if let Err(error) = cell.try_start(512) {
                assert!(error.to_string().contains("shut down"), "{error}");
            } else {
                assert!(cfg!(not(feature = "tokio")) && cell.running.job.is_some());
            }
            assert_eq!(cell.tasks.join(), Err(TaskError::NeverStarted));
            assert_eq!((cell.source.len(), cell.calls.count()), (100, 0));
        },
    );
}

#[test]
fn runtime_shut_down_during() {
    column(
        RUNTIMES,
        |_| true,
        |mut cell| {
            cell.warm_up();
            cell.host.shut_down();
            cell.send(50);
            assert_eq!(cell.end(Some(50)).0, Err(TaskError::Dropped));
        },
    );
}

/// On one thread, what leaves the source between two polls' ends was taken in one poll.
#[test]
fn a_source_that_is_always_ready() {
    const QUEUED: usize = 6_000;
    column(
        &[Kind::CurrentThread],
        |_| true,
        |mut cell| {
            cell.send(QUEUED as u32);
            cell.sender.close();
            let (before, longest) = (AtomicUsize::new(QUEUED), Arc::new(AtomicUsize::new(0)));
            let (sender, record) = (cell.sender.clone(), Arc::clone(&longest));
            cell.host.after_each_poll(move || {
                record.fetch_max(before.swap(sender.len(), SeqCst) - sender.len(), SeqCst);
            });
            cell.try_start(2 * QUEUED).unwrap();
            let is_task_merge = matches!(cell.row.name, "merge_tasks" | "merge_tree");
            assert_eq!(cell.end(Some(0)).0, Ok(()));
            let (longest, limit) = (
                longest.load(SeqCst),
                if is_task_merge { 4_096 } else { 512 },
            );
            assert!((1..=limit).contains(&longest), "{longest} in one poll");
        },
    );
}
