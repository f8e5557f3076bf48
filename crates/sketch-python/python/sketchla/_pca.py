"""Principal components."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._blocks import Memory
from ._calls import call
from ._inputs import Array, MatrixLike
from ._intake import Table, dense
from ._operands import by_rows
from ._results import OfColumns
from ._sketches import Family
from ._svd import Method, decompose


def through_model(
    task: str, a: Any, threads: int | None = None, names: list[Any] | None = None, **model: Any
) -> Array:
    """Run "transform" or "inverse_transform" with a model of these arrays."""

    def apply(rows: Table) -> Array:
        real = np.finfo(rows.dtype).dtype
        arrays = {
            name: np.require(array, real if name in ("scale", "whitening", "bounds") else rows.dtype, "A")
            for name, array in model.items()
            if array is not None
        }
        result: Array = call(task, rows.dtype, False, a=rows, threads=threads, **arrays)["result"]
        return result

    scores: Array = by_rows(a, model["components"].dtype, apply, names)
    return scores


@dataclass(repr=False, eq=False, kw_only=True)
class PrincipalComponents(OfColumns):
    """The result of `pca`.

    Attributes
    ----------
    components : ndarray
        A row of length 1 for each.
    names : list or None
        One for each column, if ``a`` was a frame.
    scores : ndarray
        A row for each sample. For a Dask array they are one too.
    explained_variance, explained_variance_ratio, singular_values : ndarray
        The variances are over ``n - 1``.
    mean, mean_remainder : ndarray
        The columns' means, and what rounding left of them.
    scale : ndarray or None
        The columns' standard deviations, with ``standardize``.
    bounds : ndarray or None
        With ``clip``, the least and the largest entry that each column keeps, as two rows.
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
    bounds: Array | None = field(default=None, repr=False)

    @property
    def rank(self) -> int:
        """The number of components."""
        return len(self.components)

    def _apply(self, task: str, a: Any, threads: int | None) -> Array:
        return through_model(
            task,
            a,
            threads,
            self.names,
            components=self.components,
            mean=self.mean,
            mean_remainder=self.mean_remainder,
            scale=self.scale,
            bounds=self.bounds,
            whitening=self.explained_variance if self.whiten else None,
        )

    def transform(self, a: MatrixLike, *, threads: int | None = None) -> Array:
        """Return the scores of new rows. The columns of a frame are matched by name."""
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
    clip: float | None = None,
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
    clip : float, optional
        Entries are first clipped to within this many standard deviations of their column's mean.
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
    found = decompose(
        "pca",
        a,
        progress=progress,
        rank=rank,
        variance=variance,
        max_error=max_error,
        standardize=standardize,
        clip=clip,
        whiten=whiten,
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
    return PrincipalComponents(**found, whiten=whiten)
