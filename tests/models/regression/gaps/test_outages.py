"""After missing steps, a forecast is the rest of the one that was made before them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from sklearn_arnet import Covariates, DiscountedLSRegressor, RidgeAR
from tests.models.regression.helpers import make

from .helpers import ar_series, bands, punch, shops, weather_table

Y = pd.Series(
    50 + ar_series(400, [1.2, -0.3]), pd.date_range("2024", periods=400, freq="h")
)
RECURSIVE = [
    {},
    {"missing": "nan"},
    {"differences": (1,)},
    {"differences": (1, 4), "scale": True},
]
DIRECT = [
    {"strategy": "direct", "horizon": 12},
    {"strategy": "direct", "horizon": 12, "differences": (1,)},
    {"strategy": "multioutput", "horizon": 12, "scale": True},
]


def silence(series, n_steps):
    hours = pd.date_range(series.index[-1], periods=n_steps + 1, freq="h")[1:]
    return pd.Series(np.nan, hours)


def arrivals(gap):
    """As NaN rows at once or one by one, and as stamps that are absent."""
    return [gap], [gap[[stamp]] for stamp in gap.index[:3]] + [gap[3:]], [gap[-1:]]


@pytest.mark.parametrize("share", [0, 0.2])
@pytest.mark.parametrize(
    ("options", "n_missed"),
    [(options, n) for options in RECURSIVE for n in (4, 70)]
    + [(options, 7) for options in DIRECT],
)
def test_one_series(options, n_missed, share):
    series = Y.mask(np.isnan(punch(Y, share)) & (np.arange(400) > 200))
    fitted = make([1, 2, 5], **options).fit(series)
    expected = bands(fitted, n_missed + 5)[:, n_missed:]
    gap = silence(Y, n_missed)
    for batches in arrivals(gap):
        forecaster = pickle.loads(pickle.dumps(fitted))
        for batch in batches:
            forecaster.update(batch)
        assert_allclose(bands(forecaster, 5), expected, rtol=1e-9)


@pytest.mark.parametrize("options", RECURSIVE + DIRECT[:1])
@pytest.mark.parametrize("n_missed", [1, 8])
def test_a_series_that_ends_in_an_outage(options, n_missed):
    expected = bands(make(5, **options).fit(Y), n_missed + 4)[:, n_missed:]
    forecaster = make(5, **options).fit(pd.concat([Y, silence(Y, n_missed)]))
    assert_allclose(bands(forecaster, 4), expected, rtol=1e-9)


@pytest.mark.parametrize(
    "steps", [[DiscountedLSRegressor(0.99)], [StandardScaler(), Ridge()]]
)
def test_other_linear_regressors(steps):
    forecaster = make(4, *steps).fit(Y)
    expected = bands(forecaster, 12)[:, 9:]
    assert_allclose(bands(forecaster.update(silence(Y, 9)), 3), expected)


@pytest.mark.parametrize("options", [{}, {"differences": (1,)}, *DIRECT[:2]])
@pytest.mark.parametrize(
    "columns",
    [
        {"lags": 3},
        {"lags": 3, "target": "other"},
        {"lags": 3, "passthrough": "heat"},
        {"lags": {"load": 2, "heat": [1, 4]}, "passthrough": "heat"},
        {"lags": {"load": 2}, "target": "other"},
    ],
)
def test_several_columns_and_covariates(columns, options):
    table = weather_table(212)
    future = table[200:] if "passthrough" in columns else None
    forecaster = make(**columns, **options).fit(table[:200])
    expected = bands(forecaster, 12, future)[:, 7:]
    gap = table[200:207] * np.nan
    if future is not None:
        gap["heat"], future = table.heat, future[7:]
    assert_allclose(bands(forecaster.update(gap), 5, future), expected, rtol=1e-9)


@pytest.mark.parametrize("options", [{"scale": True}, {"pooled": False}, DIRECT[0]])
def test_each_series_of_a_panel_has_its_own_outage(options):
    forecaster = make(3, series_id="id", **options).fit(shops(100))
    before = bands(forecaster, 12).reshape(3, 3, 12)
    later = shops(108).assign(y=np.nan).iloc[[100, 101, 323]]
    after = bands(forecaster.update(later), 4).reshape(3, 3, 4)
    for series, n_missed in enumerate([2, 0, 8]):
        assert_allclose(after[:, series], before[:, series, n_missed : n_missed + 4])


@pytest.mark.parametrize("options", [{}, {"differences": (1,)}, DIRECT[0]])
def test_a_model_that_is_not_linear(options):
    forecaster = make(3, StandardScaler(), SVR(), **options).fit(Y)
    expected = forecaster.forecast(12)[8:]
    assert_allclose(forecaster.update(silence(Y, 8)).forecast(4), expected)


@pytest.mark.parametrize("options", [{}, DIRECT[0], {"target_transform": "log"}])
@pytest.mark.parametrize("method", ["conformal", "adaptive"])
def test_calibrated_intervals(options, method):
    forecaster = make(3, **{"horizon": 12, "calibration": 150} | options).fit(Y)
    expected = np.array(forecaster.forecast_interval(12, method=method))[:, 7:]
    forecaster.update(silence(Y, 7))
    assert_allclose(forecaster.forecast_interval(5, method=method), expected)


def test_terms_of_time_are_known_at_absent_stamps():
    series = Y + 5 * np.sin(np.arange(400) * np.pi / 12)
    forecaster = make(2, passthrough=Covariates(seasons={"1D": 1})).fit(series)
    expected = bands(forecaster, 12)[:, 9:]
    assert_allclose(bands(forecaster.update(silence(Y, 9)[-1:]), 3), expected)


@pytest.mark.parametrize("steps", [[], [SVR()]])
def test_values_that_arrive_late_close_their_holes(steps):
    holed = Y[390:].mask(np.isin(np.arange(10), [2, 5, 7, 8]))
    revised = make(6, *steps).fit(Y[:390]).update(holed)
    revised.update(Y[397:398], overlap="replace")
    expected = make(6, *steps).fit(Y[:390]).update(holed.fillna(Y[397:398]))
    assert_allclose(revised.forecast(3), expected.forecast(3))


def test_a_series_without_a_model_may_have_holes():
    table = shops(60, share=0.1)[:123]
    table.loc[122, "y"] = np.nan
    with pytest.warns(UserWarning, match="s2"):
        forecaster = make(4, SVR(), series_id="id", pooled=False).fit(table)
    later = shops(62)[-2:].assign(y=[np.nan, 1.0])
    assert np.isfinite(forecaster.update(later).forecast(2).y).all()


def test_beyond_its_horizon_a_direct_model_goes_on_from_filled_lags():
    direct = make(3, strategy="direct", horizon=4).fit(Y)
    filled = make(3).fit(Y).forecast(9)
    expected = make(3, strategy="direct", horizon=4).fit(Y).update(filled).forecast(4)
    found = bands(direct.update(silence(Y, 9)), 4)
    assert_allclose(found[0], expected)
    recursive = bands(make(3).fit(Y), 13)[:, 9:]
    assert_allclose(found[2] - found[1], recursive[2] - recursive[1], rtol=0.05)


def test_an_explosive_model_says_so_after_a_long_outage():
    forecaster = make(2).fit(1.5 ** np.arange(30) * (1 + ar_series(30) / 100))
    with pytest.warns(UserWarning, match="explosive"):
        assert np.isinf(forecaster.update(np.full(3000, np.nan)).forecast(2)).all()
    with pytest.warns(UserWarning, match="explosive"):
        assert np.isfinite(forecaster.update([1.0, 1.5]).forecast(2)).all()


def test_half_a_day_without_a_thermometer(data_dir):
    y = pd.read_csv(data_dir / "np_yosemite_temps_unfilled.csv").y.to_numpy()
    forecaster = make(576, RidgeAR()).fit(y[:15_000])
    expected = bands(forecaster, 156)[:, 144:]
    found = bands(forecaster.update(np.full(144, np.nan)), 12)
    assert_allclose(found, expected)
    truth = y[15_144:15_156]
    assert np.abs(found[0] - truth).mean() < 3
    assert ((found[1] < truth) & (truth < found[2])).all()
