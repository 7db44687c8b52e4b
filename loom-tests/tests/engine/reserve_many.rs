//! The tokio facade's `reserve_many`, which is owed room until it has all its places.

use ringway::compat::tokio::mpsc;

use crate::support::{BOTH, Channel, Task, explore, race, sorted, spawn};

const STORAGE: [fn(usize) -> Channel; 2] = [Channel::tokio, Channel::list];

/// Reserves a place for each of `messages`, and sends them.
fn send_all(channel: &Channel, messages: &'static [u8]) -> impl Future<Output = ()> + use<> {
    let tx = mpsc::Sender::from(channel.tx.clone());
    async move {
        let permits = tx.reserve_many(messages.len()).await.unwrap();
        (permits.zip(messages)).for_each(|(permit, &message)| permit.send(message));
    }
}

#[test]
fn it_gathers_places_as_they_are_freed() {
    for make in STORAGE {
        explore(2, BOTH, move || {
            let channel = make(2).filled();
            let receiver = channel.spawn(|it| (0..2).for_each(|_| _ = it.rx.recv().unwrap()));
            let (waited, ()) = race(send_all(&channel, &[3, 4]), receiver);
            assert_eq!(channel.settle(), [3, 4]);
            waited
        });
    }
}

#[test]
fn two_of_them_never_each_hold_a_part() {
    for (make, bound) in STORAGE.into_iter().zip([1, 2]) {
        explore(bound, [vec![1, 2, 3, 4], vec![3, 4, 1, 2]], move || {
            let channel = make(2);
            let start = |it: &Channel, messages| {
                let mut task = Task::new(send_all(it, messages));
                task.poll().is_none().then_some(task)
            };
            let rival = channel.spawn(move |it| start(it, &[3, 4]));
            let mut waiting = Vec::from_iter(start(&channel, &[1, 2]));
            waiting.extend(rival.join());
            let mut received = Vec::new();
            for _ in 0..2 {
                waiting.retain_mut(|task| task.run().is_none());
                received.extend(channel.drain());
            }
            assert!(waiting.is_empty(), "a wake-up was lost");
            assert_eq!(channel.settle(), []);
            received
        });
    }
}

/// It may come to be owed room only in the try that follows its registration. If both are woken
/// during its first poll, it goes first.
#[test]
fn it_waits_behind_a_send_and_both_get_through() {
    explore(2, [vec![4, 5, 6, 7], vec![5, 6, 7, 4]], || {
        let channel = Channel::tokio(3).filled();
        let mut send = Some(Task::waiting(channel.tx.send_async(4)));
        let receiver = channel.spawn(|it| it.rx.try_recv_many(&mut Vec::new(), 2));
        let mut many = Some(Task::waiting(send_all(&channel, &[5, 6, 7])));
        assert_eq!(receiver.join(), Ok(2));
        let mut received = Vec::new();
        for _ in 0..5 {
            send.take_if(|task| task.run().is_some());
            many.take_if(|task| task.run().is_some());
            received.extend(channel.rx.try_recv());
        }
        assert!(send.is_none() && many.is_none(), "a wake-up was lost");
        assert_eq!(received.remove(0), 3);
        received
    });
}

#[test]
fn a_new_one_leaves_the_place_for_which_a_send_was_woken() {
    explore(2, [vec![3, 4, 5]], || {
        let channel = Channel::tokio(2).filled();
        let send = Task::waiting(channel.tx.send_async(3));
        assert_eq!(channel.rx.try_recv(), Ok(1));
        assert_eq!(channel.rx.try_recv(), Ok(2));
        let many = Task::waiting(send_all(&channel, &[4, 5]));
        let mut received = channel.drain();
        send.finish().unwrap();
        let receiver = channel.spawn(Channel::drain);
        let mut many = Some(many);
        many.take_if(|task| task.run().is_some());
        received.extend(receiver.join());
        many.into_iter().for_each(Task::finish);
        [received, channel.settle()].concat()
    });
}

/// The second place was freed when nobody was asleep, so nobody has been woken for it.
#[test]
fn a_send_behind_one_that_is_cancelled_takes_the_free_place() {
    explore(2, BOTH, || {
        let channel = Channel::tokio(4).filled();
        let _woken = Task::waiting(channel.tx.send_async(5));
        assert_eq!(channel.rx.try_recv_many(&mut Vec::new(), 2), Ok(2));
        let cancelled = Task::waiting(send_all(&channel, &[7, 8, 9]));
        let (waited, sent) = race(channel.tx.send_async(6), spawn(|| drop(cancelled)));
        assert_eq!((sent, channel.drain()), (Ok(()), vec![3, 4, 6]));
        waited
    });
}

#[test]
fn a_cancelled_one_gives_its_places_to_a_sender() {
    for make in STORAGE {
        explore(2, BOTH, move || {
            let channel = make(2);
            channel.tx.try_send(1).unwrap();
            let cancelled = Task::waiting(send_all(&channel, &[8, 9]));
            let (waited, sent) = race(channel.tx.send_async(2), spawn(|| drop(cancelled)));
            assert_eq!((sent, channel.settle()), (Ok(()), vec![1, 2]));
            waited
        });
    }
}

#[test]
fn unused_permits_wake_a_sender_each() {
    for make in STORAGE {
        explore(2, BOTH, move || {
            let channel = make(2);
            let tx = mpsc::Sender::from(channel.tx.clone());
            let permits = tx.try_reserve_many(2).unwrap();
            let first = Task::waiting(tx.send(1));
            let rival = channel.spawn(|it| {
                let mut second = Task::new(it.tx.clone().into_send_async(2));
                second.poll().is_none().then_some(second)
            });
            drop(permits);
            let second = rival.join();
            first.finish().unwrap();
            let waited = second.map(|second| second.finish().unwrap()).is_some();
            assert_eq!(sorted(channel.settle()), [1, 2]);
            waited
        });
    }
}

#[test]
fn a_close_ends_one_that_holds_a_part() {
    for make in STORAGE {
        explore(2, BOTH, move || {
            let channel = make(2);
            channel.tx.try_send(1).unwrap();
            let tx = mpsc::Sender::from(channel.tx.clone());
            let mut rx = mpsc::Receiver::from(channel.rx.clone());
            let reserve = async { tx.reserve_many(2).await.is_ok() };
            let (waited, reserved) = race(reserve, spawn(move || rx.close()));
            assert_eq!((reserved, channel.drain()), (false, vec![1]));
            assert!(channel.rx.try_recv().unwrap_err().is_disconnected());
            waited
        });
    }
}
