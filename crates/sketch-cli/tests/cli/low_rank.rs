//! `sketch svd`, `pca`, `lord` and `predict`.

use ndarray::{Array2, array};
use sketch_core::{Complex32, Complex64, Scalar};
use sketch_dense::{norm, product};

use crate::sandbox::*;

/// `u·diag(s)·vh` from an archive.
pub(crate) fn rebuilt<T: Scalar>(here: &Sandbox, file: &str) -> Array2<T> {
    let part = |name: &str| here.load::<T>(&format!("{file}:{name}"));
    product(&part("u"), &(part("vh") * part("s")))
}

fn finds_a_known_spectrum<T: Scalar>() {
    let (here, a) = (Sandbox::new(), harmonic::<T>(200, 80));
    here.save("a.npy", &a);
    for method in ["auto", "krylov", "subspace"] {
        let report = here.json(&format!("svd a.npy --rank 4 --method {method} -o f.npz"));
        assert_each_near(&numbers(&report["singular_values"]), &reciprocals(4), 1e-3);
        let error = norm(&(&a - &rebuilt::<T>(&here, "f.npz"))) / norm(&a);
        assert_each_near(&[number(&report["relative_error"])], &[error], 1e-3);
        assert!(
            report["converged"] == true && report["passes"].is_u64() && report["type"] == T::NAME
        );
    }
}

#[test]
fn svd_finds_a_known_spectrum_in_each_type() {
    finds_a_known_spectrum::<f32>();
    finds_a_known_spectrum::<f64>();
    finds_a_known_spectrum::<Complex32>();
    finds_a_known_spectrum::<Complex64>();
}

#[test]
fn max_error_gives_the_smallest_rank() {
    // The tail beyond rank k is 0.9ᵏ of the whole, and 0.9²¹ > 0.1 > 0.9²².
    let report = Sandbox::new().json("svd gallery:exponential:400x200 --max-error 0.1");
    assert_eq!(numbers(&report["singular_values"]).len(), 22);
}

#[test]
fn one_pass_recovers_an_exact_rank_and_reports_a_miss() {
    let here = Sandbox::new();
    let report = here.json("svd gallery:low-rank:300x100 --rank 20 --method one-pass");
    assert_each_near(&numbers(&report["singular_values"]), &reciprocals(20), 1e-9);
    assert_eq!(report["passes"], 1);
    let miss = here
        .run("svd gallery:slow-decay:300x100 --rank 5 --power 0 -o f.npz --json")
        .object(3);
    assert!(miss["converged"] == false && warns(&miss, "missed") && here.path("f.npz").exists());
}

#[test]
fn a_vector_tolerance_is_met_or_reported() {
    let here = Sandbox::new();
    // Its singular vectors are the unit vectors.
    here.save(
        "a.npy",
        &Array2::from_diag(&ndarray::Array1::from(reciprocals(300))),
    );
    let report = here.json("svd a.npy --rank 5 --vector-tol 1e-9 -o f.npz");
    let off =
        norm(&(here.load::<f64>("f.npz:vh") - Array2::<f64>::eye(300).slice(ndarray::s![..5, ..])));
    assert!(
        off <= 1e-9
            && numbers(&report["vector_angles"])
                .iter()
                .all(|&angle| angle <= 1e-9)
    );
    assert_eq!(numbers(&report["vector_residuals"]).len(), 5);
    let miss = here
        .run("pca a.npy --rank 5 --power 4 --vector-tol 1e-9 --json")
        .object(3);
    assert!(number(&miss["value_error"]) <= 1e-3 && warns(&miss, "--vector-tol"));
}

#[test]
fn a_seed_repeats_and_another_differs() {
    let here = Sandbox::new();
    let values = |seed: u64| {
        let line = format!(
            "svd gallery:flat:90x60 --rank 3 --method one-pass --threads 1 --seed {seed} --json"
        );
        here.run(&line).object(3)["singular_values"].clone()
    };
    assert!(values(7) == values(7) && values(7) != values(8));
}

#[test]
fn pca_finds_a_flag_beside_a_time_in_nanoseconds() {
    // The centred columns are orthogonal, and the second is a copy of the first.
    let here = Sandbox::new();
    let rows = "1.7e18,1.7e18,0\n1.7e18,1.7e18,1\n1.9e18,1.9e18,0\n1.9e18,1.9e18,1\n";
    here.save_text("t.csv", &format!("sent,logged,flag\n{rows}"));
    let variances = numbers(&here.json("pca t.csv --rank 3")["explained_variance"]);
    assert_each_near(&variances[..2], &[8e34 / 3.0, 1.0 / 3.0], 1e-12);
    assert_eq!(variances[2], 0.0);
    let miss = here.run("pca t.csv --rank 3 --power 1 --json").object(3);
    assert!(warns(&miss, "missed"));
}

#[test]
fn pca_follows_its_conventions() {
    let here = Sandbox::new();
    here.save_text("t.csv", "x,y\n1003,50\n997,50\n1000,51\n1000,49\n");
    let report = here.json("pca t.csv --rank 1 -o m.npz");
    assert_each_near(&numbers(&report["explained_variance"]), &[6.0], 1e-12);
    let expected = [
        ("components", array![[1.0, 0.0]]),
        ("mean", array![[1000.0], [50.0]]),
        ("explained_variance", array![[6.0]]),
        ("explained_variance_ratio", array![[0.9]]),
        ("scores", array![[3.0], [-3.0], [0.0], [0.0]]),
    ];
    for (name, expected) in expected {
        assert_near(&here.load(&format!("m.npz:{name}")), &expected, 1e-12);
    }
    here.json("pca t.csv --rank 2 --standardize -o m.npz");
    assert_near(
        &here.load("m.npz:scale"),
        &array![[6.0], [2.0 / 3.0]].mapv(f64::sqrt),
        1e-12,
    );
}

#[test]
fn ranks_out_of_range_name_the_range() {
    let here = Sandbox::new();
    for line in [
        "svd gallery:gaussian:7x4 --rank 0",
        "svd gallery:gaussian:7x4 --rank 5",
        "pca gallery:gaussian:7x4 --rank 5",
    ] {
        here.refuses(&format!("{line} -o f.npz --plot p.svg"), "from 1 to 4");
    }
    here.refuses("svd gallery:gaussian:7x4 --rank 2 -o f.npy", ".npz");
}

#[test]
fn lord_separates_low_rank_and_diagonal() {
    let (here, d) = (Sandbox::new(), gaussian::<f64>(120, 1, 1));
    let low_rank = product(&gaussian::<f64>(120, 3, 2), &gaussian::<f64>(3, 120, 3));
    here.save("a.npy", &(&low_rank + &Array2::from_diag(&d.column(0))));
    for (method, tolerance) in [("adaptive", 1e-10), ("one-pass", 1e-10), ("proximal", 1e-1)] {
        let report = here.json(&format!(
            "lord a.npy --products 60 --method {method} -o p.npz"
        ));
        assert_near(&here.load("p.npz:d"), &d, tolerance);
        assert_near(&rebuilt(&here, "p.npz"), &low_rank, tolerance);
        assert!(
            number(&report["products"]) <= 60.0 && number(&report["relative_error"]) < tolerance
        );
        assert!(report["converged"] == true && report["iterations"].is_u64());
    }
    assert!(warns(
        &here
            .run("lord a.npy --products 60 --max-iterations 1 --json")
            .object(3),
        "--max-iterations"
    ));
    here.refuses("lord a.npy --products 1", "products");
}

#[test]
fn predict_matches_the_bilevel_closed_form() {
    let here = Sandbox::new();
    here.save_text("s.txt", &("1\n".repeat(50) + &"0.7\n".repeat(950)));
    let report = here.json("predict s.txt --size 100 --rank 50");
    let found =
        ["squared_error", "optimal_squared_error", "mean_bound"].map(|key| number(&report[key]));
    assert_each_near(
        &found,
        &[
            461.9623293,
            900.0 * 0.49,
            (1.0 + 50.0 / 49.0) * 950.0 * 0.49,
        ],
        1e-9,
    );
    assert!(report["size"] == 100 && report["power"] == 0);
    here.refuses("predict gallery:gaussian:9x3 --size 2", "not known");
}

#[test]
fn a_plan_is_just_enough() {
    let (here, predict) = (Sandbox::new(), "predict gallery:power-law:300x200");
    let plan = here.json(&format!("{predict} --max-error 0.2"));
    let smaller = here.json(&format!(
        "{predict} --size {} --power {}",
        number(&plan["size"]) - 1.0,
        plan["power"]
    ));
    assert!(number(&plan["relative_error"]) <= 0.2 && number(&smaller["relative_error"]) > 0.2);
    let limited = here.run(&format!("{predict} --max-error 0.2 --max-size 3 --json"));
    assert!(warns(&limited.object(3), "out of reach"));
}
