"""From the user's table to its one-step forecasts, for any model."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._features._holes import fill_holes
from ..._features._reader import Reader
from ..._tables._output import write_rows
from ..._tables._panel import Panel
from ..._tables._schema import Schema
from ..._tables._table import Table
from ..._utils._lazy import computed
from ..._utils._segments import list_series
from ..._utils._types import Floats, Ints
from .._predictor import Predictor, transformed
from ._rows import GivenRows


def predict_in_sample(reader: Reader, predictor: Predictor, X: Any) -> Any:
    """The forecasts with their ids and time, in the order of the rows of X."""
    table = Table(computed(X))
    panel = reader.read(table)
    if (panel.codes < 0).any():
        reader, predictor = _with_new_series(reader, predictor, panel)
        panel = reader.read(table)
    values = panel.in_table_order(one_step_forecasts(reader, predictor, panel))
    schema, ticks = reader.schema, _ticks(reader.schema, panel)
    written = write_rows(
        schema,
        reader.target_columns,
        values,
        panel.in_table_order(panel.codes.repeat(panel.n_rows)),
        None if ticks is None else panel.in_table_order(ticks),
    )
    return written.set_axis(table.index) if _keeps_index(schema, table) else written


def one_step_forecasts(reader: Reader, predictor: Predictor, panel: Panel) -> Floats:
    """Those of a panel that `reader` has read, of shape (n_rows, n_targets)."""
    if predictor.transform:
        predictor.transform.check(panel)
    alone = replace(panel, gaps=np.zeros_like(panel.gaps))
    rows = GivenRows(transformed(alone, predictor.transform), panel, reader.schema)
    codes = panel.codes.repeat(panel.n_rows)
    if reader.encoder.clock is not None:
        rows.warn_if_unplaced()
    forecasts = predictor.model.one_step(rows)
    if len(naive := np.flatnonzero(np.isin(codes, predictor.model.unfitted))):
        last = fill_holes(rows.panel.values[reader.targets], np.nan)
        forecasts[naive] = last[:, naive - 1].T
    forecasts[rows.ages(reader.targets) <= 0] = np.nan
    return predictor.restore(forecasts.T, codes).T


def _with_new_series(
    reader: Reader, predictor: Predictor, panel: Panel
) -> tuple[Reader, Predictor]:
    """Take in the series that are new, from which a pooled model learns their scale."""
    is_new = panel.codes < 0
    if not predictor.model.is_pooled or predictor.model.learns_online:
        raise ValueError(
            f"X has the series {list_series(panel.ids, np.flatnonzero(is_new))}, which "
            "the forecaster has not seen. Leave them out, or pass them to fit or "
            "update first."
        )
    later, new = reader.read_next(Table(panel.select(is_new.repeat(panel.n_rows))))
    return later, predictor.update(new, later, reader.schema.n_series)


def _ticks(schema: Schema, panel: Panel) -> Ints | None:
    """The rows' stamps. Rows that have none get those at which they were placed."""
    if schema.cutoffs is None:
        return None
    if panel.stamps is not None:
        return panel.stamps.ticks
    if schema.grid is None or schema.starts is None:
        return None
    is_again, codes = panel.overlaps, panel.codes
    anchors = np.where(is_again, schema.starts[codes], schema.cutoffs[codes])
    steps = panel.steps() + (~is_again).repeat(panel.n_rows)
    return schema.grid.advance(anchors.repeat(panel.n_rows), steps)


def _keeps_index(schema: Schema, table: Table) -> bool:
    """Whether the result can have the table's own index, and so align with it."""
    if schema.library != "pandas" or table.library != "pandas":
        return False
    keys = schema.keys_of(table, time_is_optional=False)
    pairs = zip(
        (*keys.ids, keys.time), (*schema.keys.ids, schema.keys.time), strict=True
    )
    return all(
        fitted is None or (given in table.levels) == (fitted >= schema.n_columns)
        for given, fitted in pairs
    )
