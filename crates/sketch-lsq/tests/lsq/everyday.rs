//! Timestamps, categories, mixed units and redundant columns, each with its known answer.

use ndarray::{Array1, Array2, Axis, array, concatenate, s};
use sketch_dense::{norm, singular_values};
use sketch_gallery::{least_squares, orthonormal};
use sketch_lsq::sprs::TriMat;
use sketch_lsq::{LeastSquares, Method, Prepared, Products, Real, Seed, lstsq};

use crate::oracle::{
    EXACT_METHODS, Oracle, assert_close, by, random, random_vector, stacked_solution, with_ones,
};
use crate::table::Table;

pub(crate) const FULL_METHODS: [Method; 5] = [
    Method::Auto,
    Method::Direct,
    Method::Cholesky,
    Method::Precondition,
    Method::Iterative,
];

fn uniform(rows: usize, seed: u64) -> Array1<f64> {
    let mut rng = Seed::new(seed).rng();
    Array1::from_shape_simple_fn(rows, || rng.uniform())
}

/// Start, length, end and x, with `y = 2x + length/mean_length + 0.1N`.
pub(crate) fn intervals(
    rows: usize,
    origin: f64,
    span: f64,
    mean_length: f64,
) -> (Array2<f64>, Array1<f64>) {
    let start = (uniform(rows, 1) * span + origin).round();
    let length = ((1.0 - uniform(rows, 2)).ln() * -mean_length).round();
    let x = random_vector::<f64>(rows, 3);
    let y = &x * 2.0 + &length / mean_length + random_vector::<f64>(rows, 4) * 0.1;
    let a = ndarray::stack![Axis(1), start, length, &start + &length, x];
    (a, y)
}

fn check_intervals<T: Real>(origin: f64, span: f64, mean_length: f64, ridge: f64) {
    let (a, y) = intervals(1000, origin, span, mean_length);
    let without_end = Table::plain::<T>(a.select(Axis(1), &[0, 1, 3]), y.clone(), true, 0.0);
    let (table, optimum) = (
        Table::plain::<T>(a, y, true, ridge),
        without_end.reference().optimum,
    );
    assert!((optimum - 3.2).abs() < 0.2);
    let (a, y) = table.typed::<T>();
    for method in FULL_METHODS {
        let fit = table.options().method(method).solve(&a, &y).unwrap();
        let (x, context) = (fit.solution().mapv(T::as_f64), (T::NAME, ridge, &fit));
        assert!(fit.converged() && (x[4] - 2.0).abs() < 0.02, "{context:?}");
        assert!(
            (norm(&table.residuals(&x)) / optimum - 1.0).abs() < 1e-3,
            "{context:?}"
        );
        // The shortest solution is orthogonal to the null vector (1, 1, −1).
        let along = (x[1] + x[2] - x[3]) * mean_length;
        assert!(
            fit.is_shortest() && along.abs() < 100.0 * T::EPSILON.sqrt(),
            "{context:?}"
        );
    }
}

#[test]
fn start_end_and_length_fit_as_without_the_end() {
    for ridge in [0.0, 1.0] {
        check_intervals::<f64>(1.7e12, 864e5, 6000.0, ridge);
        check_intervals::<f32>(738_000.0, 365.0, 6.0, ridge);
    }
}

#[test]
fn the_fit_comes_before_the_shortest_solution() {
    // Here the shortest solution is a difference of columns 1e5 times as long as the fit.
    let (a, y) = intervals(500, 0.0, 1e6, 3.0);
    let flags = Array2::from_shape_fn((500, 2), |(row, column)| f64::from(row % 2 == column));
    let table = Table::plain::<f32>(
        concatenate![Axis(1), a, flags],
        y + flags.column(0),
        true,
        0.0,
    );
    let (a, y) = table.typed::<f32>();
    for method in EXACT_METHODS {
        let fit = table.options().method(method).solve(&a, &y).unwrap();
        let x = fit.solution().mapv(f64::from);
        assert!(fit.converged() && !fit.is_shortest(), "{fit:?}");
        assert!(table.objective(&x).0 < table.reference().optimum * (1.0 + 1e-5));
        // The other dependency is still split evenly.
        assert!(
            (x[5] + x[6]).abs() < 1e-4 && (x[5] - 0.5).abs() < 0.02,
            "{x}"
        );
    }
}

fn check_groups<T: Real>(time: impl Fn(f64) -> f64, slope: f64) {
    let (rows, groups) = (45_000, 9000);
    let (z, effects) = (random::<f64>(rows, 3, 1), random_vector::<f64>(groups, 2));
    let mut entries = TriMat::new((rows, groups + 2));
    let mut y = Array1::zeros(rows);
    for (row, z) in z.rows().into_iter().enumerate() {
        entries.add_triplet(row, row % groups, T::one());
        entries.add_triplet(row, groups, T::from_f64(time(z[0])));
        entries.add_triplet(row, groups + 1, T::from_f64(z[1]));
        y[row] = T::from_f64(effects[row % groups] + 0.5 * z[0] + 2.0 * z[1] + 0.3 * z[2]);
    }
    let fit = LeastSquares::new()
        .intercept(true)
        .solve(&entries.to_csr::<usize>(), &y)
        .unwrap();
    let x = fit.solution().mapv(T::as_f64);
    assert!(fit.converged() && fit.method() == Method::Iterative && fit.iterations() < 100);
    assert!(
        (fit.residual_norm() - 57.0).abs() < 1.0,
        "{}",
        fit.residual_norm()
    );
    assert!((x[groups + 1] / slope - 1.0).abs() < 0.02 && (x[groups + 2] - 2.0).abs() < 0.01);
    assert!(fit.is_shortest() && x.slice(s![1..=groups]).mean().unwrap().abs() < 1e-4);
    assert!(fit.condition() > 1e4);
}

#[test]
fn many_groups_beside_a_timestamp_are_fitted_iteratively() {
    check_groups::<f64>(|z| 1.7e12 + 1e10 * z, 5e-11);
    check_groups::<f32>(|z| (2010.0 + 5.0 * z).round(), 0.1);
}

fn check_dominant_column<T: Real>(column: Array1<f64>) {
    let (mut a, y) = (random::<f64>(60, 1500, 1), random_vector::<f64>(60, 2));
    a.column_mut(700).assign(&column);
    for (intercept, ridge) in [(false, 0.0), (true, 0.0), (true, 1.0)] {
        let table = Table::plain::<T>(a.clone(), y.clone(), intercept, ridge);
        // So long a column is as free as the intercept: project both out, and solve the rest.
        let free = table
            .a
            .slice(s![.., 700..701])
            .mapv(|entry| entry - if intercept { column[0] } else { 0.0 });
        let (basis, _) =
            sketch_dense::qr(&if intercept { with_ones(&free) } else { free }).unwrap();
        let mut rest = table.a.clone();
        rest.column_mut(700).fill(0.0);
        let across = Array2::eye(60) - basis.dot(&basis.t());
        let (rest, target) = (across.dot(&rest), across.dot(&table.b));
        let gram = rest.dot(&rest.t()) + Array2::<f64>::eye(60) * ridge;
        let expected = rest
            .t()
            .dot(&Oracle::new(&gram).solve(&target).mapv(|entry| entry.re));
        let (a, y) = table.typed::<T>();
        for method in FULL_METHODS {
            let fit = table.options().method(method).solve(&a, &y).unwrap();
            let (x, context) = (
                fit.solution().mapv(T::as_f64),
                (T::NAME, method, intercept, ridge),
            );
            assert!(fit.converged(), "{context:?}: {:e}", fit.backward_error());
            let tolerance = if method == Method::Iterative {
                T::EPSILON.sqrt()
            } else {
                1e3 * T::EPSILON
            };
            assert_close(
                &x.slice(s![usize::from(intercept)..]),
                &expected,
                tolerance.max(1e-5 * T::EPSILON.sqrt()),
                context,
            );
            if ridge == 0.0 {
                assert!(
                    norm(&table.residuals(&x)) < tolerance * norm(&table.b),
                    "{context:?}"
                );
                assert!(fit.rank().is_none_or(|rank| rank == 60), "{context:?}");
            }
        }
    }
}

#[test]
fn one_huge_column_does_not_hide_the_rest_of_a_wide_matrix() {
    check_dominant_column::<f64>(uniform(60, 3) * 3e16 + 1.7e18);
    check_dominant_column::<f32>((uniform(60, 3) + 1.0) * 1e7);
}

#[test]
fn a_wide_table_of_mixed_units_has_one_ridge_solution() {
    let units = Array1::from_shape_fn(150, |column| 10_f64.powi(column as i32 % 13 - 4));
    let offsets = Array1::from_shape_fn(150, |column| [0.0, 3.0, 1e4][column % 3]);
    let (a, y) = (
        (random::<f64>(40, 150, 1) + offsets) * units,
        random_vector::<f64>(40, 2),
    );
    for ridge in [0.1, 10.0] {
        let table = Table::plain::<f64>(a.clone(), y.clone(), true, ridge);
        for method in EXACT_METHODS {
            let fit = table.options::<f64>().method(method).solve(&a, &y).unwrap();
            assert!(fit.converged(), "{fit:?}");
            // It fits to rounding, so it is the shortest fit, which the ridge's rows give if they are
            // few enough to be dropped.
            let centred = (&a - &a.row(0)).slice_move(s![1.., ..]);
            let target = (&y - y[0]).slice_move(s![1..]);
            let expected = Oracle::new(&centred).solve(&target);
            assert_close(
                &fit.solution().slice(s![1..]),
                &expected,
                1e-7,
                (ridge, method),
            );
        }
        // With more rows than long columns, the ridge matters.
        let (a, y) = (a.mapv(|entry| entry * 1e-7), &y + 50.0);
        let expected = stacked_solution(&(&a - &a.row(0)), &y, true, ridge, &Array1::ones(40));
        for method in FULL_METHODS {
            let fit = by(method)
                .intercept(true)
                .ridge(ridge)
                .solve(&a, &y)
                .unwrap();
            assert!(fit.converged(), "{fit:?}");
            assert_close(
                &fit.solution().slice(s![1..]),
                &expected.slice(s![1..]),
                1e-8,
                (ridge, method),
            );
        }
    }
}

fn check_wide_intercept<T: Real>(ridge: f64) {
    let table = Table::plain::<T>(
        random::<f64>(60, 1500, 1) + 1.0,
        random_vector::<f64>(60, 2) + 50.0,
        true,
        ridge,
    );
    let means = table.a.mean_axis(Axis(0)).unwrap();
    let slopes = Oracle::new(&(&table.a - &means))
        .solve(&table.centred(&table.b))
        .mapv(|entry| entry.re);
    let expected = concatenate![
        Axis(0),
        array![table.b.mean().unwrap() - means.dot(&slopes)],
        slopes
    ];
    assert!((expected[0] - 50.0).abs() < 1.0);
    let (a, y) = table.typed::<T>();
    for method in FULL_METHODS {
        let fit = table.options().method(method).solve(&a, &y).unwrap();
        assert!(fit.converged());
        assert_close(
            fit.solution(),
            &expected,
            10.0 * T::EPSILON.powf(0.75),
            (T::NAME, method),
        );
        assert!(
            fit.rank()
                .is_none_or(|rank| rank == if ridge > 0.0 { 1501 } else { 60 })
        );
    }
}

#[test]
fn the_intercept_of_a_wide_fit_is_free() {
    check_wide_intercept::<f32>(1e-8);
    check_wide_intercept::<f64>(0.0);
}

fn check_indicators<T: Real>(options: LeastSquares<T>, tolerance: f64) {
    let a = Array2::from_shape_fn((3000, 3), |(row, column)| {
        f64::from((row % 6).min(2) == column)
    });
    for constant in [0.0, 1000.0] {
        let y = a.dot(&array![49.0, 48.0, 53.0]) + constant;
        let fit = options
            .clone()
            .intercept(true)
            .solve(&a.mapv(T::from_f64), &y.mapv(T::from_f64))
            .unwrap();
        let error = fit.solution().mapv(T::as_f64) - array![50.0 + constant, -1.0, -2.0, 3.0];
        assert!(fit.converged() && norm(&error) < tolerance, "{fit:?}");
    }
}

#[test]
fn a_constant_added_to_y_moves_only_the_intercept() {
    for method in FULL_METHODS.into_iter().chain([Method::SketchAndSolve]) {
        check_indicators::<f64>(by(method), 1e-9);
        check_indicators::<f32>(by(method).ridge(1e-8), 1e-3);
    }
    check_indicators::<f64>(by(Method::Auto).norm(1.0), 1e-9);
    check_indicators::<f64>(by(Method::SketchAndSolve).norm(3.0), 1e-9);
}

#[test]
fn projectors_have_their_true_rank() {
    let q = orthonormal::<f64>(300, 100, 1).unwrap();
    let x = random::<f64>(90, 60, 2);
    let inverse = sketch_dense::solve(&x.t().dot(&x), &x.t()).unwrap();
    for (a, rank) in [
        (q.dot(&q.t()), 100),
        (Array2::eye(90) - x.dot(&inverse), 30),
    ] {
        let b = random_vector::<f64>(a.nrows(), 3);
        for method in EXACT_METHODS {
            let fit = by(method).solve(&a, &b).unwrap();
            assert_eq!(
                (fit.rank(), fit.converged()),
                (Some(rank), true),
                "{method}"
            );
            // A projector is its own pseudoinverse.
            assert_close(fit.solution(), &a.dot(&b), 1e-12, method);
        }
    }
}

#[test]
fn reports_are_in_the_users_units() {
    let a = random::<f64>(3000, 6, 1) * array![1.0, 1e3, 0.01, 1.0, 5.0, 1.0]
        + array![0.0, 1e5, 3.0, -200.0, 2010.0, 0.0];
    let b = a.column(3).to_owned() + random_vector::<f64>(3000, 2);
    let wide = concatenate![
        Axis(1),
        a.slice(s![..20, ..]),
        random::<f64>(20, 300, 3) + 1.0
    ];
    for (a, is_wide) in [(&a, false), (&wide, true)] {
        let (whole, b) = (with_ones(a), b.slice(s![..a.nrows()]));
        let values = singular_values(&whole).unwrap();
        for method in EXACT_METHODS {
            let prepared = by(method).intercept(true).prepare(a).unwrap();
            let condition = prepared.solve(&b).unwrap().condition();
            assert!(
                (0.4..2.5).contains(&(condition * values.last().unwrap() / values[0])),
                "{method} {condition}"
            );
            let inverse = prepared
                .preconditioner()
                .unwrap()
                .to_dense_matrix()
                .unwrap();
            let whitened = singular_values(&if is_wide {
                whole.t().dot(&inverse)
            } else {
                whole.dot(&inverse)
            })
            .unwrap();
            assert!(
                whitened.iter().all(|value| (0.5..2.0).contains(value)),
                "{method} {whitened}"
            );
        }
    }
    let stopped = by(Method::Precondition)
        .intercept(true)
        .max_iterations(1)
        .solve(&a, &b)
        .unwrap();
    let whole = with_ones(&a);
    let units = Array1::from(sketch_dense::column_norms(&whole));
    let as_given = Oracle::new(&whole).backward_error(&b, stopped.solution());
    let scaled = Oracle::new(&(&whole / &units)).backward_error(&b, &(stopped.solution() * &units));
    assert!(
        !stopped.converged()
            && (0.5..2.0).contains(&(stopped.backward_error() / as_given.max(scaled)))
    );
}

#[test]
fn lost_digits_in_the_coefficients_are_estimated() {
    for (condition, residual, has_digits) in
        [(1e4, 1e-2, true), (1e8, 1e-6, true), (1e12, 1e-2, false)]
    {
        let (a, b, x) = least_squares::<f64>(2000, 10, condition, residual, 1)
            .unwrap()
            .into_parts();
        let fit = lstsq(&a, &b).unwrap();
        let error = norm(&(fit.solution() - &x)) / norm(fit.solution());
        assert!(error <= fit.coefficient_error(), "{error:e} {fit:?}");
        assert_eq!(
            (error < 0.1, fit.coefficient_error() < 1.0),
            (has_digits, has_digits)
        );
    }
}

#[test]
fn a_wide_solve_that_runs_out_of_steps_keeps_what_it_has() {
    let a = random::<f64>(30, 2000, 1) * Array1::linspace(1.0, 10.0, 2000);
    let b = random_vector::<f64>(30, 2);
    let fit = by(Method::Precondition)
        .max_iterations(3)
        .solve(&a, &b)
        .unwrap();
    assert!(
        !fit.converged() && fit.residual_norm() < 0.1 * norm(&b),
        "{}",
        fit.residual_norm()
    );
}

#[test]
fn a_prepared_matrix_can_be_lent_for_less_than_it_lives() {
    fn solve<'a>(prepared: &'a Prepared<'a, f64>) -> f64 {
        prepared.solve(&array![2.0]).unwrap().solution()[0]
    }
    let a = array![[1.0, 1.0]];
    let prepared = LeastSquares::new().prepare(&a).unwrap();
    assert!((solve(&prepared) - 1.0).abs() < 1e-15);
}

#[test]
fn the_rounding_of_many_rows_does_not_hide_the_shortest_solution() {
    let (a, y) = intervals(2_000_000, 738_000.0, 365.0, 6.0);
    let (a, y) = (a.mapv(|entry| entry as f32), y.mapv(|entry| entry as f32));
    let fit = by(Method::Direct).intercept(true).solve(&a, &y).unwrap();
    let x = fit.solution();
    assert!(fit.converged() && fit.is_shortest(), "{fit:?}");
    assert!((x[1] + x[2] - x[3]).abs() < 1e-3 * x[2], "{x}");
}
