"""Each function against LAPACK or a closed form."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

import sketchla

TYPES = [np.float32, np.float64, np.complex64, np.complex128]


def normal(rng, shape, dtype=np.float64):
    imaginary = 1j * rng.normal(size=shape) if np.dtype(dtype).kind == "c" else 0
    return (rng.normal(size=shape) + imaginary).astype(dtype)


def with_spectrum(rng, shape, values, dtype=np.float64):
    u, v = (np.linalg.qr(normal(rng, (side, len(values)), dtype))[0] for side in shape)
    return (u * values @ v.conj().T).astype(dtype)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("shape", [(100, 5), (3000, 20), (10, 30)])
def test_lstsq_matches_lapack(rng, shape, dtype):
    a, b = normal(rng, shape, dtype), normal(rng, (shape[0], 2), dtype)
    fit, tol = sketchla.lstsq(a, b), 300 * np.finfo(dtype).eps
    assert fit.x.dtype == dtype and fit.rank == min(shape) and fit.converged
    assert_allclose(fit.x, np.linalg.lstsq(a, b)[0], atol=tol)
    assert_allclose(sketchla.lstsq(a, b[:, 0]).predict(a), a @ fit.x[:, 0], atol=10 * tol)


def test_a_table_with_timestamps_and_all_indicators_is_fitted(rng):
    seconds, town, w = rng.uniform(0, 3e7, 2000), rng.integers(3, size=2000), rng.uniform(1, 2, 2000)
    y = 1e-6 * seconds + town + rng.normal(size=2000)
    a = np.c_[1.7e9 + seconds, np.eye(3)[town]]
    plain = np.c_[(a[:, 0] - 1.7e9) / 1e7, a[:, 1:]]
    expected = plain @ np.linalg.lstsq(plain * np.sqrt(w)[:, None], y * np.sqrt(w))[0]
    fit = sketchla.lstsq(a, y, intercept=True, weights=w)
    assert fit.rank == 4 and fit.x.shape == (4,)
    assert_allclose(fit.predict(a), expected, atol=1e-9)
    assert_allclose(fit.residual_norm, np.sqrt(w @ (y - expected) ** 2))


def test_the_options_of_lstsq_change_the_problem(rng):
    a, b = normal(rng, (201, 3)), normal(rng, 201)
    assert_allclose(sketchla.lstsq(a, b, ridge=7).x, np.linalg.solve(a.T @ a + 7 * np.eye(3), a.T @ b))
    assert_allclose(sketchla.lstsq(np.ones((201, 1)), b, norm=1, tol=1e-10).x, np.median(b), atol=1e-6)
    assert_allclose(sketchla.lstsq(a, b + 2j * b).x, (1 + 2j) * np.linalg.lstsq(a, b)[0])
    fit = sketchla.lstsq(a, b, standard_errors="classical")
    assert_allclose(fit.standard_errors, fit.residual_norm * np.sqrt(np.diag(np.linalg.inv(a.T @ a)) / 198))
    ridge = sketchla.ridge_path(a, b).best_ridge
    assert_allclose(sketchla.lstsq(a, b, ridge="auto").x, sketchla.lstsq(a, b, ridge=ridge).x)


def test_a_ridge_path_matches_refitting(rng):
    a, b = normal(rng, (30, 4)), normal(rng, 30)

    def error(row):
        rest, target = np.delete(a, row, 0), np.delete(b, row)
        return b[row] - a[row] @ np.linalg.solve(rest.T @ rest + 2 * np.eye(4), rest.T @ target)

    assert_allclose(
        sketchla.ridge_path(a, b, [2]).errors, np.sqrt(np.mean([error(i) ** 2 for i in range(30)]))
    )


@pytest.mark.parametrize("dtype", TYPES)
def test_svd_meets_its_tolerance_and_knows_its_error(rng, dtype):
    values = 1 / np.arange(1, 81)
    a = with_spectrum(rng, (400, 80), values, dtype)
    u, s, vh = top = sketchla.svd(a, 5)
    assert u.dtype == dtype and s.dtype == np.finfo(dtype).dtype
    assert_allclose(s, values[:5], rtol=1e-3)
    assert_allclose(top.relative_error, np.linalg.norm(a - u * s @ vh) / np.linalg.norm(a), rtol=1e-3)
    tails = np.sqrt(1 - np.cumsum(values**2)[:-1] / np.sum(values**2))
    assert sketchla.svd(a, max_error=0.3).rank == 1 + np.argmax(tails <= 0.3)


def test_a_miss_warns_at_the_callers_line(rng):
    with pytest.warns(sketchla.ConvergenceWarning) as caught:
        top = sketchla.svd(normal(rng, (300, 200)), 5, power=0)
    assert not top.converged and caught[0].filename == __file__
    with pytest.warns(sketchla.ConvergenceWarning):
        sketchla.lstsq(normal(rng, (300, 200)), np.ones(300), method="iterative", max_iterations=2)


def test_pca_standardizes_whitens_and_transforms(rng):
    a = normal(rng, (300, 4)) @ normal(rng, (4, 4)) * [1, 1e3, 1e6, 1] + [0, 0, 1.7e9, 0]
    top = sketchla.pca(a, 4, standardize=True, whiten=True)
    assert_allclose(top.explained_variance, np.linalg.eigvalsh(np.corrcoef(a.T))[::-1], rtol=1e-8)
    assert_allclose(np.cov(top.scores.T), np.eye(4), atol=1e-8)
    assert_allclose(top.transform(a), top.scores, atol=1e-8)
    assert_allclose(top.inverse_transform(top.scores), a, rtol=1e-8, atol=1e-8)


def test_hermitian_solvers_need_no_adjoint(rng):
    factor, d = normal(rng, (150, 3)), rng.uniform(1, 2, 150)
    low = factor @ factor.T

    def forward(dense):
        return LinearOperator(dense.shape, matvec=dense.dot, matmat=dense.dot, dtype=float)

    for solver in sketchla.eigh, sketchla.nystrom:
        values, vectors = solver(forward(low), 3)
        assert_allclose(vectors * values @ vectors.T, low, atol=1e-8)
    assert_allclose(sketchla.trace(forward(low), 20, hermitian=True).value, np.trace(low))
    assert_allclose(sketchla.diagonal(forward(low), 20, hermitian=True).values, np.diag(low))
    parts = sketchla.lord(forward(low + np.diag(d)), products=40, hermitian=True)
    assert parts.positive_definite
    assert_allclose(parts.solve(d), np.linalg.solve(low + np.diag(d), d), atol=1e-6)
    assert_allclose(parts.log_det(), np.linalg.slogdet(low + np.diag(d)), rtol=1e-6)


def test_skeletons_rebuild_a_matrix_of_low_rank(rng):
    a = with_spectrum(rng, (60, 40), [3, 2, 1])
    some, both = sketchla.interpolative(a, 3), sketchla.cur(a, 3)
    assert_allclose(a[:, some.column_indices] @ some.coefficients, a, atol=1e-12)
    assert_allclose(a[:, both.column_indices] @ both.core @ a[both.row_indices], a, atol=1e-12)


def test_a_balanced_sketch_has_equal_values_and_pickles(rng):
    a = with_spectrum(rng, (300, 3), [1e3, 1, 1e-2])
    balanced = pickle.loads(pickle.dumps(sketchla.balance(a)))
    assert_allclose(balanced.sketch @ a, balanced.matrix, atol=1e-8)
    assert_allclose(np.linalg.cond(balanced.matrix), 1)


def test_a_prediction_is_the_mean_error(rng):
    values = 1 / np.arange(1, 101)

    def squared_error():
        q = np.linalg.qr(values[:, None] * rng.normal(size=(100, 20)))[0]
        return np.sum(values**2) - np.sum((q.T * values) ** 2)

    assert_allclose(
        sketchla.predict_error(values, 20).squared_error,
        np.mean([squared_error() for _ in range(200)]),
        rtol=0.05,
    )
    assert sketchla.plan(values, 0.2).relative_error <= 0.2
    with pytest.warns(sketchla.ConvergenceWarning):
        assert not sketchla.plan(values, 1e-3, max_size=5).converged


def test_results_pickle_and_print_briefly(rng):
    a = with_spectrum(rng, (200, 200), [3, 2, 1])
    for solver, argument in [
        (sketchla.lstsq, a[0]),
        (sketchla.svd, 3),
        (sketchla.pca, 3),
        (sketchla.cur, 3),
        (sketchla.trace, 9),
    ]:
        result = solver(a, argument)
        stored = pickle.dumps(result)
        np.testing.assert_equal(vars(pickle.loads(stored)), vars(result))
        assert b"sketchla._" not in stored and len(repr(result)) < 250


def test_single_precision_rows_cost_a_wider_target_or_model_no_digits(rng):
    a = normal(rng, (300_000, 4), np.float32)
    fit = sketchla.lstsq(a, a @ [1.0, 2, 3, 4] + 1.7e9, intercept=True)
    assert_allclose(fit.x, [1, 2, 3, 4], rtol=1e-5)
    assert_allclose(fit.intercept, 1.7e9, rtol=1e-12)
    far = a + np.float32(1e6)
    wide = sketchla.lstsq(far[:100].astype(float), a[:100, 0], intercept=True)
    for rows in far, sparse.csr_array(far):
        assert_allclose(wide.predict(rows), far.astype(float) @ wide.x + wide.intercept, atol=1e-8)
