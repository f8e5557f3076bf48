//! ndarray's and sprs's matrices as operators.

use std::ops::Deref;

use ndarray::{ArrayBase, ArrayRef2, ArrayView2, ArrayViewMut2, Data, Ix2};
use sprs::CsMatBase;

use super::{Operator, SparseIndex, SparseView, Storage};
use crate::kernel::kernels;
use crate::{Result, Scalar};

/// The methods of an operator whose entries `$storage` borrows from `$this`.
macro_rules! through_storage {
    ($this:ident => $storage:expr) => {
        type Elem = T;

        fn dimensions(&self) -> (usize, usize) {
            let $this = self;
            Storage::dim(&$storage)
        }

        fn apply_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
            let $this = self;
            (kernels::<T>().multiply)($storage, false, x, out, false);
            Ok(())
        }

        fn apply_adjoint_into(
            &self,
            y: ArrayView2<'_, T>,
            out: ArrayViewMut2<'_, T>,
        ) -> Result<()> {
            let $this = self;
            (kernels::<T>().multiply)(Storage::transposed($storage), true, y, out, false);
            Ok(())
        }

        fn as_storage(&self) -> Option<Storage<'_, T>> {
            let $this = self;
            Some($storage)
        }
    };
}

impl<T: Scalar> Operator for Storage<'_, T> {
    through_storage!(storage => storage.reborrow());
}

impl<T: Scalar> Operator for crate::ByRows<T> {
    through_storage!(copy => Storage::Sparse(copy.view()));
}

impl<T: Scalar> Operator for ArrayRef2<T> {
    through_storage!(array => Storage::Dense(array.view()));
}

impl<T: Scalar, S: Data<Elem = T>> Operator for ArrayBase<S, Ix2> {
    through_storage!(array => Storage::Dense(array.view()));
}

impl<T, I, P, Pointers, Positions, Values> Operator
    for CsMatBase<T, I, Pointers, Positions, Values, P>
where
    T: Scalar,
    I: SparseIndex,
    P: SparseIndex,
    Pointers: Deref<Target = [P]>,
    Positions: Deref<Target = [I]>,
    Values: Deref<Target = [T]>,
{
    through_storage!(matrix => Storage::Sparse(SparseView::from(matrix.view())));
}
