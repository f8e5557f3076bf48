//! A batch of decoded columns as rows.

use std::ops::Range;

use super::column::Texts;
use crate::error::excerpt;
use crate::frame::{Choice, Piece};
use crate::{Error, ErrorKind, Result};

/// Rows that are filled together, so that each column's reads and all writes stay in cache.
const TILE_ROWS: usize = 64;

pub(super) enum Decoded {
    /// With NaN for a null.
    Numbers(Vec<f64>),
    Texts(Texts),
}

/// `columns` has one for each place of a row, and then those of the labels. `rows` are those of the file.
pub(super) fn piece(
    mut columns: Vec<Decoded>,
    rows: Range<usize>,
    choice: &Choice,
) -> Result<Piece> {
    let (length, mut is_whole) = (choice.row_length(), vec![true; rows.len()]);
    let of_labels = columns.split_off(length);
    for (decoded, (column, _)) in columns.iter_mut().zip(choice.places()) {
        let fault = |kind, row: usize, what: &str| {
            Error::new(
                kind,
                format!(
                    "{} is {what} in row {}",
                    excerpt(&choice.names[column]),
                    rows.start + row + 1
                ),
            )
        };
        let missing = missing_rows(decoded, choice).map_err(|row| {
            choice.or_exclude(fault(ErrorKind::NotANumber, row, "infinite"), column)
        })?;
        match missing.first() {
            _ if choice.keeps_missing => {}
            Some(&row) if !choice.drops_missing => {
                let error = fault(ErrorKind::MissingValue, row, "missing").remedy(
                    "drop_missing",
                    "",
                    "to drop such rows",
                );
                return Err(choice.or_exclude(error, column));
            }
            _ => missing.into_iter().for_each(|row| is_whole[row] = false),
        }
    }
    let (kept, dropped): (Vec<usize>, Vec<usize>) = (0..rows.len()).partition(|&row| is_whole[row]);
    let mut piece = Piece {
        rows: kept.len(),
        dropped,
        ..Piece::default()
    };
    let mut numbers = Vec::new();
    for decoded in columns {
        numbers.push(match decoded {
            Decoded::Numbers(numbers) => numbers,
            Decoded::Texts(texts) => {
                let (codes, levels) = coded(texts, &kept, piece.levels.len(), choice)?;
                piece.levels.push(levels);
                codes
            }
        });
    }
    piece.values = vec![0.0; kept.len() * length];
    for (tile, rows) in piece
        .values
        .chunks_mut(TILE_ROWS * length)
        .zip(kept.chunks(TILE_ROWS))
    {
        for (place, column) in numbers.iter().enumerate() {
            tile.chunks_exact_mut(length)
                .zip(rows)
                .for_each(|(out, &row)| out[place] = column[row]);
        }
    }
    if !of_labels.is_empty() {
        let part = |decoded: &Decoded, row: usize| match decoded {
            Decoded::Texts(texts) => {
                texts.places[row].map(|place| texts.list[place as usize].clone())
            }
            Decoded::Numbers(_) => None,
        };
        let label = |&row: &usize| {
            Vec::from_iter(of_labels.iter().filter_map(|it| part(it, row))).join(" ")
        };
        piece.labels = kept.iter().map(label).collect();
    }
    Ok(piece)
}

/// The rows that lack a value, in which a number becomes NaN; or a row that is infinite.
fn missing_rows(decoded: &mut Decoded, choice: &Choice) -> Result<Vec<usize>, usize> {
    match decoded {
        Decoded::Numbers(numbers) => {
            if choice.missing_numbers.is_empty()
                && numbers.iter().fold(true, |all, it| all & it.is_finite())
            {
                return Ok(Vec::new());
            }
            let marked = numbers
                .iter_mut()
                .filter(|it| choice.missing_numbers.contains(it));
            marked.for_each(|it| *it = f64::NAN);
            numbers
                .iter()
                .position(|it| it.is_infinite())
                .map_or(Ok(()), Err)?;
            Ok((0..numbers.len())
                .filter(|&row| numbers[row].is_nan())
                .collect())
        }
        Decoded::Texts(Texts { places, list }) => {
            let is_missing = |row: &usize| {
                places[*row].is_none_or(|place| choice.missing.contains(&list[place as usize]))
            };
            Ok((0..places.len()).filter(is_missing).collect())
        }
    }
}

/// The code of each kept row's level, in its place among all rows, and the levels that those have.
fn coded(
    mut texts: Texts,
    kept: &[usize],
    category: usize,
    choice: &Choice,
) -> Result<(Vec<f64>, Vec<String>)> {
    let (mut codes, mut code_of, mut levels) = (
        vec![0.0; texts.places.len()],
        vec![None; texts.list.len()],
        Vec::new(),
    );
    for &row in kept {
        let place = texts.places[row].unwrap_or_default() as usize;
        if code_of[place].is_none() {
            code_of[place] = Some(levels.len() as f64);
            levels.push(choice.level(category, std::mem::take(&mut texts.list[place]))?);
        }
        codes[row] = code_of[place].unwrap_or_default();
    }
    Ok((codes, levels))
}
