"""Plots of panels, of several bands, and of lags as durations."""

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_arnet import ARIMA, Covariates, backtest
from sklearn_arnet.plotting import (
    plot_backtest,
    plot_coefficients,
    plot_components,
    plot_correlogram,
    plot_forecast,
    plot_residuals,
)
from tests.models.regression.helpers import ar_series, make
from tests.plotting.test_plotting import line, no_windows  # noqa: F401
from tests.tables.helpers import KEYS, sales

IDS = ["store", "item"]
TABLE = sales().drop(columns="price")
PAST, TRUTH = TABLE[TABLE.day < "2024-02-07"], TABLE[TABLE.day >= "2024-02-07"]


def own(table):
    return table[(table.store == "b") & (table["item"] == 1)]


def bands(ax):
    """The distinct heights of each band, by its label."""
    paths = {band.get_label(): band.get_paths()[0] for band in ax.collections}
    return {label: np.unique(path.vertices[:, 1]) for label, path in paths.items()}


@pytest.mark.parametrize(
    "convert",
    [
        pd.DataFrame,
        pl.from_pandas,
        lambda X: pa.table(pl.from_pandas(X)),
        lambda X: X.set_index(KEYS).y,
        lambda X: X.set_index("day").sample(frac=1, random_state=0),
    ],
    ids=["pandas", "polars", "Arrow", "MultiIndex", "shuffled"],
)
def test_one_series_of_a_panel_is_drawn(convert):
    model = make(series_id=IDS).fit(convert(PAST))
    ax = plot_forecast(
        convert(PAST),
        model.forecast(3),
        model.forecast_interval(3),
        actual=convert(TRUTH),
        series=("b", 1),
    )
    model.fit(PAST)
    tables = {"history": PAST, "forecast": model.forecast(3), "actual": TRUTH}
    for label, table in tables.items():
        expected = np.c_[mdates.date2num(own(table).day), own(table).y]
        assert_allclose(line(ax, label).get_xydata(), expected)
    ends = [own(end).y for end in model.forecast_interval(3)]
    assert_allclose(bands(ax)["interval"], np.unique(ends))
    assert ax.get_title() == "b, 1"


def test_the_series_is_named_unless_the_forecast_has_only_one():
    forecast = make(series_id=IDS).fit(PAST).forecast(3)
    with pytest.raises(ValueError, match=r"holds 4 series.*series=\('a', 1\)"):
        plot_forecast(PAST, forecast)
    with pytest.raises(ValueError, match=r"such as \('a', 1\); got 'c'"):
        plot_forecast(PAST, forecast, series="c")
    with pytest.raises(ValueError, match="needs a table with ids"):
        plot_forecast([1, 2], [3], series="c")
    ax = plot_forecast(PAST, own(forecast), series_id=IDS)
    assert_array_equal(line(ax, "history").get_ydata(), own(PAST).y)


def test_unnamed_levels_and_integer_times_are_drawn():
    index = pd.MultiIndex.from_product([["a", "b"], range(1990, 2020)])
    y = pd.Series(ar_series(60), index)
    ax = plot_forecast(y, make().fit(y).forecast(2), series="b")
    assert_array_equal(line(ax, "history").get_xydata(), np.c_[1990:2020, y["b"]])
    assert_array_equal(line(ax, "forecast").get_xdata(), [2020, 2021])
    assert_array_equal(plot_residuals(y).lines[0].get_xdata(), np.arange(60))


@pytest.mark.parametrize("spell", [lambda text: text.astype(int), lambda text: text])
def test_spelled_dates_are_drawn_as_dates(spell):
    months = pd.date_range("2020-01", periods=38, freq="MS")
    table = pd.DataFrame({"m": spell(months[:36].strftime("%Y%m")), "y": ar_series(36)})
    ax = plot_forecast(table, make(time="m").fit(table).forecast(2), time="m")
    drawn = [line(ax, label).get_xydata()[:, 0] for label in ("history", "forecast")]
    assert_array_equal(np.concatenate(drawn), mdates.date2num(months))


NARROW, WIDE = ([4, 5], [6, 7]), ([2, 3], [8, 9])
QUANTILES = pd.DataFrame(
    [[2, 4, 5, 6, 8], [3, 5, 6, 7, 9]],
    columns=[f"load_q{level}" for level in (0.05, 0.25, 0.5, 0.75, 0.95)],
    index=[2, 3],
    dtype=float,
)


@pytest.mark.parametrize(
    ("forecast", "interval", "labels"),
    [
        ([5, 6], [NARROW, WIDE], ["interval 2", "interval 1"]),
        ([5, 6], {0.5: NARROW, 0.9: WIDE}, ["90%", "50%"]),
        ([5, 6], QUANTILES, ["5% to 95%", "25% to 75%"]),
        ([5, 6], QUANTILES.to_numpy(), ["interval 1", "interval 2"]),
        (pl.from_pandas(QUANTILES), None, ["5% to 95%", "25% to 75%"]),
    ],
)
def test_several_bands_are_drawn_widest_first(forecast, interval, labels):
    ax = plot_forecast([1, 2], forecast, interval)
    assert list(bands(ax)) == labels
    assert_array_equal(list(bands(ax).values()), [np.ravel(WIDE), np.ravel(NARROW)])
    assert_array_equal(ax.lines[1].get_xydata(), [[2, 5], [3, 6]])


def test_the_quantiles_of_one_series_of_a_panel_are_drawn():
    y = PAST.set_index(KEYS).y
    quantiles = make().fit(y).forecast_quantiles(3)
    ax, expected = plot_forecast(y, quantiles, series=("b", 1)), quantiles.loc["b", 1]
    assert_array_equal(line(ax, "median").get_ydata(), expected["y_q0.5"])
    assert_array_equal(bands(ax)["10% to 90%"], np.unique(expected.iloc[:, [0, 2]]))


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_a_backtest_is_drawn_by_step(convert):
    result = backtest(make(series_id=IDS), convert(TABLE), horizon=3, start=30, gap=1)
    errors = result.y_true - result.y_pred
    drawn = plot_backtest(result).lines[0].get_xydata()
    assert_allclose(drawn, np.c_[2:5, np.abs(errors).mean(axis=0)])
    drawn = line(plot_backtest({"AR": result}, metric="rmse"), "AR").get_ydata()
    assert_allclose(drawn, np.sqrt((errors**2).mean(axis=0)))
    with pytest.raises(ValueError, match="needs bands"):
        plot_backtest(result, metric="coverage")


def test_a_covariate_in_other_units_does_not_hide_the_target():
    heat = np.random.default_rng(0).normal(size=300)
    table = pd.DataFrame({"heat": heat / 5000, "y": ar_series(300) + np.roll(heat, 1)})
    pipeline = make(3).pipeline.fit(table, table.y)
    ax, coef = plot_coefficients(pipeline), pipeline[-1].coef_
    assert_array_equal(line(ax, "y").get_ydata(), coef[3:])
    assert_allclose(line(ax, "heat (divided by 10,000)").get_ydata(), coef[:3] / 1e4)
    assert np.ptp(coef[3:]) > 0.2 * np.ptp(ax.get_ylim())


HOURS = pd.date_range("2024-01-01", periods=3000, freq="h")


@pytest.mark.parametrize(
    ("index", "lags", "label"),
    [
        (HOURS, 100, "48\n2 days"),
        (HOURS[(HOURS.hour >= 8) & (HOURS.hour < 18)], 45, "20\n2 days"),
        (pd.bdate_range("2024", periods=300), 22, "10\n2 weeks"),
        (pd.date_range("2000", periods=300, freq="ME"), 50, "24\n2 years"),
        (pd.period_range("1950", periods=300, freq="Q"), 18, "8\n2 years"),
        (pd.date_range("2000", periods=300, freq="W"), 60, "16 weeks"),
        (pd.RangeIndex(300), 50, "20"),
    ],
)
def test_lag_axes_show_durations_where_the_step_is_known(index, lags, label):
    y = pd.Series(ar_series(len(index)), index)
    for ax in plot_coefficients(make(lags).fit(y)), plot_correlogram(y, lags):
        assert label in [text.get_text() for text in ax.get_xticklabels()]


def test_rows_with_absent_stamps_are_not_taken_for_durations():
    y = pd.Series(ar_series(3000), HOURS).drop(HOURS[100:130])
    labels = plot_correlogram(y, 100).get_xticklabels()
    assert "40" in [text.get_text() for text in labels]


@pytest.mark.parametrize("partial", [False, True])
def test_the_correlogram_labels_its_peaks_and_none_in_noise(partial):
    noise = np.random.default_rng(0).normal(size=3168)
    y = pd.Series(noise[168:] + 0.7 * noise[:-168], HOURS)
    texts = plot_correlogram(y, 200, partial=partial).texts
    assert [text.get_text() for text in texts] == ["168\n1 week"]
    assert not plot_correlogram(noise, 200, partial=partial).texts


@pytest.mark.parametrize("plot", [plot_correlogram, plot_residuals])
def test_a_lazy_frame_is_drawn_as_its_rows_are(plot):
    frame = pl.DataFrame({"y": ar_series(100)})
    found, expected = (plot(y).lines[0].get_ydata() for y in (frame.lazy(), frame))
    assert len(found) > 10
    assert_array_equal(found, expected)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_the_integer_id_of_one_series_is_not_drawn_as_values(convert):
    table = convert(own(PAST).drop(columns="store"))
    model = make(2, series_id="item").fit(table)
    forecast = model.forecast(3)
    for drawn, label in (forecast, "forecast"), (model.forecast_quantiles(3), "median"):
        ax = plot_forecast(table, drawn)
        assert_allclose(line(ax, label).get_ydata(), forecast["y"])
        assert_allclose(line(ax, "history").get_ydata(), table["y"])
    panels = plot_components(model.components(3)).figure.axes
    assert [panel.get_ylabel() for panel in panels] == ["intercept", "lags"]


def test_a_target_of_constant_integers_is_not_taken_for_an_id():
    history = pd.DataFrame({"sold": [1, 0, 2], "price": 1.5})
    forecast = pd.DataFrame({"sold": [0, 0], "price": 2.5}, index=[3, 4])
    ax = plot_forecast(history, forecast, target="sold")
    assert_array_equal(line(ax, "history").get_ydata(), [1, 0, 2])
    assert_array_equal(line(ax, "forecast").get_ydata(), [0, 0])


def test_the_covariates_of_an_arima_are_not_drawn_as_lags():
    model = ARIMA(passthrough=Covariates(trend=1)).fit(ar_series(100))
    with pytest.raises(ValueError, match=r"Pass model\.ar_coef_"):
        plot_coefficients(model)


OPEN_HOURS = HOURS[(HOURS.hour >= 9) & (HOURS.hour < 17) & (HOURS.weekday < 5)]


@pytest.mark.parametrize(
    "stamps", [HOURS, OPEN_HOURS, OPEN_HOURS[:24], np.arange(1950, 2020)]
)
def test_the_history_breaks_at_an_outage_but_not_at_a_closure(stamps):
    y = pd.Series(ar_series(len(stamps)), stamps)
    assert_array_equal(plot_forecast(y, [1, 2]).lines[0].get_ydata(), y)
    if len(y) > 24:
        drawn = plot_forecast(y.drop(stamps[[10, 11, 13]]), [1, 2]).lines[0]
        values = y.to_numpy()
        expected = np.r_[values[:10], np.nan, values[12], np.nan, values[14:]]
        assert_array_equal(drawn.get_ydata(), expected)
        assert np.flatnonzero(drawn.get_markevery()).tolist() == [11]
        first_panel = plot_residuals(y.drop(stamps[[10, 11, 13]])).figure.axes[0]
        assert_array_equal(first_panel.lines[0].get_ydata(), expected)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("kept", [[0, 2], [2, 1, -1], [-2, -1, 0, 1, 2, 3]])
def test_actual_values_are_matched_by_their_stamps(convert, kept):
    table = pd.DataFrame({"day": pd.date_range("2024", periods=9), "y": np.arange(9.0)})
    past, ahead, actual = (
        convert(own) for own in (table[:5], table[5:8], table.iloc[np.add(kept, 5)])
    )
    drawn = line(plot_forecast(past, ahead, actual=actual), "actual").get_ydata()
    assert_allclose(drawn, [5 + k if k in kept else np.nan for k in range(3)])


@pytest.mark.parametrize("ids", [["a", "b"], [7, 3]])
def test_the_components_of_one_series_of_a_panel(ids):
    days = np.tile(pd.date_range("2024", periods=3), 2)
    parts = pd.DataFrame({"id": np.repeat(ids, 3), "day": days, "lags": np.arange(6.0)})
    for table in (parts, parts.set_index(["id", "day"]), pl.from_pandas(parts)):
        (panel,) = plot_components(table, series=ids[1]).figure.axes
        assert_allclose(panel.lines[0].get_ydata(), [3, 4, 5])
        assert panel.get_title() == str(ids[1])
        with pytest.raises(ValueError, match=f"holds 2 series.*series={ids[0]!r}"):
            plot_components(table)
