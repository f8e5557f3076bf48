//! A complex sketch of real data.

use ndarray::{Array2, ArrayView2, s};
use sketch_core::memory::try_zeros;
use sketch_core::{Error, Operator, Products, Real, Result, Scalar, Sketch, Storage, require};

use crate::subsampled::unit_vectors;

/// Columns that are made complex at a time.
const BAND: usize = 8;

/// `S·A` for a complex sketch, such as a draw of [`Srft`](crate::Srft), and a real matrix. The result
/// is complex. Only eight columns of `A` are complex at a time. It costs as much as the sketch of a
/// complex matrix, and a matrix-free operator pays one product for each column.
///
/// # Errors
/// As [`Sketch::apply`]; and [`Error::Unsupported`] if the rows are streamed or distributed.
///
/// ```
/// use sketch_trig::{Complex64, Distribution, Seed, Sketch, Srft, apply_to_real, ndarray::Array2};
///
/// let a = Array2::<f64>::ones((1000, 3));
/// let s: Sketch<Complex64> = Srft::new().draw(50, 1000, Seed::new(1))?;
/// assert_eq!(apply_to_real(&s, &a)?.dim(), (50, 3));
/// # Ok::<(), sketch_trig::Error>(())
/// ```
pub fn apply_to_real<T, A>(sketch: &Sketch<T>, a: &A) -> Result<Array2<T>>
where
    T: Scalar,
    A: Operator<Elem = T::Real> + ?Sized,
{
    in_bands(sketch, &a)
}

fn in_bands<T: Scalar>(sketch: &Sketch<T>, a: &dyn Operator<Elem = T::Real>) -> Result<Array2<T>> {
    if a.is_streamed() || a.share().is_distributed() {
        return Err(Error::unsupported(
            "a complex sketch of real data cannot take streamed or distributed rows",
        ));
    }
    let (rows, columns) = a.dimensions();
    require::length(
        "the number of rows to be sketched",
        sketch.dimension(),
        rows,
    )?;
    let mut out = try_zeros("the sketched matrix", sketch.size(), columns)?;
    let mut buffer = try_zeros::<T>("a band of columns", rows, BAND.min(columns))?;
    let transpose = match a.as_storage() {
        Some(Storage::Sparse(sparse)) => Some(sparse.transposed().to_csr()),
        _ => None,
    };
    for first in (0..columns).step_by(BAND) {
        let range = first..columns.min(first + BAND);
        let mut band = buffer.slice_mut(s![.., ..range.len()]);
        if let Some(transpose) = &transpose {
            band.fill(T::zero());
            for (&value, (column, row)) in transpose.slice_outer(range.clone()) {
                band[[row, column]] = T::from_real(value);
            }
        } else if let Some(Storage::Dense(dense)) = a.as_storage() {
            widen(dense.slice(s![.., range.clone()]), &mut band);
        } else {
            widen(
                a.times(&unit_vectors(columns, first, range.len())?)?.view(),
                &mut band,
            );
        }
        let sketched = sketch.apply(&band).map_err(|error| shifted(error, first))?;
        out.slice_mut(s![.., range]).assign(&sketched);
    }
    Ok(out)
}

fn widen<R: Real, T: Scalar<Real = R>>(real: ArrayView2<'_, R>, band: &mut ndarray::ArrayRef2<T>) {
    band.zip_mut_with(&real, |entry, &value| *entry = T::from_real(value));
}

/// The error of a band that starts at column `first`, in terms of the whole matrix.
fn shifted(mut error: Error, first: usize) -> Error {
    if let Error::NonFinite { column, .. } = &mut error {
        *column += first;
    }
    error
}
