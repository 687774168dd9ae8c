"""The errors of a backtest, by how far ahead the forecast was."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import narwhals.stable.v2 as nw
import numpy as np

from .._utils._parameters import check_option
from ._axes import as_axes, mark_steps
from ._durations import Durations

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {
    "mae": "Mean absolute error",
    "rmse": "Root mean squared error",
    "smape": "sMAPE (%)",
    "mase": "MASE",
    "coverage": "Share within the band",
    "pinball": "Pinball loss",
}
# Past this many steps, markers would touch.
_MOST_MARKERS = 60


def plot_backtest(
    result: Any, *, metric: str = "mae", period: int = 1, ax: "Axes | None" = None
) -> "Axes":
    """Plot a backtest's error against the number of steps ahead.

    Parameters
    ----------
    result : result of backtest, or dict
        What :func:`~sklearn_arnet.backtest` returned. A dict of such results, by the
        name of their model, draws one line for each.
    metric : {"mae", "rmse", "smape", "mase", "coverage", "pinball"}, default="mae"
        The column of ``result.errors(by="step")`` to draw. The last two need a
        backtest with `level` or `quantiles`.
    period : int, default=1
        The season of the naive forecast by whose error "mase" is divided.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_arnet import Forecaster, LagFeaturizer, RidgeAR, backtest
    >>> from sklearn_arnet.datasets import load_sunspots
    >>> from sklearn_arnet.plotting import plot_backtest
    >>> model = Forecaster(make_pipeline(LagFeaturizer(12), RidgeAR()))
    >>> result = backtest(model, load_sunspots(), horizon=11, start=200)
    >>> plot_backtest(result).get_xlabel()
    'Steps ahead'
    """
    check_option("metric", metric, tuple(_LABELS))
    is_named = isinstance(result, Mapping) and not hasattr(result, "errors")
    results = dict(result) if is_named else {None: result}
    if not results or not all(hasattr(each, "errors") for each in results.values()):
        raise ValueError(
            "result must be what backtest returned, or a dict of such results by name; "
            f"got {type(result).__name__}."
        )
    curves = {name: _by_step(each, metric, period) for name, each in results.items()}

    ax = as_axes(ax)
    for name, (steps, errors) in curves.items():
        marker = "o" if len(steps) <= _MOST_MARKERS else None
        label = None if name is None else str(name)
        ax.plot(steps, errors, marker=marker, markersize=3, label=label)
    mark_steps(ax, max(steps[-1] for steps, _ in curves.values()), Durations())
    ax.set(xlabel="Steps ahead", ylabel=_LABELS[metric])
    if metric != "coverage":
        ax.update_datalim([(steps[0], 0)])
        ax.autoscale_view()
        ax.set_ylim(bottom=0, auto=None)
    if is_named:
        ax.legend()
    return ax


def _by_step(result: Any, metric: str, period: int) -> tuple[np.ndarray, np.ndarray]:
    table = nw.from_native(result.errors(by="step", period=period), eager_only=True)
    if metric not in table.columns:
        raise ValueError(
            f"metric={metric!r} needs bands, and this backtest has none. Run it with "
            "`level` or `quantiles`."
        )
    return table["step"].to_numpy(), table[metric].to_numpy()
