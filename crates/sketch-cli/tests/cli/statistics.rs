//! What the reports of `lstsq` and `pca` say of a fit.

use ndarray::{Array2, array};

use crate::sandbox::*;

/// The line is `1.5 + 0.8x`, with the residuals −0.3, −0.1, 1.1 and −0.7.
const LINE: &str = "x,y,w\n1,2,1\n2,3,1\n3,5,1\n4,4,1\n";

#[test]
fn standard_errors_and_r_squared_match_a_calculation_by_hand() {
    let here = Sandbox::new();
    here.save_text("t.csv", &format!("{LINE}9,100,0\n"));
    std::fs::create_dir(here.path("w")).unwrap();
    let line = "lstsq t.csv --target y --weights w --intercept";
    let classical = here.json(&format!("{line} --standard-errors classical"));
    assert_each_near(
        &numbers(&classical["standard_errors"]),
        &[1.35_f64.sqrt(), 0.18_f64.sqrt()],
        1e-13,
    );
    // With two degrees of freedom, p is `1 − t/√(2 + t²)`.
    assert_each_near(
        &[
            number(&classical["p_values"][1]),
            number(&classical["r_squared"]),
        ],
        &[0.2, 0.64],
        1e-12,
    );
    let robust = here.json(&format!("{line} --standard-errors robust"));
    assert_each_near(
        &numbers(&robust["standard_errors"])[1..],
        &[(2.0 * 1.61 / 25.0_f64).sqrt()],
        1e-13,
    );
    assert!(here.json(line)["standard_errors"].is_null());
    assert!(
        here.run("lstsq t.csv --target y")
            .out
            .contains("no intercept")
    );
    for other in ["--ridge 1", "--ridge auto", "--norm 1"] {
        here.refuses(
            &format!("{line} --standard-errors robust {other}"),
            "plain least squares",
        );
    }
    here.refuses("lstsq t.csv --target y --weights v", "no column \"v\"");

    let piped = here
        .pipe(
            LINE,
            "lstsq - --target y --intercept --method solve --standard-errors classical --json",
        )
        .object(0);
    assert_eq!(piped["undetermined"], serde_json::json!(["intercept", "w"]));
    assert!(
        piped["standard_errors"][0].is_null() && warns(&piped, "no standard error: intercept, w")
    );
    assert_each_near(
        &[number(&piped["standard_errors"][1])],
        &[0.18_f64.sqrt()],
        1e-13,
    );
}

#[test]
fn rows_that_another_file_lacks_go_with_their_labels_weights_and_sparse_indicators() {
    let here = Sandbox::new();
    let rows = (0..60).map(|row| format!("r{row},g{},{}\n", row / 2, 1 + 2 * (row % 2)));
    here.save_text("a.csv", &format!("id,group,w\n{}", String::from_iter(rows)));
    let rows = (0..60).map(|row| {
        if row == 2 {
            "NA\n".into()
        } else {
            format!("{row}\n")
        }
    });
    here.save_text("b.csv", &format!("y\n{}", String::from_iter(rows)));
    here.json("lstsq a.csv b.csv --labels id --categorical group --weights w --drop-missing --fitted f.csv");
    let (labels, values) = here.labelled("f.csv");
    assert_eq!(labels[..4], ["r0", "r1", "r3", "r4"]);
    assert_each_near(
        &values.column(0).to_vec()[..4],
        &[0.75, 0.75, 3.0, 4.75],
        1e-12,
    );
}

#[test]
fn a_level_goes_with_its_last_row_though_another_file_drops_it() {
    for groups in [4, 30] {
        let here = Sandbox::new();
        let lines = |line: &dyn Fn(usize) -> String| String::from_iter((0..2 * groups).map(line));
        here.save_text(
            "a.csv",
            &format!(
                "g,x\n{}",
                lines(&|row| format!("g{:02},{}\n", row / 2, row % 2))
            ),
        );
        let y = |row: usize| {
            if [0, 2].contains(&(row / 2)) {
                "NA\n".into()
            } else {
                format!("{row}\n")
            }
        };
        here.save_text("b.csv", &format!("y\n{}", lines(&y)));
        let report = here.json("lstsq a.csv b.csv --categorical g --intercept --drop-missing --model m.npz --fitted f.csv");
        assert_eq!(
            (&report["names"][1], &report["rank"]),
            (&"g=g03".into(), &(groups - 1).into())
        );
        assert_each_near(&numbers(&report["solution"])[..2], &[2.0, 4.0], 1e-12);
        assert_eq!(here.labelled("f.csv").0[..3], ["3", "4", "7"]);
        here.refuses("transform m.npz a.csv", "\"g00\" is a new level");
    }
}

#[test]
fn the_chosen_ridge_has_the_least_error_and_is_the_one_that_is_solved() {
    let here = Sandbox::new();
    let a = gaussian::<f64>(200, 60, 1);
    here.save("a.npy", &a);
    here.save(
        "b.npy",
        &(a.dot(&gaussian::<f64>(60, 1, 2)) * 0.1 + gaussian::<f64>(200, 1, 3)),
    );
    for words in ["", "--memory 64K", "--cross-validation generalized"] {
        let report = here.json(&format!(
            "lstsq a.npy b.npy --intercept --ridge auto {words}"
        ));
        let (ridge, errors) = (
            number(&report["ridge"]),
            report["validation_errors"].as_array().unwrap(),
        );
        let place = numbers(&report["ridges"])
            .iter()
            .position(|&it| it == ridge)
            .unwrap();
        assert!(
            errors
                .iter()
                .all(|error| number(error) >= number(&errors[place]))
        );
        // The noise's variance over the coefficients' is 100.
        assert!((30.0..400.0).contains(&ridge), "{ridge}");
        let given = here.json(&format!("lstsq a.npy b.npy --intercept --ridge {ridge}"));
        assert_each_near(
            &numbers(&report["solution"]),
            &numbers(&given["solution"]),
            1e-9,
        );
    }
    here.refuses("lstsq a.npy b.npy --ridge auto --norm 1", "norm");
    here.refuses("lstsq a.npy b.npy --ridge some", "or auto");
}

#[test]
fn the_pca_summary_shows_loadings_and_warns_of_units_and_the_plot_counts_from_one() {
    let here = Sandbox::new();
    let a: Array2<f64> = array![[3.0, 4.0], [-3.0, -4.0], [0.8, -0.6], [-0.8, 0.6]];
    here.save("even.npy", &a);
    here.save("uneven.npy", &(&a * array![1.0, 1000.0]));
    let summary = here.run("pca even.npy --variance 0.99 --plot p.svg").out;
    assert!(
        summary.contains("column 2 0.800, column 1 0.600")
            && summary.contains("column 1 0.800, column 2 -0.600"),
        "{summary}"
    );
    assert!(!summary.contains("--standardize"));
    assert!(
        here.run("pca uneven.npy --rank 1")
            .out
            .contains("column 2 alone has 100.00%")
    );
    assert!(
        !here
            .run("pca uneven.npy --rank 1 --standardize")
            .out
            .contains("alone")
    );
    let plot = here.text("p.svg");
    let texts = Vec::from_iter(plot.lines().filter(|line| !line.starts_with('<')));
    assert!(
        ["cumulative share", "100%", "1", "2"]
            .iter()
            .all(|it| texts.contains(it))
            && !texts.contains(&"0"),
        "{texts:?}"
    );

    assert_eq!(here.json("pca even.npy --variance 0.96")["rank"], 1);
    here.refuses("pca even.npy --variance 95", "below 1");
    here.refuses(
        "pca even.npy --variance 0.5 --rank 1",
        "cannot be used with",
    );
}

/// Pure noise, too long for `--memory 100K`.
fn noise(here: &Sandbox) -> String {
    let entries = gaussian::<f64>(20_000, 3, 1);
    let row = |row: ndarray::ArrayView1<'_, f64>| format!("{},{},{}\n", row[0], row[1], row[2]);
    let text = "u,v,y\n".to_owned() + &entries.rows().into_iter().map(row).collect::<String>();
    here.save_text("noise.csv", &text);
    text
}

#[test]
fn a_residual_from_one_pass_is_an_estimate_until_a_second_measures_it() {
    let here = Sandbox::new();
    let (text, options) = (noise(&here), "--target y --intercept --method solve");
    let piped = here.pipe(&text, &format!("lstsq - {options} --json"));
    assert_eq!(piped.object(0)["residual_is_estimate"], true);
    let printed = here.pipe(&text, &format!("lstsq - {options}")).out;
    assert!(printed.contains("(estimated)") && printed.contains("Residual norm about"));

    let twice = here.json(&format!(
        "lstsq noise.csv {options} --memory 100K --fitted f.npy"
    ));
    let residuals = here.load::<f64>("f.npy").column(1).pow2().sum().sqrt();
    assert_eq!(
        (&twice["passes"], &twice["residual_is_estimate"]),
        (&2.into(), &false.into())
    );
    assert_each_near(&[number(&twice["residual_norm"])], &[residuals], 1e-12);
    let least = here.json("lstsq noise.csv --target y --intercept");
    assert!(number(&twice["r_squared"]) <= number(&least["r_squared"]));
}

#[test]
fn a_table_that_is_rewritten_between_its_passes_is_refused() {
    let here = Sandbox::new();
    noise(&here);
    let line = "lstsq noise.csv --target y --method solve --memory 100K --fitted f.csv";
    let mut command = here.command(line);
    let mut running = command
        .stderr(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    while running.try_wait().unwrap().is_none() {
        let file = std::fs::File::options()
            .write(true)
            .open(here.path("noise.csv"));
        std::io::Write::write_all(&mut file.unwrap(), b"u").unwrap();
        std::thread::sleep(std::time::Duration::from_micros(200));
    }
    let run = Run::from(running.wait_with_output().unwrap());
    assert!(run.err.contains("changed or replaced"), "{}", run.err);
    assert_eq!(here.names(), ["noise.csv"]);
}

#[test]
fn a_constant_column_gives_r_squared_about_the_mean() {
    let here = Sandbox::new();
    here.save_text("t.csv", LINE);
    let report = here.json("lstsq t.csv --target y");
    assert_each_near(&[number(&report["r_squared"])], &[1.0 - 1.8 / 5.0], 1e-13);
}
