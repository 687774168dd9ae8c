"""Fitting an autoregression through its holes, by stochastic EM.

A fit to the holes' means is biased, since they are smoother than real values. A fit to
draws is not. So each round draws the holes from the last fit, and fits again.
"""

import math
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from .._utils._arrays import magnitude
from .._utils._segments import series_of
from .._utils._types import Floats
from ._gaps_smoother import Convolution, Gaps, HoleSolver

# Each round is a whole fit, so one that never settles is stopped.
MOST_ROUNDS = 100
# Draws make the likelihood noisy, so a pause must last. The longer it has been rising,
# the longer the pause.
_PATIENCE, _PATIENCE_GROWTH = 2, 1.25
# If a smaller share of successive pairs is observed, each round moves the fit so little
# that a pause does not show convergence.
_FEWEST_PAIRS = 0.015
# One more draw is averaged for each such share of the values that is missing, up to a
# limit, since each costs two fits.
_SHARE_PER_DRAW, _MOST_DRAWS = 0.025, 12
# The nearest lags always draw the holes, as do those just past one that stands out.
_SHORTEST_REACH, _REACH_MARGIN = 6, 1.25
# Lags count as real, singly or together, once they exceed this many standard errors.
_SIGNIFICANT = 4.0

Result = TypeVar("Result")
# Keeps the whitening finite where columns have the same noise.
_MIN_EIGENVALUE = 1e-8
# Residuals below this share of the values' range are rounding, and not noise.
_EXACT_FIT = 1e-8


def undo_differences(taps: Floats, differencing: Floats) -> Floats:
    """Taps on levels, from taps on columns that were each filtered by their own row."""
    n_taps = taps.shape[2]
    levels = np.zeros((*taps.shape[:2], n_taps + differencing.shape[1] - 1))
    for lag in np.flatnonzero(differencing.any(axis=0)):
        levels[..., lag : lag + n_taps] += taps * differencing[:, lag, None]
    return levels


class FittedTaps(NamedTuple, Generic[Result]):
    """An autoregression, with residuals ``sum(taps[..., k] @ w[t - k]) - drive[t]``.

    Attributes
    ----------
    taps : ndarray of shape (n_columns, n_columns, longest_lag + 1)
    differencing : ndarray of shape (n_columns, order - longest_lag + 1)
        The filter that turns each column into `w`, its differenced values.
    drive : ndarray that broadcasts to (n_columns, n_cells)
        What the intercept and the covariates add at each step.
    result : object
        Whatever the caller wants back from its fit.
    """

    taps: Floats
    differencing: Floats
    drive: Floats
    result: Result

    @property
    def level_taps(self) -> Floats:
        return undo_differences(self.taps, self.differencing)

    def residuals(self, values: Floats, gaps: Gaps) -> Floats:
        products = Convolution(self.level_taps, gaps.has_equation).apply(values)
        return (products - self.drive)[:, gaps.has_equation]


def whitening(noise: Floats, correlation: Floats) -> Floats:
    """The matrix that makes noise N(0, I), even if `correlation` is singular."""
    variances, directions = np.linalg.eigh(correlation)
    return (
        (directions / np.sqrt(variances.clip(_MIN_EIGENVALUE))) @ directions.T / noise
    )


def _whitening_of(residuals: Floats, values: Floats) -> Floats:
    unit = magnitude(values, axis=1)
    scaled = residuals / unit[:, None]
    # An exact fit leaves only rounding, which must not be taken for a pattern.
    covariance = scaled @ scaled.T / scaled.shape[1] + 1e-26 * np.eye(len(unit))
    noise = np.sqrt(covariance.diagonal())
    return whitening(noise * unit, covariance / noise / noise[:, None])


class Posterior(NamedTuple):
    """The holes under one fit.

    Attributes
    ----------
    smoother : HoleSolver
    mean : ndarray of shape (n_holes,)
    spread : ndarray of shape (n_holes,)
        What the smoother's draws and deviations are to be multiplied by.
    likelihood : float
        The log likelihood of the observed values, less a constant.
    """

    smoother: HoleSolver
    mean: Floats
    spread: Floats
    likelihood: float

    @classmethod
    def of(cls, gaps: Gaps, model: FittedTaps, white: Floats) -> Self:
        taps = np.tensordot(white, model.level_taps, 1)
        smoother = HoleSolver(gaps, taps, white @ model.drive)
        mean = smoother.mean()
        # Series that share coefficients need not share the size of their noise. What
        # is left at the mean measures it, with one equation spent on each hole.
        starts, holes = gaps.bounds[:-1], gaps.holes
        series = series_of(gaps.bounds, holes.cell)
        squares = (smoother.residuals(gaps.filled(mean)) ** 2).sum(axis=0)
        n_rows = np.add.reduceat(gaps.has_equation, starts, dtype=np.intp)
        n_spent = np.bincount(series[holes.first == holes.cell], minlength=len(starts))
        n_free = len(taps) * n_rows - n_spent
        variance = np.add.reduceat(squares, starts) / np.maximum(n_free, 1)
        spread = np.sqrt(np.where(n_free > 0, variance, 1.0).clip(1e-100))
        likelihood = n_rows.sum() * np.linalg.slogdet(white)[1]
        likelihood -= n_free @ np.log(spread) + smoother.log_determinant / 2
        if len(taps) > 1:
            # A column that the others determine has no residual, which lowers every
            # series' spread alike. So only their ratios are kept.
            spread /= np.sqrt(np.average(spread**2, weights=np.maximum(n_free, 1)))
        return cls(smoother, mean, spread[series], likelihood)


class StochasticEM(Generic[Result]):
    """Rounds of drawing holes and fitting, where `fit` takes series without holes.

    Attributes
    ----------
    values : ndarray of shape (n_columns, n_cells)
        The series, with the last draw in their holes.
    fitted : FittedTaps
        The fit to them.
    imputer : FittedTaps
        The part of that fit from which the next holes are drawn.
    """

    def __init__(
        self, gaps: Gaps, fit: Callable[[Floats], FittedTaps[Result]], seed: int
    ) -> None:
        self._gaps, self._fit = gaps, fit
        self._random = np.random.default_rng(seed)
        self._reach, self._n_fits = _SHORTEST_REACH, 0
        self._take(gaps.guess)

    def settle(self) -> bool:
        """Run rounds until the likelihood stops rising. Returns whether it did."""
        best, last_gain = -np.inf, 0
        for number in range(MOST_ROUNDS):
            draws, likelihood = self._draw()
            self._take(draws[0])
            if likelihood > best + 1:
                best, last_gain = likelihood, number
            if number >= _PATIENCE + _PATIENCE_GROWTH * last_gain or self._is_exact():
                return self._share_of_pairs() >= _FEWEST_PAIRS
        return False

    def sample(self) -> Iterator[FittedTaps[Result]]:
        """Further fits, whose mean has little of the noise of any one draw."""
        share = len(self._gaps.prior) / self._gaps.guess.size
        for _ in range(min(math.ceil(share / _SHARE_PER_DRAW), _MOST_DRAWS)):
            for values in self._draw()[0]:
                self._take(values)
                yield self.fitted

    def _draw(self) -> tuple[list[Floats], float]:
        """A draw and its mirror image, whose errors cancel, and the likelihood."""
        gaps = self._gaps
        smoother, mean, spread, likelihood = Posterior.of(
            gaps, self.imputer, self._white
        )
        noise = spread * smoother.draw(self._random)
        return [gaps.filled(mean + noise), gaps.filled(mean - noise)], likelihood

    def _take(self, values: Floats) -> None:
        self.values, self.fitted = values, self._fit(values)
        self._residuals = self.fitted.residuals(values, self._gaps)
        self._white = _whitening_of(self._residuals, values)
        self.imputer = self._without_idle_lags()
        self._n_fits += 1

    def _is_exact(self) -> bool:
        """Whether there is no noise, and so no limit to the likelihood."""
        noise = np.ptp(self._residuals, axis=1)
        return bool((noise <= _EXACT_FIT * np.ptp(self.values, axis=1)).all())

    def _share_of_pairs(self) -> float:
        """How often two successive values are observed, in the worst column."""
        is_known = np.ones(self.values.shape, dtype=bool)
        is_known[self._gaps.holes.column, self._gaps.holes.cell] = False
        return (is_known[:, 1:] & is_known[:, :-1]).mean(axis=1).min()

    def _without_idle_lags(self) -> FittedTaps[Result]:
        """The last fit, without its distant lags while they are only noise.

        Holes that are drawn with those lags would pass that noise on to the next fit.
        With three values in ten missing, the error of such coefficients would double.
        """
        fitted, n_rows = self.fitted, self._residuals.shape[1]
        if self._reach >= fitted.taps.shape[2]:
            return fitted
        # At first a lag may stand out through the guess alone, so the bar starts high.
        bar = _SIGNIFICANT * (1 + 1 / 2**self._n_fits)
        white_taps = np.tensordot(self._white, fitted.taps, 1)
        error = np.hypot.reduce(white_taps, axis=(0, 2), initial=0.0) / math.sqrt(
            n_rows
        )
        stands_out = (np.abs(white_taps) > bar * error[:, None]).any(axis=(0, 1))
        if stands_out[self._reach :].any():
            self._reach = int(_REACH_MARGIN * np.flatnonzero(stands_out)[-1]) + 2
        near = fitted.taps * (np.arange(len(stands_out)) < self._reach)
        n_idle = np.count_nonzero(fitted.taps != near)
        cut = fitted._replace(taps=near)
        loss = cut.residuals(self.values, self._gaps) - self._residuals
        shift = loss.mean(axis=1, keepdims=True)
        gain = np.sum((self._white @ (loss - shift)) ** 2)
        if gain <= n_idle + bar * math.sqrt(2 * n_idle):
            return cut._replace(drive=cut.drive + shift)
        self._reach = len(stands_out)
        return fitted
