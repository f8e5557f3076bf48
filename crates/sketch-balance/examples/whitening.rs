//! Turns nearly dependent features, the powers of one variable, into nearly orthonormal ones from a
//! single pass over the data.

use sketch_balance::ndarray::Array2;
use sketch_balance::{Precondition, Products, Result, preconditioner};

const SAMPLES: usize = 50_000;

fn main() -> Result<()> {
    let power = |(row, column): (usize, usize)| (row as f64 / SAMPLES as f64).powi(column as i32);
    let features = Array2::from_shape_fn((SAMPLES, 14), power);

    let whitener = preconditioner(&features)?;
    let whitened = features.times(&whitener.to_dense_matrix()?)?;

    // Factoring the whole matrix, and not a sketch of it, checks the result.
    let after = Precondition::new().factor(&whitened)?.condition();
    println!(
        "condition number {:.1e} before, {after:.1} after",
        whitener.condition()
    );
    Ok(())
}
