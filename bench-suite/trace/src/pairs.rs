//! Reads lines of `key=value` pairs, as logfmt has them.

use std::borrow::Cow;

use crate::keyed::Fields;

/// The line on which the pairs start, if most lines in `head` start with one.
pub fn first_line(head: &str, most_lines: usize) -> Option<u64> {
    let lines = (1..).zip(head.lines().take(most_lines));
    let (paired, others): (Vec<_>, Vec<_>) = lines
        .filter(|(_, text)| text.starts_with(|first: char| !first.is_whitespace() && first != '#'))
        .partition(|(_, text)| key_of(text).is_some() && split(text).len() > 1);
    Some(paired.first()?.0).filter(|_| paired.len() > others.len())
}

/// The pairs in `line`. Words with no `=` are passed over.
pub fn split(line: &str) -> Fields<'_> {
    let mut fields = Vec::new();
    let mut rest = line.trim();
    while !rest.is_empty() {
        let key = key_of(rest);
        let value;
        (value, rest) = take_value(&rest[key.map_or(0, |key| key.len() + 1)..]);
        if let Some(key) = key {
            fields.push((key.to_owned(), value));
        }
        rest = rest.trim_start_matches(|letter: char| {
            letter.is_whitespace() || matches!(letter, ',' | ';')
        });
    }
    fields
}

fn key_of(text: &str) -> Option<&str> {
    let is_in_key = |letter: char| letter.is_alphanumeric() || "_-./@".contains(letter);
    let (key, rest) = text.split_at(text.find(|letter| !is_in_key(letter))?);
    (!key.is_empty() && rest.starts_with('=')).then_some(key)
}

/// The value at the front of `text`, and what follows it.
fn take_value(text: &str) -> (Cow<'_, str>, &str) {
    let Some(quote) = text
        .chars()
        .next()
        .filter(|first| matches!(first, '"' | '\''))
    else {
        let ends_here = |&(at, letter): &(usize, char)| {
            letter.is_whitespace()
                || (matches!(letter, ',' | ';' | '|') && key_of(&text[at + 1..]).is_some())
        };
        let Some((at, letter)) = text.char_indices().find(ends_here) else {
            return (text.into(), "");
        };
        return (
            text[..at].trim_end_matches([',', ';']).into(),
            &text[at + letter.len_utf8()..],
        );
    };
    let (mut value, mut letters) = (String::new(), text[1..].chars());
    while let Some(letter) = letters.next().filter(|&letter| letter != quote) {
        value.extend(if letter == '\\' {
            letters.next()
        } else {
            Some(letter)
        });
    }
    (value.into(), letters.as_str())
}
