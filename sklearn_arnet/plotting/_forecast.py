"""A forecast with its interval, after the values that led to it."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from .._time._inference import median_step
from .._utils._types import Floats
from ._axes import as_axes, label_time
from ._timed import Timed, read_timed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_forecast(
    history: Any,
    forecast: Any,
    interval: Any = None,
    *,
    actual: Any = None,
    target: Any = None,
    time: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the forecast of one series, with its interval.

    Parameters
    ----------
    history : array-like, Series or DataFrame
        The values before the forecast. All are drawn, so pass the last few seasons.
    forecast : array-like, Series or DataFrame
        What ``forecast`` returned. If it has no times, it continues the history's.
    interval : pair of array-like, default=None
        The ``(lower, upper)`` that ``forecast_interval`` returned.
    actual : array-like, Series or DataFrame, default=None
        The values that came true, one for each step of the forecast.
    target : str or int, default=None
        The column to draw, if the forecast has several.
    time : str, default=None
        The column of times. By default it is a column of dates, else a pandas index.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn_arnet.plotting import plot_forecast
    >>> ax = plot_forecast([1, 2, 3, 4], [5, 6], ([4.5, 5], [5.5, 7]))
    >>> [text.get_text() for text in ax.get_legend().texts]
    ['history', 'forecast', 'interval']
    """
    past = read_timed(history, "history", time)
    if time is not None and past.table.is_vector and past.time_label != str(time):
        raise ValueError(
            f"time must name a column or the index of history; got {time!r} for a "
            "single series. Leave it out, or pass a table."
        )
    future = read_timed(forecast, "forecast", time)
    if target is None and future.table.labels and len(future.value_columns) == 1:
        target = future.table.labels[future.value_columns[0]]
    elif target is not None:
        (past if future.table.is_vector else future).table.find(target, "target")
    observed, predicted = _values(past, target), _values(future, target)
    before, after = _times(past, future)

    def beside_forecast(data: Any, name: str) -> Floats:
        values = _values(read_timed(data, name, time), target)
        if len(values) != len(predicted):
            raise ValueError(
                f"{name} must have a value for each of the forecast's {len(predicted)} "
                f"steps; got {len(values)}."
            )
        return values

    if interval is not None and not (
        isinstance(interval, Collection) and len(interval) == 2
    ):
        raise ValueError("interval must be a pair (lower, upper), or None.")
    bounds = (
        [] if interval is None else [beside_forecast(b, "interval") for b in interval]
    )
    truth = None if actual is None else beside_forecast(actual, "actual")

    ax = as_axes(ax)
    # A line through one point would not show.
    marker = "o" if len(predicted) == 1 else None
    ax.plot(before, observed, color="0.25", linewidth=1, label="history")
    (line,) = ax.plot(after, predicted, marker=marker, zorder=3, label="forecast")
    if bounds:
        style: dict[str, Any] = {
            "color": line.get_color(),
            "alpha": 0.25,
            "linewidth": 4 if marker else 0,
        }
        ax.fill_between(after, bounds[0], bounds[1], label="interval", **style)
    if truth is not None:
        ax.plot(after, truth, ":", color="0.25", marker=marker, label="actual")
    label_time(ax, before, past.time_label, past.zone)
    ax.set_ylabel(target if isinstance(target, str) else "Value")
    ax.legend()
    return ax


def _values(data: Timed, target: Any) -> Floats:
    columns = data.value_columns
    if len(columns) == 1:
        return data.values(columns[0])
    if target is None:
        raise ValueError(
            f"{data.name} has {len(columns)} columns of numbers. Name the one to draw "
            "as `target`, and a column of integer times as `time`."
        )
    return data.values(data.table.find(target, "target"))


def _times(past: Timed, future: Timed) -> tuple[np.ndarray, np.ndarray]:
    before = np.arange(past.table.n_rows) if past.times is None else past.times
    if (before[1:] <= before[:-1]).any():
        raise ValueError(
            "The times of history must increase. Sort it, oldest first, and if it "
            "holds several series, pass the rows of one."
        )
    after = future.times
    if (
        after is not None
        and after.dtype.kind == before.dtype.kind
        and after[0] > before[0]
    ):
        return before, after
    if len(before) == 1 and before.dtype.kind == "M":
        raise ValueError(
            "One date gives no step. Pass more history, or a dated forecast."
        )
    steps = np.arange(1, future.table.n_rows + 1)
    return before, before[-1] + median_step(before) * steps
