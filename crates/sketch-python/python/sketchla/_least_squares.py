"""Least squares, ridge and ℓp regression."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._blocks import Memory, memory_bytes
from ._calls import call, coefficient_names
from ._inputs import Array, MatrixLike, as_columns, as_reals
from ._intake import Table, dense, reals, take, warn_of_unlike_indexes
from ._operands import along_rows, by_rows, matrix
from ._results import OfColumns, Result
from ._sketches import Family
from ._warnings import warn_of_miss


@dataclass(repr=False, eq=False, kw_only=True)
class Fit(OfColumns):
    """The result of `lstsq`.

    Attributes
    ----------
    x : ndarray
        The coefficients, without the intercept; a column for each right-hand side if ``b`` is a matrix.
    names : list or None
        One for each row of `x`, if ``a`` was a frame.
    intercept : scalar or ndarray
        Zero if none was fitted.
    residual_norm : float
        In the norm that was minimised, over all right-hand sides. It is not squared.
    residual_is_estimate : bool
        Whether that and `r_squared` are estimates, as they are if "solve" read the matrix only once.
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
        About the mean if there is an intercept or a constant column, and else about zero.
    standard_errors, t_values, p_values : ndarray or None
        If asked for. Unlike `x` they start with the intercept's, if one was fitted.
    undetermined : list or None
        With standard errors, the coefficients that the data do not fix: their names, or their places in `x`.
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
    undetermined: list[Any] | None = field(default=None, repr=False)
    residual_is_estimate: bool = field(default=False, repr=False)

    def predict(self, a: MatrixLike, *, threads: int | None = None) -> Array:
        """Return ``a @ x + intercept``. The columns of a frame are matched by name."""
        return predict(a, self.x, self.intercept, threads, self.names)


def predict(
    a: Any, x: Array, intercept: Any, threads: int | None = None, names: list[Any] | None = None
) -> Array:
    """Return ``a @ x + intercept``."""
    x = dense(x, "x")

    def apply(rows: Table) -> Array:
        slopes = as_columns(x, "x", rows.dtype)
        intercepts = np.broadcast_to(np.asarray(intercept, rows.dtype), slopes.shape[1:])
        found = call("predict", rows.dtype, a=rows, x=slopes, intercept=intercepts, threads=threads)
        result: Array = found["result"]
        return result[:, 0] if x.ndim == 1 else result

    predictions: Array = by_rows(a, x.dtype, apply, names)
    return predictions


def _problem(a: Any, b: Any, weights: Any, memory: Memory) -> tuple[dict[str, Any], bool]:
    """Return the arguments for the native half, and whether `b` is a vector."""
    a = take(a)
    b = along_rows(b, "b", a.values)
    weights = None if weights is None else along_rows(weights, "weights", a.values)
    warn_of_unlike_indexes(a=a, b=b, weights=weights)
    a = matrix(a, field=b.dtype, memory=memory)
    targets = as_columns(b.values, "b", np.promote_types(a.dtype, b.dtype))
    arguments = {
        "a": a,
        "b": Table(targets, b.names),
        "weights": None if weights is None else as_reals(weights.values, "weights"),
        "memory": None if memory is None else memory_bytes(memory),
    }
    return arguments, b.values.ndim == 1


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
    RankWarning
        If columns are dependent, or so nearly that the coefficients may have no correct digit.
    DataWarning
        If the indexes of pandas inputs differ, a column holds text, or an option has no effect.

    Examples
    --------
    >>> a = np.random.default_rng(0).normal(size=(1000, 2))
    >>> fit = sketchla.lstsq(a, a @ [2, 3] + 5, intercept=True)
    >>> fit.predict([[1, 1]]).round(9)
    array([10.])
    >>> fit.backward_error < 1e-15
    True
    """
    is_auto = isinstance(ridge, str)
    if is_auto and (ridge != "auto" or norm != 2):
        raise ValueError(f"ridge must be a number, or 'auto' with the norm 2, but it is {ridge!r}")
    problem, is_vector = _problem(a, b, weights, memory)
    design = problem["a"]
    found = call(
        "lstsq",
        design.dtype,
        progress,
        **problem,
        intercept=intercept,
        ridge=None if is_auto else ridge,
        auto_ridge="leave-one-out" if is_auto else None,
        norm=norm,
        tol=tol,
        method=method,
        standard_errors=standard_errors,
        cutoff=cutoff,
        max_iterations=max_iterations,
        sketch=sketch,
        size=size,
        seed=seed,
        threads=threads,
    )
    fit = Fit(**found, names=design.names)
    if fit.undetermined:
        fit.undetermined = coefficient_names(fit.undetermined, design, intercept)
    if not intercept:
        fit.intercept = fit.intercept.astype(fit.x.dtype)
    if is_vector:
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
        Those that were tried, ascending.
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
    problem, is_vector = _problem(a, b, weights, memory)
    found = call(
        "ridge_path",
        problem["a"].dtype,
        progress,
        **problem,
        ridges=None if ridges is None else reals(ridges, "ridges"),
        intercept=intercept,
        validation=validation,
        threads=threads,
    )
    path = RidgePath(**found)
    path.errors = path.errors[:, 0] if is_vector else path.errors
    return path
