//! Samples that another process takes.

use std::process::{Child, Output};
use std::time::Duration;

use anyhow::{Result, bail};

use super::interrupt;

/// Waits for `child`, which prints less than a pipe holds. An interrupt kills it.
pub fn output(mut child: Child) -> Result<Output> {
    if interrupt::poll(Duration::MAX, || !matches!(child.try_wait(), Ok(None))).is_err() {
        child.kill()?;
        child.wait()?;
        bail!("interrupted");
    }
    Ok(child.wait_with_output()?)
}
