//! One producer that writes to the sources of a merge, and one consumer of its output.

use std::ops::Range;

use super::Cores;
use super::crew::{Crew, Tally};
use super::throughput::{receive_all, receive_all_async};
use crate::channels::contenders::{
    AsyncJob, BlockingJob, Ends, Outcome, Put, PutAsync, Take, TakeAsync,
};

/// Which sources the producer writes to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Load {
    /// Each in turn.
    Turns,
    /// The middle one alone, while the others stay open and idle.
    Hot,
}

impl Load {
    fn busy(self, sources: usize) -> Range<usize> {
        match self {
            Self::Turns => 0..sources,
            Self::Hot => sources / 2..sources / 2 + 1,
        }
    }
}

/// The producer and the consumer are threads.
pub struct MergeThreads<'a>(pub &'a mut Crew, pub Cores, pub Load);

impl BlockingJob<u64> for MergeThreads<'_> {
    type Output = ();

    fn run<S: Put<u64>, R: Take<u64>>(self, open: impl Fn() -> Ends<S, R>) {
        let Self(crew, cores, load) = self;
        let (mut senders, mut outputs) = open();
        let (output, busy) = (outputs.remove(0), load.busy(senders.len()));
        crew.thread(cores.receiver, move |window| receive_all(output, window));
        crew.thread(cores.sender, move |window| {
            let busy = &mut senders[busy];
            let (mut value, mut source) = (0, 0);
            while !window.is_over() && busy[source].put(value) {
                value += 1;
                source = following(source, busy.len());
            }
            Tally::of_sender(0..value)
        });
    }
}

/// The producer and the consumer are tasks.
pub struct MergeTasks<'a>(pub &'a mut Crew, pub Load);

impl AsyncJob<u64> for MergeTasks<'_> {
    type Output = ();

    fn run<S: PutAsync<u64>, R: TakeAsync<u64>>(self, open: impl Fn() -> Ends<S, R>) {
        let Self(crew, load) = self;
        let (mut senders, mut outputs) = open();
        let (output, busy) = (outputs.remove(0), load.busy(senders.len()));
        crew.task(|window| receive_all_async(output, window));
        crew.task(|window| async move {
            let busy = &mut senders[busy];
            let (mut value, mut source) = (0, 0);
            while !window.is_over() && busy[source].put_async(value).await.success().is_some() {
                value += 1;
                source = following(source, busy.len());
            }
            Tally::of_sender(0..value)
        });
    }
}

/// The next source in turn, without the cost of a division.
#[inline(always)]
fn following(source: usize, sources: usize) -> usize {
    if source + 1 == sources { 0 } else { source + 1 }
}
