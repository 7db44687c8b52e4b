//! Which types may cross threads. These tests do their checking when they compile.

use std::cell::Cell;
use std::marker::PhantomPinned;
use std::rc::Rc;
use std::sync::MutexGuard;

use ringway::*;
use static_assertions::{assert_impl_all, assert_not_impl_any};

/// Applies an assertion to every public type that holds or reaches a message of type `$t`.
macro_rules! for_each_holder {
    ($assert:ident, $t:ty: $($traits:path),+) => {
        $assert!(Sender<$t>: $($traits),+);
        $assert!(Receiver<$t>: $($traits),+);
        $assert!(WeakSender<$t>: $($traits),+);
        $assert!(WeakReceiver<$t>: $($traits),+);
        $assert!(Permit<'static, $t>: $($traits),+);
        $assert!(OwnedPermit<$t>: $($traits),+);
        $assert!(SendFuture<'static, $t>: $($traits),+);
        $assert!(SendManyFuture<'static, $t>: $($traits),+);
        $assert!(ReserveFuture<'static, $t>: $($traits),+);
        $assert!(ReserveOwnedFuture<'static, $t>: $($traits),+);
        $assert!(SendSink<'static, $t>: $($traits),+);
        $assert!(RecvFuture<'static, $t>: $($traits),+);
        $assert!(RecvManyFuture<'static, $t>: $($traits),+);
        $assert!(RecvStream<'static, $t>: $($traits),+);
        $assert!(Watcher<$t>: $($traits),+);
        $assert!(Closed<'static, $t>: $($traits),+);
        $assert!(Iter<'static, $t>: $($traits),+);
        $assert!(TryIter<'static, $t>: $($traits),+);
        $assert!(IntoIter<$t>: $($traits),+);
        $assert!(spsc::Sender<$t>: $($traits),+);
        $assert!(spsc::Receiver<$t>: $($traits),+);
        $assert!(spsc::SendFuture<'static, $t>: $($traits),+);
        $assert!(spsc::RecvFuture<'static, $t>: $($traits),+);
        $assert!(spsc::IntoIter<$t>: $($traits),+);
    };
}

#[test]
fn a_message_that_must_stay_on_its_thread_pins_every_holder() {
    for_each_holder!(assert_not_impl_any, Rc<u8>: Send, Sync);
    // `Sync` without `Send`: a shared handle could still move one across.
    for_each_holder!(assert_not_impl_any, MutexGuard<'static, u8>: Send, Sync);
}

#[test]
fn a_message_need_only_be_send() {
    for_each_holder!(assert_impl_all, Cell<u8>: Send);
    assert_impl_all!(Sender<Cell<u8>>: Sync, Clone);
    assert_impl_all!(Receiver<Cell<u8>>: Sync, Clone);
    assert_not_impl_any!(spsc::Sender<u8>: Clone);
    assert_not_impl_any!(spsc::Receiver<u8>: Clone);
    assert_impl_all!(SelectFuture<'static, 'static>: Send, Unpin);
    assert_impl_all!(ReadyFuture<'static, 'static>: Send, Unpin);
}

#[test]
fn no_message_makes_a_holder_unmovable() {
    for_each_holder!(assert_impl_all, PhantomPinned: Unpin);
}

/// A `Select` is `Send` whatever its channels carry, so it must never run a message's destructor.
#[test]
fn a_select_on_another_thread_drops_no_message_there() {
    for flavor in crate::support::Flavor::ALL {
        let (message, (tx, rx)) = (Rc::new(()), flavor.channel());
        let send = crate::support::Task::new(tx.send_async(Rc::clone(&message))).started();
        let mut select = Select::new();
        select.recv(&rx);
        let abandoned = std::thread::scope(|scope| scope.spawn(|| drop(select.select())).join());
        assert!(abandoned.is_err(), "dropping a selected operation panics");
        assert_eq!(Rc::strong_count(&message), 2);
        drop((send, rx));
        assert_eq!(Rc::strong_count(&message), 1);
    }
}

#[test]
fn the_other_kinds_ask_of_a_message_what_they_need() {
    use ringway::{broadcast, oneshot, watch};
    assert_impl_all!(oneshot::Sender<Cell<u8>>: Send, Sync);
    assert_impl_all!(oneshot::Receiver<Cell<u8>>: Send, Sync);
    assert_impl_all!(oneshot::Receiver<PhantomPinned>: Unpin);
    assert_impl_all!(broadcast::Sender<Cell<u8>>: Send, Sync);
    assert_impl_all!(broadcast::Receiver<Cell<u8>>: Send, Sync);
    assert_impl_all!(broadcast::SendFuture<'static, Cell<u8>>: Send);
    assert_impl_all!(watch::Ref<u8>: Send, Sync);
    assert_not_impl_any!(oneshot::Sender<Rc<u8>>: Send, Sync);
    assert_not_impl_any!(oneshot::Receiver<Rc<u8>>: Send, Sync);
    assert_not_impl_any!(broadcast::Sender<Rc<u8>>: Send, Sync);
    assert_not_impl_any!(broadcast::Receiver<Rc<u8>>: Send, Sync);
    assert_not_impl_any!(broadcast::SendFuture<'static, Rc<u8>>: Send, Sync);
    // Receivers of a watch read one value at once.
    assert_not_impl_any!(watch::Sender<Cell<u8>>: Send, Sync);
    assert_not_impl_any!(watch::Receiver<Cell<u8>>: Send, Sync);
    assert_not_impl_any!(watch::Ref<Cell<u8>>: Send, Sync);
}

#[cfg(feature = "tokio")]
#[test]
fn the_futures_of_tokios_other_facades_can_be_spawned() {
    use ringway::compat::tokio::{broadcast, oneshot, watch};
    fn is_send(_: impl Send) {}
    let (mut tx, rx) = oneshot::channel::<Cell<u8>>();
    is_send((tx.closed(), rx));
    let (tx, mut rx) = watch::channel(0);
    is_send((tx.closed(), rx.clone().changed(), rx.wait_for(|_| true)));
    let (tx, mut rx) = broadcast::channel::<Cell<u8>>(1);
    is_send((tx.closed(), rx.recv()));
}
