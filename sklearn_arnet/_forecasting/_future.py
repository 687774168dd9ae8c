"""Reading the rows that a forecast is asked for, and their covariates."""

from typing import Any

import numpy as np

from .._features._ledger import Ledger
from .._features._record import Record
from .._features._series import series_name
from .._features._table import Table
from .._utils._fitting import warn_caller
from .._utils._types import Floats, Mask


def _names(ledger: Ledger, columns: list[int]) -> str:
    return ", ".join(repr(ledger.names[column]) for column in columns)


def _read_covariates(table: Table, ledger: Ledger, columns: list[int]) -> Floats:
    """The passthrough columns: by name, at their old places, or alone and in order."""
    found = [ledger.locate(table, column) for column in columns]
    by_position = table.labels is None or ledger.labels is None
    if by_position and table.n_columns == len(columns):
        return table.numbers(list(range(len(columns))))
    absent = [column for column, at in zip(columns, found, strict=True) if at is None]
    if absent:
        raise ValueError(
            f"X lacks the future values of the passthrough column(s) "
            f"{_names(ledger, absent)}. Pass them by name or, in an array, as the only "
            f"{len(columns)} column(s) or among all {ledger.n_columns} seen in fit."
        )
    return table.numbers([at for at in found if at is not None])


def read_future(X: Any, ledger: Ledger, columns: list[int]) -> tuple[Record, Floats]:
    """The rows of X, which must follow what was seen, and their covariates as rows."""
    table = Table(X)
    known = _read_covariates(table, ledger, columns)
    names = _names(ledger, columns)
    try:
        record = ledger.read(table, with_values=False, time_is_optional=True)
        ledger.check_follows(record, "Pass only rows that are still to come.")
    except ValueError as error:
        if not columns:
            raise
        raise ValueError(f"The future {names} in X cannot be placed. {error}") from None
    if (record.places < 0).any():
        raise ValueError(
            f"X has rows{series_name(record.ids, record.places.argmin())}, which the "
            "forecaster has not seen. Pass its observations to fit or update first."
        )
    return record, known if record.order is None else known[:, record.order]


def on_grid(record: Record, known: Floats, horizon: int) -> Floats:
    """Covariates of shape (n_series, horizon, n_columns), NaN where there is no row."""
    steps = record.steps()
    series = np.arange(len(record.places)).repeat(record.n_rows)
    future = np.full((len(record.places), horizon, len(known)), np.nan)
    within = steps < horizon
    future[series[within], steps[within]] = known.T[within]
    return future


def read_complete(X: Any, ledger: Ledger, columns: list[int], horizon: int) -> Floats:
    """The covariates of every series for the next `horizon` steps."""
    future = np.full((ledger.n_series, horizon, len(columns)), np.nan)
    if X is None and columns:
        raise ValueError(
            f"The forecast needs the future values of the passthrough column(s) "
            f"{_names(ledger, columns)}. Pass them as X, for the next {horizon} steps."
        )
    if not columns:
        if X is not None:
            warn_caller(
                "X is ignored, as no column is in passthrough. Name the columns that "
                "are known in advance there, or pass new observations to update.",
                UserWarning,
            )
        return future
    record, known = read_future(X, ledger, columns)
    future[record.places] = on_grid(record, known, horizon)
    is_unknown = np.isnan(future)
    if is_unknown.any():
        series, step, _ = np.argwhere(is_unknown)[0]
        lacking = [columns[k] for k in np.flatnonzero(is_unknown[series, step])]
        raise ValueError(
            f"X lacks the future {_names(ledger, lacking)}"
            f"{series_name(ledger.ids, series)} at step {step + 1} of the horizon of "
            f"{horizon}{ledger.describe_step(series, step)}: it is too short, misdated "
            "or NaN there. Pass a value for every step, from just after the last seen."
        )
    return future


def warn_of_unknown(is_unknown: Mask, ledger: Ledger, columns: list[int]) -> None:
    """Warn of covariates, marked along the last axis, that a forecast did without."""
    lacking = [columns[k] for k in np.flatnonzero(is_unknown.any(axis=(0, 1)))]
    if lacking:
        warn_caller(
            f"The future {_names(ledger, lacking)} is absent or NaN at some steps, "
            "where its training mean is used. Pass a row with a value for every step.",
            UserWarning,
        )
