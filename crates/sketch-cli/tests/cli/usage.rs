//! Help, completions, and options that do not go together.

use crate::sandbox::*;

const COMMANDS: [&str; 12] = [
    "transform",
    "lstsq",
    "svd",
    "pca",
    "apply",
    "compare",
    "balance",
    "lord",
    "predict",
    "convert",
    "gallery",
    "completions",
];

#[test]
fn the_examples_in_the_help_are_valid_usage() {
    let here = Sandbox::new();
    for command in COMMANDS {
        let help = here.run(&format!("{command} --help")).out;
        let examples = help.split_once("Examples:\n").unwrap().1;
        assert!(examples.contains(&format!("sketch {command}")));
        for example in examples.lines() {
            let words = example
                .split_once("sketch ")
                .unwrap()
                .1
                .split(['#', '>'])
                .next()
                .unwrap();
            // An example's files do not exist, so it stops just after its options are accepted.
            let run = here.run(&words.replace("gallery:", "none:"));
            assert!(
                run.code == Some(0) || run.err.contains("os error") || run.err.contains("is empty"),
                "{example}: {run:?}"
            );
        }
    }
}

#[test]
fn the_manual_names_every_option() {
    let manual = std::fs::read_to_string(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../../docs/command-line.md"
    ))
    .unwrap();
    for command in COMMANDS {
        let help = Sandbox::new().run(&format!("{command} --help")).out;
        let words = help.split(|letter: char| !(letter.is_alphabetic() || letter == '-'));
        for flag in words.filter(|word| word.starts_with("--")) {
            assert!(manual.contains(flag), "{flag} of {command}");
        }
    }
}

#[test]
fn version_gallery_and_completions() {
    let here = Sandbox::new();
    assert_eq!(
        here.run("--version").out,
        format!("sketch {}\n", env!("CARGO_PKG_VERSION"))
    );
    assert!(here.run("gallery").out.contains("power-law"));
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        assert!(
            here.run(&format!("completions {shell}"))
                .out
                .contains("max-error")
        );
    }
}

#[test]
fn bad_usage_exits_with_2() {
    let (here, a) = (Sandbox::new(), "gallery:least-squares:60x4");
    here.refuses("", "Usage");
    let cases = [
        ("svd", "", "--rank"),
        ("svd", "--rank 1 --max-error 0.1", "cannot be used with"),
        ("svd", "--rank 1 --method krylov --power 2", "subspace"),
        ("svd", "--rank 3 --size 2", "at least the rank"),
        ("svd", "--rank 1 --threads 0", "--threads"),
        ("svd", "--rank 1 --memory lots", "256M"),
        ("svd", "--rank 1 --exclude 1", "are for files"),
        (
            "apply",
            "--size 9 --sketch gaussian --nonzeros 2",
            "--nonzeros",
        ),
        (
            "apply",
            "--size 9 --sketch count --density 0.5",
            "--density",
        ),
        ("balance", "--clip 3", "--weights clipped"),
        ("lord", "--products 9 --recovery compact", "--recovery"),
        (
            "predict",
            "--max-error 0.1 --power 1",
            "cannot be used with",
        ),
        ("convert", "--mpi", "--mpi"),
    ];
    for (command, words, text) in cases {
        here.refuses(&format!("{command} {a} {words}"), text);
    }
}

#[test]
fn an_option_without_effect_is_warned_about() {
    let (here, a) = (Sandbox::new(), "gallery:least-squares:60x4");
    let cases = [
        ("lstsq", "--method direct", "--size 20"),
        ("lstsq", "--method direct", "--sketch gaussian"),
        ("lstsq", "", "--sampling uniform"),
        ("lstsq", "", "--drop-missing"),
        ("svd", "--rank 1 --method krylov", "--oversample 2"),
        ("pca", "--rank 1 --method exact", "--sketch count"),
    ];
    for (command, words, stray) in cases {
        assert_eq!(
            here.json(&format!("{command} {a} {words}"))["warnings"],
            serde_json::json!([])
        );
        let flag = stray.split(' ').next().unwrap();
        assert!(warns(
            &here.json(&format!("{command} {a} {words} {stray}")),
            &format!("{flag} had no effect")
        ));
    }
}

#[test]
fn quiet_prints_nothing() {
    let run = Sandbox::new().run("svd gallery:flat:9x4 --rank 1 --quiet");
    assert!(
        run.code == Some(0) && run.out.is_empty() && run.err.is_empty(),
        "{run:?}"
    );
}

#[cfg(not(feature = "mpi"))]
#[test]
fn mpi_without_the_feature_says_how_to_get_it() {
    Sandbox::new().refuses("svd gallery:flat:9x4 --rank 1 --mpi", "--features mpi");
}

#[test]
fn an_instruction_set_is_taken_by_name_and_a_misspelt_one_is_refused() {
    let here = Sandbox::new();
    here.save("a.npy", &harmonic::<f64>(300, 40));
    let run = |name: &str| -> Run {
        let mut command = here.command("svd a.npy --rank 3 --json");
        command.env("SKETCH_SIMD", name).output().unwrap().into()
    };
    for name in ["avx512", "avx2", "scalar"] {
        let values = numbers(&run(name).object(0)["singular_values"]);
        // The exact method promises the square root of the rounding at worst.
        assert_each_near(&values, &reciprocals(3), f64::EPSILON.sqrt());
    }
    let refused = run("avx");
    assert!(
        refused.code == Some(2) && refused.err.contains("SKETCH_SIMD must be"),
        "{refused:?}"
    );
}
