//! Numbers that are dressed as something else: truth values, percentages and amounts of money.

use super::number::Content;
use crate::text::decode;

const SIGNS: [char; 14] = [
    '%', '$', '€', '£', '¥', '₹', '₩', '₽', '₺', '₪', '₫', '฿', '₴', '₱',
];

/// The number in a cell that is text as it stands, and the sign that was taken off it, if any.
pub(crate) fn undressed(cell: &[u8]) -> Option<(Content, Option<char>)> {
    for (word, value) in [(&b"true"[..], 1.0), (b"false", 0.0)] {
        if cell.trim_ascii().eq_ignore_ascii_case(word) {
            return Some((Content::Plain(value), None));
        }
    }
    let text = decode(cell);
    let (before, after) = text.split_once(SIGNS)?;
    let sign = text[before.len()..].chars().next()?;
    let bare = match (before.trim(), after.trim()) {
        (number, "") => number.to_owned(),
        (minus @ ("" | "-" | "−" | "+"), number) if sign != '%' => format!("{minus}{number}"),
        _ => return None,
    };
    let content = Content::of(bare.as_bytes());
    content.is_number().then_some((content, Some(sign)))
}
