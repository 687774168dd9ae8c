"""A size that cannot be served is refused with its cause, before it is allocated."""

import tracemalloc

import numpy as np
import pytest

from sklearn_arnet import ARIMA, ARNetForecaster, AutoForecaster, Covariates, Theta

from .cases import weekly_pattern

Y = weekly_pattern(240)
MANY = np.linspace(0.01, 0.99, 10_000)
REFUSED = {
    "horizon=1,000,000 is over 100 times the 240": lambda: AutoForecaster(10**6).fit(Y),
    "horizon=10,000,000 is over": lambda: ARNetForecaster(10**7).fit(Y),
    "horizon=1,000,000,000,000,000,000,000 is": lambda: AutoForecaster(10**21).fit(Y),
    "more than 100 entries": lambda: AutoForecaster(3, periods=range(2, 10**9)).fit(Y),
    "as they span 50": lambda: Theta(horizon=10**8, calibration=50).fit(Y),
    "10,000 quantiles of 100,000": lambda: (
        Theta().fit(Y).forecast_quantiles(10**5, quantiles=MANY)
    ),
    "horizon of 10,000,000": lambda: (
        AutoForecaster(3, candidates=["ridge"]).fit(Y).forecast(10**7)
    ),
    "10,000,000 harmonics": lambda: ARIMA(
        passthrough=Covariates(seasons={10**8: 10**7})
    ).fit(Y),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_the_refusal_names_the_cause_and_takes_little_memory(cause, monkeypatch):
    monkeypatch.setenv("SKLEARN_ARNET_MEMORY_LIMIT", "8GB")
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=cause):
            REFUSED[cause]()
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
