"""Making out the columns that a user's own forecaster takes and returns."""

import inspect
import warnings
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from sklearn.base import clone

from .._features._columns import find_columns, plain_roles
from .._features._reader import Reader
from .._features.covariates._covariates import column_keys
from .._tables._keys import find_time
from .._tables._named_output import quantile_names
from .._tables._table import Table
from .._time._steps import ClosedTimeError
from .._utils._fitting import warn_caller
from .._utils._types import Floats, Ints
from ._timeline import Timeline

_NAME_THE_ROLES = (
    "Give the forecaster the attributes `target`, `passthrough`, `series_id` and "
    "`time`, as far as they apply, to say which column is which."
)


def _distinct(*columns: Any) -> bool:
    text = np.column_stack([np.asarray(column).astype(str) for column in columns])
    return len(np.unique(text, axis=0)) == len(text)


def _guess_ids(table: Table, time: Any, taken: list[int]) -> Any:
    """The columns that tell apart rows with one stamp or, without stamps, any text."""
    if table.is_vector or table.labels is None:
        return None
    time_column = find_time(table, time, [])
    if len(table.levels) > 1 and time_column in (None, *table.levels):
        return None  # The index has the ids.
    others = [c for c in range(table.n_columns) if c not in (time_column, *taken)]
    text = [column for column in table.not_numeric if column in others]
    found = text
    if time_column is not None:
        stamps = table.column(time_column)
        if _distinct(stamps):
            return None
        whole = [c for c in others if np.asarray(table.column(c)).dtype.kind in "iub"]
        # A column of counts may tell the rows apart by chance, so text comes first.
        choices = [[c] for c in text] + [text] + [[c] for c in whole]
        choices += [text + whole[:n] for n in range(1, len(whole) + 1)]
        apart = (own for own in choices if _distinct(stamps, *map(table.column, own)))
        found = next(apart, text)
    names = [table.names[column] for column in found]
    return names[0] if len(names) == 1 else names or None


def takes_covariates(forecaster: Any) -> bool:
    try:
        inspect.signature(forecaster.forecast).bind(1, None)
    except TypeError:
        return False
    return True


def open_timeline(forecaster: Any, X: Any) -> Timeline:
    """Read X by the forecaster's attributes.

    If it has no `target`, every numeric column counts as a target for now.
    """
    table = Table(X)
    time, target, passthrough, series_id = (
        getattr(forecaster, name, None)
        for name in ("time", "target", "passthrough", "series_id")
    )
    covariates = find_columns(table, column_keys(passthrough), "passthrough", ())
    if series_id is None:
        named = covariates + find_columns(table, target, "target", ())
        series_id = _guess_ids(table, time, named)
    freq = getattr(forecaster, "freq", "infer")
    stated = SimpleNamespace(
        series_id=series_id,
        time=time,
        freq=freq,
        target=target,
        passthrough=passthrough,
    )
    roles = plain_roles(stated, table)
    if target is None and table.labels and not table.is_vector:
        text = table.not_numeric
        numbers = [c for c in roles.targets if c not in text] or roles.targets
        roles = roles._replace(observed=numbers, targets=numbers)
    # The covariates are handed on as they are, whatever their type.
    reader, panel = Reader.open(table, roles._replace(passthrough=[], covariates=None))
    if passthrough is None and takes_covariates(forecaster):
        taken = {*roles.keys, *roles.targets}
        covariates = [c for c in range(table.n_columns) if c not in taken]
    return Timeline(reader, panel, covariates)


def with_found_targets(
    timeline: Timeline, forecaster: Any, n_fitted: int, horizon: int
) -> Timeline:
    """Where several columns could be targets, see which a trial forecast holds.

    The others are known in advance, if the forecaster takes any.
    """
    reader, columns = timeline.reader, timeline.reader.target_columns
    if len(columns) == 1 or getattr(forecaster, "target", None) is not None:
        return timeline
    is_open = getattr(forecaster, "passthrough", None) is None
    is_open = is_open and takes_covariates(forecaster)
    offered = replace(timeline, covariates=timeline.covariates + columns * is_open)
    rows = timeline.last_rows(n_fitted)
    future = [offered.future(rows, horizon)] if offered.covariates else []
    trial = clone(forecaster, safe=False)
    with warnings.catch_warnings(action="ignore"):
        trial.fit(timeline.between(0, n_fitted))
        forecast = Table(trial.forecast(horizon, *future), "The forecast")
    labels = forecast.labels or []
    targets = [row for row, name in enumerate(reader.target_names) if name in labels]
    if not targets:
        if forecast.n_rows * forecast.n_columns < len(rows) * horizon * len(columns):
            raise ValueError(
                f"The forecaster must return {horizon} step(s) of "
                f"{reader.target_names}, or name those of them that it forecasts; got "
                f"shape {forecast.data.shape}. {_NAME_THE_ROLES}"
            )
        return timeline
    others = [column for row, column in enumerate(columns) if row not in targets]
    reader = replace(reader, targets=targets)
    return Timeline(reader, timeline.panel, timeline.covariates + others * is_open)


def _value_columns(
    table: Table, reader: Reader, n_rows: int, names: list[Any]
) -> list[int]:
    schema, targets = reader.schema, reader.target_columns
    keys = schema.key_columns
    if table.labels is None:
        written = sorted([*keys, *targets])
        if keys and (table.n_rows, table.n_columns) == (n_rows, len(written)):
            return [number for number, c in enumerate(written) if c not in keys]
    elif all(name in table.labels for name in names):
        return [table.labels.index(name) for name in names]
    elif not table.is_vector:
        names, text = [schema.name(key) for key in schema.keys], table.not_numeric
        labelled = enumerate(table.labels)
        return [c for c, label in labelled if label not in names and c not in text]
    return list(range(table.n_columns))


def _warn_of_closed_times(forecast: Table, reader: Reader) -> None:
    """Warn if a forecaster's stamps fall on times at which the table is closed."""
    if reader.schema.ids is not None:
        return
    try:
        reader.schema.read(forecast, with_values=False)
    except ClosedTimeError:
        warn_caller(
            "The forecaster returns stamps at closed times of the calendar of X, which "
            f"is {reader.describe_calendar()!r}. Its forecasts are compared in order "
            "with the open times. Give it that calendar, or use a later start so that "
            "it can learn the closures.",
            UserWarning,
        )
    except ValueError:
        return  # Its forecasts need no stamps that can be read.


def read_forecast(
    forecast: Any,
    names: list[Any] | None = None,
    *,
    reader: Reader,
    series: list[int],
    wanted: Ints,
    horizon: int,
) -> Floats:
    """The forecasts of the `wanted` series, of shape (n_wanted, horizon, n_targets).

    Its columns have these `names`, by default the targets'. Without ids, its
    rows are those of each of `series` in turn.
    """
    table, schema = Table(forecast, "The forecast"), reader.schema
    names = names or reader.target_names
    columns = _value_columns(table, reader, len(series) * horizon, names)
    values = table.numbers(columns, finite=False)
    n_targets, is_even = len(reader.targets), True
    found = [schema.locate_key(table, key) for key in schema.keys.ids]
    if found and None not in found and (table.labels or table.levels):
        panel = schema.read(table, with_values=False)
        values, series = panel.in_panel_order(values), panel.codes.tolist()
        is_even = bool(
            (panel.n_rows == horizon).all() and np.isin(wanted, series).all()
        )
    elif schema.grid is not None and schema.grid.describe_hours():
        _warn_of_closed_times(table, reader)
    if not is_even or values.size != len(series) * horizon * n_targets:
        raise ValueError(
            f"The forecaster must return {horizon} step(s) of {names} "
            f"for each series that it has seen; got shape {table.data.shape}. "
            f"{_NAME_THE_ROLES}"
        )
    position = np.empty(schema.n_series + 1, dtype=np.intp)
    position[series] = np.arange(len(series))
    return values.T.reshape(len(series), horizon, n_targets)[position[wanted]]


def read_quantile_table(
    forecast: Any, reader: Reader, quantiles: list[float], read: Any
) -> list[Floats]:
    """Apply `read` to each quantile in the result of `forecast_quantiles`."""
    if isinstance(forecast, np.ndarray | list):
        return list(map(read, np.moveaxis(np.asarray(forecast), -1, 0)))
    names = quantile_names(reader.target_names, np.array(quantiles))
    return [read(forecast, names[k :: len(quantiles)]) for k in range(len(quantiles))]
