"""Ridge autoregressions, all solved from the moments that their samples share."""

from typing import NamedTuple

import numpy as np

from ..._ensemble._history_forecaster import HistoryForecaster
from ..._exact._least_squares import ridge_from_products
from ..._forecasting.history._sample import Sample
from ..._forecasting.seasons._task import Task
from ..._utils._types import Floats
from ._recursion import Recursion

# Past this order, a coarser step costs less and forecasts as well.
_MOST_LAGS = 700
# Even without a season, it takes some lags to average the noise out of the level.
_FEWEST_LAGS = 24
# The series are standardised, so differences with less variance are only rounding.
_LEAST_VARIANCE = 1e-14
# Remote lags seldom matter, so the penalty grows as this power of their distance.
_PENALTY, _PENALTY_GROWTH = 5.0, 1.3
# A long memory spans this many periods, so that a week fits, or else this many horizons
# up to a bound on the cost.
_LONG_CYCLES, _LONG_HORIZONS, _MOST_FOR_HORIZONS = 8, 4, 400


class Lags(NamedTuple):
    """An order, counted in means of `stride` steps."""

    order: int
    stride: int

    @classmethod
    def covering(cls, n_steps: int, task: Task) -> "Lags":
        """At most a third of the series, with a stride that divides the period."""
        n_steps = max(min(n_steps, task.length // 3), 1)
        least = -(-n_steps // _MOST_LAGS)
        dividing = (k for k in range(least, 2 * least + 1) if task.period % k == 0)
        stride = next(dividing, least)
        return cls(n_steps // stride, stride)


class RidgeForecaster(HistoryForecaster, tag="ridge"):
    """A recursive ridge autoregression whose penalty grows with a lag's distance.

    A "long" `memory` spans a week and a day, or their like, and a few horizons. A
    "short" one spans two periods. `difference` is None, "first" or "seasonal", and a
    pooled fit needs one, as its series share no level.
    """

    memory: str = "long"
    difference: str | None = None

    def _fit_series(self, sample: Sample, task: Task) -> Recursion | None:
        lags = self._lags(task)
        if (moments := sample.moments(*lags)) is None:
            return None
        if self.difference:
            return self._fit_pool([sample], task)
        periods = [period // lags.stride for period in task.periods]
        coef = solve_ridge(moments.covariance, moments.n_rows, _PENALTY, periods)
        if coef is None:
            return None
        intercept = float(moments.mean[0] - coef @ moments.mean[1:])
        return Recursion(coef, intercept, lags.stride)

    def _fit_pool(self, samples: list[Sample], task: Task) -> Recursion | None:
        """One autoregression for the differences of all, each in its own units."""
        order, stride = lags = self._lags(task)
        lag = max(task.period // stride, 1) if self.difference == "seasonal" else 1
        if order <= lag:
            return None
        total, n_rows = np.zeros((order + 1 - lag,) * 2), 0
        for moments in filter(None, (sample.moments(*lags) for sample in samples)):
            products = moments.products_of_differences(lag)
            if (variance := products.diagonal().mean()) > _LEAST_VARIANCE:
                total += products * (moments.n_rows / variance)
                n_rows += moments.n_rows
        periods = [period // stride for period in task.periods]
        coef = solve_ridge(total, max(n_rows, 1), _PENALTY, periods)
        if coef is None:
            return None
        polynomial = np.concatenate([[1], -coef, np.zeros(lag)])
        polynomial[lag:] -= np.append(1, -coef)
        return Recursion(-polynomial[1:], 0.0, stride)

    def _lags(self, task: Task) -> Lags:
        if self.memory == "short":
            # It is never taken at a coarser step.
            order = max(2 * task.period + 2, _FEWEST_LAGS)
            return Lags.covering(
                order if order <= _MOST_LAGS else _MOST_LAGS // 2, task
            )
        wanted = task.longest + task.period, _LONG_CYCLES * task.period + 1
        for_horizons = min(_LONG_HORIZONS * task.horizon, _MOST_FOR_HORIZONS)
        return Lags.covering(max(*wanted, for_horizons, _FEWEST_LAGS), task)


def solve_ridge(
    products: Floats, n_rows: int, penalty: float, periods: list[int]
) -> Floats | None:
    """Regress lag 0 on the others. The penalty is in units of the noise's variance."""
    order, floor = len(products) - 1, 1e-10 * products.diagonal().max() + 1e-300
    # Three lags tell the size of the noise well enough.
    few = products[:4, :4] + floor * np.eye(min(order + 1, 4))
    noise = few[0, 0] - few[0, 1:] @ np.linalg.solve(few[1:, 1:], few[0, 1:])
    ridge = penalty * _distances(order, periods) ** _PENALTY_GROWTH * noise / n_rows
    return ridge_from_products(products, ridge + floor)


def _distances(order: int, periods: list[int]) -> Floats:
    """How remote each lag is. One near a recent multiple of a period counts as near."""
    lags = distances = np.arange(1.0, order + 1)
    for period in filter(None, periods):
        cycles = np.maximum(np.round(lags / period), 1)
        distances = np.minimum(
            distances, 2 * cycles * (1 + np.abs(lags - cycles * period))
        )
    return distances
