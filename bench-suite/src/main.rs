//! The `ringway-bench` program.

use std::process::ExitCode;

use ringway_bench::CountingAllocator;

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

fn main() -> ExitCode {
    ringway_bench::run(&[])
}
