//! A matrix that shows its rows in blocks, and counts how often it is read.

use std::cell::Cell;

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis};
use sketch_core::{BlockVisitor, Kind, Storage, row_blocks};
use sketch_lsq::{Error, Method, Operator, Products, Result};

use crate::everyday::intervals;
use crate::oracle::{assert_close, by, random, random_vector, to_sparse};

struct Stream<'a> {
    a: &'a Array2<f64>,
    passes: Cell<usize>,
    /// The pass in which reading fails.
    failure: usize,
}

/// The same rows as sparse blocks.
struct SparseStream<'a>(Stream<'a>);

impl Operator for SparseStream<'_> {
    type Elem = f64;

    fn dimensions(&self) -> (usize, usize) {
        self.0.dimensions()
    }
    fn apply_into(&self, x: ArrayView2<'_, f64>, out: ArrayViewMut2<'_, f64>) -> Result<()> {
        row_blocks::apply_into(self, x, out)
    }
    fn apply_adjoint_into(
        &self,
        y: ArrayView2<'_, f64>,
        out: ArrayViewMut2<'_, f64>,
    ) -> Result<()> {
        row_blocks::apply_adjoint_into(self, y, out)
    }
    fn kind(&self) -> Kind {
        Kind::Sparse {
            entries: self.0.a.len(),
        }
    }
    fn for_each_row_block(&self, visit: &mut BlockVisitor<'_, f64>) -> Result<()> {
        self.0.for_each_row_block(&mut |offset, block| {
            let sparse = to_sparse(&block.to_dense_matrix()?);
            visit(offset, Storage::Sparse(sparse.view().into()))
        })
    }
    fn is_streamed(&self) -> bool {
        true
    }
}

impl Operator for Stream<'_> {
    type Elem = f64;

    fn dimensions(&self) -> (usize, usize) {
        self.a.dim()
    }
    fn apply_into(&self, x: ArrayView2<'_, f64>, out: ArrayViewMut2<'_, f64>) -> Result<()> {
        row_blocks::apply_into(self, x, out)
    }
    fn apply_adjoint_into(
        &self,
        y: ArrayView2<'_, f64>,
        out: ArrayViewMut2<'_, f64>,
    ) -> Result<()> {
        row_blocks::apply_adjoint_into(self, y, out)
    }
    fn kind(&self) -> Kind {
        Kind::Dense
    }
    fn for_each_row_block(&self, visit: &mut BlockVisitor<'_, f64>) -> Result<()> {
        self.passes.update(|passes| passes + 1);
        for (index, block) in self.a.axis_chunks_iter(Axis(0), 333).enumerate() {
            visit(333 * index, Storage::Dense(block))?;
            if self.passes.get() == self.failure {
                return Err(Error::operator("the file was cut short"));
            }
        }
        Ok(())
    }
    fn is_streamed(&self) -> bool {
        true
    }
}

#[test]
fn a_stream_gets_the_answer_of_memory_and_its_passes_are_counted() {
    for (rows, columns) in [(3000, 8), (20, 400)] {
        let (a, b) = (
            random::<f64>(rows, columns, 1),
            random_vector::<f64>(rows, 2),
        );
        let plain = [
            Method::Direct,
            Method::Precondition,
            Method::Iterative,
            Method::Cholesky,
        ]
        .map(|method| by(method).ridge(2.0));
        let others = [
            by(Method::SketchAndSolve).size(500).measure(false),
            by(Method::Auto).norm(3.0).tolerance(1e-13),
        ];
        for options in plain.into_iter().chain(others) {
            let options = options
                .intercept(true)
                .weights(Array1::linspace(0.5, 2.0, rows));
            let stream = Stream {
                a: &a,
                passes: Cell::new(0),
                failure: 0,
            };
            let fit = options.solve(&stream, &b).unwrap();
            assert_close(
                fit.solution(),
                options.solve(&a, &b).unwrap().solution(),
                1e-9,
                (rows, fit.method()),
            );
            assert!(
                fit.converged() && fit.passes() == stream.passes.get(),
                "{fit:?}"
            );

            for failure in [1, fit.passes()] {
                let result = options.solve(
                    &Stream {
                        a: &a,
                        passes: Cell::new(0),
                        failure,
                    },
                    &b,
                );
                assert!(matches!(result, Err(Error::Operator(_))));
            }
        }
    }
}

#[test]
fn the_defaults_read_a_stream_few_times() {
    let (a, b) = (random::<f64>(8000, 100, 1), random_vector::<f64>(8000, 2));
    let passes = |method| {
        by(method)
            .solve(
                &Stream {
                    a: &a,
                    passes: Cell::new(0),
                    failure: 0,
                },
                &b,
            )
            .unwrap()
            .passes()
    };
    assert!(passes(Method::Auto) <= 4);
    assert_eq!(passes(Method::SketchAndSolve), 1);
    assert!(
        passes(Method::Precondition) < by(Method::Precondition).solve(&a, &b).unwrap().passes()
    );
}

#[test]
fn timestamps_are_shifted_in_the_first_pass() {
    let (mut a, b) = intervals(3000, 1.7e15, 864e5, 6000.0);
    // The whole first block is a placeholder with no weight.
    a.slice_mut(ndarray::s![..400, ..]).fill(0.0);
    let weights = Array1::from_shape_fn(3000, |row| f64::from(row >= 400));
    let stream = || Stream {
        a: &a,
        passes: Cell::new(0),
        failure: 0,
    };
    for method in [
        Method::Direct,
        Method::Cholesky,
        Method::Precondition,
        Method::Iterative,
        Method::SketchAndSolve,
    ] {
        let options = by(method).intercept(true).weights(weights.clone());
        let expected = options.solve(&(&a - &a.row(400)), &b).unwrap();
        for fit in [
            options.solve(&stream(), &b),
            options.solve(&SparseStream(stream()), &b),
        ] {
            let (fit, slopes) = (fit.unwrap(), ndarray::s![1..]);
            assert!(fit.converged(), "{fit:?}");
            assert_close(
                &fit.solution().slice(slopes),
                &expected.solution().slice(slopes),
                1e-9,
                method,
            );
        }
    }
    let full_rank = a.select(Axis(1), &[0, 1, 3]);
    let once = Stream {
        a: &full_rank,
        ..stream()
    };
    let fit = by(Method::SketchAndSolve)
        .intercept(true)
        .weights(weights)
        .solve(&once, &b)
        .unwrap();
    assert_eq!((fit.passes(), once.passes.get()), (1, 1));
}
