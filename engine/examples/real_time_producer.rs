//! A producer with a deadline, such as an audio callback, that must never wait for its consumer.
//!
//! Its calls on an spsc channel are wait-free. With `WaitStrategy::Poll` the consumer looks again on a
//! timer, so the producer has nobody to wake and never enters the kernel.
//!
//! Run with `cargo run -p ringway --example real_time_producer`.

use std::thread;
use std::time::Duration;

use ringway::spsc::{Receiver, Sender};
use ringway::{Builder, TrySendError, WaitStrategy};

const BLOCKS: usize = 200;
const CAPACITY: usize = 16;

type Block = [f32; 1024];

/// Returns how many blocks there was no room for.
fn capture(mut blocks: Sender<Block>) -> usize {
    let mut overruns = 0;
    for number in 0..BLOCKS {
        // Stands for the device's clock.
        thread::sleep(Duration::from_millis(1));
        let record = |block: &mut Block| {
            for (sample, time) in block.iter_mut().zip(number * 1024..) {
                *sample = (time as f32 / 10.0).sin();
            }
            true
        };
        match blocks.try_send_in_place(|| [0.0; 1024], record) {
            Ok(_) => {}
            Err(TrySendError::Full(())) => overruns += 1,
            Err(TrySendError::Disconnected(())) => break,
        }
    }
    overruns
}

/// Returns how many blocks came, and their loudest sample.
fn meter(mut blocks: Receiver<Block>) -> (usize, f32) {
    let (mut received, mut peak) = (0, 0.0_f32);
    while blocks.wait_for_message().is_ok() {
        let loudest = |block: &mut Block| block.iter().fold(peak, |peak, it| it.abs().max(peak));
        peak = blocks.try_recv_in_place(loudest).expect("a block is there");
        received += 1;
        if received % 50 == 0 {
            // A slow frame costs blocks, but never delays the producer.
            thread::sleep(Duration::from_millis(40));
        }
    }
    (received, peak)
}

fn main() {
    let strategy = WaitStrategy::Poll(Duration::from_millis(5));
    let (tx, rx) = Builder::new().wait(strategy).spsc(CAPACITY);
    let producer = thread::spawn(move || capture(tx));
    let (received, peak) = meter(rx);
    let overruns = producer.join().expect("the producer panicked");
    println!("{received} blocks received, {overruns} dropped, peak {peak:.2}");
    assert_eq!(received + overruns, BLOCKS);
}
