"""The truncated SVD."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from ._blocks import Memory, memory_bytes
from ._calls import call
from ._inputs import Array, MatrixLike
from ._operands import matrix
from ._results import OfColumns
from ._sketches import Family
from ._warnings import warn_of_values

Method: TypeAlias = Literal["auto", "krylov", "subspace", "one-pass", "exact"]


@dataclass(repr=False, eq=False, kw_only=True)
class Svd(OfColumns):
    """The result of `svd`, with ``a ≈ u * s @ vh``. It unpacks as ``u, s, vh``.

    Attributes
    ----------
    u, s, vh : ndarray
        The values descend. For a Dask array, `u` is one too.
    names : list or None
        One for each column of `vh`, if ``a`` was a frame.
    relative_error : float
        The Frobenius norm of ``a - u * s @ vh``, over that of ``a``. Where it is tiny, it is an estimate.
    value_error : float
        An estimate of the worst value's relative error.
    vector_angles : ndarray
        An estimate of the angle between each vector and the true one, in radians.
    converged : bool
        Whether the tolerances were met.
    method, passes
        How it was found.
    """

    u: Array
    s: Array
    vh: Array
    relative_error: float
    value_error: float
    converged: bool
    method: str
    vector_angles: Array = field(repr=False)
    passes: int = field(repr=False)

    @property
    def rank(self) -> int:
        """The number of values."""
        return len(self.s)

    def __iter__(self) -> Iterator[Array]:
        return iter((self.u, self.s, self.vh))


def decompose(
    task: str, a: Any, *, memory: Memory = None, progress: bool = False, **options: Any
) -> dict[str, Any]:
    """Run "svd", "pca" or "uncentred_pca", and warn of a miss."""
    operand = matrix(a, memory=memory)
    found = call(task, operand.dtype, progress, a=operand, memory=memory_bytes(memory), **options)
    if not found["converged"]:
        warn_of_values(found["value_error"])
    return found | {"names": operand.names}


def svd(
    a: MatrixLike,
    rank: int | None = None,
    *,
    max_error: float | None = None,
    tol: float | None = None,
    vector_tol: float | None = None,
    method: Method = "auto",
    power: int | None = None,
    oversample: int | None = None,
    max_passes: int | None = None,
    sketch: Family | None = None,
    memory: Memory = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool = False,
) -> Svd:
    """Find the largest singular values, and their vectors.

    Parameters
    ----------
    a : matrix
        The work is in its type.
    rank : int, optional
        How many.
    max_error : float, optional
        In place of `rank`: take the least rank that has this relative error.
    tol : float, optional
        The relative error of each value; 1e-3 by default.
    vector_tol : float, optional
        The angle between each vector and the true one. By default it is only reported.
    method : str
        "auto" takes the one that it expects to be quickest.
    power, oversample : int, optional
        The power steps and further vectors of "subspace", as scikit-learn's ``n_iter`` and ``n_oversamples``.
    max_passes : int, optional
        Stop iterating there, unless `power` fixes the work.
    sketch : Family, optional
        The family of the random vectors.
    memory, seed, threads, progress
        See `sketchla`.

    Warns
    -----
    ConvergenceWarning
        If a tolerance is missed.

    Examples
    --------
    >>> u, s, vh = sketchla.svd(np.diag([1.0, 5.0, 3.0]), 2)
    >>> s.round(9)
    array([5., 3.])
    """
    found = decompose(
        "svd",
        a,
        progress=progress,
        rank=rank,
        max_error=max_error,
        tol=tol,
        vector_tol=vector_tol,
        method=method,
        power=power,
        oversample=oversample,
        max_passes=max_passes,
        sketch=sketch,
        memory=memory,
        seed=seed,
        threads=threads,
    )
    return Svd(**found)
