"""Matrices that stay on disk, against NumPy on the same entries."""

import threading
import tracemalloc

import anndata
import h5py
import numpy as np
import pytest
import zarr
from scipy import sparse

import sketchla
from sketchla.sklearn import PCA, LinearRegression, RidgeCV, TruncatedSVD


@pytest.fixture
def file(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as opened:
        yield opened


def backed(group, matrix):
    anndata.io.write_elem(group, "x", matrix)
    return anndata.io.sparse_dataset(group["x"])


def in_blocks(a, height, kind=np.asarray):
    return sketchla.RowBlocks(lambda: (kind(a[at : at + height]) for at in range(0, len(a), height)), a.shape)


SOURCES = {
    "h5py": lambda file, a: file.create_dataset("a", data=a, chunks=(64, 5), compression="gzip"),
    "big-endian": lambda file, a: file.create_dataset("a", data=a.astype(">f8")),
    "zarr": lambda file, a: zarr.create_array({}, data=a, chunks=(400, a.shape[1])),
    "csr": lambda file, a: backed(file, sparse.csr_matrix(a)),
    "csr in zarr": lambda file, a: backed(zarr.open_group({}), sparse.csr_matrix(a)),
    "coo blocks": lambda file, a: in_blocks(a, 333, sparse.coo_array),
    "lists": lambda file, a: in_blocks(a, 333, np.ndarray.tolist),
}


@pytest.mark.parametrize("memory", ["800K", None])
@pytest.mark.parametrize("source", SOURCES)
def test_pca_and_svd(file, counts, source, memory):
    a, spread = SOURCES[source](file, counts), np.where(counts.any(0), counts.std(0, ddof=1), 1)
    scaled = (counts - counts.mean(0)) / spread
    top = sketchla.pca(a, 10, standardize=True, memory=memory)
    np.testing.assert_allclose(top.singular_values, np.linalg.svdvals(scaled)[:10], rtol=1e-3)
    np.testing.assert_allclose(top.scores, scaled @ top.components.T, atol=1e-10)
    np.testing.assert_allclose(top.transform(a), top.scores, atol=1e-10)
    assert memory is None or top.passes <= 3
    np.testing.assert_allclose(sketchla.svd(a, 5, memory=memory).s, np.linalg.svdvals(counts)[:5], rtol=1e-3)


@pytest.mark.parametrize("source", ["h5py", "csr"])
def test_regression_on_a_table(file, table, source):
    (a, b, fitted), stored = table, SOURCES[source](file, table[0])
    fit = sketchla.lstsq(stored, b, intercept=True, memory="40K")
    assert fit.rank == 5
    np.testing.assert_allclose(fit.predict(a), fitted, atol=1e-8)
    np.testing.assert_allclose(LinearRegression().fit(stored, b).predict(stored), fitted, atol=1e-8)


def test_estimators_and_sketches(file, counts):
    a, sketch = SOURCES["csr"](file, counts), sketchla.SparseSign().draw(40, len(counts))
    for kind in (PCA, TruncatedSVD):
        ours, dense = kind(4, tol=1e-10).fit(a), kind(4, tol=1e-10).fit(counts)
        np.testing.assert_allclose(ours.explained_variance_ratio_, dense.explained_variance_ratio_, rtol=1e-6)
    np.testing.assert_allclose(sketch @ a, sketch.toarray() @ counts, atol=1e-10)
    with pytest.raises(ValueError, match="on disk or in Dask"):
        RidgeCV(cv=3).fit(a, counts[:, 0])


def test_only_a_few_blocks_are_held(file, rng):
    a = backed(file, sparse.random_array((40_000, 100), density=0.3, rng=rng, format="csr"))
    tracemalloc.start()
    sketchla.pca(a, 2, memory="2M")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 << 20 < a.group["data"].nbytes / 4


def test_blocks_are_read_on_the_callers_thread_and_once_in_each_pass(counts):
    readers = []

    def blocks():
        readers.append(threading.current_thread())
        return np.array_split(counts, 9)

    top = sketchla.pca(sketchla.RowBlocks(blocks, counts.shape), 3, memory="1M")
    assert readers == [threading.current_thread()] * top.passes


def test_backed_csc_is_read_whole_or_says_how_to_convert(file, counts):
    a = backed(file, sparse.csc_matrix(counts))
    with pytest.raises(ValueError, match=r"memory='2M' or more.*tocsr"):
        sketchla.svd(a, 2, memory="100K")
    np.testing.assert_allclose(sketchla.svd(a, 2, memory="2M").s, np.linalg.svdvals(counts)[:2], rtol=1e-3)


@pytest.mark.parametrize("memory", [64, None])
@pytest.mark.parametrize(
    ("last", "error", "message"),
    [
        (np.ones((4, 3)), ValueError, "have 9 rows in this pass"),
        (np.ones((6, 3)), ValueError, "more than the 10 rows"),
        (np.ones((5, 2)), ValueError, "must have 3 columns"),
        (np.ones((5, 3), complex), TypeError, "complex"),
        (np.full((5, 3), "a"), TypeError, "must hold numbers"),
        (np.pad([[np.nan]], ((2, 2), (1, 1))), ValueError, "row 7, column 1"),
    ],
)
def test_bad_blocks(last, error, message, memory):
    with pytest.raises(error, match=message):
        sketchla.svd(sketchla.RowBlocks(lambda: [np.eye(5, 3), last], (10, 3)), 1, memory=memory)


def test_a_source_that_fails_or_runs_dry(file, counts):
    once = iter(np.array_split(counts, 9))
    with pytest.raises(ValueError, match="have 0 rows in this pass"):
        sketchla.svd(sketchla.RowBlocks(lambda: once, counts.shape), 1, memory="1M")

    def failing():
        yield counts[:1000]
        raise OSError("the disk is gone")

    with pytest.raises(OSError, match="the disk is gone"):
        sketchla.svd(sketchla.RowBlocks(failing, counts.shape), 1, memory="1M")
    a = backed(file, sparse.csr_matrix(counts))
    a.group["indices"][20_000] = 10**6
    with pytest.raises(ValueError, match="outside 0..150"):
        sketchla.svd(a, 1, memory="100K")


@pytest.mark.parametrize("memory", ["much", "", 0, -1, True, "1,5G", float("nan")])
def test_bad_sizes(memory):
    with pytest.raises(ValueError, match="memory must be"):
        sketchla.svd(np.eye(2), 1, memory=memory)
