"""Any of the user's matrices, as the argument of a task."""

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
    as_dense,
    checked_sparse,
    is_dask,
    require_two_axes,
    with_field,
    working_type,
)
from ._intake import Table, take
from ._sketchla import Compressed

if TYPE_CHECKING:
    from ._dask import Chunked

Matrix: TypeAlias = "Array | Compressed | Callbacks | Blocks | Chunked"

# A block that is widened takes 8 MiB, and is still worth the threads.
_BLOCK_ENTRIES = 1 << 20


def is_elsewhere(a: Any) -> bool:
    """Whether the entries of `a` are in a file, or are yet to be computed."""
    return isinstance(a, RowBlocks) or is_dask(a) or is_sliced(a)


def matrix(
    a: Any, *, field: DType = F32, hermitian: bool = False, memory: Memory = None, name: str = "a"
) -> Table:
    """Return `a` with entries for the native half, made complex if `field` is."""
    if memory is not None:
        memory_bytes(memory)
    table = take(a, name)
    return Table(_entries(table, field, hermitian, memory, name), table.names, table.index)


def _entries(table: Table, field: DType, hermitian: bool, memory: Memory, name: str) -> Matrix:
    a = table.values
    if type(a) is not np.ndarray:
        if isinstance(a, Compressed | Blocks):
            return a
        if isinstance(a, LinearOperator):
            return Callbacks(a, with_field(working_type(np.dtype(a.dtype), name), field), hermitian)
        if sparse.issparse(a):
            return checked_sparse(a, with_field(working_type(a.dtype, name), field), name)
        if is_elsewhere(a):
            return _from_elsewhere(a, with_field(working_type(a.dtype, name), field), memory)
    array = as_dense(a, name, table.names)
    require_two_axes(array.shape, name)
    return array.astype(with_field(array.dtype, field)) if field.kind == "c" != array.dtype.kind else array


def _from_elsewhere(a: Any, dtype: DType, memory: Memory, columns: Array | None = None) -> Matrix:
    if is_dask(a):
        from ._dask import Chunked

        return Chunked(a, dtype, memory)
    return from_blocks(a if isinstance(a, RowBlocks) else sliced(a, memory), dtype, memory, columns)


def some_columns(a: Any, columns: Array | None, memory: Memory) -> Any:
    """Return these columns of `a`, or all, in a form that `matrix` takes at no further cost."""
    a = take(a).values
    if is_dask(a):
        from ._dask import with_columns_of_chunks

        return a if columns is None else with_columns_of_chunks(a, columns)
    if is_elsewhere(a):
        return _from_elsewhere(a, working_type(a.dtype, "a"), memory, columns)
    held = matrix(a).values
    if isinstance(held, np.ndarray | Compressed):
        return with_columns(held, columns)
    if columns is not None:
        raise TypeError("a LinearOperator has no columns to choose from")
    return a


def along_rows(values: Any, name: str, a: Any) -> Table:
    """Return values for the rows of `a` as an array. Beside a Dask array, one of Dask's stays where it is."""
    table = take(values, name)
    if not (is_dask(table.values) and is_dask(a)):
        return Table(as_dense(table.values, name, table.names), table.names, table.index)
    dtype = working_type(table.dtype, name)
    meta = np.empty((0,) * table.values.ndim, dtype)
    return Table(table.values.map_blocks(lambda it: as_dense(it, name).astype(dtype), meta=meta), table.names)


def by_rows(a: Any, model: DType, apply: Callable[[Table], Array], wanted: list[Any] | None = None) -> Any:
    """Apply a model to the `wanted` columns. Narrower rows are widened, since to round it could cost every digit."""
    table = take(a, wanted=wanted)
    a, names = table.values, table.names
    if is_dask(a):
        from ._dask import map_rows

        return map_rows(a, lambda block: by_rows(Table(block, names), model, apply))
    if type(a) is not np.ndarray and is_elsewhere(a):
        return apply(Table(_from_elsewhere(a, np.promote_types(working_type(a.dtype, "a"), model), None)))
    rows = matrix(table, field=model)
    dtype = np.promote_types(rows.dtype, model)
    if dtype != rows.dtype and isinstance(rows.values, Compressed):
        return apply(Table(checked_sparse(a, dtype, "a"), names))
    if dtype == rows.dtype or not isinstance(rows.values, np.ndarray):
        return apply(rows)
    blocks = np.array_split(rows.values, 1 + rows.values.size // _BLOCK_ENTRIES)
    return np.concatenate([apply(Table(block.astype(dtype), names)) for block in blocks])
