//! The facades of tokio's oneshot, watch and broadcast, against tokio's own. One macro makes the calls
//! on both. No difference is allowed in the results, the wake-ups, the budget or the live messages.

// A task has its handle to itself, and a step that finds the handle borrowed is skipped.
#![allow(clippy::await_holding_refcell_ref)]

mod broadcast;
mod oneshot;
mod watch;

use std::cell::RefCell;
use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

use fastrand::Rng;

use crate::originals::spend_budget;
use crate::script::{SCRIPTS, shrink, some_of};
use crate::support::{Counter, seeds, waker_from};

const HANDLES: usize = 3;

#[derive(Clone, Copy, Debug)]
enum Action<C> {
    Call(C),
    Poll,
    PollWithNewWaker,
    PollWithoutBudget,
    Cancel,
    Drop,
}

#[derive(Clone, Copy, Debug)]
struct Step<C> {
    action: Action<C>,
    /// For all but a call, whether it is on a sender.
    is_on_a_sender: bool,
    index: usize,
}

/// A number, which also counts how many are alive.
#[derive(Clone)]
struct Message(u32, #[allow(dead_code)] Rc<()>);

impl Debug for Message {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

#[derive(Default)]
struct Messages(u32, Rc<()>);

impl Messages {
    fn next(&mut self) -> Message {
        self.0 += 1;
        Message(self.0, Rc::clone(&self.1))
    }
}

struct Task {
    future: Pin<Box<dyn Future<Output = String>>>,
    wakes: Counter,
    waker: Waker,
    answered: usize,
}

fn counting_waker() -> (Counter, Waker) {
    let wakes = Counter::default();
    let counter = wakes.clone();
    (wakes, waker_from(move || counter.add()))
}

/// The place of one handle, and the task that is using it.
struct Place<H> {
    task: Option<Task>,
    handle: Option<Rc<RefCell<H>>>,
}

impl<H: 'static> Place<H> {
    fn row(first: Option<H>) -> [Self; HANDLES] {
        let (task, handle) = (|| None, || None);
        let mut row = [(); HANDLES].map(|()| Self {
            task: task(),
            handle: handle(),
        });
        row[0].put(first);
        row
    }

    /// Drops what was here.
    fn put(&mut self, handle: Option<H>) {
        self.task = None;
        self.handle = handle.map(|handle| Rc::new(RefCell::new(handle)));
    }

    fn take(&mut self) -> Option<H> {
        self.task = None;
        Some(Rc::into_inner(self.handle.take()?)?.into_inner())
    }

    /// `None` if there is no handle, or a task has it.
    fn with<R>(&self, call: impl FnOnce(&mut H) -> R) -> Option<R> {
        let handle = self.handle.as_ref().filter(|_| self.task.is_none())?;
        Some(call(&mut handle.borrow_mut()))
    }

    fn show<R: Debug>(&self, call: impl FnOnce(&mut H) -> R) -> Option<String> {
        self.with(|handle| format!("{:?}", call(handle)))
    }

    /// Starts a task, and polls it once.
    fn start<F>(&mut self, job: impl FnOnce(Rc<RefCell<H>>) -> F) -> Option<String>
    where
        F: Future<Output: Debug> + 'static,
    {
        let future = job(self.handle.clone().filter(|_| self.task.is_none())?);
        let (wakes, waker) = counting_waker();
        self.task = Some(Task {
            future: Box::pin(async move { format!("{:?}", future.await) }),
            wakes,
            waker,
            answered: 0,
        });
        self.poll()
    }

    fn poll(&mut self) -> Option<String> {
        let task = self.task.as_mut()?;
        task.answered = task.wakes.get();
        let poll = task
            .future
            .as_mut()
            .poll(&mut Context::from_waker(&task.waker));
        self.task.take_if(|_| poll.is_ready());
        Some(match poll {
            Poll::Ready(outcome) => outcome,
            Poll::Pending => "pending".into(),
        })
    }

    fn act<C>(&mut self, action: Action<C>) -> Option<String> {
        match action {
            Action::Poll => return self.poll(),
            Action::PollWithNewWaker => {
                let task = self.task.as_mut()?;
                (task.wakes, task.waker) = counting_waker();
                return self.poll();
            }
            Action::PollWithoutBudget => {
                while spend_budget() {}
                return self.poll();
            }
            Action::Cancel => self.task = None,
            Action::Drop => self.put(None),
            Action::Call(_) => unreachable!("the kind makes its own calls"),
        }
        None
    }

    fn is_woken(&self) -> Option<bool> {
        (self.task.as_ref()).map(|task| task.wakes.get() > task.answered)
    }
}

/// The handles of one channel.
struct Ends<S, R> {
    senders: [Place<S>; HANDLES],
    receivers: [Place<R>; HANDLES],
    messages: Messages,
}

impl<S: 'static, R: 'static> Ends<S, R> {
    fn new(make: impl FnOnce(&mut Messages) -> (S, R)) -> Self {
        let mut messages = Messages::default();
        let (sender, receiver) = make(&mut messages);
        Self {
            senders: Place::row(Some(sender)),
            receivers: Place::row(Some(receiver)),
            messages,
        }
    }
}

/// One library's channel of one kind.
trait Kind {
    type Call: Copy + Debug + 'static;
    type Sender: 'static;
    type Receiver: 'static;

    fn new(capacity: usize) -> Self;
    fn ends(&mut self) -> &mut Ends<Self::Sender, Self::Receiver>;
    fn call(&mut self, call: Self::Call, index: usize) -> Option<String>;
    /// All that the handles tell of their state.
    fn read(&self) -> String;
}

/// What each step has shown.
async fn run<K: Kind>(capacity: usize, script: &[Step<K::Call>]) -> Vec<String> {
    let (mut kind, mut log) = (K::new(capacity), Vec::new());
    for step in script {
        // This refills the budget.
        tokio::task::yield_now().await;
        let outcome = catch_unwind(AssertUnwindSafe(|| match step.action {
            Action::Call(call) => kind.call(call, step.index),
            action if step.is_on_a_sender => kind.ends().senders[step.index].act(action),
            action => kind.ends().receivers[step.index].act(action),
        }));
        let budget = (0..).take_while(|_| spend_budget()).count();
        let (readings, ends) = (kind.read(), kind.ends());
        let woken = (
            ends.senders.each_ref().map(Place::is_woken),
            ends.receivers.each_ref().map(Place::is_woken),
        );
        let alive = Rc::strong_count(&ends.messages.1) - 1;
        let outcome = outcome.or(Err("a panic"));
        log.push(format!(
            "{outcome:?}, budget {budget}, woken {woken:?}, {alive} alive, {readings}"
        ));
    }
    log
}

fn compare<O: Kind, F: Kind<Call = O::Call>>(calls: &[O::Call], handles: usize) {
    use Action::*;
    let runtime = tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap();
    seeds(SCRIPTS / 4, |rng: &mut Rng| {
        let (capacity, calls) = (rng.usize(1..6), some_of(rng, calls, 3, 12));
        let others = [
            Poll,
            Poll,
            Poll,
            Poll,
            PollWithNewWaker,
            PollWithoutBudget,
            Cancel,
            Drop,
        ];
        let script = Vec::from_iter((0..rng.usize(3..20 * handles)).map(|_| Step {
            action: match rng.u8(..5) {
                0..3 => Call(*rng.choice(&calls).unwrap()),
                _ => *rng.choice(&others).unwrap(),
            },
            is_on_a_sender: rng.u8(..4) == 0,
            index: rng.usize(..handles).min(rng.usize(..handles)),
        }));
        let logs = |script: &[Step<O::Call>]| {
            let original = runtime.block_on(run::<O>(capacity, script));
            (original, runtime.block_on(run::<F>(capacity, script)))
        };
        let differs = |script: &[Step<O::Call>]| matches!(logs(script), (a, b) if a != b);
        if differs(&script) {
            let script = shrink(script, differs);
            let (expected, got) = logs(&script);
            let steps = Vec::from_iter(script.iter().map(|step| format!("{step:?}")));
            panic!("at capacity {capacity}: {steps:#?}\nexpected {expected:#?}\ngot {got:#?}");
        }
    });
}
