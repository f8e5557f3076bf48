"""What the estimators share: their inputs, seeds and pickles."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import validate_data

from .._inputs import F32, F64, dense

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
        # Converting a sparse matrix's type would trust its indices.
        dtype = None if sparse.issparse(X) else [F64, F32]
        return validate_data(
            self, X, reset=reset, dtype=dtype, accept_sparse=True, ensure_all_finite=False, **checks
        )


def refuse_masks(**arrays: Any) -> None:
    """Refuse masked arrays, whose masks scikit-learn would drop."""
    for name, array in arrays.items():
        if isinstance(array, np.ma.MaskedArray):
            dense(array, name)


def seed_of(random_state: Any) -> int:
    """Return the seed for scikit-learn's ``random_state``. None gives a fixed one."""
    if random_state is None or isinstance(random_state, Integral):
        return int(random_state or 0)
    return int(check_random_state(random_state).randint(2**31))
