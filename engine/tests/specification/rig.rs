//! Carries out steps on a real channel: it keeps the tasks, polls them by hand and notes who is woken.

use std::cell::Cell;
use std::future::poll_fn;
use std::rc::{Rc, Weak};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::{Context, Poll, Wake, Waker};

use crate::step::{Call, End, Job, Number, Outcome, Readings, SLOTS, Slot, Status, Step};

/// One library's way to make each call. `None` means that the handle has gone.
pub trait Api {
    fn call(&mut self, end: End, call: Call, port: &Port) -> Option<Outcome>;

    fn start(&mut self, end: End, job: &Job, port: Port) -> Option<Task>;

    fn read(&self, readings: &mut Readings);
}

#[derive(Debug)]
pub struct Message {
    pub number: Number,
    _alive: Arc<()>,
}

/// Gives a task its messages, and takes its reports.
#[derive(Clone, Default)]
pub struct Port(Rc<PortState>);

#[derive(Default)]
struct PortState {
    next_number: Cell<Number>,
    alive: Arc<()>,
    report: Cell<Option<Outcome>>,
}

impl Port {
    pub fn message(&self) -> Message {
        Message {
            number: self.0.next_number.replace(self.0.next_number.get() + 1),
            _alive: Arc::clone(&self.0.alive),
        }
    }

    pub fn messages(&self, count: usize) -> Vec<Message> {
        (0..count).map(|_| self.message()).collect()
    }

    /// Ends this poll with `outcome`. The task goes on from here at its next poll.
    pub async fn pause(&self, outcome: Outcome) {
        let mut outcome = Some(outcome);
        poll_fn(|_| match outcome.take() {
            Some(outcome) => {
                self.0.report.set(Some(outcome));
                Poll::Pending
            }
            None => Poll::Ready(()),
        })
        .await;
    }
}

pub fn sent<E>(result: Result<(), E>) -> Outcome {
    result.map_or(Outcome::Closed, |()| Outcome::Sent(1))
}

/// The outcome of a receive that gives nothing only at the channel's end.
pub fn received(messages: impl IntoIterator<Item = Message>) -> Outcome {
    let numbers: Vec<Number> = messages.into_iter().map(|it| it.number).collect();
    match numbers.is_empty() {
        true => Outcome::Closed,
        false => Outcome::Received(numbers),
    }
}

/// A handle that the script shares with its tasks, so that they can borrow from it.
pub struct Shared<H> {
    kept: Option<Rc<H>>,
    weak: Weak<H>,
}

impl<H> Shared<H> {
    pub fn new(handle: H) -> Self {
        let kept = Rc::new(handle);
        Self {
            weak: Rc::downgrade(&kept),
            kept: Some(kept),
        }
    }

    pub fn get(&self) -> Option<Rc<H>> {
        self.weak.upgrade()
    }

    pub fn release(&mut self) -> Option<Outcome> {
        self.kept.take().map(|_| Outcome::Done)
    }
}

/// What a script asks of a stream, a sink or a watcher.
pub enum Request<'a, 'w> {
    Poll(&'a mut Context<'w>),
    StopWaiting,
}

type Respond = Box<dyn FnMut(Request<'_, '_>) -> Poll<Outcome>>;

pub enum Task {
    /// Ends with its output.
    Future(std::pin::Pin<Box<dyn Future<Output = Outcome>>>),
    /// Lasts until it is dropped.
    Handle(Respond),
}

impl Task {
    pub fn future(future: impl Future<Output = Outcome> + 'static) -> Self {
        Self::Future(Box::pin(future))
    }

    /// `shared` is kept so that the script can use it for as long as the task keeps its side open.
    pub fn handle<H: 'static>(
        shared: Rc<H>,
        mut respond: impl FnMut(Request<'_, '_>) -> Poll<Outcome> + 'static,
    ) -> Self {
        Self::Handle(Box::new(move |request| {
            let _kept = &shared;
            respond(request)
        }))
    }
}

thread_local! {
    static WAKE_UPS: Cell<u64> = const { Cell::new(0) };
}

/// Zero, or the serial number of the first wake-up since the last poll.
#[derive(Default)]
struct Flag(AtomicU64);

impl Wake for Flag {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        WAKE_UPS.set(WAKE_UPS.get() + 1);
        _ = self.0.compare_exchange(0, WAKE_UPS.get(), Relaxed, Relaxed);
    }
}

#[derive(Default)]
struct Seat {
    task: Option<Task>,
    is_waiting: bool,
    flag: Arc<Flag>,
}

pub struct Rig<A> {
    seats: [Seat; SLOTS],
    /// The flags of wakers that have been replaced.
    retired: Vec<Arc<Flag>>,
    api: A,
    port: Port,
    steps: usize,
}

impl<A: Api> Rig<A> {
    pub fn new(api: A) -> Self {
        Self {
            seats: Default::default(),
            retired: Vec::new(),
            api,
            port: Port::default(),
            steps: 0,
        }
    }

    pub fn apply(&mut self, step: &Step) -> Outcome {
        self.steps += 1;
        self.port.0.next_number.set(1000 * self.steps);
        self.try_apply(step).unwrap_or(Outcome::Skipped)
    }

    fn try_apply(&mut self, step: &Step) -> Option<Outcome> {
        match *step {
            Step::Call(end, call) => self.api.call(end, call, &self.port),
            Step::Start(slot, ..) if self.seats[slot].task.is_some() => None,
            Step::Start(slot, end, ref job) => {
                self.seats[slot].task = self.api.start(end, job, self.port.clone());
                self.poll(slot)
            }
            Step::Poll(slot) => self.poll(slot),
            Step::PollWithNewWaker(slot) => {
                let old = std::mem::take(&mut self.seats[slot].flag);
                self.retired.push(old);
                self.poll(slot)
            }
            Step::StopWaiting(slot) => {
                let seat = &mut self.seats[slot];
                let Some(Task::Handle(respond)) = &mut seat.task else {
                    return None;
                };
                let Poll::Ready(outcome) = respond(Request::StopWaiting) else {
                    return None;
                };
                seat.is_waiting = false;
                Some(outcome)
            }
            Step::Drop(slot) => self.seats[slot].task.take().map(|_| Outcome::Done),
            Step::SpendBudget => Some(Outcome::Done),
        }
    }

    fn poll(&mut self, slot: Slot) -> Option<Outcome> {
        let seat = &mut self.seats[slot];
        seat.flag.0.store(0, Relaxed);
        let waker = Waker::from(Arc::clone(&seat.flag));
        let mut cx = Context::from_waker(&waker);
        let outcome = match seat.task.as_mut()? {
            Task::Handle(respond) => match respond(Request::Poll(&mut cx)) {
                Poll::Ready(outcome) => outcome,
                Poll::Pending => Outcome::Pending,
            },
            Task::Future(future) => match future.as_mut().poll(&mut cx) {
                Poll::Ready(outcome) => {
                    seat.task = None;
                    outcome
                }
                Poll::Pending => self.port.0.report.take().unwrap_or(Outcome::Pending),
            },
        };
        seat.is_waiting = outcome == Outcome::Pending;
        Some(outcome)
    }

    pub fn status(&self, slot: Slot) -> Status {
        let seat = &self.seats[slot];
        match seat.task {
            None => Status::Vacant,
            Some(_) if !seat.is_waiting => Status::Idle,
            Some(_) if self.woken_at(slot) > 0 => Status::Woken,
            Some(_) => Status::Asleep,
        }
    }

    pub fn statuses(&self) -> [Status; SLOTS] {
        std::array::from_fn(|slot| self.status(slot))
    }

    /// Orders the woken tasks as a first-in, first-out executor would.
    pub fn woken_at(&self, slot: Slot) -> u64 {
        self.seats[slot].flag.0.load(Relaxed)
    }

    /// The copies of a slot's current waker that the channels hold.
    pub fn wakers_held(&self, slot: Slot) -> usize {
        Arc::strong_count(&self.seats[slot].flag) - 1
    }

    pub fn read(&self, readings: &mut Readings) {
        readings.clear();
        self.api.read(readings);
        readings.push(("live messages", Arc::strong_count(&self.port.0.alive) - 1));
    }

    /// Drops the tasks and the handles. Fails if a message or a waker outlives them.
    pub fn finish(mut self) -> Result<(), String> {
        self.retired.extend(self.seats.map(|seat| seat.flag));
        drop(self.api);
        let messages = Arc::strong_count(&self.port.0.alive) - 1;
        let held = |flag: &Arc<Flag>| Arc::strong_count(flag) - 1;
        match (messages, self.retired.iter().map(held).sum::<usize>()) {
            (0, 0) => Ok(()),
            (_, wakers) => Err(format!("{messages} messages and {wakers} wakers leak")),
        }
    }
}
