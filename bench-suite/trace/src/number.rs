//! Reads a number exactly, however its fraction and thousands are marked.

/// The marks that can stand before a fraction. Each can also stand between thousands.
const MARKS: [char; 2] = ['.', ','];

/// Marks that only ever stand between thousands.
const SPACERS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

/// What a number shows about its file's decimal mark.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    None,
    Decimal(u8),
    /// The mark in a value like `1,234`, which was read as a decimal mark but may not be one.
    Doubtful(u8),
}

/// `digits` times ten to the `exponent`. A float would lose the nanoseconds of a Unix time.
#[derive(Debug)]
pub struct Number {
    digits: i128,
    exponent: i32,
    pub mark: Mark,
    /// How many digits stand before the fraction, if there is no sign, exponent or grouping.
    pub width: Option<usize>,
}

impl Number {
    pub fn parse(text: &str) -> Option<Self> {
        let unsigned = text.starts_with(|letter: char| letter.is_ascii_digit());
        let (sign, text) = match text.strip_prefix(['-', '−']) {
            Some(rest) => (-1, rest),
            None => (1, text.strip_prefix('+').unwrap_or(text)),
        };
        let (body, power) = match text.split_once(['e', 'E']) {
            Some((body, power)) => (body, Some(power.parse::<i16>().ok()?)),
            None => (text, None),
        };
        let (whole, fraction, mark) = split_at_mark(body, power.is_some());
        let grouped = whole.contains(MARKS) || whole.contains(SPACERS);
        if (grouped && !is_grouped(whole)) || whole.len() + fraction.len() == 0 {
            return None;
        }
        // Digits beyond these are far below a picosecond, in any unit.
        let (fraction, dust) = fraction.split_at_checked(fraction.len().min(15))?;
        if !dust.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let width = (unsigned && !grouped && power.is_none()).then_some(whole.len());
        let whole = whole
            .chars()
            .filter(|letter| !grouped || letter.is_ascii_digit());
        let digits = whole
            .chain(fraction.chars())
            .try_fold(0_i128, |digits, letter| {
                Some(
                    digits
                        .saturating_mul(10)
                        .saturating_add(letter.to_digit(10)?.into()),
                )
            })?;
        let exponent = i32::from(power.unwrap_or(0)) - fraction.len() as i32;
        Some(Self {
            digits: sign * digits,
            exponent,
            mark,
            width,
        })
    }

    /// This number of `scale`s, unless that is absurdly large.
    pub fn times(&self, scale: i128) -> Option<i128> {
        let mut exponent = self.exponent;
        let mut scale = scale;
        while exponent < 0 && scale % 10 == 0 {
            (scale, exponent) = (scale / 10, exponent + 1);
        }
        let scaled = self.digits.checked_mul(scale)?;
        let power = 10_i128.checked_pow(exponent.unsigned_abs());
        let value = match exponent {
            0.. => scaled.checked_mul(power?)?,
            _ => power.map_or(0, |power| scaled / power),
        };
        (value.unsigned_abs() < 1 << 120).then_some(value)
    }
}

/// Splits a number into its whole part, its fraction, and what its marks show.
fn split_at_mark(body: &str, has_exponent: bool) -> (&str, &str, Mark) {
    let Some(at) = body.rfind(MARKS) else {
        return (body, "", Mark::None);
    };
    let (whole, fraction) = (&body[..at], &body[at + 1..]);
    let (mark, other) = if body[at..].starts_with('.') {
        (b'.', b',')
    } else {
        (b',', b'.')
    };
    if whole.contains(char::from(mark)) {
        (body, "", Mark::Decimal(other))
    } else if !has_exponent && is_grouped(body) {
        (whole, fraction, Mark::Doubtful(mark))
    } else {
        (whole, fraction, Mark::Decimal(mark))
    }
}

/// Whether `text` is digits in thousands, with the same mark between each: `12,345,678`.
fn is_grouped(text: &str) -> bool {
    let Some(mark) = text.chars().find(|letter| !letter.is_ascii_digit()) else {
        return false;
    };
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = text.split(mark);
    (MARKS.contains(&mark) || SPACERS.contains(&mark))
        && groups
            .next()
            .is_some_and(|first| matches!(first.len(), 1..=3) && !first.starts_with('0'))
        && groups.all(|group| group.len() == 3 && is_digits(group))
}
