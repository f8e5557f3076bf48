//! The loops over whole files, compiled once for each scalar type so that callers need not.

use sketch_core::{BlockVisitor, Operator, Scalar};

use crate::picker::Picker;
use crate::{Matrix, Output, Result, StreamedMatrix, StreamedSparse, StreamedTable};

type Passed = sketch_core::Result<()>;
type SparsePass<T> = fn(&StreamedSparse<T>, Option<&[usize]>, &mut BlockVisitor<'_, T>) -> Passed;

pub(crate) struct Instances<T: Scalar> {
    pub(crate) dense_pass: fn(&StreamedMatrix<T>, &Picker, &mut BlockVisitor<'_, T>) -> Passed,
    pub(crate) sparse_pass: SparsePass<T>,
    pub(crate) table_pass: fn(&StreamedTable<T>, &mut BlockVisitor<'_, T>) -> Passed,
    pub(crate) join_sparse: fn(&StreamedSparse<T>) -> Result<Matrix<T>>,
    pub(crate) write: fn(Output, &dyn Operator<Elem = T>) -> Result<()>,
}

sketch_dense::compiled_once! {
    pub(crate) fn instances<T>() -> Instances {
        dense_pass: StreamedMatrix::counted_pass,
        sparse_pass: StreamedSparse::pass,
        table_pass: StreamedTable::pass,
        join_sparse: StreamedSparse::join,
        write: Output::write_operator,
    }
}
