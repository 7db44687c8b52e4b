//! Lines that users write without looking anything up.

use std::future::pending;
use std::io::{BufRead, BufReader, Write, stdin};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use ringway::{TryRecvError, block_on};
use ringway_combinators::pipeline::{Error, parallel_for_each, parallel_map};
use ringway_combinators::*;

use crate::by_hand::{Probe, filled};
use crate::hosts::explode;

#[test]
fn a_pipeline_takes_a_token_as_its_signal_and_reports_its_reason() {
    let token = CancelToken::with_timeout(Duration::ZERO);
    let start = || Pipeline::new(filled([1]));
    for pipeline in [start().until(&token), start().until(token)] {
        let outcome = pipeline.collect(&Threads);
        assert!(matches!(
            outcome,
            Err(Error::Cancelled(Cancelled::DeadlineExceeded))
        ));
    }
}

#[test]
fn a_merge_can_be_lent() {
    let mut merge = merge([filled([Ok(1), Err("bad"), Ok(2)])]);
    assert_eq!(
        block_on(try_collect(&mut merge, pending::<()>()))
            .unwrap_err()
            .partial,
        [1]
    );
    assert_eq!(
        block_on(collect(&mut merge, pending::<()>())),
        Ok(vec![Ok(2)])
    );
    assert!(merge.recv().is_err());
}

#[test]
fn a_subscription_is_a_source_and_an_iterator() {
    let bus = Bus::new();
    let [a, b, c, d] = [(); 4].map(|()| bus.subscribe("", 4));
    bus.publish("topic", 7);
    bus.close();
    let mut seen = Vec::from_iter(Flow::from(a));
    seen.extend(Flow::from(&b));
    for message in c {
        seen.push(message);
    }
    for message in &d {
        seen.push(message);
    }
    assert_eq!(seen, vec![("topic".into(), 7); 4]);
}

#[test]
fn try_recv_is_exact_and_leaves_the_flow_able_to_wait() {
    let (tx, rx) = ringway::unbounded();
    let mut flow = merge_streams([Flow::from(rx).dedup()]);
    assert_eq!(flow.try_recv(), Err(TryRecvError::Empty));
    (0..1_000)
        .chain([999; 1_000])
        .chain([5])
        .for_each(|n| tx.send(n).unwrap());
    assert!(std::iter::from_fn(|| flow.try_recv().ok()).eq((0..1_000).chain([5])));

    let probe = Probe::default();
    assert!(probe.poll(flow.recv_async()).is_pending());
    drop(tx);
    assert_eq!(
        (probe.wakes(), flow.try_recv()),
        (1, Err(TryRecvError::Disconnected))
    );
}

#[test]
fn the_parallel_calls_borrow() {
    let (words, letters) = (["a", "bb", "ccc"].map(String::from), AtomicUsize::new(0));
    let tails = parallel_map(&words, 2, |word| Ok(&word[1..]));
    assert_eq!(tails.unwrap(), ["", "b", "cc"]);
    let count = |word: &String| letters.fetch_add(word.len(), SeqCst);
    parallel_for_each(&words, 2, |word| Ok(_ = count(word))).unwrap();
    assert_eq!(letters.into_inner(), 6);
}

#[test]
fn the_parallel_calls_use_every_worker_and_stop_at_a_failure() {
    let all_here = std::sync::Barrier::new(3);
    assert!(parallel_map(0..9, 3, |_| Ok(all_here.wait())).is_ok());

    let mut items = 0..100;
    let error = parallel_map(&mut items, 1, |n| if n == 2 { explode() } else { Ok(n) });
    assert_eq!(
        error.unwrap_err().to_string(),
        "stage `map` failed on item 2: panicked: exploded"
    );
    assert_eq!(items, 3..100);

    let error = parallel_for_each((0..).map(|_| explode()), 2, |()| Ok(())).unwrap_err();
    assert_eq!(
        error.to_string(),
        "stage `source` failed: panicked: exploded"
    );
}

/// Runs itself in a child process, whose standard input stays open after two lines.
#[test]
fn the_lines_of_standard_input_are_a_source_that_a_signal_can_leave() {
    if std::env::var_os("RINGWAY_READS_STDIN").is_some() {
        let lines = Flow::of(BufReader::new(stdin()).lines())
            .spawn(64, &Threads)
            .unwrap();
        let first = [(); 2].map(|()| lines.recv().unwrap().unwrap());
        let rest = block_on(collect(
            lines,
            CancelToken::with_timeout(Duration::from_millis(5)),
        ));
        return println!("{first:?} {}", rest.unwrap_err());
    }
    let mut child = Command::new(std::env::current_exe().unwrap())
        .args(["the_lines_of_standard_input", "--nocapture"])
        .env("RINGWAY_READS_STDIN", "1")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut input = child.stdin.take().unwrap();
    input.write_all(b"one\ntwo\n").unwrap();
    let printed = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
    assert!(
        printed.contains(r#"["one", "two"] stopped early: cancelled"#),
        "{printed}"
    );
}
