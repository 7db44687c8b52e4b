//! Reads made-up files through the crate's public API.

mod advice;
mod formats;
mod nested;
mod reading;
mod selection;
mod summaries;
mod times;
mod windows;
