//! Models of the engine's shipped source, through its public API. Only `sleeper` compiles a
//! private file by itself.

mod batch;
mod broadcast;
mod cancel;
mod close;
mod filling;
mod flume;
mod force;
mod hand_off;
mod idle;
mod list;
mod litmus;
mod oneshot;
mod permit;
mod rendezvous;
mod reserve_many;
mod ring;
mod runs;
mod select;
mod set_aside;
mod sleeper;
mod slot;
mod source;
mod spsc;
mod starvation;
mod support;
mod tokio_close;
mod wait_queue;
mod wake;
mod watch;
