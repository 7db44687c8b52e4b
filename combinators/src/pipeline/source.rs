//! Where a pipeline's items come from.

use std::future::poll_fn;
use std::pin::pin;

use futures_core::Stream;
use ringway::Receiver;

use super::Pipeline;
use super::link::Outlet;
use super::options::Kind;
use super::stage::{Halted, Tally};
use super::task::Pacer;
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
        let items = items.into_iter();
        Self::from_task(true, |mut source| async move {
            for item in items {
                if let Err(item) = source.offer(item) {
                    source.outlet.send(item).await?;
                }
                source.tally.stage.keep_going()?;
            }
            Ok(())
        })
    }

    /// A pipeline whose stage 0, named `source`, reads a stream, such as a merge's.
    pub fn from_stream(items: impl Stream<Item = T> + Send + 'static) -> Self {
        Self::from_task(false, |mut source| async move {
            let mut items = pin!(items);
            let mut pacer = Pacer::default();
            while let Some(item) = poll_fn(|cx| items.as_mut().poll_next(cx)).await {
                if let Err(item) = source.offer(item) {
                    source.outlet.send(item).await?;
                }
                source.tally.stage.keep_going()?;
                pacer.note(1);
                if pacer.is_due() {
                    pacer.pause().await;
                }
            }
            Ok(())
        })
    }

    fn from_task<Fut>(blocks: bool, body: impl FnOnce(Source<T>) -> Fut + Send + 'static) -> Self
    where
        Fut: Future<Output = Result<(), Halted>> + Send + 'static,
    {
        Self::begin(true, move |spec| {
            Box::new(move |wiring, stop| {
                let name = "source".to_owned();
                let (mut site, _, link) = wiring.add_stage(name, Kind::Source, spec, stop)?;
                let source = Source {
                    outlet: site.outlet(),
                    tally: Tally::new(&site.stage),
                };
                site.spawn_on(blocks || site.settings.own_threads, body(source));
                Ok(link)
            })
        })
    }
}

struct Source<T> {
    outlet: Outlet<T>,
    tally: Tally,
}

impl<T> Source<T> {
    /// Counts `item` as taken, and sends it if there is room.
    #[inline(always)]
    fn offer(&mut self, item: T) -> Result<(), T> {
        self.tally.counts.pulled += 1;
        self.tally.counts.completed += 1;
        self.tally.counts.emitted += 1;
        self.outlet.send_now(item)
    }
}
