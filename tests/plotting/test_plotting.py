import subprocess
import sys

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from statsmodels.tsa import stattools

from sklearn_arnet import (
    Forecaster,
    LagFeaturizer,
    LassoARCV,
    RidgeAR,
    RidgeARCV,
    SeasonalNaive,
)
from sklearn_arnet.datasets import load_sunspots
from sklearn_arnet.plotting import (
    plot_coefficients,
    plot_correlogram,
    plot_forecast,
    plot_path,
    plot_residuals,
)
from tests.forecasting.cases import panel

Y = load_sunspots()
MONTHS = pd.date_range("1990", periods=len(Y), freq="MS")
PLOTS = {
    "coefficients": lambda **given: plot_coefficients([0.5, -0.2], **given),
    "correlogram": lambda **given: plot_correlogram(Y, **given),
    "forecast": lambda **given: plot_forecast(Y, [1], ([0], [2]), actual=[1], **given),
    "path": lambda **given: plot_path(fitted(RidgeARCV(5), 3), **given),
    "residuals": lambda **given: plot_residuals(Y, **given),
}


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    plt.close("all")
    yield
    plt.close("all")


def fitted(regressor, lags):
    return make_pipeline(LagFeaturizer(lags), regressor).fit(Y, Y)


def line(ax, label):
    (found,) = (line for line in ax.lines if line.get_label() == label)
    return found


@pytest.mark.parametrize("plot", PLOTS.values(), ids=PLOTS)
def test_each_plot_returns_its_axes_labelled(plot):
    ax = plt.subplots()[1]
    assert plot(ax=ax) is ax
    assert len(plt.get_fignums()) == 1
    figure = plot().figure
    figure.canvas.draw()
    assert figure is not ax.figure
    assert all(panel.get_xlabel() and panel.get_ylabel() for panel in figure.axes)
    with pytest.raises(ValueError, match="ax must"):
        plot(ax="left")


def test_without_matplotlib_the_error_gives_the_install_command():
    code = (
        "import sys; sys.modules['matplotlib'] = None;"
        "from sklearn_arnet.plotting import plot_coefficients; plot_coefficients([1])"
    )
    error = subprocess.run([sys.executable, "-c", code], capture_output=True).stderr
    assert error.decode().strip().endswith("pip install 'sklearn-arnet[plot]'")


@pytest.mark.parametrize(
    "wrap",
    [lambda pipe: pipe, lambda pipe: GridSearchCV(pipe, {}, cv=2), Forecaster],
    ids=["pipeline", "search", "forecaster"],
)
def test_coefficients_stand_at_their_own_lags(wrap):
    pipe = make_pipeline(LagFeaturizer([1, 2, 11]), StandardScaler(), RidgeAR())
    drawn = line(plot_coefficients(wrap(pipe).fit(Y, Y)), "y")
    assert_array_equal(drawn.get_xdata(), [1, 2, 11])
    assert_allclose(drawn.get_ydata(), pipe.fit(Y, Y)[-1].coef_, rtol=0.05)


def test_each_lagged_column_has_its_own_coefficients():
    table = pd.DataFrame({"a": Y, "b": Y[::-1], "known": np.cos(np.arange(len(Y)))})
    lags = LagFeaturizer({"a": 2, "b": [5]}, passthrough=["known"])
    pipe = make_pipeline(lags, RidgeAR()).fit(table, table[["a", "b"]])
    ax = plot_coefficients(pipe, output=1)
    assert [text.get_text() for text in ax.get_legend().texts] == ["a", "b"]
    assert_array_equal(line(ax, "b").get_xydata(), [[5, pipe[-1].coef_[1, 2]]])


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_ten_thousand_lags_have_few_artists_and_named_peaks(noise):
    coef = noise * np.random.default_rng(0).normal(size=10_080)
    coef[[0, 1439, 10_079]] = 0.5, -0.3, 0.2
    ax = plot_coefficients(coef)
    assert [text.get_text() for text in ax.texts] == ["1", "1,440", "10,080"]
    assert len(ax.lines) + len(ax.collections) + len(ax.patches) <= 3


def test_the_line_drops_to_zero_between_distant_lags():
    lags = np.r_[1:101, 901:1001]
    x, y = plot_coefficients(np.ones(200), lags=lags).lines[0].get_data()
    assert_array_equal(np.interp([100, 500, 901], x, y), [1, 0, 1])


@pytest.mark.parametrize("partial", [False, True])
def test_the_correlogram_shows_statsmodels_values_and_the_band(partial):
    ax = plot_correlogram(Y, 20, partial=partial, level=0.99)
    expected = stattools.pacf(Y, 20, "ywm") if partial else stattools.acf(Y, nlags=20)
    assert_allclose(ax.lines[0].get_xydata(), np.c_[1:21, expected[1:]], atol=1e-10)
    band = ax.collections[-1].get_paths()[0].vertices[:, 1]
    assert_allclose(np.abs(band), 2.5758 / np.sqrt(len(Y)), rtol=1e-4)


@pytest.mark.parametrize(
    ("history", "time"),
    [
        (pd.Series(Y, MONTHS, name="spots"), None),
        (pd.Series(Y, MONTHS.to_period(), name="spots"), None),
        (pd.DataFrame({"id": "a", "ds": MONTHS.astype(str), "spots": Y}), "ds"),
        (pl.DataFrame({"ds": MONTHS.to_numpy(), "spots": Y}), None),
    ],
    ids=["dates", "periods", "text", "polars"],
)
def test_a_forecast_is_drawn_on_its_dates(history, time):
    lags = LagFeaturizer(9, time=time, series_id="id" if time else None)
    model = Forecaster(make_pipeline(lags, RidgeAR())).fit(history)
    ax = plot_forecast(history, model.forecast(6), model.forecast_interval(6))
    plain = Forecaster(make_pipeline(LagFeaturizer(9), RidgeAR())).fit(Y)
    future = pd.date_range(MONTHS[-1], periods=7, freq="MS")[1:]
    assert_allclose(line(ax, "history").get_xydata(), np.c_[mdates.date2num(MONTHS), Y])
    assert_allclose(
        line(ax, "forecast").get_xydata(),
        np.c_[mdates.date2num(future), plain.forecast(6)],
    )
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(band), np.unique(plain.forecast_interval(6)))
    assert isinstance(ax.xaxis.get_major_formatter(), mdates.ConciseDateFormatter)
    assert ax.get_ylabel() == "spots"


def test_dates_are_shown_on_their_own_clock():
    hours = pd.date_range("2024-01-01 03:00", periods=4, freq="h", tz="Asia/Tokyo")
    ax = plot_forecast(pd.Series([1, 2, 3, 4], hours), [5])
    assert "03:00" in [label.get_text() for label in ax.get_xticklabels()]


def test_a_forecast_without_times_continues_the_history():
    history = pd.DataFrame({"year": [2000, 2005], "a": [1, 2], "b": [3, 4]})
    ax = plot_forecast(history.set_index("year"), [5, 6], target="b")
    assert_array_equal(line(ax, "history").get_xydata(), [[2000, 3], [2005, 4]])
    assert_array_equal(line(ax, "forecast").get_xydata(), [[2010, 5], [2015, 6]])
    ax = plot_forecast(history, [5, 6], target="a", time="year")
    assert_array_equal(line(ax, "forecast").get_xdata(), [2010, 2015])
    assert_array_equal(line(plot_forecast([1, 2], [3]), "forecast").get_xdata(), [2])


def test_the_residual_panel_fills_four_axes():
    axes = plt.subplots(2, 2)[1]
    resid = pd.Series(Y, MONTHS).diff()
    assert plot_residuals(resid, 12, ax=axes) is axes
    series, histogram, quantiles, correlogram = axes.ravel()
    assert_allclose(series.lines[0].get_xydata(), np.c_[mdates.date2num(MONTHS), resid])
    assert sum(bar.get_height() for bar in histogram.patches) == len(Y) - 1
    assert_allclose(quantiles.lines[0].get_ydata(), np.sort(resid[1:]))
    assert len(correlogram.lines[0].get_xdata()) == 12


@pytest.mark.parametrize("resid", [Y * 1e150, Y * 1e-150, np.zeros(9), np.full(9, 0.1)])
def test_extreme_residuals_are_all_counted(resid):
    figure = plot_residuals(resid).figure
    figure.canvas.draw()
    assert sum(bar.get_height() for bar in figure.axes[1].patches) == len(resid)


def test_the_path_shows_every_coefficient_and_the_chosen_alpha():
    pipe = fitted(LassoARCV(20), 25)
    ax, lasso = plot_path(pipe), pipe[-1]
    assert_allclose(line(ax, "y_lag1").get_data(), [lasso.alphas_, lasso.coef_path_[0]])
    assert line(ax, "chosen alpha").get_xdata()[0] == lasso.alpha_
    assert len(ax.lines) - 1 + len(ax.collections[0].get_paths()) == 25
    assert ax.get_xscale() == "log"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot_coefficients([1, 2], lags=[1]), "lags must"),
        (lambda: plot_coefficients([1, 2], output=1), "output must"),
        (lambda: plot_coefficients([np.nan]), "contains NaN"),
        (lambda: plot_correlogram(Y, level=95), "level must"),
        (lambda: plot_correlogram([1]), "at least 2"),
        (lambda: plot_forecast([], [1]), "history is empty"),
        (lambda: plot_forecast(Y, [np.nan]), "forecast is all NaN"),
        (lambda: plot_forecast(Y, [1], [0, 1, 2]), "interval must be a pair"),
        (lambda: plot_forecast(Y, [1], actual=[1, 2]), "actual must have"),
        (lambda: plot_forecast(np.c_[Y, Y], [1]), "Name the one to draw"),
        (lambda: plot_forecast(pd.Series(Y, MONTHS[::-1]), [1]), "oldest first"),
        (lambda: plot_path(fitted(RidgeAR(), 2)), "coef_path_"),
    ],
)
def test_bad_input_is_named_before_a_figure_opens(call, message):
    with pytest.raises(ValueError, match=message):
        call()
    assert not plt.get_fignums()


def test_an_unfitted_model_is_refused():
    with pytest.raises(NotFittedError):
        plot_coefficients(RidgeAR())


@pytest.mark.parametrize("regressor", [RidgeAR(), RidgeARCV(5), LassoARCV(5)], ids=repr)
def test_each_step_of_a_direct_forecaster_stands_at_its_lags(regressor):
    pipe = make_pipeline(LagFeaturizer([1, 2, 11]), regressor)
    model = Forecaster(pipe, strategy="direct", horizon=3).fit(Y)
    held = [one[-1] if hasattr(one, "steps") else one for one in model.estimators_[0]]
    expected = np.vstack([one.coef_ for one in held])[2]
    drawn = line(plot_coefficients(model, output=2), "y").get_xydata()
    assert_array_equal(drawn, np.c_[[1, 2, 11], expected][expected != 0])


def test_a_product_of_lags_is_not_drawn_as_a_lag():
    lags = LagFeaturizer([1, 3], warmup="mean")
    pipe = make_pipeline(lags, PolynomialFeatures(2), RidgeAR()).fit(Y, Y)
    ax = plot_coefficients(pipe)
    assert ax.get_legend() is None
    assert_array_equal(line(ax, "y").get_xydata(), np.c_[[1, 3], pipe[-1].coef_[1:3]])


@pytest.mark.parametrize("holes", ["scattered", "one gap", "warm-up"])
def test_the_band_keeps_its_level_on_a_series_with_holes(holes):
    rng, steps = np.random.default_rng(0), np.arange(60_000)
    missing = {
        "scattered": rng.random(len(steps)) < 0.5,
        "one gap": abs(steps - 30_000) < 15_000,
        "warm-up": steps < 30_000,
    }
    noise = np.where(missing[holes], np.nan, rng.normal(size=len(steps)))
    ax = plot_correlogram(noise, 2000)
    band = ax.collections[-1].get_paths()[0].vertices[:, 1].max()
    assert 0.035 < np.mean(np.abs(ax.lines[0].get_ydata()) > band) < 0.065


def test_a_window_is_drawn_over_the_lags_that_it_covers():
    featurizer = LagFeaturizer(2, windows={"mean": [30], "max": [5]})
    model = Forecaster(make_pipeline(featurizer, RidgeAR())).fit(Y)
    coef, ax = model.estimators_[0][0].coef_, plot_coefficients(model)
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert_allclose(lines["y"], [[1, coef[0]], [2, coef[1]]])
    assert_allclose(lines["y_mean30"], [[1, coef[2]], [30, coef[2]]])
    assert_allclose(lines["y_max5"], [[1, coef[3]], [5, coef[3]]])
    assert len(ax.get_legend().texts) == 3


def test_paths_are_drawn_for_the_chosen_series_and_target():
    table = panel().assign(z=lambda rows: -rows.y)
    model = SeasonalNaive(series_id="id").fit(table)
    paths = model.forecast_paths(4, n_paths=120, random_state=0)
    options = {"series": "east", "target": "z", "series_id": "id"}
    ax = plot_forecast(table, model.forecast(4), paths=paths, **options)
    drawn = np.array([line.get_ydata() for line in ax.lines[2:]])
    assert_array_equal(
        drawn.T, paths[paths.id == "east"].filter(like="z_").iloc[:, :100]
    )
    assert [text.get_text() for text in ax.get_legend().texts][-1] == "paths"

    model = SeasonalNaive().fit([1.0, 3, 2])
    paths = model.forecast_paths(4, n_paths=3, random_state=0)
    ax = plot_forecast([1.0, 3, 2], model.forecast(4), paths=paths)
    assert_array_equal([line.get_ydata() for line in ax.lines[2:]], paths.T)
