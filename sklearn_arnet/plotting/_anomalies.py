"""One series' values against their usual range, with its alarms."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from .._anomaly._result import COLUMNS, TARGET
from .._utils._types import Floats, Ints
from ._axes import as_axes, draw_by_time, label_time
from ._timed import Timed, read_timed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each kind differs in shape as well as in colour, for print and for the colour-blind.
_MARKS = {
    "spike": ("o", "C3"),
    "level": ("s", "C1"),
    "noise": ("x", "C4"),
    "stuck": ("D", "C5"),
}
_MOST_LISTED = 10
# A line breaks where rows lie this many times further apart than they usually do.
_GAP = 1.5
# The few bounds that lie far out, as after a spike, may leave the plot.
_RANGE_SHOWN = 0.02, 0.98


def plot_anomalies(
    result: Any, *, series: Any = None, ax: "Axes | None" = None
) -> "Axes":
    """Plot the values that a detector judged, their usual range and the alarms.

    Parameters
    ----------
    result : table or structured ndarray
        What :meth:`~sklearn_arnet.AnomalyDetector.detect` returned, or several such
        results joined.
    series : id, column name or tuple of them, default=None
        Which series to draw, if the result has several. For several targets of a long
        table, it is the id followed by the target.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_arnet import AnomalyDetector
    >>> from sklearn_arnet.plotting import plot_anomalies
    >>> load = np.random.default_rng(0).normal(50, 1, 2100)
    >>> load[2050] = 70
    >>> result = AnomalyDetector().fit(load[:2000]).detect(load[2000:])
    >>> plot_anomalies(result).get_legend_handles_labels()[1]
    ['value', 'expected', 'usual range', 'spike']
    """
    keys = _read(result)
    columns = keys.columns
    rows, title = _choose(keys, series)
    times = np.arange(len(rows)) if keys.times is None else keys.times[rows]
    rows, times = rows[order := times.argsort(kind="stable")], times[order]
    value, expected, lower, upper = (
        columns[n][rows].astype(float) for n in COLUMNS[:4]
    )
    breaks = _after_gaps(times)

    ax = as_axes(ax)
    draw_by_time(ax, times, value, breaks, color="0.2", lw=0.8, zorder=3, label="value")
    draw_by_time(ax, times, expected, breaks, color="C0", lw=0.8, label="expected")
    _draw_range(ax, times, lower, upper, breaks)
    for kind, (marker, color) in _MARKS.items():
        if (own := columns["kind"][rows] == kind).any():
            style: dict[str, Any] = {
                "color": color,
                "markersize": 4,
                "zorder": 4,
                "label": kind,
            }
            ax.plot(times[own], value[own], marker, **style)
    label_time(ax, times, keys.time_label, keys.zone)
    ax.set(ylabel="Value", title=title)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


class _Result(NamedTuple):
    """The detector's own columns, those that tell the series apart, and the time."""

    columns: dict[str, Any]
    ids: list[Any]
    times: np.ndarray | None
    time_label: str = "Step"
    zone: Any = None


def _read(result: Any) -> _Result:
    names: Any = getattr(getattr(result, "dtype", None), "names", None)
    is_table = names is None and nw.dependencies.is_into_dataframe(result)
    if is_table:
        names = nw.from_native(result).columns
    if not set(COLUMNS) <= set(names or ()) or not len(result):
        raise ValueError(
            "result must be what AnomalyDetector.detect returned, with some rows "
            f"and the columns {list(COLUMNS)}; got {type(result).__name__}."
        )
    columns = {name: np.asarray(result[name]) for name in COLUMNS}
    if not is_table:
        ids = [result[name] for name in ("series", TARGET) if name in names]
        if "time" in names:
            return _Result(columns, ids, result["time"], "Time")
        return _Result(columns, ids, None)
    timed = read_timed(result, "result")
    table = timed.table
    keys = [n for n in range(names.index("value")) if n != timed.time_column]
    if timed.time_column not in range(table.n_columns) and len(table.levels) < 2:
        timed, keys = _with_numbered_time(timed, keys)
    ids = [np.asarray(table.column(key)) for key in [*timed.id_levels, *keys]]
    return _Result(columns, ids, timed.times, timed.time_label, timed.zone)


def _with_numbered_time(timed: Timed, keys: list[int]) -> tuple[Timed, list[int]]:
    """Take the key with the most values for the time, if it tells all rows apart."""
    table = timed.table
    if timed.times is not None and timed.times.dtype.kind == "M":
        return timed, keys
    columns = {key: np.asarray(table.column(key)) for key in keys}
    codes = {
        k: np.unique(own.astype(str), return_inverse=True)[1]
        for k, own in columns.items()
    }
    numbers = [
        k for k in keys if columns[k].dtype.kind in "iuf" and table.name(k) != TARGET
    ]
    if not numbers or len(np.unique(list(codes.values()), axis=1).T) < table.n_rows:
        return timed, keys
    time = max(numbers, key=lambda key: codes[key].max())
    others = [key for key in keys if key != time]
    return read_timed(table.data, "result", table.name(time)), others


def _choose(result: _Result, series: Any) -> tuple[Ints, str]:
    """The rows of the series to draw, and its name."""
    if not result.ids:
        if series is not None:
            raise ValueError(
                f"series={series!r} names nothing: result has no ids. Leave it out."
            )
        return np.arange(len(result.columns["value"])), ""
    ids = list(zip(*(own.tolist() for own in result.ids), strict=True))
    known = {own[0] if len(own) == 1 else own: own for own in dict.fromkeys(ids)}
    if series is None and len(known) == 1:
        (series,) = known
    if not isinstance(series, Hashable) or series not in known:
        raise ValueError(
            f"series must name one of the {len(known):,} series in result, such as "
            f"{list(known)[:_MOST_LISTED]}; got {series!r}."
        )
    wanted = known[series]
    return np.flatnonzero([own == wanted for own in ids]), ", ".join(map(str, wanted))


def _after_gaps(times: np.ndarray) -> Ints:
    steps = np.diff(times).astype(float)
    return (
        np.flatnonzero(steps > _GAP * np.median(steps)) + 1
        if len(steps)
        else np.arange(0)
    )


def _draw_range(
    ax: "Axes", times: np.ndarray, lower: Floats, upper: Floats, breaks: Ints
) -> None:
    """A side without a bound reaches the edge of the plot, and does not widen it."""
    bounds = np.concatenate([lower, upper])
    if len(finite := bounds[np.isfinite(bounds)]):
        start = ax.convert_xunits(times[:1])[0]
        ax.update_datalim([(start, own) for own in np.quantile(finite, _RANGE_SHOWN)])
    ax.autoscale_view()
    limits = ax.get_ylim()
    is_judged = np.isfinite(lower) | np.isfinite(upper)
    low, high = (
        np.insert(np.where(is_judged, own.clip(*limits), np.nan), breaks, np.nan)
        for own in (lower, upper)
    )
    times = np.insert(times, breaks, times[breaks])
    ax.fill_between(times, low, high, color="C0", alpha=0.18, lw=0, label="usual range")
    ax.set_ylim(limits)
