//! Steps through JSON as a stream, since a whole trace may be one value on one line.

use anyhow::{Result, ensure};

use crate::text::{Lines, MAX_ROW_BYTES};

/// Skips white space and any of `filler`, and gives the byte after them.
pub fn peek_past(lines: &mut Lines<'_>, filler: &[u8]) -> Result<Option<u8>> {
    loop {
        let text = lines.buffered()?.as_bytes();
        let is_filler = |byte: &&u8| byte.is_ascii_whitespace() || filler.contains(byte);
        let length = text.iter().take_while(is_filler).count();
        let next = text.get(length).copied();
        lines.consume(length);
        if next.is_some() || length == 0 {
            return Ok(next);
        }
    }
}

/// Reads a member's key, and gives it with the first byte of its value. `None` ends the object.
pub fn next_key(lines: &mut Lines<'_>) -> Result<Option<(String, u8)>> {
    let Some(first) = peek_past(lines, b",")? else {
        return Ok(None);
    };
    if first == b'}' {
        lines.consume(1);
        return Ok(None);
    }
    let (line, mut key) = (lines.line() + 1, String::new());
    take_value(lines, &mut key, MAX_ROW_BYTES)?;
    let key = serde_json::from_str::<String>(&key).ok();
    let member = key.zip(peek_past(lines, b":")?);
    ensure!(
        member.is_some(),
        "line {line}: the JSON is broken or cut short here"
    );
    Ok(member)
}

/// Passes over one value, and adds it to `text`. False if it had more than `limit` bytes, in which
/// case `text` lacks its end.
pub fn take_value(lines: &mut Lines<'_>, text: &mut String, limit: usize) -> Result<bool> {
    let (mut nesting, mut total) = (Nesting::default(), 0);
    loop {
        let ahead = lines.buffered()?;
        let end = nesting.end_in(ahead);
        let length = end.unwrap_or(ahead.len());
        total += length;
        if total <= limit {
            text.push_str(&ahead[..length]);
        }
        lines.consume(length);
        if end.is_some() || length == 0 {
            return Ok(total <= limit);
        }
    }
}

/// Finds where a value ends, a piece at a time.
#[derive(Default)]
struct Nesting {
    depth: usize,
    has_begun: bool,
    in_string: bool,
    is_escaped: bool,
}

impl Nesting {
    /// How much of `piece` belongs to the value, if it ends there. A value has at least one byte.
    fn end_in(&mut self, piece: &str) -> Option<usize> {
        for (at, byte) in piece.bytes().enumerate() {
            let has_begun = std::mem::replace(&mut self.has_begun, true);
            match byte {
                // A string cannot go on over a line end, so this value is broken.
                b'\n' if self.in_string => return Some(at + 1),
                _ if self.is_escaped => self.is_escaped = false,
                b'\\' => self.is_escaped = self.in_string,
                b'"' if self.in_string && self.depth == 0 => return Some(at + 1),
                b'"' => self.in_string = !self.in_string,
                _ if self.in_string => {}
                b'{' | b'[' => self.depth += 1,
                b'}' | b']' | b',' | b'\n' if self.depth == 0 && has_begun => return Some(at),
                b'}' | b']' if self.depth <= 1 => return Some(at + 1),
                b'}' | b']' => self.depth -= 1,
                _ => {}
            }
        }
        None
    }
}
