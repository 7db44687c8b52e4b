//! The folder that a run writes to.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

/// A folder that is known to be writable. Its files appear whole or not at all.
#[derive(Debug)]
pub struct OutputDir {
    path: PathBuf,
}

impl OutputDir {
    /// Creates the folder if need be, and proves that it can be written to. Call it before measuring.
    pub fn create(path: &Path) -> Result<Self> {
        fs::create_dir_all(path)
            .and_then(|()| scratch_file(path)?.write_all(b"probe"))
            .with_context(|| format!("cannot write to the output folder {}", path.display()))?;
        Ok(Self { path: path.into() })
    }

    /// Where the folder is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Replaces the file `name`, which may be in a subfolder, in one step.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<()> {
        let target = self.path.join(name);
        replace(&target, contents.as_ref())
            .with_context(|| format!("cannot write {}", target.display()))
    }
}

/// Writes to standard output. A reader that has gone, such as `head`, is no reason to lose a run.
pub fn print(text: &str) {
    io::stdout().write_all(text.as_bytes()).ok();
}

fn replace(target: &Path, contents: &[u8]) -> io::Result<()> {
    let folder = target.parent().unwrap_or(Path::new("."));
    fs::create_dir_all(folder)?;
    let mut file = scratch_file(folder)?;
    file.write_all(contents)?;
    file.persist(target)?;
    Ok(())
}

fn scratch_file(folder: &Path) -> io::Result<NamedTempFile> {
    // `File::create_new` gives the usual permissions, where tempfile's own would be private.
    tempfile::Builder::new()
        .prefix(".ringway-bench-")
        .make_in(folder, |path| fs::File::create_new(path))
}
