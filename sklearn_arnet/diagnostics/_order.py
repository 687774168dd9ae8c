"""Choosing the number of lags."""

from typing import Any

from .._utils._parameters import check_integer, check_option
from ._nested import PENALTIES, regress_on_lags
from ._series import read_series


def select_order(y: Any, max_lag: int, criterion: str = "bic") -> int:
    """The order of the autoregression that an information criterion prefers.

    The order is the number of lags. Every order from 0 to ``max_lag`` is fitted by
    least squares with an intercept, on the same rows, and scored by
    ``n * log(rss) + penalty * order``. The result is the longest lag of statsmodels'
    ``ar_select_order(y, max_lag, ic=criterion)``. All the fits come from one
    factorisation, so together they cost about as much as the largest alone.

    Parameters
    ----------
    y : array-like of shape (n_samples,)
        The series. Rows with a NaN in the value or in any of the ``max_lag`` lags are
        left out. A constant series has order 0, and one that its lags predict exactly
        gets the lowest order that does so.
    max_lag : int
        The highest order to try, less than half the length of the series.
    criterion : {"bic", "aic", "hqic"}, default="bic"
        The penalty for each lag is ``log(n)`` for "bic", 2 for "aic" and
        ``2 * log(log(n))`` for "hqic". On all but the shortest series, "bic" chooses
        the fewest lags.

    Returns
    -------
    order : int
        From 0 to ``max_lag``. If it is ``max_lag``, try a higher one.

    Examples
    --------
    >>> from sklearn_arnet.datasets import make_ar_process
    >>> from sklearn_arnet.diagnostics import select_order
    >>> y = make_ar_process(2000, [0.5, 0.0, -0.3], random_state=0)
    >>> select_order(y, 50)
    3
    """
    check_integer("max_lag", max_lag, 0)
    check_option("criterion", criterion, PENALTIES)
    series = read_series(y, "y")
    return regress_on_lags(series, max_lag).best_size(criterion) if max_lag else 0
