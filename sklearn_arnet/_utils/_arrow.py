"""Arrow types for which pyarrow lacks kernels, turned into their plain equivalents."""

import sys
from contextlib import suppress
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

_PLAIN = {
    "string_view": "large_string",
    "binary_view": "large_binary",
    "date64[ms]": "date32",
}


def arrow_type(column: Any) -> Any:
    """The Arrow type of a pyarrow array or of a pandas column backed by one."""
    if type(column).__module__.startswith("pyarrow"):
        return getattr(column, "type", None)
    return getattr(getattr(column, "dtype", None), "pyarrow_dtype", None)


def pack_type(kind: Any) -> bytes:
    """Any Arrow type as bytes, which can be stored without pyarrow's classes."""
    import pyarrow as pa

    return bytes(pa.schema([("", kind)]).serialize())


def as_arrow(values: Any, packed: bytes | str | None) -> Any:
    """The values in a packed or named Arrow type, or None if it cannot hold them."""
    if not packed:
        return None
    import pyarrow as pa

    with suppress(ValueError, NotImplementedError):
        if isinstance(packed, str):
            kind = pa.type_for_alias(packed)
        else:
            kind = pa.ipc.read_schema(pa.py_buffer(packed)).field(0).type
        if pa.types.is_dictionary(kind):
            plain = pa.array(values).cast(_plain_type(kind.value_type))
            return pa.chunked_array([plain.dictionary_encode().cast(kind)])
        if values.dtype == object and not all(
            isinstance(first, str | bytes) for first in values[:1]
        ):
            return pa.chunked_array([pa.array(values.tolist(), kind)])
        return pa.chunked_array([pa.array(values).cast(kind)])
    return None


def _plain_type(kind: Any) -> Any:
    import pyarrow as pa

    return pa.type_for_alias(_PLAIN[str(kind)]) if str(kind) in _PLAIN else kind


def _plain_column(column: Any, *, keeps_categories: bool) -> Any:
    import pyarrow as pa

    kind = column.type
    if not pa.types.is_dictionary(kind):
        return column.cast(_plain_type(kind))
    values = _plain_type(kind.value_type)
    column = column.cast(pa.dictionary(kind.index_type, values))
    is_text = pa.types.is_string(values) or pa.types.is_large_string(values)
    return column if keeps_categories and is_text else column.cast(values)


def _is_awkward(kind: Any) -> bool:
    return kind is not None and (str(kind) in _PLAIN or hasattr(kind, "index_type"))


def _plain_series(series: Any) -> Any:
    import pandas as pd
    import pyarrow as pa

    column = _plain_column(pa.array(series), keeps_categories=False)
    values = pd.arrays.ArrowExtensionArray(column)
    return pd.Series(values, series.index, name=series.name)


def with_plain_types(X: Any) -> Any:
    """X, or a copy without views of text, 64-bit dates and dictionaries of numbers.

    A `pyarrow.RecordBatch` becomes a table.
    """
    pa: Any = sys.modules.get("pyarrow")
    if pa is None or isinstance(X, np.ndarray):
        return X
    if nw.dependencies.is_pandas_series(X):
        X = _plain_series(X) if _is_awkward(arrow_type(X)) else X
    elif nw.dependencies.is_pandas_dataframe(X):
        kinds = [getattr(dtype, "pyarrow_dtype", None) for dtype in X.dtypes]
        for number in (n for n, kind in enumerate(kinds) if _is_awkward(kind)):
            X = X.copy(deep=False)
            X.isetitem(number, _plain_series(X.iloc[:, number]).array)
    elif isinstance(X, pa.Table | pa.RecordBatch):
        columns = [_plain_column(column, keeps_categories=True) for column in X.columns]
        X = pa.table(columns, X.column_names)
    elif isinstance(X, pa.Array | pa.ChunkedArray):
        X = _plain_column(X, keeps_categories=True)
    return X
