//! Models of the topic bus.

use std::sync::Arc;
use std::task::{Context, Wake, Waker};

use loom::thread;
use ringway::Watcher;
use ringway_combinators::{Bus, Subscription};
use ringway_loom_tests::explore;

#[test]
fn a_subscriber_survives_the_removal_of_another() {
    explore(3, [vec![1, 2], vec![2]], || {
        let bus = Bus::new();
        drop(bus.subscribe("", 1));
        let publishing = bus.clone();
        let publisher = thread::spawn(move || publishing.publish("topic", 1));
        let subscription = bus.subscribe("", 2);
        publisher.join().unwrap();
        bus.publish("topic", 2);
        Vec::from_iter(subscription.try_iter().map(|(_, message)| message))
    });
}

#[test]
fn of_two_messages_for_one_place_one_is_counted_as_dropped() {
    explore(3, [1, 2], || {
        let bus = Bus::new();
        let subscription = bus.subscribe("", 1);
        let publishing = bus.clone();
        let publisher = thread::spawn(move || publishing.publish("topic", 1));
        assert_eq!(bus.publish("topic", 2) + publisher.join().unwrap(), 1);
        assert_eq!((subscription.dropped(), bus.dropped()), (1, 1));
        subscription.try_recv().unwrap().1
    });
}

#[test]
fn a_subscription_that_races_with_close_ends() {
    explore(3, [0, 1], || {
        let bus = Bus::new();
        let closing = bus.clone();
        let closer = thread::spawn(move || closing.close());
        let subscription = bus.subscribe_latest("", 1);
        let delivered = bus.publish("topic", 1);
        closer.join().unwrap();
        assert_eq!(subscription.iter().count(), delivered);
        delivered
    });
}

fn received(subscription: &Subscription<u8>) -> Vec<u8> {
    Vec::from_iter(subscription.try_iter().map(|(_, message)| message))
}

#[test]
fn two_subscribers_get_two_publishers_in_one_order() {
    explore(2, [vec![1, 2], vec![2, 1]], || {
        let bus = Bus::new();
        let (first, second) = (bus.subscribe("", 2), bus.subscribe("topic", 2));
        let publishing = bus.clone();
        let publisher = thread::spawn(move || publishing.publish("topic", 1));
        assert_eq!(bus.publish("topic", 2) + publisher.join().unwrap(), 4);
        let order = received(&first);
        assert_eq!(received(&second), order);
        order
    });
}

#[test]
fn a_message_that_races_with_close_reaches_every_subscriber_or_none() {
    explore(2, [0, 2], || {
        let bus = Bus::new();
        let _subscriptions = [bus.subscribe("", 1), bus.subscribe("", 1)];
        let closing = bus.clone();
        let closer = thread::spawn(move || closing.close());
        let delivered = bus.publish("topic", 1);
        closer.join().unwrap();
        delivered
    });
}

/// A waker that publishes.
struct Relay(Bus<u8>);

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        self.0.publish("echo", 9);
    }
}

#[test]
fn two_buses_whose_wakers_publish_to_each_other_do_not_deadlock() {
    explore(2, [()], || {
        let buses = [Bus::new(), Bus::new()];
        let echoes = buses.each_ref().map(|bus| bus.subscribe("echo", 1));
        let _watchers = [0, 1].map(|at| {
            let mut watcher = Watcher::new(buses[at].subscribe("call", 1).into_receiver());
            let waker = Waker::from(Arc::new(Relay(buses[1 - at].clone())));
            assert!((watcher.poll_recv(&mut Context::from_waker(&waker))).is_pending());
            watcher
        });
        let theirs = buses[1].clone();
        let other = thread::spawn(move || theirs.publish("call", 1));
        assert_eq!(buses[0].publish("call", 1) + other.join().unwrap(), 2);
        assert_eq!(echoes.each_ref().map(received), [[9], [9]]);
        // The wakers hold the buses, whose channels hold the wakers.
        buses.iter().for_each(|bus| _ = bus.close());
    });
}
