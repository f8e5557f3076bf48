//! The right preconditioner.

use sketch_balance::ndarray::{Array2, Axis, concatenate};
use sketch_balance::{Balance, Complex64, CountSketch, Precondition, Products, preconditioner};
use sketch_dense::{norm, svd, to_adjoint};
use sketch_gallery::{coherent, gaussian, spectrum, with_spectrum};

use crate::condition;

/// A Gaussian sketch of 8n rows, n = 40, gives more than this with odds below 1e-4.
const GOOD_CONDITION: f64 = 4.0;

#[test]
fn the_condition_is_near_two_whatever_that_of_the_matrix() {
    for kappa in [1e1, 1e6, 1e12] {
        let a = with_spectrum::<Complex64>(1500, 40, &spectrum::geometric(40, 1.0, 1.0 / kappa), 1)
            .unwrap();
        for found in [
            preconditioner(&a).unwrap(),
            Balance::clipped().compute(&a).unwrap().preconditioner(),
        ] {
            assert!(condition(&a.dot(&found.to_dense_matrix().unwrap()), 40) < GOOD_CONDITION);
            assert!(found.rank() == 40 && (0.5..2.0).contains(&(found.condition() / kappa)));
            sketch_core::check_adjoint(&found).unwrap();
        }
    }
}

#[test]
fn a_deficient_matrix_gets_columns_in_its_row_space() {
    let units = Array2::from_shape_fn((1, 12), |(_, column)| 3_f64.powi(column as i32 % 5));
    let a = with_spectrum::<f64>(500, 12, &spectrum::linear(7, 2.0, 1.0), 1).unwrap() * units;
    let (_, _, v_adjoint) = svd(&a).unwrap();
    let (rows, null) = v_adjoint.view().split_at(Axis(0), 7);
    for found in [
        preconditioner(&a).unwrap(),
        Balance::geometric().compute(&a).unwrap().preconditioner(),
    ] {
        let dense = found.to_dense_matrix().unwrap();
        assert!(found.rank() == 7 && condition(&a.dot(&dense), 7) < GOOD_CONDITION);
        assert!(norm(&null.dot(&dense)) < 1e-12 * norm(&dense));
        let mut projector = Array2::eye(12);
        found.project(&mut projector).unwrap();
        assert!(norm(&(projector - to_adjoint(&rows).dot(&rows))) < 1e-12);
    }
}

#[test]
fn lost_rank_is_told_from_true_deficiency() {
    let a = coherent::<f64>(2000, 40).unwrap();
    let options = Precondition::new().sketch(CountSketch::new()).size(60);
    let sketched = options.draw(a.dim(), 0).unwrap().apply(&a).unwrap();
    assert!(options.factor(&sketched).unwrap().rank() < 40);
    assert!(options.factor_checked(&sketched, &a).unwrap().is_none());
    assert_eq!(options.compute(&a).unwrap().rank(), 40);
}

#[test]
fn a_ridge_is_stacked_under_the_matrix() {
    let a = gaussian::<f64>(30, 5, 1).unwrap();
    let mut damping = Array2::eye(5) * 3.0;
    damping[[0, 0]] = 0.0;
    let exact = Precondition::new()
        .ridge(9.0)
        .spare(1)
        .factor(&a)
        .unwrap()
        .to_dense_matrix()
        .unwrap();
    assert!(condition(&concatenate![Axis(0), a, damping].dot(&exact), 5) - 1.0 < 1e-13);
    assert!(Precondition::new().ridge(-1.0).compute(&a).is_err());
}
