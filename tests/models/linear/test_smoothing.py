"""Exponential smoothing as an autoregression, against statsmodels."""

from numpy.testing import assert_allclose
from statsmodels.tsa.holtwinters import Holt

from sklearn_arnet._models.linear._smoothing import fit_smoothing
from tests.auto.helpers import noise
from tests.forecasting.history.helpers import forecast_after

Y = noise(400).cumsum()


def test_smoothing_equals_holts_method():
    model = fit_smoothing(Y, grid=((0.4, 0.3, 0.85),))
    holt = Holt(Y, damped_trend=True, initialization_method="heuristic").fit(
        0.4, 0.3, damping_trend=0.85, optimized=False
    )
    assert_allclose(forecast_after(model, Y, 6), holt.forecast(6), rtol=1e-6)
