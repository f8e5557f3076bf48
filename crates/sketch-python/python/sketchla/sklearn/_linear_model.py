"""Least squares and ridge regression."""

import contextlib
from numbers import Real
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn import get_config, linear_model
from sklearn.model_selection import GridSearchCV
from sklearn.utils import check_array, check_consistent_length, check_scalar
from sklearn.utils.validation import _check_sample_weight, check_is_fitted

from .._frames import is_dask_frame
from .._inputs import F32, F64, Array, as_columns, is_dask, seed_of, unmasked
from .._least_squares import Fit, lstsq, predict, ridge_path
from .._operands import along_rows, is_elsewhere, matrix
from .._svd import svd
from .._warnings import misses_only
from ._base import Estimator

# The fit finds no singular values. Up to these entries and this `m·n·min(m, n)`, a copy to find them is cheap.
_FEW_ENTRIES, _CHEAP_SVD = 2**20, 2**27
# That of scikit-learn's LinearRegression, which stands for "as accurate as it can be".
_DEFAULT_TOL = 1e-6


def _beside(values: Any, name: str, X: Any) -> Any:
    """Take Dask's values and masked ones, whose masks scikit-learn would drop."""
    is_lazy = is_dask(values) or is_dask_frame(values)
    return along_rows(values, name, X).values if is_lazy else unmasked(values, name)


class _Regressor(Estimator):
    fit_intercept: bool

    def _problem(
        self, X: Any, y: Any, sample_weight: Any, least_rows: int = 1
    ) -> tuple[Any, Array, Array | None]:
        self._validate_params()
        name = type(self).__name__
        if getattr(self, "positive", False):
            raise ValueError(f"sketchla's {name} does not support positive=True; use scikit-learn's")
        if y is None:
            raise ValueError(f"This {name} estimator requires y to be passed, but the target y is None.")
        X = self._samples(X, reset=True, ensure_min_samples=least_rows)
        y, sample_weight = _beside(y, "y", X), _beside(sample_weight, "sample_weight", X)
        if not is_dask(y):
            y = check_array(y, ensure_2d=False, dtype=[F64, F32], input_name="y", estimator=self)
            check_consistent_length(X, y)
        if sample_weight is not None and not is_dask(sample_weight):
            sample_weight = _check_sample_weight(sample_weight, X, dtype=F64, ensure_non_negative=True)
        return X, y, sample_weight

    def _solve(
        self, X: Any, y: Array, weights: Array | None, alphas: Any = 0.0, cutoff: float | None = None
    ) -> list[Fit]:
        """Fit all targets at once, or each with its own ridge, and keep the coefficients."""
        options: dict[str, Any] = {
            "intercept": bool(self.fit_intercept),
            "weights": weights,
            "cutoff": cutoff,
            "seed": seed_of(getattr(self, "random_state", None)),
        }
        alphas, targets = np.ravel(alphas), as_columns(y, "y", y.dtype)
        if len(alphas) not in (1, targets.shape[1]):
            raise ValueError(
                f"Number of targets and number of penalties do not correspond: {len(alphas)} != {targets.shape[1]}"
            )
        groups = [targets] if len(alphas) == 1 else [targets[:, it : it + 1] for it in range(len(alphas))]
        with misses_only():
            pairs = zip(alphas, groups, strict=True)
            fits = [lstsq(self._named(X), group, ridge=alpha, **options) for alpha, group in pairs]
        coefficients = np.ascontiguousarray(np.hstack([fit.x for fit in fits]).T)
        intercepts = np.concatenate([fit.intercept for fit in fits])
        intercepts = intercepts.astype(coefficients.dtype)
        self.coef_ = coefficients[0] if y.ndim == 1 else coefficients
        self.intercept_ = (intercepts[0] if y.ndim == 1 else intercepts) if self.fit_intercept else 0.0
        self.converged_ = all(fit.converged for fit in fits)
        self.backward_error_ = max(fit.backward_error for fit in fits)
        self.coefficient_error_ = max(fit.coefficient_error for fit in fits)
        return fits

    def _flatten_one_target(self) -> None:
        """Give one column of targets a vector of coefficients, as scikit-learn's ridges do."""
        if self.coef_.ndim == 2 and len(self.coef_) == 1:
            self.coef_ = self.coef_[0]

    def predict(self, X: Any) -> Array:
        """Return the predictions for the rows of `X`."""
        check_is_fitted(self)
        return predict(self._named(self._samples(X, reset=False)), np.asarray(self.coef_).T, self.intercept_)


class LinearRegression(_Regressor, linear_model.LinearRegression):
    """Least squares, as `sklearn.linear_model.LinearRegression`.

    On dense data a ``tol`` other than the default is the ``cutoff`` of `sketchla.lstsq`. ``n_jobs`` and ``copy_X``
    have no effect, and ``positive=True`` is refused. ``singular_`` is set only for small dense data.

    Attributes
    ----------
    converged_ : bool
        Whether the fit is as accurate as QR's.
    backward_error_, coefficient_error_ : float
        Estimates, as in `sketchla.Fit`.

    Examples
    --------
    >>> from sketchla.sklearn import LinearRegression
    >>> LinearRegression().fit([[1], [2], [3]], [3, 5, 7]).predict([[10]]).round(9)
    array([21.])
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model."""
        X, y, weights = self._problem(X, y, sample_weight)
        tol = getattr(self, "tol", _DEFAULT_TOL)
        has_cutoff = tol != _DEFAULT_TOL and not sparse.issparse(X)
        [fit] = self._solve(X, y, weights, cutoff=min(tol, np.nextafter(1, 0)) if has_cutoff else None)
        for stale in ("rank_", "singular_"):
            self.__dict__.pop(stale, None)
        if fit.rank is not None:
            self.rank_ = fit.rank - bool(self.fit_intercept)
        if isinstance(X, np.ndarray) and X.size <= _FEW_ENTRIES and X.size * min(X.shape) <= _CHEAP_SVD:
            design = X - np.average(X, axis=0, weights=weights) if self.fit_intercept else X
            design = design if weights is None else design * np.sqrt(weights)[:, None]
            self.singular_ = svd(design, min(X.shape), method="exact").s.astype(X.dtype)
        return self


class Ridge(_Regressor, linear_model.Ridge):
    """Ridge regression, as `sklearn.linear_model.Ridge`.

    ``solver``, ``tol``, ``max_iter`` and ``copy_X`` have no effect, and ``positive=True`` is refused.
    ``solver_`` is the method of `sketchla.lstsq` that ran. The further attributes are those of `LinearRegression`.

    Examples
    --------
    >>> from sketchla.sklearn import Ridge
    >>> Ridge(alpha=2).fit([[1], [2], [3]], [3, 5, 7]).coef_.round(9)
    array([1.])
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model."""
        X, y, weights = self._problem(X, y, sample_weight)
        fits = self._solve(X, y, weights, self.alpha)
        self._flatten_one_target()
        self.solver_ = fits[0].method
        self.n_iter_ = np.concatenate([np.full(fit.x.shape[1], max(fit.iterations, 1)) for fit in fits])
        return self


class RidgeCV(_Regressor, linear_model.RidgeCV):
    """Ridge regression with cross-validation, as `sklearn.linear_model.RidgeCV`.

    ``gcv_mode`` has no effect. Leave-one-out with a ``scoring`` or ``store_cv_results`` needs each row's
    prediction, so scikit-learn then picks the ridge, and only the last fit is sketchla's. So it does for wide
    sparse data, and if a ridge is so small that rounding hides its error.
    The further attributes are those of `LinearRegression`.

    Examples
    --------
    >>> from sketchla.sklearn import RidgeCV
    >>> RidgeCV([1e-3, 1e3]).fit([[1], [2], [3], [4]], [3, 5, 7, 9]).alpha_
    0.001
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Pick the ridge, and fit the model with it. `params` go to the scorer, by metadata routing."""
        rows, targets, weights = self._problem(X, y, sample_weight, least_rows=2)
        alphas = self._checked_alphas()
        # Our path on a wide matrix costs as much as if it were dense.
        is_wide_and_sparse = sparse.issparse(rows) and rows.shape[0] < rows.shape[1]
        needs_each_row = self.scoring is not None or self.store_cv_results
        if is_elsewhere(rows):
            if params or self.cv is not None or needs_each_row:
                raise ValueError(
                    "for data on disk or in Dask, RidgeCV takes no cv, scoring or store_cv_results"
                )
            self._leave_one_out(rows, targets, weights, alphas)
        else:
            # scikit-learn would trust the indices of a sparse matrix.
            matrix(rows, name="X")
            if not params and self.cv is not None:
                self._search(rows, targets, weights, alphas)
            elif (
                params
                or needs_each_row
                or is_wide_and_sparse
                or not self._judges_all(rows, targets, weights, alphas)
            ):
                super().fit(X, y, sample_weight, **params)
        self._solve(rows, targets, weights, self.alpha_)
        self._flatten_one_target()
        return self

    def _checked_alphas(self) -> Array:
        is_list = np.ndim(self.alphas) > 0
        for place, alpha in enumerate(self.alphas if is_list else [self.alphas]):
            name, ends = f"alphas[{place}]" if is_list else "alphas", "neither" if self.cv is None else "left"
            check_scalar(alpha, name, Real, min_val=0.0, include_boundaries=ends)
        return np.atleast_1d(np.asarray(self.alphas, F64))

    def _judges_all(self, X: Any, y: Array, weights: Array | None, alphas: Array) -> bool:
        with misses_only(), contextlib.suppress(np.linalg.LinAlgError):
            return self._leave_one_out(X, y, weights, alphas)
        return False

    def _leave_one_out(self, X: Any, y: Array, weights: Array | None, alphas: Array) -> bool:
        """Pick the ridge, and return whether all could be judged."""
        path = ridge_path(
            self._named(X),
            as_columns(y, "y", y.dtype),
            alphas,
            intercept=bool(self.fit_intercept),
            weights=weights,
        )
        errors = path.errors[np.searchsorted(path.ridges, alphas)]
        # scikit-learn's mean is over the rows, and ours over their weights.
        losses = np.nan_to_num(errors**2, nan=np.inf) * (1.0 if weights is None else float(weights.mean()))
        if self.alpha_per_target and losses.shape[1] > 1:
            self.alpha_, self.best_score_ = alphas[losses.argmin(axis=0)], -losses.min(axis=0)
        else:
            losses = losses.mean(axis=1)
            self.alpha_, self.best_score_ = float(alphas[losses.argmin()]), -losses.min()
            if self.alpha_per_target and y.ndim == 2:
                self.best_score_ = np.array([self.best_score_])
        return not np.isnan(errors).any()

    def _search(self, X: Any, y: Array, weights: Array | None, alphas: Array) -> None:
        for name in ("store_cv_results", "alpha_per_target"):
            if getattr(self, name):
                raise ValueError(f"cv!=None and {name}=True are incompatible")
        ridge, routed = (
            Ridge(fit_intercept=self.fit_intercept),
            {} if weights is None else {"sample_weight": weights},
        )
        if get_config()["enable_metadata_routing"]:
            ridge.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        search = GridSearchCV(ridge, {"alpha": alphas}, cv=self.cv, scoring=self.scoring, refit=False)
        search.fit(X, y, **routed)
        self.alpha_, self.best_score_ = float(search.best_params_["alpha"]), search.best_score_
