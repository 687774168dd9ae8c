"""What is made of a series depends on its values so far, and on nothing else."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_arnet._forecasting._series_model import Series
from sklearn_arnet._forecasting.history._cleaning import Cleaning
from sklearn_arnet._forecasting.history._limits import ObservedLimits
from sklearn_arnet._forecasting.history._record import SeriesRecord
from sklearn_arnet._forecasting.seasons._task import Task
from tests.auto.helpers import noise, weekly

TASK = Task(7, (7,), None, 0)


def plain(y):
    return Series(np.asarray(y, dtype=float), np.empty((len(y), 0)))


def troubled(rng):
    """Shocks of all kinds and sizes, some on top of each other, from step 200 on."""
    y = weekly(500, rng.integers(1000)) + 0.3 * rng.normal(size=500).cumsum()
    for start in rng.integers(200, 500, 6):
        own = y[start : start + rng.choice([1, 2, 5, 40, 500])]
        changes = own + rng.choice([-1, 1]) * 10 ** rng.uniform(0.7, 3), 3 * own
        own[:] = [*changes, own / 4, 0, np.nan, -9999][rng.integers(6)]
    y[rng.integers(200, 500)] = 5000
    y[rng.random(500) < 0.03] = np.nan
    return y


@pytest.mark.parametrize("seed", range(6, 12))
def test_the_split_into_updates_does_not_matter(seed):
    rng = np.random.default_rng(seed)
    series = plain(troubled(rng))
    cleaning = Cleaning.fit(series.between(0, 200), TASK)[0]
    record = SeriesRecord.blank(cleaning, ObservedLimits(np.inf), 30, 7)
    first = record = record.update(series.between(0, 200))
    n_seen = np.unique(np.append(rng.integers(1, 300, 60), 300))
    parts = first.starts(series.between(200), n_seen, np.empty((len(n_seen), 1, 0)))
    origins = [(part.history, end) for part in parts for end in part.ends]
    for stop, (history, end) in zip(200 + n_seen, origins, strict=True):
        record = record.update(series.between(record.n_seen, stop))
        own, expected = record.present.history, history.between(end - 30, end)
        assert own.stop == expected.stop
        assert_array_equal(own.is_observed[-30:], expected.is_observed)
        assert_allclose(own.y[-30:], expected.y, atol=1e-9)
        assert_allclose(own.findings.change, history.findings.change, atol=1e-9)
    assert own.findings.blanks == history.findings.blanks
    assert len(own.findings.shocks) == len(history.findings.shocks) > 0


@pytest.mark.parametrize(
    "make",
    [
        lambda e: e,
        np.cumsum,
        lambda e: np.exp(0.05 * np.arange(len(e)) + 0.02 * e)[:100],
        lambda e: np.floor(np.exp(e)),
    ],
    ids=["noise", "walk", "growth", "counts"],
)
def test_ordinary_series_are_left_alone(make):
    changed = 0
    for seed in range(20):
        y = make(noise(300, seed))
        cleaning, history = Cleaning.fit(plain(y), TASK)
        changed += not np.array_equal(history.seen * cleaning.unit, y)
    assert changed <= 1


@pytest.mark.parametrize("start", range(780, 900, 15))
def test_a_season_that_starts_to_drift_is_no_outlier(start):
    steps = np.arange(960)
    phases = steps + (steps - start).clip(min=0) / 23
    y = 20 + 5 * np.sin(2 * np.pi * phases / 24) + 0.03 * noise(960)
    assert Cleaning.fit(plain(y), Task(24, (24,), None, 0))[1].is_observed.all()


@pytest.mark.parametrize("place", [0, 1, 2, 70, 139])
@pytest.mark.parametrize("wild", [1e4, -1e200])
def test_a_wild_value_anywhere_leaves_the_others_as_they_are(place, wild):
    y = weekly(140)
    y[place] = wild
    cleaning, history = Cleaning.fit(plain(y), TASK)
    kept = history.positions[history.is_observed]
    assert place not in kept
    assert len(kept) >= 137
    assert_array_equal(history.y[history.is_observed] * cleaning.unit, y[kept])
