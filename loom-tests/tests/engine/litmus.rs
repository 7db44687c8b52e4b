//! Checks the atomics that the other models run on, against what the memory model allows.

#[path = "../../../engine/src/sync/model/atomic.rs"]
mod atomic;

use std::rc::Rc;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, SeqCst};

use atomic::AtomicU64;

use crate::support::{explore, spawn};

fn words() -> Rc<[AtomicU64; 3]> {
    Rc::new([0; 3].map(AtomicU64::new))
}

/// The shape of the wake handshake: each thread writes one word and then reads the other.
/// `orders` are those of the first thread's write and read, and then of the second's.
fn handshake(orders: [Ordering; 4]) -> (u64, u64) {
    let ours = words();
    // An earlier weak write must not let a load look past a later `SeqCst` one.
    ours[0].fetch_add(0, Relaxed);
    let theirs = Rc::clone(&ours);
    let other = spawn(move || {
        theirs[1].fetch_add(1, orders[2]);
        theirs[0].load(orders[3])
    });
    ours[0].fetch_add(1, orders[0]);
    (ours[1].load(orders[1]), other.join())
}

#[test]
fn one_side_of_a_seq_cst_handshake_sees_the_other() {
    explore(3, [(0, 1), (1, 0), (1, 1)], || handshake([SeqCst; 4]));
}

#[test]
fn both_sides_can_miss_if_any_one_access_is_weaker() {
    for (access, weaker) in [AcqRel, Acquire, AcqRel, Acquire].into_iter().enumerate() {
        let mut orders = [SeqCst; 4];
        orders[access] = weaker;
        explore(3, [(0, 0), (0, 1), (1, 0), (1, 1)], move || {
            handshake(orders)
        });
    }
}

#[test]
fn a_seq_cst_load_releases_nothing() {
    explore(3, [(0, 0), (0, 1), (1, 0), (1, 1)], || {
        let ours = words();
        let theirs = Rc::clone(&ours);
        let other = spawn(move || {
            theirs[0].store(1, Relaxed);
            theirs[1].load(SeqCst);
            theirs[2].store(1, Relaxed);
        });
        let after_their_load = ours[2].load(Relaxed);
        ours[1].load(SeqCst);
        let before_their_load = ours[0].load(Relaxed);
        other.join();
        (after_their_load, before_their_load)
    });
}
