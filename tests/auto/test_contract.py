"""What AutoForecaster promises of its fits, updates and stored state."""

import pickle
import subprocess
import sys
from copy import copy

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_arnet import AutoForecaster, backtest
from sklearn_arnet._auto import _forecaster
from sklearn_arnet._ensemble._history_forecaster import HistoryForecaster
from tests.auto.helpers import WEEK, daily_wave, dated, mae, noise, weekly

LEVELS = [0.1, 0.5, 0.9]


def wandering(n):
    return daily_wave(n) + noise(n) + 0.3 * noise(n, 1).cumsum()


@pytest.fixture(scope="module")
def fitted():
    return AutoForecaster(7).fit(dated(weekly(280)))


def test_the_leaderboard(fitted):
    board = pd.DataFrame(fitted.leaderboard_).set_index("name")
    assert list(board) == ["error", "weight"]
    assert board.error.is_monotonic_increasing
    assert board.weight.min() >= 0
    assert board.weight.sum() == pytest.approx(1)
    # Seasonal naive errs sqrt(2) times as much as the true pattern does.
    naive = board.error["seasonal naive"]
    assert naive == pytest.approx(1, abs=0.2)
    assert board.error.iloc[0] / naive == pytest.approx(0.5**0.5, abs=0.1)


def test_a_forecast_may_go_further_and_keeps_its_first_steps(fitted):
    far = fitted.forecast_quantiles(70)
    assert_allclose(far[:3], fitted.forecast_quantiles(3))
    assert_allclose(far["y_q0.5"], fitted.forecast(70))
    assert mae(far["y_q0.5"], np.resize(WEEK, 70)) < 1


def test_quantiles_never_cross_and_every_method_has_them(fitted):
    levels = [1e-6, 0.01, 0.2, 0.499, 0.5, 0.6, 0.99, 1 - 1e-6]
    assert (np.diff(fitted.forecast_quantiles(30, quantiles=levels), axis=1) > 0).all()
    for method in ("conformal", "adaptive"):
        lower, upper = fitted.forecast_interval(7, method=method)
        assert ((lower < WEEK) & (upper > WEEK)).all()
    with pytest.raises(ValueError, match="method"):
        fitted.forecast_interval(7, method="analytic")


def test_update_does_not_refit(fitted, monkeypatch):
    monkeypatch.setattr(_forecaster, "search", None)
    monkeypatch.setattr(HistoryForecaster, "fit_histories", None)
    model = copy(fitted).update(dated(weekly(283))[280:])
    assert model.leaderboard_ is fitted.leaderboard_
    assert mae(model.forecast(4), WEEK[3:]) < 1


def test_a_backtest_equals_updates_and_reads_no_later_row():
    y = wandering(2000)
    y[1530:1560] = y[1700:1703] = np.nan
    y[1799] = -9999
    options = {"horizon": 12, "start": 1500, "step": 50, "quantiles": LEVELS}
    result = backtest(AutoForecaster(12), y, **options)
    model = AutoForecaster(12).fit(y[:1500])
    for origin, expected in zip(range(1500, 2000, 50), result.y_quantiles, strict=True):
        assert_allclose(model.forecast_quantiles(12), expected, rtol=1e-9)
        model.update(y[origin : origin + 50])

    y[1550:] = -5 * noise(450)
    changed = backtest(AutoForecaster(12), y, **options)
    assert_allclose(changed.y_quantiles[:2], result.y_quantiles[:2], rtol=1e-12)
    assert mae(changed.y_pred[3:], result.y_pred[3:]) > 10


def test_a_revised_value_counts_as_if_it_had_come_first(fitted):
    later = dated(weekly(290))[280:]
    revised = copy(fitted).update(later + 30).update(later, overlap="replace")
    assert_allclose(revised.forecast(7), copy(fitted).update(later).forecast(7))


def test_fits_are_reproducible_with_any_number_of_workers(capsys):
    y = np.column_stack([wandering(300), weekly(300)])
    expected = AutoForecaster(5).fit(y).forecast_quantiles(5)
    assert not capsys.readouterr().err
    with parallel_config("threading"):
        model = AutoForecaster(5, n_jobs=2, verbose=True).fit(y)
    assert_array_equal(model.forecast_quantiles(5), expected)
    assert "100%" in capsys.readouterr().err


def test_the_stored_model_does_not_grow_with_the_training_length():
    short, long = (
        len(pickle.dumps(AutoForecaster(24).fit(wandering(n)))) for n in (3000, 30_000)
    )
    assert long < 1.3 * short < 8 * 30_000 / 4


def test_no_jax_is_imported():
    script = """
import sys, numpy
from sklearn_arnet import AutoForecaster
for n in (60, 600):
    AutoForecaster(6).fit(numpy.arange(n) % 12 + 1.0).forecast_quantiles(6)
assert "jax" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
