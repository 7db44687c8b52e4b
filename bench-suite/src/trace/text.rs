//! From a file's bytes to text with plain line ends.

use anyhow::{Context, Result, bail};

/// A decoded file.
pub struct Text {
    pub contents: String,
    /// Whether the bytes were in no Unicode encoding, and were read as Latin-1.
    pub legacy: bool,
}

pub fn decode(bytes: Vec<u8>) -> Result<Text> {
    let mut legacy = false;
    let mut contents = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] => utf32(&bytes, u32::from_le_bytes)?,
        [0, 0, 0xfe, 0xff, ..] => utf32(&bytes, u32::from_be_bytes)?,
        // Without a byte-order mark, UTF-16 shows in the zero half of an ASCII letter.
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => utf16(&bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => utf16(&bytes, u16::from_be_bytes)?,
        [b'P', b'K', 3, 4, ..] => bail!("it is a workbook or a zip archive; save it as CSV"),
        [0x1f, 0x8b, ..] => bail!("it is compressed with gzip; unpack it first"),
        // Only names can suffer from a wrong code page, and different names stay different.
        _ => String::from_utf8(bytes).unwrap_or_else(|error| {
            legacy = true;
            let bytes = error.as_bytes();
            let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
            bytes.iter().copied().map(char::from).collect()
        }),
    };
    // Files that were joined end to end have marks in the middle too. DOS ended files with 0x1a.
    if contents.contains(['\u{feff}', '\u{1a}']) {
        contents.retain(|letter| !matches!(letter, '\u{feff}' | '\u{1a}'));
    }
    if contents.contains('\r') {
        contents = contents.replace("\r\n", "\n").replace('\r', "\n");
    }
    if let Some((before, _)) = contents.split_once('\0') {
        let line = before.matches('\n').count() + 1;
        bail!("line {line}: there is a zero byte, so the file is damaged or is not text");
    }
    Ok(Text { contents, legacy })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (units, rest) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(units.iter().copied().map(unit)).collect();
    text.ok()
        .filter(|_| rest.is_empty())
        .context("it starts as UTF-16, but is damaged")
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String> {
    let (units, rest) = bytes.as_chunks();
    let text: Option<String> = units
        .iter()
        .map(|&bytes| char::from_u32(unit(bytes)))
        .collect();
    text.filter(|_| rest.is_empty())
        .context("it starts as UTF-32, but is damaged")
}
