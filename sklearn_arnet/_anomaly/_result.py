"""Writing the verdicts as a long table of the input's kind."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._features._reader import Reader
from .._tables._output import write_rows
from .._tables._panel import Panel
from .._tables._schema import Schema
from .._time._writing import numpy_stamps
from .._utils._types import Floats, Ints
from .scoring._verdicts import KIND_NAMES, Verdicts

COLUMNS = (
    "value",
    "expected",
    "lower",
    "upper",
    "score",
    "is_anomaly",
    "incident",
    "kind",
)
# Says which column of a wide table a row is about.
TARGET = "target"


def check_names(reader: Reader) -> None:
    """Refuse ids or a time whose names the result needs for its own columns."""
    taken = [*COLUMNS, TARGET] if len(reader.targets) > 1 else COLUMNS
    for key in reader.schema.key_columns:
        if (name := reader.schema.name(key)) in taken:
            raise ValueError(
                f"The column {name!r} holds the ids or the time, and the result of "
                "detect has a column of that name too. Rename it."
            )


def write_result(reader: Reader, panel: Panel | None, verdicts: Verdicts) -> Any:
    """One row for each row of the table and each target, in the table's order."""
    n_targets, schema = len(reader.targets), reader.schema
    rows = np.arange(len(verdicts.score) // n_targets)
    rows = rows if panel is None else panel.in_table_order(rows)
    order = (rows[:, None] + len(rows) * np.arange(n_targets)).ravel()
    values = np.empty(0) if panel is None else panel.values[reader.targets].ravel()
    expected, lower, upper, score, kind, incident, _ = (own[order] for own in verdicts)
    each = values[order], expected, lower, upper, score, kind > 0, incident
    columns = dict(zip(COLUMNS, [*each, KIND_NAMES[kind]], strict=True))
    if n_targets > 1:
        names = np.fromiter(reader.target_keys, object)
        if len(set(map(type, names))) == 1 and isinstance(names[0], str | int):
            names = np.array(reader.target_keys)
        columns = {TARGET: np.tile(names, len(rows)), **columns}
    keys = _keys(reader, panel, rows.repeat(n_targets))
    if schema.library == "pandas":
        return _as_pandas(reader, panel, keys, columns)
    if schema.library == "numpy":
        return _as_records(_array_keys(schema, keys) | columns)
    library: Any = schema.library
    written = {}
    if not schema.is_vector:
        written = nw.from_native(keys).drop(reader.target_names[0]).to_dict()
    for name, column in columns.items():
        if column.dtype.kind == "U":
            written[name] = nw.new_series(
                name, column.tolist(), nw.String, backend=library
            )
        else:
            written[name] = nw.new_series(name, column, backend=library)
    return nw.from_dict(written, backend=library).to_native()


def _keys(reader: Reader, panel: Panel | None, rows: Ints) -> Any:
    """The ids and the time of these rows, in the form that a forecast has them."""
    schema, codes, ticks = (
        reader.schema,
        rows,
        None if reader.schema.cutoffs is None else rows,
    )
    if panel is not None:
        codes = panel.codes.repeat(panel.n_rows)[rows]
        ticks = None if panel.stamps is None else panel.stamps.ticks[rows]
    blank: Floats = np.zeros((len(rows), 1))
    if schema.library == "numpy":
        return codes, ticks
    return write_rows(schema, reader.target_columns[:1], blank, codes, ticks)


def _as_pandas(
    reader: Reader, panel: Panel | None, keys: Any, columns: dict[str, Any]
) -> Any:
    import pandas as pd

    schema, index = reader.schema, keys.index
    if (
        panel is not None
        and panel.table.index is not None
        and schema.key_columns == list(schema.keys)
    ):
        index = panel.table.index.repeat(len(reader.targets))
    if not schema.is_vector:
        names = [schema.names[column] for column in sorted(schema.key_columns)]
        columns = {name: keys[name].array for name in names} | columns
    return pd.DataFrame(columns, index, copy=False)


def _array_keys(schema: Schema, keys: Any) -> dict[str, Any]:
    codes, ticks = keys
    found = {} if schema.ids is None else {"series": schema.ids[codes]}
    if ticks is not None and schema.stamp_type is not None:
        found["time"] = numpy_stamps(ticks, schema.stamp_type)
    return found


def _as_records(columns: dict[str, Any]) -> Any:
    types = [(name, column.dtype) for name, column in columns.items()]
    records = np.empty(len(columns["score"]), types)
    for name, column in columns.items():
        records[name] = column
    return records
