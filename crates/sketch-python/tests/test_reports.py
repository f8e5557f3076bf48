"""What results say of themselves, against statsmodels, scikit-learn and closed forms."""

import numpy as np
import pandas as pd
import pytest
import sklearn.linear_model
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.preprocessing import StandardScaler

import sketchla
from sketchla.sklearn import PCA, LinearRegression, RidgeCV, TruncatedSVD

pytestmark = pytest.mark.filterwarnings("error::sketchla.DataWarning", "error::sketchla.RankWarning")


def in_blocks(a):
    return sketchla.RowBlocks(lambda: np.array_split(a, 9), a.shape, a.dtype)


@pytest.mark.parametrize("constant", [[], [1.0]])
@pytest.mark.parametrize(("kind", "theirs"), [("classical", "nonrobust"), ("robust", "HC1")])
def test_r_squared_and_standard_errors_are_those_of_statsmodels(rng, constant, kind, theirs):
    a = np.c_[np.tile(constant, (900, 1)), rng.normal(size=(900, 2))]
    b, weights = 100 + a[:, -1] + rng.normal(size=900), rng.uniform(1, 5, 900)
    expected = sm.WLS(b, a, weights).fit(cov_type=theirs)
    for form in (a, sparse.csr_array(a), in_blocks(a)):
        fit = sketchla.lstsq(form, b, weights=weights, standard_errors=kind, memory="4K")
        assert_allclose([fit.r_squared, *fit.standard_errors], [expected.rsquared, *expected.bse])


def test_a_residual_from_one_pass_is_marked_as_an_estimate(rng):
    a, b = rng.normal(size=(20_000, 4)), rng.normal(size=20_000)
    once = sketchla.lstsq(in_blocks(a), b, intercept=True, method="solve", memory="100K")
    assert once.residual_is_estimate and once.passes == 1
    measured = sketchla.lstsq(a, b, intercept=True, method="solve")
    assert not measured.residual_is_estimate and measured.r_squared < 0 and measured.coefficient_error > 0.5


@pytest.mark.parametrize("standard_errors", [None, "classical"])
def test_an_offset_in_a_double_target_costs_no_digit(rng, standard_errors):
    a = rng.normal(size=(200, 2)).astype("f")
    b = 1.7e9 + a @ [2.0, 3.0] + 0.1 * rng.normal(size=200)
    fit, expected = (
        sketchla.lstsq(it, b, intercept=True, standard_errors=standard_errors) for it in (a, a.astype(float))
    )
    assert_allclose(fit.x, expected.x, rtol=1e-5)
    assert_allclose(fit.predict(a.astype(float)), expected.predict(a), rtol=0, atol=1e-4)
    if standard_errors:
        assert_allclose(fit.t_values, expected.t_values, rtol=1e-4)


def test_nearly_dependent_columns_get_a_warning_or_the_estimators_cutoff(rng):
    parts = (100 + rng.normal(size=(1500, 3))).astype("f")
    a = StandardScaler().fit_transform(np.c_[parts, parts.sum(axis=1)])
    b = (a[:, :3] @ [1, 2, 3] + rng.normal(size=1500)).astype("f")
    expected = np.linalg.lstsq(a.astype(float), b - b.mean(), rcond=1e-4)[0]
    assert_allclose(LinearRegression(tol=1e-4).fit(a, b).coef_, expected, atol=1e-3)
    with pytest.warns(sketchla.RankWarning, match="no correct digit"):
        sketchla.lstsq(a, b, intercept=True)
    assert LinearRegression().fit(a, b).coefficient_error_ >= 1


def test_python_warns_of_what_the_command_does(rng):
    frame = pd.DataFrame(rng.normal(size=(40, 2)), columns=["x", "y"]).assign(copy=lambda it: it.y)
    with pytest.warns(sketchla.RankWarning) as caught:
        fit = sketchla.lstsq(frame, np.arange(40), intercept=True, standard_errors="robust")
    assert "the rank is 3" in str(caught[0].message) and str(caught[1].message).endswith(": 'y', 'copy'")
    assert fit.undetermined == ["y", "copy"]
    with pytest.warns(sketchla.DataWarning, match="`size` had no effect"):
        sketchla.lstsq(frame[["x"]], frame.y, method="direct", size=9)
    with pytest.warns(sketchla.DataWarning, match="`oversample` had no effect"):
        sketchla.pca(frame, 1, method="exact", oversample=3)
    with pytest.warns(sketchla.DataWarning, match="needs more `products`"):
        sketchla.lord(rng.normal(size=(200, 200)), 12)


@pytest.mark.parametrize("alphas", [[1e-3, 100], [100, 1e-3, 100]])
def test_no_ridge_is_dropped_or_mistaken(rng, alphas):
    a = np.c_[rng.normal(size=(200, 3)), np.arange(200) == 7].astype("f")
    b = a @ np.float32([1, 2, 3, 0]) + rng.normal(0, 0.1, 200).astype("f")
    ours, theirs = RidgeCV(alphas).fit(a, b), sklearn.linear_model.RidgeCV(alphas).fit(a.astype(float), b)
    assert ours.alpha_ == theirs.alpha_ == 1e-3
    assert_allclose(ours.best_score_, theirs.best_score_, rtol=1e-3)
    with pytest.warns(sketchla.RankWarning, match="could not be judged"):
        sketchla.ridge_path(a, b, [1e-20, 100])


def test_whitening_does_not_depend_on_the_scale(rng):
    a, model = (1e-9 * rng.normal(size=(100, 3))).astype("f"), PCA(2, whiten=True)
    for scores in (model.fit_transform(a), model.transform(a)):
        assert_allclose(scores.std(axis=0, ddof=1), 1, rtol=1e-5)


def test_the_truncated_svd_transforms_its_own_rows_as_it_fitted_them(rng):
    a, model = sparse.random_array((900, 1400), density=0.01, format="csr", random_state=rng), TruncatedSVD(2)
    scores = model.fit_transform(a)
    assert_allclose(scores, model.transform(a), rtol=0, atol=1e-13)
    assert_allclose(model.explained_variance_ratio_, scores.var(axis=0) / a.toarray().var(axis=0).sum())


@pytest.mark.parametrize("change", ["shuffled", "other", "rounded"])
def test_blocks_that_change_between_passes_are_refused(rng, change):
    a = rng.normal(size=(3000, 8))
    later = {
        "shuffled": rng.permutation(a),
        "other": a + (np.arange(3000) == 1234)[:, None],
        "rounded": a / 3 * 3,
    }
    for solve in (
        lambda it: sketchla.svd(it, 2, memory="20K").s,
        lambda it: sketchla.ridge_path(it, a[:, 0] ** 2, [1.0], memory="20K").errors,
    ):
        passes = iter([np.array_split(a, 9)] + [np.array_split(later[change], 7)] * 999)
        blocks = sketchla.RowBlocks(passes.__next__, a.shape)
        if change == "rounded":
            assert_allclose(solve(blocks), solve(a))
        else:
            with pytest.raises(ValueError, match="changed between two passes"):
                solve(blocks)


def test_a_pickle_gets_the_parameters_that_its_scikit_learn_lacked():
    state = LinearRegression().fit([[1], [2]], [2, 4]).__getstate__()
    del state["n_jobs"]
    (model := LinearRegression.__new__(LinearRegression)).__setstate__(state)
    assert model.get_params() == LinearRegression().get_params()
