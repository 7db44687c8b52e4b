//! Parses a log, keeps its warnings and errors, and stores them in batches, with retries.
//!
//! ```text
//! cargo run -p ringway-combinators --example log_processing -- app.log
//! printf '10:00:01 WARN disk is 91%% full\n' | cargo run -p ringway-combinators --example log_processing
//! ```
//!
//! A line is `TIME LEVEL MESSAGE`. The stored entries go to standard output, and bad lines and the
//! counts to standard error. The exit code is 0 if every line was good, 1 if some were not, and 2
//! if the run failed. Memory use does not depend on the size of the input.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::process::ExitCode;
use std::sync::Mutex;
use std::time::Duration;

use ringway::Receiver;
use ringway_combinators::Threads;
use ringway_combinators::pipeline::{
    Backoff, BoxError, DeadLetter, Pipeline, Policy, Report, fatal,
};

const USAGE: &str = "usage: log_processing [FILE]   (standard input if FILE is - or absent)";
const MAX_LINE_BYTES: usize = 16 * 1024;

#[derive(Clone)]
struct Line {
    number: u64,
    /// The line's bytes, of which there is one too many if it was cut short; or a read error.
    content: Result<Vec<u8>, String>,
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Level {
    Debug,
    Info,
    Warn,
    Error,
}

#[derive(Clone)]
struct Entry {
    time: String,
    level: Level,
    message: String,
}

/// Reads on a thread outside the pipeline, so that an idle terminal cannot delay an abort.
fn read_lines(mut input: impl BufRead + Send + 'static) -> Receiver<Line> {
    let (sender, lines) = ringway::bounded(256);
    std::thread::spawn(move || {
        for number in 1.. {
            let Some(content) = read_line(&mut input).transpose() else {
                break;
            };
            let is_last = content.is_err();
            let content = content.map_err(|error| error.to_string());
            if sender.send(Line { number, content }).is_err() || is_last {
                break;
            }
        }
    });
    lines
}

fn read_line(input: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    let limit = MAX_LINE_BYTES as u64 + 1;
    if input.by_ref().take(limit).read_until(b'\n', &mut bytes)? == 0 {
        return Ok(None);
    }
    if bytes.last() == Some(&b'\n') {
        bytes.pop();
    } else if bytes.len() > MAX_LINE_BYTES {
        input.skip_until(b'\n')?;
    }
    Ok(Some(bytes))
}

/// `None` for a blank line.
fn parse(line: Line) -> Result<Option<Entry>, BoxError> {
    let bytes = (line.content).map_err(|error| fatal(format!("cannot read the input: {error}")))?;
    if bytes.len() > MAX_LINE_BYTES {
        return Err(format!("longer than {MAX_LINE_BYTES} bytes").into());
    }
    let text = std::str::from_utf8(&bytes)?.trim();
    if text.is_empty() {
        return Ok(None);
    }
    let malformed = "expected TIME LEVEL MESSAGE";
    let (time, rest) = text.split_once(char::is_whitespace).ok_or(malformed)?;
    let (level, message) = rest
        .trim_start()
        .split_once(char::is_whitespace)
        .ok_or(malformed)?;
    let level = match level.to_ascii_uppercase().as_str() {
        "DEBUG" => Level::Debug,
        "INFO" => Level::Info,
        "WARN" => Level::Warn,
        "ERROR" => Level::Error,
        _ => return Err(format!("unknown level {level:?}").into()),
    };
    Ok(Some(Entry {
        time: time.to_owned(),
        level,
        message: message.trim_start().to_owned(),
    }))
}

/// Stands in for a database. To show retries, it is busy on its first call and every 100th after.
struct Store<W> {
    output: W,
    calls: u64,
}

impl<W: Write> Store<W> {
    fn insert(&mut self, entries: &[Entry]) -> Result<(), BoxError> {
        self.calls += 1;
        if self.calls % 100 == 1 {
            return Err("the store is busy".into());
        }
        let mut rows = Vec::new();
        for entry in entries {
            writeln!(rows, "{}\t{:?}\t{}", entry.time, entry.level, entry.message)?;
        }
        // A write that failed half-way must not be repeated.
        let written = self
            .output
            .write_all(&rows)
            .and_then(|()| self.output.flush());
        written.map_err(|error| fatal(format!("cannot write the output: {error}")))
    }
}

fn process(
    input: impl BufRead + Send + 'static,
    output: impl Write + Send + 'static,
    on_bad_line: impl Fn(DeadLetter<Line>) + Send + Sync + 'static,
) -> Result<Report, BoxError> {
    let store = Mutex::new(Store { output, calls: 0 });
    let (_, handle) = Pipeline::new(read_lines(input))
        .filter_map("parse", parse)
        .workers(2)
        .ordered()
        .on_error(Policy::dead_letter_with(on_bad_line))
        .filter("filter", |entry| Ok(entry.level >= Level::Warn))
        .batch("batch", 200, Duration::from_millis(200))
        .buffer(2)
        .for_each("store", move |batch| store.lock().unwrap().insert(&batch))
        .on_error(Policy::retry(
            3,
            Backoff::exponential(Duration::from_millis(2)),
        ))
        .run(&Threads)?;
    Ok(handle.join())
}

fn run() -> Result<ExitCode, BoxError> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let input: Box<dyn Read + Send> = match &arguments[..] {
        [] => Box::new(io::stdin()),
        [dash] if dash == "-" => Box::new(io::stdin()),
        [flag] if flag == "-h" || flag == "--help" => {
            println!("{USAGE}");
            return Ok(ExitCode::SUCCESS);
        }
        [path] => {
            Box::new(File::open(path).map_err(|error| format!("cannot open {path:?}: {error}"))?)
        }
        _ => return Err(USAGE.into()),
    };
    let report = process(BufReader::new(input), io::stdout(), |letter| {
        eprintln!("line {}: {}", letter.item.number, letter.error.cause);
    })?;
    eprintln!("{report}");
    let had_bad_lines = report.dead_lettered() > 0;
    report.result?;
    Ok(ExitCode::from(u8::from(had_bad_lines)))
}

fn main() -> ExitCode {
    run().unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::from(2)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Capture(ringway::Sender<Vec<u8>>);

    impl Write for Capture {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.send(bytes.to_vec()).map_err(io::Error::other)?;
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    #[test]
    fn stores_the_warnings_in_order_and_names_the_bad_lines() {
        let mut log =
            b"1 INFO up\n2 warn  slow disk\r\n\nnonsense\n5 LOUD hi\n6 WARN \xff\n".to_vec();
        log.extend([b'x'; 3 * MAX_LINE_BYTES]);
        log.extend(b"\n8 ERROR down");
        let (stored_tx, stored) = ringway::unbounded();
        let (bad_tx, bad) = ringway::unbounded();
        let note = move |letter: DeadLetter<Line>| bad_tx.send(letter.item.number).unwrap();
        let report = process(io::Cursor::new(log), Capture(stored_tx), note).unwrap();

        let stored: Vec<u8> = stored.iter().flatten().collect();
        assert_eq!(stored, b"2\tWarn\tslow disk\n8\tError\tdown\n");
        let mut bad: Vec<u64> = bad.iter().collect();
        bad.sort_unstable();
        assert_eq!(bad, [4, 5, 6, 7]);
        assert_eq!(report.stage("store").unwrap().retries, 1);
        assert!(report.result.is_ok());
    }

    #[test]
    fn a_broken_output_ends_the_run() {
        let broken = Capture(ringway::unbounded().0);
        let report = process(io::Cursor::new("1 ERROR down"), broken, drop).unwrap();
        let error = report.result.unwrap_err().to_string();
        assert!(error.contains("cannot write the output"), "{error}");
    }
}
