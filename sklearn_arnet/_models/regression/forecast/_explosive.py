"""Noticing a model whose forecasts grow without bound."""

import numpy as np

from ...._forecasting._filter import impulse_response
from ...._utils._fitting import warn_caller
from ...._utils._types import Floats, Mask

# A model is explosive if the effect of a shock grows this much while the time since
# it doubles, from at least this many steps. Up to three unit roots grow less.
_EXPLOSIVE_GROWTH = 5
_EXPLOSIVE_STEPS = 100


def has_explosive_roots(kernel: Floats, outputs: list[int], horizon: int) -> Mask:
    """For each model of a kernel, as `run_filter` takes it, whether it is explosive."""
    half = max(horizon, _EXPLOSIVE_STEPS)
    shocks = np.tile(np.eye(len(outputs)), (len(kernel), 1, 1))
    response = impulse_response(kernel, outputs, shocks, 2 * half)
    # Each output's response to its own shock, which has no units.
    own = np.abs(response.diagonal(axis1=1, axis2=3))
    early, late = own[:, :half].max(axis=(1, 2)), own[:, half:].max(axis=(1, 2))
    return ~(np.isfinite(late) & (late / _EXPLOSIVE_GROWTH <= early))


def warn_explosive(name: str, overflows: Mask) -> None:
    steps = overflows.any(axis=(0, 2))
    fate = ""
    if steps.any():
        fate = f" and overflow to infinity at step {steps.argmax() + 1:,}"
    warn_caller(
        f"The model{name} is explosive: its forecasts grow exponentially{fate}. Take "
        "differences or logarithms, use a penalty or fewer lags, or use "
        "strategy='direct'.",
        UserWarning,
    )
