"""One step of the recursion behind every ETS form, for NumPy and JAX alike."""

from collections.abc import Callable
from typing import Any

from ._state import Form


def step(
    form: Form, rates: Any, components: Any, error_of: Callable[[Any], Any]
) -> tuple[Any, Any]:
    """The next level, trend and seasonal value, and this step's forecast.

    It takes numbers, or arrays of NumPy or JAX. `error_of` gives the error that
    follows a forecast: zero skips a missing value, and noise simulates.
    """
    (alpha, beta, gamma, phi), (level, trend, seasonal) = rates, components
    grows = form.trend == "mul"
    damped = trend**phi if grows else phi * trend
    mean = base = level * damped if grows else level + damped
    if form.seasonal:
        mean = base * seasonal if form.seasonal == "mul" else base + seasonal
    error = error_of(mean)
    shift = alpha * error
    if form.seasonal == "mul":
        shift, seasonal = shift / seasonal, seasonal + gamma * error / base
    elif form.seasonal:
        seasonal = seasonal + gamma * error
    trend = damped + beta * (shift / level if grows else shift)
    return (base + shift, trend, seasonal), mean
