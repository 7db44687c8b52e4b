//! Decides whether a recorded history could have come from a bounded FIFO queue.
//!
//! Each call is a short sequence of atomic [`Step`]s, which must all fall between its start and its
//! end. A send claims a place and later publishes; a receive takes a message and later releases its
//! place. That gap is the only slack: it is how a call in flight counts against the capacity. The
//! search is Wing and Gong's, with Lowe's memory of the states already seen.

use std::collections::{HashMap, HashSet, VecDeque};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Claim,
    Publish(u32),
    Take(u32),
    Release,
    Close,
    SeeOpen,
    SeeClosed,
    /// Open, and with no room.
    SeeFull,
    SeeNoRoom,
    /// Open, and with no message.
    SeeEmpty,
    /// Closed, and with no message.
    SeeDrained,
    SeeLength(usize),
    /// Every place is held by a call in flight or a permit.
    SeeAllHeld,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub start: u64,
    pub end: u64,
    /// The sequences of steps that would explain its result. One must fit.
    pub readings: Vec<Vec<Step>>,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Queue {
    messages: VecDeque<u32>,
    held: usize,
    closed: bool,
}

impl Queue {
    fn after(&self, step: Step, capacity: usize) -> Option<Self> {
        let (open, empty) = (!self.closed, self.messages.is_empty());
        let full = self.messages.len() + self.held >= capacity;
        let allowed = match step {
            Step::Claim => !full,
            Step::Publish(_) => open && self.held > 0,
            Step::Take(message) => self.messages.front() == Some(&message),
            Step::Release => self.held > 0,
            Step::Close | Step::SeeOpen => open,
            Step::SeeClosed => !open,
            Step::SeeFull => open && full,
            Step::SeeNoRoom => full,
            Step::SeeEmpty => open && empty,
            Step::SeeDrained => !open && empty,
            Step::SeeLength(length) => self.messages.len() == length,
            Step::SeeAllHeld => self.held >= capacity,
        };
        let mut next = allowed.then(|| self.clone())?;
        match step {
            Step::Claim => next.held += 1,
            Step::Release => next.held -= 1,
            Step::Close => next.closed = true,
            Step::Publish(message) => {
                next.held -= 1;
                next.messages.push_back(message);
            }
            Step::Take(_) => {
                next.held += 1;
                next.messages.pop_front();
            }
            _ => {}
        }
        Some(next)
    }
}

/// When each message was taken: the call's start and end, and its place among that call's steps.
///
/// A wrong order of publishing would be found out in the end. This finds it out at once, which
/// keeps the search small.
struct Takes(HashMap<u32, (u64, u64, usize)>);

impl Takes {
    fn of(threads: &[Vec<Call>]) -> Self {
        let mut takes = HashMap::new();
        for call in threads.iter().flatten() {
            for (place, step) in call.readings[0].iter().enumerate() {
                if let Step::Take(message) = *step {
                    takes.insert(message, (call.start, call.end, place));
                }
            }
        }
        Self(takes)
    }

    fn rule_out(&self, step: Step, queue: &Queue) -> bool {
        let Step::Publish(message) = step else {
            return false;
        };
        let Some(&(start, end, place)) = self.0.get(&message) else {
            return false;
        };
        queue.messages.iter().any(|ahead| match self.0.get(ahead) {
            Some(&(their_start, _, their_place)) => {
                end < their_start || start == their_start && place < their_place
            }
            None => true,
        })
    }
}

/// How far one thread has got.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Cursor {
    call: usize,
    reading: usize,
    step: usize,
}

/// `threads` has each thread's calls in order. On failure, returns the index of each thread's next
/// call at the furthest point that could be explained.
pub fn check(threads: &[Vec<Call>], capacity: usize) -> Result<(), Vec<usize>> {
    let mut pending = vec![(vec![Cursor::default(); threads.len()], Queue::default())];
    let (takes, mut seen) = (Takes::of(threads), HashSet::new());
    let mut furthest = vec![0; threads.len()];
    while let Some((cursors, queue)) = pending.pop() {
        let next_call = |thread: usize| threads[thread].get(cursors[thread].call);
        // No call may begin until every call that ended before its start is complete.
        let Some(first_end) = (0..threads.len())
            .filter_map(next_call)
            .map(|call| call.end)
            .min()
        else {
            return Ok(());
        };
        if cursors.iter().map(|cursor| cursor.call).sum::<usize>() > furthest.iter().sum() {
            furthest = cursors.iter().map(|cursor| cursor.call).collect();
        }
        for (thread, &cursor) in cursors.iter().enumerate() {
            let Some(call) = next_call(thread).filter(|call| call.start < first_end) else {
                continue;
            };
            let readings = if cursor.step == 0 {
                0..call.readings.len()
            } else {
                cursor.reading..cursor.reading + 1
            };
            for reading in readings {
                let steps = &call.readings[reading];
                if takes.rule_out(steps[cursor.step], &queue) {
                    continue;
                }
                let Some(queue) = queue.after(steps[cursor.step], capacity) else {
                    continue;
                };
                let mut cursors = cursors.clone();
                cursors[thread] = if cursor.step + 1 == steps.len() {
                    Cursor {
                        call: cursor.call + 1,
                        ..Cursor::default()
                    }
                } else {
                    Cursor {
                        reading,
                        step: cursor.step + 1,
                        ..cursor
                    }
                };
                if seen.insert((cursors.clone(), queue.clone())) {
                    pending.push((cursors, queue));
                }
            }
        }
    }
    Err(furthest)
}
