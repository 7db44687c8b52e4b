//! A channel as an arm of a select.

use std::task::Waker;
use std::time::Instant;

use super::arm::{ArmWait, Erased, Selection, Terms};
use crate::channel::{Caller, Channel, Claim, Exchange, Flavor, Room, Side, timers_have_no_sender};
use crate::error::{TryRecvError, TrySendError};
use crate::waiting::{Ending, Role, SpinLimit};

impl<T> Erased for Channel<T> {
    fn attempt(&self, wait: &mut ArmWait, terms: &mut Terms) -> Option<Selection> {
        match wait.side {
            Side::Recv => self.attempt_to_claim(wait, terms),
            Side::Send => self.attempt_to_reserve(wait, terms),
        }
    }

    fn register(&self, wait: &mut ArmWait, waker: &Waker, terms: &Terms) -> bool {
        // An arm refuses the room that its own select's receive arms make, so it must not be the only
        // sender who is notified of it.
        let role = match terms.only_looks || wait.own_receivers > 0 {
            true => Role::Observer,
            false => Role::Exclusive,
        };
        let waiter = &mut wait.waiter;
        match (&self.flavor, wait.side) {
            (Flavor::Buffered(channel), Side::Recv) => {
                channel.register_recv(waiter, terms.caller, role, waker)
            }
            (Flavor::Buffered(channel), Side::Send) => {
                channel.register_send(waiter, 1, terms.caller, role, waker)
            }
            // A thread joins the exchange's own queue instead, just before it sleeps.
            (Flavor::Rendezvous(_), _) if terms.caller == Caller::Thread && !terms.only_looks => {
                false
            }
            (Flavor::Rendezvous(channel), Side::Recv) => {
                channel
                    .exchange()
                    .register_recv(waiter, role, !terms.only_looks, waker)
            }
            (Flavor::Rendezvous(channel), Side::Send) => {
                channel.exchange().register_send_arm(waiter, role, waker)
            }
            (Flavor::Timer(timer), _) => timer.register(waiter, terms.caller, role, waker),
        }
    }

    fn unregister(&self, wait: &mut ArmWait, ending: Ending) {
        if !wait.waiter.is_idle() {
            self.end_wait(&mut wait.waiter, ending);
        }
    }

    fn spin_limit(&self) -> SpinLimit {
        self.settings(Side::Recv).spin_limit
    }

    fn abandon(&self, selection: Selection) {
        match selection {
            Selection::Room(room) => self.release(room),
            Selection::Claim(claim) => self.abandon(claim),
            Selection::Nothing => {}
        }
    }

    fn timeout(&self, wait: &ArmWait) -> Option<Instant> {
        match &self.flavor {
            Flavor::Timer(timer) => timer.timeout_of(&wait.waiter),
            Flavor::Buffered(channel) => channel.next_look(),
            Flavor::Rendezvous(_) => None,
        }
    }

    fn is_cooperative(&self) -> bool {
        self.settings(Side::Recv).is_cooperative
    }

    fn exchange(&self) -> Option<&Exchange> {
        self.rendezvous().map(|channel| channel.exchange())
    }
}

impl<T> Channel<T> {
    #[inline(always)]
    fn attempt_to_claim(&self, wait: &mut ArmWait, terms: &mut Terms) -> Option<Selection> {
        let waiter = &mut wait.waiter;
        match &self.flavor {
            _ if waiter.is_idle() => {}
            Flavor::Buffered(channel) => channel.answer_recv(waiter),
            Flavor::Rendezvous(channel) => channel.exchange().answer(waiter),
            Flavor::Timer(timer) => timer.answer(waiter),
        }
        let claim = match self.exchange() {
            _ if terms.only_looks => {
                return self.is_ready(Side::Recv).then_some(Selection::Nothing);
            }
            None => self.try_claim(),
            Some(exchange) if terms.caller == Caller::Thread => exchange
                .try_recv(&mut terms.handoff_limit)
                .map(Claim::Stashed),
            Some(exchange) => exchange.take_present(waiter).map(Claim::Stashed),
        };
        match claim {
            Ok(claim) => Some(Selection::Claim(claim)),
            Err(TryRecvError::Disconnected) => Some(Selection::Nothing),
            Err(TryRecvError::Empty) => None,
        }
    }

    #[inline(never)]
    fn attempt_to_reserve(&self, wait: &mut ArmWait, terms: &Terms) -> Option<Selection> {
        let admitted = match &self.flavor {
            Flavor::Buffered(channel) => channel.answer_send(&mut wait.waiter),
            Flavor::Rendezvous(channel) => {
                channel.exchange().answer(&mut wait.waiter);
                Ok(None)
            }
            Flavor::Timer(_) => timers_have_no_sender(),
        };
        let room = match (self.buffered(), self.exchange()) {
            _ if terms.only_looks => {
                return self.is_ready(Side::Send).then_some(Selection::Nothing);
            }
            (Some(channel), _) => admitted
                .and_then(|granted| channel.take_room(granted, 1))
                .map(Room::Buffered),
            (_, Some(exchange)) => exchange
                .try_select_send(wait.own_receivers as usize)
                .map(Room::Rendezvous),
            (None, None) => timers_have_no_sender(),
        };
        match room {
            Ok(room) => Some(Selection::Room(room)),
            Err(TrySendError::Disconnected(())) => Some(Selection::Nothing),
            Err(TrySendError::Full(())) => None,
        }
    }
}
