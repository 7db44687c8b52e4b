//! A select set whose places are reused at other priorities, against a list of its sources.

use ringway::{Sender, TryRecvError};
use ringway_combinators::{Event, Key, SelectSet};

use crate::for_each_seed;

#[test]
fn the_most_urgent_message_comes_first() {
    for_each_seed(500, |rng| {
        let mut set = SelectSet::new();
        let mut sources: Vec<(Key, u32, Sender<()>)> = Vec::new();
        for _ in 0..200 {
            let at = rng.usize(..sources.len().max(1));
            match rng.u8(..8) {
                2..4 if !sources.is_empty() => assert!(set.remove(sources.remove(at).0).is_some()),
                4..6 if !sources.is_empty() => sources[at].2.send(()).unwrap(),
                6.. if !sources.is_empty() => {
                    let ready = sources.iter().filter(|(.., tx)| !tx.is_empty());
                    let highest = ready.map(|&(_, priority, _)| priority).max();
                    let served = set.try_recv().map(|event| {
                        let mut all = sources.iter();
                        all.find(|it| event == Event::Message(it.0, ())).unwrap().1
                    });
                    assert_eq!(served, highest.ok_or(TryRecvError::Empty));
                }
                _ => {
                    let ((tx, rx), priority) = (ringway::unbounded(), rng.u32(..3));
                    sources.push((set.insert_with_priority(rx, priority), priority, tx));
                }
            }
        }
    });
}
