//! Permits in rings and lists, the spare cells that they leave, and the sink that is built on them.

use futures::SinkExt;

use crate::support::{BOTH, Channel, Task, explore, race, sorted};

#[test]
fn a_held_permit_blocks_no_message() {
    explore(3, [vec![1, 2], vec![2, 1]], || {
        let channel = Channel::new(2);
        let permit = channel.tx.try_reserve_owned().unwrap();
        let holder = channel.spawn(|_| permit.send(2).unwrap());
        channel.tx.try_send(1).unwrap();
        let first = channel.rx.try_recv().unwrap();
        holder.join();
        [vec![first], channel.settle()].concat()
    });
}

#[test]
fn a_permits_send_wakes_a_receiver() {
    for make in [Channel::new, Channel::list] {
        explore(4, BOTH, move || {
            let channel = make(1);
            let holder = channel.spawn(|it| it.tx.reserve().unwrap().send(1).unwrap());
            let (waited, received) = race(channel.rx.recv_async(), holder);
            assert_eq!(received, Ok(1));
            waited
        });
    }
}

#[test]
fn a_dropped_permit_wakes_a_sender() {
    for make in [Channel::new, Channel::list] {
        explore(3, BOTH, move || {
            let channel = make(1);
            let permit = channel.tx.try_reserve_owned().unwrap();
            let holder = channel.spawn(|_| drop(permit));
            let (waited, sent) = race(channel.tx.send_async(1), holder);
            assert_eq!((sent, channel.settle()), (Ok(()), vec![1]));
            waited
        });
    }
}

#[test]
fn a_receive_wakes_a_thread_that_reserves() {
    explore(3, BOTH, || {
        let channel = Channel::full(1);
        let receiver = channel.spawn(|it| it.rx.recv());
        let was_full = channel.tx.is_full();
        channel.tx.reserve().unwrap().send(2).unwrap();
        assert_eq!((receiver.join(), channel.settle()), (Ok(1), vec![2]));
        was_full
    });
}

#[test]
fn a_permit_against_a_close() {
    for make in [Channel::new, Channel::list] {
        explore(4, BOTH, move || {
            let channel = make(1);
            let permit = channel.tx.try_reserve().unwrap();
            let closer = channel.spawn(|it| it.rx.close());
            let refused = permit.send(1).err().map(|refusal| refusal.0);
            closer.join();
            assert_eq!(sorted(refused.into_iter().chain(channel.drain())), [1]);
            refused.is_some()
        });
    }
}

/// An empty ring, all of whose cells are spares.
fn all_spare(capacity: usize) -> Channel {
    let channel = Channel::new(capacity);
    drop(Vec::from_iter(
        (0..capacity).map(|_| channel.tx.try_reserve().unwrap()),
    ));
    channel
}

#[test]
fn two_threads_give_room_back_and_use_it() {
    explore(3, [vec![1, 2], vec![2, 1]], || {
        let channel = Channel::new(3);
        let [ours, theirs, spare] = [(); 3].map(|()| channel.tx.try_reserve_owned().unwrap());
        // With one spare there already, both threads need the table of links, and race to make it.
        drop(spare);
        let rival = channel.spawn(|it| {
            drop(theirs);
            it.tx.try_send(2).expect("a false Full");
        });
        drop(ours);
        channel.tx.try_send(1).expect("a false Full");
        rival.join();
        channel.settle()
    });
}

#[test]
fn a_spare_that_is_taken_and_put_back_fools_nobody() {
    explore(3, [vec![1, 2], vec![2, 1]], || {
        let channel = all_spare(3);
        let stopped = channel.spawn(|it| it.tx.try_send(2).unwrap());
        let [top, below] = [(); 2].map(|()| channel.tx.try_reserve().unwrap());
        drop(top);
        below.send(1).unwrap();
        stopped.join();
        channel.settle()
    });
}

#[test]
fn room_that_moves_between_a_spare_and_an_entry_is_never_missed() {
    explore(3, [vec![1]], || {
        let channel = Channel::new(2);
        let permit = channel.tx.try_reserve_owned().unwrap();
        // At every moment one of the two places is unused.
        let mover = channel.spawn(|it| {
            drop(permit);
            drop(it.tx.try_reserve().expect("a false Full"));
        });
        channel.tx.try_send(1).expect("a false Full");
        mover.join();
        channel.settle()
    });
}

#[test]
fn a_sink_waits_for_room() {
    explore(3, BOTH, || {
        let channel = Channel::full(1);
        let receiver = channel.spawn(|it| assert_eq!(it.rx.recv(), Ok(1)));
        let (waited, sent) = race(channel.tx.sink().send(2), receiver);
        assert_eq!((sent, channel.settle()), (Ok(()), vec![2]));
        waited
    });
}

#[test]
fn a_ready_sink_that_is_dropped_gives_its_room_back() {
    explore(3, BOTH, || {
        let channel = Channel::new(1);
        let holder = channel.spawn(|it| {
            let mut sink = it.tx.sink();
            Task::new(std::future::poll_fn(|cx| sink.poll_ready_unpin(cx))).poll();
        });
        let (waited, sent) = race(channel.tx.send_async(1), holder);
        assert_eq!((sent, channel.settle()), (Ok(()), vec![1]));
        waited
    });
}
