"""A backtest honours subclasses, and runs any class with fit, update and forecast."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sklearn_arnet import DiscountedLSRegressor, RidgeAR, backtest
from tests.models.regression.helpers import ar_series, make

from .cases import each_forecaster, panel, weekly_pattern

OPTIONS = {"horizon": 3, "start": 100, "step": 4}


def as_subclass(model, **methods):
    kind = type("Subclass", (type(model),), methods)
    return kind(**model.get_params(deep=False))


def priced_panel():
    table = panel()
    table["price"] = np.random.default_rng(0).normal(size=len(table))
    return table.assign(y=table.y - 3 * table.price)


@each_forecaster
@pytest.mark.parametrize("method", ["forecast", "update", "fit"])
def test_what_a_subclass_overrides_is_called(new, method):
    model, y = new(), weekly_pattern()
    inherited = getattr(type(model), method)
    changes = {
        "forecast": lambda self, horizon, X=None: inherited(self, horizon, X) + 1,
        "update": lambda self, X: inherited(self, X + 1),
        "fit": lambda self, X, y=None: inherited(self, X + 1),
    }
    changed = as_subclass(model, **{method: changes[method]})
    result = backtest(changed, y, **OPTIONS)
    expected = changed.fit(y[:100]).update(y[100:104]).update(y[104:108]).forecast(3)
    assert_allclose(result.y_pred[2], expected)
    assert not np.allclose(result.y_pred, backtest(model, y, **OPTIONS).y_pred)


@pytest.mark.parametrize(
    "convert", [pd.DataFrame, pl.from_pandas, pd.DataFrame.to_numpy]
)
@pytest.mark.parametrize("is_stamped", [True, False])
def test_a_subclass_gets_the_covariates_of_a_ragged_panel(convert, is_stamped):
    table = priced_panel()
    table = table[(table.id == "west") | table.day.between("2024-01-09", "2024-04-20")]
    table = convert(table if is_stamped else table.drop(columns="day"))
    model = make(3, series_id=0, passthrough=-1)
    inherited = type(model).forecast
    same = as_subclass(model, forecast=lambda *arguments: inherited(*arguments))
    found, expected = (backtest(m, table, level=0.8, **OPTIONS) for m in (same, model))
    assert len(set(expected.series)) == 2
    for field in ("y_pred", "lower", "y_true"):
        assert_allclose(found[field], expected[field])


class Wrapper:
    """Says nothing of its columns, and notes what it is given."""

    given = []  # noqa: RUF012

    def __init__(self, inner):
        self.inner = inner

    def fit(self, X):
        self.fitted = clone(self.inner).fit(X)

    def update(self, X):
        self.fitted.update(X)

    def forecast(self, horizon, X=None):
        self.given.append(X)
        return self.fitted.forecast(horizon, X)[::-1].sort_values("day", kind="stable")


@pytest.mark.parametrize("ids", [{}, {"west": 7, "east": 3}])
def test_a_class_of_ones_own_works_on_a_panel_with_covariates(ids):
    table = priced_panel()
    table["id"] = [ids.get(name, name) for name in table.id]
    model = make(3, series_id="id", passthrough="price")
    found, expected = (backtest(m, table, **OPTIONS) for m in (Wrapper(model), model))
    assert_allclose(found.y_pred, expected.y_pred)
    for field in ("series", "target", "origin", "y_true"):
        assert_array_equal(found[field], expected[field])
    assert list(Wrapper.given[-1]) == ["id", "day", "price"]


class LastPlusPrice:
    """Names its columns, and returns a bare array with a row for each series."""

    series_id, target, passthrough = "id", "y", ("price",)

    def fit(self, X):
        self.last = X.groupby("id", sort=False).y.last().to_numpy()

    update = fit

    def forecast(self, horizon, X):
        return self.last[:, None] + X.price.to_numpy().reshape(-1, horizon)


def test_a_class_may_name_its_columns_and_return_an_array():
    table = priced_panel()
    result = backtest(LastPlusPrice(), table, **OPTIONS)
    east = table[table.id == "east"]
    assert_allclose(result.y_pred[-1], east.y.iloc[115] + east.price[116:119])
    with pytest.raises(ValueError, match="forecast_interval"):
        backtest(LastPlusPrice(), table, level=0.8, **OPTIONS)


def test_a_forecast_of_the_wrong_size_is_refused():
    model = LastPlusPrice()
    model.forecast = lambda horizon, X: np.zeros(horizon)
    with pytest.raises(ValueError, match=r"3 step\(s\) of \['y'\] for each series"):
        backtest(model, priced_panel(), **OPTIONS)


@pytest.mark.parametrize("regressor", [DiscountedLSRegressor(0.9), RidgeAR()])
def test_an_empty_subclass_of_a_regressor_forecasts_the_same(regressor):
    y = ar_series(100)
    y[[40, 41, 42, 80, 90]] = np.nan
    forecasts = [
        make(3, each).fit(y[:85]).update(y[85:]).forecast_interval(3)
        for each in (regressor, as_subclass(regressor))
    ]
    assert_array_equal(*forecasts)


def test_a_regressor_that_overrides_predict_is_honoured():
    def predict(self, X):
        return np.minimum(RidgeAR.predict(self, X), 4.0)

    model = make(3, as_subclass(RidgeAR(), predict=predict)).fit(ar_series(100) + 9)
    assert_array_equal(model.forecast(3), 4.0)


@each_forecaster
def test_a_calibration_does_not_repeat_what_a_subclass_does_in_fit(new):
    model, y = new(horizon=3, calibration=40), weekly_pattern()
    inherited = type(model).fit
    logged = as_subclass(model, fit=lambda self, X: inherited(self, np.log(X)))
    expected = model.fit(np.log(y)).forecast_interval(3)
    assert_allclose(logged.fit(y).forecast_interval(3), expected)


def test_a_subclass_may_fix_its_calibration():
    model, y = make(horizon=3, calibration=40), weekly_pattern()

    class Fixed(type(model)):
        def __init__(self):
            super().__init__(**model.get_params(deep=False))

    expected = model.fit(y).forecast_interval(3)
    assert_array_equal(Fixed().fit(y).forecast_interval(3), expected)


class Unbounded:
    """It hides the roles of the columns from a backtest."""

    def __init__(self, model):
        self.model = model

    def fit(self, X):
        self.model.fit(X)

    def update(self, X):
        self.model.update(X)

    def forecast(self, horizon):
        return self.model.forecast(horizon)

    def forecast_interval(self, horizon, level):
        return np.full(horizon, -np.inf), np.full(horizon, np.inf)


def test_the_bounds_of_an_own_class_may_be_infinite():
    result = backtest(Unbounded(make()), weekly_pattern(), level=0.9, **OPTIONS)
    assert result.errors()["coverage"] == 1


@pytest.mark.parametrize("shop", [1, True, "first"])
def test_ids_in_two_columns_are_found(shop):
    other = {bool: False, int: 2, str: "second"}[type(shop)]
    table = pd.concat([panel().assign(shop=shop), panel().assign(shop=other)])
    table = table[["id", "shop", "day", "y"]].reset_index(drop=True)
    model = make(series_id=["id", "shop"])
    expected = backtest(model, table, **OPTIONS).y_pred
    assert_allclose(backtest(Unbounded(model), table, **OPTIONS).y_pred, expected)


def test_an_array_that_could_forecast_any_column_is_refused():
    class ByPrice(Unbounded):
        def forecast(self, horizon, X):
            return -3 * X.price.to_numpy()

    model = ByPrice(make(series_id="id"))
    with pytest.raises(ValueError, match="attributes `target`"):
        backtest(model, priced_panel(), **OPTIONS)
