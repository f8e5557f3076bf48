//! A block Krylov decomposition, which grows by a block and shrinks to its best Ritz vectors.

use ndarray::{Array2, ArrayRef2, Axis, s};
use sketch_core::memory::try_zeros;
use sketch_core::{Result, Scalar, SeededRng};
use sketch_dense::{
    adjoint, column_norms, hermitian_eigen, product, solve_upper_from_right, sort_indices_by,
};

use super::accuracy::ritz_error;
use super::blocks::{extension, factor_whole, multiply_in_place, project_out};
use super::eigenpairs::Eigenpairs;
use super::problem::Problem;
use crate::factors::widened;

/// A Ritz vector with a larger part than this in the newest block has only just been found. Its
/// neighbours may still be missing, so the gap below it is not trusted.
const SETTLED: f64 = 0.1;

/// `M·V = V·H + next·[0 coupling]`, for a Hermitian `M` and an orthonormal `[V next]`.
pub(super) struct Krylov<T> {
    /// `V` is its first `size` columns.
    storage: Array2<T>,
    /// `A·V` in the same way, where `M = A*·A` and these products are kept.
    images: Option<Array2<T>>,
    pub(super) size: usize,
    /// The lower triangle of `H`.
    projected: Array2<T>,
    pub(super) next: Array2<T>,
    coupling: Array2<T>,
    pub(super) width: usize,
    rng: SeededRng,
}

impl<T: Scalar> Krylov<T> {
    pub(super) fn new(problem: &Problem<'_, T>, width: usize, keeps_images: bool) -> Result<Self> {
        Ok(Self {
            next: factor_whole(problem.starting_block(width)?)?.0,
            storage: Array2::zeros((problem.columns(), 0)),
            images: keeps_images.then(|| Array2::zeros((problem.a.dimensions().0, 0))),
            size: 0,
            projected: Array2::zeros((0, 0)),
            coupling: Array2::zeros((width, 0)),
            width,
            rng: problem.rng("new directions"),
        })
    }

    pub(super) fn reserve(&mut self, capacity: usize) -> Result<()> {
        let (columns, corner) = (s![.., ..self.size], s![..self.size, ..self.size]);
        for block in std::iter::once(&mut self.storage).chain(&mut self.images) {
            let mut wider = try_zeros("the Krylov basis", capacity, block.nrows())?.reversed_axes();
            wider.slice_mut(columns).assign(&block.slice(columns));
            *block = wider;
        }
        let mut projected = try_zeros("the projected matrix", capacity, capacity)?;
        projected
            .slice_mut(corner)
            .assign(&self.projected.slice(corner));
        self.projected = projected;
        Ok(())
    }

    /// Keeps `A·next`, before [`Krylov::advance`].
    pub(super) fn keep_image(&mut self, image: &Array2<T>) {
        if let Some(images) = &mut self.images {
            images
                .slice_mut(s![.., self.size..self.size + image.ncols()])
                .assign(image);
        }
    }

    pub(super) fn drop_images(&mut self) {
        self.images = None;
    }

    /// Takes `next` into the basis, given its image under `M`.
    pub(super) fn advance(&mut self, mut image: Array2<T>) -> Result<()> {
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

    /// All Ritz pairs, with their vectors in the coordinates of the basis.
    pub(super) fn ritz_pairs(&self) -> Result<Eigenpairs<T>> {
        let (values, vectors) =
            eigen_by_modulus(&self.projected.slice(s![..self.size, ..self.size]))?;
        let residuals = column_norms(&self.coupling_of(&vectors));
        // The recurrence reports residuals below rounding, which no vector truly has.
        let least = T::EPSILON * values[0].abs();
        let gap = |(index, value): (usize, &f64)| {
            let lower = values.get(index + self.width / 2);
            lower.map_or(0.0, |lower| value.abs() - lower.abs())
        };
        let gaps: Vec<f64> = values.iter().enumerate().map(gap).collect();
        let newest = column_norms(&vectors.slice(s![self.size - self.coupling.ncols().., ..]));
        let estimate = |index: usize| {
            let gap = if newest[index] <= SETTLED {
                gaps[index]
            } else {
                0.0
            };
            ritz_error(
                residuals[index].max(least),
                gap,
                self.next.nrows(),
                self.width,
            )
        };
        let errors = (0..values.len()).map(estimate).collect();
        Ok(Eigenpairs {
            values,
            vectors,
            errors,
            spare_values: Vec::new(),
            residuals,
            gaps,
            spare_vectors: Array2::zeros((self.size, 0)),
            images: None,
        })
    }

    /// The first `rank` of those pairs, with their vectors in full.
    pub(super) fn expanded(&self, ritz: &Eigenpairs<T>, rank: usize) -> Result<Eigenpairs<T>> {
        let end = self.size.min(rank + self.width / 2);
        let expand = |block: &Array2<T>, columns: std::ops::Range<usize>| {
            product(
                block.slice(s![.., ..self.size]),
                ritz.vectors.slice(s![.., columns]),
            )
        };
        // Each restart costs the basis a little of its orthogonality.
        let (vectors, r) = factor_whole(expand(&self.storage, 0..end))?;
        let mut images = self.images.as_ref().map(|images| expand(images, 0..rank));
        if let Some(images) = &mut images {
            solve_upper_from_right(&r.slice(s![..rank, ..rank]), images);
        }
        Ok(Eigenpairs {
            values: ritz.values[..rank].to_vec(),
            vectors: vectors.slice(s![.., ..rank]).to_owned(),
            errors: ritz.errors[..rank].to_vec(),
            spare_values: ritz.values[rank..end].to_vec(),
            residuals: ritz.residuals[..end].to_vec(),
            gaps: ritz.gaps[..rank].to_vec(),
            spare_vectors: vectors.slice(s![.., rank..]).to_owned(),
            images,
        })
    }

    fn coupling_of(&self, coordinates: &ArrayRef2<T>) -> Array2<T> {
        let coupled = self.size - self.coupling.ncols();
        product(&self.coupling, coordinates.slice(s![coupled.., ..]))
    }

    /// Shrinks the basis to its `kept` leading Ritz vectors.
    pub(super) fn restart(&mut self, ritz: &Eigenpairs<T>, kept: usize) {
        let coordinates = ritz.vectors.slice(s![.., ..kept]);
        self.coupling = self.coupling_of(&coordinates);
        for block in std::iter::once(&mut self.storage).chain(&mut self.images) {
            multiply_in_place(block.slice_mut(s![.., ..self.size]), coordinates);
        }
        self.size = kept;
        self.projected.fill(T::zero());
        for (index, &value) in ritz.values[..kept].iter().enumerate() {
            self.projected[[index, index]] = T::from_f64(value);
        }
    }
}

/// The eigenpairs of the Hermitian matrix with this lower triangle, by descending modulus.
fn eigen_by_modulus<T: Scalar>(a: &ArrayRef2<T>) -> Result<(Vec<f64>, Array2<T>)> {
    let (values, vectors) = hermitian_eigen(a)?;
    let values = widened(&values);
    let mut order: Vec<usize> = (0..values.len()).collect();
    sort_indices_by(&mut order, &|index| -values[index].abs());
    let sorted = order.iter().map(|&index| values[index]).collect();
    Ok((sorted, vectors.select(Axis(1), &order)))
}
