//! Block Lanczos with full reorthogonalisation and thick restarts (Wu and Simon, "Thick-restart
//! Lanczos method for large symmetric eigenvalue problems").

use sketch_core::{Result, Scalar};

use super::accuracy::{LOOSEST_TOLERANCE, eigenvalue_noise};
use super::krylov::{Eigenpairs, Krylov};
use super::problem::Problem;
use super::residual::ratio;

/// An eigendecomposition of order `n` takes as long as this many times `n³` operations of a product.
pub(crate) const EIGEN_COST: f64 = 40.0;
pub(crate) const DEFAULT_MAX_PASSES: usize = 2000;
/// Bytes of the basis for a streamed matrix, unless the rank needs more.
const STREAMED_BASIS_BYTES: usize = 64 << 20;

/// The Hermitian matrix whose eigenvalues are wanted.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Product {
    /// `A`.
    Plain,
    /// `A*·A`.
    Normal,
    /// `A*·A`, keeping `A·V` for the whole basis `V`, which saves a last product.
    NormalWithImages,
}

/// The search for the eigenvalues of largest modulus. It can be resumed for a larger rank.
pub(crate) struct Lanczos<'p, 'a, T: Scalar> {
    problem: &'p Problem<'a, T>,
    product: Product,
    tolerance: f64,
    max_passes: usize,
    krylov: Option<Krylov<T>>,
}

impl<'p, 'a, T: Scalar> Lanczos<'p, 'a, T> {
    pub(crate) fn new(
        problem: &'p Problem<'a, T>,
        product: Product,
        tolerance: f64,
        max_passes: usize,
    ) -> Self {
        Self {
            problem,
            product,
            tolerance: tolerance.min(LOOSEST_TOLERANCE),
            max_passes,
            krylov: None,
        }
    }

    /// Iterates until `rank` values meet the tolerance or rounding, or the passes run out.
    pub(crate) fn leading(&mut self, rank: usize) -> Result<Eigenpairs<T>> {
        let mut krylov = match self.krylov.take() {
            Some(krylov) => krylov,
            None => self.start(self.block_width(rank))?,
        };
        loop {
            let mut ritz = self.converge(&mut krylov, rank)?;
            let crowded = ritz.crowded_cluster(rank, krylov.width, self.tolerance);
            match crowded.filter(|_| krylov.size < self.problem.columns()) {
                Some(first) if ritz.is_clear_above(first, rank - 1) && !self.is_out_of_passes() => {
                    let width = (4 * krylov.width).min(rank + 8).min(self.problem.columns());
                    krylov = self.start(width)?;
                    continue;
                }
                // Any later value might be one more copy.
                Some(first) => ritz.doubt_values(first..rank, ritz.values[first].abs()),
                None => {}
            }
            return self.krylov.insert(krylov).expanded(&ritz, rank);
        }
    }

    fn start(&self, width: usize) -> Result<Krylov<T>> {
        Krylov::new(
            self.problem,
            width,
            self.product == Product::NormalWithImages,
        )
    }

    fn step(&self, krylov: &mut Krylov<T>) -> Result<()> {
        let image = match self.product {
            Product::Plain => self.problem.times(&krylov.next)?,
            Product::Normal => self.problem.normal_times(&krylov.next)?,
            Product::NormalWithImages => {
                let (there, back) = self.problem.times_and_back(&krylov.next)?;
                krylov.keep_image(&there);
                back
            }
        };
        krylov.advance(image)
    }

    /// Returns all Ritz pairs, with their vectors in the coordinates of the basis.
    fn converge(&self, krylov: &mut Krylov<T>, rank: usize) -> Result<Eigenpairs<T>> {
        let (order, width) = (self.problem.columns(), krylov.width);
        let capacity = self.capacity(rank, width);
        krylov.reserve(capacity)?;
        let (mut checked_size, mut unchecked_work) = (0, 0.0);
        loop {
            let size = krylov.size;
            let must_stop = size == order || (size >= rank && self.is_out_of_passes());
            let is_full = size + krylov.next.ncols() > capacity;
            // Checks are spaced out where they cost more than the steps between them.
            let is_worth_a_check = size >= (rank + width / 2).max(2 * width)
                && (unchecked_work >= EIGEN_COST * (size as f64).powi(3)
                    || 4 * size >= 5 * checked_size);
            if must_stop || is_full || is_worth_a_check {
                let mut ritz = krylov.ritz_pairs()?;
                let rival = self.rival(&ritz, rank);
                if self.is_accurate(&ritz, rank) && rival.is_none() || must_stop {
                    ritz.doubt_values(0..rank, rival.unwrap_or(0.0));
                    return Ok(ritz);
                }
                if is_full {
                    let least = rank + width / 2;
                    krylov.restart(&ritz, least + (capacity - width - least) / 3);
                }
                (checked_size, unchecked_work) = (size, 0.0);
            }
            self.step(krylov)?;
            unchecked_work += self.step_cost(size, width);
        }
    }

    fn is_accurate(&self, ritz: &Eigenpairs<T>, rank: usize) -> bool {
        let noise = eigenvalue_noise::<T>(ritz.values[0]);
        let relative = |(value, error): (&f64, &f64)| ratio(*error, value.abs().max(noise));
        let wanted = || ritz.values.iter().zip(&ritz.errors).take(rank);
        self.problem
            .note_error(wanted().map(relative).fold(0.0, f64::max));
        wanted()
            .zip(&ritz.residuals)
            .all(|((value, &error), &residual)| {
                error <= noise.max(self.tolerance * value.abs()) || residual <= noise
            })
    }

    /// The size that a value at the other end of an indefinite spectrum may still reach, if it would
    /// then displace a wanted one. A lone value converges long before the edge of a crowd does.
    fn rival(&self, ritz: &Eigenpairs<T>, rank: usize) -> Option<f64> {
        let last = ritz.values[rank - 1];
        let index = (rank..ritz.values.len())
            .find(|&index| ritz.values[index].signum() != last.signum())
            .filter(|_| self.product == Product::Plain)?;
        let reach = ritz.values[index].abs() + ritz.residuals[index].min(ritz.errors[index]);
        let allowed = last.abs() * (1.0 + self.tolerance) + eigenvalue_noise::<T>(ritz.values[0]);
        (reach > allowed).then_some(reach)
    }

    fn is_out_of_passes(&self) -> bool {
        self.problem.passes() >= self.max_passes
    }

    fn step_cost(&self, size: usize, width: usize) -> f64 {
        let orthogonalisation = self.problem.columns() as f64 * size as f64;
        match self.problem.is_streamed {
            true => f64::INFINITY,
            false => 4.0 * width as f64 * (self.problem.entries + orthogonalisation),
        }
    }

    /// Narrow blocks need the fewest products, and wide ones the fewest passes.
    fn block_width(&self, rank: usize) -> usize {
        let order = self.problem.columns();
        let line = (64 / size_of::<T>()).max(8);
        let width = match self.problem.is_streamed {
            true => self.problem.affordable_width((rank + 8).max(32)),
            false => (rank / 8).clamp(line, 32).next_multiple_of(line),
        };
        width.min(order)
    }

    fn capacity(&self, rank: usize, width: usize) -> usize {
        let order = self.problem.columns();
        let mut roomy = (5 * rank).min(2 * rank + 200).max(rank + 10 * width);
        if self.problem.is_streamed {
            roomy = roomy.min(STREAMED_BASIS_BYTES / size_of::<T>() / order);
        }
        roomy.max(rank + rank / 2 + 4 * width).min(order)
    }
}

impl<T: Scalar> Eigenpairs<T> {
    /// How many of the leading pairs meet `tolerance`, and are not in a cluster that rounding has
    /// blurred, where copies could be missing unseen.
    pub(crate) fn resolved_count(&self, tolerance: f64) -> usize {
        let blur = 8.0 * eigenvalue_noise::<T>(self.values[0]);
        let is_resolved = |&index: &usize| {
            let allowed = tolerance * self.values[index].abs();
            self.errors[index] <= allowed && (self.gaps[index] > blur || allowed > 2.0 * blur)
        };
        (0..self.values.len()).take_while(is_resolved).count()
    }

    /// Whether more than rounding lies between these two values.
    fn is_clear_above(&self, upper: usize, lower: usize) -> bool {
        self.values[upper].abs() - self.values[lower].abs()
            > 8.0 * eigenvalue_noise::<T>(self.values[0])
    }

    /// The start of a tight cluster of about `width` values above the last wanted one. A block of
    /// that width finds no more copies of a value, so there may be others.
    fn crowded_cluster(&self, rank: usize, width: usize, tolerance: f64) -> Option<usize> {
        let size = |index: usize| self.values[index.min(self.values.len() - 1)].abs();
        let noise = eigenvalue_noise::<T>(size(0));
        // The last copies can lag behind the others.
        let run = width - width / 4;
        let candidates = if rank > width { rank - run } else { 0 };
        (0..candidates).find(|&first| {
            let last = first + run - 1;
            let spread = size(first) - size(last);
            let is_tight = spread <= 8.0 * (tolerance * size(first) + noise);
            let stands_out = 4.0 * spread <= size(last) - size(last + run);
            let matters = size(first) - size(rank - 1) > tolerance * size(rank - 1);
            is_tight && stands_out && matters
        })
    }

    /// Allows that each of these values should be as large as `size`.
    fn doubt_values(&mut self, indices: std::ops::Range<usize>, size: f64) {
        for index in indices {
            let shortfall = size - self.values[index].abs();
            self.errors[index] = self.errors[index].max(shortfall);
        }
    }
}
