"""A Dask array as the matrix of a task, on a local scheduler or on a cluster."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

import dask
import dask.array as da
import numpy as np
from scipy import sparse

from .._blocks import Memory, RowBlocks, block_bytes, from_blocks, stored_bytes
from .._inputs import Array, DType, as_scipy, checked_sparse, is_dask, require_two_axes
from .._sketchla import run
from ._share import LONG_INPUTS, LONG_RESULTS

# The tasks whose solvers take rows that are spread over processes.
_SPREAD_TASKS = ("lstsq", "ridge_path", "svd", "pca", "uncentred_pca", "column_scales")


def _client_of(a: Any) -> Any:
    """Return the client that holds chunks of `a`, else the current one, and None if the scheduler is local."""
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    for future in distributed.futures_of(a):
        if (client := getattr(future, "_client", None)) is not None:
            return client
    with contextlib.suppress(ValueError):
        return distributed.Client.current(allow_global=False)
    client = getattr(dask.base.get_scheduler(collections=[a]), "__self__", None)
    return client if hasattr(client, "who_has") else None


@contextlib.contextmanager
def on_its_cluster(a: Any) -> Iterator[Any]:
    """Make the client of `a` the current one, if it has any, and yield it."""
    client = _client_of(a)
    with contextlib.nullcontext() if client is None else client.as_current():
        yield client


def with_known_chunks(a: Any) -> Any:
    """Return `a` with its sizes known. If a filter has hidden them, that takes a pass."""
    if not np.isnan(a.shape).any():
        return a
    with on_its_cluster(a):
        return a.copy().compute_chunk_sizes()


def _in_whole_rows(a: Any) -> Any:
    require_two_axes(a.shape, "a")
    a = with_known_chunks(a)
    if a.numblocks[1] == 1 or a.size == 0:
        return a
    # Tall chunks of a few columns would be far too large side by side.
    most = max(
        dask.utils.parse_bytes(dask.config.get("array.chunk-size")) // (a.shape[1] * a.dtype.itemsize), 1
    )
    return a.rechunk((a.chunks[0] if max(a.chunks[0]) <= most else most, -1))


def with_columns_of_chunks(a: Any, columns: Array) -> Any:
    """Return these columns, with sparse indices checked before SciPy trusts them."""

    def pick(block: Any) -> Any:
        if sparse.issparse(block):
            block = as_scipy(checked_sparse(block, block.dtype, "a"))
        return block[:, columns]

    a = _in_whole_rows(a)
    return a.map_blocks(pick, chunks=(a.chunks[0], (len(columns),)), meta=a._meta)


def map_rows(a: Any, apply: Callable[[Any], Array]) -> Any:
    """Return the lazy result of a function that gives a number or a row for each row."""
    a = _in_whole_rows(a)
    # This also refuses a wrong width at once.
    none = apply(np.zeros((1, a.shape[1]), a.dtype))[:0]
    return a.map_blocks(
        lambda block: apply(block) if block.shape[0] else none,
        chunks=(a.chunks[0], *none.shape[1:]),
        drop_axis=[1] if none.ndim == 1 else [],
        meta=none,
    )


class Chunked:
    """A Dask array whose chunks are whole rows."""

    def __init__(self, a: Any, dtype: DType, memory: Memory) -> None:
        self.array, self.dtype, self.memory = _in_whole_rows(a), dtype, memory
        self.shape: tuple[int, int] = (int(self.array.shape[0]), int(self.array.shape[1]))

    def run(self, task: str, arguments: dict[str, Any]) -> dict[str, Any]:
        """Run a native task, and return its long results as Dask arrays."""
        with on_its_cluster(self.array) as client:
            if client is None or task not in _SPREAD_TASKS or not self.array.size:
                return self._run_here(task, arguments)
            from ._cluster import run_on_cluster

            return run_on_cluster(client, self.array, self.dtype, self.memory, task, arguments)

    def _run_here(self, task: str, arguments: dict[str, Any]) -> dict[str, Any]:
        long = {name: np.asarray(arguments[name]) for name in LONG_INPUTS if is_dask(arguments.get(name))}
        rows = from_blocks(RowBlocks(self._computed, self.shape), self.dtype, self.memory, None)
        found = run(task, self.dtype.char, {**arguments, **long, "a": rows})
        for name in found.keys() & LONG_RESULTS if task in _SPREAD_TASKS else ():
            found[name] = da.from_array(found[name], (self.array.chunks[0], -1), name=False)
        return found

    def _computed(self) -> Iterator[Any]:
        """Compute as many chunks at a time as fit in a block, so that the scheduler can use its threads."""
        chunks, start, count, largest = self.array.to_delayed()[:, 0], 0, 1, 1
        while start < len(chunks):
            found = dask.compute(*chunks[start : start + count])
            start, largest = start + count, max(largest, *map(stored_bytes, found))
            count = max(min(2 * count, block_bytes(self.memory) // largest), 1)
            yield from found
