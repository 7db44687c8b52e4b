//! Knows a trace's columns by their names.

use crate::units::nanoseconds_in;

// In each table, a name of an earlier row wins over one of a later row. Two of one row are ambiguous.

const TIME_NAMES: [&str; 3] = [
    "time timestamp ts t datetime dateandtime stamp epoch epochtime timeepoch unix unixtime \
     unixtimestamp arrival arrivaltime arrivaltimestamp arrivedat frametimeepoch",
    "eventtime eventtimestamp eventts createdat created createtime starttime start requesttimestamp \
     transacttime tradetime logtime timelocal localtime timeiso8601 timegenerated timecreated asctime \
     receivedat receivetime recvtime senttime sendtime publishtime realtimetimestamp \
     frametimerelative frametime timeofday when",
    "date",
];

// A name that starts with `*` may have anything before it.
const SOURCE_NAMES: [&str; 6] = [
    "source",
    "syslogidentifier",
    "src sourceid srcid sourcename topic channel channelid channelname stream streamid producer \
     producerid sender senderid publisher queue queuename feed",
    "symbol sym ticker instrument pair exchange host hostname server node service servicename app \
     application program component module logger loggername client clientid user userid tenant \
     device deviceid sensor sensorid partition shard thread threadname threadid worker origin \
     from endpoint ip ipsrc srcip sourceip srcaddr sourceaddress idorigh remoteaddr remoteip \
     clientip cip",
    "*servicename",
    VAGUE_SOURCE_NAMES,
];

/// These name a source only if they hold text. A `metric` or a `comm` of numbers is a measure.
const VAGUE_SOURCE_NAMES: &str = "svc metric metricname processid comm caller";

/// The columns that hold a date or its parts, in the order in which they are joined.
pub const DATE_NAMES: [&str; 7] = [
    "year",
    "month",
    "date",
    "tradedate",
    "eventdate",
    "logdate",
    "day",
];

/// Lower-case letters and digits only, so that `Time (ms)` and `time_ms` are the same.
pub fn simplified(name: &str) -> String {
    name.to_lowercase()
        .chars()
        .filter(|letter| letter.is_alphanumeric())
        .collect()
}

/// Whether `name` is `time`, alone or with a unit. With `source`, that makes a header for certain.
pub fn is_plain_time(name: &str) -> bool {
    let name = simplified(name);
    name.strip_prefix("time")
        .is_some_and(|unit| unit.is_empty() || nanoseconds_in(unit).is_some())
}

pub fn is_plain_source(name: &str) -> bool {
    simplified(name) == "source"
}

/// The columns with the best claim to be the time.
pub fn time_columns(names: &[String]) -> Vec<usize> {
    best(names, &TIME_NAMES, |name, known| {
        name.strip_prefix(known).is_some_and(|rest| {
            matches!(rest, "" | "utc" | "gmt" | "unixnano") || nanoseconds_in(rest).is_some()
        })
    })
}

/// Whether `name` is any of the time's names.
pub fn is_time(name: &str) -> bool {
    !time_columns(&[name.into()]).is_empty()
}

/// The columns with the best claim to be the source.
pub fn source_columns(names: &[String]) -> Vec<usize> {
    best(names, &SOURCE_NAMES, |name, known| {
        known
            .strip_prefix('*')
            .map_or(name == known, |end| name.ends_with(end))
    })
}

pub fn is_vague_source(name: &str) -> bool {
    let name = simplified(name);
    VAGUE_SOURCE_NAMES.split(' ').any(|vague| vague == name)
}

fn best(names: &[String], table: &[&str], fits: fn(&str, &str) -> bool) -> Vec<usize> {
    let names: Vec<String> = names.iter().map(|name| simplified(name)).collect();
    let in_row = |row: &&str| -> Vec<usize> {
        let is_known = |&column: &usize| row.split(' ').any(|known| fits(&names[column], known));
        (0..names.len()).filter(is_known).collect()
    };
    table
        .iter()
        .map(in_row)
        .find(|columns| !columns.is_empty())
        .unwrap_or_default()
}

/// The nanoseconds in the unit with which `name` ends: `time_ms`, `Time (µs)`, `timeUnixNano`.
pub fn unit_in(name: &str) -> Option<u64> {
    let unit = |word: &str| {
        nanoseconds_in(word)
            .or_else(|| nanoseconds_in(&format!("{word}s")).filter(|_| word.len() > 3))
    };
    if is_plain_time(name) {
        return unit(&simplified(name)["time".len()..]);
    }
    // The unit must be a word of its own, or `timestamps` would be in seconds.
    let name = name.trim_end_matches(|letter: char| !letter.is_alphanumeric());
    let mut letters = name
        .char_indices()
        .zip(name.chars().skip(1))
        .collect::<Vec<_>>();
    letters.retain(|&((_, letter), next)| {
        !letter.is_alphanumeric() || (letter.is_lowercase() && next.is_uppercase())
    });
    let &((at, letter), _) = letters.last()?;
    unit(&name[at + letter.len_utf8()..].to_lowercase())
}

/// The column that the user means by `wanted`: its name, in any case, or else its number from 1.
pub fn find(names: &[String], wanted: &str) -> Option<usize> {
    let wanted = wanted.trim();
    let simple = simplified(wanted);
    let is_alike = |name: &String| !simple.is_empty() && simplified(name) == simple;
    let by_number = || {
        wanted
            .parse::<usize>()
            .ok()?
            .checked_sub(1)
            .filter(|&column| column < names.len())
    };
    let exact = names.iter().position(|name| name == wanted);
    exact
        .or_else(by_number)
        .or_else(|| names.iter().position(is_alike))
}

/// The columns in a list with commas between, unless the whole list is one column's name.
pub fn find_all(names: &[String], wanted: &str) -> Option<Vec<usize>> {
    if wanted.contains(',') && !names.iter().any(|name| name == wanted) {
        wanted.split(',').map(|part| find(names, part)).collect()
    } else {
        Some(vec![find(names, wanted)?])
    }
}
