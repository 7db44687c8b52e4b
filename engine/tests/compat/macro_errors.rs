//! A mistake in a select is named by the compiler's first error.

use std::io::Write;
use std::process::{Command, Stdio};

/// These errors come during expansion, so the macros' own file is all that rustc needs.
fn first_error(arms: &str) -> String {
    let macros = include_str!("../../src/select/macros.rs");
    let mut rustc = Command::new(std::env::var_os("RUSTC").unwrap_or("rustc".into()))
        .args(["--edition=2024", "--error-format=short", "--emit=metadata"])
        .args(["--out-dir", env!("CARGO_TARGET_TMPDIR"), "-"])
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .expect("rustc should be on the path");
    let program = format!("{macros} fn main() {{ select! {{ {arms} }} }}");
    let input = rustc.stdin.as_mut().unwrap();
    input.write_all(program.as_bytes()).unwrap();
    let errors = String::from_utf8(rustc.wait_with_output().unwrap().stderr).unwrap();
    errors.lines().next().unwrap_or_default().to_owned()
}

#[test]
#[cfg_attr(miri, ignore = "starts a process")]
fn each_mistake_is_explained() {
    for (arms, explanation) in [
        ("", "at least one arm"),
        ("recv(r) => {}", "`recv(receiver) -> result => body`"),
        ("recv(r, m) -> _ => {}", "`recv(receiver) -> result"),
        ("recv(r) -> _", "`recv(receiver) -> result"),
        ("send(s) -> _ => {}", "`send(sender, message) -> result"),
        ("default -> x => {}", "`default(timeout) => body`"),
        ("default(a, b) => {}", "`default(timeout) => body`"),
        ("default => {} default(t) => {}", "only one `default`"),
        ("receive(r) -> _ => {}", "found `receive`"),
        ("recv(r) -> _ => {}; default => {}", "`,`, not `;`"),
        ("recv(r) -> _ => f() default => {}", "the `=>` of `recv"),
    ] {
        let error = first_error(arms);
        assert!(error.contains(explanation), "`{arms}` gave: {error}");
    }
}
