//! Whether two runs were made in the same way.

use crate::results::{Capacity, Results, Settings};
use crate::units::nanoseconds;

/// What differs between the runs, other than the code, and could explain a change.
pub fn differences(a: &Results, b: &Results) -> Vec<String> {
    let mut found = Vec::new();
    let mut check = |what: &str, describe: &dyn Fn(&Results) -> Option<String>| {
        if let Some((a, b)) = describe(a).zip(describe(b)).filter(|(a, b)| a != b) {
            found.push(format!("the {what} differ: A has {a}, and B has {b}"));
        }
    };
    check("machines", &|run| Some(run.machine.to_string()));
    check("kernels", &|run| run.machine.kernel.clone());
    check("compilers", &|run| Some(run.toolchain.rustc.clone()));
    check("builds", &|run| {
        Some(
            if run.toolchain.optimized {
                "release"
            } else {
                "debug"
            }
            .into(),
        )
    });
    check("peers", &|run| Some(format!("{:?}", run.toolchain.peers)));
    check("settings", &|run| {
        let Settings {
            capacity,
            message_size,
            producers,
            consumer_pause_ns,
            ..
        } = run.merges.as_ref()?.settings;
        let capacity = Capacity(capacity);
        Some(format!(
            "capacity {capacity}, {message_size}-byte messages, {producers} producers and a pause \
             of {consumer_pause_ns} ns"
        ))
    });
    check("lengths of a sample (--duration)", &|run| {
        let of_merges = run
            .merges
            .as_ref()
            .map(|merges| merges.settings.duration_ns);
        let of_channels = run
            .channels
            .as_ref()
            .map(|channels| channels.sample_ms * 1_000_000);
        Some(nanoseconds(of_merges.or(of_channels)? as f64))
    });
    check("time limits (--time-limit)", &|run| {
        Some(nanoseconds(
            run.merges.as_ref()?.settings.time_limit_ns as f64,
        ))
    });
    check("methods", &|run| {
        let method = run.sampling.map(|sampling| match sampling.placed {
            true => "placed threads",
            false => "unplaced threads",
        });
        Some(method.unwrap_or("that of the first release").into())
    });
    check("CPUs", &|run| {
        let chosen = run.placement.first()?;
        Some(format!("{:?} and {:?}", chosen.producers, chosen.consumer))
    });
    check("traces", &|run| {
        let merges = run.merges.as_ref()?;
        let trace = merges.trace.as_ref()?;
        Some(
            merges
                .replay
                .as_ref()
                .map_or_else(|| trace.to_string(), |replay| replay.identity(trace)),
        )
    });
    found
}
