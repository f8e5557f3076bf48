//! The kernel, with each instruction set that the processor has, against the schoolbook sum.

use ndarray::{Array1, Array2, Axis, concatenate, s};

use super::{GramColumns, GramSum, Precision};
use crate::{
    Complex32, Complex64, Scalar, column_norms, supported_instruction_sets, to_column_major,
};

fn wavy<T: Scalar>(rows: usize, columns: usize) -> Array2<T> {
    Array2::from_shape_fn((rows, columns), |(row, column)| {
        let phase = ((row + 1) * (row + 7 * column + columns)) as f64;
        Complex64::new(phase.sin(), (0.3 * phase).cos()).convert()
    })
}

/// `[1, A − shifts]` with weights beside a plain `B`, in two blocks. Column j of `A` has the size
/// `spread^(j mod 3 − 1)`.
fn check<T: Scalar>((rows, columns): (usize, usize), targets: usize, spread: f64) {
    let units = Array1::from_shape_fn(columns, |j| T::from_f64(spread.powi(j as i32 % 3 - 1)));
    let shifts = &units * T::from_f64(100.0);
    let a = wavy::<T>(rows, columns) * &units + &shifts;
    let (b, ones) = (wavy::<T>(rows, targets), Array2::<T>::ones((rows, 1)));
    let factors = wavy::<T>(rows, 1).mapv(|entry| T::from_real(entry.real_part()) + T::one());
    let weighted = concatenate![Axis(1), ones, &a - &shifts] * &factors;
    let whole = concatenate![Axis(1), weighted, b].mapv(T::convert::<Complex64>);
    let norms = column_norms(&whole);
    let mut expected = Array2::<Complex64>::zeros((columns + 1, whole.ncols()));
    // One long sum would round more than the kernel does.
    for rows in whole.axis_chunks_iter(Axis(0), 100) {
        let mut part = Array2::<Complex64>::zeros(expected.dim());
        for row in rows.rows() {
            for (index, mut sums) in part.rows_mut().into_iter().enumerate() {
                sums.slice_mut(s![index..])
                    .scaled_add(row[index].conj(), &row.slice(s![index..]));
            }
        }
        expected += &part;
    }

    let by_columns = to_column_major(&a);
    let spaced = Array2::from_shape_fn((rows, 2 * columns), |(i, j)| a[[i, j / 2]]);
    let precisions = [(Precision::Single, 2e-6), (Precision::Double, 1e-14)];
    for a in [a.view(), by_columns.view(), spaced.slice(s![.., ..;2])] {
        for (arch, (precision, tolerance)) in supported_instruction_sets()
            .into_iter()
            .flat_map(|arch| precisions.map(|precision| (arch, precision)))
        {
            let mut sum = GramSum::new((rows, columns + 1), targets, precision, usize::MAX);
            sum.arch = arch;
            for part in [0..rows / 3, rows / 3..rows] {
                let weighted = |entries, shifts| GramColumns {
                    entries,
                    shifts,
                    factors: Some(factors.slice(s![part.clone(), 0])),
                };
                sum.add(&[
                    weighted(ones.slice(s![part.clone(), ..]), None),
                    weighted(a.slice(s![part.clone(), ..]), Some(shifts.view())),
                    GramColumns::plain(b.slice(s![part.clone(), ..])),
                ]);
            }
            let (gram, cross) = sum.finish();
            for ((i, j), found) in concatenate![Axis(1), gram, cross].indexed_iter() {
                let error = (found.convert::<Complex64>() - expected[[i, j]]).norm();
                assert!(
                    error <= tolerance * norms[i] * norms[j],
                    "{} {rows} × {columns} {arch:?} {precision:?} at {i}, {j}: {error:e}",
                    T::NAME
                );
            }
        }
    }
}

#[test]
fn every_edge_of_a_tile_a_panel_and_a_band_is_summed() {
    for (shape, targets) in [
        ((1, 1), 0),
        ((7, 4), 60),
        ((390, 23), 1),
        ((70, 47), 0),
        ((300, 101), 3),
    ] {
        check::<f32>(shape, targets, 1.0);
        check::<f64>(shape, targets, 1.0);
        check::<Complex32>(shape, targets, 1.0);
        check::<Complex64>(shape, targets, 1.0);
    }
}

#[test]
fn threads_may_divide_the_rows_the_triangle_or_both() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(5).build();
    pool.unwrap().install(|| {
        for shape in [(70_000, 15), (700, 170), (3600, 90)] {
            check::<f64>(shape, 2, 1.0);
        }
    });
}

#[test]
fn single_precision_takes_columns_beyond_its_range() {
    check::<f64>((500, 9), 1, 1e100);
    check::<Complex32>((500, 9), 1, 1e30);
}
