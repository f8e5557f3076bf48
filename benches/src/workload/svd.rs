//! Truncated SVD against NumPy, scikit-learn and SciPy. The error is the largest relative error of a singular value.

use anyhow::{Result, bail};
use ndarray::Array2;
use sketch_core::{Operator, Real, Scalar};
use sketch_gallery::{sparse_power_law, spectrum, with_spectrum};
use sketch_lowrank::Svd;
use sprs::CsMatI;

use super::{LAYOUT_SHARE, both_layouts, with_one_thread};
use crate::Arena;
use crate::python::Peer;
use crate::race::{Contender, Race};

pub(super) const RANK: usize = 50;
pub(super) const TOLERANCE: f64 = 1e-3;
const DENSE_SHAPE: (usize, usize) = (20_000, 2000);

const SCIKIT_LEARN: Peer = Peer {
    label: "scikit-learn `randomized_svd`",
    function: "scikit_learn",
    size: RANK,
};
const POWER_STEPS: Peer = Peer {
    label: "NumPy power steps",
    function: "power_steps",
    size: RANK,
};
const SVDS: Peer = Peer {
    label: "SciPy `svds`",
    function: "svds",
    size: RANK,
};

pub(super) fn value_error<'a, R: Real>(
    found: impl IntoIterator<Item = &'a R>,
    truth: &[f64],
    rank: usize,
) -> f64 {
    let errors: Vec<f64> = found
        .into_iter()
        .zip(truth)
        .map(|(found, truth)| (found.as_f64() / truth - 1.0).abs())
        .collect();
    match errors.len() {
        count if count == rank => errors
            .into_iter()
            .max_by(f64::total_cmp)
            .unwrap_or(f64::NAN),
        _ => f64::INFINITY,
    }
}

fn ours<'a, A: Operator>(
    label: impl Into<String>,
    a: &'a A,
    tolerance: f64,
    truth: &'a [f64],
) -> Contender<'a> {
    let compute = move || Ok(Svd::rank(RANK).tolerance(tolerance).compute(a)?);
    Contender::local(label, compute, |top| {
        Ok(value_error(top.singular_values(), truth, RANK))
    })
}

/// The matrix with `σᵢ = 1/i`, in both layouts and in the peers' hands, and the races to run on it.
fn race_dense<T: Scalar>(
    arena: &Arena,
    variant: &str,
    target: Option<f64>,
    with_others: bool,
) -> Result<()> {
    let ((rows, columns), truth) = (DENSE_SHAPE, spectrum::power_law(DENSE_SHAPE.1, 1.0));
    let layouts = both_layouts(with_spectrum::<T>(rows, columns, &truth, 0)?);
    arena.python.load(&layouts[0].1, None)?;
    let race = |variant: &str, peer, target| {
        let judge = |values: &Array2<f64>| Ok(value_error(values, &truth, RANK));
        Race {
            workload: format!("Rank-{RANK} SVD, {rows} × {columns}{variant}"),
            ours: layouts
                .iter()
                .map(|(layout, a)| ours(*layout, a, TOLERANCE, &truth))
                .collect(),
            peer: Some(arena.python.contender(peer, &judge)?),
            tolerance: TOLERANCE,
            target,
            floor: Some(arena.limits.floor(rows * columns * size_of::<T>(), 0.0)),
        }
        .run_with_layouts_within(arena, LAYOUT_SHARE)
    };
    race(variant, POWER_STEPS, target)?;
    if with_others {
        race("", SCIKIT_LEARN, None)?;
        race("", SVDS, None)?;
        with_one_thread(|| race(", one thread", SCIKIT_LEARN, None))?;
    }
    Ok(())
}

pub(super) fn dense(arena: &Arena) -> Result<()> {
    race_dense::<f64>(arena, "", Some(2.0), arena.all)
}

pub(super) fn single_precision(arena: &Arena) -> Result<()> {
    race_dense::<f32>(arena, ", `f32`", None, false)
}

pub(super) fn tenfold(arena: &Arena) -> Result<()> {
    let (rows, columns) = (10 * DENSE_SHAPE.0, DENSE_SHAPE.1);
    let truth = spectrum::power_law(columns, 1.0);
    let a = with_spectrum::<f64>(rows, columns, &truth, 0)?;
    Race {
        workload: format!("Rank-{RANK} SVD, {rows} × {columns}"),
        ours: vec![ours("row-major", &a, TOLERANCE, &truth)],
        peer: None,
        tolerance: TOLERANCE,
        target: None,
        floor: None,
    }
    .run(arena)
}

pub(super) fn sparse(arena: &Arena) -> Result<()> {
    let csr: CsMatI<f64, u32> =
        sparse_power_law::<f64>(200_000, 20_000, 4_000_000, 1.0, 0)?.to_other_types();
    let csc = csr.to_csc();
    arena.python.load(&csr, None)?;
    // ARPACK at its default tolerance is accurate to rounding.
    let truth: Vec<f64> = arena.python.run(SVDS, "CSR")?.1.into_iter().collect();
    let judge = |values: &Array2<f64>| Ok(value_error(values, &truth, RANK));
    let scikit_learn = arena.python.contender(SCIKIT_LEARN, &judge)?;
    let accuracy = scikit_learn.worst_error().min(TOLERANCE);
    let tolerance = loosest_tolerance(&csr, &truth, accuracy)?;
    let race = |peer, target| {
        let in_format = |format, a| {
            ours(
                format!("{format}, tolerance {tolerance:.0e}"),
                a,
                tolerance,
                &truth,
            )
        };
        Race {
            workload: format!("Rank-{RANK} SVD, sparse 200000 × 20000"),
            ours: vec![in_format("CSR", &csr), in_format("CSC", &csc)],
            peer: Some(peer),
            tolerance: accuracy,
            target,
            floor: None,
        }
        .run_with_layouts_within(arena, LAYOUT_SHARE)
    };
    race(scikit_learn, Some(3.0))?;
    #[cfg(feature = "svdlib")]
    race(
        super::svdlib::fastest_at(accuracy, &csr, &truth)?,
        Some(1.5),
    )?;
    if arena.all {
        race(arena.python.contender(SVDS, &judge)?, None)?;
    }
    Ok(())
}

/// The default tolerance, tightened by tens until our answer is within `accuracy`.
fn loosest_tolerance(a: &impl Operator, truth: &[f64], accuracy: f64) -> Result<f64> {
    for tolerance in (0..10).map(|steps| TOLERANCE * 0.1_f64.powi(steps)) {
        if ours("the search for a tolerance", a, tolerance, truth)
            .run_once()?
            .error
            <= accuracy
        {
            return Ok(tolerance);
        }
    }
    bail!("no tolerance reaches an error of {accuracy:e}")
}
