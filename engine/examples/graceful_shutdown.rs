//! Stops taking work, finishes what was accepted, and gives up on the rest after a grace period.
//!
//! `close` does the first two: later sends fail and hand their job back, while receivers still get
//! all that is queued. Every accepted job is accounted for, as either finished or abandoned.
//!
//! Run with `cargo run -p ringway --example graceful_shutdown`.

use std::convert::Infallible;
use std::thread;
use std::time::Duration;

use ringway::{Receiver, SendError, Sender, select_biased};

const GRACE: Duration = Duration::from_secs(1);

/// Returns how many jobs were accepted.
fn submit(jobs: &Sender<usize>) -> usize {
    let mut accepted = 0;
    loop {
        match jobs.send(accepted) {
            Ok(()) => accepted += 1,
            Err(SendError(job)) => {
                println!("job {job} was refused, and is still ours");
                return accepted;
            }
        }
    }
}

/// Returns how many jobs were finished. Nothing is sent on `abort`: its closing is the signal, and
/// every worker sees it.
fn work(jobs: &Receiver<usize>, abort: &Receiver<Infallible>) -> usize {
    let mut finished = 0;
    loop {
        select_biased! {
            recv(abort) -> _ => return finished,
            recv(jobs) -> job => {
                let Ok(_job) = job else { return finished };
                // Stands for the work.
                thread::sleep(Duration::from_millis(5));
                finished += 1;
            }
        }
    }
}

fn main() {
    let (jobs, queue) = ringway::bounded(16);
    let (abort_tx, abort) = ringway::bounded(0);
    // Closes when the last worker has dropped its sender.
    let (running, all_stopped) = ringway::bounded::<Infallible>(0);

    thread::scope(|scope| {
        let producer = scope.spawn(|| submit(&jobs));
        let workers = [running.clone(), running.clone(), running].map(|running| {
            scope.spawn(|| {
                let _running = running;
                work(&queue, &abort)
            })
        });

        // Stands for Ctrl-C.
        thread::sleep(Duration::from_millis(50));
        jobs.close();
        println!("closed with {} jobs queued", jobs.len());

        if all_stopped
            .recv_timeout(GRACE)
            .is_err_and(|error| error.is_timeout())
        {
            abort_tx.close();
        }

        let accepted = producer.join().expect("the producer panicked");
        let finished = workers.map(|worker| worker.join().expect("a worker panicked"));
        let finished: usize = finished.iter().sum();
        let abandoned = queue.try_iter().count();
        println!("{accepted} accepted, {finished} finished, {abandoned} abandoned");
        assert_eq!(accepted, finished + abandoned);
    });
}
