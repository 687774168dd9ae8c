"""A series that comes after the fit is forecast at once, and soon by its own model."""

import pickle
from copy import copy
from functools import cache, partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone

from sklearn_arnet import (
    ARIMA,
    AutoForecaster,
    Covariates,
    DiscountedLSRegressor,
    ExponentialSmoothing,
    RidgeAR,
    SeasonalNaive,
    Theta,
    backtest,
)
from tests.models.regression.helpers import make

from .cases import FORECASTERS, PERIOD, interval_methods, weekly_pattern

pytestmark = pytest.mark.filterwarnings("ignore:.*series.*(too short|fewer than)")

N_FITTED, N_STEPS, HORIZON = 70, 150, 3
DAYS = weekly_pattern(N_STEPS + HORIZON).index
CALIBRATED = {"horizon": HORIZON, "calibration": 20}
QUICK = {
    "auto": partial(
        AutoForecaster,
        horizon=PERIOD,
        candidates=["ridge", "seasonal naive"],
        periods=7,
    )
}
EVERY = FORECASTERS | QUICK
POOLED = ("pooled", "windows", "network")
ONE_EACH = {name: new for name, new in EVERY.items() if name not in POOLED}
each_forecaster = pytest.mark.parametrize("new", EVERY.values(), ids=EVERY)
each_unpooled = pytest.mark.parametrize("new", ONE_EACH.values(), ids=ONE_EACH)


def rows(name, start=0, stop=N_STEPS, covariates=False):
    """Each name has its own size and noise."""
    rng = np.random.default_rng(seed := ord(name[0]))
    table = ((1 + seed % 5) * weekly_pattern(len(DAYS), seed)).reset_index()
    if covariates:
        price, kind = rng.normal(size=len(DAYS)), rng.choice(["off", "on"], len(DAYS))
        table = table.assign(y=table.y + price + 3 * (kind == "on"))
        table = table.assign(price=price, kind=kind)
    return table.assign(id=name)[start:stop]


def long(*parts):
    return pd.concat(parts, ignore_index=True)


@cache
def fitted(new, **options):
    return new(series_id="id", **options).fit(
        long(*(rows(n, 0, N_FITTED) for n in "ab"))
    )


def quantiles(model, name, *future, **options):
    return model.forecast_quantiles(HORIZON, *future, series=[name], **options)


@each_forecaster
def test_a_new_series_has_finite_bands_from_its_first_row(new):
    model, without = (copy(fitted(new, **CALIBRATED)) for _ in range(2))
    methods = interval_methods(model)
    for start, stop in [(70, 71), (71, 73), (73, 90), (90, 122)]:
        old = rows("a", start, stop)
        model.update(long(rows("new", start, stop), old))
        without.update(old)
        for method in methods:
            lower, upper = model.forecast_interval(HORIZON, level=0.8, method=method)
            assert np.isfinite([lower.y, upper.y]).all()
            assert (lower.y < upper.y).all()
            expected = without.forecast_interval(HORIZON, level=0.8, method=method)[1]
            assert_frame_equal(upper[: 2 * HORIZON], expected, rtol=1e-9)
    assert model.series_.tolist() == ["a", "b", "new"]
    stored = pickle.loads(pickle.dumps(model))
    for each in (model, stored):
        each.update(rows("new", 122))
    assert_frame_equal(quantiles(stored, "new"), quantiles(model, "new"))


@each_unpooled
@pytest.mark.parametrize(
    "options",
    [{}, {"horizon": HORIZON, "calibration": 20}],
    ids=["plain", "calibrated"],
)
def test_a_new_series_gets_the_model_that_it_would_get_alone(new, options):
    model = copy(fitted(new, **options)).update(rows("new", 60, 65))
    assert_array_equal(model.forecast(2, series=["new"]).y, [rows("new").y[64]] * 2)
    table = rows("new", 60, 140).drop(index=[100, 101])
    alone = clone(model).fit(table).update(rows("new", 140))
    model.update(table[5:]).update(rows("new", 140))
    for method in interval_methods(model) if options else ["auto"]:
        found, expected = (quantiles(m, "new", method=method) for m in (model, alone))
        assert_frame_equal(found, expected, rtol=1e-9)


@each_forecaster
@pytest.mark.parametrize("before", [np.nan, 5.0, None], ids=["empty", "flat", "short"])
def test_a_series_that_the_fit_could_not_use_catches_up(new, before, request):
    if new is EVERY["windows"] and before is None:
        reason = "A pooled model keeps the scale that it took from two values."
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    early = rows("c", 0 if before else N_FITTED - 2, N_FITTED)
    early = early.assign(y=before) if before else early
    model = new(series_id="id").fit(long(rows("a", 0, N_FITTED), early))
    assert np.isfinite(model.forecast_interval(HORIZON, level=0.999)[1].y).all()
    for start in range(N_FITTED, N_STEPS, 20):
        model.update(rows("c", start, start + 20))
    truth = rows("c", N_STEPS - 4 * PERIOD).y.to_numpy().reshape(4, -1).mean(axis=0)
    error = np.abs(model.forecast(PERIOD, series=["c"]).y - truth).mean()
    allowed = np.abs(truth - truth.mean()).mean()  # That of a forecast with no season.
    if new is EVERY["network"]:
        # One epoch is too few to learn the season, so it must do as on a whole series.
        whole = model.update(rows("c").assign(id="whole"))
        allowed = (
            1.25 * np.abs(whole.forecast(PERIOD, series=["whole"]).y - truth).mean()
        )
    assert error < allowed


def test_a_pooled_model_scales_an_empty_series_as_it_does_a_new_one():
    new, later = FORECASTERS["pooled"], rows("c", N_FITTED)
    empty = rows("c", 0, N_FITTED).assign(y=np.nan)
    known = new(series_id="id").fit(long(rows("a", 0, N_FITTED), empty))
    unknown = new(series_id="id").fit(rows("a", 0, N_FITTED))
    assert_allclose(*(m.update(later).forecast(PERIOD).y for m in (known, unknown)))


class LastPlusPrice:
    """A user's object, which knows only the series of its fit."""

    def fit(self, X):
        self.last = X.groupby("id", sort=False).last()
        return self

    def update(self, X):
        for name, row in X.groupby("id", sort=False).last().iterrows():
            assert row.day > self.last.day[name]
            self.last.loc[name] = row

    def forecast(self, horizon, X):
        last = self.last.loc[X.id].reset_index()
        return (last.y - last.price).to_numpy() + X.price.to_numpy()


TERMS = Covariates(["price", "kind"], trend=1)
WITH_COVARIATES = {
    "arima": partial(ARIMA, passthrough=TERMS, target_transform="boxcox"),
    "online": partial(
        make, 2, DiscountedLSRegressor(), pooled=False, passthrough=TERMS
    ),
    "direct": partial(
        make,
        2,
        RidgeAR(),
        pooled=False,
        passthrough=TERMS,
        strategy="direct",
        **CALIBRATED,
    ),
    "auto": partial(QUICK["auto"], passthrough=["price", "kind"]),
} | {
    name: partial(
        QUICK["auto"], candidates=[("own", own)], passthrough=["price", "kind"]
    )
    for name, own in {"own of ours": ARIMA(), "own object": LastPlusPrice()}.items()
}


@pytest.mark.parametrize("new", WITH_COVARIATES.values(), ids=WITH_COVARIATES)
def test_covariates_and_an_id_that_returns_after_it_was_dropped(new):
    of = partial(rows, covariates=True)
    model = new(series_id="id").fit(long(of("a", 0, 90), of("b", 0, 90)))
    model.drop_series(["b"]).update(long(of("b", 0, 4), of("a", 90, 95)))
    wrong = of("b", 4, 5).assign(y=99.0)
    model.update(wrong).update(of("b", 4, 5), overlap="replace")
    model.update(long(of("b", 5, 100), of("a", 95, 100)))
    future = long(of("a", 100, 103), of("b", 100, 103)).drop(columns="y")
    alone = clone(model).fit(of("b", 0, 100))
    expected = quantiles(alone, "b", future[HORIZON:])
    found = model.forecast_quantiles(HORIZON, future)
    assert_frame_equal(found[HORIZON:].reset_index(drop=True), expected, rtol=1e-7)
    assert_frame_equal(found[:HORIZON], quantiles(model, "a", future))


@pytest.mark.parametrize(
    "convert",
    [
        lambda t: pl.from_pandas(t),
        lambda t: pl.from_pandas(t).to_arrow(),
        lambda t: t.set_index(["id", "day"]),
        lambda t: t.drop(columns="day").reset_index(drop=True),
    ],
    ids=["polars", "arrow", "index", "no stamps"],
)
def test_any_kind_of_table(convert):
    of = partial(rows, covariates=True)
    model = ARIMA(series_id="id", passthrough=["price", "kind"], **CALIBRATED)
    alone = clone(model).fit(convert(of("b")))
    model.fit(convert(of("a"))).update(convert(of("b", 0, 5)))
    assert model.ar_coef_[1] is None
    model.update(convert(of("b", 5)))
    assert_allclose(model.coef_[1], alone.coef_[0])
    future = convert(of("b", N_STEPS, None).drop(columns="y"))
    assert_allclose(*(quantiles(m, "b", future)["y_q0.9"] for m in (model, alone)))


def test_rows_that_are_only_counted_keep_their_stamps():
    days = Covariates(calendar=["weekday"])
    model = ARIMA(series_id="id", freq=None, passthrough=days, **CALIBRATED)
    late = rows("b").drop(index=[20, 21, 50])
    alone = clone(model).fit(late)
    model.fit(rows("a")).update(late[:5]).update(late[5:])
    future = rows("b", N_STEPS, None).drop(columns="y")
    assert_frame_equal(*(quantiles(m, "b", future) for m in (model, alone)))


def test_the_public_attributes_take_in_a_new_series():
    model = copy(fitted(FORECASTERS["smoothing"]))
    late = rows("new", 10, 100)
    model.update(rows("new", 0, 10).assign(y=np.nan)).update(late)
    alone = clone(model).fit(late)
    assert model.alpha_[2] == alone.alpha_[0]
    expected = np.r_[[np.nan] * 10, alone.fitted_values_]
    assert_allclose(model.fitted_values_[2 * N_FITTED :], expected)
    auto = copy(fitted(QUICK["auto"])).update(late)
    assert any("new" in own.series_ for own in auto.candidates_.values())


def test_a_series_that_cannot_be_fitted_holds_up_no_other_and_is_named_in_the_end():
    new = partial(ExponentialSmoothing, seasonal="mul", period=PERIOD)
    model = copy(fitted(new))
    negative = (weekly_pattern(1100) - 30).reset_index().assign(id="negative")
    model.update(long(negative[:100], rows("new")))
    assert [rate is None for rate in model.alpha_] == [False, False, True, False]
    with pytest.warns(UserWarning, match="'negative' could not be fitted.*positive"):
        model.update(negative[100:])
    assert model.forecast(1, series=["negative"]).y[0] == negative.y.iloc[-1]


@pytest.mark.parametrize("value", [None, 5.0, np.nan], ids=["varies", "flat", "empty"])
def test_the_rows_that_are_kept_of_a_new_series_are_let_go(value):
    table = weekly_pattern(6000).reset_index().assign(id="new")
    table = table if value is None else table.assign(y=value)
    model, sizes = copy(fitted(partial(Theta, period=PERIOD))), []
    before = len(pickle.dumps(model))
    for start in range(0, len(table), 600):
        sizes.append(len(pickle.dumps(model.update(table[start : start + 600]))))
    assert max(sizes[1:]) < 2 * before
    assert max(sizes[1:]) - min(sizes[1:]) < 20


def ragged(covariates=False):
    of = partial(rows, stop=110, covariates=covariates)
    empty, flat = of("empty"), of("flat")
    empty.loc[:74, "y"], flat.loc[:79, "y"] = np.nan, 40.0
    return long(of("a"), empty, flat, of("short", 66), of("new", 72), of("z", 80))


BACKTESTED = {
    name: partial(EVERY[name], **CALIBRATED) for name in (*POOLED, "one each", "theta")
} | {
    "auto": QUICK["auto"],
    "own": partial(QUICK["auto"], candidates=[("own", Theta())]),
}


@pytest.mark.parametrize("new", BACKTESTED.values(), ids=BACKTESTED)
def test_a_backtest_equals_a_loop_of_updates(new):
    table, model = ragged(), new(series_id="id")
    method = "adaptive" if model.calibration else "auto"
    options = {"level": 0.8, "method": method}
    result = backtest(model, table, horizon=HORIZON, start=N_FITTED, step=9, **options)
    model.fit(table[table.day < DAYS[N_FITTED]])
    for origin in DAYS[N_FITTED:107:9]:
        model.update(table[table.day < origin], overlap="skip")
        is_own = result.origin == origin
        assert sorted(result.series[is_own]) == sorted(model.series_)
        series = result.series[is_own]
        upper = model.forecast_interval(HORIZON, series=series, **options)[1]
        assert_allclose(result.upper[is_own].ravel(), upper.y, rtol=1e-6)
        forecast = model.forecast(HORIZON, series=series)
        assert_allclose(result.y_pred[is_own].ravel(), forecast.y)


def test_the_network_forecasts_a_new_series_as_it_does_a_known_one():
    empty = rows("empty", 0, N_FITTED).assign(y=np.nan)
    known = rows("a", 0, N_FITTED)
    known.loc[N_FITTED - 6, "y"] = 1e4  # The first row alone cannot show it to be wild.
    model = EVERY["network"](series_id="id").fit(long(known, empty))
    later = known.assign(id="empty", day=DAYS[N_FITTED : 2 * N_FITTED])
    rest = long(later, known.assign(id="new"))
    is_first = ~rest.id.duplicated()
    model.update(rest[is_first]).update(rest[~is_first])
    old, *others = model.forecast(HORIZON).y.to_numpy().reshape(3, -1)
    assert_allclose(others, [old, old], rtol=1e-5)


@each_forecaster
@pytest.mark.filterwarnings("ignore:Only .* calibration errors")
def test_a_long_constant_has_the_bands_that_it_would_have_alone(new):
    flat = rows("flat", 0, N_FITTED).assign(y=5.0)
    model = new(series_id="id").fit(long(rows("a", 0, N_FITTED), flat))
    found = quantiles(model, "flat", quantiles=[0.005, 0.995]).iloc[:, 2:].to_numpy()
    assert np.isfinite(found).all()
    if new in ONE_EACH.values():
        assert_allclose(found, 5)


def test_a_place_in_the_cycle_that_was_never_seen_gets_a_finite_band():
    y = np.array([1.0, 2, np.nan, 1.5, 3, np.nan])
    lower, upper = SeasonalNaive(period=3).fit(y).forecast_interval(3)
    assert np.isfinite([lower, upper]).all()
    assert (upper - lower)[2] > (upper - lower)[1] > 0


@pytest.mark.parametrize("transform", ["log", "boxcox", "asinh"])
def test_no_transform_makes_a_far_quantile_infinite(transform):
    model = copy(fitted(Theta, target_transform=transform))
    model.update(rows("new", 0, 2).assign(y=[1.0, 900]))
    found = quantiles(model, "new", quantiles=[1e-4, 0.5, 0.99, 0.9999])
    values = found.iloc[:, 2:].to_numpy()
    assert np.isfinite(values).all()
    assert (np.diff(values) >= 0).all()


@pytest.mark.parametrize(
    "new",
    [
        partial(make, 2, pooled=False, warmup="mean", series_id=["id", "site"]),
        partial(ARIMA, "auto", period=1, series_id=["id", "site"]),
        partial(QUICK["auto"], series_id=["id", "site"]),
    ],
    ids=["one each", "arima", "auto"],
)
def test_several_targets_and_ids_with_every_kind_of_forecast(new):
    def of(name, *span):
        return rows(name, *span).assign(site=1, z=rows("z", *span).y)

    model = new().fit(of("a", 0, 60))
    for span in [(0, 3), (3, 60)]:
        model.update(of("new", *span))
        calls = ["forecast_mean", "forecast_paths", "forecast_quantiles", "components"]
        for call in (getattr(model, name) for name in calls if hasattr(model, name)):
            found = call(2, series=[("new", 1)])
            assert found.id.tolist() == ["new"] * 2
            assert np.isfinite(found.select_dtypes(float)).all(axis=None)
    assert (model.forecast(3, series=("new", 1))[["y", "z"]].nunique() > 1).all()
    assert np.isfinite(model.predict_in_sample(of("new", 0, 60)).z[-5:]).all()
