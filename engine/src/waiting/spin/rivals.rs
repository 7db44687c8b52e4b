//! What a call that may wait does on meeting another of its own side. Nothing here waits for that
//! call: the caller goes on in any case.

use std::time::{Duration, Instant};

use super::record::Record;
use super::{CAN_SPIN, SKIPS_AFTER_A_LOST_SLICE, SPINS, Spin, SpinLimit, TIME_SLICE, pause_until};
use crate::sync::yield_now;

const PAUSE_AFTER_A_LOST_SWAP: Duration = Duration::from_micros(1);

thread_local! {
    /// How this thread's yields in [`give_way`] have gone, on any channel.
    static GIVING_WAY: Record = const { Record::new() };
}

/// Follows a lost swap, and leaves the cache line with the winner for a run of messages.
#[cold]
pub(crate) fn back_off(spin: Option<Spin>) {
    if let Some(spin) = spin.filter(|spin| CAN_SPIN && spin.limit != SpinLimit::NONE) {
        pause_until(Instant::now() + PAUSE_AFTER_A_LOST_SWAP.min(spin.limit.duration()));
    }
}

/// Pauses for a rival and, if that then `is_stalled`, yields once in case it needs this core. Like
/// any stage, this is skipped while it keeps failing. Returns whether it has paused.
#[cold]
pub(crate) fn give_way(spin: Spin, is_stalled: &dyn Fn() -> bool) -> bool {
    if !CAN_SPIN || spin.limit == SpinLimit::NONE || !GIVING_WAY.with(Record::allows_a_try) {
        return false;
    }
    back_off(Some(spin));
    if is_stalled() {
        let start = Instant::now();
        yield_now();
        let lost_a_slice = start.elapsed() >= TIME_SLICE;
        GIVING_WAY.with(|record| {
            if !record.note(!is_stalled(), SPINS) && lost_a_slice {
                record.skip_longer(SKIPS_AFTER_A_LOST_SLICE);
            }
        });
    }
    true
}
