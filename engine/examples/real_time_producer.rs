//! A producer with a deadline, such as an audio callback, that must never wait for its consumer.
//!
//! `try_send` on a bounded channel finishes whatever other threads are doing. Waking a parked
//! consumer is a system call, though. This consumer therefore polls on its own timer and never
//! parks on the channel, so the producer has nobody to wake.
//!
//! Run with `cargo run -p ringway --example real_time_producer`.

use std::thread;
use std::time::Duration;

use ringway::{Receiver, Sender, TryRecvError, TrySendError};

const BLOCKS: usize = 200;
const CAPACITY: usize = 16;

/// Plain data: dropping a refused block frees no memory.
type Block = [f32; 64];

/// Returns how many blocks there was no room for.
fn capture(blocks: Sender<Block>) -> usize {
    let mut overruns = 0;
    for number in 0..BLOCKS {
        // Stands for the device's clock.
        thread::sleep(Duration::from_millis(1));
        let block = std::array::from_fn(|sample| ((number * 64 + sample) as f32 / 10.0).sin());
        match blocks.try_send(block) {
            Ok(()) => {}
            Err(TrySendError::Full(_)) => overruns += 1,
            Err(TrySendError::Disconnected(_)) => break,
        }
    }
    overruns
}

/// Returns how many blocks came, and their loudest sample.
fn meter(blocks: Receiver<Block>) -> (usize, f32) {
    let (mut received, mut peak) = (0, 0.0_f32);
    let mut batch = Vec::with_capacity(CAPACITY);
    for frame in 1.. {
        if blocks.try_recv_many(&mut batch, CAPACITY) == Err(TryRecvError::Disconnected) {
            break;
        }
        received += batch.len();
        peak = batch.drain(..).flatten().map(f32::abs).fold(peak, f32::max);
        // Every tenth frame is slow. That costs blocks, but never delays the producer.
        thread::sleep(Duration::from_millis(if frame % 10 == 0 { 40 } else { 5 }));
    }
    (received, peak)
}

fn main() {
    let (tx, rx) = ringway::bounded(CAPACITY);
    let producer = thread::spawn(move || capture(tx));
    let (received, peak) = meter(rx);
    let overruns = producer.join().expect("the producer panicked");
    println!("{received} blocks received, {overruns} dropped, peak {peak:.2}");
    assert_eq!(received + overruns, BLOCKS);
}
