"""Every form of input gives the same answer, or an ordinary exception."""

import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import sketchla
from sketchla.sklearn import PCA, LinearRegression, Ridge, RidgeCV, TruncatedSVD

A = np.random.default_rng(0).integers(-3, 4, size=(40, 4)).astype(float)
B = np.arange(40.0)


def unaligned(a):
    return np.frombuffer(b"\0" + a.tobytes(), offset=1).reshape(a.shape)


def field(a):
    records = np.zeros(a.shape, [("value", complex), ("other", float)])
    records["value"] = a
    return records["value"]


def with_indices(a, pointers, indices):
    a = sparse.csr_array(a)
    a.indptr, a.indices = a.indptr.astype(pointers), a.indices.astype(indices)
    return a


def halves_out_of_order(a):
    indices = np.tile([3, 2, 1, 0], 2 * len(a))
    return sparse.csr_array(
        (np.c_[a[:, ::-1], a[:, ::-1]].ravel() / 2, indices, 8 * np.arange(len(a) + 1)), a.shape
    )


FORMS = {
    "columns": np.asfortranarray(A),
    "reversed": A[::-1, ::-1].copy()[::-1, ::-1],
    "stepped": np.repeat(A, 3, axis=1)[:, ::3],
    "unaligned": unaligned(A),
    "field": field(A),
    "swapped": A.astype(">f8"),
    "int8": A.astype("i1"),
    "half": A.astype("f2"),
    "long": A.astype(np.longdouble),
    "objects": A.astype(object),
    "list": A.tolist(),
    "pandas": pd.DataFrame(A),
    "nullable": pd.DataFrame(A).astype({0: "Int64", 1: "int8"}),
    "polars": pl.DataFrame(A),
    "operator": aslinearoperator(A),
    "wide indices": with_indices(A, "i8", "i8"),
    "mixed indices": with_indices(A, "i8", "i4"),
    "repeats": halves_out_of_order(A),
    "csc integers": sparse.csc_matrix(A.astype(int)),
    **{
        name: sparse.coo_array(A).asformat(name) for name in ["csr", "csc", "coo", "bsr", "dia", "lil", "dok"]
    },
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_answer(name):
    tol = 1e-4 if name == "half" else 1e-10
    assert_allclose(sketchla.lstsq(FORMS[name], B).x, np.linalg.lstsq(A, B)[0], rtol=tol)
    assert_allclose(sketchla.svd(FORMS[name], 4).s, np.linalg.svd(A)[1], rtol=tol)


def test_a_broadcast_array_is_borrowed():
    a = np.broadcast_to([3.0, 4.0], (40_000, 2))
    assert_allclose(sketchla.svd(a, 1).s, 1000)
    assert_allclose(sketchla.lstsq(a, np.broadcast_to(25.0, 40_000)).x, [3, 4])


def test_the_callers_sparse_matrix_is_left_as_it_was():
    a = halves_out_of_order(A)
    sketchla.pca(a, 2)
    PCA(2).fit(a)
    assert (a.indices == halves_out_of_order(A).indices).all()


def test_nothing_keeps_the_input_after_the_call(rng):
    a = rng.normal(size=(10_000, 4))
    before = sys.getrefcount(a)
    sketchla.svd(a, 1)
    assert sys.getrefcount(a) == before


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize(
    "form", ["a", "a.T.copy().T", "np.load('a.npy', mmap_mode='r')", "sparse.csr_array(a)"]
)
def test_a_large_input_is_not_copied(script, tmp_path, form):
    [share] = script(
        f"""
        from scipy import sparse
        from sketchla.sklearn import Ridge
        def kilobytes(name):
            return int(open("/proc/self/status").read().split(name + ":")[1].split()[0])
        a = np.random.default_rng(0).normal(size=(400_000, 16))
        np.save("a.npy", a)
        b, a = a[:, 0].copy(), {form}
        a.sum()
        sketchla.lstsq(a[:20_000], b[:20_000], threads=2)
        sketchla.set_num_threads(2)
        open("/proc/self/clear_refs", "w").write("5")
        before = kilobytes("VmRSS")
        Ridge().fit(a, b)
        print((kilobytes("VmHWM") - before) * 1024 / (400_000 * 16 * 8))
        """,
        cwd=tmp_path,
    )
    assert float(share) < 0.75


def spoilt(form, name, value):
    a = sparse.coo_array(A).asformat(form)
    getattr(a, name)[1] = value
    return a


BAD = {
    "no columns": np.ones((40, 0)),
    "vector": B,
    "three axes": np.ones((40, 2, 2)),
    "number": 1.0,
    "none": None,
    "text": np.full((40, 4), "a"),
    "ragged": [[1], [1, 2]],
    "masked": np.ma.masked_less(A, 0),
    "nan": np.where(A == 3, np.nan, A),
    "infinite": sparse.csr_array(np.where(A == 3, np.inf, A)),
    "frame of text": pd.DataFrame({"town": ["Ulm"] * 40}),
    "frame with a gap": pd.DataFrame({"n": pd.array([None] + [1] * 39, "Int64")}),
    "high index": spoilt("csr", "indices", 10**9),
    "negative index": spoilt("csc", "indices", -1),
    "high pointer": spoilt("csr", "indptr", 10**9),
    "high row": spoilt("coo", "row", 10**9),
    "high block": spoilt("bsr", "indices", 10**9),
}
SOLVERS = [
    lambda a: sketchla.lstsq(a, B),
    lambda a: sketchla.ridge_path(a, B),
    lambda a: sketchla.svd(a, 1),
    lambda a: sketchla.pca(a, 1),
    lambda a: sketchla.eigh(a, 1),
    lambda a: sketchla.cur(a, 1),
    lambda a: sketchla.lord(a, 9),
    sketchla.balance,
    sketchla.lstsq(A, B).predict,
    sketchla.pca(A, 1).transform,
    PCA(1).fit,
    PCA(1).fit(A).transform,
    TruncatedSVD(1).fit,
    lambda a: LinearRegression().fit(a, B),
    lambda a: RidgeCV(cv=2).fit(a, B),
    Ridge().fit(A, B).predict,
]


@pytest.mark.parametrize("name", BAD)
def test_a_bad_matrix_is_refused(name):
    for solver in SOLVERS:
        with pytest.raises((ValueError, TypeError)):
            solver(BAD[name])


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda: sketchla.lstsq(A, B[1:]), ValueError, "39"),
        (lambda: sketchla.lstsq(A, B * np.nan), ValueError, "NaN"),
        (lambda: sketchla.lstsq(A, B, weights=-B), ValueError, "weight"),
        (lambda: sketchla.lstsq(A, B, method="qr"), ValueError, "cholesky"),
        (lambda: sketchla.lstsq(A, B, sketch="gaussian"), TypeError, "SparseSign"),
        (lambda: sketchla.lstsq(A[:0], B[:0]), ValueError, "empty"),
        (lambda: sketchla.pca(A[:0], 1), ValueError, "empty"),
        (lambda: sketchla.svd(A.astype("M8[s]"), 1), TypeError, "datetime"),
        (lambda: sketchla.svd(pl.DataFrame({"zip": ["1", "2"]}), 1), TypeError, "zip"),
        (lambda: sketchla.svd(pd.DataFrame({"zip": pd.Categorical([1, 2])}), 1), TypeError, "zip"),
        (lambda: Ridge().fit(A, np.ma.masked_less(B, 3)), TypeError, "masked"),
        (
            lambda: sketchla.svd(sparse.csr_array(([1.0], [5], [0, 1, 1]), (2, 2**45)), 1),
            MemoryError,
            "bytes",
        ),
        (lambda: sketchla.svd(A), ValueError, "rank"),
        (lambda: sketchla.svd(A, -1), ValueError, "rank"),
        (lambda: sketchla.svd(A, 2**62), ValueError, "rank"),
        (lambda: sketchla.svd(A, 1.5), TypeError, "rank"),
        (lambda: sketchla.svd(A, 1, threads=0), ValueError, "threads"),
        (lambda: sketchla.Gaussian().draw(4, 39) @ A, ValueError, "39"),
        (lambda: sketchla.Gaussian().draw(10**9, 10**9).toarray(), MemoryError, "bytes"),
    ],
)
def test_a_bad_argument_is_named(call, kind, words):
    with pytest.raises(kind, match=words):
        call()


def operator(forward, adjoint=A.T.dot):
    return LinearOperator(
        A.shape, matvec=forward, matmat=forward, rmatvec=adjoint, rmatmat=adjoint, dtype=float
    )


@pytest.mark.parametrize("solve", [lambda a: sketchla.svd(a, 2), lambda a: sketchla.lstsq(a, B)])
def test_a_callbacks_exception_comes_back_as_itself_at_any_call(solve):
    raised, calls = KeyError("mine"), []
    solve(operator(lambda x: calls.append(1) or A @ x))
    for good in range(len(calls)):
        left = iter(range(good))

        def forward(x, left=left):
            if next(left, None) is None:
                raise raised
            return A @ x

        with pytest.raises(KeyError) as caught:
            solve(operator(forward))
        assert caught.value is raised


@pytest.mark.parametrize(
    ("a", "kind", "words"),
    [
        (operator(lambda x: (A @ x)[1:]), ValueError, "shape"),
        (operator(lambda x: None), ValueError, "shape"),
        (operator(lambda x: 1j * (A @ x)), TypeError, "complex"),
        (operator(lambda x: np.nan * (A @ x)), ValueError, "NaN"),
        (operator(A.dot, None), TypeError, "adjoint"),
        (operator(A.dot, (2 * A.T).dot), ValueError, "adjoint"),
    ],
)
def test_a_wrong_operator_is_refused(a, kind, words):
    with pytest.raises(kind, match=words):
        sketchla.svd(a, 2)
