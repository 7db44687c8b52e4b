//! Models of the channel that is bounded by weight. A message is its own weight, and a lost wake-up shows
//! as a deadlock.

use std::task::{Context, Waker};

use futures::FutureExt;
use loom::thread;
use ringway::block_on;
use ringway_combinators::{WeightedReceiver, WeightedSender, weighted};
use ringway_loom_tests::explore;

/// A channel with a limit of 2, which holds `messages`.
fn holding(messages: &[usize]) -> (WeightedSender<usize>, WeightedReceiver<usize>) {
    let (tx, rx) = weighted(2, |&weight| weight);
    messages.iter().for_each(|&it| tx.try_send(it).unwrap());
    (tx, rx)
}

fn is_pending(future: &mut (impl Future + Unpin)) -> bool {
    future
        .poll_unpin(&mut Context::from_waker(Waker::noop()))
        .is_pending()
}

#[test]
fn two_receives_make_room_for_a_heavy_send() {
    explore(3, [2], || {
        let (tx, rx) = holding(&[1, 1]);
        let receiver = thread::spawn(move || ([(); 2].map(|()| rx.try_recv().unwrap()), rx));
        tx.send(2).unwrap();
        let _rx = receiver.join().unwrap();
        tx.weight()
    });
}

#[test]
fn one_of_two_sends_gets_the_last_room() {
    explore(3, [false, true], || {
        let (tx, _rx) = holding(&[1]);
        let rival = tx.clone();
        let rival = thread::spawn(move || rival.try_send(1).is_ok());
        let has_won = tx.try_send(1).is_ok();
        assert_eq!((rival.join().unwrap(), tx.weight()), (!has_won, 2));
        has_won
    });
}

#[test]
fn a_try_send_is_not_refused_while_another_passes_through_the_queue() {
    explore(3, [2], || {
        let (tx, _rx) = holding(&[1]);
        let heavy = tx.clone();
        let heavy = thread::spawn(move || heavy.try_send(2).unwrap_err());
        tx.try_send(1).unwrap();
        heavy.join().unwrap();
        tx.weight()
    });
}

#[test]
fn a_cancelled_send_passes_on_the_room_that_a_receive_gives_it() {
    explore(2, [2], || {
        let (tx, rx) = holding(&[2]);
        let (mut cancelled, second) = (tx.send_async(2), tx.clone());
        assert!(is_pending(&mut cancelled));
        let second = thread::spawn(move || block_on(second.send_async(2)).unwrap());
        let receiver = thread::spawn(move || (rx.try_recv().unwrap(), rx));
        drop(cancelled);
        second.join().unwrap();
        let _rx = receiver.join().unwrap();
        tx.weight()
    });
}

#[test]
fn one_receive_wakes_two_light_sends() {
    explore(1, [2], || {
        let (tx, rx) = holding(&[2]);
        let senders = [tx.clone(), tx.clone()].map(|tx| thread::spawn(move || tx.send(1).unwrap()));
        thread::yield_now();
        assert_eq!(rx.try_recv(), Ok(2));
        senders.into_iter().for_each(|it| it.join().unwrap());
        tx.weight()
    });
}

#[test]
fn a_close_or_the_last_receivers_drop_wakes_a_sender() {
    for ending in 0..3 {
        explore(3, [1], move || {
            let (tx, rx) = holding(&[2]);
            let closer = tx.clone();
            let other = thread::spawn(move || match ending {
                0 => Some((closer.close(), rx)),
                1 => Some((rx.close(), rx)),
                _ => None,
            });
            let refused = tx.send(1).unwrap_err().0;
            other.join().unwrap();
            refused
        });
    }
}
