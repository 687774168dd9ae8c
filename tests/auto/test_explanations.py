"""The parts of an automatic forecast, and the summary of its model."""

from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_arnet import ARIMA, ARNetForecaster, AutoForecaster, summary
from sklearn_arnet.plotting import plot_components
from tests.auto.helpers import WEEK, dated, noise, weekly

N, HORIZON = 420, 14


@pytest.fixture(scope="module")
def shops():
    """A rising level, a week, and an offer that adds 50. Shop b is twice shop a."""
    steps = np.arange(N + HORIZON)
    offer = np.random.default_rng(0).random(len(steps)) < 0.2
    sales = 0.3 * steps + weekly(len(steps)) + 50 * offer
    sales[100] = -9999
    one = pd.DataFrame({"sales": dated(sales), "offer": 1.0 * offer})
    parts = {"a": one, "b": one.assign(sales=2 * one.sales.abs().clip(upper=500))}
    parts["b"].iloc[100, 0] = np.nan
    table = pd.concat(parts, names=["shop", "day"]).reset_index()
    is_seen = table.day < table.day[N]
    model = AutoForecaster(HORIZON, passthrough=["offer"], series_id="shop")
    return model.fit(table[is_seen]), table[~is_seen].drop(columns="sales")


def test_the_parts_are_the_true_ones_and_sum_to_the_forecast(shops):
    model, future = shops
    parts = model.components(HORIZON, future)
    assert list(parts) == ["shop", "day", "level", "period_7", "offer", "recent"]
    assert_allclose(
        parts.iloc[:, 2:].sum(axis=1), model.forecast(HORIZON, future).sales
    )
    own = model.components(HORIZON, future[future.shop == "b"], series=["b"])
    assert_allclose(own.iloc[:, 2:], parts.iloc[HORIZON:, 2:])
    level = WEEK.mean() + 0.3 * np.arange(N, N + HORIZON)
    truth = level, np.resize(WEEK - WEEK.mean(), HORIZON), 50 * future.offer[:HORIZON]
    assert_allclose(own.iloc[:, 2:].T / 2, [*truth, 0 * level], atol=2)

    ax = plot_components(parts, series="b")
    assert [panel.get_ylabel() for panel in ax.figure.axes] == list(parts)[2:]
    plt.close(ax.figure)


def test_a_surprise_at_the_end_is_recent_and_fades():
    y = np.zeros(1000)
    for t, shock in enumerate(noise(999)):
        y[t + 1] = 0.7 * y[t] + shock
    y[-1] = 3.0
    level, recent = AutoForecaster(20).fit(100 + y).components(5).T
    assert_allclose(level, 100, atol=0.5)
    assert_allclose(recent, 3 * 0.7 ** np.arange(1, 6), atol=0.6)


def test_the_effects_of_a_users_candidate_cannot_be_told(shops):
    table = pd.DataFrame({"y": dated(weekly(70)), "x": noise(70, 1)})
    model = AutoForecaster(2, candidates=[("own", ARIMA())], passthrough=["x"])
    with pytest.raises(ValueError, match="candidates_"):
        model.fit(table[:68]).components(2, table[68:][["x"]])


def test_the_summary_has_periods_weights_and_what_was_cleaned(shops):
    model, _ = shops
    report = summary(model)
    board = pd.DataFrame(model.leaderboard_).set_index("name")
    pd.testing.assert_frame_equal(report.to_frame(), board)
    text, best = " ".join(str(report).split()), board.weight.idxmax()
    assert f"weight {best} {board.error[best]:.3f} {board.weight[best]:.3f}" in text
    assert "AutoForecaster of 2 series, 14 steps ahead" in text
    assert "Periods: 7." in text
    assert "overruled: code (1)." in text
    page = ElementTree.fromstring(f"<div>{report._repr_html_()}</div>")
    assert next(page.iter("tbody"))[0][0].text == best


def test_the_summary_of_the_network():
    y = weekly(210)
    y[50] = -9999
    model = ARNetForecaster(7, hidden_layer_sizes=(8,), max_iter=1).fit(y)
    report = summary(model)
    assert_allclose(report.to_frame().T, model.coef_[[0, -1]])
    assert model.level_names_[np.abs(model.coef_).mean(axis=0).argmax()] in str(report)
    assert "code (1)" in str(report)
    assert model.overruled_[["start", "reason"]].tolist() == [(50, "code")]
