//! The application of `scripts/stand-in-tests`. It is in edition 2015.

extern crate async_channel;
extern crate blocking;
extern crate compio_dispatcher;
#[macro_use]
extern crate crossbeam_channel;
extern crate flume_0_11;
extern crate flume_0_12;
extern crate futures_lite;
extern crate lsp_server;
extern crate pinky_swear;

use std::future::ready;
use std::thread;

use futures_lite::future::block_on;
use futures_lite::StreamExt;
use lsp_server::{Connection, Message, Notification};

/// These conversions exist only if all four are ringway, and the same copy of it.
fn one_channel_under_every_name() {
    let (tx, rx) = crossbeam_channel::bounded(3);
    flume_0_11::Sender::from(tx.clone()).send(1).unwrap();
    flume_0_12::Sender::from(tx.clone()).send(2).unwrap();
    async_channel::Sender::from(tx).try_send(3).unwrap();
    assert_eq!(rx.iter().collect::<Vec<u8>>(), [1, 2, 3]);
}

fn through_crossbeam_channel() {
    let (server, client) = Connection::memory();
    let sent = Notification::new("ping".into(), ());
    thread::spawn(move || client.sender.send(sent.into()).unwrap());
    select! {
        recv(server.receiver) -> message => match message {
            Ok(Message::Notification(received)) => assert_eq!(received.method, "ping"),
            other => panic!("received {:?}", other),
        },
    }
}

fn through_flume_0_11() {
    let (promise, resolver) = pinky_swear::PinkySwear::new();
    thread::spawn(move || resolver.swear(7));
    assert_eq!(promise.wait(), 7);
}

fn through_flume_0_12() {
    let dispatcher = compio_dispatcher::Dispatcher::new().unwrap();
    for job in 0..100 {
        let answer = dispatcher.dispatch(move || ready(job * 2)).unwrap();
        assert_eq!(block_on(answer), Ok(job * 2));
    }
    block_on(dispatcher.join()).unwrap();
}

fn through_async_channel() {
    let items = blocking::Unblock::with_capacity(4, 0..1_000);
    assert_eq!(
        block_on(items.collect::<Vec<u32>>()),
        (0..1_000).collect::<Vec<_>>()
    );
}

fn main() {
    one_channel_under_every_name();
    through_crossbeam_channel();
    through_flume_0_11();
    through_flume_0_12();
    through_async_channel();
    println!("all four stand-ins work");
}
