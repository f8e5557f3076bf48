"""Low rank plus diagonal, from products alone."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._calls import call
from ._inputs import Array, DType, MatrixLike, as_columns, with_field
from ._intake import dense
from ._operands import matrix
from ._results import OfColumns
from ._warnings import warn_of_miss


@dataclass(repr=False, eq=False, kw_only=True)
class LowRankPlusDiagonal(OfColumns):
    """The result of `lord`, with ``a ≈ u * s @ vh + np.diag(d)``.

    Attributes
    ----------
    u, s, vh, d : ndarray
        The two parts.
    relative_error : float
        An estimate, in the Frobenius norm.
    converged : bool
        False past ``max_error`` or ``max_iterations``.
    positive_definite : bool or None
        None without ``hermitian``.
    products, iterations : int
        What it took.
    """

    u: Array
    s: Array
    vh: Array
    d: Array
    relative_error: float
    converged: bool
    positive_definite: bool | None
    products: int = field(repr=False)
    iterations: int = field(repr=False)

    def _call(self, task: str, dtype: DType, **arguments: Any) -> dict[str, Any]:
        u, vh, d = (np.asarray(part, dtype) for part in (self.u, self.vh, self.d))
        return call(task, dtype, u=u, s=self.s, vh=vh, d=d, **arguments)

    def solve(self, b: ArrayLike) -> Array:
        """Solve with the approximation, for a vector or each column of a matrix."""
        b = dense(b, "b")
        dtype = with_field(self.d.dtype, b.dtype)
        x: Array = self._call("lord_solve", dtype, b=as_columns(b, "b", dtype))["result"]
        return x.reshape(b.shape)

    def log_det(self) -> tuple[Any, float]:
        """Return the determinant's sign and the logarithm of its size, as ``numpy.linalg.slogdet`` does."""
        found = self._call("lord_log_det", self.d.dtype)
        return found["sign"][0], found["logarithm"]


def lord(
    a: MatrixLike,
    products: int,
    *,
    hermitian: bool = False,
    rank: int | None = None,
    method: Literal["adaptive", "one-pass", "proximal"] = "adaptive",
    max_error: float | None = None,
    max_iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool = False,
) -> LowRankPlusDiagonal:
    """Split a square matrix, such as a Hessian or a covariance, into a low-rank part and a diagonal.

    Parameters
    ----------
    a : matrix
        Usually a ``LinearOperator``.
    products : int
        The most products with a vector. The rank is about half of it.
    hermitian : bool
        Whether `a` is. It then needs no adjoint, and the result is Hermitian too.
    rank : int, optional
        Cut the low-rank part to this rank, and fit both parts again.
    method : str
        The last two choose all vectors beforehand.
    max_error, max_iterations : optional
        Going past either is a miss.
    seed, threads, progress
        See `sketchla`.

    Examples
    --------
    >>> a = np.ones((200, 200)) + np.diag(np.linspace(1, 2, 200))
    >>> parts = sketchla.lord(a, 30, hermitian=True)
    >>> np.allclose(a @ parts.solve(np.ones(200)), 1)
    True
    """
    operand = matrix(a, hermitian=hermitian)
    parts = LowRankPlusDiagonal(
        names=operand.names,
        **call(
            "lord",
            operand.dtype,
            progress,
            a=operand,
            products=products,
            hermitian=hermitian,
            rank=rank,
            method=method,
            max_error=max_error,
            max_iterations=max_iterations,
            seed=seed,
            threads=threads,
        ),
    )
    if not parts.converged:
        warn_of_miss(
            f"the relative error is about {parts.relative_error:.1e} after {parts.iterations} iterations"
        )
    return parts
