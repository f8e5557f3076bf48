//! Least squares on two single-threaded MPI ranks against one. This program is its own worker.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Result, ensure};
use ndarray::{Array2, Axis};
use sketch_io::Reader;
use sketch_mpi::Group;

use super::least_squares::{ILL_CONDITIONED, Problem, SHAPE, TOLERANCE, row_major};
use crate::Arena;
use crate::race::{Contender, Race, Trial};

/// The variable that makes this program a rank. It names the folder with the problem.
pub(crate) const WORKER: &str = "SKETCH_BENCH_RANK_FOLDER";

pub(super) fn two_against_one(arena: &Arena) -> Result<()> {
    let problem = Problem::<f64>::new(SHAPE, ILL_CONDITIONED, row_major)?.load(arena)?;
    let (problem, folder) = (&problem, arena.python.folder());
    let on_ranks = |label: &str, ranks: usize| {
        Contender::new(label, move || {
            let seconds = launch(ranks, folder)?;
            let x = read(&Reader::new(), &folder.join("answer.npy"))?;
            Ok(Trial {
                seconds,
                error: problem.backward_error(&x),
                bytes: None,
            })
        })
    };
    Race {
        workload: format!("Least squares, {} × {}, MPI", SHAPE.0, SHAPE.1),
        ours: vec![on_ranks("two ranks", 2)],
        peer: Some(on_ranks("one rank", 1)),
        tolerance: TOLERANCE,
        target: Some(1.7),
        floor: None,
    }
    .run(arena)
}

fn launch(ranks: usize, folder: &Path) -> Result<f64> {
    let mut mpirun = Command::new("mpirun");
    if Command::new("id").arg("-u").output()?.stdout == b"0\n" {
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
    mpirun
        .args(["-n", &ranks.to_string()])
        .arg(std::env::current_exe()?);
    mpirun
        .env(WORKER, folder)
        .env("RAYON_NUM_THREADS", "1")
        .env("OPENBLAS_NUM_THREADS", "1");
    let output = mpirun.stderr(Stdio::inherit()).output()?;
    ensure!(
        output.status.success(),
        "mpirun ended with {}",
        output.status
    );
    Ok(String::from_utf8(output.stdout)?.trim().parse()?)
}

fn read(reader: &Reader, path: &Path) -> Result<Array2<f64>> {
    Ok(reader.read(path)?.into_matrix().into_dense()?)
}

/// Solves twice, and prints the time of the second solve, for which the processes are warm.
pub(crate) fn work(folder: &Path) -> Result<()> {
    Group::on_mpi(|group| {
        let share = Reader::new().rows(group.even_share(SHAPE.0));
        let b = read(&share, &folder.join("b.npy"))?.remove_axis(Axis(1));
        let a = group.distribute(read(&share, &folder.join("a.npy"))?)?;
        let solve = || group.together(|| sketch_lsq::lstsq(&a, &b));
        solve()?;
        let start = Instant::now();
        let fit = solve()?;
        if group.rank() == 0 {
            println!("{}", start.elapsed().as_secs_f64());
            sketch_io::write(
                folder.join("answer.npy"),
                &fit.into_solution().insert_axis(Axis(1)),
            )?;
        }
        Ok(())
    })
}
