"""The table of the future that a user's own object is given."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._features._reader import Reader
from .._forecasting.inputs._future import locate_columns, read_future
from .._tables._output import write_future
from .._tables._panel import Panel
from .._utils._types import Ints


def rows_of_series(X: Any, reader: Reader, wanted: Ints) -> Any:
    """X without the rows of other series, which this reader may not know."""
    return read_future(X, reader, wanted).panel.table.data


def next_steps_table(X: Any, reader: Reader, wanted: Ints, horizon: int) -> Any:
    """X in the form of the validation: all steps of all series, without the target.

    The user's own X may be shuffled or too long. That of `predict` may also hold the
    target, and lack steps or series.
    """
    schema, panel = reader.schema, read_future(X, reader, wanted).panel
    table, rows = panel.table, _nearest_rows(panel, schema.n_series, horizon)
    places = zip(reader.encoder.columns, locate_columns(table, reader), strict=True)
    found = {column: at for column, at in places if at is not None}
    columns = sorted(found)
    if schema.labels is None and schema.key_columns:
        # An array's columns are known by their positions, so all must be there.
        columns = [c for c in range(schema.n_columns) if c not in schema.key_columns]
    values = np.full((len(rows), len(columns)), np.nan)
    keeps_types = schema.labels and table.labels and table.library == schema.library
    if not keeps_types or table.is_vector:
        for column, at in found.items():
            own = np.asarray(table.column(at))[rows]
            values = values if own.dtype.kind in "biuf" else values.astype(object)
            values[:, columns.index(column)] = own
    made = write_future(schema, columns, values.reshape(schema.n_series, horizon, -1))
    if not keeps_types or table.is_vector or not found:
        return made
    given = nw.from_native(table.take(rows, list(found.values())), eager_only=True)
    return nw.from_native(made).with_columns(*given.iter_columns()).to_native()


def _nearest_rows(panel: Panel, n_series: int, horizon: int) -> Ints:
    """The table's row for each step, or else the one before it.

    A series with no row borrows one. Its forecast is not used.
    """
    own = panel.rows_at(np.arange(panel.n_series)[:, None], np.arange(horizon) + 1) - 1
    rows = np.zeros((n_series, horizon), dtype=np.intp)
    rows[panel.codes] = own.clip(panel.bounds[:-1, None], panel.bounds[1:, None] - 1)
    return (rows if panel.order is None else panel.order[rows]).ravel()
