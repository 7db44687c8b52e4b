//! 64 KiB messages fit the stacks of the tasks and of a reader, even unoptimised.

use std::future::pending;
use std::time::Duration;

use ringway_combinators::pipeline::{Backoff, Policy, parallel_map};
use ringway_combinators::*;

use crate::hosts::{Host, Kind, PATIENCE};

type Large = [u8; 64 * 1024];

fn items() -> impl Iterator<Item = Large> + Send {
    (0..6).map(|n| [n; size_of::<Large>()])
}

fn count(channel: &ringway::Receiver<Large>) -> usize {
    let mut all = Vec::new();
    while channel.recv_many(&mut all, 8).is_ok() {}
    all.len()
}

fn on_each_host(test: fn(&Host)) {
    for kind in [Kind::Threads, Kind::MultiThread] {
        test(&Host::new(kind));
    }
}

#[test]
fn through_sync_and_async_stages() {
    on_each_host(|host| {
        for buffer in [0, 1, 64] {
            let pipeline = Pipeline::from_iter(items())
                .buffer(buffer)
                .map("map", Ok)
                .filter("filter", |_| Ok(true))
                .map_async("map_async", |item| async move { Ok(item) })
                .timeout(PATIENCE)
                .inspect_async("inspect_async", |_| async { Ok(()) })
                .flat_map("flat_map", |item| Ok([item]));
            assert_eq!(pipeline.collect(host).unwrap().len(), 6);
        }
    });
}

#[test]
fn through_policies_and_the_other_stages() {
    on_each_host(|host| {
        let (dead_tx, dead) = ringway::bounded(8);
        let policy = Policy::retry(1, Backoff::none()).or(Policy::dead_letter(dead_tx));
        let pipeline = Pipeline::from_stream(futures::stream::iter(items()))
            .map("odd", |item| {
                if item[0] % 2 == 1 {
                    Ok(item)
                } else {
                    Err("even".into())
                }
            })
            .on_error(policy)
            .workers(2)
            .ordered()
            .raw("raw", |input, output, _| {
                let mut items = Vec::new();
                while input.recv_many(&mut items, 8).is_ok() {
                    output.send_many(&mut items)?;
                }
                Ok(())
            })
            .mode(pipeline::Mode::Batch)
            .batch("batch", 2, Duration::ZERO)
            .reduce("count", 0, |count, batch| {
                *count += batch.len();
                Ok(())
            });
        assert_eq!((pipeline.collect(host).unwrap(), dead.len()), (vec![3], 3));
    });
    assert_eq!(parallel_map(items(), 2, Ok).unwrap().len(), 6);
}

#[test]
fn through_flows_fan_outs_and_merges() {
    on_each_host(|host| {
        let source = || Flow::of(items()).spawn(1, host).unwrap();
        let (first, second) = tee(merge_streams([source(), source()]), 1, host).unwrap();
        let (third, fourth) = partition(second, |item| item[0] < 3, 1, host).unwrap();
        let merged = merge_tasks([first, merge_tree([third, fourth], 1, &Threads)], 1, host);
        assert_eq!(count(&merged), 24);

        let (tx, rx) = ringway::bounded(8);
        ringway::block_on(forward(Flow::of(items()), &tx, pending::<()>())).unwrap();
        drop(tx);
        assert_eq!(
            ringway::block_on(collect(rx, pending::<()>()))
                .unwrap()
                .len(),
            6
        );
    });
}
