//! Records the toolchain and the peers' versions, which every results file names.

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
}

/// The `[dependencies]` that have an exact version, as `name=version` pairs between spaces.
fn pinned(manifest: &str) -> String {
    let pairs: Vec<String> = manifest
        .lines()
        .skip_while(|line| line.trim() != "[dependencies]")
        .skip(1)
        .take_while(|line| !line.starts_with('['))
        .filter_map(|line| {
            let (name, requirement) = line.split_once(" = ")?;
            let version = requirement.split_once("\"=")?.1.split_once('"')?.0;
            Some(format!("{name}={version}"))
        })
        .collect();
    pairs.join(" ")
}
