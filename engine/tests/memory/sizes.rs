//! What a channel costs: a ring its slots and their padding, and a large capacity only what is used.

use ringway::compat::flume;
use ringway::{Builder, Receiver, Sender};

use crate::counting::measure;
use crate::support::*;

type Message = [u8; 312];

fn lazy(kind: &str, capacity: usize) -> (Sender<Message>, Receiver<Message>) {
    match kind {
        "flume" => {
            let (tx, rx) = flume::bounded(capacity);
            (tx.into(), rx.into())
        }
        #[cfg(feature = "tokio")]
        "tokio" => {
            let (tx, rx) = ringway::compat::tokio::mpsc::channel(capacity);
            (tx.into(), rx.into())
        }
        _ => Builder::new().preallocate_up_to(1 << 16).bounded(capacity),
    }
}

#[test]
fn memory_follows_use_up_and_down() {
    let capacities = [10_000, 1 << 20, usize::MAX >> 3, usize::MAX];
    cases(
        pairs(["builder", "flume", "tokio"], capacities),
        |(kind, capacity)| {
            let mut ends = None;
            // Four messages' room, and padding that is larger where cache lines are.
            let most = if cfg!(target_arch = "aarch64") {
                2560
            } else {
                2048
            };
            assert!(measure(|| ends = Some(lazy(kind, capacity))).bytes < most);
            let (tx, rx) = ends.unwrap();
            let filled = measure(|| (0..10_000).for_each(|_| tx.try_send([7; 312]).unwrap())).bytes;
            assert!((3_120_000..3_200_000).contains(&filled), "{filled}");
            assert_eq!(
                (tx.capacity(), tx.is_full()),
                (Some(capacity), capacity == 10_000)
            );
            let emptied = measure(|| assert_eq!(rx.try_iter().count(), 10_000)).bytes;
            assert!(filled + emptied < 32 * 1024, "{filled} {emptied}");
        },
    );
}

/// The bytes that a new channel holds. It must give them all back.
fn bytes_of<C>(make: impl FnOnce() -> C) -> isize {
    let mut channel = None;
    let held = measure(|| channel = Some(make())).bytes;
    assert_eq!(measure(|| drop(channel)).bytes, -held);
    held
}

#[test]
fn a_ring_has_the_same_padding_at_every_capacity_above_one() {
    let unpadded = bytes_of(|| ringway::bounded::<u64>(1));
    assert_eq!(bytes_of(|| flume::bounded::<u64>(1)), unpadded);
    for capacity in [2, 3, 8, 1100] {
        let bytes = bytes_of(|| ringway::bounded::<u64>(capacity as usize));
        assert_eq!(bytes - unpadded, 16 * (capacity - 1) + 240);
    }
    #[cfg(feature = "tokio")]
    assert_eq!(
        bytes_of(|| ringway::compat::tokio::mpsc::channel::<u64>(1)),
        unpadded + 240
    );
}

#[test]
fn a_channel_with_no_backlog_takes_about_what_tokios_does() {
    let original = bytes_of(|| {
        let (tx, mut rx) = tokio::sync::mpsc::unbounded_channel();
        (0..2000u64).for_each(|n| assert_eq!((tx.send(n), rx.try_recv()), (Ok(()), Ok(n))));
        (tx, rx)
    });
    let flavors = [
        Flavor::Unbounded,
        Flavor::Growing(1 << 20),
        Flavor::Flume(1 << 20),
    ];
    cases(flavors, |flavor| {
        let bytes = bytes_of(|| {
            let (tx, rx) = flavor.channel();
            (0..2000u64).for_each(|n| assert_eq!((tx.send(n), rx.try_recv()), (Ok(()), Ok(n))));
            (tx, rx)
        });
        // With 32-bit pointers tokio's channel halves, while ours keeps its 64-bit counts.
        let factor = if usize::BITS == 64 { 2 } else { 3 };
        assert!(
            bytes <= factor * original,
            "{bytes} bytes, to tokio's {original}"
        );
    });
}

#[test]
fn an_idle_channel_of_a_facade_preallocates_at_most_16_kib() {
    let original = bytes_of(|| tokio::sync::mpsc::channel::<[u8; 128]>(1024));
    let facades = [
        Flavor::Flume,
        #[cfg(feature = "tokio")]
        Flavor::Tokio,
    ];
    for facade in facades {
        let bytes = |capacity| bytes_of(|| facade(capacity).channel::<[u8; 128]>());
        assert!(bytes(1024) <= original, "{} bytes", bytes(1024));
        // The rest is the channel's own state.
        assert!((1..300).all(|capacity| bytes(capacity) <= 16 * 1024 + 2048));
    }
}

#[test]
fn a_oneshot_is_one_allocation_of_at_most_80_bytes() {
    assert_eq!(
        measure(|| drop(ringway::oneshot::channel::<u64>())).allocations,
        1
    );
    assert!(bytes_of(ringway::oneshot::channel::<u64>) <= 80);
}

#[test]
fn a_subscriber_costs_a_few_words() {
    let (broadcast, _rx) = ringway::broadcast::channel::<u64>(1024);
    let watch = ringway::watch::Sender::new(0);
    assert_eq!(bytes_of(|| (broadcast.subscribe(), watch.subscribe())), 0);
    assert!(size_of_val(&broadcast.subscribe()).max(size_of_val(&watch.subscribe())) <= 48);
}
