//! The table of limits.

// The macros make public items without documentation.
#![allow(missing_docs)]

use iai_callgrind::{
    Callgrind, EventKind, LibraryBenchmarkConfig, library_benchmark, library_benchmark_group,
};
use ringway::WaitStrategy;

use crate::paths::{self, Load, MESSAGES, Work};

const POLL: WaitStrategy = WaitStrategy::Poll(std::time::Duration::from_millis(1));

// Each number is the most instructions that sending and receiving one message may take, on x86-64.
// Callgrind prints the count for 1,000 messages.
#[library_benchmark]
#[bench::try_calls(args = (paths::try_calls()), config = at_most(88))]
#[bench::monitored_try_calls(args = (paths::monitored_try_calls()), config = at_most(88))]
#[bench::spsc_try_calls(args = (paths::spsc_try_calls(WaitStrategy::Adaptive)), config = at_most(100))]
#[bench::polled_spsc_try_calls(args = (paths::spsc_try_calls(POLL)), config = at_most(76))]
#[bench::rtrb_try_calls(args = (paths::rtrb_try_calls()), config = at_most(60))]
#[bench::blocking_calls(args = (paths::blocking_calls()), config = at_most(86))]
#[bench::async_calls(args = (paths::async_calls(false)), config = at_most(145))]
#[bench::async_calls_with_budget(args = (paths::async_calls(true)), config = at_most(197))]
#[bench::woken_receive(args = (paths::woken_receive()), config = at_most(640))]
#[bench::woken_receive_on_tachyonix(args = (paths::woken_receive_on_tachyonix()), config = at_most(300))]
#[bench::full_and_empty(args = (paths::full_and_empty()), config = at_most(163))]
#[bench::batches_of_50(args = (paths::batches(50)), config = at_most(41))]
#[bench::select_2_turns(args = (paths::select(2, Load::Turns)), config = at_most(345))]
#[bench::select_2_hot(args = (paths::select(2, Load::Hot)), config = at_most(123))]
#[bench::select_4096_turns(args = (paths::select(4096, Load::Turns)), config = at_most(540))]
#[bench::select_4096_hot(args = (paths::select(4096, Load::Hot)), config = at_most(123))]
// A cost must not outlast its cause, or grow faster than it: each pair has about the same limit.
#[bench::two_streams(args = (paths::shared_by_streams(0)), config = at_most(2100))]
#[bench::two_streams_after_2000(args = (paths::shared_by_streams(2000)), config = at_most(2650))]
#[bench::send_arms_250(args = (paths::send_arms(250)), config = at_most(4150))]
#[bench::send_arms_4000(args = (paths::send_arms(4000)), config = at_most(4400))]
fn thousand_messages(mut work: Work) -> Work {
    work();
    // Handing it back leaves the channels' drop out of the count.
    work
}

fn at_most(instructions_a_message: u64) -> LibraryBenchmarkConfig {
    let mut config = LibraryBenchmarkConfig::default();
    let mut callgrind = Callgrind::with_args(["--cache-sim=no"]);
    if cfg!(target_arch = "x86_64") {
        callgrind.hard_limits([(EventKind::Ir, instructions_a_message * MESSAGES)]);
    }
    config.tool(callgrind);
    config
}

library_benchmark_group!(name = hot_paths; benchmarks = thousand_messages);
