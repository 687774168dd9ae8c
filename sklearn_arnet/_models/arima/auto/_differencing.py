"""How many differences a series needs, by the tests of Hyndman and Khandakar (2008).

Each takes NaN as a step without a value.
"""

import numpy as np
from scipy import ndimage, special

from ...._forecasting.transforms._transforms import difference
from ...._utils._arrays import magnitude
from ...._utils._types import Floats
from ....diagnostics._series import standard_scores
from .._covariates import find_basis

# A third difference would forecast a curve that no real series keeps to.
_MOST_DIFFERENCES = 2
# The 5% point of the KPSS statistic around a level (Kwiatkowski et al., 1992).
_KPSS_LIMIT = 0.463
# The share of the variance about the trend from which R's auto.arima differences.
_STRONG_SEASON = 0.64
# In a few cycles noise alone can reach that share, so it must also be this unlikely.
_SEASON_BY_CHANCE = 0.01
# A season may change slowly, so its value is the mean of this many nearby cycles.
_NEARBY_CYCLES = 7
# What is left of values of size 1 is rounding error, if it is smaller than this.
_ROUNDING = 1e-11


def choose_differences(y: Floats, covariates: Floats, period: int) -> tuple[int, int]:
    """d and D, for what a regression on the rows of `covariates` leaves of y."""
    errors = _regression_errors(y / magnitude(y), covariates)
    n_seasonal = int(period > 1 and has_strong_season(errors, period))
    errors, n_plain = difference(errors, (period,) * n_seasonal), 0
    while n_plain + n_seasonal < _MOST_DIFFERENCES and _wanders(errors):
        errors, n_plain = np.diff(errors), n_plain + 1
    return n_plain, n_seasonal


def kpss_statistic(y: Floats) -> float:
    """It is large if the series does not keep to a level. Holes are closed up."""
    scores = standard_scores(y[~np.isnan(y)])
    n_values, n_lags = len(scores), int(3 * np.sqrt(len(scores)) / 13)
    # Bartlett's weights on the autocovariances equal squared moving sums.
    sums = np.convolve(scores, np.ones(n_lags + 1))
    long_run_variance = sums @ sums / (n_lags + 1) / n_values
    return float(np.sum(scores.cumsum() ** 2) / n_values**2 / long_run_variance)


def has_strong_season(y: Floats, period: int) -> bool:
    """Whether a season explains most of what a moving average of one cycle leaves."""
    if len(y) < 2 * period:
        return False
    swings = np.append(y - _trend(y, period), np.full(-len(y) % period, np.nan))
    is_seen = ~np.isnan(cycles := swings.reshape(-1, period))
    if not _varies(swings):
        return False
    cycles = np.where(is_seen, cycles - np.nanmean(cycles), 0.0)
    sums, counts = (
        ndimage.convolve1d(part, np.ones(_NEARBY_CYCLES), axis=0, mode="constant")
        for part in (cycles, 1.0 * is_seen)
    )
    rest = cycles[is_seen] - sums[is_seen] / counts[is_seen]
    strength = 1 - rest @ rest / np.sum(cycles**2)
    # The share that the means explain of white noise has a beta distribution.
    n_means = np.sum(1 / counts[is_seen])
    if strength <= _STRONG_SEASON or len(rest) - n_means < 1:
        return False
    chance = special.betainc((len(rest) - n_means) / 2, n_means / 2, 1 - strength)
    return bool(chance < _SEASON_BY_CHANCE)


def _trend(y: Floats, period: int) -> Floats:
    """The centred mean of one cycle, continued in a line over the ends."""
    steps, seen = np.arange(len(y)), np.flatnonzero(~np.isnan(y))
    weights = np.convolve(np.ones(period), [0.5, 0.5] if period % 2 == 0 else [1.0])
    means = np.convolve(np.interp(steps, seen, y[seen]), weights / period, "valid")
    reach, span = len(weights) // 2, min(period, len(means) - 1)
    slopes = (means[span] - means[0]) / span, (means[-1] - means[-1 - span]) / span
    beyond = np.arange(1, reach + 1)
    before, after = means[0] - slopes[0] * beyond[::-1], means[-1] + slopes[1] * beyond
    return np.concatenate([before, means, after])


def _regression_errors(y: Floats, covariates: Floats) -> Floats:
    observed = np.flatnonzero(~np.isnan(y))
    known = covariates[:, observed]
    rows = find_basis(known, np.arange(len(observed)), np.ones(1), True).rows
    errors = y - y[observed].mean()
    errors[observed] -= rows @ errors[observed] @ rows / len(observed)
    return errors


def _varies(y: Floats) -> bool:
    seen = y[~np.isnan(y)]
    return len(seen) > 1 and bool(np.ptp(seen) > _ROUNDING)


def _wanders(y: Floats) -> bool:
    return _varies(y) and kpss_statistic(y) > _KPSS_LIMIT
