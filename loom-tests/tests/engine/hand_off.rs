//! The tokio facade, where each waiting sender joins the line and is handed its place.

use std::future::poll_fn;
use std::time::Instant;

use futures::SinkExt;
use ringway::compat::tokio::PollSender;
use ringway::{Select, SendError};

use crate::support::{BOTH, Channel, HAND_OFF, Task, explore, race, sorted, spawn, unexplored};

/// A full channel, and a line of senders of `messages`.
fn with_a_line<const N: usize>(
    channel: Channel,
    messages: [u8; N],
) -> (Channel, [Task<'static, ()>; N]) {
    unexplored(|| {
        let channel = channel.filled();
        let line = messages.map(|message| Task::waiting(channel.send(message)));
        (channel, line)
    })
}

/// It makes the line, or finds one that has been used before.
#[test]
fn a_sender_joins_the_line_against_a_receive() {
    for make in HAND_OFF {
        for is_first in BOTH {
            explore(2, BOTH, move || {
                let channel = make(1).filled();
                drop((!is_first).then(|| Task::waiting(channel.send(9))));
                let receiver = channel.spawn(|it| it.receive(1));
                let (waited, ()) = race(channel.send(2), receiver);
                assert_eq!(channel.settle(), [2]);
                waited
            });
        }
    }
}

/// A newcomer serves the line only if it finds room, and in a ring this room is a spare.
#[test]
fn a_sender_joins_the_line_against_the_drop_of_a_permit() {
    for make in HAND_OFF {
        explore(3, BOTH, move || {
            let channel = make(1);
            let permit = channel.tx.try_reserve_owned().unwrap();
            let (waited, ()) = race(channel.send(2), spawn(move || drop(permit)));
            assert_eq!(channel.settle(), [2]);
            waited
        });
    }
}

#[test]
fn a_sender_joins_behind_another_against_two_receives() {
    for make in HAND_OFF {
        explore(1, BOTH, move || {
            let (channel, [first]) = with_a_line(make(2), [3]);
            let receiver = channel.spawn(|it| it.receive(2));
            let second = Task::started(channel.send(4));
            receiver.join();
            let waited = second.is_some();
            assert_eq!(
                sorted(channel.serve_senders(1, [Some(first), second])),
                [3, 4]
            );
            waited
        });
    }
}

#[test]
fn a_blocked_thread_is_handed_its_place() {
    for make in HAND_OFF {
        explore(2, [vec![2]], move || {
            let channel = make(1).filled();
            let sender = channel.spawn(|it| it.tx.send(2).unwrap());
            channel.receive(1);
            sender.join();
            channel.settle()
        });
    }
}

const NEWCOMERS: [fn(&Channel) -> bool; 4] = [
    |it| it.tx.try_send(9).is_ok(),
    |it| it.tx.try_reserve().is_ok(),
    |it| it.tx.try_send_many(&mut vec![9]).is_ok(),
    |it| it.tx.send_deadline(9, Instant::now()).is_ok(),
];

/// The newcomer may find the place before the receiver has set it aside, and then hands it over.
#[test]
fn no_newcomer_takes_the_place_of_a_sender_in_line() {
    for make in HAND_OFF {
        for newcomer in NEWCOMERS {
            explore(2, [vec![2]], move || {
                let (channel, line) = with_a_line(make(1), [2]);
                let rival = channel.spawn(newcomer);
                channel.receive(1);
                assert!(!rival.join(), "it went ahead of the line");
                channel.serve_senders(1, line.map(Some))
            });
        }
    }
}

#[test]
fn a_send_that_is_polled_out_of_turn_stays_behind() {
    for make in HAND_OFF {
        explore(2, [vec![2, 3]], move || {
            let (channel, [first, second]) = with_a_line(make(1), [2, 3]);
            let receiver = channel.spawn(|it| it.receive(1));
            let second = second.polled();
            receiver.join();
            channel.serve_senders(1, [second, Some(first)])
        });
    }
}

/// It is out of the line for the moment that it takes to store the waker, and may be passed then.
#[test]
fn the_oldest_sender_changes_its_waker_against_a_receive() {
    for make in HAND_OFF {
        explore(2, [vec![2, 3], vec![3, 2]], move || {
            let (channel, [first, second]) = with_a_line(make(1), [2, 3]);
            let receiver = channel.spawn(|it| it.receive(1));
            let first = first.polled();
            receiver.join();
            channel.serve_senders(1, [first, Some(second)])
        });
    }
}

/// Both set a place aside for the oldest sender. The one that loses has a place for the next.
#[test]
fn two_receivers_hand_off_at_once() {
    for make in HAND_OFF {
        explore(1, [vec![3, 4, 5]], move || {
            let (channel, [first, second, third]) = with_a_line(make(2), [3, 4, 5]);
            let rival = channel.spawn(|it| it.receive(1));
            channel.receive(1);
            rival.join();
            assert!(!third.is_woken());
            channel.serve_senders(1, [first, second, third].map(Some))
        });
    }
}

/// A sink is not in line. It is notified of what the line leaves.
#[test]
fn two_receivers_leave_a_place_for_a_sink() {
    for make in HAND_OFF {
        explore(1, [vec![3, 4]], move || {
            let (channel, [sender]) = with_a_line(make(2), [3]);
            let mut sink = channel.tx.sink();
            let sinking = unexplored(|| Task::waiting(async { sink.send(4).await.unwrap() }));
            let rival = channel.spawn(|it| it.receive(1));
            channel.receive(1);
            rival.join();
            channel.serve_senders(1, [Some(sender), Some(sinking)])
        });
    }
}

#[test]
fn a_batch_of_room_is_handed_off_as_a_sender_joins() {
    for make in HAND_OFF {
        explore(1, BOTH, move || {
            let (channel, [first, second]) = with_a_line(make(3), [4, 5]);
            let receiver = channel.spawn(|it| it.rx.try_recv_many(&mut Vec::new(), 3));
            let third = Task::started(channel.send(6));
            assert_eq!(receiver.join(), Ok(3));
            let waited = third.is_some();
            let received = channel.serve_senders(1, [Some(first), Some(second), third]);
            assert_eq!(sorted(received), [4, 5, 6]);
            waited
        });
    }
}

/// A batch is handed one place, and then goes to the back of the line.
#[test]
fn a_batch_in_line_against_two_receives() {
    for make in HAND_OFF {
        explore(2, [vec![3, 4]], move || {
            let channel = make(2).filled();
            let mut messages = vec![3, 4];
            let send = async { _ = channel.tx.send_many_async(&mut messages).await.unwrap() };
            let batch = unexplored(|| Task::waiting(send));
            let receiver = channel.spawn(|it| it.receive(2));
            let batch = batch.polled();
            receiver.join();
            channel.serve_senders(1, [batch])
        });
    }
}

#[test]
fn a_sender_that_is_dropped_as_its_turn_comes_passes_the_place_on() {
    for make in HAND_OFF {
        explore(2, BOTH, move || {
            let (channel, [dropped, next]) = with_a_line(make(1), [2, 3]);
            let was_handed_it = dropped.cancel_during(channel.spawn(|it| it.receive(1)));
            assert_eq!(channel.serve_senders(1, [Some(next)]), [3]);
            was_handed_it
        });
    }
}

/// The receiver may have found the slot before it changed hands.
#[test]
fn a_sender_leaves_the_line_and_another_joins_against_a_receive() {
    for make in HAND_OFF {
        explore(2, BOTH, move || {
            let (channel, [dropped]) = with_a_line(make(1), [2]);
            let receiver = channel.spawn(|it| it.receive(1));
            drop(dropped);
            let (waited, ()) = race(channel.send(3), receiver);
            assert_eq!(channel.settle(), [3]);
            waited
        });
    }
}

#[test]
fn two_senders_leave_at_once_and_one_had_the_place() {
    for make in HAND_OFF {
        explore(2, [vec![4]], move || {
            let (channel, [first, second, third]) = with_a_line(make(1), [2, 3, 4]);
            unexplored(|| channel.receive(1));
            let canceller = spawn(|| drop(first));
            drop(second);
            canceller.join();
            channel.serve_senders(1, [Some(third)])
        });
    }
}

#[test]
fn a_new_send_against_the_drop_of_one_that_has_the_place() {
    for make in HAND_OFF {
        explore(2, BOTH, move || {
            let (channel, [granted]) = with_a_line(make(1), [2]);
            unexplored(|| channel.receive(1));
            let (waited, ()) = race(channel.send(3), spawn(|| drop(granted)));
            assert_eq!(channel.settle(), [3]);
            waited
        });
    }
}

/// A timeout polls its future once more, and then drops it.
#[test]
fn a_send_that_times_out_as_its_turn_comes_passes_it_on() {
    for make in HAND_OFF {
        explore(1, [vec![2, 3], vec![3]], move || {
            let (channel, [mut late, next]) = with_a_line(make(1), [2, 3]);
            let receiver = channel.spawn(|it| it.receive(1));
            late.poll_with_the_same_waker();
            drop(late);
            receiver.join();
            channel.serve_senders(1, [Some(next)])
        });
    }
}

#[test]
fn a_select_that_leaves_by_another_arm_passes_its_place_on() {
    for make in HAND_OFF {
        explore(2, [vec![2, 3], vec![3]], move || {
            let (channel, stop) = (make(1).filled(), Channel::new(1));
            let mut select = Select::new_biased();
            let send = select.send(&channel.tx);
            select.recv(&stop.rx);
            let (mut selecting, next) = unexplored(|| {
                let waiting = (
                    Task::waiting(select.select_async()),
                    Task::waiting(channel.send(3)),
                );
                stop.tx.close();
                waiting
            });
            let receiver = channel.spawn(|it| it.receive(1));
            match selecting.poll().unwrap() {
                chosen if chosen.index() == send => chosen.send(&channel.tx, 2).unwrap(),
                chosen => _ = chosen.recv(&stop.rx),
            }
            receiver.join();
            channel.serve_senders(1, [Some(next)])
        });
    }
}

/// `force_send` does not wait its turn. It displaces its own message if the only place is set aside.
#[test]
fn a_forced_send_against_a_hand_off() {
    for make in HAND_OFF {
        explore(2, [None, Some(1), Some(9)], move || {
            let (channel, line) = with_a_line(make(1), [2]);
            let forcer = channel.spawn(|it| it.tx.force_send(9).unwrap());
            let received = channel.rx.try_recv().ok();
            let displaced = forcer.join();
            let gone = received.into_iter().chain(displaced);
            let left = channel.serve_senders(1, line.map(Some));
            assert_eq!(sorted(gone.chain(left)), [1, 2, 9]);
            displaced
        });
    }
}

#[test]
fn a_sender_joins_the_line_against_a_close() {
    for make in HAND_OFF {
        for ahead in 0..=1 {
            explore(2, BOTH, move || {
                let channel = make(1).filled();
                let first = (ahead > 0).then(|| Task::waiting(channel.tx.send_async(2)));
                let closer = channel.spawn(|it| assert!(it.rx.close()));
                let (waited, sent) = race(channel.tx.send_async(3), closer);
                assert_eq!(sent, Err(SendError(3)));
                assert!(first.is_none_or(|it| it.finish() == Err(SendError(2))));
                waited
            });
        }
    }
}

#[test]
fn a_hand_off_and_its_send_against_a_close() {
    for make in HAND_OFF {
        explore(2, BOTH, move || {
            let channel = make(1).filled();
            let mut sender = Task::waiting(channel.tx.send_async(2));
            let closer = channel.spawn(|it| it.rx.close());
            channel.receive(1);
            let early = sender.run();
            closer.join();
            let refused = early
                .unwrap_or_else(|| sender.finish())
                .err()
                .map(|it| it.0);
            assert_eq!(sorted(refused.into_iter().chain(channel.drain())), [2]);
            refused.is_some()
        });
    }
}

#[test]
fn a_poll_sender_waits_in_line() {
    explore(2, BOTH, || {
        let channel = Channel::tokio(1).filled();
        let mut sink = PollSender::new(channel.as_tokio().0);
        let receiver = channel.spawn(|it| it.receive(1));
        let (waited, sent) = race(sink.send(2), receiver);
        assert_eq!((sent.is_ok(), channel.settle()), (true, vec![2]));
        waited
    });
}

#[test]
fn a_poll_sender_that_aborts_passes_its_place_on() {
    explore(1, BOTH, || {
        let channel = Channel::tokio(1).filled();
        let mut sink = PollSender::new(channel.as_tokio().0);
        let next = unexplored(|| {
            drop(Task::waiting(poll_fn(|cx| sink.poll_reserve(cx))));
            Task::waiting(channel.send(3))
        });
        let receiver = channel.spawn(|it| it.receive(1));
        let is_reserved = Task::started(poll_fn(|cx| sink.poll_reserve(cx))).is_none();
        assert!(sink.abort_send());
        receiver.join();
        assert_eq!(channel.serve_senders(1, [Some(next)]), [3]);
        is_reserved
    });
}
