//! Seeded mutation of small files: an answer or an error, never a panic or a hang, and the same
//! answer however the file is read.
//!
//! `SKETCH_FUZZ_SECONDS` makes each test run that long, and `SKETCH_FUZZ_SEED` picks other inputs.

use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::time::{Duration, Instant};

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;
use sketch_io::ndarray::{Array2, Axis, concatenate, s};
use sketch_io::{Complex64, DecimalMark, Products, Reader, Separator, StreamedMatrix};

use crate::files::*;
use crate::{libsvm, market, numpy, table_forms};

const QUICK_CASES: u64 = 2000;
const MEMORY: u64 = 1 << 20;
const WORDS: &str = "\n~\r~\r\n~,~;~\t~|~ ~\"~\"\"~#~%~.~-~0~1~9~e~D+3~nan~inf~NA~Total~1,234~sep=;\n~\u{feff}~\u{a0}~−~é~\0~,,,~\
    4294967295~4294967296~18446744073709551615~9223372036854775807~1e999~-1~symmetric~hermitian~skew-symmetric~array~vector~\
    :~qid:~$~pattern~complex~True~(~)~(0,~<c16~>f2~|b1~<U0~|O";

fn mutate(bytes: &mut Vec<u8>, rng: &mut Rng) {
    let words: Vec<_> = WORDS.split('~').collect();
    for _ in 0..[1, 1, 2, 3, 8].choose(rng).copied().unwrap() {
        let start = rng.random_range(0..=bytes.len());
        let end = bytes.len().min(start + rng.random_range(0..12));
        let word = words.choose(rng).unwrap().as_bytes().to_vec();
        let (range, with) = match rng.random_range(0..12) {
            0 => (start..bytes.len(), Vec::new()),
            1 | 2 => (start..end, Vec::new()),
            3 => (start..end.min(start + 1), vec![rng.random()]),
            4 => (
                start..end.min(start + 1),
                vec![*[0, 1, 2, 0x7f, 0xff].choose(rng).unwrap()],
            ),
            5 => (
                start..start,
                bytes[rng.random_range(0..=start)..start].to_vec(),
            ),
            6 | 7 => (start..bytes.len().min(start + word.len()), word),
            8 => (start..end, word),
            _ => (start..start, word),
        };
        bytes.splice(range, with);
    }
}

fn fuzz(make: impl Fn(&mut Rng) -> Vec<u8>, check: impl Fn(&[u8], &mut Rng) -> bool) {
    let setting = |name| std::env::var(name).map_or(0, |value| value.parse().unwrap());
    let end = Instant::now() + Duration::from_secs(setting("SKETCH_FUZZ_SECONDS"));
    let mut rng = Rng::seed_from_u64(setting("SKETCH_FUZZ_SEED"));
    let (mut cases, mut accepted) = (0, 0);
    while cases < QUICK_CASES || Instant::now() < end {
        let bytes = make(&mut rng);
        let outcome = catch_unwind(AssertUnwindSafe(|| check(&bytes, &mut rng)));
        accepted += u64::from(
            outcome.unwrap_or_else(|_| panic!("the input was b\"{}\"", bytes.escape_ascii())),
        );
        cases += 1;
    }
    println!("{cases} inputs, of which {accepted} were read");
    assert!(
        0 < accepted && accepted < cases,
        "the mutations must reach both outcomes"
    );
}

fn mutant(seeds: &[Vec<u8>], rng: &mut Rng) -> Vec<u8> {
    let mut bytes = seeds.choose(rng).unwrap().clone();
    mutate(&mut bytes, rng);
    if rng.random_ratio(1, 50) {
        bytes = gzip(&bytes);
        if rng.random() {
            mutate(&mut bytes, rng);
        }
    }
    bytes
}

/// Equal, with NaN equal to itself.
fn assert_same(left: &Array2<Complex64>, right: &Array2<Complex64>) {
    assert!(
        left.iter()
            .zip(right)
            .all(|(left, right)| left == right || left.is_nan() && right.is_nan())
    );
    assert_eq!(left.dim(), right.dim());
}

/// Reads the whole and then some rows, which must agree. Returns the whole, if it is small.
fn whole_and_part(
    reader: &Reader,
    read: &dyn Fn(&Reader) -> sketch_io::Result<sketch_io::Loaded<Complex64>>,
    rng: &mut Rng,
) -> Option<Array2<Complex64>> {
    let whole = read(reader)
        .inspect_err(|error| assert!(!error.with_flags().is_empty()))
        .ok()?
        .into_matrix();
    let (rows, columns) = whole.dim();
    (rows.max(1) as u128 * columns.max(1) as u128 <= MEMORY.into()).then_some(())?;
    let (whole, start) = (whole.into_dense().unwrap(), rng.random_range(0..=rows));
    let part = start..rng.random_range(start..=rows);
    assert_same(
        &dense(read(&reader.clone().rows(part.clone()))),
        &whole.slice(s![part, ..]).to_owned(),
    );
    Some(whole)
}

/// Numbers take the quick path only if enough text follows them.
fn padded(text: &[u8]) -> Vec<u8> {
    [text, &[b'\n'; 50]].concat()
}

fn table_options(rng: &mut Rng) -> Reader {
    use Separator::{Blanks, Comma, Semicolon, Tab};
    (0..rng.random_range(0..3)).fold(Reader::new().memory(MEMORY), |reader, _| {
        match rng.random_range(0..9) {
            0 => reader.drop_missing(true),
            1 => reader.header(rng.random()),
            2 => reader.decimal(
                *[DecimalMark::Point, DecimalMark::Comma]
                    .choose(rng)
                    .unwrap(),
            ),
            3 => reader.separator(
                *[Blanks, Comma, Semicolon, Tab, Separator::None]
                    .choose(rng)
                    .unwrap(),
            ),
            4 => reader.exclude([*["1", "a", "name"].choose(rng).unwrap()]),
            5 => reader.target(*["2", "C"].choose(rng).unwrap()),
            6 => reader.columns(["c", "1"]),
            7 => reader.encoding(*["shift_jis", "gbk", "cp1251"].choose(rng).unwrap()),
            _ => reader.skip_lines(1),
        }
    })
}

#[test]
fn tables() {
    let mut seeds = table_forms::forms();
    seeds.extend(
        [
            "name,a,c\n\"x\ny\",1,2\n#z,,3\nTotal,1,5\n",
            "a\n1,5\n2\n",
            "1\n2\n",
            "1,234\n5,678\n",
        ]
        .map(Vec::from),
    );
    fuzz(
        |rng| mutant(&seeds, rng),
        |bytes, rng| {
            let reader = table_options(rng);
            let read = |bytes: &[u8], rng: &mut Rng| {
                whole_and_part(&reader, &|reader| from_stream(reader, bytes), rng)
            };
            let Some(whole) = read(bytes, rng) else {
                return false;
            };
            if bytes.is_ascii()
                && bytes.ends_with(b"\n")
                && !bytes
                    .iter()
                    .any(|&byte| byte < b'\t' || byte > b'\r' && byte < b' ')
            {
                assert_eq!(read(&padded(bytes), rng).as_ref(), Some(&whole));
            }
            let input = reader
                .open_stream(Cursor::new(bytes.to_vec()), "input")
                .unwrap();
            let blocks: Vec<_> = input.row_blocks(2).unwrap().map(Result::unwrap).collect();
            let views: Vec<_> = blocks.iter().map(|block| block.matrix()).collect();
            assert_eq!(
                concatenate(Axis(0), &views).unwrap().mapv(Complex64::from),
                whole
            );
            assert!(whole.iter().all(|value| value.is_finite()));
            true
        },
    );
}

#[test]
fn matrix_market() {
    let seeds: Vec<_> = market::samples()
        .into_iter()
        .flat_map(|(text, _)| [padded(text.as_bytes()), text.into_bytes()])
        .collect();
    let reader = Reader::new().memory(MEMORY);
    fuzz(
        |rng| mutant(&seeds, rng),
        |bytes, rng| whole_and_part(&reader, &|reader| from_stream(reader, bytes), rng).is_some(),
    );
}

#[test]
fn numpy_files() {
    let (arrays, sparse) = (numpy::samples(), numpy::sparse_samples());
    let make = |rng: &mut Rng| {
        let mut members = match rng.random_range(0..4) {
            0 | 1 => return mutant(&arrays, rng),
            2 => vec![("a", arrays.choose(rng).unwrap().clone())],
            _ => sparse.choose(rng).unwrap().clone(),
        };
        // Damage inside a member gets past the archive's checksum.
        let member = rng.random_range(0..=members.len());
        members
            .get_mut(member)
            .into_iter()
            .for_each(|(_, bytes)| mutate(bytes, rng));
        let archive = npz(&members, rng.random_ratio(1, 8));
        if member < members.len() {
            archive
        } else {
            mutant(&[archive], rng)
        }
    };
    let (folder, reader) = (tempfile::tempdir().unwrap(), Reader::new().memory(MEMORY));
    let path: &Path = &folder.path().join("input.npz");
    fuzz(make, |bytes, rng| {
        std::fs::write(path, bytes).unwrap();
        let whole = whole_and_part(&reader, &|reader| reader.read(path), rng);
        if let (Some(whole), Ok(streamed)) =
            (&whole, StreamedMatrix::<Complex64>::open([path], 256))
        {
            match streamed.to_dense_matrix() {
                Ok(streamed) => assert_same(&streamed, whole),
                Err(_) => assert!(whole.iter().any(|value| !value.is_finite())),
            }
        }
        std::fs::remove_file(path).unwrap();
        whole.is_some()
    });
}

#[test]
fn libsvm_files() {
    let with_padding = |text: &str| [padded(text.as_bytes()), text.into()];
    let seeds = Vec::from_iter(libsvm::SAMPLES.into_iter().flat_map(with_padding));
    let (folder, reader) = (tempfile::tempdir().unwrap(), Reader::new().memory(MEMORY));
    // By its name every mutant reaches this parser.
    let path: &Path = &folder.path().join("input.svm");
    fuzz(
        |rng| mutant(&seeds, rng),
        |bytes, rng| {
            std::fs::write(path, bytes).unwrap();
            let whole = whole_and_part(&reader, &|reader| reader.read(path), rng);
            std::fs::remove_file(path).unwrap();
            if let (Some(whole), Some(naive)) = (&whole, naive_libsvm(bytes)) {
                let found = whole
                    .iter()
                    .map(|value| value.re)
                    .filter(|value| *value != 0.0);
                assert_eq!(Vec::from_iter(found), naive);
            }
            whole.is_some()
        },
    );
}

/// The values that are not zero, by row and index, if the text is plain enough to split.
fn naive_libsvm(bytes: &[u8]) -> Option<Vec<f64>> {
    let (text, mut values) = (
        str::from_utf8(bytes)
            .ok()
            .filter(|text| !text.contains('\0'))?,
        Vec::new(),
    );
    for line in text.trim_start_matches('\u{feff}').split(['\n', '\r']) {
        let words = line.split('#').next()?.split_whitespace().skip(1);
        let entry = |word: &str| {
            let (index, value) = word.split_once(':')?;
            Some((index.parse::<u32>().ok()?, value.parse::<f64>().ok()?))
        };
        let row: std::collections::BTreeMap<_, _> = words
            .filter(|word| !word.starts_with("qid:"))
            .map(entry)
            .collect::<Option<_>>()?;
        values.extend(row.into_values().filter(|value| *value != 0.0));
    }
    Some(values)
}

#[cfg(feature = "parquet")]
#[test]
fn parquet_files() {
    use crate::parquet::{PLAIN, bytes};
    let names = PLAIN.into_iter().chain([
        "pyarrow-types",
        "pandas-homes",
        "pyarrow-int96",
        "pyarrow-delta",
    ]);
    let seeds = Vec::from_iter(names.map(bytes));
    // A change of length would only move the footer's offsets.
    let make = |rng: &mut Rng| {
        let mut bytes = seeds.choose(rng).unwrap().clone();
        for _ in 0..rng.random_range(1..4) {
            let (place, large) = (
                rng.random_range(4..bytes.len() - 5),
                [0xfe, 0xff, 0xff, 0xff, 0x07],
            );
            match rng.random_ratio(1, 4) {
                true => bytes[place..place + 5].copy_from_slice(&large),
                false => bytes[place] = rng.random(),
            }
        }
        bytes
    };
    fuzz(make, |bytes, rng| {
        let reader = Reader::new()
            .memory(MEMORY)
            .drop_missing(true)
            .keep_labels(true);
        let reader = if rng.random() {
            reader.categorical(["1"])
        } else {
            reader
        };
        whole_and_part(&reader, &|reader| from_stream(reader, bytes), rng).is_some()
    });
}
