//! The steps that a script is made of, and what can come of one.

use std::fmt;

use crate::support::{RecvPath, Refusal, SendPath};

/// The number of tasks that can exist at once.
pub const SLOTS: usize = 8;

/// Names a task. A later task in the same slot has the same waker.
pub type Slot = usize;

/// Names a message. Step `n` numbers its messages from `1000 * n`.
pub type Number = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Send,
    Recv,
}

/// One side of one of a script's channels.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct End {
    pub channel: usize,
    pub side: Side,
}

impl fmt::Debug for End {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let handle = ["tx", "rx"][self.side as usize];
        write!(f, "{handle}{}", self.channel)
    }
}

/// A step that does not apply, such as a poll of an empty slot, is skipped. So any part of a script
/// is a script too, which makes shrinking simple.
#[derive(Clone, Debug)]
pub enum Step {
    Call(End, Call),
    /// Makes a task and polls it once.
    Start(Slot, End, Job),
    /// Polls a task, woken or not. One that holds a permit or a selected operation completes it.
    Poll(Slot),
    PollWithNewWaker(Slot),
    /// Ends the wait of a sink or a watcher, and keeps the handle.
    StopWaiting(Slot),
    Drop(Slot),
    /// Leaves none of tokio's budget for the next step.
    SpendBudget,
}

impl Step {
    pub fn polled_slot(&self) -> Option<Slot> {
        match *self {
            Self::Start(slot, ..) | Self::Poll(slot) | Self::PollWithNewWaker(slot) => Some(slot),
            _ => None,
        }
    }

    pub fn dropped_slot(&self) -> Option<Slot> {
        match *self {
            Self::Drop(slot) => Some(slot),
            _ => None,
        }
    }
}

/// A call that returns at once and leaves nothing behind. A timed one has no time left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    Send(SendPath),
    SendMany(usize),
    ForceSend,
    Recv(RecvPath),
    RecvMany(usize),
    Close,
    /// The handle goes once no task uses it.
    DropHandle,
}

/// What a task does. The arms of a select are tried in order.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "tokio"), allow(dead_code))]
pub enum Job {
    Send,
    SendWithTimeout,
    SendMany(usize),
    Reserve,
    ReserveOwned,
    ReserveMany(usize),
    TryReserve,
    TryReserveOwned,
    TryReserveMany(usize),
    /// Alternates between `poll_ready` and `start_send`.
    Sink,
    Recv,
    RecvMany(usize),
    Stream,
    Watcher,
    Select(Vec<End>),
    TrySelect(Vec<End>),
    Ready(Vec<End>),
    Closed,
    /// Holds a weak handle, and tries to upgrade it at each poll.
    Upgrade,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    Skipped,
    Done,
    Pending,
    /// The channel is full or empty.
    WouldWait,
    Closed,
    Sent(usize),
    Received(Vec<Number>),
    Displaced(Number),
    Reserved,
    /// The index of the arm that a select chose or named.
    Chose(usize),
    Answer(bool),
}

impl From<Refusal> for Outcome {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Closed => Self::Closed,
            Refusal::TimedOut => Self::WouldWait,
        }
    }
}

/// A slot, as an executor sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Vacant,
    /// Its last poll was ready, and there is more to do.
    Idle,
    Asleep,
    Woken,
}

impl Status {
    pub fn is_waiting(self) -> bool {
        matches!(self, Self::Asleep | Self::Woken)
    }
}

/// The answers of `len`, `is_closed` and the like, each with its name.
pub type Readings = Vec<(&'static str, usize)>;
