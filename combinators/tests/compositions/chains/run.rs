//! Runs a case, and gathers every report of how its parts ended.

use std::collections::{BTreeSet, VecDeque};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::task::{Poll, ready};
use std::time::Duration;

use fastrand::Rng;
use futures::{StreamExt, stream};
use ringway_combinators::pipeline::{Error, Handle};
use ringway_combinators::*;

use super::Host;
use super::case::{Case, Event, Origin};

pub type Numbers = Flow<'static, u64>;

/// Any ending but success.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ending {
    OutputDropped,
    Cancelled,
    Panicked,
}

pub struct Outcome {
    pub output: Vec<u64>,
    pub endings: BTreeSet<Ending>,
    /// The chain may end before its event is due.
    pub has_struck: bool,
}

/// What the parts of a chain share.
#[derive(Default)]
pub struct Ledger {
    pub token: CancelToken,
    endings: Mutex<BTreeSet<Ending>>,
    has_struck: AtomicBool,
}

impl Ledger {
    pub fn report(&self, ending: Ending) {
        self.endings.lock().unwrap().insert(ending);
    }

    pub fn strike(&self) {
        self.has_struck.store(true, SeqCst);
    }
}

pub struct Run {
    pub ledger: Arc<Ledger>,
    group: TaskGroup<Box<dyn Fn(Task)>>,
    pipelines: Mutex<Vec<Handle>>,
}

const PANIC: &str = "struck";

pub fn run(case: &Case, host: &Host, rng: &mut Rng) -> Outcome {
    let mut ledger = Ledger::default();
    if let Event::Timeout { .. } = case.event {
        ledger.token = CancelToken::with_timeout(Duration::from_micros(rng.u64(..400)));
        ledger.strike();
    }
    let host = Arc::clone(host);
    let run = Run {
        ledger: Arc::new(ledger),
        group: TaskGroup::new(Box::new(move |task| host.spawn(task).unwrap())),
        pipelines: Mutex::default(),
    };

    let mut flow = run.strike_at(0, case.event, run.origin(case));
    for (link, place) in case.links.iter().zip(1..) {
        flow = run.strike_at(place, case.event, link.build(flow, &run, rng));
    }
    let is_watched = case.links.iter().any(|link| link.watches_the_token());
    let limit = match case.event {
        Event::DropOutput { after } => after,
        _ => usize::MAX,
    };
    let output = (case.reader).read(flow, is_watched, limit, &run, rng);
    run.finish(output)
}

impl Run {
    /// The group stands behind a closure, so that it has to find its tasks.
    pub fn spawner(&self) -> impl Fn(Task) {
        |task| self.group.spawn(task).unwrap()
    }

    pub fn some_token(&self, rng: &mut Rng) -> CancelToken {
        (0..rng.u8(..3)).fold(self.ledger.token.clone(), |token, _| token.child())
    }

    pub fn start<In>(&self, pipeline: Pipeline<u64, In>) -> Numbers {
        let (output, handle) = pipeline.run(&self.spawner()).unwrap();
        self.pipelines.lock().unwrap().push(handle);
        output.into()
    }

    /// Leaves the world of flows, and so has to pass on by hand whether `source` was cancelled.
    pub fn flat_map<T: 'static, U: Send + 'static>(
        &self,
        mut source: Flow<'static, T>,
        mut function: impl FnMut(T) -> Vec<U> + Send + 'static,
    ) -> Flow<'static, U> {
        let (ledger, mut due) = (Arc::clone(&self.ledger), VecDeque::new());
        let mut has_panicked = false;
        Flow::new(stream::poll_fn(move |cx| {
            while due.is_empty() && !has_panicked {
                let Some(item) = ready!(source.poll_next_unpin(cx)) else {
                    (source.is_cancelled()).then(|| ledger.report(Ending::Cancelled));
                    break;
                };
                has_panicked = true;
                due.extend(function(item));
                has_panicked = false;
            }
            Poll::Ready(due.pop_front())
        }))
    }

    fn origin(&self, case: &Case) -> Numbers {
        let mut input = case.input.clone();
        let capacity = match case.origin {
            Origin::Iterator => return Flow::of(input),
            Origin::Stream => {
                let late = |n| async move { (smol::future::yield_now().await, n).1 };
                return Flow::new(stream::iter(input).then(late));
            }
            Origin::Channel(capacity) => capacity,
        };
        let mut falls_silent = false;
        if let Event::Timeout { after } = case.event {
            input.truncate(after);
            falls_silent = true;
        }
        let ((tx, rx), token) = (ringway::bounded(capacity), self.ledger.token.clone());
        self.spawner()(Box::pin(async move {
            _ = send_all(input, &tx, &token).await;
            if falls_silent {
                token.await;
            }
        }));
        rx.into()
    }

    fn strike_at(&self, here: usize, event: Event, source: Numbers) -> Numbers {
        let (after, panics) = match event {
            Event::Cancel { place, after } if place == here => (after, false),
            Event::Panic { place, after } if place == here => (after, true),
            _ => return source,
        };
        let (ledger, mut numbers) = (Arc::clone(&self.ledger), 0..);
        self.flat_map(source, move |n| {
            if numbers.next() == Some(after) {
                ledger.strike();
                if panics {
                    std::panic::resume_unwind(Box::new(PANIC));
                }
                ledger.token.cancel();
            }
            vec![n]
        })
    }

    fn finish(self, output: Vec<u64>) -> Outcome {
        let ledger = self.ledger;
        let joined = self.group.join();
        for handle in self.pipelines.into_inner().unwrap() {
            assert!(
                handle.is_finished(),
                "the group did not wait for a pipeline"
            );
            let result = handle.join().result;
            assert!(
                result.is_ok() || joined.is_err(),
                "the group missed {result:?}"
            );
            match result {
                Ok(()) => {}
                Err(Error::OutputDropped) => ledger.report(Ending::OutputDropped),
                Err(Error::Cancelled(_)) => ledger.report(Ending::Cancelled),
                Err(Error::Aborted(error)) if error.is_panic() => ledger.report(Ending::Panicked),
                Err(error) => panic!("{error}"),
            }
        }
        match joined {
            Ok(()) => {}
            Err(TaskError::OutputDropped) => ledger.report(Ending::OutputDropped),
            Err(TaskError::Cancelled) => ledger.report(Ending::Cancelled),
            Err(TaskError::Panicked(message)) if message == PANIC => {
                ledger.report(Ending::Panicked);
            }
            Err(error) => panic!("{error}"),
        }
        let ledger = Arc::into_inner(ledger).expect("every part has been dropped");
        Outcome {
            output,
            endings: ledger.endings.into_inner().unwrap(),
            has_struck: ledger.has_struck.into_inner(),
        }
    }
}

/// Whether `payload` comes of the case's event, and not of a failed assertion.
pub fn is_the_event(payload: &(dyn std::any::Any + Send)) -> bool {
    payload.downcast_ref::<&str>() == Some(&PANIC)
}
