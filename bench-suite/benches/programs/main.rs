//! Small whole programs, in which threads and tasks do real work and every core is busy.
//!
//! Run them with `cargo bench -p ringway-bench --bench programs`, and add `-- --help` for the flags.

// `threads.rs` is compiled twice, as a user's program would be after changing one line.
#![allow(clippy::duplicate_mod)]

mod contest;
mod libraries;
mod tasks;
mod work;

#[path = "."]
mod on_ringway {
    use ringway as channel;
    pub mod threads;
}

#[path = "."]
mod on_crossbeam {
    use crossbeam_channel as channel;
    pub mod threads;
}

use std::num::NonZeroUsize;

use clap::Parser;

use contest::{Contender, Contest, print_table};
use libraries::{AsyncChannel, Facade, Ringway, Tachyonix, Tokio};

/// A name, and a function that runs the program and returns a checksum of its results.
type Program = (&'static str, fn() -> u64);

/// Times whole programs on ringway and on its peers, in interleaved rounds.
#[derive(Parser)]
struct Flags {
    /// Run only the programs whose names contain one of these.
    programs: Vec<String>,
    /// How often each program runs on each library.
    #[arg(long, default_value = "11")]
    rounds: NonZeroUsize,
    /// Run on this library alone and print no table, for a profiler.
    #[arg(long, value_parser = libraries().map(|(library, _)| library))]
    only: Option<String>,
    /// `cargo bench` passes it. Without it, as under `cargo test`, nothing runs.
    #[arg(long, hide = true)]
    bench: bool,
}

fn libraries() -> [(&'static str, Vec<Program>); 7] {
    [
        ("ringway", on_ringway::threads::PROGRAMS.to_vec()),
        ("crossbeam", on_crossbeam::threads::PROGRAMS.to_vec()),
        ("ringway-async", tasks::programs::<Ringway>()),
        ("facade", tasks::programs::<Facade>()),
        ("tokio", tasks::programs::<Tokio>()),
        ("tachyonix", tasks::programs::<Tachyonix>()),
        ("async-channel", tasks::programs::<AsyncChannel>()),
    ]
}

fn contests(flags: &Flags) -> Vec<Contest> {
    let mut contests = Vec::<Contest>::new();
    for (library, programs) in libraries() {
        for (program, run) in programs {
            let is_named = flags.programs.iter().any(|part| program.contains(part));
            let is_wanted = (is_named || flags.programs.is_empty())
                && flags.only.as_ref().is_none_or(|only| only == library);
            let contender = Contender::new(library, run);
            match contests.iter_mut().find(|it| it.program == program) {
                _ if !is_wanted => {}
                Some(contest) => contest.contenders.push(contender),
                None => contests.push(Contest {
                    program,
                    contenders: vec![contender],
                }),
            }
        }
    }
    contests
}

fn main() {
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    let flags = Flags::parse();
    let mut contests = contests(&flags);
    if contests.is_empty() {
        return eprintln!("No program has such a name.");
    }
    for round in 0..flags.rounds.get() {
        contests.iter_mut().for_each(|it| it.run_round(round));
    }
    println!("Each ratio is the rival's time over ours, so above 1 ringway is ahead.");
    let peers = ["tachyonix", "tokio", "async-channel"];
    print_table("Threads", &contests, "ringway", &["crossbeam"]);
    print_table("Tasks", &contests, "ringway-async", &peers);
    print_table("Tasks on the tokio facade", &contests, "facade", &["tokio"]);
}
