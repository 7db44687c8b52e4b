//! The one interface behind every kind of per-item function, sync or async.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Instant;

use super::BoxError;
use crate::CancelToken;

/// What became of one item.
pub(super) enum Yield<O> {
    One(O),
    /// Never empty.
    Many(Vec<O>),
    Filtered,
    /// The item is finished with, and gives no result.
    Nothing,
    /// The item is part of a result that comes at the end of the input.
    Absorbed,
}

impl<O> Yield<O> {
    #[inline]
    pub(super) fn from_option(result: Option<O>) -> Self {
        result.map_or(Self::Filtered, Self::One)
    }

    /// Gathers the results at once, so that timeouts, retries and panics cover the iterator too.
    pub(super) fn gather(results: impl IntoIterator<Item = O>) -> Self {
        let results: Vec<O> = results.into_iter().collect();
        if results.is_empty() {
            Self::Filtered
        } else {
            Self::Many(results)
        }
    }
}

pub(super) type Outcome<O> = Result<Yield<O>, BoxError>;

/// What may cut one attempt short.
#[derive(Clone, Copy)]
pub(super) struct Limits<'a> {
    pub(super) stop: &'a CancelToken,
    pub(super) deadline: Option<Instant>,
}

/// One worker's function.
pub(super) trait Step<I>: Sized + Send + 'static {
    type Output: Send + 'static;
    /// A sync step cannot be dropped at its deadline, so it is judged when it returns.
    const IS_SYNC: bool;

    fn call(
        &mut self,
        item: I,
        limits: Limits<'_>,
    ) -> impl Future<Output = Outcome<Self::Output>> + Send;

    /// The same function for a further worker, if it can have one.
    fn fork(&self) -> Option<Self> {
        None
    }

    /// The result that the absorbed items went into.
    fn finish(self) -> Option<Self::Output> {
        None
    }
}

pub(super) struct SyncStep<F>(pub(super) Arc<F>);

impl<I: Send, O: Send + 'static, F> Step<I> for SyncStep<F>
where
    F: Fn(I, Limits<'_>) -> Outcome<O> + Send + Sync + 'static,
{
    type Output = O;
    const IS_SYNC: bool = true;

    #[inline(always)]
    async fn call(&mut self, item: I, limits: Limits<'_>) -> Outcome<O> {
        (self.0)(item, limits)
    }

    fn fork(&self) -> Option<Self> {
        Some(Self(Arc::clone(&self.0)))
    }
}

pub(super) struct AsyncStep<F>(pub(super) Arc<F>);

impl<I: Send, O: Send + 'static, F, Fut> Step<I> for AsyncStep<F>
where
    F: Fn(I) -> Fut + Send + Sync + 'static,
    Fut: Future<Output = Outcome<O>> + Send,
{
    type Output = O;
    const IS_SYNC: bool = false;

    #[inline(always)]
    async fn call(&mut self, item: I, _: Limits<'_>) -> Outcome<O> {
        (self.0)(item).await
    }

    fn fork(&self) -> Option<Self> {
        Some(Self(Arc::clone(&self.0)))
    }
}

pub(super) struct SyncFold<A, F>(pub(super) A, pub(super) F);

impl<I: Send, A: Send + 'static, F> Step<I> for SyncFold<A, F>
where
    F: FnMut(&mut A, I) -> Result<(), BoxError> + Send + 'static,
{
    type Output = A;
    const IS_SYNC: bool = true;

    #[inline(always)]
    async fn call(&mut self, item: I, _: Limits<'_>) -> Outcome<A> {
        (self.1)(&mut self.0, item).map(|()| Yield::Absorbed)
    }

    fn finish(self) -> Option<A> {
        Some(self.0)
    }
}

pub(super) struct AsyncFold<A, F>(pub(super) A, pub(super) F);

impl<I: Send, A: Send + 'static, F> Step<I> for AsyncFold<A, F>
where
    F: FnMut(&mut A, I) -> Pin<Box<dyn Future<Output = Result<(), BoxError>> + Send + '_>>,
    F: Send + 'static,
{
    type Output = A;
    const IS_SYNC: bool = false;

    async fn call(&mut self, item: I, _: Limits<'_>) -> Outcome<A> {
        (self.1)(&mut self.0, item).await.map(|()| Yield::Absorbed)
    }

    fn finish(self) -> Option<A> {
        Some(self.0)
    }
}
