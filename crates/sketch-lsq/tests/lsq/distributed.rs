//! Rows spread over threads that stand for processes.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::sync::mpsc::{Receiver, Sender, channel};

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, s};
use sketch_core::{BlockVisitor, Kind, Reducer, RowShare, Scaled, Storage};
use sketch_lsq::{
    Error, Fit, LeastSquares, Method, Operator, Result, RidgeSearch, Sampling, StandardErrors,
};

use crate::everyday::intervals;
use crate::inference::assert_each;
use crate::oracle::{assert_close, by, random, random_vector, to_sparse};

/// One process. If the processes make different calls, a channel closes or a length differs.
struct Process {
    position: usize,
    outboxes: Vec<Sender<Vec<f64>>>,
    inboxes: RefCell<Vec<Receiver<Vec<f64>>>>,
    largest_message: Cell<usize>,
}

impl Reducer for Process {
    fn position(&self) -> usize {
        self.position
    }
    fn count(&self) -> usize {
        self.outboxes.len()
    }
    fn sum(&self, values: &mut [f64]) -> Result<()> {
        self.largest_message
            .update(|largest| largest.max(values.len()));
        for outbox in &self.outboxes {
            outbox.send(values.to_vec()).map_err(Error::operator)?;
        }
        values.fill(0.0);
        for inbox in self.inboxes.borrow().iter() {
            let part = inbox.recv().map_err(Error::operator)?;
            assert_eq!(part.len(), values.len());
            values
                .iter_mut()
                .zip(part)
                .for_each(|(sum, part)| *sum += part);
        }
        Ok(())
    }
}

struct Part<'a> {
    local: &'a dyn Operator<Elem = f64>,
    share: RowShare<'a>,
}

impl Operator for Part<'_> {
    type Elem = f64;

    fn dimensions(&self) -> (usize, usize) {
        self.local.dimensions()
    }
    fn apply_into(&self, x: ArrayView2<'_, f64>, out: ArrayViewMut2<'_, f64>) -> Result<()> {
        self.local.apply_into(x, out)
    }
    fn apply_adjoint_into(
        &self,
        y: ArrayView2<'_, f64>,
        out: ArrayViewMut2<'_, f64>,
    ) -> Result<()> {
        self.local.apply_adjoint_into(y, out)
    }
    fn as_storage(&self) -> Option<Storage<'_, f64>> {
        self.local.as_storage()
    }
    fn kind(&self) -> Kind {
        self.local.kind()
    }
    fn for_each_row_block(&self, visit: &mut BlockVisitor<'_, f64>) -> Result<()> {
        self.local.for_each_row_block(visit)
    }
    fn share(&self) -> RowShare<'_> {
        self.share
    }
}

type Options = dyn Fn(Range<usize>) -> LeastSquares<f64> + Sync;

/// Each process's fit and largest message. The second process holds its rows as a sparse matrix,
/// and the fourth behind an adaptor.
fn solve_in_parts(
    options: &Options,
    a: &Array2<f64>,
    b: &Array1<f64>,
    edges: &[usize],
) -> Vec<(Result<Fit<f64>>, usize)> {
    in_parts(a, edges, &|part, rows| {
        options(rows.clone()).solve(part, &b.slice(s![rows]))
    })
}

fn in_parts<R: Send>(
    a: &Array2<f64>,
    edges: &[usize],
    work: &(dyn Fn(&Part<'_>, Range<usize>) -> R + Sync),
) -> Vec<(R, usize)> {
    let count = edges.len() - 1;
    let mut outboxes = vec![Vec::new(); count];
    let mut connect = |_| {
        let (senders, receivers): (Vec<_>, Vec<_>) = (0..count).map(|_| channel()).unzip();
        outboxes
            .iter_mut()
            .zip(senders)
            .for_each(|(outbox, sender)| outbox.push(sender));
        receivers
    };
    let inboxes: Vec<_> = (0..count).map(&mut connect).collect();
    let run = |position: usize, outboxes, inboxes| {
        let process = Process {
            position,
            outboxes,
            inboxes: RefCell::new(inboxes),
            largest_message: Cell::new(0),
        };
        let rows = edges[position]..edges[position + 1];
        let dense = a.slice(s![rows.clone(), ..]).to_owned();
        let sparse = to_sparse(&dense);
        let adapted = Scaled::new(&dense);
        let local: &dyn Operator<Elem = f64> = match position {
            1 => &sparse,
            3 => &adapted,
            _ => &dense,
        };
        let part = Part {
            local,
            share: RowShare::part(rows.clone(), a.nrows(), &process),
        };
        (work(&part, rows), process.largest_message.get())
    };
    std::thread::scope(|scope| {
        let wires = outboxes.into_iter().zip(inboxes).enumerate();
        let threads: Vec<_> = wires
            .map(|(position, (outboxes, inboxes))| {
                scope.spawn(move || run(position, outboxes, inboxes))
            })
            .collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect()
    })
}

#[test]
fn uneven_and_empty_shares_give_the_answer_of_one_process() {
    let (mut a, b) = (random::<f64>(3000, 6, 1), random_vector::<f64>(3000, 2));
    a.column_mut(5).fill(1.0);
    let choices = [
        by(Method::Auto),
        by(Method::Cholesky),
        by(Method::Cholesky).ridge(2.0),
        by(Method::Direct).ridge(2.0),
        by(Method::Precondition).size(100),
        by(Method::Iterative).ridge(2.0),
        by(Method::SketchAndSolve).size(100),
        by(Method::Direct).norm(1.5).tolerance(1e-12),
        by(Method::SketchAndSolve)
            .norm(3.0)
            .sampling(Sampling::Uniform)
            .size(100),
    ];
    for choice in choices {
        let options = move |rows: Range<usize>| {
            choice
                .clone()
                .intercept(true)
                .weights(rows.map(|row| 1.0 + (row % 3) as f64))
        };
        let whole = options(0..3000).solve(&a, &b).unwrap();
        for edges in [&[0, 1500, 3000][..], &[0, 0, 2, 2900, 3000, 3000]] {
            let results = solve_in_parts(&options, &a, &b, edges);
            for (fit, largest_message) in &results {
                let fit = fit.as_ref().unwrap();
                assert_eq!(fit.solution(), results[0].0.as_ref().unwrap().solution());
                assert_close(
                    fit.solution(),
                    whole.solution(),
                    1e-7,
                    (edges, fit.method()),
                );
                assert!(fit.converged() && fit.rank() == whole.rank(), "{fit:?}");
                assert!((fit.residual_norm() / whole.residual_norm() - 1.0).abs() < 1e-9);
                // Nothing as long as the rows is ever sent: at most the sketch.
                assert!(
                    *largest_message <= fit.size().unwrap_or(40) * 8,
                    "{largest_message}"
                );
            }
        }
    }
}

#[test]
fn a_wide_matrix_is_solved_iteratively_and_other_modes_say_that_they_cannot() {
    let (a, b) = (random::<f64>(12, 60, 1), random_vector::<f64>(12, 2));
    for (fit, _) in solve_in_parts(&|_| LeastSquares::new(), &a, &b, &[0, 5, 12]) {
        assert_close(
            fit.unwrap().solution(),
            by(Method::Direct).solve(&a, &b).unwrap().solution(),
            1e-10,
            "wide",
        );
    }
    let (tall, long) = (random::<f64>(900, 2, 1), random_vector::<f64>(900, 2));
    let direct = solve_in_parts(&|_| by(Method::Direct), &a, &b, &[0, 5, 12]);
    let lewis = solve_in_parts(
        &|_| by(Method::SketchAndSolve).norm(1.0),
        &tall,
        &long,
        &[0, 5, 900],
    );
    assert!(
        direct
            .iter()
            .chain(&lewis)
            .all(|(fit, _)| matches!(fit, Err(Error::Unsupported { .. })))
    );
}

#[test]
fn a_bad_entry_is_named_by_its_row_in_the_whole_matrix() {
    let (mut a, b) = (random::<f64>(600, 3, 1), random_vector::<f64>(600, 2));
    a[[450, 1]] = f64::NAN;
    for method in [
        Method::Direct,
        Method::Precondition,
        Method::Iterative,
        Method::Cholesky,
    ] {
        let results = solve_in_parts(&move |_| by(method), &a, &b, &[0, 200, 400, 600]);
        assert!(results.iter().all(|(fit, _)| fit.is_err()));
        assert!(
            matches!(
                results[2].0,
                Err(Error::NonFinite {
                    row: 450,
                    column: 1,
                    ..
                })
            ),
            "{results:?}"
        );
    }
}

#[test]
fn every_process_takes_the_same_shift_from_timestamps() {
    let (a, b) = intervals(3000, 1.7e15, 864e5, 6000.0);
    let expected = LeastSquares::new()
        .intercept(true)
        .solve(&(&a - &a.row(0)), &b)
        .unwrap();
    for method in [
        Method::Direct,
        Method::Precondition,
        Method::Iterative,
        Method::Cholesky,
    ] {
        let options = move |_| by(method).intercept(true);
        for (fit, _) in solve_in_parts(&options, &a, &b, &[0, 0, 1000, 1001, 3000]) {
            let fit = fit.unwrap();
            assert!(fit.converged(), "{fit:?}");
            assert_close(
                &fit.solution().slice(s![1..]),
                &expected.solution().slice(s![1..]),
                1e-9,
                method,
            );
        }
    }
}

#[test]
fn statistics_and_ridge_paths_are_those_of_one_process() {
    // The long column of the last keeps its weaker ridge from the Gram matrix of the rows.
    for (rows, columns, length) in [(60, 4, 1.0), (4500, 48, 1.0), (20, 70, 1.0), (20, 70, 1e7)] {
        let (mut a, b) = (
            random::<f64>(rows, columns, 1),
            random_vector::<f64>(rows, 2),
        );
        a.column_mut(1).mapv_inplace(|entry| length * entry + 1e4);
        let numbers = |part: &dyn Operator<Elem = f64>, ours: Range<usize>| {
            let b = b.slice(s![ours.clone()]);
            let options = LeastSquares::new()
                .intercept(true)
                .weights(ours.map(|row| (row % 3) as f64));
            let path = RidgeSearch::new(options.clone())
                .ridges([0.5, 1e9])
                .compute(part, &b)
                .unwrap();
            let mut numbers = [path.errors().to_vec(), path.solutions()[0].to_vec()].concat();
            if rows > columns {
                let fit = options
                    .standard_errors(StandardErrors::Robust)
                    .solve(part, &b)
                    .unwrap();
                numbers.extend(fit.inference().unwrap().standard_errors());
                numbers.push(fit.r_squared());
            }
            numbers
        };
        let whole = numbers(&a, 0..rows);
        for (found, _) in in_parts(&a, &[0, 0, 2, rows - 5, rows, rows], &|part, ours| {
            numbers(part, ours)
        }) {
            assert_each(&found, &whole, 1e-8);
        }
    }
}
