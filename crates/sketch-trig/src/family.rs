//! The four subsampled randomized transforms, as distributions.

use sketch_core::memory::require_room;
use sketch_core::{Distribution, Result, Scalar, Seed, Sketch, require};

use crate::kernel::{Basis, kernels};
use crate::subsampled::Shape;

macro_rules! subsampled_family {
    ($(#[$documentation:meta])* $name:ident, $basis:ident, $($bound:tt)*) => {
        $(#[$documentation])*
        ///
        /// The sketch is `√(length/size)·R·T·D`: random signs `D`, the orthonormal transform `T`, and
        /// `size` different rows `R`. A size of order `(n + log m)·log n` embeds any `n`-dimensional
        /// subspace of length `m` (Tropp, "Improved analysis of the subsampled randomized Hadamard
        /// transform"). Each column costs `O(m log m)` at most, whether it is dense or sparse. The
        /// sketch stores `O(m)` numbers, and does not split by rows.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        #[must_use]
        pub struct $name {
            rounds: usize,
        }

        impl Default for $name {
            fn default() -> Self {
                Self::new()
            }
        }

        impl $name {
            /// The family with one round of signs and transform.
            pub const fn new() -> Self {
                Self { rounds: 1 }
            }

            /// Sets the number of rounds, which must be at least 1. Each one after the first is a
            /// random permutation, new signs and the transform again. A second round protects
            /// against input whose weight lies in a few rows, at several times the cost.
            pub const fn rounds(self, rounds: usize) -> Self {
                Self { rounds }
            }
        }

        impl<T: $($bound)*> Distribution<T> for $name {
            fn draw(&self, size: usize, dimension: usize, seed: Seed) -> Result<Sketch<T>> {
                let shape = checked_shape(Basis::$basis, size, dimension, self.rounds)?;
                (kernels::<T>().draw)(shape, seed.child(stringify!($name)))
            }

            fn largest_size(&self, dimension: usize) -> usize {
                Basis::$basis.padded_length(dimension)
            }
        }
    };
}

subsampled_family!(
    /// The subsampled randomized Hadamard transform, the fastest of the four. The input is padded
    /// with zeros to a power of two, which is also the largest size. With one round and a size near
    /// `n`, it usually loses rank on a matrix whose weight lies in `n` neighbouring rows.
    Srht, Hadamard, Scalar
);
subsampled_family!(
    /// The subsampled randomized cosine transform (DCT-II). Its size is at most the dimension.
    Srct, Cosine, Scalar
);
subsampled_family!(
    /// The subsampled randomized sine transform (DST-II). Its size is at most the dimension.
    Srst, Sine, Scalar
);
subsampled_family!(
    /// The subsampled randomized Fourier transform. Its size is at most the dimension. The Fourier
    /// sketch of real data is complex, so this is a family for complex scalars only;
    /// [`apply_to_real`](crate::apply_to_real) applies a drawn one to real data.
    Srft, Fourier, Scalar<Complex = T>
);

fn checked_shape(basis: Basis, size: usize, dimension: usize, rounds: usize) -> Result<Shape> {
    let length = basis.padded_length(dimension);
    require::that(rounds > 0, "rounds", rounds, "at least 1")?;
    require::that(
        dimension > 0,
        "the dimension of a sketch",
        dimension,
        "at least 1",
    )?;
    require::that(
        (1..=length).contains(&size),
        "the size of this sketch",
        size,
        format_args!("at least 1 and at most {length}"),
    )?;
    crate::kernel::require_room_for_plan(basis, length)?;
    require_room::<[u64; 2]>("the signs and permutations", length.max(8), rounds)?;
    Ok(Shape {
        basis,
        size,
        dimension,
        rounds,
    })
}
