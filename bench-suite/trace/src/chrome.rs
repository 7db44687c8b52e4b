//! The facts about Chrome's Trace Event Format that its files do not state.

use crate::keyed::Fields;
use crate::layout::Layout;
use crate::time::is_instant;

/// The nanoseconds in one unit of `ts`.
pub const UNIT_NS: u64 = 1_000;

/// Whether an object only names a process or a thread. Its time, if it has one, is usually 0.
pub fn is_metadata(fields: &Fields<'_>) -> bool {
    fields
        .iter()
        .any(|(name, value)| name == "ph" && value == "M")
        && fields
            .iter()
            .any(|(name, _)| name == "pid" || name == "tid")
}

/// The columns `ts` and `tid`, if the rows are trace events.
pub fn time_and_thread(layout: &Layout) -> Option<[usize; 2]> {
    let called = |wanted: &str| layout.names.iter().position(|name| name == wanted);
    let (time, thread) = (called("ts")?, called("tid").or(called("pid"))?);
    let first_time = layout.sample.first()?.get(time);
    // A log may have `ts` and `tid` too, but it has no phases, and is seldom an array.
    let has_phases = layout.is_json() && called("ph").is_some();
    (has_phases || (layout.is_json_array && called("tid").is_some() && !is_instant(first_time)))
        .then_some([time, thread])
}
