use std::f64::consts::PI;

use sketch_dense::hermitian_eigen;
use sketch_gallery::*;

use crate::assert_close;

#[test]
fn the_number_of_entries_is_exact() {
    for (rows, columns, entries) in [
        (1, 1, 1),
        (50, 7, 0),
        (50, 7, 13),
        (50, 7, 350),
        (3, 900, 2000),
    ] {
        assert_eq!(
            sparse_uniform::<Complex32>(rows, columns, entries, 1)
                .unwrap()
                .nnz(),
            entries
        );
        assert_eq!(
            sparse_power_law::<f64>(rows, columns, entries, 30.0, 1)
                .unwrap()
                .nnz(),
            entries
        );
    }
    assert!(sparse_uniform::<f64>(2, 2, 5, 1).is_err());
}

#[test]
fn columns_follow_the_power_law() {
    let draws = 30_000;
    let a = sparse_power_law::<f64>(draws, 4, draws, 1.0, 2)
        .unwrap()
        .to_csc();
    let share = |column: sprs::CsVecView<'_, f64>| column.nnz() as f64 / draws as f64;
    let mut shares: Vec<f64> = a.outer_iterator().map(share).collect();
    shares.sort_by(f64::total_cmp);
    // By Hoeffding's inequality, a false alarm has odds under 1e-6.
    assert_close(shares, &[0.12, 0.16, 0.24, 0.48], 0.0165);
}

#[test]
fn laplacians_have_their_eigenvalues() {
    let line = |i: usize, order: f64| 2.0 - 2.0 * (i as f64 * PI / order).cos();
    let path: Vec<f64> = (0..6).rev().map(|i| line(i, 6.0)).collect();
    assert_close(
        hermitian_eigen(&path_laplacian::<f64>(6).unwrap().to_dense())
            .unwrap()
            .0,
        &path,
        1e-13,
    );
    let mut grid: Vec<f64> = (0..16)
        .map(|n| line(n / 4 + 1, 5.0) + line(n % 4 + 1, 5.0))
        .collect();
    grid.sort_by(|a, b| b.total_cmp(a));
    assert_close(
        hermitian_eigen(&poisson::<f64>(4).unwrap().to_dense())
            .unwrap()
            .0,
        &grid,
        1e-13,
    );
    assert!(poisson::<f64>(0).is_err() && poisson::<f64>(usize::MAX).is_err());
}
