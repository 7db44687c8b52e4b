//! Models of the engine's shipped source, through its public API alone.

mod batch;
mod cancel;
mod close;
mod force;
mod litmus;
mod permit;
mod rendezvous;
mod ring;
mod runs;
mod select;
mod support;
mod wake;
