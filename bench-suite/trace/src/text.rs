//! From a stream of bytes, gzipped or not and in any usual encoding, to numbered lines.

use std::io::{Cursor, Read};

use anyhow::{Context, Result, bail, ensure};
use flate2::read::MultiGzDecoder;

/// The longest line, or row of several lines.
pub const MAX_ROW_BYTES: usize = 32 << 20;

const CHUNK_BYTES: u64 = 64 << 10;

/// How files that are not text begin, and what to do with them.
const NOT_TEXT: [(&[u8], &str); 8] = [
    (b"PK\x03\x04", "a workbook or a zip archive; save it as CSV"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it first"),
    (b"\xfd7zXZ\0", "compressed with xz; unpack it first"),
    (b"BZh91AY&SY", "compressed with bzip2; unpack it first"),
    (b"PAR1\x15", "a Parquet file; export it as CSV"),
    (b"\xd4\xc3\xb2\xa1", PCAP),
    (b"\x4d\x3c\xb2\xa1", PCAP),
    (b"\n\r\r\n\x1c\0", PCAP),
];

const PCAP: &str = "a raw packet capture; export it as CSV from Wireshark or tshark";

#[derive(Clone, Copy)]
enum Encoding {
    /// Nothing so far tells UTF-8 from a code page.
    Ascii,
    Latin1,
    Utf8,
    Utf16(fn([u8; 2]) -> u16),
    Utf32(fn([u8; 4]) -> u32),
}

/// A file's lines. It holds only the line being read, and what was looked ahead at.
pub struct Lines<'a> {
    input: Box<dyn Read + 'a>,
    encoding: Encoding,
    limit: u64,
    bytes_read: u64,
    /// Bytes not yet decoded: between chunks, the start of a letter that was cut in two.
    bytes: Vec<u8>,
    /// Decoded text with plain line ends. The part before `start` has been handed out.
    text: String,
    start: usize,
    after_carriage_return: bool,
    line: u64,
    pub gzipped: bool,
    /// Whether some bytes were in no Unicode encoding, and were read as Latin-1.
    pub has_latin_1: bool,
}

impl<'a> Lines<'a> {
    /// Reads `input`, which may hold `limit` bytes once it is unpacked.
    pub fn new(input: impl Read + 'a, limit: u64) -> Result<Self> {
        let (mut opening, mut input) = peek(input)?;
        let gzipped = opening.starts_with(b"\x1f\x8b");
        if gzipped {
            (opening, input) = peek(MultiGzDecoder::new(input)).context("cannot unpack it")?;
        }
        if let Some((_, what)) = NOT_TEXT.iter().find(|(mark, _)| opening.starts_with(mark)) {
            bail!("it is {what}");
        }
        let encoding = match opening[..] {
            [0xff, 0xfe, 0, 0, ..] => Encoding::Utf32(u32::from_le_bytes),
            [0, 0, 0xfe, 0xff, ..] => Encoding::Utf32(u32::from_be_bytes),
            // Without a byte-order mark, UTF-16 shows in the zero half of an ASCII letter.
            [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => Encoding::Utf16(u16::from_le_bytes),
            [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => Encoding::Utf16(u16::from_be_bytes),
            _ => Encoding::Ascii,
        };
        Ok(Self {
            input,
            encoding,
            limit,
            bytes_read: 0,
            bytes: Vec::new(),
            text: String::new(),
            start: 0,
            after_carriage_return: false,
            line: 0,
            gzipped,
            has_latin_1: false,
        })
    }

    /// The number of the line that was last handed out, from 1.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// The text ahead, without using it up: at least `lines` lines, unless they are huge.
    pub fn look_ahead(&mut self, lines: usize) -> Result<&str> {
        let (mut seen, mut counted) = (0, 0);
        while seen < lines && counted < MAX_ROW_BYTES / 4 && self.fill()? {
            seen += self.ahead()[counted..].matches('\n').count();
            counted = self.ahead().len();
        }
        Ok(self.ahead())
    }

    /// The next line, with its `\n` if it has one.
    pub fn next(&mut self) -> Result<Option<&str>> {
        let mut searched = 0;
        let length = loop {
            if let Some(at) = self.ahead()[searched..].find('\n') {
                break searched + at + 1;
            }
            searched = self.ahead().len();
            if searched > MAX_ROW_BYTES {
                // A file that is too large altogether should be refused for that.
                while self.read_chunk()? {
                    self.bytes.clear();
                }
                let line = self.line + 1;
                bail!("line {line} is longer than {} MiB", MAX_ROW_BYTES >> 20);
            }
            if !self.fill()? {
                break self.ahead().len();
            }
        };
        self.line += u64::from(length > 0);
        self.start += length;
        Ok(Some(&self.text[self.start - length..self.start]).filter(|_| length > 0))
    }

    /// Some of the text ahead, whatever its lines. It is empty only at the end of the file.
    pub fn buffered(&mut self) -> Result<&str> {
        while self.ahead().is_empty() && self.fill()? {}
        Ok(self.ahead())
    }

    /// Uses up the first `length` bytes of what is buffered.
    pub fn consume(&mut self, length: usize) {
        let used = &self.text.as_bytes()[self.start..self.start + length];
        self.line += used.iter().filter(|&&byte| byte == b'\n').count() as u64;
        self.start += length;
    }

    fn ahead(&self) -> &str {
        &self.text[self.start..]
    }

    fn read_chunk(&mut self) -> Result<bool> {
        let unpacked = if self.gzipped { " once unpacked" } else { "" };
        let read = (&mut self.input)
            .take(CHUNK_BYTES)
            .read_to_end(&mut self.bytes);
        let length = if self.gzipped {
            read.context("cannot unpack it")?
        } else {
            read?
        };
        self.bytes_read += length as u64;
        ensure!(
            self.bytes_read <= self.limit,
            "{}{unpacked}",
            too_large(self.limit)
        );
        Ok(length > 0)
    }

    /// Decodes another chunk. False at the end of the file.
    fn fill(&mut self) -> Result<bool> {
        self.text.drain(..self.start);
        self.start = 0;
        let more = self.read_chunk()?;
        let mut chunk = self.decode(more)?;
        // Files that were joined end to end have marks in the middle too. DOS ended files with 0x1a.
        if chunk.contains("\u{feff}") || chunk.as_bytes().contains(&0x1a) {
            chunk.retain(|letter| !matches!(letter, '\u{feff}' | '\u{1a}'));
        }
        if self.after_carriage_return && chunk.starts_with('\n') {
            chunk.remove(0);
        }
        self.after_carriage_return = chunk.ends_with('\r');
        if chunk.as_bytes().contains(&b'\r') {
            chunk = chunk.replace("\r\n", "\n").replace('\r', "\n");
        }
        if let Some((before, _)) = chunk.split_once('\0') {
            let lines_ahead = self.text.matches('\n').count() + before.matches('\n').count();
            let line = self.line + lines_ahead as u64 + 1;
            bail!("line {line}: there is a zero byte, so the file is damaged or is not text");
        }
        self.text.push_str(&chunk);
        Ok(more)
    }

    /// Takes the whole letters from `self.bytes`, or everything unless `more` is to come.
    fn decode(&mut self, more: bool) -> Result<String> {
        let bytes = &self.bytes[..];
        let (text, used) = match self.encoding {
            Encoding::Latin1 => {
                let unmarked = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
                (
                    unmarked.iter().copied().map(char::from).collect(),
                    bytes.len(),
                )
            }
            Encoding::Ascii | Encoding::Utf8 => {
                let last_start = bytes.iter().rev().take(3).position(|&byte| byte >= 0xc0);
                let used = bytes.len() - last_start.filter(|_| more).map_or(0, |back| back + 1);
                let mut text = String::with_capacity(used);
                for part in bytes[..used].utf8_chunks() {
                    text.push_str(part.valid());
                    text.extend(part.invalid().iter().copied().map(char::from));
                    self.has_latin_1 |= !part.invalid().is_empty();
                }
                if matches!(self.encoding, Encoding::Ascii) && !text.is_ascii() {
                    // Only names can suffer from a wrong code page, and different names stay different.
                    self.encoding = if self.has_latin_1 {
                        Encoding::Latin1
                    } else {
                        Encoding::Utf8
                    };
                    return self.decode(more);
                }
                (text, used)
            }
            Encoding::Utf16(unit) => {
                let pairs = bytes.chunks_exact(2);
                let mut units: Vec<u16> = pairs.map(|pair| unit([pair[0], pair[1]])).collect();
                if more && matches!(units.last(), Some(0xd800..0xdc00)) {
                    units.pop();
                }
                let text = String::from_utf16(&units).ok();
                let text = text.filter(|_| more || bytes.len() % 2 == 0);
                (
                    text.context("it starts as UTF-16, but is damaged")?,
                    units.len() * 2,
                )
            }
            Encoding::Utf32(unit) => {
                let letter = |four: &[u8]| char::from_u32(unit(four.try_into().ok()?));
                let text: Option<String> = bytes.chunks_exact(4).map(letter).collect();
                let text = text.filter(|_| more || bytes.len() % 4 == 0);
                (
                    text.context("it starts as UTF-32, but is damaged")?,
                    bytes.len() / 4 * 4,
                )
            }
        };
        self.bytes.drain(..used);
        Ok(text)
    }
}

/// Why a file of more than `limit` bytes is refused.
pub fn too_large(limit: u64) -> String {
    format!("it is larger than the limit of {} MiB", limit >> 20)
}

/// The first few bytes of `input`, and a reader that still starts with them.
fn peek<'a>(mut input: impl Read + 'a) -> Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut opening = Vec::new();
    (&mut input).take(16).read_to_end(&mut opening)?;
    Ok((opening.clone(), Box::new(Cursor::new(opening).chain(input))))
}

#[cfg(test)]
mod tests {
    use flate2::Compression;
    use flate2::read::GzEncoder;

    use super::*;

    fn joined(input: impl Read, limit: u64) -> Result<String> {
        let mut lines = Lines::new(input, limit)?;
        let mut text = String::new();
        while let Some(line) = lines.next()? {
            text.push_str(line);
        }
        Ok(text)
    }

    #[test]
    fn letters_and_line_ends_survive_being_cut_between_chunks() {
        for encoding in ["UTF-8", "UTF-16"] {
            let letters_in_chunk = CHUNK_BYTES as usize / if encoding == "UTF-8" { 1 } else { 2 };
            for padding in letters_in_chunk - 12..=letters_in_chunk {
                let text = "x".repeat(padding) + "é😀\r\n€\r\r\nend";
                let bytes: Vec<u8> = match encoding {
                    "UTF-8" => text.clone().into(),
                    _ => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                };
                let read = joined(&bytes[..], u64::MAX).unwrap();
                assert_eq!(&read[padding..], "é😀\n€\n\nend", "{encoding} {padding}");
            }
        }
    }

    #[test]
    fn the_size_limit_applies_after_unpacking() {
        let packed = |bytes| GzEncoder::new(std::io::repeat(b' ').take(bytes), Compression::fast());
        assert_eq!(joined(packed(1 << 20), 1 << 20).unwrap().len(), 1 << 20);
        let error = joined(packed((1 << 20) + 1), 1 << 20).unwrap_err();
        assert_eq!(
            error.to_string(),
            "it is larger than the limit of 1 MiB once unpacked"
        );
    }
}
