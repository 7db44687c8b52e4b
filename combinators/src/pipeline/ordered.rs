//! Several workers that keep the order of their input.
//!
//! One more task numbers the items on the way in and sorts the results on the way out. It admits
//! an item only while the window has room, which also bounds the two channels to the workers.

use std::collections::VecDeque;

use ringway::{Receiver, Sender};

use super::link::{Inlet, MAX_GULP, Outlet};
use super::stage::Halted;
use super::step::{Step, Yield};
use super::task::Pacer;
use super::wiring::{Input, Site};
use super::worker::Worker;
use crate::until;

pub(super) fn wire<I: Send + 'static, S: Step<I>>(
    mut site: Site<'_, S::Output>,
    input: &Input<I>,
    workers: Vec<Worker<I, S>>,
    window: usize,
) {
    let (jobs_tx, jobs) = ringway::unbounded::<(u64, I)>();
    let (results_tx, results) = ringway::unbounded();
    let inlet = input.inlet(&site.stage, workers.len());
    for mut worker in workers {
        let (jobs, results, stage) = (jobs.clone(), results_tx.clone(), site.stage.clone());
        site.spawn(async move {
            let mut pacer = Pacer::default();
            while let Ok((sequence, item)) = jobs.recv_async().await {
                stage.keep_going()?;
                let done = (sequence, worker.process(item, sequence).await?);
                results.try_send(done).map_err(|_| Halted)?;
                pacer.note(1);
                if pacer.is_due() {
                    pacer.pause().await;
                }
            }
            Ok(())
        });
    }
    site.spawn(sequence(inlet, jobs_tx, results, site.outlet(), window));
}

async fn sequence<I, O>(
    mut inlet: Inlet<I>,
    jobs: Sender<(u64, I)>,
    results: Receiver<(u64, Yield<O>)>,
    mut outlet: Outlet<O>,
    window: usize,
) -> Result<(), Halted> {
    // A slot for each admitted item, from number `oldest` on, filled when its results arrive.
    let mut slots: VecDeque<Option<Yield<O>>> = VecDeque::new();
    let mut oldest = 0;
    let mut input_is_open = true;
    // Both directions move by the batch, which saves a wake-up for each item.
    let (mut admitted, mut numbered, mut finished) = (Vec::new(), Vec::new(), Vec::new());
    while input_is_open || !slots.is_empty() {
        let room = (window - slots.len()).min(MAX_GULP);
        let collect = results.recv_many_async(&mut finished, MAX_GULP);
        let collected = if input_is_open && room > 0 {
            match until(collect, inlet.append_to(&mut admitted, room)).await {
                Err(collected) => collected,
                Ok(has_more) => {
                    input_is_open = has_more?;
                    numbered.extend((oldest + slots.len() as u64..).zip(admitted.drain(..)));
                    slots.extend(numbered.iter().map(|_| None));
                    jobs.try_send_many(&mut numbered).map_err(|_| Halted)?;
                    continue;
                }
            }
        } else {
            collect.await
        };
        collected.map_err(|_| Halted)?;

        for (sequence, yielded) in finished.drain(..) {
            slots[(sequence - oldest) as usize] = Some(yielded);
        }
        while let Some(yielded) = slots.front_mut().and_then(Option::take) {
            slots.pop_front();
            oldest += 1;
            outlet.send_all(yielded).await?;
        }
    }
    Ok(())
}
