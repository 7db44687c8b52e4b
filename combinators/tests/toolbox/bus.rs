//! The topic bus.

use std::sync::Barrier;
use std::task::Context;

use ringway::{Receiver, Watcher, select};
use ringway_combinators::{Bus, Flow};

use crate::by_hand::reaction;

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

#[test]
fn a_message_published_during_a_delivery_comes_after_it_for_everyone() {
    for closes in [false, true] {
        let bus = Bus::new();
        let subscriptions = ["", "a", "", "a"].map(|prefix| bus.subscribe(prefix, 2));
        let same_bus = bus.clone();
        let action = move || match closes {
            true => _ = same_bus.close(),
            false => assert_eq!(same_bus.publish("a", 2), 4),
        };
        let waker = reaction(action);
        let mut watcher = Watcher::new(subscriptions[1].clone());
        assert!((watcher.poll_recv(&mut Context::from_waker(&waker))).is_pending());

        assert_eq!(bus.publish("a", 1), 4);
        for subscription in &subscriptions {
            let numbers = Vec::from_iter(subscription.try_iter().map(|(_, n)| n));
            assert_eq!(numbers, if closes { &[1][..] } else { &[1, 2] });
        }
    }
}

#[test]
fn two_publishers_leave_every_subscriber_on_the_same_value() {
    const ROUNDS: usize = 300;
    let (bus, barrier) = (Bus::new(), Barrier::new(2));
    let subscriptions = Vec::from_iter((0..64).map(|_| bus.subscribe_latest("", 1)));
    let round = |value: u8| {
        barrier.wait();
        bus.publish("topic", value);
        barrier.wait();
    };
    let disagreements = std::thread::scope(|scope| {
        scope.spawn(|| (0..ROUNDS).for_each(|_| round(1)));
        let disagrees = |_: &usize| {
            round(2);
            let latest = Vec::from_iter(subscriptions.iter().map(|it| it.try_recv()));
            latest.iter().any(|message| *message != latest[0])
        };
        (0..ROUNDS).filter(disagrees).count()
    });
    assert_eq!(disagreements, 0);
}
