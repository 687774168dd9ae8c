"""Forecaster(impute=True) fits through holes without bias."""

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeRegressor
from statsmodels.tsa.arima.model import ARIMA

import sklearn_arnet as arnet
from sklearn_arnet._exact import _gaps_em
from tests.models.regression.helpers import make

from .helpers import AR3, ar_series, bands, punch, shops, weather_table

Y = ar_series(8000)
HOLED = punch(Y, 0.3)


def regressor(forecaster):
    return forecaster.estimators_[0][0]


@pytest.mark.parametrize(("share", "block"), [(0.1, 50), (0.3, 1)])
def test_a_hundred_lags(share, block):
    fit = regressor(make(100, impute=True).fit(punch(ar_series(100_000), share, block)))
    assert_allclose(fit.coef_, AR3 + [0] * 97, atol=0.015)
    assert fit.noise_std_ == pytest.approx(1, abs=0.02)


def test_it_finds_the_maximum_likelihood_that_carried_values_miss():
    y = 7 + HOLED[:1500]
    mean, *coef, variance = ARIMA(y, order=(3, 0, 0)).fit().params
    fit = regressor(make(3, impute=True).fit(y))
    assert_allclose(fit.coef_, coef, atol=0.015)
    assert fit.intercept_ / (1 - fit.coef_.sum()) == pytest.approx(mean, abs=0.02)
    assert fit.noise_std_**2 == pytest.approx(variance, rel=0.02)
    assert np.abs(regressor(make(3).fit(y)).coef_ - coef).max() > 0.08


@pytest.mark.parametrize(
    "template",
    [
        arnet.RidgeAR(),
        arnet.RidgeARCV(3, cv=2),
        arnet.LassoAR(1e-3),
        arnet.LassoARCV(5, cv=2),
        arnet.SubsetAR(3),
        arnet.DiscountedLSRegressor(1.0),
        arnet.ARNetRegressor(0.5, random_state=0),
        LinearRegression(),
    ],
    ids=lambda template: type(template).__name__,
)
def test_each_linear_regressor(template):
    y = punch(ar_series(20_000), 0.1)
    forecaster = make(6, template, impute=True).fit(y).update(Y[:6] + 1)
    fit = regressor(forecaster)
    # Four standard errors. Carried values would be off by twice that.
    assert_allclose(fit.coef_, AR3 + [0] * 3, atol=0.035)
    assert_allclose(forecaster.forecast(1), fit.predict([Y[5::-1] + 1]))
    lower, upper = forecaster.forecast_interval(1)
    assert upper - lower == pytest.approx(2 * 1.96, rel=0.04)
    if isinstance(template, arnet.SubsetAR):
        assert np.count_nonzero(fit.coef_) == 3


def test_a_distant_lag_is_not_lost():
    y = punch(ar_series(6000, [0.3, *[0] * 46, 0.2]), 0.3)
    coef = regressor(make(60, impute=True).fit(y)).coef_
    assert_allclose(coef[[0, 47]], [0.3, 0.2], atol=0.04)


@pytest.mark.parametrize("differences", [(1,), (1, 4)])
def test_differences(differences):
    y = Y + 0.1
    for lag in differences:
        y = lfilter([1], np.r_[1, np.zeros(lag - 1), -1], y)
    fit = regressor(make(3, differences=differences, impute=True).fit(punch(y, 0.2)))
    assert_allclose(
        [*fit.coef_, fit.intercept_, fit.noise_std_], [*AR3, 0.1, 1], atol=0.04
    )


@pytest.mark.parametrize("lags", [{"load": 2}, {"load": 2, "heat": 1}])
@pytest.mark.parametrize("is_absent", [False, True])
def test_covariates_whose_rows_may_be_absent_too(lags, is_absent):
    table = weather_table(4000)[["load", "heat"]]
    table["load"] = punch(table.load, 0.2)
    forecaster = make(lags, passthrough="heat", impute=True)
    fit = regressor(forecaster.fit(table.dropna() if is_absent else table))
    assert_allclose(fit.coef_, [0.5, -0.2, *[0] * (len(lags) - 1), 2], atol=0.06)
    assert fit.noise_std_ == pytest.approx(1, abs=0.04)


def test_several_columns_and_one_that_is_constant():
    table = weather_table(5000)
    expected = make(2).fit(table)
    holed = table.mask(np.isnan(punch(table, 0.2))).assign(stuck=3.0)
    found = make(2, impute=True).fit(holed)
    assert_allclose(
        regressor(found).coef_[:3, :6], regressor(expected).coef_, atol=0.15
    )
    assert_allclose(
        regressor(found).noise_std_[:3], regressor(expected).noise_std_, rtol=0.03
    )


@pytest.mark.parametrize("options", [{"scale": True}, {"pooled": False, "n_jobs": 2}])
def test_panels_of_very_different_sizes(options):
    table = shops(3000, share=0.3).dropna()
    with parallel_config("threading"):
        forecaster = make(3, series_id="id", impute=True, **options).fit(table)
    for (fit,) in forecaster.estimators_:
        assert_allclose(fit.coef_, AR3, atol=0.07)
    forecast, lower, _ = bands(
        forecaster.update(shops(3003).query("ds > '2028-03-18'")), 1
    )
    assert_allclose((forecast - lower).ravel() / 1.96, [1, 10, 100], rtol=0.08)


def test_pooled_series_need_not_share_their_noise_or_be_long():
    sizes = np.resize([1, 1, 1, 30], 200)
    table = shops(60, sizes, share=0.3)
    table["y"] -= 5 * sizes.repeat(60)
    fit = regressor(make(3, series_id="id", impute=True).fit(table))
    assert_allclose(fit.coef_, AR3, atol=0.06)


def test_a_series_that_is_too_short_falls_back():
    table = shops(200, share=0.1)[:405]
    with pytest.warns(UserWarning, match="s2"):
        forecaster = make(6, series_id="id", pooled=False, impute=True).fit(table)
    assert np.isfinite(forecaster.forecast(2).y).all()


@pytest.mark.parametrize(
    "options",
    [
        {"strategy": "direct", "horizon": 2},
        {"strategy": "multioutput", "horizon": 2},
        {"warmup": "mean", "missing": "nan", "calibration": 100, "horizon": 2},
    ],
)
def test_other_strategies_and_options(options):
    forecasts = [
        make(3, impute=impute, **options).fit(y).update([2.0, -2, 2]).forecast(2)
        for y, impute in [(Y, False), (HOLED, True)]
    ]
    assert_allclose(*forecasts, atol=0.15)


def test_a_regressor_that_is_not_linear_is_fitted_to_draws():
    tree = DecisionTreeRegressor(min_samples_leaf=300, random_state=0)
    y = punch(ar_series(8000, [-0.8]), 0.3)
    fits = [regressor(make(1, tree, impute=flag).fit(y)) for flag in (True, False)]
    lags = np.linspace(-2, 2, 99)
    slopes = [np.polyfit(lags, fit.predict(lags[:, None]), 1)[0] for fit in fits]
    assert slopes[0] == pytest.approx(-0.8, abs=0.1)
    assert slopes[1] > -0.6


def test_absent_stamps_are_holes_and_a_long_outage_cuts_the_series():
    y = pd.Series(HOLED[:3000].copy(), pd.date_range("2024", periods=3000, freq="h"))
    y.iloc[1000:2000], y.iloc[[0, -1]] = np.nan, 0.0
    fits = [regressor(make(3, impute=True).fit(X)) for X in (y, y.dropna())]
    assert_array_equal(fits[0].coef_, fits[1].coef_)
    assert fits[0].n_samples_used_ == pytest.approx(2000, abs=15)


def test_it_is_repeatable_and_changes_nothing_without_holes():
    first, second = (make(5, impute=True).fit(HOLED[:500]) for _ in range(2))
    assert_array_equal(bands(first, 3), bands(second, 3))
    whole = np.r_[np.nan, Y[:500], np.nan]
    assert_array_equal(
        bands(make(5, impute=True).fit(whole), 3), bands(make(5).fit(whole), 3)
    )


def test_a_streaming_regressor_does_not_learn_from_carried_values():
    forecaster = make(3, arnet.DiscountedLSRegressor(1.0), impute=True).fit(Y[:100])
    assert_allclose(regressor(forecaster.update(HOLED[100:])).coef_, AR3, atol=0.05)


def test_it_warns_if_it_has_not_settled(monkeypatch):
    with pytest.warns(ConvergenceWarning, match="has not settled"):
        make(3, impute=True).fit(punch(Y[:2000], 0.93))
    monkeypatch.setattr(_gaps_em, "MOST_ROUNDS", 2)
    with pytest.warns(ConvergenceWarning, match="of series 's0' and of 2 more"):
        make(3, series_id="id", pooled=False, impute=True).fit(shops(200, share=0.3))


def test_verbose_counts_the_rounds(capsys):
    make(3, impute=True, verbose=True).fit(HOLED[:300])
    assert "round" in capsys.readouterr().err
    with pytest.raises(ValueError, match="impute must be True or False"):
        make(3, impute="yes").fit(Y)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_units_do_not_matter(unit):
    found, expected = (make(8, impute=True).fit(c * HOLED[:300]) for c in (unit, 1))
    assert_allclose(bands(found, 2) / unit, bands(expected, 2))
