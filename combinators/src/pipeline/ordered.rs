//! Several workers that keep the order of their input.
//!
//! The workers share one inlet, which a free worker holds while it takes an item and its number. So
//! nothing leaves the input before a worker is there for it. One more task sorts the results, and
//! tells the inlet's holder how far it has got, which bounds the channel between them.

use std::collections::VecDeque;

use ringway::{Receiver, Sender};

use super::link::{Inlet, MAX_GULP, Outlet};
use super::stage::Halted;
use super::step::Step;
use super::task::Checkpoint;
use super::wiring::{Input, Site};
use super::worker::Worker;
use crate::contract::pop;

pub(super) fn wire<I: Send + 'static, S: Step<I>>(
    mut site: Site<'_, S::Output>,
    input: &Input<I>,
    workers: Vec<Worker<I, S>>,
    window: usize,
) {
    let (progress_tx, progress) = ringway::bounded(1);
    let (finished_tx, finished) = ringway::unbounded();
    let (give_back, shared) = ringway::bounded(1);
    let admission = Box::new(Admission {
        inlet: input.inlet(&site.stage, 1),
        next: 0,
        passed_on: 0,
        window: window as u64,
        progress,
    });
    assert!(give_back.try_send(admission).is_ok(), "the channel is new");

    for mut worker in workers {
        let (give_back, shared) = (give_back.clone(), shared.clone());
        let finished = finished_tx.clone();
        site.spawn(async move {
            let (mut item, mut results) = (Vec::new(), Vec::new());
            loop {
                let mut admission = shared.recv_async().await.map_err(|_| Halted)?;
                let admitted = admission.admit(&mut item).await?;
                give_back.try_send(admission).map_err(|_| Halted)?;
                let Some(sequence) = admitted else {
                    return Ok(());
                };
                worker.process(&mut item, &mut results, sequence).await?;
                hand_in(&finished, sequence, &mut results)?;
            }
        });
    }
    let checkpoint = Checkpoint::new(&site.stage);
    site.spawn(sort(finished, progress_tx, site.outlet(), checkpoint));
}

struct Admission<I> {
    inlet: Inlet<I>,
    next: u64,
    /// The latest that has been read from `progress`: how many items have left the window.
    passed_on: u64,
    window: u64,
    progress: Receiver<u64>,
}

impl<I> Admission<I> {
    /// Moves the next item to `item` and returns its number, or `None` after the whole input.
    async fn admit(&mut self, item: &mut Vec<I>) -> Result<Option<u64>, Halted> {
        while self.next - self.passed_on == self.window {
            self.passed_on = self.progress.recv_async().await.map_err(|_| Halted)?;
        }
        if !self.inlet.has_next().await? {
            return Ok(None);
        }
        item.push(pop(&mut self.inlet.ahead));
        self.next += 1;
        Ok(Some(self.next - 1))
    }
}

/// One item's results. The usual lone one needs no allocation.
enum Results<O> {
    One(O),
    Other(Vec<O>),
}

fn hand_in<O>(
    finished: &Sender<(u64, Results<O>)>,
    sequence: u64,
    results: &mut Vec<O>,
) -> Result<(), Halted> {
    let results = match results.len() {
        0 => Results::Other(Vec::new()),
        1 => Results::One(results.swap_remove(0)),
        _ => Results::Other(std::mem::take(results)),
    };
    finished.try_send((sequence, results)).map_err(|_| Halted)
}

/// A place for the results of each item from number `oldest` on.
struct Window<O> {
    places: VecDeque<Option<Results<O>>>,
    oldest: u64,
}

impl<O> Window<O> {
    /// Takes in `arrived`, and appends to `due` the results whose turn has come.
    fn advance(&mut self, arrived: &mut Vec<(u64, Results<O>)>, due: &mut Vec<O>) {
        while let Some((sequence, results)) = arrived.pop() {
            let place = (sequence - self.oldest) as usize;
            if place >= self.places.len() {
                self.places.resize_with(place + 1, || None);
            }
            self.places[place] = Some(results);
        }
        while let Some(Some(_)) = self.places.front() {
            self.oldest += 1;
            match self.places.pop_front() {
                Some(Some(Results::One(result))) => due.push(result),
                Some(Some(Results::Other(mut results))) => due.append(&mut results),
                _ => {}
            }
        }
    }
}

async fn sort<O>(
    finished: Receiver<(u64, Results<O>)>,
    progress: Sender<u64>,
    mut outlet: Outlet<O>,
    mut checkpoint: Checkpoint,
) -> Result<(), Halted> {
    let mut window = Window {
        places: VecDeque::new(),
        oldest: 0,
    };
    let mut arrived = Vec::new();
    while let Ok(count) = finished.recv_many_async(&mut arrived, MAX_GULP).await {
        checkpoint.pacer.note(count);
        checkpoint.pass().await?;
        window.advance(&mut arrived, outlet.results());
        outlet.flush().await?;
        // It fails only once the workers have ended.
        let _ = progress.force_send(window.oldest);
    }
    Ok(())
}
