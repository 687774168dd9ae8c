"""What every forecaster promises of its means and its sample paths."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from sklearn_arnet import AutoForecaster, SeasonalNaive, backtest
from tests.forecasting.cases import (
    each_analytic,
    each_forecaster,
    panel,
    weekly_pattern,
)
from tests.models.regression.helpers import ar_series, covariate_table, make

LEVELS = np.array([0.05, 0.3, 0.5, 0.9])
N_PATHS = 4000


def assert_agree(model, *request):
    """Within five standard errors of a sample of `N_PATHS`."""
    paths = model.forecast_paths(*request, n_paths=N_PATHS, random_state=0)
    quantiles = model.forecast_quantiles(*request, quantiles=LEVELS)
    paths, quantiles, mean = (
        each.select_dtypes(float).to_numpy()
        for each in (paths, quantiles, pd.DataFrame(model.forecast_mean(*request)))
    )
    margin = 5 * np.sqrt(LEVELS * (1 - LEVELS) / N_PATHS)
    assert ((paths[..., None] < quantiles[:, None]).mean(1) < LEVELS + margin).all()
    assert ((paths[..., None] <= quantiles[:, None]).mean(1) > LEVELS - margin).all()
    errors = paths.mean(axis=1) - mean[:, 0]
    assert (np.abs(errors) < 5 * paths.std(axis=1) / np.sqrt(N_PATHS)).all()
    return paths


@each_forecaster
def test_paths_agree_with_the_quantiles_and_the_mean(new):
    table = panel()
    table.loc[[200, 236, 238], "y"] = np.nan
    model = new(series_id="id").fit(table)
    assert_agree(model, 9)
    forecast, mean = model.forecast(9), model.forecast_mean(9)
    paths = model.forecast_paths(9, n_paths=2, random_state=0)
    assert list(paths) == ["id", "day", "y_p0", "y_p1"]
    for each in (mean, paths):
        pd.testing.assert_frame_equal(each[["id", "day"]], forecast[["id", "day"]])
    east = model.forecast_mean(9, series=["east"])
    assert_allclose(east.y, mean.y[mean.id == "east"], rtol=1e-6)
    assert set(model.forecast_paths(9, n_paths=2, series=["east"]).id) == {"east"}
    stored = pickle.loads(pickle.dumps(model))
    again = stored.forecast_paths(9, n_paths=2, random_state=0)
    pd.testing.assert_frame_equal(again, paths)


@each_analytic
@pytest.mark.parametrize("calibration", [None, 60])
def test_paths_keep_to_transforms_and_limits(new, calibration):
    options = {"horizon": 5, "calibration": calibration, "limits": (None, 38)}
    model = new(target_transform="log", **options).fit(weekly_pattern(160))
    assert assert_agree(model, 5).max() == 38


@each_analytic
def test_the_mean_of_symmetric_bands_is_the_forecast(new):
    model = new().fit(weekly_pattern())
    pd.testing.assert_series_equal(
        model.forecast_mean(9), model.forecast(9), rtol=1e-12
    )


def test_the_mean_under_a_logarithm_is_that_of_the_lognormal():
    y = np.exp(ar_series(500))
    mean = make(target_transform="log").fit(y).forecast_mean(6)
    logs = make().fit(np.log(y))
    deviation = np.diff(logs.forecast_quantiles(6, quantiles=[0.5, 0.8413447461]))[:, 0]
    assert_allclose(mean, np.exp(logs.forecast(6) + deviation**2 / 2), rtol=1e-3)


def test_paths_follow_the_covariates():
    table = covariate_table()[["y", "heat"]]
    model = make(passthrough=["heat"]).fit(table[:190])
    future = table[190:][["heat"]]
    shift = model.forecast(10, future + 1) - model.forecast(10, future)
    gaps = assert_agree(model, 10, future + 1) - assert_agree(model, 10, future)
    assert_allclose(gaps, np.broadcast_to(shift, gaps.shape))
    assert gaps.min() > 1


def test_the_forms_of_the_result():
    y = ar_series((2, 60)).T
    assert make().fit(y[:, 0]).forecast_paths(4, n_paths=5).shape == (4, 5)
    assert make().fit(y).forecast_paths(4).shape == (4, 2, 1000)
    paths = make().fit(pl.DataFrame(y, ["a", "b"])).forecast_paths(4, n_paths=2)
    assert paths.columns == ["a_p0", "a_p1", "b_p0", "b_p1"]


def test_each_call_draws_new_paths_unless_it_has_a_seed():
    model = make().fit(ar_series(60))
    assert (model.forecast_paths(3) != model.forecast_paths(3)).all()
    assert_array_equal(*(model.forecast_paths(3, random_state=1) for _ in range(2)))


def test_counts_get_whole_paths_and_slow_movers_a_mean():
    rates = np.geomspace(0.1, 3, 12)
    counts = np.random.default_rng(0).poisson(rates, size=(300, 12))
    model = AutoForecaster(7, candidates=["direct", "ridge"], periods=[]).fit(counts)
    paths = model.forecast_paths(7, random_state=0)
    assert_array_equal(paths, paths.round().clip(min=0))
    mean = model.forecast_mean(7)
    assert_allclose(paths.mean(axis=(0, 2)), mean.mean(axis=0), atol=0.1)
    assert not model.forecast(7)[:, :5].any()
    assert paths.sum(axis=0).var(axis=1).sum() < 1.5 * paths.var(axis=2).sum()
    assert mean[:, :5].sum() == pytest.approx(7 * rates[:5].sum(), rel=0.15)
    assert mean.sum() == pytest.approx(7 * rates.sum(), rel=0.1)


@pytest.mark.filterwarnings("ignore:.*last value")
def test_a_count_that_has_just_begun_gets_whole_paths():
    table = panel().round({"y": 0})
    model = AutoForecaster(3, candidates=["ridge"], series_id="id")
    model.fit(table[table.id == "west"]).update(table[table.id == "east"][-5:])
    paths = model.forecast_paths(3, n_paths=50, series=["east"]).iloc[:, 2:]
    assert_array_equal(paths, paths.round())
    assert paths.std(axis=1).min() > 1


@pytest.mark.parametrize("way", ["model", "methods"])
def test_a_backtest_scores_means(way):
    class Own(SeasonalNaive):
        def forecast(self, horizon, X=None):
            return super().forecast(horizon)

    y, kind = np.exp(ar_series(60)), SeasonalNaive if way == "model" else Own
    options = {"horizon": 3, "start": 50, "step": 5, "level": 0.8}
    result = backtest(kind(target_transform="log"), y, mean=True, **options)
    model = kind(target_transform="log").fit(y[:50])
    assert_allclose(result.y_pred[0], model.forecast_mean(3))
    assert_allclose(result.y_pred[1], model.update(y[50:55]).forecast_mean(3))
    assert_allclose(result.upper[1], model.forecast_interval(3, level=0.8)[1])
    assert (result.y_pred[1] > 1.2 * model.forecast(3)).all()


def test_refusals():
    with pytest.raises(NotFittedError):
        make().forecast_mean(3)
    model = make().fit(ar_series(60))
    for n_paths in (0, 1.5, None):
        with pytest.raises(ValueError, match="n_paths"):
            model.forecast_paths(3, n_paths=n_paths)
    with pytest.raises(ValueError, match="random_state"):
        model.forecast_paths(3, random_state="seed")
    for horizon, n_paths in [(1000, 10**10), (10**6, 1)]:
        with pytest.raises((ValueError, MemoryError), match="fewer with n_paths"):
            model.forecast_paths(horizon, n_paths=n_paths)
    with pytest.raises(ValueError, match="forecast_mean"):
        backtest(
            type("Own", (), dict.fromkeys(["fit", "update", "forecast"]))(),
            range(9),
            horizon=1,
            start=5,
            mean=True,
        )
