//! The low-rank part, once the diagonal is known.

use ndarray::{Array1, Array2, ArrayViewMut2, Axis, concatenate};
use sketch_core::{Error, Result, RowShare, Scalar, orthonormalize};
use sketch_dense::{adjoint, norm, product, qr_factor, reduce_row_bands, svd, to_adjoint};
use sketch_lowrank::{LowRank, Recovery, recover};

use crate::hermitian;
use crate::leave_one_out::LeftOut;
use crate::measure::{Side, Target};

/// `A − diag(d)` is about `low_rank`, and `error` estimates the Frobenius norm of the rest.
pub(crate) struct Recovered<T: Scalar> {
    pub(crate) low_rank: LowRank<T>,
    pub(crate) error: f64,
}

pub(crate) fn factor<T: Scalar>(block: Array2<T>) -> Result<(Array2<T>, Array2<T>)> {
    let share = RowShare::whole(block.nrows());
    orthonormalize(block, share)
}

/// `Q·Q*·(A − diag(d))` with `Q = orth(X)`, for one more group of products.
pub(crate) fn adaptive<T: Scalar>(
    target: &Target<'_, T>,
    forward: Side<T>,
    d: &Array1<T>,
) -> Result<Recovered<T>> {
    let Side { images: x, .. } = forward.deflated(d);
    let (q, r) = factor(x)?;
    let aimed = Side {
        images: target.adjoint_times(&q)?,
        probes: q,
        is_adjoint: true,
    };
    let Side {
        probes: q,
        images: w,
        ..
    } = aimed.deflated(d);
    Ok(Recovered {
        low_rank: projection(q, w)?,
        error: LeftOut::new(&r)?.error(),
    })
}

/// The SVD of `Q·Q*·B`, from an orthonormal `Q` and `W = B*·Q`.
pub(crate) fn projection<T: Scalar>(q: Array2<T>, w: Array2<T>) -> Result<LowRank<T>> {
    let (right, triangle) = factor(w)?;
    let (left_mixing, values, right_mixing) = svd(&to_adjoint(&triangle))?;
    let mut vh = mixed(right, &to_adjoint(&right_mixing)).reversed_axes();
    vh.mapv_inplace(T::conjugate);
    LowRank::new(mixed(q, &left_mixing), values, vh)
}

/// `basis·mixing` for a square `mixing`, in the memory of `basis`.
fn mixed<T: Scalar>(mut basis: Array2<T>, mixing: &Array2<T>) -> Array2<T> {
    let mix = |mut band: ArrayViewMut2<'_, T>| {
        let mixed = product(&band, mixing);
        band.assign(&mixed);
    };
    reduce_row_bands(&mut basis, mix, |(), ()| ());
    basis
}

/// Measurements of `A − diag(d)` from both sides.
pub(crate) struct TwoSided<'a, T> {
    pub(crate) forward: &'a Side<T>,
    pub(crate) backward: &'a Side<T>,
    pub(crate) d: &'a Array1<T>,
}

impl<T: Scalar> TwoSided<'_, T> {
    /// Recovers from `x`, which stands in for the forward images. The oversampled recovery spends
    /// two more groups of products.
    pub(crate) fn recover(
        &self,
        target: &Target<'_, T>,
        recovery: Recovery,
        x: &Array2<T>,
    ) -> Result<LowRank<T>> {
        let (omega, w) = (&self.forward.probes, &self.backward.images);
        let low_rank = match recovery {
            Recovery::Ridge => Ok(recover::ridge(x, w, &self.backward.probes)?.into_factors()),
            Recovery::SinglePass => recover::single_pass(x, w, omega),
            Recovery::Compact => recover::compact(x, w, omega),
            Recovery::Oversampled => {
                let third = target.forward_side("core", 2 * x.ncols())?.deflated(self.d);
                let tests = target.probes("core tests", x.nrows(), third.count())?;
                let core = product(adjoint(&tests), &third.images);
                recover::oversampled(x, w, &core, &third.probes, &tests)
            }
            other => Err(Error::unsupported(format!(
                "the recovery {other:?} is not offered here"
            ))),
        }?;
        Ok(hermitian::impose(
            target,
            Recovered {
                low_rank,
                error: 0.0,
            },
        )?
        .low_rank)
    }

    /// The ridge recovery, which estimates its own error.
    pub(crate) fn ridge(&self) -> Result<Recovered<T>> {
        let fit = recover::ridge(
            &self.forward.images,
            &self.backward.images,
            &self.backward.probes,
        )?;
        Ok(Recovered {
            error: fit.error(),
            low_rank: fit.into_factors(),
        })
    }

    /// Estimates the error of any `low_rank` with no more products. Plain recoveries fit their
    /// measurements exactly, so those say nothing; but the ridge recovery's error is known, and so
    /// is the distance from it.
    pub(crate) fn judge(&self, low_rank: LowRank<T>) -> Result<Recovered<T>> {
        let reference = self.ridge()?;
        let error = reference
            .error
            .hypot(distance(&low_rank, &reference.low_rank)?);
        Ok(Recovered { low_rank, error })
    }
}

/// `U·diag(s)`.
pub(crate) fn scaled_left<T: Scalar>(a: &LowRank<T>) -> Array2<T> {
    a.u() * &a.singular_values().mapv(T::from_real)
}

/// `‖a − b‖_F`, with no cancellation of squares.
fn distance<T: Scalar>(a: &LowRank<T>, b: &LowRank<T>) -> Result<f64> {
    let left = qr_factor(&concatenate![Axis(1), scaled_left(a), -scaled_left(b)])?;
    Ok(norm(&product(
        &left,
        &concatenate![Axis(0), a.vh().view(), b.vh().view()],
    )))
}
