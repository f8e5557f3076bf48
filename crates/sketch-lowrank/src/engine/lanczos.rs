//! Block Lanczos with full reorthogonalisation and thick restarts (Wu and Simon, "Thick-restart
//! Lanczos method for large symmetric eigenvalue problems").

use ndarray::{Array2, ArrayRef2, Axis, s};
use sketch_core::memory::try_zeros;
use sketch_core::{Result, Scalar, SeededRng};
use sketch_dense::{adjoint, column_norms, hermitian_eigen, product};

use super::accuracy::{eigenvalue_noise, ritz_error};
use super::blocks::{extension, factor_whole, multiply_in_place, project_out};
use super::problem::Problem;
use super::residual::ratio;
use crate::factors::widened;

/// An eigendecomposition of order `n` takes as long as this many times `n³` operations of a product.
pub(crate) const EIGEN_COST: f64 = 40.0;
pub(crate) const DEFAULT_MAX_PASSES: usize = 2000;
/// Bytes of the basis, and of one block, for a streamed matrix, unless the rank needs more.
const STREAMED_BASIS_BYTES: usize = 64 << 20;
const STREAMED_BLOCK_BYTES: usize = 16 << 20;

/// One of the problem's products, which must be Hermitian.
pub(crate) type Product<'a, T> = fn(&Problem<'a, T>, &ArrayRef2<T>) -> Result<Array2<T>>;

/// Approximate eigenpairs, by descending modulus.
pub(crate) struct Eigenpairs<T> {
    pub(crate) values: Vec<f64>,
    pub(crate) vectors: Array2<T>,
    /// The estimated absolute error of each wanted value.
    pub(crate) errors: Vec<f64>,
}

/// The search for the eigenvalues of largest modulus. It can be resumed for a larger rank.
pub(crate) struct Lanczos<'p, 'a, T: Scalar> {
    problem: &'p Problem<'a, T>,
    product: Product<'a, T>,
    tolerance: f64,
    max_passes: usize,
    krylov: Option<Krylov<T>>,
}

impl<'p, 'a, T: Scalar> Lanczos<'p, 'a, T> {
    pub(crate) fn new(
        problem: &'p Problem<'a, T>,
        product: Product<'a, T>,
        tolerance: f64,
        max_passes: usize,
    ) -> Self {
        Self {
            problem,
            product,
            tolerance,
            max_passes,
            krylov: None,
        }
    }

    /// Iterates until `rank` values meet the tolerance or rounding, or the passes run out.
    pub(crate) fn leading(&mut self, rank: usize) -> Result<Eigenpairs<T>> {
        let mut krylov = match self.krylov.take() {
            Some(krylov) => krylov,
            None => Krylov::new(self.problem, self.block_width(rank))?,
        };
        loop {
            let mut ritz = self.converge(&mut krylov, rank)?;
            let crowded = ritz.crowded_cluster(rank, krylov.width, self.tolerance);
            match crowded.filter(|_| krylov.size < self.problem.columns()) {
                Some(_) if !self.is_out_of_passes() => {
                    let width = (4 * krylov.width).min(rank + 8).min(self.problem.columns());
                    krylov = Krylov::new(self.problem, width.max(krylov.width + 1))?;
                    continue;
                }
                Some(first) => ritz.doubt_values_after(first, rank),
                None => {}
            }
            ritz.values.truncate(rank);
            ritz.errors.truncate(rank);
            ritz.vectors = product(krylov.basis(), ritz.vectors.slice(s![.., ..rank]));
            self.krylov = Some(krylov);
            return Ok(ritz);
        }
    }

    /// Returns all Ritz pairs, with their vectors in the coordinates of the basis.
    fn converge(&self, krylov: &mut Krylov<T>, rank: usize) -> Result<Eigenpairs<T>> {
        let (order, width) = (self.problem.columns(), krylov.width);
        let capacity = self.capacity(rank, width);
        krylov.reserve(capacity)?;
        let mut unchecked_work = f64::INFINITY;
        loop {
            let size = krylov.size;
            let must_stop = size == order || (size >= rank && self.is_out_of_passes());
            let is_full = size + krylov.next.ncols() > capacity;
            let is_worth_a_check = size >= (rank + width / 2).max(2 * width)
                && unchecked_work >= EIGEN_COST * (size as f64).powi(3);
            if must_stop || is_full || is_worth_a_check {
                let ritz = krylov.ritz_pairs()?;
                if self.is_accurate(&ritz, rank) || must_stop {
                    return Ok(ritz);
                }
                if is_full {
                    let least = rank + width / 2;
                    krylov.restart(&ritz, least + (capacity - width - least) / 3);
                }
                unchecked_work = 0.0;
            }
            krylov.advance((self.product)(self.problem, &krylov.next)?)?;
            unchecked_work += self.step_cost(size, width);
        }
    }

    fn is_accurate(&self, ritz: &Eigenpairs<T>, rank: usize) -> bool {
        let noise = eigenvalue_noise::<T>(ritz.values[0]);
        let relative = |(value, error): (&f64, &f64)| ratio(*error, value.abs().max(noise));
        let wanted = || ritz.values.iter().zip(&ritz.errors).take(rank);
        self.problem
            .note_error(wanted().map(relative).fold(0.0, f64::max));
        wanted().all(|(value, &error)| error <= noise.max(self.tolerance * value.abs()))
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
            true => {
                let affordable = STREAMED_BLOCK_BYTES / size_of::<T>() / order;
                (rank + 8).max(32).min(affordable).max(4)
            }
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

impl<T> Eigenpairs<T> {
    /// The start of a tight cluster of about `width` values above the last wanted one. A block of
    /// that width finds no more copies of a value, so there may be others.
    fn crowded_cluster(&self, rank: usize, width: usize, tolerance: f64) -> Option<usize>
    where
        T: Scalar,
    {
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
            let matters = size(first) - size(rank - 1) > tolerance * size(rank - 1) + 8.0 * noise;
            is_tight && stands_out && matters
        })
    }

    /// Any value after `first` might be one more copy of it.
    fn doubt_values_after(&mut self, first: usize, rank: usize) {
        for index in first..rank {
            let shortfall = self.values[first].abs() - self.values[index].abs();
            self.errors[index] = self.errors[index].max(shortfall);
        }
    }
}

/// `M·V = V·H + next·[0 coupling]`, for a Hermitian `M` and an orthonormal `[V next]`.
struct Krylov<T> {
    /// `V` is its first `size` columns.
    storage: Array2<T>,
    size: usize,
    /// The lower triangle of `H`.
    projected: Array2<T>,
    next: Array2<T>,
    coupling: Array2<T>,
    width: usize,
    rng: SeededRng,
}

impl<T: Scalar> Krylov<T> {
    fn new(problem: &Problem<'_, T>, width: usize) -> Result<Self> {
        Ok(Self {
            next: factor_whole(problem.starting_block(width)?)?.0,
            storage: Array2::zeros((problem.columns(), 0)),
            size: 0,
            projected: Array2::zeros((0, 0)),
            coupling: Array2::zeros((width, 0)),
            width,
            rng: problem.rng("new directions"),
        })
    }

    fn basis(&self) -> ndarray::ArrayView2<'_, T> {
        self.storage.slice(s![.., ..self.size])
    }

    fn reserve(&mut self, capacity: usize) -> Result<()> {
        let used = s![..self.size, ..self.size];
        let mut storage =
            try_zeros("the Krylov basis", capacity, self.next.nrows())?.reversed_axes();
        let mut projected = try_zeros("the projected matrix", capacity, capacity)?;
        storage.slice_mut(s![.., ..self.size]).assign(&self.basis());
        projected
            .slice_mut(used)
            .assign(&self.projected.slice(used));
        (self.storage, self.projected) = (storage, projected);
        Ok(())
    }

    /// Takes `next` into the basis, given its image under `M`.
    fn advance(&mut self, mut image: Array2<T>) -> Result<()> {
        let (start, end) = (self.size, self.size + self.next.ncols());
        let coupled = start - self.coupling.ncols();
        self.storage
            .slice_mut(s![.., start..end])
            .assign(&self.next);
        self.size = end;
        // In exact arithmetic the image meets no earlier part of the basis.
        let overlap = project_out(&self.storage.slice(s![.., coupled..end]), &mut image);
        let mut rows = self.projected.slice_mut(s![start..end, ..]);
        rows.slice_mut(s![.., coupled..start])
            .assign(&self.coupling);
        rows.slice_mut(s![.., start..end])
            .assign(&overlap.slice(s![start - coupled.., ..]));
        let basis = self.storage.slice(s![.., ..end]);
        self.next = extension(&basis, image.clone(), &mut self.rng)?;
        self.coupling = product(adjoint(&self.next), &image);
        Ok(())
    }

    fn ritz_pairs(&self) -> Result<Eigenpairs<T>> {
        let (values, vectors) =
            eigen_by_modulus(&self.projected.slice(s![..self.size, ..self.size]))?;
        let residuals = column_norms(&self.coupling_of(&vectors));
        let noise = eigenvalue_noise::<T>(values[0]);
        let estimate = |(index, &residual): (usize, &f64)| {
            let lower = values.get(index + self.width / 2);
            let gap = lower.map_or(0.0, |lower| values[index].abs() - lower.abs());
            let error = ritz_error(residual, gap, self.next.nrows(), self.width);
            // A residual that is all rounding hides nothing that more steps could find.
            if residual <= noise {
                error.min(residual)
            } else {
                error
            }
        };
        let errors = residuals.iter().enumerate().map(estimate).collect();
        Ok(Eigenpairs {
            values,
            vectors,
            errors,
        })
    }

    fn coupling_of(&self, coordinates: &ArrayRef2<T>) -> Array2<T> {
        let coupled = self.size - self.coupling.ncols();
        product(&self.coupling, coordinates.slice(s![coupled.., ..]))
    }

    /// Shrinks the basis to its `kept` leading Ritz vectors.
    fn restart(&mut self, ritz: &Eigenpairs<T>, kept: usize) {
        let coordinates = ritz.vectors.slice(s![.., ..kept]);
        self.coupling = self.coupling_of(&coordinates);
        multiply_in_place(self.storage.slice_mut(s![.., ..self.size]), coordinates);
        self.size = kept;
        self.projected.fill(T::zero());
        for (index, &value) in ritz.values[..kept].iter().enumerate() {
            self.projected[[index, index]] = T::from_f64(value);
        }
    }
}

/// The eigenpairs of the Hermitian matrix with this lower triangle, by descending modulus.
pub(crate) fn eigen_by_modulus<T: Scalar>(a: &ArrayRef2<T>) -> Result<(Vec<f64>, Array2<T>)> {
    let (values, vectors) = hermitian_eigen(a)?;
    let values = widened(&values);
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&left, &right| values[right].abs().total_cmp(&values[left].abs()));
    let sorted = order.iter().map(|&index| values[index]).collect();
    Ok((sorted, vectors.select(Axis(1), &order)))
}
