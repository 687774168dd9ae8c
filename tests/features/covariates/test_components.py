"""The parts of a forecast sum to it, and are those that made the series."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from sklearn_arnet import ARIMA, Covariates
from sklearn_arnet.plotting import plot_components
from tests.models.regression.helpers import covariate_table, long_table, make

from .helpers import noise

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TABLE = covariate_table()
HEAT = TABLE[["y", "heat"]]
KNOWN = Covariates("heat", seasons={"1D": 1}, trend=1, interactions=[("heat", "1D")])
NAMES = ["heat", "1D", "trend", "heat:1D", "intercept", "lags"]
DIRECT = {"strategy": "direct", "horizon": 10}


def parts_of(forecaster, table=HEAT):
    return forecaster.fit(table[:190]).components(10, table[190:])


@pytest.mark.parametrize("family", ["arima", "forecaster"])
def test_the_parts_of_a_simulated_series_are_recovered(family):
    n, rng = 4000, np.random.default_rng(0)
    stamps = pd.date_range("2024-01-01", periods=n, freq="h")
    heat, daily = rng.normal(size=n), np.sin(2 * np.pi * stamps.hour / 24)
    parts = [2 * heat, 3 * daily, 0.002 * np.arange(n), heat * daily, np.full(n, 5.0)]
    shocks = 0.1 * rng.normal(size=n)
    if family == "arima":
        y = sum(parts) + lfilter([1], [1, -0.5], shocks)
        model = ARIMA(passthrough=KNOWN)
    else:
        y, model = (
            lfilter([1], [1, -0.5], sum(parts) + shocks),
            make(1, passthrough=KNOWN),
        )
    table = pd.DataFrame({"y": np.asarray(y), "heat": heat}, stamps)
    found = model.fit(table[:-24]).components(24, table[-24:])
    assert found.columns.tolist() == NAMES
    pd.testing.assert_index_equal(found.index, stamps[-24:])
    assert_allclose(found[NAMES[:-1]], np.transpose(parts)[-24:], atol=0.03)
    forecast = model.forecast(24, table[-24:]).y
    assert_allclose(found.sum(axis=1), forecast)
    if family == "forecaster":
        assert_allclose(found.lags[1:], 0.5 * forecast[:-1], rtol=0.003)
    else:
        last_error = (y - sum(parts))[-25]
        assert_allclose(found.lags, last_error * 0.5 ** np.arange(1, 25), atol=0.02)


@pytest.mark.parametrize("options", [{}, DIRECT, {"differences": (1, 24)}])
def test_scaling_changes_no_part_of_a_least_squares_fit(options):
    table = TABLE.assign(y=300 + 20 * TABLE.y)
    options = {"passthrough": KNOWN, "target": "y"} | options

    def parts(*steps, **more):
        forecaster = make(2, *steps, **options, **more).fit(table[:190])
        return forecaster.components(10, table[["heat"]][190:])

    assert_allclose(parts(scale=True), parts(), atol=1e-7)
    assert_allclose(parts(StandardScaler(), LinearRegression()), parts(), atol=1e-7)


def test_a_difference_counts_among_the_lags():
    forecaster = make(1, passthrough="heat", differences=(1,))
    found, fit = parts_of(forecaster), forecaster.estimators_[0][0]
    path = np.r_[HEAT.y[188:190], forecaster.forecast(10, HEAT[190:]).y]
    assert_allclose(found.heat, fit.coef_[1] * HEAT.heat[190:])
    assert_allclose(found.intercept, fit.intercept_)
    assert_allclose(found.lags, path[1:-1] + fit.coef_[0] * np.diff(path[:-1]))


def test_each_step_of_a_direct_model_has_its_own_coefficients():
    forecaster = make(1, passthrough="heat", **DIRECT)
    found = parts_of(forecaster)
    coef = np.array([fit.coef_ for fit in forecaster.estimators_[0]])
    assert_allclose(found.heat, coef[:, 1] * HEAT.heat[190:])
    assert_allclose(found.lags, coef[:, 0] * HEAT.y.iloc[189])
    assert_allclose(forecaster.components(3, HEAT[190:]), found[:3])


@pytest.mark.parametrize(
    "build",
    [
        lambda **options: make(2, pooled=False, scale=True, **options),
        lambda **options: ARIMA((1, 1, 0), **options),
    ],
)
def test_a_panel_has_the_parts_of_each_series_alone(build):
    table, known = long_table(), Covariates(calendar="weekday")
    found = build(passthrough=known, series_id="id").fit(table).components(7)
    assert found.columns.tolist() == ["id", "ds", "weekday", "intercept", "lags"]
    for name, own in table.groupby("id"):
        alone = build(passthrough=known).fit(own[["ds", "y"]]).components(7)
        assert_allclose(found[found.id == name].iloc[:, 2:], alone.iloc[:, 1:])


def test_a_pooled_effect_grows_with_the_scale_of_its_series():
    table = long_table()
    forecaster = make(passthrough=Covariates(trend=1), series_id="id", scale=True)
    found = forecaster.fit(table).components(2)
    spread = table.groupby("id", sort=False).y.std(ddof=0).to_numpy()
    slope = forecaster.estimators_[0][0].coef_[-1]
    assert_allclose(found.trend, np.outer(slope * spread, [80, 81]).ravel())


@pytest.mark.parametrize("build", [ARIMA, make])
def test_parts_are_on_the_scale_of_the_transform(build):
    table = HEAT.assign(y=np.exp(HEAT.y / 5))
    model = build(passthrough=KNOWN, target_transform="log")
    found = parts_of(model, table)
    assert_allclose(np.exp(found.sum(axis=1)), model.forecast(10, table[190:]).y)
    assert_allclose(found, parts_of(build(passthrough=KNOWN)) / 5, atol=1e-5)


@pytest.mark.parametrize("build", [ARIMA, make])
def test_the_form_follows_the_input(build):
    model = build(passthrough="heat")
    expected = parts_of(model, TABLE)
    assert expected.columns[[0, 2, 3]].tolist() == ["y_heat", "y_lags", "other_heat"]
    forecast = model.forecast(10, TABLE[190:])
    assert_allclose(expected.to_numpy().reshape(10, 2, 3).sum(axis=2), forecast)
    found = parts_of(model, pl.from_pandas(TABLE.reset_index()))
    assert found.columns == ["index", *expected]
    assert_allclose(found.drop("index"), expected)
    found = parts_of(build(passthrough=1), TABLE.to_numpy())
    assert_allclose(found, expected.to_numpy().reshape(10, 2, 3))
    assert build().fit(noise(50)).components(4).shape == (4, 2)


def test_a_term_does_not_overwrite_the_time():
    months = pd.date_range("2015-01-01", periods=60, freq="MS")
    model = make(passthrough=Covariates(calendar="month"))
    found = model.fit(pd.DataFrame({"month": months, "y": noise(60)})).components(2)
    assert found.columns.tolist() == ["month", "y_month", "intercept", "lags"]


@pytest.mark.parametrize("build", [ARIMA, lambda **more: make(pooled=False, **more)])
def test_a_naive_forecast_is_all_lags(build):
    table = long_table().assign(y=lambda t: t.y.where(t.id != "s2", 7.0))
    with pytest.warns(UserWarning, match="'s2'"):
        model = build(passthrough=Covariates(trend=1), series_id="id").fit(table)
    assert model.components(1).iloc[1, 2:].tolist() == [0, 0, 7]


def test_a_model_that_is_not_linear_has_no_parts():
    with pytest.raises(ValueError, match="components needs a linear model"):
        make(2, DecisionTreeRegressor()).fit(noise(50)).components(3)


def test_the_plot_has_a_panel_for_each_part():
    found = parts_of(make(passthrough=KNOWN))
    for ax in (Figure().subplots(), Figure().subplots(6)):
        assert plot_components(found, ax=ax) is ax
        panels = np.ravel(ax)[0].figure.axes
        assert [panel.get_ylabel() for panel in panels] == NAMES
        drawn = np.transpose([panel.lines[0].get_ydata() for panel in panels])
        assert_array_equal(drawn, found)
        assert_array_equal(panels[0].lines[0].get_xdata(), found.index)


@pytest.mark.parametrize("columns", [["id", "ds", "y"], ["id", "y"]])
def test_the_plot_takes_one_series_at_a_time(columns):
    found = make(series_id="id").fit(long_table()[columns]).components(3)
    with pytest.raises(ValueError, match=r"Name the one to draw|as series"):
        plot_components(found, ax=Figure().subplots())
    assert len(plot_components(found[:3], ax=Figure().subplots()).figure.axes) == 2


@pytest.mark.filterwarnings("error")
def test_a_wide_table_has_hundreds_of_parts_without_a_warning():
    wide = pd.DataFrame(noise(30 * 60).reshape(30, 60)).add_prefix("s")
    model = ARIMA((0, 0, 0), passthrough=Covariates(trend=1)).fit(wide)
    parts = model.components(2)
    assert_allclose(parts.to_numpy().reshape(2, 60, 3).sum(axis=2), model.forecast(2))
    assert model.forecast_quantiles(2).shape == (2, 180)


def test_a_direct_model_has_the_parts_of_later_steps_after_missing_values():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=305)})
    table["y"] = 50 + np.convolve(table.x + rng.normal(size=305), [3, 2, 1])[:305]
    model = make(2, passthrough="x", strategy="direct", horizon=5).fit(table[:300])
    expected = model.components(5, table[300:])[2:]
    model.update(table[300:302].assign(y=np.nan))
    assert_allclose(model.components(3, table[302:]), expected)
