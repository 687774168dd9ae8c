"""The series of a long table, and the rows that belong to each."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._utils._types import Ints


def _factorize(column: Any) -> tuple[Ints, Any] | None:
    """Number the values in order of first appearance. None if there is a null."""
    if isinstance(column, nw.Series):
        if column.null_count():
            return None
        if column.dtype in (nw.Categorical, nw.Enum):
            column = column.cast(nw.String)
        ids = column.unique(maintain_order=True)
        codes = column.replace_strict(
            ids.to_list(), list(range(len(ids))), return_dtype=nw.Int64
        )
        return codes.to_numpy(), ids.to_numpy()
    if not isinstance(column, np.ndarray):
        codes, ids = column.factorize()
        return None if codes.min() < 0 else (codes, np.asarray(ids))
    if (column != column).any() or (column.dtype == object and None in column):
        return None
    keys = column.astype(str) if column.dtype == object else column
    _, first, codes = np.unique(keys, return_index=True, return_inverse=True)
    return first.argsort().argsort()[codes], column[np.sort(first)]


def group_rows(column: Any, name: Any) -> tuple[Any, Ints | None, Ints]:
    """The ids, the order that makes each one's rows adjacent, and their bounds.

    The order is None where the rows are adjacent already.
    """
    factors = _factorize(column)
    if factors is None:
        raise ValueError(
            f"The series_id column {name!r} has missing values. Name the series of "
            "every row, or drop those rows."
        )
    codes, ids = factors
    bounds = np.concatenate([[0], np.bincount(codes).cumsum()])
    if (codes[1:] >= codes[:-1]).all():
        return ids, None, bounds
    # NumPy sorts integers of 16 bits or fewer in linear time.
    order = codes.astype(np.min_scalar_type(len(ids))).argsort(kind="stable")
    return ids, order, bounds


def match_ids(ids: Any, seen: Any) -> Ints:
    """The code of each id, which is its number among those seen, or -1."""
    if ids is None:
        return np.zeros(1, dtype=np.intp)
    codes = {key: code for code, key in enumerate(seen.tolist())}
    return np.array([codes.get(key, -1) for key in ids.tolist()], dtype=np.intp)


def refuse_retyped_ids(ids: Any, codes: Ints, seen: Any) -> None:
    """Refuse ids that are new only by their type, as "7" is beside 7."""
    if codes.min() >= 0:
        return
    by_text = {str(key): key for key in seen.tolist()}
    for key in ids[codes < 0].tolist():
        if str(key) in by_text:
            raise ValueError(
                f"X has the series_id {key!r}, where fit saw {by_text[str(key)]!r}. "
                "Convert the column to the type that it had in fit."
            )


def describe_id_type(column: Any) -> dict[str, Any]:
    """The type of an id column, in built-in values, to write ids back in kind."""
    dtype = column.dtype
    categories = getattr(dtype, "categories", None)
    is_narwhals = isinstance(column, nw.Series)
    return {
        "name": type(dtype).__name__ if is_narwhals else str(dtype),
        "categories": None if categories is None else np.array(categories).tolist(),
        "ordered": bool(getattr(dtype, "ordered", False)),
    }
