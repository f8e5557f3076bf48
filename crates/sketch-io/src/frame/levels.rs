//! The levels of a table's categories.
//!
//! Each chunk numbers the levels that it meets. Those codes become the table's as the chunks are
//! joined, and places in the sorted list at the end.

use std::collections::HashMap;

use super::tally::Piece;
use crate::Schema;

/// For each category, the code of each level so far.
#[derive(Debug, Clone, Default)]
pub(super) struct Levels(Vec<HashMap<String, u32>>);

impl Levels {
    pub(super) fn of(schema: &Schema) -> Self {
        let coded = |levels: &[String]| levels.iter().cloned().zip(0..).collect();
        Self(
            schema
                .categories
                .iter()
                .map(|it| coded(&it.levels))
                .collect(),
        )
    }

    /// The level that this text stands for. pandas writes `1` as `1.0` once a column lacks a value.
    pub(super) fn find(&self, category: usize, text: &str) -> Option<&str> {
        let known = |text: &str| Some(self.0[category].get_key_value(text)?.0.as_str());
        let whole = text.strip_suffix(".0").unwrap_or(text);
        let alike = || known(whole).or_else(|| known(&format!("{whole}.0")));
        known(text).or_else(|| whole.parse::<i64>().ok().and_then(|_| alike()))
    }

    /// Gives the piece's rows, of this length, the table's codes in place of its own.
    pub(super) fn join(&mut self, piece: &mut Piece, schema: &Schema, row_length: usize) {
        let categories = schema.categories.iter().zip(&mut self.0);
        for ((category, known), levels) in categories.zip(std::mem::take(&mut piece.levels)) {
            let code = |level| {
                let next = known.len() as u32;
                *known.entry(level).or_insert(next)
            };
            let codes: Vec<u32> = levels.into_iter().map(code).collect();
            for row in piece.values.chunks_exact_mut(row_length) {
                row[category.place] = codes[row[category.place] as usize].into();
            }
        }
    }

    /// Gives the schema its levels in order, and turns `codes`, a row at a time, into places among them.
    pub(super) fn sort_into(self, schema: &mut Schema, codes: &mut [u32]) {
        let count = self.0.len();
        for (index, (category, known)) in schema.categories.iter_mut().zip(self.0).enumerate() {
            let mut levels: Vec<(String, u32)> = known.into_iter().collect();
            levels.sort_unstable();
            let numbers: Option<Vec<f64>> = levels.iter().map(|(level, _)| number(level)).collect();
            if let Some(numbers) = numbers {
                let mut numbered: Vec<_> = numbers.into_iter().zip(levels).collect();
                numbered.sort_by(|one, other| one.0.total_cmp(&other.0));
                levels = numbered.into_iter().map(|(_, level)| level).collect();
            }
            let mut places = vec![0; levels.len()];
            (0..)
                .zip(&levels)
                .for_each(|(place, (_, code))| places[*code as usize] = place);
            for code in codes.iter_mut().skip(index).step_by(count) {
                *code = places[*code as usize];
            }
            category.levels = levels.into_iter().map(|(level, _)| level).collect();
        }
    }
}

fn number(level: &str) -> Option<f64> {
    level.parse().ok().filter(|number: &f64| number.is_finite())
}
