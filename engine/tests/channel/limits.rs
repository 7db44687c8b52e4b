//! Extreme arguments: times, capacities and batch sizes.

use std::panic::catch_unwind;
use std::time::{Duration, Instant};

use ringway::{MAX_CAPACITY, Select, bounded, try_bounded};

use crate::support::*;

/// `None` reaches the timed calls as `Duration::MAX`, and a deadline that has passed as zero.
fn extreme_deadlines() -> [Option<Instant>; 4] {
    let now = Instant::now();
    [
        None,
        Some(far_future()),
        Some(now),
        Some(now.checked_sub(Duration::from_secs(1)).unwrap_or(now)),
    ]
}

#[test]
fn a_ready_message_wins_over_any_deadline() {
    cases(
        pairs(Flavor::ALL, pairs(RecvPath::timed(), extreme_deadlines())),
        |(flavor, (path, deadline))| {
            let (tx, rx) = flavor.channel();
            let _send = Task::new(tx.send_async(7)).started();
            assert_eq!(path.recv_by(&rx, deadline), Ok(7));
            tx.close();
            assert_eq!(path.recv_by(&rx, deadline), Err(Refusal::Closed));
        },
    );
}

#[test]
fn room_wins_over_any_deadline() {
    cases(
        pairs(Flavor::ROOMY, pairs(SendPath::timed(), extreme_deadlines())),
        |(flavor, (path, deadline))| {
            let (tx, rx) = flavor.channel();
            assert_eq!(path.send_by(&tx, &mut Some(7), deadline), Ok(()));
            drop(rx);
            assert_eq!(
                path.send_by(&tx, &mut Some(7), deadline),
                Err(Refusal::Closed)
            );
        },
    );
}

#[test]
fn a_blocked_receiver_is_room_at_any_deadline() {
    cases(
        pairs(SendPath::timed(), extreme_deadlines()),
        |(path, deadline)| {
            let (tx, rx) = bounded(0);
            std::thread::scope(|scope| {
                scope.spawn(|| assert_eq!(rx.recv(), Ok(7)));
                // The receiver may be between two waits, so one timeout proves nothing.
                while path.send_by(&tx, &mut Some(7), deadline).is_err() {
                    std::thread::yield_now();
                }
            });
        },
    );
}

#[test]
fn a_wait_times_out_and_not_early() {
    cases(
        pairs(pairs(Flavor::BOUNDED, STRATEGIES), [0, 200]),
        |((flavor, strategy), micros)| {
            let (tx, rx) = flavor.channel_with(strategy);
            let check = |wait: &dyn Fn(Option<Instant>) -> Option<Refusal>| {
                let deadline = Instant::now() + Duration::from_micros(micros);
                assert_eq!(wait(Some(deadline)), Some(Refusal::TimedOut));
                assert!(Instant::now() >= deadline);
            };
            RecvPath::timed()
                .into_iter()
                .for_each(|path| check(&|end| path.recv_by(&rx, end).err()));
            while tx.try_send(0).is_ok() {}
            SendPath::timed()
                .into_iter()
                .for_each(|path| check(&|end| path.send_by(&tx, &mut Some(7), end).err()));
        },
    );
}

#[test]
fn select_deadlines_may_be_extreme() {
    cases(
        pairs(Flavor::ALL, extreme_deadlines().into_iter().flatten()),
        |(flavor, deadline)| {
            let (tx, rx) = flavor.channel();
            let mut select = Select::new();
            select.recv(&rx);
            if deadline <= Instant::now() {
                assert!(
                    select.select_deadline(deadline).is_err()
                        && select.ready_deadline(deadline).is_err()
                );
            }
            let _send = Task::new(tx.send_async(7)).started();
            assert_eq!(select.ready_deadline(deadline), Ok(0));
            assert_eq!(select.select_deadline(deadline).unwrap().recv(&rx), Ok(7));
        },
    );
}

#[test]
fn an_absurd_capacity_is_refused_with_the_limit_named() {
    cases(
        [MAX_CAPACITY + 1, usize::MAX / 2 + 1, usize::MAX],
        |capacity| {
            assert_eq!(
                try_bounded::<u8>(capacity).unwrap_err().requested(),
                capacity
            );
            assert!(try_bounded::<()>(capacity).is_err());
            let panic = catch_unwind(|| bounded::<u8>(capacity)).unwrap_err();
            let text = panic.downcast_ref::<String>().unwrap();
            assert!(text.contains(&MAX_CAPACITY.to_string()), "{text}");
        },
    );
}

#[test]
#[cfg_attr(miri, ignore = "Miri stops at an allocation that fails")]
fn a_capacity_beyond_memory_is_an_error_and_no_abort() {
    // 2^60 bytes, or 2^44 where pointers have 32 bits: more than the address space.
    const SIDE: usize = 1 << (usize::BITS / 4 - 1);
    assert!(try_bounded::<[[u8; SIDE]; SIDE]>(MAX_CAPACITY).is_err());
}

#[test]
fn a_batch_limit_may_be_zero_one_or_huge() {
    cases(
        pairs(
            Flavor::ALL,
            pairs([0, 1, usize::MAX], ["try", "blocking", "async"]),
        ),
        |(flavor, (max, style))| {
            let (tx, rx) = flavor.channel();
            let mut sends: Vec<_> = (1..=3).map(|n| Task::new(tx.send_async(n))).collect();
            sends.iter_mut().for_each(|send| _ = send.poll());
            let present = if flavor == Flavor::Ring(1) { 1 } else { 3 };
            let mut batch = vec![0];
            let count = match style {
                "try" => rx.try_recv_many(&mut batch, max).unwrap(),
                "blocking" => rx.recv_many(&mut batch, max).unwrap(),
                _ => Task::new(rx.recv_many_async(&mut batch, max))
                    .finish()
                    .unwrap(),
            };
            assert_eq!(count, max.min(present));
            assert!(batch.capacity() < 100 && batch.into_iter().eq(0..=count));
        },
    );
}

#[test]
fn an_empty_batch_never_waits() {
    cases(Flavor::BOUNDED, |flavor| {
        let ((tx, _stuck), (_idle, rx)) = (flavor.full(), flavor.channel::<usize>());
        let none = &mut Vec::new();
        assert_eq!((tx.send_many(none), tx.try_send_many(none)), (Ok(0), Ok(0)));
        assert_eq!(Task::new(tx.send_many_async(none)).finish(), Ok(0));
        assert_eq!(
            (rx.recv_many(none, 0), rx.try_recv_many(none, 0)),
            (Ok(0), Ok(0))
        );
        assert_eq!(Task::new(rx.recv_many_async(none, 0)).finish(), Ok(0));
    });
}
