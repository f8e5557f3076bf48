//! A null space whose vectors stay accurate in the columns' own units.
//!
//! A null vector is found with columns of unit length, and has noise of about ε in every entry.
//! Back in units that differ by 1e16, that noise outweighs the true entries. But a dependency
//! involves few columns, so in reduced echelon form most entries are noise alone, and can be zeroed.

use ndarray::{Array1, Array2, ArrayRef2, ArrayViewMut1, Axis, s};
use sketch_core::{Complex64, Real, Scalar};
use sketch_dense::{cholesky, column_norms, gram, norm, product, qr_factor};
use sketch_dense::{solve_upper, solve_upper_from_right, to_row_major};

/// Units within this factor of each other magnify no noise worth removing.
const EVEN_UNITS: f64 = 16.0;
/// So few vectors are brought to echelon form even then, for the exact zeros.
const FEW_VECTORS: usize = 64;
/// Zeroing entries may lengthen a vector's image, or its rounding, by this factor.
const NULL_MARGIN: f64 = 2.0;
/// Where it does more, the bound on the noise took in true entries, and is cut by this factor.
const NOISE_CUT: f64 = 64.0;

/// The directions that a matrix maps to rounding.
#[derive(Debug, Clone)]
pub struct NullSpace<T> {
    /// One vector in each row; and the matrix's factor. Both have each column divided by its unit.
    vectors: Array2<T>,
    factor: Array2<T>,
    units: Vec<f64>,
    /// The length of a unit vector's image, and a bound on the error in each of its entries.
    level: f64,
    noise: Vec<f64>,
    is_reduced: bool,
}

impl<T: Scalar> NullSpace<T> {
    /// From the null vectors and the pseudoinverse, both as columns in the matrix's own units. A
    /// vector whose image has length `level` is wrong by the pseudoinverse times that image.
    pub(crate) fn new(
        vectors: &ArrayRef2<T>,
        inverse: &ArrayRef2<T>,
        factor: Array2<T>,
        units: Vec<f64>,
        level: f64,
    ) -> Self {
        let mut scaled = to_row_major(&vectors.t());
        scaled.zip_mut_with(&ndarray::aview1(&units), |entry, &unit| {
            *entry *= T::from_f64(unit)
        });
        let sensitivities = column_norms(&inverse.t()).into_iter().zip(&units);
        let noise = sensitivities.map(|(row, unit)| level * (row * unit).max(1.0));
        let (least, most) = units
            .iter()
            .fold((f64::INFINITY, 0.0_f64), |(least, most), &unit| {
                (least.min(unit), most.max(unit))
            });
        let mut null = Self {
            is_reduced: scaled.nrows() <= FEW_VECTORS || most > EVEN_UNITS * least,
            vectors: scaled,
            noise: noise.collect(),
            factor,
            units,
            level,
        };
        null.vectors = null.reduced(None);
        null
    }

    /// A basis as columns in the matrix's own units. It is well conditioned once its rows are
    /// multiplied by `weights`, and then has columns of unit length. A vector that lies wholly where
    /// the weights are zero is left out.
    pub fn echelon_basis(&self, weights: &[f64]) -> Array2<T> {
        let importance: Vec<f64> = weights
            .iter()
            .zip(&self.units)
            .map(|(weight, unit)| weight / unit)
            .collect();
        let mut basis = self.reduced(Some(&importance));
        let mut kept = Vec::new();
        for (index, mut vector) in basis.rows_mut().into_iter().enumerate() {
            let sizes = vector
                .iter()
                .zip(&importance)
                .map(|(entry, importance)| entry.modulus().as_f64() * importance);
            let length = norm(&ndarray::Array1::from_iter(sizes));
            if length > 0.0 {
                kept.push(index);
                vector.zip_mut_with(&ndarray::aview1(&self.units), |entry, unit| {
                    *entry = (entry.convert::<Complex64>() / *unit / length).convert();
                });
            }
        }
        basis.select(Axis(0), &kept).reversed_axes()
    }

    /// The largest ratio between the lengths of two columns that take part in one dependency.
    pub fn spread(&self) -> f64 {
        let spread = |vector: ndarray::ArrayView1<'_, T>| {
            let units = vector
                .iter()
                .zip(&self.units)
                .filter(|(entry, _)| !entry.is_zero());
            let widen = |(least, most): (f64, f64), (_, &unit)| (least.min(unit), most.max(unit));
            let (least, most) = units.fold((f64::INFINITY, 0.0), widen);
            most / least
        };
        self.vectors
            .rows()
            .into_iter()
            .map(spread)
            .fold(1.0, f64::max)
    }

    /// A basis `Q` for which `diag(weights)·Q` is orthonormal; none if rounding leaves no such basis.
    pub fn orthonormal_basis(&self, weights: &[f64]) -> Option<Array2<T>> {
        orthonormalised(self.echelon_basis(weights), weights)
    }

    /// Gauss–Jordan elimination, with each pivot where an entry times its `importance` is largest.
    /// That needs vectors in echelon form already, since it would take noise for a pivot.
    fn reduced(&self, importance: Option<&[f64]>) -> Array2<T> {
        let mut vectors = self.vectors.clone();
        if !self.is_reduced {
            return vectors;
        }
        for step in 0..vectors.nrows() {
            importance.inspect(|_| self.zero_noise(vectors.row_mut(step)));
            let size = |place: usize| {
                vectors[[step, place]].modulus().as_f64() * importance.map_or(1.0, |all| all[place])
            };
            let pivot =
                (0..self.units.len()).max_by(|&one, &other| size(one).total_cmp(&size(other)));
            let Some(pivot) = pivot.filter(|&pivot| size(pivot) > 0.0) else {
                continue;
            };
            for other in (0..vectors.nrows()).filter(|&other| other != step) {
                let (source, mut target) = vectors.multi_slice_mut((s![step, ..], s![other, ..]));
                let multiplier = target[pivot].over(source[pivot]);
                if multiplier != T::zero() {
                    target.scaled_add(-multiplier, &source);
                    target[pivot] = T::zero();
                }
            }
        }
        vectors
            .rows_mut()
            .into_iter()
            .for_each(|vector| self.zero_noise(vector));
        vectors
    }

    /// Zeroes as much of the noise as leaves the vector null. The noise of different entries cancels
    /// in the image, so those that remain are solved for again.
    fn zero_noise(&self, mut vector: ArrayViewMut1<'_, T>) {
        let (length, sizes) = (norm(&vector), vector.mapv(|entry| entry.modulus().as_f64()));
        let Some(anchor) =
            (0..sizes.len()).max_by(|&one, &other| sizes[one].total_cmp(&sizes[other]))
        else {
            return;
        };
        let mut share = 1.0;
        loop {
            let is_noise = |place: usize| {
                place != anchor
                    && sizes[place] <= (share * self.noise[place]).max(self.level) * length
            };
            let mut cleaned = Array1::from_shape_fn(sizes.len(), |place| {
                if is_noise(place) {
                    T::zero()
                } else {
                    vector[place]
                }
            });
            let is_plain_rounding = (0..sizes.len())
                .all(|place| !is_noise(place) || sizes[place] <= self.level * length);
            if !is_plain_rounding {
                let limit =
                    NULL_MARGIN * (norm(&self.image(&vector.to_owned())) + T::EPSILON * length);
                self.solve_on_support(&mut cleaned, anchor);
                let image = norm(&self.image(&cleaned));
                if image > limit || image.is_nan() {
                    share /= NOISE_CUT;
                    continue;
                }
            }
            return vector.assign(&cleaned);
        }
    }

    fn image(&self, vector: &Array1<T>) -> Array2<T> {
        product(&self.factor, vector.view().insert_axis(Axis(1)))
    }

    /// Minimises the image over the entries that are not zero, but for the anchor.
    fn solve_on_support(&self, vector: &mut Array1<T>, anchor: usize) {
        let free: Vec<usize> = (0..vector.len())
            .filter(|&place| place != anchor && vector[place] != T::zero())
            .collect();
        let both = ndarray::concatenate![
            Axis(1),
            self.factor.select(Axis(1), &free),
            self.image(vector)
        ];
        let Ok(triangle) = qr_factor(&both) else {
            return;
        };
        let (left, right) = triangle
            .slice(s![..free.len(), ..])
            .split_at(Axis(1), free.len());
        let mut correction = right.to_owned();
        solve_upper(&left, &mut correction);
        free.iter()
            .zip(&correction)
            .for_each(|(&place, &change)| vector[place] -= change);
    }
}

/// Cholesky QR, twice. Unlike a reflection, it never mixes vectors that have no entry in common.
pub(crate) fn orthonormalised<T: Scalar>(
    mut basis: Array2<T>,
    weights: &[f64],
) -> Option<Array2<T>> {
    let weights = Array2::from_shape_fn((weights.len(), 1), |(row, _)| T::from_f64(weights[row]));
    for _ in 0..2 {
        let factor = cholesky(&gram(&(&basis * &weights))).ok()?;
        solve_upper_from_right(&factor, &mut basis);
    }
    sketch_dense::first_non_finite(&basis)
        .is_none()
        .then_some(basis)
}
