"""The holes of one series, under an autoregression that is fitted through them."""

from typing import NamedTuple

import numpy as np
from scipy.signal import oaconvolve

from .._design._burg import burg
from .._design._lag_matrix import LagMatrix
from .._estimators._ridge import RidgeAR
from .._exact._gaps_em import FittedTaps, Posterior, StochasticEM
from .._exact._gaps_smoother import Gaps, bridge
from .._utils._arrays import magnitude
from .._utils._types import Floats, Ints

# Every round of EM fits all the lags, which limits their number.
_LONGEST_ORDER = 4096
# With fewer values for each lag, a fit would mostly follow their noise.
_VALUES_PER_LAG = 4
# With fewer values than this, only their mean and smoothness can be estimated.
_FEWEST_VALUES = 12
# The ridge penalty expects the squares of the coefficients to add up to about this.
_PRIOR_SIZE = 10.0
# A second run of EM is worth its cost only for an order this many times longer.
_WORTH_REFITTING = 1.1


class Filled(NamedTuple):
    """A series without holes, and each value's deviation, if that was asked for."""

    values: Floats
    deviation: Floats
    has_settled: bool = True


def fill_series(values: Floats, lags: Ints | None, seed: int, with_std: bool) -> Filled:
    """Fill each hole with its mean given the rest. If `lags` is None, choose them."""
    is_hole = np.isnan(values)
    known = values[~is_hole]
    if np.ptp(known) == 0:
        # A single value says nothing about how much the series varies.
        deviation = np.where(is_hole & (len(known) == 1), np.inf, 0.0)
        return Filled(np.full_like(values, known[0]), deviation)
    if lags is None and len(known) < _FEWEST_VALUES:
        return Filled(*bridge(values, np.array([0, len(values)])))
    level = known.mean()
    unit = magnitude(known - level)
    standard = (values - level) / unit
    # Holes at the ends say nothing about the coefficients.
    first, last = np.flatnonzero(~is_hole)[[0, -1]]
    model, has_settled = _fit(standard[first : last + 1], lags, seed)
    means, deviations = _smooth(standard, model, seed, with_std)
    # Residuals understate the noise by as much as the coefficients' error adds to it.
    n_fitted = int(np.count_nonzero(model.taps))
    inflation = np.sqrt((len(known) + n_fitted) / max(len(known) - n_fitted, 1))
    return Filled(
        np.where(is_hole, level + unit * means, values),
        unit * inflation * deviations,
        has_settled,
    )


def _choose_order(values: Floats, n_known: int) -> tuple[int, float]:
    """The order with the least AICc, and the share of the variance that it leaves."""
    longest = min(max(n_known // _VALUES_PER_LAG, 1), _LONGEST_ORDER)
    reflections = burg(values - values.mean(), longest).reflections
    left = np.cumprod(1 - reflections**2).clip(1e-12)
    orders = np.arange(1, longest + 1)
    penalty = 2 * (orders + 1) / np.maximum(n_known - orders - 2, 1)
    best = int((np.log(left) + penalty).argmin())
    return best + 1, float(left[best])


def _fit(
    values: Floats, lags: Ints | None, seed: int
) -> tuple[FittedTaps[float], bool]:
    n_known = int(np.count_nonzero(~np.isnan(values)))
    guess = bridge(values, np.array([0, len(values)]))[0]
    order, noise_share = _choose_order(guess, n_known)
    if lags is not None:
        return _run_em(values, lags, noise_share, seed)[:2]
    model, has_settled, drawn = _run_em(values, 1 + np.arange(order), noise_share, seed)
    # The first guess at the holes hides long memory, so choose again on drawn values.
    longer, noise_share = _choose_order(drawn, n_known)
    if longer > _WORTH_REFITTING * order:
        return _run_em(values, 1 + np.arange(longer), noise_share, seed)[:2]
    return model, has_settled


def _run_em(
    values: Floats, lags: Ints, noise_share: float, seed: int
) -> tuple[FittedTaps[float], bool, Floats]:
    """The model with its noise, whether it settled, and the series with a draw."""
    order = int(lags[-1])
    rows = np.arange(order, len(values))
    regressor = RidgeAR(noise_share * len(lags) / _PRIOR_SIZE)

    def fit(series: Floats) -> FittedTaps[float]:
        features = LagMatrix(series, rows, np.zeros_like(lags), lags)
        regressor.fit(features, series[0, order:])
        taps = np.zeros((1, 1, order + 1))
        taps[..., 0], taps[..., lags] = 1.0, -regressor.coef_
        drive = np.full((1, 1), regressor.intercept_)
        return FittedTaps(
            taps, np.ones((1, 1)), drive, max(regressor.noise_std_, 1e-12)
        )

    if not np.isnan(values).any():
        return fit(values[None]), True, values
    em = StochasticEM(
        Gaps.of(values[None], np.array([0, len(values)]), order), fit, seed
    )
    has_settled = em.settle()
    models = [em.imputer for _ in em.sample()]
    taps = np.mean([model.taps for model in models], axis=0)
    drive = np.mean([model.drive for model in models], axis=0)
    taps = taps[..., : np.flatnonzero(taps)[-1] + 1]
    return em.imputer._replace(taps=taps, drive=drive), has_settled, em.values[0]


def _smooth(
    values: Floats, model: FittedTaps[float], seed: int, with_std: bool
) -> Floats:
    """The mean and the deviation of every value, as two rows."""
    result = _smooth_forward(values, model, seed, with_std)
    if np.isnan(values[: model.taps.shape[2] - 1]).any():
        # The first values have no lags, and so no equation. Reversed, the series has
        # the same coefficients and the opposite drift, and then they do have one.
        known = np.flatnonzero(~np.isnan(values))
        middle = known[len(known) // 2]
        inner, taps = result[0, known[0] : known[-1] + 1], model.taps[0, 0]
        drift = oaconvolve(inner, taps[::-1] - taps, "valid").mean()
        reverse = model._replace(drive=model.drive + drift)
        backward = _smooth_forward(values[::-1], reverse, seed, with_std)[:, ::-1]
        result[:, :middle] = backward[:, :middle]
    return result


def _smooth_forward(
    values: Floats, model: FittedTaps[float], seed: int, with_std: bool
) -> Floats:
    order = model.taps.shape[2] - 1
    # Holes before the first value would only blur the equations that follow.
    start = min(int(np.isnan(values).argmin()), len(values) - order - 1)
    result = np.array([values, np.zeros_like(values)])
    gaps = Gaps.of(values[None, start:], np.array([0, len(values) - start]), order)
    if len(gaps.prior):
        smoother, mean, spread, _ = Posterior.of(gaps, model, np.eye(1) / model.result)
        result[0, start:] = gaps.filled(mean)[0]
        if with_std:
            variance = smoother.variance(np.random.default_rng(seed))
            result[1, start + gaps.holes.cell] = spread * np.sqrt(variance)
    return result
