//! The cache lines that waking a waiter will need.
//!
//! A task that has slept is often in another core's cache, and executors tend to run it next on the
//! core that wakes it. The waker's data and then the future would each be a miss, one after the
//! other. Fetched at the start of a notification, they arrive together.

// Not loom's: these words order nothing, and any value is harmless.
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Waker;

use super::Registration;
use crate::storage::prefetch_for_write;

/// Where a waiter is likely to go on once it is woken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Resumes {
    OnTheWakingCore,
    /// A thread, or a consumer of many channels. It would have to fetch its state back.
    Elsewhere,
}

/// Two addresses, which are never followed. Their memory may have been moved or freed.
pub(super) struct Footprint([AtomicPtr<u8>; 2]);

impl Footprint {
    #[inline]
    pub(super) fn new() -> Self {
        Self(Default::default())
    }

    /// A task's `registration` is part of its future, or of a handle that the future polls.
    #[inline(always)]
    pub(super) fn record(
        &self,
        waker: &Waker,
        registration: *const Option<Registration>,
        resumes: Resumes,
    ) {
        let data = waker.data().cast::<u8>();
        let state = match resumes {
            Resumes::OnTheWakingCore => registration.cast(),
            Resumes::Elsewhere => data,
        };
        for (word, address) in self.0.iter().zip([data, state]) {
            // Ordering: only advice. The arming of the slot carries it to `prefetch`.
            word.store(address.cast_mut(), Relaxed);
        }
    }

    #[inline(always)]
    pub(super) fn prefetch(&self) {
        for word in &self.0 {
            // Ordering: only advice; its partner is `record`.
            prefetch_for_write(word.load(Relaxed));
        }
    }
}

#[cfg(all(test, not(ringway_loom)))]
mod tests {
    use super::*;
    use crate::waiting::{Parker, Role, WaitList};

    fn recorded(list: &WaitList) -> [usize; 2] {
        list.footprint
            .0
            .each_ref()
            .map(|word| word.load(Relaxed).addr())
    }

    #[test]
    fn it_is_that_of_whoever_has_the_inline_slot() {
        let (list, parkers) = (WaitList::new(), [Parker::current(), Parker::current()]);
        let [first, second] = parkers.each_ref().map(Parker::waker);
        let (mut alone, mut queued) = (None, None);
        let state = std::ptr::from_ref(&alone).addr();

        list.register(&mut alone, Role::Exclusive, first, Resumes::OnTheWakingCore);
        assert_eq!(recorded(&list), [first.data().addr(), state]);
        list.register(
            &mut queued,
            Role::Exclusive,
            second,
            Resumes::OnTheWakingCore,
        );
        assert_eq!(recorded(&list), [first.data().addr(), state]);
        list.register(&mut alone, Role::Exclusive, second, Resumes::Elsewhere);
        assert_eq!(recorded(&list), [second.data().addr(); 2]);

        list.unregister(&mut alone);
        list.unregister(&mut queued);
    }
}
