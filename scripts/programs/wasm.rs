//! The async channel and the async merge on wasm32-unknown-unknown, for `scripts/platforms`.
//!
//! That target has one thread and no clock, so anything that parks or reads the time panics.
//! `wasm.js` calls each exported test.

use std::future::Future;
use std::pin::pin;
use std::task::{Context, Waker};

use futures::executor::LocalPool;
use futures::task::{LocalSpawnExt, SpawnExt};
use futures::{SinkExt, StreamExt};
use ringway::compat::{async_channel, flume};
use ringway::{Receiver, Select, Sender, bounded, unbounded};
use ringway_combinators::{Task, merge, merge_tasks, merge_tree};

/// Enough for any spinning or yielding that only sets in after a streak.
const MESSAGES: u32 = 2_000;

const SOURCES: u32 = 5;

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    /// Prints the UTF-8 text at that place in this module's memory.
    safe fn report(text: *const u8, length: usize);
}

#[unsafe(no_mangle)]
pub extern "C" fn report_panics() {
    std::panic::set_hook(Box::new(|panic| {
        let text = panic.to_string();
        report(text.as_ptr(), text.len());
    }));
}

fn channels() -> [(Sender<u32>, Receiver<u32>); 4] {
    [bounded(0), bounded(1), bounded(64), unbounded()]
}

/// Runs the pool's tasks and `future`. A lost wake-up fails, where `run_until` would park.
fn finish(mut pool: LocalPool, future: impl Future<Output = ()> + 'static) {
    let mut done = pool.spawner().spawn_local_with_handle(future).unwrap();
    pool.run_until_stalled();
    assert!(!is_pending(&mut done), "the tasks are stuck");
}

fn is_pending(future: impl Future) -> bool {
    pin!(future)
        .poll(&mut Context::from_waker(Waker::noop()))
        .is_pending()
}

fn spawn_sender(pool: &LocalPool, tx: Sender<u32>, messages: impl Iterator<Item = u32> + 'static) {
    let task = async move {
        for message in messages {
            tx.send_async(message).await.unwrap();
        }
    };
    pool.spawner().spawn_local(task).unwrap();
}

#[unsafe(no_mangle)]
pub extern "C" fn test_an_empty_or_full_channel_is_pending_after_a_streak() {
    let (tx, rx) = bounded(4);
    for _ in 0..100 {
        (0..4).for_each(|message| assert!(!is_pending(tx.send_async(message))));
        assert!(is_pending(tx.send_async(4)));
        (0..4).for_each(|_| assert!(!is_pending(rx.recv_async())));
        assert!(is_pending(rx.recv_async()));
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn test_messages_arrive_in_order_and_then_the_end() {
    for (tx, rx) in channels() {
        let pool = LocalPool::new();
        spawn_sender(&pool, tx, 0..MESSAGES);
        finish(pool, async move {
            for message in 0..MESSAGES {
                assert_eq!(rx.recv_async().await, Ok(message));
            }
            assert!(rx.recv_async().await.is_err());
        });
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn test_sinks_streams_and_batches() {
    for (tx, rx) in channels() {
        finish(LocalPool::new(), async move {
            let sending = async move {
                tx.send_many_async(&mut (0..MESSAGES).collect())
                    .await
                    .unwrap();
                tx.reserve_async().await.unwrap().send(MESSAGES).unwrap();
                tx.into_sink().send(MESSAGES + 1).await.unwrap();
            };
            let receiving = async move {
                let mut all = Vec::new();
                while all.len() < 100 {
                    rx.recv_many_async(&mut all, 10).await.unwrap();
                }
                all.extend(rx.into_stream().collect::<Vec<_>>().await);
                assert!(all.into_iter().eq(0..MESSAGES + 2));
            };
            futures::future::join(sending, receiving).await;
        });
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn test_select_takes_from_both_arms() {
    let pool = LocalPool::new();
    let [_, (low_tx, low), (high_tx, high), _] = channels();
    spawn_sender(&pool, low_tx.clone(), 0..MESSAGES);
    spawn_sender(&pool, high_tx.clone(), MESSAGES..2 * MESSAGES);
    finish(pool, async move {
        let _kept_open = (low_tx, high_tx);
        let mut all = Vec::new();
        for _ in 0..2 * MESSAGES {
            let mut select = Select::new();
            let arms = [&low, &high];
            arms.iter().for_each(|arm| _ = select.recv(arm));
            let operation = select.select_async().await;
            let arm = arms[operation.index()];
            all.push(operation.recv(arm).unwrap());
        }
        all.sort_unstable();
        assert!(all.into_iter().eq(0..2 * MESSAGES));
    });
}

#[unsafe(no_mangle)]
pub extern "C" fn test_the_facades() {
    let pool = LocalPool::new();
    let ((flume_tx, flume_rx), (tx, rx)) = (flume::bounded(2), async_channel::bounded(2));
    spawn_sender(&pool, flume_tx.into(), 0..MESSAGES);
    finish(pool, async move {
        let forwarding = async move {
            while let Ok(message) = flume_rx.recv_async().await {
                tx.send(message).await.unwrap();
            }
        };
        let ((), all) = futures::future::join(forwarding, rx.collect::<Vec<_>>()).await;
        assert!(all.into_iter().eq(0..MESSAGES));
    });
}

/// Source `s` sends the numbers that leave `s` when divided by the number of sources.
fn sources(pool: &LocalPool) -> Vec<Receiver<u32>> {
    let source = |first| {
        let (tx, rx) = bounded(8);
        spawn_sender(pool, tx, (first..MESSAGES).step_by(SOURCES as usize));
        rx
    };
    (0..SOURCES).map(source).collect()
}

fn check_merged(mut all: Vec<u32>) {
    for source in 0..SOURCES {
        assert!(
            all.iter()
                .filter(|&message| message % SOURCES == source)
                .is_sorted()
        );
    }
    all.sort_unstable();
    assert!(all.into_iter().eq(0..MESSAGES));
}

#[unsafe(no_mangle)]
pub extern "C" fn test_the_select_merge() {
    let pool = LocalPool::new();
    let mut merged = merge(sources(&pool));
    finish(pool, async move {
        let mut all = Vec::new();
        while all.len() < MESSAGES as usize / 2 {
            all.push(merged.recv_async().await.unwrap());
        }
        all.extend(merged.into_stream().collect::<Vec<_>>().await);
        check_merged(all);
    });
}

#[unsafe(no_mangle)]
pub extern "C" fn test_the_task_merges() {
    for is_tree in [false, true] {
        let pool = LocalPool::new();
        let local = pool.spawner();
        let spawner = move |task: Task| local.spawn(task).unwrap();
        let merged = if is_tree {
            merge_tree(sources(&pool), 8, &spawner)
        } else {
            merge_tasks(sources(&pool), 8, &spawner)
        };
        finish(pool, async move {
            check_merged(merged.into_stream().collect().await)
        });
    }
}
