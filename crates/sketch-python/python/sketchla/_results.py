"""What all results share."""

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from ._inputs import computed


def _shown(value: Any) -> str:
    if getattr(value, "ndim", 0):
        return f"<{value.dtype} {' × '.join(map(str, value.shape))}>"
    return f"{value:.3g}" if isinstance(value, float | complex | np.inexact) else repr(value)


class Result:
    """The base of all results. Each is a dataclass that pickles, and prints as one line."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __getstate__(self) -> dict[str, Any]:
        # A Dask array may only point at a cluster's memory.
        return {name: computed(value) for name, value in vars(self).items()}

    def __repr__(self) -> str:
        values = ((it.name, getattr(self, it.name)) for it in fields(self) if it.repr)
        shown = (f"{name}={_shown(value)}" for name, value in values if value is not None)
        return f"{type(self).__name__}({', '.join(shown)})"


@dataclass(repr=False, eq=False, kw_only=True)
class OfColumns(Result):
    """A result that has the ``names`` of its matrix's columns, if that was a frame."""

    names: list[Any] | None = field(default=None, repr=False)
