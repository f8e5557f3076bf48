//! Products with the operator: counted, and brought to a scale near 1.

use std::cell::{Cell, OnceCell};
use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, ArrayViewMut2, s};
use sketch_core::memory::try_zeros;
use sketch_core::{Error, Monitor, Operator, Products, Progress, Result, Scalar, Seed, require};
use sketch_dense::{adjoint, inner, norm, power_of_two_near, product, to_adjoint};

/// An operator that is further than this from its adjoint, relatively, is not taken for Hermitian.
/// It leaves room for products that come from finite differences.
const TOLERATED_SKEW: f64 = 1e-2;

/// The operator over a power of two, which the first products fix, so that its norm is near 1.
pub(crate) struct Target<'a, T: Scalar> {
    a: &'a dyn Operator<Elem = T>,
    pub(crate) hermitian: bool,
    pub(crate) seed: Seed,
    pub(crate) monitor: &'a Monitor,
    unit: OnceCell<f64>,
    spent: Cell<usize>,
}

impl<'a, T: Scalar> Target<'a, T> {
    pub(crate) fn new(
        a: &'a dyn Operator<Elem = T>,
        hermitian: bool,
        seed: Seed,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        if a.share().is_distributed() {
            return Err(Error::unsupported(
                "this method cannot take a distributed operator",
            ));
        }
        let (rows, columns) = a.dimensions();
        require::non_empty((rows, columns))?;
        if hermitian {
            require::length("the number of columns of a Hermitian matrix", rows, columns)?;
        }
        Ok(Self {
            a,
            hermitian,
            seed,
            monitor,
            unit: OnceCell::new(),
            spent: Cell::new(0),
        })
    }

    /// A matrix that was read from `source`, and so is in its units already.
    pub(crate) fn in_units(copy: &'a Array2<T>, source: &Self) -> Self {
        Self {
            a: copy,
            unit: OnceCell::from(1.0),
            spent: Cell::new(0),
            ..*source
        }
    }

    pub(crate) fn shape(&self) -> (usize, usize) {
        self.a.dimensions()
    }

    /// The length of the diagonal.
    pub(crate) fn order(&self) -> usize {
        self.shape().0.min(self.shape().1)
    }

    pub(crate) fn spent(&self) -> usize {
        self.spent.get()
    }

    /// What every product has been divided by.
    pub(crate) fn unit(&self) -> f64 {
        self.unit.get().copied().unwrap_or(1.0)
    }

    pub(crate) fn times(&self, x: &Array2<T>) -> Result<Array2<T>> {
        self.counted(x.ncols(), &|| self.a.times(x))
    }

    pub(crate) fn adjoint_times(&self, y: &Array2<T>) -> Result<Array2<T>> {
        match self.hermitian {
            true => self.times(y),
            false => self.counted(y.ncols(), &|| self.a.adjoint_times(y)),
        }
    }

    fn counted(&self, count: usize, multiply: &dyn Fn() -> Result<Array2<T>>) -> Result<Array2<T>> {
        self.monitor
            .report(Progress::new("multiplying", self.spent()))?;
        self.spent.update(|spent| spent + count);
        let mut images = multiply()?;
        let first_unit =
            || power_of_two_near::<T>((norm(&images) / (count as f64).sqrt()).min(f64::MAX));
        let factor = T::Real::from_f64(self.unit.get_or_init(first_unit).recip());
        images.mapv_inplace(|entry| entry.times_real(factor));
        Ok(images)
    }

    /// `count` vectors with entries of modulus 1: signs, or phases for a complex type.
    pub(crate) fn probes(&self, name: &str, length: usize, count: usize) -> Result<Array2<T>> {
        let mut rng = self.seed.child(name).rng();
        let mut probes = try_zeros("the probes", length, count)?;
        probes.mapv_inplace(|_: T| rng.phase());
        Ok(probes)
    }

    /// `(Ω, A·Ω)`.
    pub(crate) fn forward_side(&self, name: &str, count: usize) -> Result<Side<T>> {
        let probes = self.probes(name, self.shape().1, count)?;
        let images = self.times(&probes)?;
        if self.hermitian {
            // Each entry off the diagonal of Ω*·A·Ω has the variance ‖A‖².
            require_hermitian(
                &product(adjoint(&probes), &images),
                norm(&images) * (count as f64).sqrt(),
            )?;
        }
        Ok(Side {
            probes,
            images,
            is_adjoint: false,
        })
    }

    /// `(Υ, A*·Υ)`.
    pub(crate) fn adjoint_side(&self, count: usize) -> Result<Side<T>> {
        let probes = self.probes("adjoint", self.shape().0, count)?;
        Ok(Side {
            images: self.adjoint_times(&probes)?,
            probes,
            is_adjoint: true,
        })
    }

    /// The whole matrix, for a budget that covers one of its sides.
    pub(crate) fn read_whole(&self, budget: usize) -> Result<Array2<T>> {
        let (rows, columns) = self.shape();
        let whole = match columns <= budget {
            true => self.times(&unit_vectors(columns, 0..columns)?)?,
            false => to_adjoint(&self.adjoint_times(&unit_vectors(rows, 0..rows)?)?),
        };
        if self.hermitian {
            require_hermitian(&whole, norm(&whole))?;
        }
        Ok(whole)
    }

    /// Drops the imaginary parts that a Hermitian matrix cannot have on its diagonal.
    pub(crate) fn admissible(&self, entry: T) -> T {
        if self.hermitian {
            T::from_real(entry.real_part())
        } else {
            entry
        }
    }
}

fn require_hermitian<T: Scalar>(square: &Array2<T>, size: f64) -> Result<()> {
    let skew = norm(&(square - &to_adjoint(square)));
    match skew <= TOLERATED_SKEW * size {
        true => Ok(()),
        false => Err(Error::InvalidInput {
            reason: format!(
                "the operator was declared Hermitian, but it differs from its adjoint by about {:.1e} of its norm",
                skew / size
            ),
        }),
    }
}

/// These columns of the identity.
pub(crate) fn unit_vectors<T: Scalar>(order: usize, columns: Range<usize>) -> Result<Array2<T>> {
    let mut units = try_zeros("a block of unit vectors", order, columns.len())?;
    units.slice_mut(s![columns, ..]).diag_mut().fill(T::one());
    Ok(units)
}

/// Probes, and their images under `A` or under `A*`.
pub(crate) struct Side<T> {
    pub(crate) probes: Array2<T>,
    pub(crate) images: Array2<T>,
    pub(crate) is_adjoint: bool,
}

impl<T: Scalar> Side<T> {
    pub(crate) fn count(&self) -> usize {
        self.probes.ncols()
    }

    /// An estimate of the operator's Frobenius norm.
    pub(crate) fn operator_norm(&self) -> f64 {
        norm(&self.images) / (self.count() as f64).sqrt()
    }

    /// An entry of `A`'s diagonal as this side sees it, or the reverse.
    pub(crate) fn oriented(&self, entry: T) -> T {
        if self.is_adjoint {
            entry.conjugate()
        } else {
            entry
        }
    }

    /// The Girard–Hutchinson estimate of the diagonal.
    pub(crate) fn mean_diagonal(&self) -> Array1<T> {
        let weight = T::Real::from_f64((self.count() as f64).recip());
        let sums = row_products(&self.probes, &self.images);
        sums.mapv_into(|sum| self.oriented(sum).times_real(weight))
    }

    /// Turns these rows of the images, from `first` on, into those of `A − diag(d)`.
    pub(crate) fn deflate_rows(
        &self,
        mut rows: ArrayViewMut2<'_, T>,
        first: usize,
        d: &ArrayRef1<T>,
    ) {
        let within = first.min(d.len())..;
        let probes = self.probes.slice(s![within.clone(), ..]);
        let diagonal = d.slice(s![within]);
        for ((mut row, probe), &entry) in
            rows.outer_iter_mut().zip(probes.outer_iter()).zip(diagonal)
        {
            row.scaled_add(-self.oriented(entry), &probe);
        }
    }

    /// The side of `A − diag(d)`.
    pub(crate) fn deflated(mut self, d: &ArrayRef1<T>) -> Self {
        let mut images = std::mem::take(&mut self.images);
        self.deflate_rows(images.view_mut(), 0, d);
        Self { images, ..self }
    }
}

/// The diagonal of `b·a*`.
pub(crate) fn row_products<T: Scalar>(a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> Array1<T> {
    a.outer_iter()
        .zip(b.outer_iter())
        .map(|(a, b)| inner(&a, &b))
        .collect()
}
