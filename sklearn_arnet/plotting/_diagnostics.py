"""The correlogram and the panel of residuals."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.signal import find_peaks
from scipy.special import ndtri

from .._utils._arrays import magnitude
from .._utils._lazy import collected
from .._utils._parameters import check_flag, check_integer, check_number
from .._utils._types import Floats
from ..diagnostics import acf, pacf
from ..diagnostics._correlation import pair_counts
from ..diagnostics._series import read_series
from ._axes import (
    as_axes,
    as_panels,
    draw_by_lag,
    draw_by_time,
    label_lags,
    label_time,
    mark_peaks,
)
from ._durations import Durations
from ._timed import read_timed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More bars or points could not be told apart in one panel.
_MAX_BINS = 80
_MAX_QUANTILES = 2000
# The chance of a false peak in one direction, shared among all the lags.
_CHANCE_OF_PEAK = 0.005


def plot_correlogram(
    y: Any,
    nlags: int | None = None,
    *,
    partial: bool = False,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the autocorrelations from lag 1 on, with the band of white noise.

    The band reaches ``z / sqrt(n)`` either side of zero, where z is the normal quantile
    for `level`. For white noise, about a share ``1 - level`` of the lags fall outside
    it by chance. Missing values shrink the correlations, and the band shrinks with
    them. The clearest peaks are marked with their lags. If y has time stamps and none
    is absent, lags are shown as durations too.

    Parameters
    ----------
    y : array-like of shape (n_samples,)
        The series, or a fit's residuals. It may hold NaN.
    nlags : int, default=None
        The longest lag; by default ``10 * log10(n_samples)``.
    partial : bool, default=False
        Whether to draw the partial autocorrelations. Neither kind is ``adjusted``.
    level : float, default=0.95
        The coverage of the band.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn_arnet.datasets import load_sunspots
    >>> from sklearn_arnet.plotting import plot_correlogram
    >>> plot_correlogram(load_sunspots(), 40, partial=True).get_ylabel()
    'Partial autocorrelation'
    """
    check_flag("partial", partial)
    check_number("level", level, 0, 1, ends="()")
    y = collected(y)
    series = read_series(y, "y")
    correlations = _correlations(series, nlags, partial)
    durations = Durations()
    with suppress(ValueError):  # The index is not needed, so it need not be readable.
        durations = Durations.of(read_timed(y, "y").schema())
    ax = as_axes(ax)
    _draw_correlogram(ax, series, correlations, durations, partial, level)
    return ax


def plot_residuals(resid: Any, nlags: int | None = None, *, ax: Any = None) -> Any:
    """Plot residuals four ways: by time, histogram, normal Q-Q and correlogram.

    Parameters
    ----------
    resid : array-like of shape (n_samples,)
        The residuals, which may hold NaN. A pandas index gives their times.
    nlags : int, default=None
        The correlogram's longest lag; by default ``10 * log10(n_samples)``.
    ax : matplotlib.axes.Axes or four of them, default=None
        Where to draw. A single subplot is divided into the four panels, and becomes the
        first of them. None makes a new figure.

    Returns
    -------
    ax : matplotlib.axes.Axes or four of them
        What was given, or else the first panel. ``ax.figure.axes`` has the others.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_arnet.plotting import plot_residuals
    >>> ax = plot_residuals(np.random.default_rng(0).normal(size=300))
    >>> [panel.get_xlabel() for panel in ax.figure.axes]
    ['Step', 'Residual', 'Normal quantile', 'Lag']
    """
    resid = collected(resid)
    series = read_series(resid, "resid")
    correlations = _correlations(series, nlags, partial=False)
    timed = read_timed(resid, "resid")
    if len(timed.rows_by_series()) > 1:  # Their times would run over each other.
        timed = timed._replace(times=None, time_label="Step")
    times = np.arange(len(series)) if timed.times is None else timed.times
    ax, panels = as_panels(ax, (2, 2), size=(9, 6))

    draw_by_time(panels[0], times, series, timed.rows_after_outages(), linewidth=0.6)
    panels[0].axhline(0, color="0.4", linewidth=0.6)
    panels[0].set_ylabel("Residual")
    label_time(panels[0], times, timed.time_label, timed.zone)
    _draw_distribution(panels[1], panels[2], np.sort(series[~np.isnan(series)]))
    _draw_correlogram(panels[3], series, correlations, Durations.of(timed.schema()))
    return ax


def _correlations(series: Floats, nlags: int | None, partial: bool) -> Floats:
    check_integer("nlags", nlags, also=[None])
    if len(series) < 2:
        raise ValueError("A correlogram needs at least 2 values; got 1 sample.")
    if nlags is None:
        nlags = min(int(10 * np.log10(len(series))), len(series) - 1)
    return (pacf if partial else acf)(series, nlags, adjusted=False)[1:]


def _standard_error(series: Floats, nlags: int) -> float:
    """The standard error of an autocorrelation of white noise with the same holes."""
    rows = np.flatnonzero(~np.isnan(series))
    span = series[rows[0] : rows[-1] + 1]
    lags = np.arange(min(nlags, len(span) - 1) + 1)
    complete = pair_counts(span, span, lags[-1]) / (len(span) - lags)
    share = complete[1:].mean() if len(lags) > 1 else 1.0
    return float(np.sqrt(share * len(span)) / len(rows))


def _peak_sizes(correlations: Floats, error: float, partial: bool) -> Floats:
    """A size for each lag, which is positive only at peaks too high to be chance."""
    floor = ndtri(1 - _CHANCE_OF_PEAK / len(correlations)) * error
    if partial:
        return np.abs(correlations) - floor
    # The padding lets the last lag be a peak, but not the first, which follows a 1.
    padded = np.r_[1.0, correlations, correlations.min()]
    peaks, found = find_peaks(padded, height=floor, prominence=floor)
    sizes = np.zeros_like(correlations)
    sizes[peaks - 1] = found["peak_heights"]
    if len(correlations) > 1 and correlations[-1] < 2 * correlations[-2]:
        sizes[-1] = 0.0  # A slope that is cut off, and not a spike.
    return sizes


def _draw_correlogram(
    ax: "Axes",
    series: Floats,
    correlations: Floats,
    durations: Durations,
    partial: bool = False,
    level: float = 0.95,
) -> None:
    longest = len(correlations)
    lags, error = np.arange(1, longest + 1), _standard_error(series, longest)
    draw_by_lag(ax, lags, correlations, None)
    band = ndtri((1 + level) / 2) * error
    # The band is drawn on top, where thousands of lags cannot hide it.
    ax.fill_between(
        [0, longest + 1],
        -band,
        band,
        facecolor=("C1", 0.2),
        edgecolor="C1",
        linewidth=0.6,
        zorder=3,
        label=f"{100 * level:g}% band of white noise",
    )
    ylabel = "Partial autocorrelation" if partial else "Autocorrelation"
    label_lags(ax, longest, ylabel, durations)
    mark_peaks(
        ax, lags, correlations, _peak_sizes(correlations, error, partial), durations
    )
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0,
        frameon=False,
        fontsize="small",
    )


def _draw_distribution(histogram: "Axes", quantiles: "Axes", ordered: Floats) -> None:
    """Compare sorted values with the normal distribution of their mean and spread."""
    n, unit = len(ordered), magnitude(ordered)
    mean, std = (ordered / unit).mean() * unit, (ordered / unit).std() * unit
    n_bins = min(int(2 * np.cbrt(n)) + 1, _MAX_BINS)
    half_range = max((ordered[-1] - ordered[0]) / 2, 1e-6 * unit)
    edges = ordered[0] + half_range * np.linspace(-1e-6, 2 + 1e-6, n_bins + 1)
    histogram.hist(ordered, edges.tolist(), alpha=0.7)
    if std > 0:
        grid = np.linspace(edges[0], edges[-1], 400)
        height = n * (edges[1] - edges[0]) / std / np.sqrt(2 * np.pi)
        bell = height * np.exp(-0.5 * ((grid - mean) / std) ** 2)
        histogram.plot(grid, bell, color="C1", label="normal")
        histogram.legend()
    histogram.set(xlabel="Residual", ylabel="Count")

    normal = ndtri((np.arange(n) + 0.5) / n)
    # Many points are thinned evenly along the axis, which keeps those in the tails.
    shown = np.arange(n)
    if n > _MAX_QUANTILES:
        stops = np.linspace(normal[0], normal[-1], _MAX_QUANTILES)
        shown = np.unique(np.searchsorted(normal, stops))
    quantiles.plot(normal[shown], ordered[shown], ".", markersize=3)
    quantiles.plot(normal[[0, -1]], mean + std * normal[[0, -1]], color="C1")
    quantiles.set(xlabel="Normal quantile", ylabel="Residual")
