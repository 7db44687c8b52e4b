use super::{Ends, Kind, Message, compare};

#[derive(Clone, Copy, Debug)]
enum Call {
    Send,
    Closed,
    Await,
    TryRecv,
    Close,
}

macro_rules! kind {
    ($name:ident, $($module:ident)::+) => {
        struct $name(Ends<$($module)::+::Sender<Message>, $($module)::+::Receiver<Message>>);

        impl Kind for $name {
            type Call = Call;
            type Sender = $($module)::+::Sender<Message>;
            type Receiver = $($module)::+::Receiver<Message>;

            fn new(_: usize) -> Self {
                Self(Ends::new(|_| $($module)::+::channel()))
            }

            fn ends(&mut self) -> &mut Ends<Self::Sender, Self::Receiver> {
                &mut self.0
            }

            fn call(&mut self, call: Call, index: usize) -> Option<String> {
                let (tx, rx) = (&mut self.0.senders[index], &mut self.0.receivers[index]);
                match call {
                    Call::Send => Some(format!("{:?}", tx.take()?.send(self.0.messages.next()))),
                    Call::Closed => tx.start(|tx| async move { tx.borrow_mut().closed().await }),
                    Call::Await if rx.with(|rx| rx.is_terminated())? => None,
                    Call::Await => rx.start(|rx| async move { (&mut *rx.borrow_mut()).await }),
                    Call::TryRecv => rx.show(|rx| rx.try_recv()),
                    Call::Close => rx.show(|rx| rx.close()),
                }
            }

            fn read(&self) -> String {
                let sender = self.0.senders[0].with(|tx| tx.is_closed());
                let receiver = self.0.receivers[0].with(|rx| (rx.is_empty(), rx.is_terminated()));
                format!("{sender:?} {receiver:?}")
            }
        }
    };
}

kind!(Original, tokio::sync::oneshot);
kind!(Facade, ringway::compat::tokio::oneshot);

#[test]
fn the_facade_is_tokios_oneshot() {
    use Call::*;
    compare::<Original, Facade>(&[Send, Closed, Closed, Await, Await, TryRecv, Close], 1);
}
