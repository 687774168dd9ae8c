"""Dates, gaps and quantiles in a backtest, and its errors against plain formulas."""

import datetime as dt
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import mean_pinball_loss

from sklearn_arnet import Forecaster, backtest
from sklearn_arnet.metrics import mase, smape
from tests.models.regression.helpers import ar_series, covariate_table, long_table, make

DAYS = pd.Series(ar_series(100), pd.date_range("2024-01-01", periods=100), name="y")
BANDS = {"level": 0.8, "quantiles": [0.25, 0.5, 0.75]}


@pytest.mark.parametrize(
    ("y", "start"),
    [
        (DAYS, "2024-03-31"),
        (DAYS, "2024-03-30 12:00"),
        (DAYS, dt.date(2024, 3, 31)),
        (DAYS, np.datetime64("2024-03-31")),
        (DAYS, pd.Timestamp("2024-03-31")),
        (DAYS.tz_localize("America/Lima"), "2024-03-31"),
        (DAYS.tz_localize("Asia/Tokyo"), pd.Timestamp("2024-03-30 15:00", tz="UTC")),
        (DAYS.to_period(), "2024-03-31"),
        (pl.from_pandas(DAYS.reset_index()), dt.datetime(2024, 3, 31)),
    ],
)
def test_start_may_be_the_time_of_the_first_origin(y, start):
    found, expected = (backtest(make(), y, horizon=2, start=at) for at in (start, 90))
    assert_array_equal(found.y_pred, expected.y_pred)


@pytest.mark.parametrize(
    ("y", "start"),
    [
        (DAYS, "soon"),
        (DAYS, "2030-01-01"),
        (DAYS, "2020-01-01"),
        (DAYS.to_numpy(), "2024-03-01"),
        (DAYS, pd.Timestamp("2024-03-01", tz="UTC")),
    ],
)
def test_a_start_that_is_not_on_the_calendar_is_refused(y, start):
    with pytest.raises(ValueError, match="start"):
        backtest(make(), y, horizon=2, start=start)


@pytest.mark.parametrize("start", ["2024-03-04", "2024-03-03 12:00"])
@pytest.mark.parametrize("days", [DAYS, DAYS[DAYS.index.weekday < 5]])
def test_origins_are_spaced_from_a_start_whose_stamp_is_absent(days, start):
    week = len(days["2024-03-04":"2024-03-10"])
    y = days.drop(days["2024-02-29":"2024-03-05"].index)
    result = backtest(make(), y, horizon=2, start=start, step=week)
    assert_array_equal(result.origin, pd.date_range("2024-03-11", periods=5, freq="7D"))


def test_a_gap_leaves_the_first_steps_unscored():
    table, model = covariate_table(), make(passthrough="heat")
    gapped = backtest(model, table, horizon=3, gap=2, start=180, step=5, **BANDS)
    whole = backtest(model, table, horizon=5, start=180, step=5, **BANDS)
    assert_array_equal(gapped.origin, whole.origin)
    for field in ("y_true", "y_pred", "lower", "y_quantiles"):
        assert_array_equal(gapped[field], whole[field][:, 2:])
    frame = gapped.to_frame()
    assert frame.step[:3].tolist() == gapped.errors("step").step.tolist() == [3, 4, 5]
    own = frame[frame.target == "y"]
    assert_array_equal(own.y_true, table.y[own.time])


class Subclass(Forecaster):
    def update(self, X):
        return super().update(X)


@pytest.mark.parametrize(
    "convert", [pd.DataFrame, pl.from_pandas, pd.DataFrame.to_numpy]
)
def test_the_quantiles_are_those_of_the_loop(convert):
    table = convert(long_table().assign(other=ar_series(240)))
    model = make(series_id=0, scale=True, horizon=2, calibration=30)
    options = {"horizon": 2, "start": 70, "step": 3, "method": "adaptive", **BANDS}
    found = backtest(model, table, **options)
    looped = backtest(Subclass(**model.get_params(deep=False)), table, **options)
    assert found.y_quantiles.shape == (18, 2, 3)
    for field in ("y_quantiles", "lower"):
        assert_allclose(found[field], looped[field], rtol=1e-6)


@pytest.fixture(scope="module")
def table():
    table = long_table()
    table.loc[[30, 220, 221], "y"] = np.nan
    return table


def plain_errors(frame, table, period):
    frame = frame.dropna(subset="y_true")
    error = frame.y_true - frame.y_pred
    training = table[table.ds < "2024-03-11"]
    scale = training.groupby("id").y.agg(lambda y: y.diff(period).abs().mean())
    return {
        "mae": error.abs().mean(),
        "rmse": np.sqrt((error**2).mean()),
        "smape": smape(frame.y_true, frame.y_pred),
        "mase": (error.abs() / frame.series.map(scale)).mean(),
        "coverage": frame.y_true.between(frame.lower, frame.upper).mean(),
        "pinball": np.mean(
            [
                mean_pinball_loss(frame.y_true, frame[f"y_q{q}"], alpha=q)
                for q in BANDS["quantiles"]
            ]
        ),
    }


@pytest.mark.parametrize("period", [1, 7])
def test_each_error_equals_its_formula(table, period):
    result = backtest(
        make(series_id="id", scale=True), table, horizon=3, start=70, **BANDS
    )
    frame = result.to_frame()
    assert result.errors(period=period) == pytest.approx(
        plain_errors(frame, table, period)
    )
    for by in ("step", "series"):
        found = result.errors(by, period=period).set_index(by)
        for key, part in frame.groupby(by):
            expected = plain_errors(part, table, period)
            assert found.loc[key, list(expected)].to_dict() == pytest.approx(expected)


def test_the_errors_go_with_the_bands_that_there_are():
    y = DAYS.to_numpy()
    plain = backtest(make(), y, horizon=2, start=90)
    assert list(plain.errors()) == ["mae", "rmse", "smape", "mase"]
    assert plain.errors().mase == pytest.approx(
        mase(plain.y_true, plain.y_pred, y_train=y[:90])
    )
    interval = backtest(make(), y, horizon=2, start=90, level=0.8)
    quantiles = backtest(make(), y, horizon=2, start=90, quantiles=[0.1, 0.9])
    assert interval.errors() == pytest.approx(quantiles.errors())
    assert plain.to_frame().time[:3].tolist() == [90, 91, 91]
    assert pickle.loads(pickle.dumps(interval)).errors() == interval.errors()
    with pytest.raises(ValueError, match="by must be"):
        plain.errors("origin")


def test_the_tables_are_of_the_library_of_the_input(table):
    zoned = table.assign(ds=table.ds.dt.tz_localize("Europe/Oslo"))
    ours, theirs = (
        backtest(make(series_id="id"), X, horizon=2, start=75)
        for X in (zoned, pl.from_pandas(zoned))
    )
    pd.testing.assert_frame_equal(theirs.to_frame().to_pandas(), ours.to_frame())
    assert_allclose(theirs.errors("series")["mae"], ours.errors("series").mae)


def test_refits_run_on_the_multiprocessing_backend(tmp_path):
    # In a process of its own, since this one may have JAX's threads and cannot fork.
    script = tmp_path / "script.py"
    script.write_text("""
import joblib, numpy as np
from sklearn.pipeline import make_pipeline
from sklearn_arnet import Forecaster, LagFeaturizer, RidgeAR, backtest
if __name__ == "__main__":
    model = Forecaster(make_pipeline(LagFeaturizer(2), RidgeAR()))
    y, options = np.sin(np.arange(60)), dict(horizon=2, start=50, refit=True)
    with joblib.parallel_config(backend="multiprocessing"):
        spread = backtest(model, y, n_jobs=2, **options)
    np.testing.assert_allclose(spread.y_pred, backtest(model, y, **options).y_pred)
""")
    subprocess.run([sys.executable, script], check=True)


def test_a_year_in_the_time_column_can_be_the_start():
    table = pd.DataFrame({"year": np.arange(1920, 2020), "y": DAYS.to_numpy()})
    for start in 2000, 80:
        result = backtest(make(time="year"), table, horizon=2, start=start)
        assert result.origin[0] == 2000


def test_a_forecast_that_is_missing_does_not_improve_the_errors():
    result = backtest(make(), DAYS, horizon=2, start=90)
    result.y_pred[0, 1] = np.nan
    errors = result.errors(by="step").set_index("step")
    assert errors.loc[1].notna().all()
    assert errors.loc[2].isna().all()
