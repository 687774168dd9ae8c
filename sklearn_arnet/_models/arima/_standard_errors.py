"""Standard errors of a fit, from the curvature of its objective."""

import numpy as np
from scipy.linalg import lapack

from ..._utils._types import Floats
from ._barrier import is_on_edge
from ._minimize import Minimum
from ._objective import ArimaObjective, Evaluation

# The Gauss-Newton matrix counts filled holes as data, which matters above this share.
_FEW_HOLES = 0.01
# The curvature then costs a gradient for each parameter, so it is kept to this many.
_MAX_DIFFERENCED = 24


def standard_errors(
    objective: ArimaObjective, minimum: Minimum, derivatives: Floats
) -> tuple[Floats, str]:
    """The standard errors of the lags' coefficients, then of some functions of all.

    `derivatives` has a row for each function. Where standard errors would not be
    valid, they are NaN and the text says why.
    """
    n_coef, point = objective.orders.n_coef, minimum.point
    unknown = np.full(n_coef + len(derivatives), np.nan)
    has_holes = len(objective.holes) > _FEW_HOLES * objective.n_used
    if objective.ridge.any():
        return unknown, "the ridge penalty biases the coefficients"
    if not minimum.converged:
        return unknown, "the fit did not converge"
    if is_on_edge(objective.orders, point.parameters):
        return unknown, "the moving average is on the edge of invertibility"
    if has_holes and objective.n_parameters > _MAX_DIFFERENCED:
        return unknown, (
            f"over {_FEW_HOLES:.0%} of the values are missing, which is allowed for "
            f"only with up to {_MAX_DIFFERENCED} coefficients"
        )
    if not objective.n_parameters:
        return unknown, ""

    curvature = objective.curvature(point)
    if has_holes and curvature.diagonal().all():
        curvature = _differenced(objective, point, 1e-3 / np.sqrt(curvature.diagonal()))
    root, failed = lapack.dpotrf(curvature / 2)
    if failed or (root.diagonal() ** 2 < 1e-13 * curvature.diagonal()).any():
        return unknown, "the data do not determine the coefficients"
    inverse = lapack.dtrtri(root)[0]
    roots = np.vstack([inverse[:n_coef], derivatives @ inverse])
    return np.hypot.reduce(roots, axis=1, initial=0.0), ""


def _differenced(objective: ArimaObjective, point: Evaluation, steps: Floats) -> Floats:
    """The curvature by finite differences of the gradient."""
    moved = (objective.at(x, near=point) for x in point.parameters + np.diag(steps))
    changes = np.array([*map(objective.gradient, moved)]) - objective.gradient(point)
    curvature = changes / steps[:, None]
    return (curvature + curvature.T) / 2
