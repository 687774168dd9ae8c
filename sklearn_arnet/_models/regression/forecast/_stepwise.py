"""The paths of a model that is not linear: a call for each step, for all origins.

`windows` has shape (n_origins, n_buffers, reach + horizon), and `covariates` has shape
(n_origins, horizon, n_covariates). Paths have shape (n_origins, horizon, n_outputs).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...._utils._arrays import magnitude
from ...._utils._types import Floats, Ints, Mask
from .._regressors import predict_all
from .._specification import Specification

# Without coefficients to judge by, a path this many times its past is explosive.
_EXPLOSIVE_SIZE = 1e6

# Gives the outputs of one step, from the features at the origins with these numbers.
Predict = Callable[[Floats, Ints], Floats]


def direct_paths(
    estimators: list[Any], windows: Floats, covariates: Floats, spec: Specification
) -> Floats:
    n_origins, horizon, _ = covariates.shape
    lagged = spec.features.at_step(windows, 0)
    if spec.strategy == "multioutput":
        paths = predict_all(estimators, lagged, spec)
        return paths.reshape(n_origins, spec.n_steps, -1)[:, :horizon]
    n_each = len(estimators) // spec.n_steps
    steps = []
    for step in range(horizon):
        own = estimators[step * n_each : (step + 1) * n_each]
        steps.append(predict_all(own, np.hstack([lagged, covariates[:, step]]), spec))
    return np.stack(steps, axis=1)


def recursive_paths(
    predict: Predict,
    windows: Floats,
    covariates: Floats,
    means: Floats,
    spec: Specification,
) -> tuple[Floats, Mask]:
    """Feed forecasts back into `windows`. Also returns which paths are explosive.

    `means` has the features' training means in one row, or in a row for each origin.
    """
    n_origins, horizon, _ = covariates.shape
    paths = np.full((n_origins, horizon, len(spec.outputs)), np.inf)
    past_size = magnitude(windows[:, spec.outputs], axis=2)
    mean_size = magnitude(means[:, : spec.features.n_lagged], axis=1)[:, None]
    limit = _EXPLOSIVE_SIZE * np.maximum(past_size, mean_size)
    is_explosive = np.zeros(n_origins, dtype=bool)
    finite = np.arange(n_origins)
    for step in range(horizon):
        lagged = spec.features.at_step(windows, step, finite)
        features = np.hstack([lagged, covariates[finite, step]])
        try:
            values = predict(features, finite)
        except ValueError:
            if not is_explosive.any():
                raise
            break  # The path has grown past what the estimator can hold.
        paths[finite, step] = values
        windows[finite[:, None], spec.outputs, spec.features.reach + step] = values
        if step == 0:  # A target that is not lagged may have no past to go by.
            limit = np.maximum(limit, _EXPLOSIVE_SIZE * np.abs(values))
        is_explosive[finite] |= (np.abs(values) > limit[finite]).any(axis=1)
        finite = finite[np.isfinite(values).all(axis=1)]
        if not len(finite):
            break
    return paths, is_explosive
