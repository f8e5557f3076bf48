"""A pytest plugin that puts our estimators in the place of scikit-learn's, for scikit-learn's own tests.

`cargo xtask python --sklearn` runs them. The list is for scikit-learn 1.9.
"""

import re

import pytest
import sklearn.decomposition
import sklearn.linear_model

import sketchla.sklearn

for name in sketchla.sklearn.__all__:
    module = sklearn.decomposition if hasattr(sklearn.decomposition, name) else sklearn.linear_model
    setattr(module, name, getattr(sketchla.sklearn, name))

# A failure is expected if both the test's name and its message match.
EXPECTED = [
    ("", "does not support positive=True", "positive=True is refused"),
    ("positive_and_sparse|lbfgs_solver_error", "DID NOT|Regex", "positive=True is refused"),
    ("pca_svd_solver_auto", "_fit_svd_solver", "it reads a private name"),
    ("inplace_data_preprocessing", "assert", "the input is never overwritten, even with copy_X=False"),
    (r"test_ridge_regression\[", "assert '", "solver_ names our method"),
    ("test_n_iter", "Arrays are not equal", "n_iter_ counts our steps, and max_iter has no effect"),
    (r"n_components_none\[.*arpack", "4 == 3", "ARPACK's limit of one component less does not apply"),
    ("pca_validation", "with svd_solver", "the message names no solver of scikit-learn's"),
    (
        "pca_validation|sparse_pca_solver_error|mle_error|too_many_components|fit_intercept_sparse_error",
        "DID NOT RAISE",
        "what one of scikit-learn's solvers refuses is solved",
    ),
    ("limits_ridge_gcv|fit_intercept_sparse_sag", "DID NOT WARN", "it expects a warning about a solver"),
    (
        r"limits_ridge_gcv\[csr_\w+-float32-square",
        "Not equal to tolerance",
        "it wants float32 coefficients near 100 within 1e-5, about one unit in the last place; ours are within 7e-5",
    ),
]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.failed and call.excinfo:
        for test, message, reason in EXPECTED:
            if re.search(test, item.name) and re.search(message, str(call.excinfo.value)):
                report.outcome, report.wasxfail = "skipped", f"sketchla: {reason}"
                break
    return report
