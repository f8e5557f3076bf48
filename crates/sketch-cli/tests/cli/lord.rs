//! What `sketch lord` says about the quality of its result.

use ndarray::{Array1, Array2};
use serde_json::json;
use sketch_dense::{gram, hermitian_eigen, norm, product};

use crate::low_rank::rebuilt;
use crate::sandbox::*;

#[test]
fn a_truncated_covariance_beats_its_model_and_its_signs_are_reported() {
    let (here, samples, order) = (Sandbox::new(), 2000, 300);
    let loadings = gaussian::<f64>(5, order, 1);
    let deviations = gaussian::<f64>(1, order, 2).row(0).exp();
    let data = product(&gaussian(samples, 5, 3), &loadings)
        + gaussian::<f64>(samples, order, 4) * &deviations;
    let a = gram(&data) / samples as f64;
    let model = gram(&loadings) + Array2::from_diag(&deviations.pow2());
    here.save("a.npy", &a);
    for products in [30, 600] {
        let report = here.json(&format!(
            "lord a.npy --hermitian --rank 5 --products {products} -o p.npz"
        ));
        let d = here.load::<f64>("p.npz:d").column(0).to_owned();
        let found = rebuilt::<f64>(&here, "p.npz") + Array2::from_diag(&d);
        assert!(norm(&(&a - &found)) <= norm(&(&a - &model)), "{products}");
        let is_definite = hermitian_eigen(&found).unwrap().0[order - 1] > 0.0;
        assert_eq!(report["positive_definite"], is_definite);
        assert_eq!(warns(&report, "indefinite"), !is_definite);
        assert_eq!(warns(&report, "negative"), d.iter().any(|&it| it < 0.0));
    }
}

#[test]
fn definiteness_and_the_signs_of_d_are_told_apart() {
    let here = Sandbox::new();
    // ±11ᵀ + diag(first, 1, …, 1). With the plus, it is definite for first > −1/40.
    for (sign, first, is_definite) in [
        (1.0, 1.0, true),
        (1.0, -0.02, true),
        (1.0, -0.03, false),
        (-1.0, 1.0, false),
    ] {
        let d = Array1::from_shape_fn(40, |index| if index == 0 { first } else { 1.0 });
        here.save("a.npy", &(Array2::<f64>::from_diag(&d) + sign));
        let report = here.json("lord a.npy --products 20 --hermitian");
        assert_eq!(report["positive_definite"], is_definite);
        assert_eq!(warns(&report, "indefinite"), !is_definite);
        assert_eq!(warns(&report, "1 negative entry among 40"), first < 0.0);
        assert!(!warns(&report, "explains"));

        let undeclared = here.json("lord a.npy --products 20");
        assert_eq!(undeclared.get("positive_definite"), Some(&json!(null)));
        assert_eq!(undeclared["warnings"], json!([]));
    }
}

#[test]
fn a_result_that_explains_little_is_warned_about() {
    let (here, noise) = (Sandbox::new(), gaussian::<f64>(200, 200, 1));
    here.save("noise.npy", &noise);
    here.save("symmetric.npy", &(&noise + &noise.t()));
    for words in [
        "noise.npy --products 20",
        "noise.npy --products 80",
        "noise.npy --products 20 --method one-pass",
        "noise.npy --products 20 --method proximal",
        "noise.npy --products 200 --rank 5",
        "symmetric.npy --products 20 --hermitian",
    ] {
        let report = here.json(&format!("lord {words}"));
        assert!(warns(&report, "the result explains"), "{words}: {report}");
    }
    let quiet = here.run("lord noise.npy --products 20 --quiet");
    assert!(quiet.err.starts_with("warning: the result explains only"));
    let exact = here.json("lord noise.npy --products 200");
    assert_eq!(exact["warnings"], json!([]));
}
