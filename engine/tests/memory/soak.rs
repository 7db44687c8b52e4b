//! Heap-carrying messages through two channels, with threads and tasks on both ends of each.
//!
//! `scripts/soak` runs it at length. The test's own memory does not grow with the count: each
//! consumer keeps a count and a sum of hashes, which a lost or repeated message would change.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use futures::StreamExt;
use ringway::{Receiver, Sender, bounded, select};

use crate::counting::Account;
use crate::support::*;

const PRODUCERS: u64 = 4;
const BATCH: usize = 16;
/// Several times what the queues, the batches and the runtime hold when all are full.
const MOST_LIVE_BYTES: isize = 512 << 10;

static ACCOUNT: Account = Account::new();
static PROGRESS: AtomicU64 = AtomicU64::new(0);

/// A number, and its hash as a check on the payload.
type Message = Box<[u64; 2]>;

fn hash(number: u64) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(number)
}

#[derive(Debug, Default, PartialEq)]
struct Tally {
    count: u64,
    hashes: u64,
}

impl Tally {
    fn add(&mut self, count: u64, hashes: u64) {
        self.count += count;
        self.hashes = self.hashes.wrapping_add(hashes);
    }
}

fn messages(producer: u64, total: u64) -> impl Iterator<Item = Message> {
    (producer..total)
        .step_by(PRODUCERS as usize)
        .map(|number| Box::new([number, hash(number)]))
}

#[derive(Default)]
struct Consumer {
    tally: Tally,
    latest: [Option<u64>; PRODUCERS as usize],
}

impl Consumer {
    #[expect(clippy::boxed_local, reason = "freeing the box is part of the test")]
    fn accept(&mut self, message: Message) {
        let [number, check] = *message;
        assert_eq!(check, hash(number), "a damaged message");
        let previous = self.latest[(number % PRODUCERS) as usize].replace(number);
        assert!(previous < Some(number), "out of order");
        self.tally.add(1, check);
        if self.tally.count % 1024 == 0 {
            PROGRESS.fetch_add(1024, Relaxed);
        }
    }
}

/// Books a new thread's allocations to the soak.
fn counted<R>(work: impl FnOnce() -> R) -> impl FnOnce() -> R {
    || {
        ACCOUNT.join();
        work()
    }
}

fn send_in_batches(tx: &Sender<Message>, mut messages: impl Iterator<Item = Message>) {
    let mut batch = Vec::new();
    loop {
        batch.extend(messages.by_ref().take(BATCH));
        if tx.send_many(&mut batch).unwrap() == 0 {
            return;
        }
    }
}

fn receive_by_select(mut rxs: [Receiver<Message>; 2]) -> Tally {
    let (mut consumer, mut open) = (Consumer::default(), rxs.len());
    while open > 0 {
        let (index, message) = select! {
            recv(rxs[0]) -> message => (0, message),
            recv(rxs[1]) -> message => (1, message),
            default(Duration::from_micros(200)) => continue,
        };
        match message {
            Ok(message) => consumer.accept(message),
            Err(_) => (rxs[index], open) = (ringway::never(), open - 1),
        }
    }
    consumer.tally
}

/// Each channel has one sending thread and one sending task. Four consumers share the two.
fn exchange(total: u64) -> Tally {
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(2)
        .on_thread_start(|| ACCOUNT.join())
        .build()
        .unwrap();
    let ((wide_tx, wide), (narrow_tx, narrow)) =
        (bounded::<Message>(1024), bounded::<Message>(251));

    let (tx, rx) = (wide_tx.clone(), wide.clone());
    let sender = runtime.spawn(async move {
        for message in messages(0, total) {
            tx.send_async(message).await.unwrap();
        }
    });
    let streamer = runtime.spawn(async move {
        let (mut consumer, mut stream) = (Consumer::default(), rx.into_stream());
        while let Some(message) = stream.next().await {
            consumer.accept(message);
        }
        consumer.tally
    });
    let (tx, rx) = (narrow_tx.clone(), narrow.clone());
    let reserver = runtime.spawn(async move {
        for message in messages(1, total) {
            tx.reserve_async().await.unwrap().send(message).unwrap();
        }
    });
    let batcher = runtime.spawn(async move {
        let (mut consumer, mut batch) = (Consumer::default(), Vec::new());
        while rx.recv_many_async(&mut batch, BATCH).await.is_ok() {
            batch.drain(..).for_each(|message| consumer.accept(message));
        }
        consumer.tally
    });

    let mut tallies = thread::scope(|scope| {
        scope.spawn(counted(move || {
            messages(2, total).for_each(|message| wide_tx.send(message).unwrap())
        }));
        scope.spawn(counted(move || {
            send_in_batches(&narrow_tx, messages(3, total))
        }));
        let selector = scope.spawn(counted(|| receive_by_select([wide.clone(), narrow])));
        let mut consumer = Consumer::default();
        wide.iter().for_each(|message| consumer.accept(message));
        vec![consumer.tally, selector.join().unwrap()]
    });
    for task in [sender, reserver] {
        runtime.block_on(task).unwrap();
    }
    tallies.extend([streamer, batcher].map(|task| runtime.block_on(task).unwrap()));
    let mut sum = Tally::default();
    tallies
        .into_iter()
        .for_each(|tally| sum.add(tally.count, tally.hashes));
    sum
}

#[test]
fn nothing_is_lost_duplicated_or_leaked() {
    let total = setting("RINGWAY_SOAK_MESSAGES").unwrap_or(size(200_000) as u64);
    let (start, (running, done)) = (Instant::now(), bounded::<()>(1));
    let soak = thread::spawn(counted(move || {
        let _running = running;
        exchange(total)
    }));

    // A new case begins with each sign of progress, so that only a standstill counts as a hang.
    let (mut peak, mut reported, mut case) = (0, 0, (0, Case::begin(0)));
    while done
        .recv_timeout(Duration::from_millis(10))
        .is_err_and(|error| error.is_timeout())
    {
        let (progress, live) = (PROGRESS.load(Relaxed), ACCOUNT.live_bytes());
        assert!(
            live < MOST_LIVE_BYTES,
            "{live} live bytes after {progress} messages"
        );
        peak = peak.max(live);
        if progress > case.0 {
            case = (
                progress,
                Case::begin(format_args!("after {progress} messages")),
            );
        }
        if progress * 20 / total.max(1) > reported {
            reported = progress * 20 / total;
            println!("{progress:>13} messages, {live:>7} live bytes");
        }
    }
    drop(case);
    let (received, elapsed) = (soak.join().unwrap(), start.elapsed());

    let mut sent = Tally::default();
    (0..total).for_each(|number| sent.add(1, hash(number)));
    assert_eq!(received, sent);
    // Starting and ending threads moves a few blocks across the account's border.
    let left = ACCOUNT.live_bytes();
    assert!(left.abs() < 8 << 10, "{left} bytes were left");
    println!("{total} messages in {elapsed:.1?}, each once and in order");
    println!("at most {peak} live bytes, and {left} at the end");
}
