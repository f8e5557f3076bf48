//! Parquet, LIBSVM and triplets from end to end, and files whose rows must match.

use ndarray::{Array2, array, s};

use crate::sandbox::*;

#[test]
fn a_blank_line_keeps_two_files_in_step() {
    let here = Sandbox::new();
    for (x, y) in [
        (
            "x\n1.0\n\n3.0\n4.0\n5.0\n6.0\n7.0\n8.0\n",
            "y\n2.0\n4.0\n6.0\n8.0\n10.0\n12.0\n\n16.0\n",
        ),
        ("x\n1\n\n3\n4\n5\n", "y\n2\n4\n6\n8\n10\n"),
        ("1\n2\n\n4\n5\n", "\n4\n6\n8\n10\n"),
        ("x\n1\n2\n3\n4\n\n", "y\n2\n\n6\n8\n10\n"),
    ] {
        here.save_text("x.csv", x);
        here.save_text("y.csv", y);
        here.refuses("lstsq x.csv y.csv --intercept", "--drop-missing");
        let solution =
            numbers(&here.json("lstsq x.csv y.csv --intercept --drop-missing")["solution"]);
        assert!(
            solution[0].abs() < 1e-13 && (solution[1] - 2.0).abs() < 1e-13,
            "{x:?} {y:?}: {solution:?}"
        );
    }
}

#[test]
fn a_name_is_shortened_and_escaped_for_the_terminal() {
    let (here, long) = (Sandbox::new(), "n".repeat(65_536));
    here.save_text(
        "a.csv",
        &format!("{long},a\u{202e}b\u{9b}c,y\n1,0,1\n0,1,2\n1,1,4\n2,1,1\n"),
    );
    for line in [
        "lstsq a.csv --target y --standard-errors robust",
        "pca a.csv --rank 2",
        "convert a.csv",
    ] {
        let run = here.run(line);
        assert!(
            run.code == Some(0) && run.out.len() + run.err.len() < 5000,
            "{line}"
        );
        assert!(
            !(run.out + &run.err).contains(['\u{202e}', '\u{9b}']),
            "{line}"
        );
    }
    let run = here.run("convert a.csv --json");
    assert!(!run.out.contains(['\u{202e}', '\u{9b}']));
    assert_eq!(
        run.object(0)["names"],
        serde_json::json!([long, "a\u{202e}b\u{9b}c", "y"])
    );
}

#[test]
fn parquet_is_streamed_when_it_does_not_fit_and_takes_results_with_their_labels() {
    let (here, all) = (Sandbox::new(), gaussian::<f64>(6000, 6, 1));
    std::fs::create_dir(here.path("parts")).unwrap();
    here.save("a.parquet", &all);
    here.save("parts/0.parquet", &all.slice(s![..2500, ..]));
    here.save("parts/1.parquet", &all.slice(s![2500.., ..]));
    let (a, b): (Array2<f64>, _) = (
        all.slice(s![.., ..5]).to_owned(),
        all.slice(s![.., 5..]).to_owned(),
    );
    let x = solve_by_qr(&a, &b);
    here.json("pca a.parquet --rank 2 --tol 1e-12 --scores scores.npy");
    for (input, is_streamed) in [
        ("a.parquet", false),
        ("a.parquet --memory 200K", true),
        ("parts --memory 200K", true),
    ] {
        let report = here.json(&format!("lstsq {input} --target 6 --fitted fitted.parquet"));
        assert_eq!(report["streamed"], is_streamed);
        assert_each_near(&numbers(&report["solution"]), &x.column(0).to_vec(), 1e-11);
        let (labels, fitted) = here.labelled("fitted.parquet");
        assert_eq!(labels[5999], "6000");
        assert_near(&fitted.slice(s![.., ..1]), &a.dot(&x), 1e-12);
        here.json(&format!(
            "pca {input} --rank 2 --tol 1e-12 --scores scores.parquet"
        ));
        assert_near(
            &here.load::<f64>("scores.parquet"),
            &here.load("scores.npy"),
            1e-9,
        );
    }
}

#[test]
fn a_libsvm_file_brings_its_targets_and_its_model_keeps_the_columns() {
    let here = Sandbox::new();
    here.save_text("train", "2 0:1\n3 1:1\n4 2:1\n9 0:1 1:1 2:1\n");
    assert_each_near(
        &numbers(&here.json("lstsq train --model m.npz")["solution"]),
        &[2.0, 3.0, 4.0],
        1e-13,
    );
    here.save_text("new", "0 1:10\n");
    here.json("transform m.npz new -o p.npy");
    assert_near(&here.load("p.npy"), &array![[30.0]], 1e-13);
    // With no index 0 it was taken to count from 1, which these rows belie.
    here.save_text("new", "1 1:1\n");
    here.json("lstsq new --model m.npz");
    here.refuses("transform m.npz train", "--zero-based");
}

#[test]
fn triplets_are_a_sparse_matrix_with_labels() {
    let here = Sandbox::new();
    here.save_text("ratings.csv", "user,film,stars\nb,Up,3\na,Jaws,4\nc,Up,4\n");
    let report = here.json("svd ratings.csv --triplets --rank 2");
    assert_each_near(&numbers(&report["singular_values"]), &[5.0, 4.0], 1e-12);
    here.json("pca ratings.csv --triplets --rank 1 --scores s.csv --model m.npz");
    here.json("transform m.npz ratings.csv --triplets -o t.csv");
    let (fitted, again) = (here.labelled("s.csv"), here.labelled("t.csv"));
    assert_eq!([fitted.0, again.0], [["a", "b", "c"]; 2]);
    assert_near(&again.1, &fitted.1, 1e-12);
}
