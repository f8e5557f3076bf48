//! From a table with categories and labels to a saved model, and on to new rows.

use ndarray::{Array2, Axis, array, concatenate, s};
use sketch_core::Complex32;

use crate::sandbox::*;

const FIT: &str =
    "lstsq shops.csv --target y --labels id --categorical town --intercept --drop-missing";
const PCA: &str = "pca shops.csv --exclude y --labels id --categorical town --drop-missing --standardize --rank 2";

pub(crate) struct Shops {
    /// Of the rows that lack nothing, with an indicator for each town.
    pub(crate) labels: Vec<String>,
    pub(crate) a: Array2<f64>,
    pub(crate) y: Array2<f64>,
}

/// Writes `shops.csv`, in which every seventh row lacks `x`, and `reordered.csv`, with its other rows.
pub(crate) fn shops(here: &Sandbox, rows: usize, towns: usize) -> Shops {
    let (z, kept) = (
        gaussian::<f64>(rows, 2, 1),
        Vec::from_iter((0..rows).filter(|row| row % 7 != 3)),
    );
    let town = |row: usize| row * towns / rows;
    let y = |row: usize| 2.0 * z[[row, 0]] + z[[row, 1]] + town(row) as f64;
    let (mut text, mut reordered) = ("id,town,x,y\n".to_owned(), "X,remark,town,id\n".to_owned());
    for row in 0..rows {
        let x = if kept.binary_search(&row).is_ok() {
            z[[row, 0]].to_string()
        } else {
            String::new()
        };
        text += &format!("0{row},t{:03},{x},{}\n", town(row), y(row));
        if !x.is_empty() {
            reordered += &format!("{x},fine,t{:03},0{row}\n", town(row));
        }
    }
    here.save_text("shops.csv", &text);
    here.save_text("reordered.csv", &reordered);
    let entry = |(place, column): (usize, usize)| match column < towns {
        true => f64::from(town(kept[place]) == column),
        false => z[[kept[place], 0]],
    };
    Shops {
        labels: kept.iter().map(|row| format!("0{row}")).collect(),
        a: Array2::from_shape_fn((kept.len(), towns + 1), entry),
        y: Array2::from_shape_fn((kept.len(), 1), |(place, _)| y(kept[place])),
    }
}

impl Shops {
    pub(crate) fn fitted(&self) -> Array2<f64> {
        self.a.dot(&solve_by_qr(&self.a, &self.y))
    }
}

#[test]
fn a_saved_regression_predicts_reordered_columns_whether_dense_or_sparse() {
    for towns in [3, 40] {
        let here = Sandbox::new();
        let shops = shops(&here, 400, towns);
        let report = here.json(&format!("{FIT} --model m.npz --fitted f.csv"));
        assert_eq!(
            (&report["names"][1], &report["rank"]),
            (&"town=t001".into(), &(towns + 1).into())
        );
        let (labels, values) = here.labelled("f.csv");
        assert!(
            labels == shops.labels
                && here
                    .text("f.csv")
                    .starts_with("id,fitted,residual\n\"00\",")
        );
        assert_near(
            &values,
            &concatenate![Axis(1), shops.fitted(), &shops.y - shops.fitted()],
            1e-12,
        );

        let run = here.run("transform m.npz reordered.csv --labels id -o p.csv");
        assert!(
            run.err.is_empty() && run.out.contains(if towns > 3 { "sparse" } else { "dense" }),
            "{run:?}"
        );
        assert_eq!(here.labelled("p.csv").0, shops.labels);
        assert_near(&here.labelled("p.csv").1, &shops.fitted(), 1e-12);
        let piped = here
            .pipe(
                &here.text("shops.csv"),
                "transform m.npz - --drop-missing --json",
            )
            .object(0);
        assert_eq!(
            (&piped["streamed"], &piped["labels"][3]),
            (&true.into(), &"5".into())
        );
        assert_each_near(
            &numbers(&piped["predictions"]),
            &shops.fitted().column(0).to_vec(),
            1e-9,
        );
    }
}

#[test]
fn a_long_table_with_categories_is_fitted_in_passes_and_a_pipe_in_memory() {
    let here = Sandbox::new();
    let shops = shops(&here, 6000, 4);
    let line = format!("{FIT} --method solve --size 500 --fitted f.csv --model m.npz");
    let held = here.json(&line);
    let fitted = here.labelled("f.csv");
    let piped = here
        .pipe(
            &here.text("shops.csv"),
            &format!("{} --json", line.replace("shops.csv", "-")),
        )
        .object(0);
    let streamed = here.json(&format!("{line} --memory 400K"));
    assert_eq!(
        (
            &piped["streamed"],
            &streamed["streamed"],
            &streamed["passes"]
        ),
        (&false.into(), &true.into(), &3.into())
    );
    assert_eq!(
        (&streamed["names"], &here.labelled("f.csv").0),
        (&held["names"], &shops.labels)
    );
    // Sketches of 500 rows leave each fit about √(5/500) of the residual away from the best.
    for found in [fitted.1, here.labelled("f.csv").1] {
        assert_near(&found.slice(s![.., ..1]), &shops.fitted(), 0.1);
        assert_near(
            &found.sum_axis(Axis(1)).insert_axis(Axis(1)),
            &shops.y,
            1e-14,
        );
    }
    here.json("transform m.npz reordered.csv -o p.npy --memory 400K");
    assert_near(
        &here.load("p.npy"),
        &here.labelled("f.csv").1.slice(s![.., ..1]),
        1e-14,
    );
}

#[test]
fn scores_and_loadings_carry_their_names_and_a_model_gives_the_same_scores() {
    let here = Sandbox::new();
    let shops = shops(&here, 90, 3);
    here.json(&format!(
        "{PCA} --whiten --scores s.csv --loadings l.csv --model m.npz -o all.npz"
    ));
    let ((labels, scores), (names, loadings)) = (here.labelled("s.csv"), here.labelled("l.csv"));
    assert_eq!(
        (labels, names),
        (
            shops.labels,
            ["town=t000", "town=t001", "town=t002", "x"]
                .map(String::from)
                .to_vec()
        )
    );
    let standardized =
        (&shops.a - shops.a.mean_axis(Axis(0)).unwrap()) / shops.a.std_axis(Axis(0), 1.0);
    let plain = standardized.dot(&loadings);
    assert_near(&scores, &(&plain / plain.std_axis(Axis(0), 1.0)), 1e-10);
    for model in ["m.npz", "all.npz"] {
        here.json(&format!("transform {model} reordered.csv -o t.csv"));
        assert!(here.text("t.csv").starts_with(",PC1,PC2\n1,"));
        assert_near(&here.labelled("t.csv").1, &scores, 1e-12);
    }
    assert!(warns(
        &here.json(&format!("{PCA} --scores s.npy")),
        "no place for labels"
    ));
    here.refuses(
        &format!("{PCA} --scores s.csv --loadings ./s.csv"),
        "two results",
    );
}

#[test]
fn arrays_match_by_order_streamed_transposed_or_complex() {
    let here = Sandbox::new();
    let (a, b) = (harmonic::<f64>(600, 8) + 1.0, gaussian::<f64>(600, 2, 2));
    here.save("a.npy", &a);
    here.save("at.npy", &a.t().as_standard_layout());
    here.save("at.mtx", &a.t());
    here.save("b.npy", &b);
    let fitted = a.dot(&solve_by_qr(&a, &b));
    here.json("pca a.npy --variance 0.9 --scores expected.npy");
    for input in [
        "a.npy --memory 16K",
        "at.npy --transpose",
        "at.npy --transpose --memory 16K",
        "at.mtx --transpose",
    ] {
        let report = here.json(&format!("lstsq {input} b.npy --model m.npz --fitted f.csv"));
        assert_eq!(report["streamed"], input.contains("16K"));
        assert!(
            here.text("f.csv")
                .starts_with(",fitted x1,fitted x2,residual x1,residual x2\n1,")
        );
        here.json(&format!("transform m.npz {input} -o p.npy"));
        assert_near(&here.load("p.npy"), &fitted, 1e-10);
        here.json(&format!("pca {input} --variance 0.9 --model m.npz"));
        here.json(&format!("transform m.npz {input} -o s.npy"));
        assert_near(&here.load::<f64>("s.npy"), &here.load("expected.npy"), 1e-8);
    }
    here.save("c.npy", &gaussian::<Complex32>(30, 4, 1));
    here.json("pca c.npy --rank 2 -o m.npz");
    assert_eq!(
        here.json("transform m.npz c.npy -o s.npy")["type"],
        here.json("convert c.npy")["type"]
    );
    assert_near(
        &here.load::<Complex32>("s.npy"),
        &here.load("m.npz:scores"),
        1e-5,
    );
    here.refuses("transform m.npz c.npy -o s.csv", "complex");
}

#[test]
fn what_does_not_fit_a_model_is_named() {
    let here = Sandbox::new();
    shops(&here, 50, 2);
    here.json(&format!("{FIT} --model m.npz"));
    here.json("svd gallery:gaussian:9x4 --rank 1 -o svd.npz");
    here.save_text("lacking.csv", "town,z\nt000,1\n");
    here.save_text("new.csv", "town,x\nt000,1\nOslo,2\n");
    here.save("wide.npy", &array![[1.0, 2.0, 3.0]]);
    std::fs::write(
        here.path("cut.npz"),
        &std::fs::read(here.path("m.npz")).unwrap()[..900],
    )
    .unwrap();
    for (words, text) in [
        ("m.npz lacking.csv", "no column \"x\""),
        (
            "m.npz new.csv",
            "line 3, column 1: \"Oslo\" is a new level of \"town\"",
        ),
        ("m.npz wide.npy", "must be 2"),
        ("m.npz gallery:gaussian:9x4", "needs 2"),
        ("cut.npz new.csv", "damaged"),
        ("svd.npz new.csv", "not a model"),
        ("new.csv m.npz", "not a model"),
    ] {
        here.refuses(&format!("transform {words} -o p.csv"), text);
    }
    here.refuses(&format!("{FIT} --model m.csv"), ".npz");
}

#[test]
fn hostile_labels_and_levels_stay_text() {
    let here = Sandbox::new();
    let long = "L".repeat(70_000);
    here.save_text(
        "t.csv",
        &format!("id,=c,x\n@a,\u{1b}[31m,1\n\u{1b}]0;b,<b>,2\n+c,{long},4\n"),
    );
    let fit = here.run("pca t.csv --labels id --categorical =c --rank 2 --scores s.csv --loadings l.csv --model m.npz");
    let new = here.run("transform m.npz t.csv --labels id");
    for run in [fit, new] {
        assert!(run.code == Some(0) && !run.out.contains('\u{1b}') && run.err.is_empty());
    }
    assert!(here.text("s.csv").contains("\n'@a,") && here.text("l.csv").contains("\n'=c=<b>,"));
}
