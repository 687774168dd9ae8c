"""The kept rows of some series, as the panel and the table that a fit takes."""

from collections.abc import Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ..._features._reader import Reader
from ..._tables._output import write_rows
from ..._tables._panel import NOT_AFTER, Panel
from ..._tables._table import Table
from ..._time._steps import Stamps
from ..._utils._types import Ints
from ._waiting import KeptRows


def training_panel(kept: Sequence[KeptRows], reader: Reader) -> Panel:
    """`reader` knows just these series, and stands at their last rows."""
    schema, n_rows = reader.schema, [len(own.ages) for own in kept]
    rows = KeptRows._make(np.concatenate(own, -1) for own in zip(*kept, strict=True))
    bounds, codes = np.cumsum([0, *n_rows]), np.arange(len(kept))
    elapsed = -np.diff(rows.ages, prepend=0)
    elapsed[bounds[:-1]] = 1
    stamps, ticks = None, None
    if schema.cutoffs is not None and schema.stamp_type is not None:
        ticks = rows.ticks.ravel()
        if schema.grid is not None:
            ticks = schema.grid.advance(schema.cutoffs.repeat(n_rows), -rows.ages)
        stamps = Stamps(ticks, schema.stamp_type, bounds, schema.ids)
    table = _table(rows, codes.repeat(n_rows), ticks, reader)
    return Panel(
        Table(table),
        None,
        bounds,
        schema.ids,
        rows.values,
        rows.covariates,
        stamps,
        schema.grid,
        elapsed if elapsed.max() > 1 else None,
        codes,
        np.full(len(kept), NOT_AFTER),
        between=reader.encoder.between if reader.encoder.slices else None,
    )


def _table(rows: KeptRows, codes: Ints, ticks: Ints | None, reader: Reader) -> Any:
    """The rows in the form of the training table. A column without a role is NaN."""
    schema, encoder = reader.schema, reader.encoder
    values = np.full((schema.n_columns, len(codes)), np.nan)
    values[schema.observed], values[encoder.columns] = rows.values, rows.inputs
    columns = [c for c in range(schema.n_columns) if c not in schema.key_columns]
    table = write_rows(schema, columns, values[columns].T, codes, ticks)
    for column, term in zip(encoder.columns, encoder.column_terms, strict=True):
        if term.categories is not None:
            numbers = np.nan_to_num(values[column], nan=-1).astype(np.intp)
            table = _with_categories(table, column, term.categories, numbers)
    return table


def _with_categories(
    table: Any, column: int, categories: list[Any], numbers: Ints
) -> Any:
    """Put labels in place of a column's numbers, of which -1 stands for none."""
    if nw.dependencies.is_pandas_dataframe(table):
        import pandas as pd

        table.isetitem(column, pd.Categorical.from_codes(numbers, categories))
        return table
    labels = np.fromiter([*categories, None], object)[numbers]
    if isinstance(table, np.ndarray):
        table = table.astype(object)
        table[:, column] = labels
        return table
    frame = nw.from_native(table, eager_only=True)
    name, backend = frame.columns[column], frame.implementation
    written = nw.new_series(name, labels.tolist(), backend=backend)
    return frame.with_columns(written).to_native()
