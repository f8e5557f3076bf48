//! `Method::Auto` against each method that could be asked for, over many kinds of problem.

use std::hint::black_box;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use ndarray::Array2;
use sketch_core::{Error, Operator, Progress};
use sketch_lsq::{LeastSquares, Method, lstsq};

use super::designs::{categories, mesh, table, targets, words};

const FORCED: [Method; 4] = [
    Method::Cholesky,
    Method::Direct,
    Method::Precondition,
    Method::Iterative,
];
/// The backward error that a method must report to count.
const ACCURACY: f64 = 1e-15;
/// `Auto` may take this many times as long as the quickest of them.
const TARGET: f64 = 1.5;
/// A method is stopped once it has taken this many times as long as `Auto`.
const PATIENCE: f64 = 3.0;
/// Rounds go on for at least this long.
const LEAST_TIME: Duration = Duration::from_millis(1500);
/// A dense factor of a higher order takes too long to be stopped.
const LARGEST_FACTOR: usize = 3000;
/// A small solve may take as long as this many QR factorisations.
const SMALL_TARGET: f64 = 3.0;

/// `(rows, columns, condition number, right-hand sides)`.
const DENSE: [(usize, usize, f64, usize); 24] = [
    (300, 10, 1e2, 1),
    (2000, 50, 1e2, 1),
    (2000, 50, 1e10, 1),
    (1_000_000, 10, 1e2, 1),
    (1_000_000, 10, 1e10, 1),
    (200_000, 60, 1e2, 1),
    (200_000, 60, 1e5, 1),
    (200_000, 60, 1e10, 1),
    (200_000, 60, 1e2, 8),
    (200_000, 60, 1e10, 8),
    (50_000, 400, 1e2, 1),
    (50_000, 400, 1e5, 1),
    (50_000, 400, 1e10, 1),
    (50_000, 400, 1e2, 64),
    (50_000, 400, 1e10, 8),
    (50_000, 400, 1e10, 64),
    (20_000, 2000, 2.0, 1),
    (20_000, 2000, 1e5, 1),
    (20_000, 2000, 1e10, 1),
    (1500, 1000, 1e2, 1),
    (1500, 1000, 1e10, 1),
    (4000, 2000, 1e10, 1),
    (100, 50_000, 1e2, 1),
    (500, 50_000, 1e10, 1),
];
/// `(rows, columns, entries in a row, right-hand sides)`.
const SPARSE: [(usize, usize, usize, usize); 8] = [
    (20_000, 100, 5, 1),
    (500_000, 200, 5, 1),
    (100_000, 300, 100, 1),
    (200_000, 2000, 10, 1),
    (200_000, 2000, 10, 32),
    (5000, 3000, 20, 1),
    (200_000, 20_000, 10, 1),
    (2000, 100_000, 200, 1),
];

/// Runs the cases whose name contains `only`.
pub(super) fn run(rounds: usize, only: &str) -> Result<()> {
    println!(
        "\n| Problem | Right-hand sides | `Auto` | ms | Quickest asked for | ms | Share | Target {TARGET} |"
    );
    println!("|---|--:|---|--:|---|--:|--:|---|");
    type Make<'a> = &'a dyn Fn() -> Result<Box<dyn Operator<Elem = f64>>>;
    let case = |name: String, count: usize, intercept: bool, make: Make<'_>| {
        if !name.contains(only) {
            return Ok(());
        }
        let a = make()?;
        compare(&name, &*a, &targets(&*a, count, 0.1)?, intercept, rounds)
    };
    for (rows, columns, condition, count) in DENSE {
        let name = format!("{rows} × {columns}, condition {condition:e}");
        case(name, count, false, &|| {
            let (long, short) = (rows.max(columns), rows.min(columns));
            let tall = sketch_gallery::least_squares(long, short, condition, 0.0, 0)?
                .into_parts()
                .0;
            Ok(Box::new(if rows < columns {
                sketch_dense::to_adjoint(&tall)
            } else {
                tall
            }))
        })?;
    }
    case("Table, 500000 × 82".into(), 1, true, &|| {
        Ok(Box::new(table(500_000, 40)?))
    })?;
    for (rows, columns, each_row, count) in SPARSE {
        let name = format!("Sparse {rows} × {columns}, {each_row} a row");
        case(name, count, false, &|| {
            Ok(Box::new(words((rows, columns), each_row)))
        })?;
    }
    for levels in [[7, 24, 200], [10, 90, 900], [50, 500, 2500]] {
        let name = format!("Categories, 300000 × {}", levels.iter().sum::<usize>());
        case(name, 1, true, &|| {
            Ok(Box::new(categories(300_000, &levels)))
        })?;
    }
    for side in [50, 400] {
        case(format!("Mesh, {side} × {side} points"), 1, false, &|| {
            Ok(Box::new(mesh(side)))
        })?;
    }
    match "Small".contains(only) {
        true => small(),
        false => Ok(()),
    }
}

fn compare(
    name: &str,
    a: &dyn Operator<Elem = f64>,
    b: &Array2<f64>,
    intercept: bool,
    rounds: usize,
) -> Result<()> {
    let order = a.dimensions().0.min(a.dimensions().1);
    let mut rivals: Vec<Method> = FORCED.into();
    rivals.retain(|&method| order <= LARGEST_FACTOR || method == Method::Iterative);
    let (mut seconds, mut chosen, mut times) = (f64::INFINITY, Method::Auto, Vec::new());
    let (begun, mut round) = (Instant::now(), 0);
    // The rounds alternate, and short ones are repeated more often, since their times vary more.
    while round < rounds || begun.elapsed() < LEAST_TIME {
        let auto = time(a, b, intercept, Method::Auto, f64::INFINITY)?;
        let (taken, method) =
            auto.with_context(|| format!("{name}: the default missed {ACCURACY:e}"))?;
        (seconds, chosen) = (seconds.min(taken), method);
        for method in std::mem::take(&mut rivals) {
            if let Some((taken, _)) = time(a, b, intercept, method, PATIENCE * seconds + 0.01)? {
                times.push((taken, method));
                rivals.extend((taken < TARGET * seconds).then_some(method));
            }
        }
        round += 1;
    }
    let quickest = times
        .into_iter()
        .min_by(|one, other| one.0.total_cmp(&other.0));
    let share = quickest.map_or(0.0, |(time, _)| seconds / time);
    let rival = quickest.map_or(
        format!("none in {PATIENCE} times as long | – | –"),
        |(time, method)| format!("{method} | {:.2} | {share:.2}", time * 1e3),
    );
    let verdict = if share <= TARGET { "met" } else { "MISSED" };
    println!(
        "| {name} | {} | {chosen} | {:.2} | {rival} | {verdict} |",
        b.ncols(),
        seconds * 1e3
    );
    Ok(())
}

/// The seconds of a solve and the method that did it, if it was accurate within `limit` seconds.
fn time(
    a: &dyn Operator<Elem = f64>,
    b: &Array2<f64>,
    intercept: bool,
    method: Method,
    limit: f64,
) -> Result<Option<(f64, Method)>> {
    let start = Instant::now();
    let observer = move |_: &Progress| match start.elapsed().as_secs_f64() > limit {
        true => ControlFlow::Break(()),
        false => ControlFlow::Continue(()),
    };
    let options = LeastSquares::new()
        .method(method)
        .intercept(intercept)
        .observer(observer);
    let fit = match method {
        Method::Iterative => options.tolerance(ACCURACY).solve(a, b),
        _ => options.solve(a, b),
    };
    match fit {
        Ok(fit) if fit.converged() && fit.backward_error() <= ACCURACY => {
            Ok(Some((start.elapsed().as_secs_f64(), fit.method())))
        }
        Ok(_) | Err(Error::Cancelled) => Ok(None),
        Err(error) => Err(error.into()),
    }
}

/// A whole solve against this project's QR factorisation of the matrix alone.
fn small() -> Result<()> {
    const CALLS: u32 = 200;
    const BATCHES: usize = 300;
    let (a, b, _) = sketch_gallery::least_squares::<f64>(100, 5, 1e2, 1e-2, 0)?.into_parts();
    let calls: [&dyn Fn() -> bool; 3] = [
        &|| lstsq(black_box(&a), &b).is_ok_and(|fit| fit.converged()),
        &|| black_box(sketch_dense::qr(black_box(&a))).is_ok(),
        &|| black_box(sketch_dense::qr_factor(black_box(&a))).is_ok(),
    ];
    let mut microseconds = [f64::INFINITY; 3];
    for _ in 0..BATCHES {
        for (call, best) in calls.iter().zip(&mut microseconds) {
            let start = Instant::now();
            ensure!((0..CALLS).all(|_| call()), "a small solve failed");
            *best = best.min(start.elapsed().as_secs_f64() * 1e6 / f64::from(CALLS));
        }
    }
    let [solve, both, triangle] = microseconds;
    let verdict = if solve <= SMALL_TARGET * both {
        "met"
    } else {
        "MISSED"
    };
    println!(
        "\nA 100 × 5 solve takes {solve:.1} µs: {:.1} times `qr` (target {SMALL_TARGET}, {verdict}), and {:.1} times its `R` alone.",
        solve / both,
        solve / triangle
    );
    Ok(())
}
