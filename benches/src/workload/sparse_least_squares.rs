//! Sparse least squares against SciPy's LSMR on columns of unit length.

use anyhow::{Result, ensure};
use ndarray::{Array1, Array2, ArrayView1, Axis, aview1};
use sketch_dense::norm;
use sketch_lsq::lstsq;

use super::LAYOUT_SHARE;
use super::designs::{Sparse, targets, words};
use super::least_squares::TOLERANCE;
use crate::Arena;
use crate::python::Peer;
use crate::race::{Contender, Race};

const LSMR: Peer = Peer {
    label: "SciPy `lsmr` on unit columns",
    function: "lsmr",
    size: 0,
};
const ENTRIES_IN_A_ROW: usize = 10;
/// The relative distance within which our solution must match the peer's.
const AGREEMENT: f64 = 1e-10;
/// Each step finds a digit or more of the judge's estimate on these matrices.
const JUDGING_STEPS: usize = 4;

pub(super) fn run(arena: &Arena) -> Result<()> {
    for shape in [(1_000_000, 2000), (500_000, 8000)] {
        let csr = words(shape, ENTRIES_IN_A_ROW);
        let (csc, b) = (csr.to_csc(), targets(&csr, 1, 1.0)?);
        arena.python.load(&csr, Some(b.view()))?;
        let (b, theirs) = (b.remove_axis(Axis(1)), arena.python.run(LSMR, "CSR")?.1);
        let ours = [("CSR", &csr), ("CSC", &csc)].map(|(layout, a)| {
            let solve = || Ok(lstsq(a, &b)?);
            Contender::local(layout, solve, |fit| {
                let distance = norm(&(fit.solution() - &theirs.column(0))) / norm(&theirs);
                ensure!(distance <= AGREEMENT, "x is {distance:e} from the peer's");
                Ok(backward_error(&csr, &b, fit.solution().view()))
            })
        });
        let judge = |x: &Array2<f64>| Ok(backward_error(&csr, &b, x.column(0)));
        Race {
            workload: format!("Least squares, sparse {} × {}", shape.0, shape.1),
            ours: ours.into(),
            peer: Some(arena.python.contender(LSMR, &judge)?),
            tolerance: TOLERANCE,
            target: Some(1.2),
            floor: Some(
                arena
                    .limits
                    .floor(csr.nnz() * (size_of::<f64>() + size_of::<u32>()), 0.0),
            ),
        }
        .run_with_layouts_within(arena, LAYOUT_SHARE)?;
    }
    Ok(())
}

/// The Karlson–Waldén estimate `‖(A*A + ω²)^(−1/2) A*r‖/(‖A‖_F‖x‖)`, by conjugate gradients on
/// columns of unit length. It shares no product with the solver.
fn backward_error(a: &Sparse, b: &Array1<f64>, x: ArrayView1<'_, f64>) -> f64 {
    let residual = b - &(a * &x);
    let damping = (norm(&residual) / norm(&x)).powi(2);
    let mut diagonal = Array1::from_elem(x.len(), damping);
    a.iter()
        .for_each(|(value, (_, column))| diagonal[column as usize] += value * value);
    let mut left: Array1<f64> = &a.transpose_view() * &residual;
    let mut direction = &left / &diagonal;
    let (mut size, mut square) = (left.dot(&direction), 0.0);
    for _ in 0..JUDGING_STEPS {
        let image = &a.transpose_view() * &(a * &direction) + damping * &direction;
        let step = size / direction.dot(&image);
        square += step * size;
        left.scaled_add(-step, &image);
        let (scaled, before) = (&left / &diagonal, size);
        size = left.dot(&scaled);
        direction = scaled + size / before * direction;
    }
    square.sqrt() / (norm(&aview1(a.data())) * norm(&x))
}
