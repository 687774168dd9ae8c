"""Fitting an autoregression through its holes, by stochastic EM.

A fit to the holes' means is biased, since they are smoother than real values. A fit to
draws is not. So each round draws the holes from the last fit, and fits again.
"""

import math
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from .._utils._arrays import magnitude
from .._utils._types import Floats
from ._gaps_smoother import Convolution, Gaps, Smoother

MOST_ROUNDS = 100
_MOST_PAIRS = 10
# Each pair of averaged rounds makes up for this share of holes.
_SHARE_PER_PAIR = 0.03
# Coefficients within this many standard errors of their limit have settled.
_TOLERANCE = 0.2
_PATIENCE = 6
_SHORTEST_REACH = 6
# A coefficient, or the gain of many, this many standard errors large is no accident.
_SIGNIFICANT = 4.0

Result = TypeVar("Result")


def undo_differences(taps: Floats, differencing: Floats) -> Floats:
    """Taps on levels, from taps on columns that were each filtered by their own row."""
    n_taps = taps.shape[2]
    levels = np.zeros((*taps.shape[:2], n_taps + differencing.shape[1] - 1))
    for lag in np.flatnonzero(differencing.any(axis=0)):
        levels[..., lag : lag + n_taps] += taps * differencing[:, lag, None]
    return levels


class Fitted(NamedTuple, Generic[Result]):
    """An autoregression, with residuals ``sum(taps[..., k] @ w[t - k]) - drive[t]``.

    Attributes
    ----------
    taps : ndarray of shape (n_columns, n_columns, longest_lag + 1)
    differencing : ndarray of shape (n_columns, order - longest_lag + 1)
        The filter that turns each column into `w`.
    drive : ndarray that broadcasts to (n_columns, n_cells)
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
    """The matrix that makes such noise N(0, I), even where two columns share theirs."""
    variances, directions = np.linalg.eigh(correlation)
    return (directions / np.sqrt(variances.clip(1e-8))) @ directions.T / noise


def _whitening_of(residuals: Floats, values: Floats) -> Floats:
    unit = magnitude(values, axis=1)
    scaled = residuals / unit[:, None]
    # An exact fit leaves only rounding, which must not be taken for a pattern.
    covariance = scaled @ scaled.T / scaled.shape[1] + 1e-26 * np.eye(len(unit))
    noise = np.sqrt(covariance.diagonal())
    return whitening(noise * unit, covariance / noise / noise[:, None])


class Posterior(NamedTuple):
    """The holes under one fit: their mean, and how each series scales their spread."""

    smoother: Smoother
    mean: Floats
    spread: Floats

    @classmethod
    def of(cls, gaps: Gaps, model: Fitted, white: Floats) -> Self:
        taps = np.tensordot(white, model.level_taps, 1)
        smoother = Smoother(gaps, taps, white @ model.drive)
        mean = smoother.mean()
        # Series that share coefficients need not share the size of their noise. What
        # is left at the mean measures it, with one equation spent on each hole.
        starts, holes = gaps.bounds[:-1], gaps.holes
        series = gaps.bounds.searchsorted(holes.cell, side="right") - 1
        squares = (smoother.residuals(gaps.filled(mean)) ** 2).sum(axis=0)
        n_free = len(taps) * np.add.reduceat(gaps.has_equation, starts, dtype=np.intp)
        n_free -= np.bincount(series[holes.first == holes.cell], minlength=len(starts))
        variance = np.add.reduceat(squares, starts) / np.maximum(n_free, 1)
        return cls(smoother, mean, np.sqrt(np.where(n_free > 0, variance, 1.0))[series])


def _has_settled(steps: Floats, n_coefficients: int) -> bool:
    """Judge by the last rounds' changes of the whitened residuals."""
    if len(steps) < 2:
        return False
    lengths = np.linalg.norm(steps, axis=1)
    # Steps that shrink at a steady rate have ``length**2 / (1 - rate)`` left to go, in
    # squared standard errors of a fit through the holes.
    allowed = _TOLERANCE**2 * n_coefficients * (lengths[-2] - lengths[-1])
    if lengths[-1] ** 2 * lengths[-2] <= allowed:
        return True
    # A fit that selects lags, or shuffles rows, hops about and gets nowhere.
    hops = np.linalg.norm(steps.sum(axis=0)) <= np.linalg.norm(lengths)
    return bool(hops) and len(steps) == _PATIENCE


class StochasticEM(Generic[Result]):
    """Rounds of drawing holes and fitting, where `fit` takes series without holes.

    Attributes
    ----------
    values : ndarray of shape (n_columns, n_cells)
        The series, with the last draw in their holes.
    fitted : Fitted
        The fit to them.
    imputer : Fitted
        The part of that fit from which the next holes are drawn.
    """

    def __init__(
        self, gaps: Gaps, fit: Callable[[Floats], Fitted[Result]], seed: int
    ) -> None:
        self._gaps, self._fit, self._seed = gaps, fit, seed
        self._reach, self._n_fits = _SHORTEST_REACH, 0
        self._take(gaps.guess)

    def settle(self) -> bool:
        """Run rounds until the fit stops moving. Returns whether it did.

        They all draw with the same noise, so that any movement is progress.
        """
        steps: list[Floats] = []
        for _ in range(MOST_ROUNDS):
            before = self.fitted
            self._take(self.draw(0))
            change = before.residuals(self.values, self._gaps) - self._residuals
            steps = [*steps[1 - _PATIENCE :], (self._white @ change).ravel()]
            if _has_settled(np.array(steps), np.count_nonzero(before.taps)):
                return True
        return False

    def sample(self) -> Iterator[Fitted[Result]]:
        """Further fits, whose mean has little of the noise of any one draw."""
        share = len(self._gaps.prior) / self._gaps.guess.size
        for pair in range(min(math.ceil(share / _SHARE_PER_PAIR), _MOST_PAIRS)):
            for sign in (1, -1):  # Most of a draw's effect cancels its mirror image's.
                self._take(self.draw(pair + 1, sign))
                yield self.fitted

    def draw(self, number: int, sign: int = 1) -> Floats:
        """The series, with holes drawn from the last fit by this number's noise."""
        smoother, mean, spread = Posterior.of(self._gaps, self.imputer, self._white)
        noise = smoother.draw(np.random.default_rng([self._seed, number]))
        return self._gaps.filled(mean + sign * spread * noise)

    def _take(self, values: Floats) -> None:
        self.values, self.fitted = values, self._fit(values)
        self._residuals = self.fitted.residuals(values, self._gaps)
        self._white = _whitening_of(self._residuals, values)
        self.imputer = self._without_idle_lags()
        self._n_fits += 1

    def _without_idle_lags(self) -> Fitted[Result]:
        """The last fit, less its distant lags for as long as they are only noise.

        Draws echo that noise into the next fit. With three values in ten missing, the
        error of such coefficients would double.
        """
        fitted, n_rows = self.fitted, self._residuals.shape[1]
        if self._reach >= fitted.taps.shape[2]:
            return fitted
        # At first a lag may stand out only because of the guess, so the bar starts high.
        bar = _SIGNIFICANT * (1 + 1 / 2**self._n_fits)
        white_taps = np.tensordot(self._white, fitted.taps, 1)
        error = np.hypot.reduce(white_taps, axis=(0, 2), initial=0.0) / math.sqrt(
            n_rows
        )
        stands_out = (np.abs(white_taps) > bar * error[:, None]).any(axis=(0, 1))
        if stands_out[self._reach :].any():
            self._reach = int(1.25 * np.flatnonzero(stands_out)[-1]) + 2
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
