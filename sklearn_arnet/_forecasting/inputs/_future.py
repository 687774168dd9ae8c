"""Reading the rows that a forecast is asked for, and their covariates."""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ..._features._reader import Reader
from ..._tables._panel import Panel
from ..._tables._schema import Schema
from ..._tables._table import Table
from ..._utils._by_series import recoded
from ..._utils._fitting import warn_caller
from ..._utils._lazy import computed
from ..._utils._segments import series_name
from ..._utils._types import Floats, Ints, Mask


class Future(NamedTuple):
    """Rows that are still to come, and the inputs of their passthrough columns."""

    panel: Panel
    inputs: Floats


class _Steps(NamedTuple):
    """The next steps of some series. `inputs` is (n_columns, n_series, horizon)."""

    codes: Ints
    inputs: Floats
    has_row: Mask
    ticks: Ints | None


def read_future(X: Any, reader: Reader, codes: Ints | None = None) -> Future:
    """The rows of X, which must follow what was seen.

    If only the series `codes` are wanted, the rows of any others are passed over.
    """
    table = Table(computed(X), may_be_index=True)
    schema, encoder = reader.schema, reader.encoder
    inputs = encoder.read_table(table, locate_columns(table, reader))
    try:
        panel = schema.read(table, with_values=False)
        inputs = panel.in_panel_order(inputs)
        if codes is not None:
            is_wanted = np.isin(panel.codes, codes).repeat(panel.n_rows)
            if is_wanted.any() and not is_wanted.all():
                panel, inputs = panel.take(is_wanted), inputs[:, is_wanted]
        schema.check_follows(panel, "Pass only rows that are still to come.")
    except ValueError as error:
        if not encoder.columns:
            raise
        names = _names(schema, encoder.columns)
        raise ValueError(f"The future {names} in X cannot be placed. {error}") from None
    if (panel.codes < 0).any():
        raise ValueError(
            f"X has rows{series_name(panel.ids, panel.codes.argmin())}, which the "
            "forecaster has not seen. Pass its observations to fit or update first, or "
            "leave out its rows if it was dropped."
        )
    return Future(panel, inputs)


def on_grid(future: Future, reader: Reader, horizon: int) -> Floats:
    """Covariates of shape (n_series, horizon, n_covariates), NaN where unknown."""
    return _encode(_place(future, future.panel.codes, reader, horizon), reader)


def read_next_steps(
    X: Any, reader: Reader, codes: Ints, horizon: int, *, allow_nan: bool
) -> Floats:
    """The covariates of these series for the next `horizon` steps."""
    schema, encoder = reader.schema, reader.encoder
    future = _read_given(X, reader, codes, horizon, allow_nan)
    steps = _place(future, codes, reader, horizon)
    if not steps.has_row.all():
        steps = steps._replace(ticks=None)
    covariates = _encode(steps, reader)
    # An imputer may fill a value that is NaN, but not a row that is not there.
    is_unknown = np.isnan(steps.inputs) & ~steps.has_row
    for own, features in zip(is_unknown, encoder.slices, strict=False):
        own |= np.isnan(covariates[..., features]).any(axis=2)
    if is_unknown.any() and not allow_nan:
        series, step = np.argwhere(is_unknown.any(axis=0))[0]
        lacking = compress(encoder.columns, is_unknown[:, series, step])
        code, remedy = codes[series], ""
        if len(codes) > 1:
            remedy = (
                " If that series has ended, name the others as `series`, or forget it "
                f"with drop_series({schema.ids[[code]].tolist()})."
            )
        raise ValueError(
            f"X lacks the future {_names(schema, lacking)}"
            f"{series_name(schema.ids, code)} at step {step + 1} of the horizon of "
            f"{horizon}{schema.describe_step(code, step)}: it is too short, misdated "
            "or NaN there. Pass a value for every step, from just after the last seen."
            f"{remedy}"
        )
    return covariates


def warn_of_unknown(is_unknown: Mask, reader: Reader) -> None:
    """Warn of covariates, marked along the last axis, that a forecast did without."""
    lacking = reader.encoder.lacking(is_unknown)
    if lacking:
        warn_caller(
            f"The future {_names(reader.schema, lacking)} is absent or NaN at some "
            "steps, where its training mean is used. Pass a row with a value for every "
            "step.",
            UserWarning,
        )


def _names(schema: Schema, columns: Any) -> str:
    return ", ".join(repr(schema.names[column]) for column in columns)


def locate_columns(table: Table, reader: Reader) -> list[int | None]:
    """Find the passthrough columns in X: by name, by position in fit, or in order.

    One that is constant within each series may be left out, and is then None.
    """
    schema, columns = reader.schema, reader.encoder.columns
    varying = list(compress(columns, ~reader.encoder.is_constant))
    by_position = table.labels is None or schema.labels is None
    if by_position and table.n_columns == len(columns):
        return list(range(len(columns)))
    if by_position and table.n_columns == len(varying):
        return [varying.index(c) if c in varying else None for c in columns]
    found = [schema.locate(table, column) for column in columns]
    absent = [column for column, at in zip(columns, found, strict=True) if at is None]
    needed = [column for column in absent if by_position or column in varying]
    if needed:
        raise ValueError(
            f"X lacks the future values of the passthrough column(s) "
            f"{_names(schema, needed)}. Pass them by name or, in an array, as the only "
            f"{len(columns)} column(s) or among all {schema.n_columns} seen in fit."
        )
    return found


def _read_given(
    X: Any, reader: Reader, codes: Ints, horizon: int, is_lenient: bool
) -> Future | None:
    """The rows that the user passed to a forecast, if it has any use for them."""
    schema, encoder = reader.schema, reader.encoder
    if X is None:
        varying = list(compress(encoder.columns, ~encoder.is_constant))
        if varying:
            raise ValueError(
                f"The forecast needs the future values of the passthrough column(s) "
                f"{_names(schema, varying)}. Pass them as X, for the next {horizon} "
                "steps."
            )
        return None
    if not encoder.slices:
        warn_caller(
            "X is ignored, as no column is in passthrough. Name the columns that are "
            "known in advance there, or pass new observations to update.",
            UserWarning,
        )
        return None
    # Where all series are wanted, an unknown id is most likely a mistake.
    is_some = is_lenient or len(codes) < schema.n_series
    future = read_future(X, reader, codes if is_some else None)
    _refuse_past_rows(future, reader, horizon)
    _warn_of_unused(future.panel, reader)
    return future


def _refuse_past_rows(future: Future, reader: Reader, horizon: int) -> None:
    """Refuse unstamped rows whose values show that they were already seen."""
    panel, schema, seen = future.panel, reader.schema, reader.encoder.seen
    if seen is None or (panel.stamps is not None and schema.stamp_type is not None):
        return
    includes_past = seen.includes_past(future.inputs, panel, horizon)
    if includes_past.any():
        raise ValueError(
            f"The rows{series_name(panel.ids, includes_past.argmax())} in X begin with "
            f"values of {_names(schema, reader.encoder.columns)} that were already "
            f"seen, and no time stamps place them. Pass only the {horizon} rows that "
            "are still to come."
        )


def _has_numbers(table: Table, column: int) -> bool:
    try:
        return not np.isnan(table.numbers([column])).all()
    except (TypeError, ValueError):  # A placeholder, which nothing else reads.
        return False


def _warn_of_unused(panel: Panel, reader: Reader) -> None:
    """Warn of values in X that the user most likely expects the forecast to use."""
    table, schema, encoder = panel.table, reader.schema, reader.encoder
    used = locate_columns(table, reader)
    given = [
        column
        for column in schema.observed
        if (at := schema.locate(table, column)) is not None
        and at not in used
        and _has_numbers(table, at)
    ]
    # Rows that hold all the targets are a test set, whose targets nobody means to pass.
    if set(reader.target_columns) <= set(given):
        given = [column for column in given if column not in reader.target_columns]
    names = [schema.names[column] for column in given]
    # An unknown column may be a misspelt covariate, or one that the user forgot to name
    # in passthrough.
    is_as_in_fit = table.labels is None and table.n_columns == schema.n_columns
    if (table.labels and None in used) or not (encoder.columns or is_as_in_fit):
        known = [*schema.keys, *schema.observed, *encoder.columns]
        expected = [schema.name(column) for column in known]
        keys = schema.keys_of(table, time_is_optional=True)
        names += [
            label
            for column, label in enumerate(table.names)
            if label not in expected and column not in keys
        ]
    if names:
        warn_caller(
            f"The future values of {', '.join(map(repr, names))} in X are ignored, as "
            "only the columns in passthrough are known in advance. Name them there and "
            "fit again, or leave them out of X.",
            UserWarning,
        )


def _place(future: Future | None, codes: Ints, reader: Reader, horizon: int) -> _Steps:
    """Put each row at its step. Rows of other series than `codes` are left out."""
    encoder, schema = reader.encoder, reader.schema
    inputs = np.full((len(encoder.columns), len(codes), horizon), np.nan)
    has_row, ticks = np.zeros(inputs.shape[1:], dtype=bool), None
    if future is not None:
        panel, steps = future.panel, future.panel.steps()
        series = recoded(panel.codes, codes).repeat(panel.n_rows)
        within = (steps < horizon) & (series >= 0)
        cells = series[within], steps[within]
        inputs[:, *cells], has_row[cells] = future.inputs[:, within], True
        if panel.stamps is not None and schema.cutoffs is not None:
            ticks = schema.cutoffs[codes, None].repeat(horizon, axis=1)
            ticks[cells] = panel.stamps.ticks[within]
    if encoder.seen is not None:
        inputs = encoder.seen.with_constants(inputs, codes)
    return _Steps(codes, inputs, has_row, ticks)


def _encode(steps: _Steps, reader: Reader) -> Floats:
    encoder, (n_series, horizon) = reader.encoder, steps.has_row.shape
    moments = None
    if encoder.clock is not None:
        moments = encoder.clock.after_cutoffs(
            steps.codes.repeat(horizon),
            np.tile(np.arange(horizon), n_series),
            reader.schema,
            None if steps.ticks is None else steps.ticks.ravel(),
        )
    inputs = steps.inputs.reshape(len(steps.inputs), n_series * horizon)
    covariates = encoder.evaluate(inputs, moments)
    return covariates.T.reshape(n_series, horizon, len(covariates))
