//! Dense least squares against the normal equations and LAPACK. The error is the backward error.

use anyhow::Result;
use ndarray::{Array1, Array2, ArrayRef2, Axis};
use sketch_core::{Products, Scalar, Seed};
use sketch_dense::{column_norms, norm, qr_factor, svd};
use sketch_lsq::lstsq;

use super::{LAYOUT_SHARE, Layouts, both_layouts, with_one_thread};
use crate::Arena;
use crate::python::Peer;
use crate::race::{Contender, Race};

pub(super) const SHAPE: (usize, usize) = (131_072, 512);
pub(super) const ILL_CONDITIONED: f64 = 1e8;
const WELL_CONDITIONED: f64 = 1e2;
/// The backward error that is asked for in `f64`.
pub(super) const TOLERANCE: f64 = 1e-15;
/// About a sixteenth of the right-hand side's norm.
const RESIDUAL_NORM: f64 = 1e-2;
/// Rows that the judge takes at a time, so that its own sums stay short.
const JUDGED_ROWS: usize = 256;

const LAPACK: Peer = Peer {
    label: "LAPACK `geqrt`",
    function: "geqrt",
    size: 0,
};
const NORMAL_EQUATIONS: Peer = Peer {
    label: "NumPy normal equations",
    function: "normal_equations",
    size: 0,
};

pub(super) struct Problem<T> {
    layouts: Layouts<T>,
    b: Array2<T>,
    condition: f64,
    /// The exact singular values and right vectors, from a Householder factorisation.
    values: Array1<f64>,
    v_adjoint: Array2<f64>,
}

impl<T: Scalar> Problem<T> {
    pub(super) fn new(
        shape: (usize, usize),
        condition: f64,
        lay_out: fn(Array2<T>) -> Layouts<T>,
    ) -> Result<Self> {
        let (a, b, _) =
            sketch_gallery::least_squares::<T>(shape.0, shape.1, condition, RESIDUAL_NORM, 0)?
                .into_parts();
        let (_, values, v_adjoint) = svd(&qr_factor(&a)?.mapv(T::convert::<f64>))?;
        Ok(Self {
            layouts: lay_out(a),
            b: b.insert_axis(Axis(1)),
            condition,
            values,
            v_adjoint,
        })
    }

    /// The same matrix with this many right-hand sides, each like the first.
    fn with_targets(self, count: usize) -> Result<Self> {
        let (a, mut rng) = (&self.layouts[0].1, Seed::new(1).rng());
        let mut draw = |rows: usize, length: f64| {
            let scale = T::from_f64(length / (rows as f64).sqrt());
            Array2::from_shape_simple_fn((rows, count), || rng.gaussian::<T>() * scale)
        };
        let b = a.times(&draw(a.ncols(), 1.0))? + draw(a.nrows(), RESIDUAL_NORM);
        Ok(Self { b, ..self })
    }

    /// The worst Karlson–Waldén estimate, which is within √2 of the true backward error when it has
    /// the exact factors. It shares no kernel with the solver.
    pub(super) fn backward_error(&self, x: &ArrayRef2<f64>) -> f64 {
        let (mut gradients, mut squares) =
            (Array2::zeros(x.dim()), Array1::<f64>::zeros(x.ncols()));
        let bands = self.layouts[0].1.axis_chunks_iter(Axis(0), JUDGED_ROWS);
        for (band, b) in bands.zip(self.b.axis_chunks_iter(Axis(0), JUDGED_ROWS)) {
            let band = band.mapv(T::convert::<f64>);
            let residuals = b.mapv(T::convert::<f64>) - band.dot(x);
            gradients += &band.t().dot(&residuals);
            squares += &residuals.pow2().sum_axis(Axis(0));
        }
        let (parts, lengths) = (self.v_adjoint.dot(&gradients), column_norms(x));
        let error = |column: usize| {
            let shift = squares[column].sqrt() / lengths[column];
            let weighted = &parts.column(column) / &self.values.mapv(|value| value.hypot(shift));
            norm(&weighted) / (lengths[column] * norm(&self.values))
        };
        (0..x.ncols())
            .map(error)
            .max_by(f64::total_cmp)
            .unwrap_or(f64::NAN)
    }

    fn race(
        &self,
        arena: &Arena,
        variant: &str,
        peer: Option<Peer>,
        target: Option<f64>,
    ) -> Result<()> {
        let judge = |x: &Array2<f64>| Ok(self.backward_error(x));
        let ours = self.layouts.iter().map(|(layout, a)| {
            let solve = move || Ok(lstsq(a, &self.b)?);
            Contender::local(*layout, solve, |fit| {
                Ok(self.backward_error(&fit.solution().mapv(T::convert)))
            })
        });
        let ((rows, columns), condition) = (self.layouts[0].1.dim(), self.condition);
        // `A*[A b]` at the speed of single precision.
        let operations = (rows * columns * (columns + 2 * self.b.ncols())) as f64 / 2.0;
        Race {
            workload: format!(
                "Least squares, {rows} × {columns}, condition {condition:e}{variant}"
            ),
            ours: ours.collect(),
            peer: peer
                .map(|peer| arena.python.contender(peer, &judge))
                .transpose()?,
            tolerance: TOLERANCE * T::EPSILON / f64::EPSILON,
            target,
            floor: Some(
                arena
                    .limits
                    .floor(rows * columns * size_of::<T>(), operations),
            ),
        }
        .run_with_layouts_within(arena, LAYOUT_SHARE)
    }

    pub(super) fn load(self, arena: &Arena) -> Result<Self> {
        arena.python.load(&self.layouts[0].1, Some(self.b.view()))?;
        Ok(self)
    }
}

pub(super) fn row_major<T>(a: Array2<T>) -> Layouts<T> {
    vec![("row-major", a)]
}

pub(super) fn well_conditioned(arena: &Arena) -> Result<()> {
    for (shape, peer, target) in [
        (SHAPE, NORMAL_EQUATIONS, 1.2),
        ((1_000_000, 100), NORMAL_EQUATIONS, 1.0),
        ((4000, 2000), LAPACK, 1.0),
    ] {
        let problem = Problem::<f64>::new(shape, WELL_CONDITIONED, both_layouts)?;
        problem
            .load(arena)?
            .race(arena, "", Some(peer), Some(target))?;
    }
    Ok(())
}

pub(super) fn ill_conditioned(arena: &Arena) -> Result<()> {
    let problem = Problem::<f64>::new(SHAPE, ILL_CONDITIONED, both_layouts)?.load(arena)?;
    problem.race(arena, "", Some(LAPACK), Some(2.0))?;
    if arena.all {
        problem.race(arena, "", Some(NORMAL_EQUATIONS), None)?;
        with_one_thread(|| problem.race(arena, ", one thread", Some(LAPACK), None))?;
    }
    Ok(())
}

pub(super) fn many_targets(arena: &Arena) -> Result<()> {
    let problem = Problem::<f64>::new(SHAPE, WELL_CONDITIONED, both_layouts)?.with_targets(100)?;
    let variant = ", 100 right-hand sides";
    problem
        .load(arena)?
        .race(arena, variant, Some(LAPACK), Some(1.5))
}

pub(super) fn single_precision(arena: &Arena) -> Result<()> {
    let problem = Problem::<f32>::new(SHAPE, 1e3, both_layouts)?.load(arena)?;
    problem.race(arena, ", `f32`", Some(LAPACK), None)
}

pub(super) fn other_shapes(arena: &Arena) -> Result<()> {
    for shape in [(100_000, 2000), (4000, 2000), (1_000_000, 10), (1000, 20)] {
        Problem::<f64>::new(shape, ILL_CONDITIONED, row_major)?
            .load(arena)?
            .race(arena, "", Some(LAPACK), None)?;
    }
    Ok(())
}

pub(super) fn tenfold(arena: &Arena) -> Result<()> {
    let problem = Problem::<f64>::new((10 * SHAPE.0, SHAPE.1), ILL_CONDITIONED, row_major)?;
    problem.race(arena, "", None, None)
}
