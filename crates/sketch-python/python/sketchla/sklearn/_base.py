"""What the estimators share: their inputs, seeds and pickles."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._inputs import F32, F64, dense, require_two_axes
from .._operands import is_dask, is_elsewhere

FORMAT_VERSION = 1
_VERSION_KEY = "_sketchla_format_version"


class Estimator(BaseEstimator):
    """An estimator whose pickle is its parameters, plain arrays and numbers, and a format version."""

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), _VERSION_KEY: FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (version := state.pop(_VERSION_KEY, FORMAT_VERSION)) > FORMAT_VERSION:
            raise ValueError(f"the estimator was stored in format {version}; it needs a newer sketchla")
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.array_api_support = True, False
        return tags

    def _samples(self, X: Any, *, reset: bool, **checks: Any) -> Any:
        """Check `X` as scikit-learn does, but leave its entries and indices to the solver."""
        refuse_masks(X=X)
        if is_elsewhere(X):
            return self._samples_elsewhere(X, reset)
        # Converting a sparse matrix's type would trust its indices.
        dtype = None if sparse.issparse(X) else [F64, F32]
        return validate_data(
            self, X, reset=reset, dtype=dtype, accept_sparse=True, ensure_all_finite=False, **checks
        )

    def _samples_elsewhere(self, X: Any, reset: bool) -> Any:
        require_two_axes(X.shape, "X")
        if X.dtype.kind == "c":
            raise ValueError("Complex data not supported")
        if is_dask(X):
            from .._dask import with_known_chunks

            X = with_known_chunks(X)
        return validate_data(self, X, reset=reset, skip_check_array=True)


def refuse_masks(**arrays: Any) -> None:
    """Refuse masked arrays, whose masks scikit-learn would drop."""
    for name, array in arrays.items():
        if isinstance(array, np.ma.MaskedArray):
            dense(array, name)
