//! Holds back a producer that runs flat out, where its channels alone would not.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::producer::TIMED_ONE_IN;
use super::tally::Arrived;

/// The most messages that may be on their way through unbounded channels.
pub const MOST_BACKLOG: u64 = 1 << 16;

/// How many of a plan's draws one producer may be ahead of another.
const MOST_LEAD: f64 = 1_024.0;

/// The limits of one sample.
// Ordering: Relaxed throughout. The counts guard no data, and a stale one only delays a producer.
#[derive(Debug, Default)]
pub struct Throttle {
    /// The messages that have been allowed, and the timed ones that have arrived.
    backlog: Option<(AtomicU64, Arc<Arrived>)>,
    /// One for each producer, if they are to keep in step.
    progress: Vec<Progress>,
}

#[derive(Debug)]
#[repr(align(128))]
struct Progress {
    sent: AtomicU64,
    /// Its part of all the messages.
    share: f64,
}

impl Throttle {
    /// Without this, a slow merge of unbounded channels would leave its work undone, or use all memory.
    pub fn limit_backlog(&mut self, arrived: Arc<Arrived>) {
        self.backlog = Some((AtomicU64::new(0), arrived));
    }

    /// Makes each producer send in proportion to the length of its route. Otherwise each would flood
    /// its own sources, whatever their share of the plan.
    pub fn keep_in_step(&mut self, routes: &[Vec<u32>]) {
        let total: usize = routes.iter().map(Vec::len).sum();
        let progress = |route: &Vec<u32>| Progress {
            sent: AtomicU64::new(0),
            share: route.len() as f64 / total as f64,
        };
        self.progress = routes.iter().map(progress).collect();
    }

    /// How many more messages `producer`, which has `sent` some, may send before it asks again.
    pub fn allow(&self, producer: usize, sent: u64) -> u64 {
        let mut more = u64::MAX;
        if let Some(own) = self.progress.get(producer) {
            own.sent.store(sent, Relaxed);
            let active = self.progress.iter().filter(|other| other.share > 0.0);
            let draws = active.map(|other| other.sent.load(Relaxed) as f64 / other.share);
            let most = (draws.fold(f64::MAX, f64::min) + MOST_LEAD) * own.share;
            more = (most.ceil() as u64).saturating_sub(sent).min(TIMED_ONE_IN);
        }
        if let Some((allowed, arrived)) = &self.backlog {
            let due = allowed.load(Relaxed).saturating_sub(MOST_BACKLOG);
            more = more.min(TIMED_ONE_IN * u64::from(arrived.is_at_least(due / TIMED_ONE_IN)));
            allowed.fetch_add(more, Relaxed);
        }
        more
    }
}
