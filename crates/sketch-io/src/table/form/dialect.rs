//! Splitting a table's text into records and cells.

use std::str::FromStr;

use memchr::{memchr, memchr2};

use super::number::{Content, starts_with_spreadsheet_error};
use crate::error::excerpt;
use crate::text::{after_last_line, decode, first_line};
use crate::{Error, Result};

/// What stands between the cells of a table.
///
/// It parses from `comma`, `semicolon`, `tab`, `bar`, `colon`, `blanks` and `none`, or from the character.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Separator {
    /// `,`
    Comma,
    /// `;`
    Semicolon,
    /// One tab.
    Tab,
    /// `|`
    Bar,
    /// Any run of spaces and tabs.
    Blanks,
    /// Nothing: the table has one column.
    None,
    /// `:`, and so also `::`, since columns with no name and no values are skipped. It is found
    /// by itself only between [triplets](crate::Reader::triplets).
    Colon,
}

impl FromStr for Separator {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "comma" | "," => Ok(Self::Comma),
            "semicolon" | ";" => Ok(Self::Semicolon),
            "tab" | "\t" | "\\t" => Ok(Self::Tab),
            "bar" | "pipe" | "|" => Ok(Self::Bar),
            "blanks" | "blank" | "space" | " " => Ok(Self::Blanks),
            "colon" | ":" | "::" => Ok(Self::Colon),
            "none" => Ok(Self::None),
            _ => Err(Error::invalid_option(format!(
                "the separator must be comma, semicolon, tab, bar, colon, blanks or none, but it is {}",
                excerpt(name)
            ))),
        }
    }
}

/// A cell without its padding and outer quotes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Cell<'a> {
    pub(crate) bytes: &'a [u8],
    pub(crate) is_quoted: bool,
}

impl Cell<'_> {
    pub(crate) fn text(self) -> String {
        let text = decode(self.bytes);
        if self.is_quoted {
            text.trim().replace("\"\"", "\"")
        } else {
            text.trim().to_owned()
        }
    }
}

/// What follows a cell.
#[derive(Debug, Clone, Copy)]
pub(crate) struct After {
    pub(crate) place: usize,
    pub(crate) ends_record: bool,
}

/// Every method takes text that ends in `\n`.
impl Separator {
    #[inline(always)]
    pub(crate) fn byte(self) -> u8 {
        match self {
            Self::Comma => b',',
            Self::Semicolon => b';',
            Self::Tab => b'\t',
            Self::Bar => b'|',
            Self::Colon => b':',
            Self::Blanks => b' ',
            Self::None => b'\n',
        }
    }

    #[inline(always)]
    fn is_padding(self, byte: u8) -> bool {
        byte == b' ' || (byte == b'\t' && self != Self::Tab)
    }

    #[inline(always)]
    pub(crate) fn skip_padding(self, text: &[u8], mut place: usize) -> usize {
        while text.get(place).is_some_and(|&byte| self.is_padding(byte)) {
            place += 1;
        }
        place
    }

    /// Moves past the end of a cell, if one ends at `end`.
    #[inline(always)]
    pub(crate) fn after(self, text: &[u8], end: usize) -> Option<After> {
        let place = self.skip_padding(text, end);
        match *text.get(place)? {
            byte if byte == b'\n' || byte == self.byte() => Some(After {
                place: place + 1,
                ends_record: byte == b'\n',
            }),
            _ => (self == Self::Blanks && place > end).then_some(After {
                place,
                ends_record: false,
            }),
        }
    }

    /// The cell at `place`, unless its quotes are broken.
    pub(crate) fn cell(self, text: &[u8], place: usize) -> Option<(Cell<'_>, After)> {
        let start = self.skip_padding(text, place);
        if *text.get(start)? == b'"' {
            let close = closing_quote(text, start)?;
            return Some((
                Cell {
                    bytes: &text[start + 1..close],
                    is_quoted: true,
                },
                self.after(text, close + 1)?,
            ));
        }
        let (separator, other) = (
            self.byte(),
            if self == Self::Blanks { b'\t' } else { b'\n' },
        );
        let length = text[start..]
            .iter()
            .position(|&byte| byte == separator || byte == other || byte == b'\n')?;
        let bytes = text[start..start + length].trim_ascii_end();
        Some((
            Cell {
                bytes,
                is_quoted: false,
            },
            self.after(text, start + length)?,
        ))
    }

    /// The cells of the record at `place` and where the next starts, unless its quotes are broken.
    pub(crate) fn record(self, text: &[u8], mut place: usize) -> Option<(Vec<Cell<'_>>, usize)> {
        let mut cells = Vec::new();
        loop {
            let (cell, after) = self.cell(text, place)?;
            cells.push(cell);
            place = after.place;
            if after.ends_record {
                return Some((cells, place));
            }
        }
    }

    /// Whether the line that `text` starts with has only empty cells. A lone `""` is a missing
    /// value, as pandas writes it.
    #[inline]
    pub(crate) fn is_empty_row(self, text: &[u8]) -> bool {
        let is_filler = |byte: u8| {
            byte != b'\n' && (matches!(byte, b' ' | b'\t' | b'"') || byte == self.byte())
        };
        let length = text.iter().take_while(|&&byte| is_filler(byte)).count();
        let is_empty = |cell: &Cell<'_>| cell.bytes.is_empty();
        text.get(length) == Some(&b'\n')
            && (!text[..length].contains(&b'"')
                || self
                    .record(&text[..=length], 0)
                    .is_some_and(|(cells, _)| cells.len() > 1 && cells.iter().all(is_empty)))
    }

    /// Whether the quote at `place` is the first thing in its cell.
    fn opens_quote(self, text: &[u8], place: usize) -> bool {
        let padding = text[..place]
            .iter()
            .rev()
            .take_while(|&&byte| self.is_padding(byte))
            .count();
        let before = text[..place - padding].last();
        before.is_none_or(|&byte| byte == b'\n' || byte == self.byte())
            || (self == Self::Blanks && padding > 0)
    }
}

fn closing_quote(text: &[u8], open: usize) -> Option<usize> {
    let mut place = open + 1;
    loop {
        place += memchr(b'"', &text[place..])?;
        if *text.get(place + 1)? != b'"' {
            return Some(place);
        }
        place += 2;
    }
}

/// How to tell a table's records from each other and from comments.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Dialect {
    pub(crate) separator: Separator,
    /// Whether rows start with text, which may start with `#` itself.
    pub(crate) has_labels: bool,
    /// The cells of a row; 0 until that is known.
    pub(crate) width: usize,
}

impl Dialect {
    /// Whether the line that `text` starts with is a comment, or a Markdown fence.
    #[inline]
    pub(crate) fn is_comment(self, text: &[u8]) -> bool {
        self.looks_like_comment(text) && !self.has_own_cells(text)
    }

    /// A line such as `# of beds,3,4` among labelled rows, or one that starts with the `####` that
    /// Excel shows for a number that is too wide.
    fn has_own_cells(self, text: &[u8]) -> bool {
        let line = text.get(..=first_line(text).len()).unwrap_or_default();
        let is_delimited = self.width > 1 && self.separator != Separator::Blanks;
        is_delimited
            && self.separator.record(line, 0).is_some_and(|(cells, _)| {
                let is_hashes =
                    cells[0].bytes.len() > 1 && cells[0].bytes.iter().all(|&byte| byte == b'#');
                cells.len() == self.width
                    && (self.has_labels || is_hashes)
                    && cells[1..]
                        .iter()
                        .any(|cell| Content::of(cell.bytes).is_number())
            })
    }

    #[inline]
    fn looks_like_comment(self, text: &[u8]) -> bool {
        match &text[self.separator.skip_padding(text, 0)..] {
            [b'#' | b'%', b' ', ..] | [b'`', b'`', b'`', ..] => true,
            line @ [b'#' | b'%', ..] => {
                let is_label = self.has_labels && first_line(line).contains(&self.separator.byte());
                !is_label && !starts_with_spreadsheet_error(line)
            }
            _ => false,
        }
    }

    /// Whether an empty row stands for one that lacks every value: it is written out as cells, as pandas
    /// does, or the table has only one column.
    pub(crate) fn is_unfilled(self, empty_row: &[u8]) -> bool {
        let is_delimited = !matches!(self.separator, Separator::Blanks | Separator::None);
        self.width == 1 || is_delimited && first_line(empty_row).contains(&self.separator.byte())
    }

    /// The end of the last whole record: a line end inside quotes is not one.
    pub(crate) fn after_last_record(self, text: &[u8]) -> Option<usize> {
        if memchr(b'"', text).is_none() {
            return after_last_line(text);
        }
        std::iter::successors(self.after_record(text, 0), |&start| {
            self.after_record(text, start)
        })
        .last()
    }

    fn after_record(self, text: &[u8], start: usize) -> Option<usize> {
        let is_comment = self.is_comment(&text[start..]);
        let mut place = start;
        loop {
            place += memchr2(b'"', b'\n', &text[place..])?;
            if text[place] == b'\n' {
                return Some(place + 1);
            }
            if !is_comment && self.separator.opens_quote(text, place) {
                place = closing_quote(text, place)?;
            }
            place += 1;
        }
    }
}
