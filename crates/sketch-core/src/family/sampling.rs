//! Sketches that keep some rows and drop the rest.

use std::fmt;
use std::sync::Arc;

use ndarray::ArrayViewMut2;

use super::explicit::fingerprint;
use super::sparse_columns::{SparseColumns, SparseMap};
use crate::memory::require_room;
use crate::sketch::{add_sparse_columns_times, require_size};
use crate::{Distribution, Result, Scalar, Seed, Sketch, Storage, require};

/// Keeps `size` random rows, each scaled by `(size · its probability)^(−1/2)`.
///
/// The result is made of the input's own rows, and it splits by rows. Uniform sampling misses a
/// row that alone carries some direction; weighting by
/// [`leverage_scores`](crate::leverage_scores) does not.
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct RowSampling {
    weights: Option<Weights>,
    replacement: bool,
    norm: f64,
}

#[derive(Clone, PartialEq)]
struct Weights(Arc<[f64]>);

impl fmt::Debug for Weights {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "{} weights #{:016x}",
            self.0.len(),
            fingerprint(&*self.0)
        )
    }
}

impl RowSampling {
    /// Different rows, all equally likely. The size is at most the dimension.
    pub const fn uniform() -> Self {
        Self {
            weights: None,
            replacement: false,
            norm: 2.0,
        }
    }

    /// Independent rows, with probabilities in proportion to `weights`. When a sketch is drawn
    /// there must be one for each row, none negative and not all zero. A row of weight zero is
    /// never kept, so `E[S*S] = I` holds only on the others.
    pub fn weighted(weights: impl IntoIterator<Item = f64>) -> Self {
        Self {
            weights: Some(Weights(weights.into_iter().collect())),
            replacement: true,
            norm: 2.0,
        }
    }

    /// Picks the rows independently, so that one may be kept twice.
    pub fn with_replacement(self) -> Self {
        Self {
            replacement: true,
            ..self
        }
    }

    /// Scales by the power `−1/p`, so that `E‖Sx‖ₚᵖ = ‖x‖ₚᵖ`, for a finite `p ≥ 1`.
    pub fn norm(self, p: f64) -> Self {
        Self { norm: p, ..self }
    }

    /// Each kept row with its probability.
    fn pick(&self, size: usize, dimension: usize, seed: Seed) -> Result<Vec<(usize, f64)>> {
        let mut rng = seed.child("RowSampling").rng();
        let Some(Weights(weights)) = &self.weights else {
            let rows = match self.replacement {
                true => (0..size).map(|_| rng.below(dimension)).collect(),
                false => rng.distinct(size, dimension),
            };
            return Ok(rows
                .into_iter()
                .map(|row| (row, 1.0 / dimension as f64))
                .collect());
        };
        require::length("the number of sampling weights", dimension, weights.len())?;
        for &weight in weights.iter() {
            let valid = weight >= 0.0 && weight.is_finite();
            require::that(
                valid,
                "a sampling weight",
                weight,
                "finite and not negative",
            )?;
        }
        let largest = weights.iter().copied().fold(0.0, f64::max);
        require::that(
            largest > 0.0,
            "the largest sampling weight",
            largest,
            "positive",
        )?;
        let mut total = 0.0;
        let add = |weight: &f64| {
            total += weight / largest;
            total
        };
        let cumulative: Vec<f64> = weights.iter().map(add).collect();
        let pick = |_| {
            let point = (rng.uniform() * total).min(total.next_down());
            let row = cumulative.partition_point(|&sum| sum <= point);
            (row, weights[row] / largest / total)
        };
        Ok((0..size).map(pick).collect())
    }
}

impl<T: Scalar> Distribution<T> for RowSampling {
    fn draw(&self, size: usize, dimension: usize, seed: Seed) -> Result<Sketch<T>> {
        require::that(
            self.norm >= 1.0 && self.norm.is_finite(),
            "p",
            self.norm,
            "finite and at least 1",
        )?;
        require_size(
            size,
            dimension,
            Distribution::<T>::largest_size(self, dimension),
        )?;
        require_room::<[Pick; 3]>("the sampled rows", size, 1)?;
        let scale = |(target, (source, probability)): (usize, (usize, f64))| {
            let weight = (size as f64 * probability).powf(-1.0 / self.norm);
            Pick {
                source,
                target,
                weight,
            }
        };
        let mut picks: Vec<Pick> = self
            .pick(size, dimension, seed)?
            .into_iter()
            .enumerate()
            .map(scale)
            .collect();
        picks.sort_by_key(|pick| pick.source);
        Sketch::new(SparseMap(Sampled { dimension, picks }))
    }

    fn largest_size(&self, dimension: usize) -> usize {
        if self.replacement {
            usize::MAX
        } else {
            dimension
        }
    }
}

#[derive(Debug)]
struct Pick {
    source: usize,
    target: usize,
    weight: f64,
}

#[derive(Debug)]
struct Sampled {
    dimension: usize,
    /// By rising source, then rising target.
    picks: Vec<Pick>,
}

impl Sampled {
    fn picks_among(&self, first: usize, count: usize) -> impl Iterator<Item = &Pick> {
        let start = self.picks.partition_point(|pick| pick.source < first);
        self.picks[start..]
            .iter()
            .take_while(move |pick| pick.source - first < count)
    }
}

impl SparseColumns for Sampled {
    const FAMILY: &'static str = "row sampling";
    const FILLS_EVERY_COLUMN: bool = false;

    fn shape(&self) -> (usize, usize) {
        (self.picks.len(), self.dimension)
    }

    fn for_each_entry(&self, column: usize, mut visit: impl FnMut(usize, f64)) {
        self.picks_among(column, 1)
            .for_each(|pick| visit(pick.target, pick.weight));
    }

    fn add_product<T: Scalar>(
        &self,
        offset: usize,
        block: Storage<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) {
        let Storage::Dense(dense) = block else {
            return add_sparse_columns_times(&|columns| self.to_csc(columns), offset, block, out);
        };
        for pick in self.picks_among(offset, dense.nrows()) {
            out.row_mut(pick.target)
                .scaled_add(T::from_f64(pick.weight), &dense.row(pick.source - offset));
        }
    }
}
