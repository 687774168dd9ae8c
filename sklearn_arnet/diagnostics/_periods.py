"""The seasonal periods of a table."""

from types import SimpleNamespace
from typing import Any

from .._features._columns import plain_roles
from .._features._reader import Reader
from .._forecasting.seasons._of_panel import periods_of
from .._tables._table import Table
from .._utils._lazy import computed


def find_periods(
    X: Any, *, series_id: Any = None, time: Any = None, freq: Any = "infer"
) -> list[int]:
    """Find the seasonal periods, as :class:`~sklearn_arnet.AutoForecaster` does.

    The stamps propose a day, a week and a year, and each is kept only if the data bears
    it out. The spectrum is then searched for others, so stamps are not needed.

    Parameters
    ----------
    X : array-like, series or table
        One series or many. They share the periods.
    series_id, time, freq
        As in :class:`~sklearn_arnet.AutoForecaster`.

    Returns
    -------
    list of int
        The periods in steps, shortest first. Noise or a random walk has none.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_arnet.diagnostics import find_periods
    >>> noise = np.random.default_rng(0).normal(size=210)
    >>> find_periods(np.tile([100, 120, 110, 130, 180, 250, 60], 30) + noise)
    [7]
    """
    table = Table(computed(X))
    stated = SimpleNamespace(series_id=series_id, time=time, freq=freq)
    reader, panel = Reader.open(table, plain_roles(stated, table))
    return list(periods_of(panel, reader))
