"""Reading the rows that a forecast is asked for, and their covariates."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._features._reader import Reader
from .._tables._panel import Panel
from .._tables._schema import Schema
from .._tables._table import Table
from .._utils._fitting import warn_caller
from .._utils._segments import series_name
from .._utils._types import Floats, Mask


def _names(schema: Schema, columns: list[int]) -> str:
    return ", ".join(repr(schema.names[column]) for column in columns)


def _read_covariates(table: Table, schema: Schema, columns: list[int]) -> Floats:
    """The passthrough columns: by name, at their old codes, or alone and in order."""
    found = [schema.locate(table, column) for column in columns]
    by_position = table.labels is None or schema.labels is None
    if by_position and table.n_columns == len(columns):
        return table.numbers(list(range(len(columns))))
    absent = [column for column, at in zip(columns, found, strict=True) if at is None]
    if absent:
        raise ValueError(
            f"X lacks the future values of the passthrough column(s) "
            f"{_names(schema, absent)}. Pass them by name or, in an array, as the only "
            f"{len(columns)} column(s) or among all {schema.n_columns} seen in fit."
        )
    return table.numbers([at for at in found if at is not None])


def read_future(X: Any, reader: Reader) -> Panel:
    """The rows of X, which must follow what was seen, with their covariates."""
    table, schema, columns = Table(X), reader.schema, reader.encoder.columns
    covariates = _read_covariates(table, schema, columns)
    names = _names(schema, columns)
    try:
        panel = schema.read(table, with_values=False, time_is_optional=True)
        schema.check_follows(panel, "Pass only rows that are still to come.")
    except ValueError as error:
        if not columns:
            raise
        raise ValueError(f"The future {names} in X cannot be placed. {error}") from None
    if (panel.codes < 0).any():
        raise ValueError(
            f"X has rows{series_name(panel.ids, panel.codes.argmin())}, which the "
            "forecaster has not seen. Pass its observations to fit or update first."
        )
    return replace(panel, covariates=panel.in_panel_order(covariates))


def on_grid(panel: Panel, horizon: int) -> Floats:
    """Covariates of shape (n_series, horizon, n_columns), NaN where there is no row."""
    steps = panel.steps()
    series = np.arange(panel.n_series).repeat(panel.n_rows)
    future = np.full((panel.n_series, horizon, len(panel.covariates)), np.nan)
    within = steps < horizon
    future[series[within], steps[within]] = panel.covariates.T[within]
    return future


def read_complete(X: Any, reader: Reader, horizon: int) -> Floats:
    """The covariates of every series for the next `horizon` steps."""
    schema, columns = reader.schema, reader.encoder.columns
    future = np.full((schema.n_series, horizon, len(columns)), np.nan)
    if X is None and columns:
        raise ValueError(
            f"The forecast needs the future values of the passthrough column(s) "
            f"{_names(schema, columns)}. Pass them as X, for the next {horizon} steps."
        )
    if not columns:
        if X is not None:
            warn_caller(
                "X is ignored, as no column is in passthrough. Name the columns that "
                "are known in advance there, or pass new observations to update.",
                UserWarning,
            )
        return future
    panel = read_future(X, reader)
    future[panel.codes] = on_grid(panel, horizon)
    is_unknown = np.isnan(future)
    if is_unknown.any():
        series, step, _ = np.argwhere(is_unknown)[0]
        lacking = [columns[k] for k in np.flatnonzero(is_unknown[series, step])]
        raise ValueError(
            f"X lacks the future {_names(schema, lacking)}"
            f"{series_name(schema.ids, series)} at step {step + 1} of the horizon of "
            f"{horizon}{schema.describe_step(series, step)}: it is too short, misdated "
            "or NaN there. Pass a value for every step, from just after the last seen."
        )
    return future


def warn_of_unknown(is_unknown: Mask, reader: Reader) -> None:
    """Warn of covariates, marked along the last axis, that a forecast did without."""
    schema, columns = reader.schema, reader.encoder.columns
    lacking = [columns[k] for k in np.flatnonzero(is_unknown.any(axis=(0, 1)))]
    if lacking:
        warn_caller(
            f"The future {_names(schema, lacking)} is absent or NaN at some steps, "
            "where its training mean is used. Pass a row with a value for every step.",
            UserWarning,
        )
