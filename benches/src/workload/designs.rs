//! Least-squares problems like those that people have. None is tuned to a solver.

use anyhow::Result;
use ndarray::{Array2, Axis};
use sketch_core::sprs::{CsMatI, TriMatI};
use sketch_core::{Operator, Products, Seed};

/// With the 32-bit indices that SciPy picks too.
pub(super) type Sparse = CsMatI<f64, u32>;

fn from_rows(
    (rows, columns): (usize, usize),
    mut row: impl FnMut(usize, &mut dyn FnMut(usize, f64)),
) -> Sparse {
    let mut triplets = TriMatI::new((rows, columns));
    for index in 0..rows {
        row(index, &mut |column, value| {
            triplets.add_triplet(index, column, value)
        });
    }
    triplets.to_csr()
}

/// One of `count` things, of which the first are far more popular, as words are.
fn popular(count: usize, uniform: f64) -> usize {
    (((count + 1) as f64).powf(uniform) as usize - 1).min(count - 1)
}

/// Normal entries in popular columns.
pub(super) fn words(shape: (usize, usize), each_row: usize) -> Sparse {
    let mut rng = Seed::new(1).rng();
    from_rows(shape, |_, add| {
        (0..each_row).for_each(|_| add(popular(shape.1, rng.uniform()), rng.gaussian()));
    })
}

/// A full set of indicators for each of several categories, which makes the columns dependent.
pub(super) fn categories(rows: usize, levels: &[usize]) -> Sparse {
    let mut rng = Seed::new(2).rng();
    from_rows((rows, levels.iter().sum()), |_, add| {
        let mut first = 0;
        for &count in levels {
            add(first + popular(count, rng.uniform()), 1.0);
            first += count;
        }
    })
}

/// The differences between neighbours on a square grid, and the value at one point in 1000.
pub(super) fn mesh(side: usize) -> Sparse {
    let (edges, points) = (side * (side - 1), side * side);
    from_rows((2 * edges + points.div_ceil(1000), points), |row, add| {
        let (line, place) = (row % edges / (side - 1), row % (side - 1));
        let (point, step) = match row / edges {
            0 => (line * side + place, 1),
            1 => (place * side + line, side),
            _ => return add((row - 2 * edges) * 1000, 1.0),
        };
        add(point, 1.0);
        add(point + step, -1.0);
    })
}

/// Timestamps, years and prices, beside the indicators of two categories.
pub(super) fn table(rows: usize, numeric: usize) -> Result<Array2<f64>> {
    let mut rng = Seed::new(3).rng();
    let numbers = Array2::from_shape_fn((rows, numeric), |(_, column)| match column % 4 {
        0 => 1.7e9 + 3e7 * rng.uniform(),
        1 => (1990.0 + 35.0 * rng.uniform()).round(),
        _ => 100.0 * rng.gaussian::<f64>().exp(),
    });
    let indicators = categories(rows, &[12, 30]).to_dense_matrix()?;
    let joined = ndarray::concatenate![Axis(1), numbers, indicators];
    Ok(sketch_dense::to_row_major(&joined))
}

/// `Ax` for normal `x`, plus normal noise with this share of its norm.
pub(super) fn targets(
    a: &dyn Operator<Elem = f64>,
    count: usize,
    noise: f64,
) -> Result<Array2<f64>> {
    let mut rng = Seed::new(4).rng();
    let x = Array2::from_shape_simple_fn((a.dimensions().1, count), || rng.gaussian());
    let mut b = a.times(&x)?;
    let size = noise * b.std_axis(Axis(0), 0.0).mean().unwrap_or(0.0);
    b.mapv_inplace(|entry| entry + size * rng.gaussian::<f64>());
    Ok(b)
}
