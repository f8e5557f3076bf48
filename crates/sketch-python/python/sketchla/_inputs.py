"""The user's matrices in the forms that the native half borrows."""

import sys
from numbers import Integral
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ._sketchla import Compressed, compressed
from ._warnings import DataWarning, warn


class Shaped(Protocol):
    """A SciPy sparse array, a ``LinearOperator``, a data frame, or an array on disk or in Dask."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The rows and columns."""


MatrixLike: TypeAlias = ArrayLike | Shaped
Array: TypeAlias = NDArray[Any]
DType: TypeAlias = np.dtype[Any]
Stored: TypeAlias = Array | Compressed

F32, F64, C64, C128 = (np.dtype(code) for code in "fdFD")


def working_type(dtype: DType, name: str) -> DType:
    """Return the one of the four scalar types in which to hold entries of this type."""
    if dtype.kind == "f" and dtype.itemsize <= 4:
        return F32
    if dtype.kind in "fiubO":
        return F64
    if dtype.kind == "c":
        return C64 if dtype.itemsize == 8 else C128
    raise TypeError(f"{name} must hold numbers, but its type is {dtype}")


def with_field(dtype: DType, other: DType) -> DType:
    """Return `dtype`, made complex if `other` is."""
    return np.promote_types(dtype, C64) if other.kind == "c" else dtype


def is_dask(a: Any) -> bool:
    """Whether `a` is a Dask array, without importing Dask."""
    return "dask.array" in sys.modules and isinstance(a, sys.modules["dask.array"].Array)


def computed(a: Any) -> Any:
    """Return the entries of a Dask array, and anything else as it is."""
    if not is_dask(a):
        return a
    from ._dask import on_its_cluster

    with on_its_cluster(a):
        return a.compute()


def unmasked(values: Any, name: str) -> Any:
    """Return the entries of a masked array that hides none, and anything else as it is."""
    if not isinstance(values, np.ma.MaskedArray):
        return values
    if np.ma.getmaskarray(values).any():
        raise TypeError(f"{name} is a masked array; fill it, or drop the rows that are masked")
    return values.data


def as_dense(values: Any, name: str, names: list[Any] | None = None) -> Array:
    """Return an array that can be borrowed: `values` itself if possible. Its columns have these names."""
    if type(values) is not np.ndarray:
        values = computed(values)
        values = values.toarray() if sparse.issparse(values) else np.asanyarray(values)
        values = np.asarray(unmasked(values, name))
    array: Array = values
    dtype, flags = working_type(array.dtype, name), array.flags
    is_in_step = flags.forc or all(stride % array.itemsize == 0 for stride in array.strides)
    if array.dtype == dtype and flags.aligned and is_in_step:
        return array
    return as_numbers(array, name, names) if array.dtype.kind == "O" else array.astype(dtype)


def as_numbers(objects: Array, name: str, names: list[Any] | None) -> Array:
    """Return an array of objects in ``float64``. Text that reads as numbers, such as codes, gets a warning."""
    columns = objects.T if objects.ndim == 2 else objects.reshape(1, -1)
    has_text = [any(issubclass(kind, str | bytes) for kind in set(map(type, it))) for it in columns]
    texts = [label for label, it in zip(names or range(len(columns)), has_text, strict=True) if it]
    where = f" in its columns {texts}" if texts and objects.ndim == 2 else ""
    try:
        numbers = objects.astype(F64)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} must hold numbers{where}: {error}") from None
    if texts:
        warn(f"{name} has text{where}, which was read as numbers; codes should be categories", DataWarning)
    return numbers


def as_reals(vector: Array, name: str) -> Array:
    """Return an array of one axis in ``float64``."""
    if vector.dtype.kind == "c":
        raise TypeError(f"{name} must be real")
    if vector.ndim != 1:
        raise ValueError(f"{name} must have one axis, but its shape is {vector.shape}")
    return vector.astype(F64, copy=False)


def as_columns(values: Array, name: str, dtype: DType) -> Array:
    """Return a vector or matrix as a matrix of this type."""
    if values.ndim not in (1, 2):
        raise ValueError(f"{name} must have one or two axes, but its shape is {values.shape}")
    return (values[:, None] if values.ndim == 1 else values).astype(dtype, copy=False)


class Callbacks:
    """A ``LinearOperator`` whose products are checked."""

    def __init__(self, operator: Any, dtype: DType, hermitian: bool) -> None:
        self.operator, self.dtype, self.hermitian = operator, dtype, hermitian
        self.shape = (int(operator.shape[0]), int(operator.shape[1]))

    def product(self, block: Array, is_adjoint: bool) -> Array | None:
        """Return the product, or None if it needs an adjoint and there is none."""
        if is_adjoint and not self.hermitian:
            try:
                found = self.operator.rmatmat(block)
            except (NotImplementedError, TypeError):
                if self._lacks_adjoint(block[:, 0]):
                    return None
                raise
        else:
            found = self.operator.matmat(block)
        result, shape = as_dense(found, "the operator's product"), (self.shape[is_adjoint], block.shape[1])
        if result.shape != shape:
            raise ValueError(f"the operator's product must have the shape {shape}, but it has {result.shape}")
        if with_field(self.dtype, result.dtype) != self.dtype:
            raise TypeError("the operator's product is complex, but its dtype is real")
        return result.astype(self.dtype, copy=False)

    def _lacks_adjoint(self, vector: Array) -> bool:
        # SciPy's `rmatmat` fails in several ways without one, but `rmatvec` in only this.
        try:
            self.operator.rmatvec(vector)
        except NotImplementedError as error:
            return "rmatvec" in str(error) or not str(error)
        return False


def seed_of(random_state: Any) -> int:
    """Return the seed for scikit-learn's ``random_state``. None gives a fixed one."""
    if random_state is None or isinstance(random_state, Integral):
        return int(random_state or 0)
    if not isinstance(random_state, np.random.RandomState):
        raise TypeError(f"random_state must be an int, a RandomState or None, but it is {random_state!r}")
    return int(random_state.randint(2**31))


def require_two_axes(shape: tuple[int, ...], name: str) -> None:
    """Refuse anything but a matrix."""
    if len(shape) != 2:
        raise ValueError(f"{name} must have two axes, but its shape is {shape}")


def checked_sparse(a: Any, dtype: DType, name: str) -> Compressed:
    """Return a SciPy matrix as CSR or CSC that can be borrowed."""
    require_two_axes(a.shape, name)
    # SciPy's conversions trust the indices, and its constructors and checks do not.
    if a.format == "coo":
        a = sparse.coo_array((a.data.astype(dtype, copy=False), (a.row, a.col)), shape=a.shape)
    elif a.format == "bsr":
        a = a.copy()
        a.check_format(full_check=True)
    if a.format not in ("csr", "csc"):
        a = a.tocsr()
    width = np.int32 if a.indptr.dtype == a.indices.dtype == np.int32 else np.int64
    starts = np.require(a.indptr, width, ["C", "A"])
    used = slice(max(starts[-1], 0) if len(starts) else 0)
    indices, data = (
        np.require(a.indices[used], width, ["C", "A"]),
        np.require(a.data[used], dtype, ["C", "A"]),
    )
    if (checked := compressed(a.format == "csr", a.shape, starts, indices, data)) is not None:
        return checked
    copy = type(a)((data, indices, starts), shape=a.shape, copy=True)
    copy.sum_duplicates()
    return checked_sparse(copy, dtype, name)


def as_scipy(checked: Compressed) -> Any:
    """Return the same arrays as one of SciPy's matrices."""
    kind = sparse.csr_array if checked.is_csr else sparse.csc_array
    return kind((checked.data, checked.indices, checked.indptr), shape=checked.shape)
