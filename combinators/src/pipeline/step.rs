//! The one interface behind every kind of per-item function, sync or async.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use super::BoxError;
use crate::CancelToken;
use crate::contract::pop;

pub(super) type Outcome = Result<(), BoxError>;

/// What may cut a sync call short.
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

    /// Consumes the last of `items`, and appends what that gives to `results`. It gathers them all
    /// at once, so that timeouts, retries and panics cover a `flat_map`'s iterator too.
    fn call(
        &mut self,
        items: &mut Vec<I>,
        results: &mut Vec<Self::Output>,
        limits: Limits<'_>,
    ) -> impl Future<Output = Outcome> + Send;

    /// The same function for a further worker, if it can have one.
    fn fork(&self) -> Option<Self> {
        None
    }

    /// Appends the result that all the items went into, if there is one.
    fn finish(self, _results: &mut Vec<Self::Output>) {}
}

type Gives<O> = std::marker::PhantomData<fn() -> O>;

pub(super) struct SyncStep<F, O>(Arc<F>, Gives<O>);

impl<F, O> SyncStep<F, O> {
    pub(super) fn new(function: F) -> Self {
        Self(Arc::new(function), Gives::default())
    }

    #[inline]
    fn run<I>(&self, items: &mut Vec<I>, results: &mut Vec<O>, limits: Limits<'_>) -> Outcome
    where
        F: Fn(I, &mut Vec<O>, Limits<'_>) -> Outcome,
    {
        (self.0)(pop(items), results, limits)
    }
}

impl<I: Send, O: Send + 'static, F> Step<I> for SyncStep<F, O>
where
    F: Fn(I, &mut Vec<O>, Limits<'_>) -> Outcome + Send + Sync + 'static,
{
    type Output = O;
    const IS_SYNC: bool = true;

    #[inline(always)]
    async fn call(&mut self, items: &mut Vec<I>, out: &mut Vec<O>, limits: Limits<'_>) -> Outcome {
        self.run(items, out, limits)
    }

    fn fork(&self) -> Option<Self> {
        Some(Self(Arc::clone(&self.0), self.1))
    }
}

pub(super) struct AsyncStep<F, Fut, G, O> {
    function: Arc<F>,
    /// The call under way. The box is reused, and keeps the worker's own future small.
    call: Pin<Box<Option<Fut>>>,
    /// Turns what a call gives into results.
    store: G,
    gives: Gives<O>,
}

impl<F, Fut, G, O> AsyncStep<F, Fut, G, O> {
    pub(super) fn new(function: Arc<F>, store: G) -> Self {
        Self {
            function,
            call: Box::pin(None),
            store,
            gives: Gives::default(),
        }
    }
}

/// Drops a call when it has ended, timed out or panicked.
struct Call<'a, Fut>(Pin<&'a mut Option<Fut>>);

impl<Fut> Call<'_, Fut> {
    #[inline]
    fn start<I>(&mut self, function: &impl Fn(I) -> Fut, items: &mut Vec<I>) {
        self.0.set(Some(function(pop(items))));
    }

    #[inline]
    fn poll<R>(&mut self, cx: &mut Context<'_>, store: impl FnOnce(R)) -> Poll<Outcome>
    where
        Fut: Future<Output = Result<R, BoxError>>,
    {
        let call = self.0.as_mut().as_pin_mut().expect("the call has started");
        Poll::Ready(ready!(call.poll(cx)).map(store))
    }
}

impl<Fut> Drop for Call<'_, Fut> {
    #[inline]
    fn drop(&mut self) {
        self.0.set(None);
    }
}

impl<I: Send, O: Send + 'static, R, F, Fut, G> Step<I> for AsyncStep<F, Fut, G, O>
where
    F: Fn(I) -> Fut + Send + Sync + 'static,
    Fut: Future<Output = Result<R, BoxError>> + Send + 'static,
    G: Fn(&mut Vec<O>, R) + Copy + Send + 'static,
{
    type Output = O;
    const IS_SYNC: bool = false;

    #[inline(always)]
    async fn call(&mut self, items: &mut Vec<I>, out: &mut Vec<O>, _: Limits<'_>) -> Outcome {
        let (mut call, store) = (Call(self.call.as_mut()), self.store);
        call.start(&*self.function, items);
        poll_fn(move |cx| call.poll(cx, |given| store(out, given))).await
    }

    fn fork(&self) -> Option<Self> {
        Some(Self::new(Arc::clone(&self.function), self.store))
    }
}

/// An accumulator, alone in its `Vec`, and its function.
pub(super) struct Fold<A, F, const IS_SYNC: bool>(pub(super) Vec<A>, pub(super) F);

impl<A, F, const IS_SYNC: bool> Fold<A, F, IS_SYNC> {
    #[inline]
    fn add<'a, I, R>(&'a mut self, items: &mut Vec<I>) -> R
    where
        F: FnMut(&'a mut A, I) -> R,
    {
        (self.1)(&mut self.0[0], pop(items))
    }
}

impl<I: Send, A: Send + 'static, F> Step<I> for Fold<A, F, true>
where
    F: FnMut(&mut A, I) -> Outcome + Send + 'static,
{
    type Output = A;
    const IS_SYNC: bool = true;

    #[inline(always)]
    async fn call(&mut self, items: &mut Vec<I>, _: &mut Vec<A>, _: Limits<'_>) -> Outcome {
        self.add(items)
    }

    fn finish(mut self, results: &mut Vec<A>) {
        results.append(&mut self.0);
    }
}

impl<I: Send, A: Send + 'static, F> Step<I> for Fold<A, F, false>
where
    F: FnMut(&mut A, I) -> Pin<Box<dyn Future<Output = Outcome> + Send + '_>>,
    F: Send + 'static,
{
    type Output = A;
    const IS_SYNC: bool = false;

    async fn call(&mut self, items: &mut Vec<I>, _: &mut Vec<A>, _: Limits<'_>) -> Outcome {
        self.add(items).await
    }

    fn finish(mut self, results: &mut Vec<A>) {
        results.append(&mut self.0);
    }
}
