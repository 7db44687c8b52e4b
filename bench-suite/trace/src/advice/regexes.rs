//! Writes regular expressions that may fit a text that is no table.

use std::collections::HashMap;

use regex::Regex;

use crate::guess::{WORDS_AFTER_TIME, flaws, is_name};
use crate::time::is_instant;

/// Lines whose times count from boot, so that only their place tells them from other numbers.
const UPTIMES: [&str; 3] = [
    // ftrace and `perf script`: a task and its id, perhaps a group, a CPU and flags, then seconds.
    r"^\s*(?<source>\S.*?[- /]\d+)\s+(?:\([ \d-]+\)\s+)?(?:\[\d+\]\s+(?:\S+\s+)?)?(?<time>\d+\.\d+):",
    // ftrace's latency format.
    r"^\s*(?<source>\S.*?-\d+)\s+\d\S+\s+(?<time_us>\d+)us",
    // The kernel's log.
    r"^\[\s*(?<time>\d+\.\d+)\]\s+(?<source>[^\s:]+)",
];

/// Finds what may be a stamp or a Unix time amid other text.
const INSTANT: &str = r"(?x)
    (?: \b (?: \d{1,4} [-/.] (?: \d\d? | [A-Z][a-z]{2} ) (?: [-/.] \d{2,4} )?
             | [A-Z][a-z]{2} \s+ \d\d? (?: ,? \s \d{4} )?
             | \d\d? \s [A-Z][a-z]{2} \s \d{4}
             | \d{8} ) (?: [T:_-] | \s+ ) | \b )
    \d\d? : \d\d? : \d\d? (?: [.,:] \d+ )? (?: \s? [AP]M \b )? (?: Z | \s? [+-] \d\d :? \d\d \b )?
    | \b 1 \d{9} (?: \d{3} )* (?: \. \d+ )? \b";

/// The expressions for times since boot that match one of `lines`.
pub fn for_uptimes(lines: &[&str]) -> Vec<String> {
    let fits = |text: &&str| {
        Regex::new(text).is_ok_and(|regex| lines.iter().any(|line| regex.is_match(line)))
    };
    UPTIMES.into_iter().filter(fits).map(String::from).collect()
}

/// Expressions for the commonest shape of stamp in `lines`: with the word that looks most like a
/// source, and then with none.
pub fn for_stamps(lines: &[&str]) -> Vec<String> {
    let finder = Regex::new(INSTANT).expect("the expression is a constant");
    let mut votes: HashMap<String, usize> = HashMap::new();
    for line in lines {
        if let Some(found) = finder
            .find_iter(line)
            .find(|found| is_instant(found.as_str()))
        {
            // With no anchor, a stamp that a message quotes would count as a row.
            let anchor = match &line[..found.start()] {
                "" => "^",
                "[" => r"^\[",
                _ => r"\b",
            };
            *votes
                .entry(format!("{anchor}(?<time>{})", shape_of(found.as_str())))
                .or_default() += 1;
        }
    }
    let Some((_, time)) = votes.into_iter().map(|(time, votes)| (votes, time)).max() else {
        return Vec::new();
    };
    let word = r"(?<source>\w[\w./@$-]*)";
    let after = (0..WORDS_AFTER_TIME).map(|skipped| match skipped {
        0 => format!(r"{time}\W+{word}"),
        _ => format!(r"{time}(?:\W+\w[\w./@$-]*){{{skipped}}}\W+{word}"),
    });
    let before = (!time.starts_with('^')).then(|| format!(r"^\W*{word}.*?{time}"));
    let rows = captured(&time, "time", lines).len();
    let ranked = before.into_iter().chain(after).filter_map(|text| {
        let sources = captured(&text, "source", lines);
        let is_key = captured(&format!(r#"{text}(?<mark>=|":)?"#), "mark", lines).len() * 2 > rows;
        (sources.len() == rows && is_name(sources.first()?) && !is_key)
            .then(|| (flaws(&sources), text))
    });
    let best = ranked.min_by_key(|(flaws, _)| *flaws).map(|(_, text)| text);
    best.into_iter().chain([time]).collect()
}

fn captured<'a>(regex: &str, group: &str, lines: &[&'a str]) -> Vec<&'a str> {
    let Ok(regex) = Regex::new(regex) else {
        return Vec::new();
    };
    let values = lines
        .iter()
        .filter_map(|line| regex.captures(line)?.name(group));
    values.map(|value| value.as_str()).collect()
}

/// An expression for stamps that are laid out as `stamp` is, with a fraction or without.
fn shape_of(stamp: &str) -> String {
    if !stamp.contains(':') {
        let digits = stamp.find('.').unwrap_or(stamp.len());
        return format!(r"1\d{{{}}}(?:\.\d+)?\b", digits - 1);
    }
    let mut parts: Vec<String> = Vec::new();
    for letter in stamp.chars() {
        let part = match letter {
            '0'..='9' => r"\d+".into(),
            'T' | 'Z' => letter.into(),
            _ if letter.is_alphabetic() => "[A-Za-z]+".into(),
            _ if letter.is_whitespace() => " +".into(),
            '.' => r"\.".into(),
            '+' => "[+-]".into(),
            _ => letter.to_string(),
        };
        if parts.last() != Some(&part) {
            parts.push(part);
        }
    }
    let (clock, loose) = (r"\d+:\d+:\d+", r"\d+:[\d:]+\d(?:[.,]\d+)?");
    let shape = parts.concat();
    let with_fraction =
        [r"\.\d+", r",\d+", r":\d+", ""].map(|fraction| format!("{clock}{fraction}"));
    match with_fraction.iter().find(|part| shape.contains(*part)) {
        Some(part) => shape.replacen(part, loose, 1),
        None => shape,
    }
}
