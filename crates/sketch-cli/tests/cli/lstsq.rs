//! `sketch lstsq`.

use ndarray::{Array2, array};
use serde_json::json;
use sketch_core::{Complex32, Complex64, Scalar};
use sketch_dense::{norm, product};
use sketch_io::{Reader, ScalarType};

use crate::sandbox::*;

fn agrees_with_qr<T: Scalar>() {
    let (here, a, b) = (
        Sandbox::new(),
        gaussian::<T>(600, 12, 1),
        gaussian::<T>(600, 2, 2),
    );
    here.save("a.npy", &a);
    here.save("b.npy", &b);
    let x = solve_by_qr(&a, &b);
    for method in ["direct", "precondition", "cholesky"] {
        let report = here.json(&format!("lstsq a.npy b.npy --method {method} -o x.npy"));
        assert_near(&here.load("x.npy"), &x, 1e3 * T::EPSILON);
        assert_eq!(
            Reader::new()
                .open(here.path("x.npy"))
                .unwrap()
                .scalar_type(),
            ScalarType::of::<T>()
        );
        assert_each_near(
            &[number(&report["residual_norm"])],
            &[norm(&(&b - &product(&a, &x)))],
            1e2 * T::EPSILON,
        );
        assert!(
            number(&report["backward_error"]) < 16.0 * T::EPSILON
                && number(&report["condition"]) < 5.0
        );
        assert_eq!(
            (&report["method"], &report["rank"], &report["converged"]),
            (&json!(method), &json!(12), &json!(true))
        );
        assert!(report["iterations"].is_u64());
    }
}

#[test]
fn each_type_is_kept_and_agrees_with_qr() {
    agrees_with_qr::<f32>();
    agrees_with_qr::<f64>();
    agrees_with_qr::<Complex32>();
    agrees_with_qr::<Complex64>();
}

#[test]
fn a_real_matrix_takes_a_complex_right_hand_side() {
    let here = Sandbox::new();
    here.save("a.npy", &array![[2.0_f32], [0.0]]);
    here.save(
        "b.mtx",
        &array![[Complex64::new(2.0, 6.0)], [Complex64::new(1.0, 0.0)]],
    );
    assert_each_near(
        &numbers(&here.json("lstsq a.npy b.mtx")["solution"][0]),
        &[1.0, 3.0],
        1e-15,
    );
    here.refuses("lstsq a.npy b.mtx -o x.csv", "complex");
}

#[test]
fn coefficients_are_named_and_the_intercept_comes_first() {
    let here = Sandbox::new();
    here.save_text(
        "t.csv",
        "town,area,price,age\nUlm,1,6,1\nGera,2,9,1\nKiel,,3,1\nJena,1,4,2\nHof,5,12,4\n",
    );
    here.refuses("lstsq t.csv --target price", "--exclude");
    here.refuses(
        "lstsq t.csv --target price --exclude town",
        "line 4, column 2",
    );
    let line = "lstsq t.csv --target Price --exclude town --drop-missing --intercept";
    let report = here.json(&format!("{line} -o x.csv"));
    assert_eq!(
        (&report["names"], &report["dropped_rows"]),
        (&json!(["intercept", "area", "age"]), &json!(1))
    );
    assert_each_near(&numbers(&report["solution"]), &[5.0, 3.0, -2.0], 1e-13);
    assert_near(&here.load("x.csv"), &array![[5.0], [3.0], [-2.0]], 1e-13);

    let run = here.run(&format!("{line} -o x.npy"));
    assert!(
        run.out
            .lines()
            .any(|line| line.split_whitespace().eq(["age", "-2.000000000"])),
        "{run:?}"
    );
    assert!(run.err.contains("dropped 1 row"), "{run:?}");
    assert!(
        sketch_io::read::<f64>(here.path("x.npy"))
            .unwrap()
            .is_vector()
    );
}

#[test]
fn a_row_that_any_file_lacks_is_dropped_from_all() {
    let here = Sandbox::new();
    here.save_text("a.csv", "one\n1\nNA\n1\n1\n1\n1\n");
    here.save_text("b.csv", "y\n2\n900\nNA\n10\n700\n6\n");
    here.save_text("w.csv", "w\n3\n1\n1\n1\nNA\n4\n");
    let report = here.json("lstsq a.csv b.csv --weights w.csv --drop-missing");
    assert_each_near(
        &numbers(&report["solution"]),
        &[(3.0 * 2.0 + 10.0 + 4.0 * 6.0) / 8.0],
        1e-14,
    );
    assert_eq!(report["dropped_rows"], 3);
}

#[test]
fn ridge_and_other_norms_have_their_closed_forms() {
    let here = Sandbox::new();
    here.save("eye.npy", &Array2::<f64>::eye(2));
    here.save_text("b.txt", "2\n4\n");
    assert_each_near(
        &numbers(&here.json("lstsq eye.npy b.txt --ridge 1")["solution"]),
        &[1.0, 2.0],
        1e-14,
    );

    here.save_text("t.csv", "one,y\n1,1\n1,2\n1,3\n1,4\n1,100\n");
    let median = here.json("lstsq t.csv --target y --norm 1");
    assert_each_near(&numbers(&median["solution"]), &[3.0], 1e-5);
    assert_each_near(&[number(&median["residual_norm"])], &[101.0], 1e-7);
    here.refuses("lstsq t.csv --target y --norm 0.5", "at least 1");
    here.refuses("lstsq t.csv --target y --ridge -1", "ridge");
}

#[test]
fn a_repeated_column_gets_the_shortest_solution_and_a_warning() {
    let here = Sandbox::new();
    here.save_text("t.csv", "a,b,y\n1,1,2\n2,2,4\n5,5,10\n");
    let report = here.json("lstsq t.csv --target y");
    assert_each_near(&numbers(&report["solution"]), &[1.0, 1.0], 1e-13);
    assert!(report["rank"] == 1 && warns(&report, "shortest"));
}

#[test]
fn a_miss_is_written_and_exits_with_3() {
    let here = Sandbox::new();
    let line = "lstsq gallery:least-squares:800x20 --method iterative --max-iterations 2 -o x.npy";
    let report = here.run(&format!("{line} --json")).object(3);
    assert!(report["converged"] == false && warns(&report, "missed"));
    assert_eq!(here.load::<f64>("x.npy").dim(), (20, 1));
    let quiet = here.run(&format!("{line} --quiet"));
    assert!(
        quiet.code == Some(3) && quiet.out.is_empty() && quiet.err.contains("missed"),
        "{quiet:?}"
    );
}

#[test]
fn bad_problems_are_refused() {
    let here = Sandbox::new();
    here.save("a.npy", &array![[1.0, 2.0], [3.0, f64::NAN], [5.0, 7.0]]);
    here.save_text("two.txt", "1\n2\n");
    here.save_text("three.txt", "1\n2\n3\n");
    here.refuses("lstsq a.npy -o x.npy", "--target");
    here.refuses("lstsq gallery:gaussian:9x2 -o x.npy", "no right-hand side");
    here.refuses(
        "lstsq a.npy two.txt -o x.npy",
        "has 2 rows, but the matrix has 3",
    );
    here.refuses("lstsq a.npy three.txt -o x.npy", "row 1, column 1");
    here.refuses("lstsq a.npy missing.txt -o x.npy", "missing.txt");
}

#[test]
fn coefficients_without_a_correct_digit_get_a_warning() {
    let (here, mut a) = (Sandbox::new(), gaussian::<f64>(400, 3, 1));
    here.save("b.npy", &gaussian::<f64>(400, 1, 2));
    for (gap, is_warned) in [(1e-3, false), (1e-14, true)] {
        let twin = &a.column(0) + &(&gaussian::<f64>(400, 1, 3).column(0) * gap);
        a.column_mut(1).assign(&twin);
        // An offset and a unit make the condition number huge, but cost no digit.
        here.save(
            "a.npy",
            &(&a * &array![1.0, 1.0, 1e9] + array![0.0, 0.0, 1.7e18]),
        );
        let report = here.json("lstsq a.npy b.npy --intercept");
        assert!(number(&report["condition"]) > 1e18);
        assert_eq!(warns(&report, "no correct digit"), is_warned, "{report}");
        assert_eq!(number(&report["coefficient_error"]) >= 1.0, is_warned);
    }
}

#[test]
fn a_ridge_solution_is_not_called_one_of_many() {
    let here = Sandbox::new();
    here.save("a.npy", &(gaussian::<f32>(60, 1500, 1) + 1.0));
    here.save("b.npy", &(gaussian::<f32>(60, 1, 2) + 50.0));
    for (ridge, has_many) in [("1e-8", false), ("0", true)] {
        let report = here.json(&format!("lstsq a.npy b.npy --intercept --ridge {ridge}"));
        assert!((number(&report["solution"][0]) - 50.0).abs() < 1.0 && report["shortest"] == true);
        assert_eq!(warns(&report, "many solutions"), has_many);
    }
}
