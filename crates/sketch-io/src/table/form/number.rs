//! What a cell says: a number under one convention or the other, nothing, or text.

use std::str::FromStr;

use crate::error::excerpt;
use crate::text::{decode, leading_number};
use crate::{Error, Result};

const MISSING: [&str; 16] = [
    "", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "+nan", "null", "none", "?", "-", ".", "..",
    "***", "\\n",
];
const SPREADSHEET_ERRORS: [&str; 8] = [
    "#N/A", "#NA", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!",
];

/// What stands between the whole and the fractional part of a number.
///
/// It parses from `point` and `comma`, or from the character.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

impl FromStr for DecimalMark {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "point" | "dot" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err(Error::invalid_option(format!(
                "the decimal mark must be point or comma, but it is {}",
                excerpt(name)
            ))),
        }
    }
}

/// What a cell could say, before the table's convention is known.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Content {
    Missing,
    Text,
    /// The same under both conventions: `12`.
    Plain(f64),
    /// A number under one only: `1.5`, `1.234,5`.
    Marked(DecimalMark, f64),
    /// `1,234` or `1.234`, where the mark that is written is decimal or groups thousands.
    Either {
        written: DecimalMark,
        as_decimal: f64,
        as_thousands: f64,
    },
}

impl Content {
    pub(crate) fn of(cell: &[u8]) -> Self {
        let text = decode(cell);
        let text = text.trim();
        match (number(text, '.', ','), number(text, ',', '.')) {
            (Some(point), Some(comma)) if point == comma => Self::Plain(point),
            (Some(point), Some(comma)) if text.contains('.') => Self::Either {
                written: DecimalMark::Point,
                as_decimal: point,
                as_thousands: comma,
            },
            (Some(point), Some(comma)) => Self::Either {
                written: DecimalMark::Comma,
                as_decimal: comma,
                as_thousands: point,
            },
            (Some(point), None) => Self::Marked(DecimalMark::Point, point),
            (None, Some(comma)) => Self::Marked(DecimalMark::Comma, comma),
            (None, None) => Self::of_word(text),
        }
    }

    fn of_word(word: &str) -> Self {
        let is_any = |known: &[&str]| known.iter().any(|known| known.eq_ignore_ascii_case(word));
        match fast_float2::parse::<f64, _>(word) {
            // Stata has `.a` to `.z`.
            _ if matches!(word.as_bytes(), [b'.', b'a'..=b'z']) => Self::Missing,
            _ if is_any(&MISSING) || is_any(&SPREADSHEET_ERRORS) => Self::Missing,
            Ok(infinite) if infinite.is_infinite() => Self::Plain(infinite),
            _ => Self::Text,
        }
    }

    pub(crate) fn is_number(self) -> bool {
        !matches!(self, Self::Missing | Self::Text)
    }
}

pub(crate) fn starts_with_spreadsheet_error(text: &[u8]) -> bool {
    let mut rests = SPREADSHEET_ERRORS
        .iter()
        .filter_map(|error| text.strip_prefix(error.as_bytes()));
    rests.any(|rest| !rest.first().is_some_and(u8::is_ascii_alphanumeric))
}

/// `text` as a number with this decimal mark, and thousands perhaps grouped in threes.
fn number(text: &str, decimal: char, thousands: char) -> Option<f64> {
    let unsigned = text.strip_prefix(['+', '-', '−']).unwrap_or(text);
    if !unsigned.starts_with(|first: char| first.is_ascii_digit() || first == decimal)
        || text.ends_with(',')
    {
        return None;
    }
    let (whole, rest) = unsigned.split_at(
        unsigned
            .find([decimal, 'e', 'E', 'd', 'D'])
            .unwrap_or(unsigned.len()),
    );
    let mut plain = String::from(if text.starts_with(['-', '−']) {
        "-"
    } else {
        ""
    });
    match whole.chars().find(|letter| !letter.is_ascii_digit()) {
        None => plain += whole,
        Some(mark)
            if mark == thousands
                || [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'].contains(&mark) =>
        {
            let mut groups = whole.split(mark);
            let leads = groups
                .next()
                .is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'));
            if !leads || groups.any(|group| group.len() != 3) || rest.contains(char::is_alphabetic)
            {
                return None;
            }
            plain.extend(whole.split(mark));
            if plain.contains(thousands) {
                return None;
            }
        }
        Some(_) => return None,
    }
    if rest.contains(thousands) {
        return None;
    }
    plain.extend(rest.chars().map(|letter| match letter {
        ',' => '.',
        'd' | 'D' => 'e',
        '−' => '-',
        other => other,
    }));
    fast_float2::parse(plain).ok()
}

/// How a table writes its numbers.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Convention {
    pub(crate) mark: DecimalMark,
    /// Whether `1.234` is known to have a decimal point, if the mark is the point.
    pub(crate) is_mark_known: bool,
    /// Whether the other mark is known to group thousands.
    pub(crate) groups_thousands: bool,
}

impl Convention {
    /// The finite number that `text` starts with, and its length, if it is written plainly.
    #[inline(always)]
    pub(crate) fn leading_number(self, text: &[u8], commas_separate: bool) -> Option<(f64, usize)> {
        let mark = match self.mark {
            DecimalMark::Point if self.is_mark_known => Some(b'.'),
            DecimalMark::Comma if !commas_separate => Some(b','),
            _ => None,
        };
        leading_number(text, mark).filter(|(value, _)| value.is_finite())
    }

    /// The value of a cell, if it has one under this convention.
    pub(crate) fn value(self, content: Content) -> Option<f64> {
        match content {
            Content::Plain(value) => Some(value),
            Content::Marked(mark, value) if mark == self.mark => Some(value),
            Content::Either {
                written,
                as_decimal,
                ..
            } if written == self.mark => self.is_mark_known.then_some(as_decimal),
            Content::Either { as_thousands, .. } => self.groups_thousands.then_some(as_thousands),
            _ => None,
        }
    }
}
