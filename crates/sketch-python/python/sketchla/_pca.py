"""Principal components."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._blocks import Memory, solver_bytes
from ._calls import call
from ._inputs import F64, Array, MatrixLike, dense
from ._operands import Matrix, by_rows, matrix
from ._results import Result, warn_of_values
from ._sketches import Family
from ._svd import Method, Svd


def through_model(task: str, a: Any, threads: int | None = None, **model: Any) -> Array:
    """Run "transform" or "inverse_transform" with a model of these arrays."""

    def apply(rows: Matrix) -> Array:
        real = np.finfo(rows.dtype).dtype
        arrays = {
            name: np.require(array, real if name in ("scale", "whitening") else rows.dtype, "A")
            for name, array in model.items()
            if array is not None
        }
        result: Array = call(task, rows.dtype, False, a=rows, threads=threads, **arrays)["result"]
        return result

    scores: Array = by_rows(a, model["components"].dtype, apply)
    return scores


def uncentred_scores(
    a: Any, found: Svd, memory: Memory = None, threads: int | None = None
) -> tuple[Array, Array, Array]:
    """Return ``u * s`` in the place of `u`, its columns' variances over ``n``, and their shares of those of `a`."""
    scores, operand = found.u, matrix(a, memory=memory)
    scores *= found.s
    variances = np.asarray(scores.var(axis=0, dtype=F64)).astype(scores.dtype)
    norms = call("centred_norms", operand.dtype, a=operand, threads=threads)["result"]
    return scores, variances, variances / (float(np.sum(norms**2)) / operand.shape[0] or 1.0)


@dataclass(repr=False, eq=False, kw_only=True)
class PrincipalComponents(Result):
    """The result of `pca`.

    Attributes
    ----------
    components : ndarray
        A row of length 1 for each.
    scores : ndarray
        A row for each sample. For a Dask array they are one too.
    explained_variance, explained_variance_ratio, singular_values : ndarray
        The variances are over ``n - 1``.
    mean, mean_remainder : ndarray
        The columns' means, and what rounding left of them.
    scale : ndarray or None
        The columns' standard deviations, with ``standardize``.
    whiten : bool
        Whether the scores have a variance of 1.
    relative_error, value_error, vector_angles, converged, method, passes
        As in `Svd`, of the centred matrix.
    """

    components: Array
    scores: Array
    relative_error: float
    value_error: float
    converged: bool
    method: str
    explained_variance: Array = field(repr=False)
    explained_variance_ratio: Array = field(repr=False)
    singular_values: Array = field(repr=False)
    mean: Array = field(repr=False)
    mean_remainder: Array = field(repr=False)
    scale: Array | None = field(repr=False)
    whiten: bool = field(repr=False)
    vector_angles: Array = field(repr=False)
    passes: int = field(repr=False)

    @property
    def rank(self) -> int:
        """The number of components."""
        return len(self.components)

    def _apply(self, task: str, a: Any, threads: int | None) -> Array:
        return through_model(
            task,
            a,
            threads,
            components=self.components,
            mean=self.mean,
            mean_remainder=self.mean_remainder,
            scale=self.scale,
            whitening=self.explained_variance if self.whiten else None,
        )

    def transform(self, a: MatrixLike, *, threads: int | None = None) -> Array:
        """Return the scores of new rows."""
        return self._apply("transform", a, threads)

    def inverse_transform(self, scores: ArrayLike, *, threads: int | None = None) -> Array:
        """Return the rows that these scores stand for."""
        return self._apply("inverse_transform", dense(scores, "scores"), threads)


def pca(
    a: MatrixLike,
    rank: int | None = None,
    *,
    variance: float | None = None,
    max_error: float | None = None,
    standardize: bool = False,
    whiten: bool = False,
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
) -> PrincipalComponents:
    """Find the principal components of the rows. A sparse matrix is centred without being made dense.

    Parameters
    ----------
    a : matrix
        A row for each sample.
    rank : int, optional
        How many.
    variance : float, optional
        In place of `rank`: take the least rank that explains this share.
    standardize : bool
        Whether to divide each column by its standard deviation.
    whiten : bool
        Whether to scale the scores to a variance of 1.
    max_error, tol, vector_tol, method, power, oversample, max_passes, sketch
        As for `svd`.
    memory, seed, threads, progress
        See `sketchla`.

    Warns
    -----
    ConvergenceWarning
        If a tolerance is missed.

    Examples
    --------
    >>> top = sketchla.pca([[3, 0], [-3, 0], [0, 1], [0, -1]], variance=0.8)
    >>> top.explained_variance_ratio.round(9)
    array([0.9])
    """
    operand = matrix(a, memory=memory)
    found = call(
        "pca",
        operand.dtype,
        progress,
        a=operand,
        rank=rank,
        variance=variance,
        max_error=max_error,
        standardize=standardize,
        whiten=whiten,
        tol=tol,
        vector_tol=vector_tol,
        method=method,
        power=power,
        oversample=oversample,
        max_passes=max_passes,
        sketch=sketch,
        memory=solver_bytes(memory),
        seed=seed,
        threads=threads,
    )
    if not found["converged"]:
        warn_of_values(found["value_error"])
    return PrincipalComponents(**found, whiten=whiten)
