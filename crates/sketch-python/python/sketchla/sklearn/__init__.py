"""scikit-learn's estimators, fitted by sketchla.

Each is a subclass of its namesake, with the same parameters and fitted attributes, and a few more
attributes that say how good the fit is.
"""

try:
    import sklearn as _sklearn  # noqa: F401
except ImportError as error:
    raise ImportError("sketchla.sklearn needs scikit-learn: pip install 'sketchla[sklearn]'") from error

from ._decomposition import PCA, TruncatedSVD
from ._linear_model import LinearRegression, Ridge, RidgeCV

__all__ = ["PCA", "LinearRegression", "Ridge", "RidgeCV", "TruncatedSVD"]

# A pickle names its class's module, and the private ones may move.
for _name in __all__:
    globals()[_name].__module__ = __name__
