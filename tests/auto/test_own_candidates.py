"""A user's forecasters among the candidates of AutoForecaster."""

import pickle
from typing import ClassVar

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from sklearn_arnet import (
    ARIMA,
    ARNetRegressor,
    AutoForecaster,
    DiscountedLSRegressor,
    ExponentialSmoothing,
    Forecaster,
    LagFeaturizer,
    RidgeAR,
    SeasonalNaive,
    Theta,
    backtest,
)

from .helpers import dated, long_table, noise, weekly

H = 4
ROLES = {"series_id": "id", "time": "step"}
WITH_X = ROLES | {"passthrough": ["x"], "target": "y"}

pytestmark = pytest.mark.filterwarnings("error:The candidate .* failed")


class Raised(Forecaster):
    def forecast(self, horizon, X=None):
        made = super().forecast(horizon, X)
        return made.assign(y=made["y"] + 1) if "id" in made else made + 1


class LastWeek:
    """For an array, a series or a wide table."""

    def fit(self, X):
        self.seen = np.asarray(X)

    def update(self, X):
        self.seen = np.concatenate([self.seen, X])

    def forecast(self, horizon):
        return self.seen[-7:][np.arange(horizon) % 7]


class MeanAndEffect:
    """For a long table. It relies on all that a backtest promises of the future."""

    def fit(self, X):
        self.seen = X

    def update(self, X):
        self.seen = pd.concat([self.seen, X])

    def forecast(self, horizon, X):
        assert "y" not in X
        assert len(X) == horizon * self.seen["id"].nunique()
        rest = (self.seen["y"] - 3 * self.seen["x"]).groupby(self.seen["id"]).mean()
        return X[["id", "step"]].assign(y=X["id"].map(rest) + 3 * X["x"])


def lagged(regressor, kind=Forecaster, roles=None, **options):
    roles = dict(roles or {})
    options["target"] = roles.pop("target", None)
    return kind(make_pipeline(LagFeaturizer(7, **roles), regressor), **options)


def boosted(roles):
    lightgbm = pytest.importorskip("lightgbm")
    trees = lightgbm.LGBMRegressor(n_estimators=5, n_jobs=1, verbose=-1)
    return lagged(trees, roles=roles)


def without_x(roles):
    return {name: value for name, value in roles.items() if name != "passthrough"}


# Each takes the roles that it needs to be fitted alone.
MAKERS = {
    "ridge": lambda r: lagged(RidgeAR(), roles=r),
    "online": lambda r: lagged(DiscountedLSRegressor(), roles=r),
    "direct": lambda r: lagged(RidgeAR(), roles=r, strategy="direct", horizon=H),
    "network": lambda r: lagged(ARNetRegressor(random_state=0), roles=r),
    "lightgbm": boosted,
    "arima": lambda r: ARIMA((1, 0, 0), **r),
    "smoothing": lambda r: ExponentialSmoothing(**without_x(r)),
    "theta": lambda r: Theta(period=7, **without_x(r)),
    "subclass": lambda r: lagged(RidgeAR(), Raised, r),
    "object": lambda r: MeanAndEffect(),
}


def panel(lengths=(70, 60, 45)):
    table = long_table(
        {name: noise(n, n) for name, n in zip("cab", lengths, strict=False)}
    )
    table["x"] = noise(len(table), 1)
    return table.assign(y=50 + table["y"] + 3 * table["x"])


def steps(table, start, stop=0):
    return table[(table["step"] >= start) & (table["step"] < stop)]


def future(table, start):
    return steps(table, start, start + H).drop(columns="y")


def values(forecast):
    if "id" not in getattr(forecast, "columns", ()):
        return np.asarray(forecast)
    return np.asarray(forecast["y"])[np.argsort(forecast["id"], kind="stable")]


def auto(candidate, *others, **options):
    return AutoForecaster(H, candidates=[("mine", candidate), *others], **options)


@pytest.mark.parametrize("name", MAKERS)
def test_a_single_candidate_gives_its_own_forecast(name, tmp_path):
    table, given, alone = panel(), MAKERS[name]({}), MAKERS[name](WITH_X)
    untouched = joblib.hash(given)
    model = auto(given, **WITH_X).fit(steps(table, -99, -12))
    alone.fit(steps(table, -99, -12))

    def expected(start):
        X = [] if name in ("smoothing", "theta") else [future(table, start)]
        return values(alone.forecast(H, *X))

    assert_allclose(values(model.forecast(H, future(table, -12))), expected(-12))
    lower, upper = model.forecast_interval(H, future(table, -12))
    assert (values(upper) - values(lower) > 1).all()
    model.candidates_["mine"].update(steps(table, -12, -10))
    joblib.dump(model, tmp_path / "model")
    model = pickle.loads(pickle.dumps(joblib.load(tmp_path / "model")))
    for each in (model, alone):
        each.update(steps(table, -12, -H))
    assert_allclose(values(model.forecast(H, future(table, -H))), expected(-H))

    # The rows to predict are of some series and steps only, and hold the target.
    rows = steps(table, -H).sort_values("id", kind="stable")
    chosen = [H + 1, 0, 2, 1, H]
    assert_allclose(model.predict(rows.iloc[chosen]), expected(-H)[chosen])
    misses = ((rows["y"] - expected(-H)) ** 2).mean()
    assert model.score(rows) == pytest.approx(1 - misses / rows["y"].var(ddof=0))
    assert joblib.hash(given) == untouched


def plain_tables():
    y, wide = weekly(80), np.c_[weekly(80), weekly(80, 1) * 1e6]
    frame = pd.DataFrame(wide, dated(y).index, ["y", "z"])
    return {"array": y, "list": list(y), "series": dated(y), "2d": wide, "wide": frame}


@pytest.mark.parametrize("kind", plain_tables())
@pytest.mark.parametrize("given", [LastWeek(), SeasonalNaive(period=7)])
def test_tables_without_ids(kind, given):
    table = plain_tables()[kind]
    model = auto(given).fit(table[:70])
    assert_allclose(model.forecast(9)[:7], table[63:70])
    assert_allclose(model.update(table[70:75]).predict(table[75:]), table[68:73])
    built_in = AutoForecaster(H, candidates=["seasonal naive"]).fit(table[:70])
    assert_allclose(model.leaderboard_["error"], built_in.leaderboard_["error"])


def awkward(kind):
    table, roles = panel().drop(columns="x"), ROLES
    if kind == "shuffled":
        table = table.sample(frac=1, random_state=0)
    elif kind == "polars":
        table = pytest.importorskip("polars").DataFrame(table.to_dict("list"))
    elif kind == "no stamps":
        table, roles = (
            table.sort_values("step").drop(columns="step"),
            {"series_id": "id"},
        )
    elif kind == "empty series":
        table.loc[table["id"] == "a", "y"] = np.nan
    elif kind == "one row":
        table = table[(table["id"] != "a") | (table["step"] == -1)]
    elif kind == "late start":
        table.loc[(table["id"] == "a") & (table["step"] < -20), "y"] = np.nan
    elif kind == "holes":
        table.loc[table["step"].isin([-30, -9]), "y"] = np.nan
        table = table[~table["step"].isin([-25, -6, -5])]
    elif kind == "outage":
        table.loc[(table["id"] != "b") & (table["step"] >= -6), "y"] = np.nan
    return table, roles


class Overriding(Forecaster):
    def forecast(self, horizon, X=None):
        return super().forecast(horizon, X)


@pytest.mark.filterwarnings("ignore:.*too short, constant or empty")
@pytest.mark.parametrize(
    "kind",
    [
        "shuffled",
        "polars",
        "no stamps",
        "empty series",
        "one row",
        "late start",
        "holes",
        "outage",
    ],
)
def test_awkward_panels_by_both_routes(kind):
    table, roles = awkward(kind)
    expected = values(lagged(RidgeAR(), roles=roles).fit(table).forecast(H))
    kept = slice(H if kind in ("empty series", "one row") else 0, None)
    errors = []
    for route in (Forecaster, Overriding):
        model = auto(lagged(RidgeAR(), route), **roles).fit(table)
        assert_allclose(values(model.forecast(H))[kept], expected[kept])
        assert np.isfinite(values(model.forecast_interval(H)[1])[kept]).all()
        assert_allclose(
            values(model.candidates_["mine"].forecast(H))[-H:], expected[-H:]
        )
        errors.append(model.leaderboard_["error"])
    assert_allclose(*errors)


class Recording:
    tables: ClassVar = []

    def fit(self, X):
        return self

    update = fit

    def forecast(self, horizon, X):
        self.tables.append(X)
        return np.full(len(X), 50.0)


@pytest.mark.parametrize("kind", ["pandas", "polars", "array", "one array"])
def test_an_object_gets_the_future_in_the_form_of_the_validation(kind):
    table, roles = panel((30, 30)), WITH_X
    if kind == "pandas":
        table["x"] = pd.Categorical(np.where(table["x"] > 0, "up", "down"))
    elif "array" in kind:
        table["id"] = (table["id"] == "a").astype(int)
        roles = {"series_id": 0, "time": 1, "target": 2, "passthrough": [3]}
    early, later = steps(table, -99, -H), steps(table, -H)[::-1]
    expected = future(table, -H)
    if kind == "one array":
        early, later = (t[t["id"] == 0][["y", "x"]] for t in (early, later[::-1]))
        expected, roles = later[["x"]], {"target": 0, "passthrough": [1]}
    elif kind == "array":
        expected = steps(table, -H).assign(y=np.nan)
    if kind == "polars":
        polars = pytest.importorskip("polars")
        early, later = (polars.DataFrame(t.to_dict("list")) for t in (early, later))
    elif "array" in kind:
        early, later = early.to_numpy(), later.to_numpy()
    auto(Recording(), **roles).fit(early).predict(later)
    validated, given = Recording.tables[-2:]
    assert np.shape(given) == np.shape(validated)
    assert np.all(getattr(given, "dtypes", 0) == getattr(validated, "dtypes", 0))
    if "array" in kind:
        assert_array_equal(given, expected)
    else:
        assert_array_equal(given.to_numpy(), expected.to_numpy())


class Oracle(LastWeek):
    truth = 100 + 10 * noise(120)
    calls: ClassVar = []

    def fit(self, X):
        super().fit(X)
        self.n_fitted = len(X)

    def forecast(self, horizon):
        n_seen = len(self.seen)
        assert_array_equal(self.seen, self.truth[:n_seen])
        self.calls.append((self.n_fitted, n_seen))
        return self.truth[n_seen : n_seen + horizon]


def test_an_oracle_wins_and_sees_only_the_past():
    Oracle.calls.clear()
    model = auto(Oracle(), "default").fit(Oracle.truth[:100])
    best = model.leaderboard_[0]
    assert (best["name"], best["error"]) == ("mine", pytest.approx(0))
    assert best["weight"] > 0.95
    n_fitted, n_seen = np.transpose(Oracle.calls)
    assert len(n_seen) > 10
    assert (n_fitted == n_seen.min()).all()
    assert n_seen.max() < 100
    assert_allclose(model.forecast(H), Oracle.truth[100:104])


@pytest.mark.parametrize("name", ["ridge", "arima", "subclass"])
def test_a_correction_reaches_the_candidate(name):
    table = panel()
    early, wrong = steps(table, -99, -8), steps(table, -8, -5).assign(y=45.0)
    model, right = (auto(MAKERS[name]({}), **WITH_X).fit(early) for _ in range(2))
    model.update(wrong).update(steps(table, -7, -H), overlap="replace")
    right.update(steps(wrong, -8, -7)).update(steps(table, -7, -H))
    X = future(table, -H)
    assert_allclose(values(model.forecast(H, X)), values(right.forecast(H, X)))


def test_an_object_that_cannot_be_corrected_is_named():
    y = dated(weekly(80))
    model = auto(LastWeek()).fit(y[:75])
    with pytest.warns(UserWarning, match="'mine'.*keeps the values"):
        model.update(y[73:] + 1, overlap="replace")
    assert_allclose(model.forecast(7), np.r_[y[73:75], y[75:] + 1])


@pytest.mark.filterwarnings("ignore:.*(training mean|unknown|absent)")
@pytest.mark.parametrize("name", ["ridge", "online", "subclass", "object"])
def test_a_backtest_equals_a_loop_of_updates(name):
    table = panel((50, 40))
    model = auto(MAKERS[name]({}), "seasonal naive", calibration=8, **WITH_X)
    result = backtest(model, table, horizon=H, start=38, step=H, level=0.8)
    model, made = clone(model).fit(steps(table, -99, -12)), []
    for start in (-12, -8, -4):
        X = future(table, start)
        upper = model.forecast_interval(H, X, level=0.8)[1]["y"]
        made.append(model.forecast(H, X).assign(upper=upper))
        model.update(steps(table, start, start + H))
    made = pd.concat(made).sort_values(["id", "step"])
    found = result.to_frame().sort_values(["series", "time"])
    assert_allclose(found[["y_pred", "upper"]], made[["y", "upper"]])


@pytest.mark.parametrize("name", ["ridge", "arima", "subclass", "object"])
@pytest.mark.parametrize("kind", ["holes", "outage", "some series"])
def test_awkward_updates_with_covariates(name, kind):
    table = panel()
    early, later, X = steps(table, -99, -12), steps(table, -12, -H), future(table, -H)
    if kind == "holes":
        later = later[~later["step"].isin([-12, -8])]
    elif kind == "outage":
        later = later.assign(y=later["y"].where(later["step"] < -9))
    else:
        later = later[later["id"] != "a"]
        X = pd.concat([X[X["id"] != "a"], future(table[table["id"] == "a"], -12)])
    model, alone = auto(MAKERS[name]({}), **WITH_X), MAKERS[name](WITH_X)
    for each in (model, alone):
        each.fit(early)
        each.update(later.sample(frac=1, random_state=0))
    assert_allclose(values(model.forecast(H, X)), values(alone.forecast(H, X)))


def test_a_direct_candidate_is_left_out_beyond_its_horizon():
    y = weekly(80)
    model = auto(lagged(RidgeAR(), strategy="direct"), "seasonal naive").fit(y)
    with pytest.warns(UserWarning, match="'mine'.*left out"):
        assert_allclose(model.forecast(7), y[-7:])


def test_processes_give_the_same_result():
    table = panel()
    model = auto(MeanAndEffect(), ("arima", ARIMA((1, 0, 0))), "ridge", **WITH_X)
    boards = [
        clone(model).set_params(n_jobs=n).fit(table).leaderboard_ for n in (None, 2)
    ]
    assert_array_equal(*(board["name"] for board in boards))
    assert_allclose(*(board["weight"] for board in boards))


def test_dask_is_refused_for_several_partitions_only():
    dd = pytest.importorskip("dask.dataframe")
    table = long_table({f"s{k:03}": weekly(14, k) for k in range(450)})
    model = auto(SeasonalNaive(period=7), **ROLES)
    with pytest.raises(ValueError, match=r"candidate of your own.*X\.compute"):
        model.fit(dd.from_pandas(table, npartitions=3))
    model.fit(dd.from_pandas(table := table[:28], npartitions=1))
    assert_allclose(values(model.forecast(7)), values(steps(table, -7)))


def test_a_candidate_with_other_roles_is_dropped():
    model = auto(ARIMA((1, 0, 0), target="x"), "ridge", target="y", **ROLES)
    with pytest.warns(UserWarning, match="'mine' failed.*the targets of"):
        model.fit(panel())


class Breaking(LastWeek):
    """It breaks in this way once it has seen so many rows."""

    def __init__(self, fault, after):
        self.fault, self.after = fault, after

    def check(self, place):
        if self.fault == place and len(self.seen) >= self.after:
            raise RuntimeError("out of order")

    def fit(self, X):
        super().fit(X)
        self.check("fit")

    def update(self, X):
        super().update(X)
        self.check("update")

    def forecast(self, horizon):
        self.check("forecast")
        made = super().forecast(horizon)
        bad = {
            "nan": made * np.nan,
            "inf": made * np.inf,
            "shape": made[1:],
            "none": None,
        }
        return bad.get(self.fault, made) if len(self.seen) >= self.after else made


FORECAST_FAULTS = ["forecast", "nan", "inf", "shape", "none"]


@pytest.mark.parametrize(
    ("fault", "after"),
    [("fit", 80), *((fault, 0) for fault in ["fit", "update", *FORECAST_FAULTS])],
)
def test_a_candidate_that_fails_in_the_search_is_dropped(fault, after):
    y = weekly(80)
    with pytest.warns(UserWarning, match="'mine' failed.*dropped"):
        model = auto(Breaking(fault, after), "seasonal naive").fit(y)
    assert list(model.leaderboard_["name"]) == ["seasonal naive"]
    with pytest.raises(ValueError, match=r"No candidate is left.*'mine'"):
        model.set_params(candidates=model.candidates[:1]).fit(y + 1)
    assert_allclose(model.forecast(7), y[-7:])


@pytest.mark.parametrize("fault", ["update", *FORECAST_FAULTS])
def test_the_others_stand_in_for_a_candidate_that_fails_later(fault):
    y = weekly(90)
    model = auto(Breaking(fault, 85), "seasonal naive").fit(y[:80])
    assert "mine" in model.candidates_
    with pytest.warns(UserWarning, match="'mine'"):
        forecast = model.update(y[80:]).forecast(7)
    assert_allclose(forecast, y[-7:])
    assert ("mine" in model.candidates_) == (fault != "update")


def test_a_failed_update_of_the_only_candidate_loses_nothing():
    y = weekly(90)
    model = auto(Breaking("update", 85)).fit(y[:80])
    with pytest.raises(ValueError, match="'mine' failed, and no other"):
        model.update(y[80:])
    assert_allclose(model.update(y[80:82]).forecast(7), y[75:82])


def test_a_candidate_that_repeats_a_hole_is_left_out():
    y = weekly(90)
    y[-5] = np.nan
    model = auto(LastWeek(), "seasonal naive").fit(y[:80]).update(y[80:])
    with pytest.warns(UserWarning, match="'mine'.*NaN"):
        forecast = model.forecast(7)
    assert np.isfinite(forecast).all()
    assert_allclose(forecast[3:], y[-4:])


class Scribbling(LastWeek):
    def fit(self, X):
        super().fit(X.copy())
        X[:] = 0

    def update(self, X):
        super().update(X)
        X[:] = 0


def test_a_candidate_cannot_write_into_the_data():
    y = weekly(90)
    model = auto(Scribbling()).fit(y[:80]).update(y[80:])
    assert_array_equal(y, weekly(90))
    assert_allclose(model.forecast(7), y[-7:])
