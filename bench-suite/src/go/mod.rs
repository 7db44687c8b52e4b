//! Builds and runs our Go program. Its source is in the binary, so an installed copy has it too.

use std::io::ErrorKind;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, fs};

use anyhow::{Context, Result, bail};
use serde::Deserialize;
use tempfile::TempDir;

use crate::harness::child;

const SOURCE: &str = include_str!("merges.go");

/// The program's exit status when it reaches its time limit.
const TOO_SLOW_STATUS: i32 = 3;

/// A way of merging in Go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GoStrategy {
    /// A goroutine for each source.
    Goroutines,
    /// `reflect.Select`, run by the consumer.
    ReflectSelect,
    /// Two-way merges, recursively.
    Tree,
}

/// The loads that the Go program can make.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GoLoad {
    /// To each source in turn.
    Saturated,
    /// To one source alone.
    Hot,
    /// Ten messages from each source, with the set-up counted.
    ShortLived,
}

/// One sample to take.
#[derive(Clone, Copy, Debug)]
pub struct GoJob {
    /// How to merge.
    pub strategy: GoStrategy,
    /// What to send.
    pub load: GoLoad,
    /// How many channels to merge.
    pub sources: usize,
    /// How many goroutines feed them.
    pub producers: usize,
    /// The capacity of every channel.
    pub capacity: usize,
    /// 8, 16, 64, 256 or 1024 bytes.
    pub message_size: usize,
    /// About how long to run.
    pub duration: Duration,
}

/// A run in which every message arrived, in its source's order.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct GoSample {
    /// How many messages.
    pub messages: u64,
    /// In what time.
    pub elapsed_ns: u64,
}

impl GoSample {
    /// The time that one message took.
    pub fn ns_per_message(&self) -> f64 {
        self.elapsed_ns as f64 / self.messages as f64
    }
}

/// The compiled program. It is deleted on drop.
#[derive(Debug)]
pub struct GoProgram {
    executable: PathBuf,
    version: String,
    _folder: TempDir,
}

impl GoProgram {
    /// Compiles the program, or gives the reason for skipping Go, fit to be put in a report.
    pub fn build() -> Result<Self, String> {
        let version = match Command::new("go").args(["env", "GOVERSION"]).output() {
            Err(error) if error.kind() == ErrorKind::NotFound => Err("go is not on PATH")?,
            Err(error) => Err(format!("go does not start: {error}"))?,
            Ok(output) => String::from_utf8_lossy(&output.stdout).trim().to_owned(),
        };
        Self::compile(version).map_err(|error| {
            // The details hold paths of this machine, so they stay out of the report.
            eprintln!("warning: {error:#}");
            "go could not build the benchmark, which needs Go 1.18 or later".into()
        })
    }

    fn compile(version: String) -> Result<Self> {
        let folder = TempDir::new().context("cannot make a folder for the Go program")?;
        let executable = folder
            .path()
            .join(format!("merges{}", env::consts::EXE_SUFFIX));
        fs::write(folder.path().join("merges.go"), SOURCE)?;
        let output = Command::new("go")
            .current_dir(folder.path())
            .args(["build", "-o"])
            .args([executable.as_os_str(), "merges.go".as_ref()])
            .output()?;
        if !output.status.success() {
            bail!(
                "go build failed: {}",
                String::from_utf8_lossy(&output.stderr).trim()
            );
        }
        Ok(Self {
            executable,
            version,
            _folder: folder,
        })
    }

    /// The version of Go that built it.
    pub fn version(&self) -> &str {
        &self.version
    }

    /// Takes one sample, after a warm-up.
    pub fn sample(&self, job: &GoJob) -> Result<GoSample> {
        self.sample_within(job, 128, Duration::from_secs(60))?
            .context("the Go program overran by a minute")
    }

    /// Takes one sample, trying `messages` first. Gives `None` if it overran by `time_limit`.
    pub fn sample_within(
        &self,
        job: &GoJob,
        messages: u64,
        time_limit: Duration,
    ) -> Result<Option<GoSample>> {
        let strategy = match job.strategy {
            GoStrategy::Goroutines => "goroutines",
            GoStrategy::ReflectSelect => "reflect-select",
            GoStrategy::Tree => "tree",
        };
        let load = match job.load {
            GoLoad::Saturated => "saturated",
            GoLoad::Hot => "hot",
            GoLoad::ShortLived => "short-lived",
        };
        let running = Command::new(&self.executable)
            .args([
                format!("-strategy={strategy}"),
                format!("-load={load}"),
                format!("-sources={}", job.sources),
                format!("-producers={}", job.producers),
                format!("-capacity={}", job.capacity),
                format!("-message-size={}", job.message_size),
                format!("-messages={messages}"),
                format!("-duration={}ns", job.duration.as_nanos()),
                format!("-time-limit={}ns", time_limit.as_nanos()),
            ])
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .context("the Go program does not start")?;
        let output = child::output(running)?;
        match output.status.code() {
            Some(0) => Ok(Some(serde_json::from_slice(&output.stdout)?)),
            Some(TOO_SLOW_STATUS) => Ok(None),
            _ => {
                let complaint = String::from_utf8_lossy(&output.stderr);
                let first_line = complaint.lines().next().unwrap_or_default();
                bail!("the Go program ended with {}: {first_line}", output.status)
            }
        }
    }
}
