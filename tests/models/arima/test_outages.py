"""Fits that skip long outages."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.signal import lfilter

from sklearn_arnet import ARIMA, summary
from sklearn_arnet._models.arima import _standard_errors, _stretches
from sklearn_arnet._models.arima._objective import ArimaObjective
from sklearn_arnet._models.arima._orders import read_orders


def with_outages(y, *runs):
    y = y.copy()
    for first, stop in runs:
        y[first:stop] = np.nan
    return y


def test_an_autoregression_is_least_squares_on_the_complete_rows():
    y = 5 + lfilter([1], [1, -0.5, 0.2], np.random.default_rng(0).normal(size=3000))
    # The lone value between two outages has no lags.
    y = with_outages(y, (500, 1200), (1201, 1500), (2000, 2200))
    rows = np.column_stack([y[2:], y[1:-1], y[:-2], np.ones(len(y) - 2)])
    rows = rows[~np.isnan(rows).any(axis=1)]
    coef, (squares,), _, _ = np.linalg.lstsq(rows[:, 1:], rows[:, 0])
    model = ARIMA((2, 0, 0)).fit(y)
    assert_allclose(model.ar_coef_, coef[:2], atol=1e-6)
    assert model.intercept_ == pytest.approx(coef[2] / (1 - coef[:2].sum()))
    assert model.noise_std_ == pytest.approx(np.sqrt(squares / len(rows)))


@pytest.mark.parametrize("seasonal_order", [None, (0, 1, 1, 6)])
def test_skipping_an_outage_agrees_with_integrating_it_out(monkeypatch, seasonal_order):
    noise, x = np.random.default_rng(1).normal(size=(2, 1500))
    y = lfilter([1, 0.4], np.convolve([1, -1], [1, -0.5]), noise)
    if seasonal_order:
        y = lfilter([1, 0, 0, 0, 0, 0, -0.5], [1, 0, 0, 0, 0, 0, -1], y)
    y = with_outages(y + 2 * x, (600, 740), (742, 743), (900, 903))
    table = pd.DataFrame({"y": y, "x": x})
    model = ARIMA((1, 1, 1), seasonal_order=seasonal_order, passthrough=["x"])
    # Both fits then take their standard errors from the same kind of curvature.
    monkeypatch.setattr(_standard_errors, "_FEW_HOLES", 0.0)
    skipped = summary(model.fit(table)).to_frame()
    monkeypatch.setattr(_stretches, "_SHORTEST_OUTAGE", 10**6)
    exact = summary(model.fit(table)).to_frame()
    assert skipped.attrs["n_samples"] < exact.attrs["n_samples"]
    assert ((skipped.coef - exact.coef).abs() < exact.std_error / 2).all()
    assert_allclose(skipped.std_error, exact.std_error, rtol=0.05)


def test_the_gradient_is_that_of_the_stretches_together():
    rng, orders = np.random.default_rng(2), read_orders((1, 1, 1), None)
    holes = np.r_[20, 100:240, 300]
    observed = np.setdiff1d(np.arange(401), holes)
    target, *rows = rng.normal(size=(3, 400))
    whole = ArimaObjective(
        orders, target, np.array(rows), 30 * np.eye(2), False, holes, 259
    )
    objective = _stretches.split_at_outages(whole, observed)
    assert objective.holes.tolist() == [20, 300]
    x = np.array([0.3, -0.2, 0.5, 0.1])
    expected = approx_fprime(x, lambda x: objective.at(x).value, 1e-7)
    assert_allclose(objective.gradient(objective.at(x)), expected, rtol=1e-3)


def test_a_short_series_loses_no_rows_to_its_outage():
    y = with_outages(np.random.default_rng(3).normal(size=260), (40, 220))
    model = ARIMA((0, 0, 0), seasonal_order=(1, 0, 0, 12)).fit(y)
    assert summary(model).to_frame().attrs["n_samples"] == 80 - 12
