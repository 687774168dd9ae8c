"""The augmented Dickey-Fuller test."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.linalg import qr
from scipy.special import ndtr
from sklearn.utils import Bunch

from .._utils._arrays import magnitude
from .._utils._parameters import check_integer, check_option
from .._utils._types import Floats
from ._nested import PENALTIES, regress_on_lags
from ._series import read_series


class _NullDistribution(NamedTuple):
    """MacKinnon's published fits to the statistic's distribution under a unit root.

    The p-value (1994) is the normal integral of a polynomial in the statistic: `left`
    up to `joint` and `right` beyond, valid within `limits`. The critical values (2010)
    are polynomials in 1 / n.
    """

    limits: tuple[float, float]
    joint: float
    left: tuple[float, ...]
    right: tuple[float, ...]
    critical: dict[str, tuple[float, ...]]

    def pvalue(self, statistic: float) -> float:
        if not self.limits[0] <= statistic <= self.limits[1]:
            return float(statistic > 0)
        piece = self.left if statistic <= self.joint else self.right
        return float(ndtr(polyval(statistic, piece)))


_NULLS = {
    "n": _NullDistribution(
        (-19.04, math.inf),
        -1.04,
        (0.6344, 1.2378, 0.032496),
        (0.4797, 0.93557, -0.06999, 0.033066),
        {
            "1%": (-2.56574, -2.2358, -3.627),
            "5%": (-1.941, -0.2686, -3.365, 31.223),
            "10%": (-1.61682, 0.2656, -2.714, 25.364),
        },
    ),
    "c": _NullDistribution(
        (-18.83, 2.74),
        -1.61,
        (2.1659, 1.4412, 0.038269),
        (1.7339, 0.93202, -0.12745, -0.010368),
        {
            "1%": (-3.43035, -6.5393, -16.786, -79.433),
            "5%": (-2.86154, -2.8903, -4.234, -40.04),
            "10%": (-2.56677, -1.5384, -2.809),
        },
    ),
    "ct": _NullDistribution(
        (-16.18, 0.7),
        -2.89,
        (3.2512, 1.6047, 0.049588),
        (2.5261, 0.61654, -0.37956, -0.060285),
        {
            "1%": (-3.95877, -9.0531, -28.428, -134.155),
            "5%": (-3.41049, -4.3904, -9.036, -45.374),
            "10%": (-3.12705, -2.5856, -3.925, -22.38),
        },
    ),
}


def adf(
    y: Any,
    *,
    max_lag: int | None = None,
    regression: str = "c",
    criterion: str | None = "aic",
) -> Bunch:
    """Test for a unit root, by the augmented Dickey-Fuller test.

    A small p-value says that the series returns to its level. A large one suggests that
    you should difference it.

    The test regresses the change ``y[t] - y[t - 1]`` on ``y[t - 1]`` and on earlier
    changes, and its statistic is the t ratio of ``y[t - 1]``. It equals statsmodels'
    ``adfuller(y, max_lag, regression, criterion)``.

    Parameters
    ----------
    y : array-like of shape (n_samples,)
        The series. Rows of the regression that hold a NaN are left out. A series with
        no noise, such as a constant or a line, has no t ratio and is refused.
    max_lag : int, default=None
        The maximum number of earlier changes in the regression. The default is
        ``12 * (n / 100) ** 0.25``.
    regression : {"c", "ct", "n"}, default="c"
        Whether the regression has a constant, a constant and a trend, or neither.
    criterion : {"aic", "bic", "hqic"} or None, default="aic"
        The information criterion that chooses the number of earlier changes. None uses
        all ``max_lag`` of them.

    Returns
    -------
    result : Bunch
        ``statistic`` and ``pvalue``; ``used_lag`` and ``n_samples_used``; and
        ``critical_values``, a dict with the keys ``"1%"``, ``"5%"`` and ``"10%"``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_arnet.diagnostics import adf
    >>> steps = np.random.default_rng(0).normal(size=500)
    >>> adf(steps).pvalue < 0.05, adf(steps.cumsum()).pvalue < 0.05
    (True, False)
    """
    check_integer("max_lag", max_lag, 0, also=[None])
    check_option("regression", regression, _NULLS)
    check_option("criterion", criterion, [*PENALTIES, None])
    series = read_series(y, "y")
    series = series / magnitude(series)
    intercept, has_trend = "c" in regression, "t" in regression
    if max_lag is None:
        n = int(np.count_nonzero(~np.isnan(series)))
        # statsmodels' limit, lowered where that leaves no row to estimate the noise.
        most = min(n // 2 - intercept - has_trend - 1, (n - 3) // 2)
        max_lag = min(math.ceil(12 * (n / 100) ** 0.25), max(most, 0))

    changes, level = np.diff(series), series[:-1]
    trend = [np.arange(len(level))] if has_trend else []
    extra = np.column_stack([*trend, level])
    n_lags = max_lag
    if criterion is not None:
        n_lags = _choose_lags(changes, extra, intercept, max_lag, criterion)
    upper, n_rows, floor = regress_on_lags(changes, n_lags, extra, intercept)

    # The level is the last regressor, so its t ratio stands in the triangle's corner.
    (own_length, effect), noise = upper[-2, -2:], upper[-1, -1]
    if min(noise**2, own_length**2) <= floor or _is_straight(changes):
        raise ValueError(
            "y has no noise: it is constant, a line, or exactly predictable from its "
            "past, so the test does not apply. Pass the observed series."
        )
    spare_rows = n_rows - (len(upper) - 1) - intercept
    statistic = float(np.sign(own_length) * effect / abs(noise) * math.sqrt(spare_rows))
    null = _NULLS[regression]
    return Bunch(
        statistic=statistic,
        pvalue=null.pvalue(statistic),
        used_lag=int(n_lags),
        n_samples_used=n_rows,
        critical_values={
            size: float(polyval(1 / n_rows, fit)) for size, fit in null.critical.items()
        },
    )


def _choose_lags(
    changes: Floats, extra: Floats, intercept: bool, max_lag: int, criterion: str
) -> int:
    fit = regress_on_lags(changes, max_lag, extra, intercept)
    # The extra columns are in every model, so they move to the front.
    n_extra = extra.shape[1]
    order = np.r_[max_lag : max_lag + n_extra, :max_lag, -1]
    fit = fit._replace(upper=qr(fit.upper[:, order], mode="r")[0])
    return fit.best_size(criterion, smallest=n_extra) - n_extra


def _is_straight(changes: Floats) -> bool:
    """Whether the changes of a series of size 1 differ only by its rounding."""
    return bool(np.nanmax(changes) - np.nanmin(changes) <= 4 * np.finfo(float).eps)
