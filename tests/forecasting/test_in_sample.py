"""`predict_in_sample`, against a loop of updates and against statsmodels."""

import pickle
from copy import copy
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.tree import DecisionTreeRegressor
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.statespace.sarimax import SARIMAX

from sklearn_arnet import (
    ARIMA,
    AutoForecaster,
    Covariates,
    ExponentialSmoothing,
    SeasonalNaive,
    Theta,
    diagnostics,
    plotting,
)
from sklearn_arnet._auto._defaults import default_candidates
from tests.forecasting.cases import FORECASTERS, PERIOD, panel, weekly_pattern
from tests.models.regression.helpers import covariate_table, make
from tests.release.models import series

each_name = pytest.mark.parametrize("name", FORECASTERS)
N_FITTED = 100


@cache
def fitted(name):
    return FORECASTERS[name]().fit(weekly_pattern()[:N_FITTED])


def by_updates(model, later):
    """Forecast each row of one series from the cutoff before it, and then take it."""
    model, forecasts = copy(model), []
    step = later.index.to_series().diff().min()
    for row in range(len(later)):
        n_steps = (later.index[row] - model.cutoff_) // step
        future = None
        if later.ndim == 2:
            future = later[["heat"]].reindex(
                pd.date_range(end=later.index[row], periods=n_steps, freq=step)
            )
        forecasts.append(np.asarray(model.forecast(n_steps, future))[-1])
        model.update(later[row : row + 1])
    return np.array(forecasts)


def with_gaps(y):
    y = y.drop(y.index[[30, 104, 111, 112]])
    return y.mask(np.isin(np.arange(len(y)), [40, 106]))


@each_name
def test_it_equals_a_loop_of_updates_through_gaps(name):
    model, y = fitted(name), weekly_pattern()
    y = pd.concat([y[:N_FITTED], with_gaps(y)[N_FITTED - 1 :]])
    before = pickle.dumps(model)
    made = model.predict_in_sample(y)
    assert pickle.dumps(model) == before
    assert made.name == "y"
    assert made.index.equals(y.index)
    assert_allclose(made[N_FITTED:], by_updates(model, y[N_FITTED:]), rtol=1e-7)
    assert np.isnan(made.iloc[0])
    assert made[2 * PERIOD :].notna().all()


@each_name
@pytest.mark.parametrize("n_rows", [1, 2, 8, 31, 60])
def test_no_forecast_reads_its_own_row_or_a_later_one(name, n_rows):
    model, y = fitted(name), with_gaps(weekly_pattern())
    cut = y[:n_rows].copy()
    cut.iloc[-1] += 5
    expected = model.predict_in_sample(y)[:n_rows]
    assert_allclose(model.predict_in_sample(cut), expected, rtol=1e-7)


@each_name
@pytest.mark.parametrize("first", [3, 45, N_FITTED, N_FITTED + 9])
def test_a_slice_or_later_rows_keep_the_phase(name, first):
    model, y = fitted(name), weekly_pattern(170)
    made = model.predict_in_sample(y[first:])
    assert np.isnan(made.iloc[0])
    # Out of phase, the season alone would give errors of 3 and more.
    assert (made - model.predict_in_sample(y)).dropna()[PERIOD:].abs().mean() < 0.6
    later = copy(model).update(y[N_FITTED:115])
    assert_allclose(later.predict_in_sample(y[first:]), made, rtol=1e-7)


@pytest.mark.parametrize("name", ["smoothing", "theta", "candidate"])
def test_rows_before_the_training_rows_keep_the_phase(name):
    y = weekly_pattern()
    made = FORECASTERS[name]().fit(y[40:]).predict_in_sample(y[:40])
    assert (made - y[:40])[2 * PERIOD :].abs().mean() < 1.5


@pytest.mark.filterwarnings("error")
def test_rows_without_stamps_are_placed_by_their_index_or_their_values():
    y = weekly_pattern()
    dated, numbered = fitted("theta"), y.reset_index(drop=True)
    model = Theta(period=PERIOD).fit(numbered[:N_FITTED])
    for rows in (slice(45, 80), slice(103, None)):
        made = model.predict_in_sample(numbered[rows])
        assert made.index.equals(numbered.index[rows])
        assert_allclose(made, dated.predict_in_sample(y[rows]))
    model = Theta(period=PERIOD).fit(y.to_numpy()[:N_FITTED])
    for each in (model, dated):
        made = each.predict_in_sample(y.to_numpy()[:60])
        assert_allclose(made, dated.predict_in_sample(y[:60]))
        with pytest.warns(UserWarning, match="taken to follow"):
            later = each.predict_in_sample(y.to_numpy()[N_FITTED:])
        assert_allclose(later, dated.predict_in_sample(y[N_FITTED:]))
    assert made.index.equals(y.index[:60])
    assert later.index.equals(y.index[N_FITTED:])


@pytest.mark.filterwarnings("error")
def test_a_slice_that_does_not_show_its_place_warns_if_the_phase_matters():
    table = panel(40).drop(columns="day")
    terms = {"passthrough": Covariates(seasons={PERIOD: 1}), "series_id": "id"}
    for model in (Theta(period=PERIOD, series_id="id"), make(1, **terms)):
        model.fit(table).predict_in_sample(table)
        with pytest.warns(UserWarning, match="out of phase"):
            model.predict_in_sample(table[20:])
    make(1, series_id="id").fit(table).predict_in_sample(table[20:])


def test_rows_that_cannot_be_placed_are_refused_only_if_the_phase_matters():
    y = weekly_pattern()
    with pytest.raises(ValueError, match="must know how far the rows of X lie"):
        Theta(period=PERIOD, freq=None).fit(y).predict_in_sample(y[10:50])
    naive = SeasonalNaive(period=PERIOD, freq=None).fit(y)
    assert_array_equal(naive.predict_in_sample(y[10:50]), y[10:50].shift(PERIOD))


@each_name
def test_a_shuffled_panel_keeps_its_order_and_index(name):
    table = panel(70)
    model = FORECASTERS[name](series_id="id", time="day").fit(table)
    made = model.predict_in_sample(table)
    pd.testing.assert_frame_equal(made[["id", "day"]], table[["id", "day"]])
    assert made.dtypes.equals(model.forecast(1).dtypes)
    assert (made.y / table.y - 1).abs().mean() < 0.1
    for rows in (table.sample(frac=1, random_state=0), table[table.id == "east"]):
        pd.testing.assert_frame_equal(
            model.predict_in_sample(rows), made.loc[rows.index]
        )


@pytest.mark.parametrize("kind", [pl.from_pandas, pa.Table.from_pandas])
def test_other_libraries_get_their_own_kind(kind):
    table = panel(30).sample(frac=1, random_state=0, ignore_index=True)
    model = SeasonalNaive(series_id="id", time="day").fit(kind(table))
    made = model.predict_in_sample(kind(table))
    assert type(made) is type(model.forecast(1))
    table["y"] = table.sort_values("day").groupby("id").y.shift(PERIOD)
    pd.testing.assert_frame_equal(made.to_pandas(), table, check_dtype=False)


def test_an_autoregression_equals_statsmodels():
    y = weekly_pattern()
    expected = AutoReg(y, 3).fit().fittedvalues.reindex(y.index)
    assert_allclose(make(3).fit(y).predict_in_sample(y), expected)


@pytest.mark.parametrize(
    "options",
    [
        {"strategy": "direct", "horizon": 4},
        {"strategy": "multioutput", "horizon": 4},
        {"differences": (1,), "scale": True},
        {"windows": {"mean": [5], "max": [4]}},
        {"target_transform": "asinh", "limits": (4, 6)},
    ],
    ids=str,
)
def test_every_strategy_and_transform_equals_a_loop_of_updates(options):
    y = weekly_pattern() - 25
    y = with_gaps(y)
    model = make(3, **options).fit(y[:95])
    assert_allclose(model.predict_in_sample(y)[95:], by_updates(model, y[95:]))


@pytest.mark.parametrize(
    "new",
    [
        lambda **roles: make(2, **roles),
        lambda **roles: make(2, DecisionTreeRegressor(random_state=0), **roles),
        lambda **roles: ARIMA((1, 0, 1), **roles),
        lambda **roles: AutoForecaster(3, **roles),
    ],
    ids=["linear", "tree", "arima", "auto"],
)
def test_covariates_and_several_targets_equal_a_loop_of_updates(new):
    table = covariate_table(110)
    table.iloc[:2, 0] = table.iloc[103, 2] = np.nan
    terms = Covariates(["heat"], trend=1, seasons={24: 1})
    model = new(passthrough=terms, target=["y", "other"]).fit(table[:100])
    made = model.predict_in_sample(table)
    assert made.columns.tolist() == ["y", "other"]
    assert_allclose(made[100:], by_updates(model, table[100:]), rtol=1e-7)


@pytest.mark.parametrize("differences", [0, 1])
def test_arima_equals_statsmodels_through_holes(differences):
    table = covariate_table(120)
    table.iloc[[2, 50, 51], 0] = np.nan
    order, seasonal = (1, differences, 1), (1, differences, 0, 4)
    roles = {"target": "y", "passthrough": ["heat"]}
    model = ARIMA(order, seasonal_order=seasonal, **roles).fit(table)
    lags = model.ar_coef_, model.ma_coef_, model.seasonal_ar_coef_
    theirs = SARIMAX(table.y - model.intercept_, table.heat, order, seasonal)
    expected = theirs.filter(np.r_[model.coef_, *lags, 1.0]).fittedvalues
    made = model.predict_in_sample(table).y
    assert made[8:].notna().all()
    assert made.isna().sum() == (6 if differences else 1)
    known = made.notna()
    assert_allclose(made[known], expected[known] + model.intercept_, atol=1e-3)


def test_arima_with_a_very_long_season_starts_from_its_first_values():
    y = np.random.default_rng(0).normal(size=3300).cumsum()
    model = ARIMA((0, 0, 0), seasonal_order=(0, 1, 0, 1600)).fit(y)
    assert_allclose(model.predict_in_sample(y), pd.Series(y).shift(1600), atol=1e-9)


def test_smoothing_equals_statsmodels():
    y = weekly_pattern()
    model = ExponentialSmoothing(trend="add", seasonal="add", period=PERIOD).fit(y)
    start = {f"initial_{k}": v for k, v in model.initial_state_.items()}
    start["initial_seasonal"] = start.pop("initial_season")
    theirs = ETSModel(
        y, trend="add", seasonal="add", initialization_method="known", **start
    )
    rates = [model.alpha_, model.alpha_ * model.beta_, model.gamma_]
    made = model.predict_in_sample(y)
    assert_allclose(made[1:], theirs.smooth(rates).fittedvalues[1:])
    assert_allclose(made[1:], model.fitted_values_[1:])


def test_smoothing_finds_the_level_of_later_rows_at_once():
    y = weekly_pattern(200) + np.random.default_rng(0).normal(size=200).cumsum()
    model = ExponentialSmoothing(seasonal="add", period=PERIOD, alpha=0.5).fit(y[:100])
    later = y[150:] + 1000
    assert (model.predict_in_sample(later) - later).abs().max() < 50


@pytest.mark.parametrize("version", [1, 2])
def test_stored_smoothing_knows_its_first_state(version):
    folder = Path(__file__).parents[1] / "release" / f"format_{version}"
    model = pickle.loads((folder / "ExponentialSmoothing.pickle").read_bytes())
    made = model.predict_in_sample(series(len(model.fitted_values_)))
    assert_allclose(made[1:], model.fitted_values_[1:])


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, own in default_candidates().items()
        if name not in ("network", "leading covariates") and not own.pooled
    ],
)
def test_every_default_candidate_takes_short_pasts(name):
    table = (
        covariate_table(24 * (135 if "day ahead" in name else 20))[["y", "heat"]] + 20
    )
    table["y"] += 3 * np.sin(np.arange(len(table)) * np.pi / 12)
    roles = {"horizon": 24, "periods": [24], "passthrough": ["heat"]}
    model = default_candidates()[name].set_params(**roles).fit(table)
    made = model.predict_in_sample(table[5:120]).y
    assert made.isna().sum() == 24
    assert_allclose(model.predict_in_sample(table[5:55]).y, made[:50])


def test_past_covariates_equal_a_loop_of_updates():
    table = covariate_table(110)[["y", "heat"]]
    model = FORECASTERS["network"](past_covariates=["heat"]).fit(table[:100])
    made, expected = model.predict_in_sample(table).y[100:], []
    for row in range(100, 110):
        expected.append(model.forecast(1).y.item())
        model.update(table[row : row + 1])
    assert_allclose(made, expected, rtol=1e-7)


def test_a_series_that_came_after_the_fit_keeps_its_phase():
    model = FORECASTERS["theta"](series_id="id", time="day").fit(panel(70))
    late = weekly_pattern()[11:].reset_index().assign(id="late")[["id", "day", "y"]]
    made = model.update(late[:3]).update(late[3:]).predict_in_sample(late[20:])
    assert (made.y - late.y).abs().mean() < 1.5


def test_a_code_in_the_first_row_is_no_past():
    y = weekly_pattern()
    y.iloc[0] = -9999
    model = fitted("candidate")
    assert_allclose(model.predict_in_sample(y)[1:], model.predict_in_sample(y[1:]))


def test_a_candidate_of_ours_takes_part():
    y = weekly_pattern()
    model = AutoForecaster(3, candidates=[("own", FORECASTERS["arima"]())]).fit(y)
    expected = model.candidates_["own"].predict_in_sample(y[20:])
    assert_allclose(model.predict_in_sample(y[20:]), expected)


class Overriding(SeasonalNaive):
    def forecast(self, horizon, X=None):
        return super().forecast(horizon, X)


def test_any_other_candidate_is_left_out():
    y = weekly_pattern()
    own, other = ("own", SeasonalNaive()), ("other", Overriding())
    with pytest.raises(ValueError, match=r"'other'.*start again with no past"):
        AutoForecaster(3, candidates=[other]).fit(y).predict_in_sample(y)
    model = AutoForecaster(3, candidates=[own, other]).fit(y)
    with pytest.warns(UserWarning, match="'other'.*left out"):
        assert_allclose(model.predict_in_sample(y), y.shift(PERIOD))


def test_a_series_without_a_model_gets_its_last_value():
    table = pd.concat([panel(40), panel(3).query("id == 'east'").assign(id="new")])
    with pytest.warns(UserWarning, match="too short"):
        model = FORECASTERS["arima"](series_id="id", time="day").fit(table)
    assert_array_equal(model.predict_in_sample(table).y[-3:], table.y[-3:].shift())


def test_only_a_pooled_model_takes_a_series_that_it_has_not_seen():
    table = panel(40)
    renamed = table.replace({"east": "north"})
    model = FORECASTERS["pooled"](series_id="id", time="day").fit(table)
    made = model.predict_in_sample(renamed)
    assert made.id.equals(renamed.id)
    assert_allclose(made.y, model.predict_in_sample(table).y)
    assert "north" not in model.series_
    with pytest.raises(ValueError, match=r"'north'.*has not seen"):
        Theta(series_id="id", time="day").fit(table).predict_in_sample(renamed)


def test_bad_calls_are_refused():
    y = weekly_pattern()
    with pytest.raises(NotFittedError):
        Theta().predict_in_sample(y)
    with pytest.raises(ValueError, match="needs values above 0"):
        Theta(target_transform="log").fit(y).predict_in_sample(-y)


def test_the_residual_tests_and_plots_take_what_it_leaves():
    y = weekly_pattern()
    resid = y - fitted("arima").predict_in_sample(y)
    assert diagnostics.describe_residuals(resid).n_missing == PERIOD
    assert diagnostics.ljung_box(resid, 10).statistic == pytest.approx(
        diagnostics.ljung_box(resid.dropna(), 10).statistic
    )
    assert_allclose(diagnostics.acf(resid, 9), diagnostics.acf(resid.dropna(), 9))
    assert_allclose(diagnostics.pacf(resid, 9), diagnostics.pacf(resid.dropna(), 9))
    assert diagnostics.adf(resid).pvalue < 0.05
    histogram = plotting.plot_residuals(resid).figure.axes[1]
    assert sum(bar.get_height() for bar in histogram.patches) == len(y) - PERIOD
    assert plotting.plot_correlogram(resid, partial=True).has_data()
