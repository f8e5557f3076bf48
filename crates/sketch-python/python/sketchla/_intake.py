"""The one way in for whatever the user has: its entries, its columns' names and its rows' index."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._frames import column_names, entries, picked, row_index
from ._inputs import Array, DType, as_dense, as_reals, is_dask
from ._warnings import DataWarning, warn

# A message lists no more names than this.
_MOST_NAMED = 12


@dataclass(slots=True)
class Table:
    """Entries, with the labels that they came with."""

    values: Any
    names: list[Any] | None = None
    index: Any = None

    @property
    def dtype(self) -> DType:
        """That of the entries."""
        dtype: DType = self.values.dtype
        return dtype


def take(a: Any, name: str = "a", wanted: list[Any] | None = None) -> Table:
    """Return `a` as a table. If it is a frame, its columns are matched with the `wanted` ones by name."""
    if type(a) is np.ndarray:
        return Table(a)
    if isinstance(a, Table):
        return a
    names = column_names(a)
    if wanted is not None and names is not None and names != wanted and _match_by_name(names, wanted, name):
        a, names = picked(a, wanted), wanted
    values = entries(a, name)
    if is_dask(values):
        from ._dask import with_known_chunks

        values = with_known_chunks(values)
    return Table(values, names, row_index(a))


def dense(values: Any, name: str) -> Array:
    """Return anything as an array in memory that can be borrowed."""
    table = take(values, name)
    return as_dense(table.values, name, table.names)


def reals(values: Any, name: str) -> Array:
    """Return a vector of ``float64``."""
    return as_reals(dense(values, name), name)


def listed(names: list[Any]) -> str:
    """Return the first few names, for a message."""
    rest = len(names) - _MOST_NAMED
    return ", ".join(map(repr, names[:_MOST_NAMED])) + (f" and {rest} more" if rest > 0 else "")


def _match_by_name(names: list[Any], wanted: list[Any], name: str) -> bool:
    """Whether the names decide. Where position may have been meant instead, that is taken with a warning."""
    known, sought = set(names), set(wanted)
    missing = [it for it in wanted if it not in known]
    if not missing and len(sought) == len(wanted) == sum(it in sought for it in names):
        return True
    # Numbers are often only the places that columns had in a larger frame.
    are_places = all(isinstance(it, int) for it in wanted)
    if missing and (len(names) != len(wanted) or len(missing) < len(wanted) and not are_places):
        raise ValueError(f"{name} lacks columns that the model was fitted with: {listed(missing)}")
    reason = f"{name} lacks the columns {listed(missing)}" if missing else "some columns have the same name"
    warn(f"{reason}, so the columns were matched by position", DataWarning)
    return False


def warn_of_unlike_indexes(**tables: Table | None) -> None:
    """Warn if pandas would pair the rows of these tables in another way than by position."""
    indexes = [(name, it.index) for name, it in tables.items() if it is not None and it.index is not None]
    for name, index in indexes[1:]:
        first, other = indexes[0]
        if len(index) == len(other) and not index.equals(other):
            warn(f"the indexes of {first} and {name} differ; rows were matched by position", DataWarning)
