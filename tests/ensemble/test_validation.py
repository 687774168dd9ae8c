"""The forecasts from which weights are learned are true forecasts."""

import numpy as np
from numpy.testing import assert_allclose

from sklearn_arnet._auto._defaults import default_candidates
from sklearn_arnet._ensemble._search import _try_batch, _Work
from sklearn_arnet._ensemble._validation import Validation
from sklearn_arnet._forecasting._series_model import Series
from sklearn_arnet._forecasting.history._cleaning import Cleaning
from sklearn_arnet._forecasting.history._imputation import ImputedHistory
from sklearn_arnet._forecasting.history._training import TrainingData
from sklearn_arnet._forecasting.seasons._task import Task
from tests.auto.helpers import daily_wave, noise

ORIGINS, TASK = np.arange(450, 590, 9), Task(12, (24,), None, 0, 600)


def validation_forecasts(y):
    series = Series(y, noise(len(y), 2)[:, None])
    history = ImputedHistory.blank(1).followed_by(
        series.y, series.covariates, TASK.periods
    )
    cleaning = Cleaning.fit(series, TASK)[0]
    data = TrainingData(np.arange(2), [history] * 2, [cleaning] * 2, TASK)
    outcomes = _try_batch(_Work(Validation(data, [ORIGINS] * 2), default_candidates()))
    return np.array([path for own in outcomes.values() for path in own.paths.values()])


def test_no_validation_window_leaks_into_its_own_fit():
    y = daily_wave(600) + noise(600) + 0.3 * noise(600, 1).cumsum()
    before = validation_forecasts(y)
    assert len(before) > len(default_candidates())
    y[ORIGINS[5] :] *= 3
    after = validation_forecasts(y)
    assert_allclose(after[:, :6], before[:, :6], rtol=1e-12)
    assert (np.abs(after - before)[:, -1].max(axis=1) > 1).all()
