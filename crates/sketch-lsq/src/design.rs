//! The matrix that a regression really fits: `diag(factors)·[1 A]`, never formed.

use std::ops::Range;
use std::rc::Rc;

use ndarray::{
    Array1, Array2, ArrayRef2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, CowArray, aview1, s,
};
use sketch_core::memory::{require_room, try_zeros};
use sketch_core::{Complex64, Error, Kind, Operator, Products, Result, RowShare};
use sketch_core::{Scalar, Scaled, Sketch, Storage, require, row_blocks};
use sketch_dense::{column_norms, first_non_finite};

use crate::LeastSquares;
use crate::metered::Metered;
use crate::ridge::Ridge;
use crate::targets::{Targets, as_column};

/// Rows that are summed apart before they join the total, to limit rounding.
const ROWS_PER_PARTIAL_SUM: usize = 1024;

/// Entries of the sketch of one panel of columns.
const PANEL_ENTRIES: usize = 1 << 18;

/// As an [`Operator`] it leaves out the ridge, which solvers stack under it as a diagonal.
#[derive(Clone)]
pub(crate) struct Design<'a, T> {
    pub(crate) a: Rc<Metered<'a, T>>,
    /// One for each local row, as a column.
    pub(crate) factors: Option<Rc<Array2<T>>>,
    pub(crate) intercept: bool,
    pub(crate) ridge: Ridge,
}

/// What one fused pass finds.
pub(crate) struct Sweep<T> {
    /// `‖b − Ax‖` for each column.
    pub(crate) residual_norms: Vec<f64>,
    /// `A*(b − Ax) − ridge·x`.
    pub(crate) gradient: Array2<T>,
}

impl<'a, T: Scalar> Design<'a, T> {
    pub(crate) fn new<A: Operator<Elem = T> + ?Sized>(
        a: &'a A,
        options: &LeastSquares<T>,
    ) -> Result<Self> {
        let (rows, columns) = a.total_dimensions();
        require::non_empty((rows, columns.max(usize::from(options.intercept))))?;
        require_room::<[T; 4]>("a vector for each side", a.dimensions().0.max(columns), 1)?;
        let design = Self {
            a: Rc::new(Metered::new(a)),
            factors: None,
            intercept: options.intercept,
            ridge: options.penalty(),
        };
        let Some(weights) = &options.weights else {
            return Ok(design);
        };
        require::length("the number of weights", a.dimensions().0, weights.len())?;
        for (row, weight) in a.share().rows().zip(weights.iter()) {
            let valid = *weight >= 0.0 && weight.is_finite();
            require::that(
                valid,
                "a weight",
                format_args!("{weight} at row {row}"),
                "finite and not negative",
            )?;
        }
        Ok(design.rescaled(
            weights
                .iter()
                .map(|weight| weight.powf(options.norm.recip())),
        ))
    }

    /// The same design with each local row multiplied by a further factor.
    pub(crate) fn rescaled(&self, factors: impl IntoIterator<Item = f64>) -> Self {
        let mut factors = as_column(factors);
        self.scale_rows(&mut factors);
        Self {
            factors: Some(Rc::new(factors)),
            ..self.clone()
        }
    }

    /// The right-hand sides that go with this design.
    pub(crate) fn targets<'b>(&self, b: ArrayView2<'b, T>) -> Result<Targets<'b, T>> {
        require::length(
            "the length of the right-hand side",
            self.dimensions().0,
            b.nrows(),
        )?;
        require::that(
            b.ncols() > 0,
            "the number of right-hand sides",
            0,
            "at least 1",
        )?;
        require_room::<T>("the residual", b.nrows(), b.ncols())?;
        if let Some((row, column)) = first_non_finite(&b) {
            let row = self.share().rows().start + row;
            return Err(Error::NonFinite {
                what: "the right-hand side",
                row,
                column,
            });
        }
        let weighted = match &self.factors {
            Some(factors) => CowArray::from(&b * &**factors),
            None => CowArray::from(b),
        };
        Targets::new(weighted, self.share())
    }

    pub(crate) fn passes(&self) -> usize {
        self.a.passes()
    }

    /// The number of coefficients.
    pub(crate) fn unknowns(&self) -> usize {
        self.first_slope() + self.a.dimensions().1
    }

    /// The place of `A`'s first column.
    pub(crate) fn first_slope(&self) -> usize {
        usize::from(self.intercept)
    }

    pub(crate) fn scale_rows(&self, block: &mut ArrayRef2<T>) {
        if let Some(factors) = &self.factors {
            *block *= &***factors;
        }
    }

    /// The column of ones with the factors applied.
    pub(crate) fn constant_column(&self) -> Array2<T> {
        let mut ones = Array2::ones((self.dimensions().0, 1));
        self.scale_rows(&mut ones);
        ones
    }

    /// `S` times the design, summed over the processes, in one pass.
    pub(crate) fn sketched(&self, sketch: &Sketch<T>) -> Result<Array2<T>> {
        let mut sketched = self.sketched_rows(sketch, self.share().rows().start)?;
        self.share().sum(&mut sketched)?;
        Ok(sketched)
    }

    /// The part of that which comes from the local rows, when they start at `offset`.
    pub(crate) fn sketched_rows(&self, sketch: &Sketch<T>, offset: usize) -> Result<Array2<T>> {
        let slopes = match &self.factors {
            None => sketch.apply_to_rows(offset, &*self.a)?,
            Some(factors) => self.sketched_with_factors(sketch, offset, factors)?,
        };
        if !self.intercept {
            return Ok(slopes);
        }
        let mut whole = try_zeros("the sketched matrix", sketch.size(), self.unknowns())?;
        whole.slice_mut(s![.., 1..]).assign(&slopes);
        drop(slopes);
        whole
            .slice_mut(s![.., ..1])
            .assign(&sketch.apply_to_rows(offset, &self.constant_column())?);
        Ok(whole)
    }

    /// Scaled rows reach the sketch in bands, and each band costs a sweep over the result. Taking a
    /// dense matrix a few columns at a time makes the bands tall and the result small.
    fn sketched_with_factors(
        &self,
        sketch: &Sketch<T>,
        offset: usize,
        factors: &Array2<T>,
    ) -> Result<Array2<T>> {
        let apply = |a: &dyn Operator<Elem = T>| {
            sketch.apply_to_rows(offset, &Scaled::new(a).rows(factors.iter().copied())?)
        };
        let (width, columns) = (
            (PANEL_ENTRIES / sketch.size() + 1).next_multiple_of(32),
            self.a.dimensions().1,
        );
        let Some(Storage::Dense(dense)) = self.a.as_storage().filter(|_| width < columns) else {
            return apply(&*self.a);
        };
        self.a.read();
        let mut sketched = try_zeros("the sketched matrix", sketch.size(), columns)?;
        for (panel, mut out) in dense
            .axis_chunks_iter(Axis(1), width)
            .zip(sketched.axis_chunks_iter_mut(Axis(1), width))
        {
            // The whole matrix fails too, and names the right column.
            out.assign(&apply(&panel).map_err(|error| apply(&dense).err().unwrap_or(error))?);
        }
        Ok(sketched)
    }

    /// `S·b`, summed over the processes.
    pub(crate) fn sketched_targets(
        &self,
        sketch: &Sketch<T>,
        b: ArrayView2<'_, T>,
    ) -> Result<Array2<T>> {
        let mut sketched = sketch.apply_to_rows(self.share().rows().start, &b)?;
        self.share().sum(&mut sketched)?;
        Ok(sketched)
    }

    /// `(A*A + ridge)·x`, in one pass.
    pub(crate) fn normal_product(&self, x: &ArrayRef2<T>) -> Result<Array2<T>> {
        Ok(-self.sweep(x, None)?.gradient)
    }

    /// The residual norms and gradients at `x`, in one pass. With no `b`, only the gradients for
    /// `b = 0`. A streamed matrix is taken block by block, so no long vector is made.
    pub(crate) fn sweep(&self, x: &ArrayRef2<T>, b: Option<ArrayView2<'_, T>>) -> Result<Sweep<T>> {
        let mut sweep = Sweep {
            residual_norms: vec![0.0; x.ncols()],
            gradient: Array2::zeros(x.raw_dim()),
        };
        if self.is_streamed() && self.a.kind() != Kind::MatrixFree {
            row_blocks::visit(&*self.a, &mut |rows, block| {
                self.sweep_rows(&block, rows, x, b, &mut sweep)
            })?;
        } else {
            self.sweep_rows(&*self.a, 0..self.dimensions().0, x, b, &mut sweep)?;
        }
        self.share().sum(&mut sweep.gradient)?;
        if b.is_some() {
            let local = aview1(&sweep.residual_norms).insert_axis(Axis(0));
            sweep.residual_norms = self.share().column_norms(&local)?;
        }
        sweep.gradient -= &self.ridge.gradient(x);
        let finite = sweep.residual_norms.iter().all(|norm| norm.is_finite());
        match finite && first_non_finite(&sweep.gradient).is_none() {
            true => Ok(sweep),
            false => Err(Error::Overflow { what: "a product" }),
        }
    }

    fn sweep_rows(
        &self,
        block: &dyn Operator<Elem = T>,
        rows: Range<usize>,
        x: &ArrayRef2<T>,
        b: Option<ArrayView2<'_, T>>,
        sweep: &mut Sweep<T>,
    ) -> Result<()> {
        let factors = self
            .factors
            .as_ref()
            .map(|factors| factors.slice(s![rows.clone(), 0]));
        let mut b = b.map(|b| CowArray::from(b.slice_move(s![rows.clone(), ..])));
        if self.intercept {
            let shifted = b.get_or_insert_with(|| Array2::zeros((rows.len(), x.ncols())).into());
            for (mut column, &constant) in shifted.columns_mut().into_iter().zip(x.row(0)) {
                match &factors {
                    Some(factors) => column.scaled_add(-constant, factors),
                    None => column -= constant,
                }
            }
        }
        let slopes = x.slice(s![self.first_slope().., ..]);
        let mut residual = try_zeros(
            "the residual",
            b.as_ref().map_or(0, |b| b.nrows()),
            x.ncols(),
        )?;
        let mut gradient = Array2::zeros(slopes.raw_dim());
        let (b, kept) = b.as_ref().map(|b| (b.view(), residual.view_mut())).unzip();
        match factors {
            None => block.residual_gradient_into(slopes, b, kept, gradient.view_mut())?,
            Some(factors) => Scaled::new(block)
                .rows(factors.iter().copied())?
                .residual_gradient_into(slopes, b, kept, gradient.view_mut())?,
        }
        let (mut of_constant, mut of_slopes) = sweep
            .gradient
            .view_mut()
            .split_at(Axis(0), self.first_slope());
        of_slopes += &gradient;
        if self.intercept {
            of_constant += &weighted_sums(residual.view(), factors);
        }
        for (total, part) in sweep.residual_norms.iter_mut().zip(column_norms(&residual)) {
            *total = total.hypot(part);
        }
        Ok(())
    }
}

/// The sum of each column, with each row multiplied by its factor.
fn weighted_sums<T: Scalar>(
    block: ArrayView2<'_, T>,
    factors: Option<ArrayView1<'_, T>>,
) -> Array1<T> {
    let sum = |column: ArrayView1<'_, T>| {
        let mut total = Complex64::default();
        for start in (0..column.len()).step_by(ROWS_PER_PARTIAL_SUM) {
            let rows = s![start..column.len().min(start + ROWS_PER_PARTIAL_SUM)];
            let part = column.slice(rows);
            total += factors
                .as_ref()
                .map_or_else(
                    || part.sum(),
                    |factors| sketch_dense::inner(&factors.slice(rows), &part),
                )
                .convert::<Complex64>();
        }
        total.convert::<T>()
    };
    block.columns().into_iter().map(sum).collect()
}

impl<T: Scalar> Operator for Design<'_, T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        (self.a.dimensions().0, self.unknowns())
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        let slopes = x.slice(s![self.first_slope().., ..]);
        self.a.apply_into(slopes, out.view_mut())?;
        if first_non_finite(&out).is_some() {
            // The checked product names the entry at fault.
            self.a.times(&slopes)?;
        }
        if self.intercept {
            out += &x.row(0);
        }
        self.scale_rows(&mut out);
        Ok(())
    }

    fn apply_adjoint_into(&self, y: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        let scaled = self.factors.as_ref().map(|factors| &y * &**factors);
        let y = scaled.as_ref().map_or(y.view(), |scaled| scaled.view());
        let (mut of_constant, of_slopes) = out.split_at(Axis(0), self.first_slope());
        if self.intercept {
            of_constant.assign(&weighted_sums(y, None));
        }
        self.a.apply_adjoint_into(y, of_slopes)
    }

    fn is_streamed(&self) -> bool {
        self.a.is_streamed()
    }

    fn share(&self) -> RowShare<'_> {
        self.a.share()
    }
}
