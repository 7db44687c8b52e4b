//! Build script that switches a library's `sync` shim to loom.
//!
//! The cfg has a name of its own because `--cfg loom` would reach tokio and other dependencies.

fn main() {
    println!("cargo::rustc-cfg=ringway_loom");
    println!("cargo::rerun-if-changed=../enable_loom.rs");
}
