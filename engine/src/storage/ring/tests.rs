//! States that only a stopped thread can leave, built by hand.

use super::*;

fn cells_out_of_place<T>(ring: &Ring<T>) -> usize {
    let named = ring
        .slots
        .iter()
        .map(|slot| ring.geometry.cell(slot.entry()));
    named
        .enumerate()
        .filter(|(slot, cell)| slot != cell)
        .count()
}

fn pass_through(ring: &Ring<usize>, messages: usize) {
    for message in 0..messages {
        ring.push(message).unwrap();
        assert_eq!(ring.len(), 1);
        assert_eq!(ring.pop(), Ok(message));
    }
}

fn fill_up(ring: &Ring<usize>) -> usize {
    (0..)
        .take_while(|&message| ring.push(message).is_ok())
        .count()
}

#[test]
fn a_stopped_sender_and_receiver_hold_one_cell_each() {
    for capacity in [3, 4, 100] {
        let ring = Ring::new(capacity).unwrap();
        ring.push(7).unwrap();
        let (taken, vacant) = (ring.take().unwrap(), ring.claim().unwrap());
        pass_through(&ring, 5 * capacity + 1);
        assert_eq!(fill_up(&ring), capacity - 2);

        assert_eq!(ring.read(taken), 7);
        ring.give_back(vacant);
        assert_eq!(fill_up(&ring), 2);
        assert_eq!(ring.len(), capacity);
    }
}

#[test]
fn hints_that_lag_by_any_amount_give_exact_answers() {
    for capacity in [1, 2, 3, 37, 256] {
        for lag in (0..4 * capacity).chain([100 * capacity + 1]) {
            let ring = Ring::new(capacity).unwrap();
            let stale = ring.tail.get();
            let rewind = || [&ring.tail, &ring.head].map(|hint| hint.set(stale));
            pass_through(&ring, lag);
            rewind();
            assert_eq!(ring.pop(), Err(TryRecvError::Empty));
            assert_eq!(fill_up(&ring), capacity);
            rewind();
            assert_eq!((ring.len(), ring.is_full()), (capacity, true));
            assert_eq!(ring.push(0), Err(TrySendError::Full(0)));
            assert_eq!(ring.pop(), Ok(0));
        }
    }
}

#[test]
fn shuffled_cells_return_to_their_slots() {
    let ring = Ring::new(64).unwrap();
    let mut claims: Vec<Vacant> = (0..64).map(|_| ring.claim().unwrap()).collect();
    while !claims.is_empty() {
        ring.fill(claims.swap_remove(claims.len() / 3), 0).unwrap();
    }
    while ring.pop().is_ok() {}
    assert!(cells_out_of_place(&ring) > 32);

    pass_through(&ring, 3 * 64);
    assert_eq!(cells_out_of_place(&ring), 0);
}

#[test]
fn positions_wrap_within_the_first_laps() {
    for capacity in [1, 2, 3, 256] {
        let ring = Ring::new(capacity).unwrap();
        let start = ring.tail.get().0;
        pass_through(&ring, 2 * capacity);
        assert!(start > u64::MAX / 2);
        assert_eq!(ring.tail.get().0, 0);
    }
}

#[test]
fn displacing_passes_a_stopped_receiver() {
    let ring = Ring::new(3).unwrap();
    fill_up(&ring);
    let taken = ring.take().unwrap();
    for message in 3..20 {
        let Displaced::Oldest(oldest, vacant) = ring.displace() else {
            panic!("nothing displaced")
        };
        assert_eq!(oldest, message - 2);
        ring.fill(vacant, message).unwrap();
    }
    assert_eq!(ring.read(taken), 0);
    assert_eq!(fill_up(&ring), 1);
}
