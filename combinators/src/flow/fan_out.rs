//! Making many channels of one flow, with one task to feed them.

use std::collections::HashMap;
use std::future::poll_fn;
use std::hash::Hash;
use std::pin::pin;
use std::task::Poll;

use ringway::{Receiver, Sender};

use super::Flow;
use super::pump::{Pump, all_gone, both_gone};
use super::source::{channel, check_count};
use crate::contract::{Crew, Outbox, STEPS_PER_TURN, TaskError};
use crate::spawn::{SpawnError, Spawner};

/// Copies every message to each of `branches` channels of `capacity`.
///
/// The slowest branch sets the pace, as in every fan-out here. A branch that is dropped holds up
/// nobody, and its messages are dropped. When all are, the task ends, even if the source is idle.
/// A [`TaskGroup`](crate::TaskGroup) tells how it ended.
///
/// ```
/// use ringway_combinators::{Flow, Threads, broadcast};
///
/// for branch in broadcast(Flow::of(1..=3), 2, 8, &Threads)? {
///     assert_eq!(Vec::from_iter(branch), [1, 2, 3]);
/// }
/// # Ok::<(), ringway_combinators::SpawnError>(())
/// ```
///
/// # Errors
///
/// If `branches` is not from 1 to 65,536, `capacity` is too large, or the task cannot be started.
#[doc(alias("fan_out", "FanOut"))]
pub fn broadcast<T: Clone + Send + 'static>(
    source: impl Into<Flow<'static, T>>,
    branches: usize,
    capacity: usize,
    spawner: &(impl Spawner + ?Sized),
) -> Result<Vec<Receiver<T>>, SpawnError> {
    check_count("branches", branches)?;
    let channels = (0..branches).map(|_| channel(capacity));
    let (outputs, receivers): (Vec<_>, Vec<_>) = channels.collect::<Result<_, _>>()?;
    Crew::launch_one(spawner, copy_to_all(source.into(), outputs))?;
    Ok(receivers)
}

/// A sender keeps its channel allocated, so this starts afresh whenever half of the branches have gone.
async fn copy_to_all<T: Clone>(
    mut source: Flow<'static, T>,
    mut outputs: Vec<Sender<T>>,
) -> Result<(), TaskError> {
    loop {
        source = {
            let gone = pin!(all_gone(&outputs));
            let mut pump = Pump::in_background(source, &outputs[..], gone);
            let half = outputs.len().div_ceil(2);
            match pump.forward_to_all(&mut Outbox::new(), half).await {
                Ok(true) => pump.into_source(),
                other => return pump.ending(other.map(drop)),
            }
        };
        outputs.retain(|output| !output.is_closed());
        outputs.shrink_to_fit();
    }
}

/// A [`broadcast`] to two branches.
///
/// # Errors
///
/// If `capacity` is too large, or the task cannot be started.
pub fn tee<T: Clone + Send + 'static>(
    source: impl Into<Flow<'static, T>>,
    capacity: usize,
    spawner: &(impl Spawner + ?Sized),
) -> Result<(Receiver<T>, Receiver<T>), SpawnError> {
    let mut branches = broadcast(source, 2, capacity, spawner)?;
    Ok((branches.remove(0), branches.remove(0)))
}

/// Shares the messages out among `branches` receivers: each goes to whichever asks first.
///
/// The branches are clones of one channel of `capacity`. If the source is a [`Receiver`] already,
/// clone that instead.
///
/// # Errors
///
/// As for [`broadcast`].
pub fn split<T: Send + 'static>(
    source: impl Into<Flow<'static, T>>,
    branches: usize,
    capacity: usize,
    spawner: &(impl Spawner + ?Sized),
) -> Result<Vec<Receiver<T>>, SpawnError> {
    check_count("branches", branches)?;
    Ok(vec![source.into().spawn(capacity, spawner)?; branches])
}

/// Sends the messages that satisfy `predicate` to the first channel, and the rest to the second.
///
/// It behaves like [`broadcast`] when a branch is slow or dropped.
///
/// ```
/// use ringway_combinators::{Flow, Threads, partition};
///
/// let (even, odd) = partition(Flow::of(1..=6), |n| n % 2 == 0, 8, &Threads)?;
/// assert_eq!(Vec::from_iter(even), [2, 4, 6]);
/// assert_eq!(Vec::from_iter(odd), [1, 3, 5]);
/// # Ok::<(), ringway_combinators::SpawnError>(())
/// ```
///
/// # Errors
///
/// If `capacity` is too large, or the task cannot be started.
pub fn partition<T: Send + 'static>(
    source: impl Into<Flow<'static, T>>,
    mut predicate: impl FnMut(&T) -> bool + Send + 'static,
    capacity: usize,
    spawner: &(impl Spawner + ?Sized),
) -> Result<(Receiver<T>, Receiver<T>), SpawnError> {
    let ((yes, satisfied), (no, rest)) = (channel(capacity)?, channel(capacity)?);
    let choose = move |item: &T| usize::from(!predicate(item));
    Crew::launch_one(spawner, distribute(source.into(), vec![yes, no], choose))?;
    Ok((satisfied, rest))
}

/// The channels that [`route`] feeds.
#[derive(Debug)]
#[non_exhaustive]
pub struct Routes<K, T> {
    /// A channel for each key.
    pub branches: HashMap<K, Receiver<T>>,
    /// The messages whose key has no branch. Read it or drop it, like any other branch.
    pub unmatched: Receiver<T>,
}

/// Sends each message to the channel of its key.
///
/// It behaves like [`broadcast`] when a branch is slow or dropped.
///
/// ```
/// use ringway_combinators::{Flow, Threads, route};
///
/// let words = Flow::of(["ant", "bee", "ape", "cat"]);
/// let routes = route(words, [b'a', b'b'], |word| word.as_bytes()[0], 8, &Threads)?;
/// assert_eq!(Vec::from_iter(&routes.branches[&b'a']), ["ant", "ape"]);
/// assert_eq!(Vec::from_iter(routes.unmatched), ["cat"]);
/// # Ok::<(), ringway_combinators::SpawnError>(())
/// ```
///
/// # Errors
///
/// If there are more than 65,536 keys, `capacity` is too large, or the task cannot be started.
pub fn route<K: Clone + Eq + Hash + Send + 'static, T: Send + 'static>(
    source: impl Into<Flow<'static, T>>,
    keys: impl IntoIterator<Item = K>,
    mut key_of: impl FnMut(&T) -> K + Send + 'static,
    capacity: usize,
    spawner: &(impl Spawner + ?Sized),
) -> Result<Routes<K, T>, SpawnError> {
    let (output, unmatched) = channel(capacity)?;
    let mut outputs = vec![output];
    let mut positions = HashMap::new();
    let mut branches = HashMap::new();
    for key in keys {
        if !positions.contains_key(&key) {
            check_count("keys", outputs.len())?;
            let (output, branch) = channel(capacity)?;
            positions.insert(key.clone(), outputs.len());
            branches.insert(key, branch);
            outputs.push(output);
        }
    }
    let choose = move |item: &T| positions.get(&key_of(item)).copied().unwrap_or(0);
    Crew::launch_one(spawner, distribute(source.into(), outputs, choose))?;
    Ok(Routes {
        branches,
        unmatched,
    })
}

/// Sends the halves of each pair to two channels.
///
/// It behaves like [`broadcast`] when a branch is slow or dropped.
///
/// # Errors
///
/// If `capacity` is too large, or the task cannot be started.
pub fn unzip<A: Send + 'static, B: Send + 'static>(
    source: impl Into<Flow<'static, (A, B)>>,
    capacity: usize,
    spawner: &(impl Spawner + ?Sized),
) -> Result<(Receiver<A>, Receiver<B>), SpawnError> {
    let ((left, lefts), (right, rights)) = (channel(capacity)?, channel(capacity)?);
    let source = source.into();
    Crew::launch_one(spawner, async move {
        let outputs = (&left, &right);
        let gone = pin!(both_gone(outputs));
        let mut pump = Pump::in_background(source, &outputs, gone);
        let (mut held, mut first, mut second) = (Vec::new(), Outbox::new(), Outbox::new());
        let outcome = loop {
            match pump.take(&mut held).await {
                Ok(true) => split_pair(&mut held, &mut first.unsent, &mut second.unsent),
                other => break other.map(drop),
            }
            both(offer(&mut first, &left), offer(&mut second, &right)).await;
        };
        pump.ending(outcome)
    })?;
    Ok((lefts, rights))
}

fn split_pair<A, B>(held: &mut Vec<(A, B)>, firsts: &mut Vec<A>, seconds: &mut Vec<B>) {
    if let Some((first, second)) = held.pop() {
        firsts.push(first);
        seconds.push(second);
    }
}

/// Waits for both sends at once, so that their readers may come in either order.
async fn both(first: impl Future, second: impl Future) {
    let (mut first, mut second) = (pin!(first), pin!(second));
    let mut done = (false, false);
    poll_fn(|cx| {
        done.0 = done.0 || first.as_mut().poll(cx).is_ready();
        done.1 = done.1 || second.as_mut().poll(cx).is_ready();
        match done {
            (true, true) => Poll::Ready(()),
            _ => Poll::Pending,
        }
    })
    .await;
}

/// A refusal means that this branch was dropped, and with it the wish for its messages.
async fn offer<T>(outbox: &mut Outbox<T>, branch: &Sender<T>) {
    let _ = outbox.send(branch).await;
    outbox.unsent.clear();
}

/// A sender keeps its channel allocated, so between rounds this lets go of the branches that have gone.
async fn distribute<T>(
    mut source: Flow<'static, T>,
    mut outputs: Vec<Sender<T>>,
    mut choose: impl FnMut(&T) -> usize,
) -> Result<(), TaskError> {
    let (mut outbox, mut first_gone) = (Outbox::new(), None);
    loop {
        source = {
            let gone = pin!(all_gone(&outputs));
            let mut pump = Pump::in_background(source, &outputs[..], gone);
            for _ in 0..outputs.len().max(STEPS_PER_TURN) {
                let branch = match pump.take(&mut outbox.unsent).await {
                    Ok(true) => choose(&outbox.unsent[0]),
                    other => return pump.ending(other.map(drop)),
                };
                offer(&mut outbox, &outputs[branch]).await;
            }
            pump.into_source()
        };
        // One closed channel refuses messages for them all.
        for output in outputs.iter_mut().filter(|output| output.is_closed()) {
            *output = first_gone.get_or_insert_with(|| output.clone()).clone();
        }
    }
}
