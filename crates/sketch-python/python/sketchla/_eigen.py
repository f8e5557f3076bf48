"""Leading eigenvalues of Hermitian matrices."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ._calls import call
from ._inputs import Array, MatrixLike
from ._operands import matrix
from ._results import OfColumns
from ._sketches import Family
from ._warnings import warn_of_values


@dataclass(repr=False, eq=False, kw_only=True)
class Eigenpairs(OfColumns):
    """The result of `eigh` and `nystrom`. It unpacks as ``eigenvalues, eigenvectors``.

    Attributes
    ----------
    eigenvalues, eigenvectors : ndarray
        By descending size, with a column for each vector.
    relative_error, value_error, converged, passes
        As in `Svd`.
    """

    eigenvalues: Array
    eigenvectors: Array
    relative_error: float
    value_error: float
    converged: bool
    passes: int = field(repr=False)

    def __iter__(self) -> Iterator[Array]:
        return iter((self.eigenvalues, self.eigenvectors))


def _eigenpairs(task: str, a: Any, progress: bool, **options: Any) -> Eigenpairs:
    operand = matrix(a, hermitian=True)
    pairs = Eigenpairs(names=operand.names, **call(task, operand.dtype, progress, a=operand, **options))
    if not pairs.converged:
        warn_of_values(pairs.value_error)
    return pairs


def eigh(
    a: MatrixLike,
    rank: int,
    *,
    tol: float | None = None,
    max_passes: int | None = None,
    sketch: Family | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool = False,
) -> Eigenpairs:
    """Find the eigenvalues of largest size of a Hermitian matrix, and their vectors.

    Parameters
    ----------
    a : matrix
        An operator needs no adjoint.
    rank, tol, max_passes, sketch
        As for `svd`.
    seed, threads, progress
        See `sketchla`.

    Examples
    --------
    >>> sketchla.eigh(np.diag([1.0, -5.0, 3.0]), 2).eigenvalues.round(9)
    array([-5.,  3.])
    """
    return _eigenpairs(
        "eigh",
        a,
        progress,
        rank=rank,
        tol=tol,
        max_passes=max_passes,
        sketch=sketch,
        seed=seed,
        threads=threads,
    )


def nystrom(
    a: MatrixLike,
    rank: int,
    *,
    tol: float | None = None,
    oversample: int | None = None,
    sketch: Family | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool = False,
) -> Eigenpairs:
    """Approximate a positive semidefinite matrix from one block of products.

    Parameters
    ----------
    a : matrix
        An operator needs no adjoint.
    rank, tol, oversample, sketch
        As for `svd`. The work is fixed, so `tol` only judges the result.
    seed, threads, progress
        See `sketchla`.

    Examples
    --------
    >>> sketchla.nystrom(np.ones((50, 50)), 1).eigenvalues.round(6)
    array([50.])
    """
    return _eigenpairs(
        "nystrom",
        a,
        progress,
        rank=rank,
        tol=tol,
        oversample=oversample,
        sketch=sketch,
        seed=seed,
        threads=threads,
    )
