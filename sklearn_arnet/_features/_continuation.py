"""Writing the steps that follow a record, as the kind of object that it came in."""

from contextlib import suppress
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._utils._types import Floats, Ints
from ._grid import Grid
from ._ledger import Ledger
from ._stamps import StampType


def _future_ticks(ledger: Ledger, horizon: int) -> Ints | None:
    if ledger.grid is None or ledger.last_ticks is None:
        return None
    steps = np.arange(1, horizon + 1)
    return Grid(**ledger.grid).advance(ledger.last_ticks[:, None], steps).ravel()


def _numpy_stamps(ticks: Ints, stamps: StampType) -> Any:
    if not stamps.is_dated:
        return ticks
    moments = ticks.view(stamps.tick)
    own = moments.astype("M8[D]" if stamps.kind == "date" else f"M8[{stamps.unit}]")
    return own if (own == moments).all() else moments


def _pandas_stamps(ticks: Ints, stamps: StampType) -> Any:
    import pandas as pd

    if stamps.kind == "period":
        return pd.PeriodIndex.from_ordinals(ticks, freq=stamps.freq)
    if stamps.kind == "integer":
        return pd.Index(ticks)
    index = pd.DatetimeIndex(_numpy_stamps(ticks, stamps))
    if stamps.zone:
        index = index.tz_localize("UTC").tz_convert(stamps.zone)
    # Several series, or a step that pandas spells otherwise, leave it without one.
    with suppress(ValueError):
        index = pd.DatetimeIndex(index, freq=stamps.freq or "infer")
    return index


def stamps_as_array(ticks: Ints, stamps: StampType, library: str) -> Any:
    """Stamps in an array: pandas' own for pandas, else NumPy's, which are in UTC."""
    write = _pandas_stamps if library == "pandas" else _numpy_stamps
    return np.asarray(write(ticks, stamps))


def _pandas_ids(ids: Any, id_type: dict[str, Any]) -> Any:
    import pandas as pd

    if id_type["categories"] is not None:
        categories = dict.fromkeys([*id_type["categories"], *pd.unique(ids)])
        return pd.Categorical(ids, list(categories), id_type["ordered"])
    with suppress(TypeError, NotImplementedError):
        return pd.Series(ids, dtype=id_type["name"]).array
    return ids


def _as_pandas(ledger: Ledger, columns: dict[int, Any], ticks: Ints | None) -> Any:
    import pandas as pd

    n_rows = len(next(iter(columns.values())))
    _, last, step = ledger.row_labels.tolist()
    index = pd.RangeIndex(last + step, last + step * (n_rows + 1), step)
    if ledger.id_column is not None and ledger.id_type is not None:
        index = pd.RangeIndex(n_rows)
        columns[ledger.id_column] = _pandas_ids(
            columns[ledger.id_column], ledger.id_type
        )
    if ticks is not None and ledger.stamp_type is not None:
        stamps = _pandas_stamps(ticks, StampType(**ledger.stamp_type))
        if ledger.time_column is None:
            index = stamps
        else:
            columns[ledger.time_column] = stamps
    # A count of steps does not take the name of an index that held something else.
    if ledger.is_labelled or (ticks is not None and ledger.time_column is None):
        index = index.rename(ledger.index_name)
    names = ledger.labels or [None]
    if ledger.is_vector:
        return pd.Series(columns[0], index, name=names[0])
    table = pd.DataFrame({names[number]: own for number, own in columns.items()})
    return table.set_axis(index)


def _narwhals_ids(ids: Any, id_type: dict[str, Any]) -> Any:
    if id_type["categories"] is not None:
        categories = dict.fromkeys([*id_type["categories"], *ids.unique().to_list()])
        return ids.cast(nw.Enum(list(categories)))
    is_plain = "Int" in id_type["name"] or id_type["name"] == "Categorical"
    return ids.cast(getattr(nw, id_type["name"])) if is_plain else ids


def _as_narwhals(ledger: Ledger, columns: dict[int, Any], ticks: Ints | None) -> Any:
    names = ledger.labels or [""]
    library: Any = ledger.library
    zone = None
    if ticks is not None and ledger.stamp_type and ledger.time_column is not None:
        stamps = StampType(**ledger.stamp_type)
        columns[ledger.time_column], zone = _numpy_stamps(ticks, stamps), stamps.zone
    written = {}
    for number, own in columns.items():
        own = own.tolist() if own.dtype == object else own
        if getattr(own, "dtype", None) == "M8[s]" and library == "polars":
            own = own.astype("M8[ms]")  # The coarsest unit that polars has.
        series = nw.new_series(names[number], own, backend=library)
        if number == ledger.id_column and ledger.id_type is not None:
            series = _narwhals_ids(series, ledger.id_type)
        if number == ledger.time_column and zone:
            series = series.dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
        written[names[number]] = series.to_native()
    if ledger.is_vector:
        return written[names[0]]
    return nw.from_dict(written, backend=library).to_native()


def _as_numpy(ledger: Ledger, columns: dict[int, Any], ticks: Ints | None) -> Any:
    if ticks is not None and ledger.stamp_type and ledger.time_column is not None:
        columns[ledger.time_column] = _numpy_stamps(
            ticks, StampType(**ledger.stamp_type)
        )
    if ledger.is_vector:
        return columns[0]
    parts = list(columns.values())
    if any(part.dtype.kind not in "biuf" for part in parts):
        parts = [part.astype(object) for part in parts]
    return np.column_stack(parts)


def continue_record(ledger: Ledger, columns: list[int], values: Floats) -> Any:
    """The next steps of every series, with their stamps and ids, one series at a time.

    `values` has shape (n_series, horizon, len(columns)). Its columns keep their order,
    and the time and the ids keep their places among them.
    """
    horizon = values.shape[1]
    ticks = _future_ticks(ledger, horizon)
    written: dict[int, Any] = {}
    time_column = None if ticks is None else ledger.time_column
    keys = {ledger.id_column, time_column}
    own = iter(zip(columns, values.reshape(-1, len(columns)).T.copy(), strict=True))
    for number in sorted({*columns, *(key for key in keys if key is not None)}):
        if number == ledger.id_column:
            written[number] = ledger.ids.repeat(horizon)
        elif number == time_column:
            written[number] = ticks
        else:
            written.update([next(own)])
    write = {"numpy": _as_numpy, "pandas": _as_pandas}.get(ledger.library, _as_narwhals)
    return write(ledger, written, ticks)
