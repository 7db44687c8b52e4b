//! Models of the topic bus.

use loom::thread;
use ringway_combinators::Bus;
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
