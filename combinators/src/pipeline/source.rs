//! Where a pipeline's items come from.

use std::future::poll_fn;
use std::task::{Context, Poll, ready};

use futures_core::Stream;
use ringway::Receiver;

use super::Pipeline;
use super::link::Outlet;
use super::options::Kind;
use super::stage::{Halted, Tally};
use super::task::Checkpoint;
use super::wiring::Link;

impl<T: Send + 'static> Pipeline<T> {
    /// A pipeline that takes its items from a channel, until that is closed and empty.
    ///
    /// Workers take items only as they are ready for them, so the channel may have other receivers,
    /// and what a stopped pipeline had not reached stays there for them.
    pub fn new(source: Receiver<T>) -> Self {
        let link = Link {
            receiver: source,
            sender: None,
        };
        Self::begin(false, |_| Box::new(|_, _| Ok(link)))
    }

    /// A pipeline whose stage 0, named `source`, reads an iterator on a thread of its own.
    ///
    /// Nothing can interrupt an iterator, so a stopped pipeline ends only once the current call of
    /// `next` has returned. Feed a channel to [`new`](Self::new) if that call can wait for ever.
    // Not `FromIterator`, which cannot ask for an iterator that may move to another thread.
    #[allow(clippy::should_implement_trait)]
    pub fn from_iter<I>(items: I) -> Self
    where
        I: IntoIterator<Item = T>,
        I::IntoIter: Send + 'static,
    {
        let mut items = items.into_iter();
        Self::from_origin(true, move |_| Poll::Ready(items.next()))
    }

    /// A pipeline whose stage 0, named `source`, reads a stream, such as a merge's.
    pub fn from_stream(items: impl Stream<Item = T> + Send + 'static) -> Self {
        let mut items = Box::pin(items);
        Self::from_origin(false, move |cx| items.as_mut().poll_next(cx))
    }

    fn from_origin(
        blocks: bool,
        mut poll_next: impl FnMut(&mut Context<'_>) -> Poll<Option<T>> + Send + 'static,
    ) -> Self {
        Self::begin(true, move |spec| {
            Box::new(move |wiring, stop| {
                let name = "source".to_owned();
                let (mut site, _, link) = wiring.add_stage(name, Kind::Source, spec, stop, None)?;
                let mut source = Source {
                    outlet: site.outlet(),
                    checkpoint: Checkpoint::new(&site.stage),
                    tally: Tally::new(&site.stage),
                };
                site.spawn_on(blocks || site.settings.own_threads, async move {
                    while poll_fn(|cx| source.poll_fill(cx, &mut poll_next)).await? {
                        source.outlet.flush().await?;
                    }
                    source.checkpoint.confirm_running().await
                });
                Ok(link)
            })
        })
    }
}

struct Source<T> {
    outlet: Outlet<T>,
    checkpoint: Checkpoint,
    tally: Tally,
}

impl<T> Source<T> {
    /// Sends items on until one finds no room, or returns `false` after the last.
    #[inline]
    fn poll_fill(
        &mut self,
        cx: &mut Context<'_>,
        mut poll_next: impl FnMut(&mut Context<'_>) -> Poll<Option<T>>,
    ) -> Poll<Result<bool, Halted>> {
        loop {
            ready!(self.checkpoint.poll_often(cx))?;
            match ready!(poll_next(cx)) {
                Some(item) => self.outlet.results().push(item),
                None => return Poll::Ready(Ok(false)),
            }
            self.checkpoint.pacer.note(1);
            self.tally.counts.pulled += 1;
            self.tally.counts.completed += 1;
            self.tally.counts.emitted += 1;
            if !self.outlet.flush_now() {
                return Poll::Ready(Ok(true));
            }
        }
    }
}
