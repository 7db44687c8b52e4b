//! What the programs do between their messages.

use std::io::{BufWriter, Write};

/// Steps of [`compute`] that take about a microsecond.
pub const MICROSECOND: u32 = 700;

/// Scrambles `value`. Each step needs the last, so the time is in proportion to `steps`.
#[inline(never)]
pub fn compute(mut value: u64, steps: u32) -> u64 {
    for _ in 0..steps {
        value = (value ^ (value >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1;
    }
    value
}

pub fn log_line(source: u64, value: u64) -> String {
    format!("level=info source={source} result={value:016x}\n")
}

/// A buffered file that keeps nothing but a checksum, which does not depend on the order of lines.
pub struct Log {
    file: BufWriter<std::io::Sink>,
    pub checksum: u64,
}

impl Log {
    pub fn new() -> Self {
        let file = BufWriter::new(std::io::sink());
        Self { file, checksum: 0 }
    }

    pub fn write(&mut self, line: &str) {
        self.checksum += line.bytes().map(u64::from).sum::<u64>();
        self.file.write_all(line.as_bytes()).unwrap();
    }
}

/// Adds up results in any order.
pub fn checksum(results: impl IntoIterator<Item = u64>) -> u64 {
    results.into_iter().fold(0, u64::wrapping_add)
}
