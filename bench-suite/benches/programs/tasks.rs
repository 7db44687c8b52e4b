//! Programs of many tasks, on a tokio runtime with a worker for each core.

use std::collections::HashMap;
use std::sync::Arc;

use tokio::runtime::Runtime;
use tokio::task::{JoinHandle, spawn};

use crate::Program;
use crate::libraries::Library;
use crate::work::{Log, MICROSECOND, checksum, compute, log_line};

pub fn programs<L: Library>() -> Vec<Program> {
    vec![
        ("token rings", || run(token_rings::<L>())),
        ("key-value server", || run(key_value_server::<L>())),
        ("log collector", || run(log_collector::<L>())),
        ("connections", || run(connections::<L>())),
        ("chat rooms", || run(chat_rooms::<L>())),
        ("proxy", || run(proxy::<L>())),
    ]
}

fn run(program: impl Future<Output = Vec<JoinHandle<u64>>> + Send + 'static) -> u64 {
    let runtime = Runtime::new().unwrap();
    let results = async { futures::future::try_join_all(spawn(program).await?).await };
    checksum(runtime.block_on(results).unwrap())
}

/// Passes on each message after `steps` of work, until its input ends.
async fn stage<L: Library>(mut from: L::Receiver<u64>, to: L::Sender<u64>, steps: u32) {
    while let Some(message) = L::recv(&mut from).await {
        L::send(&to, compute(message, steps)).await;
    }
}

/// One token goes round each of 8 rings of 100 tasks, so every message finds its receiver asleep.
async fn token_rings<L: Library>() -> Vec<JoinHandle<u64>> {
    let ring = async |mut token| {
        let (first, mut last) = L::bounded(16);
        for _ in 1..100 {
            let (to, next) = L::bounded(16);
            let from = std::mem::replace(&mut last, next);
            spawn(stage::<L>(from, to, MICROSECOND / 20));
        }
        for _ in 0..800 {
            L::send(&first, token).await;
            token = L::recv(&mut last).await.unwrap();
        }
        token
    };
    (0..8).map(|token| spawn(ring(token))).collect()
}

/// 64 clients ask one task that owns a map, and each waits for its reply.
async fn key_value_server<L: Library>() -> Vec<JoinHandle<u64>> {
    let (requests, mut to_serve) = L::bounded::<(u64, L::Reply<u64>)>(128);
    spawn(async move {
        let mut map = HashMap::new();
        while let Some((key, reply)) = L::recv(&mut to_serve).await {
            L::reply(reply, *map.entry(key).or_insert_with(|| compute(key, 9)));
        }
    });
    let client = async |mut state: u64, requests| {
        for n in 0..3_000 {
            let (reply, answer) = L::oneshot();
            let key = compute(state ^ n, MICROSECOND / 4) >> 52;
            L::send(&requests, (key, reply)).await;
            state = answer.await;
        }
        state
    };
    let clients = (0..64).map(|id| spawn(client(id, requests.clone())));
    clients.collect()
}

/// 100 tasks log to one writer, which cannot keep up, so they wait for room.
async fn log_collector<L: Library>() -> Vec<JoinHandle<u64>> {
    let (lines, mut to_write) = L::bounded::<String>(32);
    for (source, lines) in (0..).zip(vec![lines; 100]) {
        spawn(async move {
            for n in 0..1_500 {
                L::send(&lines, log_line(source, compute(n, MICROSECOND / 10))).await;
            }
        });
    }
    vec![spawn(async move {
        let mut log = Log::new();
        while let Some(line) = L::recv(&mut to_write).await {
            log.write(&line);
        }
        log.checksum
    })]
}

/// Each of 200 connections has a reader, a handler and a writer.
async fn connections<L: Library>() -> Vec<JoinHandle<u64>> {
    let connection = async |id: u64| {
        let ((requests, to_handle), (responses, mut to_write)) = (L::bounded(8), L::bounded(8));
        spawn(async move {
            for n in 0..2_000 {
                L::send(&requests, compute(id + n, MICROSECOND / 20)).await;
            }
        });
        spawn(stage::<L>(to_handle, responses, MICROSECOND / 10));
        let mut written = 0;
        while let Some(response) = L::recv(&mut to_write).await {
            written = compute(written ^ response, MICROSECOND / 20);
        }
        written
    };
    (0..200).map(|id| spawn(connection(id))).collect()
}

/// In each of 8 rooms, a task copies every line to the inboxes of 32 members.
async fn chat_rooms<L: Library>() -> Vec<JoinHandle<u64>> {
    let member = async |mut inbox: L::Receiver<Arc<str>>| {
        let mut log = Log::new();
        while let Some(line) = L::recv(&mut inbox).await {
            log.write(&line);
        }
        log.checksum
    };
    let mut members = Vec::new();
    for room in 0..8 {
        let (inboxes, to_read): (Vec<_>, Vec<_>) = (0..32).map(|_| L::bounded(16)).unzip();
        members.extend(to_read.into_iter().map(|inbox| spawn(member(inbox))));
        spawn(async move {
            for n in 0..3_000 {
                let line = Arc::from(log_line(room, compute(n, MICROSECOND)));
                for inbox in &inboxes {
                    L::send(inbox, Arc::clone(&line)).await;
                }
            }
        });
    }
    members
}

/// 128 clients call through one router, which spreads their requests over 8 back ends.
async fn proxy<L: Library>() -> Vec<JoinHandle<u64>> {
    let (requests, mut to_route) = L::bounded::<(u64, L::Reply<u64>)>(64);
    let back_ends = [(); 8].map(|()| {
        let (back_end, mut to_serve) = L::bounded::<(u64, L::Reply<u64>)>(16);
        spawn(async move {
            while let Some((question, reply)) = L::recv(&mut to_serve).await {
                L::reply(reply, compute(question, MICROSECOND / 4));
            }
        });
        back_end
    });
    spawn(async move {
        while let Some(request) = L::recv(&mut to_route).await {
            L::send(&back_ends[(request.0 >> 61) as usize], request).await;
        }
    });
    let client = async |mut state: u64, requests| {
        for _ in 0..1_200 {
            let (reply, answer) = L::oneshot();
            L::send(&requests, (compute(state, MICROSECOND / 10), reply)).await;
            state = answer.await;
        }
        state
    };
    let clients = (0..128).map(|id| spawn(client(id, requests.clone())));
    clients.collect()
}
