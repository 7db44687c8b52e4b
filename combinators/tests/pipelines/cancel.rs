use std::future::{pending, ready};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::thread;
use std::time::{Duration, Instant};

use ringway::{RecvTimeoutError, Select};
use ringway_combinators::{CancelToken, Cancelled, RecvCancelError, SendCancelError, until};

use crate::support::{PATIENCE, Probe, explode};

const HOUR: Duration = Duration::from_secs(3600);

#[test]
fn cancellation_goes_down_and_never_up_or_sideways() {
    let root = CancelToken::new();
    let (left, right) = (root.child(), root.child());
    let below_left = left.child();
    assert!(left.clone().cancel());
    let cancelled = [&root, &left, &right, &below_left].map(CancelToken::is_cancelled);
    assert_eq!(cancelled, [false, true, false, true]);
}

#[test]
fn the_first_reason_stays_and_reaches_later_children() {
    let root = CancelToken::new();
    let (early, plain) = (root.child(), root.child());
    early.cancel();
    assert!(root.cancel_with(std::fmt::Error));
    assert!(!root.cancel());

    let reason = root.reason().unwrap();
    assert!(reason.downcast_ref::<std::fmt::Error>().is_some());
    assert_eq!(plain.check(), Err(reason.clone()));
    assert_eq!(root.child().reason(), Some(reason));
    assert_eq!(early.child().reason(), Some(Cancelled::Requested));
}

#[test]
fn a_very_long_chain_of_dropped_tokens_carries_a_cancellation() {
    let root = CancelToken::new();
    let leaf = (0..50_000).fold(root.clone(), |token, _| token.child());
    assert!(!leaf.is_cancelled());
    root.cancel();
    assert!(leaf.is_cancelled());
}

#[test]
fn a_deadline_closes_the_channel_with_nobody_polling_the_token() {
    let parent = CancelToken::new();
    let token = parent.child_with_timeout(Duration::from_millis(5));
    let child = token.child_with_timeout(HOUR);
    assert_eq!(child.deadline(), token.deadline());
    let ended = child.done().recv_timeout(PATIENCE);
    assert_eq!(ended, Err(RecvTimeoutError::Disconnected));
    assert!(Instant::now() >= token.deadline().unwrap());
    assert_eq!(child.reason(), Some(Cancelled::DeadlineExceeded));
    assert!(!parent.is_cancelled());
}

#[test]
fn extreme_deadlines() {
    let endless = CancelToken::with_timeout(Duration::MAX);
    assert_eq!((endless.deadline(), endless.reason()), (None, None));
    assert!(!endless.child_with_timeout(Duration::MAX).is_cancelled());
    for expired in [
        CancelToken::with_timeout(Duration::ZERO),
        CancelToken::with_deadline(Instant::now()),
        CancelToken::with_timeout(HOUR).child_with_deadline(Instant::now()),
    ] {
        assert!(expired.done().is_closed());
        assert_eq!(expired.wait(), Cancelled::DeadlineExceeded);
    }
}

#[test]
fn a_cancelled_send_hands_the_message_back() {
    for capacity in [0, 1] {
        let (sender, receiver) = ringway::bounded(capacity);
        (0..capacity).for_each(|_| sender.send("first").unwrap());
        let (token, probe) = (CancelToken::new(), Probe::default());
        let mut send = pin!(token.send_async(&sender, "second"));
        assert!(probe.poll(&mut send).is_pending());
        probe.wakes();
        token.cancel();
        assert!(probe.wakes() > 0);
        let refused = SendCancelError::Cancelled("second", Cancelled::Requested);
        assert_eq!(probe.poll(&mut send), Poll::Ready(Err(refused)));
        assert_eq!(receiver.try_iter().count(), capacity);
    }
}

#[test]
fn a_rendezvous_that_was_taken_counts_as_sent() {
    let (sender, receiver) = ringway::bounded(0);
    let (token, probe) = (CancelToken::new(), Probe::default());
    let mut send = pin!(token.send_async(&sender, 7));
    assert!(probe.poll(&mut send).is_pending());
    assert_eq!(receiver.try_recv(), Ok(7));
    token.cancel();
    assert_eq!(probe.poll(&mut send), Poll::Ready(Ok(())));
}

#[test]
fn a_cancelled_receive_leaves_the_message_and_its_wake_up_to_another() {
    let (sender, receiver) = ringway::bounded(1);
    let (token, probe, other_probe) = (CancelToken::new(), Probe::default(), Probe::default());
    let mut ours = pin!(token.recv_async(&receiver));
    let mut other = receiver.recv_async();
    assert!(probe.poll(&mut ours).is_pending());
    assert!(other_probe.poll(&mut other).is_pending());
    sender.send(7).unwrap();
    token.cancel();
    let refused = RecvCancelError::Cancelled(Cancelled::Requested);
    assert_eq!(probe.poll(&mut ours), Poll::Ready(Err(refused)));
    assert!(other_probe.wakes() > 0);
    assert_eq!(other_probe.poll(&mut other), Poll::Ready(Ok(7)));
}

#[test]
fn a_live_token_changes_nothing() {
    let token = CancelToken::new();
    let (sender, receiver) = ringway::bounded(1);
    assert_eq!(token.send(&sender, 1), Ok(()));
    sender.close();
    assert_eq!(token.send(&sender, 2).unwrap_err().into_inner(), 2);
    assert_eq!(token.recv(&receiver), Ok(1));
    assert_eq!(token.recv(&receiver), Err(RecvCancelError::Disconnected));
}

#[test]
fn every_kind_of_blocked_thread_is_released() {
    let token = CancelToken::new();
    let (_open, empty) = ringway::bounded::<u8>(1);
    let (full, _unread) = ringway::bounded(0);
    thread::scope(|scope| {
        scope.spawn(|| assert!(token.child().recv(&empty).is_err()));
        scope.spawn(|| assert_eq!(token.send(&full, 5).unwrap_err().into_inner(), 5));
        scope.spawn(|| assert!(token.block_on(pending::<()>()).is_err()));
        scope.spawn(|| assert_eq!(token.wait(), Cancelled::Requested));
        scope.spawn(|| {
            let mut select = Select::new();
            select.recv(&empty);
            let arm = select.recv(token.done());
            assert_eq!(select.ready(), arm);
        });
        drop(token.drop_guard());
    });
}

#[test]
fn a_disarmed_guard_cancels_nothing() {
    let token = CancelToken::new();
    token.drop_guard().disarm();
    assert!(!token.is_cancelled());
}

#[test]
fn only_the_latest_waker_is_woken_and_the_future_stays_ready() {
    let (token, old, new) = (CancelToken::new(), Probe::default(), Probe::default());
    let mut cancelled = token.cancelled();
    assert!(old.poll(&mut cancelled).is_pending());
    assert!(new.poll(&mut cancelled).is_pending());
    token.cancel();
    assert_eq!((old.wakes(), new.wakes()), (0, 1));
    assert!(new.poll(&mut cancelled).is_ready());
    assert!(new.poll(&mut cancelled).is_ready());
}

#[test]
fn a_panicking_waker_does_not_spare_the_children() {
    struct Explosive;
    impl Wake for Explosive {
        fn wake(self: Arc<Self>) {
            explode("waker")
        }
    }
    let token = CancelToken::new();
    let child = token.child();
    let mut cancelled = token.cancelled();
    let waker = Waker::from(Arc::new(Explosive));
    let poll = Pin::new(&mut cancelled).poll(&mut Context::from_waker(&waker));
    assert!(poll.is_pending());
    token.cancel();
    assert!(child.done().is_closed());
}

#[test]
fn until_prefers_the_signal() {
    assert_eq!(ringway::block_on(until(ready('s'), ready(1))), Err('s'));
    assert_eq!(ringway::block_on(until(pending::<()>(), ready(1))), Ok(1));
}

#[tokio::test]
async fn tokios_token_is_a_signal() {
    let token = tokio_util::sync::CancellationToken::new();
    let (_open, empty) = ringway::bounded::<u8>(1);
    let signal = token.clone().cancelled_owned();
    let waiting = tokio::spawn(until(signal, empty.into_recv_async()));
    tokio::task::yield_now().await;
    assert!(!waiting.is_finished());
    token.cancel();
    assert_eq!(waiting.await.unwrap(), Err(()));
}
