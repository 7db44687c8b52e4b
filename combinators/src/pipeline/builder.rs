//! The builder, which records stages and wires nothing until it is run.

use std::any::Any;
use std::fmt;
use std::pin::Pin;

use super::options::{Kind, Options};
use super::wiring::{Input, Link, Site, Spec, Upstream};
use super::{Error, Policy};
use crate::{CancelToken, Cancelled};

/// A future that stops the pipeline, for the reason it gives.
pub(super) type Signal = Pin<Box<dyn Future<Output = Cancelled> + Send>>;

fn with_reason(signal: impl Future + Send + 'static) -> Signal {
    Box::pin(async move {
        let output: &dyn Any = &signal.await;
        (output.downcast_ref().cloned()).unwrap_or(Cancelled::Requested)
    })
}

/// Stands for a stage's input type while a [`Pipeline`]'s options are its defaults.
// Not `Clone`, which keeps the policies that need the item out of the defaults.
#[derive(Debug)]
pub enum NoStage {}

/// A chain of stages that gives items of type `T`. `In` is the input type of its last stage.
///
/// Start with a source ([`new`](Self::new), [`from_iter`](Self::from_iter) or
/// [`from_stream`](Self::from_stream)), add stages, follow each with its options, and finish with
/// [`run`](Self::run) or [`collect`](Self::collect).
///
/// ```
/// use ringway_combinators::{Pipeline, Threads};
///
/// let sums = Pipeline::from_iter(1..=6)
///     .buffer(16) // before any stage: a default for all
///     .map("square", |n| Ok(n * n))
///     .workers(4) // after a stage: for that stage
///     .ordered()
///     .batch("threes", 3, None)
///     .map_async("sum", |batch| async move { Ok(batch.iter().sum::<u32>()) })
///     .collect(&Threads)?;
/// assert_eq!(sums, [14, 77]);
/// # Ok::<(), ringway_combinators::pipeline::Error>(())
/// ```
#[must_use = "a pipeline does nothing until it is run"]
pub struct Pipeline<T, In = NoStage> {
    /// Completes the last stage, once its options are known.
    last: Box<dyn FnOnce(Spec<In>) -> Upstream<T> + Send>,
    pub(super) options: Options,
    pub(super) policy: Policy<In>,
    /// Whether `options` and `policy` are new defaults, and not a stage's own.
    sets_defaults: bool,
    pub(super) whole: Whole,
}

/// What belongs to the pipeline as a whole.
pub(super) struct Whole {
    defaults: Options,
    default_policy: Policy<NoStage>,
    pub(super) parent: Option<CancelToken>,
    pub(super) signals: Vec<Signal>,
    pub(super) error_limit: usize,
    /// False while the pipeline is nothing but the caller's receiver.
    pub(super) has_stage: bool,
    pub(super) ends_in_for_each: bool,
}

impl<T> Pipeline<T> {
    pub(super) fn begin(
        has_stage: bool,
        source: impl FnOnce(Spec<NoStage>) -> Upstream<T> + Send + 'static,
    ) -> Self {
        let whole = Whole {
            defaults: Options::default(),
            default_policy: Policy::undecided(),
            parent: None,
            signals: Vec::new(),
            error_limit: usize::MAX,
            has_stage,
            ends_in_for_each: false,
        };
        Self::resume(whole, true, source)
    }
}

impl<T, In> Pipeline<T, In> {
    fn resume(
        whole: Whole,
        sets_defaults: bool,
        last: impl FnOnce(Spec<In>) -> Upstream<T> + Send + 'static,
    ) -> Self {
        Self {
            last: Box::new(last),
            options: Options::default(),
            policy: Policy::undecided(),
            sets_defaults,
            whole,
        }
    }

    /// Closes the run of options that followed the last stage.
    pub(super) fn seal(self) -> (Upstream<T>, Whole) {
        let mut whole = self.whole;
        let (options, policy) = if self.sets_defaults {
            whole.defaults = self.options.over(whole.defaults);
            whole.default_policy = self.policy.for_any_item().or(whole.default_policy);
            (Options::default(), Policy::undecided())
        } else {
            (self.options, self.policy)
        };
        let spec = Spec {
            options,
            policy,
            defaults: whole.defaults.clone(),
            default_policy: whole.default_policy.for_any_item(),
        };
        ((self.last)(spec), whole)
    }

    /// Stops the whole pipeline when `token` is cancelled. The pipeline never cancels `token`.
    pub fn cancel_on(mut self, token: &CancelToken) -> Self {
        match self.whole.parent {
            None => self.whole.parent = Some(token.clone()),
            // The pipeline's own token can have only one parent.
            Some(_) => self.whole.signals.push(Box::pin(token.cancelled())),
        }
        self
    }

    /// Stops the whole pipeline when any future finishes, such as tokio's
    /// `CancellationToken::cancelled_owned()`. If it has finished already, no item is taken.
    ///
    /// A [`CancelToken`] will do too, and passes on its reason. [`cancel_on`](Self::cancel_on) is
    /// a little cheaper.
    pub fn until(mut self, signal: impl IntoFuture<IntoFuture: Send + 'static>) -> Self {
        self.whole.signals.push(with_reason(signal.into_future()));
        self
    }

    /// Keeps only the first `limit` errors for the report, and not all of them. A pipeline that
    /// skips errors for ever needs this to run in bounded memory. The counts stay exact.
    pub fn keep_errors(mut self, limit: usize) -> Self {
        self.whole.error_limit = limit;
        self
    }
}

impl<T: Send + 'static, In> Pipeline<T, In> {
    /// Makes the options that follow the defaults of the later stages, over any earlier defaults.
    pub fn defaults(self) -> Pipeline<T> {
        let (upstream, whole) = self.seal();
        Pipeline::resume(whole, true, move |_| upstream)
    }

    /// Adds a stage, whose tasks `wire` creates when the pipeline is run.
    pub(super) fn stage<U: Send + 'static>(
        self,
        name: &str,
        kind: Kind,
        wire: impl FnOnce(Site<'_, U>, Input<T>) -> Result<(), Error> + Send + 'static,
    ) -> Pipeline<U, T> {
        let name = name.to_owned();
        let (upstream, mut whole) = self.seal();
        whole.has_stage = true;
        whole.ends_in_for_each = false;
        Pipeline::resume(whole, false, move |spec| {
            Box::new(move |wiring, stop| {
                let upstream_stop = stop.child();
                let link: Link<T> = upstream(wiring, upstream_stop.clone())?;
                let input = Some(link.receiver.monitor());
                let (site, policy, output) = wiring.add_stage(name, kind, spec, stop, input)?;
                wire(site, Input::new(link, policy, upstream_stop))?;
                Ok(output)
            })
        })
    }
}

impl<T, In> fmt::Debug for Pipeline<T, In> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pipeline").finish_non_exhaustive()
    }
}
