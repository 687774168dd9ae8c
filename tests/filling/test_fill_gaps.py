"""fill_gaps: its numbers, and the tables that it takes and returns."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from polars.testing import assert_frame_equal as assert_polars_equal
from sklearn.exceptions import ConvergenceWarning
from statsmodels.tsa.arima.model import ARIMA

from sklearn_arnet import fill_gaps
from sklearn_arnet._exact._gaps_em import FittedTaps
from sklearn_arnet._filling import _series
from tests.models.regression.gaps.helpers import AR3, ar_series, punch, shops

HOURS = pd.date_range("2024-03-28", periods=200, freq="h", tz="Europe/Oslo", name="ds")
Y = 20 + ar_series(200, [0.8])
HOLED = np.where(np.isin(np.arange(200), [5, 70, 71, 72, 73, 150]), np.nan, Y)
FILLED, STD = fill_gaps(HOLED, return_std=True)


def holed_at_both_ends(n):
    y = punch(10 + ar_series(n), 0.15)
    y[[0, 1, 3, -2, -1]] = y[100:112] = np.nan
    return y


def smoothed(result):
    state = result.smoother_results
    variance = state.smoothed_state_cov[0, 0].clip(0)
    return result.params[0] + state.smoothed_state[0], np.sqrt(variance)


def test_with_the_same_coefficients_it_is_the_kalman_smoother(monkeypatch):
    y, taps = holed_at_both_ends(3000), np.r_[1, -np.array(AR3)]
    mean, std = smoothed(ARIMA(y, order=(3, 0, 0)).smooth([np.nanmean(y), *AR3, 1]))
    model = FittedTaps(taps[None, None], np.ones((1, 1)), np.zeros((1, 1)), 1.0)
    monkeypatch.setattr(_series, "_fit", lambda *arguments: (model, True))
    filled, found = fill_gaps(y, 3, return_std=True)
    assert_allclose(filled, mean, atol=2e-3)
    # The size of the noise is measured afresh, and so differs by one factor.
    ratio = (found / np.maximum(std, 1e-9))[np.isnan(y)]
    assert_allclose(ratio, 1, atol=0.03)
    assert np.ptp(ratio) < 1e-3


@pytest.mark.parametrize("lags", ["auto", 3, [1, 2, 3]])
def test_it_agrees_with_the_smoother_of_a_maximum_likelihood_fit(lags):
    y = holed_at_both_ends(400)
    mean, std = smoothed(ARIMA(y, order=(3, 0, 0)).fit())
    filled, found = fill_gaps(y, lags, return_std=True)
    is_hole = np.isnan(y)
    assert_array_equal(filled[~is_hole], y[~is_hole])
    assert not found[~is_hole].any()
    assert np.std((filled - mean)[is_hole]) < 0.1 * np.std(mean[is_hole])
    assert_allclose(found[is_hole], std[is_hole], rtol=0.05)


@pytest.mark.parametrize("block", [1, 10])
def test_the_deviations_cover_as_they_claim(block):
    y = ar_series(10_000, [0.6, *[0] * 22, 0.3])
    holed = punch(y, 0.3, block)
    filled, std = fill_gaps(holed, return_std=True)
    scores = np.abs(filled - y)[np.isnan(holed)] / std[np.isnan(holed)]
    assert np.mean(scores < 1.96) == pytest.approx(0.95, abs=0.015)
    assert np.mean(scores < 1) == pytest.approx(0.683, abs=0.03)


@pytest.mark.parametrize(
    ("name", "length", "n_placements"),
    [("np_yosemite_temps_unfilled", 144, 8), ("nab_nyc_taxi", 48, 1)],
)
def test_long_holes_in_real_series(data_dir, name, length, n_placements):
    series = pd.read_csv(data_dir / f"{name}.csv").iloc[:, -1].astype(float)
    errors = []
    # One placement's ratio follows the weather in its holes, so several are pooled.
    for shift in np.arange(n_placements) / n_placements:
        starts = (np.arange(12) + 0.5 + shift) * len(series) / 13
        holes = (starts.astype(int)[:, None] + np.arange(length)).ravel()
        holed = series.mask(series.index.isin(holes))
        fills = fill_gaps(holed), holed.interpolate()
        errors.append([(filled - series)[holes].abs().mean() for filled in fills])
    ours, straight = np.mean(errors, axis=0)
    assert ours <= straight / 4


@pytest.mark.parametrize(
    "shape", [lambda t: t, lambda t: t % 7, np.sin, lambda t: 0 * t + 3]
)
@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_a_series_without_noise_is_restored_even_at_its_ends(shape, unit):
    y = shape(np.arange(150.0))
    holed = unit * y
    holed[:5] = holed[60:80] = holed[-5:] = np.nan
    assert_allclose(fill_gaps(holed) / unit, y, atol=1e-5)


def test_a_handful_of_values_is_interpolated():
    assert_allclose(fill_gaps([1, 2, 3, None, 5, 6, 7]), np.arange(1, 8))
    assert_allclose(fill_gaps([None, 2.0]), [2, 2])


def test_absent_stamps_are_added_in_every_kind_of_table():
    whole = pd.Series(FILLED, HOURS, name="y")
    series = pd.Series(HOLED, HOURS, name="y").drop(HOURS[[5, 71, 72]])
    pd.testing.assert_series_equal(fill_gaps(series), whole, check_freq=False)
    shuffled = series.sample(frac=1, random_state=0)
    pd.testing.assert_series_equal(fill_gaps(shuffled), whole, check_freq=False)
    table, expected = series.reset_index(), whole.reset_index()
    filled, std = fill_gaps(table, return_std=True)
    pd.testing.assert_frame_equal(filled, expected)
    pd.testing.assert_frame_equal(std, expected.assign(y=STD))
    frame, expected = pl.from_pandas(table), pl.from_pandas(expected)
    assert_polars_equal(fill_gaps(frame), expected)
    assert_polars_equal(pl.from_arrow(fill_gaps(frame.to_arrow())), expected)
    timed = np.column_stack([3 * np.arange(200), HOLED])
    found = fill_gaps(np.delete(timed, [70, 71], axis=0), time=0)
    assert_array_equal(found, np.column_stack([timed[:, 0], FILLED]))
    assert len(fill_gaps(series, freq=None)) == len(series)


def test_rows_without_stamps_keep_their_labels_and_types():
    index = pd.Index(np.arange(200) + 50, name="row")
    table = pd.DataFrame(
        {
            "single": HOLED.astype(np.float32),
            "count": pd.array(np.round(HOLED), dtype="Int64"),
            "whole": np.arange(200),
            "text": "12",
            "flag": Y > 20,
        },
        index,
    )
    before, filled = table.copy(), fill_gaps(table, {"single": 1})
    pd.testing.assert_frame_equal(table, before)
    pd.testing.assert_frame_equal(filled.iloc[:, 2:], table.iloc[:, 2:])
    assert filled.dtypes.tolist()[:2] == [np.float32, np.float64]
    assert_allclose(filled.iloc[:, :2], np.c_[FILLED, FILLED], rtol=0.05)
    assert fill_gaps(pl.Series("y", HOLED).fill_nan(None)).equals(
        pl.Series("y", FILLED)
    )
    assert_array_equal(fill_gaps(np.c_[HOLED, Y]), np.c_[FILLED, Y])
    assert not np.shares_memory(fill_gaps(Y), Y)


def test_each_series_of_a_long_table_is_filled_as_if_alone():
    table = shops(80, share=0.1).assign(region=lambda t: t.id.astype("category"))
    table.loc[table.ds.isin(table.ds[[0, 79]]), "y"] = 4.0
    expected = table.assign(y=table.groupby("id").y.transform(fill_gaps))
    interleaved = table.sort_values("ds", kind="stable")
    found = fill_gaps(interleaved, series_id="id")
    pd.testing.assert_frame_equal(found, expected.loc[interleaved.index])
    for rows in (table, interleaved, table[::-1]):
        pd.testing.assert_frame_equal(
            fill_gaps(rows.dropna(), series_id="id"), expected
        )
    indexed = fill_gaps(table.dropna().set_index(["id", "ds"]))
    pd.testing.assert_frame_equal(indexed, expected.set_index(["id", "ds"]))
    by_two = fill_gaps(table.dropna(), series_id=["id", "region"])
    pd.testing.assert_frame_equal(by_two, expected)


def test_closed_days_are_not_holes():
    days = pd.bdate_range("2024-01-01", periods=200)
    filled = fill_gaps(pd.Series(HOLED, days).dropna())
    assert_array_equal(filled.index, days)
    assert_array_equal(filled, FILLED)


def test_the_seed_matters_little():
    other = fill_gaps(HOLED, random_state=1)
    assert_array_equal(other, fill_gaps(HOLED, random_state=1))
    assert 0 < np.abs(other - FILLED).max() < 0.1 * STD.max()


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (punch(Y, 0.95), {}, r"X is almost all holes: only \d+ of its 200"),
        (np.full(9, np.nan), {}, "almost all holes"),
        (
            shops(20, (1, np.nan)),
            {"series_id": "id"},
            "'y' of X of series 's1' is almost",
        ),
        (HOLED, {"lags": 120}, "too short for 120 lag"),
        (HOLED, {"lags": "all"}, "lags must be 'auto'"),
        (HOLED, {"lags": 0}, "lags must be at least 1"),
        (HOLED, {"return_std": "yes"}, "return_std"),
        (np.r_[HOLED, np.inf], {}, "infinity"),
        (pd.DataFrame({"a": ["x", "y"], "b": ["u", "v"]}), {}, "no column of numbers"),
    ],
)
def test_refusals(X, options, message):
    with pytest.raises(ValueError, match=message):
        fill_gaps(X, **options)


def test_values_that_never_adjoin_cannot_settle_a_fit():
    with pytest.warns(ConvergenceWarning, match="not settled for: X"):
        fill_gaps(np.where(np.arange(200) % 2, np.nan, Y))


def test_a_single_value_does_not_make_its_holes_certain():
    filled, std = fill_gaps([np.nan, 3.0, np.nan], return_std=True)
    assert_array_equal(filled, [3, 3, 3])
    assert_array_equal(std, [np.inf, 0, np.inf])


def test_an_array_of_text_keeps_its_words_and_gets_numbers():
    filled = fill_gaps(np.array([["a", "1"], ["a", "nan"], ["a", "3"]]), series_id=0)
    assert filled[:, 0].tolist() == ["a"] * 3
    assert_allclose(filled[:, 1].tolist(), [1, 2, 3])
    filled = fill_gaps([["x", 8, 1], ["y", 9, 2], ["z", 11, 4]], time=1)
    assert filled[:, :2].tolist() == [["x", 8], ["y", 9], ["y", 10], ["z", 11]]
    assert_allclose(filled[:, 2].tolist(), fill_gaps([1, 2, None, 4]))


@pytest.mark.parametrize("dtype", [bool, "boolean", object, np.uint8, int, "Int64"])
def test_a_flag_stays_a_flag(dtype):
    days = pd.date_range("2024-01-01", periods=70, name="day")
    weekend = pd.Series(days.weekday > 4, days, name="weekend").astype(dtype)
    holed = weekend.drop(days[32:36])
    filled, std = fill_gaps(holed, return_std=True)
    pd.testing.assert_series_equal(filled, weekend, check_freq=False)
    assert_allclose(std, 0, atol=1e-3)
    table, whole = (own.reset_index().assign(y=2.5) for own in (holed, weekend))
    pd.testing.assert_frame_equal(fill_gaps(table), whole)
    frame = pl.from_pandas(whole)
    is_known = ~pl.int_range(70).is_between(32, 35)
    with_nulls = frame.with_columns(weekend=pl.when(is_known).then("weekend"))
    assert_polars_equal(fill_gaps(with_nulls), frame)
