//! The real sketch families, by the names that figures give them.

use std::sync::Arc;

use anyhow::Result;
use ndarray::{Array1, Array2};
use sketch_core::{Distribution, Seed};
use sketch_lsq::{Fit, LeastSquares, Method};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Family {
    Gaussian,
    Rademacher,
    Uniform,
    SparseIid,
    SparseSign,
    CountSketch,
    Haar,
    Hadamard,
    Cosine,
    Sine,
}

impl Family {
    /// In the order of their declaration.
    pub(super) const ALL: [Self; 10] = {
        use Family::*;
        [
            Gaussian,
            Rademacher,
            Uniform,
            SparseIid,
            SparseSign,
            CountSketch,
            Haar,
            Hadamard,
            Cosine,
            Sine,
        ]
    };
    pub(super) const DENSE: [Self; 3] = [Self::Gaussian, Self::Rademacher, Self::Uniform];
    pub(super) const SPARSE: [Self; 3] = [Self::SparseIid, Self::SparseSign, Self::CountSketch];
    pub(super) const TRIGONOMETRIC: [Self; 3] = [Self::Hadamard, Self::Cosine, Self::Sine];
    pub(super) const DENSITY: f64 = 0.1;

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Gaussian => "Gaussian",
            Self::Rademacher => "Rademacher",
            Self::Uniform => "uniform",
            Self::SparseIid => "i.i.d. sparse",
            Self::SparseSign => "sparse sign",
            Self::CountSketch => "CountSketch",
            Self::Haar => "Haar",
            Self::Hadamard => "Hadamard",
            Self::Cosine => "cosine",
            Self::Sine => "sine",
        }
    }

    pub(super) fn distribution(self) -> Arc<dyn Distribution<f64>> {
        match self {
            Self::Gaussian => Arc::new(sketch_core::Gaussian::new()),
            Self::Rademacher => Arc::new(sketch_core::Rademacher::new()),
            Self::Uniform => Arc::new(sketch_core::Uniform::new()),
            Self::SparseIid => Arc::new(sketch_core::SparseIid::new(Self::DENSITY)),
            Self::SparseSign => Arc::new(sketch_core::SparseSign::new()),
            Self::CountSketch => Arc::new(sketch_core::CountSketch::new()),
            Self::Haar => Arc::new(sketch_core::Haar::new()),
            Self::Hadamard => Arc::new(sketch_trig::Srht::new()),
            Self::Cosine => Arc::new(sketch_trig::Srct::new()),
            Self::Sine => Arc::new(sketch_trig::Srst::new()),
        }
    }
}

/// Sketch-and-solve as the papers run it: one draw, kept whatever it is like.
pub(super) fn sketch_and_solve(
    (a, b): (&Array2<f64>, &Array1<f64>),
    sketch: impl Distribution<f64>,
    size: usize,
    seed: Seed,
) -> Result<Fit<f64>> {
    let solver = LeastSquares::new()
        .method(Method::SketchAndSolve)
        .redraw(false);
    Ok(solver.sketch(sketch).size(size).seed(seed).solve(a, b)?)
}

/// `‖A − QQ*A‖/‖A‖` for the range `Q` of one sketch.
pub(super) fn range_error(
    a: &Array2<f64>,
    sketch: impl Distribution<f64>,
    size: usize,
    seed: Seed,
) -> Result<f64> {
    let q = sketch_lowrank::RangeFinder::new(size)
        .sketch(sketch)
        .seed(seed)
        .basis(a)?;
    let rest = a - sketch_dense::product(&q, &sketch_dense::product(q.t(), a));
    Ok(sketch_dense::norm(&rest) / sketch_dense::norm(a))
}
