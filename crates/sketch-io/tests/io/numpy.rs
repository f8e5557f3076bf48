//! `.npy` and `.npz` files.

use sketch_io::ErrorKind::{Ambiguous, InvalidOption, Malformed, Unsupported};
use sketch_io::ndarray::{Array2, array, s};
use sketch_io::{Complex64, Format, Reader, ScalarType};

use crate::files::*;

/// The 2 × 3 × 2 array whose items flatten to 0..6 and 6..12, in Fortran's order.
const FORTRAN_ITEMS: [u8; 12] = [0, 6, 2, 8, 4, 10, 1, 7, 3, 9, 5, 11];

/// A type's code, the little-endian parts of two values, the values, and what they are read as.
type TypeCase = (&'static str, Vec<Vec<u8>>, [Complex64; 2], ScalarType);

fn types() -> Vec<TypeCase> {
    macro_rules! case {
        ($code:literal, $stored:ty, [$($part:expr),*], $values:expr, $read:ident) => {
            ($code, vec![$(<$stored>::to_le_bytes($part).to_vec()),*], $values.map(Complex64::from), ScalarType::$read)
        };
    }
    let complex = [Complex64::new(1.0, -2.0), Complex64::new(0.5, 4.0)];
    vec![
        case!("b1", u8, [1, 0], [1.0, 0.0], F64),
        case!("i1", i8, [-3, 7], [-3.0, 7.0], F64),
        case!("i2", i16, [-300, 7], [-300.0, 7.0], F64),
        case!("i4", i32, [-70_000, 7], [-7e4, 7.0], F64),
        case!("i8", i64, [-5_000_000_000, 7], [-5e9, 7.0], F64),
        case!("u1", u8, [200, 7], [200.0, 7.0], F64),
        case!("u2", u16, [60_000, 7], [6e4, 7.0], F64),
        case!("u4", u32, [4_000_000_000, 7], [4e9, 7.0], F64),
        case!("u8", u64, [10_000_000_000_000_000_000, 7], [1e19, 7.0], F64),
        case!("f2", u16, [0x3e00, 0xc000], [1.5, -2.0], F32),
        case!("f4", f32, [1.5, -2.0], [1.5, -2.0], F32),
        case!("f8", f64, [0.1, -2.0], [0.1, -2.0], F64),
        case!("c8", f32, [1.0, -2.0, 0.5, 4.0], complex, Complex32),
        case!("c16", f64, [1.0, -2.0, 0.5, 4.0], complex, Complex64),
    ]
}

pub(crate) fn samples() -> Vec<Vec<u8>> {
    let typed = types()
        .into_iter()
        .map(|(code, parts, ..)| npy(&format!("<{code}"), true, "(2, 1)", &parts.concat()));
    let others = [
        npy("|u1", true, "(2, 3, 2)", &FORTRAN_ITEMS),
        npy_version(2, ">i2", false, "(3, 2)", &FORTRAN_ITEMS),
        npy("|u1", true, "(4, 3)", &FORTRAN_ITEMS),
    ];
    typed.chain(others).collect()
}

/// One matrix, with unsorted and repeated entries.
pub(crate) fn sparse_samples() -> Vec<Members> {
    vec![
        scipy("csr", &[0, 2, 2, 4], &[3, 0, 1, 1], &[2.0, 1.0, 1.0, 2.0]),
        scipy("csc", &[0, 1, 2, 2, 3], &[0, 2, 0], &[1.0, 3.0, 2.0]),
        scipy("coo", &[2, 0, 0, 2], &[1, 3, 0, 1], &[1.0, 2.0, 1.0, 2.0]),
    ]
}

#[test]
fn every_type_byte_order_and_version_is_read() {
    for (code, parts, values, scalar_type) in types() {
        let swapped: Vec<u8> = parts
            .iter()
            .flat_map(|part| part.iter().rev().copied())
            .collect();
        for (version, order, data) in [
            (1, '<', parts.concat()),
            (2, '>', swapped),
            (3, '<', parts.concat()),
        ] {
            let bytes = npy_version(version, &format!("{order}{code}"), false, "(2,)", &data);
            let input = Reader::new()
                .open_stream(std::io::Cursor::new(bytes), "input")
                .unwrap();
            assert_eq!(input.scalar_type(), scalar_type);
            let loaded = input.read::<Complex64>().unwrap();
            assert!(loaded.is_vector());
            assert_eq!(
                dense(Ok(loaded)),
                array![[values[0]], [values[1]]],
                "{order}{code}"
            );
        }
    }
}

#[test]
fn items_are_flattened_alike_in_either_order_and_container() {
    let expected = Array2::from_shape_fn((2, 6), |(row, column)| (6 * row + column) as f64);
    for bytes in [
        npy("|u1", false, "(2, 3, 2)", &Vec::from_iter(0..12)),
        npy("|u1", true, "(2L, 3L, 2L)", &FORTRAN_ITEMS),
    ] {
        let archive = npz(&vec![("x", bytes.clone())], true);
        for (name, bytes) in [
            ("a.npy.gz", gzip(&bytes)),
            ("a.npy", bytes),
            ("a.npz", archive.clone()),
            ("a.npz:x", archive),
        ] {
            let loaded = from_file(&Reader::new(), name, &bytes).unwrap();
            assert!(notes_of(&loaded).contains("2 × 3 × 2"));
            assert_eq!(dense::<f64>(Ok(loaded)), expected);
            for rows in [0..1, 1..2, 1..1] {
                assert_eq!(
                    dense::<f64>(from_file(&Reader::new().rows(rows.clone()), name, &bytes)),
                    expected.slice(s![rows, ..])
                );
            }
        }
    }
}

#[test]
fn a_header_tells_the_size() {
    let folder = tempfile::tempdir().unwrap();
    let (array, table) = (folder.path().join("a"), folder.path().join("b"));
    std::fs::write(&array, npy("|u1", false, "(4, 3)", &FORTRAN_ITEMS)).unwrap();
    let input = Reader::new().open(&array).unwrap();
    assert_eq!(
        (
            input.format(),
            input.nrows(),
            input.ncols(),
            input.memory_bytes()
        ),
        (Format::Npy, Some(4), 3, Some(96))
    );
    assert!(input.is_streamable() && !input.is_sparse());
    std::fs::write(&table, "a\n1\nNA\n2\n").unwrap();
    assert_eq!(
        [array, table].map(|path| Reader::new().drop_missing(true).count_rows(path).unwrap()),
        [4, 2]
    );
}

#[test]
fn columns_are_chosen_by_number() {
    let loaded = from_stream::<f64>(
        &Reader::new().target("2"),
        npy("|u1", false, "(2, 3)", &[1, 2, 3, 4, 5, 6]),
    )
    .unwrap();
    assert_eq!(loaded.target(), Some(&array![2.0, 5.0]));
    assert_eq!(dense(Ok(loaded)), array![[1.0, 3.0], [4.0, 6.0]]);
}

#[test]
fn scipy_matrices_are_read() {
    let expected = array![
        [1.0, 0.0, 0.0, 2.0],
        [0.0, 0.0, 0.0, 0.0],
        [0.0, 3.0, 0.0, 0.0]
    ];
    for members in sparse_samples() {
        for rows in [0..3, 1..3, 0..1, 2..2] {
            let loaded = from_file::<f64>(
                &Reader::new().rows(rows.clone()),
                "a.npz",
                npz(&members, true),
            );
            assert_eq!(dense(loaded), expected.slice(s![rows, ..]));
        }
    }
}

#[test]
fn damaged_and_foreign_arrays_are_refused() {
    for (bytes, kind, words) in [
        (
            npy("|O", false, "(1,)", b"\x80\x04N."),
            Unsupported,
            "pickled",
        ),
        (npy("<U2", false, "(1,)", &[0; 8]), Unsupported, "text"),
        (npy("<M8[s]", false, "(1,)", &[0; 8]), Unsupported, "M8"),
        (npy("<c16", false, "(1,)", &[0; 16]), Unsupported, "complex"),
        (
            npy_version(4, "<f8", false, "()", &[0; 8]),
            Unsupported,
            "version",
        ),
        (
            npy("<f8", false, "(2, 2)", &[0; 31]),
            Malformed,
            "cut short",
        ),
        (npy("<f8", false, "(-1,)", &[]), Malformed, "header"),
        (b"\x93NUMPY\x01".to_vec(), Malformed, "cut short"),
        (b"1,2\n".to_vec(), Malformed, "NumPy"),
    ] {
        assert_refused(from_file(&Reader::new(), "a.npy", bytes), kind, words);
    }
}

#[test]
fn damaged_archives_are_refused() {
    let two = npz(
        &vec![("x", integers(&[0x5a5a5a5a])), ("y", integers(&[1, 2]))],
        false,
    );
    assert_refused(
        from_file(&Reader::new(), "a.npz", &two),
        Ambiguous,
        "\"x\" (1), \"y\" (2)",
    );
    assert_refused(
        from_file(&Reader::new(), "a.npz:z", &two),
        InvalidOption,
        "\"z\"",
    );
    assert_refused(
        from_file(&Reader::new(), "a.npz:x", &two[..two.len() - 30]),
        Malformed,
        "cut short",
    );
    assert_refused(from_stream(&Reader::new(), &two), Unsupported, "pipe");
    let mut flipped = two.clone();
    flipped[two.windows(4).position(|bytes| bytes == [0x5a; 4]).unwrap()] ^= 1;
    assert_refused(
        from_file(&Reader::new(), "a.npz:x", flipped),
        Malformed,
        "checksum",
    );
    for (members, kind, words) in [
        (
            scipy("csr", &[0, 1, 1, 1], &[4], &[1.0]),
            Malformed,
            "index 4",
        ),
        (scipy("coo", &[-1], &[0], &[1.0]), Malformed, "index -1"),
        (
            scipy("csr", &[0, 1, 0, 1], &[0], &[1.0]),
            Malformed,
            "indptr",
        ),
        (
            scipy("csr", &[1, 1, 1, 1], &[0], &[1.0]),
            Malformed,
            "indptr",
        ),
        (
            scipy("csr", &[0, 0, 0, 0], &[0], &[1.0]),
            Malformed,
            "indptr",
        ),
        (scipy("csr", &[0, 1], &[0], &[1.0]), Malformed, "4 integers"),
        (scipy("lil", &[0], &[0], &[1.0]), Unsupported, "tocsr"),
        (scipy("dia", &[0], &[0], &[1.0]), Malformed, "do not agree"),
    ] {
        assert_refused(
            from_file(&Reader::new(), "a.npz", npz(&members, false)),
            kind,
            words,
        );
    }
}
