//! The thread that uses the channel while others are frozen, and judges every answer it gets.

use super::actors::{Actor, Books, Drift, origin};

/// What the director asks of the observer.
#[derive(Clone, Copy, Debug)]
pub enum Order {
    /// Empty or fill the channel.
    Reach(Drift),
    /// Go round the ring several times, in several ways.
    Laps,
    /// With every other thread at rest: check their books and the capacity, and stop at this end.
    Audit(Books, Drift),
}

/// The faults seen during one freeze. Only an audit reports them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Findings {
    pub false_full: bool,
    pub false_empty: bool,
    pub wrong_capacity: bool,
    pub wrong_delivery: bool,
}

pub struct Observer {
    actor: Actor,
    capacity: usize,
    /// The most capacity that the other threads' calls in flight may hold.
    allowance: usize,
    /// The thread that makes blocking calls, and may complete one at any moment.
    parked: Option<usize>,
    /// For each actor, how many messages it had sent before the last answer of Empty.
    sent_before_empty: Vec<u64>,
    sent_before_call: Vec<u64>,
    /// Our sends less our receives since the last Empty, if there was one in this freeze.
    level: Option<i64>,
    findings: Findings,
}

impl Observer {
    pub fn new(actor: Actor, capacity: usize, allowance: usize, parked: Option<usize>) -> Self {
        let zeroes = vec![0; actor.board.actors()];
        Self {
            actor,
            capacity,
            allowance,
            parked,
            sent_before_empty: zeroes.clone(),
            sent_before_call: zeroes,
            level: None,
            findings: Findings::default(),
        }
    }

    pub fn obey(&mut self, order: Order) -> Findings {
        match order {
            Order::Reach(Drift::ToEmpty) => self.drain(),
            Order::Reach(Drift::ToFull) => _ = self.fill(),
            Order::Laps => self.laps(),
            Order::Audit(books, drift) => return self.audit(books, drift),
        }
        Findings::default()
    }

    fn laps(&mut self) {
        for _ in 0..2 {
            self.drain();
            self.fill();
        }
        for _ in 0..self.capacity {
            self.recv();
            self.fill();
        }
        for _ in 0..=self.capacity {
            self.drain();
            self.send();
        }
    }

    fn audit(&mut self, mut books: Books, drift: Drift) -> Findings {
        self.drain();
        books.merge(self.actor.take_books());
        self.findings.wrong_delivery = books != Books::default();
        self.findings.wrong_capacity = self.fill() != self.capacity;
        if drift == Drift::ToEmpty {
            self.drain();
        }
        self.level = None;
        std::mem::take(&mut self.findings)
    }

    /// Bounds `fill` and `drain`, so that a broken channel cannot keep them going for ever.
    fn most_calls(&self) -> usize {
        2 * (self.capacity + self.allowance) + 8
    }

    fn fill(&mut self) -> usize {
        (0..self.most_calls()).take_while(|_| self.send()).count()
    }

    fn drain(&mut self) {
        (0..self.most_calls())
            .take_while(|_| self.recv())
            .for_each(drop);
    }

    fn send(&mut self) -> bool {
        let sent = self.actor.send();
        let Some(level) = &mut self.level else {
            return sent;
        };
        if sent {
            *level += 1;
        } else {
            let sent_since = |id: usize| self.actor.board.sent(id) - self.sent_before_empty[id];
            let others = self.allowance as i64 + self.parked.map_or(0, sent_since) as i64;
            self.findings.false_full |= *level + others < self.capacity as i64;
        }
        sent
    }

    fn recv(&mut self) -> bool {
        for (id, sent) in self.sent_before_call.iter_mut().enumerate() {
            *sent = self.actor.board.sent(id);
        }
        let Some(message) = self.actor.recv() else {
            std::mem::swap(&mut self.sent_before_empty, &mut self.sent_before_call);
            self.level = Some(0);
            return false;
        };
        // If this was sent before an Empty and is only taken now, then it was there all along.
        let (sender, count) = origin(message);
        self.findings.false_empty |= self
            .sent_before_empty
            .get(sender)
            .is_some_and(|&n| count < n);
        self.level = self.level.map(|level| level - 1);
        true
    }
}
