"""Writing results as the kind of object that the training data came in."""

from contextlib import suppress
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._time._writing import numpy_stamps, pandas_stamps
from .._time._zones import plain_name
from .._utils._arrow import as_arrow, with_plain_types
from .._utils._types import Floats, Ints
from ._ids import split_ids
from ._schema import Schema


def _future_ticks(schema: Schema, horizon: int) -> Ints | None:
    if schema.grid is None or schema.cutoffs is None:
        return None
    steps = np.arange(1, horizon + 1)
    return schema.grid.advance(schema.cutoffs[:, None], steps).ravel()


def _pandas_ids(ids: Any, id_type: dict[str, Any]) -> Any:
    import pandas as pd

    if (arrow := as_arrow(ids, id_type.get("arrow"))) is not None:
        # pandas can hardly use a view of text, so that comes back as plain text.
        return pd.arrays.ArrowExtensionArray(with_plain_types(arrow))
    if id_type["categories"] is not None:
        categories = dict.fromkeys([*id_type["categories"], *pd.unique(ids)])
        return pd.Categorical(ids, list(categories), id_type["ordered"])
    with suppress(TypeError, NotImplementedError):
        return pd.Series(ids, dtype=id_type["name"]).array
    return ids


def _count_rows(schema: Schema, n_rows: int) -> Any:
    """A pandas index of integers, which for one series go on from those seen."""
    import pandas as pd

    # A count of steps does not take the name of an index that held something else.
    name = schema.level_names[0] if schema.is_labelled else None
    if schema.keys.ids:
        return pd.RangeIndex(n_rows, name=name)
    _, last, step = schema.row_labels.tolist()
    return pd.RangeIndex(last + step, last + step * (n_rows + 1), step, name=name)


def _as_pandas(schema: Schema, columns: dict[int, Any], ticks: Ints | None) -> Any:
    import pandas as pd

    for key, id_type in zip(schema.keys.ids, schema.id_types, strict=True):
        columns[key] = _pandas_ids(columns[key], id_type)
    if ticks is not None and schema.stamp_type and schema.keys.time is not None:
        columns[schema.keys.time] = pandas_stamps(ticks, schema.stamp_type)
    n_rows = len(next(iter(columns.values())))
    levels = [
        pd.Index(columns.pop(key), name=schema.name(key), tupleize_cols=False)
        for key in sorted(columns)
        if key >= schema.n_columns
    ]
    if levels:
        index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
    else:
        index = _count_rows(schema, n_rows)
    names = schema.labels or [None]
    if schema.is_vector:
        return pd.Series(columns[0], index, name=names[0])
    table = pd.DataFrame({names[number]: own for number, own in columns.items()})
    return table.set_axis(index)


def _narwhals_ids(ids: Any, id_type: dict[str, Any]) -> Any:
    if id_type["categories"] is not None:
        categories = dict.fromkeys([*id_type["categories"], *ids.unique().to_list()])
        return ids.cast(nw.Enum(list(categories)))
    name, arguments = id_type["name"], id_type.get("arguments", {})
    if arguments or name.startswith(("Int", "UInt", "Float", "Categorical")):
        return ids.cast(getattr(nw, name)(**arguments))
    return ids


def _as_narwhals(schema: Schema, columns: dict[int, Any], ticks: Ints | None) -> Any:
    names = schema.labels or [""]
    library: Any = schema.library
    zone = None
    if ticks is not None and schema.stamp_type and schema.time_column is not None:
        stamps = schema.stamp_type
        columns[schema.time_column], zone = numpy_stamps(ticks, stamps), stamps.zone
    id_types = dict(zip(schema.keys.ids, schema.id_types, strict=True))
    arrow_types = {key: id_type.get("arrow") for key, id_type in id_types.items()}
    if schema.time_column is not None:
        arrow_types[schema.time_column] = schema.time_arrow_type
    written = {}
    for number, own in columns.items():
        if (arrow := as_arrow(own, arrow_types.get(number))) is not None:
            written[names[number]] = arrow
            continue
        own = own.tolist() if own.dtype == object else own
        if getattr(own, "dtype", None) == "M8[s]" and library == "polars":
            own = own.astype("M8[ms]")  # The coarsest unit that polars has.
        wide = {"Int128": nw.Int128, "UInt128": nw.UInt128, "UInt64": nw.UInt64}
        dtype = wide.get(id_types.get(number, {}).get("name", ""))
        series = nw.new_series(names[number], own, dtype, backend=library)
        if number in id_types:
            series = _narwhals_ids(series, id_types[number])
        if number == schema.time_column and zone:
            series = series.dt.replace_time_zone("UTC").dt.convert_time_zone(
                plain_name(zone)
            )
        written[names[number]] = series.to_native()
    if schema.is_vector:
        return written[names[0]]
    return nw.from_dict(written, backend=library).to_native()


def _as_numpy(schema: Schema, columns: dict[int, Any], ticks: Ints | None) -> Any:
    if ticks is not None and schema.stamp_type and schema.time_column is not None:
        columns[schema.time_column] = numpy_stamps(ticks, schema.stamp_type)
    if schema.is_vector:
        return columns[0]
    parts = list(columns.values())
    if any(part.dtype.kind not in "biuf" for part in parts):
        parts = [part.astype(object) for part in parts]
    return np.column_stack(parts)


def write_future(schema: Schema, columns: list[int], values: Floats) -> Any:
    """The next steps of every series, with their stamps and ids, one series at a time.

    `values` has shape (n_series, horizon, len(columns)). Its columns keep their order,
    and the time and the ids keep their positions among them.
    """
    horizon = values.shape[1]
    codes = np.arange(schema.n_series).repeat(horizon)
    rows = values.reshape(-1, len(columns))
    return write_rows(schema, columns, rows, codes, _future_ticks(schema, horizon))


def write_rows(
    schema: Schema, columns: list[int], values: Floats, codes: Ints, ticks: Ints | None
) -> Any:
    """Values of shape (n_rows, len(columns)), with each row's series and time."""
    keys: dict[int, Any] = {}
    if schema.keys.ids:
        parts = split_ids(schema.ids, len(schema.keys.ids))
        keys = {k: part[codes] for k, part in zip(schema.keys.ids, parts, strict=True)}
    if ticks is not None and schema.keys.time is not None:
        keys[schema.keys.time] = ticks
    own = iter(zip(columns, values.T.copy(), strict=True))
    written = dict(
        (number, keys[number]) if number in keys else next(own)
        for number in sorted({*columns, *keys})
    )
    write = {"numpy": _as_numpy, "pandas": _as_pandas}.get(schema.library, _as_narwhals)
    return write(schema, written, ticks)


def _with_level(index: Any, level: int, values: Any) -> Any:
    if index.nlevels == 1:
        return values.rename(index.names[0])
    levels = index.to_frame(index=False, name=range(index.nlevels))
    levels[level] = values
    return index.from_frame(levels, names=index.names)


def restamp(schema: Schema, rows: Any, ticks: Ints) -> Any:
    """Rows of the training table's kind, with these time stamps in place of theirs."""
    assert schema.stamp_type is not None
    assert schema.keys.time is not None
    column = schema.time_column
    if schema.library == "pandas":
        stamps = pandas_stamps(ticks, schema.stamp_type)
        if column is None:
            level = schema.keys.time - schema.n_columns
            return rows.set_axis(_with_level(rows.index, level, stamps))
        rows = rows.copy()
        rows[schema.names[column]] = stamps
        return rows
    assert column is not None
    if schema.library == "numpy":
        rows[:, column] = numpy_stamps(ticks, schema.stamp_type)
        return rows
    written = nw.from_native(_as_narwhals(schema, {column: ticks}, ticks))
    return nw.from_native(rows).with_columns(written[:, 0]).to_native()
