//! Looking inside a pipeline while it runs.

use std::sync::Arc;

use ringway::Monitor;

use super::StageInfo;

/// The channels before and after one stage, from [`Handle::monitors`](super::Handle::monitors).
///
/// The slow stage is the last one whose input stays full. The stages before it wait to send, and
/// those after it wait to receive.
///
/// ```
/// use ringway_combinators::{Pipeline, Threads};
///
/// let (tx, rx) = ringway::bounded(8);
/// let (output, handle) = Pipeline::new(rx).map("double", |n: u32| Ok(2 * n)).run(&Threads)?;
/// tx.send(21).unwrap();
/// assert_eq!(output.recv(), Ok(42));
///
/// let double = &handle.monitors()[0];
/// assert_eq!(double.stage.name, "double");
/// assert_eq!(double.output.snapshot().unwrap().sent, 1);
/// # Ok::<(), ringway_combinators::pipeline::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StageMonitor {
    /// The stage.
    pub stage: Arc<StageInfo>,
    /// The channel that it reads, or `None` for a source that reads an iterator or a stream. A stage
    /// with one worker may have taken up to 64 items from it ahead of their turn.
    pub input: Option<Monitor>,
    /// The channel that it writes, which is the input of the next.
    pub output: Monitor,
}
