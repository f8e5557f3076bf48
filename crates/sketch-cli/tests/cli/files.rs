//! `sketch convert`, and the ways to name an input.

use ndarray::array;
use serde_json::json;
use sketch_core::Complex32;

use crate::sandbox::*;

#[test]
fn a_matrix_survives_every_format() {
    let (here, a) = (Sandbox::new(), gaussian::<f64>(7, 3, 1));
    here.save("0.npy", &a);
    let names = [
        "0.npy", "1.csv", "2.mtx.gz", "3.npz", "4.tsv", "5.txt", "6.npy",
    ];
    for pair in names.windows(2) {
        assert_eq!(
            here.json(&format!("convert {} -o {}", pair[0], pair[1]))["shape"],
            json!([7, 3])
        );
    }
    assert_eq!(here.load::<f64>("6.npy"), a);
}

#[test]
fn types_sparsity_vectors_and_names_are_kept() {
    let here = Sandbox::new();
    here.save("c.npy", &array![[Complex32::new(1.0, -2.0)]]);
    here.json("convert c.npy -o c.npz");
    assert_eq!(here.json("convert c.npz:arr_0")["type"], "Complex<f32>");

    here.json("convert gallery:path-laplacian:5 -o p.npz");
    here.json("convert p.npz -o p.mtx");
    assert!(here.text("p.mtx").contains("coordinate"));

    here.json("svd p.mtx --rank 2 -o f.npz");
    here.json("convert f.npz:s -o s.npy");
    assert!(
        sketch_io::read::<f64>(here.path("s.npy"))
            .unwrap()
            .is_vector()
    );

    here.save_text("t.csv", "a;b;c\n1,5;2;3\n4;5,25;6\n");
    here.json("convert t.csv --columns b,a -o u.csv");
    assert_eq!(here.text("u.csv"), "b,a\n2.0,1.5\n5.25,4.0\n");
}

#[test]
fn the_flag_that_a_message_names_settles_the_doubt() {
    let here = Sandbox::new();
    here.save_text("t.csv", "a;b\n1,234;2\n5,678;3\n");
    here.refuses("convert t.csv -o a.npy", "--decimal");
    for (mark, first) in [("comma", 1.234), ("point", 1234.0)] {
        here.json(&format!("convert t.csv --decimal {mark} -o a.npy"));
        assert_eq!(here.load::<f64>("a.npy")[[0, 0]], first);
    }
    here.save_text("t.csv", "9 9 9\n2020|2021\n1|2\n");
    here.json(
        "convert t.csv --skip-lines 1 --separator bar --header yes --encoding latin1 -o a.npy",
    );
    assert_eq!(here.load::<f64>("a.npy"), array![[1.0, 2.0]]);
}

#[test]
fn a_doubt_is_a_warning_that_names_the_flag_even_if_the_run_fails() {
    let here = Sandbox::new();
    here.save_text("a.csv", "1,5\n2,25\n");
    assert!(warns(&here.json("convert a.csv"), "--decimal comma"));
    here.save_text("b.csv", "0\n0.5\n1.5\n");
    here.refuses("lstsq a.csv b.csv", "--header yes");
}

#[test]
fn bad_inputs_are_refused() {
    let here = Sandbox::new();
    here.save("a.npy", &gaussian::<f64>(100, 4, 1));
    let bytes = std::fs::read(here.path("a.npy")).unwrap();
    std::fs::write(here.path("cut.npy"), &bytes[..1000]).unwrap();
    std::fs::create_dir(here.path("empty")).unwrap();
    here.refuses("convert cut.npy -o b.npy", "cut.npy");
    here.refuses("convert none.csv -o b.npy", "none.csv");
    here.refuses("convert empty -o b.npy", "no .npy or .npz shards");
    here.refuses("convert a.npy --columns 9", "1 to 4");
    here.refuses("svd gallery:nonsense --rank 1", "power-law, slow-decay");
}

#[test]
fn jobs_that_cannot_fit_are_refused() {
    let here = Sandbox::new();
    here.save_text(
        "huge.mtx",
        "%%MatrixMarket matrix coordinate real general\n3000000 3000000 1\n1 1 1\n",
    );
    let jobs = [
        "svd gallery:gaussian:100000000x1000000 --rank 1",
        "svd huge.mtx --rank 1000000",
        "svd huge.mtx --rank 20 --memory 100M",
        "apply huge.mtx --size 1000000",
        "compare huge.mtx",
        "balance huge.mtx",
        "lord huge.mtx --products 1000000",
    ];
    for job in jobs {
        here.refuses(job, "memory");
    }
}
