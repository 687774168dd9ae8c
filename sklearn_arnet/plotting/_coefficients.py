"""Coefficients by lag, and along a path of penalties."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._utils._arrays import as_vector
from .._utils._types import Floats
from ._axes import as_axes, draw_by_lag, label_lags, matplotlib
from ._models import find_output, name_lags

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Beyond this many lags, the axis no longer tells which lag a peak is at.
_MAX_UNMARKED_LAG = 60
_N_MARKED_PEAKS = 6
_N_COLOURS = 10


def plot_coefficients(
    model: Any, *, lags: Any = None, output: int = 0, ax: "Axes | None" = None
) -> "Axes":
    """Plot a linear model's coefficients against their lags.

    Each lagged column has its own colour, and ``passthrough`` columns are left out.
    Where there are many lags, the highest peaks are marked with theirs.

    Parameters
    ----------
    model : estimator or array-like of shape (n_features,)
        A fitted regressor with ``coef_``; a pipeline, search or ``Forecaster`` that
        holds one; or the coefficients themselves.
    lags : array-like of shape (n_features,), default=None
        The lag of each coefficient. By default they are read from the features' names,
        such as ``y_lag3``, and without such names they are 1, 2, 3 and so on.
    output : int, default=0
        Which target to draw, if the model has several. A ``Forecaster`` counts through
        its ``estimators_``: the columns of each step, for each of its models.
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
    for source in drawn:
        own = sources == source
        draw_by_lag(ax, lags[own], coef[own], source or None)
    lagged = np.isin(sources, drawn)
    label_lags(ax, lags.max(), "Coefficient")
    if lags.max() > _MAX_UNMARKED_LAG:
        _mark_peaks(ax, lags[lagged], coef[lagged])
    if len(drawn) > 1:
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
        Which target to draw, if the model has several. A ``Forecaster`` counts through
        its ``estimators_``: the columns of each step, for each of its models.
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


def _mark_peaks(ax: "Axes", lags: np.ndarray, coef: Floats) -> None:
    """Write the lag beside the largest coefficients, far enough apart to be read."""
    sizes = np.abs(coef)
    floor = 6 * np.median(sizes)
    for _ in range(_N_MARKED_PEAKS):
        peak = sizes.argmax()
        if sizes[peak] <= floor:
            break
        up = coef[peak] > 0
        ax.annotate(
            f"{lags[peak]:,.0f}",
            (lags[peak], coef[peak]),
            xytext=(0, 3 if up else -3),
            textcoords="offset points",
            ha="center",
            va="bottom" if up else "top",
            fontsize="small",
        )
        sizes[np.abs(lags - lags[peak]) < lags.max() / 16] = 0.0
    ax.margins(y=0.1)
