"""The estimators against their namesakes, and in scikit-learn's tools."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import is_regressor
from sklearn.linear_model import LinearRegression as TheirRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from sketchla.sklearn import PCA, LinearRegression, Ridge, RidgeCV, TruncatedSVD

ALL = [PCA, TruncatedSVD, LinearRegression, Ridge, RidgeCV]
RNG = np.random.default_rng(0)
X = RNG.normal(size=(90, 6)) * [9, 6, 4, 2, 1, 0.5] + 1
Y = X @ RNG.normal(size=(6, 2)) + RNG.normal(size=(90, 2)) * [1, 30]
W = RNG.uniform(0.5, 3, 90)


def namesake(ours):
    return next(it for it in ours.__mro__[1:] if it.__name__ == ours.__name__)


@pytest.mark.parametrize("ours", ALL)
def test_check_estimator_passes(ours):
    results = check_estimator(ours(), on_fail=None, on_skip=None)
    assert [
        (it["check_name"], it["exception"]) for it in results if it["status"] not in ("passed", "skipped")
    ] == []


def assert_same_attributes(found, expected, tol):
    for name, value in vars(expected).items():
        if name.endswith("_") and name not in ("n_iter_", "solver_"):
            mine = getattr(found, name)
            assert np.shape(mine) == np.shape(value), name
            assert not isinstance(value, np.ndarray) or mine.dtype == value.dtype, name
            assert_allclose(mine, value, rtol=tol, atol=tol, err_msg=name)


@pytest.mark.parametrize(("dtype", "tol"), [(np.float64, 1e-9), (np.float32, 1e-3)])
@pytest.mark.parametrize(
    ("ours", "options"),
    [
        (PCA, {}),
        (PCA, {"n_components": 3, "whiten": True}),
        (PCA, {"n_components": 0.9}),
        (PCA, {"n_components": "mle"}),
        (TruncatedSVD, {"n_components": 3}),
    ],
)
def test_a_transformer_matches_its_namesake(ours, options, dtype, tol):
    x, found, expected = X.astype(dtype), ours(**options), namesake(ours)(**options)
    scores = expected.fit_transform(x)
    for mine in (
        found.fit_transform(x),
        found.transform(x),
        ours(**options).fit_transform(sparse.csr_array(x)),
    ):
        assert_allclose(mine, scores, atol=tol, strict=True)
    assert_same_attributes(found, expected, tol)
    assert_allclose(found.inverse_transform(scores), expected.inverse_transform(scores), atol=tol)


@pytest.mark.parametrize("weights", [None, W])
@pytest.mark.parametrize("y", [Y[:, 0], Y[:, :1], Y], ids=["vector", "column", "matrix"])
@pytest.mark.parametrize(
    ("ours", "options"),
    [
        (LinearRegression, {}),
        (LinearRegression, {"fit_intercept": False}),
        (Ridge, {"alpha": 30}),
        (RidgeCV, {"alphas": [0.1, 10, 1e3]}),
        (RidgeCV, {"alphas": [0.1, 10, 1e3], "alpha_per_target": True}),
        (RidgeCV, {"cv": 3}),
        (RidgeCV, {"scoring": "r2", "store_cv_results": True}),
    ],
)
def test_a_regressor_matches_its_namesake(ours, options, y, weights):
    found, expected = ours(**options).fit(X, y, weights), namesake(ours)(**options).fit(X, y, weights)
    assert_same_attributes(found, expected, 1e-9)
    assert_allclose(found.predict(X), expected.predict(X), atol=1e-9, strict=True)
    assert found.converged_ and found.backward_error_ < 1e-14


def test_positive_coefficients_are_refused():
    for ours in LinearRegression, Ridge:
        with pytest.raises(ValueError, match="positive=True"):
            ours(positive=True).fit(X, Y)


def test_a_constant_table_has_no_variance():
    assert_allclose(PCA(2).fit_transform(np.ones((10, 3))), 0)


@pytest.mark.parametrize("ours", ALL)
def test_a_pipeline_is_searched_in_two_processes_and_keeps_names(ours):
    frame, name = pd.DataFrame(X, columns=list("abcdef"), index=range(100, 190)), ours.__name__.lower()

    def search(kind):
        steps = [kind()] if is_regressor(kind()) else [kind(), TheirRegression()]
        grid = (
            {f"{name}__fit_intercept": [True, False]}
            if len(steps) == 1
            else {f"{name}__n_components": [1, 4]}
        )
        return GridSearchCV(
            make_pipeline(*steps).set_output(transform="pandas"), grid, n_jobs=2, error_score="raise"
        ).fit(frame, Y[:, 0])

    found = search(ours)
    assert_allclose(
        found.cv_results_["mean_test_score"], search(namesake(ours)).cv_results_["mean_test_score"]
    )
    first = found.best_estimator_[0]
    assert list(first.feature_names_in_) == list("abcdef")
    if not is_regressor(first):
        for scores in first.transform(frame), first.fit_transform(frame):
            assert list(scores.columns) == [f"{name}{i}" for i in range(4)] and scores.index[0] == 100
    with pytest.raises(ValueError, match="feature names"):
        found.predict(frame[list("fedcba")])


@pytest.mark.parametrize("ours", ALL)
def test_a_pickle_is_plain_data_with_a_version(ours):
    state = ours().fit(X, Y).__getstate__()
    assert all(
        isinstance(it, np.ndarray | np.generic | int | float | str | tuple | None) for it in state.values()
    )
    with pytest.raises(ValueError, match="newer sketchla"):
        ours().__setstate__({**state, "_sketchla_format_version": 2})


def test_the_pickles_of_format_1_open():
    """The file holds one of each estimator with its defaults, fitted to `X` and `Y`."""
    for stored in pickle.loads((Path(__file__).parent / "fixtures/format-1.pickle").read_bytes()):
        method = "predict" if is_regressor(stored) else "transform"
        assert_allclose(
            getattr(stored, method)(X), getattr(namesake(type(stored))().fit(X, Y), method)(X), atol=1e-9
        )


def test_an_offset_in_single_precision_leaves_the_variances_right(rng):
    x = rng.normal(size=(200_000, 3)).astype(np.float32) + 1000
    assert_allclose(TruncatedSVD(3).fit(x).explained_variance_ratio_, 1 / 3, rtol=0.05)
