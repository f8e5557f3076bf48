"""Fast least squares, truncated SVD and PCA, each with an estimate of its error.

A matrix is a NumPy array, a SciPy sparse array or ``LinearOperator``, a frame of pandas, Polars, Arrow or
Dask, or anything that ``numpy.asarray`` takes. It may also stay where it is: in an h5py or zarr array, one of anndata's backed
matrices, a Dask array or `RowBlocks`. The estimators for scikit-learn are in `sketchla.sklearn`, and
scanpy's PCA in `sketchla.scanpy`.

`lstsq`, `ridge_path`, `svd` and `pca` take this:

memory : int or str, optional
    Bytes, or a size such as "512M", for the blocks of a matrix that is not in memory and for the solver's own
    work; "1G" by default. Inputs and results with a row for each sample come on top. On a cluster it is for
    each worker, and by default a share of up to half of the worker's limit is held in memory.

Every solver takes these:

seed : int
    The seed of every random draw. It gives the same draws as in Rust.
threads : int, optional
    By default `get_num_threads`.
progress : bool
    Whether to show a bar on standard error.

Examples
--------
>>> import sketchla
>>> fit = sketchla.lstsq([[1.0], [2.0], [3.0]], [3.0, 5.0, 7.0], intercept=True)
>>> print(fit.x.round(9), round(fit.intercept, 9), fit.converged)
[2.] 1.0 True
"""

from ._balance import Balanced, balance
from ._blocks import RowBlocks
from ._eigen import Eigenpairs, eigh, nystrom
from ._estimates import DiagonalEstimate, TraceEstimate, diagonal, trace
from ._least_squares import Fit, RidgePath, lstsq, ridge_path
from ._lord import LowRankPlusDiagonal, lord
from ._pca import PrincipalComponents, pca
from ._results import Result
from ._skeleton import CurFactors, InterpolativeFactors, cur, interpolative
from ._sketches import (
    Composed,
    CountSketch,
    Explicit,
    Family,
    Gaussian,
    Haar,
    Rademacher,
    RowSampling,
    Sketch,
    SparseIid,
    SparseSign,
    Srct,
    Srft,
    Srht,
    Srst,
    Uniform,
    UnitPhase,
)
from ._sketchla import VERSION as _VERSION
from ._svd import Svd, svd
from ._theory import Prediction, plan, predict_error
from ._threads import get_num_threads, set_num_threads
from ._warnings import ConvergenceWarning, DataWarning, RankWarning

__version__: str = _VERSION

__all__ = [
    "Balanced",
    "Composed",
    "ConvergenceWarning",
    "CountSketch",
    "CurFactors",
    "DataWarning",
    "DiagonalEstimate",
    "Eigenpairs",
    "Explicit",
    "Family",
    "Fit",
    "Gaussian",
    "Haar",
    "InterpolativeFactors",
    "LowRankPlusDiagonal",
    "Prediction",
    "PrincipalComponents",
    "Rademacher",
    "RankWarning",
    "Result",
    "RidgePath",
    "RowBlocks",
    "RowSampling",
    "Sketch",
    "SparseIid",
    "SparseSign",
    "Srct",
    "Srft",
    "Srht",
    "Srst",
    "Svd",
    "TraceEstimate",
    "Uniform",
    "UnitPhase",
    "balance",
    "cur",
    "diagonal",
    "eigh",
    "get_num_threads",
    "interpolative",
    "lord",
    "lstsq",
    "nystrom",
    "pca",
    "plan",
    "predict_error",
    "ridge_path",
    "set_num_threads",
    "svd",
    "trace",
]

# A pickle names its class's module, and the private ones may move.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
