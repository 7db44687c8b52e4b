//! The facades on tokio's scheduler: how often tasks are polled, and how soon others get to run.

use std::future::poll_fn;
use std::pin::pin;
use std::time::Duration;

use ringway::compat::flume;
use ringway::compat::tokio::mpsc;
use tokio::runtime::{Builder, Runtime};

use crate::support::*;

fn one_thread() -> Runtime {
    Builder::new_current_thread().enable_time().build().unwrap()
}

async fn counting_polls<R>(polls: Counter, future: impl Future<Output = R>) -> R {
    let mut future = pin!(future);
    poll_fn(|cx| {
        polls.add();
        future.as_mut().poll(cx)
    })
    .await
}

#[test]
fn a_crowd_of_senders_is_polled_a_few_times_for_each_message() {
    cases(["send", "reserve", "reserve_many", "flume"], |call| {
        let (crowd, polls) = (size(1000), Counter::default());
        let (tx, mut rx) = match call {
            "flume" => {
                let (tx, rx) = flume::bounded(1);
                (
                    ringway::Sender::from(tx).into(),
                    ringway::Receiver::from(rx).into(),
                )
            }
            _ => mpsc::channel(1),
        };
        one_thread().block_on(async {
            for _ in 0..crowd {
                let (tx, polls) = (tx.clone(), polls.clone());
                let send = async move {
                    match call {
                        "send" => tx.send(()).await.unwrap(),
                        "reserve" => tx.reserve().await.unwrap().send(()),
                        "reserve_many" => {
                            tx.reserve_many(1).await.unwrap().for_each(|it| it.send(()))
                        }
                        _ => flume::Sender::from(ringway::Sender::from(tx))
                            .send_async(())
                            .await
                            .unwrap(),
                    }
                };
                tokio::spawn(async move {
                    tokio::task::yield_now().await;
                    counting_polls(polls, send).await;
                });
            }
            for _ in 0..crowd {
                rx.recv().await.unwrap();
            }
        });
        // On the flume facade a newcomer may also yield once.
        let most = if call == "flume" { 3 } else { 2 };
        assert!(polls.get() <= most * crowd, "{} polls", polls.get());
    });
}

#[test]
fn a_timer_that_is_due_waits_for_at_most_two_budgets() {
    const BACKLOG: usize = 10_000;
    cases(["recv", "recv_many", "send", "reserve"], |call| {
        let (tx, mut rx) = mpsc::channel(2 * BACKLOG);
        (0..BACKLOG).for_each(|_| tx.try_send(0).unwrap());
        let busy = async move {
            let timer = tokio::spawn(tokio::time::sleep(Duration::from_millis(1)));
            tokio::task::yield_now().await;
            // This blocks the scheduler, so the timer is due but has not been served.
            std::thread::sleep(Duration::from_millis(3));
            let mut calls = 0;
            while !timer.is_finished() && calls < BACKLOG {
                match call {
                    "recv" => assert_eq!(rx.recv().await, Some(0)),
                    "recv_many" => assert_eq!(rx.recv_many(&mut Vec::new(), 1).await, 1),
                    "send" => tx.send(0).await.unwrap(),
                    _ => drop(tx.reserve().await.unwrap()),
                }
                calls += 1;
            }
            calls
        };
        let runtime = one_thread();
        let calls = runtime.block_on(runtime.spawn(busy)).unwrap();
        // The last call is the one during which the timer's task ran.
        assert!(calls <= 256 + 1, "{calls} calls");
    });
}
