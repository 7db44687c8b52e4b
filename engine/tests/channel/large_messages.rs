//! A large message does not overflow a thread's usual stack, in a debug build either.
//!
//! The paths are spelled out here, because the shared tables would add copies of their own.

use std::future::poll_fn;
use std::thread;
use std::time::Duration;

use futures::{SinkExt, StreamExt};
use ringway::compat::{async_channel, flume, mpsc};
use ringway::{Receiver, Select, Sender, Watcher, block_on, select};

use crate::support::*;

type Large = [u8; 64 * 1024];
type Path<H> = (&'static str, fn(H));

static LARGE: Large = [7; size_of::<Large>()];
const STACK: usize = 2 << 20;
const LONG: Duration = Duration::from_secs(3600);

fn check<E>(received: &Result<Large, E>) {
    assert!(received.as_ref().is_ok_and(|message| *message == LARGE));
}

const SENDS: &[Path<Sender<Large>>] = &[
    ("send", |tx| assert!(tx.send(LARGE).is_ok())),
    ("try", |tx| while tx.try_send(LARGE).is_err() {}),
    ("timeout", |tx| {
        assert!(tx.send_timeout(LARGE, LONG).is_ok())
    }),
    ("force", |tx| {
        while matches!(tx.force_send(LARGE), Ok(Some(_))) {}
    }),
    ("async", |tx| {
        assert!(block_on(tx.send_async(LARGE)).is_ok())
    }),
    ("sink", |tx| {
        // `SinkExt::send` makes over 30 copies by itself.
        let mut sink = tx.sink();
        block_on(poll_fn(|cx| sink.poll_ready_unpin(cx).map(drop)));
        assert!(sink.start_send_unpin(LARGE).is_ok());
    }),
    ("permit", |tx| {
        assert!(tx.reserve().unwrap().send(LARGE).is_ok())
    }),
    ("owned permit", |tx| {
        assert!(tx.reserve_owned().unwrap().send(LARGE).is_ok())
    }),
    ("batch", |tx| {
        assert_eq!(tx.send_many(&mut vec![LARGE; 1]), Ok(1))
    }),
    ("async batch", |tx| {
        assert_eq!(block_on(tx.send_many_async(&mut vec![LARGE; 1])), Ok(1))
    }),
    (
        "select!",
        |tx| select! { send(tx, LARGE) -> sent => assert!(sent.is_ok()) },
    ),
    ("flume", |tx| {
        assert!(flume::Sender::from(tx).send_timeout(LARGE, LONG).is_ok())
    }),
    ("flume async", |tx| {
        assert!(block_on(flume::Sender::from(tx).send_async(LARGE)).is_ok())
    }),
    ("async-channel", |tx| {
        assert!(block_on(async_channel::Sender::from(tx).send(LARGE)).is_ok())
    }),
    ("mpsc", |tx| {
        assert!(mpsc::Sender::from(tx).send(LARGE).is_ok())
    }),
    #[cfg(feature = "tokio")]
    ("tokio", |tx| {
        assert!(block_on(ringway::compat::tokio::mpsc::Sender::from(tx).send(LARGE)).is_ok())
    }),
];

const RECVS: &[Path<Receiver<Large>>] = &[
    ("recv", |rx| check(&rx.recv())),
    ("try", |rx| while rx.try_recv().is_err() {}),
    ("timeout", |rx| check(&rx.recv_timeout(LONG))),
    ("iter", |rx| assert!(rx.iter().next().is_some())),
    ("async", |rx| check(&block_on(rx.recv_async()))),
    ("stream", |rx| {
        assert!(block_on(rx.stream().next()).is_some())
    }),
    ("watcher", |rx| {
        let mut watcher = Watcher::new(rx);
        check(&block_on(poll_fn(|cx| watcher.poll_recv(cx))));
    }),
    ("batch", |rx| {
        assert_eq!(rx.recv_many(&mut Vec::new(), 9), Ok(1))
    }),
    ("async batch", |rx| {
        assert_eq!(block_on(rx.recv_many_async(&mut Vec::new(), 9)), Ok(1))
    }),
    ("select", |rx| {
        let mut select = Select::new();
        select.recv(&rx);
        check(&select.select().recv(&rx));
    }),
    ("flume async", |rx| {
        check(&block_on(flume::Receiver::from(rx).recv_async()))
    }),
    ("async-channel", |rx| {
        check(&block_on(async_channel::Receiver::from(rx).recv()))
    }),
    ("mpsc", |rx| check(&mpsc::Receiver::from(rx).recv())),
    #[cfg(feature = "tokio")]
    ("tokio", |rx| {
        assert!(block_on(ringway::compat::tokio::mpsc::Receiver::from(rx).recv()).is_some())
    }),
];

fn spawn<H: Send + 'static>((name, path): Path<H>, handle: H) -> thread::JoinHandle<()> {
    let thread = thread::Builder::new().name(name.into()).stack_size(STACK);
    thread.spawn(move || path(handle)).unwrap()
}

#[test]
#[cfg_attr(miri, ignore = "Miri has no stack to overflow")]
fn fit_the_stack_on_every_path() {
    let paths = (SENDS.iter().map(|send| (send, &RECVS[0])))
        .chain(RECVS.iter().map(|recv| (&SENDS[0], recv)));
    for (flavor, (&send, &recv)) in pairs(Flavor::ALL, paths) {
        let _case = Case::begin((flavor, send.0, recv.0));
        let (tx, rx) = flavor.channel();
        for thread in [spawn(recv, rx.clone()), spawn(send, tx.clone())] {
            thread.join().unwrap();
        }
    }
}
