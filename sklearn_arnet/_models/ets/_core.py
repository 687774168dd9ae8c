"""Running the ETS recursion over a series, with NumPy or compiled.

In NumPy a step takes about as long for many sets of parameters as for one, so it suits
short series. Long series go to the same recursion compiled by JAX.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._utils._types import Floats
from ._state import LEVEL, Form, SmoothingState
from ._step import step

# Past these lengths, a search or a single run is worth JAX's import and compilation.
_LONGEST_NUMPY_SEARCH = 256
_LONGEST_NUMPY_RUN = 20_000


def _recurse(
    form: Form, point: Floats, means: Floats, error_of: Callable[[int, Any], Any]
) -> list[Any]:
    """The last level, trend and season. Each step's forecast goes into `means`.

    Further axes of `point` and `means` run side by side.
    """
    rates, (level, trend, *season) = tuple(point[:LEVEL]), point[LEVEL:]
    with np.errstate(all="ignore"):
        for t in range(len(means)):
            at = t % form.period
            (level, trend, season[at]), means[t] = step(
                form, rates, (level, trend, season[at]), partial(error_of, t)
            )
    return [level, trend, *season]


def advance(state: SmoothingState, y: Floats) -> tuple[SmoothingState, Floats]:
    """The state after the values `y`, and its one-step forecast of each."""
    form, point = state.form, state.as_point()
    if len(y) > _LONGEST_NUMPY_RUN:
        from ._compiled import run

        ends, forecasts = run(form, point[None], y)
        end, means = ends[0], forecasts[0].copy()
    else:
        means, seen = np.empty(len(y)), ~np.isnan(y)
        end = _recurse(
            form, point, means, lambda t, mean: y[t] - mean if seen[t] else 0.0
        )
    level, trend, *season = map(float, end)
    return SmoothingState(
        form, state.rates, level, trend, np.roll(season, -len(y))
    ), means


def simulate(state: SmoothingState, shocks: Floats) -> Floats:
    """The paths that follow the state, one for each row of errors."""
    is_relative = state.form.error == "mul"
    by_step, means = np.ascontiguousarray(shocks.T), np.empty(shocks.T.shape)
    _recurse(
        state.form,
        state.as_point(),
        means,
        lambda t, mean: by_step[t] * mean if is_relative else by_step[t],
    )
    return (means * (1 + by_step) if is_relative else means + by_step).T


def one_step_forecasts(form: Form, points: Floats, y: Floats) -> Floats:
    """Forecasts of shape (series, points, steps), from points for each row of `y`.

    A point holds the rates and the initial state. The points may be of different forms,
    if they have the same kind of season and agree on whether the trend multiplies.
    """
    if y.shape[1] > _LONGEST_NUMPY_SEARCH:
        from ._compiled import run

        return np.array([run(form, *own)[1] for own in zip(points, y, strict=True)])
    seen = ~np.isnan(y.T)
    values, weights = np.where(seen, y.T, 0.0).copy(), seen.astype(float, order="C")
    means = np.zeros((y.shape[1], points.shape[1], len(points)))
    n_steps = np.flatnonzero(seen.any(axis=1))[-1] + 1
    is_whole = list(map(bool, weights.min(axis=1)))

    def error_of(t: int, mean: Floats) -> Floats:
        return values[t] - mean if is_whole[t] else (values[t] - mean) * weights[t]

    _recurse(form, points.T.copy(), means[:n_steps], error_of)
    # The caller needs time contiguous. Moving only that axis is the quickest copy.
    return np.moveaxis(means, 0, -1).copy().swapaxes(0, 1)
