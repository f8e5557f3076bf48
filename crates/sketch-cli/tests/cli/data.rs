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

#[test]
#[ignore = "needs SKETCH_DATA"]
fn housing_models_serve_reordered_columns_and_their_rows_join_back() {
    let (here, table) = (Sandbox::new(), housing());
    let text = std::fs::read_to_string(path_of("housing.csv")).unwrap();
    let reversed = text
        .lines()
        .map(|line| Vec::from_iter(line.rsplit(',')).join(",") + "\n");
    here.save_text("housing.csv", &text);
    here.save_text("reversed.csv", &String::from_iter(reversed));
    let whole = Vec::from_iter(
        text.lines()
            .enumerate()
            .skip(1)
            .filter(|(_, line)| !line.contains(",,")),
    );
    let numbers_in_file = Vec::from_iter(whole.iter().map(|(number, _)| number.to_string()));
    let levels = ["<1H OCEAN", "INLAND", "ISLAND", "NEAR BAY", "NEAR OCEAN"];
    let indicators = Array2::from_shape_fn((20433, 5), |(row, level)| {
        f64::from(whole[row].1.ends_with(levels[level]))
    });
    let a = concatenate![Axis(1), table.slice(s![.., ..8]), indicators];
    let options = "housing.csv --categorical ocean_proximity --drop-missing";

    here.json(&format!(
        "lstsq {options} --target median_house_value --intercept --model fit.npz"
    ));
    here.json("transform fit.npz reversed.csv --drop-missing -o predictions.csv");
    let (labels, predictions) = here.labelled("predictions.csv");
    assert!(labels == numbers_in_file);
    assert_near(
        &predictions,
        &a.dot(&solve_by_qr(&a, &table.slice(s![.., 8..]).to_owned())),
        1e-10,
    );

    let outputs = "--scores scores.csv --loadings loadings.npy --model pca.npz";
    here.json(&format!(
        "pca {options} --exclude median_house_value --standardize --variance 0.9 {outputs}"
    ));
    here.json("transform pca.npz reversed.csv --drop-missing -o again.csv");
    let standardized = (&a - a.mean_axis(Axis(0)).unwrap()) / a.std_axis(Axis(0), 1.0);
    for name in ["scores.csv", "again.csv"] {
        let (labels, scores) = here.labelled(name);
        assert!(labels == numbers_in_file);
        assert_near(
            &scores,
            &standardized.dot(&here.load::<f64>("loadings.npy")),
            1e-10,
        );
    }
}
