//! Sketch-and-solve on rows that arrive once.

use ndarray::{Array1, Array2, ArrayRef, ArrayView2, Ix2};
use sketch_core::memory::try_zeros;
use sketch_core::{
    Columns, Distribution, Error, Operator, Result, RowShare, Scalar, Sketch, SparseSign,
    checked_draw, require,
};

use crate::check::{Baseline, check_unseen};
use crate::design::{ConstantColumns, Design};
use crate::r_squared::RunningSpread;
use crate::redraw::lost_rank;
use crate::sketch_solve::{Small, size_for};
use crate::targets::{Targets, require_finite_targets};
use crate::{Fit, LeastSquares};

/// More rows than will ever come.
const ENDLESS: usize = usize::MAX >> 2;
/// Rows of the second sketch. Each hides a given direction with probability at most ½.
const PROBE_ROWS: usize = 8;

/// Sketch-and-solve in progress, from [`LeastSquares::one_pass`]. It holds `size × columns`
/// numbers however many rows come. Each block costs as many again, so send thousands of rows at a time.
/// With an intercept, the first block decides which columns are shifted, so it should be typical.
///
/// ```
/// use sketch_lsq::{LeastSquares, ndarray::Array2};
///
/// let mut stream = LeastSquares::new().intercept(true).one_pass(1, 1)?;
/// for block in 0..10 {
///     let a = Array2::from_shape_fn((1000, 1), |(i, _)| (1000 * block + i) as f64);
///     stream.push(&a, &a.mapv(|t| 3.0 * t + t.sin()))?;
/// }
/// let fit = stream.finish()?;
/// assert!((fit.solution()[[1, 0]] - 3.0).abs() < 1e-3);
/// # Ok::<(), sketch_lsq::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct OnePassSketch<T: Scalar> {
    options: LeastSquares<T>,
    sketch: Sketch<T>,
    matrix: Array2<T>,
    targets: Array2<T>,
    /// A second, small sketch of the design, which shows whether the first lost rank.
    probe: (Sketch<T>, Array2<T>),
    /// What is taken from the columns of `A` and of `b`. The first block decides.
    shifts: Option<(Array1<T>, Array1<T>)>,
    spreads: Vec<RunningSpread>,
    constant_columns: ConstantColumns<T>,
    rows: usize,
}

impl<T: Scalar> OnePassSketch<T> {
    pub(crate) fn new(options: &LeastSquares<T>, columns: usize, targets: usize) -> Result<Self> {
        if options.norm != 2.0 || options.weights.is_some() {
            return Err(Error::unsupported(
                "rows that arrive once take no weights, and no norm but 2",
            ));
        }
        if options.auto_ridge.is_some() {
            return Err(Error::unsupported(
                "choosing the ridge needs more than one pass over the rows",
            ));
        }
        if options.standard_errors.is_some() {
            return Err(Error::unsupported(
                "standard errors need more than one pass over the rows",
            ));
        }
        let unknowns = columns.saturating_add(usize::from(options.intercept));
        require::that(unknowns > 0, "the number of columns", columns, "at least 1")?;
        require::that(
            targets > 0,
            "the number of right-hand sides",
            targets,
            "at least 1",
        )?;
        let size = size_for(options, unknowns);
        require::that(
            size >= unknowns,
            "size",
            size,
            format_args!("at least {unknowns}"),
        )?;
        let matrix = try_zeros("the sketched matrix", size, unknowns)?;
        let needs_row_count = || {
            Error::unsupported(
                "this family needs the number of rows; sparse sign and Gaussian sketches do not",
            )
        };
        let sketch = match &options.sketch {
            Some(family) if family.largest_size(1) < size => return Err(needs_row_count()),
            Some(family) => checked_draw(&**family, size, ENDLESS, options.seed)?,
            None => SparseSign::new().draw(size, ENDLESS, options.seed)?,
        };
        if !sketch.splits_by_rows()
            || sketch
                .columns(0..256)?
                .iter()
                .all(|entry| *entry == T::zero())
        {
            return Err(needs_row_count());
        }
        let probe = SparseSign::new().draw(PROBE_ROWS, ENDLESS, options.seed.child("witness"))?;
        Ok(Self {
            options: options.clone(),
            sketch,
            matrix,
            targets: try_zeros("the sketched right-hand sides", size, targets)?,
            probe: (
                probe,
                try_zeros("the sketched matrix", PROBE_ROWS, unknowns)?,
            ),
            shifts: None,
            spreads: vec![RunningSpread::default(); targets],
            constant_columns: ConstantColumns::default(),
            rows: 0,
        })
    }

    /// Adds the next rows of `A`, dense or sparse, and of `b`. A call that fails adds nothing.
    ///
    /// # Errors
    /// If a shape is wrong or an entry is not finite. Rows are counted from the first block.
    pub fn push<A: Operator<Elem = T> + ?Sized, D: Columns>(
        &mut self,
        a: &A,
        b: &ArrayRef<T, D>,
    ) -> Result<()> {
        self.add(&a, D::as_matrix(b.view()))
    }

    /// [`push`](Self::push) for a block whose first row is row `offset` of the whole matrix.
    ///
    /// # Errors
    /// As [`push`](Self::push); and unless the block starts just below the rows so far.
    pub fn add_rows<A: Operator<Elem = T> + ?Sized, D: Columns>(
        &mut self,
        offset: usize,
        a: &A,
        b: &ArrayRef<T, D>,
    ) -> Result<()> {
        require::length("the offset of the next block", self.rows, offset)?;
        self.push(a, b)
    }

    fn add(&mut self, a: &dyn Operator<Elem = T>, b: ArrayView2<'_, T>) -> Result<()> {
        let (rows, columns) = a.dimensions();
        let expected = self.matrix.ncols() - usize::from(self.options.intercept);
        require::length("the width of the block", expected, columns)?;
        require::length("the length of the right-hand side", rows, b.nrows())?;
        require::length(
            "the number of right-hand sides",
            self.targets.ncols(),
            b.ncols(),
        )?;
        require_finite_targets(b, self.rows)?;
        if rows == 0 {
            return Ok(());
        }
        let (design, of_targets) = match &self.shifts {
            Some((of_matrix, of_targets)) => (
                Design::unshifted(a, &self.options)?.shifted_by(of_matrix.clone())?,
                of_targets.clone(),
            ),
            None => (
                Design::standardise(a, &self.options)?,
                Targets::shifts_for(b, self.options.intercept, None, RowShare::whole(rows))?,
            ),
        };
        let matrix = design.sketched_rows(&self.sketch, self.rows)?;
        let probe = design.sketched_rows(&self.probe.0, self.rows)?;
        let shifted = Targets::shifted(b, &of_targets);
        let targets = self.sketch.apply_to_rows(self.rows, &shifted)?;
        if !self.options.intercept {
            self.constant_columns.join(design.a.constant_columns()?);
        }
        self.targets += &targets;
        let columns = self.spreads.iter_mut().zip(shifted.columns());
        columns.for_each(|(spread, column)| spread.add(column));
        self.shifts = Some((design.shifts(), of_targets));
        self.matrix += &matrix;
        self.probe.1 += &probe;
        self.rows += rows;
        Ok(())
    }

    /// The rows so far.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The answer for the rows so far, with a column for each right-hand side. Its residual norm
    /// and errors are estimates; see [`Fit::with_residuals`]. More rows may still be added.
    ///
    /// # Errors
    /// If there are no rows, a sum overflowed, or the sketch lost rank, which cannot be mended.
    pub fn finish(&self) -> Result<Fit<T, Ix2>> {
        require::non_empty((self.rows, self.matrix.ncols()))?;
        let (of_matrix, of_targets) = self.shifts.clone().unwrap_or_default();
        let targets = Targets::new(
            self.targets.view().into(),
            of_targets,
            RowShare::whole(self.targets.nrows()),
        )?;
        let terms = self.rows * PROBE_ROWS / self.matrix.nrows();
        let sketched = (self.matrix.clone(), targets.view().to_owned());
        let mut small = Small::new(&self.above_noise_of(terms), &self.sketch, sketched, None)?;
        // The probe sums every row, so it is too noisy to do more than show a loss.
        let rank_test = self.above_noise_of(self.rows).precondition();
        small.lost_rank = rank_test
            .reveal(&small.triangle(), Some(&self.probe.1), 0.0)?
            .is_none();
        if small.lost_rank && self.options.redraw {
            return Err(lost_rank());
        }
        let mut candidate = small.solve(&self.options, &of_matrix.to_vec())?;
        candidate.summary.passes = 1;
        let restored = targets.restore(&candidate.solution, &of_matrix)?;
        let totals = |is_centred| {
            let spreads = self.spreads.iter().zip(&targets.scales);
            Vec::from_iter(spreads.map(|(spread, scale)| spread.norm(is_centred) / scale))
        };
        let stands_in = self
            .constant_columns
            .has_any(self.matrix.ncols(), RowShare::whole(self.rows))?;
        let baseline = Baseline {
            rows: self.rows,
            ones: (self.rows as f64).sqrt(),
            alone: totals(self.options.intercept),
            about_constant: stands_in.then(|| totals(true)),
        };
        let mut fit = check_unseen(candidate, restored, &targets, &baseline);
        fit.complete(&self.options);
        Ok(fit)
    }

    /// The options, with a cut-off no lower than the rounding in sums of this many terms.
    fn above_noise_of(&self, terms: usize) -> LeastSquares<T> {
        let noise = (T::EPSILON * (terms as f64).sqrt()).min(0.1);
        let cutoff = self.options.cutoff.unwrap_or(0.0).max(noise);
        self.options.clone().cutoff(cutoff)
    }
}
