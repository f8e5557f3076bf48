//! Matrices whose rows are read in blocks, pass after pass.

use std::cell::Cell;

use sketch_core::{BlockVisitor, Kind, Storage, row_blocks};
use sketch_lowrank::ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};
use sketch_lowrank::*;

use crate::known::*;

struct Stream<'a> {
    a: &'a Array2<f64>,
    is_sparse: bool,
    passes: Cell<usize>,
}

impl<'a> Stream<'a> {
    fn new(a: &'a Array2<f64>) -> Self {
        let passes = Cell::new(0);
        Self {
            a,
            is_sparse: false,
            passes,
        }
    }

    fn sparse(a: &'a Array2<f64>) -> Self {
        Self {
            is_sparse: true,
            ..Self::new(a)
        }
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
        let entries = self.a.iter().filter(|&&entry| entry != 0.0).count();
        if self.is_sparse {
            Kind::Sparse { entries }
        } else {
            Kind::Dense
        }
    }

    fn for_each_row_block(&self, visit: &mut BlockVisitor<'_, f64>) -> Result<()> {
        self.passes.update(|passes| passes + 1);
        let mut blocks = self.a.axis_chunks_iter(Axis(0), 77).enumerate();
        blocks.try_for_each(|(index, block)| match self.is_sparse {
            true => visit(
                77 * index,
                Storage::Sparse(sprs::CsMat::csr_from_dense(block, 0.0).view().into()),
            ),
            false => visit(77 * index, Storage::Dense(block)),
        })
    }

    fn is_streamed(&self) -> bool {
        true
    }
}

#[test]
fn every_method_streams_and_counts_its_passes() {
    for (shape, decay) in [((400, 150), 0.8_f64), ((150, 400), 0.8), ((400, 150), 0.01)] {
        let values = spectrum(150, |i| decay.powf(i));
        let a = with_values::<f64>(shape, &values);
        for method in [
            Method::Auto,
            Method::Krylov,
            Method::Subspace,
            Method::OnePass,
        ] {
            let (stream, options) = (Stream::new(&a), Svd::rank(5).method(method));
            let top = options.compute(&stream).unwrap();
            assert_eq!(top.passes(), stream.passes.take());
            assert!(top.converged() || method == Method::OnePass);
            assert!(value_error(top.singular_values(), &values) <= top.value_error().max(1e-3));
            assert_sound(&a, &top);

            let model = Pca::new(options).compute(&stream).unwrap();
            assert_eq!(model.svd().passes(), stream.passes.take());
            assert_close(&model.scores(), &model.transform(&a).unwrap(), 1e-12);
        }
    }
}

#[test]
fn streaming_takes_fewer_passes() {
    let a = with_values::<f64>((300, 280), &spectrum(280, |i| (i + 1.0).powf(-0.5)));
    let krylov = Svd::rank(20).method(Method::Krylov);
    let in_memory = krylov.compute(&a).unwrap().passes();
    assert!(krylov.compute(&Stream::new(&a)).unwrap().passes() < in_memory);
    assert_eq!(svd(&Stream::new(&a), 20).unwrap().passes(), 2);
    assert_eq!(pca(&Stream::new(&a), 20).unwrap().svd().passes(), 2);
}

#[test]
fn a_file_sorted_by_a_rare_category_is_read_once_more() {
    let mut a = gaussian::<f64>(20_000, 4, 0) * 0.01;
    for (row, flag) in a.column_mut(1).indexed_iter_mut() {
        *flag = 1e6 + f64::from(row < 100);
    }
    let exact = crate::reference::Reference::pca(&a, false).values;
    let model = pca(&Stream::new(&a), 3).unwrap();
    assert!(value_error(model.svd().singular_values(), &exact) < 1e-14);
    assert_eq!(model.svd().passes(), 3);
}

#[test]
fn a_streamed_table_is_read_again_in_higher_precision() {
    let a = crate::scales::with_nanoseconds((200, 50));
    let exact = crate::reference::Reference::pca(&a, false).values;
    for method in [Method::Auto, Method::Krylov] {
        let stream = Stream::new(&a);
        let model = Pca::new(Svd::rank(4).method(method))
            .compute(&stream)
            .unwrap();
        crate::scales::assert_covered(model.svd(), &exact);
        assert_eq!(model.svd().passes(), stream.passes.take());
    }
}

/// Counts with a flat spectrum, sorted so that the first block knows nothing of the last column.
fn counts(rows: usize, columns: usize) -> Array2<f64> {
    let mut a =
        gaussian::<f64>(rows, columns, 5).mapv(|entry| (2.0 * entry - 1.5).floor().max(0.0));
    a.slice_mut(s![..rows / 2, -1]).fill(0.0);
    a
}

#[test]
fn sparse_rows_are_read_three_times_if_their_gram_matrix_fits() {
    let a = counts(700, 120);
    for standardize in [false, true] {
        let exact = crate::reference::Reference::pca(&a, standardize).values;
        // The last rank takes the exact method.
        for (rank, memory) in [(5, 16 * 120 * 120), (5, 16 * 119 * 119), (30, 0)] {
            let stream = Stream::sparse(&a);
            let solver = Pca::new(Svd::rank(rank).memory(memory)).standardize(standardize);
            let model = solver.compute(&stream).unwrap();
            assert!(
                model.converged() && value_error(model.svd().singular_values(), &exact) <= 1e-3
            );
            assert_close(&model.scores(), &model.transform(&a).unwrap(), 1e-12);
            assert_eq!(model.svd().passes(), stream.passes.get());
            assert_eq!(stream.passes.get() == 3, memory != 16 * 119 * 119);
        }
    }
    for stream in [Stream::new(&a), Stream::sparse(&a)] {
        let top = Svd::rank(5)
            .method(Method::Krylov)
            .compute(&stream)
            .unwrap();
        assert_sound(&a, &top);
        assert!(top.converged() && stream.passes.get() == 3);
    }
}

#[test]
fn centring_does_not_narrow_the_blocks_of_a_long_sparse_stream() {
    let a = counts(300_000, 12);
    let stream = Stream::sparse(&a);
    let options = Svd::rank(2).method(Method::Krylov).memory(0);
    let model = Pca::new(options).compute(&stream).unwrap();
    // The mean, one block that spans all columns, and the scores.
    assert!(model.converged() && stream.passes.get() == 3);
}

#[test]
fn a_streamed_sparse_table_keeps_its_small_values_beside_a_timestamp() {
    let mut a = counts(400, 80);
    for (row, time) in a.column_mut(3).indexed_iter_mut() {
        *time = 1.7e9 + 3600.0 * row as f64;
    }
    let exact = crate::reference::Reference::pca(&a, false).values;
    crate::scales::assert_covered(pca(&Stream::sparse(&a), 4).unwrap().svd(), &exact);
}
