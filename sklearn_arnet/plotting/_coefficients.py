"""Coefficients by lag, and along a path of penalties."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._utils._arrays import as_vector
from .._utils._types import Floats
from ._axes import as_axes, draw_by_lag, label_lags, mark_peaks, matplotlib
from ._durations import Durations
from ._models import find_output, find_schema, name_lags, name_windows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Beyond this many lags, the axis no longer tells which lag a peak is at.
_MAX_UNMARKED_LAG = 60
# Matplotlib's default colours repeat after this many.
_N_COLOURS = 10
# For normal noise, this many median sizes are four standard deviations.
_PEAK_OVER_MEDIAN = 6
# A target's own lags have no unit, so their largest coefficient is of the order of 1.
_LEAST_UNITLESS, _MOST_UNITLESS = 0.05, 2.5


def plot_coefficients(
    model: Any, *, lags: Any = None, output: int = 0, ax: "Axes | None" = None
) -> "Axes":
    """Plot a linear model's coefficients against their lags.

    Each lagged column has its own colour, and ``passthrough`` columns are left out.
    A window is a dashed line over the lags that it covers, at its coefficient's height.
    If a column is in other units, and its coefficients would dwarf the target's, they
    are divided by a power of ten that the legend gives. Where there are many lags, the
    highest peaks are labelled with their lag. If the model was fitted on time stamps,
    lags are shown as durations too.

    Parameters
    ----------
    model : estimator or array-like of shape (n_features,)
        A fitted regressor with ``coef_``; a pipeline, search or ``Forecaster`` that
        holds one; or the coefficients themselves.
    lags : array-like of shape (n_features,), default=None
        The lag of each coefficient. By default they are read from the features' names,
        such as ``y_lag3``, and without such names they are 1, 2, 3 and so on.
    output : int, default=0
        Which target to draw, if the model has several. A ``Forecaster``'s are numbered
        as in its ``estimators_``: by series, then by step, then by column.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn_arnet.plotting import plot_coefficients
    >>> plot_coefficients([0.5, 0.0, -0.3]).get_xlabel()
    'Lag'
    """
    coef, _, names = find_output(model, "coef_", output)
    coef = as_vector(coef, "model", allow_nan=False)
    sources, lags = name_lags(names, lags, len(coef))

    ax = as_axes(ax)
    drawn = [source for source in dict.fromkeys(sources) if source is not None]
    divisors = _find_divisors({source: coef[sources == source] for source in drawn})
    coef = coef / [divisors.get(source, 1.0) for source in sources]
    for source in drawn:
        own, label = sources == source, _label(source, divisors.get(source, 1.0))
        draw_by_lag(
            ax, lags[own], coef[own], label, zorder=1.5 if source in divisors else 2
        )
    windows = name_windows(names, drawn)
    for number, source, width in windows:
        divisor = divisors.get(source, 1.0)
        label = _label(names[number], divisor)
        ax.plot([1, width], [coef[number] / divisor] * 2, "--|", label=label)
    durations = Durations.of(find_schema(model))
    longest = max([lags.max(), *(width for *_, width in windows)])
    label_lags(ax, longest, "Coefficient", durations)
    if lags.max() > _MAX_UNMARKED_LAG:
        lagged = np.isin(sources, drawn)
        sizes = np.abs(coef[lagged])
        mark_peaks(
            ax,
            lags[lagged],
            coef[lagged],
            sizes - _PEAK_OVER_MEDIAN * np.median(sizes),
            durations,
        )
    if len(drawn) > 1 or windows:
        ax.legend()
    return ax


def plot_path(model: Any, *, output: int = 0, ax: "Axes | None" = None) -> "Axes":
    """Plot each coefficient against the strength of the penalty.

    The ten that are largest at the chosen ``alpha_`` are coloured and named, and the
    others are grey.

    Parameters
    ----------
    model : estimator
        A fitted ``RidgeARCV`` or ``LassoARCV``, or a pipeline or ``Forecaster`` that
        holds one, which then also gives the features' names.
    output : int, default=0
        Which target to draw, if the model has several. A ``Forecaster``'s are numbered
        as in its ``estimators_``: by series, then by step, then by column.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_arnet import LagFeaturizer, LassoARCV
    >>> from sklearn_arnet.datasets import load_sunspots
    >>> from sklearn_arnet.plotting import plot_path
    >>> y = load_sunspots()
    >>> ax = plot_path(make_pipeline(LagFeaturizer(12), LassoARCV()).fit(y, y))
    >>> ax.get_legend().texts[0].get_text()
    'y_lag1'
    """
    path, regressor, names = find_output(model, "coef_path_", output)
    alphas = regressor.alphas_
    if names is None:
        names = [f"x{column}" for column in range(len(path))]
    chosen = np.abs(path[:, np.abs(alphas - regressor.alpha_).argmin()])
    ranking = np.lexsort((-np.abs(path).max(axis=1), -chosen))

    ax = as_axes(ax, size=(8, 4))
    if len(others := path[ranking[_N_COLOURS:]]):
        lines = np.stack(np.broadcast_arrays(alphas, others), axis=-1)
        style = {"colors": "0.75", "linewidths": 0.6, "zorder": 1}
        ax.add_collection(matplotlib("collections").LineCollection(lines, **style))
    for column in ranking[:_N_COLOURS]:
        ax.plot(alphas, path[column], linewidth=1.2, label=names[column])
    ax.axvline(regressor.alpha_, color="0.2", linestyle=":", label="chosen alpha")
    if alphas.min() > 0:
        ax.set_xscale("log")
    else:
        ax.set_xscale("symlog", linthresh=alphas[alphas > 0].min(initial=1.0))
    ax.set(xlabel="Penalty (alpha)", ylabel="Coefficient")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
    return ax


def _label(name: str, divisor: float) -> str | None:
    return f"{name} (divided by {divisor:,.12g})" if divisor != 1 else name or None


def _find_divisors(coefs: dict[str, Floats]) -> dict[str, float]:
    """The power of ten for each column whose coefficients would dwarf the target's.

    Among the columns that may be unitless, the one with the most lags counts as target.
    """
    sizes = {source: np.abs(own).max() for source, own in coefs.items()}
    unitless = [
        source
        for source, size in sizes.items()
        if _LEAST_UNITLESS < size < _MOST_UNITLESS
    ]
    if not unitless:
        return {}
    own = sizes[max(unitless, key=lambda source: (len(coefs[source]), sizes[source]))]
    return {
        source: 10.0 ** np.ceil(np.log10(size / own))
        for source, size in sizes.items()
        if size > max(own, 1.5)
    }
