"""AR-Net's fit: the dense linear part, the choice of lags, the refit, the network."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._design._problem import Problem
from .._design._whitening import diagonal
from .._utils._types import Floats, Mask
from ._core import Core, Preconditioner
from ._descent import Descent
from ._layers import Architecture, Layer
from ._losses import Loss
from ._network import fit_network
from ._settings import Result, SolverSettings, Start
from ._sparsity import Quadratic, Sparsity, choose_columns

# Past twice this many columns, only those with the largest t statistics compete.
_SHORTLIST = 1024


class Recipe(NamedTuple):
    loss: Loss
    sparsity: Sparsity | None
    network: Architecture


class ARNetFit(NamedTuple):
    result: Result
    support: Mask
    layers: list[Layer]


def fit_arnet(
    problem: Problem,
    recipe: Recipe,
    settings: SolverSettings,
    starts: list[Start],
    on_pass: Callable[[float], Any],
) -> list[ARNetFit]:
    """Fit each target by itself, on shared minibatches and one whitening."""
    core = Core(problem, settings)
    return [
        _fit_target(Descent(core, target, start.coef, on_pass), recipe, start)
        for target, start in zip(problem.targets.T, starts, strict=True)
    ]


def _fit_target(descent: Descent, recipe: Recipe, start: Start) -> ARNetFit:
    core = descent.core
    converged = descent.minimise(recipe.loss, core.unpenalised)
    support = np.ones(core.problem.n_columns, dtype=bool)
    if recipe.sparsity is not None:
        support, refitted = _prune(descent, recipe.loss, recipe.sparsity)
        converged &= refitted
    result = Result(descent.coef[:-1], descent.coef[-1], descent.curve, converged)
    if not recipe.network.hidden_layer_sizes:
        return ARNetFit(result, support, [])

    descent.curve = []
    layers, stopped = fit_network(
        core.problem,
        support,
        descent.residuals,
        descent.stage.clip,
        recipe.network,
        core.settings,
        start.layers,
        descent.record,
    )
    result = result._replace(curve=descent.curve, converged=converged and stopped)
    return ARNetFit(result, support, layers)


def _prune(descent: Descent, loss: Loss, sparsity: Sparsity) -> tuple[Mask, bool]:
    """Drop the columns that are not worth their penalty, and refit the rest."""
    problem = descent.core.problem

    def noise() -> float:
        return loss.noise(descent.stage, descent.residuals, problem.weights)

    def refit(kept: Mask, start: Floats) -> bool:
        descent.jump(np.append(start, descent.coef[-1]))
        whiten = Preconditioner(descent.core.whitener, free=kept)
        return descent.minimise(loss, whiten, stochastic=False)

    live = problem.x.gain > 0
    if not live.any() or sparsity.share == 1 or sparsity.c_lambda == 0:
        return live, True
    if 2 * _SHORTLIST < live.sum() < problem.n_effective / 2:
        live = _shortlist(descent, sparsity, noise())
        refit(live, np.where(live, descent.coef[:-1], 0.0))
    model = Quadratic(problem.take_columns(live), descent.coef[:-1][live], noise())
    kept, coef = np.zeros_like(live), np.zeros(len(live))
    kept[live], coef[live] = choose_columns(
        model, sparsity, problem.n_effective, problem.n_columns
    )
    return kept, refit(kept, coef)


def _shortlist(descent: Descent, sparsity: Sparsity, noise: float) -> Mask:
    """The most significant columns, and all whose gain could outweigh their penalty."""
    core, coef = descent.core, descent.coef[:-1]
    n_rows, n_columns = core.problem.n_effective, core.problem.n_columns
    variance = diagonal(core.unpenalised.whitening, n_columns)
    gains = np.divide(coef**2, variance, out=np.zeros(n_columns), where=variance > 0)
    if sparsity.share is None:
        price = noise * np.log(n_rows) / n_rows
    else:
        strength = sparsity.strength(noise, n_rows, n_columns)
        price = strength * sparsity.penalty.value(np.abs(coef))
    return gains >= np.minimum(price, np.sort(gains)[-_SHORTLIST])
