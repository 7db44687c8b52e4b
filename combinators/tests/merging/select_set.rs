//! Membership, order and fairness.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use ringway::{RecvError, Sender, TryRecvError};
use ringway_combinators::{BURST, Event, Key, SelectSet};

use crate::by_hand::{Probe, channels, filled};

fn messages<T>(set: &mut SelectSet<T>) -> Vec<T> {
    std::iter::from_fn(|| set.try_recv().ok())
        .filter_map(|event| match event {
            Event::Message(_, message) => Some(message),
            Event::Closed(_) => None,
        })
        .collect()
}

#[test]
fn a_closed_source_is_drained_then_reported_once() {
    let mut set = SelectSet::new();
    let (_tx, idle) = ringway::bounded(1);
    let idle = set.insert(idle);
    let key = set.insert(filled([1, 2]));
    assert_eq!(set.try_recv(), Ok(Event::Message(key, 1)));
    assert_eq!(set.try_recv(), Ok(Event::Message(key, 2)));
    assert_eq!(set.try_recv(), Ok(Event::Closed(key)));
    assert_eq!(set.try_recv(), Err(TryRecvError::Empty));
    assert_eq!(Vec::from_iter(set.sources().map(|(key, _)| key)), [idle]);
}

#[test]
fn an_empty_set_is_disconnected_until_an_insert() {
    let mut set = SelectSet::new();
    assert_eq!(set.try_recv(), Err(TryRecvError::Disconnected));
    assert_eq!(set.recv(), Err(RecvError));
    let key = set.insert(filled([7]));
    assert_eq!(set.recv(), Ok(Event::Message(key, 7)));
}

#[test]
fn a_source_removed_in_its_turn_keeps_its_messages_and_its_key_dies() {
    let mut set = SelectSet::new();
    let old = set.insert(filled([1, 2]));
    assert_eq!(set.try_recv(), Ok(Event::Message(old, 1)));
    assert_eq!(set.remove(old).unwrap().try_recv(), Ok(2));

    let new = set.insert(filled([3]));
    assert_eq!(new.index(), old.index());
    assert!(set.get(old).is_none() && set.remove(old).is_none());
    assert_eq!(set.try_recv(), Ok(Event::Message(new, 3)));
}

#[test]
fn a_hot_source_gives_way_after_a_burst() {
    let (senders, receivers) = channels(2, 10 * BURST);
    let mut set = SelectSet::from_iter(receivers);
    assert_eq!(set.try_recv(), Err(TryRecvError::Empty));
    (0..10 * BURST).for_each(|_| senders[0].send("hot").unwrap());
    assert!(set.try_recv().is_ok());
    senders[1].send("quiet").unwrap();
    let position = messages(&mut set).iter().position(|&m| m == "quiet");
    assert_eq!(position, Some(BURST - 1));
}

#[test]
fn sources_are_served_in_the_order_they_woke() {
    let (senders, receivers) = channels(4, 1);
    let mut set = SelectSet::from_iter(receivers);
    assert_eq!(set.try_recv(), Err(TryRecvError::Empty));
    for source in [2, 0, 3, 1] {
        senders[source].send(source).unwrap();
    }
    assert_eq!(messages(&mut set), [2, 0, 3, 1]);
}

#[test]
fn priority_is_strict_and_equals_take_turns() {
    let mut set = SelectSet::new();
    set.insert(filled(["low", "low"]));
    assert!(set.try_recv().is_ok());
    set.insert_with_priority(filled(["a", "a"]), 1);
    set.insert_with_priority(filled(["b", "b"]), 1);
    let (top_tx, top) = ringway::bounded(1);
    set.insert_with_priority(top, 9);
    assert!(matches!(set.try_recv(), Ok(Event::Message(_, "a"))));
    top_tx.send("top").unwrap();
    assert_eq!(messages(&mut set), ["top", "b", "a", "b", "low"]);
}

#[test]
fn every_flavour_can_be_a_source() {
    let mut set = SelectSet::new();
    set.insert(ringway::never());
    let timer = set.insert(ringway::after(Duration::from_millis(5)));
    assert!(matches!(set.recv(), Ok(Event::Message(key, _)) if key == timer));
    let ticker = set.insert(ringway::tick(Duration::from_millis(1)));
    for _ in 0..3 {
        assert!(matches!(set.recv(), Ok(Event::Message(key, _)) if key == ticker));
    }
    set.remove(ticker);

    let (tx, rx) = ringway::bounded(0);
    let rendezvous = set.insert(rx);
    let now = std::time::Instant::now();
    std::thread::spawn(move || tx.send(now).unwrap());
    assert_eq!(set.recv(), Ok(Event::Message(rendezvous, now)));
    assert_eq!(set.recv(), Ok(Event::Closed(rendezvous)));
}

#[test]
fn one_source_among_seventy_thousand_is_found() {
    let (senders, receivers) = channels(70_000, 1);
    let mut set = SelectSet::from_iter(receivers);
    assert_eq!(set.try_recv(), Err(TryRecvError::Empty));
    senders[69_999].send(()).unwrap();
    assert!(matches!(set.recv(), Ok(Event::Message(key, ())) if key.index() == 69_999));
}

struct Modelled {
    sender: Option<Sender<u32>>,
    queued: VecDeque<u32>,
    priority: u32,
}

impl Modelled {
    fn has_news(&self) -> bool {
        self.sender.is_none() || !self.queued.is_empty()
    }
}

/// Checks one answer of the set against the model, and brings the model up to date.
fn check(model: &mut HashMap<Key, Modelled>, event: Option<Event<u32>>) {
    let with_news = model.values().filter(|source| source.has_news());
    let best = with_news.map(|source| source.priority).max();
    let served = event.map(|event| match event {
        Event::Message(key, message) => {
            let source = model.get_mut(&key).unwrap();
            assert_eq!(source.queued.pop_front(), Some(message));
            source.priority
        }
        Event::Closed(key) => {
            let source = model.remove(&key).unwrap();
            assert!(source.sender.is_none() && source.queued.is_empty());
            source.priority
        }
    });
    assert_eq!(served, best);
}

#[test]
fn random_operations_match_a_model() {
    for seed in 0..100 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut set = SelectSet::new();
        let mut model = HashMap::new();
        let probe = Probe::default();
        let mut asleep = false;
        for step in 0..1_000 {
            let chosen = random.choice(Vec::from_iter(set.sources().map(|(key, _)| key)));
            match (random.u8(0..16), chosen) {
                (0, _) | (_, None) => {
                    let (tx, rx) = ringway::bounded(3);
                    let priority = random.u32(0..=seed as u32 % 3);
                    let (sender, queued) = (Some(tx), VecDeque::new());
                    let source = Modelled {
                        sender,
                        queued,
                        priority,
                    };
                    model.insert(set.insert_with_priority(rx, priority), source);
                }
                (1, Some(key)) if random.bool() => model.get_mut(&key).unwrap().sender = None,
                (1, Some(key)) => {
                    let left = Vec::from_iter(set.remove(key).unwrap().try_iter());
                    assert_eq!(model.remove(&key).unwrap().queued, left);
                }
                (2..8, Some(key)) => {
                    let source = model.get_mut(&key).unwrap();
                    if source
                        .sender
                        .as_ref()
                        .is_some_and(|tx| tx.try_send(step).is_ok())
                    {
                        source.queued.push_back(step);
                    }
                }
                (8..14, _) => {
                    asleep = false;
                    check(&mut model, set.try_recv().ok());
                }
                _ => {
                    probe.wakes();
                    let poll = probe.poll(set.recv_async());
                    asleep = poll.is_pending();
                    match poll {
                        std::task::Poll::Ready(event) => check(&mut model, event.ok()),
                        std::task::Poll::Pending => check(&mut model, None),
                    }
                }
            }
            assert_eq!(set.len(), model.len());
            if asleep && model.values().any(Modelled::has_news) {
                assert!(probe.wakes() > 0, "lost wake-up: seed {seed}, step {step}");
                asleep = false;
            }
        }
    }
}

#[test]
fn sources_that_keep_waking_do_not_starve_one_that_lingers() {
    let (senders, receivers) = channels(9, 1);
    let mut set = SelectSet::from_iter(receivers);
    let mut random = fastrand::Rng::with_seed(1);
    // For each source with a message, those that have had a turn since it was sent.
    let mut passed_by: HashMap<usize, Vec<usize>> = HashMap::new();
    let mut previous = None;
    for _ in 0..20_000 {
        let source = random.usize(..9);
        if random.bool() && senders[source].try_send(source).is_ok() {
            passed_by.insert(source, Vec::new());
        } else if let Ok(Event::Message(_, served)) = set.try_recv() {
            passed_by.remove(&served);
            for others in passed_by.values_mut().filter(|_| previous != Some(served)) {
                assert!(!others.contains(&served), "{served} had two turns first");
                others.push(served);
            }
            previous = Some(served);
        } else {
            assert!(passed_by.is_empty());
        }
    }
}
