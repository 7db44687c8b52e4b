//! A trace's bytes, which can be read from the start any number of times.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::MAX_FILE_BYTES;
use crate::text::{Lines, too_large};

/// A longer stream is kept in a temporary file.
const BYTES_IN_MEMORY: usize = 8 << 20;

trait Rewindable: Read + Seek {}

impl<T: Read + Seek> Rewindable for T {}

/// A file, or a copy of a stream.
pub struct Input<'a> {
    /// As the user typed it.
    pub path: &'a Path,
    bytes: Box<dyn Rewindable>,
}

impl<'a> Input<'a> {
    pub fn open(path: &'a Path) -> Result<Self> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        ensure!(metadata.len() <= MAX_FILE_BYTES, too_large(MAX_FILE_BYTES));
        if metadata.is_dir() || metadata.is_file() {
            Ok(Self {
                path,
                bytes: Box::new(file),
            })
        } else {
            Self::copy_of(path, file)
        }
    }

    pub fn copy_of(path: &'a Path, stream: impl Read) -> Result<Self> {
        let mut copy = tempfile::spooled_tempfile(BYTES_IN_MEMORY);
        let length = std::io::copy(&mut stream.take(MAX_FILE_BYTES + 1), &mut copy)
            .context("cannot copy it to a temporary file")?;
        ensure!(length <= MAX_FILE_BYTES, too_large(MAX_FILE_BYTES));
        Ok(Self {
            path,
            bytes: Box::new(copy),
        })
    }

    /// The lines, from the first.
    pub fn lines(&mut self) -> Result<Lines<'_>> {
        self.bytes.rewind()?;
        Lines::new(&mut self.bytes, MAX_FILE_BYTES)
    }
}
