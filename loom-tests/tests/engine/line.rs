//! Senders of an ordered channel that sleep although there is room, and the shortcuts by which a
//! task joins or leaves a wait list.

use ringway::SendError;
use ringway::compat::tokio::mpsc;

use crate::support::{BOTH, Channel, Task, explore, queued, race, unexplored};

type Sending = Task<'static, Result<(), SendError<u8>>>;

fn send(channel: &Channel) -> impl Future<Output = Result<(), SendError<u8>>> + use<> {
    channel.tx.clone().into_send_async(9)
}

/// A new send, unless its first poll has ended it.
fn arrive(channel: &Channel) -> Option<Sending> {
    let mut task = Task::new(send(channel));
    task.poll().is_none().then_some(task)
}

fn is_asleep(sender: &Option<Sending>) -> bool {
    sender.as_ref().is_some_and(|it| !it.is_woken())
}

fn receive(channel: &Channel, count: usize) {
    (0..count).for_each(|_| _ = channel.rx.try_recv().unwrap());
}

/// A full channel and its first waiter, who vouches, in the inline slot or in the queue.
fn with_a_sleeper(channel: Channel, inline: bool) -> (Channel, Sending) {
    unexplored(|| {
        let channel = channel.filled();
        let [sleeper] = match inline {
            true => [Task::waiting(send(&channel))],
            false => queued(|| send(&channel)),
        };
        (channel, sleeper)
    })
}

/// As `with_a_sleeper` in the queue, after `room` receives, of which the first has woken it.
fn with_a_woken_sender(capacity: usize, room: usize) -> (Channel, Sending) {
    let (channel, woken) = with_a_sleeper(Channel::flume(capacity), false);
    unexplored(|| receive(&channel, room));
    (channel, woken)
}

/// Polls those that are woken. With no further receive, none may then be left asleep beside room.
fn use_the_room(channel: &Channel, senders: impl IntoIterator<Item = Option<Sending>>) {
    let mut senders: Vec<Sending> = senders.into_iter().flatten().collect();
    unexplored(|| {
        while senders.iter().any(Task::is_woken) {
            senders.retain_mut(|sender| sender.run().is_none());
        }
        let is_stuck = !senders.is_empty() && !channel.tx.is_full();
        assert!(!is_stuck, "a sender sleeps beside room");
        drop(senders);
    });
    channel.settle();
}

/// `counter` wakes itself, which would hide a wrong count. So another arrives to believe it, and
/// it is cancelled. Returns whether that one went to sleep.
fn believe(channel: &Channel, counter: Option<Sending>, other: Option<Sending>) -> bool {
    let (follower, sleeps) = unexplored(|| {
        let follower = arrive(channel);
        let sleeps = is_asleep(&follower);
        drop(counter);
        (follower, sleeps)
    });
    use_the_room(channel, [other, follower]);
    sleeps
}

#[test]
fn a_newcomer_believes_a_sleeper_against_two_receives() {
    for inline in BOTH {
        explore(2, BOTH, move || {
            let (channel, sleeper) = with_a_sleeper(Channel::flume(3), inline);
            let receiver = channel.spawn(|it| receive(it, 2));
            let newcomer = arrive(&channel);
            receiver.join();
            let waited = newcomer.is_some();
            use_the_room(&channel, [Some(sleeper), newcomer]);
            waited
        });
    }
}

/// The receiver has looked for waiters before the newcomer came, and has yet to wake the sleeper.
#[test]
fn a_newcomer_believes_a_sleeper_against_a_batch_of_room() {
    for inline in BOTH {
        explore(2, BOTH, move || {
            let (channel, sleeper) = with_a_sleeper(Channel::flume(3), inline);
            let sender = channel.spawn(arrive);
            assert_eq!(channel.rx.try_recv_many(&mut Vec::new(), 2), Ok(2));
            let newcomer = sender.join();
            let waited = newcomer.is_some();
            use_the_room(&channel, [Some(sleeper), newcomer]);
            waited
        });
    }
}

/// Both receivers make for the same sleeper.
#[test]
fn a_newcomer_believes_a_sleeper_against_two_receivers() {
    for inline in BOTH {
        explore(2, [true], move || {
            let (channel, sleeper) = with_a_sleeper(Channel::flume(3), inline);
            let rival = channel.spawn(|it| (arrive(it), receive(it, 1)));
            receive(&channel, 1);
            let (newcomer, ()) = rival.join();
            let is_woken = !is_asleep(&newcomer);
            use_the_room(&channel, [Some(sleeper), newcomer]);
            is_woken
        });
    }
}

#[test]
fn a_newcomer_believes_a_sleeper_against_its_cancellation() {
    explore(2, BOTH, || {
        let (channel, woken) = with_a_sleeper(Channel::flume(2), true);
        let sleeper = unexplored(|| {
            let sleeper = Task::waiting(send(&channel));
            receive(&channel, 1);
            sleeper
        });
        let canceller = channel.spawn(|_| drop((woken, sleeper)));
        let newcomer = arrive(&channel);
        canceller.join();
        let waited = newcomer.is_some();
        use_the_room(&channel, [newcomer]);
        waited
    });
}

#[test]
fn a_newcomer_counts_the_woken_against_a_receive() {
    explore(2, BOTH, || {
        let (channel, woken) = with_a_woken_sender(3, 1);
        let receiver = channel.spawn(|it| receive(it, 1));
        let counter = arrive(&channel);
        receiver.join();
        let waited = counter.is_some();
        believe(&channel, counter, Some(woken));
        waited
    });
}

/// The gate counts the woken sender until it has left, but the place that is free is not its.
#[test]
fn a_newcomer_counts_the_woken_against_one_that_has_claimed() {
    explore(2, BOTH, || {
        let (channel, woken) = with_a_woken_sender(3, 2);
        let sender = channel.spawn(|_| woken.finish());
        let counter = arrive(&channel);
        assert_eq!(sender.join(), Ok(()));
        believe(&channel, counter, None)
    });
}

#[test]
fn a_newcomer_counts_the_woken_against_a_cancellation() {
    explore(2, BOTH, || {
        let (channel, woken) = with_a_woken_sender(2, 1);
        let canceller = channel.spawn(|_| drop(woken));
        let counter = arrive(&channel);
        canceller.join();
        believe(&channel, counter, None)
    });
}

/// The flag is clear, so the cancelled sender makes no swap on the wait list. A neglected sender's
/// count at the gate keeps the newcomer from the room, as that of another newcomer would.
#[test]
fn a_newcomer_counts_the_woken_against_a_cancellation_that_finds_nobody() {
    explore(2, BOTH, || {
        let (channel, neglected) = with_a_sleeper(Channel::flume(2), true);
        let woken = unexplored(|| {
            let woken = Task::waiting(send(&channel));
            receive(&channel, 2);
            (3..=4).for_each(|n| channel.tx.try_send(n).unwrap());
            receive(&channel, 1);
            woken
        });
        let sender = channel.spawn(arrive);
        drop(woken);
        let counter = sender.join();
        let waited = counter.is_some();
        unexplored(|| {
            let mut follower = arrive(&channel).unwrap();
            drop(counter);
            assert_eq!(follower.run().is_some(), waited, "it sleeps beside room");
            drop((follower, neglected));
        });
        waited
    });
}

/// It comes to a full channel, to a line at a full one, or to a line beside room. A permit keeps a
/// draining channel open.
#[test]
fn a_newcomer_to_the_line_against_a_close_or_a_drain() {
    for (drains, ahead) in BOTH.into_iter().flat_map(|it| [(it, 0), (it, 1), (it, 2)]) {
        explore(2, BOTH, move || {
            let channel = Channel::tokio(3);
            let (mut rx, permit, line) = unexplored(|| {
                (1..=2).for_each(|n| channel.tx.try_send(n).unwrap());
                let permit = drains.then(|| channel.tx.try_reserve().unwrap());
                assert_eq!(channel.tx.try_send(3).is_err(), drains);
                let line: Vec<_> = (0..ahead).map(|_| arrive(&channel).unwrap()).collect();
                receive(&channel, ahead / 2);
                (mpsc::Receiver::from(channel.rx.clone()), permit, line)
            });
            let closer = channel.spawn(move |it| match drains {
                true => rx.close(),
                false => _ = it.rx.close(),
            });
            let (waited, sent) = race(send(&channel), closer);
            unexplored(|| {
                assert_eq!(sent, Err(SendError(9)));
                (line.into_iter()).for_each(|it| assert_eq!(it.finish(), Err(SendError(9))));
                drop(permit);
            });
            waited
        });
    }
}

/// The first was woken in vain. It gives up the inline slot only if it sees no other waiter, and
/// may then come second.
#[test]
fn a_woken_receiver_leaves_as_a_second_arrives() {
    explore(2, [[1, 2], [2, 1]], || {
        let channel = Channel::new(1);
        let mut first = Task::waiting(channel.rx.recv_async());
        unexplored(|| (channel.tx.try_send(0).unwrap(), receive(&channel, 1)));
        let rival = channel.spawn(|it| {
            let second = Task::waiting(it.rx.clone().into_recv_async());
            it.tx.try_send(1).unwrap();
            second
        });
        let early = first.poll();
        let mut second = rival.join();
        unexplored(|| {
            let early = [early.or_else(|| first.run()), second.run()];
            channel.tx.try_send(2).expect("a wake-up was lost");
            [(early[0], first), (early[1], second)]
                .map(|(early, it)| early.unwrap_or_else(|| it.finish()).unwrap())
        })
    });
}

#[test]
fn a_woken_sender_leaves_as_a_second_arrives() {
    explore(2, BOTH, || {
        let (channel, mut first) = with_a_sleeper(Channel::new(1), true);
        unexplored(|| (receive(&channel, 1), channel.tx.try_send(2).unwrap()));
        let rival = channel.spawn(|it| (arrive(it), receive(it, 1)));
        let first = first.poll().is_none().then_some(first);
        let (waited, (second, ())) = (first.is_some(), rival.join());
        unexplored(|| channel.drain());
        use_the_room(&channel, [first, second]);
        waited
    });
}

/// The ring is empty and a sender sleeps, so the receiver wakes itself once before it registers.
#[test]
fn a_receiver_that_yields_to_the_line_gets_its_message() {
    explore(3, [1, 2, 3], || {
        let (channel, woken) = with_a_sleeper(Channel::flume(1), true);
        let sleeper = unexplored(|| {
            let sleeper = Task::waiting(channel.tx.send_async(3));
            receive(&channel, 1);
            sleeper
        });
        let sender = channel.spawn(|_| woken.finish().unwrap());
        let mut receiver = Task::new(channel.rx.recv_async());
        let (mut received, mut polls) = (receiver.poll(), 1);
        if received.is_none() {
            assert!(receiver.is_woken(), "it did not yield");
            (received, polls) = (receiver.poll(), 2);
        }
        sender.join();
        if received.is_none() {
            (received, polls) = (Some(receiver.finish()), 3);
        }
        assert_eq!((received, sleeper.finish()), (Some(Ok(9)), Ok(())));
        assert_eq!(channel.settle(), [3]);
        polls
    });
}

/// No sender sleeps, and two have been woken. In a model the receiver then always yields.
#[test]
fn a_receiver_that_yields_to_woken_senders_gets_its_message() {
    explore(2, BOTH, || {
        let (channel, first) = with_a_sleeper(Channel::flume(2), true);
        let second = unexplored(|| {
            let second = Task::waiting(send(&channel));
            receive(&channel, 2);
            second
        });
        let sender = channel.spawn(|_| first.finish().unwrap());
        let (waited, received) = race(channel.rx.recv_async(), sender);
        assert_eq!((received, second.finish()), (Ok(9), Ok(())));
        assert_eq!(channel.settle(), [9]);
        waited
    });
}
