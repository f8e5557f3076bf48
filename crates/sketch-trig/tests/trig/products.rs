//! Every family multiplies as its explicit matrix does, whatever form the input takes.

use ndarray::{Array2, ArrayView2, Axis, s};
use sketch_core::sprs::{CsMat, CsMatI};
use sketch_core::{Error, FnOperator, Operator, Scalar, Sketch};
use sketch_dense::{adjoint, norm, product, to_adjoint, to_column_major};

use crate::catalogue::{Tested, assert_close, for_each_scalar, gaussian, sketches};

/// `(size, dimension, columns)`: the least, a prime with fewer rows than columns, and a long one.
const SHAPES: [(usize, usize, usize); 4] = [(1, 1, 1), (5, 37, 19), (16, 64, 1), (21, 1100, 11)];

/// A matrix of which about a third is not zero.
fn thinned<T: Scalar>(rows: usize, columns: usize) -> Array2<T> {
    let mut a = gaussian::<T>(rows, columns, 1);
    a.zip_mut_with(&gaussian::<f64>(rows, columns, 2), |entry, &draw| {
        if draw < 0.4 && rows > 1 {
            *entry = T::zero();
        }
    });
    a
}

fn to_csr<T: Scalar>(a: &Array2<T>) -> CsMat<T> {
    let mut csr = CsMat::zero(a.dim());
    let stored = a.indexed_iter().filter(|(_, value)| !value.is_zero());
    stored.for_each(|((row, column), &value)| csr.insert(row, column, value));
    csr
}

/// Shows `a` in each layout and format.
fn for_each_form<T: Scalar>(a: &Array2<T>, visit: &dyn Fn(&str, &dyn Operator<Elem = T>)) {
    let (rows, columns) = a.dim();
    visit("row-major", a);
    visit("column-major", &to_column_major(a));
    for mut padded in [
        Array2::zeros((2 * rows, 3 * columns)),
        Array2::zeros((3 * columns, 2 * rows)).reversed_axes(),
    ] {
        let mut spread = padded.slice_mut(s![..;-2, ..;-3]);
        spread.assign(a);
        visit("negative strides", &spread.view());
        let mut corner = padded.slice_mut(s![..rows, 1..=columns]);
        corner.assign(a);
        visit("a block of a larger matrix", &corner.view());
    }
    let csr = to_csr(a);
    visit("CSR", &csr);
    visit("CSC", &csr.to_csc());
    let narrow: CsMatI<T, u16, u32> = csr.to_other_types();
    visit("CSR with narrow indices", &narrow);
    let forward = |x: ArrayView2<'_, T>| product(a, x);
    visit(
        "matrix-free",
        &FnOperator::new(a.dim(), forward, |y: ArrayView2<'_, T>| {
            product(adjoint(a), y)
        }),
    );
    visit(
        "matrix-free with no adjoint",
        &FnOperator::forward_only(a.dim(), forward),
    );
}

type Check<T> = dyn Fn(&str, &Sketch<T>, &Array2<T>, &Array2<T>);

/// Calls `check(name, sketch, its entries, a matrix that it fits)` for each family and shape.
fn for_each_case<T: Tested>(check: &Check<T>) {
    for (size, dimension, columns) in SHAPES {
        let a = thinned(dimension, columns);
        for (name, sketch) in sketches(size, dimension) {
            let what = format!("{name}, {size} × {dimension}");
            check(&what, &sketch, &sketch.to_dense().unwrap(), &a);
        }
    }
}

#[test]
fn from_the_left_in_every_form() {
    fn check<T: Tested>() {
        for_each_case::<T>(&|name, sketch, dense, a| {
            let expected = product(dense, a);
            for_each_form(a, &|form, a| {
                assert_close(
                    &sketch.apply(a).unwrap(),
                    &expected,
                    &format!("{name}, {form}"),
                )
            });
            let vector = sketch.apply(&a.column(0)).unwrap().insert_axis(Axis(1));
            assert_close(&vector, &expected.slice(s![.., ..1]), name);
            for line in [a.slice(s![..1, ..]), a.slice(s![.., ..1])] {
                let repeated = line.broadcast(a.dim()).unwrap();
                assert_close(
                    &sketch.apply(&repeated).unwrap(),
                    &product(dense, &repeated.to_owned()),
                    name,
                );
            }
        });
    }
    for_each_scalar!(check);
}

#[test]
fn from_the_right_in_every_form() {
    fn check<T: Tested>() {
        for_each_case::<T>(&|name, sketch, dense, a| {
            let a = to_adjoint(a);
            let expected = product(&a, adjoint(dense));
            for_each_form(&a, &|form, a| {
                assert_close(
                    &sketch.apply_right(a).unwrap(),
                    &expected,
                    &format!("{name}, {form}"),
                );
            });
        });
    }
    for_each_scalar!(check);
}

#[test]
fn the_adjoint_is_the_conjugate_transpose_and_meets_the_adjoint_identity() {
    fn check<T: Tested>() {
        for_each_case::<T>(&|name, sketch, dense, x| {
            let y = gaussian::<T>(sketch.size(), 7, 3);
            for y in [to_column_major(&y), y] {
                let back = sketch.apply_adjoint(&y).unwrap();
                assert_close(&back, &product(adjoint(dense), &y), name);
                let gap =
                    product(adjoint(&y), &sketch.apply(x).unwrap()) - product(adjoint(&back), x);
                assert!(
                    norm(&gap) <= 64.0 * T::EPSILON * norm(&back) * norm(x),
                    "{name}"
                );
            }
        });
    }
    for_each_scalar!(check);
}

#[test]
fn any_columns_can_be_made_alone() {
    fn check<T: Tested>() {
        for_each_case::<T>(&|name, sketch, dense, _| {
            let end = sketch.dimension();
            for range in [
                end / 3..end,
                end - 1..end,
                end / 2..end.min(end / 2 + 4),
                end..end,
            ] {
                assert_close(
                    &sketch.columns(range.clone()).unwrap(),
                    &dense.slice(s![.., range]),
                    name,
                );
            }
        });
    }
    for_each_scalar!(check);
}

#[test]
fn row_blocks_add_up_or_are_refused() {
    fn check<T: Tested>() {
        let a = thinned::<T>(700, 9);
        for (name, sketch) in sketches::<T>(21, 700) {
            let is_whole = ["Haar", "Hadamard", "cosine", "sine", "Fourier"]
                .iter()
                .any(|start| name.starts_with(start));
            assert_eq!(sketch.splits_by_rows(), !is_whole, "{name}");
            if is_whole {
                let refusal = sketch.apply_to_rows(1, &a.slice(s![1.., ..]));
                assert!(
                    matches!(refusal, Err(Error::NotSplittable { .. })),
                    "{name}"
                );
                continue;
            }
            let mut sum = sketch
                .apply_to_rows(300, &to_csr(&a.slice(s![300.., ..]).to_owned()))
                .unwrap();
            for rows in [0..1, 1..1, 1..300] {
                sum += &sketch
                    .apply_to_rows(rows.start, &a.slice(s![rows, ..]))
                    .unwrap();
            }
            assert_close(&sum, &sketch.apply(&a).unwrap(), name);
        }
    }
    for_each_scalar!(check);
}

#[test]
fn a_sparse_sketch_of_sparse_input_can_stay_sparse() {
    fn check<T: Tested>() {
        for_each_case::<T>(&|name, sketch, dense, a| {
            let csr = to_csr(a);
            for sparse in [csr.to_csc(), csr] {
                match sketch.apply_sparse(&sparse) {
                    Ok(found) => assert_close(&found.to_dense(), &product(dense, a), name),
                    Err(error) => assert!(
                        matches!(error, Error::Unsupported { .. }) && !name.starts_with("sparse"),
                        "{name}"
                    ),
                }
            }
        });
    }
    for_each_scalar!(check);
}

#[test]
fn the_thread_count_changes_only_the_rounding() {
    fn check<T: Tested>() {
        // Large enough that every kernel shares its work.
        let (size, dimension, columns) = (24, 9000, 131);
        let by_rows = gaussian::<T>(dimension, columns, 4);
        let (by_columns, y) = (to_column_major(&by_rows), gaussian::<T>(size, 21, 5));
        let mut sparse = CsMat::zero((dimension, 23));
        by_rows
            .indexed_iter()
            .step_by(41)
            .for_each(|((row, column), &value)| sparse.insert(row, column % 23, value));
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap();
            let results = |(name, sketch): (&'static str, Sketch<T>)| {
                let all = [
                    sketch.apply(&by_rows),
                    sketch.apply(&by_columns),
                    sketch.apply(&sparse),
                    sketch.apply_adjoint(&y),
                ];
                (name, all.map(Result::unwrap))
            };
            pool.install(|| {
                sketches(size, dimension)
                    .into_iter()
                    .map(results)
                    .collect::<Vec<_>>()
            })
        });
        for ((name, one), (_, three)) in one.iter().zip(&three) {
            assert_close(&one[1], &one[0], name);
            one.iter()
                .zip(three)
                .for_each(|(one, three)| assert_close(three, one, name));
        }
    }
    for_each_scalar!(check);
}
