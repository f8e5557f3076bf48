"""PCA and the truncated SVD."""

from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn import decomposition
from sklearn.decomposition._pca import _infer_dimension
from sklearn.utils.validation import check_is_fitted

from .._inputs import Array, seed_of
from .._least_squares import predict
from .._pca import through_model
from .._svd import decompose
from .._warnings import misses_only
from ._base import Estimator

# Up to this side scikit-learn's PCA is exact, and so being exact costs little.
_SMALL_SIDE = 500
# Shares of the variance that are this close differ only by rounding.
_TIE = 1e-14


def _decompose(task: str, estimator: Any, X: Any, **options: Any) -> dict[str, Any]:
    """Run the task, and keep the attributes that both estimators have."""
    options |= {"method": "exact" if max(X.shape) <= _SMALL_SIDE else "auto", "strict_signs": True}
    options |= {"tol": estimator.tol or None, "seed": seed_of(estimator.random_state)}
    with misses_only():
        found = decompose(task, estimator._named(X), **options)
    estimator.converged_, estimator.value_error_ = found["converged"], found["value_error"]
    return found


def _keep_components(estimator: Any, found: dict[str, Any], rank: int) -> None:
    for name in (
        "components",
        "singular_values",
        "explained_variance",
        "explained_variance_ratio",
        "vector_angles",
    ):
        setattr(estimator, f"{name}_", np.ascontiguousarray(found[name][:rank]))


class PCA(Estimator, decomposition.PCA):
    """Principal component analysis, as `sklearn.decomposition.PCA`.

    ``svd_solver``, ``iterated_power``, ``n_oversamples``, ``power_iteration_normalizer`` and ``copy`` have no
    effect. A ``tol`` above zero is the relative error of each singular value, in place of 1e-3.

    Attributes
    ----------
    converged_ : bool
        Whether the tolerance was met.
    value_error_ : float
        An estimate of the worst singular value's relative error.
    vector_angles_ : ndarray of shape (n_components,)
        An estimate of the angle between each component and the true one, in radians.

    Examples
    --------
    >>> from sketchla.sklearn import PCA
    >>> model = PCA(1).fit([[3, 0], [-3, 0], [0, 1], [0, -1]])
    >>> model.explained_variance_ratio_.round(9), model.converged_
    (array([0.9]), True)
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the model to the rows of `X`."""
        self._fit_scores(X)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit the model, and return the scores of the same rows."""
        return self._fit_scores(X)

    def transform(self, X: Any) -> Any:
        """Return the scores of the rows of `X`."""
        check_is_fitted(self)
        X = self._samples(X, reset=False)
        if len(self.components_) == 0:
            return np.empty((X.shape[0], 0), self.components_.dtype)
        model = {"components": self.components_, "mean": self.mean_, "mean_remainder": self._mean_remainder}
        whitening = self.explained_variance_ if self.whiten else None
        return through_model("transform", self._named(X), whitening=whitening, **model)

    def _goal(self, shape: tuple[int, int]) -> dict[str, Any]:
        wanted, most = self.n_components, min(shape)
        if wanted == "mle" and shape[0] < shape[1]:
            raise ValueError("n_components='mle' is only supported if n_samples >= n_features")
        if wanted is None or wanted == "mle":
            return {"rank": most}
        if not isinstance(wanted, Integral):
            # scikit-learn must pass the share, and we only reach it.
            return {"variance": min(float(wanted) + _TIE, np.nextafter(1, 0))}
        if int(wanted) > most:
            raise ValueError(f"n_components={wanted} must be between 0 and min(n_samples, n_features)={most}")
        return {"rank": max(int(wanted), 1)}

    def _fit_scores(self, X: Any) -> Array:
        self._validate_params()
        X = self._samples(X, reset=True, ensure_min_samples=2)
        found = _decompose("pca", self, X, **self._goal(X.shape), standardize=False, whiten=bool(self.whiten))
        variances, ratios = found["explained_variance"], found["explained_variance_ratio"]
        rank = 0 if self.n_components == 0 else len(variances)
        if self.n_components == "mle":
            rank = int(_infer_dimension(variances, X.shape[0]))
        _keep_components(self, found, rank)
        self.n_samples_, self.n_components_ = X.shape[0], rank
        self.mean_, self._mean_remainder = found["mean"], found["mean_remainder"]
        total = variances[0] / ratios[0] if ratios[0] > 0 else variances[0]
        unexplained = total * found["relative_error"] ** 2 + variances[rank:].sum()
        self.noise_variance_ = unexplained / (min(X.shape) - rank) if rank < min(X.shape) else 0.0
        scores: Array = found["scores"][:, :rank]
        return scores


class TruncatedSVD(Estimator, decomposition.TruncatedSVD):
    """The truncated SVD, as `sklearn.decomposition.TruncatedSVD`.

    ``algorithm``, ``n_iter``, ``n_oversamples`` and ``power_iteration_normalizer`` have no effect. ``tol``,
    ``converged_``, ``value_error_`` and ``vector_angles_`` are as in `PCA`.

    Examples
    --------
    >>> from sketchla.sklearn import TruncatedSVD
    >>> TruncatedSVD(2).fit(np.diag([1.0, 5.0, 3.0])).singular_values_.round(9)
    array([5., 3.])
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the model to the rows of `X`."""
        self._fit_scores(X)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit the model, and return the coordinates of the same rows."""
        return self._fit_scores(X)

    def transform(self, X: Any) -> Any:
        """Return the coordinates of the rows of `X`."""
        check_is_fitted(self)
        return predict(self._named(self._samples(X, reset=False)), self.components_.T, 0)

    def _fit_scores(self, X: Any) -> Array:
        self._validate_params()
        X = self._samples(X, reset=True, ensure_min_features=2)
        if self.n_components > X.shape[1]:
            raise ValueError(f"n_components({self.n_components}) must be <= n_features({X.shape[1]}).")
        rank = min(self.n_components, X.shape[0])
        found = _decompose("uncentred_pca", self, X, rank=rank)
        _keep_components(self, found, rank)
        scores: Array = found["scores"]
        return scores
