//! Independent answers, from a dense SVD in double precision.

use ndarray::{
    Array, Array1, Array2, ArrayRef, ArrayRef1, ArrayRef2, Axis, Dimension, concatenate,
};
use sketch_dense::{norm, svd, to_adjoint};
use sketch_lsq::{Complex64, LeastSquares, Method, Scalar, sprs::CsMat};

pub(crate) const EXACT_METHODS: [Method; 2] = [Method::Direct, Method::Precondition];

pub(crate) fn by<T: Scalar>(method: Method) -> LeastSquares<T> {
    LeastSquares::new().method(method)
}

pub(crate) fn widen<T: Scalar, D: Dimension>(a: &ArrayRef<T, D>) -> Array<Complex64, D> {
    a.mapv(T::convert)
}

pub(crate) fn random<T: Scalar>(rows: usize, columns: usize, seed: u64) -> Array2<T> {
    sketch_gallery::gaussian(rows, columns, seed).unwrap()
}

pub(crate) fn random_vector<T: Scalar>(length: usize, seed: u64) -> Array1<T> {
    random(length, 1, seed).remove_axis(Axis(1))
}

pub(crate) fn to_sparse(a: &Array2<f64>) -> CsMat<f64> {
    let mut entries = sketch_lsq::sprs::TriMat::new(a.dim());
    for ((row, column), &value) in a.indexed_iter().filter(|(_, value)| **value != 0.0) {
        entries.add_triplet(row, column, value);
    }
    entries.to_csr()
}

pub(crate) fn with_ones<T: Scalar>(a: &ArrayRef2<T>) -> Array2<T> {
    concatenate![Axis(1), Array2::ones((a.nrows(), 1)), a.view()]
}

#[track_caller]
pub(crate) fn assert_close<T: Scalar, U: Scalar>(
    found: &ArrayRef1<T>,
    expected: &ArrayRef1<U>,
    tolerance: f64,
    context: impl std::fmt::Debug,
) {
    let (error, size) = (norm(&(widen(found) - widen(expected))), norm(expected));
    assert!(
        error <= tolerance * size,
        "{context:?}: off by {:e}",
        error / size
    );
}

pub(crate) struct Oracle {
    a: Array2<Complex64>,
    u_adjoint: Array2<Complex64>,
    values: Array1<f64>,
    v_adjoint: Array2<Complex64>,
}

impl Oracle {
    pub(crate) fn new<T: Scalar>(a: &ArrayRef2<T>) -> Self {
        let a = widen(a);
        let (u, values, v_adjoint) = svd(&a).unwrap();
        Self {
            a,
            u_adjoint: to_adjoint(&u),
            values,
            v_adjoint,
        }
    }

    /// The shortest solution, with singular values below 1e-12 of the largest dropped.
    pub(crate) fn solve<T: Scalar>(&self, b: &ArrayRef1<T>) -> Array1<Complex64> {
        let inverse = self.values.mapv(|value| {
            if value > 1e-12 * self.values[0] {
                value.recip()
            } else {
                0.0
            }
        });
        to_adjoint(&self.v_adjoint).dot(&(self.u_adjoint.dot(&widen(b)) * widen(&inverse)))
    }

    pub(crate) fn residual<T: Scalar, U: Scalar>(
        &self,
        b: &ArrayRef1<T>,
        x: &ArrayRef1<U>,
    ) -> Array1<Complex64> {
        widen(b) - self.a.dot(&widen(x))
    }

    /// Karlson and Waldén's formula, with the matrix's own SVD.
    pub(crate) fn backward_error<T: Scalar>(&self, b: &ArrayRef1<T>, x: &ArrayRef1<T>) -> f64 {
        let residual = self.residual(b, x);
        let gradient = self.v_adjoint.dot(&to_adjoint(&self.a).dot(&residual));
        let damping = self
            .values
            .mapv(|value| (value * norm(x)).hypot(norm(&residual)));
        norm(&(gradient / widen(&damping))) / norm(&self.a)
    }
}

/// The weighted ridge problem, written out as one plain least-squares problem and solved. An
/// intercept is taken out by centring, so that it does not count toward the length.
pub(crate) fn stacked_solution<T: Scalar>(
    a: &Array2<T>,
    b: &Array1<T>,
    intercept: bool,
    ridge: f64,
    weights: &Array1<f64>,
) -> Array1<Complex64> {
    let (a, b, roots) = (widen(a), widen(b), widen(&weights.sqrt()));
    let shares = widen(&(weights * f64::from(intercept) / weights.sum()));
    let (means, mean) = (shares.dot(&a), shares.dot(&b));
    let damping = Array2::from_diag_elem(a.ncols(), Complex64::from(ridge.sqrt()));
    let target = concatenate![Axis(0), (b - mean) * &roots, Array1::zeros(a.ncols())];
    let stacked = concatenate![Axis(0), (a - &means) * roots.insert_axis(Axis(1)), damping];
    let slopes = Oracle::new(&stacked).solve(&target);
    let constant = intercept.then(|| mean - means.dot(&slopes));
    constant.into_iter().chain(slopes).collect()
}
