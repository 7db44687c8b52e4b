//! Random pipelines with random errors, panics and stops. The report must agree with a ledger that
//! the test keeps from the outside. `RINGWAY_SEEDS=n` runs more seeds.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use fastrand::Rng;
use ringway::RecvTimeoutError;
use ringway_combinators::pipeline::{
    Backoff, BoxError, Error, Event, Mode, Pipeline, Policy, Report, StageError,
};
use ringway_combinators::{CancelToken, Spawner, Task, Threads};

use crate::support::{PATIENCE, explode, filled};

const ITEMS: u64 = 120;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fate {
    Delivered,
    Filtered,
    DeadLettered,
}

/// Held by every item, function and hook, so that its reference count shows any that survive.
struct World {
    rng: Mutex<Rng>,
    /// Of a hundred calls, how many fail.
    failure_rate: u32,
    token: CancelToken,
    cancel_at: Option<u64>,
    fates: Mutex<Vec<(u64, Fate)>>,
    /// Stage events, as the stage's index and whether it started or finished.
    lifecycle: Mutex<Vec<(usize, bool)>>,
}

impl World {
    fn note(&self, id: u64, fate: Fate) {
        self.fates.lock().unwrap().push((id, fate));
    }

    fn count(&self, fate: Fate) -> u64 {
        let fates = self.fates.lock().unwrap();
        fates.iter().filter(|entry| entry.1 == fate).count() as u64
    }
}

#[derive(Clone)]
struct Item {
    id: u64,
    world: Arc<World>,
}

fn unreliable(item: Item) -> Result<Option<Item>, BoxError> {
    let world = &item.world;
    if world.cancel_at == Some(item.id) {
        world.token.cancel();
    }
    let roll = world.rng.lock().unwrap().u32(0..100);
    if roll >= 95 {
        world.note(item.id, Fate::Filtered);
        Ok(None)
    } else if roll >= world.failure_rate {
        Ok(Some(item))
    } else if roll % 2 == 0 {
        Err("random error".into())
    } else {
        explode("random panic")
    }
}

fn random_policy(rng: &mut Rng) -> Policy<Item> {
    let note = |item: Item| item.world.note(item.id, Fate::DeadLettered);
    let last = match rng.u8(0..10) {
        0 => Policy::abort(),
        1 => Policy::skip().when(StageError::is_panic),
        2 => Policy::drain_with(move |letter| note(letter.item)),
        3..6 => Policy::dead_letter_with(move |letter| note(letter.item)),
        _ => Policy::skip(),
    };
    let backoff = Backoff::constant(Duration::from_micros(rng.u64(0..2)));
    Policy::retry(rng.u32(0..3), backoff).or(last)
}

/// Adds a stage that does not change the unit of counting. Returns whether it keeps the order.
fn add_stage(pipeline: Pipeline<Item>, rng: &mut Rng) -> (Pipeline<Item>, bool) {
    let mut stage = match rng.u8(0..7) {
        0 => {
            let raw = pipeline.raw("raw", |input, output, _| {
                input.iter().try_for_each(|item| Ok(output.send(item)?))
            });
            return (raw.defaults(), true);
        }
        1 | 2 => pipeline.filter_map("sync", unreliable),
        3 => pipeline.flat_map("flat", unreliable),
        _ => pipeline.filter_map_async("async", |item| async {
            smol::future::yield_now().await;
            unreliable(item)
        }),
    };
    let (workers, ordered) = (rng.usize(1..4), rng.bool());
    if ordered {
        stage = stage.ordered_within(rng.usize(1..9));
    }
    if rng.u8(0..6) == 0 {
        stage = stage.mode(Mode::Batch);
    }
    let buffer = rng.choice([0, 1, 3, 64]).unwrap();
    let stage = stage
        .workers(workers)
        .buffer(buffer)
        .on_error(random_policy(rng));
    (stage.defaults(), ordered || workers == 1)
}

/// Runs one seed, and returns how the pipeline ended.
fn check_seed(seed: u64, spawner: &dyn Spawner) -> &'static str {
    let mut rng = Rng::with_seed(seed);
    let world = Arc::new(World {
        rng: Mutex::new(rng.fork()),
        failure_rate: rng.choice([0, 2, 20]).unwrap(),
        token: CancelToken::new(),
        cancel_at: (rng.u8(0..4) == 0).then(|| rng.u64(0..ITEMS)),
        fates: Mutex::default(),
        lifecycle: Mutex::default(),
    });
    let source = filled((0..ITEMS).map(|id| Item {
        id,
        world: Arc::clone(&world),
    }));
    let hook_world = Arc::clone(&world);
    let mut pipeline =
        Pipeline::new(source.clone())
            .cancel_on(&world.token)
            .hook(move |stage, event| {
                if let Event::StageStarted | Event::StageFinished = event {
                    let started = matches!(event, Event::StageStarted);
                    hook_world
                        .lifecycle
                        .lock()
                        .unwrap()
                        .push((stage.index, started));
                }
            });
    let mut keeps_order = true;
    for _ in 0..rng.u8(1..5) {
        let (longer, ordered) = add_stage(pipeline, &mut rng);
        (pipeline, keeps_order) = (longer, keeps_order && ordered);
    }

    let (alive, tasks) = ringway::bounded::<Infallible>(1);
    let spawn_counted = move |task: Task| {
        let alive = alive.clone();
        let counted = async move {
            task.await;
            drop(alive);
        };
        spawner.spawn(Box::pin(counted)).unwrap();
    };
    let (output, handle) = pipeline.run(&spawn_counted).unwrap();
    drop(spawn_counted);
    // Closing stops the pipeline as dropping does, but leaves what was delivered to be counted.
    let close_after = (rng.u8(0..4) == 0).then(|| rng.usize(0..40));
    let mut delivered: Vec<u64> = Vec::new();
    loop {
        if close_after == Some(delivered.len()) {
            output.close();
        }
        match output.recv_timeout(PATIENCE) {
            Ok(item) => delivered.push(item.id),
            Err(RecvTimeoutError::Disconnected) => break,
            Err(RecvTimeoutError::Timeout) => panic!("seed {seed} hangs"),
        }
    }
    let report = handle.join();
    let taken = ITEMS - source.try_iter().count() as u64;
    assert_eq!(
        Arc::strong_count(&world),
        1,
        "seed {seed}: an item or a hook outlived join"
    );
    assert_eq!(
        tasks.recv_timeout(PATIENCE),
        Err(RecvTimeoutError::Disconnected),
        "seed {seed}"
    );

    assert!(!keeps_order || delivered.is_sorted(), "seed {seed}");
    for id in delivered {
        world.note(id, Fate::Delivered);
    }
    check_ledger(seed, &world, taken, &report);
    match report.result {
        Ok(()) => "finished",
        Err(Error::Aborted(_)) => "aborted",
        Err(Error::Cancelled(_)) => "cancelled",
        Err(Error::OutputDropped) => "output dropped",
        Err(other) => panic!("seed {seed}: {other}"),
    }
}

fn check_ledger(seed: u64, world: &World, taken: u64, report: &Report) {
    let context = format!("seed {seed}, {:?}\n{report}", report.result);
    let fates = world.fates.lock().unwrap().clone();
    let ids: BTreeSet<u64> = fates.iter().map(|entry| entry.0).collect();
    assert_eq!(ids.len(), fates.len(), "an item met two fates: {context}");

    assert_eq!(report.taken(), taken, "{context}");
    assert_eq!(
        report.delivered(),
        world.count(Fate::Delivered),
        "{context}"
    );
    assert_eq!(report.filtered(), world.count(Fate::Filtered), "{context}");
    assert_eq!(
        report.dead_lettered(),
        world.count(Fate::DeadLettered),
        "{context}"
    );
    // Each failed item has its error, and each stage may add the one that began its drain.
    let drains = report.errors.len() as u64 - report.failed();
    let could_drain = report.stages.iter().filter(|stage| stage.dead_lettered > 0);
    assert!(drains <= could_drain.count() as u64, "{context}");

    // An item that a stop finds inside a raw function was read by it, and so is completed there.
    let raws = report.stages.iter().filter(|row| row.stage.name == "raw");
    let inside_raw: u64 = raws.map(|raw| raw.completed - raw.emitted).sum();
    let unseen = taken - fates.len() as u64;
    assert_eq!(
        report.failed() + report.cancelled() + inside_raw,
        unseen,
        "{context}"
    );
    if report.result.is_ok() {
        assert_eq!(
            (taken, report.cancelled(), inside_raw),
            (ITEMS, 0, 0),
            "{context}"
        );
    }

    let mut lifecycle = world.lifecycle.lock().unwrap().clone();
    lifecycle.sort_by_key(|event| event.0);
    let expected = (0..report.stages.len()).flat_map(|index| [(index, true), (index, false)]);
    assert!(lifecycle.into_iter().eq(expected), "{context}");
}

fn check_seeds(first: u64, spawner: &dyn Spawner) {
    let count = std::env::var("RINGWAY_SEEDS").map_or(150, |count| count.parse().unwrap());
    let endings: BTreeSet<_> = (first..first + count)
        .map(|seed| check_seed(seed, spawner))
        .collect();
    assert_eq!(endings.len(), 4, "the seeds reached only {endings:?}");
}

#[test]
fn on_threads() {
    check_seeds(0, &Threads);
}

#[test]
fn on_tokio() {
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(2)
        .build()
        .unwrap();
    check_seeds(1 << 32, &|task: Task| drop(runtime.spawn(task)));
}

#[test]
fn on_one_smol_thread() {
    check_seeds(2 << 32, &|task: Task| smol::spawn(task).detach());
}
