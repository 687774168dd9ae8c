"""Intervals cover as often as they say."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.neighbors import KNeighborsRegressor

from tests.models.regression.helpers import ar_series, make


def simulated(n_series, n):
    """A long table to fit on, and the next 24 values of each series."""
    values = ar_series((n_series, n + 24))
    table = pd.DataFrame(
        {"id": np.arange(n_series).repeat(n), "y": values[:, :n].ravel()}
    )
    return table, values[:, n:]


def covered(forecaster, truth, **options):
    lower, upper = forecaster.forecast_interval(24, **options)
    return (
        ((lower.y <= truth.ravel()) & (truth.ravel() <= upper.y))
        .to_numpy()
        .reshape(-1, 24)
    )


def test_both_kinds_cover_95_percent_of_simulated_series_at_steps_1_and_24():
    table, truth = simulated(1000, 600)
    forecaster = make(series_id="id", pooled=False, calibration=300, horizon=24)
    forecaster.fit(table)
    for method in ("analytic", "conformal"):
        coverage = covered(forecaster, truth, method=method).mean(axis=0)
        assert_allclose(coverage[[0, 23]], 0.95, atol=0.02)


def test_pooled_conformal_intervals_cover_series_of_every_size():
    table, truth = simulated(900, 100)
    size = 100.0 ** (np.arange(900) % 3)
    table.y *= size.repeat(100)
    forecaster = make(series_id="id", scale=True, calibration=30, horizon=24).fit(table)
    inside = covered(forecaster, truth * size[:, None], level=0.8)
    assert_allclose(inside.reshape(300, 3, 24).mean(axis=(0, 2)), 0.8, atol=0.03)


@pytest.mark.parametrize("calibration", [80, 0.4])
@pytest.mark.parametrize("options", [{}, {"strategy": "direct", "differences": (1,)}])
def test_conformal_widths_are_order_statistics_of_rolling_errors(calibration, options):
    y = ar_series(200)
    options = {**options, "horizon": 3}
    rolling = make(3, KNeighborsRegressor(), **options).fit(y[:120])
    errors = np.full((80, 3), np.nan)
    for origin in range(120, 200):
        truth = y[origin : origin + 3]
        errors[origin - 120, : len(truth)] = abs(truth - rolling.forecast(len(truth)))
        rolling.update(y[origin : origin + 1])
    ranks = np.ceil(0.9 * (np.array([80, 79, 78]) + 1)).astype(int)
    width = np.sort(errors, axis=0)[ranks - 1, np.arange(3)]

    forecaster = make(3, KNeighborsRegressor(), calibration=calibration, **options).fit(
        y
    )
    centre = make(3, KNeighborsRegressor(), **options).fit(y).forecast(3)
    assert_allclose(
        forecaster.forecast_interval(3, level=0.9), [centre - width, centre + width]
    )


def test_a_higher_level_is_never_narrower():
    forecaster = make(calibration=1200, horizon=2).fit(ar_series(1500))
    levels = [0.01, 0.5, 0.6827, 0.7, 0.95, 0.951, 0.999]
    uppers = [forecaster.forecast_interval(2, level=level)[1] for level in levels]
    assert (np.diff(uppers, axis=0) > 0).all()


def test_conformal_intervals_say_when_calibration_falls_short():
    y = ar_series(100)
    forecaster = make(calibration=12, horizon=5).fit(y)
    with pytest.warns(UserWarning, match="Only 8 calibration errors"):
        forecaster.forecast_interval(5)
    with pytest.raises(ValueError, match="calibrated up to horizon=5"):
        forecaster.forecast_interval(6)
    with pytest.raises(ValueError, match="calibration"):
        make().fit(y).forecast_interval(5, method="conformal")
    for calibration in (3, 98, 100, 0.001):
        with pytest.raises(ValueError, match="calibration"):
            make(calibration=calibration, horizon=5).fit(y)
