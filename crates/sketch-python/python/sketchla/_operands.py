"""Any of the user's matrices, as the argument of a task."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ._blocks import Blocks, Memory, RowBlocks, from_blocks, is_sliced, memory_bytes, sliced, with_columns
from ._inputs import (
    F32,
    Array,
    Callbacks,
    DType,
    checked_sparse,
    dense,
    require_two_axes,
    with_field,
    working_type,
)
from ._sketchla import Compressed

if TYPE_CHECKING:
    from ._dask import Chunked

Matrix: TypeAlias = "Array | Compressed | Callbacks | Blocks | Chunked"

# A block that is widened takes 8 MiB, and is still worth the threads.
_BLOCK_ENTRIES = 1 << 20


def is_dask(a: Any) -> bool:
    """Whether `a` is a Dask array, without importing Dask."""
    return "dask.array" in sys.modules and isinstance(a, sys.modules["dask.array"].Array)


def is_elsewhere(a: Any) -> bool:
    """Whether the entries of `a` are in a file, or are yet to be computed."""
    return isinstance(a, RowBlocks) or is_dask(a) or is_sliced(a)


def matrix(
    a: Any, *, field: DType = F32, hermitian: bool = False, memory: Memory = None, name: str = "a"
) -> Matrix:
    """Return `a` for the native half, made complex if `field` is."""
    if memory is not None:
        memory_bytes(memory)
    if type(a) is not np.ndarray:
        if isinstance(a, Compressed | Blocks):
            return a
        if isinstance(a, LinearOperator):
            return Callbacks(a, with_field(working_type(np.dtype(a.dtype), name), field), hermitian)
        if sparse.issparse(a):
            return checked_sparse(a, with_field(working_type(a.dtype, name), field), name)
        if is_elsewhere(a):
            return _from_elsewhere(a, with_field(working_type(a.dtype, name), field), memory)
    array = dense(a, name)
    require_two_axes(array.shape, name)
    return array.astype(with_field(array.dtype, field)) if field.kind == "c" != array.dtype.kind else array


def _from_elsewhere(a: Any, dtype: DType, memory: Memory, columns: Array | None = None) -> Matrix:
    if is_dask(a):
        from ._dask import Chunked

        return Chunked(a, dtype, memory)
    return from_blocks(a if isinstance(a, RowBlocks) else sliced(a, memory), dtype, memory, columns)


def some_columns(a: Any, columns: Array | None, memory: Memory) -> Any:
    """Return these columns of `a`, or all, in a form that `matrix` takes at no further cost."""
    if is_dask(a):
        from ._dask import with_columns_of_chunks

        return a if columns is None else with_columns_of_chunks(a, columns)
    if is_elsewhere(a):
        return _from_elsewhere(a, working_type(a.dtype, "a"), memory, columns)
    held = matrix(a)
    if isinstance(held, np.ndarray | Compressed):
        return with_columns(held, columns)
    if columns is not None:
        raise TypeError("a LinearOperator has no columns to choose from")
    return a


def along_rows(values: Any, name: str, a: Any) -> Any:
    """Return values for the rows of `a` as an array. Beside a Dask array, one of Dask's stays where it is."""
    if not (is_dask(values) and is_dask(a)):
        return dense(values, name)
    from ._dask import with_known_chunks

    return with_known_chunks(values).astype(working_type(values.dtype, name))


def by_rows(a: Any, model: DType, apply: Callable[[Matrix], Array]) -> Any:
    """Apply a model to the rows of `a`. Narrower rows are widened, since to round it could cost every digit."""
    if is_dask(a):
        from ._dask import map_rows

        return map_rows(a, lambda block: by_rows(block, model, apply))
    if type(a) is not np.ndarray and is_elsewhere(a):
        return apply(_from_elsewhere(a, np.promote_types(working_type(a.dtype, "a"), model), None))
    rows = matrix(a, field=model)
    dtype = np.promote_types(rows.dtype, model)
    if dtype != rows.dtype and isinstance(rows, Compressed):
        return apply(checked_sparse(a, dtype, "a"))
    if dtype == rows.dtype or not isinstance(rows, np.ndarray):
        return apply(rows)
    blocks = np.array_split(rows, 1 + rows.size // _BLOCK_ENTRIES)
    return np.concatenate([apply(block.astype(dtype)) for block in blocks])
