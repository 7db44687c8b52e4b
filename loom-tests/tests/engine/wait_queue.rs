//! The queue of a wait list. In a model its first segment has two slots and the next has four, and
//! a lag of four tickets counts as long.

use futures::StreamExt;
use ringway::RecvError;

use crate::support::{BOTH, Channel, Task, explore, queued, race, sorted, unexplored};

type Receive<'a> = Task<'a, Result<u8, RecvError>>;

/// Sends one message at a time, each of which must wake exactly one of `receivers`. Returns the
/// order in which they were served.
fn serve<'a>(channel: &Channel, receivers: impl IntoIterator<Item = Receive<'a>>) -> Vec<u8> {
    let mut receivers: Vec<(u8, Receive<'a>)> = (0..).zip(receivers).collect();
    for (_, receiver) in &mut receivers {
        assert_eq!(receiver.run(), None);
    }
    let mut order = Vec::new();
    while !receivers.is_empty() {
        channel.tx.try_send(0).unwrap();
        let woken = receivers.iter().position(|(_, it)| it.is_woken());
        let (number, receiver) = receivers.remove(woken.expect("a wake-up was lost"));
        assert_eq!(receiver.finish(), Ok(0));
        assert!(receivers.iter().all(|(_, it)| !it.is_woken()));
        order.push(number);
    }
    order
}

/// Notifies the oldest waiter of a message, and tries to take that first.
fn notify_in_vain(channel: &Channel) -> bool {
    channel.tx.try_send(1).unwrap();
    channel.rx.try_recv().is_ok()
}

/// Uses up tickets.
fn come_and_go(channel: &Channel, waiters: usize) {
    (0..waiters).for_each(|_| drop(Task::waiting(channel.rx.recv_async())));
}

#[test]
fn a_waiter_that_was_notified_in_vain_is_still_first() {
    explore(3, BOTH, || {
        let channel = Channel::new(1);
        let [mut first, _second] = queued(|| channel.rx.recv_async());
        assert!(notify_in_vain(&channel));
        let sender = channel.spawn(|it| it.tx.try_send(2).unwrap());
        let early = first.poll();
        sender.join();
        assert_eq!(early.unwrap_or_else(|| first.finish()), Ok(2));
        early.is_some()
    });
}

#[test]
fn a_waiter_arms_again_while_a_notifier_walks_past_it() {
    explore(2, [vec![0], vec![0, 1]], || {
        let channel = Channel::new(1);
        let [mut first, second] = queued(|| channel.rx.recv_async());
        assert!(notify_in_vain(&channel));
        let notifier = channel.spawn(notify_in_vain);
        let first = first.poll().is_none().then_some(first);
        assert_eq!(notifier.join(), first.is_some());
        serve(&channel, first.into_iter().chain([second]))
    });
}

/// The notifier has yet to move the head on. If it is still calling the old waker, the waiter takes
/// another slot, and only then loses its place.
#[test]
fn a_waiter_arms_again_before_its_notifier_has_finished() {
    explore(2, [vec![0], vec![0, 1], vec![1, 0]], || {
        let channel = Channel::new(1);
        let [mut first, second] = queued(|| channel.rx.recv_async());
        let sender = channel.spawn(|it| it.tx.try_send(1).unwrap());
        let stolen = channel.rx.try_recv().is_ok();
        let first = first.poll().is_none().then_some(first);
        sender.join();
        if first.is_some() && !stolen {
            channel.rx.try_recv().unwrap();
        }
        serve(&channel, first.into_iter().chain([second]))
    });
}

#[test]
fn a_new_waker_against_a_notification_in_vain() {
    for inline in BOTH {
        explore(2, BOTH, move || {
            let channel = Channel::new(1);
            let [mut receiver] = match inline {
                true => [Task::waiting(channel.rx.recv_async())],
                false => queued(|| channel.rx.recv_async()),
            };
            let notifier = channel.spawn(notify_in_vain);
            let receiver = receiver.poll().is_none().then_some(receiver);
            let in_vain = notifier.join();
            assert_eq!(serve(&channel, receiver).len(), usize::from(in_vain));
            in_vain
        });
    }
}

/// The second slot is free, and the next ticket is for the first. After three have gone, the
/// notifier also starts with a long lag.
#[test]
fn a_newcomer_draws_a_ticket_whose_slot_is_in_use() {
    for gone in [1, 3] {
        explore(2, BOTH, move || {
            let channel = Channel::new(2);
            let [oldest] = queued(|| channel.rx.recv_async());
            come_and_go(&channel, gone);
            let sender = channel.spawn(|it| _ = it.tx.try_send_many(&mut vec![1, 2]).unwrap());
            let (waited, received) = race(channel.rx.recv_async(), sender);
            assert_eq!(
                sorted([received.unwrap(), oldest.finish().unwrap()]),
                [1, 2]
            );
            waited
        });
    }
}

#[test]
fn a_newcomer_draws_a_slot_whose_waker_is_still_being_called() {
    explore(2, BOTH, || {
        let channel = Channel::new(1);
        let [leaving, staying] = queued(|| channel.rx.recv_async());
        let sender = channel.spawn(|it| it.tx.try_send(1).unwrap());
        drop(leaving);
        let mut newcomer = Task::new(channel.rx.recv_async());
        let newcomer = newcomer.poll().is_none().then_some(newcomer);
        sender.join();
        if newcomer.is_some() {
            assert_eq!(staying.finish(), Ok(1));
            return serve(&channel, newcomer) == [0];
        }
        serve(&channel, [staying]) != [0]
    });
}

/// They race to make the queues, for the last slot of a segment, and to make the next segment.
#[test]
fn two_newcomers_at_once_stay_behind_the_others() {
    for ahead in 1..=3 {
        explore(2, BOTH, move || {
            let channel = Channel::new(1);
            let wait = |it: &Channel| Task::waiting(it.rx.clone().into_recv_async());
            let mut receivers: Vec<_> = (0..ahead).map(|_| wait(&channel)).collect();
            let rival = channel.spawn(wait);
            receivers.extend([wait(&channel), rival.join()]);
            let order = serve(&channel, receivers);
            assert!(order[..ahead].iter().copied().eq(0..ahead as u8));
            order.is_sorted()
        });
    }
}

/// It makes the queues, takes a slot in a segment that exists, or makes the second segment.
#[test]
fn a_newcomer_to_the_queue_against_a_notifier() {
    for ahead in 1..=3 {
        explore(2, BOTH, move || {
            let channel = Channel::new(None);
            let _neglected: Vec<_> = (0..ahead)
                .map(|_| Task::waiting(channel.rx.recv_async()))
                .collect();
            (0..ahead).for_each(|_| assert!(notify_in_vain(&channel)));
            let sender = channel.spawn(|it| it.tx.send(2).unwrap());
            let (waited, received) = race(channel.rx.recv_async(), sender);
            assert_eq!(received, Ok(2));
            waited
        });
    }
}

#[test]
fn a_waiter_leaves_the_queue_while_another_stays() {
    explore(3, BOTH, || {
        let channel = Channel::new(1);
        let [leaving, staying] = queued(|| channel.rx.recv_async());
        let sender = channel.spawn(|it| it.tx.send(1).unwrap());
        let notified = leaving.cancel_during(sender);
        assert_eq!(staying.finish(), Ok(1));
        notified
    });
}

#[test]
fn two_notifiers_walk_the_queue_at_once() {
    explore(2, [[1, 2], [2, 1]], || {
        let channel = Channel::new(2);
        let [first, second, third] = queued(|| channel.rx.recv_async());
        let rival = channel.spawn(|it| it.tx.try_send(2).unwrap());
        channel.tx.try_send(1).unwrap();
        rival.join();
        assert!(!third.is_woken());
        let received = [first, second].map(|receiver| receiver.finish().unwrap());
        serve(&channel, [third]);
        received
    });
}

/// The notifier finds the second waiter by a look at every slot, and not by walking the tickets.
#[test]
fn a_waiter_far_behind_the_rest_arms_again() {
    explore(2, [vec![0], vec![0, 1]], || {
        let channel = Channel::new(1);
        let [mut oldest] = queued(|| channel.rx.recv_async());
        come_and_go(&channel, 3);
        let youngest = Task::waiting(channel.rx.recv_async());
        assert!(notify_in_vain(&channel) && oldest.is_woken());
        let notifier = channel.spawn(notify_in_vain);
        let oldest = oldest.poll().is_none().then_some(oldest);
        notifier.join();
        serve(&channel, oldest.into_iter().chain([youngest]))
    });
}

/// A new receive, unless its first poll has ended it.
fn arrive(channel: &Channel) -> Option<Receive<'static>> {
    Task::started(channel.rx.clone().into_recv_async())
}

/// `N` waiters that have been notified in vain. They keep their slots, but none is armed.
fn notified<const N: usize>(channel: &Channel) -> [Receive<'static>; N] {
    unexplored(|| {
        let waiters = queued(|| channel.rx.clone().into_recv_async());
        (0..N).for_each(|_| assert!(notify_in_vain(channel)));
        waiters
    })
}

/// Checks that a message wakes `waiter`, if there is one, and says whether there is.
fn is_served(channel: &Channel, waiter: Option<Receive<'_>>) -> bool {
    unexplored(|| serve(channel, waiter) == [0])
}

/// The count of those in the queue falls to zero, or nearly does.
#[test]
fn the_last_waiter_leaves_as_a_newcomer_joins() {
    explore(3, [true], || {
        let channel = Channel::new(1);
        let [last] = notified(&channel);
        let rival = channel.spawn(arrive);
        drop(last);
        is_served(&channel, rival.join())
    });
}

#[test]
fn a_waiter_leaves_as_the_only_other_arms_again() {
    explore(3, [true], || {
        let channel = Channel::new(1);
        let [first, last] = notified(&channel);
        let rival = channel.spawn(|_| first.polled());
        drop(last);
        is_served(&channel, rival.join())
    });
}

/// The inline slot is taken, so the notifier has only the count to go by.
#[test]
fn a_notifier_finds_the_only_waiter_in_a_queue_that_was_empty() {
    explore(2, BOTH, || {
        let channel = Channel::new(1);
        let _neglected = unexplored(|| {
            let neglected = arrive(&channel);
            come_and_go(&channel, 1);
            assert!(notify_in_vain(&channel));
            neglected
        });
        let sender = channel.spawn(|it| it.tx.try_send(2).unwrap());
        let (waited, received) = race(channel.rx.recv_async(), sender);
        assert_eq!(received, Ok(2));
        waited
    });
}

/// The inline slot is free, but whoever has it is served first.
#[test]
fn a_newcomer_stays_behind_the_queue_while_a_waiter_leaves_it() {
    explore(2, [vec![0, 1]], || {
        let channel = Channel::new(1);
        let [leaving, staying] = unexplored(|| queued(|| channel.rx.clone().into_recv_async()));
        let rival = channel.spawn(arrive);
        drop(leaving);
        let newcomer = rival.join().unwrap();
        unexplored(|| serve(&channel, [staying, newcomer]))
    });
}

/// An observer moves to the back when it waits again, if many have come and gone behind it.
#[test]
fn a_stream_that_has_fallen_behind_moves_against_a_notifier() {
    explore(2, BOTH, || {
        let channel = Channel::new(1);
        let next = || {
            let mut stream = channel.rx.stream();
            async move { stream.next().await }
        };
        let mut stream = unexplored(|| {
            let [stream] = queued(next);
            (0..34).for_each(|_| drop(Task::waiting(next())));
            assert!(notify_in_vain(&channel));
            stream
        });
        let sender = channel.spawn(|it| it.tx.try_send(2).unwrap());
        let early = stream.poll();
        sender.join();
        assert_eq!(early.unwrap_or_else(|| stream.finish()), Some(2));
        early.is_some()
    });
}

/// The search finds the newcomer's ticket, and its slot not yet armed.
#[test]
fn a_search_passes_a_newcomer_that_has_drawn() {
    explore(2, BOTH, || {
        let channel = Channel::new(1);
        let [_neglected] = notified(&channel);
        let notifier = channel.spawn(notify_in_vain);
        let newcomer = arrive(&channel);
        assert_eq!(notifier.join(), newcomer.is_some());
        is_served(&channel, newcomer)
    });
}

/// One notifier has read the head, or is calling the waker there, when the other wakes the same
/// waiter or the next, and the first waiter arms again.
#[test]
fn two_notifiers_at_the_head_against_a_waiter_that_arms_again() {
    explore(2, [1, 2], || {
        let channel = Channel::new(2);
        let [mut first, second] = unexplored(|| queued(|| channel.rx.recv_async()));
        let rival = channel.spawn(|it| it.tx.try_send(2).unwrap());
        channel.tx.try_send(1).unwrap();
        channel.drain();
        let first = first.poll().is_none().then_some(first);
        rival.join();
        unexplored(|| {
            channel.drain();
            serve(&channel, first.into_iter().chain([second])).len()
        })
    });
}
