//! A blocking thread feeds a tokio service, and waits for each answer.
//!
//! One channel has a blocking end and an async end, so there is no `spawn_blocking` and no bridge.
//! In a real service, turn on the `tokio` feature, so that a busy channel lets other tasks run.
//!
//! Run with `cargo run -p ringway --example thread_to_tokio`.

use std::thread;
use std::time::Duration;

use ringway::{Receiver, Sender};

struct Request {
    line: String,
    reply: Sender<usize>,
}

/// Ends when every sender has gone and the queue is drained.
async fn count_words(requests: Receiver<Request>) {
    while let Ok(request) = requests.recv_async().await {
        // Stands for a call over the network.
        tokio::time::sleep(Duration::from_millis(5)).await;
        let words = request.line.split_whitespace().count();
        // If the caller has gone, nobody wants the answer.
        let _ = request.reply.send_async(words).await;
    }
}

/// Stands for code that must block, such as a driver or a C library.
fn read_lines(requests: Sender<Request>) -> usize {
    let (reply, replies) = ringway::unbounded();
    for number in 1..=20 {
        let request = Request {
            line: "word ".repeat(number),
            reply: reply.clone(),
        };
        // Blocks while the queue is full, which holds the thread to the service's pace.
        if requests.send(request).is_err() {
            break;
        }
    }
    drop(reply);
    replies.iter().sum()
}

fn main() -> std::io::Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    let (requests, queue) = ringway::bounded(4);
    for _ in 0..3 {
        runtime.spawn(count_words(queue.clone()));
    }
    drop(queue);

    let reader = thread::spawn(move || read_lines(requests));
    let words = reader.join().expect("the reader panicked");
    println!("the service counted {words} words");
    assert_eq!(words, 210);
    Ok(())
}
