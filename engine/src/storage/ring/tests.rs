//! States that only a stopped thread can leave, built by hand.

use std::collections::VecDeque;

use super::*;

impl Ring<usize> {
    fn push_one(&self, message: usize) -> Result<(), TrySendError<usize>> {
        let vacant = self.claim().map_err(|_| TrySendError::Full(message))?;
        (self.fill(vacant, &mut Some(message))).map_err(|_| TrySendError::Disconnected(message))
    }
}

impl<T> Ring<T> {
    fn pop_one(&self) -> Result<T, TryRecvError> {
        self.take().map(|taken| self.read(taken))
    }

    fn push_batch(&self, messages: &mut VecDeque<T>) -> Result<(), TrySendError<()>> {
        self.push_many(messages, usize::MAX, || ())
    }

    fn pop_batch(&self, messages: &mut Vec<T>, max: usize) -> Result<(), TryRecvError> {
        self.pop_many(messages, max, || ())
    }
}

fn new_ring<T>(capacity: usize) -> Ring<T> {
    Ring::new(capacity, Padding::ToCacheLines).unwrap()
}

fn cells_out_of_place<T>(ring: &Ring<T>) -> usize {
    let named = ring
        .slots()
        .iter()
        .map(|slot| ring.geometry.cell(slot.entry.get()));
    named
        .enumerate()
        .filter(|(slot, cell)| slot != cell)
        .count()
}

fn pass_through(ring: &Ring<usize>, messages: usize) {
    for message in 0..messages {
        ring.push_one(message).unwrap();
        assert_eq!(ring.len(), 1);
        assert_eq!(ring.pop_one(), Ok(message));
    }
}

fn fill_up(ring: &Ring<usize>) -> usize {
    (0..)
        .take_while(|&message| ring.push_one(message).is_ok())
        .count()
}

#[test]
fn a_stopped_sender_and_receiver_hold_one_cell_each() {
    for capacity in [3, 4, 100] {
        let ring = new_ring(capacity);
        ring.push_one(7).unwrap();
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
            let ring = new_ring(capacity);
            let stale = ring.tail.get();
            let rewind = || [&ring.tail, &ring.head].map(|hint| hint.set(stale));
            pass_through(&ring, lag);
            rewind();
            assert_eq!(ring.pop_one(), Err(TryRecvError::Empty));
            assert_eq!(fill_up(&ring), capacity);
            rewind();
            assert_eq!((ring.len(), ring.is_full()), (capacity, true));
            assert_eq!(ring.push_one(0), Err(TrySendError::Full(0)));
            assert_eq!(ring.pop_one(), Ok(0));
        }
    }
}

#[test]
fn shuffled_cells_return_to_their_slots() {
    let ring = new_ring(64);
    let mut claims: Vec<Vacant> = (0..64).map(|_| ring.claim().unwrap()).collect();
    while !claims.is_empty() {
        ring.fill(claims.swap_remove(claims.len() / 3), &mut Some(0))
            .unwrap();
    }
    while ring.pop_one().is_ok() {}
    assert!(cells_out_of_place(&ring) > 32);

    pass_through(&ring, 3 * 64);
    assert_eq!(cells_out_of_place(&ring), 0);
}

#[test]
fn positions_wrap_within_the_first_laps() {
    for capacity in [1, 2, 3, 256] {
        let ring = new_ring(capacity);
        let start = ring.tail.get().0;
        pass_through(&ring, 2 * capacity);
        assert!(start > u64::MAX / 2);
        assert_eq!(ring.tail.get().0, 0);
    }
}

#[test]
fn displacing_passes_a_stopped_receiver() {
    let ring = new_ring(3);
    fill_up(&ring);
    let taken = ring.take().unwrap();
    for message in 3..20 {
        let Displaced::Oldest(oldest, vacant) = ring.displace() else {
            panic!("nothing displaced")
        };
        assert_eq!(oldest, message - 2);
        ring.fill(vacant, &mut Some(message)).unwrap();
    }
    assert_eq!(ring.read(taken), 0);
    assert_eq!(fill_up(&ring), 1);
}

/// Sends and receives `messages`, in batches of sizes that keep changing.
fn pass_through_in_batches(ring: &Ring<usize>, messages: usize, largest: usize) {
    let (mut sent, mut received) = (0, Vec::new());
    for size in (1..=largest).rev().cycle() {
        let end = messages.min(sent + size);
        ring.push_batch(&mut (sent..end).collect()).unwrap();
        assert_eq!(ring.len(), end - sent);
        while ring.pop_batch(&mut received, 1 + end % 5).is_ok() {}
        sent = end;
        if sent == messages {
            break;
        }
    }
    assert!(received.into_iter().eq(0..messages));
}

#[test]
fn a_batch_writes_one_entry_a_run() {
    let ring = new_ring(16);
    let entries = || Vec::from_iter(ring.slots().iter().map(|slot| slot.entry.get().0));
    let before = entries();
    for _lap in 0..2 {
        ring.push_batch(&mut (0..16).collect()).unwrap();
        ring.pop_batch(&mut Vec::new(), 16).unwrap();
    }
    let after = entries();
    assert!(
        (0..16)
            .filter(|&slot| before[slot] != after[slot])
            .eq([0, 8])
    );
}

#[test]
fn every_entry_is_written_in_the_lap_where_positions_wrap() {
    let ring = new_ring(16);
    for _lap in 0..3 {
        ring.push_batch(&mut (0..16).collect()).unwrap();
        ring.pop_batch(&mut Vec::new(), 16).unwrap();
    }
    assert!(
        ring.slots()
            .iter()
            .all(|slot| slot.entry.get().0 < u64::MAX / 2)
    );
}

#[test]
fn a_vec_that_cannot_grow_costs_no_room() {
    let ring = new_ring(8);
    ring.push_batch(&mut VecDeque::from([(); 8])).unwrap();
    let mut nearly_full = Vec::from([(); usize::MAX - 1]);
    let pop = std::panic::AssertUnwindSafe(|| ring.pop_batch(&mut nearly_full, 8));
    assert!(std::panic::catch_unwind(pop).is_err());
    while ring.pop_one().is_ok() {}
    assert_eq!(ring.push_batch(&mut VecDeque::from([(); 8])), Ok(()));
}

#[test]
fn stopped_batches_hold_their_cells_and_no_place_in_line() {
    for (capacity, run) in [(6, 2), (9, 3), (200, 64)] {
        let ring = new_ring(capacity);
        ring.push_batch(&mut (0..run).collect()).unwrap();
        let (taken, claimed) = (
            ring.take_run(run, &mut || ()).unwrap(),
            ring.claim_run(run, &mut || ()).unwrap(),
        );
        assert_eq!((taken.cells.len(), claimed.cells.len()), (run, run));
        pass_through_in_batches(&ring, 3 * capacity, run);
        pass_through(&ring, 3 * capacity);
        assert_eq!(fill_up(&ring), capacity - 2 * run);

        let mut received = Vec::new();
        ring.read_run(taken, &mut received);
        ring.fill_run(claimed, &mut (7..7 + run).collect()).unwrap();
        assert_eq!(fill_up(&ring), run);
        ring.pop_batch(&mut received, capacity).unwrap();
        let expected = [0..run, 0..capacity - 2 * run, 7..7 + run, 0..run];
        assert!(received.into_iter().eq(expected.into_iter().flatten()));
    }
}

#[test]
fn hints_that_lag_into_runs_give_exact_answers() {
    for capacity in [3, 8, 37, 200] {
        for (stale_at, lag) in
            (0..capacity).flat_map(|at| [1, 7, 3 * capacity].map(|lag| (at, lag)))
        {
            let ring = new_ring(capacity);
            pass_through(&ring, stale_at);
            let stale = ring.tail.get();
            let rewind = || [&ring.tail, &ring.head].map(|hint| hint.set(stale));
            pass_through_in_batches(&ring, lag, capacity);
            rewind();
            assert_eq!((ring.len(), ring.pop_one()), (0, Err(TryRecvError::Empty)));
            ring.push_batch(&mut (0..capacity).collect()).unwrap();
            rewind();
            assert_eq!((ring.len(), ring.is_full()), (capacity, true));
            assert_eq!(ring.push_one(0), Err(TrySendError::Full(0)));
            assert_eq!(ring.pop_one(), Ok(0));
        }
    }
}

#[test]
fn a_settler_that_resumes_laps_later_changes_nothing() {
    for lag in 4..40 {
        let ring = new_ring(8);
        let position = ring.tail.get();
        ring.push_batch(&mut (0..4).collect()).unwrap();
        let head = ring.slot(position).entry.get();
        assert!(head.is_run());
        ring.pop_batch(&mut Vec::new(), 4).unwrap();
        pass_through_in_batches(&ring, lag, 4);
        ring.push_batch(&mut (0..5).collect()).unwrap();

        ring.settle(position, head);
        assert!(std::iter::from_fn(|| ring.pop_one().ok()).eq(0..5));
        assert_eq!(fill_up(&ring), 8);
    }
}

#[test]
fn a_close_in_the_middle_of_a_run_hands_its_messages_back() {
    let ring = new_ring(8);
    let run = ring.claim_run(4, &mut || ()).unwrap();
    ring.close();
    let mut messages = VecDeque::from_iter(0..6);
    assert_eq!(
        ring.fill_run(run, &mut messages),
        Err(TrySendError::Disconnected(()))
    );
    assert!(messages.into_iter().eq(0..6));
    assert_eq!(ring.pop_one(), Err(TryRecvError::Disconnected));
}

/// `force_send` takes `Nothing` for a call in flight, and would yield its core.
#[test]
fn displacing_settles_a_run_and_goes_on() {
    let ring = new_ring(8);
    ring.push_batch(&mut (0..8).collect()).unwrap();
    for message in 0..8 {
        let Displaced::Oldest(oldest, vacant) = ring.displace() else {
            panic!("nothing displaced")
        };
        assert_eq!(oldest, message);
        ring.fill(vacant, &mut Some(8)).unwrap();
    }
}

#[test]
fn a_stopped_call_shows_to_its_side_and_a_run_does_not() {
    use crate::storage::Side;
    let overtaking = |ring: &Ring<usize>| [Side::Send, Side::Recv].map(|it| ring.is_overtaking(it));
    let ring = new_ring(4);
    let writing = ring.claim_in_place().ok().unwrap();
    assert_eq!(overtaking(&ring), [true, false]);
    writing.fill(1, drop).unwrap();
    let reading = ring.take_in_place().ok().unwrap();
    assert_eq!(overtaking(&ring), [false, true]);
    assert_eq!(reading.read(), 1);
    ring.push_batch(&mut (0..3).collect()).unwrap();
    assert_eq!(overtaking(&ring), [false, false]);
}

#[test]
fn it_counts_the_cells_that_receivers_hold() {
    let ring = new_ring(3);
    for _ in 0..10 {
        (0..2).for_each(|it| ring.push(&mut Some(it)).unwrap());
        assert_eq!(ring.taken(), 0);
        let (first, second) = (ring.take().unwrap(), ring.take().unwrap());
        assert_eq!(ring.taken(), 2);
        assert_eq!((ring.read(second), ring.taken()), (1, 1));
        assert_eq!((ring.read(first), ring.taken()), (0, 0));
    }
}
