//! Added to a temporary copy of each library, so that one build serves every mutant.
//!
//! `RINGWAY_MUTANT="<site> <change>"` picks the mutant. Without it nothing changes, and each site
//! is reported when it is first reached.

use std::io::Write;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};

static REACHED: [AtomicBool; SITE_COUNT] = [const { AtomicBool::new(false) }; SITE_COUNT];

static MUTANT: LazyLock<Option<(usize, Ordering)>> = LazyLock::new(|| {
    let mutant = std::env::var("RINGWAY_MUTANT").ok()?;
    let (site, change) = mutant.split_once(' ')?;
    let weaker = match change {
        "AcqRel" => Ordering::AcqRel,
        "Acquire" => Ordering::Acquire,
        "Release" => Ordering::Release,
        _ => Ordering::Relaxed,
    };
    Some((site.parse().ok()?, weaker))
});

fn mutation(site: usize) -> Option<Ordering> {
    if let Some((mutated, weaker)) = *MUTANT {
        return (mutated == site).then_some(weaker);
    }
    if !REACHED[site].swap(true, Ordering::Relaxed) {
        let line = format!("\nreached site {site}\n");
        std::io::stderr().write_all(line.as_bytes()).unwrap();
    }
    None
}

pub(crate) fn order(site: usize, written: Ordering) -> Ordering {
    mutation(site).unwrap_or(written)
}

/// A wake-up that is removed reports that it found nobody.
pub(crate) fn call<R: Default>(site: usize, wake_up: impl FnOnce() -> R) -> R {
    mutation(site).map_or_else(wake_up, |_| R::default())
}
