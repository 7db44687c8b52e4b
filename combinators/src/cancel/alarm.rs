//! Cancelling a token at its deadline, with no task or thread of the user's waiting for that.

use std::sync::{Arc, Weak};
use std::task::{Context, Wake, Waker};
use std::time::Instant;

use ringway::Watcher;

use super::tree::{Deadline, Node};
use crate::clock::Clock;
use crate::sync::{Mutex, lock};

/// Dropping it withdraws the alarm.
pub(super) enum Alarm {
    Real(Arc<Callback>),
    /// A task, because a waker could not tell a runtime's shutdown from an early wake-up.
    #[cfg(feature = "tokio")]
    Tokio(tokio::task::AbortHandle),
}

impl Alarm {
    pub(super) fn set(node: &Arc<Node>, deadline: &Deadline) -> Self {
        let (node, due) = (Arc::downgrade(node), deadline.at);
        match &deadline.clock {
            Clock::Real => {
                let callback = Arc::new(Callback {
                    node,
                    due,
                    state: Mutex::default(),
                });
                callback.register();
                Self::Real(callback)
            }
            #[cfg(feature = "tokio")]
            Clock::Tokio(runtime) => {
                let task = runtime.spawn(async move {
                    tokio::time::sleep_until(due.into()).await;
                    node.upgrade().map(|node| node.expire_if_due())
                });
                Self::Tokio(task.abort_handle())
            }
        }
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        match self {
            Self::Real(callback) => callback.withdraw(),
            #[cfg(feature = "tokio")]
            Self::Tokio(task) => task.abort(),
        }
    }
}

/// The waker that the engine's timer runs.
pub(super) struct Callback {
    node: Weak<Node>,
    due: Instant,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    registration: Option<Watcher<Instant>>,
    times_registered: u64,
    is_withdrawn: bool,
}

impl Callback {
    fn register(self: &Arc<Self>) {
        let attempt = {
            let mut state = lock(&self.state);
            state.times_registered += 1;
            state.times_registered
        };
        let waker = Waker::from(Arc::clone(self));
        let mut watcher = Watcher::new(ringway::at(self.due));
        if (watcher.poll_recv(&mut Context::from_waker(&waker))).is_ready() {
            return waker.wake();
        }
        let mut registration = Some(watcher);
        let mut state = lock(&self.state);
        // An early wake-up may have made a newer registration meanwhile, and then this one is spent.
        if state.times_registered == attempt && !state.is_withdrawn {
            std::mem::swap(&mut state.registration, &mut registration);
        }
    }

    fn withdraw(&self) {
        let mut state = lock(&self.state);
        state.is_withdrawn = true;
        let registration = state.registration.take();
        drop(state);
        drop(registration);
    }
}

impl Wake for Callback {
    fn wake(self: Arc<Self>) {
        if (self.node.upgrade()).is_some_and(|node| !node.expire_if_due()) {
            self.register();
        }
    }
}

#[cfg(all(test, not(ringway_loom)))]
mod tests {
    use super::*;

    #[test]
    fn an_early_wake_up_sets_the_alarm_again() {
        let far = Instant::now() + std::time::Duration::from_secs(3600);
        let node = Node::new(None, Some((far, Clock::Real)));
        let callback = Arc::new(Callback {
            node: Arc::downgrade(&node),
            due: far,
            state: Mutex::default(),
        });
        Arc::clone(&callback).wake();
        assert!(!node.is_flagged() && lock(&callback.state).registration.is_some());
        callback.withdraw();
        node.release();
    }
}
