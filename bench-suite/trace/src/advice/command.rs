//! Writes options as the command that gives them.

use clap::ValueEnum;

use crate::{ReadOptions, Selection, names};

/// The command that reads `path` so. `None` if a word of it cannot be shown safely.
pub fn command(path: &str, selection: &Selection, options: &ReadOptions) -> Option<String> {
    let order = options
        .date_order
        .and_then(|order| order.to_possible_value());
    let rows = [
        ("records", selection.records.clone()),
        (
            "regex",
            selection.regex.as_ref().map(|regex| regex.0.to_string()),
        ),
    ];
    let columns = [
        ("time-column", options.time_column.clone()),
        ("source-column", options.source_column.clone()),
        (
            "sources",
            options.deal_over.map(|sources| sources.to_string()),
        ),
        ("time-unit", options.time_unit.map(|unit| unit.symbol())),
        ("date-order", order.map(|order| order.get_name().into())),
    ];
    let filters = selection
        .filters
        .iter()
        .map(|filter| ("where", Some(filter.to_string())));
    // The name that a shell gave to `<(command)` means nothing to the next command.
    let is_pipe = path.starts_with("/dev/fd/");
    let mut text = format!(
        "ringway-bench --trace {}",
        for_shell(path)
            .filter(|_| !is_pipe)
            .unwrap_or_else(|| "FILE".into())
    );
    for (flag, value) in rows.into_iter().chain(columns).chain(filters) {
        let Some(value) = value else { continue };
        let is_quotable = !value.contains(|letter: char| letter == '\'' || letter.is_control());
        let word = for_shell(&value).or_else(|| is_quotable.then(|| format!("'{value}'")))?;
        text += &format!(
            " --{flag}{}{word}",
            if value.starts_with('-') { "=" } else { " " }
        );
    }
    Some(text)
}

/// How to name `column` on the command line.
pub fn spelled(names: &[String], column: usize) -> String {
    let name = &names[column];
    let is_clear = names::find(names, name) == Some(column) && !name.contains([',', '=']);
    if is_clear && for_shell(name).is_some() {
        name.clone()
    } else {
        (column + 1).to_string()
    }
}

/// `text` as one word for any shell, if double quotes are enough for that.
fn for_shell(text: &str) -> Option<String> {
    let is_plain = |letter: char| letter.is_alphanumeric() || "_-./:,".contains(letter);
    let is_safe = |letter: char| is_plain(letter) || " ()[]@#+=".contains(letter);
    if text.is_empty() || text.starts_with('-') || !text.chars().all(is_safe) {
        None
    } else if text.chars().all(is_plain) {
        Some(text.into())
    } else {
        Some(format!("\"{text}\""))
    }
}
