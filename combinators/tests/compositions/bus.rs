//! Subscribers that come and go, against a list that is searched with `starts_with`.

use std::sync::Arc;

use fastrand::Rng;
use ringway::Receiver;
use ringway_combinators::{Bus, Subscription};

use crate::{for_each_seed, pick};

/// The last two letters share their first byte.
fn word(rng: &mut Rng) -> String {
    String::from_iter((0..rng.u8(..4)).map(|_| pick(rng, &['a', 'b', 'é', 'è'])))
}

struct Subscriber {
    prefix: String,
    receiver: Receiver<(Arc<str>, u32)>,
    /// Without it, the bus has to find out by itself that the subscriber has left.
    _subscription: Option<Subscription<u32>>,
}

#[test]
fn a_message_reaches_exactly_those_whose_prefix_starts_its_topic() {
    for_each_seed(500, |rng| {
        let (bus, mut subscribers) = (Bus::new(), Vec::new());
        for number in 0..60 {
            let prefix = word(rng);
            let subscription = bus.subscribe(&prefix, 1);
            subscribers.push(Subscriber {
                prefix,
                receiver: subscription.clone(),
                _subscription: rng.bool().then_some(subscription),
            });
            subscribers.retain(|_| rng.u8(..12) != 0);

            let topic = word(rng);
            let (delivered, mut matches) = (bus.publish(&topic, number), 0);
            for subscriber in &subscribers {
                let is_match = topic.starts_with(&subscriber.prefix);
                let expected = is_match.then(|| (Arc::from(&*topic), number));
                assert_eq!(subscriber.receiver.try_recv().ok(), expected);
                matches += usize::from(is_match);
            }
            assert_eq!((delivered, bus.dropped()), (matches, 0));
        }
    });
}
