//! The rows of the table: every combinator, set up to read one channel of the test's.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use futures::StreamExt;
use ringway::{Receiver, Sender};
use ringway_combinators::pipeline::{self, Backoff, BoxError, Mode, Policy};
use ringway_combinators::*;

use crate::hosts::{Host, explode};

pub type Message = Result<u32, ()>;

/// The message at which the test's code panics.
pub const POISON: Message = Ok(u32::MAX);

/// The test's code inside a combinator.
#[derive(Clone, Default)]
pub struct Calls(Arc<AtomicUsize>);

impl Calls {
    fn pass(&self, message: Message) -> Message {
        self.0.fetch_add(1, SeqCst);
        if message == POISON {
            explode()
        } else {
            message
        }
    }

    fn stage(&self) -> impl Fn(Message) -> Result<Message, BoxError> + Send + Sync + use<> {
        let calls = self.clone();
        move |message| Ok(calls.pass(message))
    }

    pub fn count(&self) -> usize {
        self.0.load(SeqCst)
    }
}

pub struct Setup<'a> {
    pub source: Receiver<Message>,
    pub token: CancelToken,
    pub calls: Calls,
    /// Whether to put the test's code in the source, for a combinator that calls none itself.
    pub source_may_panic: bool,
    pub capacity: usize,
    pub tasks: &'a TaskGroup<Host>,
}

pub trait Output: Send {
    fn count_to_the_end(&self) -> usize;
}

impl<T: Send> Output for Receiver<T> {
    fn count_to_the_end(&self) -> usize {
        self.iter().count()
    }
}

#[derive(Default)]
pub struct Running {
    pub outputs: Vec<Box<dyn Output>>,
    /// A job's own result: how many messages it handled, or why it stopped.
    pub job: Option<Receiver<Result<usize, Cause<()>>>>,
    pub pipeline: Option<pipeline::Handle>,
}

type Started = Result<Running, SpawnError>;

fn feeding<T: Send + 'static>(outputs: impl IntoIterator<Item = Receiver<T>>) -> Started {
    let outputs = outputs.into_iter().map(|output| Box::new(output) as _);
    Ok(Running {
        outputs: outputs.collect(),
        ..Running::default()
    })
}

impl Setup<'_> {
    /// Not the token itself, which a pipeline could know for one.
    fn signal(&self) -> Task {
        let token = self.token.clone();
        Box::pin(async move { token.done().closed().await })
    }

    fn plain(&self) -> Flow<'static, Message> {
        let calls = self.calls.clone();
        let stream = || self.source.clone().into_stream();
        match self.source_may_panic {
            true => Flow::new(stream().map(move |message| calls.pass(message))),
            false => Flow::from(&self.source),
        }
    }

    fn flow(&self) -> Flow<'static, Message> {
        self.plain().until(self.signal())
    }

    /// For a combinator whose own function is to panic.
    fn safe_flow(&self) -> Flow<'static, Message> {
        Flow::from(&self.source).until(self.signal())
    }

    fn spawn<T: Send + 'static>(&self, flow: Flow<'static, T>) -> Started {
        feeding([flow.spawn(self.capacity, self.tasks)?])
    }

    /// Runs a job that may send to `outputs` channels.
    fn job<F, T: Send + 'static>(
        &self,
        outputs: usize,
        job: impl FnOnce(Flow<'static, Message>, Vec<Sender<T>>, Task) -> F,
    ) -> Started
    where
        F: Future<Output = Result<usize, Cause<()>>> + Send + 'static,
    {
        let (senders, receivers) = crate::by_hand::channels(outputs, self.capacity);
        let (report, result) = ringway::bounded(1);
        let job = job(self.plain(), senders, self.signal());
        (self.tasks).spawn(Box::pin(async move { _ = report.try_send(job.await) }))?;
        Ok(Running {
            job: Some(result),
            ..feeding(receivers)?
        })
    }

    fn pipeline(&self) -> Pipeline<Message> {
        let pipeline = Pipeline::new(self.source.clone());
        pipeline.until(self.signal()).buffer(self.capacity)
    }

    fn map(&self) -> Pipeline<Message, Message> {
        self.pipeline().map("map", self.calls.stage())
    }

    fn run<T: Send + 'static, In>(&self, pipeline: Pipeline<T, In>) -> Started {
        match pipeline.run(self.tasks) {
            Ok((output, handle)) => Ok(Running {
                pipeline: Some(handle),
                ..feeding([output])?
            }),
            Err(pipeline::Error::Spawn(error)) => Err(error),
            Err(other) => panic!("{other}"),
        }
    }
}

fn why<E>(cause: Cause<E>) -> Cause<()> {
    match cause {
        Cause::Cancelled => Cause::Cancelled,
        Cause::Disconnected => Cause::Disconnected,
        _ => Cause::Failed(()),
    }
}

/// A source that has ended.
fn empty() -> Receiver<Message> {
    ringway::bounded(1).1
}

pub struct Row {
    pub name: &'static str,
    pub start: fn(&Setup) -> Started,
    /// How many messages come out, over all outputs, when 100 go in.
    pub gives: usize,
    /// How many it takes while nobody reads outputs of capacity 2. `None` if it needs no room.
    pub takes: Option<usize>,
    pub has_signal: bool,
    pub runs_our_code: bool,
    pub has_output: bool,
}

const fn row(name: &'static str, gives: usize, takes: usize, start: fn(&Setup) -> Started) -> Row {
    Row {
        name,
        start,
        gives,
        takes: if takes == ALL { None } else { Some(takes) },
        has_signal: true,
        runs_our_code: true,
        has_output: true,
    }
}

const ALL: usize = usize::MAX;
const HOUR: Duration = Duration::from_secs(3600);

impl Row {
    const fn without_signal(mut self) -> Self {
        self.has_signal = false;
        self
    }

    const fn without_our_code(mut self) -> Self {
        self.runs_our_code = false;
        self
    }

    const fn without_output(mut self) -> Self {
        self.has_output = false;
        self
    }
}

#[rustfmt::skip]
pub static ROWS: &[Row] = &[
    // Sources
    row("spawn", 100, 3, |s| s.spawn(s.flow())),
    row("a stream", 100, 3, |s| s.spawn(Flow::new(s.plain()).until(s.signal()))),
    row("a merge", 100, 3, |s| s.spawn(Flow::from(merge([s.source.clone()])).until(s.signal())))
        .without_our_code(),
    row("generate", 100, 3, |s| feeding([generate(1, s.capacity, s.tasks, |_, tx| {
        let source = s.plain();
        async move { _ = forward(source, &tx, std::future::pending::<()>()).await }
    })?])).without_signal(),

    // Shaping
    row("batches", 25, 12, |s| s.spawn(s.flow().batches(4))),
    row("batches_within", 25, 12, |s| s.spawn(s.flow().batches_within(4, HOUR))),
    row("windows", 99, 4, |s| s.spawn(s.flow().windows(2, 1))),
    row("dedup", 100, 3, |s| s.spawn(s.flow().dedup())),

    // Fan-in
    row("merge_streams", 100, 3, |s| s.spawn(merge_streams([s.flow(), empty().into()]))),
    row("merge_tagged", 100, 3, |s| s.spawn(merge_tagged([(0, s.plain())]).until(s.signal()))),
    row("merge_with_progress", 102, 2, |s| s.spawn(merge_with_progress([(0, s.flow())]))),
    row("race", 100, 3, |s| s.spawn(race([(0, empty().into()), (1, s.flow())]))),
    row("concat", 100, 3, |s| s.spawn(concat([empty().into(), s.flow(), empty().into()]))),
    row("bridge", 100, 3, |s| s.spawn(bridge(crate::by_hand::filled([s.flow()])))),

    // Task merges
    row("merge_tasks", 100, 4, |s| {
        feeding([try_merge_tasks([s.source.clone(), empty()], s.capacity, s.tasks)?])
    }).without_signal().without_our_code(),
    row("merge_tree", 100, 8, |s| {
        let sources = [s.source.clone(), empty(), empty(), empty()];
        feeding([try_merge_tree(sources, s.capacity, s.tasks)?])
    }).without_signal().without_our_code(),

    // Fan-out
    row("broadcast", 300, 3, |s| feeding(broadcast(s.flow(), 3, s.capacity, s.tasks)?)),
    row("tee", 200, 3, |s| feeding(<[_; 2]>::from(tee(s.flow(), s.capacity, s.tasks)?))),
    row("split", 100, 3, |s| feeding(split(s.flow(), 2, s.capacity, s.tasks)?)),
    row("partition", 100, 3, |s| {
        let calls = s.calls.clone();
        let is_ok = move |message: &Message| calls.pass(*message).is_ok();
        feeding(<[_; 2]>::from(partition(s.safe_flow(), is_ok, s.capacity, s.tasks)?))
    }),
    row("route", 100, 3, |s| {
        let calls = s.calls.clone();
        let key_of = move |message: &Message| calls.pass(*message).is_ok();
        let routes = route(s.safe_flow(), [true], key_of, s.capacity, s.tasks)?;
        feeding(routes.branches.into_values().chain([routes.unmatched]))
    }),
    row("unzip", 200, 3, |s| {
        let pairs = Flow::new(s.plain().map(|message| (message, message))).until(s.signal());
        feeding(<[_; 2]>::from(unzip(pairs, s.capacity, s.tasks)?))
    }),

    // Jobs
    row("collect", 100, ALL, |s| s.job::<_, ()>(0, |source, _, signal| async {
        collect(source, signal).await.map(|all| all.len()).map_err(|stop| why(stop.cause))
    })).without_output(),
    row("try_collect", 100, ALL, |s| s.job::<_, ()>(0, |source, _, signal| async {
        try_collect(source, signal).await.map(|all| all.len()).map_err(|stop| why(stop.cause))
    })).without_output(),
    row("collect_by_source", 100, ALL, |s| s.job::<_, ()>(0, |source, _, signal| async {
        let groups = collect_by_source([(0, source)], signal).await;
        groups.map(|groups| groups[&0].len()).map_err(|stop| why(stop.cause))
    })).without_output(),
    row("drain", 100, ALL, |s| s.job::<_, ()>(0, |source, _, signal| async {
        drain(source, signal).await.map_err(|stop| why(stop.cause))
    })).without_output(),
    row("forward", 100, 3, |s| s.job(1, |source, to, signal| async move {
        forward(source, &to[0], signal).await.map(|_| 0).map_err(|stop| why(stop.cause))
    })),
    row("forward_results", 100, 3, |s| s.job(1, |source, to, signal| async move {
        let errors = ringway::bounded(1).0;
        let sent = forward_results(source, &to[0], &errors, signal).await;
        sent.map(|_| 0).map_err(|stop| why(stop.cause))
    })),
    row("forward_to_all", 200, 3, |s| s.job(2, |source, to, signal| async move {
        forward_to_all(source, &to, signal).await.map(|_| 0).map_err(|stop| why(stop.cause))
    })),

    // Pipelines
    row("no stage", 100, 3, |s| s.run(s.pipeline())).without_our_code(),
    row("map", 100, 3, |s| s.run(s.map())),
    row("cancel_on", 100, 3, |s| {
        let pipeline = Pipeline::new(s.source.clone()).cancel_on(&s.token);
        s.run(pipeline.map("map", s.calls.stage()).buffer(s.capacity))
    }),
    row("two stages", 100, 7, |s| s.run(s.map().map("second", s.calls.stage()))),
    row("workers", 100, 5, |s| s.run(s.map().workers(3))),
    row("ordered", 100, 7, |s| s.run(s.map().workers(3).ordered())),
    row("held", 100, ALL, |s| s.run(s.map().mode(Mode::Batch))),
    row("retry and timeout", 100, 3, |s| {
        s.run(s.map().timeout(HOUR).on_error(Policy::retry(1, Backoff::none())))
    }),
    row("map_async", 100, 3, |s| {
        let stage = s.calls.stage();
        s.run(s.pipeline().map_async("map", move |message| std::future::ready(stage(message))))
    }),
    row("map_with_token", 100, 3, |s| {
        let stage = s.calls.stage();
        s.run(s.pipeline().map_with_token("map", move |message, _| stage(message)))
    }),
    row("filter", 0, ALL, |s| {
        let stage = s.calls.stage();
        s.run(s.pipeline().filter("none", move |message| Ok(stage(*message)?.is_err())))
    }),
    row("flat_map", 200, 2, |s| {
        let stage = s.calls.stage();
        s.run(s.pipeline().flat_map("twice", move |message| Ok([stage(message)?; 2])))
    }),
    row("inspect", 100, 3, |s| {
        let stage = s.calls.stage();
        s.run(s.pipeline().inspect("inspect", move |message| stage(*message).map(drop)))
    }),
    row("for_each", 0, ALL, |s| {
        let stage = s.calls.stage();
        s.run(s.pipeline().for_each("for_each", move |message| stage(message).map(drop)))
    }).without_output(),
    row("reduce", 1, ALL, |s| {
        let stage = s.calls.stage();
        s.run(s.pipeline().reduce("reduce", (), move |(), message| stage(message).map(drop)))
    }),
    row("batch", 25, 12, |s| s.run(s.pipeline().batch("batch", 4, HOUR))).without_our_code(),
    row("raw_async", 100, 8, |s| {
        let calls = s.calls.clone();
        s.run(s.pipeline().raw_async("raw", move |input, output, token| {
            let calls = calls.clone();
            async move {
                while let Ok(message) = token.recv_async(&input).await {
                    output.send_async(calls.pass(message)).await?;
                }
                Ok(())
            }
        }))
    }),
    row("raw", 100, 8, |s| {
        let calls = s.calls.clone();
        s.run(s.pipeline().raw("raw", move |input, output, _| {
            input.iter().try_for_each(|message| match message {
                POISON => Ok(output.send(calls.pass(message))?),
                // It has a thread that the test cannot hold still, so its calls are not counted.
                _ => Ok(output.send(message)?),
            })
        }))
    }),
    row("from_stream", 100, 3, |s| {
        s.run(Pipeline::from_stream(s.plain()).until(s.signal()).buffer(s.capacity))
    }),
];
