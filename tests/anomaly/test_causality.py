"""A row's result depends on the rows before it, and on nothing else."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from sklearn_arnet import (
    AnomalyDetector,
    DiscountedLSRegressor,
    Forecaster,
    LagFeaturizer,
    RidgeAR,
    SeasonalNaive,
)
from tests.anomaly.helpers import DAY, assert_same, daily, fleet, incidents

FORECASTERS = {
    "default": None,
    "ridge": Forecaster(make_pipeline(LagFeaturizer([1, 2, DAY]), RidgeAR())),
    "naive": SeasonalNaive(),
}


def eventful(seed):
    """A history, and later rows with incidents, holes, an outage and a new host."""
    random, table = np.random.default_rng(seed), fleet(15, "abcd")
    step = table.index // 4
    table.loc[random.choice(np.flatnonzero(step > 500), 6), "load"] += 25
    table.loc[(table.host == "a") & (step > 620), "load"] += 15
    table.loc[(table.host == "b") & (step > 560) & (step < 580), "load"] = 90.0
    table.loc[random.choice(len(table), 30), "load"] = np.nan
    is_absent = (table.host == "c") & (step > 540) & (step < 690)
    is_absent |= (table.host == "d") & (step < 705)
    is_absent |= random.random(len(table)) < 0.01
    return table[~is_absent & (step < 530)], table[~is_absent & (step >= 530)]


@pytest.mark.parametrize(("name", "seed"), [("default", 0), ("ridge", 2), ("naive", 3)])
def test_batches_and_pickles_change_nothing(name, seed):
    history, later = eventful(seed)
    detector = AnomalyDetector(FORECASTERS[name], series_id="host").fit(history)
    whole, parts = detector.detect(later), []
    cuts = np.random.default_rng(seed).choice(np.arange(1, len(later)), 12, False)
    for rows in np.split(np.arange(len(later)), np.unique([*cuts, 1, 2, 3])):
        parts.append(detector.detect(later.iloc[rows], update=True))
        detector = pickle.loads(pickle.dumps(detector))
    assert len(incidents(whole)) >= 3
    assert_same(pd.concat(parts), whole)


def test_rows_one_at_a_time_equal_a_batch():
    y = daily(12).to_numpy().copy()
    y[[520, 540, 541, 542]] += 20
    detector = AnomalyDetector().fit(y[:500])
    whole = detector.detect(y[500:])
    rows = [detector.detect([value], update=True) for value in y[500:]]
    assert whole["is_anomaly"][[20, 40]].all()
    assert_same(np.concatenate(rows), whole)


@pytest.mark.parametrize("name", FORECASTERS)
def test_later_rows_change_no_earlier_result(name):
    y = daily(14)
    detector = AnomalyDetector(FORECASTERS[name]).fit(y[:530])
    plain, changed = detector.detect(y[530:]), y[530:].copy()
    changed.iloc[70:] = 1e6
    other = detector.detect(changed)
    assert_same(other[:70], plain[:70])
    bounds = ["expected", "lower", "upper"]
    np.testing.assert_allclose(other[bounds].iloc[70], plain[bounds].iloc[70])
    assert other["is_anomaly"].iloc[70]


def test_a_forecaster_that_learns_online_is_followed_row_by_row():
    y = daily(5, amplitude=0)
    online = Forecaster(make_pipeline(LagFeaturizer(2), DiscountedLSRegressor()))
    result = AnomalyDetector(online).fit(y[:60]).detect(y[60:66])
    online.fit(y[:60])
    for row in range(60, 66):
        expected = online.forecast(1).iloc[0]
        assert result["expected"].iloc[row - 60] == pytest.approx(expected)
        online.update(y[row : row + 1])


def test_a_series_is_judged_as_it_would_be_alone():
    wide = pd.DataFrame({"a": daily(14), "b": 1000 * daily(14, 1)})
    wide.iloc[600, 1] *= 2
    both = AnomalyDetector().fit(wide[:530]).detect(wide[530:])
    alone = AnomalyDetector().fit(wide.b[:530]).detect(wide.b[530:])
    own = both[both["target"] == "b"]
    assert own["is_anomaly"].iloc[70]
    assert_same(own.assign(incident=own["incident"] % 10**6), alone)


def test_the_state_does_not_grow():
    y = daily(40)
    detector = AnomalyDetector().fit(y[:700])
    before = len(pickle.dumps(detector))
    assert len(pickle.dumps(detector.update(y[700:]))) == pytest.approx(before, abs=100)
