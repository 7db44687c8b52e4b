//! The random order in which a select tries its arms.

use std::cell::Cell;
use std::hash::{BuildHasher, RandomState};

use crate::sync::{MODELLED, thread_local};

thread_local! {
    /// 0 until it is seeded.
    static STATE: Cell<u64> = const { Cell::new(0) };
}

/// Fixes the random choices among ready arms that selects make on this thread from now on, so that a
/// test can repeat. The choices for a seed may differ between releases.
///
/// ```
/// let (tx, rx) = ringway::unbounded();
/// let run = |seed| {
///     ringway::seed_select(seed);
///     tx.send_many(&mut vec![(); 64]).unwrap();
///     Vec::from_iter((0..64).map(|_| ringway::select! { recv(rx) -> _ => 'a', recv(rx) -> _ => 'b' }))
/// };
/// assert_eq!(run(7), run(7));
/// assert_ne!(run(7), run(8));
/// ```
pub fn seed_select(seed: u64) {
    let mixed = (!seed).wrapping_mul(0xd6e8_feb8_6659_fd93);
    STATE.with(|state| state.set(mixed.max(1)));
}

/// Good enough for fairness: a Weyl sequence through wyrand's mixing step.
#[inline]
pub(super) fn random_below(bound: usize) -> usize {
    if bound == 1 {
        return 0;
    }
    let seed = STATE.with(|state| {
        state.set(match state.get() {
            // A model must make the same choices in each run. A seed of 0 gives 0.
            0 if MODELLED => 0,
            0 => RandomState::new().hash_one(0),
            seed => seed.wrapping_add(0x9e37_79b9_7f4a_7c15),
        });
        state.get()
    });
    let product = u128::from(seed) * u128::from(seed ^ 0xd1b5_4a32_d192_ed03);
    ((u128::from(product as u64 ^ (product >> 64) as u64) * bound as u128) >> 64) as usize
}
