"""What holds for every smoother."""

import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import r2_score

from sklearn_arnet.smoothing import HPFilter, KernelSmoother, MovingAverage, TrendFilter

from ._helpers import each_smoother, uneven, wave, with_holes

T, SIGNAL, Y = wave(120)
DAYS = pd.date_range("2024-02-01", periods=120)
EVEN_POSITIONS = {
    "list": T.tolist(),
    "column": T[:, None].astype(np.float32),
    "text": T.astype(int).astype(str),
    "nullable": pd.Series(T, dtype="Int64"),
    "table": pd.DataFrame({0: T}),
    "polars": pl.DataFrame({"t": T}),
    "days": DAYS,
    "numpy days": DAYS.to_numpy().astype("M8[D]"),
    "python days": list(DAYS.date),
    "iso text": pd.Series(DAYS.strftime("%Y-%m-%d")),
    "polars days": pl.Series(list(DAYS.date)),
    "days over a clock change": DAYS.tz_localize("Europe/Paris").to_frame(),
    "hours over a clock change": pl.from_pandas(
        pd.date_range(
            "2024-03-29", periods=120, freq="h", tz="Europe/Paris"
        ).to_series()
    ),
    "nanoseconds": pd.date_range("2024", periods=120, freq="ns"),
    "month starts": pd.date_range("2001", periods=120, freq="MS"),
    "month ends": pd.date_range("2001", periods=120, freq="ME"),
    "mid quarters": pd.date_range("2001", periods=120, freq="QS") + timedelta(14),
    "numpy years": np.arange("1500", "1620", dtype="M8[Y]"),
    "periods": pd.period_range("2001", periods=120, freq="M"),
    "durations": DAYS - DAYS[0],
    "python durations": [timedelta(hours=hour) for hour in range(120)],
}


@each_smoother
def test_comes_nearer_the_signal_on_uneven_positions_with_holes(smoother):
    t = uneven(1000)
    signal = np.sin(t / 50)
    y = with_holes(signal + 0.3 * np.random.default_rng(1).normal(size=1000))
    model = clone(smoother).fit(t, y)
    assert np.std(model.trend_ - signal) < 0.26
    assert_allclose(model.predict(t), model.trend_)
    seen = ~np.isnan(y)
    assert model.score(t, y) == pytest.approx(r2_score(y[seen], model.trend_[seen]))


@pytest.mark.parametrize("smoother", [HPFilter(), KernelSmoother(3)], ids=repr)
@pytest.mark.parametrize("t", EVEN_POSITIONS.values(), ids=EVEN_POSITIONS)
def test_even_positions_of_any_kind_count_as_steps(smoother, t):
    model = clone(smoother).fit(t, Y)
    assert_allclose(model.trend_, clone(smoother).fit(T, Y).trend_, atol=1e-10)
    assert_allclose(model.predict(t[50:53]), model.trend_[50:53])


@pytest.mark.parametrize("t", [1e9 + 7 * T, T / 1e150, np.round(1950 + T / 12, 4)])
def test_alpha_ignores_the_unit_of_even_positions(t):
    assert_allclose(HPFilter().fit(t, Y).trend_, HPFilter().fit(T, Y).trend_)


def test_lengths_of_time():
    expected = KernelSmoother(2.5).fit(T, Y).trend_
    for bandwidth in timedelta(hours=60), pd.Timedelta("60h"), np.timedelta64(60, "h"):
        assert_allclose(KernelSmoother(bandwidth).fit(DAYS, Y).trend_, expected)
    model = HPFilter(step=timedelta(days=1)).fit(DAYS[::2], Y[::2])
    assert_allclose(model.trend_, HPFilter(step=1).fit(T[::2], Y[::2]).trend_)
    assert model.step_ == 86_400


def test_the_same_moment_in_another_zone_predicts_the_same():
    days = DAYS.tz_localize("Europe/Paris")
    model = HPFilter().fit(days, Y)
    assert_allclose(model.predict(days.tz_convert("Asia/Tokyo")), model.trend_)
    with pytest.raises(ValueError, match="without a time zone, but"):
        model.predict(DAYS)


@each_smoother
def test_ties_in_any_order_are_weights(smoother):
    counts = np.random.default_rng(0).integers(1, 4, 120)
    rows = np.random.default_rng(1).permutation(np.repeat(np.arange(120), counts))
    repeated = clone(smoother).fit(T[rows], Y[rows]).trend_
    assert_allclose(repeated, clone(smoother).fit(T, Y, counts).trend_[rows], atol=1e-8)


def test_positions_that_differ_by_rounding_are_tied():
    model = HPFilter().fit(np.r_[T * 0.1, T / 10], np.r_[Y, Y])
    assert_allclose(model.trend_[:120], HPFilter(800).fit(T, Y).trend_)


@each_smoother
def test_zero_weight_is_the_same_as_nan(smoother):
    y = with_holes(Y)
    weighted = clone(smoother).fit(T, np.nan_to_num(y, nan=1e200), ~np.isnan(y))
    assert_array_equal(weighted.trend_, clone(smoother).fit(T, y).trend_)


@each_smoother
@pytest.mark.parametrize(("scale", "level"), [(1e150, 0), (1e-150, 0), (1, 1e8)])
def test_units_of_y_do_not_matter(smoother, scale, level):
    model = clone(smoother)
    if isinstance(model, TrendFilter):
        model.alpha *= scale
    trend = model.fit(T, Y * scale + level).trend_
    assert_allclose(
        (trend - level) / scale, clone(smoother).fit(T, Y).trend_, atol=1e-6
    )


@each_smoother
@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 50])
def test_a_constant_of_any_length_is_kept(smoother, n):
    model = clone(smoother).fit(T[:n], np.full(n, 0.1))
    assert_allclose(model.predict([-3, 0, 0.5, 99]), 0.1)
    lone = np.where(T[:n] == n // 2, 0.1, np.nan)
    assert_allclose(model.fit(T[:n], lone).trend_, 0.1)


@each_smoother
def test_a_pickle_is_public_and_independent_of_the_input(smoother):
    t = T.copy()
    model = clone(smoother).fit(t, Y)
    stored = pickle.dumps(model)
    t[:] = 0
    assert b"smoothing._" not in stored
    assert_array_equal(pickle.loads(stored).predict(T + 0.5), model.predict(T + 0.5))


@each_smoother
def test_a_failed_fit_keeps_the_last(smoother):
    model = clone(smoother)
    with pytest.raises(NotFittedError):
        model.predict(T)
    trend = model.fit(T, Y).trend_
    model.set_params(**dict.fromkeys(model.get_params().keys() - {"step"}, "wrong"))
    with pytest.raises(ValueError, match="'wrong'"):
        model.fit(7 * T, Y)
    assert_allclose(model.predict(T), trend)
    assert model.step_ == 1


@pytest.mark.parametrize(
    ("t", "y", "message"),
    [
        ([], [], "t is empty"),
        ([0, 1], [1], "a value for each of the 2"),
        ([0, 1], None, "requires y"),
        ([0, 1], [np.nan, np.nan], "y is NaN"),
        ([0, 1], [1, np.inf], "y contains infinity"),
        ([0, np.inf], [1, 2], "t contains infinity"),
        ([0, np.nan], [1, 2], "needs a position"),
        (pd.to_datetime(["2020", None]), [1, 2], "missing time stamp"),
        ([[0, 1], [2, 3]], [1, 2], "single column"),
        (["a", "b"], [1, 2], "must hold numbers"),
        ([0, 1, 2, 3, 1e150], range(5), "far from the rest"),
    ],
)
def test_bad_input_is_named(t, y, message):
    with pytest.raises(ValueError, match=message):
        HPFilter().fit(t, y)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (MovingAverage(0), "window"),
        (MovingAverage(2.5), "window"),
        (MovingAverage(3, center="yes"), "center"),
        (MovingAverage(3, weights=[1, 2]), "weights"),
        (MovingAverage(3, weights=[1, -2, 1]), "weights"),
        (KernelSmoother(0), "bandwidth"),
        (KernelSmoother(timedelta(1)), "bandwidth"),
        (KernelSmoother(1, kernel="box"), "kernel"),
        (HPFilter(-1), "alpha"),
        (HPFilter(step=0), "step"),
        (TrendFilter(np.nan), "alpha"),
        (TrendFilter(1, order=4), "order"),
        (TrendFilter(1, max_iter=0), "max_iter"),
        (TrendFilter(1, tol=-1), "tol"),
    ],
)
def test_a_wrong_parameter_is_named(model, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        model.fit(T, Y)


@pytest.mark.parametrize(
    "smoother",
    [MovingAverage(4), MovingAverage(3, center=False), KernelSmoother(0.2), HPFilter()],
    ids=repr,
)
def test_an_absent_step_is_predicted_as_a_nan_is_fitted(smoother):
    t = np.round(1950 + T / 12, 5)
    kept = (T % 5 != 2) & ~((T > 40) & (T < 60))
    expected = clone(smoother).fit(t, np.where(kept, Y, np.nan)).trend_
    model = clone(smoother).fit(t[kept][::-1], Y[kept][::-1])
    assert_allclose(model.trend_[::-1], expected[kept], atol=1e-9)
    assert_allclose(model.predict(t), expected, atol=1e-4)


@pytest.mark.parametrize("container", [np.array, list, pd.Series, pl.Series])
def test_unix_times_in_nanoseconds_keep_their_last_digits(container):
    t = container([17 * 10**17 + 100 * step for step in range(120)])
    model = HPFilter().fit(t, Y)
    assert_allclose(model.trend_, HPFilter().fit(T, Y).trend_)
    assert_allclose(model.predict(t[50:53]), model.trend_[50:53])
