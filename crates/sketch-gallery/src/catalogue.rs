//! Test matrices by name.

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis};
use sketch_core::memory::require_room;
use sketch_core::{Operator, Storage, require};
use sprs::CsMat;

use crate::{Decay, Error, Result, Scalar, Seed, papers, spectrum};

type Shape = (usize, usize);

/// A name that [`by_name`] knows.
#[derive(Debug, Clone, Copy)]
pub struct Entry {
    name: &'static str,
    shape: Shape,
    recipe: Recipe,
    description: &'static str,
}

impl Entry {
    /// The name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// `(rows, columns)`, when the name comes without a shape.
    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    /// One line for people.
    pub fn description(&self) -> &'static str {
        self.description
    }
}

#[derive(Debug, Clone, Copy)]
enum Recipe {
    Spectrum(fn(usize) -> Vec<f64>),
    LeastSquares,
    Gaussian,
    Coherent,
    Multicollinear,
    Sparse,
    SparsePowerLaw,
    Poisson,
    Path,
    BalancingGood,
    BalancingBad,
    LowRankPlusDiagonal(Decay),
    OnesPlusIdentity,
}

const fn entry(
    name: &'static str,
    shape: Shape,
    recipe: Recipe,
    description: &'static str,
) -> Entry {
    Entry {
        name,
        shape,
        recipe,
        description,
    }
}

const TALL: Shape = (4000, 1000);
const SQUARE: Shape = (500, 500);

#[rustfmt::skip]
const CATALOGUE: &[Entry] = &[
    entry("power-law", TALL, Recipe::Spectrum(|n| spectrum::power_law(n, 1.0)), "singular values 1/i"),
    entry("slow-decay", TALL, Recipe::Spectrum(|n| spectrum::power_law(n, 0.5)), "singular values 1/√i"),
    entry("exponential", TALL, Recipe::Spectrum(|n| spectrum::exponential(n, 0.9)), "singular values 1, 0.9, 0.81, …"),
    entry("plateau", TALL, Recipe::Spectrum(|n| spectrum::plateau(n, 10, 0.9)), "ten singular values of 1, then 0.9, 0.81, …"),
    entry("bilevel", (1000, 1000), Recipe::Spectrum(|n| spectrum::bilevel(n, 50, 1.0, 0.7)), "fifty singular values of 1, the rest 0.7"),
    entry("flat", TALL, Recipe::Spectrum(spectrum::flat), "every singular value is 1"),
    entry("low-rank", TALL, Recipe::Spectrum(|n| spectrum::power_law(n.min(20), 1.0)), "exactly rank 20, with singular values 1/i"),
    entry("least-squares", (50_000, 200), Recipe::LeastSquares, "condition number 1e8, with a right-hand side whose least residual is 1e-6"),
    entry("gaussian", (10_000, 100), Recipe::Gaussian, "independent normal entries"),
    entry("coherent", (2000, 50), Recipe::Coherent, "the first columns of the identity"),
    entry("multicollinear", (10_000, 100), Recipe::Multicollinear, "columns that differ by noise of size 1e-6"),
    entry("sparse", (100_000, 500), Recipe::Sparse, "sparse, ten normal entries in each row, with a normal right-hand side"),
    entry("sparse-power-law", (50_000, 5000), Recipe::SparsePowerLaw, "sparse, twenty normal entries in each row, column j with odds 1/j"),
    entry("poisson", (1225, 1225), Recipe::Poisson, "the sparse five-point Poisson matrix of a square grid"),
    entry("path-laplacian", (1200, 1200), Recipe::Path, "the sparse Laplacian of a path"),
    entry("balancing-good", (1500, 400), Recipe::BalancingGood, "rank 20, with singular values from 1.2 to 1"),
    entry("balancing-bad", (1500, 400), Recipe::BalancingBad, "rank 20 and coherent, with a last singular value of 1e-9"),
    entry("lord-exp", SQUARE, Recipe::LowRankPlusDiagonal(Decay::Exp(0.5)), "low rank with a fast exponential tail, plus a diagonal"),
    entry("lord-poly", SQUARE, Recipe::LowRankPlusDiagonal(Decay::Poly(2.0)), "low rank with a tail of 1/j², plus a diagonal"),
    entry("lord-noise", SQUARE, Recipe::LowRankPlusDiagonal(Decay::Noise(0.01)), "low rank with noise of size 0.01, plus a diagonal"),
    entry("ones-plus-identity", (200, 200), Recipe::OnesPlusIdentity, "all ones, plus the identity"),
];

/// Every name that [`by_name`] knows.
pub fn catalogue() -> &'static [Entry] {
    CATALOGUE
}

/// A dense or a sparse matrix. It is an [`Operator`].
#[derive(Debug, Clone)]
pub enum Matrix<T> {
    /// Row-major.
    Dense(Array2<T>),
    /// CSR.
    Sparse(CsMat<T>),
}

impl<T: Scalar> Matrix<T> {
    fn storage(&self) -> Storage<'_, T> {
        match self {
            Self::Dense(dense) => Storage::Dense(dense.view()),
            Self::Sparse(sparse) => Storage::Sparse(sparse.view().into()),
        }
    }
}

impl<T: Scalar> Operator for Matrix<T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        self.storage().dim()
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.storage().apply_into(x, out)
    }

    fn apply_adjoint_into(&self, y: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.storage().apply_adjoint_into(y, out)
    }

    fn as_storage(&self) -> Option<Storage<'_, T>> {
        Some(self.storage())
    }
}

/// A matrix of the catalogue, with what is known of it.
#[derive(Debug, Clone)]
pub struct Sample<T> {
    matrix: Matrix<T>,
    rhs: Option<Array1<T>>,
    singular_values: Option<Vec<f64>>,
}

impl<T> Sample<T> {
    /// The matrix.
    pub fn matrix(&self) -> &Matrix<T> {
        &self.matrix
    }

    /// The right-hand side, if it is a least-squares problem.
    pub fn rhs(&self) -> Option<&Array1<T>> {
        self.rhs.as_ref()
    }

    /// The leading singular values, if it was built from them. The others are zero.
    pub fn singular_values(&self) -> Option<&[f64]> {
        self.singular_values.as_deref()
    }

    /// The matrix and its right-hand side.
    pub fn into_parts(self) -> (Matrix<T>, Option<Array1<T>>) {
        (self.matrix, self.rhs)
    }
}

/// The matrix `NAME` or `NAME:ROWSxCOLUMNS` of the [`catalogue`]. `NAME:ORDER` is square.
///
/// ```
/// use sketch_gallery::{Matrix, by_name};
///
/// let sample = by_name::<f64>("power-law:200x50", 0)?;
/// assert!(matches!(sample.matrix(), Matrix::Dense(a) if a.dim() == (200, 50)));
/// # Ok::<(), sketch_gallery::Error>(())
/// ```
///
/// # Errors
/// If the name is not known, in which case the message lists the names, or the shape is malformed
/// or does not suit the matrix.
pub fn by_name<T: Scalar>(name: &str, seed: impl Into<Seed>) -> Result<Sample<T>> {
    let (recipe, shape) = parse(name)?;
    require::non_empty(shape)?;
    recipe.build(shape, seed.into())
}

fn parse(text: &str) -> Result<(Recipe, Shape)> {
    let (name, shape) = text
        .split_once(':')
        .map_or((text, None), |(name, shape)| (name, Some(shape)));
    let entry = CATALOGUE
        .iter()
        .find(|entry| entry.name == name)
        .ok_or_else(|| {
            let names: Vec<_> = CATALOGUE.iter().map(Entry::name).collect();
            let known = format!("one of {}", names.join(", "));
            Error::invalid("the gallery name", format_args!("{name:?}"), known)
        })?;
    let Some(shape) = shape else {
        return Ok((entry.recipe, entry.shape));
    };
    let (rows, columns) = shape.split_once(['x', '×']).unwrap_or((shape, shape));
    match (rows.parse(), columns.parse()) {
        (Ok(rows), Ok(columns)) => Ok((entry.recipe, (rows, columns))),
        _ => Err(Error::invalid(
            "the shape",
            format_args!("{shape:?}"),
            "like 2000x500",
        )),
    }
}

impl Recipe {
    fn build<T: Scalar>(self, (rows, columns): Shape, seed: Seed) -> Result<Sample<T>> {
        use Matrix::{Dense, Sparse};
        let order = || {
            require::length("the number of columns of this square matrix", rows, columns)
                .map(|()| rows)
        };
        let entries = |in_each_row: usize| rows.saturating_mul(in_each_row.min(columns));
        let rank = rows.min(columns).min(20);
        let (mut rhs, mut singular_values) = (None, None);
        let matrix = match self {
            Self::Spectrum(list) => {
                require_room::<T>("the matrix", rows, columns)?;
                let values = singular_values.insert(list(rows.min(columns)));
                Dense(crate::with_spectrum(rows, columns, values, seed)?)
            }
            Self::LeastSquares => {
                let problem = crate::least_squares(rows, columns, 1e8, 1e-6, seed)?;
                singular_values = Some(spectrum::geometric(columns, 1.0, 1e-8));
                rhs = Some(problem.rhs);
                Dense(problem.matrix)
            }
            Self::Gaussian => Dense(crate::gaussian(rows, columns, seed)?),
            Self::Coherent => Dense(crate::coherent(rows, columns)?),
            Self::Multicollinear => Dense(crate::multicollinear(rows, columns, 1e-6, seed)?),
            Self::Sparse => {
                let matrix = crate::sparse_uniform(rows, columns, entries(10), seed)?;
                rhs = Some(crate::gaussian(rows, 1, seed.child("rhs"))?.remove_axis(Axis(1)));
                Sparse(matrix)
            }
            Self::SparsePowerLaw => Sparse(crate::sparse_power_law(
                rows,
                columns,
                entries(20),
                1.0,
                seed,
            )?),
            Self::Poisson => {
                let side = order()?.isqrt();
                require::that(
                    side * side == rows,
                    "the order of a Poisson matrix",
                    rows,
                    "a square number",
                )?;
                Sparse(crate::poisson(side)?)
            }
            Self::Path => Sparse(crate::path_laplacian(order()?)?),
            Self::BalancingGood => Dense(papers::balancing_good(rows, columns, rank, seed)?),
            Self::BalancingBad => Dense(papers::balancing_bad(rows, columns, rank, seed)?),
            Self::LowRankPlusDiagonal(decay) => Dense(
                crate::low_rank_plus_diagonal(order()?, rows.min(5), decay, 1.0, seed)?
                    .into_matrix(),
            ),
            Self::OnesPlusIdentity => Dense(crate::ones_plus_identity(order()?)?.into_matrix()),
        };
        Ok(Sample {
            matrix,
            rhs,
            singular_values,
        })
    }
}
