//! Turns a JSON object into named values.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::value::RawValue;

use crate::keyed::Fields;

/// How many levels of nested objects become columns, with names like `data.time`.
const MAX_DEPTH: usize = 4;

/// Values stay as text, because a float would lose the nanoseconds of a Unix time.
pub type Object<'a> = BTreeMap<String, &'a RawValue>;

/// One entry of an array that stands for an object, as the attributes of a span do.
#[derive(Deserialize)]
struct Attribute<'a> {
    key: String,
    #[serde(borrow)]
    value: &'a RawValue,
}

/// The names and values in `object` and in those inside it, in the order of the text.
pub fn flattened(object: &str) -> serde_json::Result<Fields<'_>> {
    let mut members = Vec::from_iter(serde_json::from_str::<Object<'_>>(object)?);
    members.sort_unstable_by_key(|(_, value)| value.get().as_ptr());
    let mut fields = Vec::new();
    for (name, value) in members {
        add(&mut fields, name, value.get(), 1);
    }
    Ok(fields)
}

/// Adds the member called `name`, which is `depth` levels down.
pub fn add<'a>(fields: &mut Fields<'a>, name: String, value: &'a str, depth: usize) {
    match (depth < MAX_DEPTH).then(|| members_of(value)).flatten() {
        Some(mut members) => {
            members.sort_unstable_by_key(|(_, value)| value.get().as_ptr());
            for (key, value) in members {
                add(fields, format!("{name}.{key}"), value.get(), depth + 1);
            }
        }
        None => fields.push((name, text_of(value))),
    }
}

fn members_of(value: &str) -> Option<Vec<(String, &RawValue)>> {
    if value.starts_with('{') {
        return Some(Vec::from_iter(
            serde_json::from_str::<Object<'_>>(value).ok()?,
        ));
    }
    value.strip_prefix('[')?.trim_start().strip_prefix('{')?;
    let attributes: Vec<Attribute<'_>> = serde_json::from_str(value).ok()?;
    let members = attributes.into_iter().map(|Attribute { key, value }| {
        // A wrapper such as `{"stringValue": "db"}` only names the type.
        let wrapper = serde_json::from_str::<Object<'_>>(value.get()).ok();
        let inner = wrapper
            .filter(|wrapper| wrapper.len() == 1)
            .and_then(|wrapper| wrapper.into_values().next());
        (key, inner.unwrap_or(value))
    });
    Some(members.collect())
}

/// A value without its quotes and escapes. `null` is empty.
pub fn text_of(value: &str) -> Cow<'_, str> {
    match value
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
    {
        Some(text) if text.contains('\\') => {
            serde_json::from_str(value).map_or(text.into(), Cow::Owned)
        }
        Some(text) => text.into(),
        None if value == "null" => "".into(),
        None => value.into(),
    }
}

/// Adds to a row's `fields` those of the objects round it, with names like `parent.host`.
///
/// A field such as `"processID": "p1"` refers to a parent's `processes.p1`, whose members become
/// the row's `process.serviceName` and so on.
pub fn inherit<'a>(fields: &mut Fields<'a>, parents: &'a [(String, String)]) {
    let references: Vec<(String, String)> = fields
        .iter()
        .filter_map(|(name, id)| {
            let kind = ["ID", "Id", "_id"]
                .iter()
                .find_map(|end| name.strip_suffix(end))?;
            Some((kind.to_owned(), id.to_string())).filter(|_| !kind.is_empty())
        })
        .collect();
    for (name, value) in parents {
        let (table, entry) = name.split_once('.').unwrap_or_default();
        let is_table_of = |kind: &str| matches!(table.strip_prefix(kind), Some("s" | "es"));
        match references.iter().find(|(kind, _)| is_table_of(kind)) {
            Some((kind, id)) => {
                let member = entry.strip_prefix(id).filter(|rest| rest.starts_with('.'));
                fields.extend(member.map(|member| (format!("{kind}{member}"), value.into())));
            }
            None => fields.push((format!("parent.{name}"), value.into())),
        }
    }
}
