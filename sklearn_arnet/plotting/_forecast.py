"""A forecast with its interval, after the values that led to it."""

from typing import TYPE_CHECKING, Any

import narwhals.stable.v2 as nw
import numpy as np

from .._time._inference import median_step
from .._utils._types import Floats
from ._axes import as_axes, draw_by_time, label_time
from ._bands import Band, name_pairs, quantile_bands, quantile_columns
from ._choice import Choice, choose_series
from ._paths import draw_paths, read_paths
from ._timed import Timed, read_timed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_forecast(
    history: Any,
    forecast: Any,
    interval: Any = None,
    *,
    paths: Any = None,
    actual: Any = None,
    target: Any = None,
    time: Any = None,
    series: Any = None,
    series_id: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the forecast of one series, with its intervals or quantiles.

    Parameters
    ----------
    history : array-like, Series or DataFrame
        The values before the forecast. All are drawn, so pass the last few seasons.
        The line breaks at NaN and at absent stamps, but not at regular closures.
    forecast : array-like, Series or DataFrame
        What ``forecast`` returned. If it has no times, it continues the history's. The
        table of ``forecast_quantiles`` is drawn as its median and its bands.
    interval : pair, list or dict of pairs, or DataFrame, default=None
        The ``(lower, upper)`` that ``forecast_interval`` returned. For several bands,
        a list of such pairs, a dict of them by their level, or what
        ``forecast_quantiles`` returned.
    paths : array-like or DataFrame, default=None
        What ``forecast_paths`` returned. The first 100 paths are drawn.
    actual : array-like, Series or DataFrame, default=None
        The values that came true. With time stamps they are matched to the forecast's,
        so some may be absent or lie outside it. Otherwise pass one for each step.
    target : str or int, default=None
        The column to draw, if the forecast has several.
    time : str, default=None
        The column of times. By default it is a column of dates, else a pandas index.
    series : id, default=None
        The series to draw, if the forecast has several: its id, or a tuple if several
        columns name it. Its rows are picked from every table that has the ids.
    series_id : str or list of str, default=None
        The columns of ids. By default they are read from the forecast.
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
    future = read_timed(forecast, "forecast", time, past.spelled)
    choice = choose_series(past, future, series, series_id, time, target)
    past, future = choice.pick(past), choice.pick(future).oldest_first()
    # A forecast without times continues the last row, so the order must be right.
    past = past if future.times is None else past.oldest_first()
    target, predicted, line_label, bands = _read_forecast(past, future, target)
    observed = _values(past, target)
    before, after = _times(past, future)
    if interval is not None:
        bands += _read_bands(interval, choice, target, len(predicted))
    drawn = None
    if paths is not None:
        drawn = read_paths(choice.read(paths, "paths", len(predicted)), target)
    truth = None
    if actual is not None:
        truth = _read_actual(actual, choice, future, target)

    ax = as_axes(ax)
    # A line through one point would not show.
    marker = "o" if len(predicted) == 1 else None
    breaks = past.rows_after_outages()
    draw_by_time(
        ax, before, observed, breaks, color="0.25", linewidth=1, label="history"
    )
    (line,) = ax.plot(after, predicted, marker=marker, zorder=3, label=line_label)
    _draw_bands(ax, after, bands, line.get_color())
    if drawn is not None:
        draw_paths(ax, after, drawn, line.get_color())
    if truth is not None:
        ax.plot(after, truth, ":", color="0.25", marker=marker, label="actual")
    label_time(ax, before, past.time_label, past.zone)
    ax.set_ylabel(target if isinstance(target, str) else "Value")
    choice.name_on(ax)
    ax.legend()
    return ax


def _quantiles(data: Timed, target: Any) -> tuple[str, dict[float, Floats]]:
    """The name of the target, and its quantiles in a table that has some."""
    found = quantile_columns(data)
    name = str(target) if len(found) > 1 else next(iter(found))
    if name not in found:
        raise ValueError(
            f"{data.name} has quantiles of {list(found)}. Name the one to draw as "
            f"`target`; got {target!r}."
        )
    return name, {level: data.values(column) for level, column in found[name].items()}


def _read_forecast(
    past: Timed, future: Timed, target: Any
) -> tuple[Any, Floats, str, list[Band]]:
    """The target, the line to draw with its label, and the bands that came with it."""
    columns = future.value_columns
    if sum(map(len, quantile_columns(future).values())) == len(columns) > 0:
        name, quantiles = _quantiles(future, target)
        middle = min(quantiles, key=lambda level: abs(level - 0.5))
        label = "median" if middle == 0.5 else f"quantile {middle:g}"
        target = name if target is None else target
        return target, quantiles[middle], label, quantile_bands(quantiles)
    if target is None and future.table.labels and len(columns) == 1:
        target = future.table.labels[columns[0]]
    elif target is not None:
        (past if future.table.is_vector else future).table.find(target, "target")
    return target, _values(future, target), "forecast", []


def _read_actual(actual: Any, choice: Choice, future: Timed, target: Any) -> Floats:
    """A value for each step of the forecast, with NaN where its stamp is absent."""
    own = choice.pick(read_timed(actual, "actual", choice.time, choice.spelled))
    n_steps, given, wanted = future.table.n_rows, own.times, future.times
    if (
        given is not None
        and wanted is not None
        and given.dtype.kind == wanted.dtype.kind
    ):
        # Integers may only number the rows, and then there is one for each step.
        are_stamps = given.dtype.kind == "M" or len(given) != n_steps
        are_stamps &= (own.zone is None) == (future.zone is None)
        _, steps, rows = np.intersect1d(wanted, given, return_indices=True)
        if are_stamps and len(rows) and len(np.unique(given)) == len(given):
            truth = np.full(n_steps, np.nan)
            truth[steps] = _values(own, target)[rows]
            return truth
    return _values(choice.read(actual, "actual", n_steps), target)


def _read_bands(interval: Any, choice: Choice, target: Any, n_steps: int) -> list[Band]:
    is_table = nw.dependencies.is_into_dataframe(interval)
    if is_table and quantile_columns(read_timed(interval, "interval", choice.time)):
        return quantile_bands(
            _quantiles(choice.read(interval, "interval", n_steps), target)[1]
        )
    # An array of quantiles has them on its last axis, and a pair has the steps there.
    if (
        isinstance(interval, np.ndarray)
        and interval.ndim == 2
        and interval.shape != (2, n_steps)
    ):
        levels = np.sort(interval).T
        interval = list(zip(levels[: len(levels) // 2], levels[::-1], strict=False))
    return [
        Band(
            label,
            *(_values(choice.read(end, "interval", n_steps), target) for end in pair),
        )
        for label, pair in name_pairs(interval).items()
    ]


def _draw_bands(ax: "Axes", times: np.ndarray, bands: list[Band], colour: Any) -> None:
    """Draw the widest band first and palest, so that each has a shade of its own."""
    bands = sorted(bands, key=lambda band: -np.nansum(band.upper - band.lower))
    shades = np.linspace(0.15, 0.45, len(bands)) if len(bands) > 1 else [0.25]
    for (label, lower, upper), shade in zip(bands, shades, strict=False):
        style = {"color": colour, "alpha": shade, "linewidth": 4 * (len(times) == 1)}
        ax.fill_between(times, lower, upper, label=label, **style)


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
    """The times of both. A forecast without its own continues the history's."""
    before = np.arange(past.table.n_rows) if past.times is None else past.times
    if (before[1:] <= before[:-1]).any():
        raise ValueError(
            "The times of history must increase. Sort it, oldest first, and if it "
            "holds several series, name one as `series`."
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
    schema = past.schema(allow_gaps=True)
    if schema and schema.grid and schema.stamp_type and schema.stamp_type.is_dated:
        last = before[-1:].astype(schema.stamp_type.tick)
        return before, schema.grid.advance(last.view(np.int64), steps).view(last.dtype)
    return before, before[-1] + median_step(before) * steps
