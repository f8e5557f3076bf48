//! What scripts written for a release rely on: commands, flags, the names of values, and JSON keys.
//! The lists only grow, with each release.

use serde_json::Value;

use crate::sandbox::*;

// `--flag` is a switch, and `--flag=a|b` takes each of these values.
const COMMON: &str = "--seed=1 --threads=1 --memory=256M|1.5G --json --quiet -q \
    --help -h --version -V";
const TABLES: &str = "--columns=a,b --exclude=a,b --drop-missing \
    --separator=comma|semicolon|tab|bar|colon|blanks|none --delimiter=comma --decimal=point|comma \
    --header=yes|no --encoding=windows-1251 --skip-lines=1 --transpose --categorical=a,b \
    --labels=id --missing=-999 --triplets --last-line=9 --zero-based=yes|no";
const SKETCHES: &str = "--size=9 --nonzeros=2 --density=0.5 --sketch=gaussian|rademacher|uniform|\
    haar|count|sparse-sign|sparse-iid|srht|dct|dst|fft|sample";
const OUTPUT: &str = "--output=out.npz -o=out.npz";
const RECOVERY: &str = "--recovery=ridge|single-pass|compact|oversampled";
const LSTSQ: &str = "--target=y --intercept --ridge=0.5 --norm=1.5 --weights=w.npy --tol=1e-3 \
    --method=auto|cholesky|precondition|solve|direct|iterative --max-iterations=9 --cutoff=1e-9 \
    --sampling=lewis|uniform --mpi --ridge=auto --weights=w --standard-errors=classical|robust \
    --cross-validation=leave-one-out|generalized|generalised --fitted=f.csv --model=m.npz";
const SVD: &str = "--rank=2 --max-error=0.1 --tol=1e-3 --power=1 --oversample=2 --max-passes=9 \
    --method=auto|subspace|krylov|one-pass|exact --plot=p.svg --mpi --vector-tol=1e-3";
const PCA: &str = "--standardize --variance=0.9 --whiten --scores=s.csv --loadings=l.csv \
    --model=m.npz";
const COMPARE: &str = "--target=y --trials=2 --plot=p.svg --sketch=count,dct --size=8,16";
const BALANCE: &str = "--rank=2 --weights=geometric|clipped --trim=0.2 --clip=2.5";
const LORD: &str = "--products=9 --method=adaptive|one-pass|proximal --hermitian --rank=2 \
    --max-error=0.1 --max-iterations=9";
const PREDICT: &str = "--size=9 --power=1 --rank=2 --max-error=0.1 --max-size=9 --max-power=2";

const FLAGS: [(&str, &[&str]); 12] = [
    ("lstsq", &[LSTSQ, SKETCHES, TABLES, OUTPUT]),
    ("svd", &[SVD, RECOVERY, SKETCHES, TABLES, OUTPUT]),
    ("pca", &[PCA, SVD, RECOVERY, SKETCHES, TABLES, OUTPUT]),
    ("transform", &["--mpi", TABLES, OUTPUT]),
    (
        "apply",
        &["--side=left|right --mpi", SKETCHES, TABLES, OUTPUT],
    ),
    ("compare", &[COMPARE, SKETCHES, TABLES, OUTPUT]),
    ("balance", &[BALANCE, SKETCHES, TABLES, OUTPUT]),
    ("lord", &[LORD, RECOVERY, TABLES, OUTPUT]),
    ("predict", &[PREDICT, TABLES]),
    ("convert", &[TABLES, OUTPUT]),
    ("gallery", &[]),
    ("completions", &[]),
];

// `list.key` is a key of each object in `list`.
const EVERY_REPORT: &str = "seed method warnings seconds";
const INPUT: &str = "input_shape type dropped_rows streamed ranks";
const FIT: &str = "solution names residual_norm residual_norms backward_error excess_residual \
    tolerance condition rank size iterations passes converged coefficient_error shortest ridge \
    ridges validation_errors r_squared standard_errors t_values p_values degrees_of_freedom \
    undetermined";
const SPECTRUM: &str = "rank singular_values relative_error value_error passes converged \
    vector_residuals vector_angles";
const VARIANCES: &str = "explained_variance explained_variance_ratio names";
const COMPARISON: &str = "trials results.kind results.size results.distortion results.time \
    results.lost_rank results.excess_residual";
const BALANCED: &str = "shape rank singular_values condition unbalanced_singular_values \
    unbalanced_condition";
const PARTS: &str = "rank singular_values products iterations relative_error converged \
    positive_definite";
const PREDICTION: &str = "size power products squared_error optimal_squared_error relative_error \
    optimal_relative_error";

// The lines run in this order, so `transform` finds its models.
const KEYS: [(&str, &[&str]); 19] = [
    ("lstsq a.npy b.npy --model fit.npz", &[INPUT, FIT]),
    ("lstsq a.npy b.npy --ridge auto", &[INPUT, FIT]),
    ("lstsq a.npy b.npy --standard-errors robust", &[INPUT, FIT]),
    ("lstsq a.npy b.npy --norm 1", &[INPUT, FIT]),
    ("lstsq t.csv --target y --method solve", &[INPUT, FIT]),
    ("svd a.npy --rank 2", &[INPUT, SPECTRUM]),
    (
        "pca a.npy --rank 2 --model pca.npz",
        &[INPUT, SPECTRUM, VARIANCES],
    ),
    (
        "transform fit.npz a.npy",
        &[INPUT, "shape names labels predictions"],
    ),
    (
        "transform pca.npz a.npy",
        &[INPUT, "shape names labels scores"],
    ),
    ("apply a.npy --size 9", &[INPUT, "shape passes"]),
    ("apply t.csv --size 2", &[INPUT, "shape passes"]),
    ("compare a.npy b.npy --sketch count", &[INPUT, COMPARISON]),
    ("balance a.npy", &[INPUT, BALANCED]),
    ("lord a.npy --products 9", &[INPUT, PARTS]),
    (
        "predict s.txt --size 4 --rank 1",
        &[PREDICTION, "prediction_bound mean_bound"],
    ),
    ("predict s.txt --max-error 0.5", &[PREDICTION, "converged"]),
    ("convert a.npy", &[INPUT, "shape names"]),
    (
        "gallery",
        &["matrices.name matrices.shape matrices.description"],
    ),
    ("completions bash", &["script"]),
];

const GALLERY: &str = "power-law slow-decay exponential plateau bilevel flat low-rank \
    least-squares gaussian coherent multicollinear sparse sparse-power-law poisson path-laplacian \
    balancing-good balancing-bad lord-exp lord-poly lord-noise ones-plus-identity";
const SHELLS: &str = "bash elvish fish powershell zsh";

fn words<'a>(lists: &'a [&str]) -> impl Iterator<Item = &'a str> {
    lists.iter().flat_map(|list| list.split_whitespace())
}

/// The parser reads from the left and stops at `--help`, so this tries the words and runs nothing.
/// Unlike a search of the help, it lets an old name live on as a hidden alias.
fn is_accepted(here: &Sandbox, line: &str) -> bool {
    here.run(&format!("{line} --help")).code == Some(0)
}

fn has_key(object: &Value, path: &str) -> bool {
    match path.split_once('.') {
        Some((list, key)) => object[list]
            .as_array()
            .is_some_and(|items| !items.is_empty() && items.iter().all(|it| has_key(it, key))),
        None => object.get(path).is_some(),
    }
}

#[test]
fn released_commands_flags_and_values_are_accepted() {
    let mut lines = Vec::new();
    for (command, lists) in FLAGS {
        for word in words(lists).chain(words(&[COMMON])) {
            match word.split_once('=') {
                Some((flag, values)) => {
                    lines.extend(values.split('|').map(|it| format!("{command} {flag}={it}")))
                }
                None => lines.push(format!("{command} {word}")),
            }
        }
    }
    lines.extend(words(&[COMMON]).map(|word| word.split('|').next().unwrap().to_owned()));
    lines.extend(words(&[SHELLS]).map(|shell| format!("completions {shell}")));
    let here = Sandbox::new();
    lines.retain(|line| !is_accepted(&here, line));
    assert!(lines.is_empty(), "no longer accepted: {lines:#?}");
}

#[test]
fn the_trial_of_a_flag_sees_each_kind_of_break() {
    let here = Sandbox::new();
    for line in [
        "gone",
        "svd --gone",
        "svd -G",
        "svd --method=gone",
        "svd --sketch=gone",
        "svd --separator=gone",
        "svd --rank",
        "pca --standardize=1",
        "completions gone",
    ] {
        assert!(!is_accepted(&here, line), "{line}");
    }
}

#[test]
fn released_json_keys_are_printed() {
    let here = Sandbox::new();
    here.save("a.npy", &gaussian::<f64>(60, 4, 1));
    here.save("b.npy", &gaussian::<f64>(60, 1, 2));
    here.save_text("t.csv", "x,y\n1,2\n2,5\n3,5\n4,9\n");
    here.save_text("s.txt", "32\n16\n8\n4\n2\n1\n");
    for (line, lists) in KEYS {
        let report = here.json(line);
        for key in words(lists).chain(words(&[EVERY_REPORT])) {
            assert!(has_key(&report, key), "{line} lacks {key}: {report}");
        }
    }
}

#[test]
fn released_gallery_names_are_listed() {
    let report = Sandbox::new().json("gallery");
    let matrices = report["matrices"].as_array().unwrap();
    for name in words(&[GALLERY]) {
        assert!(matrices.iter().any(|it| it["name"] == name), "{name}");
    }
}
