"""Forecasts from rolling origins, beside what came true."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.utils import Bunch

from .._features._continuation import stamps_as_array
from .._features._ledger import Ledger
from .._features._record import Record, find_keys
from .._features._series import changes_within, match_ids
from .._features._table import Table
from .._utils._parameters import check_integer, check_number
from .._utils._types import Floats, Ints
from ._forecaster import Forecaster
from ._future import warn_of_unknown
from ._intervals import bounds
from ._learning import check_share, count_steps
from ._origins import Origins, check_horizon_fits, series_of_rows, values_ahead
from ._parallel import check_n_jobs, check_verbose, map_tasks, progress_bar
from ._plan import Observations
from ._regressors import learns_online
from ._setup import set_up

_METHODS = ("fit", "update", "forecast", "forecast_interval")
_ORIGINS_PER_PIECE = 4096


class _Stretch(NamedTuple):
    """The origins that share one fit: its number of steps, and their last rows."""

    n_fitted: int
    rows: Ints


@dataclass(frozen=True)
class _Course:
    """A record, and how to forecast along it.

    `clock` is each row's step, on a calendar that all series share. Results have shape
    (n_origins, 1 or 3, horizon, n_targets): the forecasts, then any bounds.
    """

    forecaster: Any
    record: Record
    seen: Observations | None
    clock: Ints
    horizon: int
    level: float | None

    def between(self, start: int, stop: int) -> Any:
        """The rows of these steps, as the user's kind of object."""
        clock = self.record.in_table_order(self.clock)
        rows = np.flatnonzero((clock >= start) & (clock < stop))
        part = self.record.table.take(rows)
        if self.record.stamps is None and self.record.table.index is not None:
            # Holes in an integer index would be taken for gaps between the parts.
            part = part.set_axis(clock[rows])
        return part

    def pieces(self, stretch: _Stretch) -> Iterator[tuple[Ints, Floats]]:
        """Fit once, and yield the stretch's rows and results a few at a time."""
        reached, rows = stretch
        fitted = clone(self.forecaster, safe=False)
        fitted.fit(self.between(0, reached))
        if self._needs_no_updates(fitted, rows):
            for start in range(0, len(rows), _ORIGINS_PER_PIECE):
                piece = np.sort(rows[start : start + _ORIGINS_PER_PIECE])
                yield piece, self._forecast(fitted, piece)
            return
        times, starts = np.unique(self.clock[rows] + 1, return_index=True)
        for time, piece in zip(times, np.split(rows, starts[1:]), strict=True):
            if time > reached:
                fitted.update(self.between(reached, time))
                reached = time
            yield piece, self._forecast(fitted, piece)

    def all_pieces(self, stretch: _Stretch) -> list[tuple[Ints, Floats]]:
        return list(self.pieces(stretch))

    def _places(self, fitted: Forecaster, rows: Ints) -> Ints:
        places = match_ids(self.record.ids, fitted.series_)
        return places[series_of_rows(self.record, rows)]

    def _needs_no_updates(self, fitted: Any, rows: Ints) -> bool:
        """Whether `update` would change nothing but the history, which `seen` holds."""
        return (
            self.seen is not None
            and not learns_online(fitted.estimators_[0][0])
            and self._places(fitted, rows).min() >= 0
        )

    def _forecast(self, fitted: Any, rows: Ints) -> Floats:
        if self.seen is None:
            results = [fitted.forecast(self.horizon)]
            if self.level is not None:
                results += fitted.forecast_interval(self.horizon, level=self.level)
            return np.array([[_read_forecast(each, fitted) for each in results]])
        model, places = fitted._model(), self._places(fitted, rows)
        model.check_horizon(len(rows), self.horizon)
        origins = Origins.after_rows(self.seen, rows, places, self.horizon)
        results = [model.forecast(origins)]
        if self.level is not None:
            width = fitted._width(places, self.horizon, self.level, "auto")
            results += bounds(results[0], width)
        return np.stack(results, axis=1)


def _value_columns(table: Table, forecaster: Any) -> tuple[Any, list[int]]:
    keys = find_keys(table, None, getattr(forecaster, "time", None))
    return keys, [column for column in range(table.n_columns) if column not in keys]


def _read_forecast(forecast: Any, forecaster: Any) -> Floats:
    table = Table(forecast)
    return table.numbers(_value_columns(table, forecaster)[1]).T


def _shared_clock(record: Record) -> Ints:
    """Each row's step from the record's first stamp, or from its series' first row."""
    steps = record.steps()
    if record.stamps is None:
        return steps
    if record.grid is None:
        # Where rows are counted, the calendar is the stamps that any series has.
        ticks = record.stamps.ticks
        is_ordered = (changes_within(ticks, record.bounds) > 0).all()
        return np.unique(ticks, return_inverse=True)[1] if is_ordered else steps
    first = record.grid.ordinals(record.stamps.ticks[record.bounds[:-1]])
    return steps + ((first - first.min()) // record.grid.step).repeat(record.n_rows)


def _choose_rows(
    record: Record, clock: Ints, first: int, step: int, horizon: int
) -> Ints:
    """The last row before each origin, by time and then by series."""
    steps = record.steps()
    n_left = steps[record.bounds[1:] - 1].repeat(record.n_rows) - steps
    past_start = clock + 1 - first
    rows = np.flatnonzero(
        (past_start >= 0) & (past_start % step == 0) & (n_left >= horizon)
    )
    if first < 1 or not len(rows):
        raise ValueError(
            f"There is no origin to forecast from: X has {clock.max() + 1} time steps, "
            f"start takes {first}, and horizon={horizon} more must follow. Use an "
            "earlier start, of at least one step, or a shorter horizon."
        )
    return rows[clock[rows].argsort(kind="stable")]


def _stretches(rows: Ints, clock: Ints, first: int, every: int) -> list[_Stretch]:
    if not every:
        return [_Stretch(first, rows)]
    times, starts = np.unique(clock[rows] + 1, return_index=True)
    parts = np.split(rows, starts[every::every])
    return list(map(_Stretch, times[::every].tolist(), parts))


def _check_arguments(forecaster: Any, refit: Any, level: Any) -> None:
    if isinstance(forecaster, type) or not all(
        hasattr(forecaster, m) for m in _METHODS
    ):
        raise ValueError(
            f"forecaster must be an object with the methods {', '.join(_METHODS)}; got "
            f"{forecaster!r}. Wrap a pipeline in Forecaster."
        )
    if not isinstance(refit, Integral | np.bool_) or int(refit) < 0:
        raise ValueError(
            f"refit must be True, False or a number of origins; got {refit!r}."
        )
    check_number("level", level, 0, 1, ends="()", also=[None])


def _label(record: Record, rows: Ints, clock: Ints, names: list[Any]) -> dict[str, Any]:
    """The series, target and origin of each row of the result, target by target."""
    origin = clock[rows] + 1
    if record.stamps is not None:
        ticks = record.stamps.ticks[rows + 1]
        if record.grid is not None:
            ticks = record.grid.advance(record.stamps.ticks[rows], np.ones(1, np.intp))
        origin = stamps_as_array(ticks, record.stamps.type, record.table.library)
    target = np.fromiter(names, object).repeat(len(rows))
    series = target.copy()
    if record.ids is not None:
        series = np.tile(record.ids[series_of_rows(record, rows)], len(names))
    return {"series": series, "target": target, "origin": np.tile(origin, len(names))}


def backtest(
    forecaster: Any,
    X: Any,
    *,
    horizon: int,
    start: float,
    step: int = 1,
    refit: bool | int = False,
    level: float | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Bunch:
    """Forecast from rolling origins, each time with only what came before.

    It gives what a loop of ``update`` and ``forecast`` gives. A :class:`Forecaster`
    that does not learn from ``update`` forecasts from all origins at once.

    Parameters
    ----------
    forecaster : Forecaster, ExponentialSmoothing or alike
        Any object with ``fit``, ``update``, ``forecast`` and ``forecast_interval``. It
        is cloned.
    X : array-like, series or table
        The whole record. Its `passthrough` columns serve as their own forecasts.
    horizon : int
        The number of steps to forecast from each origin.
    start : int or float
        The number or fraction of time steps to fit on. Series with time stamps share
        one calendar; without them, each counts from its own first row.
    step : int, default=1
        The number of steps between origins. A series skips an origin if the stamp just
        before it is absent, or if the series ends within `horizon` of it.
    refit : bool or int, default=False
        Whether to fit again at every origin, on all that came before. A number k fits
        again at every k-th.
    level : float, default=None
        The level of the intervals, if any are wanted.
    n_jobs : int, default=None
        The number of joblib workers for the refits.
    verbose : bool, default=False
        Whether to show a progress bar.

    Returns
    -------
    Bunch
        Arrays with one row for each target column, series and origin, in that order.

        series, target : ndarray of shape (n_rows,)
            The series' id and the column's name. Without ids, both are the name.
        origin : ndarray of shape (n_rows,)
            The time stamp of the first step forecast or, without stamps, its position.
        y_true, y_pred : ndarray of shape (n_rows, horizon)
            What was observed, with NaN where nothing was, and what was forecast.
        lower, upper : ndarray of shape (n_rows, horizon)
            The intervals, if `level` is given.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_arnet import ClassicARRegressor, Forecaster, LagFeaturizer
    >>> from sklearn_arnet import backtest
    >>> forecaster = Forecaster(make_pipeline(LagFeaturizer(1), ClassicARRegressor()))
    >>> result = backtest(forecaster, range(10), horizon=2, start=6, step=2)
    >>> result.origin
    array([6, 8])
    >>> result.y_pred.round(6)
    array([[6., 7.],
           [8., 9.]])
    """
    _check_arguments(forecaster, refit, level)
    check_integer("horizon", horizon)
    check_share("start", start)
    check_integer("step", step)
    check_n_jobs(n_jobs)
    check_verbose(verbose)
    table, seen = Table(X), None
    if isinstance(forecaster, Forecaster):
        featurizer, plan, seen = set_up(forecaster, table, None)
        ledger, record = Ledger(**featurizer._ledger), seen.record
        buffers = plan.target_buffers
    else:
        keys, columns = _value_columns(table, forecaster)
        is_named = getattr(forecaster, "time", None) is not None
        freq = getattr(forecaster, "freq", "infer")
        ledger, record = Ledger.open(table, keys, columns, freq, time_is_named=is_named)
        buffers = list(range(len(columns)))
    clock = _shared_clock(record)
    first = int(count_steps(start, clock.max() + 1))
    rows = _choose_rows(record, clock, first, step, horizon)
    check_horizon_fits(len(rows), horizon, len(buffers))

    course = _Course(forecaster, record, seen, clock, horizon, level)
    stretches = _stretches(rows, clock, first, int(refit))
    pieces = course.pieces(stretches[0])
    if len(stretches) > 1:
        runs = map_tasks(course.all_pieces, stretches, len(stretches), n_jobs)
        pieces = (piece for run in runs for piece in run)
    rows = np.sort(rows)
    fields = ["y_pred"] if level is None else ["y_pred", "lower", "upper"]
    results = np.empty((len(fields), len(buffers), len(rows), horizon))
    with progress_bar(len(rows), "forecast", verbose) as bar:
        for piece, result in pieces:
            results[:, :, rows.searchsorted(piece)] = result.transpose(1, 3, 0, 2)
            bar.update(len(piece))

    if seen is not None:
        is_unknown = np.isnan(values_ahead(record, seen.known, rows, horizon))
        warn_of_unknown(is_unknown, ledger, featurizer._known)
    truth = values_ahead(record, record.values[buffers], rows, horizon)
    names = [ledger.names[ledger.observed[buffer]] for buffer in buffers]
    return Bunch(
        **_label(record, rows, clock, names),
        y_true=truth.transpose(2, 0, 1).reshape(-1, horizon),
        **dict(zip(fields, results.reshape(len(fields), -1, horizon), strict=True)),
    )
