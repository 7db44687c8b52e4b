//! The topic bus.

use ringway_combinators::Bus;

#[test]
fn a_full_subscriber_misses_messages_and_the_others_do_not() {
    let bus = Bus::new();
    let (small, all, other) = (
        bus.subscribe("a.", 2),
        bus.subscribe("", 8),
        bus.subscribe("b.", 8),
    );
    let delivered = Vec::from_iter((0..5).map(|n| bus.publish("a.x", n)));
    assert_eq!(delivered, [2, 2, 1, 1, 1]);
    assert_eq!((small.dropped(), all.dropped(), bus.dropped()), (3, 0, 3));

    drop(bus);
    assert_eq!(Vec::from_iter(small.iter().map(|(_, n)| n)), [0, 1]);
    assert_eq!((all.iter().count(), other.iter().count()), (5, 0));
}

#[test]
fn subscribers_that_leave_are_forgotten_and_not_counted() {
    let bus = Bus::new();
    drop(bus.subscribe("", 1));
    assert_eq!((bus.publish("topic", 1), bus.dropped()), (0, 0));

    drop(bus.subscribe("never published", 1));
    let growth = allocation_counter::measure(|| {
        (0..1_000).for_each(|_| drop(bus.subscribe("never published", 1)));
    });
    assert_eq!(growth.bytes_current, 0);
}

#[test]
fn a_message_may_use_the_bus_while_it_is_cloned() {
    struct Meddler(Bus<Meddler>);
    impl Clone for Meddler {
        fn clone(&self) -> Self {
            self.0.subscribe("other", 1);
            Self(self.0.clone())
        }
    }

    let bus = Bus::new();
    let _subscription = bus.subscribe("", 1);
    assert_eq!(bus.publish("topic", Meddler(bus.clone())), 1);
}
