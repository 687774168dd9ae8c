"""The forms of the input and of the result, a changing panel, and bad calls."""

from copy import copy

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from sklearn_arnet import AnomalyDetector, Forecaster, LagFeaturizer, RidgeAR
from tests.anomaly.helpers import NUMBERS, assert_same, daily, fleet, incidents

TABLE = fleet(8)
TABLE.loc[[1000, 1001], "load"] += 40
HISTORY, LATER = TABLE[:900], TABLE[900:]
COLUMNS = [*NUMBERS, "is_anomaly", "incident", "kind"]


@pytest.fixture(scope="module")
def fitted():
    return AnomalyDetector(series_id="host").fit(HISTORY)


@pytest.fixture
def detector(fitted):
    return copy(fitted)


def test_the_result_follows_the_rows_of_the_input(detector):
    shuffled = LATER.sample(frac=1, random_state=0)
    result = detector.detect(shuffled)
    assert list(result) == ["time", "host", *COLUMNS]
    pd.testing.assert_frame_equal(result[["time", "host"]], shuffled[["time", "host"]])
    assert_array_equal(result["value"], shuffled["load"])
    assert_same(result.sort_index(), detector.detect(LATER))
    assert_array_equal(detector.predict(shuffled), 1 - 2 * result["is_anomaly"])
    assert result["incident"][[1000, 1001]].nunique() == len(incidents(result)) == 2


@pytest.mark.parametrize("kind", [pl.from_pandas, pa.Table.from_pandas])
def test_other_libraries_get_their_own_kind(detector, kind):
    other = AnomalyDetector(series_id="host").fit(kind(HISTORY))
    result = other.detect(later := kind(LATER))
    assert type(result) is type(later)
    assert_same(result.to_pandas(), detector.detect(LATER))
    assert len(other.detect(later[:0])) == 0


def test_an_array_gets_a_structured_array():
    y = np.column_stack([daily(6), daily(6, 1)])
    y[250, 1] = 0
    detector = AnomalyDetector().fit(y[:200])
    result = detector.detect(y[200:])
    assert result.dtype.names == ("target", *COLUMNS)
    assert_array_equal(result["value"], y[200:].ravel())
    assert_array_equal(np.argwhere(detector.predict(y[200:]) < 0), [[50, 1]])


def test_closed_hours_are_no_gaps():
    stamps = pd.date_range("2024-01-01 09:00", periods=600, freq="bh")
    y = pd.Series(5.0 * stamps.hour + np.random.default_rng(0).normal(size=600), stamps)
    result = AnomalyDetector().fit(y[:500]).detect(y[500:])
    assert result.index.equals(y.index[500:])
    assert (result["value"] - result["expected"]).std() < 1.5


def test_only_update_moves_the_cutoff(detector):
    before = detector.cutoff_
    detector.detect(LATER)
    assert detector.cutoff_.equals(before)
    assert (detector.update(LATER).cutoff_ == LATER["time"].max()).all()
    assert list(detector.detect(LATER[:0])) == ["time", "host", *COLUMNS]


def test_rows_that_were_seen(detector):
    with pytest.raises(ValueError, match="overlap or precede"):
        detector.detect(TABLE[870:], update=True)
    plain = detector.detect(LATER)
    assert_same(detector.detect(TABLE[870:], overlap="skip"), plain)
    assert len(detector.detect(HISTORY, overlap="skip")) == 0
    late = copy(detector).update(LATER[:3].assign(load=np.nan))
    assert not np.allclose(late.detect(LATER[3:6])["expected"], plain["expected"][3:6])
    late.update(LATER[:3], overlap="replace")
    assert_allclose(late.detect(LATER[3:6])["expected"], plain["expected"][3:6])


def test_series_leave_and_come(detector):
    others = LATER[LATER["host"] != "b"]
    before = detector.detect(others)
    assert detector.drop_series(["b"]).series_.tolist() == ["a", "c"]
    assert_same(detector.detect(others), before)
    again = TABLE[TABLE["host"] == "b"]
    result = detector.detect(again, update=True)
    assert detector.series_.tolist() == ["a", "c", "b"]
    assert np.isinf(result["upper"].iloc[0])
    assert result["is_anomaly"][1000]
    with pytest.raises(ValueError, match="must leave a series"):
        detector.drop_series(["a", "b", "c"])


def test_a_given_forecaster_takes_the_roles_and_gives_the_forecasts():
    given = Forecaster(make_pipeline(LagFeaturizer(3), RidgeAR()))
    result = AnomalyDetector(given, series_id="host").fit(HISTORY).detect(LATER[:90])
    assert not hasattr(given, "series_")
    alone = Forecaster(make_pipeline(LagFeaturizer(3, series_id="host"), RidgeAR()))
    alone.fit(HISTORY).update(LATER[:87])
    assert_allclose(result["expected"][-3:], alone.forecast(1)["load"])


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"false_alarm_rate": 0}, "false_alarm_rate must be"),
        ({"side": "up"}, "side must be"),
        ({"forecaster": Ridge()}, "Wrap a regressor in Forecaster"),
        ({"series_id": "kind"}, "'kind' holds the ids"),
    ],
)
def test_a_refused_fit_keeps_the_state(detector, wrong, message):
    before, arguments = detector.detect(LATER), detector.get_params()
    table = HISTORY.rename(columns={"host": wrong.get("series_id", "host")})
    with pytest.raises(ValueError, match=message):
        detector.set_params(**wrong).fit(table)
    assert_same(detector.set_params(**arguments).detect(LATER), before)


def test_it_must_be_fitted():
    with pytest.raises(NotFittedError):
        AnomalyDetector().detect([1.0])
