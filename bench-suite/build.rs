//! Records the toolchain, the commit and the peers' versions, which every results file names.

use std::process::Command;
use std::{env, fs};

fn main() {
    let rustc = env::var("RUSTC").unwrap_or_else(|_| "rustc".into());
    let version = match Command::new(rustc).arg("--version").output() {
        Ok(output) => String::from_utf8_lossy(&output.stdout).trim().to_owned(),
        Err(_) => "unknown".to_owned(),
    };
    println!("cargo::rustc-env=BENCH_RUSTC={version}");
    for name in ["TARGET", "OPT_LEVEL"] {
        let value = env::var(name).expect("cargo sets this for build scripts");
        println!("cargo::rustc-env=BENCH_{name}={value}");
    }
    // Packaging rewrites the manifest and keeps ours under another name.
    let manifest = fs::read_to_string("Cargo.toml.orig")
        .or_else(|_| fs::read_to_string("Cargo.toml"))
        .expect("the package has a manifest");
    println!("cargo::rustc-env=BENCH_PEERS={}", pinned(&manifest));
    println!("cargo::rerun-if-changed=Cargo.toml");
    if let Some(commit) = commit_of_package().or_else(commit_of_checkout) {
        println!("cargo::rustc-env=BENCH_COMMIT={commit}");
    }
}

fn commit_of_package() -> Option<String> {
    let info = fs::read_to_string(".cargo_vcs_info.json").ok()?;
    let commit = info.split_once("\"sha1\"")?.1.split('"').nth(1)?;
    let dirty = info.contains("\"dirty\": true");
    Some(format!("{commit}{}", if dirty { "-dirty" } else { "" }))
}

fn commit_of_checkout() -> Option<String> {
    const SOURCES: [&str; 4] = [
        "src",
        "../engine/src",
        "../combinators/src",
        "../Cargo.lock",
    ];
    let git = |arguments: &[&str]| {
        let output = Command::new("git").args(arguments).output().ok()?;
        let text = String::from_utf8_lossy(&output.stdout);
        output.status.success().then(|| text.trim().to_owned())
    };
    // A copy of the sources may lie inside somebody else's repository.
    git(&["ls-files", "--error-unmatch", "build.rs"])?;
    let log = git(&["rev-parse", "--git-path", "logs/HEAD"])?;
    // A debug build measures nothing worth keeping, and is spared a rebuild after each commit.
    let log = env::var("OPT_LEVEL")
        .is_ok_and(|level| level != "0")
        .then_some(&*log);
    for path in SOURCES.into_iter().chain(log) {
        if fs::metadata(path).is_ok() {
            println!("cargo::rerun-if-changed={path}");
        }
    }
    let status = ["--no-optional-locks", "status", "--porcelain", "--"];
    let dirty = !git(&[&status[..], &SOURCES].concat())?.is_empty();
    let commit = git(&["rev-parse", "HEAD"])?;
    Some(format!("{commit}{}", if dirty { "-dirty" } else { "" }))
}

/// The `[dependencies]` that have an exact version, as `name=version` pairs between spaces.
fn pinned(manifest: &str) -> String {
    let pairs: Vec<String> = manifest
        .lines()
        .skip_while(|line| line.trim() != "[dependencies]")
        .skip(1)
        .take_while(|line| !line.starts_with('['))
        .filter(|line| !line.contains("optional") || env::var_os("CARGO_FEATURE_CHENAL").is_some())
        .filter_map(|line| {
            let (name, requirement) = line.split_once(" = ")?;
            let version = requirement.split_once("\"=")?.1.split_once('"')?.0;
            Some(format!("{name}={version}"))
        })
        .collect();
    pairs.join(" ")
}
