//! What a fit says of itself: R², estimates and warnings.

use ndarray::{Array1, Array2, array, s};
use sketch_dense::norm;
use sketch_lsq::{Concern, FnOperator, LeastSquares, Method, Operator, Products, StandardErrors};

use crate::oracle::{by, random, random_vector, to_sparse};
use crate::table::Table;

#[test]
fn a_constant_column_is_an_intercept_for_r_squared() {
    let b = array![0.0, 2.0, 1.0, 3.0, 2.0, 4.0] + 100.0;
    // Sxy² over Sxx·Syy; and what the same residual leaves about zero.
    let about_mean = 11.0_f64.powi(2) / (17.5 * 10.0);
    for last in [2.5, 2.5 + 1e-3] {
        let mut a = Array2::from_shape_fn((6, 2), |(row, column)| [row as f64, 2.5][column]);
        a[[5, 1]] = last;
        let (csr, is_constant) = (to_sparse(&a), last == 2.5);
        let (csc, transposed) = (csr.to_csc(), a.t());
        let free = FnOperator::new((6, 2), |x| a.times(&x), |y| transposed.times(&y));
        let check = |found: f64, has_constant: bool| {
            assert_eq!(has_constant, is_constant);
            match is_constant {
                true => assert!((found - about_mean).abs() < 1e-10, "{found}"),
                false => assert!(found > 0.9999),
            }
        };
        let forms: [&dyn Operator<Elem = f64>; 4] = [&a, &csr, &csc, &free];
        for form in forms {
            let prepared = LeastSquares::new().prepare(form).unwrap();
            for fit in [LeastSquares::new().solve(form, &b), prepared.solve(&b)] {
                let fit = fit.unwrap();
                check(fit.r_squared(), fit.has_constant());
            }
            let robust = LeastSquares::new().norm(1.0).solve(form, &b).unwrap();
            assert_eq!(robust.r_squared() <= about_mean, is_constant);
        }
        let mut stream = LeastSquares::new().one_pass(2, 1).unwrap();
        for rows in [0..5, 5..6] {
            stream
                .push(&a.slice(s![rows.clone(), ..]), &b.slice(s![rows]))
                .unwrap();
        }
        assert_eq!(stream.finish().unwrap().has_constant(), is_constant);
    }
}

#[test]
fn a_sketch_of_noise_claims_no_fit_and_no_digit() {
    let (rows, mut total_error) = (10_000, 0.0);
    for seed in 0..20 {
        let (a, b) = (
            random::<f64>(rows, 4, seed),
            random_vector::<f64>(rows, 100 + seed),
        );
        let table = Table::plain::<f64>(a.clone(), b.clone(), true, 0.0);
        let options = by(Method::SketchAndSolve).intercept(true).seed(seed);
        let mut stream = options.one_pass(4, 1).unwrap();
        stream.push(&a, &b).unwrap();
        let fit = stream.finish().unwrap();
        let residuals = fit
            .residuals(&a, &b.clone().insert_axis(ndarray::Axis(1)))
            .unwrap();
        let truth = 1.0 - (norm(&residuals) / norm(&table.centred(&b))).powi(2);
        // It is off by 2(χ² − 4)/180, for 4 degrees and 180 rows. One χ² in 10⁵ is above 28.
        assert!(fit.is_residual_estimated() && (fit.r_squared()[0] - truth).abs() < 0.27);
        total_error += fit.r_squared()[0] - truth;
        let fit = fit.with_residuals(&residuals).unwrap();
        assert!(!fit.is_residual_estimated() && (fit.r_squared()[0] - truth).abs() < 1e-12);

        let measured = options.solve(&a, &b).unwrap();
        let error = table.coefficient_error(measured.solution(), &table.exact_slopes().unwrap());
        assert!(!measured.is_residual_estimated() && measured.warnings().is_empty());
        assert!(error > 0.5 && measured.coefficient_error() > error / 10.0);
    }
    // Four standard errors.
    assert!((total_error / 20.0).abs() < 0.028, "{total_error}");
}

#[test]
fn the_coefficient_error_covers_a_wide_sparse_table_with_a_tiny_ridge() {
    for seed in 0..40 {
        let mut rng = sketch_lsq::Seed::new(seed).rng();
        let a = random::<f64>(30, 40, seed).mapv(|entry| entry * f64::from(rng.uniform() < 0.04));
        let table = Table::plain::<f64>(a, random_vector(30, 100 + seed), true, 1e-10);
        let (exact, csr) = (table.exact_slopes().unwrap(), to_sparse(&table.a));
        for method in [
            Method::Auto,
            Method::Direct,
            Method::Precondition,
            Method::Iterative,
        ] {
            for form in [&table.a as &dyn Operator<Elem = f64>, &csr] {
                let fit = table
                    .options()
                    .method(method)
                    .solve(form, &table.b)
                    .unwrap();
                let error = table.coefficient_error(fit.solution(), &exact);
                let estimate = fit.coefficient_error();
                assert!(
                    error <= 10.0 * estimate,
                    "{seed} {method}: {error:e}, {estimate:e}"
                );
            }
        }
    }
}

#[test]
fn dependent_columns_and_idle_options_are_warned_of() {
    let (mut a, b) = (random::<f64>(50, 3, 1), Array1::linspace(0.0, 1.0, 50));
    assert!(
        LeastSquares::new()
            .solve(&a, &b)
            .unwrap()
            .warnings()
            .is_empty()
    );
    let idle = by(Method::Direct).size(20).solve(&a, &b).unwrap();
    assert_eq!(idle.warnings()[0].concern(), Concern::Options);
    assert!(
        idle.warnings()[0]
            .with_flags()
            .starts_with("--size had no effect")
    );

    let first = a.column(0).to_owned();
    a.column_mut(2).assign(&first);
    let options = LeastSquares::new().intercept(true);
    let fit = options
        .standard_errors(StandardErrors::Classical)
        .solve(&a, &b)
        .unwrap();
    let [rank, free] = fit.warnings() else {
        panic!("{fit:?}")
    };
    assert!(rank.to_string().contains("the rank is 3") && free.coefficients() == [1, 3]);
}
