//! Samples taken in a child process that may use only one or two CPUs.
//!
//! Libraries count the CPUs once, so a process that began with many cannot pretend to have one.

use std::io::Read;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::Figures;
use crate::contenders::Contender;
use crate::harness::{allowed_cpus, child, confine_this_thread};

/// The hidden subcommand that the child processes run.
const CHILD_COMMAND: &str = "channels-child";

/// Where a sample runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Confinement {
    /// Every thread shares one CPU.
    SingleCpu,
    /// The threads share two CPUs with a process that never sleeps.
    BusyNeighbour,
}

/// Why samples cannot be confined on this system, if they cannot.
pub fn unavailable() -> Option<&'static str> {
    (!cfg!(target_os = "linux")).then_some("confining a process to some CPUs needs Linux")
}

/// Takes one sample of the trial named `trial` in a confined child process.
pub fn sample(
    confinement: Confinement,
    trial: &str,
    contender: Contender,
    timed: Duration,
) -> Result<Figures> {
    let (cpus, _neighbour) = match confinement {
        Confinement::SingleCpu => (1, None),
        Confinement::BusyNeighbour => (2, Some(Neighbour(spawn_on(2, &["spin"])?))),
    };
    let (contender, milliseconds) = (contender.to_string(), timed.as_millis().to_string());
    let output = child::output(spawn_on(
        cpus,
        &["sample", trial, &contender, &milliseconds],
    )?)?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(
        output.status.success(),
        "{} ({})",
        complaint.trim(),
        output.status
    );
    serde_json::from_slice(&output.stdout).context("cannot read the child process's figures")
}

/// The neighbour's whole life: burns a CPU until standard input closes, which it also does if the
/// parent is killed.
pub fn spin_until_input_closes() {
    std::thread::spawn(|| {
        for count in (0..u64::MAX).cycle() {
            std::hint::black_box(count);
        }
    });
    let _ = std::io::stdin().read_to_end(&mut Vec::new());
}

struct Neighbour(Child);

impl Drop for Neighbour {
    fn drop(&mut self) {
        // `wait` closes the child's standard input first.
        let _ = self.0.wait();
    }
}

fn spawn_on(cpus: usize, arguments: &[&str]) -> Result<Child> {
    let mut command = Command::new(std::env::current_exe()?);
    command.arg(CHILD_COMMAND).args(arguments);
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    // A child inherits the CPUs of the thread that starts it.
    let starter = std::thread::spawn(move || {
        let mut allowed = allowed_cpus();
        allowed.truncate(cpus);
        confine_this_thread(&allowed).context("cannot choose CPUs")?;
        command.spawn().context("cannot start a child process")
    });
    starter
        .join()
        .ok()
        .context("cannot start a child process")?
}
