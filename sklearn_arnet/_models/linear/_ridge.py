"""Ridge autoregressions, all solved from the moments that their samples share."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._exact._lag_moments import LagMoments, Sample
from ..._forecasting.seasons._task import Task
from ..._utils._types import Floats
from ._recursion import Profile, Recursion

# Past this order, a coarser step costs less and forecasts as well.
_MOST_LAGS = 700
_PENALTY, _PENALTY_GROWTH = 5.0, 1.3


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


def short_memory(task: Task) -> Lags:
    """Lags that span two periods, never at a coarser step."""
    order = max(2 * task.period + 2, 24)
    return Lags.covering(order if order <= _MOST_LAGS else _MOST_LAGS // 2, task)


def long_memory(task: Task) -> Lags:
    """Lags that span a week and a day, or their like, and a few horizons."""
    wanted = task.longest + task.period, 8 * task.period + 1
    return Lags.covering(max(*wanted, min(4 * task.horizon, 400), 24), task)


def fit_ridge(
    sample: Sample,
    task: Task,
    *,
    lags: Lags,
    difference: int = 0,
    penalty: float = _PENALTY,
) -> Recursion | None:
    """Fit a ridge to the levels, or to the differences at the lag `difference`."""
    moments = sample.moments(*lags)
    if moments is None:
        return None
    if difference:
        return fit_pooled_ridge(
            [sample], task, lags=lags, difference=difference, penalty=penalty
        )
    coef = _solve(moments.covariance, moments.n_rows, penalty, task, lags.stride)
    if coef is None:
        return None
    return Recursion(
        coef, float(moments.mean[0] - coef @ moments.mean[1:]), lags.stride
    )


def fit_pooled_ridge(
    samples: list[Sample],
    task: Task,
    *,
    lags: Lags,
    difference: int,
    penalty: float = _PENALTY,
) -> Recursion | None:
    """One autoregression for the differences of all samples, each in its own units."""
    lag = max(difference // lags.stride, 1)
    if lags.order <= lag:
        return None
    total, n_rows = np.zeros((lags.order + 1 - lag,) * 2), 0
    for moments in filter(None, (sample.moments(*lags) for sample in samples)):
        products = moments.products_of_differences(lag)
        if (variance := products.diagonal().mean()) > 1e-14:
            total += products * (moments.n_rows / variance)
            n_rows += moments.n_rows
    coef = _solve(total, max(n_rows, 1), penalty, task, lags.stride)
    if coef is None:
        return None
    polynomial = np.concatenate([[1], -coef, np.zeros(lag)])
    polynomial[lag:] -= np.append(1, -coef)
    return Recursion(-polynomial[1:], 0.0, lags.stride)


def fit_profile(
    sample: Sample, task: Task, *, period: int, n_cycles: int
) -> Profile | None:
    """A median of the last cycles, with a short autoregression on what it leaves."""
    profile = Profile(period, n_cycles if period > 1 else 4 * n_cycles + 1)
    rest = profile.split(sample.history)[1].between(period)
    order = min(max(period // 4, 3), 24, len(rest.y) // 4)
    moments: LagMoments | None = Sample(rest).moments(order) if order else None
    if moments is None:
        return None
    products = moments.covariance + np.outer(moments.mean, moments.mean)
    coef = _solve(products, moments.n_rows, 1.0, task._replace(periods=()), 1)
    return None if coef is None else profile._replace(remainder=Recursion(coef))


def _solve(
    products: Floats, n_rows: int, penalty: float, task: Task, stride: int
) -> Floats | None:
    """Regress lag 0 on the others. The penalty is in units of the noise's variance."""
    order, floor = len(products) - 1, 1e-10 * products.diagonal().max() + 1e-300
    # Three lags tell the size of the noise well enough.
    few = products[:4, :4] + floor * np.eye(min(order + 1, 4))
    noise = few[0, 0] - few[0, 1:] @ np.linalg.solve(few[1:, 1:], few[0, 1:])
    distances = _distances(order, [period // stride for period in task.periods])
    matrix = products[1:, 1:].copy()
    matrix.flat[:: order + 1] += (
        penalty * distances**_PENALTY_GROWTH * noise / n_rows + floor
    )
    _, coef, failed = lapack.dposv(matrix.T, products[0, 1:], lower=1, overwrite_a=1)
    return None if failed else coef


def _distances(order: int, periods: list[int]) -> Floats:
    """How remote each lag is. One near a recent multiple of a period counts as near."""
    lags = distances = np.arange(1.0, order + 1)
    for period in filter(None, periods):
        cycles = np.maximum(np.round(lags / period), 1)
        distances = np.minimum(
            distances, 2 * cycles * (1 + np.abs(lags - cycles * period))
        )
    return distances
