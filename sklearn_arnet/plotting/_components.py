"""The parts of a forecast, one above the other."""

from typing import Any

import numpy as np

from ._axes import as_panels, label_time
from ._choice import choose_series, is_constant
from ._timed import read_timed

# Each part adds to the figure's height, and this many make it about a metre tall.
_MOST_PANELS = 30


def plot_components(
    components: Any,
    *,
    time: Any = None,
    series: Any = None,
    series_id: Any = None,
    ax: Any = None,
) -> Any:
    """Plot the parts of one series' forecast, each in a panel with its own scale.

    Parameters
    ----------
    components : DataFrame or array-like of shape (horizon, n_parts)
        What a forecaster's ``components`` returned, or some of its columns.
    time : str, default=None
        The column of times. By default it is a column of dates, else a pandas index.
    series : id, default=None
        The series to draw, if there are several, as in :func:`plot_forecast`.
    series_id : str or list of str, default=None
        The columns of ids. By default they are read from the table.
    ax : matplotlib.axes.Axes or one for each part, default=None
        Where to draw. A single subplot is divided into the panels, and becomes the
        first of them. None makes a new figure.

    Returns
    -------
    ax : matplotlib.axes.Axes or one for each part
        What was given, or else the first panel. ``ax.figure.axes`` has the others.

    Examples
    --------
    >>> from sklearn_arnet import ARIMA, Covariates
    >>> from sklearn_arnet.plotting import plot_components
    >>> import numpy as np, pandas as pd
    >>> noise = np.random.default_rng(0).normal(size=120)
    >>> y = pd.Series(noise + np.arange(120) / 10 + np.arange(120) % 12)
    >>> model = ARIMA(passthrough=Covariates(seasons={12: 3}, trend=1)).fit(y)
    >>> ax = plot_components(model.components(24))
    >>> [panel.get_ylabel() for panel in ax.figure.axes]
    ['12', 'trend', 'intercept', 'lags']
    """
    timed = read_timed(components, "components", time)
    choice = choose_series(timed, timed, series, series_id, time, None)
    timed = choice.pick(timed)
    table, columns = timed.table, timed.value_columns
    times = np.arange(1, table.n_rows + 1) if timed.times is None else timed.times
    ids = {*range(table.n_columns), *timed.id_levels} - {*columns, timed.time_column}
    has_one_id = all(is_constant(table.column(column)) for column in ids)
    if (times[1:] <= times[:-1]).any() or not has_one_id:
        raise ValueError(
            "components must hold one series, in the order of time. If it holds "
            "several, name their column as series_id, and one of them as series."
        )
    if not 0 < len(columns) <= _MOST_PANELS:
        raise ValueError(
            f"components must have from 1 to {_MOST_PANELS} columns of numbers; got "
            f"{len(columns)}. Pass the parts that you want to see."
        )
    parts = [timed.values(column) for column in columns]
    size = 8, 0.8 + 1.2 * len(parts)
    ax, panels = as_panels(ax, (len(parts), 1), size, stacked=True)

    # A line through one point would not show.
    marker = "o" if table.n_rows == 1 else None
    for panel, column, values in zip(panels, columns, parts, strict=True):
        panel.plot(times, values, marker=marker, linewidth=1.2)
        panel.set_ylabel(str(table.names[column]), rotation=0, ha="right", va="center")
        is_last = panel is panels[-1]
        label_time(panel, times, timed.time_label if is_last else "", timed.zone)
    choice.name_on(panels[0])
    return ax
