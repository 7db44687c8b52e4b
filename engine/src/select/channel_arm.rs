//! A channel as an arm of a select.

use std::task::Waker;
use std::time::Instant;

use super::arm::{Erased, Selection, Terms, Wait};
use crate::channel::rendezvous::Ticket;
use crate::channel::{Caller, Channel, RecvWait, Room, Side};
use crate::error::{TryRecvError, TrySendError};
use crate::storage::Miss;
use crate::waiting::{Parker, Role, SpinLimit};

impl<T> Erased for Channel<T> {
    fn attempt(&self, wait: &mut Wait, terms: &mut Terms, own: Option<usize>) -> Option<Selection> {
        if let (
            Wait::Recv(RecvWait {
                registration: None, ..
            }),
            false,
        ) = (&wait, terms.only_looks)
        {
            match self.claim_message_in_place() {
                Ok(taken) => return Some(Selection::Taken(taken)),
                Err(Miss::Blocked) => return None,
                Err(_) => {}
            }
        }
        self.attempt_in_general(wait, terms, own)
    }

    fn register(&self, wait: &mut Wait, waker: &Waker, terms: &Terms, own: Option<usize>) -> bool {
        // An arm with `own` refuses the room that its own select's receive arms make, so it must not
        // be the only sender who is notified of it.
        let role = match terms.only_looks || own.is_some() {
            true => Role::Observer,
            false => Role::Exclusive,
        };
        match (wait, self.rendezvous()) {
            // A thread joins the rendezvous' own queue instead, just before it sleeps.
            (_, Some(_)) if terms.caller == Caller::Thread && !terms.only_looks => false,
            (Wait::Recv(wait), rendezvous) => {
                let changed = self
                    .untyped()
                    .register_recv(wait, waker, terms.caller, role);
                if let Some(rendezvous) = rendezvous.filter(|_| !terms.only_looks) {
                    rendezvous.count_pending(&mut wait.counted);
                }
                changed
            }
            (Wait::Send(wait), Some(rendezvous)) => (rendezvous.send_arms).register(
                &mut wait.registration,
                role,
                waker,
                terms.caller.resumes(),
            ),
            (Wait::Send(wait), None) => {
                self.untyped()
                    .register_send(wait, waker, terms.caller, role)
            }
        }
    }

    fn unregister(&self, wait: &mut Wait) {
        match (wait, self.rendezvous()) {
            (Wait::Recv(wait), _) => self.untyped().unregister_recv(wait),
            (Wait::Send(wait), Some(rendezvous)) => {
                rendezvous.send_arms.unregister(&mut wait.registration);
            }
            (Wait::Send(wait), None) => self.untyped().unregister_send(wait),
        }
    }

    fn abandon(&self, selection: Selection) {
        match selection.into_room() {
            Ok(room) => self.release(room),
            Err(other) => other
                .into_claim()
                .into_iter()
                .for_each(|claim| self.abandon(claim)),
        }
    }

    fn spin_limit(&self) -> SpinLimit {
        self.spin_limit()
    }

    fn due(&self) -> Option<Instant> {
        self.untyped().due()
    }

    fn is_rendezvous(&self) -> bool {
        self.rendezvous().is_some()
    }

    fn enqueue(&self, side: Side, parker: &Parker) -> Option<Ticket> {
        self.rendezvous()?.enqueue(side, parker)
    }

    fn dequeue(&self, side: Side, ticket: Ticket, terms: &mut Terms) -> Option<Selection> {
        let (rendezvous, mut message) = (self.rendezvous()?, None);
        match side {
            Side::Send => (rendezvous.dequeue_send(ticket)).map(Selection::Receiver),
            Side::Recv => {
                let limit = &mut terms.handoff_limit;
                let is_met =
                    rendezvous.dequeue_recv(ticket, &mut rendezvous.hand(&mut message), limit);
                is_met.then(|| self.stash(&mut message).into())
            }
        }
    }
}

impl<T> Channel<T> {
    #[inline(never)]
    fn attempt_in_general(
        &self,
        wait: &mut Wait,
        terms: &mut Terms,
        own: Option<usize>,
    ) -> Option<Selection> {
        let ready = |side| self.untyped().is_ready(side).then_some(Selection::Nothing);
        match wait {
            Wait::Recv(wait) => {
                self.untyped()
                    .waiters(Side::Recv)
                    .answer(&mut wait.registration);
                if terms.only_looks {
                    return ready(Side::Recv);
                }
                match self.try_claim(wait, terms.caller, &mut terms.handoff_limit) {
                    Ok(claim) => Some(claim.into()),
                    Err(TryRecvError::Disconnected) => Some(Selection::Nothing),
                    Err(TryRecvError::Empty) => None,
                }
            }
            Wait::Send(wait) => {
                let room = if let Some(rendezvous) = self.rendezvous() {
                    rendezvous.send_arms.answer(&mut wait.registration);
                    if terms.only_looks {
                        return ready(Side::Send);
                    }
                    (rendezvous.try_select_send(own.unwrap_or(0))).map(Room::Receiver)
                } else {
                    let standing = self.untyped().answer_send(wait);
                    if terms.only_looks {
                        return ready(Side::Send);
                    }
                    self.try_reserve(standing)
                };
                match room {
                    Ok(room) => Some(room.into()),
                    Err(TrySendError::Disconnected(())) => Some(Selection::Nothing),
                    Err(TrySendError::Full(())) => None,
                }
            }
        }
    }
}
