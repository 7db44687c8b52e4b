//! CPU-time clocks: user and system time together. Subtract two readings.

use std::time::Duration;

/// The CPU time that all threads of this process have used, those that ended included.
pub fn process_time() -> Duration {
    cpu_time::ProcessTime::now().as_duration()
}

/// The CPU time that the calling thread has used.
pub fn thread_time() -> Duration {
    cpu_time::ThreadTime::now().as_duration()
}
