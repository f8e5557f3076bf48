//! Hermitian low-rank parts, in which each column of `V` is that of `U` times a sign.

use ndarray::{Array1, Array2, Axis};
use sketch_core::{Real, Result, Scalar};
use sketch_dense::{
    Float, add_product, adjoint, hermitian_eigen, norm, product, sort_indices_by, to_adjoint,
};
use sketch_lowrank::LowRank;

use crate::Decomposition;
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
    let core = part(product(&rows, &basis));
    add_product(&mut rows, -T::one(), &core, adjoint(&basis));
    let error = error.hypot(norm(&rows));
    drop(rows);
    Ok(Recovered {
        low_rank: from_core(basis, &core, core.nrows())?,
        error,
    })
}

/// `(A + A*)/2`.
pub(crate) fn part<T: Scalar>(a: Array2<T>) -> Array2<T> {
    (to_adjoint(&a) + a) * T::from_f64(0.5)
}

/// The `rank` eigenpairs of largest modulus of `basis·core·basis*`, for an orthonormal `basis`.
pub(crate) fn from_core<T: Scalar>(
    basis: Array2<T>,
    core: &Array2<T>,
    rank: usize,
) -> Result<LowRank<T>> {
    let (eigenvalues, mixing) = hermitian_eigen(core)?;
    let mut order: Vec<usize> = (0..eigenvalues.len()).collect();
    sort_indices_by(&mut order, &|index| -eigenvalues[index].as_f64().abs());
    order.truncate(rank);
    let eigenvalues: Array1<T::Real> = order.iter().map(|&index| eigenvalues[index]).collect();
    let u = product(&basis, &mixing.select(Axis(1), &order));
    drop(basis);
    let mut vh = to_adjoint(&u);
    vh *= &eigenvalues
        .mapv(|value| T::from_real(value.signum()))
        .insert_axis(Axis(1));
    LowRank::new(u, eigenvalues.mapv(Float::abs), vh)
}

/// The `λ` for which `a` is `U·diag(λ)·U*` plus a real diagonal, if its parts have that form. It is
/// read from the parts, so that those that were saved and loaded again still have it.
pub(crate) fn eigenvalues<T: Scalar>(a: &Decomposition<T>) -> Option<Array1<f64>> {
    let is_real = a.d().iter().all(|&entry| entry == entry.conjugate());
    if !is_real || a.u().nrows() != a.vh().ncols() {
        return None;
    }
    let signed = |index: usize| {
        let pairs = || a.u().column(index).into_iter().zip(a.vh().row(index));
        let fits = |&sign: &f64| pairs().all(|(&u, &v)| v == u.conjugate() * T::from_f64(sign));
        let sign = [1.0, -1.0].into_iter().find(fits)?;
        Some(sign * a.singular_values()[index].as_f64())
    };
    (0..a.rank()).map(signed).collect()
}
