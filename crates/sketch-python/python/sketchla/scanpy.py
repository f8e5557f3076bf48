"""scanpy's PCA, for data in memory, on disk or in Dask."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ._blocks import Memory
from ._inputs import Array, seed_of
from ._operands import some_columns
from ._pca import pca as _pca
from ._pca import uncentred_scores
from ._svd import svd

try:
    from anndata import AnnData
except ImportError as error:
    raise ImportError("sketchla.scanpy needs anndata: pip install 'sketchla[scanpy]'") from error

__all__ = ["pca"]

_USUAL_COMPONENTS = 50
_IF_PRESENT: Any = object()


def pca(
    data: Any,
    n_comps: int | None = None,
    *,
    layer: str | None = None,
    mask_var: Array | str | None = _IF_PRESENT,
    scale: bool = False,
    zero_center: bool = True,
    memory: Memory = None,
    tol: float | None = None,
    vector_tol: float | None = None,
    random_state: Any = 0,
    dtype: DTypeLike = "float32",
    key_added: str | None = None,
    copy: bool = False,
    return_info: bool = False,
    svd_solver: str | None = None,
    chunked: bool = False,
    chunk_size: int | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Any:
    """Fill ``obsm["X_pca"]``, ``varm["PCs"]`` and ``uns["pca"]``, as `scanpy.pp.pca` does.

    Nothing sparse is made dense. ``uns["pca"]`` also gets ``converged``, ``value_error`` and ``vector_angles``,
    as in `sketchla.Svd`. The scores in ``obsm`` are a NumPy array, also for Dask input.

    Parameters
    ----------
    data : AnnData or matrix
        In memory, backed, or with Dask arrays. For a bare matrix the scores are returned.
    n_comps : int, optional
        By default 50, or one fewer than the cells or the genes.
    layer : str, optional
        In place of ``X``.
    mask_var : boolean array, str or None
        The genes to use, or a column of ``var``. By default "highly_variable", if there is one.
    scale : bool
        Whether to scale each gene to a variance of 1, as `scanpy.pp.scale` does without ``max_value``.
    zero_center : bool
        If false, it is a truncated SVD, and cannot scale.
    tol, vector_tol
        As for `sketchla.svd`.
    random_state, dtype, key_added, copy, return_info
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
    if isinstance(data, AnnData) and data.isbacked and data.is_view:
        raise ValueError("a view of a backed AnnData cannot take results; use mask_var, or its to_memory()")
    adata = (data.copy() if copy else data) if isinstance(data, AnnData) else None
    if adata is None and layer is not None:
        raise ValueError("only an AnnData has layers")
    x = data if adata is None else adata.X if layer is None else adata.layers[layer]
    if x is None:
        raise ValueError("the AnnData has no X; name a layer")
    if mask_var is _IF_PRESENT:
        mask_var = "highly_variable" if adata is not None and "highly_variable" in adata.var else None
    genes = _genes(mask_var, adata, np.shape(x)[-1])
    a = some_columns(x, genes, memory)
    rank = min(_USUAL_COMPONENTS, min(a.shape) - 1) if n_comps is None else n_comps
    options: dict[str, Any] = {"tol": tol, "vector_tol": vector_tol, "seed": seed_of(random_state)}
    options |= {"memory": memory, "threads": threads, "progress": progress}
    found: Any
    if zero_center:
        found = _pca(a, rank, standardize=scale, **options)
        scores, components = found.scores, found.components
        variance, ratio = found.explained_variance, found.explained_variance_ratio
    else:
        found = svd(a, rank, **options)
        (scores, variance, ratio), components = uncentred_scores(a, found, memory, threads), found.vh
    scores = scores if scores.dtype == dtype else scores.astype(dtype)
    if adata is None:
        return (scores, components, ratio, variance) if return_info else scores

    loadings = components.T
    if genes is not None:
        loadings = np.zeros((adata.n_vars, len(components)))
        loadings[genes] = components.T
    is_variable = isinstance(mask_var, str) and mask_var == "highly_variable"
    mask_var = mask_var if mask_var is None or isinstance(mask_var, str) else np.asarray(mask_var)
    params = {"zero_center": zero_center, "use_highly_variable": is_variable, "mask_var": mask_var}
    params |= ({} if layer is None else {"layer": layer}) | ({"scale": True} if scale else {})
    # scanpy cannot plot a Dask array.
    adata.obsm[key_added or "X_pca"], adata.varm[key_added or "PCs"] = np.asarray(scores), loadings
    adata.uns[key_added or "pca"] = {
        "params": params,
        "variance": variance,
        "variance_ratio": ratio,
        "converged": found.converged,
        "value_error": found.value_error,
        "vector_angles": found.vector_angles,
    }
    return adata if copy else None


def _genes(mask: Any, adata: Any, count: int) -> Array | None:
    """Return the indices that a mask picks."""
    if mask is None:
        return None
    if isinstance(mask, str):
        if adata is None or mask not in adata.var:
            raise ValueError(f"mask_var must name a column of var, but there is no {mask!r}")
        mask = adata.var[mask]
    mask = np.asarray(mask)
    if mask.dtype != bool or mask.shape != (count,):
        raise ValueError(
            f"mask_var must be {count} booleans, but it is {mask.dtype} of the shape {mask.shape}"
        )
    return np.flatnonzero(mask)
