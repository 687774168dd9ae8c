"""Autocorrelation, partial autocorrelation and cross-correlation."""

from typing import Any

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from .._utils._fitting import warn_caller
from .._utils._parameters import check_flag, check_integer
from .._utils._types import Floats
from ._series import read_series, standard_scores

# A fit that leaves less than this share of the variance is exact up to rounding.
_EXACT_FIT = 1e-13
# A partial correlation may pass 1 by this much through rounding alone.
_ROUNDING = 1e-9


def acf(y: Any, nlags: int, *, adjusted: bool = False) -> Floats:
    """The autocorrelation of a series at lags 0 to ``nlags``.

    The value at lag ``k`` is ``sum(z[t] * z[t + k]) / n``, where ``z`` is the series
    scaled to mean 0 and variance 1. It equals statsmodels' ``acf(y, adjusted, nlags,
    missing="conservative")``.

    Parameters
    ----------
    y : array-like of shape (n_samples,)
        The series. A NaN counts as a step, and the pairs that include it are left out.
        A constant series gives 1 at lag 0, and 0 at all other lags.
    nlags : int
        The longest lag, less than ``n_samples``.
    adjusted : bool, default=False
        Whether to divide each sum by its number of pairs, ``n - k``, instead of by
        ``n``. This is the unbiased estimate, and it may exceed 1 at long lags. Prefer
        it if many values are missing, since they pull the default estimate toward 0.

    Returns
    -------
    correlations : ndarray of shape (nlags + 1,)
        Entry ``k`` belongs to lag ``k``, so the first entry is 1.

    Examples
    --------
    >>> from sklearn_arnet.diagnostics import acf
    >>> acf([1, -1, 1, -1], 2)
    array([ 1.  , -0.75,  0.5 ])
    >>> acf([1, -1, 1, -1], 2, adjusted=True)
    array([ 1., -1.,  1.])
    """
    series = read_series(y, "y")
    correlations = _correlate(series, series, nlags, adjusted)
    correlations[0] = 1.0
    return correlations


def pacf(y: Any, nlags: int, *, adjusted: bool = True) -> Floats:
    """The partial autocorrelation of a series at lags 0 to ``nlags``.

    Lag ``k`` is the last coefficient of the Yule-Walker autoregression of order ``k``.
    It equals statsmodels' ``pacf(y, nlags)``, or with ``adjusted=False`` its
    ``method="ywm"``, and costs O(n log n + nlags**2).

    Parameters
    ----------
    y : array-like of shape (n_samples,)
        The series. NaN and a constant series are treated as in :func:`acf`. In a very
        smooth series, even a few NaN distort the first lags, so fill them first, for
        example with :func:`~sklearn_arnet.fill_gaps`.
    nlags : int
        The longest lag, less than ``n_samples``.
    adjusted : bool, default=True
        Whether to start from the unbiased autocorrelations of :func:`acf`. At long lags
        these can contradict each other, which gives values beyond 1 and a warning. With
        False, the values always lie between -1 and 1.

    Returns
    -------
    correlations : ndarray of shape (nlags + 1,)
        Entry ``k`` belongs to lag ``k``, so the first entry is 1.

    Examples
    --------
    >>> from sklearn_arnet.datasets import make_ar_process
    >>> from sklearn_arnet.diagnostics import pacf
    >>> y = make_ar_process(20_000, [0.3, 0.4], random_state=0)
    >>> abs(pacf(y, 4)).round(1)
    array([1. , 0.5, 0.4, 0. , 0. ])
    """
    correlations = acf(y, nlags, adjusted=adjusted)
    backwards = correlations[::-1].copy()
    partial, coef = np.zeros(nlags + 1), np.zeros(nlags)
    partial[0] = unexplained = 1.0
    # Durbin and Levinson's recursion. An exact fit leaves nothing for later lags.
    for lag in range(1, nlags + 1):
        if abs(unexplained) < _EXACT_FIT:
            break
        known = coef[: lag - 1]
        predicted = known @ backwards[nlags - lag + 1 : nlags]
        partial[lag] = last = (correlations[lag] - predicted) / unexplained
        known -= last * known[::-1]
        coef[lag - 1] = last
        unexplained *= 1 - last * last
    if len(impossible := np.flatnonzero(np.abs(partial) > 1 + _ROUNDING)):
        warn_caller(
            f"From lag {impossible[0]} on the adjusted autocorrelations fit no "
            "process, so the partial ones mean nothing. Pass adjusted=False.",
            UserWarning,
        )
    return partial


def ccf(x: Any, y: Any, nlags: int, *, adjusted: bool = True) -> Floats:
    """The correlation of ``x[t + k]`` with ``y[t]``, for ``k`` from 0 to ``nlags``.

    A peak at ``k`` says that ``y`` leads ``x`` by ``k`` steps; swap them for the other
    direction. It equals statsmodels' ``ccf(x, y, adjusted)[: nlags + 1]``.

    Parameters
    ----------
    x, y : array-like of shape (n_samples,)
        Two series over the same steps. Pairs that hold a NaN are left out, and a
        constant series gives zeros.
    nlags : int
        The longest lag, less than ``n_samples``.
    adjusted : bool, default=True
        Whether to divide each lag by its number of pairs instead of by ``n``.

    Returns
    -------
    correlations : ndarray of shape (nlags + 1,)
        Entry ``k`` belongs to lag ``k``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_arnet.diagnostics import ccf
    >>> cause = np.random.default_rng(0).normal(size=500)
    >>> int(ccf(np.roll(cause, 3), cause, 10).argmax())
    3
    """
    later, earlier = read_series(x, "x"), read_series(y, "y")
    if len(later) != len(earlier):
        raise ValueError(
            f"x and y must have the same length; got {len(later)} and {len(earlier)}. "
            "Cut them to the steps that they share."
        )
    return _correlate(later, earlier, nlags, adjusted)


def check_longest_lag(name: str, lag: int, n_samples: int) -> None:
    if lag >= n_samples:
        raise ValueError(
            f"{name} must be less than the length of the series, {n_samples}; got "
            f"{lag}. Use fewer lags or a longer series."
        )


def pair_counts(later: Floats, earlier: Floats, nlags: int) -> Floats:
    """How many pairs without NaN each lag has."""
    present = [~np.isnan(series) for series in (later, earlier)]
    if present[0].all() and present[1].all():
        return len(later) - np.arange(nlags + 1.0)
    return np.rint(_lagged_products(present[0] * 1.0, present[1] * 1.0, nlags))


def _correlate(later: Floats, earlier: Floats, nlags: int, adjusted: bool) -> Floats:
    check_integer("nlags", nlags, 0)
    check_longest_lag("nlags", nlags, len(later))
    check_flag("adjusted", adjusted)
    scores = standard_scores(later)
    other = scores if earlier is later else standard_scores(earlier)
    products = _lagged_products(scores, other, nlags)
    if adjusted:
        return products / np.maximum(pair_counts(later, earlier, nlags), 1.0)
    counts = [np.count_nonzero(~np.isnan(series)) for series in (later, earlier)]
    return products / np.sqrt(float(counts[0]) * counts[1])


def _lagged_products(later: Floats, earlier: Floats, nlags: int) -> Floats:
    size = next_fast_len(len(later) + nlags, real=True)
    spectrum = rfft(later, size)
    other = spectrum if earlier is later else rfft(earlier, size)
    return irfft(spectrum * other.conj(), size)[: nlags + 1]
