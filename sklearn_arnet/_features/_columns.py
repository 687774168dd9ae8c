"""Which columns are lagged, by how much, and which are passed through."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from .._utils._arrays import as_floats
from .._utils._memory import check_memory
from .._utils._types import Floats, Ints
from ._record import Record
from ._table import Table, as_list


def _read_lags(lags: Any, name: str, n_columns: int = 1) -> Ints:
    """The sorted lags that a count or a sequence stands for."""
    is_count = isinstance(lags, Integral) and not isinstance(lags, bool)
    if is_count or isinstance(lags, range):
        count = int(lags) if is_count else len(lags)
        check_memory(
            8 * count * n_columns,
            f"{name}={lags!r}",
            "Use fewer lags, or list only those that matter, as in lags=[1, 2, 8760].",
        )
    given = [] if isinstance(lags, str | bytes | Mapping) else as_list(lags)
    if not given or not all(
        isinstance(lag, Integral) and not isinstance(lag, bool) for lag in given
    ):
        raise ValueError(
            f"{name} must be a positive integer, a non-empty sequence of them, or a "
            f"dict that gives either for each column; got {lags!r}."
        )
    if min(given) < 1:
        raise ValueError(
            f"{name} must be at least 1; got {min(given)}. Lag 0 is the value to be "
            "predicted and a negative lag is its future, so either would leak the "
            "target. Name columns that are known in advance in `passthrough`."
        )
    if is_count:
        return np.arange(1, int(lags) + 1)
    check_memory(4 * int(max(given)), f"A lag of {max(given):,}", "Use shorter lags.")
    return np.unique(np.array(given, dtype=np.intp))


def find_columns(
    table: Table, keys: Any, parameter: str, reserved: tuple[int | None, ...]
) -> list[int]:
    """The numbers of distinct columns, none of them the time or the series' name."""
    columns = [table.find(key, parameter) for key in as_list(keys)]
    for place, column in enumerate(columns):
        if column in reserved or column in columns[:place]:
            role = "the time or series_id" if column in reserved else "named twice"
            raise ValueError(
                f"{parameter} must name distinct columns of values; "
                f"{table.names[column]!r} is {role}. Take it out of {parameter}."
            )
    return columns


def plan_lags(
    table: Table, lags: Any, passthrough: list[int], keys: tuple[int | None, ...]
) -> dict[int, Ints]:
    """The lags of each lagged column, in the table's order."""
    if isinstance(lags, Mapping) and lags:
        columns = find_columns(table, list(lags), "lags", keys)
        named = dict(zip(columns, lags, strict=True))
        return {
            column: _read_lags(lags[named[column]], f"lags[{named[column]!r}]")
            for column in sorted(columns)
        }
    taken = {*passthrough, *keys}
    columns = [column for column in range(table.n_columns) if column not in taken]
    shared = _read_lags(lags, "lags", len(columns))
    if not columns:
        raise ValueError(
            "No column of X is left to lag: each is the time, the series_id or in "
            "passthrough. Put the target in X, and not in passthrough, where it would "
            "leak."
        )
    return dict.fromkeys(columns, shared)


def read_targets(y: Any, n_rows: int) -> Floats:
    """The columns of y as rows. There are none if y is absent or not numbers."""
    try:
        return as_floats(y, "y").T.reshape(-1, n_rows)
    except (TypeError, ValueError):
        return np.empty((0, n_rows))


def is_foreign_target(y: Any, record: Record) -> bool:
    """Whether some column of y is none of the record's, rounding and NaN aside."""
    for given in read_targets(y, record.table.n_rows):
        given = given if record.order is None else given[record.order]
        differs = np.abs(record.values - given) > 1e-6 * np.abs(given)
        if differs.any(axis=1).all():
            return True
    return False


def refuse_leak(known: Floats, names: list[Any], targets: Floats) -> None:
    """Refuse a passthrough column that is a copy of a target."""
    for column, name in zip(known, names, strict=True):
        for target in targets:
            both = ~(np.isnan(column) | np.isnan(target))
            shared = column[both]
            # Two constants agree by chance, as a flag and a count may in a short fold.
            if (shared == target[both]).all() and (shared != shared[:1]).any():
                raise ValueError(
                    f"The passthrough column {name!r} equals the target, so it would "
                    "leak the value to be predicted. Take it out of passthrough, and "
                    "it is lagged instead."
                )
