//! What is left allocated after many have come and gone.

use std::time::Duration;

use ringway_combinators::*;

use crate::by_hand::{Probe, Stepper, channels, filled};

/// Checks that what `job` returns holds about as much after 16 times as many have gone.
#[track_caller]
fn assert_nothing_stays<R>(job: impl Fn(usize) -> R) {
    let [small, large] = [128, 16 * 128].map(|count| {
        let mut survivor = None;
        allocation_counter::measure(|| survivor = Some(job(count))).bytes_current
    });
    let test = std::thread::current();
    println!(
        "{}: bytes {small} -> {large}",
        test.name().unwrap_or_default()
    );
    assert!(large <= small + 1_024, "{small} bytes became {large}");
}

#[test]
fn subscribers_that_have_left() {
    assert_nothing_stays(|count| {
        let bus = Bus::<u64>::new();
        drop(Vec::from_iter((0..count).map(|_| bus.subscribe("", 64))));
        bus
    });
}

#[test]
fn bare_receivers_that_have_left_are_found_by_the_next_call() {
    assert_nothing_stays(|count| {
        let bus = Bus::new();
        let subscribe = |number: usize| bus.subscribe(number.to_string(), 64).into_receiver();
        drop(Vec::from_iter((0..count).map(subscribe)));
        bus.publish("another topic", ());
        bus
    });
}

#[test]
fn branches_that_have_left_a_broadcast() {
    assert_nothing_stays(|count| {
        let ((tx, input), tasks) = (ringway::bounded(1), Stepper::default());
        let kept = broadcast(input, count, 64, &tasks).unwrap().pop().unwrap();
        for number in 0..2_u64 {
            tx.send(number).unwrap();
            tasks.settle();
            assert_eq!(kept.try_recv(), Ok(number));
        }
        (tx, tasks, kept)
    });
}

/// The table of keys stays, so this varies the size of the channels and not their number.
#[test]
fn branches_that_have_left_a_route() {
    let [small, large] = [1, 1_024].map(|capacity| {
        let ((tx, input), tasks) = (ringway::bounded(1), Stepper::default());
        let mut routes = None;
        let start = || routes = route(input, 0..300, |&key| key, capacity, &tasks).ok();
        let at_first = allocation_counter::measure(start).bytes_current;
        let kept = routes.as_ref().unwrap().branches[&7_u64].clone();
        let later = allocation_counter::measure(|| {
            drop(routes);
            for _ in 0..400 {
                tx.send(7).unwrap();
                tasks.settle();
                assert_eq!(kept.try_recv(), Ok(7));
            }
        });
        (at_first, at_first + later.bytes_current)
    });
    let (extra_at_first, extra_later) = (large.0 - small.0, large.1 - small.1);
    assert!(extra_later < extra_at_first / 100, "{small:?}, {large:?}");
}

#[test]
fn a_line_of_tokens_of_which_the_last_is_alive() {
    assert_nothing_stays(|count| (0..count).fold(CancelToken::new(), |token, _| token.child()));
}

#[test]
fn a_line_of_tokens_with_deadlines() {
    let hour = Duration::from_secs(3600);
    // The timer's own memory is not the tokens'.
    drop(CancelToken::with_timeout(hour));
    assert_nothing_stays(|count| {
        (0..count).fold(CancelToken::new(), |token, _| {
            token.child_with_timeout(hour)
        })
    });
}

#[test]
fn a_line_of_tokens_whose_channels_outlive_them() {
    assert_nothing_stays(|count| {
        (0..count).fold(CancelToken::new(), |token, _| {
            let (_done, child) = (token.done().clone(), token.child());
            drop(token);
            child
        })
    });
}

#[test]
fn children_that_have_left() {
    assert_nothing_stays(|count| {
        let parent = CancelToken::new();
        drop(Vec::from_iter((0..count).map(|_| parent.child())));
        parent
    });
}

#[test]
fn waiters_that_have_left_a_key_that_is_still_held() {
    assert_nothing_stays(|count| {
        let locks = KeyedLock::new();
        let guard = locks.lock(0);
        let mut waiters = Vec::from_iter((0..count).map(|_| Box::pin(locks.lock_async(0))));
        let task = Probe::default();
        assert!(waiters.iter_mut().all(|it| task.poll(it).is_pending()));
        drop(Vec::from_iter((1..count).map(|key| locks.lock(key))));
        guard
    });
}

#[test]
fn tasks_that_have_left_a_group() {
    assert_nothing_stays(|count| {
        let tasks = std::rc::Rc::new(Stepper::default());
        let executor = std::rc::Rc::clone(&tasks);
        let group = TaskGroup::new(move |task: Task| executor.spawn(task).unwrap());
        for _ in 0..count {
            drop(Flow::of([1]).spawn(1, &group));
            tasks.settle();
        }
        group
    });
}

#[test]
fn sources_that_have_passed_through_a_merge() {
    assert_nothing_stays(|count| {
        let (idle, receivers) = channels(1, 1);
        let mut merged = merge(receivers);
        let handle = merged.handle();
        for priority in 0..count as u32 {
            handle
                .insert_with_priority(filled([()]), priority % 3)
                .unwrap();
            assert_eq!(merged.try_iter().count(), 1);
        }
        (idle, merged)
    });
}
