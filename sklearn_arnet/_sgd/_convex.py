"""Ridge and elastic net on the core."""

import numpy as np

from .._design._problem import Problem
from .._utils._duality import elastic_net_dual
from .._utils._types import Floats
from ._core import Core, Preconditioner
from ._descent import Descent
from ._losses import Loss
from ._settings import Result, SolverSettings

# Over-relaxation, in the usual range of 1.5 to 1.8, speeds ADMM up.
_RELAXATION = 1.7
# A check of the duality gap costs a pass over the rows.
_STEPS_PER_CHECK = 5
# Of every ten checks, those that may change the stiffness. The rest let ADMM settle.
_ADAPTING_CHECKS = (1, 2, 4)
# ADMM tolerates inexact ridge steps, so each cuts its excess loss only by this factor.
_STEP_GAIN = 100
# A new stiffness needs a new whitening, so it waits until it is off by this factor.
_IMBALANCE = 3


def fit_ridge(
    problem: Problem, ridge: Floats | float, settings: SolverSettings
) -> list[Result]:
    """Minimise each target's mean squared residual plus `ridge @ coef**2`."""
    core = Core(problem, settings)
    whiten = Preconditioner(core.whitener, ridge)
    results = []
    for target in problem.targets.T:
        descent = Descent(core, target)
        converged = descent.minimise(Loss(), whiten)
        results.append(Result(descent.coef[:-1], 0.0, descent.curve, converged))
    return results


def fit_elastic_net(
    problem: Problem, l1: Floats, ridge: Floats, settings: SolverSettings
) -> list[Result]:
    """Minimise half of `fit_ridge`'s objective plus `sum(l1[target] * abs(coef))`."""
    core = Core(problem, settings)
    return [
        _admm(Descent(core, target), np.append(weights, 0.0), np.append(ridge, 0.0))
        for target, weights in zip(problem.targets.T, l1, strict=True)
    ]


def _admm(descent: Descent, l1: Floats, ridge: Floats) -> Result:
    """Alternate a ridge step on the core with a soft threshold, until the gap closes.

    A proximal gradient step cannot be whitened, but ADMM's ridge step can: it keeps
    the Toeplitz structure.
    """
    core, penalised = descent.core, np.append(np.ones(len(l1) - 1), 0.0)
    sparse, price = np.zeros_like(l1), np.zeros_like(l1)
    stiffness = float(np.clip(10 * np.median(l1[:-1]), 1e-12, 1.0))
    whiten = Preconditioner(core.whitener, stiffness)
    loss = descent.at.loss
    while True:
        objective = loss + l1 @ np.abs(sparse) + ridge @ sparse**2 / 2
        descent.record(objective)
        at = descent.at
        gap = objective - elastic_net_dual(
            descent.coef[:-1], at.gradient[:-1], at.loss, l1[:-1], ridge[:-1]
        )
        converged = gap <= core.settings.tol * objective + 1e-15
        if converged or descent.exhausted:
            return Result(sparse[:-1], 0.0, descent.curve, converged, max(gap, 0.0))
        start, start_price = sparse, price
        for _ in range(_STEPS_PER_CHECK):
            descent.approach(whiten, sparse - price / stiffness, gain=_STEP_GAIN)
            relaxed = _RELAXATION * descent.coef + (1 - _RELAXATION) * sparse
            pushed = (stiffness * relaxed + price) * penalised
            sparse = (pushed - pushed.clip(-l1, l1)) / (stiffness + ridge)
            price = pushed - stiffness * sparse
        loss = descent.evaluate(sparse).loss
        # The best stiffness moves the price and the coefficients equally far.
        moved, price_moved = map(np.linalg.norm, (sparse - start, price - start_price))
        if price_moved > 0 and len(descent.curve) % 10 in _ADAPTING_CHECKS:
            ratio = price_moved / (stiffness * moved) if moved > 0 else np.inf
            if not 1 / _IMBALANCE < ratio < _IMBALANCE:
                stiffness *= float(np.sqrt(np.clip(ratio, 0.01, 100)))
                whiten = Preconditioner(core.whitener, stiffness)
