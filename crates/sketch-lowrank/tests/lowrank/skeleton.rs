//! Interpolative and CUR decompositions.

use sketch_core::check_adjoint;
use sketch_dense::{adjoint, product, qr};
use sketch_lowrank::ndarray::{Array2, Axis};
use sketch_lowrank::*;

use crate::known::*;

#[test]
fn the_coefficients_are_the_best_for_the_chosen_columns() {
    fn check<T: Scalar>() {
        let values = spectrum(80, |i| 0.7_f64.powf(i));
        let a = with_values::<T>((100, 80), &values);
        let id = interpolative(&a, 12).unwrap();
        for id in [id.clone(), id.truncate(5).unwrap()] {
            let columns = a.select(Axis(1), id.column_indices());
            assert_eq!(id.columns(), &Submatrix::Dense(columns.clone()));
            assert_eq!(
                id.coefficients().select(Axis(1), id.column_indices()),
                Array2::eye(id.rank())
            );
            let (q, _) = qr(&columns).unwrap();
            assert!(true_error(&product(&q, &product(adjoint(&q), &a)), &id) < 100.0 * T::EPSILON);
            assert!(true_error(&a, &id) < 3.0 * best_error(&values, id.rank()));
            assert_estimates::<T>(id.relative_error(), true_error(&a, &id));
        }
    }
    in_every_type!(check);
}

#[test]
fn pivoting_finds_a_small_column_among_large_copies() {
    let mut a = gaussian::<f64>(40, 1, 0)
        .broadcast((40, 30))
        .unwrap()
        .to_owned();
    a.column_mut(17)
        .assign(&(gaussian::<f64>(40, 1, 1) * 1e-10).column(0));
    let id = interpolative(&a, 2).unwrap();
    assert!(id.column_indices()[1] == 17 && true_error(&a, &id) < 1e-14);
}

#[test]
fn cur_of_a_sparse_matrix_holds_its_own_sparse_rows_and_columns() {
    let mut dense = gaussian::<Complex64>(120, 90, 0);
    for ((_, column), entry) in dense.indexed_iter_mut() {
        *entry *= if entry.norm() > 1.4 {
            0.8_f64.powi(column as i32)
        } else {
            0.0
        };
    }
    let (values, csr) = (exact_values(&dense), sparse(&dense));
    for a in [csr.to_csc(), csr] {
        let parts = cur(&a, 15).unwrap();
        for parts in [parts.clone(), parts.truncate(6).unwrap()] {
            let columns = sparse(&dense.select(Axis(1), parts.column_indices())).to_csc();
            let rows = sparse(&dense.select(Axis(0), parts.row_indices()));
            assert_eq!(parts.columns(), &Submatrix::Sparse(columns));
            assert_eq!(parts.rows(), &Submatrix::Sparse(rows));
            assert!((parts.relative_error() / true_error(&dense, &parts) - 1.0).abs() < 1e-8);
            assert!(parts.relative_error() < 4.0 * best_error(&values, parts.rank()));
            check_adjoint(&parts).unwrap();
        }
    }
}

#[test]
fn on_a_steep_spectrum_cur_stops_near_the_root_of_epsilon_and_says_so() {
    let a = with_values::<f64>((100, 80), &spectrum(80, |i| 0.3_f64.powf(i)));
    assert!(true_error(&a, &interpolative(&a, 30).unwrap()) < 1e-13);
    let parts = cur(&a, 30).unwrap();
    let error = true_error(&a, &parts);
    assert!(
        error < 1e-7 && (0.3..3.0).contains(&(parts.relative_error() / error)),
        "{error:e}"
    );
}
