"""What is flagged, as what, and what the detector learns from it."""

from copy import copy

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from sklearn_arnet import AnomalyDetector, SeasonalNaive
from tests.anomaly.helpers import DAY, daily, incidents

N_FITTED = 42 * DAY
Y = daily(54)


@pytest.fixture(scope="module", params=[None, SeasonalNaive()], ids=["own", "given"])
def detector(request):
    return AnomalyDetector(request.param).fit(Y[:N_FITTED])


@pytest.fixture
def later():
    return Y[N_FITTED:].copy()


def flagged(result):
    return np.flatnonzero(result["is_anomaly"]).tolist()


def test_a_spike_is_one_row_and_has_no_echo(detector, later):
    later.iloc[30] += 40
    result = detector.detect(later)
    assert flagged(result) == [30]
    assert result["kind"].iloc[30] == "spike"
    echoes = [31, 30 + DAY, 30 + 7 * DAY]
    assert (result["expected"] - later).iloc[echoes].abs().max() < 5


def test_a_spike_at_the_end_of_the_history_has_no_echo(detector, later):
    history = Y[:N_FITTED].copy()
    history.iloc[-10] += 40
    result = copy(detector).fit(history).detect(later[:100])
    assert flagged(result) == []
    assert (result["expected"] - later[:100]).abs().max() < 6


def test_a_fault_does_not_become_normal(detector, later):
    for start in 20, 250, 465:
        later.iloc[start : start + 15] -= 30
    result = detector.detect(later)
    assert len(incidents(result)) == 3
    for start in 20, 250, 465:
        assert result["is_anomaly"].iloc[start : start + 15].all()


def test_a_lasting_level_is_one_incident_and_then_usual(detector, later):
    later.iloc[30:] += 25
    later.iloc[500] += 20
    result = detector.detect(later)
    assert len(incidents(result[:500])) == 1
    assert flagged(result)[0] == 30
    assert result["kind"].iloc[33] == "level"
    assert flagged(result[200:]) == [300]


def test_noise_and_stuck_values_are_named(later):
    detector = AnomalyDetector().fit(daily(42, amplitude=0))
    random = np.random.default_rng(5)
    later[:] = 100 + random.normal(size=len(later))
    later.iloc[50:110] += 4 * random.normal(size=60)
    later.iloc[400:440] = 100.2
    kinds = detector.detect(later)["kind"]
    assert (kinds[80:110] == "noise").all()
    assert (kinds[420:440] == "stuck").all()
    assert (kinds[440:] == "").all()


def test_a_nightly_job_is_no_incident_but_one_at_noon_is():
    random, y = np.random.default_rng(0), daily(30, amplitude=3)
    for day in range(30):
        start = day * DAY + 5 + random.integers(-1, 2)
        y.iloc[start : start + 2] += random.uniform(36, 44)
    y.iloc[28 * DAY + 24] += 40
    result = AnomalyDetector().fit(y[: 20 * DAY]).detect(y[20 * DAY :])
    assert flagged(result) == [8 * DAY + 24]


def test_the_score_has_no_ceiling_and_sets_the_alarm(detector, later):
    scores = [
        detector.detect(later[:1] + s)["score"].iloc[0] for s in (15, 99, 1e9, 1e200)
    ]
    assert np.isfinite(scores).all()
    assert (np.diff([4, *scores]) > 0).all()


@pytest.mark.parametrize("rate", [1e-2, 1e-4, 1e-7])
def test_the_bounds_are_where_one_value_begins_to_alarm(detector, later, rate):
    detector = copy(detector).set_params(false_alarm_rate=rate)
    first = detector.detect(later[:1]).iloc[0]
    for bound, outwards in (first["lower"], -1e-6), (first["upper"], 1e-6):
        outside = detector.detect(later[:1] * 0 + bound + outwards).iloc[0]
        assert outside["is_anomaly"]
        assert outside["score"] > -np.log10(rate)
        inside = detector.detect(later[:1] * 0 + bound - outwards).iloc[0]
        assert outside["kind"] == "spike" != inside["kind"]


@pytest.mark.parametrize(("side", "found"), [("high", 20), ("low", 200)])
def test_a_side_ignores_the_other(detector, later, side, found):
    later.iloc[[20, 200]] += [30, -30]
    result = copy(detector).set_params(side=side).detect(later)
    assert flagged(result) == [found]
    assert np.isinf(result["lower" if side == "high" else "upper"]).all()


def test_a_covariate_explains_a_jump():
    table = daily(30).to_frame()
    table["sale"] = (np.random.default_rng(1).random(len(table)) < 0.03) * 1.0
    table["load"] += 30 * table["sale"]
    table.iloc[1300] = table["load"].iloc[1300 - DAY : 1300 : DAY].min() + 35, 0.0
    result = (
        AnomalyDetector(passthrough=["sale"]).fit(table[:1200]).detect(table[1200:])
    )
    assert table["sale"][1200:].sum() > 3
    assert flagged(result) == [100]


def test_a_gap_in_a_wandering_series_is_no_incident():
    y = pd.Series(np.random.default_rng(0).normal(size=2400).cumsum())
    y[2100:2160] = y[2200:2390] = np.nan
    result = AnomalyDetector().fit(y[:2000]).detect(y[2000:])
    assert not result["is_anomaly"][result["value"].isna()].any()
    assert result["score"].loc[[2160, 2161, 2390]].max() < 4
    assert np.isfinite(result[["expected", "score"]]).all(axis=None)


@pytest.mark.parametrize("level", [0.0, 7.3])
def test_a_constant_series_alarms_only_when_it_moves(level):
    y = np.full(700, level)
    y[650] += 50
    result = AnomalyDetector().fit(y[:500]).detect(y[500:])
    assert flagged(result) == [150]
    assert np.isfinite(result["score"]).all()


CLEAN = {
    "gaussian": lambda random, size: random.normal(size=size),
    "correlated": lambda r, size: lfilter([1], [1, -0.8], r.normal(size=size), axis=0),
    "heavy": lambda random, size: random.standard_t(4, size),
    "counts": lambda random, size: random.poisson(5, size),
}


@pytest.mark.parametrize("name", CLEAN)
def test_the_rate_of_false_alarms_holds(name):
    y = CLEAN[name](np.random.default_rng(0), (4000, 12))
    result = AnomalyDetector(false_alarm_rate=1e-3).fit(y[:2000]).detect(y[2000:])
    assert 1e-3 / 3 < result["is_anomaly"].mean() < 3e-3
