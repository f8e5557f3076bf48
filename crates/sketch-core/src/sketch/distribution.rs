//! A family of random sketches.

use std::fmt::Debug;
use std::sync::Arc;

use super::Sketch;
use crate::{Result, Scalar, Seed, require};

/// A family of random matrices. It is a small value; with a shape and a seed it draws a [`Sketch`].
/// Every solver accepts every family, yours too.
///
/// ```
/// use sketch_core::ndarray::Array2;
/// use sketch_core::{Distribution, Result, Seed, Sketch};
///
/// /// Entries of ±√3 with odds of 1/6 each, and zero otherwise.
/// #[derive(Debug)]
/// struct Ternary;
///
/// impl Distribution<f64> for Ternary {
///     fn draw(&self, size: usize, dimension: usize, seed: Seed) -> Result<Sketch<f64>> {
///         let mut rng = seed.rng();
///         let weight = (3.0 / size as f64).sqrt();
///         let mut entry = || [weight, -weight, 0.0, 0.0, 0.0, 0.0][rng.below(6)];
///         Sketch::from_matrix(Array2::from_shape_simple_fn((size, dimension), &mut entry))
///     }
/// }
///
/// assert_eq!(Ternary.draw(10, 50, Seed::new(1))?.size(), 10);
/// # Ok::<(), sketch_core::Error>(())
/// ```
pub trait Distribution<T: Scalar>: Debug + Send + Sync + 'static {
    /// Draws a `size × dimension` sketch `S`, scaled so that `E[S*S] = I`. The same arguments give
    /// the same sketch.
    ///
    /// # Errors
    /// If `size` or `dimension` is zero, `size` is above [`Distribution::largest_size`], or the
    /// family's own parameters are out of range.
    fn draw(&self, size: usize, dimension: usize, seed: Seed) -> Result<Sketch<T>>;

    /// The most rows that a sketch of this dimension can have.
    fn largest_size(&self, dimension: usize) -> usize {
        let _ = dimension;
        usize::MAX
    }
}

macro_rules! forward_through_pointer {
    ($($pointer:ty),*) => {$(
        impl<T: Scalar, D: Distribution<T> + ?Sized> Distribution<T> for $pointer {
            fn draw(&self, size: usize, dimension: usize, seed: Seed) -> Result<Sketch<T>> {
                (**self).draw(size, dimension, seed)
            }

            fn largest_size(&self, dimension: usize) -> usize {
                (**self).largest_size(dimension)
            }
        }
    )*};
}

forward_through_pointer!(Box<D>, Arc<D>);

/// [`Distribution::draw`] for a solver, which cannot take a user's family on trust.
///
/// # Errors
/// As that; [`Error::ShapeMismatch`](crate::Error::ShapeMismatch) if the draw has another shape.
#[doc(hidden)]
pub fn checked_draw<T: Scalar>(
    family: &(impl Distribution<T> + ?Sized),
    size: usize,
    dimension: usize,
    seed: Seed,
) -> Result<Sketch<T>> {
    let sketch = family.draw(size, dimension, seed)?;
    require::length("the size of the family's draw", size, sketch.size())?;
    require::length(
        "the dimension of the family's draw",
        dimension,
        sketch.dimension(),
    )?;
    Ok(sketch)
}

pub(crate) fn require_size(size: usize, dimension: usize, largest: usize) -> Result<()> {
    require::that(
        dimension > 0,
        "the dimension of a sketch",
        dimension,
        "at least 1",
    )?;
    require::that(size > 0, "the size of a sketch", size, "at least 1")?;
    require::that(
        size <= largest,
        "the size of this sketch",
        size,
        format_args!("at most {largest}"),
    )
}
