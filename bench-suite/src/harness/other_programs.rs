//! How much of the CPUs other programs used during a run. Only Linux tells.

use std::fs;
use std::time::{Duration, Instant};

use super::allowed_cpus;
use crate::cpu;

/// `/proc` counts in hundredths of a second, so a shorter run cannot be judged.
const SHORTEST: Duration = Duration::from_millis(250);
const TICK_S: f64 = 0.01;

/// Measures from the moment at which it is made.
#[derive(Debug)]
pub struct OtherPrograms {
    cpus: Vec<usize>,
    since: Instant,
    explained_s: Option<f64>,
}

impl OtherPrograms {
    pub fn watch() -> Self {
        let cpus = allowed_cpus();
        Self {
            explained_s: explained_s(&cpus),
            since: Instant::now(),
            cpus,
        }
    }

    /// Their share of the time of the CPUs that this process may use, from 0 to 1.
    pub fn share(&self) -> Option<f64> {
        let length = Some(self.since.elapsed()).filter(|length| *length >= SHORTEST)?;
        let explained_s = explained_s(&self.cpus)? - self.explained_s?;
        let share = 1.0 - explained_s / (length.as_secs_f64() * self.cpus.len().max(1) as f64);
        Some((share.clamp(0.0, 1.0) * 100.0).round() / 100.0)
    }
}

/// The time in which `cpus` were idle, stolen by the host, or running us or our children.
fn explained_s(cpus: &[usize]) -> Option<f64> {
    let ticks = |fields: &str, wanted: &[usize]| -> Option<f64> {
        let field = |&index: &usize| fields.split_whitespace().nth(index)?.parse::<f64>().ok();
        wanted.iter().map(field).sum()
    };
    let (system, own) = (
        fs::read_to_string("/proc/stat").ok()?,
        fs::read_to_string("/proc/self/stat").ok()?,
    );
    let unused = |cpu: &usize| {
        let label = format!("cpu{cpu} ");
        let fields = system.lines().find_map(|line| line.strip_prefix(&label))?;
        // Idle, waiting for a disk, and stolen.
        ticks(fields, &[3, 4, 7])
    };
    let unused: f64 = cpus.iter().map(unused).sum::<Option<f64>>()?;
    let of_children = ticks(own.rsplit_once(')')?.1, &[13, 14])?;
    Some((unused + of_children) * TICK_S + cpu::process_time().as_secs_f64())
}
