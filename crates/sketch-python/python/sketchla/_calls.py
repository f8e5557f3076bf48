"""A call into the native half, and its progress bar."""

import sys
from typing import Any

from ._inputs import DType
from ._sketchla import run

_BAR_WIDTH = 20


class _Bar:
    """One line that is drawn over itself, which terminals and notebooks both do."""

    def __init__(self) -> None:
        self.length = self.ticks = 0

    def __call__(self, stage: str, step: int, total: int | None, error: float | None) -> None:
        self.ticks += 1
        if total:
            cells, count = "#" * (_BAR_WIDTH * min(step, total) // total), f"{step}/{total}"
        else:
            cells, count = " " * (self.ticks % _BAR_WIDTH) + "#", str(step)
        line = f"[{cells:<{_BAR_WIDTH}}] {stage} {count}" + ("" if error is None else f", error {error:.1e}")
        print(f"\r{line:<{self.length}}", end="", file=sys.stderr, flush=True)
        self.length = len(line)

    def close(self) -> None:
        if self.length:
            print(file=sys.stderr, flush=True)


def call(task: str, dtype: DType, progress: bool = False, **arguments: Any) -> dict[str, Any]:
    """Run a native task in this type, and return the fields of its result."""
    bar = arguments["progress"] = _Bar() if progress else None
    try:
        # A Dask array knows where its tasks run.
        if (elsewhere := getattr(arguments.get("a"), "run", None)) is None:
            return run(task, dtype.char, arguments)
        found: dict[str, Any] = elsewhere(task, arguments)
        return found
    finally:
        if bar:
            bar.close()
