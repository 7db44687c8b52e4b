//! Names, factors and lists as the reports' sentences have them.

use crate::contenders::merges::{MergeContender as Contender, Team};
use crate::units::count;

/// A contender's name, and whose it is if it is ringway's.
pub fn label(contender: Contender) -> String {
    match contender.team() {
        Team::Ringway => format!("{contender} (ringway)"),
        _ => contender.to_string(),
    }
}

/// A factor, to about two digits.
pub fn factor(value: f64) -> String {
    match value {
        ..1.095 => format!("{value:.2}"),
        ..9.95 => format!("{value:.1}"),
        _ => count(value.round() as u64),
    }
}

/// The least and the greatest of some factors, such as "1.2 to 3.0".
pub fn range(values: impl Iterator<Item = f64> + Clone) -> String {
    let mut ends = vec![
        factor(values.clone().fold(f64::MAX, f64::min)),
        factor(values.fold(0.0, f64::max)),
    ];
    ends.dedup();
    ends.join(" to ")
}

pub fn percent(share: f64) -> String {
    match share {
        ..0.0095 => format!("{:.1}%", 100.0 * share),
        _ => format!("{:.0}%", 100.0 * share),
    }
}

pub fn listed(items: impl IntoIterator<Item = impl ToString>) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    match items.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => items.concat(),
    }
}
