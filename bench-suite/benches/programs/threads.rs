//! Programs on threads. This file is compiled once for each library, which it knows as `channel`.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread::scope;
use std::time::Duration;

use super::channel::{Receiver, Sender, bounded, select, tick, unbounded};
use crate::Program;
use crate::work::{Log, MICROSECOND, checksum, compute, log_line};

pub const PROGRAMS: &[Program] = &[
    ("logger", logger),
    ("pipeline", pipeline),
    ("worker pool", worker_pool),
    ("tree walk", tree_walk),
    ("request and reply", request_and_reply),
    ("event loop", event_loop),
    ("sharded count", sharded_count),
];

/// Two threads each compute for 6 µs and then log a line. A third writes the lines.
fn logger() -> u64 {
    let (lines, to_write) = bounded(1024);
    scope(|scope| {
        for (source, lines) in [(0, lines.clone()), (1, lines)] {
            scope.spawn(move || {
                for n in 0..10_000 {
                    let line = log_line(source, compute(n, 6 * MICROSECOND));
                    lines.send(line).unwrap();
                }
            });
        }
        let mut log = Log::new();
        to_write.iter().for_each(|line| log.write(&line));
        log.checksum
    })
}

/// Records are made, parsed, transformed and added up, by a thread for each stage.
fn pipeline() -> u64 {
    let ((lines, to_parse), (parsed, to_transform)) = (bounded(128), bounded(128));
    let (transformed, results) = bounded(128);
    scope(|scope| {
        scope.spawn(move || (0..100_000).try_for_each(|n| lines.send(log_line(0, n))));
        scope.spawn(move || {
            for line in to_parse {
                let (_, field) = line.trim_end().rsplit_once('=').unwrap();
                let value = u64::from_str_radix(field, 16).unwrap();
                parsed.send(compute(value, MICROSECOND / 4)).unwrap();
            }
        });
        scope.spawn(move || {
            (to_transform.iter()).try_for_each(|it| transformed.send(compute(it, MICROSECOND / 2)))
        });
        checksum(results)
    })
}

/// Four workers share jobs of 1 to 4 µs, and one thread collects their results.
fn worker_pool() -> u64 {
    let ((jobs, to_do), (done, results)) = (bounded(64), bounded(64));
    scope(|scope| {
        scope.spawn(move || (0..40_000).try_for_each(|job| jobs.send(job)));
        for (to_do, done) in vec![(to_do, done); 4] {
            let run = |job: u32| compute(job.into(), (1 + job % 4) * MICROSECOND);
            scope.spawn(move || to_do.iter().try_for_each(|job| done.send(run(job))));
        }
        checksum(results)
    })
}

/// Four workers walk a tree of folders. Each queues the folders that it finds, and reports the files.
fn tree_walk() -> u64 {
    const WORKERS: usize = 4;
    let ((folders, to_visit), (files, found)) = (unbounded(), bounded(256));
    let unfinished = &AtomicUsize::new(1);
    folders.send(Some(String::from("root"))).unwrap();
    scope(|scope| {
        for (folders, to_visit, files) in vec![(folders, to_visit, files); WORKERS] {
            scope.spawn(move || {
                while let Some(path) = to_visit.recv().unwrap() {
                    let listing = compute(path.len() as u64, 3 * MICROSECOND);
                    for child in (0..4).filter(|_| path.len() < 18) {
                        unfinished.fetch_add(1, SeqCst);
                        folders.send(Some(format!("{path}/{child}"))).unwrap();
                    }
                    for file in 0..3 {
                        let name = format!("{path}/{}.rs", listing % 100 + file);
                        files.send(name).unwrap();
                    }
                    if unfinished.fetch_sub(1, SeqCst) == 1 {
                        (0..WORKERS).for_each(|_| folders.send(None).unwrap());
                    }
                }
            });
        }
        let mut log = Log::new();
        found.iter().for_each(|name| log.write(&name));
        log.checksum
    })
}

/// Four clients call one server, with a new channel for each reply.
fn request_and_reply() -> u64 {
    let (requests, to_serve) = bounded::<(u64, Sender<u64>)>(16);
    scope(|scope| {
        let clients = [(); 4].map(|()| {
            let requests = requests.clone();
            scope.spawn(move || {
                (0..5_000).fold(0, |state, _| {
                    let (reply, answer) = bounded(1);
                    let question = compute(state, 2 * MICROSECOND);
                    requests.send((question, reply)).unwrap();
                    answer.recv().unwrap()
                })
            })
        });
        drop(requests);
        for (question, reply) in to_serve {
            reply.send(compute(question, MICROSECOND)).unwrap();
        }
        checksum(clients.map(|client| client.join().unwrap()))
    })
}

/// One thread selects among three busy sources and a timer.
fn event_loop() -> u64 {
    const EVENTS: u64 = 40_000;
    let [(to_keys, keys), (to_net, net), (to_disk, disk)] = [(); 3].map(|()| bounded(64));
    let frames = tick(Duration::from_millis(1));
    scope(|scope| {
        for source in [&to_keys, &to_net, &to_disk] {
            scope.spawn(|| (0..EVENTS).try_for_each(|n| source.send(compute(n, MICROSECOND / 2))));
        }
        let events = std::iter::repeat_with(|| {
            select! {
                recv(keys) -> event => event.ok(),
                recv(net) -> event => event.ok(),
                recv(disk) -> event => event.ok(),
                recv(frames) -> _ => None,
            }
        });
        let events = events.flatten().take(3 * EVENTS as usize);
        checksum(events.map(|event| compute(event, MICROSECOND / 4)))
    })
}

/// Two readers route keys to three threads, each of which counts its share in a map.
fn sharded_count() -> u64 {
    fn count(keys: Receiver<u64>) -> u64 {
        let mut counts = HashMap::new();
        (keys.iter()).for_each(|key| *counts.entry(key).or_insert(0) += 1);
        checksum(counts.iter().map(|(key, count)| key * count))
    }
    let (shards, inboxes): (Vec<_>, Vec<_>) = (0..3).map(|_| bounded(256)).unzip();
    scope(|scope| {
        for shards in [shards.clone(), shards] {
            scope.spawn(move || {
                for key in (0..400_000).map(|n| compute(n, MICROSECOND / 16) >> 52) {
                    shards[key as usize % shards.len()].send(key).unwrap();
                }
            });
        }
        let counters = inboxes.into_iter().map(|it| scope.spawn(|| count(it)));
        let counters = Vec::from_iter(counters);
        checksum(counters.into_iter().map(|it| it.join().unwrap()))
    })
}
