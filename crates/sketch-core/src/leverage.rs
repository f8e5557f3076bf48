//! Approximate leverage scores.

use std::sync::Arc;

use ndarray::{Array1, Array2, Axis, s};
use sketch_dense::{adjoint, column_norms, product, qr_factor, svd, to_adjoint};

use crate::{Distribution, Gaussian, Operator, Products, Real, Result, Scalar, Seed};
use crate::{Monitor, Observer, Progress, SparseSign, require};

/// Columns multiplied at a time, which bounds the memory to this many long vectors.
const BLOCK_WIDTH: usize = 32;

/// Estimates each row's leverage: the squared length of that row in an orthonormal basis of the
/// matrix's columns. They are the weights for [`RowSampling::weighted`](crate::RowSampling).
///
/// With the defaults, a score is typically within 25% of the truth and rarely off by a factor of
/// 2. It costs one sparse sketch, a small SVD and `min(rank, 64)` products (Drineas, Magdon-Ismail,
/// Mahoney and Woodruff, "Fast approximation of matrix coherence and statistical leverage").
///
/// # Errors
/// If the matrix is empty or not finite.
///
/// ```
/// use sketch_core::{leverage_scores, ndarray::Array2};
///
/// // Only the first row reaches the second column.
/// let mut a = Array2::from_shape_fn((1000, 2), |(_, j)| 1.0 - j as f64);
/// a[[0, 1]] = 1.0;
/// let scores = leverage_scores(&a)?;
/// assert!(scores[0] > 0.5 && scores[1] < 0.01);
/// # Ok::<(), sketch_core::Error>(())
/// ```
pub fn leverage_scores<A: Operator + ?Sized>(a: &A) -> Result<Array1<f64>> {
    Leverage::new().compute(a)
}

/// The options of [`leverage_scores`].
#[derive(Debug, Clone)]
#[must_use]
pub struct Leverage<T: Scalar> {
    sketch: Arc<dyn Distribution<T>>,
    size: Option<usize>,
    probes: usize,
    seed: Seed,
    monitor: Monitor,
}

impl<T: Scalar> Default for Leverage<T> {
    fn default() -> Self {
        Self {
            sketch: Arc::new(SparseSign::new()),
            size: None,
            probes: 64,
            seed: Seed::default(),
            monitor: Monitor::default(),
        }
    }
}

impl<T: Scalar> Leverage<T> {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The family of the sketch; [`SparseSign`] by default. It must keep the rank of the matrix.
    pub fn sketch(self, sketch: impl Distribution<T>) -> Self {
        Self {
            sketch: Arc::new(sketch),
            ..self
        }
    }

    /// The rows of the sketch, at least the number of columns n. The default is `8n + 128`.
    pub fn size(self, size: usize) -> Self {
        Self {
            size: Some(size),
            ..self
        }
    }

    /// The most products with the matrix; 64 by default. When the rank is higher, each score has
    /// a further relative error of about `√(2/probes)`.
    pub fn probes(self, probes: usize) -> Self {
        Self { probes, ..self }
    }

    /// The seed of the sketch and the probes.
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

    /// The scores of the rows that this process holds. Over all rows they add up to the rank.
    ///
    /// # Errors
    /// As [`leverage_scores`], and if the size or the number of probes is too small.
    pub fn compute<A: Operator<Elem = T> + ?Sized>(&self, a: &A) -> Result<Array1<f64>> {
        self.scores(&a)
    }

    fn scores(&self, a: &dyn Operator<Elem = T>) -> Result<Array1<f64>> {
        let (rows, columns) = a.total_dimensions();
        require::non_empty((rows, columns))?;
        require::that(self.probes > 0, "probes", self.probes, "at least 1")?;
        let size = self
            .size
            .unwrap_or(columns.saturating_mul(8).saturating_add(128));
        require::that(
            size >= columns,
            "size",
            size,
            format_args!("at least {columns}"),
        )?;

        self.monitor.report(Progress::new("sketching", 0))?;
        let sketched = match size < rows {
            true => crate::checked_draw(&self.sketch, size, rows, self.seed.child("sketch"))?
                .apply(a)?,
            false => a.share().stack(&a.to_dense_matrix()?)?.0,
        };
        let mut whitener = whitener(sketched, rows / size)?;
        let rank = whitener.ncols();
        if rank > self.probes {
            let probes = Gaussian::new().draw(self.probes, rank, self.seed.child("probes"))?;
            whitener = product(&whitener, adjoint(&probes.to_dense()?));
        }
        let mut scores = Array1::zeros(a.dimensions().0);
        for (step, block) in whitener.axis_chunks_iter(Axis(1), BLOCK_WIDTH).enumerate() {
            self.monitor.report(Progress::new("multiplying", step))?;
            for (score, row) in scores.iter_mut().zip(a.times(&block)?.rows()) {
                *score += row.fold(0.0, |sum, entry| sum + entry.modulus_squared().as_f64());
            }
        }
        let total = a.share().total(scores.sum())?;
        Ok(if total > 0.0 {
            scores * (rank as f64 / total)
        } else {
            scores
        })
    }
}

/// A matrix `W`, with a column for each unit of rank, that makes `sketched · W` orthonormal. Its
/// entries are sums of about `terms` numbers, which sets their noise.
fn whitener<T: Scalar>(mut sketched: Array2<T>, terms: usize) -> Result<Array2<T>> {
    // Leverage ignores the scale of the columns, so the rank cut-off must too.
    let inverse = |norm: &f64| T::from_f64(if *norm > 0.0 { norm.recip() } else { 1.0 });
    let scales: Array1<T> = column_norms(&sketched).iter().map(inverse).collect();
    sketched *= &scales;
    let (_, values, v_adjoint) = svd(&qr_factor(&sketched)?)?;
    let noise = (10 + values.len()) as f64 + (terms as f64).sqrt();
    let cutoff = values[0].as_f64() * T::EPSILON * noise;
    let rank = values
        .iter()
        .take_while(|value| value.as_f64() > cutoff)
        .count();
    let mut whitener = to_adjoint(&v_adjoint.slice(s![..rank, ..]));
    for ((row, column), entry) in whitener.indexed_iter_mut() {
        *entry = entry.over_real(values[column]) * scales[row];
    }
    Ok(whitener)
}
