//! Timeouts against tokio's budget, and on its paused clock.

use std::time::Duration;

use ringway_combinators::Pipeline;
use ringway_combinators::pipeline::Error;
use tokio::runtime::Handle;

use crate::by_hand::filled;
use crate::hosts::{Host, Kind, in_a_task, in_time, on_tokio};

/// A stage whose call spends the whole budget in every poll, and never ends.
fn greedy() -> Pipeline<(), ()> {
    Pipeline::new(filled([()])).map_async("greedy", |()| async {
        let (tx, mut rx) = tokio::sync::mpsc::channel(1);
        loop {
            tx.send(()).await?;
            rx.recv().await;
        }
    })
}

#[test]
fn a_timeout_fires_on_a_call_that_spends_the_budget() {
    // These runtimes have no timers of their own.
    for kind in [Kind::CurrentThread, Kind::MultiThread] {
        let pipeline = greedy().timeout(Duration::from_millis(20));
        let outcome = in_time("the call", move || pipeline.collect(&Host::new(kind)));
        assert!(matches!(outcome, Err(Error::Aborted(error)) if error.is_timeout()));
    }
}

#[test]
fn a_deadline_or_a_timer_stops_a_call_that_spends_the_budget() {
    in_a_task(async {
        let (spawner, soon) = (on_tokio(Handle::current()), Duration::from_millis(20));
        let token = ringway_combinators::CancelToken::with_timeout(soon);
        for pipeline in [
            greedy().cancel_on(&token),
            greedy().until(tokio::time::sleep(soon)),
        ] {
            let outcome = pipeline.collect_async(&spawner).await;
            assert!(matches!(outcome, Err(Error::Cancelled(_))));
        }
    });
}

#[cfg(feature = "tokio")]
mod paused {
    use ringway_combinators::pipeline::{Backoff, Policy};
    use ringway_combinators::{CancelToken, Cancelled, Flow, Pipeline, Tokio};
    use tokio::time::{Duration, Instant, sleep};

    use crate::by_hand::filled;

    const HOUR: Duration = Duration::from_secs(3600);

    /// The whole hours that pass on the paused clock during `test`.
    fn hours(test: impl Future<Output = ()> + Send + 'static) -> u64 {
        crate::hosts::in_a_task(async {
            tokio::time::pause();
            let start = Instant::now();
            test.await;
            start.elapsed().as_secs() / 3600
        })
    }

    #[test]
    fn timeouts_and_back_offs() {
        let passed = hours(async {
            let naps = Pipeline::new(filled([1, 5])).map_async("nap", |hours| async move {
                sleep(hours * HOUR).await;
                Ok(hours)
            });
            let policy = Policy::retry(2, Backoff::exponential(10 * HOUR)).or(Policy::skip());
            let naps = naps.timeout(2 * HOUR).on_error(policy);
            assert_eq!(naps.collect_async(&Tokio::current()).await.unwrap(), [1]);
        });
        assert_eq!(passed, 1 + 2 + 10 + 2 + 20 + 2);
    }

    #[test]
    fn batch_waits() {
        let passed = hours(async {
            let (tx, rx) = ringway::bounded(4);
            let batches = Pipeline::new(rx).batch("batch", 10, 3 * HOUR);
            let (output, _handle) = batches.run(&Tokio::current()).unwrap();
            tx.send(1).unwrap();
            sleep(2 * HOUR).await;
            tx.send(2).unwrap();
            assert_eq!(output.recv_async().await, Ok(vec![1, 2]));
        });
        assert_eq!(passed, 3);
    }

    #[test]
    fn an_entered_clock_times_tokens_and_batches() {
        let passed = hours(async {
            let (tx, rx) = ringway::bounded(4);
            let (parent, child, mut batches) = {
                let _clock = Tokio::current().enter_clock();
                let parent = CancelToken::with_timeout(5 * HOUR);
                let child = parent.child_with_deadline((Instant::now() + 3 * HOUR).into_std());
                (parent, child, Flow::from(rx).batches_within(10, 2 * HOUR))
            };
            tx.send(1).unwrap();
            assert_eq!(batches.recv_async().await, Ok(vec![1]));
            assert!(!child.is_cancelled());
            assert_eq!(child.await, Cancelled::DeadlineExceeded);
            assert!(!parent.is_cancelled());
            assert_eq!(parent.child().await, Cancelled::DeadlineExceeded);
        });
        assert_eq!(passed, 5);
    }

    #[test]
    fn an_entered_clock_times_a_stage_on_its_own_threads() {
        let passed = hours(async {
            let stuck = Pipeline::new(filled([()])).for_each_async("", |()| std::future::pending());
            let outcome = {
                let _clock = Tokio::current().enter_clock();
                (stuck.timeout(HOUR).own_threads(true)).collect_async(&Tokio::current())
            };
            assert!(outcome.await.is_err());
        });
        assert_eq!(passed, 1);
    }

    #[test]
    fn tokens_and_batches_keep_to_the_real_clock_unless_asked() {
        let passed = hours(async {
            drop(Tokio::current().enter_clock());
            let (tx, rx) = ringway::bounded(4);
            let token = CancelToken::with_timeout(HOUR);
            let mut batches = Flow::from(rx).batches_within(10, HOUR);
            tx.send(1).unwrap();
            let waiting = token.run(batches.recv_async());
            assert!(tokio::time::timeout(9 * HOUR, waiting).await.is_err());
        });
        assert_eq!(passed, 9);
    }

    #[test]
    fn a_limit_beyond_the_clock_never_passes() {
        let passed = hours(async {
            let nap = Pipeline::new(filled([()])).map_async("nap", |()| async {
                sleep(HOUR).await;
                Ok(())
            });
            let outcome = nap.timeout(Duration::MAX).collect_async(&Tokio::current());
            assert!(outcome.await.is_ok());
        });
        assert_eq!(passed, 1);
    }
}
