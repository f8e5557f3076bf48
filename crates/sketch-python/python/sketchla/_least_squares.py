"""Least squares, ridge and ℓp regression."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._blocks import Memory, solver_bytes
from ._calls import call
from ._inputs import Array, MatrixLike, as_columns, as_reals, dense, reals
from ._operands import Matrix, along_rows, by_rows, matrix
from ._results import Result, warn_of_miss
from ._sketches import Family


@dataclass(repr=False, eq=False, kw_only=True)
class Fit(Result):
    """The result of `lstsq`.

    Attributes
    ----------
    x : ndarray
        The coefficients, without the intercept; a column for each right-hand side if ``b`` is a matrix.
    intercept : scalar or ndarray
        Zero if none was fitted.
    residual_norm : float
        In the norm that was minimised, over all right-hand sides. It is not squared.
    backward_error : float
        An estimate of the least relative change of ``a`` for which `x` is exact.
    rank : int or None
        With the intercept's column. The iterative method finds none.
    converged : bool
        Whether `tol` was met.
    coefficient_error, condition : float
        Estimates of the relative error of `x`, and of the condition number with the columns scaled.
    excess_residual : float or None
        For sketch-and-solve and other norms: by what share the residual may be above the least.
    r_squared : float or ndarray
        About the mean with an intercept, and else about zero.
    standard_errors, t_values, p_values : ndarray or None
        If asked for. Unlike `x` they start with the intercept's, if one was fitted.
    ridge, tol, method, iterations, passes
        How it was found.
    """

    x: Array
    intercept: Any
    residual_norm: float
    backward_error: float
    rank: int | None
    converged: bool
    method: str
    coefficient_error: float = field(repr=False)
    condition: float = field(repr=False)
    excess_residual: float | None = field(repr=False)
    r_squared: Any = field(repr=False)
    ridge: float = field(repr=False)
    tol: float = field(repr=False)
    iterations: int = field(repr=False)
    passes: int = field(repr=False)
    standard_errors: Array | None = field(default=None, repr=False)
    t_values: Array | None = field(default=None, repr=False)
    p_values: Array | None = field(default=None, repr=False)

    def predict(self, a: MatrixLike, *, threads: int | None = None) -> Array:
        """Return ``a @ x + intercept``."""
        return predict(a, self.x, self.intercept, threads)


def predict(a: Any, x: Array, intercept: Any, threads: int | None = None) -> Array:
    """Return ``a @ x + intercept``."""
    x = dense(x, "x")

    def apply(rows: Matrix) -> Array:
        slopes = as_columns(x, "x", rows.dtype)
        intercepts = np.broadcast_to(np.asarray(intercept, rows.dtype), slopes.shape[1:])
        found = call("predict", rows.dtype, a=rows, x=slopes, intercept=intercepts, threads=threads)
        result: Array = found["result"]
        return result[:, 0] if x.ndim == 1 else result

    predictions: Array = by_rows(a, x.dtype, apply)
    return predictions


def _problem(
    a: Any, b: Array, weights: Any, may_shift: bool, memory: Memory
) -> tuple[Matrix, Array, Array | None, Any]:
    """Return the three inputs for the native half, and any shift that was taken off `b`."""
    weights = None if weights is None else as_reals(along_rows(weights, "weights", a), "weights")
    a, shift = matrix(a, field=b.dtype, memory=memory), None
    # An offset would use up the digits of the narrower type.
    if may_shift and b.size and b.ndim and np.promote_types(a.dtype, b.dtype) != a.dtype:
        shift = np.nan_to_num(np.asarray(b.mean(axis=0)), posinf=0, neginf=0)
        b = b - shift
    return a, as_columns(b, "b", a.dtype), weights, shift


def lstsq(
    a: MatrixLike,
    b: ArrayLike,
    *,
    intercept: bool = False,
    ridge: float | Literal["auto"] = 0.0,
    weights: ArrayLike | None = None,
    norm: float = 2,
    tol: float | None = None,
    method: Literal["auto", "cholesky", "precondition", "direct", "iterative", "solve"] = "auto",
    standard_errors: Literal["classical", "robust"] | None = None,
    cutoff: float | None = None,
    max_iterations: int | None = None,
    sketch: Family | None = None,
    size: int | None = None,
    memory: Memory = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool = False,
) -> Fit:
    """Minimise ``Σ wᵢ|bᵢ − c − aᵢx|ᵖ + ridge·‖x‖²``, by default as accurately as QR.

    If many ``x`` fit equally well, this gives the shortest.

    Parameters
    ----------
    a : matrix
        The work is in its precision.
    b : array_like
        A vector, or a column for each right-hand side.
    intercept : bool
        Whether to fit ``c``, which the ridge spares.
    ridge : float or "auto"
        As scikit-learn's ``alpha``. "auto" takes the best of `ridge_path`.
    weights : array_like, optional
        One ``wᵢ`` for each row.
    norm : float
        The ``p``, from 1 up.
    tol : float, optional
        The backward error, by default at rounding level. For "solve" or another norm, the excess residual.
    method : str
        "solve" is sketch-and-solve, which is approximate. The others solve the whole problem.
    standard_errors : {"classical", "robust"}, optional
        Adds them, with t and p. The robust ones are HC1.
    cutoff : float, optional
        Singular values below this share of the largest count as zero. Unlike NumPy's ``rcond``, it applies
        once the columns are scaled.
    max_iterations : int, optional
        Reaching it is a miss.
    sketch : Family, optional
        The family, for the methods that sketch.
    size : int, optional
        The rows of that sketch.
    memory, seed, threads, progress
        See `sketchla`.

    Warns
    -----
    ConvergenceWarning
        If the tolerance is missed.

    Examples
    --------
    >>> a = np.random.default_rng(0).normal(size=(1000, 2))
    >>> fit = sketchla.lstsq(a, a @ [2, 3] + 5, intercept=True)
    >>> fit.predict([[1, 1]]).round(9)
    array([10.])
    >>> fit.backward_error < 1e-15
    True
    """
    b = along_rows(b, "b", a)
    design, targets, row_weights, shift = _problem(a, b, weights, intercept and not standard_errors, memory)
    room = None if memory is None else solver_bytes(memory)
    if isinstance(ridge, str):
        if ridge != "auto" or norm != 2:
            raise ValueError(f"ridge must be a number, or 'auto' with the norm 2, but it is {ridge!r}")
        search = call(
            "ridge_path",
            design.dtype,
            progress,
            a=design,
            b=targets,
            intercept=intercept,
            weights=row_weights,
            memory=room,
            threads=threads,
        )
        ridge = search["best_ridge"]
    found = call(
        "lstsq",
        design.dtype,
        progress,
        a=design,
        b=targets,
        intercept=intercept,
        ridge=ridge,
        weights=row_weights,
        norm=norm,
        tol=tol,
        method=method,
        standard_errors=standard_errors,
        cutoff=cutoff,
        max_iterations=max_iterations,
        sketch=sketch,
        size=size,
        memory=room,
        seed=seed,
        threads=threads,
    )
    fit = Fit(**found, ridge=float(ridge))
    if shift is not None:
        fit.intercept = fit.intercept + shift
    if b.ndim == 1:
        fit.x, fit.intercept, fit.r_squared = fit.x[:, 0], fit.intercept[0], fit.r_squared[0]
        for name in ("standard_errors", "t_values", "p_values") if standard_errors else ():
            setattr(fit, name, found[name][:, 0])
    if not fit.converged:
        error = fit.backward_error if fit.excess_residual is None else fit.excess_residual
        warn_of_miss(f"the error is about {error:.1e}, and tol is {fit.tol:.1e}")
    return fit


@dataclass(repr=False, eq=False, kw_only=True)
class RidgePath(Result):
    """The result of `ridge_path`.

    Attributes
    ----------
    ridges : ndarray
        Those that were tried.
    errors : ndarray
        For each, the weighted root mean square of the errors on rows left out; with a column for each
        right-hand side if ``b`` is a matrix. It is NaN where rounding hides it.
    effective_parameters : ndarray
        For each, the trace of the hat matrix.
    best_ridge : float
        The one with the least error.
    """

    ridges: Array
    errors: Array
    effective_parameters: Array
    best_ridge: float


def ridge_path(
    a: MatrixLike,
    b: ArrayLike,
    ridges: ArrayLike | None = None,
    *,
    intercept: bool = False,
    weights: ArrayLike | None = None,
    validation: Literal["leave-one-out", "generalized"] = "leave-one-out",
    memory: Memory = None,
    threads: int | None = None,
    progress: bool = False,
) -> RidgePath:
    """Cross-validate many ridges from one factorisation.

    Parameters
    ----------
    a, b, intercept, weights
        As for `lstsq`.
    ridges : array_like, optional
        Each above zero. By default four in each power of ten, over the range that matters.
    validation : {"leave-one-out", "generalized"}
        The second saves a pass.
    memory, threads, progress
        See `sketchla`.

    Examples
    --------
    >>> a = np.random.default_rng(0).normal(size=(100, 5))
    >>> sketchla.ridge_path(a, a[:, 0], [1e-3, 1e3]).best_ridge
    0.001
    """
    b = along_rows(b, "b", a)
    design, targets, row_weights, _ = _problem(a, b, weights, intercept, memory)
    found = call(
        "ridge_path",
        design.dtype,
        progress,
        a=design,
        b=targets,
        ridges=None if ridges is None else reals(ridges, "ridges"),
        intercept=intercept,
        weights=row_weights,
        validation=validation,
        memory=None if memory is None else solver_bytes(memory),
        threads=threads,
    )
    path = RidgePath(**found)
    path.errors = path.errors[:, 0] if b.ndim == 1 else path.errors
    return path
