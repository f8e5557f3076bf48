//! Files that ask for too much.

use std::io::{Read, repeat};

use sketch_io::ErrorKind::{Malformed, TooLarge};
use sketch_io::Reader;

use crate::files::*;

#[test]
fn headers_cannot_claim_more_than_the_file_holds() {
    let market = |rest: &str| format!("%%MatrixMarket matrix {rest}\n").into_bytes();
    let huge = npy("<f8", false, "(100000000, 100000000)", &[0; 8]);
    for (name, bytes, kind, words) in [
        ("a.npy", huge.clone(), Malformed, "cut short"),
        ("a.npy.gz", gzip(&huge), Malformed, "cut short"),
        (
            "a.npz",
            npz(&vec![("a", huge.clone())], true),
            Malformed,
            "cut short",
        ),
        (
            "a.npy",
            npy("<f8", false, "(4294967296, 4294967296)", &[]),
            TooLarge,
            "no file",
        ),
        (
            "a.npy",
            npy("<f8", false, "(0, 18446744073709551615)", &[]),
            TooLarge,
            "no file",
        ),
        (
            "a.mtx",
            market("array real general\n100000 100000\n1"),
            Malformed,
            "cut short",
        ),
        (
            "a.mtx",
            market("array real general\n4294967296 4294967296"),
            TooLarge,
            "no file",
        ),
        (
            "a.mtx",
            market("coordinate real general\n2 2 9999999999\n1 1 1"),
            Malformed,
            "cut short",
        ),
        (
            "a.mtx",
            market("coordinate real general\n5000000000 2 0"),
            TooLarge,
            "5000000000",
        ),
        (
            "a.mtx",
            market("coordinate real general\n40000000 2 1\n1 1 1"),
            TooLarge,
            "--memory",
        ),
    ] {
        assert_refused(from_file(&Reader::new(), name, bytes), kind, words);
    }
    assert_refused(from_stream(&Reader::new(), huge), TooLarge, "memory");
}

#[test]
fn the_memory_limit_holds_for_every_format() {
    let files = [
        ("a.npy", npy("|u1", false, "(200,)", &[0; 200])),
        ("a.csv", "1\n".repeat(200).into()),
        (
            "a.mtx",
            format!(
                "%%MatrixMarket matrix coordinate pattern general\n1 1 50\n{}",
                "1 1\n".repeat(50)
            )
            .into(),
        ),
        (
            "a.npz",
            npz(&scipy("coo", &[0; 50], &[0; 50], &[1.0; 50]), true),
        ),
    ];
    for (name, bytes) in files {
        assert_refused(
            from_file(&Reader::new().memory(1000), name, &bytes),
            TooLarge,
            "--memory",
        );
        from_file::<f64>(&Reader::new().memory(2000), name, &bytes).unwrap();
    }
}

#[test]
fn a_gzip_bomb_is_refused() {
    let comment = gzip(format!("%{}\n", " ".repeat(1 << 20)).as_bytes());
    let bomb = [
        gzip(b"%%MatrixMarket matrix array real general\n1 1\n"),
        comment.repeat(300),
    ]
    .concat();
    assert_refused(from_stream(&Reader::new(), bomb), TooLarge, "bomb");
}

#[test]
fn a_zip_bomb_is_refused_before_it_is_expanded() {
    const CLAIMED: u32 = 300 << 20;
    // The claim is all that is looked at, so noise can stand in for the compressed zeros.
    let noise = (0..100_000u32).flat_map(|count| count.wrapping_mul(2_654_435_761).to_le_bytes());
    let member = npy(
        "|u1",
        false,
        &format!("({},)", CLAIMED - 128),
        &Vec::from_iter(noise),
    );
    let (length, mut bomb) = (
        (member.len() as u32).to_le_bytes(),
        npz(&vec![("a", member)], true),
    );
    let directory = bomb
        .windows(4)
        .rposition(|bytes| bytes == b"PK\x01\x02")
        .unwrap();
    for place in [22, directory + 24] {
        assert_eq!(bomb[place..place + 4], length);
        bomb[place..place + 4].copy_from_slice(&CLAIMED.to_le_bytes());
    }
    assert_refused(from_file(&Reader::new(), "a.npz", bomb), TooLarge, "bomb");
}

#[test]
fn an_endless_line_is_refused() {
    let read = |stream: Box<dyn Read + Send>| Reader::new().open_stream(stream, "input")?.read();
    assert_refused(read(Box::new(repeat(b'1'))), TooLarge, "longer than");
    assert_refused(
        read(Box::new(repeat(b',').take(3_000_000))),
        TooLarge,
        "separators",
    );
}
