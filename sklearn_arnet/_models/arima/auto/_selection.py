"""Choosing the orders of one series: a stepwise search for the lowest AICc."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...._forecasting._local import UnfittableError
from ...._utils._arrays import magnitude
from ...._utils._types import Floats
from .._barrier import is_on_edge
from .._estimate import ArimaFit, FitOptions, estimate
from .._orders import Orders, read_orders
from .._polynomials import is_stable
from .._start import MAX_EXACT_SIZE, exact_deviance
from ._differencing import choose_differences

# The limits of R's auto.arima, on p and q and on P and Q.
_MOST_LAGS, _MOST_SEASONAL_LAGS = 5, 2
# Beyond this period a second seasonal lag makes the likelihood slow, and seldom helps.
_LONG_PERIOD = 24
# The last steps settle the orders as well as more would, if they hold enough cycles.
_MOST_STEPS, _FEWEST_CYCLES = 3000, 10
# Candidates are only ranked, so they need no more precision and no more patience.
_ROUGH_TOL, _ROUGH_MAX_ITER = 1e-2, 40
# A smaller gain in AICc is within that precision, and the model found first stays.
_LEAST_GAIN = 0.05
# An autoregression must forget at least this fast, or a difference would be in order.
_SLOWEST_DECAY = 0.999
# Errors below this share of the values are rounding: all such fits are equally exact.
_EXACT = 1e-11


class Shape(NamedTuple):
    """What the search varies."""

    p: int
    q: int
    P: int
    Q: int
    has_drift: bool

    def neighbours(self) -> Iterator["Shape"]:
        """One lag more or less of either kind or both, and the drift turned over."""
        moves = [(-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)]
        for ar, ma in moves:
            yield self._replace(P=self.P + ar, Q=self.Q + ma)
        for ar, ma in moves:
            yield self._replace(p=self.p + ar, q=self.q + ma)
        yield self._replace(has_drift=not self.has_drift)


def estimate_best(
    settings: FitOptions, period: int, y: Floats, covariates: Floats
) -> ArimaFit:
    """Like `estimate`, but with orders of its own choice in place of the settings'."""
    y = np.where(np.isnan(covariates).any(axis=0), np.nan, y)
    observed = np.flatnonzero(~np.isnan(y))
    plain = settings._replace(orders=read_orders((0, 0, 0), None))
    if len(observed) > 1:
        recent = observed[-max(_MOST_STEPS, _FEWEST_CYCLES * period) :]
        span = slice(recent[0], recent[-1] + 1)
        part = y[span], covariates[:, span]
        search = _Search(settings, period, *choose_differences(*part, period), *part)
        # The last fit sees every row, and may end where the rough one did not.
        for shape in search.ranking():
            found = estimate(search.options(shape), y, covariates)
            if _is_sound(found):
                return found
    return estimate(plain, y, covariates)


@dataclass(frozen=True)
class _Search:
    """The models of one series that have these differences, and the AICc of each."""

    settings: FitOptions
    period: int
    d: int
    D: int
    y: Floats
    covariates: Floats
    scores: dict[Shape, float] = field(default_factory=dict)

    def ranking(self) -> list[Shape]:
        """Move on to the first better neighbour until there is none. The best leads."""
        s, drifts = int(self.period > 1), self._may_drift
        best = Shape(0, 0, 0, 0, False)
        firsts = [(0, 0, 0, 0), (1, 0, s, 0), (0, 1, 0, s), (2, 2, s, s)]
        for shape in (Shape(*lags, drifts) for lags in firsts):
            best = shape if self._beats(shape, best) else best
        while better := next(
            (each for each in best.neighbours() if self._beats(each, best)), None
        ):
            best = better
        ranked = sorted(self.scores, key=lambda own: (own != best, self.scores[own]))
        return [shape for shape in ranked if self.scores[shape] < np.inf]

    def options(self, shape: Shape) -> FitOptions:
        orders = read_orders(
            (shape.p, self.d, shape.q), (shape.P, self.D, shape.Q, self.period)
        )
        return self.settings._replace(orders=orders, has_drift=shape.has_drift)

    @property
    def _may_drift(self) -> bool:
        """Under two differences a constant would be a parabola."""
        return self.settings.fit_intercept and self.d + self.D == 1

    def _beats(self, shape: Shape, other: Shape) -> bool:
        return self._score(shape) < self._score(other) - _LEAST_GAIN

    def _score(self, shape: Shape) -> float:
        if shape not in self.scores:
            self.scores[shape] = np.inf
            if self._is_allowed(shape):
                with suppress(UnfittableError, np.linalg.LinAlgError):
                    self.scores[shape] = self._aicc(self.options(shape))
        return self.scores[shape]

    def _is_allowed(self, shape: Shape) -> bool:
        p, q, P, Q, has_drift = shape
        most = _MOST_SEASONAL_LAGS if self.period <= _LONG_PERIOD else 1
        # As in auto.arima, a lag needs three times as many steps as it reaches back.
        most = min(most, len(self.y) // (3 * self.period)) if self.period > 1 else 0
        plain = min(_MOST_LAGS, len(self.y) // 3)
        if P or Q:  # A plain lag must not stand in the place of a seasonal one.
            plain = min(plain, self.period - 1)
        return (
            min(shape) >= 0
            and max(p, q) <= plain
            and max(P, Q) <= most
            and (self._may_drift or not has_drift)
        )

    def _aicc(self, options: FitOptions) -> float:
        """From the exact likelihood at the conditional estimate.

        The conditional sums of squares of different orders cover different rows, and
        would favour the lags that use up some rows with large errors.
        """
        rough = options._replace(
            tol=_ROUGH_TOL, max_iter=_ROUGH_MAX_ITER, has_std_errors=False
        )
        found = estimate(rough, self.y, self.covariates)
        orders, n_parameters = found.orders, found.n_parameters + 1
        n_values = np.count_nonzero(~np.isnan(self.y)) - orders.n_differenced
        if n_values <= n_parameters + 1 or not _is_sound(found):
            return np.inf
        unit = float(magnitude(self.y))
        if _is_too_long(orders, self.period):
            noise = max(found.noise_std / unit, _EXACT)
            deviance = 2 * n_values * np.log(noise)
        else:
            errors = self.y - found.regression(self.covariates.T)
            if orders.n_differenced:
                errors -= np.nanmean(errors)
            deviance = exact_deviance(orders, found.lag_coef, errors / unit, _EXACT)
        return float(
            deviance + 2 * n_parameters * n_values / (n_values - n_parameters - 1)
        )


def _is_too_long(orders: Orders, period: int) -> bool:
    """Whether some candidate's state would be too large for the exact likelihood."""
    return orders.n_differenced + period + _MOST_LAGS > MAX_EXACT_SIZE


def _is_sound(found: ArimaFit) -> bool:
    """Whether the model is clearly stationary, once differenced, and invertible."""
    ar, seasonal_ar = found.orders.split(found.lag_coef)[:2]
    return not is_on_edge(found.orders, found.lag_coef) and all(
        is_stable(np.append(1.0, -coef), _SLOWEST_DECAY) for coef in (ar, seasonal_ar)
    )
