"""The trend filter where spacings and weights span many orders of magnitude."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sklearn_arnet.smoothing import TrendFilter
from sklearn_arnet.smoothing._differences import UnevenDifferences

from ._helpers import wave, with_holes
from .test_trend_filter import difference_matrix


def extreme_case(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(8, 120))
    t = np.cumsum(10 ** rng.uniform(-rng.uniform(0, 5), rng.uniform(0, 4), n))
    decades = rng.uniform(0, 8)
    weights = 10 ** rng.uniform(-decades, decades, n)
    y = rng.normal(size=n).cumsum()
    if rng.random() < 0.5:
        y[rng.random(n) < rng.uniform(0, 0.6)] = np.nan
    return t, y, weights, 10 ** rng.uniform(-6, 8)


def objective(model, t, y, weights):
    trend = model.fit(t, y, weights).trend_
    roughness = np.abs(difference_matrix(t / model.step_, 3) @ trend).sum()
    return np.nansum(weights * (y - trend) ** 2) + model.alpha * roughness


# Without rescaled solves the first three diverge, the next three never converge, and
# the rest seem to converge, far above the least objective.
@pytest.mark.parametrize("seed", [330, 411, 467, 158, 170, 441, 2123, 2320])
def test_order_3_finds_the_same_optimum_from_either_end(seed):
    """The problem is symmetric in time, and the rounding errors are not."""
    t, y, weights, alpha = extreme_case(seed)
    model = TrendFilter(alpha, order=3)
    forwards = objective(model, t, y, weights)
    backwards = objective(model, -t[::-1], y[::-1], weights[::-1])
    assert forwards == pytest.approx(backwards, rel=1e-3, abs=0)
    assert model.n_iter_ < 30


@pytest.mark.parametrize("error", [np.nan, 0.01], ids=["blows up", "drifts"])
def test_solves_that_fail_raise_and_keep_the_last_fit(monkeypatch, error):
    t, _, y = wave(60)
    model = TrendFilter(1.0, order=2).fit(t, y)
    before, exact = model.trend_.copy(), UnevenDifferences.stable_solver

    def faulty(*args, **kwargs):
        solve = exact(*args, **kwargs)
        return lambda target, offset: solve(target * (1 + error), offset)

    monkeypatch.setattr(UnevenDifferences, "stable_solver", faulty)
    with pytest.raises(ValueError, match=r"diverged.*lower the order"):
        model.fit(t, with_holes(y))
    assert_array_equal(model.trend_, before)
