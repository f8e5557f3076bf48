//! Drawing and applying a sketch. The error is the relative change of the squared Frobenius norm.

use anyhow::{Result, ensure};
use ndarray::{Array1, Array2};
use sketch_core::{CountSketch, Distribution, Gaussian, Operator, Products, Seed, SparseSign};
use sketch_dense::norm;
use sketch_trig::{Srct, Srht};
use sprs::CsMatI;

use super::both_layouts;
use crate::Arena;
use crate::python::Peer;
use crate::race::{Contender, Race};

const SIZE: usize = 2048;

struct Row<'a> {
    name: &'a str,
    family: &'a dyn Distribution<f64>,
    peer: Peer,
    target: f64,
    /// The arithmetic that each stored entry needs, at least.
    operations: f64,
}

const fn peer(label: &'static str, function: &'static str, size: usize) -> Peer {
    Peer {
        label,
        function,
        size,
    }
}

const COUNT_SKETCH: Row<'_> = Row {
    name: "CountSketch",
    family: &CountSketch::new(),
    peer: peer("SciPy `clarkson_woodruff_transform`", "count_sketch", SIZE),
    target: 1.5,
    operations: 2.0,
};

pub(super) fn dense(arena: &Arena) -> Result<()> {
    let layouts = both_layouts(sketch_gallery::gaussian::<f64>(131_072, 512, 0)?);
    arena.python.load(&layouts[0].1, None)?;
    let forms: Vec<Form<'_>> = layouts
        .iter()
        .map(|(layout, a)| (*layout, a as _))
        .collect();
    // A transform pruned to `SIZE` outputs needs about log₂ SIZE steps for each entry.
    let pruned = 2.0 * (SIZE as f64).log2();
    let row = |name, family, peer, target, operations| Row {
        name,
        family,
        peer,
        target,
        operations,
    };
    let (sparse_sign, hadamard, cosine, gaussian) =
        (SparseSign::new(), Srht::new(), Srct::new(), Gaussian::new());
    let rows = [
        row(
            "Sparse sign",
            &sparse_sign,
            peer("SciPy sparse product", "sparse_sign", SIZE),
            2.5,
            16.0,
        ),
        COUNT_SKETCH,
        row(
            "Hadamard",
            &hadamard,
            peer("`fht-cpu`", "hadamard", SIZE),
            2.0,
            pruned,
        ),
        row(
            "DCT",
            &cosine,
            peer("`scipy.fft.dct`", "cosine", SIZE),
            1.5,
            2.0 * pruned,
        ),
        row(
            "Gaussian",
            &gaussian,
            peer("NumPy draw and product", "gaussian", 256),
            1.5,
            512.0,
        ),
    ];
    rows.iter()
        .try_for_each(|row| race(arena, row, &forms, size_of::<f64>()))
}

pub(super) fn sparse(arena: &Arena) -> Result<()> {
    let csr: CsMatI<f64, u32> =
        sketch_gallery::sparse_uniform::<f64>(1_000_000, 1000, 10_000_000, 0)?.to_other_types();
    arena.python.load(&csr, None)?;
    let row = Row {
        name: "CountSketch, sparse",
        target: 2.0,
        ..COUNT_SKETCH
    };
    race(
        arena,
        &row,
        &[("CSR", &csr), ("CSC", &csr.to_csc())],
        size_of::<f64>() + size_of::<u32>(),
    )
}

type Form<'a> = (&'static str, &'a dyn Operator<Elem = f64>);

fn race(arena: &Arena, row: &Row<'_>, forms: &[Form<'_>], entry_bytes: usize) -> Result<()> {
    let (a, size) = (forms[0].1, row.peer.size);
    let ((rows, columns), entries, length) =
        (a.dimensions(), a.total_entries()?, a.frobenius_norm()?);
    // Six standard deviations of the change, for columns that are nearly orthogonal.
    let tolerance = 6.0 * (2.0 / (size * columns) as f64).sqrt();
    let judge = |sketched: &Array2<f64>| {
        let error = ((norm(sketched) / length).powi(2) - 1.0).abs();
        ensure!(
            sketched.dim() == (size, columns) && error <= tolerance,
            "the sketch is wrong"
        );
        Ok(error)
    };
    // Our answer must also equal what the adjoint, which is other code, gives for `A*·S*·y`.
    let draw = || row.family.draw(size, rows, Seed::default());
    let y = Array1::from_shape_fn(size, |index| (index as f64).sin());
    let expected = a.adjoint_times(&draw()?.apply_adjoint(&y)?)?;
    let judge_ours = |sketched: Array2<f64>| {
        let gap = norm(&(y.dot(&sketched) - &expected)) / norm(&expected);
        ensure!(
            gap < 1e-12,
            "the sketch differs from its adjoint by {gap:e}"
        );
        judge(&sketched)
    };
    Race {
        workload: format!("{}, {rows} × {columns} to {size}", row.name),
        ours: forms
            .iter()
            .map(|&(form, a)| Contender::local(form, move || Ok(draw()?.apply(a)?), judge_ours))
            .collect(),
        peer: Some(arena.python.contender(row.peer, &judge)?),
        tolerance,
        target: Some(row.target),
        floor: Some(
            arena
                .limits
                .floor(entries as usize * entry_bytes, entries * row.operations),
        ),
    }
    .run(arena)
}
