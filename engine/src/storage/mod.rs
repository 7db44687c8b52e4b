//! Where messages are kept. Nothing here knows of threads or wakers.

mod list;
mod ring;
mod timer;

pub(crate) use list::List;
pub use ring::MAX_CAPACITY;
pub(crate) use ring::{
    Displaced, Miss, Pace, Reading, Ring, Taken, Vacant, Writing, send_first, unlikely,
};
pub(crate) use timer::Timer;
