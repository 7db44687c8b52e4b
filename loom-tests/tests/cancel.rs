//! Models of the cancel token and of the keyed lock's table.

use std::rc::Rc;

use loom::cell::UnsafeCell;
use loom::thread;
use ringway_combinators::{CancelToken, Cancelled, Flow, RecvCancelError, SendCancelError};
use ringway_loom_tests::explore;

#[test]
fn a_waiter_on_a_child_is_woken_with_the_reason() {
    explore(3, ["cancelled: why".to_owned()], || {
        let parent = CancelToken::new();
        let child = parent.child();
        let canceller = thread::spawn(move || parent.cancel_with("why"));
        let reason = child.wait().to_string();
        assert!(canceller.join().unwrap());
        reason
    });
}

#[test]
fn a_child_born_during_a_cancellation_is_cancelled() {
    explore(3, [false, true], || {
        let root = CancelToken::new();
        let parent = root.child();
        let canceller = thread::spawn(move || root.cancel());
        let child = parent.child();
        let born_cancelled = child.is_cancelled();
        drop(parent);
        canceller.join().unwrap();
        assert_eq!(child.reason(), Some(Cancelled::Requested));
        born_cancelled
    });
}

#[test]
fn of_two_cancellers_one_wins_and_neither_returns_early() {
    explore(3, [false, true], || {
        let parent = CancelToken::new();
        let child = parent.child();
        let (their_parent, their_child) = (parent.clone(), child.clone());
        let rival = thread::spawn(move || {
            let won = their_parent.cancel_with("rival");
            assert!(their_child.is_cancelled());
            won
        });
        let won = parent.cancel();
        assert_eq!(child.reason().unwrap() == Cancelled::Requested, won);
        assert_ne!(rival.join().unwrap(), won);
        assert_eq!(child.reason(), parent.reason());
        won
    });
}

#[test]
fn a_child_may_be_dropped_during_a_cancellation() {
    explore(3, [true], || {
        let parent = CancelToken::new();
        let (dropped, kept) = (parent.child().child(), parent.child());
        let dropper = thread::spawn(move || drop(dropped));
        parent.cancel();
        dropper.join().unwrap();
        kept.is_cancelled()
    });
}

#[test]
fn a_cancelled_receive_loses_no_message() {
    explore(2, [false, true], || {
        let (sender, receiver) = ringway::bounded(1);
        let token = CancelToken::new();
        let their_token = token.clone();
        let other = thread::spawn(move || {
            sender.try_send(7).unwrap();
            their_token.cancel();
        });
        let outcome = token.recv(&receiver);
        other.join().unwrap();
        match outcome {
            Ok(message) => assert_eq!(message, 7),
            Err(RecvCancelError::Cancelled(_)) => assert_eq!(receiver.try_recv(), Ok(7)),
            Err(RecvCancelError::Disconnected) => panic!("the message was lost"),
        }
        outcome.is_ok()
    });
}

#[test]
fn a_cancelled_rendezvous_is_either_taken_or_handed_back() {
    explore(2, [false, true], || {
        let (sender, receiver) = ringway::bounded(0);
        let token = CancelToken::new();
        let their_token = token.clone();
        let other = thread::spawn(move || their_token.send(&sender, 7));
        let taken = receiver.try_recv().is_ok();
        token.cancel();
        let handed_back = Err(SendCancelError::Cancelled(7, Cancelled::Requested));
        assert_eq!(
            other.join().unwrap(),
            if taken { Ok(()) } else { handed_back }
        );
        taken
    });
}

#[test]
fn whoever_sees_a_child_cancelled_sees_its_parent_cancelled() {
    explore(3, [false, true], || {
        let parent = CancelToken::new();
        let child = parent.child();
        let their_parent = parent.clone();
        let canceller = thread::spawn(move || their_parent.cancel());
        let seen = child.is_cancelled();
        assert!(!seen || parent.is_cancelled());
        canceller.join().unwrap();
        seen
    });
}

#[test]
fn whoever_sees_one_token_cancelled_sees_its_children_and_siblings_cancelled() {
    for first in 0..3 {
        explore(3, [false, true], move || {
            let parent = CancelToken::new();
            let family = [parent.clone(), parent.child(), parent.child()];
            let canceller = thread::spawn(move || parent.cancel());
            let seen = family[first].is_cancelled();
            assert!(!seen || family.iter().all(|token| token.done().is_closed()));
            canceller.join().unwrap();
            seen
        });
    }
}

#[test]
fn a_flow_whose_producer_leaves_on_a_cancel_is_cancelled() {
    explore(1, [true], || {
        let (token, (sender, receiver)) = (CancelToken::new(), ringway::bounded::<u8>(1));
        let mut flow = Flow::from(receiver).until(token.child());
        let their_token = token.clone();
        let producer = thread::spawn(move || {
            their_token.wait();
            drop(sender);
        });
        let canceller = thread::spawn(move || token.cancel());
        assert!(flow.recv().is_err());
        producer.join().unwrap();
        canceller.join().unwrap();
        flow.is_cancelled()
    });
}

/// Its user has closed the channel already, so only the flag orders the two threads.
#[test]
fn whoever_sees_a_token_cancelled_sees_what_its_canceller_wrote() {
    explore(3, [false, true], || {
        let (token, plain) = (CancelToken::new(), Rc::new(UnsafeCell::new(())));
        token.done().close();
        let (their_token, their_plain) = (token.clone(), Rc::clone(&plain));
        let canceller = thread::spawn(move || {
            their_plain.with_mut(|_| ());
            their_token.cancel();
        });
        let seen = token.is_cancelled();
        if seen {
            plain.with(|_| ());
        }
        canceller.join().unwrap();
        seen
    });
}
