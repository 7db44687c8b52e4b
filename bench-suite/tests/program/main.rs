//! Runs the `ringway-bench` program as its users do. No test depends on how fast anything is.

mod compare;
mod losses;
mod merges;
mod reports;
mod support;
mod trace;
