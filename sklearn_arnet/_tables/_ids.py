"""The series of a long table, and the rows that belong to each."""

import datetime as dt
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._utils._arrow import arrow_type, pack_type
from .._utils._types import Ints
from ._table import Table

_TYPE_ARGUMENTS = "time_unit", "time_zone", "precision", "scale"


def _has_numpy_type(dtype: Any) -> bool:
    if dtype in (nw.Decimal, nw.Int128, nw.UInt128, nw.Time):
        return False
    if dtype == nw.Datetime:
        return dtype.time_zone is None
    return bool(
        dtype.is_numeric() or dtype in (nw.String, nw.Boolean, nw.Date, nw.Duration)
    )


def _factorize_objects(values: list[Any]) -> tuple[Ints, Any]:
    numbers: dict[Any, int] = {}
    try:
        codes = np.array([numbers.setdefault(value, len(numbers)) for value in values])
    except TypeError:
        raise ValueError(
            f"The series_id {values[0]!r} is no single value. Give each of its parts a "
            "column of its own, and list those in series_id."
        ) from None
    return codes, np.fromiter(numbers, object, len(numbers))


def _factorize(column: Any) -> tuple[Ints, Any] | None:
    """Number the values in order of first appearance. None if there is a null."""
    if isinstance(column, nw.Series):
        if column.null_count():
            return None
        if column.dtype in (nw.Categorical, nw.Enum):
            column = column.cast(nw.String)
        if not _has_numpy_type(column.dtype):
            return _factorize_objects(column.to_list())
        if column.dtype in (nw.UInt64, nw.Datetime, nw.Duration):  # A list loses those.
            return _factorize(column.to_numpy())
        if column.implementation.is_pyarrow():
            encoded = column.to_native().combine_chunks().dictionary_encode()
            ids = encoded.dictionary.to_numpy(zero_copy_only=False)
            return encoded.indices.to_numpy(), ids
        ids = column.unique(maintain_order=True)
        codes = column.replace_strict(
            ids.to_list(), list(range(len(ids))), return_dtype=nw.Int64
        )
        return codes.to_numpy(), ids.to_numpy()
    if hasattr(arrow_type(column), "storage_type"):  # Such as a UUID.
        return None if column.isna().any() else _factorize_objects(column.tolist())
    if not isinstance(column, np.ndarray):
        codes, ids = column.factorize()
        return None if codes.min() < 0 else (codes, np.asarray(ids))
    if (column != column).any() or (column.dtype == object and None in column):
        return None
    keys = column.astype(str) if column.dtype == object else column
    _, first, codes = np.unique(keys, return_index=True, return_inverse=True)
    return first.argsort().argsort()[codes], column[np.sort(first)]


def _number_rows(table: Table, key: int) -> tuple[Ints, Any]:
    factors = _factorize(table.column(key))
    if factors is None:
        raise ValueError(
            f"The series_id column {table.name(key)!r} has missing values. Name the "
            "series of every row, or drop those rows."
        )
    return factors


def _as_objects(ids: Any) -> list[Any]:
    kind = ids.dtype.kind
    return list((ids.astype(f"{kind}8[us]") if kind in "mM" else ids).tolist())


def _combine(parts: list[tuple[Ints, Any]]) -> tuple[Ints, Any]:
    """Number the combinations of several columns' values, which become tuples."""
    codes = parts[0][0].astype(np.int64)
    for own, values in parts[1:]:
        _, first, codes = np.unique(
            codes * len(values) + own, return_index=True, return_inverse=True
        )
    rows = np.sort(first)
    columns = [_as_objects(values[own[rows]]) for own, values in parts]
    ids = np.fromiter(zip(*columns, strict=True), object, len(rows))
    return first.argsort().argsort()[codes], ids


def split_ids(ids: Any, n_keys: int) -> list[Any]:
    """The values that each of the columns of `series_id` has for these ids."""
    if n_keys == 1:
        return [ids]
    return [np.fromiter(part, object) for part in zip(*ids, strict=True)]


def sort_ids(ids: Any) -> Ints:
    """The order that sorts ids, by their text if they are of mixed types."""
    try:
        return ids.argsort(kind="stable")
    except TypeError:
        return np.argsort([repr(key) for key in ids])


def group_rows(table: Table, keys: list[int]) -> tuple[Any, Ints | None, Ints]:
    """The ids, the order that makes each one's rows adjacent, and their bounds.

    The order is None where the rows are adjacent already.
    """
    if not keys:
        return None, None, np.array([0, table.n_rows])
    parts = [_number_rows(table, key) for key in keys]
    codes, ids = parts[0] if len(parts) == 1 else _combine(parts)
    bounds = np.concatenate([[0], np.bincount(codes).cumsum()])
    if (codes[1:] >= codes[:-1]).all():
        return ids, None, bounds
    # NumPy sorts integers of 16 bits or fewer in linear time.
    order = codes.astype(np.min_scalar_type(len(ids))).argsort(kind="stable")
    return ids, order, bounds


def _in_utc(ids: Any) -> list[Any]:
    """Ids as objects. Format 2 stored those that have a time zone without it."""
    return [
        key.astimezone(dt.UTC).replace(tzinfo=None)
        if getattr(key, "tzinfo", None)
        else key
        for key in _as_objects(ids)
    ]


def match_ids(ids: Any, seen: Any) -> Ints:
    """The code of each id, which is its number among those seen, or -1."""
    if ids is None:
        return np.zeros(1, dtype=np.intp)
    # Ids that are dates may have another unit than in fit.
    as_keys: Any = np.ndarray.tolist if ids.dtype == seen.dtype else _in_utc
    codes = {key: code for code, key in enumerate(as_keys(seen))}
    return np.array([codes.get(key, -1) for key in as_keys(ids)], dtype=np.intp)


def _as_text(key: Any) -> Any:
    return tuple(map(str, key)) if isinstance(key, tuple) else str(key)


def refuse_retyped_ids(ids: Any, codes: Ints, seen: Any) -> None:
    """Refuse an id that differs from a seen one only in type, such as "7" and 7."""
    if codes.min() >= 0:
        return
    by_text = {_as_text(key): key for key in _as_objects(seen)}
    for key in _as_objects(ids[codes < 0]):
        if (text := _as_text(key)) in by_text:
            raise ValueError(
                f"X has the series_id {key!r}, where fit saw {by_text[text]!r}. "
                "Convert the column to the type that it had in fit."
            )


def describe_id_type(table: Table, key: int) -> dict[str, Any]:
    """An id column's type as built-in values, so that forecasts can have it too."""
    column, arrow = table.column(key), table.arrow_type(key)
    dtype = column.dtype
    categories = getattr(dtype, "categories", None)
    is_narwhals = isinstance(column, nw.Series)
    name = type(dtype).__name__ if is_narwhals else str(dtype)
    arguments = [key for key in _TYPE_ARGUMENTS if is_narwhals and hasattr(dtype, key)]
    return {
        "name": f"string[{dtype.storage}]" if name == "string" else name,
        "arrow": None if arrow is None else pack_type(arrow),
        "arguments": {key: getattr(dtype, key) for key in arguments},
        "categories": None if categories is None else np.array(categories).tolist(),
        "ordered": bool(getattr(dtype, "ordered", False)),
    }


def join_id_types(*types: dict[str, Any]) -> dict[str, Any]:
    """Each part of a categorical column may know only its own categories."""
    if types[0]["categories"] is None:
        return types[0]
    categories = dict.fromkeys(each for own in types for each in own["categories"])
    return types[0] | {"categories": list(categories)}
