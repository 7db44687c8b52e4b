//! A waiter's slot, whose waker a notifier calls where it lies. loom reports any write of the waker
//! that is not ordered with such a call.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Waker};

use ringway::{Receiver, RecvError};

use crate::support::{BOTH, Channel, Flag, Task, explore, queued, spawn, unexplored};

/// A waiting receiver, in the inline slot or in the queue.
fn waiting(channel: &Channel, inline: bool) -> Task<'_, Result<u8, RecvError>> {
    let [receiver] = unexplored(|| match inline {
        true => [Task::waiting(channel.rx.recv_async())],
        false => queued(|| channel.rx.recv_async()),
    });
    receiver
}

fn poll<F: Future + Unpin>(future: &mut F, flag: &Arc<Flag>) -> bool {
    let waker = Waker::from(Arc::clone(flag));
    pin!(future)
        .poll(&mut Context::from_waker(&waker))
        .is_ready()
}

fn is_kept(flag: &Arc<Flag>) -> bool {
    Arc::strong_count(flag) > 1
}

#[test]
fn a_poll_with_the_same_waker_against_a_send() {
    for inline in BOTH {
        explore(3, BOTH, move || {
            let channel = Channel::new(1);
            let mut receiver = waiting(&channel, inline);
            let sender = channel.spawn(|it| it.tx.try_send(1).unwrap());
            let early = receiver.poll_with_the_same_waker();
            sender.join();
            assert_eq!(early.unwrap_or_else(|| receiver.finish()), Ok(1));
            early.is_some()
        });
    }
}

/// The message is stolen, so the owner waits again while the notifier may still be in its slot.
#[test]
fn the_owner_changes_its_waker_while_the_old_one_is_called() {
    for inline in BOTH {
        explore(3, [1, 2], move || {
            let channel = Channel::new(1);
            let mut receiver = waiting(&channel, inline);
            let sender = channel.spawn(|it| it.tx.try_send(1).unwrap());
            let is_stolen = channel.rx.try_recv().is_ok();
            let early = receiver.poll();
            sender.join();
            unexplored(|| {
                if is_stolen {
                    assert_eq!(receiver.run(), None);
                    channel.tx.try_send(2).unwrap();
                }
                early.unwrap_or_else(|| receiver.finish()).unwrap()
            })
        });
    }
}

/// The waker then stays behind, until the slot's next owner replaces it.
#[test]
fn the_owner_leaves_while_its_waker_is_called() {
    explore(3, BOTH, || {
        let (channel, flag) = (Channel::new(1), Arc::default());
        let mut receive = channel.rx.recv_async();
        assert!(!poll(&mut receive, &flag));
        let sender = channel.spawn(|it| it.tx.try_send(1).unwrap());
        drop(receive);
        sender.join();
        let was_kept = is_kept(&flag);
        channel.receive(1);
        let _next = Task::waiting(channel.rx.recv_async());
        assert!(!is_kept(&flag));
        was_kept
    });
}

#[test]
fn the_slot_is_reused_while_its_last_waker_is_called() {
    explore(3, BOTH, || {
        let channel = Channel::new(1);
        let first = waiting(&channel, true);
        let sender = channel.spawn(|it| it.tx.try_send(1).unwrap());
        let is_early = channel.rx.try_recv().is_ok();
        drop(first);
        let mut second = Task::new(channel.rx.recv_async());
        let early = second.poll();
        sender.join();
        if is_early {
            channel.tx.try_send(2).unwrap();
        }
        let received = unexplored(|| early.unwrap_or_else(|| second.finish()));
        assert_eq!(received, Ok(1 + u8::from(is_early)));
        is_early
    });
}

/// The second thread must not find the slot as it was before the first armed it.
#[test]
fn the_slot_passes_from_one_thread_to_another() {
    explore(3, [1], || {
        let channel = Channel::new(1);
        let rival = channel.spawn(|it| drop(Task::waiting(it.rx.recv_async())));
        let receiver = Task::waiting(channel.rx.recv_async());
        rival.join();
        channel.tx.try_send(1).unwrap();
        receiver.finish().unwrap()
    });
}

/// The owner arms the slot again with the same waker, so a second notifier can enter it before the
/// first has left. The first may also leave just as the second makes its swap.
#[test]
fn two_notifiers_call_one_waker() {
    for inline in BOTH {
        explore(3, BOTH, move || {
            let channel = Channel::new(2);
            let mut receiver = waiting(&channel, inline);
            let sender = channel.spawn(|it| it.tx.try_send(1).unwrap());
            if channel.rx.try_recv().is_err() {
                sender.join();
                return false;
            }
            assert_eq!(receiver.poll_with_the_same_waker(), None);
            channel.tx.try_send(2).unwrap();
            sender.join();
            assert_eq!(unexplored(|| receiver.finish()), Ok(2));
            true
        });
    }
}

/// The one that loses the swap goes on to the next waiter.
#[test]
fn two_notifiers_make_for_one_slot_as_its_owner_leaves() {
    explore(2, BOTH, || {
        let channel = Channel::new(2);
        let [leaving, first, second] =
            unexplored(|| [(); 3].map(|()| Task::waiting(channel.rx.recv_async())));
        let sender = channel.spawn(|it| it.tx.try_send(1).unwrap());
        channel.tx.try_send(2).unwrap();
        drop(leaving);
        sender.join();
        let received = unexplored(|| [first, second].map(|it| it.finish().unwrap()));
        received.is_sorted()
    });
}

/// The inline slot keeps the waker of a wait that has succeeded, until the last receiver goes. If
/// a notifier is calling it just then, it stays until the channel is freed.
#[test]
fn the_last_receiver_drops_the_kept_waker_against_its_notifier() {
    explore(3, BOTH, || {
        let ((tx, rx), flag): ((_, Receiver<u8>), _) = (ringway::bounded(1), Arc::default());
        let mut receive = rx.recv_async();
        assert!(!poll(&mut receive, &flag));
        let sender = spawn(move || (tx.try_send(1), tx).1);
        poll(&mut receive, &flag);
        drop(receive);
        drop(rx);
        let tx = sender.join();
        let was_kept = is_kept(&flag);
        drop(tx);
        assert!(!is_kept(&flag));
        was_kept
    });
}
