//! Every way to receive, in a random order on one value, against a queue for each source.
//!
//! After each call it checks the answer, the `FusedStream` contract, that a pending task has been
//! woken if there is news, and that a channel of capacity 0 finds a receiver only while one waits.

use std::collections::VecDeque;
use std::task::Poll;
use std::time::Duration;

use fastrand::Rng;
use futures::StreamExt;
use futures::stream::FusedStream;
use ringway::source::{SharedSource, Source};
use ringway::{Receiver, RecvError, RecvTimeoutError, Select, Sender, TryRecvError, select, spsc};
use ringway_combinators::*;

use crate::by_hand::Probe;
use crate::{for_each_seed, pick};

/// A number that grows with each send, and the source.
type Message = (u64, usize);
/// `Ready(None)` is the end.
type Answer = Poll<Option<Message>>;

/// The calls that are over when they return.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Call {
    Try,
    DroppedFuture,
    Timed,
    /// It is made only when the answer is there.
    Blocking,
    SelectWithDefault,
    TimedSelect,
    DroppedAsyncSelect,
}

trait Subject {
    fn poll(&mut self, task: &Probe) -> Answer;
    /// `None` if the type has no such call.
    fn call(&mut self, call: Call) -> Option<Answer>;
    fn says_it_has_ended(&self) -> Option<bool>;
}

fn tried<T>(result: Result<T, TryRecvError>) -> Poll<Option<T>> {
    match result {
        Err(TryRecvError::Empty) => Poll::Pending,
        _ => Poll::Ready(result.ok()),
    }
}

fn timed<T>(result: Result<T, RecvTimeoutError>) -> Poll<Option<T>> {
    match result {
        Err(RecvTimeoutError::Timeout) => Poll::Pending,
        _ => Poll::Ready(result.ok()),
    }
}

fn dropped<T>(future: impl Future<Output = Result<T, RecvError>> + Unpin) -> Poll<Option<T>> {
    Probe::default().poll(future).map(Result::ok)
}

const BRIEF: Duration = Duration::from_micros(1);

fn in_a_select<S>(source: &mut S, call: Call) -> Poll<Option<S::Message>>
where
    S: Source<Message: Send> + Send,
{
    match call {
        Call::SelectWithDefault => select! {
            recv(&mut *source) -> message => Poll::Ready(message.ok()),
            default => Poll::Pending,
        },
        Call::TimedSelect => select! {
            recv(&mut *source) -> message => Poll::Ready(message.ok()),
            default(BRIEF) => Poll::Pending,
        },
        _ => {
            let (shared, mut select) = (SharedSource::new(source), Select::new());
            select.recv_from(&shared);
            let chosen = Probe::default().poll(select.select_async());
            chosen.map(|operation| operation.recv_from(&shared).ok())
        }
    }
}

/// These types have the same methods, and no trait for them.
macro_rules! call_on_a_merge {
    ($merge:expr, $call:expr) => {
        match $call {
            Call::Try => tried($merge.try_recv()),
            Call::DroppedFuture => dropped($merge.recv_async()),
            Call::Timed => timed($merge.recv_timeout(BRIEF)),
            Call::Blocking => Poll::Ready($merge.recv().ok()),
            _ => in_a_select($merge, $call),
        }
    };
}

impl Subject for Merge<Message> {
    fn poll(&mut self, task: &Probe) -> Answer {
        task.poll(self.next())
    }

    fn call(&mut self, call: Call) -> Option<Answer> {
        Some(call_on_a_merge!(self, call))
    }

    fn says_it_has_ended(&self) -> Option<bool> {
        Some(self.is_terminated())
    }
}

impl Subject for SortedMerge<Message, Message> {
    fn poll(&mut self, task: &Probe) -> Answer {
        task.poll(self.next())
    }

    fn call(&mut self, call: Call) -> Option<Answer> {
        Some(call_on_a_merge!(self, call))
    }

    fn says_it_has_ended(&self) -> Option<bool> {
        Some(self.is_terminated())
    }
}

/// Calls `receive` until it gives something other than a closed source.
fn past_closed(mut receive: impl FnMut() -> Poll<Option<Event<Message>>>) -> Answer {
    loop {
        match std::task::ready!(receive()) {
            Some(Event::Closed(_)) => {}
            Some(Event::Message(_, message)) => return Poll::Ready(Some(message)),
            None => return Poll::Ready(None),
        }
    }
}

impl Subject for SelectSet<Message> {
    fn poll(&mut self, task: &Probe) -> Answer {
        past_closed(|| task.poll(self.next()))
    }

    fn call(&mut self, call: Call) -> Option<Answer> {
        Some(past_closed(|| call_on_a_merge!(self, call)))
    }

    fn says_it_has_ended(&self) -> Option<bool> {
        None
    }
}

impl Subject for Flow<'static, Message> {
    fn poll(&mut self, task: &Probe) -> Answer {
        task.poll(self.next())
    }

    fn call(&mut self, call: Call) -> Option<Answer> {
        match call {
            Call::Try => Some(tried(self.try_recv())),
            Call::DroppedFuture => Some(dropped(self.recv_async())),
            Call::Blocking => Some(Poll::Ready(self.recv().ok())),
            _ => None,
        }
    }

    fn says_it_has_ended(&self) -> Option<bool> {
        Some(self.is_terminated())
    }
}

enum AnySender {
    General(Sender<Message>),
    Spsc(spsc::Sender<Message>),
}

#[derive(Default)]
struct Model {
    /// `None` once the source is closed.
    senders: Vec<Option<AnySender>>,
    queues: Vec<VecDeque<Message>>,
    handle: Option<SelectHandle<Message>>,
    is_sorted: bool,
    /// The task whose poll was left pending, and whether it has been woken since.
    task: Option<(Probe, bool)>,
    has_given_its_end: bool,
    log: Vec<String>,
}

impl Model {
    fn new(rng: &mut Rng) -> (Self, Vec<Receiver<Message>>) {
        let mut model = Self::default();
        let receivers = Vec::from_iter((0..rng.usize(..4)).map(|_| model.add_source(rng)));
        (model, receivers)
    }

    fn add_source(&mut self, rng: &mut Rng) -> Receiver<Message> {
        let (tx, rx) = ringway::bounded(pick(rng, &[0, 0, 1, 3]));
        self.log.push(format!("a source of {:?}", tx.capacity()));
        self.senders.push(Some(AnySender::General(tx)));
        self.queues.push(VecDeque::new());
        rx
    }

    fn add_spsc_source(&mut self, rng: &mut Rng) -> spsc::Receiver<Message> {
        let (tx, rx) = spsc::bounded(pick(rng, &[1, 3]));
        self.log
            .push(format!("an spsc source of {}", tx.capacity()));
        self.senders.push(Some(AnySender::Spsc(tx)));
        self.queues.push(VecDeque::new());
        rx
    }

    fn has_answer(&self) -> bool {
        let mut sources = self.senders.iter().zip(&self.queues);
        match self.is_sorted {
            true => sources.all(|(tx, queue)| tx.is_none() || !queue.is_empty()),
            false => self.has_ended() || sources.any(|(_, queue)| !queue.is_empty()),
        }
    }

    fn has_ended(&self) -> bool {
        let is_open = self.handle.is_some() || self.senders.iter().any(Option::is_some);
        !is_open && self.queues.iter().all(VecDeque::is_empty)
    }

    fn is_task_asleep(&mut self) -> bool {
        self.task.as_mut().is_some_and(|(task, is_woken)| {
            *is_woken |= task.wakes() > 0;
            !*is_woken
        })
    }

    fn send(&mut self, source: usize, number: u64) {
        let is_asleep = self.is_task_asleep();
        let Some(Some(tx)) = self.senders.get_mut(source) else {
            return;
        };
        let (is_sent, capacity) = match tx {
            AnySender::General(tx) => (tx.try_send((number, source)).is_ok(), tx.capacity()),
            AnySender::Spsc(tx) => (tx.try_send((number, source)).is_ok(), Some(tx.capacity())),
        };
        self.log.push(format!("send to {source}: {is_sent}"));
        if capacity == Some(0) {
            assert!(
                !is_sent || self.task.is_some(),
                "nobody waits: {:#?}",
                self.log
            );
            // A sorted merge waits only for the sources that have no head.
            let is_awaited = is_asleep && self.queues[source].is_empty();
            assert!(is_sent || !is_awaited, "a task waits: {:#?}", self.log);
        }
        self.queues[source].extend(is_sent.then_some((number, source)));
    }

    fn take(&mut self, answer: Answer) {
        self.log.push(format!("  gives {answer:?}"));
        let mut fronts = self.queues.iter().filter_map(VecDeque::front);
        let is_right = match answer {
            Poll::Pending => !self.has_answer(),
            Poll::Ready(None) => self.has_ended(),
            Poll::Ready(Some(it)) if self.is_sorted => {
                self.has_answer() && fronts.min() == Some(&it)
            }
            Poll::Ready(Some(it)) => fronts.any(|front| *front == it),
        };
        assert!(is_right, "a wrong answer: {:#?}", self.log);
        match answer {
            Poll::Pending => return,
            Poll::Ready(None) => self.has_given_its_end = true,
            Poll::Ready(Some((_, source))) => _ = self.queues[source].pop_front(),
        }
        self.task = None;
    }

    fn step(&mut self, subject: &mut dyn Subject, rng: &mut Rng, number: u64) {
        use Call::*;
        let source = rng.usize(..self.senders.len().max(1));
        match rng.u8(..24) {
            0 => {
                self.log.push(format!("close {source}"));
                self.senders.get_mut(source).map(Option::take);
            }
            1 if self.handle.is_some() && rng.u8(..4) == 0 => {
                let receiver = self.add_spsc_source(rng);
                self.handle.as_ref().unwrap().insert_spsc(receiver).unwrap();
            }
            1 if self.handle.is_some() && rng.bool() => {
                let receiver = self.add_source(rng);
                self.handle.as_ref().unwrap().insert(receiver).unwrap();
            }
            1 => {
                self.log.push("drop the handle".to_owned());
                self.handle = None;
            }
            2..10 => self.send(source, number),
            10..16 => {
                self.log.push("poll".to_owned());
                let task = Probe::default();
                let answer = subject.poll(&task);
                self.task = Some((task, false));
                self.take(answer);
            }
            _ => {
                let waits = if self.has_answer() { Blocking } else { Try };
                let selects = pick(rng, &[SelectWithDefault, TimedSelect, DroppedAsyncSelect]);
                let call = pick(rng, &[Try, DroppedFuture, Timed, waits, selects, selects]);
                if let Some(answer) = subject.call(call) {
                    self.log.push(format!("{call:?}"));
                    // Only the waker of the latest poll is woken.
                    self.task.take_if(|_| call == DroppedFuture);
                    self.take(answer);
                }
            }
        }
    }

    fn check(mut self, mut subject: impl Subject, rng: &mut Rng) {
        for number in 0..60 {
            self.step(&mut subject, rng, number);
            let is_forgotten = self.has_answer() && self.is_task_asleep();
            assert!(!is_forgotten, "a lost wake-up: {:#?}", self.log);
            let is_fused =
                (subject.says_it_has_ended()).is_none_or(|it| it == self.has_given_its_end);
            assert!(is_fused, "`is_terminated` is wrong: {:#?}", self.log);
        }
    }
}

const SEEDS: u64 = 1_000;

#[test]
fn on_a_merge() {
    for_each_seed(SEEDS, |rng| {
        let (mut model, receivers) = Model::new(rng);
        let mut merged = merge(receivers);
        model.handle = rng.bool().then(|| merged.handle());
        model.check(merged, rng);
    });
}

#[test]
fn on_a_merge_of_spsc_channels() {
    for_each_seed(SEEDS, |rng| {
        let mut model = Model::default();
        let mut merged = merge_spsc((0..rng.usize(..4)).map(|_| model.add_spsc_source(rng)));
        model.handle = rng.bool().then(|| merged.handle());
        match rng.bool() {
            true => model.check(merged, rng),
            false => model.check(Flow::from(merged), rng),
        }
    });
}

#[test]
fn on_a_select_set() {
    for_each_seed(SEEDS, |rng| {
        let (mut model, receivers) = Model::new(rng);
        let mut set = SelectSet::new();
        for receiver in receivers {
            set.insert_with_priority(receiver, rng.u32(..2));
        }
        for _ in 0..rng.usize(..3) {
            set.insert_spsc(model.add_spsc_source(rng));
        }
        model.handle = rng.bool().then(|| set.handle());
        model.check(set, rng);
    });
}

#[test]
fn on_a_sorted_merge() {
    for_each_seed(SEEDS, |rng| {
        let (mut model, receivers) = Model::new(rng);
        model.is_sorted = true;
        let key: fn(&Message) -> Message = |&message| message;
        model.check(merge_sorted(receivers, key), rng);
    });
}

/// A random tree of merges and of steps that change nothing.
fn flow_of(mut receivers: Vec<Receiver<Message>>, rng: &mut Rng) -> Flow<'static, Message> {
    let flow = match receivers.len() {
        1 if rng.bool() => Flow::from(receivers.remove(0)),
        2.. if rng.bool() => {
            let last = receivers.split_off(receivers.len() - 1);
            merge_streams([flow_of(receivers, rng), flow_of(last, rng)])
        }
        _ if rng.bool() => merge_streams(receivers),
        _ => Flow::from(merge(receivers)),
    };
    match rng.u8(..5) {
        0 => flow.dedup(),
        1 => flow.until(CancelToken::new()),
        2 => concat([Flow::of([]), flow]),
        _ => flow,
    }
}

#[test]
fn on_a_flow() {
    for_each_seed(3 * SEEDS, |rng| {
        let (model, receivers) = Model::new(rng);
        model.check(flow_of(receivers, rng), rng);
    });
}
