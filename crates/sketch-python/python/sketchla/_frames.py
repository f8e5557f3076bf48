"""The frames of pandas, Polars, Arrow and Dask as arrays, with none of those imported."""

import sys
from typing import Any

import numpy as np
from scipy import sparse

from ._inputs import F64, as_numbers, working_type


def _is_of(value: Any, module: str, *kinds: str) -> bool:
    found = sys.modules.get(module)
    return found is not None and isinstance(value, tuple(getattr(found, kind, ()) for kind in kinds))


def is_dask_frame(value: Any) -> bool:
    """Whether it is a frame or a series of Dask's."""
    return _is_of(value, "dask.dataframe", "DataFrame", "Series")


def is_sparse_frame(value: Any) -> bool:
    """Whether it is a pandas frame with a column that leaves its zeros out."""
    return _is_of(value, "pandas", "DataFrame") and any(map(_hides_zeros, set(value.dtypes)))


def column_names(value: Any) -> list[Any] | None:
    """Return those of a frame, and None for anything else."""
    if _is_of(value, "pyarrow", "Table", "RecordBatch"):
        return list(value.column_names)
    return list(value.columns) if hasattr(type(value), "columns") else None


def row_index(value: Any) -> Any:
    """Return the index of a pandas frame or series, and None for anything else."""
    return value.index if _is_of(value, "pandas", "DataFrame", "Series") else None


def picked(frame: Any, names: list[Any]) -> Any:
    """Return these columns of a frame."""
    if hasattr(frame, "iloc"):
        places = {name: place for place, name in enumerate(frame.columns)}
        return frame.iloc[:, [places[name] for name in names]]
    return frame.select(names)


def entries(value: Any, name: str) -> Any:
    """Return a frame or a series as an array, sparse or in Dask if it is so, and anything else as it is."""
    if is_dask_frame(value):
        return value.astype(_common_type(value._meta, name)).to_dask_array()
    if is_sparse_frame(value):
        return _as_csc(value, name)
    if _is_of(value, "pandas", "DataFrame"):
        return _of_pandas(value, name)
    if _is_of(value, "polars", "DataFrame"):
        return _of_polars(value, name)
    return value


def _hides_zeros(dtype: Any) -> bool:
    return _is_of(dtype, "pandas", "SparseDtype") and np.array_equal(dtype.fill_value, 0)


def _numpy_type(dtype: Any) -> Any:
    """Return NumPy's type for one of pandas's, and None for dates and text, which NumPy would make numbers."""
    if str(dtype).startswith("decimal"):
        return F64
    dtype = dtype.subtype if _is_of(dtype, "pandas", "SparseDtype") else dtype
    is_number = dtype.kind in "fiubc" or dtype == np.dtype(object)
    return getattr(dtype, "numpy_dtype", dtype) if is_number else None


def _require_numbers(others: list[Any], name: str) -> None:
    if others:
        raise TypeError(f"{name} must hold numbers, but its columns {others} do not")


def _common_type(frame: Any, name: str) -> Any:
    frame = frame.to_frame() if frame.ndim == 1 else frame
    types = {dtype: _numpy_type(dtype) for dtype in set(frame.dtypes)}
    if any(it is None for it in types.values()):
        _require_numbers([column for column, dtype in frame.dtypes.items() if types[dtype] is None], name)
    return np.result_type(*(working_type(it, name) for it in types.values())) if types else F64


def _of_pandas(frame: Any, name: str) -> Any:
    """Borrow a frame of floats, and make no object of each entry of any other."""
    common, types = _common_type(frame, name), list(frame.dtypes)
    if all(isinstance(it, np.dtype) and it.kind in "fc" for it in types):
        return np.asarray(frame)
    objects = [place for place, dtype in enumerate(types) if dtype == np.dtype(object)]
    if not objects:
        return frame.to_numpy(common, na_value=np.nan)
    result = np.empty(frame.shape, common, order="F")
    others = sorted(set(range(len(types))) - set(objects))
    result[:, others] = frame.iloc[:, others].to_numpy(common, na_value=np.nan)
    texts = frame.iloc[:, objects]
    result[:, objects] = as_numbers(texts.to_numpy(object, na_value=np.nan), name, list(texts.columns))
    return result


def _as_csc(frame: Any, name: str) -> Any:
    common, rows, values = _common_type(frame, name), [], []
    for _, column in frame.items():  # noqa: PERF102, as a frame is no dict
        if _hides_zeros(column.dtype):
            rows.append(column.array.sp_index.to_int_index().indices)
            values.append(column.array.sp_values)
        else:
            whole = _of_pandas(column.to_frame(), name)[:, 0]
            rows.append(np.flatnonzero(whole))
            values.append(whole[rows[-1]])
    starts = np.cumsum([0, *map(len, rows)])
    data = np.concatenate([it.astype(common, copy=False) for it in values])
    return sparse.csc_array((data, np.concatenate(rows), starts), frame.shape)


def _of_polars(frame: Any, name: str) -> Any:
    types = frame.schema.items()
    _require_numbers([column for column, it in types if not it.is_numeric() and str(it) != "Boolean"], name)
    decimals = {column: sys.modules["polars"].Float64 for column, it in types if it.is_decimal()}
    return np.asarray(frame.cast(decimals) if decimals else frame)
