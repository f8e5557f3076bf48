//! A matrix held as `U·diag(s)·V*`.

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, s};
use sketch_core::{Error, Operator, Real, Result, Scalar, require};
use sketch_dense::{adjoint, product, product_into, to_adjoint};

use crate::engine::blocks::{multiply_in_place, scale_rows};
use crate::engine::small_svd::small_svd;
use crate::settings::require_rank;

/// The matrix `U·diag(s)·V*`, never formed. It is an [`Operator`]; a product costs
/// `2(m + n)·rank` operations for each vector.
///
/// Those that this crate returns have orthonormal `U` and `V`, descending `s`, and one sign rule:
/// the entry of largest modulus in each row of `V*` is real and positive (the first, in a tie).
///
/// ```
/// use sketch_lowrank::ndarray::array;
/// use sketch_lowrank::{LowRank, Products};
///
/// let a = LowRank::new(array![[1.0], [0.0]], array![5.0], array![[0.6, 0.8]])?;
/// assert_eq!(a.to_dense_matrix()?, array![[3.0, 4.0], [0.0, 0.0]]);
/// # Ok::<(), sketch_lowrank::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct LowRank<T: Scalar> {
    u: Array2<T>,
    values: Array1<T::Real>,
    vh: Array2<T>,
}

impl<T: Scalar> LowRank<T> {
    /// The matrix with these factors, of shapes `m × k`, `k` and `k × n`, taken as they are.
    ///
    /// # Errors
    /// If the shapes do not agree, or an entry is not finite.
    pub fn new(u: Array2<T>, singular_values: Array1<T::Real>, vh: Array2<T>) -> Result<Self> {
        let values = singular_values;
        require::length("the number of columns of U", values.len(), u.ncols())?;
        require::length("the number of rows of V*", values.len(), vh.nrows())?;
        require::finite("U", &u)?;
        require::finite("the list of singular values", &values)?;
        require::finite("V*", &vh)?;
        Ok(Self { u, values, vh })
    }

    /// The left vectors, as the columns of an `m × rank` matrix.
    pub fn u(&self) -> &Array2<T> {
        &self.u
    }

    /// The values `s`.
    pub fn singular_values(&self) -> &Array1<T::Real> {
        &self.values
    }

    /// `V*`: the conjugates of the right vectors, as the rows of a `rank × n` matrix.
    pub fn vh(&self) -> &Array2<T> {
        &self.vh
    }

    /// The number of values, zeros included.
    pub fn rank(&self) -> usize {
        self.values.len()
    }

    /// Keeps the first `rank` values and their vectors.
    ///
    /// # Errors
    /// Unless `rank` is from 1 to [`LowRank::rank`].
    pub fn truncate(self, rank: usize) -> Result<Self> {
        require_rank(rank, self.rank())?;
        if rank == self.rank() {
            return Ok(self);
        }
        Ok(Self {
            u: self.u.slice(s![.., ..rank]).to_owned(),
            values: self.values.slice(s![..rank]).to_owned(),
            vh: self.vh.slice(s![..rank, ..]).to_owned(),
        })
    }

    /// `(U, s, V*)`.
    pub fn into_parts(self) -> (Array2<T>, Array1<T::Real>, Array2<T>) {
        (self.u, self.values, self.vh)
    }

    /// The SVD of `core·right*`, for an orthonormal `right`.
    #[inline(never)]
    pub(crate) fn from_core(core: &Array2<T>, right: &Array2<T>) -> Result<Self> {
        let (u, values, mixing) = small_svd(core)?;
        let vh = product(&mixing, adjoint(right));
        Ok(Self { u, values, vh }.with_sign_rule())
    }

    /// Changes `U` by `change`, which must keep its width.
    pub(crate) fn map_u(mut self, change: impl FnOnce(&mut Array2<T>)) -> Self {
        change(&mut self.u);
        self
    }

    /// `left · self`, in the storage of `left`.
    pub(crate) fn lifted_by(self, mut left: Array2<T>) -> Self {
        let u = match self.u.is_square() {
            true => {
                multiply_in_place(left.view_mut(), self.u.view());
                left
            }
            false => product(&left, &self.u),
        };
        Self { u, ..self }
    }

    pub(crate) fn into_adjoint(self) -> Self {
        let (u, vh) = (to_adjoint(&self.vh), self.u.reversed_axes());
        let vh = vh.mapv_into(T::conjugate);
        Self { u, vh, ..self }.with_sign_rule()
    }

    pub(crate) fn scaled(mut self, factor: f64) -> Result<Self> {
        self.values = scaled_values::<T>(&self.wide_values(), factor)?;
        Ok(self)
    }

    /// The norm of the values after the first `rank`.
    pub(crate) fn norm_beyond(&self, rank: usize) -> Result<f64> {
        require_rank(rank, self.rank())?;
        Ok(sketch_dense::norm(&self.values.slice(s![rank..])))
    }

    pub(crate) fn wide_values(&self) -> Vec<f64> {
        widened(&self.values)
    }

    pub(crate) fn set_to_zero_from(&mut self, first: usize) {
        self.values
            .slice_mut(s![first..])
            .fill(T::Real::from_f64(0.0));
    }

    pub(crate) fn with_sign_rule(self) -> Self {
        self.turned_by(leading_phase)
    }

    /// The same rule, where only equal moduli are a tie.
    pub(crate) fn with_strict_signs(self) -> Self {
        self.turned_by(|vector| phase_within(vector, 0.0))
    }

    fn turned_by(mut self, phase: fn(ndarray::ArrayView1<'_, T>) -> T) -> Self {
        let phases: Array1<T> = self.vh.rows().into_iter().map(phase).collect();
        if phases.iter().all(|phase| *phase == T::one()) {
            return self;
        }
        self.u *= &phases;
        self.vh *= &phases.mapv(T::conjugate).insert_axis(Axis(1));
        self
    }
}

/// The phase of the first entry whose modulus is the largest, to within rounding.
pub(crate) fn leading_phase<T: Scalar>(vector: ndarray::ArrayView1<'_, T>) -> T {
    phase_within(vector, T::EPSILON.sqrt())
}

fn phase_within<T: Scalar>(vector: ndarray::ArrayView1<'_, T>, tie: f64) -> T {
    let size = |entry: &T| entry.modulus_squared().as_f64();
    let largest = vector.fold(0.0, |largest, entry| size(entry).max(largest));
    let is_tied = |entry: &&T| largest > 0.0 && size(entry) >= largest * (1.0 - tie);
    let leader = vector.iter().find(is_tied);
    leader.map_or(T::one(), |entry| entry.over_real(entry.modulus()))
}

pub(crate) fn widened<R: Real>(values: &Array1<R>) -> Vec<f64> {
    values.iter().map(|value| value.as_f64()).collect()
}

/// `values · factor` in the precision of `T`.
pub(crate) fn scaled_values<T: Scalar>(values: &[f64], factor: f64) -> Result<Array1<T::Real>> {
    let scale = |value: &f64| T::Real::from_f64(value * factor);
    let scaled: Array1<T::Real> = values.iter().map(scale).collect();
    let what = "the largest value of the result";
    let is_finite = scaled.iter().all(|value| value.is_finite_value());
    is_finite.then_some(scaled).ok_or(Error::Overflow { what })
}

impl<T: Scalar> Operator for LowRank<T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        (self.u.nrows(), self.vh.ncols())
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        let weights = scale_rows(product(&self.vh, x), &self.wide_values());
        product_into(&mut out, &self.u, &weights);
        Ok(())
    }

    fn apply_adjoint_into(
        &self,
        y: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        let weights = scale_rows(product(adjoint(&self.u), y), &self.wide_values());
        product_into(&mut out, adjoint(&self.vh), &weights);
        Ok(())
    }
}

/// Makes a result an [`Operator`], through an expression that borrows one from it.
macro_rules! operator_through {
    ($result:ident, $this:ident => $operator:expr) => {
        impl<T: $crate::Scalar> $crate::Operator for $result<T> {
            type Elem = T;

            fn dimensions(&self) -> (usize, usize) {
                let $this = self;
                $operator.dimensions()
            }

            fn apply_into(
                &self,
                x: ndarray::ArrayView2<'_, T>,
                out: ndarray::ArrayViewMut2<'_, T>,
            ) -> $crate::Result<()> {
                let $this = self;
                $operator.apply_into(x, out)
            }

            fn apply_adjoint_into(
                &self,
                y: ndarray::ArrayView2<'_, T>,
                out: ndarray::ArrayViewMut2<'_, T>,
            ) -> $crate::Result<()> {
                let $this = self;
                $operator.apply_adjoint_into(y, out)
            }
        }
    };
}
pub(crate) use operator_through;

/// The product of two operators, over the rows that this process holds.
pub(crate) struct Chain<A, B>(pub(crate) A, pub(crate) B);

impl<T: Scalar, A: Operator<Elem = T>, B: Operator<Elem = T>> Operator for Chain<A, B> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        (self.0.dimensions().0, self.1.dimensions().1)
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        let mut middle = Array2::zeros((self.1.dimensions().0, x.ncols()));
        self.1.apply_into(x, middle.view_mut())?;
        self.0.apply_into(middle.view(), out)
    }

    fn apply_adjoint_into(&self, y: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        let mut middle = Array2::zeros((self.1.dimensions().0, y.ncols()));
        self.0.apply_adjoint_into(y, middle.view_mut())?;
        self.1.apply_adjoint_into(middle.view(), out)
    }
}
