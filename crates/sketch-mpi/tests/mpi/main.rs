//! Runs each check on 1, 2, 3 and 5 ranks: as threads, and with the `mpi` feature under `mpirun`
//! too, for which this program starts copies of itself.

mod agreement;
mod failures;

use sketch_mpi::{Group, Result};

const RANK_COUNTS: [usize; 4] = [1, 2, 3, 5];

type Check = fn(&Group) -> Result<()>;

/// `(name, check, a part of the message with which every one of several ranks must fail)`.
const CHECKS: &[(&str, Check, Option<&str>)] = &[
    (
        "sketches equal the single-process ones",
        agreement::sketches,
        None,
    ),
    (
        "bases are orthonormal over all ranks",
        agreement::bases,
        None,
    ),
    (
        "least squares meets its tolerance",
        agreement::least_squares,
        None,
    ),
    (
        "SVD and PCA meet their tolerance",
        agreement::low_rank,
        None,
    ),
    (
        "traffic does not grow with the rows",
        agreement::traffic,
        None,
    ),
    (
        "NaN on one rank",
        failures::nan_on_the_last_rank,
        Some("row 4999, column 2"),
    ),
    (
        "an error before the solver",
        failures::early_error,
        Some("the share is unreadable"),
    ),
    ("a cancelled rank", failures::cancelled, Some("cancelled")),
    ("a panic on one rank", failures::panic, Some("panicked")),
    (
        "shares of different widths",
        failures::different_widths,
        Some("number of columns"),
    ),
    (
        "ranks with different options",
        failures::different_options,
        Some("out of step"),
    ),
    (
        "`together` on one rank",
        failures::together_on_one_rank,
        Some("out of step"),
    ),
    (
        "a common block is factored in parts",
        agreement::common_factor,
        None,
    ),
    (
        "a family that does not split",
        failures::unsplittable,
        Some("does not split by rows"),
    ),
];

fn judge(outcome: Result<()>, ranks: usize, (name, _, failure): &(&str, Check, Option<&str>)) {
    let message = outcome.err().map(|error| error.to_string());
    let as_expected = match (failure, &message) {
        (Some(part), Some(message)) => message.contains(part),
        (None, None) => true,
        _ => false,
    };
    assert!(
        as_expected,
        "{name}, on {ranks} ranks: expected {failure:?}, found {message:?}"
    );
}

fn checks_for(
    ranks: usize,
) -> impl Iterator<Item = &'static (&'static str, Check, Option<&'static str>)> {
    CHECKS
        .iter()
        .filter(move |check| ranks > 1 || check.2.is_none())
}

fn main() {
    #[cfg(feature = "mpi")]
    if std::env::var_os(under_mpirun::WORKER).is_some() {
        return under_mpirun::work();
    }
    // These checks are neither listed one by one nor among the ignored ones.
    if std::env::args().any(|argument| argument == "--list" || argument == "--ignored") {
        return;
    }
    for ranks in RANK_COUNTS {
        for check in checks_for(ranks) {
            for outcome in Group::on_threads(ranks, check.1) {
                judge(outcome, ranks, check);
            }
            println!("test {} on {ranks} threads ... ok", check.0);
        }
        #[cfg(feature = "mpi")]
        under_mpirun::launch(ranks);
    }
}

#[cfg(feature = "mpi")]
mod under_mpirun {
    use std::process::Command;

    use sketch_mpi::mpi::traits::Communicator;
    use sketch_mpi::{Group, mpi};

    pub(super) const WORKER: &str = "SKETCH_TEST_IS_RANK";

    pub(super) fn launch(ranks: usize) {
        let mut mpirun = Command::new("mpirun");
        if Command::new("id").arg("-u").output().unwrap().stdout == b"0\n" {
            mpirun.arg("--allow-run-as-root");
        }
        mpirun.args([
            "--oversubscribe",
            "--mca",
            "btl",
            "self,vader",
            "--mca",
            "oob_tcp_if_include",
            "lo",
        ]);
        // The limit turns a hang into a failure.
        mpirun.args(["--timeout", "600", "-n", &ranks.to_string()]);
        mpirun
            .arg(std::env::current_exe().unwrap())
            .env(WORKER, "1")
            .env("RAYON_NUM_THREADS", "1");
        assert!(mpirun.status().unwrap().success());
    }

    pub(super) fn work() {
        let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).unwrap();
        let (world, ranks) = (universe.world(), universe.world().size() as usize);
        for check in super::checks_for(ranks) {
            super::judge(Group::on_communicator(&world, check.1), ranks, check);
            if world.rank() == 0 {
                println!("test {} on {ranks} MPI ranks ... ok", check.0);
            }
        }
    }
}
