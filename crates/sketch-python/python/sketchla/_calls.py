"""A call into the native half, and its progress bar."""

import re
import sys
from typing import Any

from ._inputs import DType
from ._intake import Table, listed
from ._sketchla import run
from ._warnings import DataWarning, RankWarning, warn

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
    """Run a native task in this type, give its warnings, and return the fields of its result."""
    tables = {name: it for name in ("a", "b") if isinstance(it := arguments.get(name), Table)}
    arguments.update((name, table.values) for name, table in tables.items())
    bar = arguments["progress"] = _Bar() if progress else None
    try:
        # A Dask array knows where its tasks run.
        elsewhere = getattr(arguments.get("a"), "run", None)
        found = run(task, dtype.char, arguments) if elsewhere is None else elsewhere(task, arguments)
    except ValueError as error:
        _name_the_column(error, tables)
        raise
    finally:
        if bar:
            bar.close()
    for is_of_rank, sentence, places in found.pop("warnings", ()):
        which = (
            f": {listed(coefficient_names(places, tables['a'], arguments['intercept']))}" if places else ""
        )
        warn(sentence + which, RankWarning if is_of_rank else DataWarning)
    return found


def coefficient_names(places: list[int], a: Table, has_intercept: bool) -> list[Any]:
    """Return the names of these places in a solution, or for an array their columns' numbers."""
    names = ["intercept"] * bool(has_intercept) + list(a.names or range(a.values.shape[1]))
    return [names[place] for place in places]


def _name_the_column(error: ValueError, tables: dict[str, Table]) -> None:
    if place := re.fullmatch(r"(the matrix|the right-hand side) has NaN .*column (\d+).*", str(error)):
        table = tables.get("a" if place[1] == "the matrix" else "b")
        if table and table.names:
            error.args = (f"{error}, which is {table.names[int(place[2])]!r}",)
