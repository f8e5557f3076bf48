//! Each routine against its defining identity, with products formed by the schoolbook sum.

use sketch_dense::ndarray::{Array2, ArrayRef2, array, s};
use sketch_dense::*;

const SHAPES: [(usize, usize); 10] = [
    (0, 0),
    (0, 3),
    (3, 0),
    (1, 1),
    (1, 5),
    (5, 1),
    (7, 7),
    (31, 13),
    (13, 31),
    (150, 101),
];

fn irregular<T: Scalar>(rows: usize, columns: usize) -> Array2<T> {
    let mut state = (rows * 131 + columns) as u64;
    let mut next = || {
        state = state
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    };
    Array2::from_shape_simple_fn((rows, columns), || Complex64::new(next(), next()).convert())
}

fn schoolbook<T: Scalar>(a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> Array2<T> {
    Array2::from_shape_fn((a.nrows(), b.ncols()), |(i, j)| {
        (0..a.ncols()).map(|k| a[[i, k]] * b[[k, j]]).sum()
    })
}

#[track_caller]
fn assert_close<T: Scalar>(found: &ArrayRef2<T>, expected: &ArrayRef2<T>) {
    assert_eq!(found.dim(), expected.dim());
    let error = norm(&(found - expected));
    assert!(
        error <= 100.0 * T::EPSILON * norm(expected),
        "{} error {error:e}",
        T::NAME
    );
}

#[track_caller]
fn assert_orthonormal<T: Scalar>(q: &ArrayRef2<T>) {
    assert_close(&schoolbook(&to_adjoint(q), q), &Array2::eye(q.ncols()));
}

fn products<T: Scalar>() {
    for (rows, columns) in SHAPES {
        let (a, b) = (irregular::<T>(rows, columns), irregular::<T>(rows, 4));
        let expected = schoolbook(&to_adjoint(&a), &b);
        assert_close(&product(adjoint(&a), &b), &expected);
        assert_close(&product(adjoint(&to_column_major(&a)), &b), &expected);
        let (a_flipped, b_flipped) = (a.slice(s![..;-1, ..]), b.slice(s![..;-1, ..]));
        assert_close(&product(adjoint(a_flipped), b_flipped), &expected);
        let mut twice = expected.clone();
        add_product(&mut twice, T::one(), adjoint(&a), &b);
        assert_close(&twice, &(&expected + &expected));
        assert_close(&gram(&a), &schoolbook(&to_adjoint(&a), &a));
    }
    // Large enough to be cut into strips, of rows and then of columns.
    for (rows, columns) in [(333, 70), (70, 333)] {
        let (a, b) = (irregular::<T>(101, rows), irregular::<T>(101, columns));
        let mut sum = schoolbook(&to_adjoint(&a), &b);
        let expected = &sum * T::from_f64(3.0);
        add_product(&mut sum, T::from_f64(2.0), adjoint(&a), &b);
        assert_close(&sum, &expected);
    }
    let (row, b) = (irregular::<T>(1, 20), irregular::<T>(20, 20));
    let repeated = row.broadcast((30, 20)).unwrap();
    assert_close(&product(repeated, &b), &schoolbook(&repeated, &b));
}

fn awkward_matrices<T: Scalar>() -> Vec<Array2<T>> {
    let extreme = if T::EPSILON < 1e-10 { 1e200 } else { 1e25 };
    let mut all: Vec<_> = SHAPES
        .map(|(rows, columns)| irregular(rows, columns))
        .into();
    all.extend([
        Array2::zeros((9, 4)),
        Array2::ones((60, 50)),
        irregular(20, 9) * T::from_f64(extreme),
        irregular(20, 9) * T::from_f64(1.0 / extreme),
        Array2::from_shape_fn((200, 60), |(i, j)| T::from_f64(1.0 / (i + j + 1) as f64)),
    ]);
    all
}

fn qr_and_svd<T: Scalar>() {
    for a in awkward_matrices::<T>() {
        let (q, r) = qr(&a).unwrap();
        assert_orthonormal(&q);
        assert_close(&schoolbook(&q, &r), &a);
        assert!(
            r.indexed_iter()
                .all(|((i, j), entry)| i <= j || entry.is_zero())
        );
        assert!(r.diag().iter().all(|d| d.modulus() == d.real_part()));

        let (u, values, v_adjoint) = svd(&a).unwrap();
        assert_orthonormal(&u);
        assert_orthonormal(&to_adjoint(&v_adjoint));
        assert_close(
            &schoolbook(&(&u * &values.mapv(T::from_real)), &v_adjoint),
            &a,
        );
        assert!(values.iter().is_sorted_by(|a, b| a >= b));
        let alone = singular_values(&a).unwrap();
        assert!(norm(&(&alone - &values)) <= 100.0 * T::EPSILON * norm(&values));
    }
}

fn banded_factor<T: Scalar>() {
    let a = irregular::<T>(30_001, 14);
    assert_close(&qr_factor(&a).unwrap(), &qr(&a).unwrap().1);
}

fn tall_blocks<T: Scalar>() {
    let a = irregular::<T>(1_301, 131);
    let expected = schoolbook(&to_adjoint(&a), &a);
    for mut a in [to_column_major(&a), a] {
        assert_close(&gram(&a), &expected);
        solve_upper_from_right(&cholesky(&expected).unwrap(), &mut a);
        assert_orthonormal(&a);
    }
}

fn hermitian_routines<T: Scalar>() {
    for order in [1, 2, 17, 140] {
        let a = gram(&irregular::<T>(4 * order, order));
        let (values, vectors) = hermitian_eigen(&a).unwrap();
        assert_orthonormal(&vectors);
        assert_close(
            &schoolbook(&a, &vectors),
            &(&vectors * &values.mapv(T::from_real)),
        );
        assert!(values.iter().is_sorted_by(|a, b| a >= b));

        let r = cholesky(&a).unwrap();
        assert_close(&schoolbook(&to_adjoint(&r), &r), &a);
        for width in [1, 3] {
            let x = irregular::<T>(order, width);
            let mut b = schoolbook(&a, &x);
            assert_close(&solve(&a, &b).unwrap(), &x);
            solve_upper_adjoint(&r, &mut b);
            solve_upper(&r, &mut b);
            assert_close(&b, &x);
            let mut row = schoolbook(&x.t(), &r);
            solve_upper_from_right(&r, &mut row);
            assert_close(&row, &x.t());
        }
    }
}

macro_rules! in_every_scalar_type {
    ($($check:ident),*) => {
        mod in_every_scalar_type {$(
            #[test]
            fn $check() {
                super::$check::<f32>();
                super::$check::<f64>();
                super::$check::<sketch_dense::Complex32>();
                super::$check::<sketch_dense::Complex64>();
            }
        )*}
    };
}

in_every_scalar_type!(
    products,
    qr_and_svd,
    banded_factor,
    tall_blocks,
    hermitian_routines
);

#[test]
fn qr_keeps_a_column_that_is_nearly_dependent() {
    let mut a = irregular::<f64>(20_000, 2);
    let nudged = &a.column(0) + &a.column(1) * 1e-13;
    let expected = 1e-13 * norm(&a.column(1));
    a.column_mut(1).assign(&nudged);
    let found = qr_factor(&a).unwrap()[[1, 1]];
    assert!(
        (found / expected - 1.0).abs() < 0.05,
        "{found:e} against {expected:e}"
    );
}

#[test]
fn norms_are_right_at_every_scale() {
    for scale in [1e-300, 1e-160, 1.0, 1e160, 1e300] {
        let a: Array2<f64> = array![[3.0, 5.0], [4.0, 12.0]] * scale;
        let norms = column_norms(&a);
        assert!((norms[0] / scale - 5.0).abs() < 1e-14 && (norms[1] / scale - 13.0).abs() < 1e-14);
    }
}

#[test]
fn bad_input_is_a_typed_error() {
    let mut a = irregular::<f64>(5, 3);
    assert_eq!(
        cholesky(&a),
        Err(Error::NotSquare {
            rows: 5,
            columns: 3
        })
    );
    a[[3, 1]] = f64::NAN;
    let expected = Error::NonFinite { row: 3, column: 1 };
    assert_eq!(qr_factor(&a).unwrap_err(), expected);
    assert_eq!(svd(&a).unwrap_err(), expected);
    let indefinite = array![[1.0, 2.0], [2.0, 1.0]];
    assert_eq!(cholesky(&indefinite), Err(Error::NotPositiveDefinite));
    assert_eq!(
        solve(&Array2::zeros((2, 2)), &indefinite),
        Err(Error::Singular)
    );
    let dependent = array![[1.0, 2.0, 3.0], [4.0, 5.0, 6.0], [7.0, 8.0, 9.0]];
    assert_eq!(solve(&dependent, &Array2::eye(3)), Err(Error::Singular));
}

#[test]
fn copies_between_layouts_keep_every_entry() {
    let a = irregular::<f64>(131, 71);
    for view in [
        a.view(),
        a.t(),
        a.slice(s![..;-1, ..]),
        a.slice(s![..;2, ..;-3]),
        a.slice(s![..1, ..]),
    ] {
        assert_eq!(to_row_major(&view), view);
        assert_eq!(to_column_major(&view), view);
    }
}

#[test]
fn stacked_triangles_merge_to_a_factor_of_their_gram_matrix() {
    let entry = |(i, j): (usize, usize)| match i % 101 <= j {
        true => Complex64::cis((i * i + 3 * i * j) as f64),
        false => Complex64::default(),
    };
    for rows in [0, 60, 202, 250] {
        let stacked = Array2::from_shape_fn((rows, 101), entry);
        let r = merged_qr_factor(&stacked).unwrap();
        let (found, expected) = (to_adjoint(&r).dot(&r), to_adjoint(&stacked).dot(&stacked));
        assert!(norm(&(found - &expected)) <= 1e-14 * norm(&expected));
        assert!(
            r.indexed_iter()
                .all(|((i, j), entry)| i <= j || entry.is_zero())
        );
    }
}
