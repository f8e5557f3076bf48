"""What the estimators share: their inputs, seeds and pickles."""

import inspect
from typing import Any

from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._frames import is_dask_frame, is_sparse_frame
from .._inputs import F32, F64, require_two_axes, unmasked
from .._intake import Table, take
from .._operands import is_elsewhere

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
        # The scikit-learn that is installed may have parameters that the pickle's did not.
        parameters = inspect.signature(type(self)).parameters.values()
        super().__setstate__({it.name: it.default for it in parameters if it.default is not it.empty} | state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.array_api_support = True, False
        return tags

    def _samples(self, X: Any, *, reset: bool, **checks: Any) -> Any:
        """Check `X` as scikit-learn does, but leave its entries and indices to the solver."""
        X = unmasked(X, "X")
        if is_dask_frame(X) or is_sparse_frame(X) or is_elsewhere(X):
            return self._samples_kept_as_they_are(X, reset)
        # Converting a sparse matrix's type would trust its indices.
        dtype = None if sparse.issparse(X) else [F64, F32]
        return validate_data(
            self, X, reset=reset, dtype=dtype, accept_sparse=True, ensure_all_finite=False, **checks
        )

    def _samples_kept_as_they_are(self, X: Any, reset: bool) -> Any:
        """Take what scikit-learn would read whole, or make dense."""
        samples = take(X, "X").values
        require_two_axes(samples.shape, "X")
        if samples.dtype.kind == "c":
            raise ValueError("Complex data not supported")
        named = X._meta if is_dask_frame(X) else X if is_sparse_frame(X) else samples
        validate_data(self, named, reset=reset, skip_check_array=True)
        return samples

    def _named(self, samples: Any) -> Any:
        """Give checked samples their names again, for the solvers' messages."""
        names = getattr(self, "feature_names_in_", None)
        return Table(samples, None if names is None else list(names))
