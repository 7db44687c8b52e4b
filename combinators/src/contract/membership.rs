//! How a task finds the [`TaskGroup`](super::TaskGroup)s that it runs in.
//!
//! Any number of spawners may stand between a combinator and a group, and all that passes through
//! them is an opaque task. So a group names itself in a thread-local while it polls or drops one.

use std::cell::RefCell;
use std::convert::Infallible;
use std::sync::Arc;

use ringway::Sender;

use super::Endings;
use crate::sync::thread_local;

/// Keeps a group's `join` waiting, and reports to it.
#[derive(Clone)]
pub(super) struct Membership {
    pub(super) endings: Arc<Endings>,
    /// The channel closes when the last membership has been dropped.
    pub(super) alive: Sender<Infallible>,
}

thread_local! {
    /// The groups whose task this thread is inside, the innermost last.
    #[allow(clippy::missing_const_for_thread_local, reason = "loom's macro has no such form")]
    static ENCLOSING: RefCell<Vec<Arc<Membership>>> = RefCell::new(Vec::new());
}

/// A thread that is exiting is inside no group.
fn with_enclosing<R: Default>(action: impl FnOnce(&mut Vec<Arc<Membership>>) -> R) -> R {
    (ENCLOSING.try_with(|groups| action(&mut groups.borrow_mut()))).unwrap_or_default()
}

/// The groups that are polling or dropping the caller's task.
pub(super) fn enclosing_groups() -> Vec<Arc<Membership>> {
    with_enclosing(|groups| groups.clone())
}

/// Runs `action` as part of a task of `group`.
pub(super) fn inside<R>(group: &Arc<Membership>, action: impl FnOnce() -> R) -> R {
    struct Leave;

    impl Drop for Leave {
        fn drop(&mut self) {
            with_enclosing(Vec::pop);
        }
    }

    with_enclosing(|groups| groups.push(Arc::clone(group)));
    let _leave = Leave;
    action()
}

/// Runs `action` as part of no group's task. What a task starts on another spawner is not its group's.
pub(super) fn outside<R>(action: impl FnOnce() -> R) -> R {
    struct Return(Vec<Arc<Membership>>);

    impl Drop for Return {
        fn drop(&mut self) {
            with_enclosing(|groups| std::mem::swap(groups, &mut self.0));
        }
    }

    let _return = Return(with_enclosing(std::mem::take));
    action()
}
