"""The bound behind the duality gap of both elastic net solvers."""

import numpy as np

from ._types import Floats


def elastic_net_dual(
    coef: Floats, gradient: Floats, loss: float, l1: Floats, ridge: Floats
) -> float:
    """A lower bound on `loss + l1 @ abs(coef) + ridge @ coef**2 / 2` over all coef.

    `loss` is half a mean squared residual and `gradient` its gradient, both at `coef`.
    The bound is the dual objective at those residuals, shrunk until they are feasible.
    """
    slopes = np.abs(gradient + ridge * coef)
    violated = slopes > l1
    shrink = np.min(l1[violated] / slopes[violated], initial=1.0)
    smooth = loss + ridge @ coef**2 / 2
    return float(shrink * (2 * loss - gradient @ coef) - shrink**2 * smooth)
