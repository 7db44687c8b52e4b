//! A channel whose capacity is a total weight, such as a number of bytes.

mod future;
mod receiver;
mod room;
mod sender;

use std::sync::Arc;

pub use future::WeightedSendFuture;
pub use receiver::WeightedReceiver;
use ringway::Monitor;
use room::Room;
pub use sender::WeightedSender;

/// Makes a channel that holds messages of a total weight up to `limit`. `weigh` is called once in each
/// send, and that weight is given back when the message is received.
///
/// - A message that is heavier than `limit` goes in when no other weight is there, and then counts as
///   `limit`. A limit of 0 acts as 1.
/// - A message of weight 0 always goes in at once.
/// - Senders that wait are served in turn, so light messages cannot starve a heavy one. As in tokio, a
///   future that has been woken holds its room until it is polled or dropped.
///
/// The messages are kept in an [unbounded](ringway::unbounded) channel, so calls take a short lock, and
/// memory follows use.
///
/// ```
/// let (tx, rx) = ringway_combinators::weighted(10, |line: &String| line.len());
/// tx.send("7 bytes".to_owned()).unwrap();
/// assert!(tx.try_send("four".to_owned()).unwrap_err().is_full());
///
/// assert_eq!(rx.recv().unwrap(), "7 bytes");
/// tx.send("far more than the limit".to_owned()).unwrap();
/// assert_eq!((rx.len(), rx.weight()), (1, 10));
/// ```
#[doc(alias("Semaphore", "bytes"))]
pub fn weighted<T>(
    limit: usize,
    weigh: impl Fn(&T) -> usize + Send + Sync + 'static,
) -> (WeightedSender<T>, WeightedReceiver<T>) {
    let ((sender, receiver), room) = (ringway::unbounded(), Arc::new(Room::new(limit)));
    (
        WeightedSender::new(sender, Arc::clone(&room), Arc::new(weigh)),
        WeightedReceiver::new(receiver, room),
    )
}

/// A message, and the room that it holds.
type Weighed<T> = (T, usize);

/// Adds the senders that wait for room, of which the queue knows nothing.
fn with_waiting_senders(queue: Monitor, room: &Arc<Room>) -> Monitor {
    let room = Arc::downgrade(room);
    queue.amended(move |it| it.waiting_senders = room.upgrade().map_or(0, |room| room.waiters()))
}
