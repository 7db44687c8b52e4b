//! Merges log files into one, in the order of their timestamps.
//!
//! ```text
//! cargo run -p ringway-combinators --example merge_logs -- web.log db.log
//! ```
//!
//! An entry starts with a timestamp that sorts as text, such as `2025-01-31T09:30:00.250Z` or
//! `2025-01-31 09:30:00`, in the same form and zone in every file. A line that does not start with
//! a digit, as in a stack trace, stays with the line before it. Each file is read by its own thread,
//! and memory use does not depend on the files' sizes.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use ringway::{Receiver, Sender};
use ringway_combinators::merge_sorted;

struct Line {
    time: Vec<u8>,
    text: Vec<u8>,
}

fn send_lines(file: File, lines: &Sender<io::Result<Line>>) -> io::Result<()> {
    let mut time = Vec::new();
    for text in BufReader::new(file).split(b'\n') {
        let text = text?;
        if text.first().is_some_and(u8::is_ascii_digit) {
            let in_time = |byte: &&u8| byte.is_ascii_digit() || b"-/:.,T ".contains(byte);
            time = text.iter().take_while(in_time).copied().collect();
        }
        let time = time.clone();
        if lines.send(Ok(Line { time, text })).is_err() {
            break;
        }
    }
    Ok(())
}

fn read(path: PathBuf) -> Receiver<io::Result<Line>> {
    let (tx, rx) = ringway::bounded(256);
    std::thread::spawn(move || {
        if let Err(error) = File::open(&path).and_then(|file| send_lines(file, &tx)) {
            let named = io::Error::new(error.kind(), format!("{}: {error}", path.display()));
            _ = tx.send(Err(named));
        }
    });
    rx
}

fn merge_logs(paths: impl IntoIterator<Item = PathBuf>, mut out: impl Write) -> io::Result<()> {
    // An error has no time, and `None` sorts first, so it comes out at once.
    let time = |line: &io::Result<Line>| line.as_ref().ok().map(|line| line.time.clone());
    for line in merge_sorted(paths.into_iter().map(read), time).iter() {
        out.write_all(&line?.text)?;
        out.write_all(b"\n")?;
    }
    out.flush()
}

fn main() -> ExitCode {
    let paths = Vec::from_iter(std::env::args_os().skip(1).map(PathBuf::from));
    let outcome = match paths.is_empty() {
        true => Err(io::Error::other("usage: merge_logs FILE...")),
        false => merge_logs(paths, BufWriter::new(io::stdout().lock())),
    };
    match outcome {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => eprintln!("{error}"),
        _ => return ExitCode::SUCCESS,
    }
    ExitCode::FAILURE
}

#[test]
fn entries_come_out_in_order_and_whole() {
    let folder = std::env::temp_dir().join(format!("merge_logs_{}", std::process::id()));
    std::fs::create_dir_all(&folder).unwrap();
    let paths = ["web", "db", "empty"].map(|name| folder.join(name));
    std::fs::write(&paths[0], "09:01 get\n09:03 panic\n  at main\n09:05 ok").unwrap();
    std::fs::write(&paths[1], "09:02 query\n09:03 lock\n09:04 rows\n").unwrap();
    std::fs::write(&paths[2], "").unwrap();

    let mut out = Vec::new();
    merge_logs(paths.clone(), &mut out).unwrap();
    let all = "09:01 get\n09:02 query\n09:03 panic\n  at main\n09:03 lock\n09:04 rows\n09:05 ok\n";
    assert_eq!(String::from_utf8(out).unwrap(), all);

    std::fs::remove_dir_all(&folder).unwrap();
    let error = merge_logs(paths, io::sink()).unwrap_err();
    assert!(error.to_string().contains("web"), "{error}");
}
