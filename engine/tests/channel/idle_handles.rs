//! Promise 9: a handle that is kept but not polled holds up nobody.

use std::future::poll_fn;
use std::thread;

use futures::{SinkExt, StreamExt};
use ringway::compat::{async_channel, flume};
use ringway::{Receiver, Sender};

use crate::support::*;

/// Polls once and gives up, as a timeout does, but keeps the handle.
fn idle_stream<'a>(kind: &str, rx: &Receiver<usize>) -> Task<'a, ()> {
    fn keep<'a>(mut stream: impl StreamExt + Unpin + 'a) -> Task<'a, ()> {
        Task::pending(async move {
            assert!(futures::poll!(stream.next()).is_pending());
            std::future::pending().await
        })
    }
    match kind {
        "flume" => keep(flume::Receiver::from(rx.clone()).into_stream()),
        "async-channel" => keep(async_channel::Receiver::from(rx.clone())),
        #[cfg(feature = "tokio")]
        "tokio" => {
            let mut rx = ringway::compat::tokio::mpsc::Receiver::from(rx.clone());
            keep(futures::stream::poll_fn(move |cx| rx.poll_recv(cx)))
        }
        _ => keep(rx.clone().into_stream()),
    }
}

fn idle_sink<'a>(kind: &str, tx: &Sender<usize>) -> Task<'a, ()> {
    fn keep<'a>(mut sink: impl SinkExt<usize> + Unpin + 'a) -> Task<'a, ()> {
        Task::pending(poll_fn(move |cx| sink.poll_ready_unpin(cx).map(drop)))
    }
    match kind {
        "flume" => {
            // This sink waits only while it holds a message.
            let mut sink = flume::Sender::from(tx.clone()).into_sink();
            sink.start_send_unpin(0).unwrap();
            keep(sink)
        }
        _ => keep(tx.clone().into_sink()),
    }
}

#[test]
fn idle_streams_use_up_no_wake_up() {
    let kinds = ["native", "flume", "async-channel", "tokio"];
    cases(
        pairs(Flavor::ALL, pairs(kinds, RecvPath::all())),
        |(flavor, (kind, path))| {
            let (tx, rx) = flavor.channel();
            let _idle = [(); 3].map(|()| idle_stream(kind, &rx));
            thread::scope(|scope| {
                let receiver = spawn_blocked(scope, || path.recv(&rx));
                tx.send(7).unwrap();
                assert_eq!(receiver.join().unwrap(), Ok(7));
            });
        },
    );
}

#[test]
fn idle_sinks_use_up_no_wake_up_and_hold_no_room() {
    let flavors = Flavor::BOUNDED.into_iter().chain([Flavor::Flume(1)]);
    cases(
        pairs(flavors, pairs(["native", "flume"], SendPath::all())),
        |(flavor, (kind, path))| {
            if (flavor, kind) == (Flavor::Rendezvous, "flume") {
                // That sink has offered its message, as a future does, and the receiver takes it.
                return;
            }
            let (tx, rx) = flavor.full();
            let _idle = [(); 3].map(|()| idle_sink(kind, &tx));
            thread::scope(|scope| {
                let sender = spawn_blocked(scope, || path.send(&tx, 7));
                let mut sum = rx.recv().unwrap();
                assert_eq!(sender.join().unwrap(), Ok(()));
                sum += rx.try_iter().sum::<usize>();
                assert_eq!(sum, 7);
            });
        },
    );
}

#[test]
fn no_room_is_kept_for_a_future_however_often_it_has_lost() {
    let flavors = [Flavor::Ring(1), Flavor::Growing(1), Flavor::Flume(1)];
    cases(
        pairs(flavors, pairs(AsyncSend::ALL, SendPath::all())),
        |(flavor, (loser, path))| {
            let (tx, rx) = flavor.full();
            let mut loser = Task::pending(loser.send(&tx, 1));
            for _ in 0..size(70) {
                assert_eq!((rx.try_recv(), tx.try_send(0)), (Ok(0), Ok(())));
                assert!(loser.run().is_pending());
            }
            assert_eq!(rx.try_recv(), Ok(0));
            assert_eq!((path.send(&tx, 7), rx.try_recv()), (Ok(()), Ok(7)));
        },
    );
}
