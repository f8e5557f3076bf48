//! Every family, and the inputs and comparisons that the tests share.

use ndarray::{Array2, ArrayRef2};
use sketch_core::{
    Complex32, Complex64, Composed, CountSketch, Distribution, Explicit, Gaussian, Haar,
    Rademacher, RowSampling, Scalar, Seed, Sketch, SparseIid, SparseSign, Uniform, UnitPhase,
};
use sketch_dense::norm;
use sketch_trig::{Srct, Srft, Srht, Srst};

/// Calls a generic function with each scalar type.
macro_rules! for_each_scalar {
    ($check:ident) => {{
        $check::<f32>();
        $check::<f64>();
        $check::<sketch_core::Complex32>();
        $check::<sketch_core::Complex64>();
    }};
}
pub(crate) use for_each_scalar;

pub(crate) type Family<T> = (&'static str, Box<dyn Distribution<T>>);

/// A scalar type, with the families that exist only for it.
pub(crate) trait Tested: Scalar {
    fn own_families() -> Vec<Family<Self>> {
        Vec::new()
    }
}

impl Tested for f32 {}
impl Tested for f64 {}

impl Tested for Complex32 {
    fn own_families() -> Vec<Family<Self>> {
        fourier_families()
    }
}

impl Tested for Complex64 {
    fn own_families() -> Vec<Family<Self>> {
        fourier_families()
    }
}

fn fourier_families<T: Scalar<Complex = T>>() -> Vec<Family<T>> {
    vec![
        ("Fourier", Box::new(Srft::new())),
        ("Fourier twice", Box::new(Srft::new().rounds(2))),
    ]
}

/// Every random family, for sketches of this dimension.
pub(crate) fn random_families<T: Tested>(dimension: usize) -> Vec<Family<T>> {
    let weights = (0..dimension).map(|row| (1 + row % 3) as f64);
    let mut families: Vec<Family<T>> = vec![
        ("Gaussian", Box::new(Gaussian::new())),
        ("Rademacher", Box::new(Rademacher::new())),
        ("unit phase", Box::new(UnitPhase::new())),
        ("uniform", Box::new(Uniform::new())),
        ("Haar", Box::new(Haar::new())),
        ("sparse count", Box::new(CountSketch::new())),
        ("sparse sign", Box::new(SparseSign::new())),
        ("sparse sign 3", Box::new(SparseSign::new().nonzeros(3))),
        ("sparse i.i.d.", Box::new(SparseIid::new(0.3))),
        ("sparse uniform rows", Box::new(RowSampling::uniform())),
        (
            "sparse repeated rows",
            Box::new(RowSampling::uniform().with_replacement()),
        ),
        (
            "sparse weighted rows",
            Box::new(RowSampling::weighted(weights)),
        ),
        (
            "sparse composed",
            Box::new(Composed::new(CountSketch::new(), 90, SparseSign::new())),
        ),
        (
            "count then Hadamard",
            Box::new(Composed::new(CountSketch::new(), 90, Srht::new())),
        ),
        ("Hadamard", Box::new(Srht::new())),
        ("Hadamard twice", Box::new(Srht::new().rounds(2))),
        ("cosine", Box::new(Srct::new())),
        ("cosine thrice", Box::new(Srct::new().rounds(3))),
        ("sine", Box::new(Srst::new())),
        ("sine twice", Box::new(Srst::new().rounds(2))),
    ];
    families.extend(T::own_families());
    families
}

/// One sketch of every family, the explicit one included. The sparse ones say so in their names.
pub(crate) fn sketches<T: Tested>(size: usize, dimension: usize) -> Vec<(&'static str, Sketch<T>)> {
    let mut families = random_families(dimension);
    families.push((
        "explicit",
        Box::new(Explicit::new(gaussian(size, dimension, 99)).unwrap()),
    ));
    let draw =
        |(name, family): Family<T>| (name, family.draw(size, dimension, Seed::new(5)).unwrap());
    families.into_iter().map(draw).collect()
}

pub(crate) fn gaussian<T: Scalar>(rows: usize, columns: usize, seed: u64) -> Array2<T> {
    let mut rng = Seed::new(seed).rng();
    Array2::from_shape_simple_fn((rows, columns), || rng.gaussian())
}

#[track_caller]
pub(crate) fn assert_close<T: Scalar>(found: &ArrayRef2<T>, expected: &ArrayRef2<T>, what: &str) {
    assert_eq!(found.dim(), expected.dim(), "{what}");
    let (error, size) = (norm(&(found - expected)), norm(expected));
    assert!(
        error <= 64.0 * T::EPSILON * size,
        "{what} in {}: off by {error:e} of {size:e}",
        T::NAME
    );
}
