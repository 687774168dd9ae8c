"""Conversion of whatever a user passes into float64 arrays."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy.sparse import issparse

from ._arrow import with_plain_types
from ._lazy import collected
from ._types import Floats


class NotNumericError(ValueError):
    """Text where numbers are needed. A caller may know what else it could be."""


def _refuse_time(name: str, *, is_duration: bool) -> None:
    if is_duration:
        raise ValueError(
            f"{name} holds durations, not numbers. Convert them to a unit, as "
            ".dt.total_seconds() does, or drop that column."
        )
    raise ValueError(
        f"{name} holds dates, not numbers. Drop that column, or put a LagFeaturizer in "
        "front and name the column as its `time`."
    )


def refuse_sparse(values: Any, name: str) -> None:
    if issparse(values):
        raise TypeError(f"Sparse input is not supported: pass {name}.toarray().")


def refuse_empty(shape: tuple[int, ...], name: str) -> None:
    """Refuse a table without rows or columns, in the words of scikit-learn."""
    if 0 in shape:
        unit = "feature" if shape[0] else "sample"
        raise ValueError(
            f"{name} is empty: it has 0 {unit}(s) (shape={shape}) while a minimum of 1 "
            "is required."
        )


def as_array(values: Any, name: str) -> np.ndarray:
    try:
        return np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must have rows of one length: {error}") from None


def _column_as_floats(column: Any, name: str) -> Floats:
    if column.dtype.is_temporal():
        _refuse_time(name, is_duration=column.dtype == nw.Duration)
    if column.dtype in (nw.Int128, nw.UInt128):  # NumPy has no such type.
        column = column.cast(nw.Float64)
    missing = column.is_null().to_numpy()
    if not missing.any():
        return _array_as_floats(column.to_numpy(), name)
    values = np.full(len(column), np.nan)
    values[~missing] = _array_as_floats(column.drop_nulls().to_numpy(), name)
    return values


def _array_as_floats(values: Any, name: str) -> Floats:
    if np.ma.isMaskedArray(values):
        return np.where(values.mask, np.nan, _array_as_floats(values.data, name))
    array = as_array(values, name)
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: pass the real part of {name}.")
    if array.dtype.kind in "mM":
        _refuse_time(name, is_duration=array.dtype.kind == "m")
    try:
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else NotNumericError
        raise kind(
            f"{name} must hold numbers, with NaN where one is missing: {error}. "
            "Convert, encode or drop what is not numeric."
        ) from None


def _frame_as_floats(native: Any, name: str) -> Floats:
    if nw.dependencies.is_pandas_dataframe(native):
        if all(isinstance(t, np.dtype) and t.kind in "biuf" for t in native.dtypes):
            return native.to_numpy(dtype=np.float64)
        # By position, since pandas allows repeated names and narwhals does not.
        columns = [(label, column) for label, column in native.items()]
    else:
        frame = nw.from_native(native, eager_only=True)
        columns = [(column.name, column.to_native()) for column in frame.iter_columns()]
    if not columns:
        return np.empty((len(native), 0))
    stacked = [
        as_floats(column, f"Column {label!r} of {name}") for label, column in columns
    ]
    return np.array(stacked).T


def as_floats(values: Any, name: str) -> Floats:
    """Read an array, list, series or table as float64, with NaN for every null.

    A float64 array is returned as it is, without a pass over its cells.
    """
    if type(values) is np.ndarray:
        return _array_as_floats(values, name)
    if values is None:
        raise ValueError(f"{name} must be an array of numbers; got None.")
    refuse_sparse(values, name)
    values = with_plain_types(collected(values))
    if nw.dependencies.is_into_dataframe(values):
        return _frame_as_floats(values, name)
    if nw.dependencies.is_into_series(values):
        return _column_as_floats(nw.from_native(values, series_only=True), name)
    return _array_as_floats(values, name)


def refuse_infinity(values: Floats, name: str) -> None:
    """Refuse an array that holds infinity."""
    if np.isinf(values).any():
        raise ValueError(
            f"{name} contains infinity. Replace it by a finite number, or by NaN if "
            "the value is unknown."
        )


def as_vector(values: Any, name: str, *, allow_nan: bool = True) -> Floats:
    """Read one non-empty series without infinity. A single column counts as one."""
    array = as_floats(values, name)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(
            f"{name} must be one series of numbers; got shape {array.shape}. "
            "Pass a single column."
        )
    if array.size == 0:
        raise ValueError(f"{name} is empty. Pass at least one value.")
    refuse_infinity(array, name)
    if not allow_nan and np.isnan(array).any():
        raise ValueError(f"{name} contains NaN. Fill or drop the missing values.")
    return array


def as_weights(values: Any, n_rows: int, name: str = "sample_weight") -> Floats:
    """Read one finite, non-negative weight for each row. None means ones."""
    if values is None:
        return np.ones(n_rows)
    weights = as_floats(values, name)
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"{name} must have one value for each of the {n_rows} rows; got shape "
            f"{weights.shape}."
        )
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError(
            f"{name} must be finite and not negative. Give 0 to a row to leave it out."
        )
    if not weights.any():
        raise ValueError(f"{name} is all zero. Give some rows a positive weight.")
    return weights


def magnitude(values: Floats, axis: int | None = None) -> Any:
    """A power of two near the largest size, NaN aside; 1 where all are 0.

    Dividing by it is exact, and keeps squares from overflow and underflow.
    """
    largest = np.fmax(
        np.fmax.reduce(values, axis=axis, initial=0.0),
        -np.fmin.reduce(values, axis=axis, initial=0.0),
    )
    return np.where(largest > 0, np.ldexp(0.5, np.frexp(largest)[1]), 1.0)[()]
