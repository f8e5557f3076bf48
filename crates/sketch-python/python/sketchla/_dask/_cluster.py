"""The client's part of a solve on a cluster: it adds up what the workers send, and watches them."""

import asyncio
import concurrent.futures
import contextlib
import copy
import functools
import operator
import pickle
import re
import time
import uuid
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import dask.array as da
import distributed
import numpy as np

from .._blocks import Memory, held_bytes, memory_bytes
from .._inputs import Array, DType
from ._share import (
    LONG_INPUTS,
    Job,
    LostShare,
    Request,
    begin,
    hold,
    is_held,
    measure,
    memory_limit,
    resume,
    token_key,
)

# Between looks at which workers are there.
_PATIENCE_SECONDS = 1.0
# A worker that Dask has paused is given this long to spill what it can.
_LONGEST_PAUSE_SECONDS = 30.0
# Numbers that a solver holds for each row, beside twice those of its right-hand sides or its result.
_LONG_VECTORS = 4
# A solver gets one of this many parts of a worker's memory, since the rows may take half and Dask pauses at 80%.
_SOLVER_PARTS = 3
# A larger array goes to a worker as data, and not inside its task.
_MOST_TASK_BYTES = 1 << 20
# Another worker may steal the last task, which is then sent again.
_MOST_THEFTS = 8
# A worker may be retired just as it is chosen, and then the chunks are dealt again.
_MOST_DEALS = 5
_LONG_RESULT = {"svd": "u", "pca": "scores", "uncentred_pca": "scores"}
_OUT_OF_STEP = "the Dask workers disagree: all must have the same sketchla, on the same kind of processor"


class _LostWorker(RuntimeError):
    """A worker that holds chunks is gone."""


@dataclass(eq=False)
class _Worker:
    address: str
    # The indices of its chunks, ascending.
    chunks: list[int] = field(default_factory=list)
    name: str = field(default_factory=lambda: uuid.uuid4().hex)
    last_running: float = field(default_factory=time.monotonic)


def run_on_cluster(
    client: Any, a: Any, dtype: DType, memory: Memory, task: str, arguments: dict[str, Any]
) -> dict[str, Any]:
    """Run a native task on each worker that holds chunks of `a`."""
    with _outside_task_slot():
        solve = _Solve(client, a)
        try:
            return solve.run(dtype, memory, task, arguments)
        except MemoryError:
            raise
        except Exception:
            solve.require_workers()
            raise
        finally:
            # A traceback may keep this object for long.
            solve.release()


@contextlib.contextmanager
def _outside_task_slot() -> Iterator[None]:
    """In a task, give up its thread, which the solve's own tasks may need."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ValueError):
            distributed.get_worker()
            stack.enter_context(distributed.worker_client())
        yield


class _Solve:
    def __init__(self, client: Any, a: Any) -> None:
        self.client, self.heights, self.width = client, [int(it) for it in a.chunks[0]], int(a.shape[1])
        self.chunks = self._persisted(a)
        self.workers: list[_Worker] = []
        self.tokens: list[Any] = []
        self.holds: list[Any] = []
        self.pending: dict[Any, _Worker] = {}

    def release(self) -> None:
        self._dismiss()
        self.chunks.clear()

    def _dismiss(self) -> None:
        for future in (*self.pending, *self.tokens, *self.holds):
            future.release()
        self.workers, self.tokens, self.holds = [], [], []

    def _engage(self, in_order: bool) -> tuple[int, list[int | None]]:
        """Deal the chunks and hold their workers. Return their least threads, and their limits on memory."""
        for _ in range(_MOST_DEALS - 1):
            try:
                return self._engage_once(in_order)
            except _LostWorker:
                self._dismiss()
                time.sleep(_PATIENCE_SECONDS)
        return self._engage_once(in_order)

    def _engage_once(self, in_order: bool) -> tuple[int, list[int | None]]:
        threads = self._deal(in_order)
        self.tokens = [self._submit(it, memory_limit, key=token_key(it.name)) for it in self.workers]
        limits = self._fetched(self.tokens)
        self.holds = [self._submit(it, hold, it.name) for it in self.workers]
        while not all(self._fetched([self._submit(it, is_held, it.name) for it in self.workers])):
            self.require_workers()
        return threads, limits

    def run(self, dtype: DType, memory: Memory, task: str, arguments: dict[str, Any]) -> dict[str, Any]:
        long = {
            name: self._by_chunks(arguments[name], name)
            for name in LONG_INPUTS
            if arguments.get(name) is not None
        }
        sizes = self.client.gather(
            self.client.map(functools.partial(measure, dtype=dtype), self.chunks, pure=False)
        )
        # The result depends on the order of the rows only through a sketch that is more than a preconditioner.
        threads, own_limits = self._engage(
            in_order=arguments.get("sketch") is not None or arguments.get("method") == "solve"
        )
        limits = [memory or limit or 2**62 for limit in own_limits]
        vectors = arguments["b"].shape[1] if "b" in long else arguments.get("rank")
        row_bytes = (
            _LONG_VECTORS + 2 * (int(vectors) if isinstance(vectors, Integral) else 0)
        ) * dtype.itemsize
        fits = all(
            sum(sizes[index][2] + self.heights[index] * row_bytes for index in worker.chunks)
            <= held_bytes(limit)
            for worker, limit in zip(self.workers, limits, strict=True)
        )
        is_sparse = any(stored is not None for stored, _, _ in sizes)
        short = {name: it for name, it in arguments.items() if name not in ("a", "progress", *LONG_INPUTS)}
        # Sums are split by the number of threads, and all workers must get the same bits.
        short["threads"] = threads if short.get("threads") is None else short["threads"]
        if memory is None:
            short["memory"] = min(
                memory_bytes(None), *(memory_bytes(limit) // _SOLVER_PARTS for limit in limits)
            )
        first_row = 0
        for position, (worker, token) in enumerate(zip(self.workers, self.tokens, strict=True)):
            heights = [self.heights[index] for index in worker.chunks]
            entries = sum(sizes[index][1] for index in worker.chunks) if is_sparse else None
            place = (first_row, sum(self.heights), position, len(self.workers))
            job = Job(
                task,
                pickle.dumps(short, 4),
                dtype,
                heights,
                self.width,
                entries,
                place if len(self.workers) > 1 else None,
            )
            held = [self.chunks[index] for index in worker.chunks] if fits else None
            own = {name: self._part(parts, worker) for name, parts in long.items()}
            self.pending[self._submit(worker, begin, worker.name, job, held, own, token)] = worker
            first_row += sum(heights)
        found = self._serve(arguments.get("progress"))
        if task in _LONG_RESULT:
            found[_LONG_RESULT[task]] = self._long_result(len(found["vector_angles"]), dtype)
        return found

    def _persisted(self, array: Any) -> list[Any]:
        array = self.client.persist(array)
        futures = {future.key: future for future in distributed.futures_of(array)}
        return [futures[key[0] if isinstance(key, list) else key] for key in array.__dask_keys__()]

    def _by_chunks(self, values: Any, name: str) -> list[Any]:
        if len(values) != sum(self.heights):
            raise ValueError(f"the length of {name} must be {sum(self.heights)}, but it is {len(values)}")
        if isinstance(values, np.ndarray):
            return np.split(values, np.cumsum(self.heights[:-1], dtype=int))
        return self._persisted(values.rechunk((tuple(self.heights), -1)[: values.ndim]))

    def _part(self, parts: list[Any], worker: _Worker) -> list[Any]:
        own = [parts[index] for index in worker.chunks]
        return [self._sent(np.concatenate(own), [worker])] if isinstance(own[0], np.ndarray) else own

    def _deal(self, in_order: bool) -> int:
        """Give each chunk to a worker that holds it, or each worker a run of chunks. Return their least threads."""
        holders, states = (
            self.client.who_has(self.chunks),
            self.client.scheduler_info(n_workers=-1)["workers"],
        )
        threads = {
            address: it["nthreads"] for address, it in states.items() if not it["status"].startswith("clos")
        }
        loads, workers, rows = (
            dict.fromkeys(sorted(threads), 0),
            {it: _Worker(it) for it in sorted(threads)},
            0,
        )
        for index, (chunk, height) in enumerate(zip(self.chunks, self.heights, strict=True)):
            choices = [address for address in holders.get(chunk.key, ()) if address in loads]
            if not choices:
                raise _LostWorker("a Dask worker was lost before the solve; solve again")
            if height:
                even = list(workers)[(rows + height // 2) * len(workers) // sum(self.heights)]
                address = even if in_order else min(choices, key=loads.__getitem__)
                workers[address].chunks.append(index)
                loads[address], rows = loads[address] + height, rows + height
        self.workers = [worker for worker in workers.values() if worker.chunks]
        return int(min(threads[worker.address] for worker in self.workers))

    def _submit(self, worker: _Worker, function: Callable[..., Any], *values: Any, **options: Any) -> Any:
        return self.client.submit(function, *values, workers=[worker.address], pure=False, **options)

    def _sent(self, array: Array, workers: list[_Worker]) -> Any:
        if array.nbytes <= _MOST_TASK_BYTES:
            return array
        addresses = [worker.address for worker in workers]
        return self._watched(
            lambda: self.client.scatter(array, addresses, broadcast=True, hash=False, asynchronous=True)
        )

    def require_workers(self) -> None:
        """Raise if a worker is gone or stays paused, since Dask would keep its tasks waiting for ever."""
        states = self.client.scheduler_info(n_workers=-1)["workers"] if self.workers else {}
        for worker in self.workers:
            if worker.address not in states:
                raise _LostWorker(f"the Dask worker {worker.address} was lost during the solve; solve again")
            if states[worker.address]["status"] != "paused":
                worker.last_running = time.monotonic()
            elif time.monotonic() - worker.last_running > _LONGEST_PAUSE_SECONDS:
                raise MemoryError(
                    f"the Dask worker {worker.address} has paused for lack of memory; "
                    "give a smaller memory=, or more workers or memory to the cluster"
                )

    def _wait(self, futures: list[Any], until: str) -> set[Any]:
        while True:
            try:
                return set(distributed.wait(futures, _PATIENCE_SECONDS, until).done)
            except TimeoutError:
                self.require_workers()

    def _watched(self, start: Callable[[], Awaitable[Any]]) -> Any:
        """Run one of the client's coroutines for as long as all workers are there."""

        async def awaited() -> Any:
            return await start()

        running = asyncio.run_coroutine_threadsafe(awaited(), self.client.loop.asyncio_loop)
        try:
            while not concurrent.futures.wait([running], _PATIENCE_SECONDS).done:
                self.require_workers()
            return running.result()
        finally:
            running.cancel()

    def _serve(self, bar: Callable[..., None] | None) -> dict[str, Any]:
        """Answer the workers until all have the result."""
        while True:
            requests = self._next_of_all()
            first = requests[0]
            if bar and first.progress:
                bar(*first.progress)
            if all(it.kind == "result" and _is_same(it.value, first.value) for it in requests):
                # Arrays come from Dask unaligned or read-only.
                return dict(copy.deepcopy(first.value))
            if not all(it.kind == "sum" and len(it.value) == len(first.value) for it in requests):
                raise RuntimeError(_OUT_OF_STEP)
            with np.errstate(all="ignore"):
                total = self._sent(functools.reduce(np.add, (it.value for it in requests)), self.workers)
            self.pending = {self._submit(it, resume, it.name, total): it for it in self.workers}

    def _next_of_all(self) -> list[Request]:
        """Hand out chunks until each worker waits for the others."""
        waiting: dict[_Worker, Request] = {}
        while self.pending:
            done = list(self._wait(list(self.pending), "FIRST_COMPLETED"))
            for future, request in zip(done, self._fetched(done), strict=True):
                worker = self.pending.pop(future)
                worker.last_running = time.monotonic()
                if request.kind == "error":
                    raise self._with_true_row(request.value)
                if request.kind == "chunk":
                    chunk = self.chunks[worker.chunks[request.value]]
                    self.pending[self._submit(worker, resume, worker.name, chunk)] = worker
                else:
                    waiting[worker] = request
        return [waiting[worker] for worker in self.workers]

    def _fetched(self, futures: list[Any]) -> list[Any]:
        """Gather, but do not wait for a result that was lost on the way to be made again."""
        return list(self._watched(lambda: self.client.gather(futures, asynchronous=True)))

    def _with_true_row(self, error: BaseException) -> BaseException:
        """Renumber the row in a message, which the solver counts worker by worker."""

        def true_row(match: re.Match[str]) -> str:
            row = int(match[0])
            for index in (index for worker in self.workers for index in worker.chunks):
                if row < self.heights[index]:
                    return str(sum(self.heights[:index]) + row)
                row -= self.heights[index]
            return match[0]

        is_ours = type(error) is ValueError
        return ValueError(re.sub(r"(?<=at row )\d+", true_row, str(error))) if is_ours else error

    def _long_result(self, rank: int, dtype: DType) -> Any:
        name, none = f"sketchla-rows-{uuid.uuid4().hex}", np.empty((0, rank), dtype)
        graph: dict[Any, Any] = {(name, index, 0): none for index in range(len(self.heights))}
        for worker in self.workers:
            rows, start = self._long_rows(worker), 0
            for index in worker.chunks:
                graph[name, index, 0] = (operator.getitem, rows, slice(start, start + self.heights[index]))
                start += self.heights[index]
        return da.Array(graph, name, (tuple(self.heights), (rank,)), meta=none)

    def _long_rows(self, worker: _Worker) -> Any:
        # If they are lost later, Dask runs this task on another worker, where it fails at once.
        for _ in range(_MOST_THEFTS):
            rows = self._submit(worker, resume, worker.name, None, allow_other_workers=True)
            self._wait([rows], "ALL_COMPLETED")
            if rows.status == "finished":
                return rows
        raise LostShare(f"the Dask worker {worker.address} did not hand over its rows of the result")


def _is_same(ours: dict[str, Any], theirs: dict[str, Any]) -> bool:
    arrays = (name for name, value in ours.items() if isinstance(value, np.ndarray))
    return all(np.array_equal(ours[name], theirs.get(name, ()), equal_nan=True) for name in arrays)
