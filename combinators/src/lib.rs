//! Merges, fan-out, cancellation and pipelines for ringway channels.

#![forbid(unsafe_code)]
