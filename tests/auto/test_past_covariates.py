"""Columns that are known only up to the cutoff."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.base import clone

from sklearn_arnet import ARIMA, AutoForecaster, backtest
from tests.auto.helpers import WEEK, dated, mae, noise

LEAD, NOISE, N = 7, 0.2, 700


def orders_and_sales(memory=0.6, seed=0):
    """Sales follow the orders of a week before, about a weekly pattern."""
    orders = 20 + lfilter([4], [1, -memory], noise(N + LEAD, seed))
    sales = np.resize(WEEK, N) + 2 * orders[:-LEAD] + NOISE * noise(N, seed + 1)
    table = {"sales": sales, "orders": orders[LEAD:], "noise": noise(N, seed + 2)}
    return pd.DataFrame({name: dated(own) for name, own in table.items()})


def error(table, **options):
    model = AutoForecaster(LEAD, **options)
    result = backtest(model, table, horizon=LEAD, start=500, step=LEAD)
    return mae(result.y_pred, result.y_true)


@pytest.mark.parametrize("memory", [0.6, 1.0])
def test_a_column_that_leads_gives_nearly_the_true_models_error(memory):
    found = error(orders_and_sales(memory), past_covariates=["orders", "noise"])
    assert found < 1.25 * NOISE * np.sqrt(2 / np.pi)


@pytest.mark.parametrize("seed", [0, 10])
def test_a_column_that_does_not_lead_costs_at_most_a_hundredth(seed):
    table = orders_and_sales(seed=seed)
    if seed:  # A random walk is the likeliest to seem to lead.
        table["noise"] = table["noise"].cumsum()
    alone = error(table[["sales"]])
    assert alone > 25 * NOISE
    assert error(table[["sales", "noise"]], past_covariates="noise") < 1.01 * alone


def test_update_needs_them_and_forecast_does_not():
    table = orders_and_sales()
    table.iloc[[300, 590], 1] = np.nan
    candidates = ["direct", "leading covariates", ("arima", ARIMA((1, 0, 0)))]
    model = AutoForecaster(
        LEAD, candidates=candidates, past_covariates=["orders", "noise"]
    )
    model = pickle.loads(pickle.dumps(model.fit(table[:600])))
    with pytest.raises(ValueError, match="orders"):
        model.update(table[600:620][["sales"]])
    forecast = model.update(table[600:620]).forecast(3 * LEAD)
    assert list(forecast) == model.targets_ == ["sales"]
    assert mae(forecast[:LEAD], table.sales[620:627]) < 2 * NOISE
    # Past the lead, the orders are forecast too.
    assert mae(forecast[LEAD:], table.sales[627:641]) < 15
    member = model.candidates_["leading covariates"]
    in_sample = member.predict_in_sample(table[400:500]).sales
    assert mae(in_sample[2 * LEAD :], table.sales[400 + 2 * LEAD : 500]) < 2 * NOISE
    assert_allclose(member.forecast(LEAD), forecast[:LEAD], atol=NOISE)
    assert_allclose(
        clone(member).fit(table[:620]).forecast(LEAD), forecast[:LEAD], atol=0.5
    )


def test_each_series_of_a_panel_has_its_own_lead():
    early = orders_and_sales(seed=3).assign(orders=lambda own: own.orders.shift(-3))
    parts = {"a": orders_and_sales(), "b": early}
    table = pd.concat(parts, names=["id", "day"]).reset_index()
    model = AutoForecaster(
        LEAD,
        candidates=["ridge", "leading covariates"],
        target="sales",
        past_covariates="orders",
        series_id="id",
    )
    is_seen = table.day < table.day[600]
    truth = table[~is_seen].groupby("id").head(LEAD).sales
    assert mae(model.fit(table[is_seen]).forecast(LEAD).sales, truth) < 2 * NOISE
