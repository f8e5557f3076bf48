"""scanpy's PCA, for data in memory, on disk or in Dask."""

import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ._annotated import destinations, mask_or_column, picked_genes, source
from ._blocks import Memory
from ._calls import call
from ._inputs import Array, computed, seed_of
from ._intake import listed
from ._operands import matrix, some_columns
from ._pca import through_model
from ._svd import decompose

try:
    from anndata import AnnData
except ImportError as error:
    raise ImportError("sketchla.scanpy needs anndata: pip install 'sketchla[scanpy]'") from error

__all__ = ["PcaResult", "pca", "project"]

_USUAL_COMPONENTS = 50
_IF_PRESENT: Any = object()
# What new cells need, beside the names of the genes.
_MODEL = ("components", "mean", "mean_remainder", "scale", "bounds")


class PcaResult(NamedTuple):
    """What `pca` returns with ``out=True``: a row for each cell, and one for each gene."""

    embedding: Array
    loadings: Array


def pca(
    data: Any,
    n_comps: int | None = None,
    *,
    layer: str | None = None,
    mask_var: Array | str | None = _IF_PRESENT,
    scale: bool = False,
    max_value: float | None = None,
    zero_center: bool = True,
    memory: Memory = None,
    tol: float | None = None,
    vector_tol: float | None = None,
    random_state: Any = 0,
    dtype: DTypeLike = "float32",
    key_added: str | None = None,
    copy: bool = False,
    return_info: bool = False,
    use: Any = None,
    obsm: str | None = None,
    mask: Any = _IF_PRESENT,
    rng: Any = None,
    out: Any = False,
    svd_solver: str | None = None,
    chunked: bool = False,
    chunk_size: int | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Any:
    """Fill ``obsm["X_pca"]``, ``varm["PCs"]`` and ``uns["pca"]``, as `scanpy.pp.pca` does.

    Nothing sparse is made dense. ``uns["pca"]`` also gets ``converged``, ``value_error`` and ``vector_angles``,
    as in `sketchla.Svd`, and the ``model`` for `project`. The scores in ``obsm`` are a NumPy array, also for Dask input.

    Parameters
    ----------
    data : AnnData or matrix
        In memory, backed, or with Dask arrays. For a bare matrix the scores are returned.
    n_comps : int, optional
        By default scanpy's ``settings.N_PCS``, or one fewer than the cells or the genes.
    layer : str, optional
        In place of ``X``.
    mask_var : boolean array, str or None
        The genes to use, or a column of ``var``. By default "highly_variable", if there is one.
    scale : bool
        Whether to scale each gene to a variance of 1, as `scanpy.pp.scale` does. The matrix stays as it is, and
        ``var["mean"]`` and ``var["std"]`` are filled.
    max_value : float, optional
        With `scale`, the scaled values are clipped to between minus and plus this, often 10.
    zero_center : bool
        If false, it is a truncated SVD, and cannot scale.
    tol, vector_tol
        As for `sketchla.svd`.
    random_state, dtype, key_added, copy, return_info, use, obsm, mask, rng, out
        As in scanpy.
    svd_solver, chunked, chunk_size
        They have no effect.
    memory, threads, progress
        See `sketchla`.

    Warns
    -----
    sketchla.ConvergenceWarning
        If a tolerance is missed.

    Examples
    --------
    >>> import anndata, sketchla.scanpy
    >>> adata = anndata.AnnData(np.array([[3.0, 0], [-3, 0], [0, 1], [0, -1]]))
    >>> sketchla.scanpy.pca(adata)
    >>> adata.uns["pca"]["variance_ratio"].round(9), adata.obsm["X_pca"].shape
    (array([0.9]), (4, 1))
    """
    if scale and not zero_center:
        raise ValueError("scale=True needs zero_center=True")
    if max_value is not None and not scale:
        raise ValueError("max_value needs scale=True")
    if isinstance(data, AnnData) and data.isbacked and data.is_view:
        raise ValueError("a view of a backed AnnData cannot take results; use mask_var, or its to_memory()")
    adata = (data.copy() if copy else data) if isinstance(data, AnnData) else None
    layer, obsm = source(use, layer, obsm)
    if adata is None and (layer is not None or obsm is not None or out is not False):
        raise ValueError("only an AnnData has layers, obsm and places for out")
    keys = None if out is True else destinations(out, key_added)
    x = data if adata is None else _matrix_of(adata, layer, obsm)
    mask = mask_var if mask is _IF_PRESENT else mask
    if mask is _IF_PRESENT:
        is_marked = adata is not None and obsm is None and "highly_variable" in adata.var
        mask = "highly_variable" if is_marked else None
    if mask is not None and obsm is not None:
        raise ValueError("a mask picks genes, and the columns of an array in obsm are none")
    mask = mask_or_column(mask, adata)
    genes = picked_genes(mask, adata, np.shape(x)[-1])
    a = some_columns(x, genes, memory)
    usual = getattr(getattr(sys.modules.get("scanpy"), "settings", None), "N_PCS", _USUAL_COMPONENTS)
    seed = seed_of(random_state) if rng is None else int(np.random.default_rng(rng).integers(2**63))
    found = decompose(
        "pca" if zero_center else "uncentred_pca",
        a,
        rank=min(usual, min(a.shape) - 1) if n_comps is None else n_comps,
        standardize=scale,
        clip=max_value,
        whiten=False,
        tol=tol,
        vector_tol=vector_tol,
        seed=seed,
        memory=memory,
        threads=threads,
        progress=progress,
    )
    scores, components = found["scores"].astype(dtype, copy=False), found["components"]
    variance, ratio = found["explained_variance"], found["explained_variance_ratio"]
    if adata is None:
        return (scores, components, ratio, variance) if return_info else scores

    loadings = components.T
    if genes is not None:
        loadings = np.zeros((adata.n_vars, len(components)))
        loadings[genes] = components.T
    # scanpy cannot plot a Dask array.
    scores = computed(scores)
    if keys is None:
        return PcaResult(scores, loadings)
    model = {name: found[name] for name in _MODEL if found.get(name) is not None}
    if obsm is None:
        model["genes"] = np.asarray(adata.var_names[slice(None) if genes is None else genes], object)
    if scale and obsm is None:
        adata.var["mean"], adata.var["std"] = _scales(x, found, genes, memory, threads)
    is_variable = isinstance(mask, str) and mask == "highly_variable"
    params = {"zero_center": zero_center, "use_highly_variable": is_variable, "mask_var": mask}
    given = {"layer": layer, "obsm": obsm, "scale": scale or None, "max_value": max_value}
    adata.obsm[keys[0]] = scores
    if keys[1] is not None and obsm is None:
        adata.varm[keys[1]] = loadings
    adata.uns[keys[2]] = {
        "params": params | {name: value for name, value in given.items() if value is not None},
        "variance": variance,
        "variance_ratio": ratio,
        "model": model,
        **{name: found[name] for name in ("converged", "value_error", "vector_angles")},
        **({} if obsm is None else {"components": loadings}),
    }
    return adata if copy else None


def project(
    data: AnnData,
    reference: AnnData,
    *,
    key: str = "pca",
    dtype: DTypeLike = "float32",
    threads: int | None = None,
) -> Array:
    """Return the scores of new cells on the components that `pca` found for a reference.

    The cells are clipped, centred and scaled as the reference's were. Their genes are matched by name, and read
    from the same layer.

    Parameters
    ----------
    data : AnnData
        In memory, backed, or with Dask arrays; normalised as the reference was before its `pca`.
    reference : AnnData
        With the result of `pca`. It may have been saved and read since.
    key : str
        The key of that result in ``uns``.
    dtype : dtype
        Of the scores.
    threads : int, optional
        See `sketchla`.

    Examples
    --------
    >>> import anndata, sketchla.scanpy
    >>> atlas = anndata.AnnData(np.array([[3.0, 0], [-3, 0], [0, 1], [0, -1]]))
    >>> sketchla.scanpy.pca(atlas)
    >>> sketchla.scanpy.project(anndata.AnnData(np.array([[2.0, 5]])), atlas)
    array([[2.]], dtype=float32)
    """
    if "model" not in reference.uns.get(key, ()):
        raise ValueError(f"the reference has no model in uns[{key!r}]; run sketchla.scanpy.pca on it")
    model, params = dict(reference.uns[key]["model"]), reference.uns[key]["params"]
    x = _matrix_of(data, params.get("layer"), params.get("obsm"))
    zeros = np.zeros_like(model["components"][0])
    model = {"mean": zeros, "mean_remainder": zeros} | model
    if (genes := model.pop("genes", None)) is not None and not np.array_equal(genes, data.var_names):
        if not data.var_names.is_unique or len(set(genes)) < len(genes):
            raise ValueError("genes cannot be matched by name if names repeat; use var_names_make_unique()")
        places = data.var_names.get_indexer(genes)
        if (places < 0).any():
            raise ValueError(f"the new cells lack genes of the reference: {listed(list(genes[places < 0]))}")
        model = _over_all_genes(model, places, data.n_vars)
    scores: Array = computed(through_model("transform", x, threads, **model))
    return scores.astype(dtype, copy=False)


def _over_all_genes(model: dict[str, Array], places: Array, count: int) -> dict[str, Array]:
    """Give the other genes no loading, so that the cells are read as they lie."""
    spread = {
        name: np.full((*part.shape[:-1], count), name == "scale", part.dtype) for name, part in model.items()
    }
    for name, part in model.items():
        spread[name][..., places] = part
    return spread


def _matrix_of(adata: Any, layer: str | None, obsm: str | None) -> Any:
    x = adata.obsm[obsm] if obsm is not None else adata.X if layer is None else adata.layers[layer]
    if x is None:
        raise ValueError("the AnnData has no X; name a layer")
    return x


def _scales(
    x: Any, found: dict[str, Any], genes: Array | None, memory: Memory, threads: int | None
) -> tuple[Array, Array]:
    """Return the mean and the deviation of every gene, before any clipping. That may take a pass."""
    if genes is None and "bounds" not in found:
        return found["mean"].astype(float), found["scale"].astype(float)
    whole = matrix(x, memory=memory)
    scales = call("column_scales", whole.dtype, a=whole, threads=threads)
    return scales["mean"], scales["std"]
