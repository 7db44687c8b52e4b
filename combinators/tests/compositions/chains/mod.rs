//! Chains of two to four combinators, against the same job done with iterators.
//!
//! One event may strike at a random place. The output must then be part of the whole result, and
//! someone must report why it is not all of it.

mod case;
mod links;
mod pipelines;
mod readers;
mod run;

use std::sync::Arc;

use ringway_combinators::{Spawner, Task, Threads};
use tokio::runtime::Builder;

use self::case::{Case, Event};
use self::run::{Ending, Outcome};
use crate::for_each_seed;

type Host = Arc<dyn Spawner + Send + Sync>;

fn check(case: &Case, outcome: Outcome) {
    let (mut output, mut expected) = (outcome.output, case.expected());
    let is_part = if case.keeps_order() {
        expected.starts_with(&output)
    } else {
        output.sort_unstable();
        expected.sort_unstable();
        let mut rest = expected.iter();
        output.iter().all(|item| rest.any(|other| other == item))
    };
    let endings = outcome.endings;
    let context = format!("{case:?}\ngave {output:?} and {endings:?}\nof {expected:?}");
    assert!(is_part, "a wrong output: {context}");

    // A stop in the middle of a chain drops the output of the tasks before it.
    let (cause, allowed): (Ending, &[Ending]) = match case.event {
        _ if !outcome.has_struck => {
            assert!(endings.is_empty(), "a false alarm: {context}");
            return assert!(output == expected, "messages were lost: {context}");
        }
        Event::Cancel { .. } | Event::Timeout { .. } => {
            (Ending::Cancelled, &[Ending::OutputDropped])
        }
        Event::Panic { .. } => (Ending::Panicked, &[Ending::OutputDropped]),
        Event::DropOutput { .. } | Event::None => (Ending::OutputDropped, &[]),
    };
    let is_true = |ending: &Ending| *ending == cause || allowed.contains(ending);
    assert!(endings.iter().all(is_true), "a wrong ending: {context}");
    let must_be_reported = match case.event {
        Event::Cancel { .. } => output != expected,
        Event::Timeout { .. } | Event::Panic { .. } => true,
        Event::DropOutput { .. } | Event::None => false,
    };
    assert!(
        !must_be_reported || endings.contains(&cause),
        "it looks like success: {context}"
    );
}

fn check_seeds(host: Host) {
    for_each_seed(1_000, move |rng| {
        let case = Case::random(rng);
        check(&case, run::run(&case, &host, rng));
    });
}

fn check_seeds_on_tokio(builder: &mut Builder) {
    let runtime = builder.build().unwrap();
    let (handle, (running, done)) = (runtime.handle().clone(), ringway::bounded::<()>(1));
    std::thread::spawn(move || runtime.block_on(done.closed()));
    check_seeds(Arc::new(move |task: Task| drop(handle.spawn(task))));
    drop(running);
}

#[test]
fn on_threads() {
    check_seeds(Arc::new(Threads));
}

#[test]
fn on_a_current_thread_runtime() {
    check_seeds_on_tokio(&mut Builder::new_current_thread());
}

#[test]
fn on_a_multi_thread_runtime() {
    check_seeds_on_tokio(Builder::new_multi_thread().worker_threads(2));
}
