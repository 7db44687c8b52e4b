use super::*;

fn on(key: usize, messages: u64, limit: SpinLimit) -> Backoff {
    Backoff {
        limit,
        key,
        messages,
        capacity: 100,
        flood_gap: Backoff::flood_gap::<u64>(Side::Recv),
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
    let quiet = |n: &u64| {
        tries(|attempt| on(1, *n, SpinLimit::DEFAULT).spin_and_yield(false, None, attempt))
    };
    assert!((0..200).filter(quiet).count() < 15);
    assert!((4..=8).contains(&(200..1224).filter(quiet).count()));
}

#[test]
fn a_task_spins_only_after_a_burst_on_a_recent_channel() {
    let poll = |key, messages| {
        tries(|attempt| on(key, messages, SpinLimit::DEFAULT).spin_in_poll(attempt))
    };
    assert_eq!(
        [poll(1, 50), poll(1, 51), poll(1, 100)],
        [false, false, true]
    );
    assert!(!(0..100).any(|n| poll(2 + n as usize % 10, n * 50)));
}

#[test]
fn a_worker_whose_spins_fail_soon_stops_but_keeps_probing() {
    let poll = |n: &u64| {
        Backoff::is_due_in_a_poll()
            && tries(|attempt| on(1, n * 50, SpinLimit::DEFAULT).spin_in_poll(attempt))
    };
    assert!((0..2_000).filter(poll).count() < 8);
    assert_eq!((2_000..2_000 + 4 * 4096).filter(poll).count(), 4);
}

#[test]
fn a_limit_of_zero_never_spins() {
    let limit = SpinLimit::new(WaitStrategy::Adaptive, Some(Duration::ZERO));
    assert!(!tries(
        |attempt| on(1, 0, limit).spin_and_yield(false, None, attempt)
    ));
}

#[test]
fn a_thread_stops_yielding_to_one_that_keeps_the_core_unless_messages_pour_in() {
    let skipped_after = |times, burst, longest| {
        let yields = Yields {
            have_ended_the_wait: true,
            longest,
        };
        let (history, mut backoff) = (History::new(), on(1, 0, SpinLimit::DEFAULT));
        backoff.capacity = 10_000;
        (0..times).for_each(|_| backoff.judge_yields(&history, yields, burst));
        (0..100_000)
            .take_while(|_| !history.yielding.is_due())
            .count()
    };
    let (quick, slice) = (Duration::from_micros(5), Duration::from_millis(3));
    assert_eq!(
        [skipped_after(3, 1, quick), skipped_after(3, 300, slice)],
        [0, 0]
    );
    assert_eq!(
        [1, 2].map(|times| skipped_after(times, 100, slice)),
        [0, 16_383]
    );
}

#[test]
fn behind_a_stopped_thread_a_wait_yields_without_a_spin() {
    let backoff = on(77, 0, SpinLimit::DEFAULT);
    // Yields look at the deadline first, so only a spin makes an attempt.
    let spins = |is_stalled: bool| {
        tries(|attempt| backoff.spin_and_yield(is_stalled, Some(Instant::now()), attempt))
    };
    assert!(!spins(true));
    assert!(spins(false));
}

#[test]
fn a_lost_slice_is_judged_by_the_messages_that_follow_it() {
    let has_lost_a_slice = |key, burst: u64| {
        let mut messages = [0, burst].into_iter();
        let mut wait = |attempt: &mut dyn FnMut() -> bool| {
            let mut backoff = on(key, messages.next().unwrap(), SpinLimit::DEFAULT);
            backoff.capacity = usize::MAX;
            assert!(backoff.spin_and_yield(true, None, attempt));
        };
        wait(&mut || {
            std::thread::sleep(TIME_SLICE);
            true
        });
        wait(&mut || true);
        History::with(key, burst, |history, _| {
            assert!(history.shares_its_core.get());
            history.has_lost_a_slice.get()
        })
    };
    assert!(has_lost_a_slice(1, 1));
    assert!(!has_lost_a_slice(2, 1 << 40));
}
