//! Sketch-and-solve: minimise `‖Sb − SAx‖`, and estimate what that cost in residual.

use ndarray::{Array1, Array2, Axis, Ix2, aview1, concatenate};
use sketch_balance::{Precondition, Preconditioner};
use sketch_core::{Kind, Operator, Products, Progress, Real, Result, Scalar, Sketch};
use sketch_dense::{column_norms, norm, qr_factor, to_adjoint};

use crate::backward_error::BackwardError;
use crate::design::Design;
use crate::factored::{lost_rank, solve_triangular, split_factor, summary_of};
use crate::fit::Summary;
use crate::refinement::measure;
use crate::targets::Targets;
use crate::{Fit, LeastSquares, Method, prepared};

const EXCESS_RESIDUAL: f64 = 0.05;
const LEVERAGE_BAND: usize = 2048;

/// The tolerance on the excess residual. A size that the user chose comes with no promise.
pub(crate) fn tolerance<T: Scalar>(options: &LeastSquares<T>) -> f64 {
    options
        .tolerance
        .unwrap_or(options.size.map_or(EXCESS_RESIDUAL, |_| f64::INFINITY))
}

/// The size at which a Gaussian sketch meets the tolerance in about 99 draws of 100. The squared
/// residual grows by a share of about `χ²ₙ/(size − n − 1)`.
pub(crate) fn size_for<T: Scalar>(options: &LeastSquares<T>, unknowns: usize) -> usize {
    let (n, excess) = (unknowns as f64, tolerance(options));
    let quantile = n + 3.0 * (2.0 * n).sqrt() + 4.0;
    options
        .size
        .unwrap_or((n + 2.0 + quantile / (excess * (2.0 + excess)).min(1.0)) as usize)
}

/// The options for solving all of a problem that a sketch of `size` rows would not shrink, unless
/// the user asked for a certain sketch.
pub(crate) fn instead<T: Scalar>(
    options: &LeastSquares<T>,
    size: usize,
    rows: usize,
) -> Option<LeastSquares<T>> {
    let is_pointless = size >= rows && options.size.is_none() && options.sketch.is_none();
    is_pointless.then(|| LeastSquares {
        method: Method::Auto,
        tolerance: None,
        ..options.clone()
    })
}

/// The options that draw the user's family, or the default, at about this size.
fn drawing<T: Scalar>(options: &LeastSquares<T>, size: usize, rows: usize) -> Precondition<T> {
    let Some(family) = &options.sketch else {
        return options.precondition().size(size);
    };
    let size = options.size.unwrap_or(size.min(family.largest_size(rows)));
    options.precondition().size(size).sketch(family.clone())
}

pub(crate) fn solve<T: Scalar>(
    options: &LeastSquares<T>,
    design: &Design<'_, T>,
    targets: &Targets<'_, T>,
) -> Result<Fit<T, Ix2>> {
    let (rows, unknowns) = design.total_dimensions();
    let size = size_for(options, unknowns);
    if let Some(whole) = instead(options, size, rows) {
        return prepared::solve_once(&whole, design, targets);
    }
    let drawing = drawing(options, size, rows);
    let small = Small::draw(options, design, targets, &|attempt| {
        drawing.draw((rows, unknowns), attempt)
    })?;
    let mut fit = small.solve(options)?;

    let is_costly = design.is_streamed() || design.a.kind() == Kind::MatrixFree;
    if options
        .measure
        .unwrap_or(design.share().total(f64::from(is_costly))? == 0.0)
    {
        let points = measure(design, &fit.solution, targets.view())?;
        let estimator = BackwardError::new(&small.preconditioner, points.len());
        fit.summary.backward_error = 0.0;
        for (point, residual_norm) in points.iter().zip(&mut fit.summary.residual_norms) {
            *residual_norm = point.residual_norm;
            fit.summary.backward_error = fit
                .summary
                .backward_error
                .max(estimator.at(point, f64::INFINITY)?);
        }
    }
    Ok(fit)
}

/// A sketched problem, factored.
pub(crate) struct Small<T: Scalar> {
    pub(crate) matrix: Array2<T>,
    pub(crate) targets: Array2<T>,
    /// The triangular factor of `[matrix targets]`.
    both: Array2<T>,
    preconditioner: Preconditioner<T>,
    pub(crate) lost_rank: bool,
    pub(crate) redraws: usize,
}

impl<T: Scalar> Small<T> {
    /// Sketches the problem, again if rank is lost and the options allow it.
    pub(crate) fn draw(
        options: &LeastSquares<T>,
        design: &Design<'_, T>,
        targets: &Targets<'_, T>,
        draw: &dyn Fn(usize) -> Result<Sketch<T>>,
    ) -> Result<Self> {
        for redraws in 0..options.attempts() {
            options
                .monitor
                .report(Progress::new("sketching", redraws))?;
            let sketch = draw(redraws)?;
            let sketched = (
                design.sketched(&sketch)?,
                design.sketched_targets(&sketch, targets.view())?,
            );
            let small = Self::new(options, sketched, Some(design))?;
            if !small.lost_rank || !options.redraw {
                return Ok(Self { redraws, ..small });
            }
        }
        Err(lost_rank())
    }

    /// `design` tells whether rank was lost. Without it, a direction that looks null is null.
    pub(crate) fn new(
        options: &LeastSquares<T>,
        (matrix, targets): (Array2<T>, Array2<T>),
        design: Option<&Design<'_, T>>,
    ) -> Result<Self> {
        options.monitor.report(Progress::new("factoring", 0))?;
        let both = qr_factor(&concatenate![Axis(1), matrix, targets])?;
        let (factor, _) = split_factor(&both, matrix.ncols());
        let check = |design| options.precondition().factor_checked(&factor, design);
        let checked = design.map(check).transpose()?;
        let lost_rank = matches!(checked, Some(None));
        let preconditioner = checked
            .flatten()
            .map_or_else(|| options.precondition().factor(&factor), Ok)?;
        Ok(Self {
            matrix,
            targets,
            both,
            preconditioner,
            lost_rank,
            redraws: 0,
        })
    }

    /// The triangular factor of the sketched matrix.
    pub(crate) fn factor(&self) -> ndarray::ArrayView2<'_, T> {
        split_factor(&self.both, self.matrix.ncols()).0
    }

    /// The least-squares answer, with estimates that cost no pass.
    pub(crate) fn solve(&self, options: &LeastSquares<T>) -> Result<Fit<T, Ix2>> {
        let (factor, rotated) = split_factor(&self.both, self.matrix.ncols());
        let solution = solve_triangular(options.penalty(), &self.preconditioner, factor, rotated)?;
        let residuals = &self.targets - &self.matrix.times(&solution)?;
        let (leverages, penalties) = (
            self.leverages()?,
            column_norms(&options.penalty().times(&solution)),
        );
        let matrix_norm = norm(&aview1(self.preconditioner.matrix_column_norms()));

        let mut summary = summary_of(
            &self.preconditioner,
            Some(self.matrix.nrows()),
            self.redraws,
        );
        let mut excess: f64 = if self.lost_rank { f64::INFINITY } else { 0.0 };
        for (column, residual) in residuals.columns().into_iter().enumerate() {
            let sizes = residual.mapv(|entry| entry.modulus().as_f64());
            let (reach, target) = (
                matrix_norm * norm(&solution.column(column)),
                norm(&self.targets.column(column)),
            );
            let (optimum, miss) = jackknife(&sizes, &leverages);
            let is_exact = optimum <= 16.0 * T::EPSILON * (reach + target);
            let share = if is_exact {
                0.0
            } else {
                miss / optimum.hypot(penalties[column])
            };
            excess = excess.max(share.hypot(1.0) - 1.0);
            summary.residual_norms.push(optimum.hypot(miss));
            summary.backward_error = summary.backward_error.max(miss / reach.hypot(optimum));
        }
        if leverages.sum() > leverages.len() as f64 - 0.5 {
            // The sketched problem is solved exactly whatever b is, so it tells nothing.
            excess = f64::INFINITY;
        }
        let tolerance = tolerance(options);
        let converged = excess <= tolerance && !self.lost_rank;
        let summary = Summary {
            method: Method::SketchAndSolve,
            excess_residual: Some(excess),
            tolerance,
            converged,
            ..summary
        };
        Ok(Fit::new(solution, summary))
    }

    /// The leverage of each row of the sketched problem.
    fn leverages(&self) -> Result<Array1<f64>> {
        let mut leverages = Vec::new();
        for band in self.matrix.axis_chunks_iter(Axis(0), LEVERAGE_BAND) {
            let whitened = self.preconditioner.adjoint_times(&to_adjoint(&band))?;
            leverages.extend(column_norms(&whitened).iter().map(|length| length * length));
        }
        Ok(leverages.into())
    }
}

/// Estimates of the optimal residual norm and of `‖A(x − x_optimal)‖`, from how much each row of
/// the sketch moves the answer. It assumes only that those rows are about independent.
fn jackknife(residuals: &Array1<f64>, leverages: &Array1<f64>) -> (f64, f64) {
    let freedom = leverages.mapv(|leverage| (1.0 - leverage).max(1e-6));
    let optimum = norm(&(residuals / &freedom.sqrt()));
    (optimum, norm(&(residuals * &leverages.sqrt() / freedom)))
}
