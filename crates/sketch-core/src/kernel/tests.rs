//! Each kernel, vectorised and plain, against the schoolbook sum. The sizes are odd on purpose.

use ndarray::{Array2, ArrayView2, s};
use pulp::Arch;
use sketch_dense::{Complex32, Complex64, norm, to_column_major};
use sprs::CsMat;

use super::lanes::Lanes;
use super::{
    Change, Residual, SparseGram, Staged, Sums, Units, column_sums, sign_dense, sign_sparse,
    sparse_gram, staged, stored,
};
use crate::family::SignPattern;
use crate::{Real, Scalar, Seed, Storage};

fn random<T: Scalar>(rows: usize, columns: usize) -> Array2<T> {
    let mut rng = Seed::new(rows as u64).nth(columns as u64).rng();
    let entry = || {
        if rng.below(3) == 0 {
            T::zero()
        } else {
            rng.gaussian()
        }
    };
    Array2::from_shape_simple_fn((rows, columns), entry)
}

fn schoolbook<T: Scalar>(a: ArrayView2<'_, T>, b: &Array2<T>) -> Array2<T> {
    let mut product = Array2::zeros((a.nrows(), b.ncols()));
    for ((row, term), &entry) in a.indexed_iter().filter(|(_, entry)| !entry.is_zero()) {
        product.row_mut(row).scaled_add(entry, &b.row(term));
    }
    product
}

#[track_caller]
fn assert_close<T: Scalar>(found: &Array2<T>, expected: &Array2<T>) {
    let error = norm(&(found - expected));
    assert!(
        error <= 200.0 * T::EPSILON * norm(expected),
        "{} {:?}: {error:e}",
        T::NAME,
        found.dim()
    );
}

/// Runs `check` on `a` in every format, with and without vector instructions.
fn in_every_format<T: Scalar>(a: &Array2<T>, check: impl Fn(Arch, Storage<'_, T>)) {
    let by_columns = to_column_major(a);
    let upside_down = a.slice(s![..;-1, ..]).as_standard_layout().into_owned();
    let spread = Array2::from_shape_fn((a.nrows(), 2 * a.ncols()), |(i, j)| a[[i, j / 2]]);
    let mut triplets = sprs::TriMat::new(a.dim());
    for ((row, column), &entry) in a.indexed_iter().filter(|(_, entry)| !entry.is_zero()) {
        triplets.add_triplet(row, column, entry);
    }
    let (csr, csc): (CsMat<T>, CsMat<T>) = (triplets.to_csr(), triplets.to_csc());
    for arch in sketch_dense::supported_instruction_sets() {
        for dense in [
            a.view(),
            by_columns.view(),
            upside_down.slice(s![..;-1, ..]),
            spread.slice(s![.., ..;2]),
        ] {
            check(arch, Storage::Dense(dense));
        }
        check(arch, Storage::Sparse(csr.view().into()));
        check(arch, Storage::Sparse(csc.view().into()));
    }
}

fn check_sweeps<T: Lanes>((rows, columns): (usize, usize), width: usize) {
    let (a, x) = (random::<T>(rows, columns), random::<T>(columns, width));
    let (b, weights) = (
        random::<T>(rows + 1, width).slice_move(s![1.., ..]),
        random::<T>(rows, 1),
    );
    let adjoint = a.t().mapv(T::conjugate);
    let (image, back) = (schoolbook(a.view(), &x), schoolbook(adjoint.view(), &b));
    let residual = &b - &image * &weights;
    let gradient = schoolbook(adjoint.view(), &(&residual * &weights.mapv(T::conjugate)));
    in_every_format(&a, |arch, a| {
        let mut out = Array2::ones(image.dim());
        stored::multiply(arch, a, false, x.view(), out.view_mut(), false);
        assert_close(&out, &image);
        let mut sum = x.clone();
        stored::multiply(arch, a.transposed(), true, b.view(), sum.view_mut(), true);
        assert_close(&sum, &(&x + &back));
        sum.fill(T::zero());
        let middle = Residual::new(Some(b.view()), weights.as_slice(), Some(out.view_mut()));
        stored::add_gradient(arch, a, x.view(), middle, sum.view_mut());
        assert_close(&out, &residual);
        assert_close(&sum, &gradient);
    });
}

fn check_signs<T: Lanes>((rows, columns): (usize, usize), size: usize, nonzeros: usize) {
    const OFFSET: usize = 5;
    let (a, sketch) = (
        random::<T>(rows, columns),
        SignPattern::new(size, rows + OFFSET, nonzeros, Seed::new(1)),
    );
    let mut expected = Array2::ones((size, columns));
    for (row, entries) in a.rows().into_iter().enumerate() {
        for code in sketch
            .bands()
            .iter()
            .map(|band| band.code(OFFSET + row) as usize)
        {
            expected
                .row_mut(code >> 1)
                .scaled_add(sketch.weights::<T>()[code & 1], &entries);
        }
    }
    in_every_format(&a, |arch, a| {
        let mut out = Array2::ones((size, columns));
        match a {
            Storage::Dense(dense) => {
                sign_dense::add_product(arch, &sketch, OFFSET, dense, out.view_mut())
            }
            Storage::Sparse(sparse) => {
                sign_sparse::add_product(&sketch, OFFSET, sparse, out.view_mut())
            }
        }
        assert_close(&out, &expected);
    });
}

fn check_small<T: Lanes>() {
    for shape in [
        (1, 1),
        (1, 9),
        (9, 1),
        (2, 2),
        (49, 7),
        (13, 301),
        (301, 53),
        (37, 149),
    ] {
        for width in [1, 2, 5, 16, 29, 70] {
            check_sweeps::<T>(shape, width);
        }
        for (size, nonzeros) in [(1, 1), (11, 1), (11, 3), (37, 8)] {
            check_signs::<T>(shape, size, nonzeros);
        }
    }
}

#[test]
fn small_odd_sizes_match_the_schoolbook_sum() {
    check_small::<f32>();
    check_small::<f64>();
    check_small::<Complex32>();
    check_small::<Complex64>();
}

#[test]
fn a_matrix_with_no_rows_or_no_columns_gives_zero() {
    for shape in [(3, 0), (0, 3)] {
        for width in [1, 12, 29] {
            check_sweeps::<f64>(shape, width);
        }
    }
}

#[test]
fn sizes_that_span_bands_and_threads_match_the_schoolbook_sum() {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(3)
        .build()
        .unwrap();
    pool.install(|| {
        for width in [1, 12, 33, 129] {
            check_sweeps::<f64>((8_209, 101), width);
        }
        check_signs::<f64>((4_099, 301), 67, 1);
        check_signs::<f64>((2_101, 601), 67, 8);
        check_signs::<f64>((20_011, 13), 67, 8);
        check_signs::<f64>((140_001, 2), 67, 3);
        check_signs::<f32>((70_001, 5), 30_011, 8);
        check_sweeps::<f64>((50_021, 33), 1);
    });
}

#[test]
fn a_copy_by_rows_is_the_csr_form() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build();
    pool.unwrap().install(|| {
        for shape in [(0, 3), (3, 0), (1, 1), (37, 149), (140_001, 9)] {
            let csr = CsMat::csr_from_dense(random::<f64>(shape.0, shape.1).view(), 0.0);
            let copy = super::ByRows::new(csr.to_csc().view().into()).unwrap();
            assert!(copy.view().to_owned() == csr, "{shape:?}");
        }
    });
}

#[test]
fn a_generated_sketch_matches_its_stored_entries_on_several_threads() {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(3)
        .build()
        .unwrap();
    let (a, sketch) = (random::<f64>(5_003, 21), random::<f64>(19, 5_003));
    let fill = |first: usize, mut band: ndarray::ArrayViewMut2<'_, f64>| {
        let end = first + band.ncols();
        band.assign(&sketch.slice(s![.., first..end]));
        Ok(())
    };
    for layout in [a.clone(), to_column_major(&a)] {
        let mut out = Array2::zeros((19, 21));
        pool.install(|| {
            super::generated::add_generated_product(&fill, layout.view(), out.view_mut())
        })
        .unwrap();
        assert_close(&out, &schoolbook(sketch.view(), &a));
    }
}

/// Shifts, what is left of them, and factors. Only some columns are shifted.
fn changes<T: Scalar>(columns: usize) -> (Vec<T>, Vec<T>, Vec<T::Real>) {
    let [mean, remainder] = [1, 2].map(|row| random::<T>(3, columns).row(row).to_vec());
    (
        mean,
        remainder,
        (0..columns)
            .map(|column| T::Real::from_f64(1.0 + (column % 3) as f64))
            .collect(),
    )
}

fn check_staged<T: Lanes, Single: Lanes>((rows, columns): (usize, usize), width: usize) {
    let (a, (mean, remainder, factors)) = (random::<T>(rows, columns), changes::<T>(columns));
    let changed = Array2::from_shape_fn(a.dim(), |(i, j)| {
        (a[[i, j]] - mean[j] - remainder[j]).times_real(factors[j])
    });
    let sides = [changed.clone(), changed.t().mapv(T::conjugate)];
    for is_adjoint in [false, true] {
        let (there, back) = (
            &sides[usize::from(is_adjoint)],
            &sides[usize::from(!is_adjoint)],
        );
        let x = random::<T>(there.ncols(), width) + T::one();
        let image = schoolbook(there.view(), &x);
        let normal = schoolbook(back.view(), &image);
        in_every_format(&a, |arch, a| {
            let Storage::Dense(entries) = a else { return };
            let change = Change::Columns {
                mean: &mean,
                remainder: &remainder,
                factors: &factors,
            };
            let a = Staged {
                entries,
                change,
                is_adjoint,
            };
            let (mut out, mut sum) = (Array2::ones(image.dim()), Array2::zeros(x.dim()));
            staged::multiply(arch, a, x.view(), out.view_mut(), false);
            assert_close(&out, &image);
            staged::add_gradient(
                arch,
                a,
                x.view(),
                Residual::new(None, None, None),
                sum.view_mut(),
            );
            assert_close(&-sum.clone(), &normal);
            sum.fill(T::zero());
            staged::add_normal_product::<T, Single>(arch, a, x.view(), sum.view_mut());
            assert_close(&sum.mapv(T::convert::<Single>), &normal.mapv(T::convert));
        });
    }
}

#[test]
fn staged_products_match_those_of_a_changed_copy() {
    for (shape, width) in [
        ((1, 1), 1),
        ((1, 9), 2),
        ((9, 1), 3),
        ((0, 4), 2),
        ((385, 4), 2),
        ((4, 385), 2),
        ((811, 37), 1),
        ((415, 83), 16),
        ((50, 301), 35),
    ] {
        check_staged::<f32, f32>(shape, width);
        check_staged::<f64, f32>(shape, width);
        check_staged::<Complex64, Complex32>(shape, width);
    }
}

fn check_bordered<T: Lanes>((rows, columns): (usize, usize), width: usize) {
    let (both, x) = (
        random::<T>(rows, columns + 3),
        random::<T>(columns + 3, width),
    );
    let expected = -schoolbook(
        both.t().mapv(T::conjugate).view(),
        &schoolbook(both.view(), &x),
    );
    in_every_format(&both.slice(s![.., ..columns]).to_owned(), |arch, a| {
        let Storage::Sparse(a) = a else { return };
        let (border, mut sum) = (both.slice(s![.., columns..]), Array2::zeros(x.dim()));
        stored::add_bordered_gradient(
            arch,
            (a, border),
            x.view(),
            Residual::new(None, None, None),
            sum.view_mut(),
        );
        assert_close(&sum, &expected);
    });
}

#[test]
fn a_sparse_matrix_takes_dense_columns_after_it() {
    for (shape, width) in [((5, 9), 1), ((1901, 70), 16)] {
        check_bordered::<f32>(shape, width);
        check_bordered::<Complex64>(shape, width);
    }
}

fn check_columns<T: Lanes>((rows, columns): (usize, usize)) {
    let (a, (shifts, _, scales)) = (random::<T>(rows, columns), changes::<T>(columns));
    let changed = Array2::from_shape_fn(a.dim(), |(i, j)| {
        (a[[i, j]] - shifts[j]).times_real(scales[j])
    });
    let gram = schoolbook(changed.t().mapv(T::conjugate).view(), &changed);
    let parts = size_of::<T>() / size_of::<T::Real>();
    let by_parts: Vec<f64> = bytemuck::cast_slice::<T, T::Real>(&shifts)
        .iter()
        .map(|part| part.as_f64())
        .collect();
    let scale_of = |place: usize| scales[place / parts].as_f64();
    let units = Units {
        shifts: &by_parts,
        scales: &(0..by_parts.len()).map(scale_of).collect::<Vec<_>>(),
    };
    in_every_format(&a, |arch, block| {
        let mut sums = vec![Sums::default(); parts * columns];
        column_sums::add(arch, block, units, &mut sums);
        for (place, sums) in sums.iter_mut().enumerate() {
            sums.add(Sums::of(
                -by_parts[place] * scale_of(place),
                rows as f64 - sums.count,
            ));
        }
        let plain = |j: usize| {
            Complex64::new(sums[parts * j].plain, sums[parts * j + parts - 1].plain).convert()
        };
        let squares =
            |j: usize| T::from_f64(sums[parts * j..][..parts].iter().map(|it| it.squares).sum());
        let found = Array2::from_shape_fn(
            (2, columns),
            |(i, j)| if i == 0 { plain(j) } else { squares(j) },
        );
        assert_close(
            &found,
            &ndarray::stack![
                ndarray::Axis(0),
                changed.sum_axis(ndarray::Axis(0)),
                gram.diag()
            ],
        );

        if let Storage::Sparse(sparse) = block {
            let mut kernel = SparseGram::new(sparse, shifts.clone(), scales.clone());
            sparse_gram::add(arch, &mut kernel, sparse);
            sparse_gram::add(arch, &mut kernel, sparse);
            assert_close(&kernel.into_matrix(&|_, _, sum| sum / 2.0), &gram);
        }
    });
}

#[test]
fn column_sums_and_sparse_gram_matrices_match_the_schoolbook() {
    for shape in [(1, 1), (97, 5), (3201, 71), (9, 530)] {
        check_columns::<f32>(shape);
        check_columns::<f64>(shape);
        check_columns::<Complex32>(shape);
    }
}
