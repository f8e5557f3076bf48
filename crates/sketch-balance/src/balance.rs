//! Geometric and log-clipped balancing (Mango and Katende, "Preserving Extreme Singular Values with
//! One Oblivious Sketch", Theorem 1 and section 3.1).

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayRef1, s};
use sketch_core::{Distribution, Error, Monitor, Observer, Operator, Products, Progress, Real};
use sketch_core::{Result, Scalar, Seed, Sketch, SparseSign, require};
use sketch_dense::{product, svd};

use crate::balanced_map::BalancedMap;
use crate::weights::Rule;
use crate::{Preconditioner, Report};

/// Sketches `a`, and rescales the sketch so that its nonzero singular values all equal their
/// geometric mean. [`Balance`] has the options.
///
/// The sketch has `8·min(rows, columns)` rows. If it distorts no vector of the column space by more
/// than `1 ± ε`, the common value is within that factor of the geometric mean for `a` itself.
/// The cost is one pass over `a` and an SVD of the sketch.
///
/// # Errors
/// If `a` is empty, zero or not finite.
///
/// ```
/// use sketch_balance::{balance, ndarray::{Array1, Array2}};
///
/// let a = Array2::from_shape_fn((500, 3), |(i, j)| (i as f64).powi(j as i32));
/// let balanced = balance(&a)?;
/// assert!((balanced.condition() - 1.0).abs() < 1e-10);
/// let sb = balanced.sketch().apply(&Array1::ones(500))?;
/// assert_eq!(sb.len(), balanced.matrix().nrows());
/// # Ok::<(), sketch_balance::Error>(())
/// ```
pub fn balance<A: Operator + ?Sized>(a: &A) -> Result<Balanced<A::Elem>> {
    Balance::geometric().compute(a)
}

/// The options of [`balance`].
///
/// ```
/// use sketch_balance::{Balance, CountSketch, ndarray::Array2};
///
/// let a = Array2::from_shape_fn((500, 3), |(i, j)| (i as f64).powi(j as i32));
/// let balanced = Balance::clipped().sketch(CountSketch::new()).size(60).compute(&a)?;
/// assert!(balanced.weights().iter().all(|weight| (0.099..10.01).contains(weight)));
/// # Ok::<(), sketch_balance::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Balance<T: Scalar> {
    rule: Rule,
    rank: Option<usize>,
    sketch: Arc<dyn Distribution<T>>,
    size: Option<usize>,
    seed: Seed,
    monitor: Monitor,
}

impl<T: Scalar> Balance<T> {
    /// Moves every singular value to the geometric mean, so that `κ(SA) = 1`.
    pub fn geometric() -> Self {
        Self {
            rule: Rule {
                trim: 0.0,
                clip: f64::INFINITY,
            },
            rank: None,
            sketch: Arc::new(SparseSign::new()),
            size: None,
            seed: Seed::default(),
            monitor: Monitor::default(),
        }
    }

    /// Random log-clipped balancing (RLCB), with `trim(0.1)` and `clip(10.0)`. The paper gives no
    /// values; these reproduce its tables.
    pub fn clipped() -> Self {
        Self::geometric().trim(0.1).clip(10.0)
    }

    /// The share of the singular values, at each end, that the mean leaves out: from 0 to below ½.
    pub fn trim(mut self, share: f64) -> Self {
        self.rule.trim = share;
        self
    }

    /// The largest factor, at least 1, by which a singular value is raised or lowered.
    pub fn clip(mut self, factor: f64) -> Self {
        self.rule.clip = factor;
        self
    }

    /// Balances only the top `rank` singular values. By default, all that stand above rounding.
    pub fn rank(self, rank: usize) -> Self {
        Self {
            rank: Some(rank),
            ..self
        }
    }

    /// The family of the base sketch `Φ`; [`SparseSign`] by default.
    pub fn sketch(self, sketch: impl Distribution<T>) -> Self {
        Self {
            sketch: Arc::new(sketch),
            ..self
        }
    }

    /// The rows of the sketch. The default is 8 times the rank if that is given, and 8 times the
    /// shorter side of the matrix if not.
    pub fn size(self, size: usize) -> Self {
        Self {
            size: Some(size),
            ..self
        }
    }

    /// The seed with which `Φ` is drawn.
    pub fn seed(self, seed: impl Into<Seed>) -> Self {
        Self {
            seed: seed.into(),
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

    /// Sketches and balances `a`.
    ///
    /// # Errors
    /// As [`balance`], and if an option is out of range or the sketch has less than the given rank.
    pub fn compute<A: Operator<Elem = T> + ?Sized>(&self, a: &A) -> Result<Balanced<T>> {
        self.run(&a)
    }

    fn run(&self, a: &dyn Operator<Elem = T>) -> Result<Balanced<T>> {
        let (rows, columns) = a.total_dimensions();
        require::non_empty((rows, columns))?;
        self.rule.check()?;
        let size = self.checked_size(rows, columns)?;

        self.monitor.report(Progress::new("sketching", 0))?;
        let base = sketch_core::checked_draw(&*self.sketch, size, rows, self.seed)?;
        let sketched = base.apply(a)?;
        self.monitor.report(Progress::new("balancing", 0))?;
        let (mut u, values, v_adjoint) = svd(&sketched)?;
        let mut values: Vec<f64> = values.iter().map(|value| value.as_f64()).collect();
        let rank = self.checked_rank(&values, size.max(columns).max(rows / size))?;
        let weights = self.rule.weights(&values[..rank]);
        let map = BalancedMap::new(base, u.slice(s![.., ..rank]).to_owned(), &weights);

        // Built from the factors, since adding `U(Λ − I)U*·ΦA` would cancel where a weight is small.
        for (index, mut direction) in u.columns_mut().into_iter().enumerate() {
            direction *= T::from_f64(values[index] * weights.get(index).unwrap_or(&1.0));
        }
        values.truncate(rank);
        Ok(Balanced {
            sketch: Sketch::new(map)?,
            matrix: product(&u, &v_adjoint),
            values: values
                .iter()
                .zip(&weights)
                .map(|(value, weight)| value * weight)
                .collect(),
            unbalanced: values.into(),
            weights: weights.into(),
            v_adjoint: v_adjoint.slice_move(s![..rank, ..]),
        })
    }

    fn checked_size(&self, rows: usize, columns: usize) -> Result<usize> {
        let shorter = rows.min(columns);
        let usual = self.rank.unwrap_or(shorter).max(1).saturating_mul(8);
        let size = self
            .size
            .unwrap_or(usual.min(self.sketch.largest_size(rows)));
        require::that(size > 0, "size", size, "at least 1")?;
        if let Some(rank) = self.rank {
            let most = shorter.min(size);
            require::that(
                (1..=most).contains(&rank),
                "rank",
                rank,
                format_args!("from 1 to {most}"),
            )?;
        }
        Ok(size)
    }

    /// `terms` is the length of the longest sum behind a value.
    fn checked_rank(&self, values: &[f64], terms: usize) -> Result<usize> {
        if !values[0].is_finite() {
            return Err(Error::Overflow {
                what: "the norm of the sketched matrix",
            });
        }
        let noise = values[0] * T::EPSILON * (16.0 + (terms as f64).sqrt());
        let found = values.iter().take_while(|&&value| value > noise).count();
        if found == 0 {
            let reason =
                "the matrix, or its sketch, is zero, so there is nothing to balance".into();
            return Err(Error::InvalidInput { reason });
        }
        let rank = self.rank.unwrap_or(found);
        let most = format_args!("at most {found}, the numerical rank of the sketched matrix");
        require::that(rank <= found, "rank", rank, most)?;
        Ok(rank)
    }
}

/// A balanced sketch `S = WΦ`, and what it does to the matrix that it was made for.
#[derive(Debug, Clone)]
pub struct Balanced<T: Scalar> {
    sketch: Sketch<T>,
    matrix: Array2<T>,
    values: Array1<f64>,
    unbalanced: Array1<f64>,
    weights: Array1<f64>,
    v_adjoint: Array2<T>,
}

impl<T: Scalar> Balanced<T> {
    /// `S`, to apply to a right-hand side or to a perturbed matrix. `W` is never formed. Unlike a
    /// drawn sketch, it depends on the matrix, and `E[S*S]` is not the identity.
    pub fn sketch(&self) -> &Sketch<T> {
        &self.sketch
    }

    /// `S·A`.
    pub fn matrix(&self) -> &Array2<T> {
        &self.matrix
    }

    /// The number of singular values that were balanced.
    pub fn rank(&self) -> usize {
        self.values.len()
    }

    /// The top [`rank`](Self::rank) singular values of `S·A`, descending.
    pub fn singular_values(&self) -> &Array1<f64> {
        &self.values
    }

    /// The same for `Φ·A`.
    pub fn unbalanced_singular_values(&self) -> &Array1<f64> {
        &self.unbalanced
    }

    /// The factor by which each of those was multiplied.
    pub fn weights(&self) -> &Array1<f64> {
        &self.weights
    }

    /// The first of the [`singular_values`](Self::singular_values) over the last.
    pub fn condition(&self) -> f64 {
        self.values[0] / self.values[self.rank() - 1]
    }

    /// Compares `S·A` with `A`, whose top singular values are given in descending order.
    ///
    /// # Errors
    /// If there are fewer than [`rank`](Self::rank), or one of those is not positive.
    pub fn report(&self, original: &ArrayRef1<f64>) -> Result<Report> {
        let shared = self.rank().min(original.len());
        Report::new(&original.slice(s![..shared]), &self.values)
    }

    /// The right preconditioner `VΣ⁻¹` from the same SVD of `Φ·A`, never clipped. The sketch is
    /// taken on trust; [`preconditioner`](crate::preconditioner()) checks that it lost no rank.
    pub fn preconditioner(&self) -> Preconditioner<T> {
        Preconditioner::from_svd(&self.unbalanced, &self.v_adjoint)
    }
}
