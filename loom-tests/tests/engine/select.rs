//! `Select` over rings and queues. The rendezvous has its own models.

use std::time::Instant;

use ringway::{RecvError, Select, SelectedOperation};

use crate::support::{BOTH, Channel, Task, explore, race};

/// Receives from either channel.
fn either(channels: [&Channel; 2]) -> Select<'_> {
    let mut select = Select::new();
    for channel in channels {
        select.recv(&channel.rx);
    }
    select
}

fn receive(chosen: SelectedOperation<'_>, channels: [&Channel; 2]) -> Result<u8, RecvError> {
    let channel = channels[chosen.index()];
    chosen.recv(&channel.rx)
}

#[test]
fn a_send_wakes_a_blocking_select() {
    for capacity in [Some(1), None] {
        explore(3, BOTH, move || {
            let (idle, busy) = (Channel::new(1), Channel::new(capacity));
            let sender = busy.spawn(|it| it.tx.send(1).unwrap());
            let was_empty = busy.rx.is_empty();
            assert_eq!(either([&idle, &busy]).select().recv(&busy.rx), Ok(1));
            sender.join();
            was_empty
        });
    }
}

#[test]
fn a_send_wakes_an_async_select() {
    explore(4, BOTH, || {
        let (idle, busy) = (Channel::new(1), Channel::new(1));
        let sender = busy.spawn(|it| it.tx.send(1).unwrap());
        let (waited, chosen) = race(either([&idle, &busy]).select_async(), sender);
        assert_eq!(chosen.recv(&busy.rx), Ok(1));
        waited
    });
}

#[test]
fn a_receive_wakes_a_send_arm() {
    explore(3, BOTH, || {
        let (idle, busy) = (Channel::new(1), Channel::full(1));
        let receiver = busy.spawn(|it| it.rx.recv());
        let was_full = busy.tx.is_full();
        let mut select = Select::new();
        select.recv(&idle.rx);
        select.send(&busy.tx);
        select.select().send(&busy.tx, 2).unwrap();
        assert_eq!((receiver.join(), busy.settle()), (Ok(1), vec![2]));
        was_full
    });
}

#[test]
fn a_selected_receive_wakes_a_sender() {
    explore(3, BOTH, || {
        let channel = Channel::full(1);
        let receiver =
            channel.spawn(|it| assert_eq!(either([it, it]).select().recv(&it.rx), Ok(1)));
        let (waited, sent) = race(channel.tx.send_async(2), receiver);
        assert_eq!((sent, channel.settle()), (Ok(()), vec![2]));
        waited
    });
}

#[test]
fn a_select_that_leaves_by_one_arm_passes_on_the_others_wake_up() {
    explore(2, [1, 2], || {
        let (stop, work) = (Channel::new(1), Channel::new(1));
        let mut select = either([&stop, &work]);
        // The select is first in line, and so gets the wake-up.
        let mut selecting = Task::waiting(select.select_async());
        let mut worker = Task::waiting(work.rx.recv_async());
        let sender = work.spawn({
            let stop = stop.clone();
            move |work| (work.tx.send(1), stop.tx.send(2))
        });
        let early = selecting.poll();
        assert_eq!(sender.join(), (Ok(()), Ok(())));
        let received =
            receive(early.unwrap_or_else(|| selecting.finish()), [&stop, &work]).unwrap();
        assert_eq!(worker.run(), (received == 2).then_some(Ok(1)));
        received
    });
}

#[test]
fn a_dropped_async_select_passes_its_wake_up_on() {
    explore(4, BOTH, || {
        let (idle, busy) = (Channel::new(1), Channel::new(1));
        let mut select = either([&idle, &busy]);
        let dropped = Task::waiting(select.select_async());
        let other = Task::waiting(busy.rx.recv_async());
        let sender = busy.spawn(|it| it.tx.send(1).unwrap());
        let was_empty = busy.rx.is_empty();
        drop(dropped);
        sender.join();
        assert_eq!(other.finish(), Ok(1));
        was_empty
    });
}

#[test]
fn a_select_and_a_receiver_race_for_one_message() {
    explore(3, BOTH, || {
        let channel = Channel::full(1);
        let rival = channel.spawn(|it| it.rx.try_recv().ok());
        let chosen = either([&channel, &channel]).select_deadline(Instant::now());
        let selected = chosen.ok().map(|chosen| chosen.recv(&channel.rx).unwrap());
        assert_eq!(selected.xor(rival.join()), Some(1));
        assert_eq!(channel.settle(), []);
        selected.is_some()
    });
}

#[test]
fn a_close_wakes_a_select() {
    for capacity in [0, 1] {
        explore(3, BOTH, move || {
            let (idle, closing) = (Channel::new(1), Channel::new(capacity));
            let closer = closing.spawn(|it| it.tx.close());
            let was_closed = closing.rx.is_closed();
            let chosen = either([&idle, &closing]).select();
            assert_eq!(chosen.recv(&closing.rx), Err(RecvError));
            closer.join();
            was_closed
        });
    }
}

#[test]
fn a_send_wakes_ready() {
    for capacity in [Some(1), None] {
        explore(4, [(false, 1), (true, 1)], move || {
            let (idle, busy) = (Channel::new(1), Channel::new(capacity));
            let sender = busy.spawn(|it| it.tx.send(1).unwrap());
            race(either([&idle, &busy]).ready_async(), sender)
        });
    }
}

#[test]
fn a_receive_wakes_a_thread_in_ready() {
    explore(3, BOTH, || {
        let channel = Channel::full(1);
        let receiver = channel.spawn(|it| it.rx.recv());
        let was_full = channel.tx.is_full();
        let mut select = Select::new();
        assert_eq!(select.send(&channel.tx), select.ready());
        channel.tx.try_send(2).unwrap();
        assert_eq!(receiver.join(), Ok(1));
        was_full
    });
}
