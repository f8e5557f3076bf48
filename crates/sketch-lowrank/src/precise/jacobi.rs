//! The one-sided Jacobi SVD, whose rounding in each column is relative to that column's own size
//! (Demmel and Veselić, "Jacobi's method is more accurate than QR").

use ndarray::{Array2, ArrayRef2, Axis, s};
use sketch_core::{DenseError, Result};
use sketch_dense::{column_norms, inner, norm, sort_indices_by};

use super::Double;

/// Convergence is quadratic, and takes about ten sweeps.
const MOST_SWEEPS: usize = 100;
/// A column this far below the matrix's norm is rounding even in twice double precision. Dependent
/// columns shrink for ever, and never become orthogonal.
const NEGLIGIBLE: f64 = 1e-40;

/// The singular values of `a`, descending, and its right vectors as columns.
pub(super) fn right_svd<W: Double>(a: &ArrayRef2<W>) -> Result<(Vec<f64>, Array2<W>)> {
    let (length, order) = a.dim();
    // Row j holds column j of A·V and then column j of V.
    let mut lines = Array2::zeros((order, length + order));
    lines.slice_mut(s![.., ..length]).assign(&a.t());
    lines.slice_mut(s![.., length..]).diag_mut().fill(W::one());
    let negligible = (NEGLIGIBLE * norm(a)).powi(2);
    let mut is_orthogonal = false;
    for _ in 0..MOST_SWEEPS {
        let norms = column_norms(&lines.slice(s![.., ..length]).t());
        let mut descending: Vec<usize> = (0..order).collect();
        sort_indices_by(&mut descending, &|line| -norms[line]);
        lines = lines.select(Axis(0), &descending);
        if is_orthogonal {
            let values = descending.iter().map(|&index| norms[index]).collect();
            return Ok((values, lines.slice(s![.., length..]).t().to_owned()));
        }
        is_orthogonal = true;
        for first in 0..order {
            for second in first + 1..order {
                let (p, q) = lines.multi_slice_mut((s![first, ..], s![second, ..]));
                let [p, q] = [p, q].map(|line| line.into_slice().expect("it is row-major"));
                is_orthogonal &= !rotate(p, q, length, negligible);
            }
        }
    }
    Err(DenseError::NoConvergence.into())
}

/// Rotates `p` and `q` so that their first `length` entries are orthogonal, unless they are already.
fn rotate<W: Double>(p: &mut [W], q: &mut [W], length: usize, negligible: f64) -> bool {
    let [x, y] = [&p[..length], &q[..length]].map(ndarray::aview1);
    let (alpha, beta) = (inner(&x, &x).real_part(), inner(&y, &y).real_part());
    let gamma = inner(&x, &y);
    let rounding = f64::EPSILON * (4.0 + (length as f64).sqrt()) * (alpha * beta).sqrt();
    if gamma.modulus() <= rounding || alpha.min(beta) <= negligible {
        return false;
    }
    // The tangent is the smaller root of t² + 2ζt − 1.
    let zeta = (beta - alpha) / (2.0 * gamma.modulus());
    let tangent = zeta.signum() / (zeta.abs() + zeta.hypot(1.0));
    let cosine = tangent.hypot(1.0).recip();
    let sine = gamma
        .over_real(gamma.modulus())
        .times_real(tangent * cosine);
    for (p, q) in p.iter_mut().zip(q) {
        (*p, *q) = (
            p.times_real(cosine) - sine.conjugate() * *q,
            q.times_real(cosine) + sine * *p,
        );
    }
    true
}
