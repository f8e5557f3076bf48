//! Files that are not held in memory, and tables that come through a pipe.

use ndarray::{Array2, Axis, concatenate, s};
use sketch_dense::{norm, product, to_column_major};

use crate::low_rank::rebuilt;
use crate::sandbox::*;

#[test]
fn streamed_files_and_shards_give_the_answers_of_memory() {
    let (here, a, b) = (
        Sandbox::new(),
        harmonic::<f64>(3000, 20),
        gaussian::<f64>(3000, 1, 2),
    );
    here.save("a.npy", &a);
    here.save("columns.npy", &to_column_major(&a));
    here.save("b.npy", &b);
    std::fs::create_dir(here.path("d")).unwrap();
    for (name, rows) in [
        ("d/p2.npy", 0..1000),
        ("d/p9.npy", 1000..1001),
        ("d/p10.npy", 1001..3000),
    ] {
        here.save(name, &a.slice(s![rows, ..]));
    }
    assert_eq!(
        here.json("apply a.npy --size 50 -o sa.npy --memory 1G")["streamed"],
        false
    );
    here.json("svd a.npy --rank 3 --tol 1e-10 -o whole.npz");
    here.json("pca a.npy --rank 3 --tol 1e-10 -o model.npz");
    for name in ["a.npy", "columns.npy", "d", "d/p2.npy,d/p9.npy,d/p10.npy"] {
        let passes = |command: &str, words: &str| {
            let report = here.json(&format!("{command} {name} {words} --memory 100K"));
            assert_eq!(report["streamed"], true);
            number(&report["passes"])
        };
        assert!(passes("lstsq", "b.npy -o x.npy") >= 2.0);
        assert_near(&here.load("x.npy"), &solve_by_qr(&a, &b), 1e-12);
        assert_eq!(passes("lstsq", "b.npy --method solve --size 500"), 1.0);
        assert_eq!(passes("apply", "--size 50 -o x.npy"), 1.0);
        assert_near(&here.load::<f64>("x.npy"), &here.load("sa.npy"), 1e-13);
        passes("svd", "--rank 3 --tol 1e-10 -o f.npz");
        assert_near(
            &rebuilt::<f64>(&here, "f.npz"),
            &rebuilt(&here, "whole.npz"),
            1e-5,
        );
        passes("pca", "--rank 3 --tol 1e-10 -o f.npz");
        assert_near(
            &here.load::<f64>("f.npz:scores"),
            &here.load("model.npz:scores"),
            1e-5,
        );
    }
    assert_eq!(here.json("convert d -o joined.npy")["streamed"], false);
    assert_eq!(here.load::<f64>("joined.npy"), a);
    here.refuses(
        "apply a.npy --size 50 --sketch dct --memory 100K",
        "does not split by rows",
    );
}

#[test]
fn a_target_and_columns_are_chosen_from_streamed_files_and_shards() {
    let (here, table) = (Sandbox::new(), gaussian::<f64>(3000, 8, 1));
    here.save("t.npy", &table);
    here.save("top.npy", &table.slice(s![..1000, ..]));
    here.save("end.npy", &to_column_major(&table.slice(s![1000.., ..])));
    let (a, b) = (
        table.select(Axis(1), &[0, 3, 4, 5, 6, 7]),
        table.select(Axis(1), &[2]),
    );
    for name in ["t.npy", "top.npy,end.npy"] {
        for (memory, is_streamed) in [("100K", true), ("1G", false)] {
            let report = here.json(&format!(
                "lstsq {name} --target 3 --exclude 2 --memory {memory} -o x.npy"
            ));
            assert_eq!(report["streamed"], is_streamed);
            assert_near(&here.load("x.npy"), &solve_by_qr(&a, &b), 1e-12);
        }
        here.refuses(&format!("lstsq {name} --target 9 --memory 100K"), "1 to 8");
    }
}

#[test]
fn a_table_on_standard_input_is_sketched_as_its_file_is() {
    // More than one block of rows.
    let (here, a) = (
        Sandbox::new(),
        gaussian::<f64>(5500, 200, 1).mapv(f64::round),
    );
    here.save("a.csv", &a);
    here.save("a.npy", &a);
    let text = here.text("a.csv");
    for words in ["", "--sketch gaussian", "--side right --sketch dct"] {
        here.json(&format!("apply a.npy --size 20 {words} -o file.npy"));
        let report = here
            .pipe(
                &text,
                &format!("apply - --size 20 {words} -o pipe.npy --json"),
            )
            .object(0);
        assert!(report["streamed"] == true && report["passes"] == 1);
        assert_near(&here.load::<f64>("pipe.npy"), &here.load("file.npy"), 1e-13);
    }
}

#[test]
fn a_table_on_standard_input_is_solved_in_one_pass() {
    let (here, a) = (Sandbox::new(), gaussian::<f64>(4000, 3, 1));
    let design = with_ones(&a);
    let b = product(&design, &Array2::from_elem((4, 1), 2.0)) + gaussian::<f64>(4000, 1, 2);
    here.save("t.csv", &concatenate![Axis(1), a, b]);
    let text = format!("p,q,r,y\n{}", here.text("t.csv"));
    let residual = |x: &Array2<f64>| norm(&(&b - &product(&design, x)));
    let best = solve_by_qr(&design, &b);

    let line = "lstsq - --target y --intercept -o x.npy --json";
    let report = here
        .pipe(&text, &format!("{line} --method solve --size 400"))
        .object(0);
    assert!(report["streamed"] == true && report["passes"] == 1 && report["names"][3] == "r");
    // The squared residual grows by about χ²₄/395, which is above 0.1 once in 10⁷ draws.
    assert!(residual(&here.load("x.npy")) < 1.05 * residual(&best));

    assert_eq!(here.pipe(&text, line).object(0)["streamed"], false);
    assert_near(&here.load("x.npy"), &best, 1e-13);
    let bad = here.pipe("a,y\n1,2\nx,3\n4,5\n", "lstsq - --target y --method solve");
    assert!(
        bad.code == Some(2) && bad.err.contains("standard input, line 3"),
        "{bad:?}"
    );
}

#[test]
fn sparse_files_and_shards_are_streamed() {
    let (here, b) = (Sandbox::new(), gaussian::<f64>(3000, 1, 2));
    let a = gaussian::<f64>(3000, 90, 1).mapv(|entry| (2.0 * entry - 1.5).floor().max(0.0));
    let sparse = |rows: std::ops::Range<usize>| {
        sketch_io::sprs::CsMat::csr_from_dense(a.slice(s![rows, ..]), 0.0)
    };
    std::fs::create_dir(here.path("d")).unwrap();
    here.save("a.npz", &sparse(0..3000));
    here.save("d/p2.npz", &sparse(0..1000));
    here.save("d/p10.npz", &sparse(1000..3000));
    here.save("a.npy", &a);
    here.save("b.npy", &b);
    let exact =
        numbers(&here.json("pca a.npy --rank 3 --standardize --method exact")["singular_values"]);
    for name in ["a.npz", "d", "d/p2.npz,d/p10.npz"] {
        let report = here.json(&format!(
            "pca {name} --rank 3 --standardize --tol 1e-9 --memory 300K"
        ));
        assert!(report["streamed"] == true && report["passes"] == 3);
        assert_each_near(&numbers(&report["singular_values"]), &exact, 1e-9);
        assert_eq!(
            here.json(&format!("lstsq {name} b.npy -o x.npy --memory 300K"))["streamed"],
            true
        );
        assert_near(&here.load("x.npy"), &solve_by_qr(&a, &b), 1e-12);
        here.json(&format!(
            "lstsq {name} --target 1 --columns 2-9 -o x.npy --memory 300K"
        ));
        let (rest, first) = (
            a.slice(s![.., 1..9]).to_owned(),
            a.slice(s![.., ..1]).to_owned(),
        );
        assert_near(&here.load("x.npy"), &solve_by_qr(&rest, &first), 1e-12);
    }
    assert_eq!(here.json("convert d -o joined.mtx")["streamed"], false);
    assert_eq!(here.load::<f64>("joined.mtx"), a);
    here.save("d/p11.npz", &a);
    here.refuses(
        "svd d --rank 1",
        "p11.npz: an .npz shard must hold one of SciPy's sparse matrices",
    );
}
