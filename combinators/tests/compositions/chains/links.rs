//! The links of a chain. Each is written twice: with the combinators, and with iterators.

use std::future::pending;
use std::time::Duration;

use fastrand::Rng;
use futures::StreamExt;
use ringway::Receiver;
use ringway_combinators::*;

use super::case::capacity;
use super::pipelines::Stage;
use super::run::{Numbers, Run};
use crate::by_hand::filled;
use crate::pick;

/// What the second source of a merge carries.
const EXTRA: [u64; 3] = [100, 101, 102];

#[derive(Clone, Copy, Debug)]
pub struct Link {
    kind: Kind,
    /// A batch size, or a number of branches or workers.
    count: usize,
    capacity: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Until,
    Dedup,
    Batches,
    BatchesWithin,
    Windows,
    Concat,
    Race,
    MergeStreams,
    MergeWithProgress,
    Spawn,
    Generate,
    Bus,
    Broadcast,
    Partition,
    Unzip,
    RouteAndMerge,
    SplitAndMergeTasks,
    MergeTree,
    MergeSorted,
    SelectSet,
    Pipeline(Stage),
}

impl Link {
    pub fn random(rng: &mut Rng) -> Self {
        use Kind::*;
        #[rustfmt::skip]
        let kinds = [
            Until, Dedup, Batches, BatchesWithin, Windows, Concat, Race, MergeStreams,
            MergeWithProgress, Spawn, Generate, Bus, Broadcast, Partition, Unzip, RouteAndMerge,
            SplitAndMergeTasks, MergeTree, MergeSorted, SelectSet,
        ];
        let kind = match rng.u8(..3) {
            0 => Pipeline(pick(rng, &Stage::ALL)),
            _ => pick(rng, &kinds),
        };
        Self {
            kind,
            count: rng.usize(1..=3),
            capacity: capacity(rng),
        }
    }

    pub fn keeps_order(&self) -> bool {
        use Kind::*;
        let mixes = matches!(self.kind, RouteAndMerge | SplitAndMergeTasks);
        !(mixes || self.adds_extra() || self.kind == Pipeline(Stage::Unordered))
    }

    fn adds_extra(&self) -> bool {
        use Kind::*;
        matches!(
            self.kind,
            MergeStreams | MergeTree | MergeSorted | SelectSet
        )
    }

    pub fn needs_order(&self) -> bool {
        use Kind::*;
        matches!(
            self.kind,
            Dedup | Batches | Windows | Pipeline(Stage::Batch)
        )
    }

    pub fn is_total(&self) -> bool {
        self.kind == Kind::Pipeline(Stage::Reduce)
    }

    pub fn watches_the_token(&self) -> bool {
        matches!(self.kind, Kind::Until | Kind::Pipeline(_))
    }

    pub fn expected(&self, mut items: Vec<u64>) -> Vec<u64> {
        match self.kind {
            Kind::Dedup => items.dedup(),
            Kind::Batches => return items.chunks(self.count).flat_map(mark_places).collect(),
            Kind::Windows => {
                let windows = items.windows(self.count).step_by(2);
                return windows.map(|window| window.iter().sum()).collect();
            }
            Kind::Concat => items.insert(0, 7),
            Kind::Partition => items.retain(is_even),
            Kind::Pipeline(stage) => return stage.expected(items, self.count),
            _ if self.adds_extra() => items.extend(EXTRA),
            _ => {}
        }
        items
    }

    pub fn build(&self, source: Numbers, run: &Run, rng: &mut Rng) -> Numbers {
        let (count, capacity, tasks) = (self.count, self.capacity, &run.spawner());
        let spawn = |flow: Numbers| flow.spawn(capacity, tasks).unwrap();
        match self.kind {
            Kind::Until => source.until(run.some_token(rng)),
            Kind::Dedup => source.dedup(),
            Kind::Batches => run.flat_map(source.batches(count), |batch| mark_places(&batch)),
            Kind::BatchesWithin => {
                let wait = Duration::from_micros(pick(rng, &[0, 20]));
                run.flat_map(source.batches_within(count, wait), move |batch| {
                    assert!((1..=count).contains(&batch.len()));
                    batch
                })
            }
            Kind::Windows => run.flat_map(source.windows(count, 2), |it| vec![it.iter().sum()]),
            Kind::Concat => concat([Flow::of([7]), Flow::of([]), source]),
            Kind::Race => run.flat_map(race([(0, Flow::of([])), (1, source)]), |(_, n)| vec![n]),
            Kind::MergeStreams => merge_streams([source, Flow::of(EXTRA)]),
            Kind::MergeWithProgress => {
                let results = run.flat_map(source, |n| vec![Ok::<u64, ()>(n)]);
                let events = merge_with_progress([(0, results), (1, Flow::of([Err(())]))]);
                run.flat_map(events, |(_, progress)| match progress {
                    Progress::Item(n) => vec![n],
                    _ => Vec::new(),
                })
            }
            Kind::Spawn => spawn(source).into(),
            Kind::Generate => {
                let mut source = Some(run.flat_map(source, |n| vec![n]));
                let output = generate(1, capacity, tasks, |_, tx| {
                    let source = source.take().unwrap();
                    async move { _ = forward(source, &tx, pending::<()>()).await }
                });
                output.unwrap().into()
            }
            Kind::Bus => {
                let bus = Bus::new();
                let subscription = bus.subscribe("a", 8_192);
                let publish = run.flat_map(source, move |n| vec![bus.publish("ab", n)]);
                tasks(Box::pin(publish.for_each(|_| async {})));
                run.flat_map(subscription.into(), |(_, n)| vec![n])
            }
            Kind::Broadcast => {
                let mut branches = broadcast(source, count, capacity, tasks).unwrap();
                let kept = branches.swap_remove(rng.usize(..count));
                for branch in branches {
                    let reads = pick(rng, &[0, 3, usize::MAX]);
                    tasks(Box::pin(
                        branch.into_stream().take(reads).for_each(|_| async {}),
                    ));
                }
                kept.into()
            }
            Kind::Partition => partition(source, is_even, capacity, tasks)
                .unwrap()
                .0
                .into(),
            Kind::Unzip => {
                let pairs = run.flat_map(source, |n| vec![((), n)]);
                unzip(pairs, capacity, tasks).unwrap().1.into()
            }
            Kind::RouteAndMerge => {
                let routes = route(source, 0..count as u64, |n| n % 4, capacity, tasks).unwrap();
                merge(routes.branches.into_values().chain([routes.unmatched])).into()
            }
            Kind::SplitAndMergeTasks => {
                let branches = split(source, count, capacity, tasks).unwrap();
                merge_tasks(branches, capacity, tasks).into()
            }
            Kind::MergeTree => merge_tree(with_extra(spawn(source)), capacity, tasks).into(),
            Kind::MergeSorted => Flow::new(merge_sorted(with_extra(spawn(source)), |&n| n)),
            Kind::SelectSet => {
                let events = Flow::new(SelectSet::from_iter(with_extra(spawn(source))));
                run.flat_map(events, |event| match event {
                    Event::Message(_, n) => vec![n],
                    Event::Closed(_) => Vec::new(),
                })
            }
            Kind::Pipeline(stage) => {
                let pipeline = match rng.bool() {
                    true => Pipeline::new(spawn(source)),
                    false => Pipeline::from_stream(source),
                };
                stage.build(pipeline.buffer(capacity), count, run, rng)
            }
        }
    }
}

fn with_extra(source: Receiver<u64>) -> [Receiver<u64>; 3] {
    [filled([]), source, filled(EXTRA)]
}

pub fn is_even(n: &u64) -> bool {
    n % 2 == 0
}

/// Shows where the batches began, in such a way that a short batch gives a prefix of a full one.
pub fn mark_places(batch: &[u64]) -> Vec<u64> {
    batch.iter().zip(0..).map(|(n, at)| n + 10 * at).collect()
}
