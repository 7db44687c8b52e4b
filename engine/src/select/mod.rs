//! Waiting for the first of several sends and receives.

mod arm;
mod channel_arm;
mod macros;
mod mutable_arm;
mod operation;
mod race;
mod random;

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

pub use arm::Arm;
pub(crate) use arm::{ArmWait, Erased, Selection, Terms};
pub use mutable_arm::{LendReceiver, LendSource, Lent};
pub use operation::SelectedOperation;
use race::Race;
pub use race::{Timeout, select};
pub use random::seed_select;

use crate::channel::Caller;
use crate::error::{ReadyTimeoutError, SelectTimeoutError, TryReadyError, TrySelectError};
use crate::handle::opaque_debug;
use crate::source::{SharedSource, Source};
use crate::waiting::{Budget, Ending};
use crate::{Receiver, Sender};

const NO_ARMS: &str = "no operations have been added to `Select`";

/// Waits for the first of several sends and receives, on channels of any types.
///
/// An operation is ready if it would not wait, which includes failing on a closed channel. Among
/// ready operations the choice is random, unless the select [is biased](Self::new_biased). The
/// `select` methods commit to one, which must then be completed. The `ready` methods only name one,
/// and another thread may get to it first.
///
/// Each call takes time in proportion to the number of operations. To receive from many channels,
/// use `SelectSet` in `ringway-combinators`.
///
/// ```
/// use ringway::Select;
///
/// let (_idle_tx, idle) = ringway::bounded::<u8>(1);
/// let (tx, busy) = ringway::bounded(1);
/// tx.send("hello").unwrap();
///
/// let mut select = Select::new();
/// select.recv(&idle);
/// let index = select.recv(&busy);
///
/// let operation = select.select();
/// assert_eq!(operation.index(), index);
/// assert_eq!(operation.recv(&busy), Ok("hello"));
/// ```
#[doc(alias("Selector", "SelectCase"))]
#[derive(Default)]
pub struct Select<'a> {
    arms: Vec<Arm<'a>>,
    next_index: usize,
    biased: bool,
    /// Whether a future has used the arms. If it was forgotten, they are still waiting.
    lent: bool,
}

impl<'a> Select<'a> {
    /// Makes an empty select that chooses at random among ready operations.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes an empty select that chooses the ready operation with the lowest index.
    pub fn new_biased() -> Self {
        Self {
            biased: true,
            ..Self::default()
        }
    }

    /// Adds a send, and returns its index.
    pub fn send<T>(&mut self, sender: &'a Sender<T>) -> usize {
        self.add(Arm::send(self.next_index, sender))
    }

    /// Adds a receive, and returns its index.
    pub fn recv<T>(&mut self, receiver: &'a Receiver<T>) -> usize {
        self.add(Arm::recv(self.next_index, receiver))
    }

    /// Adds a receive from a merge, a select set or another [`Source`], and returns its index.
    /// [`SharedSource`] has an example.
    pub fn recv_from<S>(&mut self, source: &'a SharedSource<S>) -> usize
    where
        S: Source<Message: Send> + Send,
    {
        self.add(Arm::recv_from(self.next_index, source))
    }

    #[inline]
    fn add(&mut self, mut arm: Arm<'a>) -> usize {
        arm.order = self.arms.len();
        self.arms.push(arm);
        self.next_index += 1;
        self.next_index - 1
    }

    /// Removes an operation. The others keep their indices.
    ///
    /// # Panics
    ///
    /// If there is no operation with this index.
    #[track_caller]
    pub fn remove(&mut self, index: usize) {
        let place = self.arms().iter().position(|arm| arm.index == index);
        self.arms
            .remove(place.unwrap_or_else(|| panic!("no operation with this index: {index}")));
        (self.arms.iter_mut().enumerate()).for_each(|(place, arm)| arm.order = place);
    }

    #[inline]
    fn arms(&mut self) -> &mut [Arm<'a>] {
        if std::mem::take(&mut self.lent) {
            self.arms
                .iter_mut()
                .for_each(|arm| arm.unregister(Ending::Cancelled));
        }
        &mut self.arms
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn select_with(&mut self, timeout: Timeout) -> Option<SelectedOperation<'a>> {
        let biased = self.biased;
        select(self.arms(), biased, timeout)
    }

    fn ready_with(&mut self, timeout: Timeout) -> Option<usize> {
        let biased = self.biased;
        let mut race = Race::new(self.arms(), biased, Caller::Thread, true);
        race.block(timeout).then(|| race.ready())
    }

    #[track_caller]
    fn race(&mut self, only_looks: bool) -> Race<'_, 'a> {
        assert!(!self.arms().is_empty(), "{NO_ARMS}");
        self.lent = true;
        Race::new(&mut self.arms, self.biased, Caller::Future, only_looks)
    }

    /// Chooses an operation that is ready now.
    pub fn try_select(&mut self) -> Result<SelectedOperation<'a>, TrySelectError> {
        self.select_with(Timeout::Now).ok_or(TrySelectError)
    }

    /// Chooses an operation, blocking the thread until one is ready.
    ///
    /// # Panics
    ///
    /// If there are no operations.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn select(&mut self) -> SelectedOperation<'a> {
        assert!(!self.arms.is_empty(), "{NO_ARMS}");
        self.select_with(Timeout::Never)
            .expect("a wait without a deadline cannot time out")
    }

    /// Chooses an operation, blocking the thread for at most `timeout`.
    pub fn select_timeout(
        &mut self,
        timeout: Duration,
    ) -> Result<SelectedOperation<'a>, SelectTimeoutError> {
        self.select_with(Timeout::After(timeout))
            .ok_or(SelectTimeoutError)
    }

    /// Chooses an operation, blocking the thread no later than `deadline`.
    pub fn select_deadline(
        &mut self,
        deadline: Instant,
    ) -> Result<SelectedOperation<'a>, SelectTimeoutError> {
        self.select_with(Timeout::At(deadline))
            .ok_or(SelectTimeoutError)
    }

    /// Chooses an operation, waiting until one is ready.
    ///
    /// # Cancel safety
    ///
    /// The choice is made in the poll that returns it. A dropped future has sent and received
    /// nothing, and passes on the wake-ups that it had been given.
    ///
    /// # Panics
    ///
    /// If there are no operations.
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let (_tx, rx) = ringway::bounded::<u8>(1);
    /// let timeout = ringway::after(std::time::Duration::from_millis(1));
    ///
    /// let mut select = ringway::Select::new();
    /// select.recv(&rx);
    /// let timed_out = select.recv(&timeout);
    ///
    /// let operation = select.select_async().await;
    /// assert_eq!(operation.index(), timed_out);
    /// operation.recv(&timeout).unwrap();
    /// # });
    /// ```
    #[track_caller]
    pub fn select_async(&mut self) -> SelectFuture<'_, 'a> {
        SelectFuture(self.race(false), Budget::default())
    }

    /// Names an operation that is ready now.
    pub fn try_ready(&mut self) -> Result<usize, TryReadyError> {
        self.ready_with(Timeout::Now).ok_or(TryReadyError)
    }

    /// Names an operation, blocking the thread until one is ready.
    ///
    /// # Panics
    ///
    /// If there are no operations.
    #[track_caller]
    pub fn ready(&mut self) -> usize {
        assert!(!self.arms.is_empty(), "{NO_ARMS}");
        self.ready_with(Timeout::Never)
            .expect("a wait without a deadline cannot time out")
    }

    /// Names an operation, blocking the thread for at most `timeout`.
    pub fn ready_timeout(&mut self, timeout: Duration) -> Result<usize, ReadyTimeoutError> {
        self.ready_with(Timeout::After(timeout))
            .ok_or(ReadyTimeoutError)
    }

    /// Names an operation, blocking the thread no later than `deadline`.
    pub fn ready_deadline(&mut self, deadline: Instant) -> Result<usize, ReadyTimeoutError> {
        self.ready_with(Timeout::At(deadline))
            .ok_or(ReadyTimeoutError)
    }

    /// Names an operation, waiting until one is ready.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future has no effect.
    ///
    /// # Panics
    ///
    /// If there are no operations.
    #[track_caller]
    pub fn ready_async(&mut self) -> ReadyFuture<'_, 'a> {
        ReadyFuture(self.race(true), Budget::default())
    }
}

impl Clone for Select<'_> {
    fn clone(&self) -> Self {
        let arms = self
            .arms
            .iter()
            .map(|arm| Arm {
                order: arm.order,
                ..Arm::new(arm.index, arm.channel, arm.wait.side)
            })
            .collect();
        Self {
            arms,
            lent: false,
            ..*self
        }
    }
}

/// The future of [`Select::select_async`].
#[must_use = "futures do nothing unless polled"]
pub struct SelectFuture<'s, 'a>(Race<'s, 'a>, Budget);

impl<'a> Future for SelectFuture<'_, 'a> {
    type Output = SelectedOperation<'a>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Self(race, budget) = &mut *self;
        budget
            .poll_if(race.is_cooperative(), cx, |cx| race.poll(cx.waker()))
            .map(|()| race.selected())
    }
}

/// The future of [`Select::ready_async`].
#[must_use = "futures do nothing unless polled"]
pub struct ReadyFuture<'s, 'a>(Race<'s, 'a>, Budget);

impl Future for ReadyFuture<'_, '_> {
    type Output = usize;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<usize> {
        let Self(race, budget) = &mut *self;
        budget
            .poll_if(race.is_cooperative(), cx, |cx| race.poll(cx.waker()))
            .map(|()| race.ready())
    }
}

opaque_debug!(Select<'_>, SelectFuture<'_, '_>, ReadyFuture<'_, '_>);
