use super::{Ends, HANDLES, Kind, Message, compare};
use crate::support::quiet_panic;

#[derive(Clone, Copy, Debug)]
enum Call {
    Send,
    SendReplace,
    SendIfModified(bool),
    PanicInModify,
    Closed,
    CloneSender,
    Subscribe,
    CloneReceiver,
    BorrowAndUpdate,
    MarkChanged,
    MarkUnchanged,
    Changed,
    /// For a multiple of this.
    WaitFor(u32),
}

macro_rules! kind {
    ($name:ident, $($module:ident)::+) => {
        struct $name(Ends<$($module)::+::Sender<Message>, $($module)::+::Receiver<Message>>);

        impl Kind for $name {
            type Call = Call;
            type Sender = $($module)::+::Sender<Message>;
            type Receiver = $($module)::+::Receiver<Message>;

            fn new(_: usize) -> Self {
                Self(Ends::new(|messages| $($module)::+::channel(messages.next())))
            }

            fn ends(&mut self) -> &mut Ends<Self::Sender, Self::Receiver> {
                &mut self.0
            }

            fn call(&mut self, call: Call, index: usize) -> Option<String> {
                let Ends { senders, receivers, messages } = &mut self.0;
                let (tx, rx, next) = (&mut senders[index], &mut receivers[index], (index + 1) % HANDLES);
                match call {
                    Call::Send => tx.show(|tx| tx.send(messages.next()).map_err(|error| error.0)),
                    Call::SendReplace => tx.show(|tx| tx.send_replace(messages.next())),
                    Call::SendIfModified(tells) => tx.show(|tx| {
                        tx.send_if_modified(|value| {
                            *value = messages.next();
                            tells
                        })
                    }),
                    Call::PanicInModify => tx.show(|tx| {
                        tx.send_modify(|value| {
                            *value = messages.next();
                            quiet_panic();
                        })
                    }),
                    Call::Closed => tx.start(|tx| async move { tx.borrow_mut().closed().await }),
                    Call::CloneSender => {
                        let clone = tx.with(|tx| tx.clone());
                        senders[next].put(Some(clone?));
                        None
                    }
                    Call::Subscribe => {
                        rx.put(Some(senders[0].with(|tx| tx.subscribe())?));
                        None
                    }
                    Call::CloneReceiver => {
                        let clone = rx.with(|rx| rx.clone());
                        receivers[next].put(Some(clone?));
                        None
                    }
                    Call::BorrowAndUpdate => rx.show(|rx| {
                        let value = rx.borrow_and_update();
                        (value.0, value.has_changed())
                    }),
                    Call::MarkChanged => rx.show(|rx| rx.mark_changed()),
                    Call::MarkUnchanged => rx.show(|rx| rx.mark_unchanged()),
                    Call::Changed => rx.start(|rx| async move { rx.borrow_mut().changed().await }),
                    Call::WaitFor(factor) => rx.start(|rx| async move {
                        let (mut rx, mut asked) = (rx.borrow_mut(), Vec::new());
                        let met = rx.wait_for(|value| {
                            asked.push(value.0);
                            value.0 % factor == 0
                        });
                        (met.await.map(|value| (value.0, value.has_changed())), asked)
                    }),
                }
            }

            fn read(&self) -> String {
                let senders = self.0.senders.each_ref().map(|tx| {
                    tx.with(|tx| (tx.borrow().0, tx.is_closed(), tx.sender_count(), tx.receiver_count()))
                });
                let receivers = self.0.receivers.each_ref().map(|rx| {
                    rx.with(|rx| (rx.borrow().0, rx.borrow().has_changed(), rx.has_changed()))
                });
                format!("{senders:?} {receivers:?}")
            }
        }
    };
}

kind!(Original, tokio::sync::watch);
kind!(Facade, ringway::compat::tokio::watch);

#[test]
fn the_facade_is_tokios_watch() {
    use Call::*;
    let sends = [
        Send,
        Send,
        SendReplace,
        SendIfModified(false),
        SendIfModified(true),
        PanicInModify,
    ];
    let handles = [Closed, CloneSender, Subscribe, CloneReceiver];
    let receives = [
        BorrowAndUpdate,
        MarkChanged,
        MarkUnchanged,
        Changed,
        Changed,
        WaitFor(3),
    ];
    compare::<Original, Facade>(&[&sends[..], &handles, &receives].concat(), HANDLES);
}
