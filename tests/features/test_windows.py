"""The windows of a featurizer, against pandas' rolling statistics."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from sklearn_arnet import ClassicARRegressor, LagFeaturizer, LagMatrix, RidgeAR, summary
from sklearn_arnet._design._recover import as_design
from sklearn_arnet._exact import _least_squares
from sklearn_arnet.datasets import load_sunspots
from tests.models.regression.helpers import ar_series, covariate_table, long_table

STATISTICS = ["mean", "median", "std", "min", "max"]
EVERY = {statistic: [4, 7] for statistic in STATISTICS}
SUNSPOTS = pd.Series(load_sunspots(), name="y")


def rolled(series, windows):
    return pd.DataFrame(
        {
            f"{series.name}_{statistic}{width}": series.shift(1)
            .rolling(width)
            .agg(statistic)
            for statistic, widths in windows.items()
            for width in widths
        }
    )


def features(X, lags=1, **options):
    return (
        LagFeaturizer(lags, **options).set_output(transform="pandas").fit_transform(X)
    )


@pytest.mark.parametrize("statistic", STATISTICS)
def test_every_width_equals_pandas(statistic):
    least = 2 if statistic == "std" else 1
    windows = {statistic: [*range(least, 34), 200, len(SUNSPOTS) - 1, 1000]}
    found = features(SUNSPOTS, windows=windows).drop(columns="y_lag1")
    assert_frame_equal(found, rolled(SUNSPOTS, windows), rtol=1e-9)


def test_windows_lie_between_the_lags_and_the_covariates():
    table = covariate_table(40)
    windows = {"max": [5, 3, 5], "mean": 4}
    found = features(table, windows=windows, passthrough="heat")
    tidy = {"max": [3, 5], "mean": [4]}
    lags = table[["y", "other"]].shift(1).add_suffix("_lag1")
    parts = [lags, rolled(table.y, tidy), rolled(table.other, tidy), table.heat]
    assert_frame_equal(found, pd.concat(parts, axis=1))


def test_each_column_may_have_its_own_windows():
    table = covariate_table(40)
    found = features(table, windows={"other": {"min": [3]}, 0: {"std": [6]}})
    parts = [rolled(table.y, {"std": [6]}), rolled(table.other, {"min": [3]})]
    assert_frame_equal(found.iloc[:, 3:], pd.concat(parts, axis=1))


@pytest.mark.parametrize("missing", ["ffill", "nan"])
def test_a_window_holds_what_its_lags_would_hold(missing):
    y = covariate_table(120).y
    y.iloc[[9, 30, 31]] = np.nan
    y = y.drop(y.index[[50, *range(70, 90)]])
    lags = LagFeaturizer(7, missing=missing).fit_transform(y)
    found = features(y, windows=EVERY, missing=missing)
    assert found.iloc[8:].isna().any().all()
    for statistic in STATISTICS:
        for width in (4, 7):
            expected = pd.DataFrame(lags[:, :width]).agg(statistic, 1, skipna=False)
            assert_allclose(found[f"y_{statistic}{width}"], expected, atol=1e-12)


def test_the_warmup_mean_fills_the_windows_too():
    found = LagFeaturizer(windows={"mean": [3]}, warmup="mean").fit_transform([3, 9, 6])
    assert_allclose(found[:, 1], [6, 5, 6])


def test_no_window_sees_its_own_row_or_a_later_one():
    y = ar_series(60)
    expected = LagFeaturizer(windows=EVERY).fit_transform(y)
    for row in (10, 33, 58):
        changed = np.where(np.arange(60) < row, y, 1e200)
        found = LagFeaturizer(windows=EVERY).fit_transform(changed)
        assert_array_equal(found[: row + 1], expected[: row + 1])
        assert (found[row + 1] != expected[row + 1]).any()


@pytest.mark.parametrize(("level", "size"), [(1e9, 1), (0, 1e-200), (0, 1e200)])
def test_a_level_a_unit_or_a_past_outlier_costs_no_digit(level, size):
    plain = (level + ar_series(50)) - level
    plain[30:40] = plain[30]
    y = level + size * plain
    y[3] = 1e15 * y[3]
    windows = {"mean": [7], "std": [7]}
    found = LagFeaturizer(windows=windows).fit_transform(y)[11:]
    recent = sliding_window_view(plain[4:-1], 7)
    assert_allclose(found[:, 1], level + size * recent.mean(axis=1), rtol=1e-13)
    assert_allclose(found[:, 2] / size, recent.std(axis=1, ddof=1), atol=1e-6)
    assert (found[26:30, 2] == 0).all()


def test_the_series_of_a_panel_stay_apart_and_a_later_fold_has_its_history():
    table = long_table()
    table["y"] *= np.where(table.id == "s3", 1e14, 1)
    parts = [rolled(own.y, EVERY) for _, own in table.groupby("id")]
    expected = pd.concat(parts).sort_index()
    featurizer = LagFeaturizer(windows=EVERY, series_id="id")
    assert_allclose(featurizer.fit_transform(table[:150])[:, 1:], expected[:150], 1e-9)
    assert_allclose(featurizer.transform(table[150:])[:, 1:], expected[150:], 1e-9)


def test_polars_output_has_the_names():
    featurizer = LagFeaturizer(windows={"mean": [2]}).set_output(transform="polars")
    found = featurizer.fit_transform(pl.DataFrame({"load": [1.0, 3, 8]}))
    assert found[-1].to_dicts() == [{"load_lag1": 3, "load_mean2": 2}]


def test_a_search_scores_each_fold_as_a_table_made_by_hand_does():
    y, grid = SUNSPOTS, [{"mean": [11]}, {"max": [5], "median": [22]}]
    folds = list(TimeSeriesSplit(3).split(y))
    pipeline = make_pipeline(LagFeaturizer(2), ClassicARRegressor())
    search = GridSearchCV(pipeline, {"lagfeaturizer__windows": grid}, cv=folds)
    scores = search.fit(y, y).cv_results_["mean_test_score"]
    for score, windows in zip(scores, grid, strict=True):
        X = rolled(y, windows).assign(a=y.shift(1), b=y.shift(2))
        own = []
        for train, test in folds:
            rows = X.iloc[train].dropna()
            fit = LinearRegression().fit(rows, y[rows.index])
            own.append(fit.score(X.iloc[test], y[test]))
        assert_allclose(score, np.mean(own))


@pytest.mark.parametrize("lazy", [False, True])
def test_the_lags_beside_windows_are_held_as_their_series(lazy):
    y = ar_series(400)
    X = LagFeaturizer(30, windows=EVERY, lazy=lazy).fit_transform(y)
    assert isinstance(X, LagMatrix) == lazy
    design = as_design(X)
    assert [block.columns.tolist() for block in design.blocks] == [list(range(30))]
    dense = np.column_stack([np.asarray(X)[:, ::2], np.asarray(X)[:, 1::2]])
    expected = RidgeAR().fit(dense, y).predict(dense)
    assert_allclose(RidgeAR().fit(X, y).predict(X), expected)


@pytest.mark.parametrize("iterates", [False, True])
@pytest.mark.parametrize("walks", [False, True])
def test_means_among_the_lags_get_the_least_norm(monkeypatch, walks, iterates):
    monkeypatch.delattr(_least_squares, "_by_qr")
    monkeypatch.setattr(_least_squares, "_conjugate_gradients_pay", lambda *_: iterates)
    y = (ar_series(600) - 5).cumsum() if walks else ar_series(600)
    featurizer = LagFeaturizer(30, windows={"mean": [5, 24, 40]}, lazy=True)
    model = make_pipeline(featurizer, ClassicARRegressor()).fit(y, y)
    X = np.asarray(model[0].transform(y))[40:]
    expected = np.linalg.lstsq(X - X.mean(axis=0), y[40:] - y[40:].mean(), 1e-10)[0]
    assert_allclose(model[-1].coef_, expected, atol=1e-9)
    featurizer = LagFeaturizer(30, windows={"mean": [40]})
    plain = make_pipeline(featurizer, ClassicARRegressor(store_covariance=True)).fit(
        y, y
    )
    assert_allclose(model[-1].aic_, plain[-1].aic_)
    errors = summary(model).to_frame().std_error.dropna()
    assert len(errors) == 1 + 6 + 1
    assert_allclose(errors, summary(plain).to_frame().std_error[errors.index])


@pytest.mark.parametrize(
    ("windows", "message"),
    [
        ([24], "must be None, or a dict"),
        ({"sum": [3]}, "Each key of windows must be one of 'mean', 'median'"),
        ({"mean": [0]}, r"windows\['mean'\] must be a list of widths"),
        ({"mean": [2.5]}, "whole numbers"),
        ({"mean": "24h"}, "whole numbers of steps"),
        ({"mean": None}, "list of widths"),
        ({"max": [True]}, "whole numbers"),
        ({"std": [1]}, "from 2 up"),
        ({"heat": {"mean": [3]}}, "'heat' is not lagged"),
        ({"y": {"mean": [3]}, 0: {"max": [3]}}, "'y' is named twice"),
        ({"nothing": {"mean": [3]}}, "nothing"),
        ({"y": {"mean": [-1]}}, r"windows\['y'\]\['mean'\]"),
    ],
)
def test_bad_windows_are_refused_and_lose_no_fit(windows, message):
    table = covariate_table(20)
    featurizer = LagFeaturizer(windows={"min": [2]}, passthrough="heat").fit(table)
    with pytest.raises(ValueError, match=message):
        featurizer.set_params(windows=windows).fit(table)
    assert featurizer.transform(table).shape == (20, 5)


def test_a_window_too_wide_for_memory_is_refused():
    with pytest.raises(MemoryError, match="narrower windows"):
        LagFeaturizer(windows={"mean": [10**13]}).fit([1.0, 2.0])
