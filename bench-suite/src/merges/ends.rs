//! The ends of any merge, behind traits that hide its types.
//!
//! Only the code here is compiled for each contender and message size. The consumer's loop has no
//! dynamic call in it, and the producer's has one for each message, the same for everybody.

use std::any::Any;
use std::hint::black_box;
use std::marker::PhantomData;

use futures::future::BoxFuture;

use super::Contender;
use super::tally::{Header, Next, Tally};
use crate::contenders::merges::{Layout, MergeJob, Merged, Open, with_merge};
use crate::contenders::{Outcome, Payload, Put, PutAsync, Take, TakeAsync};

/// The sizes that a message can have.
pub const MESSAGE_SIZES: [usize; 4] = [16, 64, 256, 1024];

/// A header in two words, and more that only add weight. `channels` sends arrays too, so much of
/// each library is compiled once for both.
pub trait Stamped: Payload {
    fn new(header: Header) -> Self;
    fn open(self) -> Header;
}

impl<const WORDS: usize> Stamped for [u64; WORDS] {
    #[inline]
    fn new(header: Header) -> Self {
        let mut words = [u64::from(header.source) << 32 | u64::from(header.sequence); WORDS];
        words[1] = header.sent_ns;
        words
    }

    #[inline]
    fn open(self) -> Header {
        if WORDS > 2 {
            // Otherwise a receive that is inlined need not copy the other words at all.
            black_box(&self);
        }
        Header {
            source: (self[0] >> 32) as u32,
            sequence: self[0] as u32,
            sent_ns: self[1],
        }
    }
}

/// The sender of a new source, on its way from the consumer to a producer.
pub type NewSender = Box<dyn Any + Send>;

/// The senders of one producer thread.
pub trait Outlets: Send {
    /// Waits for room and sends. False means that the merge has gone.
    fn send(&mut self, outlet: usize, header: Header) -> bool;

    /// Closes a source, and puts a new one in its place if there is one.
    fn replace(&mut self, outlet: usize, sender: Option<NewSender>);
}

/// What a producer does next.
pub enum Step {
    /// Sends through this outlet.
    Send(usize, Header),
    /// Lets other threads or tasks run.
    Yield,
    Stop,
}

/// Gives each step in turn.
pub type Messages<'a> = &'a mut (dyn FnMut() -> Step + Send);

/// The senders of one producer task.
pub trait AsyncOutlets: Send {
    /// Sends until `messages` or the merge ends.
    fn send_all<'a>(&'a mut self, messages: Messages<'a>) -> BoxFuture<'a, ()>;
}

struct Bank<S, M>(Vec<Option<S>>, PhantomData<fn(M)>);

impl<M: Stamped, S: Put<M>> Outlets for Bank<S, M> {
    fn send(&mut self, outlet: usize, header: Header) -> bool {
        let sender = self.0[outlet].as_mut();
        sender.is_some_and(|sender| sender.put(M::new(header)))
    }

    fn replace(&mut self, outlet: usize, sender: Option<NewSender>) {
        self.0[outlet] = sender.map(|new| *new.downcast().expect("the merge made it"));
    }
}

impl<M: Stamped, S: PutAsync<M>> AsyncOutlets for Bank<S, M> {
    fn send_all<'a>(&'a mut self, messages: Messages<'a>) -> BoxFuture<'a, ()> {
        Box::pin(async move {
            loop {
                let (outlet, header) = match messages() {
                    Step::Send(outlet, header) => (outlet, header),
                    Step::Yield => {
                        tokio::task::yield_now().await;
                        continue;
                    }
                    Step::Stop => break,
                };
                let Some(sender) = &mut self.0[outlet] else {
                    break;
                };
                if sender.put_async(M::new(header)).await.success().is_none() {
                    break;
                }
            }
        })
    }
}

/// The senders of one producer. Source `s` is outlet `s / producers` of producer `s % producers`.
pub enum Senders {
    Thread(Box<dyn Outlets>),
    Task(Box<dyn AsyncOutlets>),
}

/// Who feeds the sources.
#[derive(Clone, Copy, Debug)]
pub struct Producers {
    pub count: usize,
    pub are_tasks: bool,
}

fn deal<M: Stamped, S: PutAsync<M>>(senders: Vec<S>, producers: Producers) -> Vec<Senders> {
    fn banks<S, M>(senders: impl ExactSizeIterator<Item = S>, count: usize) -> Vec<Bank<S, M>> {
        let each = senders.len().div_ceil(count);
        let mut banks = Vec::new();
        banks.resize_with(count, || Bank(Vec::with_capacity(each), PhantomData));
        for (sender, producer) in senders.zip((0..count).cycle()) {
            banks[producer].0.push(Some(sender));
        }
        banks
    }
    let mut dealt = Vec::new();
    if producers.are_tasks {
        for bank in banks::<_, M>(senders.into_iter(), producers.count) {
            dealt.push(Senders::Task(Box::new(bank)));
        }
    } else {
        for bank in banks::<_, M>(senders.into_iter().map(S::for_thread), producers.count) {
            dealt.push(Senders::Thread(Box::new(bank)));
        }
    }
    dealt
}

/// The receiving end of a merge.
pub trait Output: Send {
    /// Receives one message at a time, until the merge ends or the tally says to stop.
    fn consume(self: Box<Self>, tally: &mut Tally) -> BoxFuture<'_, ()>;
}

struct Blocking<R, M>(R, PhantomData<fn(M)>);
struct Awaited<R, M>(R, PhantomData<fn(M)>);

impl<M: Stamped, R: Merged<M> + Take<M>> Output for Blocking<R, M> {
    fn consume(self: Box<Self>, tally: &mut Tally) -> BoxFuture<'_, ()> {
        // Out of its box, which may share a cache line with the producers' data.
        let merge = &mut { self.0 };
        while match merge.take() {
            Some(message) => accept(merge, message, tally),
            None => !merge.has_ended(),
        } {
            if R::DRAINS_SLOWLY && tally.cut_if_late() {
                merge.drain(|message| _ = tally.accept(message.open()));
                break;
            }
        }
        Box::pin(std::future::ready(()))
    }
}

impl<M: Stamped, R: Merged<M> + TakeAsync<M>> Output for Awaited<R, M> {
    fn consume(self: Box<Self>, tally: &mut Tally) -> BoxFuture<'_, ()> {
        let mut merge = self.0;
        Box::pin(async move {
            loop {
                let next = merge.take_async().await.success();
                if !next.is_some_and(|message| accept(&mut merge, message, tally)) {
                    break;
                }
            }
        })
    }
}

#[inline(always)]
fn accept<M: Stamped, R: Merged<M>>(merge: &mut R, message: M, tally: &mut Tally) -> bool {
    match tally.accept(message.open()) {
        Next::GoOn => true,
        Next::Stop => false,
        Next::Replace(source) => tally.replace(source, &mut |layout| {
            Some(Box::new(merge.add(layout)?.for_thread()))
        }),
    }
}

/// What a merge's consumer must be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Consumer {
    Thread,
    /// A task beside the producers if they are tasks, and otherwise a thread that polls.
    Either,
    Task,
}

type Opened = Result<(Vec<Senders>, Box<dyn Output>), String>;
type Opener = dyn Fn(&Layout, Producers) -> Opened + Send + Sync;

/// A Rust contender, for one message size.
#[allow(missing_debug_implementations)]
pub struct Compiled {
    pub(crate) consumer: Consumer,
    pub(crate) open: Box<Opener>,
}

impl Compiled {
    /// Finds `contender`, if it has a form for sources that stay or, if it `grows`, come and go.
    pub(crate) fn find(
        contender: Contender,
        message_size: usize,
        capacity: usize,
        grows: bool,
    ) -> Option<Self> {
        match message_size {
            16 => with_merge::<[u64; 16 / 8], _>(contender, capacity, grows, Compile),
            64 => with_merge::<[u64; 64 / 8], _>(contender, capacity, grows, Compile),
            256 => with_merge::<[u64; 256 / 8], _>(contender, capacity, grows, Compile),
            1024 => with_merge::<[u64; 1024 / 8], _>(contender, capacity, grows, Compile),
            _ => None,
        }
    }

    fn new<M: Stamped, R: Merged<M>>(
        consumer: Consumer,
        open: Open<M, R>,
        hide: fn(R) -> Box<dyn Output>,
    ) -> Self {
        let open = Box::new(move |layout: &Layout, producers| {
            let (senders, merge) = open(layout)?;
            if senders.len() != layout.sources {
                let (made, sources) = (senders.len(), layout.sources);
                return Err(format!("it made {made} senders for {sources} sources"));
            }
            Ok((deal(senders, producers), hide(merge)))
        });
        Self { consumer, open }
    }
}

pub struct Compile;

impl<M: Stamped> MergeJob<M> for Compile {
    type Output = Compiled;

    fn blocking<R: Merged<M> + Take<M>>(self, open: Open<M, R>) -> Compiled {
        Compiled::new(Consumer::Thread, open, |merge| {
            Box::new(Blocking(merge, PhantomData))
        })
    }

    fn awaited<R: Merged<M> + TakeAsync<M>>(self, open: Open<M, R>, on_tokio: bool) -> Compiled {
        let consumer = if on_tokio {
            Consumer::Task
        } else {
            Consumer::Either
        };
        Compiled::new(consumer, open, |merge| {
            Box::new(Awaited(merge, PhantomData))
        })
    }
}
