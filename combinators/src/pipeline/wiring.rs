//! Turns the recorded stages into channels and tasks, none of which runs yet.

use std::convert::Infallible;
use std::sync::Arc;

use ringway::{Monitor, Receiver, Sender};

use super::link::{Inlet, MAX_PREFETCH, Outlet, forward};
use super::options::{Kind, Options, Settings};
use super::stage::{Halted, Shared, Stage};
use super::task::supervised;
use super::{Error, Mode, Policy, StageInfo, StageMonitor};
use crate::CancelToken;
use crate::contract::Crew;

/// Wires a stage and all before it, given the token that stops them.
pub(super) type Upstream<T> =
    Box<dyn FnOnce(&mut Wiring, CancelToken) -> Result<Link<T>, Error> + Send>;

/// A stage's options and the defaults that were in force when it was added.
pub(super) struct Spec<In> {
    pub(super) options: Options,
    pub(super) policy: Policy<In>,
    pub(super) defaults: Options,
    pub(super) default_policy: Policy<In>,
}

/// The channel after a stage.
pub(super) struct Link<T> {
    pub(super) receiver: Receiver<T>,
    /// `None` when the channel is the caller's own source.
    pub(super) sender: Option<Sender<T>>,
}

pub(super) struct Wiring {
    pub(super) shared: Arc<Shared>,
    pub(super) stages: Vec<Arc<Stage>>,
    pub(super) monitors: Vec<StageMonitor>,
    pub(super) crew: Crew,
    /// Each task holds a clone, so the channel closes when the last one has ended.
    pub(super) alive: Sender<Infallible>,
}

/// Where a stage's tasks go, its whole chain of policies, and the channel after it.
type NewStage<'w, I, O> = (Site<'w, O>, Policy<I>, Link<O>);

impl Wiring {
    pub(super) fn add_stage<I, O: Send + 'static>(
        &mut self,
        mut name: String,
        kind: Kind,
        spec: Spec<I>,
        stop: CancelToken,
        input: Option<Monitor>,
    ) -> Result<NewStage<'_, I, O>, Error> {
        let index = self.stages.len();
        if name.is_empty() {
            name = format!("stage-{index}");
        }
        let invalid = |problem| Error::Invalid {
            stage: name.clone(),
            problem,
        };
        let settled = spec.options.settle(&spec.policy, spec.defaults, kind);
        let settings = settled.map_err(invalid)?;
        let (sender, receiver) = ringway::try_bounded(settings.buffer)
            .map_err(|error| invalid(format!("the buffer is too large: {error}")))?;

        let info = StageInfo {
            index,
            name,
            tags: settings.tags.clone(),
            attributes: settings.attributes.clone(),
        };
        let hooks = settings.hooks.clone();
        let stage = Arc::new(Stage::new(info, hooks, Arc::clone(&self.shared), stop));
        self.stages.push(Arc::clone(&stage));
        self.monitors.push(StageMonitor {
            stage: Arc::clone(&stage.info),
            input,
            output: sender.monitor(),
        });
        let mut site = Site {
            wiring: self,
            stage,
            settings,
            output: sender.clone(),
            output_is_held: false,
        };
        if site.settings.mode == Mode::Batch {
            site.hold_output();
        }
        let sender = Some(sender);
        // A default is meant for single items. Skipping a raw stage would drop all that remain.
        let policy = match kind {
            Kind::Raw => spec.policy,
            _ => spec.policy.or(spec.default_policy),
        };
        Ok((site, policy, Link { receiver, sender }))
    }
}

/// Where one stage's tasks are put together.
pub(super) struct Site<'w, O> {
    wiring: &'w mut Wiring,
    pub(super) stage: Arc<Stage>,
    pub(super) settings: Settings,
    output: Sender<O>,
    /// Whether `output` leads to the store of `Mode::Batch`, and not yet out of the stage.
    output_is_held: bool,
}

impl<O: Send + 'static> Site<'_, O> {
    pub(super) fn outlet(&self) -> Outlet<O> {
        Outlet::new(&self.stage, self.output.clone(), !self.output_is_held)
    }

    /// Plans a task, which keeps the stage's output open for as long as it lives.
    pub(super) fn spawn(
        &mut self,
        body: impl Future<Output = Result<(), Halted>> + Send + 'static,
    ) {
        self.spawn_on(self.settings.own_threads, body);
    }

    pub(super) fn spawn_on(
        &mut self,
        own_thread: bool,
        body: impl Future<Output = Result<(), Halted>> + Send + 'static,
    ) {
        let stage = Arc::clone(&self.stage);
        let task = supervised(stage, self.output.clone(), self.wiring.alive.clone(), body);
        self.wiring.crew.add(own_thread, task);
    }

    /// Redirects the output to a store, which is passed on when the stage's other tasks have ended.
    fn hold_output(&mut self) {
        let (sender, held) = ringway::unbounded();
        let mut outlet = self.outlet();
        self.spawn(async move {
            held.closed().await;
            forward(&held, &mut outlet, |_| ()).await
        });
        self.output = sender;
        self.output_is_held = true;
    }
}

/// A stage's input, and what it does when an item of that input fails.
pub(super) struct Input<T> {
    pub(super) receiver: Receiver<T>,
    /// How many items a lone worker may take ahead of their turn.
    pub(super) prefetch: usize,
    pub(super) policy: Arc<Policy<T>>,
    /// Stops the stages before this one.
    pub(super) upstream_stop: CancelToken,
}

impl<T> Input<T> {
    pub(super) fn new(link: Link<T>, policy: Policy<T>, upstream_stop: CancelToken) -> Self {
        // The caller's channel may have other receivers, and outlives a cancelled pipeline, so
        // nothing is taken from it early.
        let capacity = link.sender.and_then(|sender| sender.capacity());
        Self {
            receiver: link.receiver,
            prefetch: capacity.unwrap_or(1).clamp(1, MAX_PREFETCH),
            policy: Arc::new(policy),
            upstream_stop,
        }
    }

    /// One of `workers` inlets. Several take one item each, so that none hoards while another idles.
    pub(super) fn inlet(&self, stage: &Arc<Stage>, workers: usize) -> Inlet<T> {
        let prefetch = if workers == 1 { self.prefetch } else { 1 };
        Inlet::new(stage, self.receiver.clone(), prefetch)
    }
}
