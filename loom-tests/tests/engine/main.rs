//! Models of the engine's shipped source, through its public API alone.

mod batch;
mod budget;
mod cancel;
mod close;
mod draining;
mod force;
mod idle;
mod line;
mod list;
mod litmus;
mod ordered;
mod permit;
mod queue;
mod rendezvous;
mod reserve_many;
mod ring;
mod runs;
mod select;
mod source;
mod starved;
mod support;
mod wake;
