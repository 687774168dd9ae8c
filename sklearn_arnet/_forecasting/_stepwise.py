"""The paths of a model that is not linear: a call for each step, for all origins.

`cells` has shape (n_origins, n_buffers, longest_lag + horizon) and `known` has shape
(n_origins, horizon, n_passthrough). Paths have shape (n_origins, horizon, n_outputs).
"""

from typing import Any

import numpy as np

from .._utils._arrays import magnitude
from .._utils._types import Floats, Mask
from ._plan import Plan
from ._regressors import predict_all

# Without coefficients to judge by, a path this many times its past is explosive.
_EXPLOSIVE_SIZE = 1e6


def direct_paths(
    estimators: list[Any], cells: Floats, known: Floats, plan: Plan
) -> Floats:
    n_origins, horizon, _ = known.shape
    lagged = cells[:, plan.source, plan.longest_lag - plan.lag]
    if plan.strategy == "multioutput":
        paths = predict_all(estimators, lagged, plan)
        return paths.reshape(n_origins, plan.n_steps, -1)[:, :horizon]
    n_each = len(estimators) // plan.n_steps
    steps = []
    for step in range(horizon):
        own = estimators[step * n_each : (step + 1) * n_each]
        steps.append(predict_all(own, np.hstack([lagged, known[:, step]]), plan))
    return np.stack(steps, axis=1)


def recursive_paths(
    estimators: list[Any], cells: Floats, known: Floats, means: Floats, plan: Plan
) -> tuple[Floats, Mask]:
    """Feed forecasts back into `cells`. Also returns which paths are explosive."""
    n_origins, horizon, _ = known.shape
    paths = np.full((n_origins, horizon, len(plan.outputs)), np.inf)
    past_size = magnitude(cells[:, plan.outputs], axis=2)
    limit = _EXPLOSIVE_SIZE * np.maximum(past_size, magnitude(means[: len(plan.lag)]))
    is_explosive = np.zeros(n_origins, dtype=bool)
    finite = np.arange(n_origins)
    for step in range(horizon):
        cell = plan.longest_lag + step
        lagged = cells[finite[:, None], plan.source, cell - plan.lag]
        features = np.hstack([lagged, known[finite, step]])
        try:
            values = predict_all(estimators, features, plan)
        except ValueError:
            if not is_explosive.any():
                raise
            break  # The path has grown past what the estimator can hold.
        paths[finite, step] = values
        cells[finite[:, None], plan.outputs, cell] = values
        if step == 0:  # A target that is not lagged may have no past to go by.
            limit = np.maximum(limit, _EXPLOSIVE_SIZE * np.abs(values))
        is_explosive[finite] |= (np.abs(values) > limit[finite]).any(axis=1)
        finite = finite[np.isfinite(values).all(axis=1)]
        if not len(finite):
            break
    return paths, is_explosive
