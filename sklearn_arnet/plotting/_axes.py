"""Getting axes, and drawing values by lag or by time on them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from .._utils._types import Floats, Ints
from ._durations import Durations

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Past this many, markers would touch and stems would merge into a block.
_MAX_STEMS = 150
# More labels would crowd the plot.
_N_MARKED_PEAKS = 6
# The room that a tick's label needs.
_INCHES_PER_TICK = 0.75


def matplotlib(module: str) -> Any:
    """One of matplotlib's modules, imported when a plot is first asked for."""
    try:
        import_module("matplotlib")
        return import_module(f"matplotlib.{module}")
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it with: pip install 'sklearn-arnet[plot]'"
        ) from error


def as_axes(ax: Any, size: tuple[float, float] = (8, 3.6)) -> "Axes":
    """The axes given, or those of a new figure."""
    if ax is None:
        return matplotlib("pyplot").subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, matplotlib("axes").Axes):
        raise ValueError(f"ax must be one matplotlib Axes, or None; got {ax!r}.")
    return ax


def as_panels(
    ax: Any, shape: tuple[int, int], size: tuple[float, float], *, stacked: bool = False
) -> tuple[Any, list["Axes"]]:
    """What a plot of several panels returns, and the panels, row by row.

    `ax` may hold one Axes for each panel. Otherwise it, or a new figure's subplot, is
    divided and becomes the first. If `stacked`, they then share the horizontal axis.
    """
    n_panels = shape[0] * shape[1]
    if np.ndim(ax) and np.size(ax) == n_panels:
        return ax, [as_axes(panel) for panel in np.ravel(ax)]
    ax = as_axes(ax, size)
    if (place := ax.get_subplotspec()) is None:
        raise ValueError(
            f"ax must be a subplot, or {n_panels} Axes: one for each panel. This Axes "
            "has a fixed position, which cannot be divided."
        )
    needs_room = not (stacked or ax.figure.get_layout_engine())
    spaces: dict[str, Any] = {"wspace": 0.4, "hspace": 0.4} if needs_room else {}
    first, *others = place.subgridspec(*shape, **spaces)
    ax.set_subplotspec(first)
    shared = ax if stacked else None
    panels = [ax, *(ax.figure.add_subplot(own, sharex=shared) for own in others)]
    if stacked:
        for panel in panels[:-1]:
            panel.tick_params(labelbottom=False)
    return ax, panels


def draw_by_lag(
    ax: "Axes", lags: np.ndarray, values: Floats, label: str | None, zorder: float = 2
) -> None:
    """Draw stems if few values are not zero, and otherwise one thin line."""
    shown = values != 0
    if shown.sum() <= _MAX_STEMS:
        (dots,) = ax.plot(
            lags[shown], values[shown], "o", markersize=3, label=label, zorder=zorder
        )
        ax.vlines(
            lags[shown], 0, values[shown], dots.get_color(), linewidth=1, zorder=zorder
        )
    else:
        # The line drops to zero over the lags that are not used.
        skipped = np.setdiff1d(np.r_[lags[1:] - 1, lags[:-1] + 1], lags)
        order = np.argsort(lags := np.r_[lags, skipped])
        values = np.pad(values, (0, len(skipped)))
        ax.plot(lags[order], values[order], linewidth=0.6, label=label, zorder=zorder)


def label_lags(ax: "Axes", longest: int, ylabel: str, durations: Durations) -> None:
    ax.axhline(0, color="0.4", linewidth=0.6, zorder=1)
    ax.update_datalim([(0, 0), (longest, 0)])
    ax.autoscale_view()
    mark_steps(ax, longest, durations)
    ax.set(xlabel="Lag", ylabel=ylabel)


def _n_labels(ax: "Axes") -> int:
    """How many durations can be written side by side along the axes."""
    return max(int(ax.bbox.width / ax.figure.dpi / _INCHES_PER_TICK), 3)


def mark_steps(ax: "Axes", longest: int, durations: Durations) -> None:
    """Put the ticks at whole steps, and at round durations if the step is known."""
    ticker = matplotlib("ticker")
    if spacing := durations.tick_spacing(int(longest), _n_labels(ax)):
        ax.xaxis.set_major_locator(ticker.MultipleLocator(spacing))
        ax.xaxis.set_major_formatter(lambda lag, _: durations.label(lag))
    else:
        locator = ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10])
        ax.xaxis.set_major_locator(locator)


def mark_peaks(
    ax: "Axes", lags: np.ndarray, values: Floats, sizes: Floats, durations: Durations
) -> None:
    """Write the lag beside the values of greatest size, far enough apart to be read."""
    room = lags.max() / (min(_n_labels(ax), 12) if durations.steps else 16)
    sizes = sizes.copy()
    for _ in range(_N_MARKED_PEAKS):
        peak = sizes.argmax()
        if sizes[peak] <= 0:
            break
        up = values[peak] > 0
        ax.annotate(
            durations.label(float(lags[peak])),
            (lags[peak], values[peak]),
            xytext=(0, 3 if up else -3),
            textcoords="offset points",
            ha="center",
            va="bottom" if up else "top",
            fontsize="small",
        )
        sizes[np.abs(lags - lags[peak]) < room] = 0.0
    inches = 0.4 if durations.steps else 0.25
    share = min(inches * ax.figure.dpi / ax.bbox.height, 0.25)
    ax.margins(y=share / (1 - 2 * share))


def draw_by_time(
    ax: "Axes", times: np.ndarray, values: Floats, breaks: Ints, **style: Any
) -> None:
    """Draw a line that breaks before these rows, with a dot for each lone value."""
    times = np.insert(times, breaks, times[breaks])
    values = np.insert(values, breaks, np.nan)
    is_hole = np.pad(np.isnan(values), 1, constant_values=True)
    is_lone = is_hole[:-2] & ~is_hole[1:-1] & is_hole[2:]
    (line,) = ax.plot(times, values, **style)
    if is_lone.any():
        line.set(marker=".", markersize=3, markevery=is_lone)


def label_time(ax: "Axes", times: np.ndarray, name: str, zone: Any = None) -> None:
    """Name the horizontal axis, and show dates briefly on the clock of their zone."""
    ax.set_xlabel(name)
    if times.dtype.kind == "M":
        dates = matplotlib("dates")
        locator = dates.AutoDateLocator(zone, minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
