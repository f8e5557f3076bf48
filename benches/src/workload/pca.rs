//! PCA of tall, wide and sparse tables. The error is the largest relative error of a singular value.

use anyhow::Result;
use ndarray::{Array2, Axis};
use sketch_core::{Operator, Products, Scalar};
use sketch_dense::{gram, hermitian_eigen};
use sketch_gallery::{spectrum, with_spectrum};
use sketch_lowrank::pca;

use super::svd::{TOLERANCE, value_error};
use super::{LAYOUT_SHARE, both_layouts, samples};
use crate::Arena;
use crate::python::Peer;
use crate::race::{Contender, Race};

const SCIKIT_LEARN: Peer = Peer {
    label: "scikit-learn `PCA`",
    function: "scikit_learn_pca",
    size: 50,
};
const GRAM_OF_ROWS: Peer = Peer {
    label: "NumPy `AAᵀ` and SciPy `eigh`",
    function: "gram_of_rows",
    size: 20,
};

/// From the Gram matrix of a centred copy in double precision.
fn true_values<T: Scalar>(a: &impl Operator<Elem = T>, rank: usize) -> Result<Vec<f64>> {
    let mut copy = a.to_dense_matrix()?.mapv(T::convert::<f64>);
    copy -= &(copy.sum_axis(Axis(0)) / copy.nrows() as f64);
    let tall = if copy.nrows() < copy.ncols() {
        copy.t()
    } else {
        copy.view()
    };
    let (squares, _) = hermitian_eigen(&gram(&tall))?;
    Ok(squares
        .iter()
        .take(rank)
        .map(|square| square.sqrt())
        .collect())
}

/// The limit counts one reading of the entries, and so many `operations` in single precision.
fn race<A: Operator>(
    arena: &Arena,
    name: &str,
    layouts: &[(&str, A)],
    (peer, target): (Peer, f64),
    operations: f64,
) -> Result<()> {
    let (a, rank) = (&layouts[0].1, peer.size);
    let ((rows, columns), truth) = (a.dimensions(), true_values(a, rank)?);
    arena.python.load(a, None)?;
    let judge = |values: &Array2<f64>| Ok(value_error(values, &truth, rank));
    let ours = layouts.iter().map(|(layout, a)| {
        Contender::local(
            *layout,
            move || Ok(pca(a, rank).map(|model| (model.scores(), model))?),
            |(_, model)| Ok(value_error(model.svd().singular_values(), &truth, rank)),
        )
    });
    let bytes = a.total_entries()? as usize * size_of::<A::Elem>();
    Race {
        workload: format!("Rank-{rank} PCA, {name}{rows} × {columns}"),
        ours: ours.collect(),
        peer: Some(arena.python.contender(peer, &judge)?),
        tolerance: TOLERANCE,
        target: Some(target),
        floor: Some(arena.limits.floor(bytes, operations / 2.0)),
    }
    .run_with_layouts_within(arena, LAYOUT_SHARE)
}

pub(super) fn tall(arena: &Arena) -> Result<()> {
    let (rows, columns) = (200_000, 500);
    let a = with_spectrum::<f64>(rows, columns, &spectrum::power_law(columns, 0.5), 0)?;
    let (single, of_gram) = (
        a.mapv(|entry| entry as f32),
        (rows * columns * columns) as f64,
    );
    race(arena, "", &both_layouts(a), (SCIKIT_LEARN, 1.5), of_gram)?;
    race(
        arena,
        "`f32` ",
        &both_layouts(single),
        (SCIKIT_LEARN, 1.2),
        of_gram,
    )
}

pub(super) fn genotypes(arena: &Arena) -> Result<()> {
    let (people, markers) = (2500, 40_000);
    let layouts = both_layouts(samples::genotypes(people, markers));
    race(
        arena,
        "genotypes, `f32` ",
        &layouts,
        (GRAM_OF_ROWS, 0.9),
        (markers * people * people) as f64,
    )
}

pub(super) fn cells(arena: &Arena) -> Result<()> {
    let csr = samples::cells(100_000, 2000);
    let csc = csr.to_csc();
    race(
        arena,
        "cells, sparse `f32` ",
        &[("CSR", csr), ("CSC", csc)],
        (SCIKIT_LEARN, 10.0),
        0.0,
    )
}
