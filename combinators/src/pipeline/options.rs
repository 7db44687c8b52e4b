//! A stage's options: how they are set, inherited and checked.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::hooks::Hook;
use super::{Event, Pipeline, Policy, StageInfo};

/// The most workers that one stage may have.
pub const MAX_WORKERS: usize = 10_000;

const DEFAULT_BUFFER: usize = 64;

/// When a stage passes its results on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// Each as soon as it is ready.
    #[default]
    Streaming,
    /// All together, once the stage has finished its whole input. They wait in memory until then.
    Batch,
}

#[derive(Clone, Copy)]
pub(super) enum Order {
    Any,
    Preserved { window: Option<usize> },
}

/// The options that were set, on one stage or as defaults.
#[derive(Clone, Default)]
pub(super) struct Options {
    workers: Option<usize>,
    buffer: Option<usize>,
    order: Option<Order>,
    mode: Option<Mode>,
    timeout: Option<Option<Duration>>,
    own_threads: Option<bool>,
    tags: Vec<String>,
    attributes: BTreeMap<String, String>,
    hooks: Vec<Hook>,
}

/// The shapes of stage, which differ in the options that they can honour.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Source,
    /// Its calls are made for their results.
    Transform,
    /// Its calls are made for their side effects.
    Effect,
    Reduce,
    Batch,
    Raw,
}

/// The options that a stage runs with.
pub(super) struct Settings {
    pub(super) workers: usize,
    pub(super) buffer: usize,
    /// Set when several workers must keep the input's order.
    pub(super) reorder_window: Option<usize>,
    pub(super) mode: Mode,
    pub(super) timeout: Option<Duration>,
    pub(super) own_threads: bool,
    pub(super) tags: Vec<String>,
    pub(super) attributes: BTreeMap<String, String>,
    pub(super) hooks: Vec<Hook>,
}

pub(super) fn check_workers(asked: usize) -> Result<(), String> {
    match asked {
        1..=MAX_WORKERS => Ok(()),
        _ => Err(format!(
            "workers must be from 1 to {MAX_WORKERS}, not {asked}"
        )),
    }
}

impl Options {
    /// These options, with `defaults` for what they leave open.
    pub(super) fn over(self, mut defaults: Self) -> Self {
        defaults.tags.extend(self.tags);
        defaults.attributes.extend(self.attributes);
        defaults.hooks.extend(self.hooks);
        Self {
            workers: self.workers.or(defaults.workers),
            buffer: self.buffer.or(defaults.buffer),
            order: self.order.or(defaults.order),
            mode: self.mode.or(defaults.mode),
            timeout: self.timeout.or(defaults.timeout),
            own_threads: self.own_threads.or(defaults.own_threads),
            ..defaults
        }
    }

    /// Refuses an option of the stage's own that it cannot honour, but passes over such a default.
    pub(super) fn settle<T>(
        self,
        policy: &Policy<T>,
        defaults: Self,
        kind: Kind,
    ) -> Result<Settings, String> {
        let is_parallel = matches!(kind, Kind::Transform | Kind::Effect);
        let calls_per_item = is_parallel || kind == Kind::Reduce;
        if !is_parallel && self.workers.is_some_and(|workers| workers > 1) {
            return Err("batch, reduce and raw stages have exactly one worker".into());
        }
        if !calls_per_item && self.timeout.flatten().is_some() {
            return Err("batch and raw stages have no per-item timeout".into());
        }
        if kind == Kind::Batch && !policy.is_undecided() {
            return Err("a batch stage cannot fail, so it takes no error policy".into());
        }
        if kind == Kind::Raw && policy.has_letterbox() {
            return Err("a raw stage has no failing item to dead-letter or drain from".into());
        }

        let options = self.over(defaults);
        let asked = options.workers.unwrap_or(1);
        if kind != Kind::Source {
            check_workers(asked)?;
        }
        let workers = if is_parallel { asked } else { 1 };
        let buffer = options.buffer.unwrap_or(DEFAULT_BUFFER);
        let reorder_window = match options.order {
            Some(Order::Preserved { window: Some(0) }) if kind != Kind::Source => {
                return Err("the reorder window must be at least 1".into());
            }
            Some(Order::Preserved { window }) if workers > 1 => {
                Some(window.unwrap_or(workers.saturating_add(buffer)))
            }
            _ => None,
        };
        let mode = options.mode.filter(|_| kind != Kind::Source);
        Ok(Settings {
            workers,
            buffer,
            reorder_window,
            mode: mode.unwrap_or_default(),
            timeout: options.timeout.flatten(),
            own_threads: options.own_threads.unwrap_or(false),
            tags: options.tags,
            attributes: options.attributes,
            hooks: options.hooks,
        })
    }
}

/// Options. Each applies to the stage added last. Before the first stage, and after
/// [`defaults`](Self::defaults), it is the default for all the stages that follow.
impl<T, In> Pipeline<T, In> {
    /// How many items the stage works on at once, from 1 (the default) to [`MAX_WORKERS`].
    ///
    /// With more than one, results leave as they finish, unless the stage is [`ordered`](Self::ordered).
    #[doc(alias("buffered", "buffer_unordered", "concurrency"))]
    pub fn workers(mut self, workers: usize) -> Self {
        self.options.workers = Some(workers);
        self
    }

    /// The capacity of the channel after the stage. The default is 64, and 0 is a rendezvous.
    pub fn buffer(mut self, capacity: usize) -> Self {
        self.options.buffer = Some(capacity);
        self
    }

    /// Passes results on in the order of the stage's input, with a
    /// [reorder window](Self::ordered_within) of its workers plus its buffer.
    pub fn ordered(mut self) -> Self {
        self.options.order = Some(Order::Preserved { window: None });
        self
    }

    /// Like [`ordered`](Self::ordered), with at most `window` items in work or waiting for their
    /// turn. A slow item holds the stage up once that many have gathered.
    pub fn ordered_within(mut self, window: usize) -> Self {
        let window = Some(window);
        self.options.order = Some(Order::Preserved { window });
        self
    }

    /// Passes results on as they finish, overriding a default of [`ordered`](Self::ordered).
    pub fn unordered(mut self) -> Self {
        self.options.order = Some(Order::Any);
        self
    }

    /// Whether results stream out (the default) or are held until the stage has finished.
    pub fn mode(mut self, mode: Mode) -> Self {
        self.options.mode = Some(mode);
        self
    }

    /// Fails each attempt that takes longer than `limit`. `None` overrides a default.
    ///
    /// An async function is dropped at the limit. A sync function cannot be interrupted: its result
    /// is discarded if it comes late, and [`map_with_token`](Self::map_with_token) lets it give up
    /// in time. Either way, the side effects that it had stay.
    ///
    /// So a sync `for_each`, `inspect` or `reduce` that succeeds late is never retried: in a stage
    /// with a retry policy, its success stands. Any other timeout in a `reduce` aborts the
    /// pipeline whatever the policy says, because the call may have changed the total.
    pub fn timeout(mut self, limit: impl Into<Option<Duration>>) -> Self {
        self.options.timeout = Some(limit.into());
        self
    }

    /// Runs the stage on threads of its own, whatever the spawner. Use it for a sync function that
    /// blocks or computes for long, in a pipeline that runs on an async executor.
    pub fn own_threads(mut self, enabled: bool) -> Self {
        self.options.own_threads = Some(enabled);
        self
    }

    /// Adds `policy` to the stage's chain. The pipeline's default policies come after the stage's
    /// own, and can only be [`skip`](Policy::skip) and [`abort`](Policy::abort), because the others
    /// depend on the item type. They do not reach a raw stage, where a skip would end the stage.
    pub fn on_error(mut self, policy: Policy<In>) -> Self {
        self.policy = self.policy.or(policy);
        self
    }

    /// Adds a tag, for hooks, errors, reports and traces.
    pub fn tag(mut self, tag: impl Into<String>) -> Self {
        self.options.tags.push(tag.into());
        self
    }

    /// Sets an attribute, for hooks, errors, reports and traces.
    pub fn attribute(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.options.attributes.insert(key.into(), value.into());
        self
    }

    /// Adds a hook, which the stage calls with each [`Event`]. A panic in it aborts the pipeline.
    pub fn hook(mut self, hook: impl Fn(&StageInfo, Event<'_>) + Send + Sync + 'static) -> Self {
        self.options.hooks.push(Arc::new(hook));
        self
    }
}
