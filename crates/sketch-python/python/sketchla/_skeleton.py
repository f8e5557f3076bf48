"""Approximations from a matrix's own columns and rows."""

from dataclasses import dataclass

from ._calls import call
from ._inputs import Array, MatrixLike
from ._operands import matrix
from ._results import OfColumns
from ._sketches import Family


@dataclass(repr=False, eq=False, kw_only=True)
class InterpolativeFactors(OfColumns):
    """The result of `interpolative`, with ``a ≈ a[:, column_indices] @ coefficients``."""

    column_indices: Array
    coefficients: Array
    relative_error: float


@dataclass(repr=False, eq=False, kw_only=True)
class CurFactors(OfColumns):
    """The result of `cur`, with ``a ≈ a[:, column_indices] @ core @ a[row_indices]``."""

    column_indices: Array
    row_indices: Array
    core: Array
    relative_error: float


def interpolative(
    a: MatrixLike,
    rank: int,
    *,
    power: int | None = None,
    oversample: int | None = None,
    sketch: Family | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool = False,
) -> InterpolativeFactors:
    """Pick `rank` columns, and express the others by them.

    Parameters
    ----------
    a, rank, power, oversample, sketch
        As for `svd`.
    seed, threads, progress
        See `sketchla`.

    Examples
    --------
    >>> sketchla.interpolative(np.outer([1.0, 2.0], [1.0, 4.0, 2.0]), 1).coefficients.round(9)
    array([[0.25, 1.  , 0.5 ]])
    """
    operand = matrix(a)
    return InterpolativeFactors(
        names=operand.names,
        **call(
            "interpolative",
            operand.dtype,
            progress,
            a=operand,
            rank=rank,
            power=power,
            oversample=oversample,
            sketch=sketch,
            seed=seed,
            threads=threads,
        ),
    )


def cur(
    a: MatrixLike,
    rank: int,
    *,
    power: int | None = None,
    oversample: int | None = None,
    sketch: Family | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool = False,
) -> CurFactors:
    """Pick `rank` columns and rows, and the core that joins them.

    Parameters
    ----------
    a, rank, power, oversample, sketch
        As for `svd`.
    seed, threads, progress
        See `sketchla`.

    Examples
    --------
    >>> sketchla.cur(np.outer([1.0, 2.0], [1.0, 4.0, 2.0]), 1).core.round(9)
    array([[0.125]])
    """
    operand = matrix(a)
    return CurFactors(
        names=operand.names,
        **call(
            "cur",
            operand.dtype,
            progress,
            a=operand,
            rank=rank,
            power=power,
            oversample=oversample,
            sketch=sketch,
            seed=seed,
            threads=threads,
        ),
    )
