//! An SVD of an `m × n` matrix `A` from measurements that you already have.
//!
//! | Argument | Meaning | Shape |
//! |---|---|---|
//! | `omega`, `y` | Test vectors `Ω`, and `Y = A·Ω` | `n × p`, `m × p` |
//! | `upsilon`, `z` | Test vectors `Υ`, and `Z = A*·Υ` | `m × q`, `n × q` |
//!
//! The algorithms are numbered as in Fernandez, Dangel, Hennig and Schneider, "Sketching low-rank
//! plus diagonal matrices". Each costs of the order of `(m + n)·max(p, q)²` operations, and is
//! exact if the rank of `A` is below `min(p, q)`. Prefer [`ridge`]: with `p = q`, the errors of
//! [`single_pass`] and [`compact`] blow up on slowly decaying spectra.
//!
//! Each fails if a measurement is empty or not finite, or if the shapes do not agree.
//!
//! ```
//! use sketch_lowrank::ndarray::Array2;
//! use sketch_lowrank::{Products, Seed, recover};
//!
//! let a = Array2::from_shape_fn((40, 30), |(i, j)| (i + j) as f64); // of rank 2
//! let mut rng = Seed::new(1).rng();
//! let mut signs = |rows| Array2::from_shape_simple_fn((rows, 6), || rng.sign::<f64>());
//! let (omega, upsilon) = (signs(30), signs(40));
//! let (y, z) = (a.dot(&omega), a.t().dot(&upsilon));
//!
//! let fit = recover::ridge(&y, &z, &upsilon)?;
//! assert!(fit.error() < 1e-9);
//! for found in [fit.into_factors(), recover::compact(&y, &z, &omega)?] {
//!     assert!((found.to_dense_matrix()? - &a).iter().all(|gap| gap.abs() < 1e-9));
//! }
//! # Ok::<(), sketch_lowrank::Error>(())
//! ```

use ndarray::{Array2, ArrayRef2, s};
use sketch_core::{Real, Result, RowShare, Scalar, orthonormalize, require};
use sketch_dense::{adjoint, column_norms, norm, power_of_two_near, product, to_adjoint};

use crate::LowRank;
use crate::engine::blocks::{factor_whole, pseudo_inverse, scale, scale_columns};
use crate::engine::residual::{norm_of, ratio};
use crate::engine::small_svd::small_svd;
use crate::factors::widened;

/// Values of the ridge that are compared.
const CANDIDATES: usize = 24;

/// `Y·(P*·Ω)⁺·P*` with `P = orth(Z)`: Algorithms 3 and 4, after Tropp, Yurtsever, Udell and
/// Cevher, "Practical sketching algorithms for low-rank matrix approximation". It wants `p ≥ 2q`.
///
/// # Errors
/// See the [module](self).
#[inline(never)]
pub fn single_pass<T: Scalar>(
    y: &ArrayRef2<T>,
    z: &ArrayRef2<T>,
    omega: &ArrayRef2<T>,
) -> Result<LowRank<T>> {
    Measured::checked(y, z)?
        .with_omega(omega)?
        .single_pass(omega)
}

/// The same matrix as [`single_pass`], by way of a QR factorisation of `Y` and a small core:
/// Algorithm 2. The core's SVD replaces the paper's line 7, which is unstable when rank is lost.
///
/// # Errors
/// See the [module](self).
#[inline(never)]
pub fn compact<T: Scalar>(
    y: &ArrayRef2<T>,
    z: &ArrayRef2<T>,
    omega: &ArrayRef2<T>,
) -> Result<LowRank<T>> {
    Measured::checked(y, z)?.with_omega(omega)?.compact(omega)
}

/// Algorithm 8, which fits the core to a third measurement `core = Υ′*·A·Ω′`. The new test vectors
/// `core_omega` and `core_upsilon` should be about twice as many as the others.
///
/// # Errors
/// See the [module](self).
#[inline(never)]
pub fn oversampled<T: Scalar>(
    y: &ArrayRef2<T>,
    z: &ArrayRef2<T>,
    core: &ArrayRef2<T>,
    core_omega: &ArrayRef2<T>,
    core_upsilon: &ArrayRef2<T>,
) -> Result<LowRank<T>> {
    let measured = Measured::checked(y, z)?;
    require_measurement("the core sketch", core)?;
    require_shape("Ω′", core_omega, (z.nrows(), core.ncols()))?;
    require_shape("Υ′", core_upsilon, (y.nrows(), core.nrows()))?;
    measured.oversampled(core, core_omega, &|p| Ok(product(adjoint(core_upsilon), p)))
}

/// `Y·(C*C + αI)⁻¹·C*·Z*` with `C = Υ*·Y`, and the `α` of least leave-one-out error.
///
/// # Errors
/// See the [module](self).
#[inline(never)]
pub fn ridge<T: Scalar>(
    y: &ArrayRef2<T>,
    z: &ArrayRef2<T>,
    upsilon: &ArrayRef2<T>,
) -> Result<RidgeFit<T>> {
    let measured = Measured::checked(y, z)?;
    require_shape("Υ", upsilon, (y.nrows(), z.ncols()))?;
    let mut fit = measured.ridge(&|p| Ok(product(adjoint(upsilon), p)))?;
    fit.error = ratio(fit.error, norm(upsilon) / (upsilon.len() as f64).sqrt());
    Ok(fit)
}

/// What [`ridge`] found.
#[derive(Debug, Clone)]
pub struct RidgeFit<T: Scalar> {
    factors: LowRank<T>,
    error: f64,
}

impl<T: Scalar> RidgeFit<T> {
    /// The approximation.
    pub fn factors(&self) -> &LowRank<T> {
        &self.factors
    }

    /// The approximation, without its error.
    pub fn into_factors(self) -> LowRank<T> {
        self.factors
    }

    /// The leave-one-out estimate of `‖A − Â‖_F`, neither squared nor relative. It assumes that the
    /// entries of `Υ` are independent, with mean zero and one variance.
    pub fn error(&self) -> f64 {
        self.error
    }
}

fn require_measurement<T: Scalar>(what: &'static str, block: &ArrayRef2<T>) -> Result<()> {
    require::non_empty(block.dim())?;
    require::finite(what, block)
}

fn require_shape<T: Scalar>(
    what: &'static str,
    block: &ArrayRef2<T>,
    (rows, columns): (usize, usize),
) -> Result<()> {
    require::length("the length of the test vectors", rows, block.nrows())?;
    require::length("the number of test vectors", columns, block.ncols())?;
    require::finite(what, block)
}

/// Multiplies a long block by the adjoint of the test vectors on that side.
type Shorten<'a, T> = dyn Fn(&Array2<T>) -> Result<Array2<T>> + 'a;

/// `Y`, of which this process may hold a share, and `Z`.
pub(super) struct Measured<'a, T> {
    pub(super) y: &'a ArrayRef2<T>,
    pub(super) z: &'a ArrayRef2<T>,
    pub(super) share: RowShare<'a>,
}

impl<'a, T: Scalar> Measured<'a, T> {
    fn checked(y: &'a ArrayRef2<T>, z: &'a ArrayRef2<T>) -> Result<Self> {
        require_measurement("Y", y)?;
        require_measurement("Z", z)?;
        let share = RowShare::whole(y.nrows());
        Ok(Self { y, z, share })
    }

    fn with_omega(self, omega: &ArrayRef2<T>) -> Result<Self> {
        require_shape("Ω", omega, (self.z.nrows(), self.y.ncols())).map(|()| self)
    }

    pub(super) fn single_pass(&self, omega: &ArrayRef2<T>) -> Result<LowRank<T>> {
        let (right, _) = factor_whole(self.z.to_owned())?;
        let image = product(self.y, &inverse(&product(adjoint(&right), omega))?);
        let (left, core) = orthonormalize(image, self.share)?;
        Ok(LowRank::from_core(&core, &right)?.lifted_by(left))
    }

    pub(super) fn compact(&self, omega: &ArrayRef2<T>) -> Result<LowRank<T>> {
        let (left, r) = orthonormalize(self.y.to_owned(), self.share)?;
        let (right, _) = factor_whole(self.z.to_owned())?;
        let core = product(&r, &inverse(&product(adjoint(&right), omega))?);
        Ok(LowRank::from_core(&core, &right)?.lifted_by(left))
    }

    pub(super) fn oversampled(
        &self,
        core: &ArrayRef2<T>,
        core_omega: &ArrayRef2<T>,
        shorten: &Shorten<'_, T>,
    ) -> Result<LowRank<T>> {
        let (left, _) = orthonormalize(self.y.to_owned(), self.share)?;
        let (right, _) = factor_whole(self.z.to_owned())?;
        let half = product(&inverse(&shorten(&left)?)?, core);
        let core = product(&half, &inverse(&product(adjoint(&right), core_omega))?);
        Ok(LowRank::from_core(&core, &right)?.lifted_by(left))
    }

    /// The error is that for test vectors with entries of variance 1.
    pub(super) fn ridge(&self, shorten: &Shorten<'_, T>) -> Result<RidgeFit<T>> {
        let (left, r_y) = orthonormalize(self.y.to_owned(), self.share)?;
        let (right, r_z) = factor_whole(self.z.to_owned())?;
        let r_y = scale(r_y.clone(), power_of_two_near::<T>(norm(&r_y)).recip());
        // Columns of zeros make U square, which the leave-one-out formula needs.
        let (p, q) = (self.y.ncols(), self.z.ncols());
        let mut c = Array2::zeros((q, p.max(q)));
        c.slice_mut(s![.., ..p])
            .assign(&product(&shorten(&left)?, &r_y));
        let (u, values, vh) = small_svd(&c)?;
        let largest = values[0].as_f64();
        let values: Vec<f64> = widened(&values)
            .iter()
            .map(|&s| ratio(s, largest))
            .collect();

        let targets = product(adjoint(&u), adjoint(&r_z));
        let (alpha, error) = best_ridge(&u, &values, &targets, p.min(q));
        let damp = |&s: &f64| ratio(s / (s * s + alpha), largest);
        let inverses: Vec<f64> = values.iter().map(damp).collect();
        let solver = scale_columns(to_adjoint(&vh.slice(s![.., ..p])), &inverses);
        let core = product(&product(&r_y, &solver), &targets);
        let factors = LowRank::from_core(&core, &right)?;
        let rank = factors.rank().min(p).min(q);
        let factors = factors.truncate(rank)?.lifted_by(left);
        Ok(RidgeFit { factors, error })
    }
}

fn inverse<T: Scalar>(a: &Array2<T>) -> Result<Array2<T>> {
    pseudo_inverse(a, 4.0 * T::EPSILON)
}

/// The ridge of least leave-one-out error, and that error. `values` start at 1, and all but `rank`
/// of them are zeros by construction.
fn best_ridge<T: Scalar>(
    u: &Array2<T>,
    values: &[f64],
    targets: &Array2<T>,
    rank: usize,
) -> (f64, f64) {
    let choices = values.len().min(rank + 1);
    let count = CANDIDATES.min(choices);
    let index = |candidate: usize| candidate * (choices - 1) / (count - 1).max(1);
    (0..count)
        .map(|candidate| values[index(candidate)].max(10.0 * T::EPSILON).powi(2))
        .map(|alpha| (alpha, leave_one_out_error(u, values, targets, alpha)))
        .min_by(|left, right| left.1.total_cmp(&right.1))
        .expect("there is a test vector")
}

/// The root mean square, over the test vectors, of the error in predicting each from the others.
fn leave_one_out_error<T: Scalar>(
    u: &Array2<T>,
    values: &[f64],
    targets: &Array2<T>,
    alpha: f64,
) -> f64 {
    // The residual of the fit is U·diag(g)·U*; any multiple of g gives the same quotients.
    let least = values[values.len() - 1].powi(2) + alpha;
    let g: Vec<f64> = values.iter().map(|s| least / (s * s + alpha)).collect();
    let residuals = column_norms(&product(&scale_columns(u.clone(), &g), targets).t());
    let held_out = u.rows().into_iter().zip(residuals).map(|(row, residual)| {
        let weights = row.iter().zip(&g);
        residual
            / weights
                .map(|(u, g)| u.modulus_squared().as_f64() * g)
                .sum::<f64>()
    });
    norm_of(&held_out.collect::<Vec<_>>()) / (values.len() as f64).sqrt()
}
