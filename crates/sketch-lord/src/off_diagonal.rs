//! The size of a low-rank matrix apart from its diagonal.

use ndarray::{Array2, ArrayView2, Axis, concatenate, s};
use sketch_core::{Result, Scalar};
use sketch_dense::{adjoint, norm, product, qr_factor, to_adjoint};
use sketch_lowrank::LowRank;

/// The fewest rows in a band: enough for the products to run at full speed.
const SHORTEST_BAND: usize = 128;

/// The Frobenius norm of the sum of `weight·term`, without its diagonal, in `O((m + n)·rank²)`.
///
/// Taking the diagonal's squares from those of the whole would lose half of the digits. So the sum,
/// `X·Y*`, is cut into bands `I`. The block `X_I·Y_I*` is formed, and what lies to its left has the
/// norm of `X_I·R*`, with `R` the QR factor of the earlier rows of `Y`; likewise what lies above.
pub(crate) fn off_diagonal_norm<T: Scalar>(terms: &[(f64, &LowRank<T>)]) -> Result<f64> {
    let (rows, columns) = (terms[0].1.u().nrows(), terms[0].1.vh().ncols());
    let width = terms.iter().map(|(_, term)| term.rank()).sum();
    let band = SHORTEST_BAND.max(2 * width);
    let (mut earlier_x, mut earlier_y) = (Array2::zeros((0, width)), Array2::zeros((0, width)));
    let mut total = 0.0_f64;
    for first in (0..rows.max(columns)).step_by(band) {
        let within = |length: usize| first.min(length)..(first + band).min(length);
        let x = side_by_side(terms.iter().map(|&(weight, term)| {
            let values = term.singular_values().mapv(T::from_real) * T::from_f64(weight);
            &term.u().slice(s![within(rows), ..]) * &values
        }));
        let y = side_by_side(
            terms
                .iter()
                .map(|(_, term)| to_adjoint(&term.vh().slice(s![.., within(columns)]))),
        );
        let mut block = product(&x, adjoint(&y));
        block.diag_mut().fill(T::zero());
        total = total
            .hypot(norm(&block))
            .hypot(norm(&product(&x, adjoint(&earlier_y))))
            .hypot(norm(&product(&earlier_x, adjoint(&y))));
        if first + band < rows.max(columns) {
            earlier_x = qr_factor(&concatenate![Axis(0), earlier_x, x])?;
            earlier_y = qr_factor(&concatenate![Axis(0), earlier_y, y])?;
        }
    }
    Ok(total)
}

fn side_by_side<T: Scalar>(blocks: impl Iterator<Item = Array2<T>>) -> Array2<T> {
    let blocks: Vec<_> = blocks.collect();
    let views: Vec<ArrayView2<'_, T>> = blocks.iter().map(|block| block.view()).collect();
    concatenate(Axis(1), &views).expect("the terms have one shape")
}
