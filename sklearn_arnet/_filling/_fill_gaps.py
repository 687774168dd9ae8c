"""The public function: from a table with holes to one without."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._features._columns import plan_lags
from .._tables._keys import Keys, find_keys
from .._tables._panel import Panel
from .._tables._schema import Schema
from .._tables._table import Table
from .._utils._fitting import warn_caller
from .._utils._parameters import as_generator, check_flag
from .._utils._segments import series_name
from .._utils._types import Floats, Ints
from .._utils._words import abridged
from .._utils.runtime._threads import one_blas_pool
from ._rows import StepRows
from ._series import fill_series

# A series needs one observed value in this many steps.
_MOST_STEPS_PER_VALUE = 8


def fill_gaps(
    X: Any,
    lags: Any = "auto",
    *,
    series_id: Any = None,
    time: Any = None,
    freq: Any = "infer",
    return_std: bool = False,
    random_state: Any = None,
) -> Any:
    """Add the absent stamps of a series or table, and fill each hole from both sides.

    Each numeric column of each series gets an autoregression, fitted through its holes
    by stochastic EM. A hole then takes its mean given all observed values, which is
    what a Kalman smoother with those coefficients gives. :doc:`/gaps` shows it at work.

    It looks ahead, so do not score forecasts on its result. :class:`Forecaster` takes
    a table with holes as it is.

    Parameters
    ----------
    X : array-like, series or table of shape (n_samples,) or (n_samples, n_columns)
        The series, with NaN or null where a value is missing. Rows with time stamps
        may come in any order.
    lags : "auto", int, sequence of int or dict, default="auto"
        As in :class:`LagFeaturizer`. "auto" chooses the number of lags of each series
        by AICc, up to 4,096 and a quarter of its observed values. It also serves the
        columns that a dict leaves out.
    series_id, time, freq
        As in :class:`LagFeaturizer`.
    return_std : bool, default=False
        Whether to return the standard deviation of each value too.
    random_state : int, RandomState or Generator, default=None
        Seeds the draws of the fit. None is a fixed seed, so every call is repeatable.

    Returns
    -------
    filled : array, series or table
        Of the same kind as X, with observed values unchanged. The rows keep their
        order, unless stamps were absent or out of order: then they come series by
        series, oldest first. A flag, which is a column of booleans or of the integers
        0 and 1, keeps its type, and each hole gets the nearer of the two values. In an
        added row, a column that is not numeric repeats the row before.
    std : array, series or table
        Only with ``return_std=True``. Like `filled`, with 0 for each observed value.
        The holes of a series that has only one observed value get infinity.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sklearn_arnet import fill_gaps
    >>> days = pd.date_range("2024-01-01", periods=70)
    >>> sales = pd.Series([3.0, 1, 4, 1, 5, 9, 2] * 10, days)
    >>> fill_gaps(sales.drop(days[32:35]))["2024-02-01":"2024-02-05"].round(3)
    2024-02-01    1.0
    2024-02-02    5.0
    2024-02-03    9.0
    2024-02-04    2.0
    2024-02-05    3.0
    Freq: D, dtype: float64
    """
    check_flag("return_std", return_std)
    seed = (
        0 if random_state is None else int(as_generator(random_state).integers(2**32))
    )
    table = Table(X)
    keys = find_keys(table, series_id, time)
    columns = _numeric_columns(table, keys)
    is_auto = isinstance(lags, str) and lags == "auto"
    stated = {} if is_auto else _read_lags(table, lags, keys)
    schema, panel = Schema.open(table, keys, columns, freq)
    names = [table.describe(column) for column in columns]
    _refuse_too_few_values(panel, names)

    layout = StepRows.of(panel)
    filled, deviations, flags, unsettled = {}, {}, [], []
    for column, name, observed in zip(columns, names, panel.values, strict=True):
        values, own_lags = layout.spread(observed), stated.get(column)
        deviations[column] = np.zeros_like(values)
        if _is_text_array(table):
            filled[column] = values
        for series, steps in layout.series_with_holes(values):
            label = name + series_name(panel.ids, series)
            _refuse_long_lags(values[steps], own_lags, label)
            with one_blas_pool(1):
                result = fill_series(values[steps], own_lags, seed, return_std)
            values[steps], deviations[column][steps], has_settled = result
            filled[column] = values
            unsettled += [] if has_settled else [label]
        if column in filled and _is_flag(table.column(column), observed):
            filled[column] = (values > 0.5).astype(float)
            flags.append(column)
    if unsettled:
        warn_caller(
            "The fit through the holes has not settled for: "
            f"{abridged(unsettled, '; ')}. Too few neighbouring values are observed "
            "for its lags. Use fewer lags, or a coarser time step.",
            ConvergenceWarning,
        )
    whole = layout.write(schema, filled, flags)
    return (whole, layout.write(schema, deviations)) if return_std else whole


def _read_lags(table: Table, lags: Any, keys: Keys) -> dict[int, Ints]:
    if isinstance(lags, str) or (isinstance(lags, Mapping) and not lags):
        raise ValueError(
            "lags must be 'auto', a positive integer, a sequence of them, or a dict "
            f"that gives either for some columns; got {lags!r}."
        )
    return plan_lags(table, lags, [], keys)


def _numeric_columns(table: Table, keys: Keys) -> list[int]:
    """The columns to fill: neither keys nor text, categories or dates."""
    columns = [column for column in range(table.n_columns) if column not in keys]
    if len(columns) == 1:
        return columns
    doubtful = table.not_numeric
    numeric = [
        c for c in columns if _holds_numbers(table, c, is_typed=c not in doubtful)
    ]
    if not numeric:
        raise ValueError(
            "X has no column of numbers to fill, beside its time and series_id. "
            "Convert the values to numbers, with NaN where one is missing."
        )
    return numeric


def _is_text_array(table: Table) -> bool:
    """Whether it is an array in which NumPy has made text of the numbers too."""
    return table.library == "numpy" and table.data.dtype.kind in "UST"


def _holds_numbers(table: Table, column: int, *, is_typed: bool) -> bool:
    values = table.column(column)
    if is_typed or _holds_booleans(values):
        return True
    if not _is_text_array(table):
        if table.library == "numpy" and values.dtype != object:
            return True
        if values.dtype != object or any(isinstance(v, str | bool) for v in values):
            return False
    with suppress(ValueError, TypeError):
        return not np.isnan(table.numbers([column], finite=False)).all()
    return False


def _holds_booleans(values: Any) -> bool:
    if isinstance(values, nw.Series):
        return values.dtype == nw.Boolean
    if values.dtype != object:
        return bool(values.dtype.kind == "b")
    # This is how pandas holds booleans among which some are missing.
    known = [v for v in values if v is not None and not isinstance(v, float)]
    return bool(known) and all(isinstance(v, bool | np.bool_) for v in known)


def _is_flag(values: Any, observed: Floats) -> bool:
    """Whether a column holds booleans, or no integers but 0 and 1."""
    if isinstance(values, nw.Series):
        is_whole = values.dtype.is_integer()
    else:
        is_whole = values.dtype.kind in "iu"
    is_binary = bool(np.isin(observed[~np.isnan(observed)], (0, 1)).all())
    return is_binary and (is_whole or _holds_booleans(values))


def _refuse_too_few_values(panel: Panel, names: list[str]) -> None:
    n_steps = panel.n_steps()
    is_known = ~np.isnan(panel.values)
    n_known = np.add.reduceat(is_known, panel.bounds[:-1], axis=1, dtype=np.intp)
    is_sparse = n_known * _MOST_STEPS_PER_VALUE < n_steps
    if is_sparse.any():
        column, series = np.argwhere(is_sparse)[0]
        raise ValueError(
            f"{names[column]}{series_name(panel.ids, series)} is almost all holes: "
            f"only {n_known[column, series]:,} of its {n_steps[series]:,} steps are "
            f"observed, and fill_gaps needs at least one in {_MOST_STEPS_PER_VALUE}. "
            "Leave it out, cut it to where it has values, or use a coarser time step."
        )


def _refuse_long_lags(values: Floats, lags: Ints | None, label: str) -> None:
    if lags is None:
        return
    known = np.flatnonzero(~np.isnan(values))
    n_rows = np.count_nonzero(known >= known[0] + lags[-1])
    if n_rows <= len(lags):
        raise ValueError(
            f"{label} is too short for {len(lags):,} lag(s) that reach {lags[-1]:,} "
            f"steps back: only {n_rows:,} observed value(s) have that much before "
            "them. Use fewer lags, or lags='auto'."
        )
