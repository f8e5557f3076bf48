//! What one pass over the design finds at a solution.

use ndarray::{Array1, Array2, ArrayRef2, ArrayView2, ArrayViewMut2, Axis, aview1, s};
use sketch_core::{Error, Kind, Operator, Result, Scalar, Storage, row_blocks};
use sketch_dense::{column_norms, first_non_finite};

use super::Design;
use super::pass::{Block, Pass, Sums, Wanted};

/// A candidate solution, with what one pass found at it.
#[derive(Clone)]
pub(crate) struct Point<T> {
    pub(crate) solution: Array1<T>,
    /// `A*(b − Ax) − ridge·x`.
    pub(crate) gradient: Array1<T>,
    /// `‖b − Ax‖`.
    pub(crate) residual_norm: f64,
    /// The same with the ridge's rows.
    pub(crate) stacked_norm: f64,
}

impl<T> Point<T> {
    /// The part of the stacked norm that is in the ridge's rows.
    pub(crate) fn penalty_norm(&self) -> f64 {
        (self.stacked_norm - self.residual_norm).max(0.0).sqrt()
            * (self.stacked_norm + self.residual_norm).sqrt()
    }
}

impl<T: Scalar> Design<'_, T> {
    /// Each column of `solution` with its residual norm and gradient, in one pass.
    pub(crate) fn measure(
        &self,
        solution: &ArrayRef2<T>,
        b: ArrayView2<'_, T>,
    ) -> Result<Vec<Point<T>>> {
        self.points(solution, Some(b))
    }

    /// The same for `b = 0`.
    pub(crate) fn measure_images(&self, x: &ArrayRef2<T>) -> Result<Vec<Point<T>>> {
        self.points(x, None)
    }

    fn points(
        &self,
        solution: &ArrayRef2<T>,
        b: Option<ArrayView2<'_, T>>,
    ) -> Result<Vec<Point<T>>> {
        let (local_norms, gradient) = self.sweep(solution, b, Wanted::Norms)?;
        let norms = self
            .share()
            .column_norms(&aview1(&local_norms).insert_axis(Axis(0)))?;
        if !norms.iter().all(|norm| norm.is_finite()) {
            return Err(Error::Overflow { what: "a product" });
        }
        let penalties = column_norms(&self.penalty.times(solution));
        let point = |(column, residual_norm): (usize, f64)| Point {
            solution: solution.column(column).to_owned(),
            gradient: gradient.column(column).to_owned(),
            residual_norm,
            stacked_norm: residual_norm.hypot(penalties[column]),
        };
        Ok(norms.into_iter().enumerate().map(point).collect())
    }

    /// `(A*A + ridge)·x`, in one pass.
    pub(crate) fn normal_product(&self, x: &ArrayRef2<T>) -> Result<Array2<T>> {
        Ok(-self.sweep(x, None, Wanted::Gradient)?.1)
    }

    /// The local residual norms, and the whole gradients with the penalty's.
    fn sweep(
        &self,
        x: &ArrayRef2<T>,
        b: Option<ArrayView2<'_, T>>,
        wanted: Wanted,
    ) -> Result<(Vec<f64>, Array2<T>)> {
        let Sums {
            norms,
            mut gradient,
        } = self.fused_pass(x, b, wanted, None)?;
        self.share().sum(&mut gradient)?;
        if self.penalty.ridge.is_present() {
            gradient -= &self.penalty.gradient(x);
        }
        match first_non_finite(&gradient) {
            None => Ok((norms, gradient)),
            Some(_) => Err(Error::Overflow { what: "a product" }),
        }
    }

    /// `r = b − design·x` and `design*·r` over the local rows. Unless `r` is kept, it is made a band
    /// or a block at a time.
    pub(super) fn fused_pass(
        &self,
        x: &ArrayRef2<T>,
        b: Option<ArrayView2<'_, T>>,
        wanted: Wanted,
        mut kept: Option<ArrayViewMut2<'_, T>>,
    ) -> Result<Sums<T>> {
        let (slopes, of_extracted) = self.split_slopes(x);
        let body = self.body()?;
        let pass = Pass {
            x: x.view(),
            slopes: slopes.view(),
            of_extracted: of_extracted.view(),
            beside: self.beside(),
            factors: self.factors.as_ref().map(|factors| factors.view()),
            b: b.as_ref().map(|b| b.view()),
            wanted,
        };
        let (rows, columns) = self.a.dimensions();
        let held = self
            .a
            .as_storage()
            .filter(|_| !self.is_streamed() && rows >= columns);
        let shift = self
            .shifted
            .shift
            .get()
            .filter(|shift| shift.changes_blocks());
        let has_long_vectors = self.intercept || wanted == Wanted::Norms;
        if let Some(held) = held.filter(|held| has_long_vectors && has_bands(held, shift.is_some()))
        {
            self.a.read();
            return pass.in_bands(held, shift.map(|shift| shift.values.view()), kept);
        }
        if !self.is_streamed() || body.kind() == Kind::MatrixFree || self.extracted().is_some() {
            return pass.over(Block::Plain(body), 0..rows, kept);
        }
        let mut sums = Sums::zeros(x.dim());
        row_blocks::visit(body, &mut |rows, block| {
            let kept = kept
                .as_mut()
                .map(|kept| kept.slice_mut(s![rows.clone(), ..]));
            sums.add(&pass.over(Block::Plain(&block), rows, kept)?);
            Ok(())
        })?;
        Ok(sums)
    }
}

/// Whether a range of rows can be cut from the matrix, and shifted if need be.
fn has_bands<T: Scalar>(held: &Storage<'_, T>, is_shifted: bool) -> bool {
    match held {
        Storage::Dense(_) => true,
        Storage::Sparse(sparse) => sparse.is_csr() && !is_shifted,
    }
}
