//! `sketch apply`, `compare` and `balance`.

use ndarray::Array2;
use serde_json::json;
use sketch_core::Complex64;
use sketch_dense::{adjoint, norm, product, singular_values};

use crate::sandbox::*;

const KINDS: [&str; 12] = [
    "gaussian",
    "rademacher",
    "uniform",
    "haar",
    "count",
    "sparse-sign",
    "sparse-iid",
    "srht",
    "dct",
    "dst",
    "fft",
    "sample",
];

#[test]
fn each_kind_is_its_own_matrix_from_either_side() {
    let (here, a) = (Sandbox::new(), gaussian::<f64>(40, 40, 1));
    here.save("eye.npy", &Array2::<f64>::eye(40));
    here.save("a.npy", &a);
    let (a, mut seen) = (a.mapv(Complex64::from), Vec::new());
    for kind in KINDS {
        let apply = |words: &str| {
            let report = here.json(&format!(
                "apply {words} --sketch {kind} --size 16 --seed 5 -o out.npy"
            ));
            let out = here.load::<Complex64>("out.npy");
            assert!(report["shape"] == json!(out.shape()) && report["method"] == kind);
            out
        };
        let s = apply("eye.npy");
        assert_near(&apply("a.npy"), &product(&s, &a), 1e-13);
        assert_near(
            &apply("a.npy --side right"),
            &product(&a, adjoint(&s)),
            1e-13,
        );
        assert_eq!(s.iter().any(|entry| entry.im != 0.0), kind == "fft");
        assert!(!seen.contains(&s), "{kind} repeats another kind");
        seen.push(s);
    }
}

#[test]
fn sparsity_options_reach_the_sketch() {
    let here = Sandbox::new();
    here.save("eye.npy", &Array2::<f64>::eye(30));
    for (words, entries) in [
        ("", 8),
        ("--nonzeros 3", 3),
        ("--sketch count", 1),
        ("--sketch sparse-iid --density 1", 16),
    ] {
        here.json(&format!("apply eye.npy --size 16 {words} -o s.npy"));
        assert_eq!(
            here.load::<f64>("s.npy")
                .iter()
                .filter(|it| **it != 0.0)
                .count(),
            30 * entries
        );
    }
    here.refuses("apply eye.npy --size 0", "at least 1");
    here.refuses("apply eye.npy --size 31 --sketch haar", "at most 30");
    here.refuses(
        "apply eye.npy --size 5 --sketch sparse-iid --density 2",
        "(0, 1]",
    );
}

#[test]
fn every_solver_takes_every_kind() {
    let (here, a, b) = (
        Sandbox::new(),
        harmonic::<f64>(256, 6),
        gaussian::<f64>(256, 1, 2),
    );
    here.save("a.npy", &a);
    here.save("b.npy", &b);
    let x = solve_by_qr(&a, &b).mapv(Complex64::from);
    for kind in KINDS {
        assert_eq!(
            here.json(&format!(
                "lstsq a.npy b.npy --sketch {kind} --size 90 -o x.npy"
            ))["size"],
            90
        );
        assert_near(&here.load("x.npy"), &x, 1e-12);
        let svd = here.json(&format!(
            "svd a.npy --rank 2 --method krylov --sketch {kind}"
        ));
        assert_each_near(&numbers(&svd["singular_values"]), &reciprocals(2), 1e-3);
    }
}

#[test]
fn compare_knows_an_isometry_and_a_lost_rank() {
    let here = Sandbox::new();
    here.save("b.npy", &gaussian::<f64>(64, 1, 1));
    let report = here.json(
        "compare gallery:coherent:64x8 b.npy --size 8,64,100 --trials 3 -o t.csv --plot p.svg",
    );
    let results = report["results"].as_array().unwrap();
    let row = |kind: &str, size: usize| {
        results
            .iter()
            .find(|row| row["kind"] == kind && row["size"] == size)
    };
    for kind in ["haar", "srht", "dct", "dst", "fft", "sample"] {
        let whole = row(kind, 64).unwrap();
        assert!(
            number(&whole["distortion"]) < 1e-12 && number(&whole["excess_residual"]) < 1e-12,
            "{whole}"
        );
        assert!(row(kind, 100).is_none() && warns(&report, &format!("skipped {kind} at size 100")));
    }
    // Eight rows of 64 are the first eight once in 4·10⁹ draws.
    assert_eq!(row("sample", 8).unwrap()["lost_rank"], 3);
    assert!(results.iter().all(|row| number(&row["time"]) > 0.0));
    assert!(
        here.text("t.csv")
            .starts_with("kind,size,distortion,time,lost_rank,excess_residual\ngaussian,8")
    );
    assert_eq!(here.text("t.csv").lines().count(), 1 + results.len());
    assert!(KINDS.iter().all(|kind| here.text("p.svg").contains(kind)));
}

#[test]
fn balancing_moves_the_values_to_their_geometric_mean() {
    let here = Sandbox::new();
    here.save("a.npy", &harmonic::<f64>(200, 5));
    here.json("apply a.npy --size 40 -o plain.npy");
    let plain = here.load::<f64>("plain.npy");
    let mean = singular_values(&plain).unwrap().product().powf(0.2);
    let report = here.json("balance a.npy --size 40 -o even.npy");
    assert_each_near(&numbers(&report["singular_values"]), &[mean; 5], 1e-12);
    assert_each_near(
        &singular_values(&here.load::<f64>("even.npy"))
            .unwrap()
            .to_vec(),
        &[mean; 5],
        1e-12,
    );
    assert_each_near(&[number(&report["condition"])], &[1.0], 1e-10);

    here.json("balance a.npy --size 40 --weights clipped --clip 1 -o same.npy");
    assert!(norm(&(here.load::<f64>("same.npy") - plain)) < 1e-13);
    here.save("zero.npy", &Array2::<f64>::zeros((9, 2)));
    here.refuses("balance zero.npy", "zero");
}
