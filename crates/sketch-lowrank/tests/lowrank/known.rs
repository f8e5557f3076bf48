//! Matrices with known answers, and measures of a result against them.

use sketch_dense::{adjoint, norm, product, qr, singular_values};
use sketch_lowrank::ndarray::{Array1, Array2};
use sketch_lowrank::sprs::CsMat;
use sketch_lowrank::{Operator, Products, Real, Scalar, Seed, TruncatedSvd};

/// Calls a generic function for each of the four scalar types.
macro_rules! in_every_type {
    ($test:ident) => {
        $test::<f64>();
        $test::<f32>();
        $test::<sketch_lowrank::Complex64>();
        $test::<sketch_lowrank::Complex32>();
    };
}
pub(crate) use in_every_type;

pub(crate) fn gaussian<T: Scalar>(rows: usize, columns: usize, seed: u64) -> Array2<T> {
    let mut rng = Seed::new(seed).child("test matrix").rng();
    Array2::from_shape_simple_fn((rows, columns), || rng.gaussian())
}

pub(crate) fn spectrum(length: usize, value: impl Fn(f64) -> f64) -> Vec<f64> {
    (0..length).map(|index| value(index as f64)).collect()
}

fn rotated<T: Scalar>(left: &Array2<T>, values: &[f64], right: &Array2<T>) -> Array2<T> {
    let values: Array1<T> = values.iter().map(|&value| T::from_f64(value)).collect();
    product(
        &(qr(left).unwrap().0 * &values),
        adjoint(&qr(right).unwrap().0),
    )
}

/// Random singular vectors, for matrices of one shape and many spectra.
pub(crate) struct Vectors<T> {
    pub(crate) left: Array2<T>,
    pub(crate) right: Array2<T>,
}

impl<T: Scalar> Vectors<T> {
    pub(crate) fn new((rows, columns): (usize, usize)) -> Self {
        let orthonormal = |length, seed| qr(&gaussian(length, rows.min(columns), seed)).unwrap().0;
        Self {
            left: orthonormal(rows, 1),
            right: orthonormal(columns, 2),
        }
    }

    pub(crate) fn with(&self, values: &[f64]) -> Array2<T> {
        let values: Array1<T> = values.iter().map(|&value| T::from_f64(value)).collect();
        sketch_dense::to_row_major(&product(&self.left, adjoint(&(&self.right * &values))))
    }
}

/// A matrix with these singular values and random vectors.
pub(crate) fn with_values<T: Scalar>((rows, columns): (usize, usize), values: &[f64]) -> Array2<T> {
    let rank = values.len();
    rotated(
        &gaussian(rows, rank, 1),
        values,
        &gaussian(columns, rank, 2),
    )
}

pub(crate) fn with_eigenvalues<T: Scalar>(order: usize, values: &[f64]) -> Array2<T> {
    let vectors = gaussian(order, values.len(), 3);
    rotated(&vectors, values, &vectors)
}

/// To a method that starts from Gaussian vectors, it is like any matrix with these values.
pub(crate) fn diagonal<T: Scalar>(values: &[f64]) -> CsMat<T> {
    let order = values.len();
    let entries = values.iter().map(|&value| T::from_f64(value)).collect();
    CsMat::new(
        (order, order),
        (0..=order).collect(),
        (0..order).collect(),
        entries,
    )
}

pub(crate) fn sparse<T: Scalar>(dense: &Array2<T>) -> CsMat<T> {
    let mut triplets = sketch_lowrank::sprs::TriMat::new(dense.dim());
    for ((row, column), &value) in dense.indexed_iter().filter(|(_, value)| !value.is_zero()) {
        triplets.add_triplet(row, column, value);
    }
    triplets.to_csr()
}

pub(crate) fn wide<R: Real>(values: &Array1<R>) -> Vec<f64> {
    values.iter().map(|value| value.as_f64()).collect()
}

pub(crate) fn exact_values<T: Scalar>(a: &Array2<T>) -> Vec<f64> {
    wide(&singular_values(a).unwrap())
}

/// The relative error of the best approximation of this rank.
pub(crate) fn best_error(values: &[f64], rank: usize) -> f64 {
    let squares = |values: &[f64]| values.iter().map(|value| value * value).sum::<f64>();
    (squares(&values[rank..]) / squares(values)).sqrt()
}

pub(crate) fn true_error<T: Scalar>(a: &Array2<T>, approximation: &dyn Operator<Elem = T>) -> f64 {
    norm(&(approximation.to_dense_matrix().unwrap() - a)) / norm(a).max(f64::MIN_POSITIVE)
}

pub(crate) fn value_error<R: Real>(found: &Array1<R>, exact: &[f64]) -> f64 {
    let errors = found.iter().zip(exact);
    let errors = errors.map(|(found, exact)| (found.as_f64() / exact - 1.0).abs());
    errors.max_by(f64::total_cmp).unwrap()
}

#[track_caller]
pub(crate) fn assert_close<T: Scalar>(found: &Array2<T>, expected: &Array2<T>, tolerance: f64) {
    assert_eq!(found.dim(), expected.dim());
    let (gap, size) = (norm(&(found - expected)), norm(expected));
    assert!(gap <= tolerance * size, "off by {gap:e} of {size:e}");
}

#[track_caller]
pub(crate) fn assert_orthonormal<T: Scalar>(q: &Array2<T>) {
    assert_close(
        &product(adjoint(q), q),
        &Array2::eye(q.ncols()),
        100.0 * T::EPSILON,
    );
}

/// The estimate is within 20% of the truth, or both are rounding.
#[track_caller]
pub(crate) fn assert_estimates<T: Scalar>(estimate: f64, truth: f64) {
    let allowed = 0.2 * truth + 100.0 * T::EPSILON;
    assert!(
        (estimate - truth).abs() <= allowed,
        "estimated {estimate:e}, truly {truth:e}"
    );
}

/// The factors are an SVD, and their reported error is right.
#[track_caller]
pub(crate) fn assert_sound<T: Scalar>(a: &Array2<T>, top: &TruncatedSvd<T>) {
    assert_orthonormal(top.u());
    assert_orthonormal(&top.vh().t().to_owned());
    assert!(wide(top.singular_values()).is_sorted_by(|a, b| a >= b && *b >= 0.0));
    assert_estimates::<T>(top.relative_error(), true_error(a, top));
}
