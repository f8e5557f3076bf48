//! Sparse random matrices.

use sketch_core::memory::require_room;
use sketch_core::{SeededRng, require};
use sprs::CsMat;

use crate::dense::{require_at_most, require_not_negative};
use crate::isometry::shuffled;
use crate::{Result, Scalar, Seed, spectrum};

/// Draws of a column that the row has already, before the next free one is taken instead.
const REDRAWS: usize = 16;

/// A CSR matrix with exactly `entries` standard normal entries, shared evenly among the rows, in
/// uniformly random columns. It takes time in proportion to the rows, columns and entries.
///
/// ```
/// let a = sketch_gallery::sparse_uniform::<f32>(1000, 50, 4000, 1)?;
/// assert_eq!((a.shape(), a.nnz()), ((1000, 50), 4000));
/// # Ok::<(), sketch_gallery::Error>(())
/// ```
///
/// # Errors
/// If the shape is empty, or the entries do not fit in it or in memory.
pub fn sparse_uniform<T: Scalar>(
    rows: usize,
    columns: usize,
    entries: usize,
    seed: impl Into<Seed>,
) -> Result<CsMat<T>> {
    require_fit((rows, columns), entries)?;
    Ok(scatter((rows, columns), entries, seed.into(), &|rng| {
        rng.below(columns)
    }))
}

/// As [`sparse_uniform`], but the `j`-th most popular column is drawn with odds `j^(−exponent)`,
/// as words are in a text. The popular columns lie in random places.
///
/// # Errors
/// As [`sparse_uniform`], and if `exponent` is negative or not finite.
pub fn sparse_power_law<T: Scalar>(
    rows: usize,
    columns: usize,
    entries: usize,
    exponent: f64,
    seed: impl Into<Seed>,
) -> Result<CsMat<T>> {
    let seed = seed.into();
    require_fit((rows, columns), entries)?;
    require_not_negative("exponent", exponent)?;
    let mut cumulative = spectrum::power_law(columns, exponent);
    for j in 1..columns {
        cumulative[j] += cumulative[j - 1];
    }
    let places = shuffled(columns, seed.child("places"));
    let pick = |rng: &mut SeededRng| {
        let point = rng.uniform() * cumulative[columns - 1];
        places[cumulative.partition_point(|&sum| sum < point)]
    };
    Ok(scatter((rows, columns), entries, seed, &pick))
}

fn require_fit((rows, columns): (usize, usize), entries: usize) -> Result<()> {
    require::non_empty((rows, columns))?;
    require_at_most("entries", entries, rows.saturating_mul(columns))?;
    require_room::<[usize; 4]>("the sparse matrix", entries.max(rows).max(columns), 1)
}

fn scatter<T: Scalar>(
    shape: (usize, usize),
    entries: usize,
    seed: Seed,
    pick: &dyn Fn(&mut SeededRng) -> usize,
) -> CsMat<T> {
    let (starts, indices) = pattern(shape, entries, seed.child("pattern"), pick);
    let mut rng = seed.child("values").rng();
    let values = (0..entries).map(|_| rng.gaussian()).collect();
    CsMat::new(shape, starts, indices, values)
}

fn pattern(
    (rows, columns): (usize, usize),
    entries: usize,
    seed: Seed,
    pick: &dyn Fn(&mut SeededRng) -> usize,
) -> (Vec<usize>, Vec<usize>) {
    let mut rng = seed.rng();
    let start = |row: usize| (row as u128 * entries as u128 / rows as u128) as usize;
    let starts: Vec<usize> = (0..=rows).map(start).collect();
    let mut indices = vec![0; entries];
    let mut last_row_of = vec![usize::MAX; columns];
    for row in 0..rows {
        let line = &mut indices[starts[row]..starts[row + 1]];
        for index in line.iter_mut() {
            let mut column = pick(&mut rng);
            let mut redraws = 0;
            while last_row_of[column] == row {
                redraws += 1;
                column = match redraws <= REDRAWS {
                    true => pick(&mut rng),
                    false => (column + 1) % columns,
                };
            }
            last_row_of[column] = row;
            *index = column;
        }
        line.sort_unstable();
    }
    (starts, indices)
}
