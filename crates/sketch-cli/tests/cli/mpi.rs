//! `--mpi`, with real ranks on this machine alone.

use std::os::unix::fs::MetadataExt;
use std::process::{Child, Command};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use ndarray::array;
use sketch_core::Products;

use crate::low_rank::rebuilt;
use crate::sandbox::*;

/// Waiting ranks spin, and jobs that start together race to make Open MPI's folder.
fn alone() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn start(here: &Sandbox, ranks: usize, line: &str) -> Child {
    let is_root = here.path(".").metadata().unwrap().uid() == 0;
    let root = if is_root { "--allow-run-as-root" } else { "" };
    // A hang ends as a failure.
    let flags = format!(
        "120 mpirun {root} --oversubscribe --mca btl self,vader --mca oob_tcp_if_include lo -n {ranks}"
    );
    let mut command = here.command_of("timeout", &flags);
    command
        .arg(PROGRAM)
        .args(line.split_whitespace())
        .args(["--mpi", "--threads", "1"]);
    command.spawn().unwrap()
}

fn run(here: &Sandbox, ranks: usize, line: &str) -> Run {
    start(here, ranks, line).wait_with_output().unwrap().into()
}

#[track_caller]
fn assert_failed_once(run: &Run, text: &str) {
    assert!(run.code == Some(2) && run.out.is_empty(), "{run:?}");
    assert_eq!(
        (
            run.err.matches("error: ").count(),
            run.err.matches(text).count()
        ),
        (1, 1),
        "{run:?}"
    );
}

#[test]
fn any_number_of_ranks_gives_the_answer_of_one_process() {
    let (_turn, here) = (alone(), Sandbox::new());
    let (a, b) = (harmonic::<f64>(1001, 30), gaussian::<f64>(1001, 1, 2));
    here.save("a.npy", &a);
    here.save("b.npy", &b);
    here.json("apply a.npy --size 64 -o sa.npy");
    for ranks in [1, 2, 3, 5] {
        let json = |line: &str| run(&here, ranks, &format!("{line} --json")).object(0);
        assert_eq!(json("apply a.npy --size 64 -o x.npy")["ranks"], ranks);
        assert_near(&here.load::<f64>("x.npy"), &here.load("sa.npy"), 1e-13);
        json("lstsq a.npy b.npy --method precondition -o x.npy");
        assert_near(&here.load("x.npy"), &solve_by_qr(&a, &b), 1e-12);
        let svd = json("svd a.npy --rank 3 --method krylov");
        assert_each_near(&numbers(&svd["singular_values"]), &reciprocals(3), 1e-3);
    }
}

#[test]
fn sparse_text_and_streamed_rows_are_shared_and_gathered() {
    let (_turn, here) = (alone(), Sandbox::new());
    let sparse = sketch_gallery::sparse_uniform::<f64>(500, 12, 2000, 1).unwrap();
    let (a, b) = (
        sparse.to_dense_matrix().unwrap(),
        gaussian::<f64>(500, 1, 2),
    );
    here.save("b.csv", &b);
    for name in ["a.mtx", "a.csv", "a.npy"] {
        here.save(name, &sparse);
    }
    here.json("pca a.npy --rank 2 --tol 1e-12 -o model.npz");
    here.json("apply a.npy --size 4 --side right -o right.npy");
    for (name, words) in [("a.mtx", ""), ("a.csv", ""), ("a.npy", "--memory 8K")] {
        let json = |command: &str, rest: &str| {
            run(&here, 3, &format!("{command} {name} {rest} {words} --json")).object(0)
        };
        assert_eq!(json("lstsq", "b.csv -o x.npy")["streamed"], name == "a.npy");
        assert_near(&here.load("x.npy"), &solve_by_qr(&a, &b), 1e-12);
        json("svd", "--rank 12 -o f.npz");
        assert_near(&rebuilt(&here, "f.npz"), &a, 1e-12);
        json("pca", "--rank 2 --tol 1e-12 -o f.npz");
        assert_near(
            &here.load::<f64>("f.npz:scores"),
            &here.load("model.npz:scores"),
            1e-6,
        );
        json("apply", "--size 4 --side right -o x.npy");
        assert_near(&here.load::<f64>("x.npy"), &here.load("right.npy"), 1e-13);
    }
}

#[test]
fn a_rank_may_have_no_rows() {
    let (_turn, here) = (alone(), Sandbox::new());
    here.save_text("t.csv", "x,y\n1,3\n7,\n2,6\n");
    let report = run(&here, 3, "lstsq t.csv --target y --drop-missing --json").object(0);
    assert_each_near(&numbers(&report["solution"]), &[3.0], 1e-14);
    run(
        &here,
        3,
        "svd t.csv --drop-missing --rank 1 -o f.npz --json",
    )
    .object(0);
    assert_near(
        &rebuilt(&here, "f.npz"),
        &array![[1.0, 3.0], [2.0, 6.0]],
        1e-14,
    );
}

#[test]
fn an_error_on_one_rank_ends_all_with_one_message() {
    let (_turn, here, mut a) = (alone(), Sandbox::new(), gaussian::<f64>(90, 4, 1));
    a[[88, 2]] = f64::NAN;
    here.save("a.npy", &a);
    here.save_text("f.npz", "earlier");
    let cases = [
        ("svd a.npy --rank 1 -o f.npz", "row 88, column 2"),
        (
            "apply a.npy --size 2 --side right -o f.npz",
            "row 88, column 2",
        ),
        ("svd a.npy --rank 1 -o nowhere/f.npz", "cannot be written"),
        ("svd none.npy --rank 1 -o f.npz", "none.npy"),
        ("svd - --rank 1 -o f.npz", "standard input"),
        ("svd a.npy --rank many", "many"),
    ];
    for (line, text) in cases {
        assert_failed_once(&run(&here, 3, line), text);
        assert_eq!(
            (here.text("f.npz").as_str(), here.names().len()),
            ("earlier", 2)
        );
    }
}

fn children_of(process: &str) -> Vec<String> {
    let parent_is_it = |id: &String| {
        let status = std::fs::read_to_string(format!("/proc/{id}/status")).unwrap_or_default();
        status
            .lines()
            .any(|line| line.split_whitespace().eq(["PPid:", process]))
    };
    let ids = std::fs::read_dir("/proc")
        .unwrap()
        .filter_map(|entry| entry.ok()?.file_name().into_string().ok());
    ids.filter(parent_is_it).collect()
}

/// Starts a streamed job that never ends, and returns it with a rank that is some passes in.
fn start_endless(here: &Sandbox) -> (Child, String) {
    here.save("a.npy", &gaussian::<f64>(30_000, 40, 1));
    here.save_text("f.npz", "earlier");
    let mut job = start(
        here,
        3,
        "svd a.npy --rank 2 --power 100000000 --memory 1M -o f.npz",
    );
    let is_working = |rank: &String| {
        let counts = std::fs::read_to_string(format!("/proc/{rank}/io")).unwrap_or_default();
        let bytes = counts
            .split_whitespace()
            .nth(1)
            .and_then(|it| it.parse::<u64>().ok());
        bytes.is_some_and(|bytes| bytes > 30 << 20)
    };
    loop {
        let launchers = children_of(&job.id().to_string());
        if let Some(rank) = launchers
            .iter()
            .flat_map(|it| children_of(it))
            .rfind(is_working)
        {
            return (job, rank);
        }
        assert!(
            job.try_wait().unwrap().is_none(),
            "{:?}",
            job.wait_with_output()
        );
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[test]
fn a_killed_rank_leaves_earlier_output_whole() {
    let (_turn, here) = (alone(), Sandbox::new());
    let (job, rank) = start_endless(&here);
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -KILL {rank}")])
            .status()
            .unwrap()
            .success()
    );
    let run = Run::from(job.wait_with_output().unwrap());
    assert!(run.code == Some(128 + 9) && run.out.is_empty(), "{run:?}");
    assert_eq!(
        (here.text("f.npz").as_str(), here.names().len()),
        ("earlier", 2)
    );
}

#[test]
fn a_file_cut_short_leaves_earlier_output_whole() {
    let (_turn, here) = (alone(), Sandbox::new());
    let (job, _) = start_endless(&here);
    let file = std::fs::File::options()
        .write(true)
        .open(here.path("a.npy"));
    file.unwrap().set_len(8 << 20).unwrap();
    assert_failed_once(&job.wait_with_output().unwrap().into(), "during the run");
    assert_eq!(
        (here.text("f.npz").as_str(), here.names().len()),
        ("earlier", 2)
    );
}

#[test]
fn ranks_share_levels_and_labels_and_one_model() {
    let (_turn, here) = (alone(), Sandbox::new());
    // The towns are in order, so no rank's rows show them all.
    let shops = crate::models::shops(&here, 300, 30);
    let json = |line: &str| run(&here, 3, &format!("{line} --json")).object(0);
    let table = "shops.csv --labels id --categorical town --drop-missing";
    let fit = format!("lstsq {table} --target y --intercept");
    let robust = format!("{fit} --standard-errors robust");
    let found = json(&format!("{robust} --model m.npz --fitted f.csv"));
    assert_each_near(
        &numbers(&found["standard_errors"]),
        &numbers(&here.json(&robust)["standard_errors"]),
        1e-9,
    );
    assert_eq!(
        json(&format!("{fit} --ridge auto"))["ridge"],
        here.json(&format!("{fit} --ridge auto"))["ridge"]
    );
    json("transform m.npz reordered.csv --labels id -o p.csv");
    for name in ["f.csv", "p.csv"] {
        let (labels, values) = here.labelled(name);
        assert_eq!(labels, shops.labels);
        assert_near(&values.slice(ndarray::s![.., ..1]), &shops.fitted(), 1e-11);
    }

    here.save_text("t.csv", ",s1,s2\na,1,5\nb,2,5\n");
    json("pca t.csv --transpose --rank 1 --scores s.csv --model m.npz");
    json("transform m.npz t.csv --transpose -o again.csv");
    for name in ["s.csv", "again.csv"] {
        assert_eq!(here.labelled(name).0, ["s1", "s2"]);
        assert_near(&here.labelled(name).1, &array![[-2.5], [2.5]], 1e-14);
    }
    here.save_text("new.csv", "a\n1\n");
    assert_failed_once(&run(&here, 3, "transform m.npz new.csv"), "no column");
}
