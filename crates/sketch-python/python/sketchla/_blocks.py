"""Matrices that are read a block of rows at a time."""

import itertools
import operator
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from ._inputs import Array, DType, MatrixLike, Stored, as_scipy, checked_sparse, with_field
from ._intake import dense
from ._sketchla import Compressed, budget

Memory: TypeAlias = int | str | None

_DEFAULT_MEMORY = 1 << 30
# Two blocks are alive at a time, with their copies.
_BLOCKS_ALIVE = 4
# Larger blocks are no faster, and delay the start of each pass.
_USEFUL_BLOCK_BYTES = 32 << 20


def _budget(memory: Memory) -> tuple[int, int]:
    if (found := budget(str(_DEFAULT_MEMORY if memory is None else memory))) is None:
        raise ValueError(f"memory must be a number of bytes, or a size such as '512M', but it is {memory!r}")
    return found


def memory_bytes(memory: Memory) -> int:
    """Return the bytes of a size such as ``"512M"`` or ``"1.5GiB"``, in powers of 1024."""
    return _budget(memory)[0]


def held_bytes(memory: Memory) -> int:
    """Return the most that a matrix may take to be read only once. Joining its blocks takes as much again."""
    return memory_bytes(memory) // 2


def block_bytes(memory: Memory) -> int:
    """Return the most that a block should take."""
    return _budget(memory)[1] // _BLOCKS_ALIVE


class RowBlocks:
    """A matrix from any source of row blocks, for a solver to read as often as it needs.

    h5py and zarr arrays, anndata's backed matrices and Dask arrays need no such wrapper.

    Parameters
    ----------
    blocks : callable
        Each call starts a pass. It returns an iterable of the same rows in the same order, in blocks of any
        height, dense or sparse. A block must not be changed later, since the next is read while it is in use.
        A pass that differs from the first by more than rounding is an error.
    shape : (int, int)
        Of the whole matrix.
    dtype : dtype
        The blocks are converted to it.

    Examples
    --------
    >>> a = sketchla.RowBlocks(lambda: (np.eye(2) * size for size in (3, 4)), shape=(4, 2))
    >>> sketchla.svd(a, 1).s.round(9)
    array([5.])
    """

    def __init__(
        self,
        blocks: Callable[[], Iterable[MatrixLike]],
        shape: tuple[int, int],
        dtype: DTypeLike = np.float64,
    ) -> None:
        if not callable(blocks):
            raise TypeError("blocks must be a function that returns the blocks anew for each pass")
        if len(shape) != 2 or min(shape) < 0:
            raise ValueError(f"shape must be the rows and the columns, but it is {shape}")
        self.blocks, self.dtype = blocks, np.dtype(dtype)
        self.shape = (operator.index(shape[0]), operator.index(shape[1]))


@dataclass(frozen=True)
class Blocks:
    """Rows in blocks, for the native half."""

    shape: tuple[int, int]
    dtype: DType
    # None if they are dense. It may be an estimate.
    entries: int | None
    # Block 0 starts a pass, and None ends it.
    read: Callable[[int], Stored | None]
    # All of the blocks, if they stay in memory.
    held: tuple[Stored, ...] | None = None
    # Among workers: the first row, all rows, the position and the number of workers; and their sum.
    place: tuple[int, int, int, int] | None = None
    sum: Callable[[Array], Array] | None = None


def is_sliced(a: Any) -> bool:
    """Whether `a` keeps its entries elsewhere, and gives them by slices."""
    is_array = isinstance(getattr(a, "dtype", None), np.dtype) and len(getattr(a, "shape", ())) == 2
    is_at_hand = sparse.issparse(a) or hasattr(a, "__array_interface__") or hasattr(a, "__dlpack__")
    return is_array and hasattr(a, "__getitem__") and not is_at_hand


def sliced(a: Any, memory: Memory) -> RowBlocks:
    """Return the rows of an h5py or zarr array, or of one of anndata's backed matrices."""
    (rows, columns), most = a.shape, min(block_bytes(memory), _USEFUL_BLOCK_BYTES)
    if hasattr(a, "group") and hasattr(a, "format"):
        entries, each = a.group["data"].shape[0], a.dtype.itemsize + a.group["indices"].dtype.itemsize
        if a.format == "csc":
            _require_small_csc(entries * each, memory)
            return RowBlocks(lambda: [a.to_memory()], a.shape, a.dtype)
        starts = np.searchsorted(a.group["indptr"][:rows], np.arange(0, entries, max(most // each, 1)))
    else:
        row_bytes = max(columns * max(a.dtype.itemsize, 4), 1)
        height, stored = max(most // row_bytes, 1), _chunk_height(a)
        # A chunk of the file is unpacked whole, so no two blocks should share one.
        if stored * row_bytes <= block_bytes(memory):
            height = max(height // stored, 1) * stored
        starts = np.arange(0, rows, height)
    edges = np.union1d(starts, [0, rows]).tolist()
    return RowBlocks(lambda: (a[start:end] for start, end in itertools.pairwise(edges)), a.shape, a.dtype)


def _chunk_height(a: Any) -> int:
    """Return the rows in each chunk of a file, or 1 if it has none or they are uneven."""
    try:
        height = a.chunks[0]
    except (AttributeError, LookupError, NotImplementedError, TypeError):
        return 1
    return int(height) if isinstance(height, Integral) else 1


def _require_small_csc(size: int, memory: Memory) -> None:
    if size > held_bytes(memory):
        raise ValueError(
            "a backed CSC matrix cannot be read by rows. To read it whole, give "
            f"memory='{-(-2 * size >> 20)}M' or more. Or convert it once: adata.X = adata.X.tocsr() if it fits, "
            f"and else write anndata.experimental.{_lazy_reader()}(x.group).rechunk((100_000, -1))"
            ".map_blocks(scipy.sparse.csr_matrix) with anndata.io.write_elem"
        )


def _lazy_reader() -> str:
    is_new = hasattr(sys.modules.get("anndata.experimental"), "read_elem_lazy")
    return "read_elem_lazy" if is_new else "read_elem_as_dask"


def stored_bytes(block: Any) -> int:
    """Return about the memory that a dense or sparse block takes."""
    if isinstance(block, Compressed):
        return block.data.nbytes + block.indices.nbytes + block.indptr.nbytes
    return int(block.nnz * (block.dtype.itemsize + 4) if sparse.issparse(block) else np.asarray(block).nbytes)


def checked_block(block: Any, dtype: DType, width: int, is_sparse: bool) -> Stored:
    """Return a block in this type and kind."""
    block = block if sparse.issparse(block) else dense(block, "a block")
    if len(block.shape) != 2 or block.shape[1] != width:
        raise ValueError(f"each block must have {width} columns, but one has the shape {block.shape}")
    if with_field(dtype, block.dtype) != dtype:
        raise TypeError("a block is complex, but the matrix's dtype is real")
    if not sparse.issparse(block):
        block = block.astype(dtype, copy=False)
        return checked_sparse(sparse.csr_array(block), dtype, "a block") if is_sparse else block
    checked = checked_sparse(block, dtype, "a block")
    return checked if is_sparse else as_scipy(checked).toarray()


def with_columns(block: Stored, columns: Array | None) -> Stored:
    """Return these columns of a block, or all."""
    if columns is None:
        return block
    if isinstance(block, Compressed):
        return checked_sparse(as_scipy(block)[:, columns], block.dtype, "a block")
    return block.take(columns, axis=1)


class _Passes:
    """The checked blocks of a source, pass after pass. All have the kind of the first."""

    def __init__(self, source: RowBlocks, dtype: DType, columns: Array | None) -> None:
        self.source, self.dtype, self.columns = source, dtype, columns
        self.is_sparse: bool | None = None
        # What has been read of the first pass, which the solver is still to see.
        self.ahead: list[Stored] = []
        self.rest, self.is_first = self._start(), True

    def _start(self) -> Iterator[Stored]:
        (rows, width), found = self.source.shape, 0
        for raw in self.source.blocks():
            self.is_sparse = sparse.issparse(raw) if self.is_sparse is None else self.is_sparse
            block = checked_block(raw, self.dtype, width, self.is_sparse)
            found += block.shape[0]
            if found > rows:
                raise ValueError(f"the blocks have more than the {rows} rows of the matrix")
            if block.shape[0]:
                yield with_columns(block, self.columns)
        if found < rows:
            raise ValueError(f"the blocks have {found} rows in this pass, but the matrix has {rows}")

    def read(self, index: int) -> Stored | None:
        if index == 0 and not self.is_first:
            self.ahead, self.rest = [], self._start()
        self.is_first = False
        return self.ahead.pop(0) if self.ahead else next(self.rest, None)


def from_blocks(source: RowBlocks, dtype: DType, memory: Memory, columns: Array | None) -> Stored | Blocks:
    """Return the whole matrix if it fits in half of `memory`, and else its blocks."""
    shape = (source.shape[0], source.shape[1] if columns is None else len(columns))
    passes, rows, size, entries = _Passes(source, dtype, columns), 0, 0, 0
    for block in passes.rest:
        passes.ahead.append(block)
        rows, size = rows + block.shape[0], size + stored_bytes(block)
        entries += len(block.data) if isinstance(block, Compressed) else 0
        if rows < shape[0] and size * shape[0] > held_bytes(memory) * rows:
            return Blocks(shape, dtype, entries * shape[0] // rows if passes.is_sparse else None, passes.read)
    if len(passes.ahead) < 2:
        return passes.ahead[0] if passes.ahead else np.empty(shape, dtype)
    parts = [as_scipy(block) if isinstance(block, Compressed) else block for block in passes.ahead]
    return (
        checked_sparse(sparse.vstack(parts, "csr"), dtype, "a") if passes.is_sparse else np.concatenate(parts)
    )
