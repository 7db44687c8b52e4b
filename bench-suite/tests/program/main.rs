//! Runs the `ringway-bench` program as its users do. No test depends on how fast anything is.

mod answers;
mod compare;
mod gate;
mod losses;
mod manual;
mod merges;
mod reports;
mod support;
mod sweeps;
mod trace;
