//! The std facade, checked against std itself.

use std::time::Duration;

use ringway::compat::mpsc;

use crate::{Awkward, assert_handle};

/// Takes every call through each of its outcomes, and returns what was seen.
macro_rules! transcript {
    ($mpsc:path) => {{
        use $mpsc as library;
        let mut seen = Vec::new();
        let mut see = |outcome: &dyn std::fmt::Debug| seen.push(format!("{outcome:?}"));

        let (tx, rx) = library::sync_channel(2);
        see(&(&tx, &rx, rx.try_recv(), rx.recv_timeout(Duration::ZERO)));
        see(&(tx.send(1), tx.clone().try_send(2), tx.try_send(3)));
        see(&(rx.recv(), rx.try_iter().collect::<Vec<_>>()));
        see(&tx.send(4));
        drop(tx);
        see(&(rx.recv_timeout(Duration::MAX), rx.iter().next()));
        see(&(rx.recv(), rx.try_recv(), rx.recv_timeout(Duration::MAX)));

        let (tx, rx) = library::sync_channel(0);
        see(&tx.try_send(5));
        drop(rx);
        see(&(tx.try_send(6), tx.send(7).map_err(|error| error.0)));

        let (tx, rx) = library::channel();
        see(&(&tx, (0..100).try_for_each(|n| tx.clone().send(n))));
        see(&(&rx).into_iter().next());
        see(&rx.into_iter().take(99).sum::<i32>());
        see(&tx.send(8).map_err(|error| error.0));
        seen
    }};
}

#[test]
fn every_outcome_matches_std() {
    assert_eq!(transcript!(mpsc), transcript!(std::sync::mpsc));
}

#[test]
fn handles_convert_both_ways_and_keep_their_counts() {
    assert_handle::<mpsc::Sender<Awkward>>();
    assert_handle::<mpsc::SyncSender<Awkward>>();
    assert_handle::<mpsc::Receiver<Awkward>>();

    let (tx, rx) = ringway::bounded(1);
    let (tx, rx) = (mpsc::SyncSender::from(tx), mpsc::Receiver::from(rx));
    tx.send(1).unwrap();
    assert_eq!(ringway::select! { recv(rx.as_ref()) -> got => got }, Ok(1));
    let (tx, rx) = (ringway::Sender::from(tx), ringway::Receiver::from(rx));
    assert_eq!((rx.sender_count(), tx.receiver_count()), (1, 1));
}
