//! Public data sets, from the folder that `SKETCH_DATA` names.

use ndarray::{Array2, Axis, concatenate, s};
use serde_json::Value;

use crate::sandbox::*;

fn path_of(file: &str) -> std::path::PathBuf {
    let folder = std::env::var_os("SKETCH_DATA").expect("SKETCH_DATA names the data folder");
    std::path::absolute(folder).unwrap().join(file)
}

fn report(line: &str, files: &[&str]) -> Value {
    let here = Sandbox::new();
    let output = here
        .command(line)
        .args(files.iter().map(|file| path_of(file)))
        .arg("--json")
        .output();
    Run::from(output.unwrap()).object(0)
}

/// The complete rows: eight columns and then the target.
fn housing() -> Array2<f64> {
    let text = std::fs::read_to_string(path_of("housing.csv")).unwrap();
    let parsed = |line: &str| {
        line.split(',')
            .take(9)
            .map(|cell| cell.parse().ok())
            .collect::<Option<Vec<f64>>>()
    };
    Array2::from_shape_vec(
        (20433, 9),
        text.lines().filter_map(parsed).flatten().collect(),
    )
    .unwrap()
}

#[test]
#[ignore = "needs SKETCH_DATA"]
fn housing_matches_a_qr_solve() {
    let table = housing();
    let x = solve_by_qr(
        &with_ones(&table.slice(s![.., ..8]).to_owned()),
        &table.slice(s![.., 8..]).to_owned(),
    );
    let line =
        "lstsq --target median_house_value --exclude ocean_proximity --drop-missing --intercept";
    for method in ["auto", "precondition"] {
        let report = report(&format!("{line} --method {method}"), &["housing.csv"]);
        assert_each_near(&numbers(&report["solution"]), &x.column(0).to_vec(), 1e-7);
        assert!(report["names"][8] == "median_income" && warns(&report, "dropped 207 rows"));
    }
}

#[test]
#[ignore = "needs SKETCH_DATA"]
fn sparse_problems_reach_their_residuals() {
    for (name, residual) in [("illc1033", 0.752157868699), ("well1850", 1.278139346417)] {
        let report = report(
            "lstsq",
            &[&format!("lsq/{name}.mtx"), &format!("lsq/{name}_rhs1.mtx")],
        );
        assert_each_near(&[number(&report["residual_norm"])], &[residual], 1e-10);
    }
}

#[test]
#[ignore = "needs SKETCH_DATA"]
fn classic3_has_its_singular_values() {
    let expected = [171.687909, 104.461842, 98.008837, 81.296171, 79.985190];
    for (line, tolerance) in [("svd --rank 5", 1e-3), ("svd --rank 5 --tol 1e-8", 1e-8)] {
        assert_each_near(
            &numbers(&report(line, &["text/classic3.mtx"])["singular_values"]),
            &expected,
            tolerance,
        );
    }
}

#[test]
#[ignore = "needs SKETCH_DATA"]
fn housing_keeps_its_fitted_values_beside_a_copy_and_a_timestamp() {
    let (here, table) = (Sandbox::new(), housing());
    let text = std::fs::read_to_string(path_of("housing.csv")).unwrap();
    let built = |age: f64| 1.7e12 - 31_557_600_000.0 * age;
    let extend = |line: &str| {
        let cells: Vec<&str> = line.split(',').collect();
        match cells[2].parse() {
            Ok(age) => format!("{line},{},{}\n", cells[7], built(age)),
            Err(_) => format!("{line},income_again,built\n"),
        }
    };
    here.save_text("more.csv", &text.lines().map(extend).collect::<String>());
    let plain = with_ones(&table.slice(s![.., ..8]).to_owned());
    let expected = plain.dot(&solve_by_qr(&plain, &table.slice(s![.., 8..]).to_owned()));
    let more = concatenate![
        Axis(1),
        plain,
        table.slice(s![.., 7..8]),
        table.slice(s![.., 2..3]).mapv(built)
    ];
    let line = "lstsq more.csv --target median_house_value --exclude ocean_proximity --drop-missing --intercept";
    for method in ["auto", "precondition", "iterative"] {
        let report = here.json(&format!("{line} --method {method}"));
        let x = Array2::from_shape_vec((11, 1), numbers(&report["solution"])).unwrap();
        assert_near(&more.dot(&x), &expected, 1e-9);
    }
}
