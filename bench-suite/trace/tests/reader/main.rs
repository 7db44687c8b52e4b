//! Reads made-up files through the crate's public API.

mod formats;
mod reading;
mod times;
mod windows;
