"""Reading the argument `series`, which names some series of a long table."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..._tables._ids import match_ids
from ..._tables._schema import Schema
from ..._tables._table import as_list
from ..._utils._segments import list_series
from ..._utils._types import Ints

# Enough ids for a message to show their form.
_N_SHOWN = 3


def choose_series(series: Any, schema: Schema) -> Ints:
    """The codes of the series to forecast, which None makes all of them."""
    if series is None:
        return np.arange(schema.n_series)
    codes = find_series(series, schema)
    if not 0 < len(codes) == len(np.unique(codes)):
        raise ValueError(
            "series must name at least one series, and none twice, or be None for all; "
            f"got {series!r}."
        )
    return codes


def find_series(series: Any, schema: Schema) -> Ints:
    """The codes of a list of ids, or of a single one."""
    known = schema.ids
    if known is None:
        raise ValueError(
            "series names the ids of a long table, but the training data had none; got "
            f"{series!r}. Fit with `series_id`, or choose a wide table's columns with "
            "`target`."
        )
    ids = _as_ids(series, len(schema.keys.ids))
    if known.dtype.kind in "mM":
        with suppress(TypeError, ValueError):
            ids = ids.astype(f"{known.dtype.kind}8[us]")
    try:
        codes = match_ids(ids, known)
    except TypeError:  # What cannot be hashed is no id.
        codes = np.full(len(ids), -1)
    if (codes < 0).any():
        raise ValueError(
            f"series names {list_series(ids, np.flatnonzero(codes < 0))}, which the "
            "forecaster has not seen or has dropped. Pass a list of ids from series_, "
            f"such as {known[:_N_SHOWN].tolist()}."
        )
    return codes


def _as_ids(series: Any, n_keys: int) -> Any:
    is_one = series is None or (
        n_keys > 1
        and isinstance(series, tuple)
        and not any(isinstance(part, tuple | list) for part in series)
    )
    listed = [series] if is_one else as_list(series)
    # An Arrow array yields scalars of its own.
    plain = (key.as_py() if hasattr(key, "as_py") else key for key in listed)
    if n_keys > 1:
        plain = (tuple(key) if isinstance(key, list) else key for key in plain)
    return np.fromiter(plain, object, len(listed))


def series_left(series: Any, schema: Schema) -> Ints:
    """The codes of the series that remain once these are dropped."""
    dropped = find_series(series, schema)
    kept = np.setdiff1d(np.arange(schema.n_series), dropped)
    if not len(kept):
        raise ValueError(
            f"drop_series must leave a series, but it names all {schema.n_series:,}"
            ". Pass the new series to update first, or call fit to start again."
        )
    return kept
