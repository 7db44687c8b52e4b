//! A lock-free bounded MPMC channel for threads and async tasks.
