//! The matrix of a task, as an operator.

use ndarray::{Array2, ArrayView2};
use numpy::{Element, IntoPyArray, PyReadonlyArray2, PyUntypedArray};
use pyo3::prelude::*;
use sketch_core::{
    Complex32, Complex64, Error, FnOperator, Operator, Result, Scalar, SparseView, Storage,
};

use crate::arguments::{Arguments, view};
use crate::blocks::Blocks;
use crate::compressed::Compressed;
use crate::supervisor::Caller;

/// A scalar type that NumPy has too.
pub(crate) trait Entry: Scalar<Real: Element, Double: Element> + Element {}

impl Entry for f32 {}
impl Entry for f64 {}
impl Entry for Complex32 {}
impl Entry for Complex64 {}

/// The argument `a`. It may go into the job of [`Arguments::run`], and nowhere else.
pub(crate) enum Matrix<T: 'static> {
    Stored(Storage<'static, T>),
    Blocks(Blocks<T>),
    /// Its method `product` is called for each block.
    Free((usize, usize), Caller),
}

impl<T: Entry> Matrix<T> {
    #[allow(unsafe_code)]
    pub(crate) fn of(arguments: &Arguments<'_>) -> PyResult<Self> {
        let a: Bound<'_, PyAny> = arguments.get("a")?;
        if a.is_instance_of::<PyUntypedArray>() || a.is_instance_of::<Compressed>() {
            // SAFETY: the arguments hold the matrix, and outlive the job.
            let storage = unsafe { storage(&a) }?;
            // A solver may make a dense factor of a matrix with few entries.
            arguments.count(storage.dim().0.saturating_mul(storage.dim().1));
            arguments.count_bytes(
                size_of::<T>()
                    * match storage {
                        Storage::Dense(dense) => dense.len(),
                        Storage::Sparse(sparse) => {
                            sparse.values().len() + sparse.dim().0 + sparse.dim().1
                        }
                    },
            );
            return Ok(Self::Stored(storage));
        }
        Ok(match a.hasattr("read")? {
            true => Self::Blocks(Blocks::of(&a, arguments)?),
            false => Self::Free(a.getattr("shape")?.extract()?, arguments.caller()),
        })
    }

    pub(crate) fn operator(self) -> Box<dyn Operator<Elem = T>> {
        match self {
            Self::Stored(storage) => Box::new(storage),
            Self::Blocks(blocks) => Box::new(blocks),
            Self::Free(shape, caller) => {
                let other = caller.clone();
                Box::new(FnOperator::new(
                    shape,
                    move |block| product(&caller, block, false),
                    move |block| product(&other, block, true),
                ))
            }
        }
    }
}

/// The entries of an array or a [`Compressed`].
///
/// # Safety
/// The object must outlive the view.
#[allow(unsafe_code)]
pub(crate) unsafe fn storage<T: Entry>(a: &Bound<'_, PyAny>) -> PyResult<Storage<'static, T>> {
    let Ok(sparse) = a.cast::<Compressed>() else {
        // SAFETY: the caller keeps the array alive.
        return Ok(Storage::Dense(unsafe { view(a) }?));
    };
    let view = sparse.get().view::<T>(a.py())?;
    // SAFETY: the caller keeps the object alive, and it keeps its arrays.
    Ok(Storage::Sparse(unsafe {
        std::mem::transmute::<SparseView<'_, T>, SparseView<'static, T>>(view)
    }))
}

/// The callback gets a copy, since it may keep or change it.
fn product<T: Entry>(
    caller: &Caller,
    block: ArrayView2<'_, T>,
    is_adjoint: bool,
) -> Result<Array2<T>> {
    let block = block.to_owned();
    let product = caller.request(move |arguments| {
        let block = block.into_pyarray(arguments.py());
        let product = arguments
            .as_any()
            .get_item("a")?
            .call_method1("product", (block, is_adjoint))?;
        let product: Option<PyReadonlyArray2<'_, T>> = product.extract()?;
        Ok(product.map(|product| product.as_array().to_owned()))
    });
    product.wait()?.ok_or(Error::NoAdjoint)
}
