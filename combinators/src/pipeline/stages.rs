//! The stages that call a function for each item.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;

use super::options::Kind;
use super::step::{AsyncStep, Fold, Limits, Outcome, Step, SyncStep};
use super::{BoxError, Pipeline, worker};
use crate::CancelToken;
use crate::clock::Clock;

/// Stages. An error or a panic in a function goes to the stage's [policy](Self::on_error).
///
/// Sync and async functions mix freely, on any spawner. A sync function runs in its worker, so on
/// an async executor one that blocks needs [`own_threads`](Self::own_threads). An async function
/// is dropped when the pipeline stops.
impl<T: Send + 'static, In> Pipeline<T, In> {
    /// Turns each item into another.
    pub fn map<U, F>(self, name: &str, function: F) -> Pipeline<U, T>
    where
        U: Send + 'static,
        F: Fn(T) -> Result<U, BoxError> + Send + Sync + 'static,
    {
        self.sync_stage(name, Kind::Transform, move |item, results, _| {
            results.push(function(item)?);
            Ok(())
        })
    }

    /// The async form of [`map`](Self::map).
    pub fn map_async<U, F, Fut>(self, name: &str, function: F) -> Pipeline<U, T>
    where
        U: Send + 'static,
        F: Fn(T) -> Fut + Send + Sync + 'static,
        Fut: Future<Output = Result<U, BoxError>> + Send + 'static,
    {
        self.async_stage(name, Kind::Transform, function, Vec::push)
    }

    /// Like [`map`](Self::map), with a token for each attempt, which is cancelled when the pipeline
    /// stops or the [timeout](Self::timeout) passes. It lets a slow sync function give up in time.
    pub fn map_with_token<U, F>(self, name: &str, function: F) -> Pipeline<U, T>
    where
        U: Send + 'static,
        F: Fn(T, &CancelToken) -> Result<U, BoxError> + Send + Sync + 'static,
    {
        self.sync_stage(name, Kind::Transform, move |item, results, limits| {
            let token = CancelToken::build(Some(limits.stop), limits.deadline, Clock::Real);
            results.push(function(item, &token)?);
            Ok(())
        })
    }

    /// Keeps the items for which `function` gives `true`.
    pub fn filter<F>(self, name: &str, function: F) -> Pipeline<T, T>
    where
        F: Fn(&T) -> Result<bool, BoxError> + Send + Sync + 'static,
    {
        self.sync_stage(name, Kind::Transform, move |item, results, _| {
            if function(&item)? {
                results.push(item);
            }
            Ok(())
        })
    }

    /// The async form of [`filter`](Self::filter). The future cannot borrow the item: clone
    /// what it needs.
    pub fn filter_async<F, Fut>(self, name: &str, function: F) -> Pipeline<T, T>
    where
        F: Fn(&T) -> Fut + Send + Sync + 'static,
        Fut: Future<Output = Result<bool, BoxError>> + Send + 'static,
    {
        self.filter_map_async(name, move |item| {
            let call = function(&item);
            async move { Ok(call.await?.then_some(item)) }
        })
    }

    /// Turns each item into another, or filters it out with `None`.
    pub fn filter_map<U, F>(self, name: &str, function: F) -> Pipeline<U, T>
    where
        U: Send + 'static,
        F: Fn(T) -> Result<Option<U>, BoxError> + Send + Sync + 'static,
    {
        self.sync_stage(name, Kind::Transform, move |item, results, _| {
            function(item).map(|result| push_some(results, result))
        })
    }

    /// The async form of [`filter_map`](Self::filter_map).
    pub fn filter_map_async<U, F, Fut>(self, name: &str, function: F) -> Pipeline<U, T>
    where
        U: Send + 'static,
        F: Fn(T) -> Fut + Send + Sync + 'static,
        Fut: Future<Output = Result<Option<U>, BoxError>> + Send + 'static,
    {
        self.async_stage(name, Kind::Transform, function, push_some)
    }

    /// Turns each item into any number of others. One that gives none counts as filtered.
    ///
    /// An item's results are gathered before the first is passed on, so a retry repeats none of
    /// them. For an endless expansion use [`raw`](Self::raw).
    pub fn flat_map<I, F>(self, name: &str, function: F) -> Pipeline<I::Item, T>
    where
        I: IntoIterator<Item: Send + 'static>,
        F: Fn(T) -> Result<I, BoxError> + Send + Sync + 'static,
    {
        self.sync_stage(name, Kind::Transform, move |item, results, _| {
            results.extend(function(item)?);
            Ok(())
        })
    }

    /// The async form of [`flat_map`](Self::flat_map).
    pub fn flat_map_async<I, F, Fut>(self, name: &str, function: F) -> Pipeline<I::Item, T>
    where
        I: IntoIterator<Item: Send + 'static>,
        F: Fn(T) -> Fut + Send + Sync + 'static,
        Fut: Future<Output = Result<I, BoxError>> + Send + 'static,
    {
        let gathering = move |item| {
            let call = function(item);
            async move { call.await.map(Vec::from_iter) }
        };
        self.async_stage(name, Kind::Transform, gathering, |results, mut gathered| {
            results.append(&mut gathered);
        })
    }

    /// Calls `function` with each item, and passes the item on.
    pub fn inspect<F>(self, name: &str, function: F) -> Pipeline<T, T>
    where
        F: Fn(&T) -> Result<(), BoxError> + Send + Sync + 'static,
    {
        self.sync_stage(name, Kind::Effect, move |item, results, _| {
            function(&item)?;
            results.push(item);
            Ok(())
        })
    }

    /// The async form of [`inspect`](Self::inspect). The future cannot borrow the item: clone
    /// what it needs.
    pub fn inspect_async<F, Fut>(self, name: &str, function: F) -> Pipeline<T, T>
    where
        F: Fn(&T) -> Fut + Send + Sync + 'static,
        Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
    {
        let passing_on = move |item| {
            let call = function(&item);
            async move { call.await.map(|()| item) }
        };
        self.async_stage(name, Kind::Effect, passing_on, Vec::push)
    }

    /// Ends the pipeline in `function`, which consumes each item. Those items count as delivered.
    ///
    /// The output then carries nothing and need not be read. The [`Handle`](super::Handle) keeps it
    /// open, so the pipeline stops early only if both are dropped.
    pub fn for_each<F>(self, name: &str, function: F) -> Pipeline<Infallible, T>
    where
        F: Fn(T) -> Result<(), BoxError> + Send + Sync + 'static,
    {
        self.sync_stage(name, Kind::Effect, move |item, _, _| function(item))
            .mark_for_each()
    }

    /// The async form of [`for_each`](Self::for_each).
    pub fn for_each_async<F, Fut>(self, name: &str, function: F) -> Pipeline<Infallible, T>
    where
        F: Fn(T) -> Fut + Send + Sync + 'static,
        Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
    {
        self.async_stage(name, Kind::Effect, function, |_, ()| ())
            .mark_for_each()
    }

    /// Folds the items into `initial`, and passes that on at the end of the input. A pipeline that
    /// is stopped gives no partial result.
    ///
    /// What a failed call did to the accumulator stays, so change it last. A call that
    /// [times out](Self::timeout) is never retried or skipped.
    pub fn reduce<A, F>(self, name: &str, initial: A, function: F) -> Pipeline<A, T>
    where
        A: Send + 'static,
        F: FnMut(&mut A, T) -> Result<(), BoxError> + Send + 'static,
    {
        self.step(
            name,
            Kind::Reduce,
            Fold::<_, _, true>(vec![initial], function),
        )
    }

    /// The async form of [`reduce`](Self::reduce). The future is boxed so that it can borrow the
    /// accumulator.
    ///
    /// ```
    /// use ringway_combinators::{Pipeline, Threads};
    ///
    /// let sum = Pipeline::from_iter(1..=4)
    ///     .reduce_async("sum", 0, |sum, n| {
    ///         Box::pin(async move {
    ///             *sum += n;
    ///             Ok(())
    ///         })
    ///     })
    ///     .collect(&Threads)?;
    /// assert_eq!(sum, [10]);
    /// # Ok::<(), ringway_combinators::pipeline::Error>(())
    /// ```
    pub fn reduce_async<A, F>(self, name: &str, initial: A, function: F) -> Pipeline<A, T>
    where
        A: Send + 'static,
        F: FnMut(&mut A, T) -> Pin<Box<dyn Future<Output = Result<(), BoxError>> + Send + '_>>,
        F: Send + 'static,
    {
        self.step(
            name,
            Kind::Reduce,
            Fold::<_, _, false>(vec![initial], function),
        )
    }

    fn sync_stage<U, F>(self, name: &str, kind: Kind, function: F) -> Pipeline<U, T>
    where
        U: Send + 'static,
        F: Fn(T, &mut Vec<U>, Limits<'_>) -> Outcome + Send + Sync + 'static,
    {
        self.step(name, kind, SyncStep::new(function))
    }

    /// `store` turns what a call gives into results.
    fn async_stage<U, R, Fut>(
        self,
        name: &str,
        kind: Kind,
        function: impl Fn(T) -> Fut + Send + Sync + 'static,
        store: impl Fn(&mut Vec<U>, R) + Copy + Send + 'static,
    ) -> Pipeline<U, T>
    where
        U: Send + 'static,
        Fut: Future<Output = Result<R, BoxError>> + Send + 'static,
    {
        self.step(name, kind, AsyncStep::new(Arc::new(function), store))
    }

    fn step<S: Step<T>>(self, name: &str, kind: Kind, step: S) -> Pipeline<S::Output, T> {
        self.stage(name, kind, move |site, input| {
            worker::wire(site, input, kind, step);
            Ok(())
        })
    }

    fn mark_for_each(mut self) -> Self {
        self.whole.ends_in_for_each = true;
        self
    }
}

#[inline]
fn push_some<U>(results: &mut Vec<U>, result: Option<U>) {
    if let Some(result) = result {
        results.push(result);
    }
}
