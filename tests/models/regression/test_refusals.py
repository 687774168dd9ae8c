"""What cannot be forecast well is refused or warned of, never passed in silence."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_arnet import LagFeaturizer, backtest

from .helpers import ar_series, covariate_table, make

Y = ar_series(100)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("pipeline", v) for v in (None, Ridge(), make_pipeline(LagFeaturizer()))],
        ("pipeline", make_pipeline(FunctionTransformer(), Ridge())),
        *[("target", v) for v in ("z", [], ["y", "y"], "heat")],
        *[("strategy", v) for v in ("both", "direct", None)],
        *[("horizon", v) for v in (0, 2.5, "3")],
        *[("calibration", v) for v in (0, 1.5, True, "all", 20)],
        *[("differences", v) for v in ((0,), (1.5,), "1", True, (10**12,))],
        ("pooled", "yes"),
        ("scale", None),
        *[("n_jobs", v) for v in (0, 1.5)],
        ("verbose", "yes"),
    ],
)
def test_a_wrong_parameter_is_named_and_loses_no_fit(name, value):
    table = covariate_table()
    forecaster = make(passthrough="heat").fit(table[:190])
    expected = forecaster.predict(table[190:])
    with pytest.raises(ValueError, match=name):
        forecaster.set_params(**{name: value}).fit(table)
    assert_allclose(forecaster.predict(table[190:]), expected)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("horizon", 0),
        ("horizon", 2.0),
        ("level", 95),
        ("level", 0),
        ("method", "exact"),
    ],
)
def test_a_wrong_argument_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        make().fit(Y).forecast_interval(**{"horizon": 2, name: value})


@pytest.mark.parametrize(
    "method", ["forecast", "forecast_interval", "predict", "update", "score"]
)
def test_nothing_works_before_fit(method):
    with pytest.raises(NotFittedError):
        getattr(make(), method)(3)


def test_horizons_that_cannot_be_served():
    with pytest.raises(MemoryError, match=r"horizon of 1,000,000,000,000.*GB"):
        make().fit(Y).forecast(10**12)
    with pytest.raises(ValueError, match="beyond the horizon=3"):
        make(strategy="direct", horizon=3).fit(Y).forecast(4)
    with pytest.raises(ValueError, match=r"horizon=1000.*only 100 rows"):
        make(strategy="direct", horizon=1000).fit(Y)
    with pytest.raises(ValueError, match="Use strategy='direct'"):
        make(strategy="multioutput", horizon=2, passthrough="heat").fit(
            covariate_table()
        )


@pytest.mark.parametrize("steps", [[], [Ridge()]])
def test_a_series_shorter_than_its_lags_is_refused(steps):
    with pytest.raises(ValueError, match=r"row.*lags"):
        make(5, *steps).fit(Y[:5])


def test_a_covariate_that_copies_the_target_is_refused():
    with pytest.raises(ValueError, match="'heat' equals the target"):
        make(passthrough="heat").fit(covariate_table().assign(heat=lambda t: t.y))


def test_a_y_that_is_not_in_x_is_not_ignored_in_silence():
    with pytest.warns(UserWarning, match="y is not a column of X"):
        make().fit(Y, Y + 1)


@pytest.mark.parametrize(
    "steps",
    [
        [],
        [FunctionTransformer(), LinearRegression()],
        [FunctionTransformer(np.float32), LinearRegression()],
    ],
)
def test_an_explosive_model_warns_and_never_gives_nan(steps):
    forecaster = make(1, *steps).fit(1.5 ** np.arange(20))
    with pytest.warns(UserWarning, match="explosive.*overflow to infinity at step"):
        forecast = forecaster.forecast(2000)
    assert_allclose(forecast[0], 1.5**20, rtol=1e-6)
    assert np.isinf(forecast[-1])
    assert not np.isnan(forecast).any()


def test_an_explosive_model_warns_before_it_overflows_and_in_intervals():
    forecaster = make(2).fit(1.05 ** np.arange(100) + 0.01 * Y)
    with pytest.warns(UserWarning, match="explosive"):
        assert np.isfinite(forecaster.forecast(5)).all()
    with pytest.warns(UserWarning, match="overflow"):
        lower, upper = forecaster.forecast_interval(20_000)
    assert (lower <= upper).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("y", [np.arange(50.0) ** 2, np.full(50, 0.1), np.zeros(50)])
@pytest.mark.parametrize("options", [{}, {"scale": True}, {"differences": (1,)}])
def test_trends_and_constants_continue_without_a_warning(y, options):
    assert_allclose(make(2, **options).fit(y[:40]).forecast(10), y[40:])


@pytest.mark.parametrize(("unit", "offset"), [(1e-150, 0), (1e150, 0), (1, 1e9)])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scale": True, "calibration": 50},
        {"strategy": "direct", "differences": (1,)},
    ],
)
def test_units_and_offsets_change_nothing(unit, offset, options):
    X = ar_series((2, 100)).T
    expected = make(horizon=5, **options).fit(X).forecast_interval(5)
    found = make(horizon=5, **options).fit(X * unit + offset).forecast_interval(5)
    assert_allclose((np.array(found) - offset) / unit, expected, atol=1e-5)


def test_a_future_that_no_column_needs_is_not_ignored_in_silence():
    table = covariate_table()
    with pytest.warns(UserWarning, match="X is ignored.*passthrough"):
        make().fit(table[:190]).forecast(2, table[190:])


def test_a_warning_points_at_the_line_of_the_user():
    with pytest.warns(UserWarning, match="explosive") as caught:
        backtest(make(1), 1.5 ** np.arange(30), horizon=2, start=20)
    assert caught[0].filename == __file__
