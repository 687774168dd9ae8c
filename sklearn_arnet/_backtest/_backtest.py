"""Forecasts from rolling origins, beside what came true."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._forecasting._base import BaseForecaster, keeps_the_contract, read_training_table
from .._forecasting._future import warn_of_unknown
from .._forecasting._model import check_horizon_fits
from .._time._writing import stamps_as_array
from .._utils._parallel import check_n_jobs, check_verbose, map_tasks, progress_bar
from .._utils._parameters import check_integer, check_number, check_share, count_steps
from .._utils._types import Ints
from ._course import Course
from ._foreign import open_course, with_found_targets
from ._runners import ThroughMethods, ThroughModel


def _check_arguments(forecaster: Any, refit: Any, level: Any) -> None:
    check_number("level", level, 0, 1, ends="()", also=[None])
    needed = ["fit", "update", "forecast"] + ["forecast_interval"] * (level is not None)
    if isinstance(forecaster, type) or not all(hasattr(forecaster, m) for m in needed):
        raise ValueError(
            f"forecaster must be an object with the methods {', '.join(needed)}; got "
            f"{forecaster!r}. Wrap a pipeline in Forecaster."
        )
    if not isinstance(refit, Integral | np.bool_) or int(refit) < 0:
        raise ValueError(
            f"refit must be True, False or a number of origins; got {refit!r}."
        )


def _label(course: Course, rows: Ints) -> dict[str, Any]:
    """The series, target and origin of each row of the result, target by target."""
    panel, names = course.panel, course.reader.target_names
    origin = course.clock[rows] + 1
    if panel.stamps is not None:
        ticks = panel.stamps.ticks[rows + 1]
        if panel.grid is not None:
            ticks = panel.grid.advance(panel.stamps.ticks[rows], np.ones(1, np.intp))
        origin = stamps_as_array(ticks, panel.stamps.type, panel.table.library)
    target = np.fromiter(names, object).repeat(len(rows))
    series = target.copy()
    if panel.ids is not None:
        series = np.tile(panel.ids[panel.series_of(rows)], len(names))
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

    It gives what a loop of ``update`` and ``forecast`` gives. This package's
    forecasters take all origins at once, unless they learn from ``update`` or a
    subclass overrides one of those methods.

    Parameters
    ----------
    forecaster : Forecaster, ExponentialSmoothing or alike
        Any object with ``fit``, ``update`` and ``forecast``, and ``forecast_interval``
        if `level` is given. It is cloned. :doc:`/forecasting` says what a class of
        your own is given and must return.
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
    is_ours = isinstance(forecaster, BaseForecaster)
    if is_ours:
        reader, panel = read_training_table(forecaster, X, with_terms=False)
        course = Course(reader, panel, reader.encoder.columns)
    else:
        course = open_course(forecaster, X)
    first = int(count_steps(start, course.clock.max() + 1))
    rows = course.choose_rows(first, step, horizon)
    check_horizon_fits(len(rows), horizon, len(course.reader.targets))
    if not is_ours:
        course = with_found_targets(course, forecaster, first, horizon)
    reader, panel = course.reader, course.panel

    way = ThroughModel if keeps_the_contract(forecaster) else ThroughMethods
    runner = way(forecaster, course, horizon, level)
    stretches = course.stretches(rows, first, int(refit))
    if len(stretches) == 1:
        pieces = runner.pieces(stretches[0])
    else:
        runs = map_tasks(runner.all_pieces, stretches, len(stretches), n_jobs)
        pieces = (piece for run in runs for piece in run)
    rows = np.sort(rows)
    fields = ["y_pred"] if level is None else ["y_pred", "lower", "upper"]
    results = np.empty((len(fields), len(reader.targets), len(rows), horizon))
    with progress_bar(len(rows), "forecast", verbose) as bar:
        for piece, result in pieces:
            results[:, :, rows.searchsorted(piece)] = result.transpose(3, 2, 0, 1)
            bar.update(len(piece))

    if way is ThroughModel:
        warn_of_unknown(np.isnan(reader.encoder.ahead(panel, rows, horizon)), reader)
    truth = panel.values_ahead(panel.values[reader.targets], rows, horizon)
    return Bunch(
        **_label(course, rows),
        y_true=truth.transpose(2, 0, 1).reshape(-1, horizon),
        **dict(zip(fields, results.reshape(len(fields), -1, horizon), strict=True)),
    )
