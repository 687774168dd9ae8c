"""A forecast continues its record: in kind, at the right time, and only forward."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from polars.testing import assert_frame_equal as assert_polars_equal
from sklearn.linear_model import SGDRegressor
from sklearn.metrics import mean_absolute_error, r2_score
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.multioutput import MultiOutputRegressor
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from sklearn_arnet import DiscountedLSRegressor

from .helpers import ar_series, covariate_table, long_table, make

Y = ar_series(60)
EXPECTED = make().fit(Y[:50]).forecast(10)
WHOLE = np.r_[Y[:50], EXPECTED]
HOURS = pd.date_range("2024-01-01", periods=60, freq="h", name="ds")


@pytest.mark.parametrize(
    ("start", "freq", "zone"),
    [
        *[("2020-01-01", f, None) for f in ("ME", "MS", "QE", "YS", "B", "BME", "W")],
        ("2023-02-01", "D", "Europe/Paris"),
        ("2023-09-06", "D", "Europe/Paris"),
        ("2023-01-09", "B", "Europe/Paris"),
        ("2023-10-27", "h", "Europe/Paris"),
        ("2023-03-25", "30min", "Europe/Paris"),
    ],
)
def test_future_stamps_follow_the_calendar_and_change_no_value(start, freq, zone):
    stamps = pd.date_range(start, periods=60, freq=freq, tz=zone, name="ds")
    series = pd.Series(WHOLE, stamps, name="load")
    pd.testing.assert_series_equal(make().fit(series[:50]).forecast(10), series[50:])
    table = series.reset_index()
    pd.testing.assert_frame_equal(make().fit(table[:50]).forecast(10), table[50:])
    frame = pl.from_pandas(table)
    assert_polars_equal(make().fit(frame[:50]).forecast(10), frame[50:])


@pytest.mark.parametrize(
    "index",
    [pd.RangeIndex(60), pd.RangeIndex(1700, 2000, 5, name="year"), HOURS.to_period()],
)
def test_other_indexes_are_continued(index):
    series = pd.Series(WHOLE, index)
    forecaster = make().fit(series[:50])
    pd.testing.assert_series_equal(forecaster.forecast(10), series[50:])
    for bound in forecaster.forecast_interval(10):
        pd.testing.assert_index_equal(bound.index, index[50:])


def test_each_kind_of_input_comes_back_in_kind():
    assert_array_equal(make().fit(Y[:50].tolist()).forecast(10), EXPECTED, strict=True)
    assert make().fit(Y[:50, None]).forecast(10).shape == (10, 1)
    series = make().fit(pl.Series("load", Y[:50])).forecast(10)
    assert series.equals(pl.Series("load", EXPECTED), check_names=True)
    timed = np.column_stack([WHOLE, 7 * np.arange(60)])
    assert_allclose(make(time=1).fit(timed[:50]).forecast(10), timed[50:])
    days = pl.DataFrame(
        {"y": WHOLE, "day": pd.bdate_range("2024", periods=60).date.tolist()}
    )
    assert_polars_equal(make().fit(days[:50]).forecast(10), days[50:])
    arrow = make().fit(days[:50].to_arrow()).forecast(10)
    assert isinstance(arrow, pa.Table)
    assert_polars_equal(pl.from_arrow(arrow), days[50:])
    text = pd.DataFrame({"ds": HOURS.astype(str), "y": Y})
    assert_array_equal(make(time="ds").fit(text[:50]).forecast(10).ds, HOURS[50:])


def test_ids_keep_their_type():
    table = long_table()
    numbered = table.assign(id=table.id.str[1:].astype("int16"))
    frame = pl.from_pandas(table)
    for X in (
        table,
        table.astype({"id": "category"}),
        numbered,
        numbered.astype({"id": "Int8"}),
    ):
        assert make(series_id="id").fit(X).forecast(2).dtypes.equals(X.dtypes)
    enum = pl.Enum(["s1", "s2", "s3", "s4"])
    for X in (
        frame,
        frame.cast({"id": enum}),
        frame.cast({"id": pl.Categorical}),
        pl.from_pandas(numbered),
    ):
        assert make(series_id="id").fit(X).forecast(2).schema == X.schema


def test_a_period_of_seven_continues_in_phase():
    y = np.tile([3.0, 1, 4, 1, 5, 9, 2], 20)
    for n in (70, 73):
        forecaster = make(7).fit(y[:n])
        assert_allclose(forecaster.forecast(21), y[n : n + 21])
        assert_allclose(forecaster.update(y[n : n + 9]).forecast(9), y[n + 9 : n + 18])


@pytest.mark.parametrize("options", [{}, {"missing": "nan"}, {"differences": (1, 4)}])
def test_a_trailing_nan_gives_a_finite_forecast_from_the_right_time(options):
    series = pd.Series(np.r_[Y[:49], np.nan], HOURS[:50])
    forecast = make(**options).fit(series).forecast(3)
    assert_array_equal(forecast.index, HOURS[50:53])
    last = make(**options).fit(series[:-1])
    assert_allclose(forecast, last.forecast(4)[1:])
    assert np.isfinite(forecast).all()


def test_a_series_that_fell_silent_goes_on_from_its_last_values():
    forecaster = make(1, differences=(1,)).fit(np.r_[Y, [np.nan] * 5])
    expected = make(1, differences=(1,)).fit(Y).forecast(6)[5:]
    assert_allclose(forecaster.forecast(1), expected)


@pytest.mark.parametrize("gap", [0, 3])
def test_a_search_scores_true_forecasts_of_many_steps(gap):
    series = pd.Series(Y, HOURS)
    splits = TimeSeriesSplit(3, test_size=6, gap=gap)
    search = GridSearchCV(
        make(),
        {"pipeline__lagfeaturizer__lags": [1, 4]},
        cv=splits,
        scoring="neg_mean_absolute_error",
    ).fit(series, series)
    for lags, score in zip([1, 4], search.cv_results_["mean_test_score"], strict=True):
        errors = [
            mean_absolute_error(
                Y[test], make(lags).fit(Y[train]).forecast(gap + 6)[gap:]
            )
            for train, test in splits.split(Y)
        ]
        assert_allclose(-score, np.mean(errors))


def test_predict_never_reads_the_target():
    table = covariate_table()
    forecaster = make(passthrough="heat", target="y").fit(table[:180])
    later = table[180:]
    expected = forecaster.forecast(20, later[["heat"]]).y
    for X in (
        later,
        later.assign(y=np.inf, other="?"),
        later[["heat"]],
        later.to_numpy(),
    ):
        assert_array_equal(forecaster.predict(X), expected)
    assert_array_equal(make().fit(Y[:50]).predict(Y[:10]), EXPECTED)


def test_score_leaves_out_unknown_targets():
    truth = np.r_[np.nan, Y[51:]]
    forecaster = make().fit(Y[:50])
    assert_allclose(forecaster.score(truth), r2_score(Y[51:], EXPECTED[1:]))
    assert forecaster.score(np.zeros(10), truth) == forecaster.score(truth)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X: None, "passthrough column.*'heat'"),
        (lambda X: X[["other"]], "lacks.*'heat'"),
        (lambda X: X[:7], r"'heat' at step 8 .*2024-01-08 19:00"),
        (lambda X: X.heat.to_numpy()[:7], "'heat' at step 8"),
        (lambda X: X.shift(freq="h"), "'heat' at step 1 "),
        (lambda X: X.shift(freq="-1h"), "'heat'.*overlap or precede"),
        (lambda X: X.shift(freq="10min"), "'heat'.*off the grid"),
        (lambda X: X[1:].reset_index(), "'heat' at step 1 "),
        (lambda X: X.drop(X.index[4]), "'heat' at step 5"),
        (lambda X: X.assign(heat=X.heat.shift()), "'heat' at step 1 "),
    ],
)
def test_bad_future_covariates_are_named(spoil, message):
    table = covariate_table()
    forecaster = make(passthrough="heat").fit(table[:180])
    with pytest.raises(ValueError, match=message):
        forecaster.forecast(10, spoil(table[180:]))


def test_predict_warns_of_covariates_that_a_gap_hides():
    table = covariate_table()
    forecaster = make(passthrough="heat", target="y").fit(table[:180])
    with pytest.warns(UserWarning, match="'heat' is absent"):
        found = forecaster.predict(table[182:])
    filled = table[180:].copy()
    filled.iloc[:2, 1] = table.heat[3:180].mean()
    assert_allclose(found, forecaster.predict(filled)[2:])


@pytest.mark.parametrize("X", [Y, pd.Series(Y), pd.Series(Y, HOURS)], ids=type)
def test_update_moves_the_origin_and_refuses_what_was_seen(X):
    forecaster = make().fit(X[:40]).update(X[40:47]).update(X[47:50])
    model = forecaster.estimators_[0][0]
    assert model.n_samples_used_ == 37
    assert_allclose(forecaster.forecast(1), model.predict([Y[49:46:-1]]))
    before = pickle.dumps(forecaster)
    for rows in (
        [X, X[:20]] if isinstance(X, np.ndarray) else [X, X[:20], X[49:], X[10:20]]
    ):
        with pytest.raises(ValueError, match="overlap or precede"):
            forecaster.update(rows)
    with pytest.raises(ValueError, match="infinity"):
        forecaster.update(X[50:] * np.inf)
    assert pickle.dumps(forecaster) == before


def test_an_update_without_stamps_still_moves_the_time():
    forecaster = make().fit(pd.Series(Y, HOURS)[:40]).update(Y[40:50])
    assert forecaster.forecast(1).index[0] == HOURS[50]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"differences": (2,)},
        {"strategy": "direct", "horizon": 5},
        {"strategy": "multioutput", "horizon": 5},
    ],
)
def test_updating_a_streaming_regressor_equals_one_fit(options):
    y = np.where(np.arange(60) == 50, np.nan, Y)
    whole = make(3, DiscountedLSRegressor(0.95), **options).fit(y)
    parts = make(3, DiscountedLSRegressor(0.95), **options).fit(y[:40])
    for piece in (y[40:41], y[41:50], y[50:51], y[51:]):
        parts.update(piece)
    assert_allclose(parts.forecast(5), whole.forecast(5))
    assert_allclose(parts.forecast_interval(5), whole.forecast_interval(5))


def test_update_calls_a_foreign_partial_fit_behind_the_fitted_steps():
    forecaster = make(1, StandardScaler(), SGDRegressor(random_state=0)).fit(Y[:50])
    model = pickle.loads(pickle.dumps(forecaster.estimators_[0][0]))
    model[-1].partial_fit(model[0].transform(Y[49:59, None]), Y[50:])
    assert_allclose(forecaster.update(Y[50:]).forecast(1), model.predict([Y[59:]]))


def test_a_pickle_forecasts_alike_and_its_size_ignores_the_training_length():
    sizes = set()
    for n in (400, 4000):
        forecaster = make(calibration=0.3, horizon=4, scale=True).fit(ar_series(n))
        expected = forecaster.forecast_interval(4)
        stored = pickle.dumps(forecaster)
        assert_array_equal(pickle.loads(stored).forecast_interval(4), expected)
        assert b"sklearn_arnet._" not in stored
        sizes.add(len(stored))
    assert len(sizes) == 1


TREND = np.cumsum(ar_series(300))


@pytest.mark.parametrize("hole", [-1, -2, -3])
@pytest.mark.parametrize("steps", [[], [StandardScaler(), SVR()]])
@pytest.mark.parametrize(
    "options", [{}, {"differences": (3,)}, {"strategy": "direct", "horizon": 2}]
)
def test_a_hole_that_the_fit_leaves_out_is_filled_in_a_forecast(hole, steps, options):
    holed, carried = TREND[-10:].copy(), TREND[-10:].copy()
    holed[hole], carried[hole] = np.nan, carried[hole - 1]
    forecaster = make(4, *steps, missing="nan", **options)
    found = forecaster.fit(TREND[:-10]).update(holed).forecast(2)
    assert_allclose(
        found, make(4, *steps, **options).fit(TREND[:-10]).update(holed).forecast(2)
    )
    assert not np.allclose(
        found, forecaster.fit(TREND[:-10]).update(carried).forecast(2)
    )


def test_a_series_that_returns_after_a_long_gap_goes_on_from_its_own_level():
    series = pd.Series(TREND)
    forecaster = make(3).fit(series[:280]).update(series[-2:])
    assert_allclose(forecaster.forecast(1), TREND[-1], rtol=0.01)


def test_an_index_that_was_reset_does_not_turn_the_count_back():
    series = pd.Series(ar_series(120))
    forecaster = make().fit(series[:100])
    forecaster.update(series[100:110].reset_index(drop=True))
    assert forecaster.forecast(2).index.tolist() == [110, 111]
    assert_allclose(forecaster.predict(series[110:112]), forecaster.forecast(2))
    with pytest.raises(ValueError, match="overlap or precede"):
        forecaster.update(series[50:60])


@pytest.mark.parametrize("in_index", [False, True])
@pytest.mark.parametrize(
    "stamps",
    [np.arange(1000, 1100), pd.date_range("2024", periods=100).astype(str)],
    ids=["integers", "text"],
)
def test_the_time_may_move_between_the_index_and_a_column(stamps, in_index):
    table = pd.DataFrame({"t": stamps, "y": ar_series(100)})
    train, test = table.set_index("t"), table
    if not in_index:
        train, test = test, train
    forecaster = make(time="t").fit(train[:90])
    later = test[93:] if not in_index else test[93:].reset_index(drop=True)
    assert_allclose(forecaster.predict(later), forecaster.forecast(10).y[3:])


def test_a_series_is_updated_by_its_column_of_a_table():
    table = covariate_table()
    forecaster = make().fit(table.y[:190])
    expected = make().fit(table.y[:190]).update(table.y[190:]).forecast(2)
    assert forecaster.update(table[190:].reset_index()).forecast(2).equals(expected)


def test_a_count_of_steps_is_not_named_after_an_index_of_fractional_years():
    years = pd.Index(1949 + np.arange(50) / 12, name="year")
    assert make().fit(pd.Series(ar_series(50), years)).forecast(1).index.name is None


def test_the_names_of_the_columns_are_those_of_the_last_fit():
    forecaster = make().fit(covariate_table())
    assert forecaster.feature_names_in_.tolist() == ["y", "heat", "other"]
    assert not hasattr(forecaster.fit(TREND), "feature_names_in_")


@pytest.mark.parametrize("columns", [["y"], ["y", "other"]])
@pytest.mark.parametrize("options", [{}, {"strategy": "direct", "horizon": 3}])
def test_a_regressor_of_several_targets_only_gets_them_as_a_table(columns, options):
    table, sgd = covariate_table()[columns], SGDRegressor(random_state=0)
    wrapped, plain = (
        make(2, StandardScaler(), regressor, **options)
        .fit(table[:190])
        .update(table[190:])
        .forecast(3)
        for regressor in (MultiOutputRegressor(sgd), sgd)
    )
    assert_allclose(wrapped, plain)


def test_a_regressor_that_stops_early_takes_updates_without_learning():
    y, sgd = ar_series(200), SGDRegressor(early_stopping=True, random_state=0)
    forecaster = make(2, StandardScaler(), sgd).fit(y[:190])
    expected = forecaster.estimators_[0][0].predict([y[[-1, -2]]])
    assert_allclose(forecaster.update(y[190:]).forecast(1), expected)
