//! Turns results into the files that people read.

use anyhow::Result;

use crate::output::OutputDir;
use crate::results::Results;

/// Writes every report that `results` has data for. `results.json` itself is [`Results::save`]'s job.
pub fn write_all(results: &Results, out: &OutputDir) -> Result<()> {
    let lines: Vec<String> = results
        .figures()
        .iter()
        .map(|f| {
            format!(
                "- {}, {}, {}: {} {}\n",
                f.group, f.cell, f.contender, f.summary, f.unit
            )
        })
        .collect();
    out.write("report.md", lines.concat())
}
