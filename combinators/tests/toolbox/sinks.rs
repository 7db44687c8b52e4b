//! Collecting and forwarding account for every message, however they stop.

use std::future::pending;
use std::pin::pin;
use std::task::Poll::{self, Ready};

use ringway::block_on;
use ringway_combinators::{
    CancelToken, Cause, Flow, ForwardError, collect, collect_by_source, drain, forward,
    forward_results, forward_to_all, send_all, try_collect,
};

use crate::by_hand::{Probe, channels, filled};

fn stopped<T, C: std::fmt::Debug>(
    poll: Poll<Result<C, ForwardError<T, C>>>,
) -> (C, Option<T>, Cause) {
    match poll {
        Ready(Err(error)) => (error.sent, error.unsent, error.cause),
        other => panic!("not stopped: {other:?}"),
    }
}

#[test]
fn a_cancelled_collect_or_drain_reports_what_it_had() {
    let (senders, receivers) = channels(2, 4);
    senders.iter().for_each(|tx| tx.send(7).unwrap());
    let (token, probe) = (CancelToken::new(), Probe::default());
    let mut collecting = pin!(collect(&receivers[0], &token));
    let mut draining = pin!(drain(&receivers[1], &token));
    assert!(probe.poll(&mut collecting).is_pending() && probe.poll(&mut draining).is_pending());
    token.cancel();
    assert_eq!(probe.wakes(), 2);
    senders[0].send(8).unwrap();
    assert_eq!(block_on(collecting).unwrap_err().partial, [7]);
    assert_eq!(block_on(draining).unwrap_err().partial, 1);
    assert_eq!(receivers[0].try_recv(), Ok(8));
}

#[test]
fn a_lent_flow_goes_on_after_an_error() {
    let mut flow = Flow::of([Ok(1), Err("bad"), Ok(2)]);
    let error = block_on(try_collect(&mut flow, pending::<()>())).unwrap_err();
    assert_eq!(error.to_string(), "stopped early: a source failed: \"bad\"");
    assert_eq!(
        (error.partial, error.cause),
        (vec![1], Cause::Failed("bad"))
    );
    assert_eq!(block_on(try_collect(flow, pending::<()>())), Ok(vec![2]));
}

#[test]
fn collect_by_source_lists_every_tag_and_drops_all_at_an_error() {
    let sources = [
        ("none", filled([])),
        ("two", filled([Ok::<_, ()>(1), Ok(2)])),
    ];
    let groups = block_on(collect_by_source(sources, pending::<()>())).unwrap();
    assert_eq!(groups, [("none", vec![]), ("two", vec![1, 2])].into());

    let (idle_tx, idle) = ringway::bounded::<Result<u8, _>>(1);
    let sources = [("idle", idle), ("bad", filled([Err(5)]))];
    let error = block_on(collect_by_source(sources, pending::<()>())).unwrap_err();
    assert_eq!(error.cause, Cause::Failed(("bad", 5)));
    assert!(idle_tx.is_closed());
}

#[test]
fn a_blocked_forward_hands_its_message_back() {
    for cause in [Cause::Cancelled, Cause::Disconnected] {
        let (tx, rx) = ringway::bounded(2);
        let (token, probe) = (CancelToken::new(), Probe::default());
        let mut items = 1..;
        let mut job = Box::pin(send_all(&mut items, &tx, &token));
        assert!(probe.poll(&mut job).is_pending());
        match cause {
            Cause::Cancelled => token.cancel(),
            _ => rx.close(),
        };
        assert!(probe.wakes() > 0);
        assert_eq!(stopped(probe.poll(job)), (2, Some(3), cause));
        assert_eq!(items.next(), Some(4));
    }
}

#[test]
fn an_idle_forward_notices_that_its_destination_has_gone() {
    let (tx, rx) = ringway::bounded::<u8>(1);
    let probe = Probe::default();
    let mut job = pin!(forward(ringway::never(), &tx, pending::<()>()));
    assert!(probe.poll(&mut job).is_pending());
    drop(rx);
    assert_eq!(probe.wakes(), 1);
    assert_eq!(stopped(probe.poll(job)), (0, None, Cause::Disconnected));
}

#[test]
fn a_rendezvous_that_beats_the_signal_counts_as_sent() {
    let (tx, rx) = ringway::bounded(0);
    let (token, probe) = (CancelToken::new(), Probe::default());
    let mut job = pin!(send_all([1, 2], &tx, async { token.cancelled().await }));
    assert!(probe.poll(&mut job).is_pending());
    token.cancel();
    assert_eq!(rx.try_recv(), Ok(1));
    assert_eq!(stopped(probe.poll(job)), (1, None, Cause::Cancelled));
}

#[test]
fn results_go_their_own_ways() {
    let ((values_tx, values), (errors_tx, errors)) = (ringway::bounded(4), ringway::bounded(4));
    let run = || {
        let source = filled([Ok(1), Err("bad"), Ok(2)]);
        block_on(forward_results(
            source,
            &values_tx,
            &errors_tx,
            pending::<()>(),
        ))
    };
    assert_eq!(run(), Ok((2, 1)));
    assert_eq!((values.len(), errors.try_recv()), (2, Ok("bad")));
    drop(errors);
    assert_eq!(
        stopped(Ready(run())),
        ((1, 0), Some(Err("bad")), Cause::Disconnected)
    );
}

#[test]
fn forward_to_all_stops_only_with_the_signal_or_the_last_destination() {
    let (senders, mut receivers) = channels(3, 2);
    let (token, probe) = (CancelToken::new(), Probe::default());
    receivers.remove(1);
    let mut job = pin!(forward_to_all(Flow::of(1..), &senders, &token));
    assert!(probe.poll(&mut job).is_pending());
    token.cancel();
    assert_eq!(stopped(probe.poll(job)), (2, Some(3), Cause::Cancelled));
    for rx in receivers {
        assert_eq!(Vec::from_iter(rx.try_iter()), [1, 2]);
    }

    for (destinations, unsent) in [(&senders[..], Some(1)), (&[], None)] {
        let job = pin!(forward_to_all(Flow::of(1..), destinations, pending::<()>()));
        assert_eq!(stopped(probe.poll(job)), (0, unsent, Cause::Disconnected));
    }
}

#[test]
fn the_counts_balance_wherever_another_thread_stops_the_job() {
    for seed in 0..300 {
        let mut random = fastrand::Rng::with_seed(seed);
        let source = filled(0..40);
        let (tx, rx) = ringway::bounded(random.usize(0..3));
        let token = CancelToken::new();
        let (stop_after, by_signal) = (random.usize(0..40), random.bool());
        std::thread::scope(|scope| {
            let reader = scope.spawn(|| {
                let mut received = Vec::from_iter(rx.iter().take(stop_after));
                let _ = if by_signal {
                    token.cancel()
                } else {
                    rx.close()
                };
                received.extend(rx.iter());
                received
            });
            let (sent, unsent) = match block_on(forward(&source, &tx, &token)) {
                Ok(sent) => (sent, None),
                Err(error) => (error.sent, error.unsent),
            };
            tx.close();
            let mut all = reader.join().unwrap();
            assert_eq!(all.len(), sent, "seed {seed}");
            all.extend(unsent.into_iter().chain(source.try_iter()));
            assert_eq!(all, Vec::from_iter(0..40), "seed {seed}");
        });
    }
}

#[tokio::test]
async fn jobs_can_be_spawned_with_a_foreign_signal() {
    let (tx, rx) = ringway::bounded(1);
    let (_stop_tx, stop) = tokio::sync::oneshot::channel::<()>();
    let sender = tokio::spawn(async move { send_all(0..1_000, &tx, stop).await });
    let collected = tokio::spawn(collect(rx, pending::<()>())).await.unwrap();
    assert_eq!(collected, Ok(Vec::from_iter(0..1_000)));
    assert_eq!(sender.await.unwrap(), Ok(1_000));
}
