//! What a stage does when its function fails.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use ringway::Sender;

use super::{Cause, StageError};

/// How long to wait before each retry.
///
/// ```
/// use ringway_combinators::pipeline::Backoff;
/// use std::time::Duration;
///
/// let backoff = Backoff::exponential(Duration::from_secs(1)).at_most(Duration::from_secs(5));
/// assert_eq!([0, 1, 2, 3].map(|retry| backoff.delay(retry).as_secs()), [1, 2, 4, 5]);
/// ```
#[derive(Clone)]
pub struct Backoff(Arc<dyn Fn(u32) -> Duration + Send + Sync>);

impl Backoff {
    /// No wait.
    pub fn none() -> Self {
        Self::constant(Duration::ZERO)
    }

    /// The same wait each time.
    pub fn constant(delay: Duration) -> Self {
        Self::from_fn(move |_| delay)
    }

    /// `first`, then twice as long each time.
    pub fn exponential(first: Duration) -> Self {
        // 128 doublings take even a nanosecond past `Duration::MAX`.
        Self::from_fn(move |retry| (0..retry.min(128)).fold(first, |d, _| d.saturating_mul(2)))
    }

    /// Any schedule, such as one with jitter. `delay` is given 0 for an item's first retry.
    pub fn from_fn(delay: impl Fn(u32) -> Duration + Send + Sync + 'static) -> Self {
        Self(Arc::new(delay))
    }

    /// This schedule, with no wait longer than `limit`.
    #[must_use]
    pub fn at_most(self, limit: Duration) -> Self {
        Self::from_fn(move |retry| self.delay(retry).min(limit))
    }

    /// The wait before retry number `retry`, counted from 0.
    pub fn delay(&self, retry: u32) -> Duration {
        (self.0)(retry)
    }
}

impl fmt::Debug for Backoff {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Backoff").finish_non_exhaustive()
    }
}

/// An item that a stage gave up on, with its error.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DeadLetter<T> {
    /// The item as the stage received it.
    pub item: T,
    /// The error of its last attempt.
    pub error: StageError,
}

/// What a stage does with an item of type `T` when its function fails, panics or times out.
///
/// Policies chain with [`or`](Self::or), and the first that applies decides. When none does, the
/// pipeline aborts. The policies that need the item afterwards clone it before every attempt; put
/// an item that is large, or not `Clone`, in an `Arc`.
///
/// ```
/// use ringway_combinators::Threads;
/// use ringway_combinators::pipeline::{Backoff, Pipeline, Policy, StageError};
///
/// let (dead_tx, dead) = ringway::unbounded();
/// let numbers = Pipeline::from_iter(["1", "two"])
///     .map("parse", |text| Ok(text.parse::<u32>()?))
///     .on_error(
///         Policy::abort()
///             .when(StageError::is_panic)
///             .or(Policy::retry(2, Backoff::none()))
///             .or(Policy::dead_letter(dead_tx)),
///     )
///     .collect(&Threads)?;
///
/// assert_eq!(numbers, [1]);
/// let letter = dead.recv()?;
/// assert_eq!((letter.item, letter.error.item.unwrap().attempt), ("two", 3));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use]
pub struct Policy<T> {
    rules: Vec<Rule<T>>,
    /// Set when a rule needs the item after the function has consumed it.
    pub(super) copy: Option<fn(&T) -> T>,
}

type Condition = Arc<dyn Fn(&StageError) -> bool + Send + Sync>;

struct Rule<T> {
    conditions: Vec<Condition>,
    action: Action<T>,
}

enum Action<T> {
    Abort,
    Skip,
    Retry(u32, Backoff),
    DeadLetter(Letterbox<T>),
    Drain(Letterbox<T>),
}

pub(super) enum Letterbox<T> {
    Channel(Sender<DeadLetter<T>>),
    Function(Box<dyn Fn(DeadLetter<T>) + Send + Sync>),
}

/// One rule's answer to one failure.
pub(super) enum Decision<'a, T> {
    Abort,
    Skip,
    RetryAfter(Duration),
    DeadLetter(&'a Letterbox<T>),
    Drain(&'a Letterbox<T>),
}

/// How many retries one item has had from each rule.
#[derive(Default)]
pub(super) struct RetriesUsed(Vec<u32>);

impl<T> Policy<T> {
    /// Stops the whole pipeline at once. This is what happens without a policy.
    pub fn abort() -> Self {
        Self::of(Action::Abort, None)
    }

    /// Counts the item as failed, keeps its error for the report, and goes on.
    pub fn skip() -> Self {
        Self::of(Action::Skip, None)
    }

    /// Tries `next` for the failures that this policy does not decide.
    pub fn or(mut self, next: Self) -> Self {
        self.rules.extend(next.rules);
        self.copy = self.copy.or(next.copy);
        self
    }

    /// Limits this policy, with all that has been chained into it, to the errors that `applies` picks.
    pub fn when(mut self, applies: impl Fn(&StageError) -> bool + Send + Sync + 'static) -> Self {
        let condition: Condition = Arc::new(applies);
        for rule in &mut self.rules {
            rule.conditions.push(Arc::clone(&condition));
        }
        self
    }

    fn of(action: Action<T>, copy: Option<fn(&T) -> T>) -> Self {
        let conditions = Vec::new();
        let rules = vec![Rule { conditions, action }];
        Self { rules, copy }
    }

    pub(super) fn undecided() -> Self {
        Self {
            rules: Vec::new(),
            copy: None,
        }
    }

    pub(super) fn is_undecided(&self) -> bool {
        self.rules.is_empty()
    }

    pub(super) fn has_letterbox(&self) -> bool {
        let mut actions = self.rules.iter().map(|rule| &rule.action);
        actions.any(|action| matches!(action, Action::DeadLetter(_) | Action::Drain(_)))
    }

    pub(super) fn has_retries(&self) -> bool {
        let mut actions = self.rules.iter().map(|rule| &rule.action);
        actions.any(|action| matches!(action, Action::Retry(1.., _)))
    }

    /// The rules that suit any item type. A pipeline's defaults can hold no others.
    pub(super) fn for_any_item<U>(&self) -> Policy<U> {
        let rules = self.rules.iter().filter_map(|rule| {
            let action = match rule.action {
                Action::Abort => Action::Abort,
                Action::Skip => Action::Skip,
                _ => return None,
            };
            let conditions = rule.conditions.clone();
            Some(Rule { conditions, action })
        });
        Policy {
            rules: rules.collect(),
            copy: None,
        }
    }

    /// The first answer to `error` among the rules from number `first` on, and that rule's number.
    pub(super) fn decide(
        &self,
        error: &StageError,
        first: usize,
        used: &mut RetriesUsed,
    ) -> (usize, Decision<'_, T>) {
        let is_fatal = matches!(error.cause, Cause::Fatal(_));
        let rules = if is_fatal { &[] } else { &self.rules[..] };
        for (number, rule) in rules.iter().enumerate().skip(first) {
            if !rule.conditions.iter().all(|applies| applies(error)) {
                continue;
            }
            let decision = match &rule.action {
                Action::Abort => Decision::Abort,
                Action::Skip => Decision::Skip,
                Action::DeadLetter(letterbox) => Decision::DeadLetter(letterbox),
                Action::Drain(letterbox) => Decision::Drain(letterbox),
                Action::Retry(limit, backoff) => {
                    used.0.resize(rules.len(), 0);
                    let retry = used.0[number];
                    if retry == *limit {
                        continue;
                    }
                    used.0[number] += 1;
                    Decision::RetryAfter(backoff.delay(retry))
                }
            };
            return (number, decision);
        }
        (rules.len(), Decision::Abort)
    }

    /// The letterbox of rule `number`, if that rule drains.
    pub(super) fn drain_of(&self, number: usize) -> Option<&Letterbox<T>> {
        match &self.rules.get(number)?.action {
            Action::Drain(letterbox) => Some(letterbox),
            _ => None,
        }
    }
}

impl<T: Clone> Policy<T> {
    /// Tries the item again, up to `retries` more times, and then leaves it to the next policy.
    pub fn retry(retries: u32, backoff: Backoff) -> Self {
        Self::of(Action::Retry(retries, backoff), Some(T::clone))
    }

    /// Sends the item and its error to `letters`, and goes on.
    ///
    /// A full channel holds the worker up. A closed one leaves the item to the next policy.
    pub fn dead_letter(letters: Sender<DeadLetter<T>>) -> Self {
        let letterbox = Letterbox::Channel(letters);
        Self::of(Action::DeadLetter(letterbox), Some(T::clone))
    }

    /// Like [`dead_letter`](Self::dead_letter), but calls `handle` in the worker.
    pub fn dead_letter_with(handle: impl Fn(DeadLetter<T>) + Send + Sync + 'static) -> Self {
        let letterbox = Letterbox::Function(Box::new(handle));
        Self::of(Action::DeadLetter(letterbox), Some(T::clone))
    }

    /// Dead-letters the item, and then all the rest of the stage's input, untried, with
    /// [`Cause::Drained`]. Later stages finish what they already have.
    ///
    /// If `letters` closes once draining has begun, the pipeline aborts.
    pub fn drain(letters: Sender<DeadLetter<T>>) -> Self {
        Self::of(Action::Drain(Letterbox::Channel(letters)), Some(T::clone))
    }

    /// Like [`drain`](Self::drain), but calls `handle` in the worker.
    pub fn drain_with(handle: impl Fn(DeadLetter<T>) + Send + Sync + 'static) -> Self {
        let letterbox = Letterbox::Function(Box::new(handle));
        Self::of(Action::Drain(letterbox), Some(T::clone))
    }
}

impl<T> fmt::Debug for Policy<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.rules.iter().map(|rule| match rule.action {
            Action::Abort => "abort",
            Action::Skip => "skip",
            Action::Retry(..) => "retry",
            Action::DeadLetter(_) => "dead_letter",
            Action::Drain(_) => "drain",
        });
        f.debug_list().entries(names).finish()
    }
}
