//! The one-stage pipelines that most programs want.

use super::{BoxError, Error, Pipeline};
use crate::Threads;

/// Maps `items` on `workers` threads, and returns the results in the order of the items.
///
/// For async functions, cancellation, another policy or a streamed output, write out the
/// [`Pipeline`] that this stands for: `from_iter(items).map(..).workers(workers).ordered()`.
///
/// ```
/// use ringway_combinators::pipeline::parallel_map;
///
/// assert_eq!(parallel_map(1..=4, 2, |n| Ok(n * n))?, [1, 4, 9, 16]);
/// # Ok::<(), ringway_combinators::pipeline::Error>(())
/// ```
///
/// # Errors
///
/// The first error or panic stops the rest and is returned. 0 workers are refused.
pub fn parallel_map<I, U, F>(items: I, workers: usize, function: F) -> Result<Vec<U>, Error>
where
    I: IntoIterator<Item: Send + 'static, IntoIter: Send + 'static>,
    U: Send + 'static,
    F: Fn(I::Item) -> Result<U, BoxError> + Send + Sync + 'static,
{
    let stage = Pipeline::from_iter(items).map("map", function);
    stage.workers(workers).ordered().collect(&Threads)
}

/// Calls `function` with each of `items` on `workers` threads, and waits for them all.
///
/// ```
/// use ringway_combinators::pipeline::parallel_for_each;
///
/// let (tx, rx) = ringway::unbounded();
/// parallel_for_each(1..=4, 2, move |n| Ok(tx.send(n)?))?;
/// assert_eq!(rx.iter().sum::<u32>(), 10);
/// # Ok::<(), ringway_combinators::pipeline::Error>(())
/// ```
///
/// # Errors
///
/// The first error or panic stops the rest and is returned. 0 workers are refused.
pub fn parallel_for_each<I, F>(items: I, workers: usize, function: F) -> Result<(), Error>
where
    I: IntoIterator<Item: Send + 'static, IntoIter: Send + 'static>,
    F: Fn(I::Item) -> Result<(), BoxError> + Send + Sync + 'static,
{
    let stage = Pipeline::from_iter(items).for_each("for_each", function);
    stage.workers(workers).collect(&Threads).map(drop)
}
