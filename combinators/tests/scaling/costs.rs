//! Each job does one thing for each of `count` parties, and lets everything settle in between.

use std::future::pending;

use futures::{StreamExt, stream};
use ringway::{Receiver, Sender};
use ringway_combinators::*;

use crate::by_hand::{Probe, channels, filled};
use crate::meter::{Executor, Message, assert_grows_by, assert_linear, counting};

/// Has each source give one message, and then has each end.
fn one_message_each(senders: Vec<Sender<Message>>, tasks: &Executor) {
    for tx in &senders {
        tasks.settle();
        tx.try_send(Message).unwrap();
    }
    for tx in senders {
        tasks.settle();
        drop(tx);
    }
}

fn expect<T: 'static>(count: usize, source: impl Into<Flow<'static, T>>, tasks: &Executor) {
    let source = source.into();
    tasks.start(async move { assert_eq!(drain(source, pending::<()>()).await, Ok(count)) });
}

fn counted_stream(receiver: Receiver<Message>) -> Flow<'static, Message> {
    Flow::new(stream::unfold(receiver, |receiver| async {
        Some((counting(receiver.recv_async()).await.ok()?, receiver))
    }))
}

#[test]
fn sources_of_a_merge() {
    assert_linear(|count, tasks| {
        let (senders, receivers) = channels(count, 1);
        expect(count, merge(receivers), tasks);
        one_message_each(senders, tasks);
    });
}

#[test]
fn sources_of_a_merge_of_streams() {
    assert_linear(|count, tasks| {
        let (senders, receivers) = channels(count, 1);
        expect(
            count,
            merge_streams(receivers.into_iter().map(counted_stream)),
            tasks,
        );
        one_message_each(senders, tasks);
    });
}

#[test]
fn sources_of_a_sorted_merge() {
    assert_linear(|count, tasks| {
        let (senders, receivers) = channels(count, 1);
        expect(count, Flow::new(merge_sorted(receivers, |_| ())), tasks);
        one_message_each(senders, tasks);
    });
}

#[test]
fn sources_of_the_task_merge() {
    assert_linear(|count, tasks| {
        let (senders, receivers) = channels(count, 1);
        expect(count, merge_tasks(receivers, 1, tasks), tasks);
        one_message_each(senders, tasks);
    });
}

#[test]
fn busy_sources_of_the_task_merge() {
    assert_linear(|count, tasks| {
        let sources = (0..count).map(|_| filled([Message, Message]));
        expect(2 * count, merge_tasks(sources, 1, tasks), tasks);
    });
}

#[test]
fn sources_of_the_tree_merge() {
    // A message crosses 11 levels in place of 7.
    assert_grows_by(16 * 11 / 7 + 1, |count, tasks| {
        let (senders, receivers) = channels(count, 1);
        expect(count, merge_tree(receivers, 1, tasks), tasks);
        one_message_each(senders, tasks);
    });
}

#[test]
fn branches_of_a_broadcast() {
    assert_linear(|count, tasks| {
        let branches = broadcast(Flow::of(vec![Message; 3]), count, 1, tasks).unwrap();
        for branch in branches.iter().cycle().take(3 * count) {
            tasks.settle();
            branch.try_recv().unwrap();
        }
    });
}

#[test]
fn branches_that_have_left_a_broadcast() {
    assert_linear(|count, tasks| {
        let branches = broadcast(Flow::of(vec![Message; count]), count, 1, tasks).unwrap();
        expect(count, branches.into_iter().next_back().unwrap(), tasks);
    });
}

#[test]
fn keys_of_a_route() {
    assert_linear(|count, tasks| {
        let (tx, keys) = ringway::bounded(1);
        let routes = route(keys, 0..count, |&key| key, 1, tasks).unwrap();
        (routes.branches.into_values()).for_each(|branch| expect(1, branch, tasks));
        for key in 0..count {
            tasks.settle();
            tx.try_send(key).unwrap();
        }
    });
}

#[test]
fn workers_of_a_generator() {
    assert_linear(|count, tasks| {
        let output = generate(count, 1, tasks, |worker, tx| async move {
            tx.send_async(worker).await.unwrap();
        });
        expect(count, output.unwrap(), tasks);
    });
}

#[test]
fn subscribers_of_one_topic() {
    assert_linear(|count, _| {
        let bus = Bus::new();
        let _subscriptions = Vec::from_iter((0..count).map(|_| bus.subscribe("", 1)));
        assert_eq!(bus.publish("topic", Message), count);
    });
}

#[test]
fn subscribers_that_leave_one_by_one() {
    assert_linear(|count, _| {
        let bus = Bus::new();
        let topics = (0..count).map(|number| format!("{number:04}"));
        let subscribe = |topic: String| (bus.subscribe(&topic, 1).into_receiver(), topic);
        for (receiver, topic) in Vec::from_iter(topics.map(subscribe)) {
            assert_eq!(bus.publish(&topic, Message), 1);
            drop(receiver);
            assert_eq!(bus.publish(&topic, Message), 0);
        }
    });
}

#[test]
fn children_of_a_token() {
    assert_linear(|count, tasks| {
        let parent = CancelToken::new();
        let children = Vec::from_iter((0..count).map(|_| parent.child()));
        (children.iter()).for_each(|child| tasks.start(child.cancelled()));
        for child in children.into_iter().step_by(2) {
            tasks.settle();
            child.cancel();
        }
        parent.cancel();
    });
}

#[test]
fn generations_of_a_token() {
    assert_linear(|count, tasks| {
        let root = CancelToken::new();
        let line = std::iter::successors(Some(root.clone()), |token| Some(token.child()));
        line.take(count)
            .for_each(|token| tasks.start(token.cancelled()));
        tasks.settle();
        root.cancel();
    });
}

#[test]
fn priorities_of_a_select_set() {
    assert_linear(|count, tasks| {
        let ((senders, receivers), mut set) = (channels(count, 1), SelectSet::new());
        for (receiver, priority) in receivers.into_iter().zip(0..) {
            let key = set.insert(receiver);
            let receiver = set.remove(key).unwrap();
            set.insert_with_priority(receiver, priority);
        }
        expect(2 * count, Flow::new(set), tasks);
        one_message_each(senders, tasks);
    });
}

#[test]
fn signals_of_a_pipeline() {
    assert_linear(|count, tasks| {
        // Each signal is woken once without firing, and an item passes in between.
        let ((senders, alarms), (tx, input)) = (channels(count, 1), ringway::bounded(1));
        let pipeline = alarms
            .into_iter()
            .fold(Pipeline::new(input), |pipeline, alarm| {
                pipeline.until(counting(async move {
                    while alarm.recv_async().await.is_ok() {}
                }))
            });
        let (output, _handle) = pipeline.run(tasks).unwrap();
        expect(count, output, tasks);
        for alarm in &senders {
            alarm.try_send(()).unwrap();
            tx.try_send(Message).unwrap();
            tasks.settle();
        }
        drop(tx);
        tasks.settle();
    });
}

#[test]
fn channels_of_a_signal() {
    assert_linear(|count, tasks| {
        let (senders, receivers) = channels::<Message>(count, 1);
        tasks.start(all_closed(receivers.clone()));
        let ((tx, input), signal) = (ringway::bounded(1), any_closed(receivers));
        tasks.start(drain(input, signal));
        for _ in 0..count {
            tx.try_send(Message).unwrap();
            tasks.settle();
        }
        for sender in senders {
            drop(sender);
            tasks.settle();
        }
    });
}

#[test]
fn workers_of_a_stage() {
    for is_ordered in [false, true] {
        assert_linear(|count, tasks| {
            let (tx, input) = ringway::bounded(1);
            let stage = Pipeline::new(input).until(pending::<()>());
            let stage = stage.map("", Ok).workers(count);
            let stage = if is_ordered { stage.ordered() } else { stage };
            expect(count, stage.run(tasks).unwrap().0, tasks);
            for _ in 0..count {
                tasks.settle();
                tx.try_send(Message).unwrap();
            }
        });
    }
}

#[test]
fn waiters_for_a_key() {
    assert_linear(|count, tasks| {
        let locks = KeyedLock::new();
        let _first = locks.lock(());
        for locks in vec![locks.clone(); count] {
            tasks.start(async move { drop(locks.lock_async(()).await) });
        }
        tasks.settle();
    });
}

/// Registering with them afresh for each message would cost O(n), which no waker would show.
#[test]
fn many_idle_sources_of_capacity_0_stay_registered_between_messages() {
    type Receive = Box<dyn FnMut() -> bool>;
    type Reader = fn(Vec<Receiver<()>>) -> Receive;
    let readers: [Reader; 3] = [
        |receivers| {
            let mut merged = merge(receivers);
            Box::new(move || Probe::default().poll(merged.next()).is_ready())
        },
        |receivers| {
            let mut flow = Flow::from(merge(receivers));
            Box::new(move || Probe::default().poll(flow.next()).is_ready())
        },
        |receivers| {
            let mut flow = merge_streams(receivers);
            Box::new(move || Probe::default().poll(flow.next()).is_ready())
        },
    ];
    for reader in readers {
        let (senders, receivers) = channels(4 * BURST, 0);
        let mut receive = reader(receivers);
        for _ in 0..3 {
            assert!(!receive());
            senders[0].try_send(()).unwrap();
            assert!(receive());
            // Only a source that is still registered has room.
            assert!(senders[1..].iter().all(|tx| tx.try_reserve().is_ok()));
        }
    }
}
