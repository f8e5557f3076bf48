//! All right singular vectors, from a square matrix of the order of the short side.

use ndarray::{Array2, s};
use sketch_core::{Result, Scalar};
use sketch_dense::{Precision, column_norms, gram, hermitian_eigen, product, to_adjoint};

use super::projection::RightVectors;
use super::{Method, Outcome};
use crate::engine::accuracy::{
    Rounding, eigenvalue_noise, error_of_root, is_lost_in_single, survives_squaring,
};
use crate::engine::angles::RitzBlock;
use crate::engine::blocks::{factor_whole, scale_rows};
use crate::engine::problem::Problem;
use crate::engine::residual::{Residual, is_clear_of_rounding, norm_of, ratio};
use crate::engine::small_svd::small_svd;
use crate::factors::widened;

/// The rounding of a Gram matrix in single precision is measured on at least so many vectors.
const LEAST_MEASURED: usize = 8;
/// At best, each of its entries is off by this many `ε` of the mean eigenvalue, over the root of the
/// rows. Values that could not bear even that are not worth a projection.
const LEAST_SINGLE_ROUNDINGS: f64 = 1.5;
/// A value may lose this many `ε` of the largest and of itself, as the projection's own sums can.
const BEARABLE_ROUNDINGS: (f64, f64) = (16.0, 64.0);
/// The nearest vector's part of a loss is the square of one random coupling, which is seldom more than
/// this many times its mean. The other parts even out.
const UNLUCKY_LOSS: f64 = 4.0;

/// Where the vectors come from.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    /// `A*·A`, summed in less precision than the entries have.
    SingleGram,
    /// `A*·A`, which is quick but loses the small values.
    Gram,
    TriangularFactor,
}

pub(super) struct Exact<T> {
    values: Vec<f64>,
    vectors: Array2<T>,
    source: Source,
}

impl<T: Scalar> Exact<T> {
    /// From the Gram matrix, which was summed in this precision.
    pub(super) fn new(gram: &Array2<T>, precision: Precision) -> Result<Self> {
        let (squares, vectors) = hermitian_eigen(gram)?;
        let root = |square: f64| square.max(0.0).sqrt();
        Ok(Self {
            values: widened(&squares).into_iter().map(root).collect(),
            vectors,
            source: if precision == Precision::of::<T>() {
                Source::Gram
            } else {
                Source::SingleGram
            },
        })
    }

    pub(super) fn of(problem: &Problem<'_, T>, precision: Precision) -> Result<Self> {
        Self::new(&problem.gram(precision)?, precision)
    }

    pub(super) fn is_single(&self) -> bool {
        self.source == Source::SingleGram
    }

    /// From single precision there may be more than `rank` vectors, and they must be [confirmed](Self::confirm).
    pub(super) fn leading(
        &mut self,
        problem: &Problem<'_, T>,
        rank: usize,
        (tolerance, vector_tolerance): (f64, Option<f64>),
    ) -> Result<RightVectors<T>> {
        let width = rank.max(LEAST_MEASURED).min(self.values.len());
        if self.is_single() && !self.may_bear_single(rank, width, problem.rows()) {
            *self = Self::of(problem, Precision::of::<T>())?;
        }
        let suffices =
            || self.squares_suffice(rank, tolerance) && self.block().meets(rank, vector_tolerance);
        if self.source != Source::TriangularFactor && !suffices() {
            let (_, values, vh) = small_svd(&problem.triangular_factor(None)?)?;
            (self.values, self.vectors) = (widened(&values), to_adjoint(&vh));
            self.source = Source::TriangularFactor;
        }
        let width = if self.is_single() { width } else { rank };
        let (kept, rest) = self.values.split_at(width);
        Ok(RightVectors {
            // What they lack of being orthonormal would go straight into the values.
            vectors: factor_whole(self.vectors.slice(s![.., ..width]).to_owned())?.0,
            images: None,
            values: kept.to_vec(),
            errors: kept[..rank]
                .iter()
                .map(|&value| error_of_root(value, self.noise()))
                .collect(),
            residual: (!self.is_single()).then(|| Residual::exact(norm_of(rest))),
            block: self.block(),
            method: Method::Exact,
        })
    }

    /// The projection on vectors from single precision, if its values are as accurate as those from
    /// double would be.
    ///
    /// It has found `V*·A*·A·V`, which differs from the eigenvalues by some entries of the Gram
    /// matrix's error, in its own basis. The other entries of those rows are taken to be as large.
    pub(super) fn confirm(
        &self,
        outcome: Outcome<T>,
        rank: usize,
        vector_tolerance: Option<f64>,
    ) -> Option<Outcome<T>> {
        let (width, order) = (outcome.factors.rank(), self.values.len());
        let mixing = product(outcome.factors.vh(), self.vectors.slice(s![.., ..width]));
        let mut error = gram(&scale_rows(mixing, &outcome.factors.wide_values()));
        for (entry, value) in error.diag_mut().iter_mut().zip(&self.values) {
            *entry -= T::from_f64(value * value);
        }
        let couplings: Vec<f64> = column_norms(&error)
            .iter()
            .map(|norm| norm / (width as f64).sqrt())
            .collect();
        let residuals: Vec<f64> = couplings
            .iter()
            .map(|entry| entry * ((order - width) as f64).sqrt())
            .collect();
        let block = RitzBlock::of_squares(&self.values, &residuals, order, self.rounding())
            .with_squared_noise(self.noise());
        let value_error = outcome
            .value_error
            .max(self.bearable_loss(&couplings, rank)?);
        let confirmed = Outcome {
            block,
            value_error,
            ..outcome
        };
        confirmed
            .block
            .meets(rank, vector_tolerance)
            .then(|| confirmed.truncated(rank))
    }

    /// Whether vectors from single precision could do, if its rounding is the least that is usual.
    fn may_bear_single(&self, rank: usize, width: usize, rows: usize) -> bool {
        let (whole, rest) = (norm_of(&self.values).powi(2), &self.values[rank..]);
        let mean = whole / self.values.len() as f64;
        let least =
            LEAST_SINGLE_ROUNDINGS * Precision::Single.epsilon() * mean / (rows as f64).sqrt();
        let shows_the_rest = rest.is_empty() || !is_lost_in_single(norm_of(rest).powi(2), whole);
        shows_the_rest && self.bearable_loss(&vec![least; width], rank).is_some()
    }

    /// The largest relative loss of the first `rank` values, if it is no more than rounding, when each
    /// projected vector is coupled this strongly to each vector that is left out.
    fn bearable_loss(&self, couplings: &[f64], rank: usize) -> Option<f64> {
        let ((of_largest, of_itself), left_out) =
            (BEARABLE_ROUNDINGS, &self.values[couplings.len()..]);
        let mut pairs = self.values.iter().zip(couplings).take(rank);
        pairs.try_fold(0.0, |worst: f64, (&value, &coupling)| {
            let to =
                |other: &f64| coupling.min(coupling * coupling / (value * value - other * other));
            let unlucky = (UNLUCKY_LOSS - 1.0) * left_out.first().map_or(0.0, to);
            let loss = error_of_root(value, unlucky + left_out.iter().map(to).sum::<f64>());
            let allowed = T::EPSILON * (of_largest * self.values[0] + of_itself * value);
            (loss <= allowed).then(|| worst.max(ratio(loss, value)))
        })
    }

    fn rounding(&self) -> Rounding {
        Rounding::of::<T>(self.values[0], self.values.len())
    }

    /// The rounding in the squares.
    fn noise(&self) -> f64 {
        match self.source {
            Source::TriangularFactor => 0.0,
            _ => eigenvalue_noise::<T>(self.values[0].powi(2)),
        }
    }

    fn block(&self) -> RitzBlock {
        RitzBlock::new(&self.values, Vec::new(), self.values.len(), self.rounding())
            .with_squared_noise(self.noise())
    }

    fn squares_suffice(&self, rank: usize, tolerance: f64) -> bool {
        let squares: Vec<f64> = self.values.iter().map(|value| value * value).collect();
        let (kept, rest) = squares.split_at(rank);
        let shows_the_rest =
            rest.is_empty() || is_clear_of_rounding::<T>(rest.iter().sum(), squares.iter().sum());
        // An exact method should not fall far short of LAPACK just because little was asked.
        survives_squaring::<T>(kept, tolerance.min(T::EPSILON.sqrt())) && shows_the_rest
    }
}
