//! A monitor's hold on a channel.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use super::{Channel, Flavor, Side};
use crate::Snapshot;

/// A weak reference that is not a weak handle.
pub(crate) struct Probe<T>(Weak<Channel<T>>);

impl<T> Probe<T> {
    pub(crate) fn new(channel: &Arc<Channel<T>>) -> Self {
        // Ordering: a count that guards nothing, here and below.
        channel.rare().probes.fetch_add(1, Relaxed);
        Self(Arc::downgrade(channel))
    }

    pub(crate) fn snapshot(&self) -> Option<Snapshot> {
        let has_handles =
            |it: &Arc<Channel<T>>| it.handles(Side::Send) + it.handles(Side::Recv) > 0;
        Some(match &self.0.upgrade().filter(has_handles)?.flavor {
            Flavor::Buffered(buffered) => buffered.snapshot(),
            Flavor::Rendezvous(rendezvous) => rendezvous.exchange().snapshot(),
            Flavor::Timer(timer) => timer.snapshot(),
        })
    }
}

impl<T> Drop for Probe<T> {
    fn drop(&mut self) {
        if let Some(channel) = self.0.upgrade() {
            channel.rare().probes.fetch_sub(1, Relaxed);
        }
    }
}

#[cfg(feature = "tokio")]
impl<T> Channel<T> {
    pub(crate) fn weak_handles(self: &Arc<Self>) -> usize {
        let probes = self.rare.get().map_or(0, |rare| rare.probes.load(Relaxed));
        Arc::weak_count(self).saturating_sub(probes)
    }
}
