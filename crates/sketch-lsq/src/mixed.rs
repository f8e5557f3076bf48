//! Right-hand sides in double precision, beside a matrix in single.

use ndarray::{Array2, ArrayRef, ArrayView2, Axis, aview1};
use sketch_core::{Columns, Complex64, Operator, Result, RowShare, Scalar, require};

use crate::targets::{Targets, as_row};
use crate::{Fit, LeastSquares, RidgePath, RidgeSearch};

impl<T: Scalar> LeastSquares<T> {
    /// [`solve`](Self::solve) for a `b` in double precision, whatever that of `a`. With an intercept,
    /// an offset such as a timestamp's is taken off `b` before it is rounded, so it costs no digit.
    /// The fit's report is then for its [`precise_intercepts`](Fit::precise_intercepts).
    ///
    /// # Errors
    /// As [`solve`](Self::solve).
    ///
    /// ```
    /// use sketch_lsq::{LeastSquares, ndarray::array};
    ///
    /// let (a, b) = (array![[0.0_f32], [1.0], [2.0]], array![1.0, 3.0, 5.0] + 1.7e9);
    /// let fit = LeastSquares::new().intercept(true).solve_mixed(&a, &b)?;
    /// assert!((fit.slopes()[0] - 2.0).abs() < 1e-6);
    /// assert!((fit.precise_intercepts()[0] - 1_700_000_001.0).abs() < 1e-5);
    /// # Ok::<(), sketch_lsq::Error>(())
    /// ```
    pub fn solve_mixed<A: Operator<Elem = T> + ?Sized, D: Columns>(
        &self,
        a: &A,
        b: &ArrayRef<T::Double, D>,
    ) -> Result<Fit<T, D>> {
        let (options, b) = self.narrowed(D::as_matrix(b.view()), a.share())?;
        options.solve(a, &b).map(Fit::shaped)
    }

    /// `b` less its offsets in the working precision, and options that give them back.
    fn narrowed(
        &self,
        b: ArrayView2<'_, T::Double>,
        share: RowShare<'_>,
    ) -> Result<(Self, Array2<T>)> {
        let rows = share.rows().len();
        require::length("the length of the right-hand side", rows, b.nrows())?;
        let weights = self.weights.as_ref().map(|weights| &weights.0[..]);
        let has_weight = weights.map(|all| as_row(all.iter().map(|&it| f64::from(it > 0.0))));
        require::length(
            "the number of weights",
            rows,
            weights.map_or(rows, <[_]>::len),
        )?;
        let factors = has_weight.as_ref().map(|factors| factors.view());
        let offsets = Targets::shifts_for(b, self.intercept, factors, share)?;
        let options = Self {
            offsets: offsets.iter().map(|offset| offset.convert()).collect(),
            ..self.clone()
        };
        Ok((options, Targets::shifted(b, &offsets).mapv(Scalar::convert)))
    }

    /// Adds the offsets to a solution's intercepts, and returns these before they are rounded.
    pub(crate) fn give_back_offsets(&self, solution: &mut Array2<T>) -> Vec<Complex64> {
        let mut first = solution.index_axis_mut(Axis(0), 0);
        let mut intercepts = first.mapv(|it| it.convert::<Complex64>() * f64::from(self.intercept));
        if !self.offsets.is_empty() {
            intercepts += &aview1(&self.offsets);
            first.assign(&intercepts.mapv(Scalar::convert));
        }
        intercepts.to_vec()
    }
}

impl<T: Scalar> RidgeSearch<T> {
    /// [`compute`](Self::compute) for a `b` as in [`LeastSquares::solve_mixed`].
    ///
    /// # Errors
    /// As [`compute`](Self::compute).
    pub fn compute_mixed<A: Operator<Elem = T> + ?Sized, D: Columns>(
        &self,
        a: &A,
        b: &ArrayRef<T::Double, D>,
    ) -> Result<RidgePath<T, D>> {
        let (options, b) = self.options.narrowed(D::as_matrix(b.view()), a.share())?;
        let mut search = self.clone();
        search.options = options;
        search.compute(a, &D::from_matrix(b))
    }
}
