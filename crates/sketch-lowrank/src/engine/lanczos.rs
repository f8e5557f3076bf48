//! Block Lanczos with full reorthogonalisation and thick restarts (Wu and Simon, "Thick-restart
//! Lanczos method for large symmetric eigenvalue problems").

use ndarray::Array2;
use sketch_core::{Products, Result, Scalar};
use sketch_dense::Precision;

use super::accuracy::{LOOSEST_TOLERANCE, eigenvalue_noise, is_lost_in_single};
use super::eigenpairs::{Decay, Eigenpairs};
use super::krylov::Krylov;
use super::problem::Problem;
use super::rate::Rate;
use super::residual::ratio;

pub(crate) const DEFAULT_MAX_PASSES: usize = 2000;
/// Bytes of the basis for a streamed matrix, unless the rank needs more.
const STREAMED_BASIS_BYTES: usize = 64 << 20;

/// A Gram matrix must save this many nanoseconds, or it is not worth its memory.
const LEAST_GRAM_SAVING: f64 = 2e6;

/// Cheaper ways to `A*·A` than passes in the precision of the entries.
pub(crate) trait Shortcuts<T: Scalar> {
    fn times_in_single(&self, x: &Array2<T>) -> Result<Array2<T>>;
    /// `None` if it may not be formed.
    fn gram_cost(&self, precision: Precision) -> Option<f64>;
    /// `None` if there is no memory for it.
    fn gram(&self, precision: Precision) -> Result<Option<Gram<T>>>;
}

/// `A*·A`, formed.
pub(crate) struct Gram<T> {
    pub(crate) matrix: Array2<T>,
    pub(crate) precision: Precision,
    /// The norm of what was taken from it for the mean, whose rounding it keeps.
    pub(crate) cancelled: f64,
}

/// The Hermitian matrix whose eigenvalues are wanted.
enum Product<'p, T: Scalar> {
    /// `A`.
    Plain,
    /// `A*·A`.
    Normal,
    /// `A*·A`, keeping `A·V` for the whole basis `V`, which saves a last product.
    NormalWithImages,
    /// `A*·A` in single precision, for as long as the values allow.
    NormalInSingle(&'p dyn Shortcuts<T>),
    Gram(Gram<T>),
}

/// The search for the eigenvalues of largest modulus. It can be resumed for a larger rank.
pub(crate) struct Lanczos<'p, 'a, T: Scalar> {
    problem: &'p Problem<'a, T>,
    product: Product<'p, T>,
    tolerance: f64,
    /// On the angles of the singular vectors of `A`.
    vector_tolerance: Option<f64>,
    max_passes: usize,
    keeps_images: bool,
    /// `None` once the Gram matrix has been tried.
    shortcuts: Option<&'p dyn Shortcuts<T>>,
    /// These are no passes, but have the same limit.
    steps_on_gram: usize,
    krylov: Option<Krylov<T>>,
}

impl<'p, 'a, T: Scalar> Lanczos<'p, 'a, T> {
    /// On a Hermitian `A` itself.
    pub(crate) fn new(problem: &'p Problem<'a, T>, tolerance: f64, max_passes: usize) -> Self {
        Self {
            problem,
            product: Product::Plain,
            tolerance: tolerance.min(LOOSEST_TOLERANCE),
            vector_tolerance: None,
            max_passes,
            keeps_images: false,
            shortcuts: None,
            steps_on_gram: 0,
            krylov: None,
        }
    }

    /// Makes it a search on `A*·A`, which starts in this precision.
    pub(crate) fn of_normal_matrix(
        mut self,
        shortcuts: &'p dyn Shortcuts<T>,
        (precision, keeps_images): (Precision, bool),
        vector_tolerance: Option<f64>,
    ) -> Self {
        (self.shortcuts, self.keeps_images) = (Some(shortcuts), keeps_images);
        let product = match precision == Precision::of::<T>() {
            true => self.in_full_precision(),
            false => Product::NormalInSingle(shortcuts),
        };
        Self {
            product,
            vector_tolerance,
            ..self
        }
    }

    fn in_full_precision(&self) -> Product<'p, T> {
        if self.keeps_images {
            Product::NormalWithImages
        } else {
            Product::Normal
        }
    }

    /// Iterates until `rank` values meet the tolerance or rounding, or the passes run out.
    pub(crate) fn leading(&mut self, rank: usize) -> Result<Eigenpairs<T>> {
        let offered = self.shortcuts;
        let mut krylov = match self.krylov.take() {
            Some(krylov) => krylov,
            None => self.start(self.block_width(rank))?,
        };
        loop {
            let Some(mut ritz) = self.converge(&mut krylov, rank)? else {
                // In full precision, a Gram matrix may serve where one in single did not.
                if self.is_single() {
                    self.shortcuts = offered;
                }
                self.product = self.in_full_precision();
                krylov = self.start(self.block_width(rank))?;
                continue;
            };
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

    /// Frees the basis, and any Gram matrix.
    pub(crate) fn forget(&mut self) {
        (self.krylov, self.product) = (None, Product::Normal);
    }

    /// Whether the products have more rounding than passes in the precision of the entries.
    pub(crate) fn is_inexact(&self) -> bool {
        self.is_single() || self.cancelled() > 0.0
    }

    /// The rounding of the products, for this largest eigenvalue.
    pub(crate) fn noise(&self, largest: f64) -> f64 {
        eigenvalue_noise::<T>(largest)
            .max(self.precision().epsilon() * (largest + self.cancelled()))
    }

    /// Whether they have less precision than the entries.
    fn is_single(&self) -> bool {
        self.precision() != Precision::of::<T>()
    }

    fn cancelled(&self) -> f64 {
        match &self.product {
            Product::Gram(gram) => gram.cancelled,
            _ => 0.0,
        }
    }

    fn precision(&self) -> Precision {
        match &self.product {
            Product::NormalInSingle(_) => Precision::Single,
            Product::Gram(gram) => gram.precision,
            _ => Precision::of::<T>(),
        }
    }

    fn start(&self, width: usize) -> Result<Krylov<T>> {
        Krylov::new(
            self.problem,
            width,
            matches!(self.product, Product::NormalWithImages),
        )
    }

    fn step(&mut self, krylov: &mut Krylov<T>) -> Result<()> {
        let problem = self.problem;
        let image = match &self.product {
            Product::Plain => problem.times(&krylov.next)?,
            Product::Normal => problem.normal_times(&krylov.next)?,
            Product::NormalWithImages => {
                let (there, back) = problem.times_and_back(&krylov.next)?;
                krylov.keep_image(&there);
                back
            }
            Product::NormalInSingle(shortcuts) => shortcuts.times_in_single(&krylov.next)?,
            Product::Gram(gram) => {
                self.steps_on_gram += 1;
                problem.announce("iterating on the Gram matrix")?;
                gram.matrix.times(&krylov.next)?
            }
        };
        krylov.advance(image)
    }

    /// Returns all Ritz pairs, with their vectors in the coordinates of the basis; or nothing, if the
    /// wanted values are too small for inexact products.
    fn converge(&mut self, krylov: &mut Krylov<T>, rank: usize) -> Result<Option<Eigenpairs<T>>> {
        let (order, width, costs) = (self.problem.columns(), krylov.width, self.problem.costs());
        let capacity = self.capacity(rank, width);
        krylov.reserve(capacity)?;
        let (mut checked_size, mut unchecked_work) = (0, 0.0);
        let mut rate = Rate::new(rank, width, (self.tolerance, self.vector_tolerance));
        loop {
            let size = krylov.size;
            let must_stop = size == order || (size >= rank && self.is_out_of_passes());
            let is_full = size + krylov.next.ncols() > capacity;
            let may_be_done = size >= (rank + width / 2).max(2 * width);
            let is_watched = size >= 2 * width
                && (self.is_inexact() || (self.shortcuts.is_some() && rate.is_new()));
            // Checks are spaced out where they cost more than the steps between them.
            let is_worth_a_check = (may_be_done || is_watched)
                && (unchecked_work >= costs.eigen(size)
                    || (may_be_done && 4 * size >= 5 * checked_size));
            if must_stop || is_full || is_worth_a_check {
                let mut ritz = krylov.ritz_pairs()?;
                let is_last = must_stop || (may_be_done && self.is_accurate(&ritz, rank, width));
                let may_restart = self.is_inexact() && self.problem.passes() < self.max_passes;
                let decay = self
                    .problem
                    .norm
                    .and_then(|norm| ritz.decay(width, norm * norm));
                if may_restart && self.is_lost_in_noise(&ritz, decay, rank, is_last) {
                    return Ok(None);
                }
                let is_plain = matches!(self.product, Product::Plain);
                let opposite = is_plain
                    .then(|| ritz.opposite_end(rank, self.tolerance))
                    .flatten();
                if must_stop || (is_last && opposite.is_none()) {
                    ritz.doubt_values(0..rank, opposite.unwrap_or(0.0));
                    return Ok(Some(ritz));
                }
                if let Some(decay) = decay {
                    rate.expect(decay, order);
                }
                rate.observe(&ritz, eigenvalue_noise::<T>(ritz.values[0]));
                if is_full {
                    let least = rank + width / 2;
                    krylov.restart(&ritz, least + (capacity - width - least) / 3);
                }
                (checked_size, unchecked_work) = (if may_be_done { size } else { 0 }, 0.0);
            }
            if let Some(gram) = self.gram_if_cheaper(rate.steps_left(), width)? {
                krylov.drop_images();
                self.product = Product::Gram(gram);
            }
            self.step(krylov)?;
            rate.count_step();
            unchecked_work += self.step_cost(size, width);
        }
    }

    /// The Gram matrix, if it and the steps on it cost less than those steps on the entries, as they
    /// do from the start if those are streamed. The basis stays, since it is the same operator.
    fn gram_if_cheaper(&mut self, steps_left: f64, width: usize) -> Result<Option<Gram<T>>> {
        let (costs, precision) = (self.problem.costs(), self.precision());
        let steps = steps_left.clamp(
            0.0,
            self.max_passes.saturating_sub(self.problem.passes()) as f64,
        );
        let saving = steps * (costs.pass(width, precision) - costs.gram_product(width));
        let pays = |shortcuts: &mut &dyn Shortcuts<T>| {
            shortcuts
                .gram_cost(precision)
                .is_some_and(|cost| self.problem.is_streamed || saving > cost + LEAST_GRAM_SAVING)
        };
        self.shortcuts
            .take_if(pays)
            .map_or(Ok(None), |shortcuts| shortcuts.gram(precision))
    }

    fn is_accurate(&self, ritz: &Eigenpairs<T>, rank: usize, width: usize) -> bool {
        let noise = eigenvalue_noise::<T>(ritz.values[0]);
        let relative = |(value, error): (&f64, &f64)| ratio(*error, value.abs().max(noise));
        let wanted = || ritz.values.iter().zip(&ritz.errors).take(rank);
        self.problem
            .note_error(wanted().map(relative).fold(0.0, f64::max));
        let has_values = wanted()
            .zip(&ritz.residuals)
            .all(|((value, &error), &residual)| {
                error <= noise.max(self.tolerance * value.abs()) || residual <= noise
            });
        let block = || {
            ritz.singular_block(
                (rank, width / 2),
                self.problem.columns(),
                self.noise(ritz.values[0]),
            )
        };
        has_values
            && (self.vector_tolerance.is_none() || block().is_settled(rank, self.vector_tolerance))
    }

    /// Whether the last wanted value, or all that the wanted values leave out, is too small for
    /// inexact products. Until that value is known, the decay foretells it, and what the values before
    /// it leave of the trace bounds it.
    fn is_lost_in_noise(
        &self,
        ritz: &Eigenpairs<T>,
        decay: Option<Decay>,
        rank: usize,
        is_last: bool,
    ) -> bool {
        let whole = self.problem.norm.map_or(f64::INFINITY, |norm| norm * norm);
        let (mut left, mut bound) = (whole, f64::INFINITY);
        for (index, value) in ritz.values.iter().enumerate().take(rank) {
            bound = bound.min(left / (rank - index) as f64);
            left -= value;
        }
        bound = bound.min(match ritz.values.get(rank - 1) {
            Some(last) if is_last => *last,
            Some(last) => last + ritz.errors[rank - 1],
            None => decay.map_or(bound, |decay| decay.value(rank)),
        });
        self.noise(ritz.values[0]) > self.tolerance * bound
            || (self.is_single() && is_lost_in_single(left, whole))
    }

    fn is_out_of_passes(&self) -> bool {
        match self.product {
            Product::Gram(..) => self.steps_on_gram >= self.max_passes,
            _ => self.problem.passes() >= self.max_passes,
        }
    }

    fn step_cost(&self, size: usize, width: usize) -> f64 {
        let costs = self.problem.costs();
        costs.orthogonalisation(width, size)
            + match self.product {
                Product::Gram(..) => costs.gram_product(width),
                _ if self.problem.is_streamed => f64::INFINITY,
                _ => costs.pass(width, self.precision()),
            }
    }

    /// Narrow blocks need the fewest products, and wide ones the fewest passes.
    fn block_width(&self, rank: usize) -> usize {
        let width = match self.problem.is_streamed {
            true => self
                .problem
                .affordable_width((rank + 8).max(32), self.problem.is_fused),
            false => self.problem.costs().block_width(rank, self.precision()),
        };
        width.min(self.problem.columns())
    }

    fn capacity(&self, rank: usize, width: usize) -> usize {
        let order = self.problem.columns();
        let mut ample = (5 * rank).min(2 * rank + 200).max(rank + 10 * width);
        if self.problem.is_streamed {
            ample = ample.min(STREAMED_BASIS_BYTES / size_of::<T>() / order);
        }
        ample.max(rank + rank / 2 + 4 * width).min(order)
    }
}
