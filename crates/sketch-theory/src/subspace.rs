//! How much a drawn sketch distorts the range of a matrix.

use ndarray::{Array1, Array2, ArrayRef, ArrayView2, Axis, s};
use sketch_core::{Products, Real, require};
use sketch_dense::{adjoint, column_norms, norm, product, singular_values, svd};

use crate::{Columns, Error, Operator, Result, Scalar, Sketch};

/// The distortion of `sketch` on the range of `a`: the least `ε` with
/// `|‖SAx‖² − ‖Ax‖²| ≤ ε‖Ax‖²` for every `x`. To try several sketches, keep a [`Subspace`].
///
/// ```
/// use sketch_theory::{Distribution, Seed, SparseSign, distortion, ndarray::Array2};
///
/// let a = Array2::from_shape_fn((5000, 3), |(i, j)| (i as f64).powi(j as i32));
/// let sketch = SparseSign::new().draw(500, 5000, Seed::new(1))?;
/// assert!(distortion(&sketch, &a)? < 0.5);
/// # Ok::<(), sketch_theory::Error>(())
/// ```
///
/// # Errors
/// As [`Subspace::new`] and [`Subspace::measure`].
pub fn distortion<A: Operator + ?Sized>(sketch: &Sketch<A::Elem>, a: &A) -> Result<f64> {
    Ok(Subspace::new(a)?.measure(sketch)?.distortion())
}

/// The [coherence](Subspace::coherence) of the range of `a`.
///
/// # Errors
/// As [`Subspace::new`].
pub fn coherence<A: Operator + ?Sized>(a: &A) -> Result<f64> {
    Ok(Subspace::new(a)?.coherence())
}

/// The range of a matrix, as an orthonormal basis `Q` on which sketches can be measured.
///
/// The basis is exact and dense: for an `m × n` matrix, sparse or not, it takes `O(mn²)` operations
/// and a few times `mn` entries. Each measurement then costs one sketch and one small SVD.
///
/// ```
/// use sketch_theory::ndarray::{Array1, Array2};
/// use sketch_theory::{Distribution, Gaussian, Seed, Subspace};
///
/// let a = Array2::from_shape_fn((1000, 3), |(i, j)| (i as f64).powi(j as i32));
/// let b = Array1::from_shape_fn(1000, |i| (i as f64).sin());
/// let subspace = Subspace::new(&a)?.with_rhs(&b)?;
/// for size in [50, 200] {
///     let quality = subspace.measure(&Gaussian::new().draw(size, 1000, Seed::new(1))?)?;
///     assert!(quality.excess_residual().is_some_and(|excess| excess < 0.5));
/// }
/// # Ok::<(), sketch_theory::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Subspace<T> {
    basis: Array2<T>,
    rhs: Option<SplitRhs<T>>,
}

/// `b/‖b‖ = Q·coordinates + residual`.
#[derive(Debug, Clone)]
struct SplitRhs<T> {
    coordinates: Array2<T>,
    residual: Array2<T>,
}

impl<T: Scalar> Subspace<T> {
    /// The range of `a`. The columns are scaled to unit length first, and then directions at the
    /// level of rounding are dropped.
    ///
    /// # Errors
    /// If `a` is empty, zero, not finite, distributed or too large to hold densely, or it fails.
    pub fn new<A: Operator<Elem = T> + ?Sized>(a: &A) -> Result<Self> {
        Self::of(&a)
    }

    fn of(a: &dyn Operator<Elem = T>) -> Result<Self> {
        require::non_empty(a.dimensions())?;
        if a.share().is_distributed() {
            return Err(Error::unsupported(
                "a subspace needs all rows in one process",
            ));
        }
        let mut dense = a.to_dense_matrix()?;
        require::finite("the matrix", &dense)?;
        let norms: Array1<T::Real> = column_norms(&dense)
            .into_iter()
            .map(divisor::<T>)
            .collect::<Result<_>>()?;
        dense.zip_mut_with(&norms, |entry, &norm| *entry = entry.over_real(norm));
        let (u, values, _) = svd(&dense)?;
        match numerical_rank::<T>(&values, dense.dim()) {
            0 => Err(Error::InvalidInput {
                reason: "the matrix is zero, so it has no range".into(),
            }),
            rank => Ok(Self {
                basis: u.slice_move(s![.., ..rank]),
                rhs: None,
            }),
        }
    }

    /// Adds a right-hand side, or a block of them, so that each measurement has an
    /// [excess residual](Quality::excess_residual).
    ///
    /// # Errors
    /// If `b` has the wrong length or is not finite.
    pub fn with_rhs<D: Columns>(self, b: &ArrayRef<T, D>) -> Result<Self> {
        let rhs = Some(self.split(D::as_matrix(b.view()))?);
        Ok(Self { rhs, ..self })
    }

    fn split(&self, b: ArrayView2<'_, T>) -> Result<SplitRhs<T>> {
        require::length("the length of b", self.dimension(), b.nrows())?;
        require::finite("b", &b)?;
        let length = divisor::<T>(norm(&b))?;
        let unit = b.mapv(|entry| entry.over_real(length));
        let coordinates = product(adjoint(&self.basis), &unit);
        let mut residual = unit - product(&self.basis, &coordinates);
        if norm(&residual) <= rounding::<T>(self.basis.dim()) {
            residual.fill(T::zero());
        }
        Ok(SplitRhs {
            coordinates,
            residual,
        })
    }

    /// The length of its vectors, which a sketch's dimension must equal.
    pub fn dimension(&self) -> usize {
        self.basis.nrows()
    }

    /// The numerical rank of the matrix.
    pub fn rank(&self) -> usize {
        self.basis.ncols()
    }

    /// `Q`.
    pub fn basis(&self) -> ArrayView2<'_, T> {
        self.basis.view()
    }

    /// The largest leverage score over the mean one: 1 if all rows matter equally, and
    /// `dimension/rank` if one row alone carries a direction. Uniform sampling needs that many
    /// times more rows than sampling by leverage.
    pub fn coherence(&self) -> f64 {
        let longest = column_norms(&self.basis.t())
            .into_iter()
            .fold(0.0, f64::max);
        longest * longest * self.dimension() as f64 / self.rank() as f64
    }

    /// What `sketch` does to this subspace.
    ///
    /// # Errors
    /// If the sketch has another dimension, or fails.
    pub fn measure(&self, sketch: &Sketch<T>) -> Result<Quality> {
        let sketched = sketch.apply(&self.basis)?;
        let values = singular_values(&sketched)?;
        // The basis has unit length, so a sketch that leaves only rounding has lost everything.
        let floor = rounding::<T>(self.basis.dim()) * values[0].as_f64().max(1.0);
        let kept = values.iter().filter(|value| value.as_f64() > floor).count();
        let squared = |index: usize| {
            values
                .get(index)
                .map_or(0.0, |value| value.as_f64().powi(2))
        };
        let excess = |rhs| excess_residual(rhs, sketch, &sketched, kept);
        Ok(Quality {
            injectivity: squared(self.rank() - 1),
            dilation: squared(0),
            lost_rank: self.rank() - kept,
            excess_residual: self.rhs.as_ref().map(excess).transpose()?,
        })
    }
}

/// From the error `(SQ)⁺Sr` in the coordinates, so that no two residuals are subtracted.
fn excess_residual<T: Scalar>(
    rhs: &SplitRhs<T>,
    sketch: &Sketch<T>,
    sketched: &Array2<T>,
    kept: usize,
) -> Result<f64> {
    let (u, values, v_adjoint) = svd(sketched)?;
    let mut misfit = product(
        adjoint(u.slice(s![.., ..kept])),
        &sketch.apply(&rhs.residual)?,
    );
    for (mut row, &value) in misfit.axis_iter_mut(Axis(0)).zip(&values) {
        row.mapv_inplace(|entry| entry.over_real(value));
    }
    let seen = v_adjoint.slice(s![..kept, ..]);
    let unseen = match kept < sketched.ncols() {
        true => {
            norm(&(&rhs.coordinates - &product(adjoint(seen), &product(seen, &rhs.coordinates))))
        }
        false => 0.0,
    };
    let error = norm(&misfit).hypot(unseen);
    if error == 0.0 {
        return Ok(0.0);
    }
    // √(1 + ratio²) − 1, in a form that is also right for a tiny or an infinite ratio.
    let ratio = error / norm(&rhs.residual);
    Ok(ratio / (ratio.recip() + ratio.recip().hypot(1.0)))
}

fn divisor<T: Scalar>(norm: f64) -> Result<T::Real> {
    let divisor = T::Real::from_f64(if norm > 0.0 { norm } else { 1.0 });
    divisor
        .is_finite_value()
        .then_some(divisor)
        .ok_or(Error::Overflow {
            what: "a column's norm",
        })
}

fn rounding<T: Scalar>((rows, columns): (usize, usize)) -> f64 {
    8.0 * T::EPSILON * (rows.max(columns) as f64).sqrt()
}

fn numerical_rank<T: Scalar>(values: &Array1<T::Real>, shape: (usize, usize)) -> usize {
    let floor = rounding::<T>(shape) * values[0].as_f64();
    values.iter().filter(|value| value.as_f64() > floor).count()
}

/// What one sketch `S` does to one [`Subspace`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Quality {
    injectivity: f64,
    dilation: f64,
    lost_rank: usize,
    excess_residual: Option<f64>,
}

impl Quality {
    /// `max |σᵢ(SQ)² − 1|`. It can exceed 1 while the sketch is still a fine preconditioner.
    pub fn distortion(&self) -> f64 {
        (self.dilation - 1.0).max(1.0 - self.injectivity)
    }

    /// The least `‖Sx‖²/‖x‖²` on the subspace, called α.
    pub fn injectivity(&self) -> f64 {
        self.injectivity
    }

    /// The greatest `‖Sx‖²/‖x‖²` on the subspace, called β.
    pub fn dilation(&self) -> f64 {
        self.dilation
    }

    /// The number of directions that the sketch sends to zero, to rounding.
    pub fn lost_rank(&self) -> usize {
        self.lost_rank
    }

    /// `‖Ax̃ − b‖/‖Ax − b‖ − 1`, where `x̃` solves the sketched problem and `x` the true one, if a
    /// right-hand side was given. Where rank is lost, `x̃` has the least `‖Ax̃‖`. For a consistent
    /// system it is zero, or infinite if rank is lost.
    pub fn excess_residual(&self) -> Option<f64> {
        self.excess_residual
    }
}
