"""What all results share."""

import sys
import warnings
from dataclasses import fields
from typing import Any, ClassVar

import numpy as np

from ._operands import is_dask


class ConvergenceWarning(UserWarning):
    """A result missed its tolerance. It is still returned, with ``converged`` false."""


def warn_of_miss(detail: str) -> None:
    """Warn at the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "sketchla":
        frame, level = frame.f_back, level + 1
    warnings.warn(f"the tolerance was missed: {detail}", ConvergenceWarning, stacklevel=level)


def warn_of_values(value_error: float) -> None:
    """Warn that singular values or eigenvalues missed their tolerance, or their vectors did."""
    warn_of_miss(f"a value may be off by {value_error:.1e} of itself")


def _shown(value: Any) -> str:
    if getattr(value, "ndim", 0):
        return f"<{value.dtype} {' × '.join(map(str, value.shape))}>"
    return f"{value:.3g}" if isinstance(value, float | complex | np.inexact) else repr(value)


class Result:
    """The base of all results. Each is a dataclass that pickles, and prints as one line."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __getstate__(self) -> dict[str, Any]:
        # A Dask array may only point at a cluster's memory.
        return {name: np.asarray(value) if is_dask(value) else value for name, value in vars(self).items()}

    def __repr__(self) -> str:
        values = ((field.name, getattr(self, field.name)) for field in fields(self) if field.repr)
        shown = (f"{name}={_shown(value)}" for name, value in values if value is not None)
        return f"{type(self).__name__}({', '.join(shown)})"
