use super::{Ends, HANDLES, Kind, Message, compare};

#[derive(Clone, Copy, Debug)]
enum Call {
    Send,
    Closed,
    CloneSender,
    Downgrade,
    Upgrade,
    Subscribe,
    Resubscribe,
    TryRecv,
    Recv,
}

macro_rules! kind {
    ($name:ident, $($module:ident)::+) => {
        struct $name(
            Ends<$($module)::+::Sender<Message>, $($module)::+::Receiver<Message>>,
            [Option<$($module)::+::WeakSender<Message>>; HANDLES],
        );

        impl Kind for $name {
            type Call = Call;
            type Sender = $($module)::+::Sender<Message>;
            type Receiver = $($module)::+::Receiver<Message>;

            fn new(capacity: usize) -> Self {
                Self(Ends::new(|_| $($module)::+::channel(capacity)), Default::default())
            }

            fn ends(&mut self) -> &mut Ends<Self::Sender, Self::Receiver> {
                &mut self.0
            }

            fn call(&mut self, call: Call, index: usize) -> Option<String> {
                let Self(Ends { senders, receivers, messages }, weak) = self;
                let (tx, rx, next) = (&mut senders[index], &mut receivers[index], (index + 1) % HANDLES);
                match call {
                    Call::Send => return tx.show(|tx| tx.send(messages.next())),
                    Call::Closed => return tx.start(|tx| async move { tx.borrow_mut().closed().await }),
                    Call::TryRecv => return rx.show(|rx| rx.try_recv()),
                    Call::Recv => return rx.start(|rx| async move { rx.borrow_mut().recv().await }),
                    Call::CloneSender => {
                        let clone = tx.with(|tx| tx.clone());
                        senders[next].put(Some(clone?));
                    }
                    Call::Downgrade => weak[index] = tx.with(|tx| tx.downgrade()),
                    Call::Upgrade => tx.put(weak[0].clone()?.upgrade()),
                    Call::Subscribe => rx.put(Some(senders[0].with(|tx| tx.subscribe())?)),
                    Call::Resubscribe => {
                        let new = rx.with(|rx| rx.resubscribe());
                        receivers[next].put(Some(new?));
                    }
                }
                None
            }

            fn read(&self) -> String {
                let senders = self.0.senders.each_ref().map(|tx| {
                    tx.with(|tx| (tx.len(), tx.is_empty(), tx.receiver_count(), tx.strong_count(), tx.weak_count()))
                });
                let receivers = self.0.receivers.each_ref().map(|rx| {
                    rx.with(|rx| (rx.len(), rx.is_closed(), rx.sender_strong_count(), rx.sender_weak_count()))
                });
                let weak = self.1[0].as_ref().map(|weak| (weak.strong_count(), weak.weak_count()));
                format!("{senders:?} {receivers:?} {weak:?}")
            }
        }
    };
}

kind!(Original, tokio::sync::broadcast);
kind!(Facade, ringway::compat::tokio::broadcast);

#[test]
fn the_facade_is_tokios_broadcast() {
    use Call::*;
    let handles = [
        Closed,
        CloneSender,
        Downgrade,
        Upgrade,
        Subscribe,
        Resubscribe,
    ];
    let traffic = [Send, Send, Send, Send, TryRecv, Recv, Recv];
    compare::<Original, Facade>(&[&handles[..], &traffic].concat(), HANDLES);
}
