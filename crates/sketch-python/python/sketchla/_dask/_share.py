"""A worker's share of a solve.

The solver runs on a thread of its own, and stops whenever it needs a sum or a chunk. The client carries it on
with short tasks: each hands over one reply, and returns the next request.
"""

import pickle
import threading
import time
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from .._blocks import Blocks, checked_block, stored_bytes
from .._inputs import Array, DType, Stored, as_dense
from .._sketchla import run

# The arguments and results that have a row for each of the matrix's.
LONG_INPUTS, LONG_RESULTS = ("b", "weights"), ("u", "scores")
# Between looks at whether the client still wants the solve.
_PATIENCE_SECONDS = 0.5
_HOLD_SECONDS = 0.05


class LostShare(RuntimeError):
    """The worker does not have the share."""


class Request(NamedTuple):
    """What a solver wants next: the sum of an array, the chunk of an index, or to hand over its result."""

    kind: Literal["sum", "chunk", "result", "error"]
    value: Any
    progress: tuple[Any, ...] | None


@dataclass(frozen=True)
class Job:
    """All that a worker needs but its rows."""

    task: str
    # Pickled, since Dask would deliver their arrays unaligned.
    arguments: bytes
    dtype: DType
    heights: list[int]
    width: int
    entries: int | None
    place: tuple[int, int, int, int] | None


def token_key(name: str) -> str:
    """Return the key whose release ends the share, also if the client has died."""
    return f"sketchla-{name}"


def memory_limit() -> int | None:
    """Return this worker's."""
    from distributed import get_worker

    limit: int | None = get_worker().memory_manager.memory_limit
    return limit


# The names of the solves that this worker is held for.
_HELD: set[str] = set()


def hold(name: str) -> None:
    """Last as long as the solve, so that a cluster that scales itself does not take the worker for idle."""
    from distributed import get_worker, secede

    kept = get_worker().data
    secede()
    _HELD.add(name)
    while token_key(name) in kept:
        time.sleep(_HOLD_SECONDS)
    _HELD.discard(name)


def is_held(name: str) -> bool:
    """Whether `hold` has begun."""
    return name in _HELD


def measure(chunk: Any, dtype: DType) -> tuple[int | None, int, int]:
    """Return a chunk's stored entries if it is sparse, all its entries, and the bytes to hold it in this type."""
    size, is_sparse = stored_bytes(chunk), sparse.issparse(chunk)
    entries = int(chunk.nnz if is_sparse else np.size(chunk))
    is_borrowed = getattr(chunk, "dtype", None) == dtype and (not is_sparse or chunk.format in ("csr", "csc"))
    return entries if is_sparse else None, entries, size + (0 if is_borrowed else entries * dtype.itemsize)


class _Share:
    def __init__(self, name: str, job: Job) -> None:
        from distributed import get_worker

        self.name, self.job, self.kept = name, job, get_worker().data
        self.requests: SimpleQueue[Any] = SimpleQueue()
        self.replies: SimpleQueue[Any] = SimpleQueue()
        self.progress: tuple[Any, ...] | None = None

    def ask(self, kind: Literal["sum", "chunk", "result"], value: Any) -> Any:
        self.requests.put(Request(kind, value, self.progress))
        while token_key(self.name) in self.kept:
            try:
                return self.replies.get(timeout=_PATIENCE_SECONDS)
            except Empty:
                pass
        raise LostShare("the client has given up the solve")

    def checked(self, index: int, chunk: Any) -> Stored:
        job = self.job
        block = checked_block(chunk, job.dtype, job.width, job.entries is not None)
        if block.shape[0] != job.heights[index]:
            raise ValueError(
                f"a chunk has {block.shape[0]} rows, but the Dask array says {job.heights[index]}"
            )
        return block

    def read(self, index: int) -> Stored | None:
        return self.checked(index, self.ask("chunk", index)) if index < len(self.job.heights) else None

    def sum(self, ours: Array) -> Array:
        return as_dense(self.ask("sum", ours), "the sum")

    def solve(self, chunks: list[Any] | None, long: dict[str, list[Any]]) -> None:
        try:
            found = self._found(chunks, long)
            rows = [found.pop(name) for name in LONG_RESULTS if name in found]
            self.ask("result", found)
            self.requests.put(rows[0] if rows else None)
        except BaseException as error:  # noqa: BLE001, as the client raises it
            self.requests.put(Request("error", error, None))
        finally:
            del _SHARES[self.name]

    def _found(self, chunks: list[Any] | None, long: dict[str, list[Any]]) -> dict[str, Any]:
        job = self.job
        held = None if chunks is None else tuple(self.checked(*pair) for pair in enumerate(chunks))
        shape = (sum(job.heights), job.width)
        a = Blocks(shape, job.dtype, job.entries, self.read, held, job.place, self.sum)
        arguments: dict[str, Any] = {name: np.concatenate(parts) for name, parts in long.items()}
        arguments["progress"] = lambda *now: setattr(self, "progress", now)
        return run(job.task, job.dtype.char, {**pickle.loads(job.arguments), **arguments, "a": a})


_SHARES: dict[str, _Share] = {}


def begin(name: str, job: Job, chunks: list[Any] | None, long: dict[str, list[Any]], _token: Any) -> Any:
    """Start the solver, on all of the chunks or on none, and return its first request."""
    share = _SHARES[name] = _Share(name, job)
    threading.Thread(target=share.solve, args=(chunks, long), name="sketchla-share", daemon=True).start()
    return share.requests.get()


def resume(name: str, reply: Any) -> Any:
    """Return the next request; or after the result, the rows of its long part."""
    if (share := _SHARES.get(name)) is None:
        raise LostShare("a Dask worker was lost, and its part of sketchla's result with it; solve again")
    share.replies.put(reply)
    return share.requests.get()
