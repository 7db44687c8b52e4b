//! The `ringway-bench` program.

use std::process::ExitCode;

use ringway_bench::allocation::CountingAllocator;

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

fn main() -> ExitCode {
    ringway_bench::cli::main()
}
