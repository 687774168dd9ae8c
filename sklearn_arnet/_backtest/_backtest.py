"""Forecasts from rolling origins, beside what came true."""

from numbers import Integral
from typing import Any

import numpy as np

from .._forecasting._base import BaseForecaster, keeps_the_contract, read_training_table
from .._forecasting._model import check_horizon_fits
from .._forecasting._replay import Replay
from .._forecasting.inputs._arguments import read_quantiles
from .._forecasting.inputs._future import warn_of_unknown
from .._utils._parameters import check_flag, check_integer, check_number
from .._utils._types import Floats, Ints
from .._utils.runtime._parallel import (
    check_n_jobs,
    check_verbose,
    map_tasks,
    progress_bar,
)
from ._foreign import open_timeline, with_found_targets
from ._labels import describe, label_rows
from ._result import BacktestResult
from ._runners import Runner, ThroughMethods, ThroughModel
from ._start import steps_before
from ._timeline import Fold, Timeline


def _check_arguments(
    forecaster: Any, refit: Any, level: Any, quantiles: Any, method: Any, mean: Any
) -> None:
    check_number("level", level, 0, 1, ends="()", also=[None])
    check_flag("mean", mean)
    needed = ["fit", "update", "forecast"] + ["forecast_mean"] * bool(mean)
    needed += ["forecast_interval"] * (level is not None)
    needed += ["forecast_quantiles"] * (quantiles is not None)
    if isinstance(forecaster, type) or not all(hasattr(forecaster, m) for m in needed):
        raise ValueError(
            f"forecaster must be an object with the methods {', '.join(needed)}; got "
            f"{forecaster!r}. Wrap a pipeline in Forecaster."
        )
    if not isinstance(refit, Integral | np.bool_) or int(refit) < 0:
        raise ValueError(
            f"refit must be True, False or a number of origins; got {refit!r}."
        )
    if method != "auto" and level is None and quantiles is None:
        raise ValueError(
            f"method={method!r} chooses how bands are made, but none is asked for. "
            "Pass level or quantiles too."
        )


def _run(
    runner: Runner, folds: list[Fold], n_jobs: int | None, verbose: bool
) -> tuple[Ints, Floats]:
    """Return the rows that were forecast from, ascending, and all their results."""
    if len(folds) == 1:
        pieces = runner.pieces(folds[0])
    else:
        runs = map_tasks(runner.all_pieces, folds, len(folds), n_jobs)
        pieces = (piece for run in runs for piece in run)
    rows = np.sort(np.concatenate([fold.rows for fold in folds]))
    n_fields = 1 + 2 * (runner.level is not None) + len(runner.quantiles)
    n_targets = len(runner.timeline.reader.targets)
    check_horizon_fits(len(rows), runner.horizon, n_targets * (1 + n_fields // 4))
    results = np.empty((n_fields, n_targets, len(rows), runner.horizon))
    with progress_bar(len(rows), "forecast", verbose) as bar:
        for piece, result in pieces:
            results[:, :, rows.searchsorted(piece)] = result.transpose(3, 2, 0, 1)
            bar.update(len(piece))
    return rows, results


def _warn_of_unknown_future(replay: Replay, rows: Ints, horizon: int) -> None:
    is_unknown = [
        np.isnan(replay.origins(piece, horizon).covariates).any(axis=(0, 1))
        for piece in replay.pieces(rows, horizon)
    ]
    warn_of_unknown(np.array(is_unknown), replay.reader)


def backtest(
    forecaster: Any,
    X: Any,
    *,
    horizon: int,
    start: Any,
    step: int = 1,
    gap: int = 0,
    refit: bool | int = False,
    mean: bool = False,
    level: float | None = None,
    quantiles: Any = None,
    method: str = "auto",
    n_jobs: int | None = None,
    verbose: bool = False,
) -> BacktestResult:
    """Forecast from rolling origins, each time with only what came before.

    It gives what a loop of ``update`` and ``forecast`` gives. This package's
    forecasters take all origins at once, unless they learn from ``update`` or a
    subclass overrides one of those methods.

    Parameters
    ----------
    forecaster : Forecaster, ExponentialSmoothing or alike
        Any object with ``fit``, ``update`` and ``forecast``. `level` needs
        ``forecast_interval`` too, and `quantiles` needs ``forecast_quantiles``. It is
        cloned. :doc:`/backtests` says what a class of your own is given and returns.
    X : array-like, series or table
        All the observations. Its `passthrough` columns serve as their own forecasts.
    horizon : int
        The number of steps to forecast from each origin.
    start : int, float or time stamp
        The number or fraction of time steps to fit on, or the time of the first origin.
        Series with time stamps share one calendar; without them, each counts from its
        own first row.
    step : int, default=1
        The number of steps between origins. A series skips an origin if the stamp just
        before it is absent, or if the series ends within ``gap + horizon`` of it.
    gap : int, default=0
        The number of steps between an origin and the first step that is scored, as
        when tomorrow is forecast at noon.
    refit : bool or int, default=False
        Whether to fit again at every origin, on all that came before. A number k fits
        again at every k-th.
    mean : bool, default=False
        Whether to score ``forecast_mean`` in place of ``forecast``. Judge means by
        their squared errors, and by their sums.
    level : float, default=None
        The level of the intervals, if any are wanted.
    quantiles : sequence of float, default=None
        The quantiles, if any are wanted.
    method : str, default="auto"
        How intervals and quantiles are made, as in ``forecast_interval``.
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
            The time stamp of the first step not seen or, without stamps, its position.
        y_true, y_pred : ndarray of shape (n_rows, horizon)
            What was observed, with NaN where nothing was, and what was forecast.
        lower, upper : ndarray of shape (n_rows, horizon)
            The intervals, if `level` is given.
        y_quantiles : ndarray of shape (n_rows, horizon, n_quantiles)
            The quantiles, if they are asked for.

        ``to_frame()`` gives the same as a long table. ``errors(by=None, period=1)``
        gives "mae", "rmse", "smape" and "mase" and, with bands, "coverage" and
        "pinball": as a dict, or as a table by "step" or by "series". MASE divides by
        the mean absolute change over `period` steps before the series' first origin.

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
    _check_arguments(forecaster, refit, level, quantiles, method, mean)
    probabilities = np.empty(0) if quantiles is None else read_quantiles(quantiles)
    check_integer("horizon", horizon)
    check_integer("gap", gap, 0)
    check_integer("step", step)
    check_n_jobs(n_jobs)
    check_verbose(verbose)
    is_ours, n_ahead = isinstance(forecaster, BaseForecaster), int(gap) + int(horizon)
    if is_ours:
        reader, panel = read_training_table(forecaster, X, with_terms=False)
        timeline = Timeline(reader, panel, reader.encoder.columns)
    else:
        timeline = open_timeline(forecaster, X)
    first = steps_before(start, timeline)
    rows = timeline.choose_rows(first, step, n_ahead)
    if not is_ours:
        timeline = with_found_targets(timeline, forecaster, first, n_ahead)
    reader, panel = timeline.reader, timeline.panel

    way = ThroughModel if keeps_the_contract(forecaster) else ThroughMethods
    runner = way(
        forecaster, timeline, n_ahead, level, probabilities, method, bool(mean)
    )
    rows, results = _run(
        runner, timeline.folds(rows, first, int(refit)), n_jobs, verbose
    )
    if is_ours:
        _warn_of_unknown_future(Replay(reader, panel), rows, n_ahead)

    truth = panel.values_ahead(panel.values[reader.targets], rows, n_ahead)[:, gap:]
    y_pred, *bands = results[..., gap:].reshape(len(results), -1, horizon)
    arrays = {"y_true": truth.transpose(2, 0, 1).reshape(-1, horizon), "y_pred": y_pred}
    if level is not None:
        arrays["lower"], arrays["upper"], *bands = bands
    if bands:
        arrays["y_quantiles"] = np.stack(bands, axis=-1)
    steps = np.arange(gap, n_ahead) + 1
    context = describe(timeline, rows, steps, level, probabilities)
    return BacktestResult(context, **label_rows(timeline, rows), **arrays)
