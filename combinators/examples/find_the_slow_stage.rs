//! Runs a small service with one slow stage, finds that stage from its monitors, and prints the figures
//! as Prometheus text.

use std::error::Error;
use std::thread;
use std::time::Duration;

use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::{counter::Counter, family::Family, gauge::Gauge};
use prometheus_client::registry::Registry;
use ringway::Snapshot;
use ringway_combinators::pipeline::StageMonitor;
use ringway_combinators::{Pipeline, Threads};

type Labels = [(&'static str, String); 1];

/// The state of each stage's input, with the stage's name.
fn inputs(stages: &[StageMonitor]) -> Vec<(String, Snapshot)> {
    let input = |it: &StageMonitor| Some((it.stage.name.clone(), it.input.as_ref()?.snapshot()?));
    stages.iter().filter_map(input).collect()
}

/// A backlog spreads upstream from the slow stage, so that is the last one that has one.
fn slowest(inputs: &[(String, Snapshot)]) -> Option<&str> {
    let is_backed_up = |input: &Snapshot| input.waiting_senders > 0;
    (inputs.iter().rfind(|(_, input)| is_backed_up(input))).map(|(name, _)| name.as_str())
}

fn as_prometheus_text(inputs: &[(String, Snapshot)]) -> Result<String, std::fmt::Error> {
    let [queued, waiting] = [(); 2].map(|()| Family::<Labels, Gauge>::default());
    let received = Family::<Labels, Counter>::default();
    for (name, input) in inputs {
        let labels = [("stage", name.clone())];
        queued.get_or_create(&labels).set(input.len as i64);
        waiting
            .get_or_create(&labels)
            .set(input.waiting_senders as i64);
        received.get_or_create(&labels).inc_by(input.received);
    }
    let (mut registry, mut text) = (Registry::with_prefix("stage_input"), String::new());
    registry.register("queued", "Items in the queue before the stage", queued);
    registry.register(
        "waiting_senders",
        "Workers that wait for room in it",
        waiting,
    );
    registry.register(
        "received",
        "Items that the stage has taken from it",
        received,
    );
    encode(&mut text, &registry)?;
    Ok(text)
}

/// Returns the name of the slow stage, and the text.
fn run() -> Result<(String, String), Box<dyn Error>> {
    let (output, handle) = Pipeline::from_iter(0_u64..)
        .buffer(8)
        .map("parse", |id| Ok(id.to_string()))
        .map("look_up", |id| {
            thread::sleep(Duration::from_millis(5));
            Ok(id.len())
        })
        .map("format", |digits| Ok(format!("{digits} digits")))
        .run(&Threads)?;
    let sink = thread::spawn(move || output.iter().count());

    // One snapshot can catch a stage in a hiccup, so this waits until several in a row agree.
    let (mut earlier, mut agreeing) = (inputs(handle.monitors()), 0);
    let (slow, later) = loop {
        thread::sleep(Duration::from_millis(50));
        let later = inputs(handle.monitors());
        agreeing = if slowest(&later) == slowest(&earlier) {
            agreeing + 1
        } else {
            0
        };
        match slowest(&later) {
            Some(slow) if agreeing >= 3 => break (slow.to_owned(), later),
            _ => earlier = later,
        }
    };
    for ((name, now), (_, before)) in later.iter().zip(&earlier) {
        let rates = now.since(before).ok_or("no time has passed")?;
        let wait = rates
            .estimated_wait
            .map_or("for ever".into(), |it| format!("{it:.0?}"));
        println!(
            "{name}: takes {:.0} items a second, which wait {wait}",
            rates.received_per_second
        );
    }
    handle.cancel();
    sink.join().or(Err("the sink has panicked"))?;
    Ok((slow, as_prometheus_text(&later)?))
}

fn main() -> Result<(), Box<dyn Error>> {
    let (slow, text) = run()?;
    println!("The slow stage is {slow}.\n\n{text}");
    Ok(())
}

#[test]
fn the_slow_stage_is_found() {
    let (slow, text) = run().unwrap();
    assert_eq!(slow, "look_up");
    assert!(
        text.contains("stage_input_waiting_senders{stage=\"look_up\"} 1\n"),
        "{text}"
    );
}
