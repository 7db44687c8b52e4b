//! The async channels, behind one interface. All of them are cancel-safe.

use futures::FutureExt;

pub trait Message: Send + 'static {}

impl<T: Send + 'static> Message for T {}

pub trait Library: 'static {
    type Sender<T: Message>: Clone + Send + Sync;
    type Receiver<T: Message>: Send;
    type Reply<T: Message>: Send;

    fn bounded<T: Message>(capacity: usize) -> (Self::Sender<T>, Self::Receiver<T>);
    fn send<T: Message>(to: &Self::Sender<T>, message: T) -> impl Future<Output = ()> + Send;
    fn recv<T: Message>(from: &mut Self::Receiver<T>) -> impl Future<Output = Option<T>> + Send;
    fn oneshot<T: Message>() -> (Self::Reply<T>, impl Future<Output = T> + Send);
    fn reply<T: Message>(to: Self::Reply<T>, message: T);
}

macro_rules! library {
    ($name:ident, $($module:ident)::+, $new:ident, $send:ident, $recv:ident, $received:expr, $($oneshot:ident)::+) => {
        pub struct $name;

        impl Library for $name {
            type Sender<T: Message> = $($module)::+::Sender<T>;
            type Receiver<T: Message> = $($module)::+::Receiver<T>;
            type Reply<T: Message> = $($oneshot)::+::Sender<T>;

            fn bounded<T: Message>(capacity: usize) -> (Self::Sender<T>, Self::Receiver<T>) {
                $($module)::+::$new(capacity)
            }

            async fn send<T: Message>(to: &Self::Sender<T>, message: T) {
                assert!(to.$send(message).await.is_ok());
            }

            async fn recv<T: Message>(from: &mut Self::Receiver<T>) -> Option<T> {
                $received(from.$recv().await)
            }

            fn oneshot<T: Message>() -> (Self::Reply<T>, impl Future<Output = T> + Send) {
                let (reply, answer) = $($oneshot)::+::channel();
                (reply, answer.into_future().map(Result::unwrap))
            }

            fn reply<T: Message>(to: Self::Reply<T>, message: T) {
                assert!(to.send(message).is_ok());
            }
        }
    };
}

library! { Ringway, ringway, bounded, send_async, recv_async, Result::ok, ringway::oneshot }
library! { Facade, ringway::compat::tokio::mpsc, channel, send, recv, Option::from, ringway::compat::tokio::oneshot }
library! { Tokio, tokio::sync::mpsc, channel, send, recv, Option::from, tokio::sync::oneshot }
// These two have no oneshot of their own.
library! { Tachyonix, tachyonix, channel, send, recv, Result::ok, oneshot }
library! { AsyncChannel, async_channel, bounded, send, recv, Result::ok, oneshot }
