//! Least squares against LAPACK. The error is the backward error.

use anyhow::Result;
use ndarray::{Array1, Array2, ArrayRef1, Axis};
use sketch_core::Scalar;
use sketch_dense::{norm, qr_factor, svd};
use sketch_lsq::lstsq;

use super::{Layouts, both_layouts, with_one_thread};
use crate::Arena;
use crate::python::Peer;
use crate::race::{Contender, Race};

pub(super) const SHAPE: (usize, usize) = (131_072, 512);
pub(super) const CONDITION: f64 = 1e8;
/// The backward error that is asked for in `f64`.
pub(super) const TOLERANCE: f64 = 1e-15;
/// About a sixteenth of the right-hand side's norm.
const RESIDUAL_NORM: f64 = 1e-2;

const LAPACK: Peer = Peer {
    label: "LAPACK `gels`",
    function: "gels",
    size: 0,
};
const NORMAL_EQUATIONS: Peer = Peer {
    label: "normal equations",
    function: "normal_equations",
    size: 0,
};

pub(super) struct Problem<T> {
    pub(super) layouts: Layouts<T>,
    pub(super) b: Array1<T>,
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
            b,
            values,
            v_adjoint,
        })
    }

    /// The Karlson–Waldén estimate, which is within √2 of the true backward error when it has the
    /// exact factors. It shares no product with the solver.
    pub(super) fn backward_error(&self, x: &ArrayRef1<f64>) -> f64 {
        let (mut gradient, mut squares) = (Array1::<f64>::zeros(x.len()), 0.0);
        for (row, b) in self.layouts[0].1.axis_iter(Axis(0)).zip(&self.b) {
            let row = row.mapv(T::convert::<f64>);
            let residual = b.convert::<f64>() - row.dot(x);
            gradient.scaled_add(residual, &row);
            squares += residual * residual;
        }
        let shift = f64::sqrt(squares) / norm(x);
        let weighted = self.v_adjoint.dot(&gradient) / self.values.mapv(|value| value.hypot(shift));
        norm(&weighted) / (norm(x) * norm(&self.values))
    }

    fn race(
        &self,
        arena: &Arena,
        workload: &str,
        peer: Option<Peer>,
        target: Option<f64>,
    ) -> Result<()> {
        let judge = |x: &Array2<f64>| Ok(self.backward_error(&x.column(0)));
        let ours = self.layouts.iter().map(|(layout, a)| {
            let solve = move || Ok(lstsq(a, &self.b)?);
            Contender::local(*layout, solve, |fit| {
                Ok(self.backward_error(&fit.solution().mapv(T::convert)))
            })
        });
        let (rows, columns) = self.layouts[0].1.dim();
        Race {
            workload: format!("Least squares, {rows} × {columns}{workload}"),
            ours: ours.collect(),
            peer: peer
                .map(|peer| arena.python.contender(peer, &judge))
                .transpose()?,
            tolerance: TOLERANCE * T::EPSILON / f64::EPSILON,
            target,
            floor: None,
        }
        .run(arena)
    }

    pub(super) fn load(self, arena: &Arena) -> Result<Self> {
        arena.python.load(&self.layouts[0].1, Some(&self.b))?;
        Ok(self)
    }
}

pub(super) fn row_major<T>(a: Array2<T>) -> Layouts<T> {
    vec![("row-major", a)]
}

pub(super) fn usual(arena: &Arena) -> Result<()> {
    let problem = Problem::<f64>::new(SHAPE, CONDITION, both_layouts)?.load(arena)?;
    problem.race(arena, "", Some(LAPACK), Some(4.0))?;
    if arena.all {
        problem.race(arena, "", Some(NORMAL_EQUATIONS), None)?;
        with_one_thread(|| problem.race(arena, ", one thread", Some(LAPACK), None))?;
    }
    Ok(())
}

pub(super) fn single_precision(arena: &Arena) -> Result<()> {
    let problem = Problem::<f32>::new(SHAPE, 1e3, both_layouts)?.load(arena)?;
    problem.race(arena, ", `f32`, condition 1e3", Some(LAPACK), None)
}

pub(super) fn other_shapes(arena: &Arena) -> Result<()> {
    for shape in [(100_000, 2000), (4000, 2000), (1_000_000, 10), (1000, 20)] {
        Problem::<f64>::new(shape, CONDITION, row_major)?
            .load(arena)?
            .race(arena, "", Some(LAPACK), None)?;
    }
    Ok(())
}

pub(super) fn tenfold(arena: &Arena) -> Result<()> {
    Problem::<f64>::new((10 * SHAPE.0, SHAPE.1), CONDITION, row_major)?.race(arena, "", None, None)
}
