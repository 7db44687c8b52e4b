//! Tells the totals and remarks under a table from a bad row.

use super::table::Record;
use super::time::is_time;

/// The words with which spreadsheets and databases label a summary.
const LABELS: &str = "total totals subtotal grand sum summary count average avg mean median min max \
                      minimum maximum overall summe gesamt gesamtergebnis ergebnis totale totaal \
                      totaux somme suma soma итого всего 合计 总计 合計";

/// Whether `text` starts with such a word, as `Total:` and `SUM of rows` do.
pub fn is_label(text: &str) -> bool {
    let word = text
        .split(|letter: char| !letter.is_alphanumeric())
        .find(|word| !word.is_empty());
    let word = word.unwrap_or_default().to_lowercase();
    LABELS.split(' ').any(|label| label == word)
}

/// Whether `record`, which could not be read as an arrival, sums up or remarks on those above it.
pub fn is_footer(record: &Record, time: &str, source: Option<&str>) -> bool {
    let first = record
        .fields()
        .find(|field| !field.is_empty())
        .unwrap_or(record.raw.trim());
    let source_is_label = source.is_some_and(is_label);
    if is_label(&record.raw) || is_label(time) || source_is_label {
        return true;
    }
    // Such as `(12 rows)` or `Exported on Friday`. A row that was cut short has no such words.
    let is_alone = record.fields().filter(|field| !field.is_empty()).count() <= 1;
    let is_word = |word: &str| {
        word.len() > 3
            && word
                .trim_end_matches([')', '.', ':'])
                .chars()
                .all(char::is_alphabetic)
    };
    let is_remark =
        is_alone && first.contains(' ') && first.split(' ').any(is_word) && !first.starts_with('{');
    let is_only_sums = source == Some("")
        && time.is_empty()
        && record.len() > 0
        && !record.raw.starts_with('{')
        && record
            .fields()
            .all(|field| field.is_empty() || is_time(field));
    (is_remark && (time == first || time.is_empty()) && source != Some(first) && !is_time(first))
        || is_only_sums
}
