"""Quantiles, transforms and limits, for every forecaster."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from sklearn_arnet import ExponentialSmoothing
from tests.models.regression.helpers import ar_series, covariate_table, make

from .cases import (
    each_analytic,
    each_forecaster,
    interval_methods,
    panel,
    weekly_pattern,
)

Y = weekly_pattern()
METHODS = ["analytic", "conformal", "adaptive"]
CALIBRATED = {"horizon": 4, "calibration": 45}


@each_forecaster
def test_quantiles_are_the_ends_of_intervals_and_never_cross(new):
    model = new(series_id="id", **CALIBRATED).fit(panel()[:200]).update(panel()[200:])
    chances = [0.9, 0.1, *np.linspace(0.025, 0.975, 20).round(3)]
    for method in interval_methods(model):
        table = model.forecast_quantiles(4, quantiles=chances, method=method)
        assert list(table)[:4] == ["id", "day", "y_q0.9", "y_q0.1"]
        assert table[["id", "day"]].equals(model.forecast(4)[["id", "day"]])
        lower, upper = model.forecast_interval(4, level=0.8, method=method)
        assert_allclose(table[["y_q0.1", "y_q0.9"]].T, [lower.y, upper.y])
        assert (np.diff(table.iloc[:, 4:], axis=1) >= 0).all()
        assert (table["y_q0.1"] < table["y_q0.9"]).all()


def test_analytic_quantiles_are_gaussian():
    model = make(1).fit(Y)
    regressor = model.estimators_[0][0]
    deviation = regressor.noise_std_ * np.sqrt([1, 1 + regressor.coef_[0] ** 2])
    law = stats.norm(model.forecast(2).to_numpy()[:, None], deviation[:, None])
    assert_allclose(model.forecast_quantiles(2), law.ppf([0.1, 0.5, 0.9]))


def test_simulated_quantiles_bound_the_simulated_interval():
    model = ExponentialSmoothing(error="mul").fit(Y)
    table = model.forecast_quantiles(3, quantiles=[0.025, 0.975])
    assert_allclose(table.T, model.forecast_interval(3))


@pytest.mark.parametrize(
    "convert", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas]
)
def test_several_targets_have_a_column_for_each_quantile(convert):
    table = covariate_table().reset_index(names="hour")[["y", "hour", "other"]]
    found = make().fit(convert(table)).forecast_quantiles(3, quantiles=[0.25, 0.75])
    assert type(found) is type(convert(table))
    found = pd.DataFrame(found.to_pandas() if hasattr(found, "to_pandas") else found)
    assert list(found) == ["hour", "y_q0.25", "y_q0.75", "other_q0.25", "other_q0.75"]
    array = make().fit(table[["y", "other"]].to_numpy())
    expected = array.forecast_quantiles(3, quantiles=[0.25, 0.75])
    assert expected.shape == (3, 2, 2)
    assert_allclose(expected, np.stack(array.forecast_interval(3, level=0.5), axis=-1))
    assert_allclose(found.iloc[:, 1:], expected.reshape(3, 4))


@pytest.mark.parametrize(
    ("convert", "names"),
    [
        (pd.Series, ["y_q0.1", "y_q0.5", "y_q0.9"]),
        (lambda y: pl.Series("load", y), ["load_q0.1", "load_q0.5", "load_q0.9"]),
    ],
)
def test_the_quantiles_of_a_series_are_a_table(convert, names):
    y = ar_series(100)
    table, array = (make().fit(X).forecast_quantiles(5) for X in (convert(y), y))
    assert (list(table.columns), array.shape) == (names, (5, 3))
    assert_array_equal(table.to_numpy(), array)


@pytest.mark.parametrize(
    "wrong", [[], [0], [1.0], [10, 90], [0.5, 0.5], "0.5", None, [np.nan]]
)
def test_wrong_quantiles_are_refused(wrong):
    with pytest.raises(ValueError, match="quantiles must be"):
        make().fit(Y).forecast_quantiles(2, quantiles=wrong)


@each_analytic
@pytest.mark.parametrize(
    ("name", "forward", "inverse"),
    [
        ("log", np.log, np.exp),
        ("log1p", np.log1p, np.expm1),
        ("sqrt", np.sqrt, np.square),
        ("asinh", np.arcsinh, np.sinh),
    ],
)
def test_a_transform_equals_a_fit_on_the_transformed_values(
    new, name, forward, inverse
):
    options = CALIBRATED if name == "log" else {}
    model = new(target_transform=name, **options).fit(Y[:110]).update(Y[110:])
    plain = new(**options).fit(forward(Y[:110])).update(forward(Y[110:]))
    assert_allclose(model.forecast(4), inverse(plain.forecast(4)))
    for method in METHODS if options else METHODS[:1]:
        expected = plain.forecast_interval(4, method=method)
        assert_allclose(model.forecast_interval(4, method=method), inverse(expected))


def test_each_series_gets_the_likeliest_power_of_its_own():
    values = {"a": np.exp(ar_series(200) / 2), "b": (4 + ar_series(200, 1)) ** 0.8}
    table = pd.DataFrame(values).melt()
    model = make(series_id="variable", pooled=False, target_transform="boxcox")
    upper = model.fit(table).forecast_interval(3)[1].value.to_numpy().reshape(2, 3)
    for found, y in zip(upper, values.values(), strict=True):
        changed, power = stats.boxcox(y)
        expected = make().fit(changed).forecast_interval(3)[1]
        assert_allclose(found, special.inv_boxcox(expected, power), rtol=1e-6)


def test_a_series_that_joins_with_one_value_takes_the_others_power():
    table = panel()
    model = make(1, series_id="id", scale=True, target_transform="boxcox").fit(table)
    model.update(table[-1:].assign(id="new", y=20.0))
    assert_allclose(model.forecast(1).y.iloc[-1], 20, rtol=0.1)


@each_analytic
@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("log", 0, "above 0.*'east' is 0 at 2024-04-28.*'log1p' or 'sqrt'"),
        ("boxcox", -2, "above 0.*is -2 at.*'asinh'"),
        ("log1p", -1, "above -1.*is -1 at.*'asinh'"),
        ("sqrt", -0.5, "at least 0.*is -0.5 at.*'asinh'"),
    ],
)
def test_a_value_outside_the_domain_is_named(new, name, value, message):
    table = panel()
    table.loc[237, "y"] = value
    model = new(series_id="id", target_transform=name).fit(table[:200])
    before = model.forecast(2)
    for call, rows in (model.fit, table), (model.update, table[200:]):
        with pytest.raises(ValueError, match=message):
            call(rows)
    assert model.forecast(2).equals(before)


@each_analytic
def test_limits_bound_forecasts_and_quantiles(new):
    model, free = new(limits=(33, 37)).fit(Y), new().fit(Y)
    assert_allclose(model.forecast(7), free.forecast(7).clip(33, 37))
    assert_allclose(
        model.forecast_quantiles(7), free.forecast_quantiles(7).clip(33, 37)
    )
    assert {33, 37} <= set(model.forecast(7))
    lower = new(limits=(33, None)).fit(Y).forecast_interval(7)
    assert_allclose(lower, np.maximum(free.forecast_interval(7), 33))


@pytest.mark.parametrize("limits", [0, (1, 1), (2, 1), (0,), ("0", None), (np.nan, 1)])
def test_wrong_limits_are_refused(limits):
    with pytest.raises(ValueError, match="limits must be"):
        make(limits=limits).fit(Y)


def test_the_bands_of_the_rows_seen_are_in_the_units_of_the_data():
    model = ExponentialSmoothing(target_transform="log").fit(Y)
    plain = ExponentialSmoothing().fit(np.log(Y))
    assert_allclose(model.fitted_values_, np.exp(plain.fitted_values_))
    assert_allclose(model.deviation_bands(), np.exp(plain.deviation_bands()))


@given(st.integers(0, 10**6), st.sampled_from(METHODS), st.sampled_from([None, "sqrt"]))
def test_quantiles_of_bursty_counts_never_cross(seed, method, transform):
    rng = np.random.default_rng(seed)
    y = rng.poisson(rng.uniform(0.3, 3) * np.exp(np.sin(np.arange(260) / 20)))
    y[rng.integers(200, 260, 5)] *= 30
    model = make(2, target_transform=transform, horizon=5, calibration=120)
    model.fit(y[:200]).update(y[200:])
    chances = np.arange(1, 50) / 50
    found = model.forecast_quantiles(5, quantiles=chances, method=method)
    assert (np.diff(found) >= -1e-12).all()
    assert (found[:, -1] > found[:, 0]).all()


@pytest.mark.parametrize("unit", [1e-200, 1e15, 1e200])
def test_a_negative_power_does_not_depend_on_the_units(unit):
    y, model = 1 / (5 + ar_series(200)), make(target_transform="boxcox")
    expected = model.fit(y).forecast_quantiles(3)
    assert_allclose(model.fit(unit * y).forecast_quantiles(3), unit * expected, 1e-6)


def test_series_with_different_powers_can_share_a_model():
    noise = ar_series((2, 200))
    values = {"a": 1e5 / (10 + noise[0]), "b": 2e3 * np.sqrt(20 + noise[1])}
    table = pd.DataFrame(values).melt()
    plain, changed = (
        make(series_id="variable", target_transform=name).fit(table).forecast(3).value
        for name in (None, "boxcox")
    )
    assert_allclose(changed, plain, rtol=0.02)


def test_quantile_columns_have_plain_names():
    table = make().fit(Y).forecast_quantiles(1, quantiles=np.float32([0.1, 0.9]))
    assert list(table) == ["y_q0.1", "y_q0.9"]
    wide = pd.DataFrame({("y", "a"): Y})
    assert make().fit(wide).forecast_quantiles(1).columns[0] == "('y', 'a')_q0.1"
