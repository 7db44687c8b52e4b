use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use ringway_bench::merges::MergeResults;
use ringway_bench::results::Results;
use tempfile::TempDir;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_ringway-bench");

/// A results file as the first release wrote it. It is never regenerated.
pub const VERSION_1: &str = include_str!("../fixtures/results-v1.json");

/// A file that is kept with the tests.
pub fn kept(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests")
        .join(name)
}

/// How a program ended.
#[derive(Debug)]
pub struct Ending {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ending {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        Self {
            status: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into(),
            stderr: String::from_utf8_lossy(&output.stderr).into(),
        }
    }

    #[track_caller]
    pub fn succeeded(self) -> Self {
        assert_eq!(self.status, Some(0), "{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn refused(self, cause: &str) {
        assert_eq!(self.status, Some(2), "{self:?}");
        assert!(
            self.stderr.contains(cause),
            "no {cause:?} in {}",
            self.stderr
        );
    }
}

/// Whether a tool that some tests need runs here. If not, they say so and pass.
pub fn is_installed(program: &str, args: &[&str]) -> bool {
    let works = Command::new(program)
        .args(args)
        .output()
        .is_ok_and(|out| out.status.success());
    if !works {
        eprintln!(
            "not checked: `{program} {}` does not run here",
            args.join(" ")
        );
    }
    works
}

/// An empty folder to run the program in.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// The program, with arguments that are split at white space.
    pub fn command(&self, args: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command
            .current_dir(self.path())
            .args(args.split_whitespace());
        command
    }

    pub fn run(&self, args: &str) -> Ending {
        Ending::of(&mut self.command(args))
    }

    /// Runs a comparison into `out/`, with time enough for a busy machine.
    #[track_caller]
    pub fn measure(&self, args: &str) -> MergeResults {
        self.run(&format!("--out out --time-limit 2min {args}"))
            .succeeded();
        self.results().merges.unwrap()
    }

    pub fn results(&self) -> Results {
        Results::load(&self.path().join("out")).unwrap()
    }

    /// One column of `out/samples.csv`.
    pub fn column(&self, name: &str) -> Vec<String> {
        let mut table = csv::Reader::from_path(self.path().join("out/samples.csv")).unwrap();
        let column = table
            .headers()
            .unwrap()
            .iter()
            .position(|it| it == name)
            .expect(name);
        table
            .records()
            .map(|row| row.unwrap()[column].to_owned())
            .collect()
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path().join(name)).unwrap()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path().join(name), contents).unwrap();
    }

    /// The sorted names in a subfolder.
    pub fn list(&self, name: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path().join(name)).unwrap();
        let mut names: Vec<String> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }
}
