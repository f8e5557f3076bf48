//! The result: a matrix held as low rank plus diagonal.

use std::sync::OnceLock;

use ndarray::{Array, Array1, Array2, ArrayRef, ArrayView1, ArrayView2, ArrayViewMut2};
use sketch_core::{Columns, Error, Operator, Real, Result, Scalar, require};
use sketch_dense::{column_norms, norm, power_of_two_near};
use sketch_lowrank::LowRank;

use crate::instances::instances;
use crate::off_diagonal::off_diagonal_norm;
use crate::woodbury::Woodbury;
use crate::{Loss, definiteness, hermitian};

/// How a decomposition was reached.
#[derive(Debug, Clone)]
pub(crate) struct Report {
    pub(crate) relative_error: f64,
    /// The Frobenius norm that the error is relative to; `None` for that of the parts themselves.
    pub(crate) norm: Option<f64>,
    pub(crate) max_error: f64,
    pub(crate) products: usize,
    pub(crate) iterations: usize,
    /// Whether the iteration stopped before its cap.
    pub(crate) settled: bool,
    pub(crate) is_truncated: bool,
    pub(crate) history: Vec<Loss>,
}

/// The matrix `Â = U·diag(s)·V* + diag(d)`, never formed. It is an [`Operator`]; a product costs
/// `2(m + n)·rank` operations for each vector.
///
/// Those that [`Lord`](crate::Lord) returns have orthonormal `U` and `V` and descending `s`. In a
/// Hermitian one, each column of `V` is that of `U` times the sign of its eigenvalue. The sum is
/// what is approximated: weight that a coordinate has to itself can sit in either part.
///
/// ```
/// use sketch_lord::ndarray::array;
/// use sketch_lord::{Decomposition, LowRank};
///
/// // [3 2; 0 1], as [2 2; 0 0] plus the identity.
/// let low_rank = LowRank::new(array![[1.0], [0.0]], array![2.0], array![[1.0, 1.0]])?;
/// let a = Decomposition::from_parts(low_rank, array![1.0_f64, 1.0])?;
/// assert_eq!(a.diagonal(), array![3.0, 1.0]);
/// assert!((a.solve(&array![5.0, 1.0])?[0] - 1.0).abs() < 1e-15);
/// assert!((a.log_det()?.1 - 3.0_f64.ln()).abs() < 1e-15);
/// # Ok::<(), sketch_lord::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Decomposition<T: Scalar> {
    low_rank: LowRank<T>,
    d: Array1<T>,
    report: Report,
    /// Made by the first solve or determinant; `None` if the matrix is singular.
    inverse: OnceLock<Option<Woodbury<T>>>,
}

impl<T: Scalar> Decomposition<T> {
    /// The matrix with these parts, such as saved ones. It counts as exact.
    ///
    /// # Errors
    /// Unless `d` is finite and as long as the shorter side.
    pub fn from_parts(low_rank: LowRank<T>, d: Array1<T>) -> Result<Self> {
        let (rows, columns) = low_rank.dimensions();
        require::length("the length of the diagonal", rows.min(columns), d.len())?;
        require::finite("the diagonal", &d)?;
        let report = Report {
            relative_error: 0.0,
            norm: None,
            max_error: f64::INFINITY,
            products: 0,
            iterations: 0,
            settled: true,
            is_truncated: false,
            history: Vec::new(),
        };
        Ok(Self {
            low_rank,
            d,
            report,
            inverse: OnceLock::new(),
        })
    }

    /// These parts times `unit`.
    pub(crate) fn rescaled(
        low_rank: LowRank<T>,
        d: Array1<T>,
        unit: f64,
        report: Report,
    ) -> Result<Self> {
        let (u, values, vh) = low_rank.into_parts();
        let (values, d) = (values * T::Real::from_f64(unit), d * T::from_f64(unit));
        if require::finite("s", &values)
            .and(require::finite("d", &d))
            .is_err()
        {
            return Err(Error::Overflow {
                what: "the decomposition",
            });
        }
        Ok(Self {
            low_rank: LowRank::new(u, values, vh)?,
            d,
            report,
            inverse: OnceLock::new(),
        })
    }

    /// The low-rank part.
    pub fn low_rank(&self) -> &LowRank<T> {
        &self.low_rank
    }

    /// `U`, of shape `m × rank`.
    pub fn u(&self) -> &Array2<T> {
        self.low_rank.u()
    }

    /// The singular values `s` of the low-rank part.
    pub fn singular_values(&self) -> &Array1<T::Real> {
        self.low_rank.singular_values()
    }

    /// `V*`, of shape `rank × n`.
    pub fn vh(&self) -> &Array2<T> {
        self.low_rank.vh()
    }

    /// The diagonal part `d`. For the diagonal of the whole, see [`Decomposition::diagonal`].
    pub fn d(&self) -> &Array1<T> {
        &self.d
    }

    /// The number of singular values, zeros included.
    pub fn rank(&self) -> usize {
        self.low_rank.rank()
    }

    /// The low-rank part and `d`.
    pub fn into_parts(self) -> (LowRank<T>, Array1<T>) {
        (self.low_rank, self.d)
    }

    /// An estimate of `‖A − Â‖_F/‖A‖_F`, made with no extra product. Its square estimates the
    /// [residual energy](crate::residual_energy).
    pub fn relative_error(&self) -> f64 {
        self.report.relative_error
    }

    /// Whether the iteration stopped before its cap (or the result is exact), and the error is within
    /// [`Lord::max_error`](crate::Lord::max_error), if that was set.
    pub fn converged(&self) -> bool {
        self.report.settled && self.report.relative_error <= self.report.max_error
    }

    /// The products that were spent.
    pub fn products(&self) -> usize {
        self.report.products
    }

    /// The iterations that finding `d` took; none for a baseline.
    pub fn iterations(&self) -> usize {
        self.report.iterations
    }

    /// The losses after each iteration of [`Method::Proximal`](crate::Method::Proximal). It is
    /// empty for the other methods.
    pub fn history(&self) -> &[Loss] {
        &self.report.history
    }

    /// The diagonal of `Â`: `d` plus that of the low-rank part.
    pub fn diagonal(&self) -> Array1<T> {
        diagonal_of(&self.low_rank) + &self.d
    }

    /// A matrix of this rank plus a diagonal that is near `Â`, found with no further product.
    ///
    /// Both parts are fitted again, by alternating least squares, so `d` and the singular values
    /// change. The result has the diagonal of `Â`, is Hermitian if `Â` is, and is never further from
    /// `Â` than its first `rank` terms plus `d`. The distance joins the error estimate.
    ///
    /// A round costs of the order of `(m + n)·rank` operations for each singular value of `Â`. None
    /// is needed if the values that go are negligible.
    ///
    /// # Errors
    /// Unless `rank` is from 1 to [`Decomposition::rank`], or if a part overflows.
    pub fn truncate(self, rank: usize) -> Result<Self> {
        let range = format_args!("from 1 to {}", self.rank());
        require::that((1..=self.rank()).contains(&rank), "the rank", rank, range)?;
        if rank == self.rank() {
            return Ok(self);
        }
        let unit = power_of_two_near::<T>(self.largest_term());
        let whole = Self::rescaled(self.low_rank, self.d, unit.recip(), self.report)?;
        let mut report = whole.report.clone();
        let size = match report.norm {
            Some(norm) => norm / unit,
            None => off_diagonal_norm(&[(1.0, &whole.low_rank)])?.hypot(norm(&whole.diagonal())),
        };
        let cut = (instances().truncate)(&whole, rank, report.relative_error * size)?;
        if cut.distance > 0.0 {
            let added = cut.distance / if size > 0.0 { size } else { cut.distance };
            report.relative_error = report.relative_error.hypot(added);
        }
        (report.norm, report.is_truncated) = (Some(size * unit), true);
        Self::rescaled(cut.low_rank, cut.d, unit, report)
    }

    pub(crate) fn is_truncated(&self) -> bool {
        self.report.is_truncated
    }

    /// Whether `x*·Â·x > 0` for every `x ≠ 0`, by more than rounding. The signs of `d` do not tell:
    /// the low-rank part can make up for negative entries, or outweigh positive ones. `Â` can be
    /// indefinite when `A` is not, if the error exceeds the least eigenvalue of `A`.
    ///
    /// It costs of the order of `n·rank²` operations.
    ///
    /// # Errors
    /// Unless `d` is real and each column of `V` is exactly that of `U` or its negative, as in every
    /// result of [`Lord::hermitian`](crate::Lord::hermitian), truncated or not.
    ///
    /// ```
    /// use sketch_lord::ndarray::array;
    /// use sketch_lord::{Decomposition, LowRank};
    ///
    /// // [3 2; 2 2] and [3 2; 2 1].
    /// let low_rank = LowRank::new(array![[2.0], [1.0]], array![1.0], array![[2.0, 1.0]])?;
    /// let with = |d| Decomposition::<f64>::from_parts(low_rank.clone(), d);
    /// assert!(with(array![-1.0, 1.0])?.is_positive_definite()?);
    /// assert!(!with(array![-1.0, 0.0])?.is_positive_definite()?);
    /// # Ok::<(), sketch_lord::Error>(())
    /// ```
    pub fn is_positive_definite(&self) -> Result<bool> {
        require::non_empty(self.dimensions())?;
        let eigenvalues = hermitian::eigenvalues(self).ok_or_else(|| Error::InvalidInput {
            reason: "only a Hermitian decomposition can be tested for definiteness; declare the operator Hermitian".into(),
        })?;
        definiteness::is_positive_definite(self.u(), &eigenvalues, &self.d)
    }

    /// The solution of `Â·x = b`, for a vector or a matrix `b`, by the Woodbury identity with
    /// iterative refinement. Zeros in `d` are allowed, as long as `Â` is regular.
    ///
    /// The first call costs of the order of `n·rank²` operations, and later ones `n·rank` for each
    /// vector, so it can serve as a preconditioner.
    ///
    /// # Errors
    /// [`Error::Singular`] if `Â` is singular in working precision; or if it is not square, or `b`
    /// does not fit or is not finite.
    pub fn solve<D: Columns>(&self, b: &ArrayRef<T, D>) -> Result<Array<T, D>> {
        let b = D::as_matrix(b.view());
        require::length(
            "the length of the right-hand side",
            self.dimensions().0,
            b.nrows(),
        )?;
        require::finite("the right-hand side", &b)?;
        self.inverse()?.solve(self, b).map(D::from_matrix)
    }

    /// `(sign, ln|det Â|)`, like NumPy's `slogdet`. The sign is `±1`, or a phase for a complex type.
    ///
    /// # Errors
    /// If `Â` is singular in working precision, or not square.
    pub fn log_det(&self) -> Result<(T, f64)> {
        Ok(self.inverse()?.log_det())
    }

    /// The largest norm of a term of the low-rank part, or of an entry of `d`.
    fn largest_term(&self) -> f64 {
        let lengths = column_norms(self.u())
            .into_iter()
            .zip(column_norms(&self.vh().t()));
        let terms = lengths
            .zip(self.singular_values())
            .map(|((left, right), value)| left * value.as_f64().abs() * right);
        let entries = self.d.iter().map(|entry| entry.modulus().as_f64());
        terms.chain(entries).fold(0.0, f64::max)
    }

    fn inverse(&self) -> Result<&Woodbury<T>> {
        let (rows, columns) = self.dimensions();
        require::non_empty((rows, columns))?;
        require::length(
            "the number of columns of a matrix to be inverted",
            rows,
            columns,
        )?;
        // Factoring runs on rayon's threads, which must not wait on the lock of `get_or_init`.
        let inverse = self.inverse.get().unwrap_or_else(|| {
            let factored = Woodbury::new(&self.low_rank, &self.d);
            self.inverse.get_or_init(|| factored)
        });
        inverse.as_ref().ok_or(crate::woodbury::SINGULAR)
    }

    fn add_diagonal_times(
        &self,
        x: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
        orient: fn(T) -> T,
    ) {
        for ((mut out, x), &entry) in out.outer_iter_mut().zip(x.outer_iter()).zip(&self.d) {
            out.scaled_add(orient(entry), &x);
        }
    }
}

/// The diagonal of `U·diag(s)·V*`.
pub(crate) fn diagonal_of<T: Scalar>(a: &LowRank<T>) -> Array1<T> {
    let entry = |(u, v): (ArrayView1<'_, T>, ArrayView1<'_, T>)| {
        let terms = u.into_iter().zip(v).zip(a.singular_values());
        terms
            .map(|((&u, &v), &value)| u.times_real(value) * v)
            .sum()
    };
    let pairs = a.u().rows().into_iter().zip(a.vh().columns());
    pairs.map(entry).collect()
}

impl<T: Scalar> Operator for Decomposition<T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        self.low_rank.dimensions()
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.low_rank.apply_into(x, out.view_mut())?;
        self.add_diagonal_times(x, out, |entry| entry);
        Ok(())
    }

    fn apply_adjoint_into(
        &self,
        y: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        self.low_rank.apply_adjoint_into(y, out.view_mut())?;
        self.add_diagonal_times(y, out, T::conjugate);
        Ok(())
    }
}
