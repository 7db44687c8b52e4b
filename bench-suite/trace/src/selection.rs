//! What the user says about which parts of a file are its rows.

use std::fmt;
use std::str::FromStr;

use regex::Regex;

/// Which rows to read. By default the file shows where its rows are, and all of them count.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// The keys that lead to the JSON arrays of rows, with points between, as in `data.spans`.
    /// A lone point stands for the outermost objects.
    pub records: Option<String>,
    /// Makes a row of each line that it matches.
    pub regex: Option<LineRegex>,
    /// A row counts only if it passes all of these.
    pub filters: Vec<Filter>,
}

/// A regular expression whose named groups are a line's columns.
#[derive(Clone, Debug)]
pub struct LineRegex(pub(crate) Regex);

impl FromStr for LineRegex {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let regex = Regex::new(text).map_err(|error| error.to_string())?;
        if regex.capture_names().flatten().next().is_none() {
            return Err(r"it needs named groups, as in ^(?<time>\S+) (?<source>\S+)".into());
        }
        Ok(Self(regex))
    }
}

/// A test of one column: `name=text`, `name!=text`, `name~regex` or `name!~regex`.
#[derive(Clone, Debug)]
pub struct Filter {
    pub(crate) column: String,
    is_negated: bool,
    test: Test,
}

#[derive(Clone, Debug)]
enum Test {
    Equals(String),
    Matches(Regex),
}

impl Filter {
    /// Passes the rows that have a value in `column`.
    pub(crate) fn has_value(column: String) -> Self {
        Self {
            column,
            is_negated: true,
            test: Test::Equals(String::new()),
        }
    }

    pub(crate) fn passes(&self, value: &str) -> bool {
        let holds = match &self.test {
            Test::Equals(text) => value == text,
            Test::Matches(regex) => regex.is_match(value),
        };
        holds != self.is_negated
    }
}

impl FromStr for Filter {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let usage = "expected COLUMN=TEXT, COLUMN!=TEXT, COLUMN~REGEX or COLUMN!~REGEX";
        let (left, right) = text.split_at(text.find(['=', '~']).ok_or(usage)?);
        let column = left.strip_suffix('!').unwrap_or(left).trim();
        // `>=`, `==` and `=~` would otherwise be taken for something that the user did not mean.
        if column.is_empty() || column.ends_with(['<', '>']) || right[1..].starts_with(['=', '~']) {
            return Err(usage.into());
        }
        let test = match right.split_at(1) {
            ("=", value) => Test::Equals(value.trim().into()),
            (_, regex) => Test::Matches(Regex::new(regex).map_err(|error| error.to_string())?),
        };
        Ok(Self {
            column: column.into(),
            is_negated: left.ends_with('!'),
            test,
        })
    }
}

impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (column, not) = (&self.column, if self.is_negated { "!" } else { "" });
        match &self.test {
            Test::Equals(text) => write!(f, "{column}{not}={text}"),
            Test::Matches(regex) => write!(f, "{column}{not}~{regex}"),
        }
    }
}
