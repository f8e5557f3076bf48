use sketch_core::ndarray::{Array1, Array2, Axis};
use sketch_core::*;
use sketch_dense::{qr, to_adjoint, to_column_major};

use crate::{assert_close, random};

fn assert_factors<T: Scalar>(block: Array2<T>) {
    let (q, r) = orthonormalize(block.clone(), RowShare::whole(block.nrows())).unwrap();
    assert_close(&to_adjoint(&q).dot(&q), &Array2::eye(q.ncols()));
    assert_close(&q.dot(&r), &block);
}

#[test]
fn a_basis_is_orthonormal_at_any_condition_and_scale() {
    let (left, right) = (
        qr(&random::<f64>(300, 12)).unwrap().0,
        qr(&random::<f64>(12, 12)).unwrap().0,
    );
    for digits in 0..20 {
        let values = Array1::logspace(10.0, 0.0, -f64::from(digits), 12);
        let block = (&left * &values).dot(&right);
        for scale in [1e-170, 1e-155, 1.0, 1e170] {
            assert_factors(&block * scale);
        }
        assert_factors(block.mapv(|entry| Complex32::new(0.6, 0.8) * entry as f32));
    }
    assert_factors(Array2::<f64>::zeros((40, 3)));
    assert_factors(Array2::<f64>::ones((40, 3)));
    assert_factors(random::<Complex64>(3, 5));
    // In several bands, with a condition that needs the second step.
    let tall = (random::<f64>(7001, 12) * Array1::logspace(10.0, 0.0, -4.0, 12)).dot(&right);
    assert_factors(to_column_major(&tall));
    assert_factors(tall);
}

#[test]
fn leverage_scores_are_near_the_exact_ones() {
    for columns in [10, 80] {
        let mut a = random::<f64>(3000, columns) + 0.1;
        a.row_mut(5).mapv_inplace(|entry| entry * 1e3);
        let exact = qr(&a)
            .unwrap()
            .0
            .mapv(|entry| entry * entry)
            .sum_axis(Axis(1));
        a.column_mut(0).mapv_inplace(|entry| entry * 1e-30);
        let scores = leverage_scores(&a).unwrap();
        assert!((scores.sum() - columns as f64).abs() < 1e-9);
        // 64 probes alone leave a factor of 3 with odds under 1e-7 for each row.
        assert!(
            (&scores / &exact)
                .iter()
                .all(|ratio| (1.0 / 3.0..3.0).contains(ratio))
        );
    }
    assert_eq!(
        leverage_scores(&Array2::<f64>::zeros((500, 2)))
            .unwrap()
            .sum(),
        0.0
    );
}
