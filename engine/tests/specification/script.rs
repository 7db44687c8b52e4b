//! Makes scripts at random, runs them, and shrinks one that fails.

use std::fmt::{Debug, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;

use crate::step::{Call, End, Job, Outcome, SLOTS, Slot, Status, Step};

/// The scripts of one test, before `RINGWAY_EFFORT`.
pub const SCRIPTS: usize = 10_000;

/// Why a script ends early.
pub enum Stop {
    Fault(String),
    /// The two sides have differed in an allowed way, and cannot be compared from here on.
    Diverged,
}

/// Two things that take the same steps, and should agree.
pub trait Comparison {
    fn step(&mut self, step: &Step) -> Result<Outcome, Stop>;

    fn status(&self, slot: Slot) -> Status;

    /// Drops everything, and checks that nothing is left behind.
    fn finish(self) -> Result<(), Stop>;
}

/// What one script draws from. A short menu repeats its few calls, and so reaches long lines of
/// waiters that an even mix of all calls would not.
#[derive(Default)]
pub struct Menu {
    pub calls: Vec<(End, Call)>,
    pub jobs: Vec<(End, Job)>,
    /// Calls that close a channel. They are rare, since little happens after one.
    pub endings: Vec<(End, Call)>,
    pub spends_budget: bool,
}

/// Between `least` and `most` items, with repeats.
pub fn some_of<T: Clone>(rng: &mut Rng, items: &[T], least: usize, most: usize) -> Vec<T> {
    (0..rng.usize(least..=most))
        .map(|_| items[rng.usize(..items.len())].clone())
        .collect()
}

/// Chooses each step when the last has been taken, so that it can aim at tasks that exist.
struct Author<'a> {
    rng: &'a mut Rng,
    menu: &'a Menu,
    /// Whether it is acting as an executor, which polls until no task is woken.
    is_settling: bool,
}

impl Author<'_> {
    fn next_step(&mut self, statuses: [Status; SLOTS], may_end: bool) -> Step {
        loop {
            if let Some(step) = self.try_step(statuses, may_end) {
                return step;
            }
            self.is_settling = false;
        }
    }

    fn try_step(&mut self, statuses: [Status; SLOTS], may_end: bool) -> Option<Step> {
        let Self { rng, menu, .. } = self;
        let slot = |rng: &mut Rng, wanted: fn(Status) -> bool| {
            let mut slots = (0..SLOTS).filter(|&slot| wanted(statuses[slot]));
            let index = rng.choice(0..slots.clone().count())?;
            slots.nth(index)
        };
        let exists = |status| status != Status::Vacant;
        let call = |&(end, call): &(End, Call)| Step::Call(end, call);
        let roll = rng.u8(..100);
        self.is_settling |= roll < 4;
        match roll {
            _ if self.is_settling => slot(rng, |it| it == Status::Woken).map(Step::Poll),
            ..16 => slot(rng, |it| it == Status::Woken).map(Step::Poll),
            16..26 => slot(rng, |it| it == Status::Idle).map(Step::Poll),
            26..31 => slot(rng, exists).map(Step::Poll),
            31..35 => slot(rng, exists).map(Step::PollWithNewWaker),
            35..39 => slot(rng, exists).map(Step::Drop),
            39..42 => slot(rng, |it| it == Status::Woken).map(Step::Drop),
            42..44 => slot(rng, exists).map(Step::StopWaiting),
            44..69 => {
                let (end, job) = rng.choice(&menu.jobs)?.clone();
                let vacant = statuses.iter().position(|&it| it == Status::Vacant)?;
                Some(Step::Start(vacant, end, job))
            }
            69..89 => rng.choice(&menu.calls).map(call),
            89..94 => rng.choice(&menu.endings).filter(|_| may_end).map(call),
            94.. => menu.spends_budget.then_some(Step::SpendBudget),
        }
    }
}

/// Takes steps until `next` has no more, and returns the fault if there is one.
fn run<C: Comparison>(
    begin: &impl Fn() -> C,
    mut next: impl FnMut(&C) -> Option<Step>,
    outcomes: &mut Vec<Outcome>,
) -> Option<String> {
    let result = catch_unwind(AssertUnwindSafe(|| {
        let mut comparison = begin();
        while let Some(step) = next(&comparison) {
            outcomes.push(comparison.step(&step)?);
        }
        comparison.finish()
    }));
    match result {
        Ok(Ok(()) | Err(Stop::Diverged)) => None,
        Ok(Err(Stop::Fault(fault))) => Some(fault),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied());
            Some(format!("a panic: {}", text.unwrap_or("without a text")))
        }
    }
}

fn replay<C: Comparison>(
    begin: &impl Fn() -> C,
    script: &[Step],
) -> Option<(String, Vec<Outcome>)> {
    let (mut steps, mut outcomes) = (script.iter().cloned(), Vec::new());
    run(begin, |_| steps.next(), &mut outcomes).map(|fault| (fault, outcomes))
}

/// Removes steps for as long as the script still fails. It tries pairs too, since a send and its
/// receive can often go only together.
pub fn shrink<S: Clone>(mut script: Vec<S>, fails: impl Fn(&[S]) -> bool) -> Vec<S> {
    let without = |script: &[S], first: usize, last: usize, between: bool| -> Vec<S> {
        let goes = |at| at == first || at == last || between && (first..last).contains(&at);
        let kept = script.iter().enumerate().filter(|&(at, _)| !goes(at));
        kept.map(|(_, step)| step.clone()).collect()
    };
    loop {
        let length = script.len();
        let runs = [32, 8, 2, 1].into_iter().flat_map(|width| {
            let starts = (0..length).step_by(width);
            starts.map(move |first| (first, first + width - 1, true))
        });
        let pairs = (0..length).flat_map(|last| (0..last).map(move |first| (first, last, false)));
        let shorter = runs
            .chain(pairs)
            .map(|(first, last, between)| without(&script, first, last, between))
            .find(|candidate| fails(candidate));
        match shorter {
            Some(shorter) => script = shorter,
            None => return script,
        }
    }
}

/// Runs one random script on what `begin` makes. Panics with the shrunk script if it fails.
pub fn check<C: Comparison>(rng: &mut Rng, setup: impl Debug, menu: &Menu, begin: impl Fn() -> C) {
    let longest = if rng.u8(..50) == 0 { 400 } else { 60 };
    let length = rng.usize(10..longest);
    let first_ending = rng.usize(length / 3..length);
    let mut author = Author {
        rng,
        menu,
        is_settling: false,
    };
    let mut script: Vec<Step> = Vec::with_capacity(length);
    let next = |comparison: &C| {
        (script.len() < length).then(|| {
            let statuses = std::array::from_fn(|slot| comparison.status(slot));
            let step = author.next_step(statuses, script.len() >= first_ending);
            script.push(step.clone());
            step
        })
    };
    let Some(fault) = run(&begin, next, &mut Vec::with_capacity(length)) else {
        return;
    };
    let script = shrink(script, |script| replay(&begin, script).is_some());
    let (fault, outcomes) = replay(&begin, &script).unwrap_or((fault, Vec::new()));
    let mut report = format!("this script fails on {setup:?}\n");
    for (index, step) in script.iter().enumerate() {
        let outcome = outcomes.get(index).map(|it| format!(" -> {it:?}"));
        let outcome = outcome.unwrap_or_default();
        writeln!(report, "{:>4}. {step:?}{outcome}", index + 1).unwrap();
    }
    panic!("{report}fault: {fault}");
}

#[test]
fn shrinking_keeps_only_the_steps_that_matter() {
    let script: Vec<Step> = (0..100).map(Step::Poll).collect();
    let slots = |script: &[Step]| Vec::from_iter(script.iter().filter_map(Step::polled_slot));
    // An odd length passes, so no step can be removed by itself.
    let fails = |script: &[Step]| {
        script.len() % 2 == 0 && [17, 62].iter().all(|slot| slots(script).contains(slot))
    };
    assert_eq!(slots(&shrink(script, fails)), [17, 62]);
}
