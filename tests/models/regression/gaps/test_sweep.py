"""The estimates at many origins at once, against a dense solve for each."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_arnet import backtest
from sklearn_arnet._exact._gaps_filter import Filter, WindowEstimate
from sklearn_arnet._models.regression.gaps._sweep import Sweep
from tests.exact.test_gap_solvers import CASES, system
from tests.models.regression.helpers import make

from .helpers import ar_series, bands, dense_posterior, punch, weather_table


@pytest.mark.parametrize("case", CASES)
def test_each_origin_gets_the_posterior_given_its_own_past(case):
    taps, drive, values = system(*case, n_cells=70)
    order, first, ends = case[1], 30, np.array([0, 1, 1, 2, 9, 23, 39, 40])

    def steps(own):
        return values[:, own], drive[:, own], np.ones(70)[own]

    kalman, estimate = Filter(taps), WindowEstimate.certain(values[:, :order])
    estimate = kalman.advance(estimate, *steps(slice(order, first)))
    sweep = Sweep.of(kalman, estimate, steps(slice(first, None)), ends)
    slopes = np.random.default_rng(0).normal(size=(len(values) * order, 3))
    found = zip(sweep.windows().swapaxes(0, 1), sweep.deviations(slopes), strict=True)
    for stop, (window, deviation) in zip(first + ends, found, strict=True):
        mean, covariance = dense_posterior(taps, drive[:, :stop], values[:, :stop])
        expected = values[:, stop - order : stop].T.flatten()
        is_hole = np.isnan(expected)
        last = slice(len(mean) - is_hole.sum(), None)
        expected[is_hole] = mean[last]
        assert_allclose(window.T.ravel(), expected, atol=1e-10)
        variance = np.diag(slopes[is_hole].T @ covariance[last, last] @ slopes[is_hole])
        assert_allclose(deviation**2, variance, atol=1e-10)


def test_holes_far_less_certain_than_the_noise_are_left_to_the_filter():
    explosive, values = Filter(np.array([[[1.0, -2.0]]])), np.ones((1, 41))
    values[:, :40] = np.nan
    steps = values, np.zeros((1, 41)), np.ones(41)
    start = WindowEstimate.certain(np.ones((1, 1)))
    assert Sweep.of(explosive, start, steps, np.arange(42)) is None


@pytest.mark.parametrize(
    "options",
    [{"scale": True}, {"differences": (1,)}, {"strategy": "direct", "horizon": 2}],
    ids=str,
)
def test_a_backtest_equals_updates_with_holes_in_every_column(options):
    table = weather_table(330)
    table[["load", "other"]] = punch(table[["load", "other"]].to_numpy(), 0.1)
    table.iloc[208::17, 1] = np.nan
    model = make(4, passthrough="heat", target="load", **options)
    with pytest.warns(UserWarning, match="'heat' is absent"):
        result = backtest(model, table, horizon=2, start=200, step=1, level=0.95)
    found = np.array([result.y_pred, result.lower, result.upper])
    model.fit(table[:200])
    for start in range(200, 320, 17):
        ahead = table[start : start + 2][["heat"]]
        assert_allclose(found[:, start - 200], bands(model, 2, ahead).reshape(3, 2))
        model.update(table[start : start + 17])


def test_a_calibration_does_not_advance_the_filter_for_each_origin(monkeypatch):
    calls, advance = [], Filter.advance
    monkeypatch.setattr(Filter, "advance", lambda *a: calls.append(1) or advance(*a))
    make(50, horizon=3, calibration=1000).fit(punch(ar_series(2000), 0.05))
    assert 0 < len(calls) < 50
