"""The package's warnings."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar


class ConvergenceWarning(UserWarning):
    """A result missed its tolerance. It is still returned, with ``converged`` false."""


class RankWarning(UserWarning):
    """Columns are dependent or nearly so, and the data do not fix all coefficients."""


class DataWarning(UserWarning):
    """The input or an option was probably not meant, or the result does not suit its usual purpose."""


_IS_QUIET = ContextVar("is_quiet", default=False)


@contextlib.contextmanager
def misses_only() -> Iterator[None]:
    """Warn of nothing but a missed tolerance. Unlike a filter, this leaves other threads alone."""
    token = _IS_QUIET.set(True)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


def warn(message: str, category: type[UserWarning]) -> None:
    """Warn at the first caller outside this package."""
    if _IS_QUIET.get() and category is not ConvergenceWarning:
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "sketchla":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of_miss(detail: str) -> None:
    """Warn that a tolerance was missed."""
    warn(f"the tolerance was missed: {detail}", ConvergenceWarning)


def warn_of_values(value_error: float) -> None:
    """Warn that singular values or eigenvalues missed their tolerance, or their vectors did."""
    warn_of_miss(f"a value may be off by {value_error:.1e} of itself")
