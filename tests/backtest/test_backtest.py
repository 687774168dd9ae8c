"""A backtest gives what a plain loop of update and forecast gives."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.neighbors import KNeighborsRegressor

from sklearn_arnet import Covariates, DiscountedLSRegressor, Forecaster, backtest
from tests.models.regression.helpers import ar_series, covariate_table, long_table, make

Y = ar_series(100)


def plain_loop(forecaster, table, origins, horizon, refit=0):
    """Forecasts, lower and upper bounds of a table's y, at these rows."""
    results, reached = [], 0
    for number, origin in enumerate(origins):
        if number == 0 or (refit and number % refit == 0):
            fitted = clone(forecaster).fit(table[:origin])
        else:
            fitted.update(table[reached:origin])
        reached, future = origin, table[origin:].drop(columns="other", errors="ignore")
        bounds = fitted.forecast_interval(horizon, future, level=0.8)
        results.append([part.y for part in (fitted.forecast(horizon, future), *bounds)])
    return np.swapaxes(results, 0, 1)


@pytest.mark.filterwarnings("ignore:A lagged column")
@pytest.mark.parametrize("refit", [False, True, 4])
@pytest.mark.parametrize(
    ("steps", "options"),
    [
        ([], {}),
        ([], {"differences": (1, 2), "scale": True, "missing": "nan"}),
        ([], {"strategy": "direct"}),
        ([DiscountedLSRegressor(0.97)], {}),
        ([KNeighborsRegressor()], {"calibration": 30}),
    ],
)
def test_it_equals_the_loop_through_holes_and_fresh_starts(steps, options, refit):
    table = covariate_table(140)
    table.iloc[[50, 104, 105, *range(114, 122)], 0] = np.nan
    forecaster = make(3, *steps, passthrough="heat", target="y", horizon=4, **options)
    origins = range(100, 137, 3)
    result = backtest(
        forecaster, table, horizon=4, start=100, step=3, refit=refit, level=0.8
    )
    expected = plain_loop(forecaster, table, origins, 4, int(refit))
    assert_allclose([result.y_pred, result.lower, result.upper], expected)
    assert_array_equal(result.y_true, [table.y[at : at + 4] for at in origins])
    assert_array_equal(result.origin, table.index[origins])
    assert not hasattr(forecaster, "estimators_")


def test_origins_of_an_array_are_positions_and_windows_are_whole():
    result = backtest(make(), Y, horizon=5, start=0.9)
    assert_array_equal(result.origin, np.arange(90, 96))
    assert sorted(result) == ["origin", "series", "target", "y_pred", "y_true"]
    holed = pd.Series(Y, np.r_[0:92, 95:103])
    assert_allclose(backtest(make(), holed, horizon=5, start=90).y_pred, result.y_pred)


def test_no_forecast_sees_its_future():
    changed = np.r_[Y[:80], 100 * Y[80:]]
    options = {"horizon": 3, "start": 60, "level": 0.9}
    forecaster = make(scale=True, calibration=20, horizon=3, warmup="mean")
    first, second = (backtest(forecaster, y, **options) for y in (Y, changed))
    assert_array_equal(first.upper[:21], second.upper[:21])
    assert (first.upper[21] != second.upper[21]).all()


@pytest.mark.parametrize("step", [1, 3, 5, 7, 8])
def test_an_absent_stamp_is_unknown_truth_and_no_origin(step):
    series = pd.Series(Y, pd.date_range("2024", periods=100))
    result, filled = (
        backtest(make(), y, horizon=2, start=90, step=step)
        for y in (series.drop(series.index[93]), series.mask(np.arange(100) == 93))
    )
    kept = filled.origin != series.index[94]
    assert kept.all() == (step > 1)
    for field in ("origin", "y_true"):
        assert_array_equal(result[field], filled[field][kept])
    # BLAS rounds a row by its place in the batch, so only equal batches share all bits.
    assert_allclose(result.y_pred, filled.y_pred[kept], rtol=0 if kept.all() else 1e-14)


def test_each_column_of_a_wide_table_is_a_series():
    table = covariate_table(100)
    result = backtest(make(), table, horizon=2, start=97)
    assert result.series.tolist() == ["y", "y", "heat", "heat", "other", "other"]
    assert_allclose(result.y_pred[::2], make().fit(table[:97]).forecast(2).T)
    assert_array_equal(result.y_true[1::2], table[98:].T)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize(("pooled", "joins"), [(True, 10), (False, 10), (True, 72)])
def test_ragged_series_share_one_calendar(pooled, joins, convert):
    table = long_table()
    day = table.index // 3
    table = table[
        ~((table.id == "s2") & (day < joins)) & ~((table.id == "s1") & (day > 75))
    ]
    forecaster = make(series_id="id", pooled=pooled, scale=True)
    result = backtest(forecaster, convert(table), horizon=2, start=70, step=4)
    days = pd.date_range("2024-01-01", periods=80)
    forecaster.fit(table[table.ds < days[70]])
    expected = {}
    for at in (70, 74, 78):
        for name, part in forecaster.forecast(2).groupby("id"):
            if part.ds.iloc[0] == days[at]:
                expected[name, days[at]] = part.y
        forecaster.update(table[table.ds.isin(days[at : at + 4])])
    keys = list(zip(result.series, pd.DatetimeIndex(result.origin), strict=True))
    assert sorted(keys) == sorted(expected)
    assert_allclose(result.y_pred, [expected[key] for key in keys])


class Overriding(Forecaster):
    def forecast(self, horizon, X=None):
        return super().forecast(horizon, X)


def assert_both_routes_agree(forecaster, X):
    results = []
    for each in (forecaster, Overriding(**forecaster.get_params(deep=False))):
        with pytest.warns(UserWarning, match="training mean is used"):
            result = backtest(each, X, horizon=3, start=70, level=0.8)
        results.append([result.y_pred, result.upper])
    assert_allclose(*results)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table])
def test_a_subclass_takes_the_means_for_unknown_covariates_too(convert):
    table, rng = long_table(), np.random.default_rng(0)
    table["heat"], table["kind"] = rng.normal(size=240), rng.choice(["a", "b"], 240)
    table.loc[226, "heat"] = np.nan
    table = table.drop([216, 219, 236, 239]).reset_index(drop=True)
    covariates = Covariates(["heat", "kind"], seasons={7: 1})
    forecaster = make(series_id="id", time="ds", passthrough=covariates, target="y")
    assert_both_routes_agree(forecaster, convert(table))


def test_a_subclass_is_backtested_on_an_array_of_integers():
    table = np.column_stack([np.arange(80), 10 * ar_series((2, 80)).T]).astype(int)
    forecaster = make(time=0, passthrough=[1], target=2)
    assert_both_routes_agree(forecaster, np.delete(table, 74, axis=0))


def test_a_series_too_young_for_the_differences_is_named():
    table = long_table()
    table = table[(table.id != "s1") | (table.index // 3 >= 58)]
    forecaster = make(series_id="id", differences=(7,))
    with pytest.warns(UserWarning, match="'s1' have fewer than the 7 steps"):
        result = backtest(forecaster, table, horizon=2, start=60)
    second_value = table.y[table.id == "s1"].iloc[1]
    assert_allclose(result.y_pred[result.series == "s1"][0], second_value)


class Naive:
    def fit(self, X):
        self.last = np.asarray(X)[-1]
        return self

    update = fit

    def forecast(self, horizon):
        return np.full(horizon, self.last)

    def forecast_interval(self, horizon, *, level):
        return self.forecast(horizon) - level, self.forecast(horizon) + level


@pytest.mark.parametrize("refit", [False, True])
def test_any_object_with_the_four_methods_will_do(refit):
    result = backtest(Naive(), Y, horizon=2, start=90, refit=refit, level=0.5)
    assert_array_equal(result.y_pred[:, 1], Y[89:98])
    assert_array_equal(result.upper, result.y_pred + 0.5)


@pytest.mark.parametrize("refit", [False, True])
def test_progress_is_shown_on_request(refit, capsys):
    backtest(make(), Y, horizon=2, start=90, refit=refit)
    assert not capsys.readouterr().err
    backtest(make(), Y, horizon=2, start=90, refit=refit, verbose=True)
    assert "9/9" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("horizon", v) for v in (0, 1.5, None, 11, 10**30)],
        *[("start", v) for v in (0, -1, 1.5, True, None, 100, 0.001, 10**30)],
        *[("step", v) for v in (0, 0.5)],
        *[("refit", v) for v in ("yes", -1, None)],
        *[("level", v) for v in (0, 1, 95)],
        ("n_jobs", 0),
        ("verbose", "yes"),
        ("forecaster", make().pipeline),
    ],
)
def test_a_wrong_argument_is_named(name, value):
    arguments = {"forecaster": make(), "X": Y, "horizon": 2, "start": 90, name: value}
    with pytest.raises(ValueError, match=name):
        backtest(**arguments)


def test_series_whose_rows_are_counted_still_share_one_calendar():
    table = long_table()
    table = table[(table.id != "s1") | (table.ds >= "2024-01-21")]
    counted, dated = (
        backtest(make(series_id="id", freq=freq), table, horizon=2, start=40, step=5)
        for freq in (None, "infer")
    )
    assert_array_equal(counted.origin, dated.origin)
    assert_allclose(counted.y_pred, dated.y_pred)
