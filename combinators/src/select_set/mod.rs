//! A select over any number of receivers, at a cost that does not grow with the idle ones.

mod handle;
mod member;
mod membership;
mod registry;
mod slot;
mod sources;
mod turns;
mod waiter;

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use futures_core::Stream;
use ringway::source::{self, Budget, Source, Traffic};
use ringway::{Receiver, RecvError, RecvTimeoutError, TryRecvError, spsc};

pub use self::handle::SelectHandle;
use self::member::Member;
pub(crate) use self::slot::{recv_or_register_into, traffic};
use self::sources::{IfEmpty, Sources};
use self::waiter::Waiter;
use crate::clock::deadline_after;
use crate::receiving::{Abandon, Counted, receive};

/// The most messages that a [`SelectSet`] or a [`Merge`](crate::Merge) takes from one source in a
/// row while another source has a message ready.
pub const BURST: usize = if cfg!(ringway_loom) { 2 } else { 64 };

/// Names a source in the [`SelectSet`] that issued it. A set never issues the same key twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
// Aligned like most messages, or copying an event reads across its fields and stalls.
#[repr(align(8))]
pub struct Key {
    index: u32,
    generation: u32,
}

impl Key {
    /// A small number for indexing a table of your own. Sources are numbered from 0 as they are
    /// inserted, and the number of one that has left is used again. A [`SelectHandle`] can do that
    /// before the consumer has dealt with the earlier source's last event.
    #[inline]
    pub fn index(self) -> usize {
        self.index as usize
    }

    fn first(index: u32) -> Self {
        let generation = 0;
        Self { index, generation }
    }

    /// The next key with this index. When there is none the index is retired, so that no key is
    /// ever given twice.
    fn successor(self) -> Option<Self> {
        let generation = self.generation.checked_add(1)?;
        Some(Self { generation, ..self })
    }
}

/// What a [`SelectSet`] yields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event<T> {
    /// A message from this source.
    Message(Key, T),
    /// This source is closed and drained, and has left the set. Reported once.
    Closed(Key),
}

/// Receives from whichever of many channels is ready, blocking or async.
///
/// - A message costs O(1), however many sources are idle. A receive that gives up without one
///   costs O(1) for each source of capacity 0, which must stop counting the set as a receiver.
/// - Each source's order is kept. Ready sources take turns of at most [`BURST`] messages, unless
///   they were given [priorities](Self::insert_with_priority).
/// - A message stays in its channel until the set returns it, so sources may have other
///   receivers, and dropping the set loses nothing that those could get.
/// - A set with no sources and no [handle](Self::handle) reports that it is disconnected. It works
///   again after an `insert`.
/// - It can be an arm of [`select!`](ringway::select), written `recv(&mut set)`, and of a
///   [`Select`](ringway::Select) through a [`SharedSource`](source::SharedSource).
///
/// ```
/// use ringway_combinators::{Event, SelectSet};
///
/// let (tx, rx) = ringway::bounded(4);
/// let mut set = SelectSet::new();
/// let key = set.insert(rx);
///
/// tx.send("hello").unwrap();
/// drop(tx);
/// assert_eq!(set.recv(), Ok(Event::Message(key, "hello")));
/// assert_eq!(set.recv(), Ok(Event::Closed(key)));
/// assert!(set.recv().is_err());
/// ```
///
/// A set stays on its thread if its messages must:
///
/// ```compile_fail,E0277
/// fn is_send<T: Send>() {}
/// is_send::<ringway_combinators::SelectSet<std::rc::Rc<u8>>>();
/// ```
#[doc(alias("StreamMap", "Selector", "reflect.Select"))]
pub struct SelectSet<T> {
    sources: Sources<T>,
    budget: Budget,
}

impl<T> SelectSet<T> {
    /// Makes a set with no sources.
    pub fn new() -> Self {
        Self {
            sources: Sources::new(),
            budget: Budget::default(),
        }
    }

    /// Adds a source, at priority 0.
    pub fn insert(&mut self, receiver: Receiver<T>) -> Key {
        self.insert_with_priority(receiver, 0)
    }

    /// Adds a source that is served strictly before all of a lower `priority`, and can starve
    /// them. Equals take turns.
    ///
    /// While any source has a priority above 0, turns last one message, which costs O(log n) in
    /// the number of such sources that are ready.
    ///
    /// ```
    /// use ringway_combinators::{Event, SelectSet};
    ///
    /// let (work_tx, work) = ringway::bounded(4);
    /// let (control_tx, control) = ringway::bounded(4);
    /// let mut set = SelectSet::new();
    /// set.insert(work);
    /// let control = set.insert_with_priority(control, 1);
    ///
    /// work_tx.send("job").unwrap();
    /// control_tx.send("stop").unwrap();
    /// assert_eq!(set.recv(), Ok(Event::Message(control, "stop")));
    /// ```
    pub fn insert_with_priority(&mut self, receiver: Receiver<T>, priority: u32) -> Key {
        self.insert_member(Member::general(receiver), priority)
    }

    /// Adds the receiver of an [`spsc`] channel, at priority 0. One set may hold both kinds.
    ///
    /// ```
    /// use ringway_combinators::{Event, SelectSet};
    ///
    /// let (mut tx, rx) = ringway::spsc::bounded(4);
    /// let mut set = SelectSet::new();
    /// let key = set.insert_spsc(rx);
    ///
    /// tx.try_send_slice(&[1, 2]).unwrap();
    /// assert_eq!(set.recv(), Ok(Event::Message(key, 1)));
    /// assert_eq!(set.remove_spsc(key).unwrap().try_recv(), Ok(2));
    /// ```
    pub fn insert_spsc(&mut self, receiver: spsc::Receiver<T>) -> Key {
        self.insert_member(Member::spsc(receiver), 0)
    }

    fn insert_member(&mut self, member: Member<T>, priority: u32) -> Key {
        let key = self.sources.insert(member, priority);
        self.sources.ready.rouse();
        key
    }

    /// Takes a source out, with its queued messages. It gets no [`Event::Closed`].
    ///
    /// Returns `None` if the source has already left. It also does so for an spsc receiver, which
    /// stays in the set until [`remove_spsc`](Self::remove_spsc).
    pub fn remove(&mut self, key: Key) -> Option<Receiver<T>> {
        self.remove_member(key, false)?.into_general()
    }

    /// As [`remove`](Self::remove), for an spsc receiver and no other.
    pub fn remove_spsc(&mut self, key: Key) -> Option<spsc::Receiver<T>> {
        self.remove_member(key, true)?.into_spsc()
    }

    fn remove_member(&mut self, key: Key, is_spsc: bool) -> Option<Member<T>> {
        let member = self.sources.remove(key, is_spsc)?;
        if self.sources.has_ended() {
            self.sources.ready.rouse();
        }
        Some(member)
    }

    /// Makes a handle through which other threads and tasks add and remove sources. While a handle
    /// lives, a set with no sources waits.
    pub fn handle(&mut self) -> SelectHandle<T> {
        self.sources.handle()
    }

    /// The source with this key, if it is still in the set and is not an spsc receiver. A handle's
    /// changes show here after the next receive.
    pub fn get(&self, key: Key) -> Option<&Receiver<T>> {
        self.sources.member(key)?.as_general()
    }

    /// The open sources: those not yet removed or reported closed, but for spsc receivers. A handle's
    /// changes show here after the next receive.
    pub fn sources(&self) -> impl Iterator<Item = (Key, &Receiver<T>)> {
        self.sources.iter()
    }

    /// The keys of the open sources, of both kinds. A handle's changes show here after the next receive.
    pub fn keys(&self) -> impl Iterator<Item = Key> {
        self.sources.keys()
    }

    /// The number of open sources. A handle's changes count at once.
    pub fn len(&self) -> usize {
        self.sources.census().0
    }

    /// Whether no source is left.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Returns the next event if there is one now.
    ///
    /// The set learns of an idle source's messages by a wake-up. While one sender is still
    /// delivering that, this may say `Empty` although another's send has returned.
    #[inline]
    pub fn try_recv(&mut self) -> Result<Event<T>, TryRecvError> {
        match self.sources.continue_turn() {
            Some(event) => Ok(event),
            None => self.try_next_turn(),
        }
    }

    /// Blocks the thread until the next event. Fails when no source and no handle is left.
    ///
    /// In async code, use [`recv_async`](Self::recv_async).
    #[inline]
    pub fn recv(&mut self) -> Result<Event<T>, RecvError> {
        match self.sources.continue_turn() {
            Some(event) => Ok(event),
            None => self.wait(None).map_err(|_| RecvError),
        }
    }

    /// Waits for the next event for at most `timeout`.
    #[inline]
    pub fn recv_timeout(&mut self, timeout: Duration) -> Result<Event<T>, RecvTimeoutError> {
        match self.sources.continue_turn() {
            Some(event) => Ok(event),
            None => self.wait_for(timeout),
        }
    }

    /// Waits for the next event until `deadline`. One that is ready wins over a past deadline.
    #[inline]
    pub fn recv_deadline(&mut self, deadline: Instant) -> Result<Event<T>, RecvTimeoutError> {
        match self.sources.continue_turn() {
            Some(event) => Ok(event),
            None => self.wait(Some(deadline)),
        }
    }

    /// As [`recv`](Self::recv), without blocking the thread.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future loses no event.
    pub fn recv_async(&mut self) -> impl Future<Output = Result<Event<T>, RecvError>> + Unpin {
        receive(self, Self::poll_recv)
    }

    /// Polls for the next event. Only the waker of the latest call is woken.
    ///
    /// With the `tokio` feature, each turn spends one unit of tokio's cooperative budget.
    #[inline]
    pub fn poll_recv(&mut self, cx: &mut Context<'_>) -> Poll<Result<Event<T>, RecvError>> {
        match self.sources.continue_turn() {
            Some(event) => Poll::Ready(Ok(event)),
            None => self.poll_next_turn(cx),
        }
    }

    /// Each source's [`Key::index`] is its position in the iterator.
    pub(crate) fn from_spsc(receivers: impl Iterator<Item = spsc::Receiver<T>>) -> Self {
        let mut set = Self::new();
        set.sources.reserve(receivers.size_hint().0);
        receivers.for_each(|receiver| _ = set.insert_spsc(receiver));
        set
    }

    /// Chooses whether a source that ends is reported, or just leaves.
    pub(crate) fn reporting_closed(mut self, reports: bool) -> Self {
        self.sources.reports_closed = reports;
        self
    }

    /// Whether there is neither a source nor a handle.
    pub(crate) fn has_ended(&self) -> bool {
        self.sources.census() == (0, false)
    }

    /// Whether a receive has said so. It is for a merge, to which only a handle adds sources.
    pub(crate) fn has_reported_end(&self) -> bool {
        self.sources.has_reported_end
    }

    /// Wakes the task whose poll was left pending, so that it registers again.
    pub(crate) fn wake_pending_task(&self) {
        self.sources.ready.rouse();
    }

    pub(crate) fn counted(&self) -> Counted {
        self.sources.counted()
    }

    /// Appends up to `max` of the messages that are there now, and returns how many.
    pub(crate) fn take_many(&mut self, buffer: &mut Vec<T>, max: usize) -> usize {
        self.sources.take_many(buffer, max)
    }

    /// The next message of the source whose turn it is, for a caller that needs no key.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn next_in_turn(&mut self) -> Option<T> {
        self.sources.next_in_turn()
    }

    #[inline]
    pub(crate) fn try_next_turn(&mut self) -> Result<Event<T>, TryRecvError> {
        self.sources.look_or_meet()
    }

    /// The same for a select or a task, which must not wait for another select.
    #[inline]
    pub(crate) fn look(&mut self) -> Result<Event<T>, TryRecvError> {
        self.sources.look()
    }

    #[inline(never)]
    pub(crate) fn poll_next_turn(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Event<T>, RecvError>> {
        (self.budget).poll(cx, |cx| {
            // This poll's waker replaces that of any earlier one.
            self.sources.waiter = Waiter::Nobody;
            let poll = source::poll_recv(&mut self.sources, cx.waker());
            if poll.is_pending() {
                self.sources.waiter = Waiter::Task;
            }
            poll
        })
    }

    /// Reads the clock only if there is need to wait.
    pub(crate) fn wait_for(&mut self, timeout: Duration) -> Result<Event<T>, RecvTimeoutError> {
        match self.sources.next_turn(IfEmpty::Return) {
            Ok(event) => Ok(event),
            Err(_) => self.wait(deadline_after(timeout)),
        }
    }

    #[inline(never)]
    pub(crate) fn wait(&mut self, deadline: Option<Instant>) -> Result<Event<T>, RecvTimeoutError> {
        source::recv(&mut self.sources, deadline)
    }
}

impl<T> Source for SelectSet<T> {
    type Message = Event<T>;

    #[inline]
    fn try_recv(&mut self) -> Result<Event<T>, TryRecvError> {
        match self.sources.continue_turn() {
            Some(event) => Ok(event),
            None => self.look(),
        }
    }

    fn recv_or_register(&mut self, waker: &Waker) -> Poll<Result<Event<T>, RecvError>> {
        self.sources.recv_or_register(waker)
    }

    fn stop_waiting(&mut self) {
        // A select also says this to the arm that has won, and to one that it never registered.
        if self.sources.waiter == Waiter::Call {
            self.sources.end_wait();
        }
    }

    fn traffic(&self) -> Traffic {
        self.sources.traffic()
    }
}

impl<T> Abandon for SelectSet<T> {
    fn abandon(&mut self) {
        self.sources.end_wait();
    }
}

impl<T> Default for SelectSet<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Extend<Receiver<T>> for SelectSet<T> {
    fn extend<I: IntoIterator<Item = Receiver<T>>>(&mut self, receivers: I) {
        let receivers = receivers.into_iter();
        self.sources.reserve(receivers.size_hint().0);
        for receiver in receivers {
            self.insert(receiver);
        }
    }
}

/// Each source's [`Key::index`] is its position in the iterator.
impl<T> FromIterator<Receiver<T>> for SelectSet<T> {
    fn from_iter<I: IntoIterator<Item = Receiver<T>>>(receivers: I) -> Self {
        let mut set = Self::new();
        set.extend(receivers);
        set
    }
}

impl<T> Unpin for SelectSet<T> {}

impl<T> Stream for SelectSet<T> {
    type Item = Event<T>;

    #[inline]
    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Event<T>>> {
        self.get_mut().poll_recv(cx).map(Result::ok)
    }
}

impl<T> fmt::Debug for SelectSet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SelectSet")
            .field("len", &self.len())
            .finish_non_exhaustive()
    }
}
