//! What a run was measured on and built with. Nothing here names a host, a user or a path.

use std::collections::BTreeMap;
use std::process::Command;
use std::{env, fmt, fs, thread};

use serde::{Deserialize, Serialize};

/// The hardware and operating system.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Machine {
    /// The processor's model name.
    pub cpu: String,
    /// The logical cores that the process may use.
    pub cores: usize,
    /// The operating system, as Rust names it.
    pub os: String,
    /// The processor's architecture.
    pub arch: String,
    /// The release of the operating system's kernel.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kernel: Option<String>,
}

impl Machine {
    /// Describes this machine.
    pub fn detect() -> Self {
        Self {
            cpu: cpu_model().unwrap_or_else(|| "unknown CPU".into()),
            cores: cores(),
            os: env::consts::OS.into(),
            arch: env::consts::ARCH.into(),
            kernel: kernel(),
        }
    }
}

impl fmt::Display for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            cpu,
            cores,
            os,
            arch,
            ..
        } = self;
        let plural = if *cores == 1 { "" } else { "s" };
        write!(f, "{cpu}, {cores} logical core{plural}, {os} {arch}")
    }
}

/// The logical cores that the process may use.
pub fn cores() -> usize {
    thread::available_parallelism().map_or(1, usize::from)
}

fn cpu_model() -> Option<String> {
    let name = match env::consts::OS {
        "windows" => env::var("PROCESSOR_IDENTIFIER").ok()?,
        "macos" => output_of("sysctl", &["-n", "machdep.cpu.brand_string"])?,
        _ => proc_field("/proc/cpuinfo", "model name")?,
    };
    Some(name.trim().to_owned()).filter(|name| !name.is_empty())
}

fn kernel() -> Option<String> {
    let release = match env::consts::OS {
        "linux" => fs::read_to_string("/proc/sys/kernel/osrelease").ok()?,
        "windows" => output_of("cmd", &["/c", "ver"])?,
        _ => output_of("uname", &["-r"])?,
    };
    Some(release.trim().to_owned()).filter(|release| !release.is_empty())
}

fn output_of(program: &str, arguments: &[&str]) -> Option<String> {
    let output = Command::new(program).args(arguments).output().ok()?;
    Some(String::from_utf8_lossy(&output.stdout).into())
}

/// The value of the first `field: value` line in one of Linux's status files.
pub(crate) fn proc_field(file: &str, field: &str) -> Option<String> {
    fs::read_to_string(file).ok()?.lines().find_map(|line| {
        let (name, value) = line.split_once(':')?;
        (name.trim() == field).then(|| value.trim().to_owned())
    })
}

/// How the program was built.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Toolchain {
    /// The version of ringway and of this program.
    pub ringway: String,
    /// The commit that it was built from, with `-dirty` if the sources differed from it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub commit: Option<String>,
    /// The output of `rustc --version`.
    pub rustc: String,
    /// The target triple.
    pub target: String,
    /// False for a debug build, whose timings mean little.
    pub optimized: bool,
    /// The version of each peer crate.
    pub peers: BTreeMap<String, String>,
    /// Go's version, if Go took part.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub go: Option<String>,
}

impl Toolchain {
    /// Describes this build.
    pub fn detect() -> Self {
        Self {
            ringway: env!("CARGO_PKG_VERSION").into(),
            commit: option_env!("BENCH_COMMIT").map(Into::into),
            rustc: env!("BENCH_RUSTC").into(),
            target: env!("BENCH_TARGET").into(),
            optimized: env!("BENCH_OPT_LEVEL") != "0",
            peers: env!("BENCH_PEERS")
                .split(' ')
                .filter_map(|pair| pair.split_once('='))
                .map(|(name, version)| (name.into(), version.into()))
                .collect(),
            go: None,
        }
    }
}
