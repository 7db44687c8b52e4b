//! Enters a merge of your own in the benchmark: a thread for each source, over std's channels.
//!
//! ```sh
//! cargo run --release --example own_merge -- --sources 2,16 --budget 30s
//! ```

use std::process::ExitCode;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use ringway_bench::{Contender, CountingAllocator, Setup};

// This is optional. It lets the reports give allocations and memory.
#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

struct StdThreads;

impl<M: Send + 'static> Contender<M> for StdThreads {
    const NAME: &'static str = "std-threads";
    type Sender = SyncSender<M>;
    type Receiver = Receiver<M>;

    fn open(setup: &Setup) -> Result<(Vec<SyncSender<M>>, Receiver<M>), String> {
        let capacity = setup.capacity().ok_or("its channels are bounded")?;
        if setup.sources() > 256 {
            return Err("it would need too many threads".into());
        }
        let (merged, output) = sync_channel(capacity);
        let mut senders = Vec::new();
        for _ in 0..setup.sources() {
            let (sender, source) = sync_channel(capacity);
            let merged = merged.clone();
            setup.spawn_thread(move || {
                for message in source {
                    if merged.send(message).is_err() {
                        break;
                    }
                }
            })?;
            senders.push(sender);
        }
        Ok((senders, output))
    }

    fn send(sender: &mut SyncSender<M>, message: M) -> bool {
        sender.send(message).is_ok()
    }

    fn recv(output: &mut Receiver<M>) -> Option<M> {
        output.recv().ok()
    }
}

fn main() -> ExitCode {
    ringway_bench::run(&[&StdThreads])
}
