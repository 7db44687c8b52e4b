//! Instruction counts of ringway's hot paths, under callgrind. They hardly vary between runs, so
//! CI can hold them to limits where it could not hold timings.

mod limits;
mod paths;

use std::process::{Command, Stdio};

/// It must be the version of the iai-callgrind crate. `.ci/instructions` reads it from here.
const RUNNER_VERSION: &str = "0.16.1";

/// iai-callgrind's own `main`, kept in a module so that ours can look for the tools first.
mod harness {
    use crate::limits::hot_paths;

    iai_callgrind::main!(library_benchmark_groups = hot_paths);

    pub fn run() {
        main();
    }
}

fn main() {
    let has_flag = |flag: &str| std::env::args().any(|argument| argument == flag);
    // The runner starts this program again, under callgrind.
    if has_flag("--iai-run") {
        return harness::run();
    }
    // `cargo test --all-targets` also comes here, with a build that the limits do not suit.
    if !has_flag("--bench") {
        return;
    }
    let mut missing = Vec::new();
    if version_of("valgrind").is_none() {
        missing.push("valgrind, for example with `apt-get install valgrind`".to_owned());
    }
    if !version_of("iai-callgrind-runner").is_some_and(|text| text.contains(RUNNER_VERSION)) {
        missing.push(format!(
            "the runner, with `cargo install iai-callgrind-runner --version {RUNNER_VERSION}`"
        ));
    }
    if missing.is_empty() {
        return harness::run();
    }
    eprintln!(
        "Skipped the instruction counts. To run them, install {}.",
        missing.join(", and ")
    );
    if std::env::var_os("RINGWAY_REQUIRE_INSTRUCTION_COUNTS").is_some() {
        std::process::exit(1);
    }
}

/// All that `program --version` prints, if the program is there.
fn version_of(program: &str) -> Option<String> {
    let output = Command::new(program)
        .arg("--version")
        .stdin(Stdio::null())
        .output()
        .ok()?;
    Some(String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned())
}
