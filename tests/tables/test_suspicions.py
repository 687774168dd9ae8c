"""Warnings about rows that can be read but are likely a mistake, and their silence."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import GridSearchCV, HalvingGridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from sklearn_arnet import (
    ARIMA,
    AutoForecaster,
    ClassicARRegressor,
    ExponentialSmoothing,
    LagFeaturizer,
)
from tests.forecasting.cases import each_forecaster, weekly_pattern
from tests.models.regression.helpers import long_table, make

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DATED = weekly_pattern(200)
NUMBERED = DATED.reset_index(drop=True)
LAGS = {"lagfeaturizer__lags": [1, 7]}


def pipeline(lags=20, **options):
    return make_pipeline(LagFeaturizer(lags, **options), ClassicARRegressor())


@pytest.mark.parametrize("y", [DATED, NUMBERED], ids=["dated", "numbered"])
@pytest.mark.parametrize("n_fitted", [200, 100], ids=["a slice", "after a gap"])
def test_rows_without_history_are_reported_and_the_advice_works(y, n_fitted):
    model = pipeline().fit(y[:n_fitted], y[:n_fitted])
    with pytest.warns(UserWarning, match="earlier rows too, at least 20"):
        model.predict(y[-20:])
    with (
        pytest.warns(UserWarning, match="earlier rows"),
        pytest.raises(ValueError, match=r"No row is left.*Pass the earlier rows"),
    ):
        model.score(y[-10:], y[-10:])
    assert_allclose(model.predict(y[-21:])[-1], model.predict(y)[-1])
    model.predict(y[:5])


def test_a_series_without_history_is_named():
    table = long_table()
    featurizer = LagFeaturizer(20, series_id="id", warmup="mean").fit(table)
    with pytest.warns(UserWarning, match="No row of series 's2'"):
        featurizer.transform(table[(table.id != "s2") | (table.ds > "2024-03-10")])
    with pytest.warns(UserWarning, match="No row of series 'new'"):
        featurizer.transform(table[:30:3].assign(id="new"))


def test_ordinary_searches_are_silent():
    table = long_table()
    ragged = table[(table.id != "s2") | (table.ds > "2024-03-17")]
    for X, y, options, splits in [
        (DATED, DATED, {}, TimeSeriesSplit(3, gap=5, test_size=4, max_train_size=50)),
        (NUMBERED, NUMBERED, {}, TimeSeriesSplit(3, gap=5)),
        (NUMBERED, NUMBERED, {}, None),
        (ragged, ragged.y, {"series_id": "id"}, TimeSeriesSplit(3, test_size=15)),
    ]:
        GridSearchCV(
            pipeline(**options),
            LAGS,
            cv=splits,
            return_train_score=True,
            error_score="raise",
        ).fit(X, y)


def test_a_halving_search_is_told_that_it_shuffles():
    search = HalvingGridSearchCV(
        pipeline(), LAGS, cv=TimeSeriesSplit(2), min_resources=150, random_state=0
    )
    with pytest.warns(UserWarning, match=r"shuffled.*halving search"):
        search.fit(NUMBERED, NUMBERED)


def test_a_shuffled_index_is_reported_wherever_rows_are_read():
    shuffled = NUMBERED[100:].sample(frac=1, random_state=0)
    panel = long_table().drop(columns="ds").sample(frac=1, random_state=0)
    for read, X in [
        (LagFeaturizer().fit(NUMBERED[:100]).transform, shuffled),
        (make().fit(NUMBERED[:100]).update, shuffled),
        (make().fit, shuffled.set_axis(shuffled.index / 12)),
        (make(series_id="id").fit, panel),
    ]:
        with pytest.warns(UserWarning, match="shuffled"):
            read(X)


@pytest.mark.parametrize(
    "labels", [np.arange(200)[::-1], np.arange(200) % 4, np.arange(200) % 100]
)
def test_an_index_that_is_merely_not_increasing_is_silent(labels):
    LagFeaturizer().fit(NUMBERED.set_axis(labels))


def one_row(label):
    return pd.Series([30.0], [label], name="y")


@each_forecaster
def test_a_stamp_far_ahead_is_reported_before_it_is_learned(new):
    model = new().fit(DATED[:150])
    with pytest.raises(UserWarning, match=r"2034-05-30.*far ahead.*2024-05-29"):
        model.update(one_row(pd.Timestamp("2034-05-30")))
    assert model.update(DATED[190:]).forecast(1).index[0] == pd.Timestamp("2024-07-19")


@pytest.mark.parametrize(
    ("index", "stray"),
    [
        (pd.period_range("2000-01", periods=200, freq="M"), pd.Period("2026-09")),
        (pd.date_range("2000", periods=200, freq="W"), pd.Timestamp("2004-11-07")),
        (pd.RangeIndex(200), 2000),
    ],
)
def test_a_stray_is_found_among_good_rows_of_any_kind_of_time(index, stray):
    y = DATED.set_axis(index)
    model = make().fit(y[:190])
    with pytest.warns(UserWarning, match="far ahead"):
        model.update(pd.concat([y[190:], one_row(stray)]))


def test_a_stray_stamp_that_sorting_moves_to_the_end_is_reported():
    table = long_table()
    table.loc[100, "ds"] += pd.DateOffset(years=10)
    with pytest.warns(UserWarning, match=r"2034-02-03 .* of series 's2' lies far"):
        make(series_id="id").fit(table)


def test_a_series_may_rest_while_the_others_go_on():
    table = long_table()
    rested = table[(table.id != "s2") | ~table.ds.between("2024-01-15", "2024-03-19")]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?!.*far ahead)")
        make(series_id="id").fit(rested)
        make(series_id="id").fit(rested[:-3]).update(rested[-3:])


@pytest.mark.parametrize("y", [DATED, NUMBERED], ids=["dated", "numbered"])
def test_a_few_rows_from_before_training_are_reported(y):
    model = pipeline().fit(y[100:], y[100:])
    with pytest.warns(UserWarning, match="earlier rows too, at least 20"):
        model.predict(y[40:50])
    model.predict(y[20:50])


@pytest.mark.parametrize(("step", "form"), [("MS", "%Y%m"), ("D", "%Y%m%d")])
def test_a_column_of_spelled_dates_that_is_not_named_is_reported(step, form):
    stamps = pd.date_range("2020", periods=40, freq=step).strftime(form).astype(int)
    table = pd.DataFrame({"when": stamps, "y": NUMBERED[:40]})
    with pytest.warns(UserWarning, match="Pass time='when'"):
        make(2).fit(table)
    make(2, time="when").fit(table)
    make(2, freq=None).fit(table)
    for values in 200_001 + np.arange(40), 200_001 + np.arange(40) ** 2:
        make(2).fit(table.assign(when=values))


def after_a_stray(stray, freq="min", n_strays=1):
    stamps = pd.date_range("2024-01-01", periods=2000, freq=freq)
    strays = pd.date_range(stray, periods=n_strays, freq=freq)
    return pd.Series(np.cos(np.arange(2000 + n_strays)), strays.union(stamps))


@pytest.mark.parametrize(("freq", "n_strays"), [("min", 1), ("D", 1), ("min", 50)])
def test_stamps_of_an_unset_clock_are_named(freq, n_strays):
    with pytest.warns(UserWarning, match="1970-01-01 .* far before the next one, 2024"):
        make(2).fit(after_a_stray("1970", freq, n_strays))


@pytest.mark.parametrize(
    "model", [ARIMA((1, 0, 1)), ExponentialSmoothing(), AutoForecaster(5)]
)
@pytest.mark.parametrize(
    ("stray", "freq", "n_strays"),
    [("1970", "min", 1), ("1970", "h", 1), ("2080", "min", 1), ("1970", "min", 2000)],
)
def test_a_vast_gap_is_refused_before_it_is_laid_out(model, stray, freq, n_strays):
    y = after_a_stray(stray, freq, n_strays)
    warnings.filterwarnings("ignore", "The time .* lies far")
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=rf"leap from.*{stray}-01-0.*absent steps"):
            model.fit(y)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_vast_gap_in_an_update_is_refused_and_changes_nothing():
    warnings.filterwarnings("ignore", "The time .* lies far")
    y = after_a_stray("2080")
    model = ARIMA((1, 0, 0)).fit(y[:-1])
    with pytest.raises(ValueError, match="leap from the cutoff to 2080"):
        model.update(y[-1:])
    assert model.cutoff_ == y.index[-2]
