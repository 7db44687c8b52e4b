//! Calls that meet another of their own side.

use std::sync::atomic::Ordering::Relaxed;

use super::{Caller, Side, Storage, Untyped};
use crate::waiting::{back_off, give_way};

impl Untyped<'_> {
    #[cold]
    pub(super) fn back_off(&self, side: Side) {
        back_off(self.spin(side, Caller::Thread));
    }

    /// Starts a blocking batch, and returns whether it has paused.
    ///
    /// While a call on its side is in flight, a batch can only move its messages singly. If that
    /// call's thread has lost its core, this would go on for a whole time slice.
    pub(super) fn give_way_to_a_rival(&self, side: Side) -> bool {
        let Storage::Ring(ring) = self.storage else {
            return false;
        };
        // Ordering: only advice. Permits and selected operations hold cells for as long as they like.
        let is_in_flight = || match side {
            Side::Send => ring.has_a_claim() && self.sending.permits.load(Relaxed) == 0,
            Side::Recv => ring.has_a_take() && self.receiving.selected.load(Relaxed) == 0,
        };
        is_in_flight() && {
            let spin = self.thread_spin(side);
            give_way(spin, &|| {
                is_in_flight() && self.moved(side) == spin.messages
            })
        }
    }
}

#[cfg(all(test, not(ringway_loom)))]
mod tests {
    use super::*;
    use crate::channel::Channel;
    use crate::{Builder, Select, WaitStrategy, bounded};

    fn gives_way(channel: &Channel<u8>) -> [bool; 2] {
        [Side::Send, Side::Recv].map(|side| channel.untyped().give_way_to_a_rival(side))
    }

    #[test]
    fn a_batch_gives_way_to_a_stopped_call_of_its_own_side_and_then_passes_it() {
        let (tx, rx) = bounded(8);
        assert_eq!(gives_way(&tx.channel), [false, false]);
        let stopped_send = tx.channel.claim_in_place().unwrap();
        assert_eq!(gives_way(&tx.channel), [true, false]);
        assert_eq!(tx.send_many(&mut vec![1, 2, 3]), Ok(3));
        stopped_send.fill(4).unwrap();
        let mut received = Vec::new();
        assert_eq!(rx.recv_many(&mut received, 8), Ok(4));
        assert_eq!(received, [1, 2, 3, 4]);

        let (tx, rx) = bounded(8);
        (1..=3).for_each(|message| tx.send(message).unwrap());
        let stopped_receive = tx.channel.take_in_place().unwrap();
        assert_eq!(gives_way(&tx.channel), [false, true]);
        assert_eq!(rx.recv_many(&mut received, 8), Ok(2));
        assert_eq!(stopped_receive.read(), 1);
    }

    #[test]
    fn a_batch_soon_stops_giving_way_to_a_call_that_stays_stopped_but_keeps_probing() {
        let (tx, _rx) = bounded(8);
        let _stopped = tx.channel.claim_in_place().unwrap();
        let times = |batches| (0..batches).filter(|_| gives_way(&tx.channel)[0]).count();
        assert!(times(1_000) < 12);
        assert!(times(70_000) > 0);
    }

    #[test]
    fn a_permit_or_a_selected_receive_is_no_rival() {
        let (tx, rx) = bounded(8);
        tx.send(1).unwrap();
        let mut select = Select::new();
        select.recv(&rx);
        let (selected, permit) = (select.select(), tx.reserve().unwrap());
        assert_eq!(gives_way(&tx.channel), [false, false]);
        drop(permit);
        assert_eq!(gives_way(&tx.channel), [false, false]);
        assert_eq!(selected.recv(&rx), Ok(1));
    }

    #[test]
    fn a_channel_that_parks_at_once_never_gives_way() {
        let (tx, _rx) = Builder::new().wait(WaitStrategy::Park).bounded(8);
        let _stopped = tx.channel.claim_in_place().unwrap();
        assert_eq!(gives_way(&tx.channel), [false, false]);
    }
}
