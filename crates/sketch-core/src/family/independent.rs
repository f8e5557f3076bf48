//! Dense sketches with independent entries.

use ndarray::{ArrayViewMut1, ArrayViewMut2, Axis};
use sketch_dense::{Complex64, run_tasks, thread_count};

use crate::kernel::kernels;
use crate::sketch::require_size;
use crate::{Distribution, Result, Scalar, Seed, SeededRng, Sketch, SketchMap};

/// The arithmetic operations that one random entry is worth.
const OPERATIONS_PER_ENTRY: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Law {
    Gaussian,
    Rademacher,
    UnitPhase,
    Uniform,
}

macro_rules! independent_family {
    ($(#[$documentation:meta])* $name:ident) => {
        $(#[$documentation])*
        ///
        /// Applying it to `m × n` dense entries costs `2·size·m·n` operations. It splits by rows,
        /// and is generated in bands, never stored.
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct $name;

        impl $name {
            /// The family.
            pub const fn new() -> Self {
                Self
            }
        }

        impl<T: Scalar> Distribution<T> for $name {
            fn draw(&self, size: usize, dimension: usize, seed: Seed) -> Result<Sketch<T>> {
                require_size(size, dimension, usize::MAX)?;
                let seed = seed.child(stringify!($name));
                Sketch::new(Independent { law: Law::$name, size, dimension, seed })
            }
        }
    };
}

independent_family!(
    /// Normal entries of variance `1/size`, circularly symmetric for complex types. It behaves the
    /// same on every input, and the sharpest theory is for it.
    Gaussian
);
independent_family!(
    /// Entries of `±1/√size`, real for every scalar type.
    Rademacher
);
independent_family!(
    /// Entries of modulus `1/√size` with uniform phase; signs for real types.
    UnitPhase
);
independent_family!(
    /// Entries uniform on an interval around zero, of variance `1/size`. For complex types both
    /// parts are.
    Uniform
);

#[derive(Debug)]
pub(crate) struct Independent {
    law: Law,
    size: usize,
    dimension: usize,
    seed: Seed,
}

impl<T: Scalar> SketchMap<T> for Independent {
    fn size(&self) -> usize {
        self.size
    }

    fn dimension(&self) -> usize {
        self.dimension
    }

    fn fill_columns(&self, first: usize, out: ArrayViewMut2<'_, T>) -> Result<()> {
        (kernels::<T>().fill_independent)(self, first, out);
        Ok(())
    }

    fn is_real(&self) -> bool {
        !T::IS_COMPLEX || self.law == Law::Rademacher
    }

    fn family(&self) -> &'static str {
        match self.law {
            Law::Gaussian => "Gaussian",
            Law::Rademacher => "Rademacher",
            Law::UnitPhase => "unit phase",
            Law::Uniform => "uniform",
        }
    }
}

/// Each column has a stream of its own, so any split over threads gives the same entries.
pub(crate) fn fill_independent<T: Scalar>(
    sketch: &Independent,
    first: usize,
    mut out: ArrayViewMut2<'_, T>,
) {
    let scale = T::Real::from_f64((sketch.size as f64).sqrt().recip());
    let threads = thread_count(out.len().saturating_mul(OPERATIONS_PER_ENTRY));
    let fill = |(index, column): (usize, ArrayViewMut1<'_, T>)| {
        let rng = sketch.seed.nth((first + index) as u64).rng();
        match sketch.law {
            Law::Gaussian => fill_column(column, rng, scale, SeededRng::gaussian),
            Law::Rademacher => fill_column(column, rng, scale, SeededRng::sign),
            Law::UnitPhase => fill_column(column, rng, scale, SeededRng::phase),
            Law::Uniform => fill_column(column, rng, scale, centred_uniform),
        }
    };
    let width = out.ncols().div_ceil(threads).max(1);
    let shares = out.axis_chunks_iter_mut(Axis(1), width).enumerate();
    run_tasks(shares.collect(), |(share, mut columns)| {
        (share * width..)
            .zip(columns.axis_iter_mut(Axis(1)))
            .for_each(fill);
    });
}

fn fill_column<T: Scalar>(
    mut column: ArrayViewMut1<'_, T>,
    mut rng: SeededRng,
    scale: T::Real,
    draw: impl Fn(&mut SeededRng) -> T,
) {
    for row in 0..column.len() {
        column[row] = draw(&mut rng).times_real(scale);
    }
}

fn centred_uniform<T: Scalar>(rng: &mut SeededRng) -> T {
    let real = 2.0 * rng.uniform() - 1.0;
    match T::IS_COMPLEX {
        true => (Complex64::new(real, 2.0 * rng.uniform() - 1.0) * 1.5_f64.sqrt()).convert(),
        false => T::from_f64(real * 3.0_f64.sqrt()),
    }
}
