"""The user's matrices in the forms that the native half borrows."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ._sketchla import Compressed, compressed


class Shaped(Protocol):
    """A SciPy sparse array, a ``LinearOperator`` or a data frame."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The rows and columns."""


MatrixLike: TypeAlias = ArrayLike | Shaped
Array: TypeAlias = NDArray[Any]
DType: TypeAlias = np.dtype[Any]

F32, F64, C64, C128 = (np.dtype(code) for code in "fdFD")
# A block that is widened takes 8 MiB, and is still worth the threads.
_BLOCK_ENTRIES = 1 << 20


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


def dense(values: Any, name: str) -> Array:
    """Return an array that can be borrowed: `values` itself if possible."""
    if type(values) is not np.ndarray:
        if isinstance(values, np.ma.MaskedArray):
            raise TypeError(f"{name} is a masked array; fill it, or drop the rows that are masked")
        values = _of_frame(values, name) if hasattr(values, "columns") else values
        values = np.asarray(values.toarray() if sparse.issparse(values) else values)
    array: Array = values
    dtype, flags = working_type(array.dtype, name), array.flags
    is_in_step = flags.forc or all(stride % array.itemsize == 0 for stride in array.strides)
    if array.dtype == dtype and flags.aligned and is_in_step:
        return array
    try:
        return array.astype(dtype)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} must hold numbers: {error}") from None


def _of_frame(frame: Any, name: str) -> Any:
    """Refuse dates and text, which NumPy would turn into numbers, and make no object of each entry."""
    is_pandas = hasattr(frame, "iloc")
    if not is_pandas and not hasattr(frame, "dtypes"):
        return frame

    def is_number(dtype: Any) -> bool:
        if is_pandas:
            return dtype.kind in "fiubc" or dtype == np.dtype(object)
        return not hasattr(dtype, "is_numeric") or dtype.is_numeric() or str(dtype) == "Boolean"

    types = list(frame.dtypes)
    if others := [column for column, it in zip(frame.columns, types, strict=True) if not is_number(it)]:
        raise TypeError(f"{name} must hold numbers, but its columns {others} do not")
    if not is_pandas or all(isinstance(it, np.dtype) and it.kind in "fc" for it in types):
        return frame
    common = np.result_type(*(working_type(getattr(it, "numpy_dtype", it), name) for it in types))
    try:
        return frame.to_numpy(common, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} must hold numbers: {error}") from None


def reals(values: Any, name: str) -> Array:
    """Return a vector of ``float64``."""
    vector = dense(values, name)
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
        result, shape = dense(found, "the operator's product"), (self.shape[is_adjoint], block.shape[1])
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


Matrix: TypeAlias = Array | Compressed | Callbacks


def matrix(a: Any, *, field: DType = F32, hermitian: bool = False, name: str = "a") -> Matrix:
    """Return `a` for the native half, made complex if `field` is."""
    if type(a) is not np.ndarray:
        if isinstance(a, LinearOperator):
            return Callbacks(a, with_field(working_type(np.dtype(a.dtype), name), field), hermitian)
        if sparse.issparse(a):
            return _sparse(a, with_field(working_type(a.dtype, name), field), name)
    array = dense(a, name)
    _require_two_axes(array.shape, name)
    return array.astype(with_field(array.dtype, field)) if field.kind == "c" != array.dtype.kind else array


def by_rows(a: Any, model: DType, apply: Callable[[Matrix], Array]) -> Array:
    """Apply a model to the rows of `a`. Narrower rows are widened, since to round it could cost every digit."""
    rows = matrix(a, field=model)
    dtype = np.promote_types(rows.dtype, model)
    if dtype == rows.dtype or isinstance(rows, Callbacks):
        return apply(rows)
    if isinstance(rows, Compressed):
        return apply(_sparse(a, dtype, "a"))
    blocks = np.array_split(rows, 1 + rows.size // _BLOCK_ENTRIES)
    return np.concatenate([apply(block.astype(dtype)) for block in blocks])


def _require_two_axes(shape: tuple[int, ...], name: str) -> None:
    if len(shape) != 2:
        raise ValueError(f"{name} must have two axes, but its shape is {shape}")


def _sparse(a: Any, dtype: DType, name: str) -> Compressed:
    _require_two_axes(a.shape, name)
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
    return _sparse(copy, dtype, name)
