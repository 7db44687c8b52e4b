//! Capacity 0, where each way to send must meet each way to receive.

use std::panic::catch_unwind;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Wake, Waker};
use std::time::Instant;

use ringway::{Receiver, Select, SelectedOperation, SendError, block_on, block_on_deadline};

use crate::support::{BOTH, Channel, Task, explore, race, sorted};

fn sending(channel: &Channel) -> Select<'_> {
    let mut select = Select::new();
    select.send(&channel.tx);
    select
}

fn receiving(channel: &Channel) -> Select<'_> {
    let mut select = Select::new();
    select.recv(&channel.rx);
    select
}

type Send = fn(&Channel, u8) -> Result<(), SendError<u8>>;
type Recv = fn(&Channel) -> u8;

const SEND: Send = |it, n| it.tx.send(n);
const SEND_ASYNC: Send = |it, n| block_on(it.tx.send_async(n));
const PERMIT: Send = |it, n| it.tx.reserve().map_err(|_| SendError(n))?.send(n);
const SEND_ARM: Send = |it, n| sending(it).select().send(&it.tx, n);
const ASYNC_SEND_ARM: Send = |it, n| block_on(sending(it).select_async()).send(&it.tx, n);
const SENDS: [Send; 5] = [SEND, SEND_ASYNC, PERMIT, SEND_ARM, ASYNC_SEND_ARM];

const RECV: Recv = |it| it.rx.recv().unwrap();
const RECV_ASYNC: Recv = |it| block_on(it.rx.recv_async()).unwrap();
const RECV_ARM: Recv = |it| receiving(it).select().recv(&it.rx).unwrap();
const ASYNC_RECV_ARM: Recv = |it| block_on(receiving(it).select_async()).recv(&it.rx).unwrap();

fn meets_every_send(recv: Recv) {
    for send in SENDS {
        explore(3, [1], move || {
            let channel = Channel::new(0);
            let sender = channel.spawn(move |it| send(it, 1).unwrap());
            let received = recv(&channel);
            sender.join();
            assert_eq!(channel.drain(), []);
            assert!(channel.tx.try_send(2).unwrap_err().is_full());
            received
        });
    }
}

#[test]
fn a_thread_meets_every_send() {
    meets_every_send(RECV);
}

#[test]
fn a_task_meets_every_send() {
    meets_every_send(RECV_ASYNC);
}

#[test]
fn a_receive_arm_meets_every_send() {
    meets_every_send(RECV_ARM);
}

#[test]
fn an_async_receive_arm_meets_every_send() {
    meets_every_send(ASYNC_RECV_ARM);
}

#[test]
fn try_send_succeeds_only_with_a_receiver() {
    for recv in [RECV, RECV_ASYNC, RECV_ARM] {
        explore(3, [1, 2], move || {
            let channel = Channel::new(0);
            let receiver = channel.spawn(recv);
            if channel.tx.try_send(1).is_err() {
                channel.tx.send(2).unwrap();
            }
            receiver.join()
        });
    }
}

#[test]
fn try_recv_succeeds_only_with_a_sender() {
    for send in [SEND, SEND_ARM] {
        explore(3, BOTH, move || {
            let channel = Channel::new(0);
            let sender = channel.spawn(move |it| send(it, 1).unwrap());
            let early = channel.rx.try_recv().ok();
            assert_eq!(early.unwrap_or_else(|| RECV(&channel)), 1);
            sender.join();
            early.is_some()
        });
    }
}

#[test]
fn a_cancelled_send_says_whether_it_was_taken() {
    explore(4, BOTH, || {
        let channel = Channel::new(0);
        let receiver = channel.spawn(|it| it.rx.try_recv().ok());
        let mut send = channel.tx.send_async(1);
        block_on_deadline(&mut send, Instant::now());
        let unsent = send.cancel();
        assert_eq!(unsent.xor(receiver.join()), Some(1));
        unsent.is_some()
    });
}

#[test]
fn a_send_that_times_out_has_sent_nothing() {
    explore(3, [1, 2], || {
        let channel = Channel::new(0);
        let receiver = channel.spawn(RECV);
        if channel.tx.send_deadline(1, Instant::now()).is_err() {
            channel.tx.send(2).unwrap();
        }
        receiver.join()
    });
}

#[test]
fn a_cancelled_receive_leaves_the_message_to_another() {
    for send in [SEND, PERMIT, SEND_ARM] {
        explore(2, [1], move || {
            let channel = Channel::new(0);
            let dropped = Task::waiting(channel.rx.recv_async());
            let sender = channel.spawn(move |it| send(it, 1).unwrap());
            drop(dropped);
            let received = RECV_ASYNC(&channel);
            sender.join();
            received
        });
    }
}

#[test]
fn a_send_against_a_close_is_delivered_or_refused() {
    for send in [SEND, PERMIT, SEND_ARM] {
        explore(2, BOTH, move || {
            let channel = Channel::new(0);
            let sender = channel.spawn(move |it| send(it, 1).is_ok());
            let receiver = channel.spawn(|it| it.rx.recv().is_ok());
            channel.rx.close();
            let sent = sender.join();
            assert_eq!(sent, receiver.join());
            sent
        });
    }
}

#[test]
fn a_select_is_chosen_by_only_one_channel() {
    explore(2, [None, Some(0), Some(1)], || {
        let channels = [(); 2].map(|()| Channel::new(0));
        let senders = channels
            .each_ref()
            .map(|channel| channel.spawn(|it| it.tx.try_send(1).is_ok()));
        let stop = Channel::new(1);
        let selector = stop.spawn({
            let channels = channels.clone();
            move |stop| {
                let receivers = [&channels[0].rx, &channels[1].rx, &stop.rx];
                let mut select = Select::new();
                for rx in receivers {
                    select.recv(rx);
                }
                let chosen = select.select();
                let index = chosen.index();
                chosen.recv(receivers[index]).ok().map(|_| index)
            }
        });
        let sent = senders.map(|sender| sender.join());
        stop.tx.close();
        let winner = selector.join();
        assert_eq!(sent, [0, 1].map(|index| winner == Some(index)));
        winner
    });
}

fn both_ways(channel: &Channel) -> Select<'_> {
    let mut select = sending(channel);
    select.recv(&channel.rx);
    select
}

/// Completes an operation of [`both_ways`], and returns what it received.
fn complete(chosen: SelectedOperation<'_>, channel: &Channel, message: u8) -> Option<u8> {
    match chosen.index() {
        0 => chosen.send(&channel.tx, message).map(|()| None).unwrap(),
        _ => Some(chosen.recv(&channel.rx).unwrap()),
    }
}

#[test]
fn two_selects_on_both_sides_meet_each_other_and_not_themselves() {
    explore(3, [(None, Some(1)), (Some(2), None)], || {
        let channel = Channel::new(0);
        let rival = channel.spawn(|it| complete(both_ways(it).select(), it, 2));
        (
            complete(both_ways(&channel).select(), &channel, 1),
            rival.join(),
        )
    });
}

#[test]
fn an_async_select_on_both_sides_does_not_swallow_the_room_that_it_makes() {
    explore(0, [Some(1)], || {
        let channel = Channel::new(0);
        let mut select = both_ways(&channel);
        let mut selecting = Task::waiting(select.select_async());
        assert!(selecting.run().is_none());
        // Another arm waits behind the select's own for the room that a permit has taken.
        let permit = channel.tx.try_reserve().unwrap();
        let mut other = sending(&channel);
        let other = Task::waiting(other.select_async());
        drop(permit);
        assert!(selecting.run().is_none());
        other.finish().send(&channel.tx, 1).unwrap();
        complete(selecting.finish(), &channel, 2)
    });
}

#[test]
fn a_dropped_permit_lets_another_sender_go() {
    for send in [PERMIT, SEND_ARM] {
        explore(3, [1], move || {
            let channel = Channel::new(0);
            let receiver = Task::waiting(channel.rx.recv_async());
            let permit = channel.tx.try_reserve().unwrap();
            let sender = channel.spawn(move |it| send(it, 1).unwrap());
            drop(permit);
            sender.join();
            receiver.finish().unwrap()
        });
    }
}

#[test]
fn a_stolen_message_leaves_room_for_another_sender() {
    explore(3, BOTH, || {
        let channel = Channel::new(0);
        let receiver = Task::waiting(channel.rx.recv_async());
        channel.tx.try_send(1).unwrap();
        let thief = channel.spawn(|it| assert_eq!(it.rx.try_recv(), Ok(1)));
        let (waited, permit) = race(channel.tx.reserve_async(), thief);
        permit.unwrap().send(2).unwrap();
        assert_eq!(receiver.finish(), Ok(2));
        waited
    });
}

#[test]
fn two_send_arms_serve_two_tasks() {
    explore(1, [vec![1, 2]], || {
        let channel = Channel::new(0);
        let senders =
            [1, 2].map(|n| channel.spawn_until_asleep(move |it| SEND_ARM(it, n).unwrap()));
        let receivers = [(); 2].map(|()| {
            let mut receiver = Task::new(channel.rx.recv_async());
            (receiver.poll(), receiver)
        });
        for sender in senders {
            sender.join();
        }
        sorted(
            receivers.map(|(early, receiver)| early.unwrap_or_else(|| receiver.finish()).unwrap()),
        )
    });
}

#[test]
fn a_waiting_sender_makes_a_receive_ready() {
    for send in [SEND, SEND_ARM] {
        explore(3, [1], move || {
            let channel = Channel::new(0);
            let sender = channel.spawn(move |it| send(it, 1).unwrap());
            receiving(&channel).ready();
            let received = RECV(&channel);
            sender.join();
            received
        });
    }
}

#[test]
fn a_permit_that_serves_a_thread_leaves_the_task_to_another_sender() {
    explore(2, [1, 2], || {
        let channel = Channel::new(0);
        let task = Task::waiting(channel.rx.recv_async());
        let permit = channel.tx.try_reserve().unwrap();
        let thread = channel.spawn(RECV);
        let arm = channel.spawn(|it| SEND_ARM(it, 2).unwrap());
        permit.send(1).unwrap();
        arm.join();
        let received = thread.join();
        assert_eq!(task.finish(), Ok(3 - received));
        received
    });
}

#[test]
fn a_receiver_is_let_go_when_a_selected_send_is_dropped() {
    explore(2, [1], || {
        let channel = Channel::new(0);
        let receiver = channel.spawn(RECV);
        let chosen = sending(&channel).select();
        catch_unwind(|| drop(chosen)).unwrap_err();
        channel.tx.send(1).unwrap();
        receiver.join()
    });
}

#[test]
fn a_select_that_picks_another_arm_passes_on_the_waiting_task() {
    explore(2, [2], || {
        let (channel, stop) = (Channel::new(0), Channel::new(1));
        let fickle = channel.spawn_until_asleep({
            let stop = stop.clone();
            move |it| {
                let mut select = receiving(&stop);
                let send = select.send(&it.tx);
                match select.select() {
                    chosen if chosen.index() == send => chosen.send(&it.tx, 1).is_ok(),
                    chosen => chosen.recv(&stop.rx).is_ok(),
                }
            }
        });
        let steady = channel.spawn_until_asleep(|it| SEND_ARM(it, 2));
        stop.tx.close();
        let received = RECV_ASYNC(&channel);
        channel.rx.close();
        assert_eq!((fickle.join(), steady.join()), (false, Ok(())));
        received
    });
}

/// The blocked receiver is room for the arm, and none for the reservation that has waited longer.
#[test]
fn a_send_arm_is_woken_although_a_reservation_is_ahead_of_it() {
    explore(3, [1], || {
        let channel = Channel::new(0);
        let gone = Task::waiting(channel.rx.recv_async());
        let _permit = channel.tx.try_reserve().unwrap();
        drop(gone);
        let _reserving = Task::waiting(channel.tx.reserve_async());
        let receiver = channel.spawn(RECV);
        ASYNC_SEND_ARM(&channel, 1).unwrap();
        receiver.join()
    });
}

#[test]
fn a_dropped_send_arm_passes_its_wake_up_on() {
    explore(2, [1], || {
        let channel = Channel::new(0);
        let [mut first, mut second] = [(); 2].map(|()| sending(&channel));
        let dropped = Task::waiting(first.select_async());
        let other = Task::waiting(second.select_async());
        let receiver = channel.spawn(|it| Task::waiting(it.rx.clone().into_recv_async()));
        drop(dropped);
        let receiver = receiver.join();
        other.finish().send(&channel.tx, 1).unwrap();
        receiver.finish().unwrap()
    });
}

#[test]
fn a_close_wakes_a_send_arm_and_a_reservation() {
    explore(2, BOTH, || {
        let channel = Channel::new(0);
        let reserving = Task::waiting(channel.tx.reserve_async());
        let closer = channel.spawn(|it| assert!(it.rx.close()));
        let (waited, chosen) = race(sending(&channel).select_async(), closer);
        assert_eq!(chosen.send(&channel.tx, 1), Err(SendError(1)));
        assert!(reserving.finish().is_err());
        waited
    });
}

/// Stands for a receiver that is so fast that it takes each message before the sender looks again.
struct ReceivesWhenWoken(Receiver<u8>);

impl Wake for ReceivesWhenWoken {
    fn wake(self: Arc<Self>) {
        self.0.try_recv().unwrap();
    }
}

/// In a model one poll sends at most 8 messages. The task must then wake itself.
#[test]
fn a_batch_that_never_has_to_wait_goes_on_in_the_next_poll() {
    explore(0, [vec![9]], || {
        let channel = Channel::new(0);
        let waker = Waker::from(Arc::new(ReceivesWhenWoken(channel.rx.clone())));
        let mut receives = [(); 8].map(|()| channel.rx.recv_async());
        for receive in &mut receives {
            let poll = Pin::new(receive).poll(&mut Context::from_waker(&waker));
            assert!(poll.is_pending());
        }
        let mut messages = Vec::from_iter(1..=9);
        let mut sender = Task::waiting(channel.tx.send_many_async(&mut messages));
        assert_eq!(sender.run(), None);
        let last = channel.drain();
        assert_eq!(sender.finish(), Ok(9));
        last
    });
}
