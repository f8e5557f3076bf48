"""Traces and diagonals, from products alone."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from ._calls import call
from ._inputs import Array, MatrixLike
from ._operands import matrix
from ._results import OfColumns, Result

Scheme: TypeAlias = Literal["exchangeable", "deflated", "hutchinson"]


@dataclass(repr=False, eq=False, kw_only=True)
class TraceEstimate(Result):
    """The result of `trace`, with the products that it took."""

    value: Any
    standard_error: float
    products: int


@dataclass(repr=False, eq=False, kw_only=True)
class DiagonalEstimate(OfColumns):
    """The result of `diagonal`, with the products that it took."""

    values: Array
    standard_errors: Array
    products: int


def trace(
    a: MatrixLike,
    products: int,
    *,
    hermitian: bool = False,
    method: Scheme = "exchangeable",
    seed: int = 0,
    threads: int | None = None,
    progress: bool = False,
) -> TraceEstimate:
    """Estimate the trace of a square matrix.

    Parameters
    ----------
    a, products, hermitian
        As for `lord`.
    method : str
        The first two take out a low-rank part before they average; "hutchinson" only averages.
    seed, threads, progress
        See `sketchla`.

    Examples
    --------
    >>> print(sketchla.trace(np.ones((100, 100)), 10).value.round(6))
    100.0
    """
    operand = matrix(a, hermitian=hermitian)
    found = call(
        "trace",
        operand.dtype,
        progress,
        a=operand,
        products=products,
        hermitian=hermitian,
        method=method,
        seed=seed,
        threads=threads,
    )
    return TraceEstimate(value=found.pop("value")[0], **found)


def diagonal(
    a: MatrixLike,
    products: int,
    *,
    hermitian: bool = False,
    method: Scheme = "exchangeable",
    seed: int = 0,
    threads: int | None = None,
    progress: bool = False,
) -> DiagonalEstimate:
    """Estimate the diagonal of a square matrix.

    Parameters
    ----------
    a, products, hermitian, method
        As for `trace`.
    seed, threads, progress
        See `sketchla`.

    Examples
    --------
    >>> sketchla.diagonal(np.ones((100, 100)), 10).values[:3].round(6)
    array([1., 1., 1.])
    """
    operand = matrix(a, hermitian=hermitian)
    return DiagonalEstimate(
        names=operand.names,
        **call(
            "diagonal",
            operand.dtype,
            progress,
            a=operand,
            products=products,
            hermitian=hermitian,
            method=method,
            seed=seed,
            threads=threads,
        ),
    )
