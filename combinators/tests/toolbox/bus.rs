//! The topic bus.

use ringway::{Receiver, select};
use ringway_combinators::{Bus, Flow};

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

#[test]
fn a_subscriber_to_the_latest_misses_the_oldest() {
    let bus = Bus::new();
    let subscriptions = [0, 2].map(|capacity| bus.subscribe_latest("", capacity));
    assert!((0..5).all(|n| bus.publish("topic", n) == 2));
    assert_eq!((subscriptions[1].dropped(), bus.dropped()), (3, 7));
    let kept = subscriptions.map(|it| Vec::from_iter(it.try_iter().map(|(_, n)| n)));
    assert_eq!(kept, [vec![4], vec![3, 4]]);
}

#[test]
fn closing_ends_present_and_later_subscriptions_for_every_clone() {
    let bus = Bus::new();
    let (clone, before) = (bus.clone(), bus.subscribe("", 4));
    bus.publish("topic", 1);
    assert_eq!((clone.close(), bus.close()), (true, false));
    let after = bus.subscribe("", 4);
    assert_eq!((bus.publish("topic", 2), bus.dropped()), (0, 0));
    assert_eq!((before.iter().count(), after.iter().count()), (1, 0));
}

/// Released programs reach the receiver through `Deref`, so nothing on `Subscription` may shadow it.
#[test]
fn a_subscription_lends_its_receiver_and_stays_usable() {
    let bus = Bus::new();
    let mut subscription = bus.subscribe("", 7);
    assert_eq!((0..8).map(|n| bus.publish("topic", n)).sum::<usize>(), 7);
    drop(bus);

    let clone: Receiver<_> = subscription.clone();
    let coerced: &Receiver<_> = &subscription;
    let mut seen = vec![clone.recv().ok(), coerced.into_iter().next()];
    seen.push(subscription.iter().next());
    seen.push(Flow::from(&*subscription).recv().ok());
    seen.push(select! { recv(subscription) -> message => message.ok(), default => None });
    let lent = &mut subscription;
    seen.push(select! { recv(&mut *lent) -> message => message.ok(), default => None });
    seen.push(subscription.try_iter().next());

    let numbers = seen.into_iter().map(|message| message.unwrap().1);
    assert_eq!(Vec::from_iter(numbers), [0, 1, 2, 3, 4, 5, 6]);
    assert_eq!((subscription.len(), subscription.dropped()), (0, 1));
}
