//! The blocking ends of any channel, behind traits that hide their types and that of the message.
//!
//! Each call moves a run of messages in a loop that is compiled for the contender. So a flood has
//! no dynamic call in it, and a shape is compiled once and not for each contender and message.

use std::marker::PhantomData;
use std::ops::Range;

use super::tally::Tally;
use crate::contenders::{AsyncJob, BlockingJob, Ends, Message, Put, PutAsync, Take, TakeAsync};
use crate::harness::Window;

pub trait Tx: Send {
    /// Sends `values` until the window is over, but at least one. Gives the first that was not sent.
    fn put_run(&mut self, values: Range<u64>, window: &Window) -> u64;

    fn put(&mut self, value: u64, window: &Window) -> bool {
        self.put_run(value..value + 1, window) > value
    }
}

pub trait Rx: Send {
    /// Receives `count` messages into `tally`, and gives the last. `None` means that fewer came.
    fn take_run(&mut self, count: u64, tally: &mut Tally, window: &Window) -> Option<u64>;

    /// Receives a message that is to be passed on, and so is not counted here.
    fn take(&mut self, window: &Window) -> Option<u64> {
        self.take_run(1, &mut Tally::default(), window)
    }
}

pub type Hidden = Ends<Box<dyn Tx>, Box<dyn Rx>>;

struct End<E, M>(E, PhantomData<fn(M)>);

impl<M: Message, S: Put<M>> Tx for End<S, M> {
    #[inline(never)]
    fn put_run(&mut self, values: Range<u64>, window: &Window) -> u64 {
        let mut value = values.start;
        while self.0.put(M::new(value)) {
            value += 1;
            if value == values.end || window.is_over() {
                break;
            }
        }
        value
    }
}

impl<M: Message, R: Take<M>> Rx for End<R, M> {
    #[inline(never)]
    fn take_run(&mut self, mut count: u64, tally: &mut Tally, window: &Window) -> Option<u64> {
        // A copy, so that it can live in registers.
        let mut own = *tally;
        let last = loop {
            let Some(message) = self.0.take() else {
                break None;
            };
            let value = message.value();
            own.receive(value, window);
            count -= 1;
            if count == 0 {
                break Some(value);
            }
        };
        *tally = own;
        last
    }
}

pub fn hide_tx<M: Message>(tx: impl Put<M>) -> Box<dyn Tx> {
    Box::new(End(tx, PhantomData))
}

pub fn hide_rx<M: Message>(rx: impl Take<M>) -> Box<dyn Rx> {
    Box::new(End(rx, PhantomData))
}

/// Opens a channel and hides its ends.
pub struct Hide;

impl<M: Message> BlockingJob<M> for Hide {
    type Output = Hidden;

    fn run<S: Put<M>, R: Take<M>>(self, open: impl Fn() -> Ends<S, R>) -> Hidden {
        let (senders, receivers) = open();
        let mut hidden = Hidden::default();
        for tx in senders {
            hidden.0.push(hide_tx(tx));
        }
        for rx in receivers {
            hidden.1.push(hide_rx(rx));
        }
        hidden
    }
}

/// The same for a channel that is opened as for tasks.
pub struct OnThreads;

impl<M: Message> AsyncJob<M> for OnThreads {
    type Output = Hidden;

    fn run<S: PutAsync<M>, R: TakeAsync<M>>(self, open: impl Fn() -> Ends<S, R>) -> Hidden {
        let (senders, receivers) = open();
        let senders = senders.into_iter().map(|tx| hide_tx(tx.for_thread()));
        let receivers = receivers.into_iter().map(|rx| hide_rx(rx.for_thread()));
        (senders.collect(), receivers.collect())
    }
}

pub fn only_pair<S, R>((mut senders, mut receivers): Ends<S, R>) -> (S, R) {
    (senders.remove(0), receivers.remove(0))
}
