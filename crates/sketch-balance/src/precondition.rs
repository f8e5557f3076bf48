//! From a matrix, or a sketch of it, to a preconditioner.

use std::sync::Arc;

use ndarray::{Array2, ArrayRef2, Axis, aview1, concatenate, s};
use sketch_core::memory::try_zeros;
use sketch_core::{Distribution, Error, Monitor, Observer, Operator, Products, Progress};
use sketch_core::{Result, RowShare, Scalar, Seed, Sketch, SparseSign, checked_draw, require};
use sketch_dense::{column_norms, merged_qr_factor, norm};

use crate::rank::{Damped, RankTest};
use crate::{Preconditioner, Revealed, calibration};

/// A right preconditioner for a tall matrix. [`Precondition`] has the options.
///
/// It comes from a sparse sign sketch of `8·columns + 16` rows, so `κ(AP)` is close to 2 whatever
/// `κ(A)` is. The cost is one pass over `a` and a QR factorisation of the sketch. If that looks
/// rank deficient, an SVD and a few more passes tell whether `a` is, or the sketch must be redrawn.
///
/// # Errors
/// If `a` is empty or not finite, or the sketch does not fit in memory.
///
/// ```
/// use sketch_balance::{Products, ndarray::Array2, preconditioner};
///
/// let a = Array2::from_shape_fn((2000, 6), |(i, j)| (i as f64).powi(j as i32));
/// let ap = a.dot(&preconditioner(&a)?.to_dense_matrix()?);
/// assert!(preconditioner(&ap)?.condition() < 4.0);
/// # Ok::<(), sketch_balance::Error>(())
/// ```
pub fn preconditioner<A: Operator + ?Sized>(a: &A) -> Result<Preconditioner<A::Elem>> {
    Precondition::new().compute(a)
}

/// The options of [`preconditioner`](crate::preconditioner()), and its steps one by one.
#[derive(Debug, Clone)]
#[must_use]
pub struct Precondition<T: Scalar> {
    sketch: Arc<dyn Distribution<T>>,
    size: Option<usize>,
    seed: Seed,
    ridge: f64,
    spared: usize,
    cutoff: Option<f64>,
    monitor: Monitor,
}

impl<T: Scalar> Default for Precondition<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Scalar> Precondition<T> {
    /// The number of sketches that are tried before giving up.
    pub const ATTEMPTS: usize = 3;

    /// The defaults.
    pub fn new() -> Self {
        Self {
            sketch: Arc::new(SparseSign::new()),
            size: None,
            seed: Seed::default(),
            ridge: 0.0,
            spared: 0,
            cutoff: None,
            monitor: Monitor::default(),
        }
    }

    /// The family of the sketch; [`SparseSign`] by default.
    pub fn sketch(self, sketch: impl Distribution<T>) -> Self {
        Self {
            sketch: Arc::new(sketch),
            ..self
        }
    }

    /// The rows of the sketch, at least the number of columns n. With `t = √(n/size)`, `κ(AP)` is
    /// about `(1 + t)/(1 − t)`.
    pub fn size(self, size: usize) -> Self {
        Self {
            size: Some(size),
            ..self
        }
    }

    /// The seed of the sketch.
    pub fn seed(self, seed: impl Into<Seed>) -> Self {
        Self {
            seed: seed.into(),
            ..self
        }
    }

    /// Preconditions `[A; √ridge·I]`, for a problem with the penalty `ridge·‖x‖²`.
    pub fn ridge(self, ridge: f64) -> Self {
        Self { ridge, ..self }
    }

    /// Leaves this many leading columns, such as an intercept, out of the ridge.
    pub fn spare(self, columns: usize) -> Self {
        Self {
            spared: columns,
            ..self
        }
    }

    /// Counts a singular value as zero when it is below `cutoff` times the largest, with the
    /// columns scaled to about unit length. By default only those at rounding level are.
    pub fn cutoff(self, cutoff: f64) -> Self {
        Self {
            cutoff: Some(cutoff),
            ..self
        }
    }

    /// Sees each stage begin, and can cancel.
    pub fn observer(self, observer: impl Observer) -> Self {
        Self {
            monitor: Monitor::new(observer),
            ..self
        }
    }

    /// Sketches `a` and factors the sketch, again if it lost rank.
    ///
    /// # Errors
    /// As [`preconditioner`](crate::preconditioner()); if an option is out of range; and
    /// [`Error::Breakdown`] if every attempt lost rank.
    pub fn compute<A: Operator<Elem = T> + ?Sized>(&self, a: &A) -> Result<Preconditioner<T>> {
        for attempt in 0..Self::ATTEMPTS {
            self.monitor.report(Progress::new("sketching", attempt))?;
            let sketch = self.draw(a.total_dimensions(), attempt)?;
            let sketched = sketch.apply(a)? * T::from_f64(calibration(&sketch)?);
            self.monitor.report(Progress::new("factoring", attempt))?;
            if let Some(preconditioner) = self.factor_checked(&sketched, a)? {
                return Ok(preconditioner);
            }
        }
        let reason = format!("{} sketches in a row lost rank", Self::ATTEMPTS);
        Err(Error::Breakdown { reason })
    }

    /// The sketch for a matrix of this shape. Attempt 0 is drawn as asked, with the seed itself.
    /// Attempt 1 is twice as large, and later ones are also [`SparseSign`], which suits any matrix.
    ///
    /// # Errors
    /// If the shape is empty, or the size is below its shorter side or impossible for the family.
    pub fn draw(&self, (rows, columns): (usize, usize), attempt: usize) -> Result<Sketch<T>> {
        require::non_empty((rows, columns))?;
        let (least, largest) = (rows.min(columns), self.sketch.largest_size(rows));
        let usual = least.saturating_mul(8).saturating_add(16);
        let size = self.size.unwrap_or(usual.min(largest));
        require::that(
            size >= least,
            "size",
            size,
            format_args!("at least {least}"),
        )?;
        let (doubled, seed) = (
            size.saturating_mul(2),
            self.seed.child("redraw").nth(attempt as u64),
        );
        match attempt {
            0 => checked_draw(&*self.sketch, size, rows, self.seed),
            1 => checked_draw(&*self.sketch, doubled.min(largest), rows, seed),
            _ => SparseSign::new().draw(doubled.max(usual), rows, seed),
        }
    }

    /// The preconditioner from `S·A` alone, or from any `F` with `F*F ≈ A*A`. A direction that the
    /// sketch lost is taken for a null direction of `A`.
    ///
    /// # Errors
    /// If `sketched` is empty or not finite, or an option is out of range.
    pub fn factor(&self, sketched: &ArrayRef2<T>) -> Result<Preconditioner<T>> {
        self.invert(sketched, None)?.ok_or(Error::Singular {
            what: "the sketched matrix",
        })
    }

    /// As [`factor`](Self::factor), but each direction that looks null is tried on `a`. It is
    /// `None` if the sketch lost rank. A sketch of full rank costs no product with `a`. If `a`
    /// is distributed, every process must make this call, with the same `sketched`.
    ///
    /// # Errors
    /// As [`factor`](Self::factor), and if `a` has another width or fails.
    pub fn factor_checked<A: Operator<Elem = T> + ?Sized>(
        &self,
        sketched: &ArrayRef2<T>,
        a: &A,
    ) -> Result<Option<Preconditioner<T>>> {
        require::length(
            "the width of the sketched matrix",
            a.dimensions().1,
            sketched.ncols(),
        )?;
        self.invert(sketched, Some(&a))
    }

    fn invert(
        &self,
        sketched: &ArrayRef2<T>,
        a: Option<&dyn Operator<Elem = T>>,
    ) -> Result<Option<Preconditioner<T>>> {
        let revealed = self.reveal(sketched, a, 0.0)?;
        revealed.map(Revealed::into_shortest).transpose()
    }

    /// The rank test behind [`factor_checked`](Self::factor_checked), with all that it found. No
    /// column is scaled as if it were shorter than `least_norm`.
    #[doc(hidden)]
    #[inline(never)]
    pub fn reveal(
        &self,
        sketched: &ArrayRef2<T>,
        a: Option<&dyn Operator<Elem = T>>,
        least_norm: f64,
    ) -> Result<Option<Revealed<T>>> {
        require::non_empty(sketched.dim())?;
        if let Some(cutoff) = self.cutoff {
            require::that(
                (0.0..1.0).contains(&cutoff),
                "cutoff",
                cutoff,
                "at least 0 and below 1",
            )?;
        }
        let damping = self.damping(sketched.ncols())?;
        let mut factor = square_factor(sketched, a.map_or(RowShare::whole(0), |a| a.share()))?;
        let norms = column_norms(&factor);
        if !norm(&aview1(&norms)).is_finite() {
            return Err(Error::Overflow {
                what: "the matrix's norm",
            });
        }
        if self.ridge > 0.0 {
            let stacked = concatenate![Axis(0), Array2::from_diag(&damping.column(0)), factor];
            factor.assign(&merged_qr_factor(&stacked)?);
        }
        let test = RankTest {
            rows: a
                .map_or(0, |a| a.total_dimensions().0)
                .max(sketched.nrows()),
            cutoff: self.cutoff,
            least_norm,
            matrix: a.map(|a| Damped { a, damping }),
        };
        test.reveal(factor, norms)
    }

    /// The diagonal that the ridge stacks under the matrix, as a column.
    fn damping(&self, columns: usize) -> Result<Array2<T>> {
        let root = T::from_f64(self.ridge.sqrt());
        require::that(
            root.is_finite_value(),
            "ridge",
            self.ridge,
            "finite and not negative",
        )?;
        let entry = |(column, _)| {
            if column < self.spared {
                T::zero()
            } else {
                root
            }
        };
        Ok(Array2::from_shape_fn((columns, 1), entry))
    }
}

/// The square upper triangular `R` with `R*R = sketched*·sketched`.
fn square_factor<T: Scalar>(sketched: &ArrayRef2<T>, share: RowShare<'_>) -> Result<Array2<T>> {
    let (rows, columns) = sketched.dim();
    let mut factor = try_zeros("the triangular factor", columns, columns)?;
    let mut top = factor.slice_mut(s![..rows.min(columns), ..]);
    let is_cleared = |row: usize| {
        sketched
            .slice(s![row, ..row])
            .iter()
            .all(|entry| *entry == T::zero())
    };
    if rows <= columns && (0..rows).all(is_cleared) {
        require::finite("the sketched matrix", sketched)?;
        top.assign(sketched);
    } else {
        let blame = |error| require::finite("the sketched matrix", sketched).and(Err(error));
        top.assign(&share.common_qr_factor(sketched).or_else(blame)?);
    }
    Ok(factor)
}
