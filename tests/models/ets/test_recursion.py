"""The recursion, its intervals and its bands equal their formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

from sklearn_arnet import ExponentialSmoothing

from .helpers import air_passengers, textbook


@pytest.mark.parametrize("error", ["add", "mul"])
@pytest.mark.parametrize("seasonal", [None, "add", "mul"])
@pytest.mark.parametrize(
    "trend",
    [
        {},
        {"trend": "add", "beta": 0.2},
        {"trend": "add", "beta": 0.2, "damped": True, "phi": 0.9},
        {"trend": "mul", "beta": 0.2, "damped": True, "phi": 0.9},
    ],
)
def test_fixed_rates_give_the_textbook_recursion(error, trend, seasonal):
    y = air_passengers().to_numpy(copy=True)
    y[[5, 60, 61, 62, 143]] = np.nan
    season = {"seasonal": seasonal, "period": 12, "gamma": 0.3} if seasonal else {}
    model = ExponentialSmoothing(error=error, alpha=0.4, **trend, **season).fit(y)
    for name, value in ({"alpha": 0.4} | trend | season).items():
        assert name == "period" or getattr(model, f"{name}_") == value
    expected = textbook(model, np.append(y, np.full(30, np.nan)))
    assert_allclose(
        np.append(model.fitted_values_, model.forecast(30)), expected, 1e-11
    )


@given(cuts=st.sets(st.integers(49, 143), max_size=4), seed=st.integers(0, 99))
def test_updates_carry_on_the_recursion_and_the_bands(cuts, seed):
    y = air_passengers().to_numpy(copy=True)
    y[48:][np.random.default_rng(seed).random(96) < 0.3] = np.nan
    whole, split = (
        ExponentialSmoothing(seasonal="add", period=12, gamma=0.3).fit(y[:48])
        for _ in range(2)
    )
    whole.update(y[48:])
    for piece in np.split(y, [48, *sorted(cuts)])[1:]:
        split.update(piece)
    assert_allclose(split.fitted_values_, textbook(split, y))
    assert_allclose(split.forecast_interval(15), whole.forecast_interval(15))
    assert_allclose(split.deviation_bands(), whole.deviation_bands())


def in_statsmodels(model, y):
    level, trend, season = model.initial_state_.values()
    twin = ETSModel(
        y,
        error=model.error_,
        trend="add",
        damped_trend=True,
        seasonal="add",
        seasonal_periods=12,
        initialization_method="known",
        initial_level=level,
        initial_trend=trend,
        initial_seasonal=season,
    )
    rates = [model.alpha_, model.alpha_ * model.beta_, model.gamma_, model.phi_]
    return twin.smooth(rates)


@pytest.mark.parametrize(
    ("error", "method", "rtol"),
    [("add", "auto", 1e-9), ("add", "simulated", 0.08), ("mul", "auto", 0.1)],
)
def test_likelihood_and_intervals_equal_statsmodels(error, method, rtol):
    y = air_passengers()
    form = {"trend": "add", "damped": True, "seasonal": "add", "period": 12}
    model = ExponentialSmoothing(error=error, **form, alpha=0.4, beta=0.1, gamma=0.3)
    twin = in_statsmodels(model.fit(y), y)
    assert model.log_likelihood_ == pytest.approx(twin.llf)
    correction = np.sqrt(144 / (144 - 14))
    assert model.noise_std_ == pytest.approx(np.sqrt(twin.mse) * correction)

    errors = np.random.default_rng(1).normal(scale=twin.mse**0.5, size=(26, 20_000))
    options = {"simulate_repetitions": 20_000, "random_errors": errors}
    theirs = twin.get_prediction(144, 169, **options).pred_int(0.2).to_numpy()
    lower, upper = model.forecast_interval(26, level=0.8, method=method)
    assert_allclose(upper - lower, np.diff(theirs)[:, 0] * correction, rtol=rtol)


@pytest.mark.parametrize("error", ["add", "mul"])
def test_missing_last_values_count_into_the_horizon(error):
    y = air_passengers().to_numpy()
    plain, late = (
        ExponentialSmoothing(error=error, trend="add").fit(series)
        for series in (y, np.append(y, [np.nan] * 3))
    )
    assert_allclose(
        late.forecast_interval(5), np.array(plain.forecast_interval(8))[:, 3:]
    )


def test_bands_follow_brutlags_recursion():
    y = air_passengers().to_numpy()
    model = ExponentialSmoothing(seasonal="mul", period=12, gamma=0.25).fit(y)
    lower, upper = model.deviation_bands(width=2)
    deviations, errors = (upper - lower) / 4, np.abs(y - textbook(model, y))
    assert_allclose((lower + upper) / 2, textbook(model, y))
    assert_allclose(deviations[12:], 0.25 * errors[:-12] + 0.75 * deviations[:-12])


def test_bands_are_seasonal_and_catch_a_spike_in_the_quiet_hours():
    noise = np.random.default_rng(0).normal(size=(60, 4)) * [0.1, 0.1, 2, 2]
    y = (noise + np.array([10, 20, 30, 20])).ravel()
    y[200] += 2
    lower, upper = (
        ExponentialSmoothing(seasonal="add", period=4).fit(y).deviation_bands()
    )
    outside = (y < lower) | (y > upper)
    assert outside[200]
    assert outside.mean() < 0.04
    assert (upper - lower)[2::4].min() > 5 * (upper - lower)[1::4].max()
