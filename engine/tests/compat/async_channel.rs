//! The async-channel facade, checked against the original, which smol re-exports.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, Wake, Waker};

use futures::stream::FusedStream;
use futures::{FutureExt, StreamExt};
use ringway::compat::async_channel;

use crate::{Awkward, assert_handle, assert_pollable, texts};

/// Takes every call through each of its outcomes, and returns what was seen.
macro_rules! transcript {
    ($channel:path) => {{
        use $channel as library;
        let mut seen = Vec::new();
        let mut see = |outcome: &dyn std::fmt::Debug| seen.push(format!("{outcome:?}"));

        let (tx, rx) = library::bounded(2);
        let (weak_tx, weak_rx) = (tx.downgrade(), rx.downgrade());
        let mut stream = pin!(rx.clone());
        see(&(
            &tx,
            &rx,
            &weak_tx,
            &weak_rx,
            weak_tx.upgrade(),
            weak_rx.upgrade(),
        ));
        see(&(
            tx.sender_count(),
            tx.receiver_count(),
            rx.same_channel(&stream),
        ));
        see(&(rx.try_recv().map_err(texts), rx.recv().now_or_never()));
        see(&(stream.next().now_or_never(), tx.closed().now_or_never()));
        see(&(
            tx.force_send(1),
            tx.send(2).now_or_never(),
            tx.send(3).now_or_never(),
        ));
        see(&(tx.try_send(4).map_err(texts), tx.force_send(5)));
        see(&(tx.len(), tx.capacity(), rx.is_full(), rx.is_empty()));
        see(&(rx.recv_blocking(), tx.send_blocking(6)));

        see(&(
            rx.close(),
            tx.close(),
            tx.is_closed(),
            tx.closed().now_or_never(),
        ));
        see(&(weak_tx.upgrade(), weak_rx.upgrade(), stream.is_terminated()));
        see(&(
            tx.try_send(7).map_err(texts),
            tx.send_blocking(8).map_err(texts),
        ));
        see(&tx
            .send(9)
            .now_or_never()
            .unwrap()
            .map_err(|error| error.into_inner()));
        see(&tx.force_send(10).map_err(|error| error.0));
        see(&(stream.next().now_or_never(), rx.recv().now_or_never()));
        see(&(stream.is_terminated(), stream.next().now_or_never()));
        see(&(
            rx.try_recv().map_err(texts),
            rx.recv_blocking().map_err(texts),
        ));

        let (tx, _rx) = library::unbounded();
        see(&(tx.capacity(), tx.force_send(()), tx.is_full()));
        let refusal = std::panic::catch_unwind(|| library::bounded::<u8>(0)).unwrap_err();
        see(&refusal.downcast_ref::<&str>());
        seen
    }};
}

#[test]
fn every_outcome_matches_async_channel() {
    assert_eq!(transcript!(async_channel), transcript!(smol::channel));
}

#[test]
fn types_have_their_auto_traits_and_convert_both_ways() {
    assert_handle::<async_channel::Sender<Awkward>>();
    assert_handle::<async_channel::Receiver<Awkward>>();
    assert_handle::<async_channel::WeakSender<Awkward>>();
    assert_handle::<async_channel::WeakReceiver<Awkward>>();
    assert_pollable::<async_channel::Send<'_, u8>>();
    assert_pollable::<async_channel::Recv<'_, Awkward>>();
    assert_pollable::<async_channel::Closed<'_, Awkward>>();

    let (tx, rx) = ringway::bounded(1);
    let mut rx = async_channel::Receiver::from(rx);
    assert_eq!(rx.next().now_or_never(), None);
    let rx = ringway::Receiver::from(rx);
    async_channel::Sender::from(tx).try_send(1).unwrap();
    assert!(rx.into_iter().eq([1]));
}

#[derive(Default)]
struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}

#[test]
fn a_receiver_that_gave_up_on_next_keeps_no_wake_up_from_the_others() {
    let (tx, mut first) = async_channel::bounded(1);
    let (mut second, third) = (first.clone(), first.clone());
    assert_eq!(first.next().now_or_never(), None);

    let woken = [Arc::<Woken>::default(), Arc::default()];
    let [stream_waker, recv_waker] = woken.clone().map(Waker::from);
    let next = second.poll_next_unpin(&mut Context::from_waker(&stream_waker));
    let mut recv = third.recv();
    let received = recv.poll_unpin(&mut Context::from_waker(&recv_waker));
    assert_eq!((next, received), (Poll::Pending, Poll::Pending));

    tx.try_send(1).unwrap();
    assert!(woken.iter().all(|woken| woken.0.load(Relaxed)));
}
