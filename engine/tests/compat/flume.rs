//! The flume facade.

use std::time::{Duration, Instant};

use futures::future::FusedFuture;
use futures::stream::FusedStream;
use futures::{FutureExt, SinkExt, StreamExt};
use ringway::compat::flume::r#async::{RecvFut, RecvStream, SendFut, SendSink};
use ringway::compat::flume::select::SelectError;
use ringway::compat::flume::*;

use crate::support::{AsyncSend, Task, cases};
use crate::{Awkward, assert_handle, assert_pollable, texts};

#[test]
fn each_failure_has_flumes_variant_and_texts() {
    let (tx, rx) = bounded(0);
    let open = [
        texts(tx.try_send(1).unwrap_err()),
        texts(tx.send_timeout(1, Duration::ZERO).unwrap_err()),
        texts(rx.try_recv().unwrap_err()),
        texts(rx.recv_deadline(Instant::now()).unwrap_err()),
    ];
    tx.as_ref().close();
    let closed = [
        texts(tx.send(1).unwrap_err()),
        texts(tx.try_send(1).unwrap_err()),
        texts(tx.send_deadline(1, Instant::now()).unwrap_err()),
        texts(rx.recv().unwrap_err()),
        texts(rx.try_recv().unwrap_err()),
        texts(rx.recv_timeout(Duration::MAX).unwrap_err()),
    ];
    assert_eq!(
        open,
        [
            r#""Full(..)" / sending on a full channel"#,
            r#""SendTimeoutError(..)" / timed out sending on a full channel"#,
            "Empty / receiving on an empty channel",
            "Timeout / timed out waiting on a channel",
        ]
    );
    assert_eq!(
        closed,
        [
            r#""SendError(..)" / sending on a closed channel"#,
            r#""Disconnected(..)" / sending on a closed channel"#,
            r#""SendTimeoutError(..)" / sending on a closed channel"#,
            "Disconnected / receiving on a closed channel",
            "Disconnected / channel is empty and closed",
            "Disconnected / channel is empty and closed",
        ]
    );
    assert_eq!(format!("{tx:?} {rx:?}"), "Sender Receiver");
}

#[test]
fn types_have_their_auto_traits_and_convert_both_ways() {
    assert_handle::<Sender<Awkward>>();
    assert_handle::<WeakSender<Awkward>>();
    assert_handle::<Receiver<Awkward>>();
    assert_pollable::<SendFut<'_, u8>>();
    assert_pollable::<SendSink<'_, Awkward>>();
    assert_pollable::<RecvFut<'_, Awkward>>();
    assert_pollable::<RecvStream<'_, Awkward>>();

    let (tx, rx) = ringway::bounded(2);
    let weak = WeakSender::from(tx.downgrade());
    let tx = Sender::from(tx);
    weak.upgrade().unwrap().send(1).unwrap();
    drop(ringway::Sender::from(tx));
    assert!(weak.upgrade().is_none());
    assert!(Receiver::from(rx).into_iter().eq([1]));
}

#[test]
fn drain_takes_at_once_what_is_there_and_no_more() {
    for (tx, rx) in [bounded(3), unbounded()] {
        assert_eq!(rx.drain().len(), 0);
        (0..3).for_each(|n| tx.send(n).unwrap());
        let drained = rx.drain();
        tx.try_send(3).unwrap();
        assert_eq!(drained.len(), 3);
        assert!(drained.eq(0..3));
        assert_eq!(rx.len(), 1);
    }
    let (tx, rx) = bounded(0);
    let mut waiting = tx.send_async(1);
    assert_eq!((&mut waiting).now_or_never(), None);
    assert_eq!(rx.drain().len(), 0);
}

#[test]
fn a_selector_completes_only_the_ready_operation() {
    let (tx, rx) = bounded(1);
    let selector = || {
        Selector::new()
            .recv(&rx, |got| got.unwrap())
            .send(&tx, 7, |sent| sent.map_or(-1, |()| 0))
    };
    assert_eq!(selector().wait(), 0);
    assert_eq!(selector().wait_timeout(Duration::MAX), Ok(7));
    assert!(rx.is_empty());

    let timed_out = Selector::new()
        .recv(&rx, drop)
        .wait_deadline(Instant::now());
    assert_eq!(timed_out, Err(SelectError::Timeout));
    assert_eq!(texts(SelectError::Timeout), "Timeout / timeout occurred");

    drop(rx);
    let refused = Selector::new().send(&tx, 8, |sent| sent).wait();
    assert_eq!(refused, Err(SendError(8)));
}

#[test]
fn a_sink_counts_as_a_sender_only_if_it_owns_one() {
    let (tx, rx) = bounded(1);
    assert_eq!(tx.sink().sender().sender_count(), 1);
    assert_eq!(rx.sender_count(), 1);

    let mut sink = tx.into_sink();
    let (second, third) = (sink.clone(), sink.sender().clone());
    assert_eq!(rx.sender_count(), 3);
    drop((second, third));
    assert_eq!(sink.send(1).now_or_never(), Some(Ok(())));
    assert_eq!(sink.send(2).now_or_never(), None);
    assert!(sink.is_full() && !rx.is_disconnected());

    drop(sink);
    assert_eq!(rx.sender_count(), 0);
    assert_eq!(rx.into_stream().collect().now_or_never(), Some(vec![1]));
}

#[test]
fn futures_are_reusable_and_end_with_the_channel() {
    let (tx, rx) = unbounded();
    let mut send = tx.clone().into_send_async(1);
    assert_eq!((&mut send).now_or_never(), Some(Ok(())));
    assert!(!send.is_terminated());
    assert_eq!(send.now_or_never(), Some(Ok(())));
    tx.send(2).unwrap();
    drop(tx);

    let (mut recv, stream) = (rx.recv_async(), rx.stream());
    for expected in [1, 2] {
        assert!(!recv.is_terminated() && !stream.is_terminated());
        assert_eq!((&mut recv).now_or_never(), Some(Ok(expected)));
    }
    assert!(recv.is_terminated() && stream.is_terminated());
    assert_eq!(recv.now_or_never(), Some(Err(RecvError::Disconnected)));
}

#[test]
fn a_select_gets_a_message_that_is_kept_at_capacity_zero() {
    cases(["future", "stream"], |arm| {
        let (tx, rx) = bounded(0);
        let (mut future, mut stream) = (rx.recv_async(), rx.stream());
        let select = Task::pending(async {
            match arm {
                "future" => futures::select! { message = future => message.ok(), complete => None },
                _ => futures::select! { message = stream.next() => message, complete => None },
            }
        });
        tx.try_send(7).unwrap();
        drop(tx);
        assert_eq!((rx.len(), rx.is_empty()), (1, false));
        assert_eq!(select.finish(), Some(7));
        assert!(rx.is_empty() && rx.stream().is_terminated());
    });
}

#[test]
fn every_native_send_can_wait_at_capacity_zero() {
    cases(AsyncSend::ALL, |path| {
        let (tx, rx) = bounded(0);
        let send = Task::pending(path.send(tx.as_ref(), 7));
        let mut receive = Task::new(rx.recv_async());
        let early = receive.poll();
        assert_eq!(send.finish(), Ok(()));
        let received = if early.is_ready() {
            early
        } else {
            receive.run()
        };
        assert_eq!(received, std::task::Poll::Ready(Ok(7)));
    });
}

#[test]
fn a_sink_that_is_ready_holds_no_room() {
    let (tx, rx) = bounded(1);
    let idle = futures::stream::pending();
    let _forwarding = Task::pending(idle.forward(tx.sink().buffer(4)));
    let mut ready = tx.sink();
    let polled = std::future::poll_fn(|cx| ready.poll_ready_unpin(cx)).now_or_never();
    assert_eq!(polled, Some(Ok(())));
    assert_eq!(tx.send_async(7).now_or_never(), Some(Ok(())));
    assert_eq!(rx.try_recv(), Ok(7));
}

#[test]
fn a_sink_holds_one_message_and_sends_nothing_once_dropped() {
    let (tx, rx) = bounded(1);
    tx.send(0).unwrap();
    let mut sink = tx.sink();
    assert_eq!(sink.feed(1).now_or_never(), Some(Ok(())));
    assert_eq!(sink.feed(2).now_or_never(), None);
    let flush = Task::pending(sink.flush());
    assert_eq!((rx.try_recv(), flush.finish()), (Ok(0), Ok(())));
    assert_eq!(sink.send(3).now_or_never(), None);
    assert_eq!(rx.try_recv(), Ok(1));
    drop(sink);
    assert!(rx.is_empty());
}
