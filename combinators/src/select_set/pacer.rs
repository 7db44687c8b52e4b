//! Whether a consumer that has run dry should spin before it sleeps, and how.

use std::hint::spin_loop;

/// Looks at the sources in one spell of spinning. loom explores no spinning.
const LOOKS: u32 = if cfg!(ringway_loom) { 0 } else { 48 };
/// Spin hints between looks after a lone message, when a reply is probably on its way.
const SHORT_PAUSE: u32 = 2;
/// Spin hints before each of the first looks after a streak. Staying off the producers' cache
/// lines for a microsecond or two lets them fill each line before we take it from them.
const LONG_PAUSE: u32 = 64;
const LONG_PAUSES: u32 = 2;
/// The most waits that go straight to sleep between two trials of spinning.
const MAX_PENALTY: u32 = 255;

/// Spins while that pays. Each spell that finds nothing doubles the number of waits that skip
/// spinning, so a quiet set, or one that shares a core with its producers, hardly ever spins.
#[derive(Default)]
pub(super) struct Pacer {
    received_when_last_dry: u64,
    penalty: u32,
    waits_to_skip: u32,
}

impl Pacer {
    /// The pauses to take, with a look after each, given the count of messages `received` so far.
    pub(super) fn plan(&mut self, received: u64) -> Option<impl Iterator<Item = u32> + use<>> {
        let streak = received - std::mem::replace(&mut self.received_when_last_dry, received);
        if streak == 0 {
            return None;
        }
        if self.waits_to_skip > 0 {
            self.waits_to_skip -= 1;
            return None;
        }
        let long_pauses = if streak > 1 { LONG_PAUSES } else { 0 };
        Some((0..LOOKS).map(move |look| match look < long_pauses {
            true => LONG_PAUSE,
            false => SHORT_PAUSE,
        }))
    }

    pub(super) fn spinning_paid(&mut self) {
        self.penalty = 0;
    }

    pub(super) fn spinning_failed(&mut self) {
        self.penalty = (self.penalty * 2 + 1).min(MAX_PENALTY);
        self.waits_to_skip = self.penalty;
    }
}

pub(super) fn pause(hints: u32) {
    (0..hints).for_each(|_| spin_loop());
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs dry after each of `messages` lone messages, and counts the spells of spinning.
    fn spells(pacer: &mut Pacer, messages: std::ops::Range<u64>, outcome: fn(&mut Pacer)) -> usize {
        messages
            .filter(|&received| pacer.plan(received).inspect(|_| outcome(pacer)).is_some())
            .count()
    }

    #[test]
    fn spinning_stops_while_it_fails_and_resumes_when_it_pays() {
        let mut pacer = Pacer::default();
        assert!(spells(&mut pacer, 1..10_000, Pacer::spinning_failed) < 50);
        assert!(spells(&mut pacer, 10_000..20_000, Pacer::spinning_paid) > 9_700);
    }

    #[test]
    fn a_poll_with_no_message_since_the_last_does_not_spin() {
        let mut pacer = Pacer::default();
        assert!(pacer.plan(5).is_some());
        assert!(pacer.plan(5).is_none());
    }
}
