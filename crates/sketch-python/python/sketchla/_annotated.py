"""Where in an AnnData the arguments of scanpy's PCA point."""

from typing import Any

import numpy as np

from ._inputs import Array


def _accessor(spec: Any, is_vector: bool = False) -> Any:
    if not isinstance(spec, str):
        return spec
    try:
        from anndata.acc import A
    except ImportError:
        raise ValueError(f"{spec!r} is an accessor, which needs a newer anndata") from None
    return A.resolve(spec, vec=is_vector)


def source(use: Any, layer: str | None, obsm: str | None) -> tuple[str | None, str | None]:
    """Return the layer and the key in ``obsm`` that hold the matrix. Neither is set for ``X``."""
    if sum(it is not None for it in (use, layer, obsm)) > 1:
        raise ValueError("give at most one of use, layer and obsm")
    if use is None:
        return layer, obsm
    use = _accessor(use)
    return (use.k, None) if type(use).__name__ == "LayerAcc" else (None, _key_in("obs", use, "use"))


def _key_in(axis: str, spec: Any, name: str) -> str:
    accessor = _accessor(spec)
    if type(accessor).__name__ != "MultiAcc" or accessor.dim != axis:
        raise ValueError(f"{name} must point into {axis}m, but it is {spec!r}")
    return str(accessor.k)


def destinations(out: Any, key_added: str | None) -> tuple[str, str | None, str]:
    """Return the keys in ``obsm``, ``varm`` and ``uns``."""
    if out is False:
        return key_added or "X_pca", key_added or "PCs", key_added or "pca"
    if key_added is not None:
        raise ValueError("give at most one of out and key_added")
    if not isinstance(out, dict):
        key = _key_in("obs", out, "out")
        return key, key, key
    if "embedding" not in out or out.keys() - {"embedding", "loadings"}:
        raise ValueError(f"out must have the key 'embedding', and may have 'loadings', but it is {out!r}")
    key = _key_in("obs", out["embedding"], "out")
    loadings = _key_in("var", out["loadings"], "out") if "loadings" in out else None
    return key, loadings, "pca" if key == "X_pca" else key


def mask_or_column(mask: Any, adata: Any) -> Any:
    """Return a mask as booleans or as the name of a column of ``var``, also if it is an accessor."""
    if isinstance(mask, str) and adata is not None and mask not in adata.var and mask.startswith("var."):
        return mask.removeprefix("var.")
    if type(mask).__name__ == "AdRef":
        return np.asarray(adata[mask])
    return mask if mask is None or isinstance(mask, str) else np.asarray(mask)


def picked_genes(mask: Any, adata: Any, count: int) -> Array | None:
    """Return the indices that a mask picks."""
    if mask is None:
        return None
    if isinstance(mask, str):
        if adata is None or mask not in adata.var:
            raise ValueError(f"mask_var must name a column of var, but there is no {mask!r}")
        mask = np.asarray(adata.var[mask])
    if mask.dtype != bool or mask.shape != (count,):
        raise ValueError(
            f"mask_var must be {count} booleans, but it is {mask.dtype} of the shape {mask.shape}"
        )
    return np.flatnonzero(mask)
