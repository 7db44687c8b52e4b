//! Merges with planted faults.

use super::*;
use crate::contenders::Take;
use crate::contenders::merges::{MergeJob, Merged};
use crate::merges::Arrival;
use crate::merges::ends::{Compile, Stamped};

type Message = [u64; 2];

const SOUND: u8 = 0;
const LOSES_ONE: u8 = 1;
const LOSES_THE_LAST: u8 = 2;
const REPEATS_THE_LAST: u8 = 3;
const CRAWLS: u8 = 4;

/// A merge of one source's ten messages, with a `FAULT`, and a message that it will repeat.
struct Faulty<const FAULT: u8>(ringway::Receiver<Message>, Option<Message>);

impl<const FAULT: u8> Merged<Message> for Faulty<FAULT> {
    type Sender = ringway::Sender<Message>;
}

impl<const FAULT: u8> Take<Message> for Faulty<FAULT> {
    fn take(&mut self) -> Option<Message> {
        if let Some(repeated) = self.1.take() {
            return Some(repeated);
        }
        let message = self.0.recv().ok()?;
        match (FAULT, message.open().sequence) {
            (LOSES_ONE, 4) | (LOSES_THE_LAST, 9) => return self.take(),
            (REPEATS_THE_LAST, 9) => self.1 = Some(message),
            (CRAWLS, 1..) => std::thread::sleep(Duration::from_millis(500)),
            _ => {}
        }
        Some(message)
    }
}

/// The messages of a paced sample and of a short-lived one.
fn run<const FAULT: u8>() -> [Result<u64, Setback>; 2] {
    let merge = Arc::new(Compile.blocking(|_| {
        let (sender, receiver) = ringway::unbounded();
        Ok((vec![sender], Faulty::<FAULT>(receiver, None)))
    }));
    let waits_it_out = matches!(FAULT, LOSES_THE_LAST | CRAWLS);
    let at_once = vec![
        Arrival {
            at_ns: 0,
            source: 0
        };
        10
    ];
    [Plan::Paced(vec![at_once]), Plan::ShortLived].map(|plan| {
        let job = Job {
            merge: merge.clone(),
            placement: &Placement::default(),
            load: Load::Trace,
            plan: Arc::new(plan),
            sources: 1,
            capacity: 1,
            consumer_pause: Duration::ZERO,
            duration: Duration::ZERO,
            time_limit: Duration::from_secs(if waits_it_out { 2 } else { 60 }),
            clock_rate: 1.0,
        };
        job.sample().map(|sample| sample.messages)
    })
}

fn twice<T: Clone>(value: T) -> [T; 2] {
    [value.clone(), value]
}

fn failed(reason: &str) -> [Result<u64, Setback>; 2] {
    twice(Err(Setback::Failed(reason.into())))
}

#[test]
fn a_sound_merge_passes() {
    assert_eq!(run::<SOUND>(), twice(Ok(10)));
}

#[test]
fn a_gap_fails() {
    let reason = "source 0 delivered message 5 when 4 was due";
    assert_eq!(run::<LOSES_ONE>(), failed(reason));
}

#[test]
fn a_lost_last_message_fails() {
    assert_eq!(run::<LOSES_THE_LAST>(), failed("9 of 10 messages arrived"));
}

#[test]
fn a_repeated_last_message_fails() {
    let reason = "source 0 delivered message 9 when 10 was due";
    assert_eq!(run::<REPEATS_THE_LAST>(), failed(reason));
}

#[test]
fn a_slow_merge_is_skipped_and_not_failed() {
    let too_slow = Setback::too_slow(Duration::from_secs(2));
    assert_eq!(run::<CRAWLS>(), twice(Err(too_slow)));
}
