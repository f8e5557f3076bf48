//! Runs under the limits that a shell or a scheduler sets.

use ndarray::Array2;

use crate::sandbox::*;

#[cfg(not(any(feature = "openblas-system", feature = "openblas-static")))]
#[test]
fn under_a_limit_on_the_address_space_a_run_ends_well_or_is_refused() {
    let here = Sandbox::new();
    let small = "svd gallery:power-law:600x400 --rank 20 --json";
    let run = |job: &str, mebibytes: u32, threads: u32| {
        let script = format!(
            "ulimit -v {}; exec \"$0\" {job} --threads {threads}",
            mebibytes << 10
        );
        Run::from(
            here.command_of("sh", "-c")
                .env("RUST_BACKTRACE", "1")
                .args([&script, PROGRAM])
                .output()
                .unwrap(),
        )
    };
    assert!(warns(&run(small, 2048, 256).object(0), "ulimit"));
    // What suffices depends on the processor's cache.
    let large = "svd gallery:gaussian:100000x100 --rank 30 --power 0 --tol 0.9";
    for (job, mebibytes) in [150, 200, 250, 300, 400]
        .into_iter()
        .flat_map(|limit| [(small, limit), (large, limit)])
    {
        let run = run(job, mebibytes, 2);
        let names_memory = run.err.contains("ulimit") || run.err.contains("memory");
        assert!(
            run.code == Some(0) || run.code == Some(2) && names_memory,
            "{job}, {mebibytes}: {run:?}"
        );
    }
}

#[test]
fn the_scores_of_a_narrow_file_fit_within_the_memory_that_was_given() {
    let here = Sandbox::new();
    let a = Array2::from_shape_fn((4_000_000, 3), |(row, column)| {
        (row * (column + 3) % (101 + column)) as f32
    });
    here.save("a.npy", &a);
    for output in ["-o model.npz", "--scores scores.npy"] {
        let report = here.json(&format!(
            "pca a.npy --rank 3 --memory 60M --threads 2 {output}"
        ));
        assert!(!warns(&report, "the run took"), "{report}");
    }
}
