//! Public data sets with certified answers, found through `SKETCH_DATA`.

use std::path::PathBuf;

use ndarray::{Array1, Array2};
use sketch_io::{Matrix, Reader};
use sketch_lsq::{Krylov, Method, Products, StandardErrors, lstsq};

use crate::oracle::{EXACT_METHODS, Oracle, by, random_vector, to_sparse, with_ones};

fn path(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("SKETCH_DATA").expect("SKETCH_DATA names the data folder"))
        .join(name)
}

fn matrix(name: &str) -> Matrix<f64> {
    sketch_io::read(path(name)).unwrap().into_matrix()
}

/// The design matrix, the observations and the certified coefficients.
fn nist(name: &str) -> (Array2<f64>, Array1<f64>, Array1<f64>) {
    let text = std::fs::read_to_string(path(&format!("nist/{name}.dat"))).unwrap();
    let lines: Vec<Vec<&str>> = text
        .lines()
        .map(|line| line.split_whitespace().collect())
        .collect();
    let parameter = |words: &Vec<&str>| {
        Some((
            words.first()?.strip_prefix('B')?.parse::<i32>().ok()?,
            words.get(1)?.parse::<f64>().ok()?,
        ))
    };
    let (powers, certified): (Vec<i32>, Vec<f64>) =
        lines[..60].iter().filter_map(parameter).unzip();
    let numbers = |words: &Vec<&str>| words.iter().map(|word| word.parse().unwrap()).collect();
    let rows: Vec<Vec<f64>> = lines[60..]
        .iter()
        .filter(|words| !words.is_empty())
        .map(numbers)
        .collect();
    let entry = |(row, column): (usize, usize)| match rows[row].as_slice() {
        [_, x] => x.powf(powers[column].into()),
        predictors if column > 0 => predictors[column],
        _ => 1.0,
    };
    (
        Array2::from_shape_fn((rows.len(), powers.len()), entry),
        rows.iter().map(|row| row[0]).collect(),
        certified.into(),
    )
}

#[test]
#[ignore = "needs SKETCH_DATA"]
fn every_nist_set_is_within_a_digit_of_householder_qr() {
    // The worst relative error of a coefficient from LAPACK's Householder QR.
    let sets = [
        ("Filip", 3e-8),
        ("Longley", 1e-11),
        ("NoInt1", 2e-15),
        ("NoInt2", 8e-16),
        ("Norris", 8e-13),
        ("Pontius", 6e-13),
        ("Wampler1", 6e-10),
        ("Wampler2", 2e-14),
        ("Wampler3", 8e-10),
        ("Wampler4", 1e-8),
        ("Wampler5", 1e-6),
    ];
    for (name, of_qr) in sets {
        let (a, b, certified) = nist(name);
        for method in [Method::Auto, Method::Precondition, Method::Cholesky] {
            for fit in [
                by(method).solve(&a, &b).unwrap(),
                by(method).solve(&to_sparse(&a), &b).unwrap(),
            ] {
                let worst = (fit.solution() / &certified - 1.0)
                    .fold(0.0, |worst, error| error.abs().max(worst));
                assert!(
                    fit.converged() && worst <= 10.0 * of_qr,
                    "{name} {method}: {worst:e}"
                );
            }
        }
    }
}

/// The certified standard errors, and R².
fn nist_statistics(name: &str) -> (Array1<f64>, f64) {
    let text = std::fs::read_to_string(path(&format!("nist/{name}.dat"))).unwrap();
    let last_of = |start: &'static str| {
        let lines = text
            .lines()
            .skip(30)
            .take(30)
            .filter(move |line| line.trim_start().starts_with(start));
        lines.map(|line| {
            line.split_whitespace()
                .last()
                .unwrap()
                .parse::<f64>()
                .unwrap()
        })
    };
    (last_of("B").collect(), last_of("R-Squared").next().unwrap())
}

#[test]
#[ignore = "needs SKETCH_DATA"]
fn nist_standard_errors_and_r_squared_are_within_two_digits_of_the_coefficients() {
    // The certified values have 15 digits.
    const CERTIFIED: f64 = 1e-15;
    let others = ["Filip", "Longley", "NoInt1", "NoInt2", "Norris", "Pontius"].map(String::from);
    for name in others
        .into_iter()
        .chain((1..=5).map(|number| format!("Wampler{number}")))
    {
        let ((a, b, coefficients), (errors, r_squared)) = (nist(&name), nist_statistics(&name));
        let intercept = !name.starts_with("NoInt");
        let a = a.slice(ndarray::s![.., usize::from(intercept)..]);
        for method in [Method::Auto, Method::Precondition, Method::Cholesky] {
            let options = by(method)
                .intercept(intercept)
                .standard_errors(StandardErrors::Classical);
            let fit = options.solve(&a, &b).unwrap();
            let worst =
                |errors: Array1<f64>| errors.abs().into_iter().max_by(f64::total_cmp).unwrap();
            let of_coefficients = worst(fit.solution() / &coefficients - 1.0);
            // An error that is certified as zero is measured against its coefficient.
            let sizes = if errors[0] == 0.0 {
                &coefficients
            } else {
                &errors
            };
            let of_errors = worst((fit.inference().unwrap().standard_errors() - &errors) / sizes);
            let of_r_squared = (fit.r_squared() / r_squared - 1.0).abs();
            let found = format!(
                "{name} {method}: {of_coefficients:.0e} {of_errors:.0e} {of_r_squared:.0e}"
            );
            let limit = 100.0 * of_coefficients.max(CERTIFIED);
            println!("{found}");
            assert!(of_errors <= limit && of_r_squared <= limit, "{found}");
        }
    }
}

#[test]
#[ignore = "needs SKETCH_DATA"]
fn the_harwell_boeing_problems_reach_their_optimal_residuals() {
    for (name, optimum) in [
        ("illc1033", 0.752157868699),
        ("illc1850", 1.278139345937),
        ("well1033", 0.752157869156),
        ("well1850", 1.278139346417),
    ] {
        let a = matrix(&format!("lsq/{name}.mtx"));
        let b = matrix(&format!("lsq/{name}_rhs1.mtx"))
            .into_dense()
            .unwrap()
            .column(0)
            .to_owned();
        let exact = EXACT_METHODS
            .map(|method| by(method).solve(&a, &b).unwrap())
            .map(|fit| (fit.converged(), fit.into_solution()));
        let iterated = [Krylov::lsqr(), Krylov::lsmr()]
            .map(|method| method.solve(&a, &b).unwrap())
            .map(|run| (run.converged(), run.into_solution()));
        for (index, (converged, x)) in exact.into_iter().chain(iterated).enumerate() {
            let residual = sketch_dense::norm(&(&b - &a.times(&x).unwrap()));
            assert!(
                converged && (residual - optimum).abs() < 1e-10,
                "{name} {index}: {residual}"
            );
        }
    }
}

#[test]
#[ignore = "needs SKETCH_DATA"]
fn wide_linear_programs_get_their_shortest_solutions() {
    for name in ["lsq/lp_e226.mtx", "lsq/lp_share1b.mtx"] {
        let a = matrix(name);
        let b = random_vector::<f64>(a.dim().0, 1);
        let expected = Oracle::new(&a.to_dense_matrix().unwrap()).solve(&b);
        for fit in [
            lstsq(&a, &b).unwrap(),
            by(Method::Precondition).solve(&a, &b).unwrap(),
        ] {
            assert!(fit.converged());
            crate::oracle::assert_close(fit.solution(), &expected, 1e-10, name);
        }
    }
}

#[test]
#[ignore = "needs SKETCH_DATA"]
fn california_housing_matches_an_svd_and_has_a_certified_l1_fit() {
    let reader = Reader::new()
        .target("median_house_value")
        .exclude(["ocean_proximity"])
        .drop_missing(true);
    let table = reader.read::<f64>(path("housing.csv")).unwrap();
    let (a, b) = (table.matrix(), table.target().unwrap());
    let expected = Oracle::new(&with_ones(&a.to_dense_matrix().unwrap())).solve(b);
    for method in EXACT_METHODS {
        let fit = by(method).intercept(true).solve(a, b).unwrap();
        assert!(fit.converged());
        assert!(
            fit.solution()
                .iter()
                .zip(&expected)
                .all(|(found, expected)| (found / expected.re - 1.0).abs() < 1e-9)
        );
        assert!(
            by(method)
                .intercept(true)
                .norm(1.0)
                .solve(a, b)
                .unwrap()
                .converged()
        );
    }
}
