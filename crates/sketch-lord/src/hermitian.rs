//! A Hermitian low-rank part from a general one.

use ndarray::{Array1, Axis};
use sketch_core::{Real, Result, Scalar};
use sketch_dense::{Float, add_product, adjoint, hermitian_eigen, norm, product, to_adjoint};
use sketch_lowrank::LowRank;

use crate::measure::Target;
use crate::recovery::Recovered;

/// Makes the low-rank part Hermitian if the operator was declared so.
pub(crate) fn impose<T: Scalar>(
    target: &Target<'_, T>,
    recovered: Recovered<T>,
) -> Result<Recovered<T>> {
    if target.hermitian {
        nearest(recovered)
    } else {
        Ok(recovered)
    }
}

/// The nearest Hermitian matrix with the same range. It has the same rank, and it is the
/// compression of the true matrix if the input is its projection, so it keeps definiteness.
fn nearest<T: Scalar>(Recovered { low_rank, error }: Recovered<T>) -> Result<Recovered<T>> {
    let (basis, values, mut rows) = low_rank.into_parts();
    rows *= &values.mapv(T::from_real).insert_axis(Axis(1));
    let core = product(&rows, &basis);
    let core = (to_adjoint(&core) + core) * T::from_f64(0.5);
    add_product(&mut rows, -T::one(), &core, adjoint(&basis));
    let error = error.hypot(norm(&rows));
    drop(rows);

    let (eigenvalues, mixing) = hermitian_eigen(&core)?;
    let size = |index: &usize| eigenvalues[*index].as_f64().abs();
    let mut order: Vec<usize> = (0..eigenvalues.len()).collect();
    order.sort_by(|left, right| size(right).total_cmp(&size(left)));
    let eigenvalues: Array1<T::Real> = order.iter().map(|&index| eigenvalues[index]).collect();
    let u = product(&basis, &mixing.select(Axis(1), &order));
    drop(basis);
    let mut vh = to_adjoint(&u);
    vh *= &eigenvalues
        .mapv(|value| T::from_real(value.signum()))
        .insert_axis(Axis(1));
    Ok(Recovered {
        low_rank: LowRank::new(u, eigenvalues.mapv(Float::abs), vh)?,
        error,
    })
}
