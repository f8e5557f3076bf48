//! `Method::Auto` against each method that could be asked for, over many kinds of problem.

use std::hint::black_box;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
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
/// A dense factor of a higher order takes too long to be stopped.
const LARGEST_FACTOR: usize = 5000;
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
    for levels in [[7, 24, 200], [50, 500, 2500]] {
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
    // The best time of an accurate solve, and the method that did it.
    let time = |method: Method, limit: f64| -> Result<Option<(f64, Method)>> {
        let mut best: Option<(f64, Method)> = None;
        let (begun, mut round) = (Instant::now(), 0);
        // A short solve is repeated more often, since its time varies more.
        while round < rounds || begun.elapsed() < Duration::from_millis(50) {
            let start = Instant::now();
            let options = LeastSquares::new().method(method).intercept(intercept);
            let options =
                options.observer(
                    move |_: &Progress| match start.elapsed().as_secs_f64() > limit {
                        true => ControlFlow::Break(()),
                        false => ControlFlow::Continue(()),
                    },
                );
            let fit = match method {
                Method::Iterative => options.tolerance(ACCURACY).solve(a, b),
                _ => options.solve(a, b),
            };
            let seconds = start.elapsed().as_secs_f64();
            match fit {
                Ok(fit) if fit.converged() && fit.backward_error() <= ACCURACY => {
                    best = best
                        .filter(|best| best.0 < seconds)
                        .or(Some((seconds, fit.method())));
                }
                Ok(_) | Err(Error::Cancelled) => break,
                Err(error) => return Err(error.into()),
            }
            round += 1;
        }
        Ok(best)
    };
    let auto = time(Method::Auto, f64::INFINITY)?;
    ensure!(auto.is_some(), "{name}: the default missed {ACCURACY:e}");
    let (seconds, chosen) = auto.unwrap_or_default();
    let order = a.dimensions().0.min(a.dimensions().1);
    let mut times = Vec::new();
    for method in FORCED {
        if order <= LARGEST_FACTOR || method == Method::Iterative {
            times.extend(time(method, PATIENCE * seconds + 0.01)?.map(|(time, _)| (time, method)));
        }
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
