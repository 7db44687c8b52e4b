//! What one seed stands for: an input, a chain, a reader and an event.

use fastrand::Rng;

use super::links::Link;
use super::readers::Reader;
use crate::pick;

#[derive(Debug)]
pub struct Case {
    pub input: Vec<u64>,
    pub origin: Origin,
    pub links: Vec<Link>,
    pub reader: Reader,
    pub event: Event,
}

#[derive(Clone, Copy, Debug)]
pub enum Origin {
    Iterator,
    /// It says `Pending` before each message.
    Stream,
    /// A task fills a channel of this capacity, and drops its sender as soon as it sees a cancel.
    Channel(usize),
}

/// An event with a `place` strikes when a message passes there. Place 0 is before the first link.
#[derive(Clone, Copy, Debug)]
pub enum Event {
    None,
    Cancel {
        place: usize,
        after: usize,
    },
    Panic {
        place: usize,
        after: usize,
    },
    DropOutput {
        after: usize,
    },
    /// The producer falls silent until the token's deadline has passed.
    Timeout {
        after: usize,
    },
}

pub fn capacity(rng: &mut Rng) -> usize {
    pick(rng, &[0, 1, 2, 16])
}

impl Case {
    pub fn random(rng: &mut Rng) -> Self {
        // A long input now and then, so that tasks have to yield and tokio's budget runs out.
        let longest = if rng.u8(..32) == 0 { 400 } else { 24 };
        let input = Vec::from_iter((0..rng.usize(..=longest)).map(|_| rng.u64(..6)));
        let count = rng.usize(2..=4);
        let (place, after) = (rng.usize(..=count), rng.usize(..=input.len()));
        let events = [
            Event::None,
            Event::Cancel { place, after },
            Event::Panic { place, after },
            Event::DropOutput { after },
            Event::Timeout { after },
        ];
        let event = pick(rng, &events);
        let channel = Origin::Channel(capacity(rng));
        let origin = match event {
            Event::Timeout { .. } => channel,
            _ => pick(rng, &[Origin::Iterator, Origin::Stream, channel, channel]),
        };

        let mut links: Vec<Link> = Vec::new();
        while links.len() < count {
            let link = Link::random(rng);
            let has_order = links.iter().all(Link::keeps_order);
            // A channel does not tell of a panic, so a total behind one may rightly be partial.
            let is_blind = link.is_total() && matches!(event, Event::Panic { .. });
            if (has_order || !link.needs_order()) && !is_blind {
                links.push(link);
            }
        }
        let reader = match event {
            Event::DropOutput { .. } => pick(rng, &[Reader::Mixed, Reader::Task, Reader::Forward]),
            _ => pick(rng, &Reader::ALL),
        };
        Self {
            input,
            origin,
            links,
            reader,
            event,
        }
    }

    pub fn keeps_order(&self) -> bool {
        self.links.iter().all(Link::keeps_order)
    }

    pub fn expected(&self) -> Vec<u64> {
        (self.links.iter()).fold(self.input.clone(), |items, link| link.expected(items))
    }
}
