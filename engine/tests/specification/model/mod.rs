//! The specification: what each step returns, and who is woken by it.

mod channel;

use std::ops::Range;
use std::task::Poll;

use channel::{Caller, PASSER_BY};
pub use channel::{Channel, Order, Role, Waiter};

use crate::step::{Call, End, Job, Number, Outcome, Readings, SLOTS, Side, Slot, Status, Step};
use crate::support::{Refusal, SendPath};

/// What a task has won, and will use at its next poll.
#[derive(Clone, Copy)]
enum Prize {
    Place(usize),
    Message(usize, Number),
    /// A select chose an arm, or a sink said that it was ready, because the channel is closed.
    Error,
}

struct Task {
    job: Job,
    /// The handles that it keeps alive. For a select these are its arms.
    ends: Vec<End>,
    status: Status,
    prize: Option<Prize>,
    unsent: Range<Number>,
    /// Whether the first of `unsent` has been offered, at capacity 0.
    has_offered: bool,
    has_yielded: bool,
}

pub struct Model {
    pub channels: Vec<Channel>,
    tasks: [Option<Task>; SLOTS],
    /// The handles that the script itself still holds.
    kept: Vec<End>,
    /// The number of this step's first message.
    number: Number,
}

fn ends(channels: usize) -> impl Iterator<Item = End> {
    (0..channels).flat_map(|channel| [Side::Send, Side::Recv].map(|side| End { channel, side }))
}

fn sent(result: Result<(), Refusal>) -> Outcome {
    result.map_or_else(Outcome::from, |()| Outcome::Sent(1))
}

impl Model {
    pub fn new(channels: Vec<Channel>) -> Self {
        Self {
            kept: ends(channels.len()).collect(),
            channels,
            tasks: Default::default(),
            number: 0,
        }
    }

    pub fn apply(&mut self, step: &Step) -> Outcome {
        self.number += 1000;
        let outcome = match *step {
            Step::Call(end, call) => self.call(end, call),
            Step::Start(slot, end, ref job) => self.start(slot, end, job),
            Step::Poll(slot) => self.poll(slot),
            Step::PollWithNewWaker(slot) => {
                self.channels
                    .iter_mut()
                    .for_each(|it| it.allow_an_attempt(slot));
                self.poll(slot)
            }
            Step::StopWaiting(slot) => self.stop_waiting(slot),
            Step::Drop(slot) => self.tasks[slot].take().map(|mut task| {
                self.give_up(slot, &mut task);
                Outcome::Done
            }),
            Step::SpendBudget => Some(Outcome::Done),
        };
        self.close_deserted_channels();
        self.deliver_wake_ups();
        outcome.unwrap_or(Outcome::Skipped)
    }

    fn has_handle(&self, end: End) -> bool {
        self.kept.contains(&end) || self.tasks.iter().flatten().any(|it| it.ends.contains(&end))
    }

    fn close_deserted_channels(&mut self) {
        for end in ends(self.channels.len()) {
            if !self.has_handle(end) {
                self.channels[end.channel].close();
                if end.side == Side::Recv {
                    let channel = &mut self.channels[end.channel];
                    channel.received += channel.queue.drain(..).count();
                }
            }
        }
    }

    fn deliver_wake_ups(&mut self) {
        for (slot, task) in self.tasks.iter_mut().enumerate() {
            let Some(task) = task.as_mut().filter(|task| task.status == Status::Asleep) else {
                continue;
            };
            if self.channels.iter().any(|it| it.woken.contains(&slot))
                || task.job == Job::Closed && self.channels[task.ends[0].channel].is_closed
            {
                task.status = Status::Woken;
            }
        }
        self.channels.iter_mut().for_each(|it| it.woken.clear());
    }

    fn call(&mut self, end: End, call: Call) -> Option<Outcome> {
        self.has_handle(end).then_some(())?;
        let (channel, number) = (&mut self.channels[end.channel], self.number);
        let is_open_rendezvous = channel.capacity == 0 && !channel.is_closed;
        let mut send = |number| (channel.reserve(PASSER_BY)).and_then(|()| channel.commit(number));
        Some(match call {
            // A plain send ends only when a receiver has its message, and no task runs meanwhile.
            Call::Send(SendPath::Timeout | SendPath::Deadline) if is_open_rendezvous => {
                Outcome::WouldWait
            }
            Call::Send(_) => sent(send(number)),
            Call::SendMany(count) => send(number).map_or_else(Outcome::from, |()| {
                let more = (number + 1..number + count).map_while(|it| send(it).ok());
                Outcome::Sent(1 + more.count())
            }),
            Call::ForceSend => match send(number) {
                Err(Refusal::TimedOut) => Outcome::Displaced(channel.displace(number)),
                result => sent(result),
            },
            Call::Recv(_) => {
                (channel.recv(PASSER_BY, 1)).map_or_else(Outcome::from, Outcome::Received)
            }
            Call::RecvMany(most) => {
                (channel.recv(PASSER_BY, most)).map_or_else(Outcome::from, Outcome::Received)
            }
            Call::Close => Outcome::Answer(channel.close()),
            Call::DropHandle => {
                self.kept
                    .remove(self.kept.iter().position(|&it| it == end)?);
                Outcome::Done
            }
        })
    }

    fn start(&mut self, slot: Slot, end: End, job: &Job) -> Option<Outcome> {
        let (ends, messages) = match job {
            Job::Select(arms) | Job::TrySelect(arms) | Job::Ready(arms) => (arms.clone(), 0),
            Job::Send => (vec![end], 1),
            Job::SendMany(count) => (vec![end], *count),
            _ => (vec![end], 0),
        };
        if self.tasks[slot].is_some() || !ends.iter().all(|&end| self.has_handle(end)) {
            return None;
        }
        self.tasks[slot] = Some(Task {
            job: job.clone(),
            ends,
            status: Status::Idle,
            prize: None,
            unsent: self.number..self.number + messages,
            has_offered: false,
            has_yielded: false,
        });
        self.poll(slot)
    }

    fn poll(&mut self, slot: Slot) -> Option<Outcome> {
        let mut task = self.tasks[slot].take()?;
        let poll = match task.prize.take() {
            Some(prize) => Poll::Ready(self.complete(prize)),
            None => self.attempt(slot, &mut task),
        };
        let Poll::Ready(outcome) = poll else {
            task.status = Status::Asleep;
            self.tasks[slot] = Some(task);
            return Some(Outcome::Pending);
        };
        self.channels.iter_mut().for_each(|it| it.leave(slot));
        if task.prize.is_some() || matches!(task.job, Job::Sink | Job::Stream | Job::Watcher) {
            (task.status, task.has_yielded) = (Status::Idle, false);
            self.tasks[slot] = Some(task);
        }
        Some(outcome)
    }

    fn complete(&mut self, prize: Prize) -> Outcome {
        match prize {
            Prize::Place(channel) => sent(self.channels[channel].commit(self.number)),
            Prize::Message(channel, message) => {
                self.channels[channel].finish_claim();
                Outcome::Received(vec![message])
            }
            Prize::Error => Outcome::Closed,
        }
    }

    /// Tries each of the task's ends in turn, and registers at all of them if it has to wait.
    fn attempt(&mut self, slot: Slot, task: &mut Task) -> Poll<Outcome> {
        let channel = &mut self.channels[task.ends[0].channel];
        match task.job {
            Job::Closed if channel.is_closed => return Poll::Ready(Outcome::Closed),
            Job::Closed => return Poll::Pending,
            Job::Send | Job::SendMany(_) if channel.capacity == 0 => {
                return offer(channel, slot, task);
            }
            Job::Send | Job::SendMany(_) | Job::Reserve | Job::ReserveOwned | Job::Sink
                if !task.has_yielded && channel.newcomer_yields((slot, 0)) =>
            {
                task.has_yielded = true;
                channel.woken.push(slot);
                return Poll::Pending;
            }
            _ => {}
        }
        for arm in 0..task.ends.len() {
            let channel = &mut self.channels[task.ends[arm].channel];
            match attempt_arm(channel, (slot, arm), task) {
                Err(Refusal::TimedOut) => {}
                result => return Poll::Ready(result.unwrap_or(Outcome::Closed)),
            }
        }
        let role = match task.job {
            Job::TryReserve | Job::TryReserveOwned | Job::TrySelect(_) => {
                return Poll::Ready(Outcome::WouldWait);
            }
            Job::Sink | Job::Stream | Job::Watcher => Role::Observer,
            Job::Ready(_) => Role::Onlooker,
            _ => Role::Exclusive,
        };
        for (arm, end) in task.ends.iter().enumerate() {
            self.channels[end.channel].register(end.side, (slot, arm), role);
        }
        Poll::Pending
    }

    fn stop_waiting(&mut self, slot: Slot) -> Option<Outcome> {
        let mut task = self.tasks[slot].take_if(|it| matches!(it.job, Job::Sink | Job::Watcher))?;
        self.give_up(slot, &mut task);
        (task.status, task.has_yielded) = (Status::Idle, false);
        self.tasks[slot] = Some(task);
        Some(Outcome::Done)
    }

    fn give_up(&mut self, slot: Slot, task: &mut Task) {
        self.channels.iter_mut().for_each(|it| it.leave(slot));
        match task.prize.take() {
            Some(Prize::Place(channel)) => self.channels[channel].release(),
            Some(Prize::Message(channel, _)) => self.channels[channel].finish_claim(),
            Some(Prize::Error) | None => {}
        }
    }

    pub fn status(&self, slot: Slot) -> Status {
        (self.tasks[slot].as_ref()).map_or(Status::Vacant, |task| task.status)
    }

    /// Whether the task may be woken though the specification does not ask for it.
    pub fn uses_capacity_zero(&self, slot: Slot) -> bool {
        let mut ends = self.tasks[slot].iter().flat_map(|task| &task.ends);
        ends.any(|end| self.channels[end.channel].capacity == 0)
    }

    pub fn arms(&self, slot: Slot) -> usize {
        self.tasks[slot].as_ref().map_or(0, |task| task.ends.len())
    }

    /// Such a task can make headway in a poll that is pending.
    pub fn is_batch_send(&self, slot: Slot) -> bool {
        (self.tasks[slot].iter()).any(|task| matches!(task.job, Job::SendMany(_)))
    }

    pub fn read(&self, readings: &mut Readings) {
        readings.clear();
        for end in ends(self.channels.len()).filter(|&end| self.has_handle(end)) {
            let channel = &self.channels[end.channel];
            let length = channel.queue.len().min(channel.capacity);
            let is_full = channel.capacity == 0 || channel.available(Side::Send, SLOTS) == 0;
            readings.extend([
                ("len", length),
                ("is_empty", (length == 0).into()),
                ("is_closed", channel.is_closed.into()),
                ("is_full", (!channel.is_closed && is_full).into()),
            ]);
        }
        let in_task = |task: &Task| {
            let has_claim = matches!(task.prize, Some(Prize::Message(..)));
            task.unsent.len() - usize::from(task.has_offered) + usize::from(has_claim)
        };
        let in_tasks: usize = self.tasks.iter().flatten().map(in_task).sum();
        let in_channels = (self.channels.iter()).map(|it| it.queue.len() + it.offers.len());
        readings.push(("live messages", in_tasks + in_channels.sum::<usize>()));
    }
}

fn attempt_arm(channel: &mut Channel, caller: Caller, task: &mut Task) -> Result<Outcome, Refusal> {
    let (slot, arm) = caller;
    let end = task.ends[arm];
    match task.job {
        Job::Send | Job::SendMany(_) => {
            channel.reserve(caller)?;
            // A batch that has made headway waits at the back for more room.
            channel.leave(slot);
            loop {
                channel.commit(task.unsent.next().unwrap())?;
                if task.unsent.is_empty() {
                    return Ok(all_sent(task));
                }
                channel.reserve_free_place(slot)?;
            }
        }
        Job::Recv | Job::Stream | Job::Watcher => channel.recv(caller, 1).map(Outcome::Received),
        Job::RecvMany(most) => channel.recv(caller, most).map(Outcome::Received),
        Job::Ready(_) if channel.is_closed || channel.available(end.side, slot) > 0 => {
            Ok(Outcome::Chose(arm))
        }
        Job::Ready(_) => Err(Refusal::TimedOut),
        _ => {
            let is_select = matches!(task.job, Job::Select(_) | Job::TrySelect(_));
            if is_select {
                channel.allow_an_attempt(slot);
            }
            let won = match end.side {
                Side::Send => channel.reserve(caller).map(|()| Prize::Place(end.channel)),
                Side::Recv => (channel.claim(caller)).map(|it| Prize::Message(end.channel, it)),
            };
            task.prize = Some(match won {
                Err(Refusal::Closed) if is_select || task.job == Job::Sink => Prize::Error,
                won => won?,
            });
            Ok(if is_select {
                Outcome::Chose(arm)
            } else {
                Outcome::Reserved
            })
        }
    }
}

/// A plain send at capacity 0 offers its messages one at a time, and waits until each is taken.
fn offer(channel: &mut Channel, slot: Slot, task: &mut Task) -> Poll<Outcome> {
    let is_on_offer = channel.offers.iter().any(|&(sender, _)| sender == slot);
    if task.has_offered && !is_on_offer {
        task.has_offered = false;
        task.unsent.next();
    }
    if task.unsent.is_empty() {
        return Poll::Ready(all_sent(task));
    } else if channel.is_closed {
        return Poll::Ready(Outcome::Closed);
    } else if !std::mem::replace(&mut task.has_offered, true) {
        channel.offers.push_back((slot, task.unsent.start));
    }
    Poll::Pending
}

fn all_sent(task: &Task) -> Outcome {
    match task.job {
        Job::SendMany(count) => Outcome::Sent(count),
        _ => Outcome::Sent(1),
    }
}
