"""Frames of every kind: their names, their indexes and their warnings."""

import pickle
from decimal import Decimal

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn.linear_model
from numpy.testing import assert_allclose
from scipy import sparse

import sketchla
from sketchla._intake import take
from sketchla.sklearn import PCA, LinearRegression, Ridge, RidgeCV, TruncatedSVD

pytestmark = pytest.mark.filterwarnings("error::sketchla.DataWarning", "error::sketchla.RankWarning")

NAMES, SHUFFLED = ["age", "rooms", "north", "price"], ["north", "price", "age", "rooms"]
VALUES = np.random.default_rng(0).integers(0, [60, 5, 2, 900], (50, 4)).astype(float)
HOUSES = pd.DataFrame(VALUES, columns=NAMES)
RENT = VALUES @ [0.1, 3, -2, 0.01] + np.cos(np.arange(50))


def as_decimals(frame):
    return pa.table({name: pa.array(map(Decimal, frame[name]), pa.decimal128(9, 2)) for name in frame})


FRAMES = {
    "pandas": lambda it: it,
    "nullable": lambda it: it.astype({"age": "Int64", "north": "boolean", "price": "Float64"}),
    "objects": lambda it: it.astype({"age": object}),
    "sparse": lambda it: it.astype(pd.SparseDtype(float, 0)),
    "partly sparse": lambda it: it.astype({"north": pd.SparseDtype(bool), "rooms": pd.SparseDtype(int, 1)}),
    "decimals": lambda it: as_decimals(it).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.from_pandas,
    "polars decimals": lambda it: pl.from_arrow(as_decimals(it)),
    "arrow": as_decimals,
    "dask": lambda it: dd.from_pandas(it, npartitions=3),
}
ARRAYS = {
    "array": np.asarray,
    "masked": lambda it: np.ma.masked_array(it, mask=False),
    "csr": lambda it: sparse.csr_array(it.to_numpy()),
    "dask array": lambda it: da.from_array(np.ma.masked_array(it), (20, 3)),
}
KINDS = FRAMES | ARRAYS
# The answers that do not depend on the order of the columns.
FUNCTIONS = {
    "lstsq": lambda a: sketchla.lstsq(a, RENT, intercept=True).predict(a),
    "ridge_path": lambda a: sketchla.ridge_path(a, RENT, [0.1, 10]).errors,
    "svd": lambda a: sketchla.svd(a, 3).s,
    "pca": lambda a: sketchla.pca(a, 3, standardize=True).transform(a),
    "interpolative": lambda a: sketchla.interpolative(a, 2).relative_error,
    "cur": lambda a: sketchla.cur(a, 2).relative_error,
    "balance": lambda a: np.linalg.svdvals(sketchla.balance(a).matrix),
    "sketch": lambda a: np.linalg.svdvals(sketchla.Gaussian().draw(9, 50).apply(a)),
    "PCA": lambda a: PCA(2).fit(a).transform(a),
    "TruncatedSVD": lambda a: TruncatedSVD(2).fit_transform(a),
    "LinearRegression": lambda a: LinearRegression().fit(a, RENT).predict(a),
    "Ridge": lambda a: Ridge().fit(a, RENT).predict(a),
    "RidgeCV": lambda a: RidgeCV().fit(a, RENT).predict(a),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_with_its_columns_shuffled_gives_the_same_answers(kind):
    a = KINDS[kind](HOUSES[SHUFFLED])
    for name, function in FUNCTIONS.items():
        assert_allclose(np.asarray(function(a)), function(VALUES), rtol=1e-8, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_square_matrix_gives_the_same_answers(kind):
    square = pd.DataFrame(
        [[9, 1, 0, 2], [1, 5, 1, 0], [0, 1, 1, 0], [2, 0, 0, 7]], columns=NAMES, dtype=float
    )
    a, names = KINDS[kind](square), NAMES if kind in FRAMES else None
    for solver in (sketchla.eigh, sketchla.nystrom):
        found = solver(a, 4)
        assert_allclose(found.eigenvalues, np.linalg.eigvalsh(square)[::-1])
        assert found.names == names
    assert_allclose(sketchla.trace(a, 12).value, 22)
    assert_allclose(sketchla.diagonal(a, 12).values, [9, 5, 1, 7])
    assert_allclose(sketchla.lord(a, 12).solve(square.to_numpy()), np.eye(4), atol=1e-9)


@pytest.mark.parametrize("kind", FRAMES)
def test_a_model_matches_columns_by_name(kind):
    fit, top = sketchla.lstsq(FRAMES[kind](HOUSES), RENT), sketchla.pca(FRAMES[kind](HOUSES), 2)
    assert fit.names == top.names == NAMES
    new = FRAMES[kind](HOUSES[SHUFFLED].assign(rent=RENT.round()))
    assert_allclose(np.asarray(pickle.loads(pickle.dumps(fit)).predict(new)), VALUES @ fit.x)
    assert_allclose(np.asarray(top.transform(new)), np.asarray(top.scores), atol=1e-10)
    # An estimator refuses another order, as its namesake does.
    if kind != "arrow":
        with pytest.raises(ValueError, match="feature names"):
            Ridge().fit(FRAMES[kind](HOUSES), RENT).predict(FRAMES[kind](HOUSES[SHUFFLED]))


def test_a_missing_name_is_named_and_no_matching_name_is_a_warning():
    frame = pd.DataFrame({"a": [1, 2, 3, 4], "b": [1, 0, 2, 5]})
    fit = sketchla.lstsq(frame, 2 * frame.a + 10 * frame.b)
    for same in (frame[["b", "a"]], frame.to_numpy(), frame[["b", "a"]].assign(town="Ulm")):
        assert_allclose(fit.predict(same), [12, 4, 26, 58])
    for lacking in (frame[["a"]], frame.rename(columns={"b": "c"})):
        with pytest.raises(ValueError, match="lacks columns .*: 'b'$"):
            fit.predict(lacking)
    with pytest.warns(sketchla.DataWarning, match="by position"):
        assert_allclose(fit.predict(frame.set_axis(["x", "y"], axis=1)), [12, 4, 26, 58])
    numbered = sketchla.lstsq(frame.set_axis([0, 1], axis=1), 2 * frame.a + 10 * frame.b)
    with pytest.warns(sketchla.DataWarning, match="by position"):
        assert_allclose(numbered.predict(frame.set_axis([1, 2], axis=1)), [12, 4, 26, 58])


def test_indexes_that_differ_are_a_warning():
    frame = pd.DataFrame({"a": [1.0, 2, 3, 4]})
    downwards = (2 * frame.a).sort_values(ascending=False)
    with pytest.warns(sketchla.DataWarning, match="indexes of a and b differ.*by position") as caught:
        assert_allclose(sketchla.lstsq(frame, downwards, intercept=True).x, -2)
    assert caught[0].filename == __file__
    with pytest.warns(sketchla.DataWarning, match="a and weights"):
        sketchla.ridge_path(frame, 2 * frame.a, weights=downwards)
    LinearRegression().fit(frame, downwards)


def test_masked_targets_are_refused_also_in_dask():
    a, b = np.arange(6.0)[:, None], np.ma.masked_equal([0, 2, 4, 999, 8, 10], 999)
    for rows in (a, da.from_array(a, 2)):
        for solve in (sketchla.lstsq, LinearRegression().fit):
            with pytest.raises(TypeError, match="masked"):
                solve(rows, da.from_array(b, 3))
    assert_allclose(sketchla.lstsq(a[:3], b[:3]).x, 2)


def test_sparse_frames_stay_sparse_and_dask_frames_in_dask():
    dummies = pd.get_dummies(pd.Series(list("abcabc")), sparse=True, dtype=float)
    assert take(dummies).values.nnz == 6
    assert_allclose(sketchla.lstsq(dummies, [1, 2, 3, 3, 4, 5]).x, [2, 3, 4])
    lazy = dd.from_pandas(HOUSES.assign(rent=RENT), npartitions=3)
    expected = sklearn.linear_model.LinearRegression().fit(VALUES, RENT).predict(VALUES)
    for model in (
        sketchla.lstsq(lazy[NAMES], lazy.rent, intercept=True),
        LinearRegression().fit(lazy[NAMES], lazy.rent),
    ):
        found = model.predict(lazy[NAMES])
        assert isinstance(found, da.Array)
        assert_allclose(found.compute(), expected)


def test_text_and_gaps_are_named_by_their_column():
    codes = pd.Series([f"{10115 + 7 * row**2}" for row in range(50)], dtype=object)
    for frame in (HOUSES.assign(zip=codes), pa.Table.from_pandas(HOUSES.assign(zip=codes))):
        with pytest.warns(sketchla.DataWarning, match=r"text in its columns \['zip'\]"):
            sketchla.lstsq(frame, RENT)
    gap = HOUSES[SHUFFLED].assign(age=HOUSES.age.mask(HOUSES.index == 1))
    for solve in (
        lambda: sketchla.lstsq(gap, RENT),
        lambda: sketchla.pca(pl.from_pandas(gap), 1),
        lambda: sketchla.lstsq(HOUSES, gap),
        lambda: Ridge().fit(gap, RENT),
        lambda: sketchla.lstsq(HOUSES, RENT).predict(gap),
    ):
        with pytest.raises(ValueError, match="NaN .* row 1, .*'age'"):
            solve()
