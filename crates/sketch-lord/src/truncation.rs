//! A lower rank, with the diagonal fitted again.
//!
//! Dropping singular values from `Â = L̂ + diag(d̂)` would lose their share of the diagonal, and the
//! largest of them need not be those that explain the rest. So `‖Â − L − diag(d)‖_F` is lowered by
//! alternating least squares, as in principal axis factoring:
//!
//! ```text
//! L ← the best part of rank k of Â − diag(d),        d ← diag(Â − L).
//! ```
//!
//! Each round takes one step of subspace iteration towards that `L`, and never raises the distance.

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};
use sketch_core::{Products, Result, Scalar, Seed};
use sketch_dense::{adjoint, norm, product, qr, to_adjoint};
use sketch_lowrank::LowRank;

use crate::decomposition::diagonal_of;
use crate::off_diagonal::off_diagonal_norm;
use crate::recovery::{self, factor};
use crate::{Decomposition, hermitian};

/// Vectors beyond the rank, which speed up subspace iteration where the spectrum has no gap.
const OVERSAMPLE: usize = 4;
/// A change below this share of the error moves the squared error by about its square.
const NEGLIGIBLE: f64 = 1e-2;
/// Factor models settle in a fraction of this. It limits the cost on a flat spectrum.
const MOST_ROUNDS: usize = 50;
/// A change within this many roundings of the parts is noise.
const ROUNDINGS: f64 = 8.0;

/// `low_rank + diag(d)`, which has the diagonal of `Â` and lies at `distance` from it.
pub(crate) struct Truncated<T: Scalar> {
    pub(crate) low_rank: LowRank<T>,
    pub(crate) d: Array1<T>,
    pub(crate) distance: f64,
}

/// `whole` has parts of a size near 1, and is itself off by about `error`.
pub(crate) fn truncate<T: Scalar>(
    whole: &Decomposition<T>,
    rank: usize,
    error: f64,
) -> Result<Truncated<T>> {
    let problem = Problem::new(whole, rank, error);
    let plain = problem.measured(leading(whole.low_rank(), rank)?)?;
    if plain.distance <= problem.tolerance(0.0) || rank > whole.d().len() {
        return Ok(plain);
    }
    // There are local minima. The first start suits a `d̂` that is about right. The second forgets
    // it, since large entries of the diagonal may have gone into `L̂`.
    let kept = to_adjoint(&whole.vh().slice(s![..problem.width, ..]));
    let warm = problem.alternate(kept, plain.d.clone(), plain.distance)?;
    let cold = problem.alternate(problem.random_basis(), whole.diagonal(), warm.distance)?;
    let nearer = |best: Truncated<T>, next: Truncated<T>| match next.distance < best.distance {
        true => next,
        false => best,
    };
    Ok(nearer(nearer(plain, warm), cold))
}

struct Problem<'a, T: Scalar> {
    whole: &'a Decomposition<T>,
    /// The diagonal of `L̂`.
    low_rank_diagonal: Array1<T>,
    is_hermitian: bool,
    rank: usize,
    /// The dimension of the subspace.
    width: usize,
    error: f64,
}

impl<'a, T: Scalar> Problem<'a, T> {
    fn new(whole: &'a Decomposition<T>, rank: usize, error: f64) -> Self {
        Self {
            whole,
            low_rank_diagonal: diagonal_of(whole.low_rank()),
            is_hermitian: hermitian::eigenvalues(whole).is_some(),
            rank,
            width: (rank + OVERSAMPLE).min(whole.rank()).min(whole.d().len()),
            error,
        }
    }

    /// Rounds from the right vectors `basis` and from `d`. `distance` is a guess at the outcome.
    fn alternate(
        &self,
        mut basis: Array2<T>,
        mut d: Array1<T>,
        mut distance: f64,
    ) -> Result<Truncated<T>> {
        let mut last = None;
        let mut rounds = 0;
        loop {
            let ritz = self.subspace_step(&basis, &d)?;
            basis = to_adjoint(ritz.vh());
            let low_rank = ritz.truncate(self.rank)?;
            d = self.best_diagonal(&low_rank);
            rounds += 1;

            // What moves between the diagonal of `L` and `d` does not change their sum.
            let step = match &last {
                Some(last) => off_diagonal_norm(&[(1.0, &low_rank), (-1.0, last)])?,
                None => f64::INFINITY,
            };
            // Measuring costs more than a round, so it waits until the rounds seem to be over.
            if step <= self.tolerance(distance) || rounds == MOST_ROUNDS {
                let found = self.measured(low_rank.clone())?;
                distance = found.distance;
                if step <= self.tolerance(distance) || rounds == MOST_ROUNDS {
                    return Ok(found);
                }
            }
            last = Some(low_rank);
        }
    }

    /// The leading Ritz triplets of `B = Â − diag(d)`, from the right vectors `V` of the last ones.
    fn subspace_step(&self, basis: &Array2<T>, d: &Array1<T>) -> Result<LowRank<T>> {
        let shift = self.whole.d() - d;
        let low_rank = self.whole.low_rank();
        let times = |x: &Array2<T>| Ok(plus_diagonal(low_rank.times(x)?, &shift, x.view()));
        let images: Result<_> = times(basis);
        if self.is_hermitian {
            // With eigenvalues of both signs, the span of B·V alone can be worse than that of V.
            let (q, _) = qr(&concatenate![Axis(1), *basis, images?])?;
            let core = hermitian::part(product(adjoint(&q), &times(&q)?));
            hermitian::from_core(q, &core, self.width)
        } else {
            let (q, _) = factor(images?)?;
            let shift = shift.mapv(T::conjugate);
            let images = plus_diagonal(low_rank.adjoint_times(&q)?, &shift, q.view());
            recovery::projection(q, images)
        }
    }

    /// `diag(Â − L)`.
    fn best_diagonal(&self, low_rank: &LowRank<T>) -> Array1<T> {
        let d = &self.low_rank_diagonal - diagonal_of(low_rank) + self.whole.d();
        match self.is_hermitian {
            true => d.mapv_into(|entry| T::from_real(entry.real_part())),
            false => d,
        }
    }

    fn measured(&self, low_rank: LowRank<T>) -> Result<Truncated<T>> {
        Ok(Truncated {
            distance: off_diagonal_norm(&[(1.0, self.whole.low_rank()), (-1.0, &low_rank)])?,
            d: self.best_diagonal(&low_rank),
            low_rank,
        })
    }

    /// The change that does not matter to a result at this distance from `Â`.
    fn tolerance(&self, distance: f64) -> f64 {
        let rounding = ROUNDINGS * T::EPSILON * norm(self.whole.singular_values());
        (NEGLIGIBLE * distance.hypot(self.error)).max(rounding)
    }

    fn random_basis(&self) -> Array2<T> {
        let mut rng = Seed::default().child("truncation").rng();
        Array2::from_shape_simple_fn((self.whole.vh().ncols(), self.width), || rng.gaussian())
    }
}

/// `images + diag(d)·x`.
fn plus_diagonal<T: Scalar>(
    mut images: Array2<T>,
    d: &Array1<T>,
    x: ArrayView2<'_, T>,
) -> Array2<T> {
    for ((mut image, x), &entry) in images.outer_iter_mut().zip(x.outer_iter()).zip(d) {
        image.scaled_add(entry, &x);
    }
    images
}

/// A copy of the first `rank` terms alone.
fn leading<T: Scalar>(a: &LowRank<T>, rank: usize) -> Result<LowRank<T>> {
    LowRank::new(
        a.u().slice(s![.., ..rank]).to_owned(),
        a.singular_values().slice(s![..rank]).to_owned(),
        a.vh().slice(s![..rank, ..]).to_owned(),
    )
}
