"""The network among the candidates, and the screening of the others."""

import multiprocessing
import subprocess
import sys
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_arnet import ARNetForecaster, AutoForecaster
from sklearn_arnet._ensemble import _screening
from sklearn_arnet._ensemble._quantiles import SCORED_PROBABILITIES, learn_share
from sklearn_arnet._models.arnet import _candidate, _training
from sklearn_arnet._utils.runtime._jax import jax_settings

from .helpers import WEEK, long_table, noise, weekly

ROLES = {"series_id": "id", "time": "step", "periods": [7]}


@pytest.fixture
def little_data_is_enough(monkeypatch):
    monkeypatch.setattr(_candidate, "_FEWEST_VALUES", 500)
    monkeypatch.setattr(_training, "_EPOCHS", (6, 6))


def test_a_small_table_never_loads_jax():
    program = (
        "import sys, numpy, sklearn_arnet;"
        "y = numpy.random.default_rng(0).normal(size=(60, 6));"
        "sklearn_arnet.AutoForecaster(3).fit(y).forecast_quantiles(3);"
        "sys.exit('jax' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_its_quantiles_count_in_the_bands(little_data_is_enough):
    """The noise is large on one day of the week, which the network can see."""
    sizes = np.resize([1, 1, 1, 1, 1, 10, 1], 280)
    series = {k: np.resize(WEEK / 20, 280) + sizes * noise(280, k) for k in range(12)}
    model = AutoForecaster(7, **ROLES).fit(long_table(series))
    alone = model.candidates_["network"]
    assert isinstance(alone, ARNetForecaster)
    assert all(own.blended for own in model._predictor.model.model.combinations)
    lower, upper = model.forecast_interval(7, level=0.8)
    widths = (upper.y - lower.y).to_numpy().reshape(12, 7).mean(axis=0)
    assert widths[5] > 2.5 * widths[:4].mean()
    median = model.forecast_quantiles(7, quantiles=[0.5]).iloc[:, -1]
    assert_allclose(median, model.forecast(7).y)


@pytest.mark.parametrize(("own", "low", "high"), [(1, 0.7, 0.8), (9, 0, 0)])
def test_the_share_follows_the_pinball_loss(own, low, high):
    errors = noise(4000).reshape(-1, 4)
    right = np.broadcast_to(np.quantile(errors, SCORED_PROBABILITIES), (1000, 4, 4))
    assert low <= learn_share([errors], [2 * right], [own * right]) <= high


def _fit_in_worker(table):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = AutoForecaster(7, candidates=["ridge", "network"], **ROLES).fit(table)
    return model.forecast(7).y.to_numpy(), [str(each.message) for each in caught]


@pytest.mark.skipif(
    "fork" not in multiprocessing.get_all_start_methods(), reason="needs fork"
)
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_worker_warns_and_goes_on_without_it():
    table = long_table({"a": weekly(140)})
    with jax_settings(), multiprocessing.get_context("fork").Pool(1) as pool:
        forecast, messages = pool.apply_async(_fit_in_worker, [table]).get(120)
    ridge = AutoForecaster(7, candidates=["ridge"], **ROLES).fit(table)
    assert_allclose(forecast, ridge.forecast(7).y)
    assert any("'network' failed" in each and '"spawn"' in each for each in messages)


def test_a_sample_of_a_large_panel_rules_out_candidates(monkeypatch):
    monkeypatch.setattr(_screening, "_FEWEST_SERIES", 50)
    monkeypatch.setattr(_screening, "_SAMPLE_SIZE", 8)
    table = long_table({k: weekly(70, k) for k in range(50)})
    model = AutoForecaster(7, **ROLES).fit(table)
    few = AutoForecaster(7, **ROLES).fit(table[table.id < 3])
    assert len(model.leaderboard_) < len(few.leaderboard_) - 3
    assert np.abs(model.forecast(7).y - np.tile(WEEK, 50)).mean() < 0.5
