//! The grammar and the evaluation rules of `select!` and `select_biased!`.

#![forbid(unsafe_code)]

use std::cell::RefCell;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use ringway::{RecvError, SendError, bounded, never, select, select_biased, unbounded};

#[test]
fn commas_are_optional_after_blocks_and_at_the_end() {
    let (tx, rx) = bounded(1);
    let step = || {
        select! {
            recv(rx,) -> message => { message.unwrap() }
            recv(never::<u8>()) -> _ => { 100_i32 }.pow(2),
            default(Duration::ZERO,) => { -1 },
            send(tx, 7,) -> sent => sent.map_or(-2, |()| 0)
        }
    };
    assert_eq!([step(), step(), step()], [0, 7, 0]);
}

#[test]
fn default_runs_only_when_nothing_is_ready() {
    let (tx, rx) = bounded(1);
    assert_eq!(select! { recv(rx) -> _ => 1, default => 2 }, 2);
    assert_eq!(select! { default() => 2, send(tx, ()) -> _ => 1 }, 1);
    assert_eq!(select! { send(tx, ()) -> _ => 1, default() => 2 }, 2);
    assert_eq!(
        select! { recv(rx) -> _ => 1, default(Duration::MAX) => 2 },
        1
    );
    assert_eq!(select! { default => 3 }, 3);
}

#[test]
fn a_timeout_is_waited_out() {
    let timeout = Duration::from_millis(5);
    let start = Instant::now();
    select! { default(timeout) => {} }
    select! {
        recv(never::<u8>()) -> _ => unreachable!(),
        default(timeout) => assert!(start.elapsed() >= 2 * timeout),
    }
}

#[test]
fn closed_channels_are_ready_and_hand_the_message_back() {
    let (tx, _) = bounded(1);
    let (_, rx) = bounded::<u8>(1);
    assert_eq!(select! { send(tx, 5) -> sent => sent }, Err(SendError(5)));
    assert_eq!(select! { recv(rx) -> got => got }, Err(RecvError));
    assert!(select! { recv(rx) -> got => got.is_err(), default => false });
}

#[test]
fn handles_are_evaluated_once_in_order_and_only_the_chosen_message() {
    let log = RefCell::new(Vec::new());
    let note = |step| log.borrow_mut().push(step);
    let (full, _full_rx) = bounded(0);
    let (free, _free_rx) = bounded(1);
    select! {
        default({ note("timeout"); Duration::ZERO }) => note("default"),
        send({ note("full"); &full }, note("lost message")) -> _ => note("full body"),
        send({ note("free"); &free }, note("message")) -> _ => note("body"),
    }
    assert_eq!(
        *log.borrow(),
        ["full", "free", "timeout", "message", "body"]
    );
}

#[test]
fn a_body_may_move_or_replace_any_handle() {
    let (tx, mut rx) = bounded::<u8>(1);
    let (other_tx, other_rx) = bounded::<u8>(0);
    drop(tx);
    let mut rounds = 0;
    loop {
        rounds += 1;
        select! {
            recv(rx) -> _ => rx = never(),
            send(other_tx, 1) -> _ => unreachable!(),
            default => {
                drop((rx, other_tx));
                break;
            }
        }
    }
    assert_eq!(rounds, 2);
    select! { recv(other_rx) -> _ => drop(other_rx) }
}

#[test]
fn handles_may_be_temporaries_or_behind_pointers() {
    let (tx, rx) = unbounded();
    let (tx, rx) = (Arc::new(tx), Mutex::new(rx));
    select! { send(&&tx, 1) -> sent => sent.unwrap() }
    let optional: &[ringway::Receiver<i32>] = &[];
    let got = select! {
        recv(optional.first().unwrap_or(&never())) -> got => got,
        recv(rx.lock().unwrap()) -> got => got,
    };
    assert_eq!(got, Ok(1));
}

#[test]
fn the_macro_hides_none_of_the_callers_names() {
    let (tx, rx) = bounded(1);
    let (handle, chosen, index, patience) = (1, 2, 3, 4);
    select! {
        send(tx, handle + chosen + index + patience) -> tx => tx.unwrap(),
        recv(rx) -> _ => unreachable!(),
    }
    let receiver = 5;
    assert_eq!(select! { recv(rx) -> rx => rx.unwrap() + receiver }, 15);
}

#[test]
fn biased_takes_the_first_ready_arm_and_plain_takes_any() {
    let (_, closed) = bounded::<u8>(1);
    let mut plain = [0; 3];
    for _ in 0..300 {
        select! {
            recv(closed) -> _ => plain[0] += 1,
            recv(closed) -> _ => plain[1] += 1,
            recv(closed) -> _ => plain[2] += 1,
        }
        select_biased! {
            recv(never::<u8>()) -> _ => unreachable!(),
            recv(closed) -> _ => {}
            recv(closed) -> _ => panic!("a later arm won"),
        }
    }
    assert!(plain.iter().all(|&wins| wins > 0), "{plain:?}");
}

#[test]
fn two_selects_meet_at_a_rendezvous() {
    let (tx, rx) = bounded(0);
    let idle = never::<u8>();
    thread::scope(|scope| {
        scope.spawn(|| {
            for n in 0..200 {
                select! {
                    send(tx, n) -> sent => sent.unwrap(),
                    recv(idle) -> _ => unreachable!(),
                }
            }
        });
        for n in 0..200 {
            select! {
                recv(rx) -> got => assert_eq!(got, Ok(n)),
                recv(idle) -> _ => unreachable!(),
            }
        }
    });
}

#[test]
#[deny(unused_mut)]
fn a_plain_receiver_that_is_lent_mutably_counts_as_mutated() {
    let (tx, mut rx) = bounded(1);
    tx.send(7).unwrap();
    assert_eq!(select! { recv(&mut rx) -> message => message }, Ok(7));
    assert!(select_biased! { recv(&mut rx) -> _ => false, default => true });
}
