//! The same channel under tokio, smol and `futures`, with threads on it too.

use std::thread;
use std::time::{Duration, Instant};

use futures::future::BoxFuture;
use ringway::{after, bounded};

use crate::support::*;

/// Runs a task on every async path, beside a blocking sender and receiver.
fn exchange(spawn: &dyn Fn(BoxFuture<'static, ()>)) {
    cases(Flavor::ALL, |flavor| {
        let each = size(100);
        let ((tx, rx), (results, received)) = (flavor.channel(), ringway::unbounded());
        for (index, path) in AsyncSend::ALL.into_iter().enumerate() {
            let tx = tx.clone();
            spawn(Box::pin(async move {
                after(Duration::from_micros(100))
                    .recv_async()
                    .await
                    .unwrap();
                for n in 0..each {
                    path.send(&tx, (index + 1) * each + n).await.unwrap();
                }
            }));
        }
        for path in AsyncRecv::ALL {
            let (rx, results) = (rx.clone(), results.clone());
            spawn(Box::pin(async move {
                while let Ok(message) = path.recv(&rx).await {
                    results.send(message).unwrap();
                }
            }));
        }
        let total = (AsyncSend::ALL.len() + 1) * each;
        let mut all: Vec<usize> = thread::scope(|scope| {
            scope.spawn(|| (0..each).for_each(|n| tx.send(n).unwrap()));
            scope.spawn(move || rx.iter().for_each(|message| results.send(message).unwrap()));
            // The close comes only after the last message, so that it hides no lost wake-up.
            let all = received.iter().take(total).collect();
            tx.close();
            all
        });
        all.extend(received);
        all.sort_unstable();
        assert!(all.into_iter().eq(0..total));
    });
}

fn tokio_runtime(workers: usize) -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_multi_thread()
        .worker_threads(workers)
        .build()
        .unwrap()
}

#[test]
fn under_tokio() {
    for runtime in [1, 3].map(tokio_runtime) {
        exchange(&|task| drop(runtime.spawn(task)));
    }
}

#[test]
#[cfg_attr(miri, ignore = "smol's reactor needs system calls that Miri lacks")]
fn under_smol() {
    let (executor, (running, stop)) = (smol::Executor::new(), bounded::<()>(1));
    thread::scope(|scope| {
        (0..2)
            .for_each(|_| _ = scope.spawn(|| smol::future::block_on(executor.run(stop.closed()))));
        let _running = running;
        exchange(&|task| executor.spawn(task).detach());
    });
}

#[test]
fn under_the_futures_executor() {
    use futures::StreamExt;
    let (spawner, tasks) = ringway::unbounded::<BoxFuture<'static, ()>>();
    let executor = thread::spawn(|| {
        futures::executor::block_on(tasks.into_stream().for_each_concurrent(None, |task| task))
    });
    exchange(&move |task| assert!(spawner.send(task).is_ok()));
    executor.join().unwrap();
}

#[test]
fn a_nested_block_on_does_not_swallow_the_outer_wake_up() {
    let _case = Case::begin("nested");
    let (tx, rx) = bounded(1);
    let outer = futures::future::join(rx.recv_async(), async {
        tx.send(7).unwrap();
        assert_eq!(
            ringway::block_on_deadline(tx.closed(), Instant::now() + Duration::from_millis(1)),
            None
        );
    });
    assert_eq!(ringway::block_on(outer).0, Ok(7));
}
