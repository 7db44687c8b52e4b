//! `PollSender`, and the tokio facade's receivers as streams. The `specification` tests compare the
//! sender's states with tokio-util's.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};

use futures::{FutureExt, SinkExt, StreamExt};
use ringway::compat::tokio::mpsc::{channel, unbounded_channel};
use ringway::compat::tokio::{PollSendError, PollSender};

use crate::support::*;
use crate::{assert_pollable, texts};

fn reserve<T: Send>(sender: &mut PollSender<T>) -> Option<Result<(), PollSendError<T>>> {
    poll_fn(|cx| sender.poll_reserve(cx)).now_or_never()
}

#[test]
fn it_has_the_traits_of_tokio_utils() {
    assert_pollable::<PollSender<u8>>();
    let (tx, _) = channel::<u8>(1);
    let error = reserve(&mut PollSender::new(tx)).unwrap().unwrap_err();
    assert_eq!(texts(error), "PollSendError(None) / channel closed");
}

#[test]
fn as_a_sink_it_feeds_a_receiver_that_is_a_stream() {
    let _case = Case::begin("forward");
    let (tx, rx) = channel(2);
    let sending = futures::stream::iter(0..100)
        .map(Ok)
        .forward(PollSender::new(tx));
    let (sent, received) =
        ringway::block_on(futures::future::join(sending, rx.collect::<Vec<_>>()));
    assert!(sent.is_ok() && received.into_iter().eq(0..100));
}

#[test]
fn an_unbounded_receiver_is_a_stream_that_ends_after_its_last_message() {
    let (tx, mut rx) = unbounded_channel();
    let next = Task::pending(rx.next());
    [1, 2].into_iter().for_each(|it| tx.send(it).unwrap());
    assert_eq!(next.finish(), Some(1));
    rx.close();
    assert_eq!(rx.collect().now_or_never(), Some(vec![2]));
}

#[test]
fn an_item_that_is_sent_after_the_close_comes_back() {
    let (tx, rx) = channel(1);
    let mut sender = PollSender::new(tx);
    assert!(sender.get_ref().is_some() && !sender.is_closed());
    assert!(SinkExt::close(&mut sender).now_or_never().unwrap().is_ok());
    assert!(sender.get_ref().is_none() && sender.is_closed() && rx.is_closed());
    assert_eq!(sender.send_item(7).unwrap_err().into_inner(), Some(7));
}

#[test]
fn a_clone_has_no_reservation() {
    let (tx, mut rx) = channel(1);
    let mut first = PollSender::new(tx);
    assert!(reserve(&mut first).unwrap().is_ok());
    let mut second = first.clone();
    assert!(reserve(&mut second).is_none());
    assert!(first.abort_send() && !first.abort_send());
    assert!(reserve(&mut second).unwrap().is_ok() && second.send_item(7).is_ok());
    assert_eq!(rx.try_recv(), Ok(7));
}

#[test]
fn an_item_without_a_reservation_is_a_panic() {
    let (tx, rx) = channel(1);
    let mut sender = PollSender::new(tx);
    assert!(catch_unwind(AssertUnwindSafe(|| sender.send_item(7))).is_err());
    assert!(rx.is_empty());
}
