//! Distributed answers against those for the whole matrix.

use std::ops::Range;

use sketch_core::*;
use sketch_dense::{norm, singular_values};
use sketch_gallery::{gaussian, sparse_uniform, spectrum, with_spectrum};
use sketch_lsq::{LeastSquares, Method};
use sketch_mpi::Group;
use sketch_mpi::ndarray::{Array2, ArrayRef, Axis, Dimension, s};

/// Shares that grow with the rank. Rank 1 has no rows, unless it is the last.
fn uneven_share(group: &Group, rows: usize) -> Range<usize> {
    let edge = |rank: usize| match rank {
        _ if rank == group.size() => rows,
        1 if group.size() > 2 => rows * 4 / group.size().pow(2),
        _ => rows * rank.pow(2) / group.size().pow(2),
    };
    edge(group.rank())..edge(group.rank() + 1)
}

#[track_caller]
fn assert_within<T: Scalar, D: Dimension>(
    found: &ArrayRef<T, D>,
    expected: &ArrayRef<T, D>,
    tolerance: f64,
) {
    let error = norm(&(&found.to_owned() - &expected.to_owned()));
    assert!(
        error <= tolerance * norm(expected),
        "relative error {:e}",
        error / norm(expected)
    );
}

pub(crate) fn sketches(group: &Group) -> Result<()> {
    let sparse = sparse_uniform::<Complex64>(301, 7, 900, 0)?;
    let (dense, rows) = (sparse.to_dense_matrix()?, uneven_share(group, 301));
    let dense_share = group.distribute(dense.slice(s![rows.clone(), ..]))?;
    let sparse_share = group.distribute(sparse.slice_outer(rows))?;
    let families: [&dyn Distribution<Complex64>; 5] = [
        &SparseSign::new(),
        &CountSketch::new(),
        &Gaussian::new(),
        &SparseIid::new(0.2),
        &RowSampling::uniform(),
    ];
    for family in families {
        let sketch = family.draw(20, 301, Seed::new(3))?;
        let expected = sketch.to_dense()?.dot(&dense);
        assert_within(&sketch.apply(&dense_share)?, &expected, 1e-14);
        assert_within(&sketch.apply(&sparse_share)?, &expected, 1e-14);
    }
    let gathered = group.gather_rows(dense_share.local())?;
    assert_eq!(gathered, (group.rank() == 0).then(|| dense.clone()));
    Ok(())
}

pub(crate) fn bases(group: &Group) -> Result<()> {
    for block in [
        gaussian::<f64>(60, 5, 0)?,
        Array2::ones((60, 5)),
        gaussian(6, 5, 0)?,
    ] {
        let local = group.distribute(block.slice(s![uneven_share(group, block.nrows()), ..]))?;
        let (q, r) = orthonormalize(local.local().to_owned(), local.share())?;
        assert_within(&local.share().inner(&q, &q)?, &Array2::eye(5), 1e-14);
        assert_within(&q.dot(&r), local.local(), 1e-14);
    }
    Ok(())
}

pub(crate) fn least_squares(group: &Group) -> Result<()> {
    let (a, b, x) = sketch_gallery::least_squares::<f64>(3000, 12, 1e3, 1e-3, 0)?.into_parts();
    let rows = uneven_share(group, 3000);
    let (a, b) = (
        group.distribute(a.slice(s![rows.clone(), ..]))?,
        b.slice(s![rows]),
    );
    for method in [
        Method::Auto,
        Method::Precondition,
        Method::Direct,
        Method::Cholesky,
    ] {
        let fit = LeastSquares::new().method(method).solve(&a, &b)?;
        assert!(fit.converged() && fit.backward_error() <= 1e-15);
        assert!((fit.residual_norm() / 1e-3 - 1.0).abs() < 1e-12);
        // The forward error of a stable solve is about ε·(κ + κ²·residual).
        assert_within(fit.solution(), &x, 1e-11);
    }
    let sparse = sparse_uniform::<f64>(3000, 12, 9000, 0)?;
    let share = group.distribute(sparse.slice_outer(a.rows()))?;
    let fit = LeastSquares::new()
        .method(Method::Precondition)
        .solve(&share, &share.times(&x)?)?;
    assert_within(fit.solution(), &x, 1e-14);
    Ok(())
}

pub(crate) fn low_rank(group: &Group) -> Result<()> {
    let truth = spectrum::power_law(300, 1.0);
    let whole = with_spectrum::<f64>(900, 300, &truth, 0)?;
    let a = group.distribute(whole.slice(s![uneven_share(group, 900), ..]))?;
    let within_tolerance = |(found, truth): (&f64, &f64)| (found / truth - 1.0).abs() <= 1e-3;
    for method in [sketch_lowrank::Method::Auto, sketch_lowrank::Method::Krylov] {
        let top = sketch_lowrank::Svd::rank(5).method(method).compute(&a)?;
        assert!(
            top.converged()
                && top
                    .singular_values()
                    .iter()
                    .zip(&truth)
                    .all(within_tolerance)
        );
        assert_within(&a.share().inner(top.u(), top.u())?, &Array2::eye(5), 1e-12);
        let rebuilt = (top.u() * top.singular_values()).dot(top.vh());
        let error = a.share().norm(&(rebuilt - a.local()))? / norm(&whole);
        assert!((top.relative_error() / error - 1.0).abs() < 1e-6);
    }
    let exact = singular_values(&(&whole - &whole.mean_axis(Axis(0)).unwrap()))?;
    let components = sketch_lowrank::pca(&a, 3)?;
    assert!(
        components
            .svd()
            .singular_values()
            .iter()
            .zip(&exact)
            .all(within_tolerance)
    );
    Ok(())
}

pub(crate) fn traffic(group: &Group) -> Result<()> {
    let bytes_for = |rows: usize| {
        let a = group.distribute(gaussian::<f64>(rows, 8, group.rank() as u64)?)?;
        let b = gaussian(rows, 1, Seed::new(group.rank() as u64).child("b"))?;
        let before = group.bytes_summed();
        SparseSign::new()
            .draw(64, a.total_dimensions().0, Seed::new(0))?
            .apply(&a)?;
        a.residual_gradient(&Array2::ones((8, 1)), &b)?;
        let steps = group.bytes_summed() - before;
        LeastSquares::new()
            .method(Method::Precondition)
            .size(200)
            .solve(&a, &b)?;
        Ok::<_, Error>((steps, group.bytes_summed() - before - steps))
    };
    let (short, tall) = (bytes_for(1000)?, bytes_for(20_000)?);
    assert_eq!((short.0, tall.0), (8 * (64 * 8 + 8), 8 * (64 * 8 + 8)));
    // The count of steps may differ by a few, and each sums a few short vectors.
    assert!(tall.1 < 2 * short.1);
    Ok(())
}

pub(crate) fn common_factor(group: &Group) -> Result<()> {
    let block = sketch_gallery::gaussian::<f64>(701, 41, 0)?;
    let share = sketch_core::RowShare::part(group.even_share(10), 10, group);
    let (r, before) = (sketch_dense::qr_factor(&block)?, group.exchanges());
    let difference = share.common_qr_factor(&block)? - &r;
    assert!(sketch_dense::norm(&difference) < 1e-14 * sketch_dense::norm(&r));
    assert_eq!(group.exchanges() > before, group.size() > 1);
    Ok(())
}
