//! All three merges under real threads and executors.

use std::thread;

use futures::StreamExt;
use ringway::Receiver;
use ringway_combinators::{Spawner, Threads, merge, merge_tasks, merge_tree};

use crate::by_hand::channels;

const SOURCES: usize = 6;

/// A source's number, and the message's place in it.
type Message = (usize, usize);

/// Feeds the sources from two threads, and checks what `consume` makes of them.
fn check_once_in_order(consume: impl Fn(Vec<Receiver<Message>>) -> Vec<Message>) {
    for (capacity, count) in [(0, 50), (1, 100), (64, 3_000)] {
        let (senders, receivers) = channels(SOURCES, capacity);
        let mut numbered = Vec::from_iter(senders.into_iter().enumerate());
        for share in [numbered.split_off(SOURCES / 2), numbered] {
            thread::spawn(move || {
                for place in 0..count {
                    for (source, tx) in &share {
                        tx.send((*source, place)).unwrap();
                    }
                }
            });
        }
        let mut next = [0; SOURCES];
        for (source, place) in consume(receivers) {
            assert_eq!(place, next[source]);
            next[source] += 1;
        }
        assert_eq!(next, [count; SOURCES]);
    }
}

fn check_task_merges(spawner: &dyn Spawner) {
    check_once_in_order(|sources| Vec::from_iter(merge_tasks(sources, 16, spawner)));
    check_once_in_order(|sources| Vec::from_iter(merge_tree(sources, 16, spawner)));
}

#[test]
fn select_merge_on_a_thread_and_on_executors() {
    let tokio = tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap();
    check_once_in_order(|sources| Vec::from_iter(merge(sources)));
    check_once_in_order(|sources| smol::block_on(merge(sources).into_stream().collect()));
    check_once_in_order(|sources| futures::executor::block_on(merge(sources).collect()));
    check_once_in_order(|sources| {
        tokio
            .block_on(tokio.spawn(merge(sources).collect()))
            .unwrap()
    });
}

#[test]
fn task_merges_on_threads() {
    check_task_merges(&Threads);
}

#[test]
fn task_merges_on_a_closure() {
    check_task_merges(&|task| smol::spawn(task).detach());
}

#[cfg(feature = "tokio")]
mod on_tokio {
    use ringway_combinators::{Tokio, merge};

    use crate::by_hand::filled;

    #[test]
    fn task_merges() {
        let runtime = tokio::runtime::Runtime::new().unwrap();
        super::check_task_merges(&Tokio::new(runtime.handle().clone()));
    }

    #[tokio::test]
    async fn a_merge_that_is_always_ready_lets_other_tasks_run() {
        let mut merged = merge([filled(0..50_000)]);
        let other = tokio::spawn(async {});
        while !other.is_finished() {
            assert!(merged.recv_async().await.is_ok(), "drained without a yield");
        }
    }

    #[tokio::test]
    async fn blocking_calls_ignore_the_budget() {
        assert_eq!(merge([filled(0..50_000)]).into_iter().count(), 50_000);
    }
}
