//! Standard errors, and the tests that follow from them.

use ndarray::{Array, Array2, Dimension, Ix1, Ix2, Zip};
use sketch_core::Columns;
use statrs::function::beta::checked_beta_reg;

/// What standard errors assume of the noise, beyond that rows are independent.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum StandardErrors {
    /// Its variance is the same in every row, or in inverse proportion to the weights.
    Classical,
    /// Nothing: the sandwich estimate HC1, which is White's times `m/(m − rank)`.
    Robust,
}

/// The standard error, t and p of each coefficient, in the shape and order of the solution.
///
/// They are those of the exact least-squares fit, whichever method ran. Weights are precisions, as
/// in R's `lm` and statsmodels' `WLS`: their scale does not matter. A row of weight 0 is no
/// observation, as in R; statsmodels counts it. An [undetermined](Self::undetermined) coefficient has NaN, and so have all if no
/// degree of freedom is left.
///
/// ```
/// use sketch_lsq::{LeastSquares, StandardErrors, ndarray::array};
///
/// let (a, b) = (array![[-1.0], [0.0], [1.0]], array![1.0_f64, 3.0, 2.0]);
/// let options = LeastSquares::new().intercept(true).standard_errors(StandardErrors::Classical);
/// let fit = options.solve(&a, &b)?;
/// let inference = fit.inference().expect("it was asked for");
/// assert!((inference.standard_errors()[1] - 0.75_f64.sqrt()).abs() < 1e-14);
/// assert!((inference.p_values()[1] - 2.0 / 3.0).abs() < 1e-12);
/// # Ok::<(), sketch_lsq::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Inference<D: Dimension = Ix1> {
    standard_errors: Array<f64, D>,
    t_values: Array<f64, D>,
    p_values: Array<f64, D>,
    degrees_of_freedom: usize,
    undetermined: Vec<usize>,
}

impl Inference<Ix2> {
    /// `estimates` are the coefficients, or their moduli if they are complex.
    pub(super) fn new(
        estimates: Array2<f64>,
        mut standard_errors: Array2<f64>,
        is_complex: bool,
        degrees_of_freedom: usize,
        undetermined: Vec<usize>,
    ) -> Self {
        for &row in &undetermined {
            standard_errors.row_mut(row).fill(f64::NAN);
        }
        let t_values = estimates / &standard_errors;
        let freedom = degrees_of_freedom as f64;
        Self {
            p_values: Zip::from(&t_values).map_collect(|&t| p_value(t, freedom, is_complex)),
            standard_errors,
            t_values,
            degrees_of_freedom,
            undetermined,
        }
    }

    pub(super) fn without_freedom(shape: (usize, usize)) -> Self {
        let unknown = Array2::from_elem(shape, f64::NAN);
        Self::new(unknown.clone(), unknown, false, 0, Vec::new())
    }

    pub(crate) fn shaped<D: Columns>(self) -> Inference<D> {
        Inference {
            standard_errors: D::from_matrix(self.standard_errors),
            t_values: D::from_matrix(self.t_values),
            p_values: D::from_matrix(self.p_values),
            degrees_of_freedom: self.degrees_of_freedom,
            undetermined: self.undetermined,
        }
    }
}

impl<D: Dimension> Inference<D> {
    /// The estimated standard deviation of each coefficient.
    pub fn standard_errors(&self) -> &Array<f64, D> {
        &self.standard_errors
    }

    /// Each coefficient over its standard error; for a complex one, its modulus.
    pub fn t_values(&self) -> &Array<f64, D> {
        &self.t_values
    }

    /// The chance of so large a `|t|` if the coefficient were zero, by Student's distribution; for
    /// complex data, by its like for circular noise.
    pub fn p_values(&self) -> &Array<f64, D> {
        &self.p_values
    }

    /// The observations less the rank.
    pub fn degrees_of_freedom(&self) -> usize {
        self.degrees_of_freedom
    }

    /// The places in the solution of the coefficients whose columns depend on each other, so that
    /// other values would fit as well. They are not sought if no degree of freedom is left.
    pub fn undetermined(&self) -> &[usize] {
        &self.undetermined
    }
}

/// With `k` real parts to a number, `t²` has the distribution `F(k, kν)`, whose tail is the regularised
/// beta function `I(kν/2, k/2)` at `ν/(ν + t²)`.
fn p_value(t: f64, freedom: f64, is_complex: bool) -> f64 {
    let half = if is_complex { 1.0 } else { 0.5 };
    checked_beta_reg(half * freedom, half, freedom / (freedom + t * t)).unwrap_or(f64::NAN)
}
