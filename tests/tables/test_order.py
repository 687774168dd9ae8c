"""Stamped rows may come in any order, except to a LagFeaturizer."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.ensemble import BaggingRegressor

from sklearn_arnet import (
    ARNetRegressor,
    DiscountedLSRegressor,
    LagFeaturizer,
    backtest,
    fill_gaps,
)
from tests.forecasting.cases import each_forecaster, weekly_pattern
from tests.models.regression.helpers import long_table, make
from tests.tables.helpers import KEYS, sales

IDS = ["store", "item"]
DISCOUNTED = DiscountedLSRegressor(0.95)
BAGGED = BaggingRegressor(n_estimators=2, random_state=0)


def shuffle(table, rng):
    """The rows at random, newest first, or with one moved to the end."""
    rows = np.arange(len(table))
    orders = rng.permutation(rows), rows[::-1], np.roll(rows, -1)
    shuffled = table.iloc[orders[rng.integers(3)]]
    return shuffled.reset_index(drop=True) if rng.integers(2) else shuffled


@pytest.mark.parametrize("seed", range(12))
def test_shuffling_changes_no_forecast(seed):
    rng = np.random.default_rng(seed)
    table = sales(50)
    is_lost = (rng.random(len(table)) < 0.05) & (table.day < "2024-02-01")
    table = table[~is_lost]
    part = np.digitize(table.day.dt.dayofyear, [39, 47])
    parts = [table[part == number] for number in range(3)]
    model = make(
        2,
        (DISCOUNTED, BAGGED)[seed % 2],
        series_id=IDS,
        passthrough="price",
        pooled=seed % 3 > 0,
        strategy=rng.choice(["recursive", "direct"]).item(),
        horizon=2,
        calibration=12,
    )

    def run(past, later, future):
        model.fit(past).update(later)
        bounds = model.forecast_interval(2, future, level=0.5)
        return pd.concat([model.forecast(2, future), *bounds])

    assert_frame_equal(
        run(*(shuffle(part, rng) for part in parts)), run(*parts), check_exact=True
    )


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_network_validates_on_the_latest_rows_whatever_their_order():
    y = weekly_pattern()
    network = ARNetRegressor(hidden_layer_sizes=(2,), max_iter=5, random_state=0)
    expected = make(3, network).fit(y).forecast(3)
    assert_series_equal(make(3, network).fit(y[::-1]).forecast(3), expected)


@each_forecaster
def test_every_forecaster_predicts_and_scores_rows_in_the_order_given(new):
    y = weekly_pattern(60)
    past, future = y[:50], y[50:].sample(frac=1, random_state=0)
    expected = new().fit(past)
    shuffled = past.sample(frac=1, random_state=0)
    model = new().fit(shuffled, shuffled)
    assert_allclose(model.predict(future), expected.forecast(10)[future.index])
    assert model.score(future) == pytest.approx(expected.score(y[50:]))


@pytest.mark.parametrize("refit", [False, 2])
@pytest.mark.parametrize("convert", [pl.from_pandas, lambda X: X.set_index(KEYS)])
def test_shuffling_changes_no_backtest(refit, convert):
    model = make(2, DISCOUNTED, series_id=IDS, passthrough="price")
    results = [
        backtest(model, convert(table), horizon=2, start=34, refit=refit)
        for table in (sales(), sales().sample(frac=1, random_state=0))
    ]
    for name, expected in results[0].items():
        assert_array_equal(results[1][name], expected)


def test_rows_in_time_order_keep_their_own_order_and_that_of_their_series():
    table = long_table()
    model = make(2, DISCOUNTED, series_id="id").fit(table)
    assert model.series_.tolist() == ["s3", "s2", "s1"]
    plain = make(2, DISCOUNTED, series_id="id").pipeline.fit(table, table.y)
    assert_allclose(model.estimators_[0][0].coef_, plain[-1].coef_)


@pytest.mark.parametrize("freq", ["infer", None])
def test_a_shuffled_duplicate_is_refused(freq):
    y = weekly_pattern(30)
    repeated = pd.concat([y, y[4:5]]).sample(frac=1, random_state=0)
    with pytest.raises(ValueError, match="duplicate"):
        make(freq=freq).fit(repeated)


def test_shuffling_changes_no_filled_value():
    y = sales().drop(index=[5, 50]).set_index(KEYS).y
    filled = fill_gaps(y, 2, random_state=0)
    assert filled.index.equals(sales().set_index(KEYS).index)
    shuffled = y.sample(frac=1, random_state=0)
    assert_series_equal(fill_gaps(shuffled, 2, random_state=0), filled)


def test_counted_rows_are_sorted_too():
    y = weekly_pattern(30).drop(pd.Timestamp("2024-01-09"))
    forecasts = [make(freq=None).fit(X).forecast(2) for X in (y, y[::-1])]
    assert_series_equal(*forecasts)


def test_the_featurizer_refuses_shuffled_rows():
    table = long_table()
    featurizer = LagFeaturizer(series_id="id").fit(table[:150])
    for method in featurizer.fit, featurizer.transform:
        with pytest.raises(ValueError, match=r"of series 's1' goes backward.*Sort"):
            method(table.iloc[[*range(150, 230), *range(231, 240), 230]])


@pytest.mark.parametrize(
    "read",
    [make().fit, fill_gaps, LagFeaturizer().fit, lambda y: make().fit(y[:9]).update(y)],
)
def test_a_stretch_that_was_logged_twice_is_refused_for_its_duplicates(read):
    hours = pd.date_range("2024-01-01", periods=40, freq="h")
    y = pd.Series(np.random.default_rng(0).normal(size=40), hours)
    with pytest.raises(ValueError, match=r"20:00:00 is a duplicate.*3 in all") as e:
        read(pd.concat([y[:23], y[20:]]))
    assert "Sort" not in str(e.value)
