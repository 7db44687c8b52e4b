use super::*;

fn on(key: usize, messages: u64, limit: SpinLimit) -> Spin {
    Spin {
        limit,
        key,
        messages,
        capacity: 100,
        pausing: Pausing::of_receivers(size_of::<u64>()),
        is_executor: false,
    }
}

/// Whether a wait that is never answered makes any attempt.
fn tries(wait: impl FnOnce(&mut dyn FnMut() -> bool) -> bool) -> bool {
    let mut tried = false;
    assert!(!wait(&mut || {
        tried = true;
        false
    }));
    tried
}

#[test]
fn a_thread_soon_stops_spinning_on_a_quiet_channel_but_keeps_probing() {
    let quiet =
        |n: &u64| tries(|attempt| on(1, *n, SpinLimit::DEFAULT).as_thread(false, None, attempt));
    assert!((0..200).filter(quiet).count() < 15);
    assert!((4..=8).contains(&(200..1224).filter(quiet).count()));
}

#[test]
fn a_task_spins_only_after_a_streak_on_a_recent_channel() {
    let poll =
        |key, messages| tries(|attempt| on(key, messages, SpinLimit::DEFAULT).in_poll(attempt));
    assert_eq!(
        [poll(1, 50), poll(1, 51), poll(1, 100)],
        [false, false, true]
    );
    assert!(!(0..100).any(|n| poll(2 + n as usize % 10, n * 50)));
}

#[test]
fn a_worker_whose_spins_fail_soon_stops_but_keeps_probing() {
    let poll = |n: &u64| {
        Spin::is_due_in_a_poll()
            && tries(|attempt| on(1, n * 50, SpinLimit::DEFAULT).in_poll(attempt))
    };
    assert!((0..2_000).filter(poll).count() < 8);
    assert_eq!((2_000..2_000 + 4 * 4096).filter(poll).count(), 4);
}

#[test]
fn a_limit_of_zero_never_spins() {
    let limit = SpinLimit::new(WaitStrategy::Adaptive, Some(Duration::ZERO));
    assert!(!tries(
        |attempt| on(1, 0, limit).as_thread(false, None, attempt)
    ));
}

#[test]
fn a_thread_stops_yielding_to_one_that_keeps_the_core_unless_messages_pour_in() {
    let skipped_after = |times, streak, longest| {
        let (history, mut spin) = (History::new(), on(1, 0, SpinLimit::DEFAULT));
        spin.capacity = 10_000;
        (0..times).for_each(|_| spin.judge_yields(&history, streak, true, longest));
        (0..100_000)
            .take_while(|_| !history.yielding.allows_a_try())
            .count()
    };
    let (quick, slice) = (Duration::from_micros(5), Duration::from_millis(3));
    assert_eq!(
        [skipped_after(3, 1, quick), skipped_after(3, 5_000, slice)],
        [0, 0]
    );
    assert_eq!(
        [1, 2, 3].map(|times| skipped_after(times, 300, slice)),
        [0, 1023, 65_535]
    );
}

#[test]
fn overtime_is_earned_wait_by_wait_and_only_with_the_default_limit_and_a_core_of_its_own() {
    let overtimes = |limit, successes, shares_its_core| {
        let (history, spin) = (History::new(), on(1, 0, limit));
        SHARES_ITS_CORE.set(shares_its_core);
        assert!(!(0..successes).any(|_| spin.gets_overtime(&history, true)));
        (0..10)
            .filter(|_| spin.gets_overtime(&history, false))
            .count()
    };
    let earned = [0, 1, 3, 100].map(|successes| overtimes(SpinLimit::DEFAULT, successes, false));
    assert_eq!(earned, [0, 1, 3, 4]);
    assert_eq!(overtimes(SpinLimit::DEFAULT, 3, true), 0);
    let chosen = SpinLimit::new(WaitStrategy::Adaptive, Some(SpinLimit::DEFAULT.duration()));
    assert_eq!(overtimes(chosen, 3, false), 0);
}

#[test]
fn yields_get_the_share_of_a_skipped_spin_if_the_limit_was_chosen_or_they_have_been_paying() {
    let (history, share) = (History::new(), Duration::from_micros(5));
    let left = |limit| {
        let left = |has_spun| on(1, 0, limit).left_for_yields(&history, share, has_spun);
        [true, false].map(|has_spun| left(has_spun).as_micros())
    };
    let chosen = SpinLimit::new(WaitStrategy::Adaptive, Some(2 * share));
    assert_eq!([chosen, SpinLimit::DEFAULT].map(left), [[5, 10], [11, 11]]);
    history.overtimes.set(1);
    assert_eq!(left(SpinLimit::DEFAULT), [11, 16]);
}

#[test]
fn a_thread_does_not_spin_while_another_needs_a_core_unless_its_yields_have_been_failing() {
    let history = History::new();
    assert!(history.allows_a_spin(false) && !history.allows_a_spin(true));
    history.yielding.skip(1);
    assert!(history.allows_a_spin(true));
}

#[test]
fn a_poll_that_waits_for_room_leaves_its_channel_s_figures_to_the_executor_once() {
    let (tx, _rx) = crate::bounded::<u8>(3);
    let mut cx = std::task::Context::from_waker(std::task::Waker::noop());
    let mut unsent = vec![0; 4];
    let send = std::pin::pin!(tx.send_many_async(&mut unsent));
    assert!(send.poll(&mut cx).is_pending());
    let left = Spin::left_by_a_poll().unwrap();
    assert_eq!((left.messages, left.capacity), (3, 3));
    assert!(Spin::left_by_a_poll().is_none());
}
