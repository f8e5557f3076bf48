"""sketchla.scanpy.pca against scanpy's own."""

from types import SimpleNamespace

import anndata
import dask.array as da
import matplotlib
import numpy as np
import pytest
import scanpy as sc
from scipy import sparse

import sketchla.scanpy

matplotlib.use("Agg")


def cells(x):
    adata = anndata.AnnData(x)
    adata.var["highly_variable"] = np.arange(adata.n_vars) % 3 != 0
    return adata


def on_disk(adata, folder):
    adata.write_h5ad(folder / "cells.h5ad", compression="gzip")
    return anndata.read_h5ad(folder / "cells.h5ad", backed="r")


PLACES = {
    "dense": lambda x, folder: cells(x),
    "csr": lambda x, folder: cells(sparse.csr_matrix(x)),
    "csc": lambda x, folder: cells(sparse.csc_matrix(x)),
    "backed dense": lambda x, folder: on_disk(cells(x), folder),
    "backed csr": lambda x, folder: on_disk(cells(sparse.csr_matrix(x)), folder),
    "dask": lambda x, folder: cells(da.from_array(x, (400, 70))),
    "dask csr": lambda x, folder: cells(da.from_array(x, (400, -1)).map_blocks(sparse.csr_matrix)),
}


def assert_same(ours, theirs, keys=("X_pca", "PCs", "pca")):
    found, expected = ours.uns[keys[2]], theirs.uns[keys[2]]
    assert found["params"].items() >= expected["params"].items() and found["converged"]
    for name in ("variance", "variance_ratio"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-8, strict=True)
    np.testing.assert_allclose(ours.varm[keys[1]], theirs.varm[keys[1]], atol=1e-6, strict=True)
    np.testing.assert_allclose(ours.obsm[keys[0]], theirs.obsm[keys[0]], atol=1e-4, strict=True)


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("place", PLACES)
def test_it_fills_what_scanpy_fills(counts, tmp_path, place, scale):
    ours, theirs = PLACES[place](counts, tmp_path), cells(counts.copy())
    if scale:
        sc.pp.scale(theirs)
    sc.pp.pca(theirs, 5)
    assert sketchla.scanpy.pca(ours, 5, scale=scale, vector_tol=1e-7, memory="400K") is None
    assert_same(ours, theirs)


@pytest.mark.parametrize(
    "options",
    [{"layer": "root", "mask_var": None}, {"zero_center": False}, {"key_added": "mine", "dtype": "float64"}],
)
def test_options(counts, options):
    adata = cells(sparse.csr_matrix(counts))
    adata.layers["root"] = adata.X.sqrt()
    ours = sketchla.scanpy.pca(adata, 4, vector_tol=1e-7, copy=True, **options)
    assert not adata.obsm
    sc.pp.pca(adata, 4, svd_solver="arpack", **options)
    assert_same(ours, adata, ["mine"] * 3 if "key_added" in options else ("X_pca", "PCs", "pca"))


def test_a_bare_matrix_and_the_usual_number_of_components(counts):
    assert sketchla.scanpy.pca(counts).shape == (1500, 50)
    mask = np.arange(150) < 6
    scores, components, ratio, _ = sketchla.scanpy.pca(counts, mask_var=mask, return_info=True)
    assert scores.shape == (1500, 5) and components.shape == (5, 6) and ratio.sum() < 1


@pytest.mark.parametrize(
    "options", [{"mask_var": "absent"}, {"mask_var": [True]}, {"mask_var": np.arange(150)}, {"n_comps": 101}]
)
def test_bad_options_change_nothing(counts, options):
    adata = cells(counts)
    with pytest.raises(ValueError, match="mask_var|rank"):
        sketchla.scanpy.pca(adata, **options)
    assert not (adata.obsm or adata.varm or adata.uns)


def test_what_cannot_be_masked_or_written_to_is_refused(counts, tmp_path):
    with pytest.raises(ValueError, match="view of a backed"):
        sketchla.scanpy.pca(PLACES["backed csr"](counts, tmp_path)[:100])
    with pytest.raises(TypeError, match="no columns to choose"):
        sketchla.scanpy.pca(sparse.linalg.aslinearoperator(counts), mask_var=np.arange(150) < 6)


@pytest.mark.parametrize("place", ["backed csr", "dask csr"])
def test_scanpy_goes_on_from_the_result(counts, tmp_path, place):
    adata = PLACES[place](counts.astype(np.float32), tmp_path)
    sketchla.scanpy.pca(adata, 10, scale=True, mask_var=adata.var.highly_variable)
    sc.pp.neighbors(adata, method="gauss")
    assert adata.obsp["distances"].getnnz(axis=1).min() >= 14
    assert len(sc.pl.pca(adata, annotate_var_explained=True, show=False).collections[0].get_offsets()) == 1500
    adata.write_h5ad(tmp_path / "done.h5ad")
    assert anndata.read_h5ad(tmp_path / "done.h5ad").uns["pca"]["params"]["scale"]


@pytest.mark.parametrize("place", PLACES)
def test_clipping_and_new_cells(counts, tmp_path, place):
    ours, theirs = PLACES[place](counts, tmp_path), cells(counts.copy())
    sc.pp.scale(theirs, max_value=2)
    sc.pp.pca(theirs, 5)
    sketchla.scanpy.pca(ours, 5, scale=True, max_value=2, vector_tol=1e-7, memory="400K")
    assert_same(ours, theirs)
    np.testing.assert_allclose(ours.var[["mean", "std"]], theirs.var[["mean", "std"]])

    anndata.AnnData(uns=ours.uns).write_h5ad(tmp_path / "atlas.h5ad")
    (tmp_path / "new").mkdir()
    new = PLACES[place](counts[:90, ::-1].copy(), tmp_path / "new")
    new.var_names = new.var_names[::-1]
    scores = sketchla.scanpy.project(new, anndata.read_h5ad(tmp_path / "atlas.h5ad"))
    np.testing.assert_allclose(scores, theirs.obsm["X_pca"][:90], atol=1e-4, strict=True)


@pytest.mark.parametrize("options", [{}, {"scale": True}, {"zero_center": False, "mask_var": None}])
def test_the_fitted_cells_project_onto_their_scores_and_a_missing_gene_is_named(counts, options):
    adata = cells(counts)
    sketchla.scanpy.pca(adata, 3, **options)
    np.testing.assert_allclose(sketchla.scanpy.project(adata, adata), adata.obsm["X_pca"], atol=1e-5)
    with pytest.raises(ValueError, match="lack genes .*'149'"):
        sketchla.scanpy.project(adata[:, :149], adata)


def test_the_arguments_of_newer_scanpy(counts, monkeypatch):
    adata, expected = cells(counts), sketchla.scanpy.pca(counts[:, :20], 4)
    monkeypatch.setattr(sc, "settings", SimpleNamespace(N_PCS=4))
    adata.var["first"], adata.obsm["few"] = np.arange(150) < 20, counts[:, :20]
    found = sketchla.scanpy.pca(adata, mask="var.first", rng=np.random.default_rng(1), out=True)
    np.testing.assert_allclose(found.embedding, expected, atol=1e-5)
    assert found.loadings.shape == (150, 4) and not adata.uns
    sketchla.scanpy.pca(adata, obsm="few")
    np.testing.assert_allclose(adata.obsm["X_pca"], expected, atol=1e-5)
    assert adata.uns["pca"]["components"].shape == (20, 4) and not adata.varm


def test_accessors_say_where_to_read_and_write(counts):
    a = pytest.importorskip("anndata.acc").A
    adata = cells(counts)
    adata.layers["twice"] = 2 * counts
    sketchla.scanpy.pca(adata, 2, use="layers.twice", mask=a.var["highly_variable"], out=a.obsm["mine"])
    sketchla.scanpy.pca(adata, 2, use=a.X, out={"embedding": "obsm.X_pca"})
    np.testing.assert_allclose(adata.obsm["mine"], 2 * adata.obsm["X_pca"], atol=1e-4)
    assert list(adata.varm) == ["mine"] and set(adata.uns) == {"mine", "pca"}
