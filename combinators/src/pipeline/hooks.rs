//! What hooks and `tracing` are told.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::StageError;

pub(super) type Hook = Arc<dyn Fn(&StageInfo, Event<'_>) + Send + Sync>;

/// Describes a stage.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StageInfo {
    /// The stage's place in the pipeline, from 0. An iterator or stream source is stage 0.
    pub index: usize,
    /// The name it was given, or `stage-<index>` if that was empty.
    pub name: String,
    /// The pipeline's tags, then its own.
    pub tags: Vec<String>,
    /// The pipeline's attributes, overridden by its own.
    pub attributes: BTreeMap<String, String>,
}

/// Describes one attempt at one item.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ItemInfo {
    /// The item's place in the stage's input, from 0. Unordered workers that take items at the
    /// same moment may number them the other way round.
    pub sequence: u64,
    /// Which of the stage's workers has it, from 0.
    pub worker: usize,
    /// 1 for the first attempt, 2 for the first retry, and so on. 0 for a drained item.
    pub attempt: u32,
}

/// What a [hook](super::Pipeline::hook) is called with.
///
/// Sources, `batch` stages and raw stages have no item events.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The stage is about to take its first item. Once for each stage.
    StageStarted,
    /// The stage aborts the pipeline, begins to drain, or is a raw stage whose function failed.
    StageFailed(&'a StageError),
    /// The stage's last worker has ended, for whatever reason. Once for each stage.
    StageFinished,
    /// An attempt begins. If the pipeline stops during the attempt, no event may follow it.
    ItemStarted(ItemInfo),
    /// The attempt succeeded.
    ItemFinished(ItemInfo),
    /// The attempt failed, and the policy is about to decide.
    ItemFailed(&'a StageError),
}

#[cfg(feature = "tracing")]
pub(super) fn span(stage: &StageInfo) -> tracing::Span {
    tracing::info_span!(
        "stage",
        name = %stage.name,
        index = stage.index,
        tags = ?stage.tags,
        attributes = ?stage.attributes,
    )
}

#[cfg(feature = "tracing")]
#[inline]
pub(super) fn trace(span: &tracing::Span, event: Event<'_>) {
    use tracing::{debug, error, trace, warn};
    match event {
        Event::StageStarted => debug!(parent: span, "stage started"),
        Event::StageFailed(error) => error!(parent: span, %error, "stage failed"),
        Event::StageFinished => debug!(parent: span, "stage finished"),
        Event::ItemStarted(item) => trace!(parent: span, ?item, "item started"),
        Event::ItemFinished(item) => trace!(parent: span, ?item, "item finished"),
        Event::ItemFailed(error) => warn!(parent: span, %error, "item failed"),
    }
}
