//! Matrix Market files.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use sketch_io::ErrorKind::{Ambiguous, Malformed, Unsupported};
use sketch_io::ndarray::{Array2, array, s};
use sketch_io::{Complex64, Matrix, Reader};

use crate::files::*;

fn file(rest: &str) -> String {
    format!("%%MatrixMarket {rest}")
}

pub(crate) fn samples() -> Vec<(String, Array2<Complex64>)> {
    let real = [
        (
            "matrix coordinate real general\n% note\n\n2 3 3\n2 3 1.5D1\n 1\t1  -2 \n\n2 3 1\n",
            array![[-2.0, 0.0, 0.0], [0.0, 0.0, 16.0]],
        ),
        (
            "MATRIX Coordinate Pattern Symmetric\n2 2 2\n1 1\n2 1",
            array![[1.0, 1.0], [1.0, 0.0]],
        ),
        (
            "matrix coordinate integer symmetric\n2 2 1\n1 2 7\n",
            array![[0.0, 7.0], [7.0, 0.0]],
        ),
        (
            "matrix coordinate real skew-symmetric\n2 2 1\n2 1 3\n",
            array![[0.0, -3.0], [3.0, 0.0]],
        ),
        (
            "matrix coordinate real general\n1 2 0\n",
            array![[0.0, 0.0]],
        ),
        (
            "matrix array integer general\n2 2\n1\n2\n3\n4\n",
            array![[1.0, 3.0], [2.0, 4.0]],
        ),
        (
            "matrix array real symmetric\n2 2\n1\n2\n3\n",
            array![[1.0, 2.0], [2.0, 3.0]],
        ),
        (
            "matrix array real skew-symmetric\n3 3\n1\n2\n3\n",
            array![[0.0, -1.0, -2.0], [1.0, 0.0, -3.0], [2.0, 3.0, 0.0]],
        ),
        ("vector array real general\n2\n1\n2\n", array![[1.0], [2.0]]),
        (
            "vector coordinate real general\n2 1\n2 5\n",
            array![[0.0], [5.0]],
        ),
    ];
    let (zero, one, z) = (Complex64::ZERO, Complex64::ONE, Complex64::new(2.0, 3.0));
    let complex = [
        (
            "matrix coordinate complex hermitian\n2 2 2\n1 1 1 0\n2 1 2 3\n",
            array![[one, z.conj()], [z, zero]],
        ),
        (
            "matrix coordinate complex symmetric\n2 2 1\n2 1 2 3\n",
            array![[zero, z], [z, zero]],
        ),
        (
            "matrix array complex hermitian\n2 2\n1 0\n2 3\n0 0\n",
            array![[one, z.conj()], [z, zero]],
        ),
    ];
    let real = real
        .into_iter()
        .map(|(text, matrix)| (text, matrix.mapv(Complex64::from)));
    real.chain(complex)
        .map(|(text, matrix)| (file(text), matrix))
        .collect()
}

#[test]
fn every_layout_field_and_symmetry_is_read() {
    for (text, expected) in samples() {
        let forms = [
            text.clone().into(),
            text.replace('\n', "\r").into(),
            gzip(text.as_bytes()),
            utf16(&format!("\u{feff}{text}"), u16::to_le_bytes),
        ];
        for bytes in forms {
            assert_eq!(
                dense::<Complex64>(from_file(&Reader::new(), "a.MTX", bytes)),
                expected,
                "{text}"
            );
        }
        let last = expected.nrows() - 1;
        assert_eq!(
            dense::<Complex64>(from_stream(&Reader::new().rows(last..last + 1), &text)),
            expected.slice(s![last.., ..])
        );
    }
}

#[test]
fn many_entries_in_any_order_match_a_naive_sum() {
    const ENTRIES: usize = 600_000;
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let (mut text, mut expected) = (
        file(&format!(
            "matrix coordinate integer general\n900 700 {ENTRIES}\n"
        )),
        Array2::zeros((900, 700)),
    );
    for _ in 0..ENTRIES {
        let (row, column, value) = (
            rng.random_range(0..890),
            rng.random_range(0..700),
            rng.random_range(1..9),
        );
        expected[[row, column]] += f64::from(value);
        writeln!(text, "{} {} {value}", row + 1, column + 1).unwrap();
    }
    let loaded = from_stream::<f64>(&Reader::new(), &text).unwrap();
    let Matrix::Sparse(sparse) = loaded.matrix() else {
        panic!("it was made dense")
    };
    assert!(notes_of(&loaded).contains(&(ENTRIES - sparse.nnz()).to_string()));
    assert_eq!(dense(Ok(loaded)), expected);
    assert_eq!(
        dense::<f64>(from_stream(&Reader::new().rows(100..895), &text)),
        expected.slice(s![100..895, ..])
    );
}

#[test]
fn columns_of_a_sparse_matrix_are_chosen_by_number() {
    let loaded = from_stream::<f64>(
        &Reader::new().columns(["3", "2"]).target("1"),
        &samples()[0].0,
    )
    .unwrap();
    assert_eq!(loaded.target(), Some(&array![-2.0, 0.0]));
    assert_eq!(dense(Ok(loaded)), array![[0.0, 0.0], [16.0, 0.0]]);
}

#[test]
fn damaged_files_are_refused() {
    for (text, kind, words) in [
        (
            "matrix coordinate real general\n2 2 2\n1 1 1\n",
            Malformed,
            "cut short",
        ),
        (
            "matrix coordinate real general\n2 2 1\n1 1 1\n2 2 2\n",
            Malformed,
            "has more",
        ),
        (
            "matrix coordinate real general\n2 2 1\n0 1 1\n",
            Malformed,
            "line 3: the entry at row 0",
        ),
        (
            "matrix coordinate real general\n2 2 1\n1 3 1\n",
            Malformed,
            "column 3",
        ),
        (
            "matrix coordinate real general\n2 2 1\n18446744073709551617 1 1\n",
            Malformed,
            "line 3",
        ),
        (
            "matrix coordinate real general\n2 2 1\n1 1\n",
            Malformed,
            "row column value",
        ),
        (
            "matrix coordinate real general\n2 2 1\n1 1.5\n",
            Malformed,
            "row column value",
        ),
        (
            "matrix coordinate real general\n2 2 1\n1 1 1,5\n",
            Malformed,
            "1,5",
        ),
        (
            "matrix coordinate real general\n2 2 1\n1 1 1 2\n",
            Malformed,
            "line 3",
        ),
        (
            "matrix coordinate real general\n2 2\n",
            Malformed,
            "size line",
        ),
        ("matrix coordinate real general\n", Malformed, "cut short"),
        (
            "matrix coordinate quaternion general\n",
            Malformed,
            "quaternion",
        ),
        (
            "matrix coordinate real symmetric\n2 3 0\n",
            Malformed,
            "square",
        ),
        (
            "matrix coordinate real symmetric\n2 2 2\n1 2 5\n2 1 5\n",
            Ambiguous,
            "general",
        ),
        (
            "matrix coordinate complex general\n1 1 0\n",
            Unsupported,
            "complex",
        ),
        (
            "matrix array real general\n2 2\n1 2\n3 4\n",
            Malformed,
            "line 3",
        ),
        ("matrix array real general\n0 2\n1\n", Malformed, "has more"),
        ("matrix array pattern general\n1 1\n", Malformed, "pattern"),
    ] {
        assert_refused(from_stream(&Reader::new(), file(text)), kind, words);
    }
    assert_refused(
        from_file(&Reader::new(), "a.mtx", "2 2 1\n1 1 1\n"),
        Malformed,
        "banner",
    );
    let whole = gzip(samples()[0].0.as_bytes());
    assert_refused(
        from_stream(&Reader::new(), &whole[..whole.len() - 4]),
        Malformed,
        "cut short",
    );
}
