"""From histories to a trained network. Only here is JAX loaded."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._forecasting._knots import between_knots, scored_steps
from ..._forecasting.history._imputation import ImputedHistory
from ..._forecasting.seasons._task import Task
from ..._sgd._quantile_layers import MEDIAN, PROBABILITIES, Weights, outputs, quantiles
from ..._utils._types import Floats
from ..._utils.runtime._memory import check_memory
from ..._utils.runtime._parallel import progress_bar
from ._inputs import Layout
from ._model import Network
from ._rows import Rows, RowSampler

_HIDDEN_LAYER_SIZES = (64, 64)
_N_HELD_OUT = 8192
# The epochs grow as the root of the number of values, between these bounds.
_EPOCHS_PER_ROOT, _EPOCHS = 0.2, (8, 60)
# Whitening magnifies no direction of the levels by more than this to the power -1/2.
_WHITENING_RIDGE = 0.01
# Held-out rows are few, so they may widen a quantile only this much, and narrow none.
_MOST_WIDENING = 3.0
# Errors grow at least a little with the step, and at most as in a random walk.
_GROWTH = (0.05, 0.5)
# The origins over which the growth and the coefficients are averaged.
_N_ORIGINS = 128


class Settings(NamedTuple):
    """The arguments of `ARNetForecaster` that steer the training."""

    hidden_layer_sizes: Any = "auto"
    max_iter: Any = "auto"
    verbose: Any = False

    @property
    def sizes(self) -> tuple[int, ...]:
        sizes = self.hidden_layer_sizes
        if isinstance(sizes, str):
            return _HIDDEN_LAYER_SIZES
        return tuple(int(size) for size in np.atleast_1d(sizes))


def train(
    histories: Sequence[ImputedHistory],
    task: Task,
    settings: Settings,
    start: Network | None = None,
    *,
    searches: bool = True,
) -> Network:
    """Train a new network, or go on from `start`, whose inputs then stay as they are.

    Unless it `searches`, it only settles `start` on these histories, in a few epochs.
    """
    from ..._sgd import _quantile_network as core

    layout = Layout.of(histories, task)
    if start is not None:
        _check_start(start, layout, settings)
        layout = start.layout
    width = 8 * len(layout.centre) + 3 * sum(settings.sizes)
    check_memory(
        core.ROWS_PER_EPOCH * width + 4 * max(settings.sizes, default=0) ** 2,
        f"A network with layers {settings.sizes} and {len(layout.centre)} covariates",
        "Use smaller hidden_layer_sizes, or fewer covariates.",
    )
    generator = np.random.default_rng(task.seed)
    sampler = RowSampler(histories, layout, generator)
    held_out = sampler.held_out(_N_HELD_OUT) if searches else None
    if start is None:
        inputs, _, row_weights = sampler.draw(_N_HELD_OUT, False)
        weights = core.initial_weights(inputs, settings.sizes, generator)
        whitening = _whitening(inputs.levels[row_weights > 0].astype(float))
    else:
        weights, whitening = start.weights, start.whitening
    n_epochs = settings.max_iter
    if start and not searches:
        n_epochs = -(-len(start.loss_curve) // 3)
    elif isinstance(n_epochs, str):
        n_epochs = np.clip(_EPOCHS_PER_ROOT * sampler.n_targets**0.5, *_EPOCHS)
    plan = core.TrainingPlan(
        lambda with_all: sampler.draw(core.ROWS_PER_EPOCH, with_all),
        held_out,
        whitening,
        int(n_epochs),
    )
    curve: list[float] = []
    with progress_bar(plan.n_epochs, "epoch", settings.verbose, desc="AR-Net") as bar:

        def record(loss: float) -> None:
            curve.append(loss)
            bar.set_postfix(loss=f"{loss:.4g}", refresh=False)
            bar.update()

        validated, final = core.fit_quantile_network(weights, plan, generator, record)
    if held_out is None:
        assert start is not None
        widening = start.widening
    else:
        widening = _widening(validated, whitening, held_out)
    growth = _growth(final, whitening, sampler, layout.reach)
    coef = _mean_coefficients(final, whitening, sampler, layout.horizon)
    learned = layout, final, whitening, widening, growth, np.array(curve)
    return Network(*learned, coef, sampler.level_names())


def cannot_continue(name: str, old: Any, new: Any) -> ValueError:
    return ValueError(
        f"warm_start=True goes on from a network with {name} {old}; got {new}. Set "
        "warm_start=False to fit afresh."
    )


def _check_start(start: Network, layout: Layout, settings: Settings) -> None:
    def shape(own: Layout, sizes: tuple[int, ...]) -> dict[str, Any]:
        return {
            "a horizon of": own.horizon,
            "hidden_layer_sizes": sizes,
            "known covariates numbering": own.n_known,
            "past covariates numbering": len(own.centre) - own.n_known,
        }

    old = shape(start.layout, tuple(map(len, start.weights.biases)))
    for name, new in shape(layout, settings.sizes).items():
        if new != old[name]:
            raise cannot_continue(name, old[name], new)


def _whitening(levels: Floats) -> Floats:
    """A symmetric matrix that makes the levels, which are much alike, uncorrelated.

    Without it, gradient steps would take long to find their small differences.
    """
    # A few rows with huge levels must not decide it.
    levels = levels / np.sqrt(1 + (levels**2).mean(axis=1, keepdims=True) / 4)
    variances, axes = np.linalg.eigh(levels.T @ levels / max(len(levels), 1))
    return axes / np.sqrt(variances + _WHITENING_RIDGE) @ axes.T


def _widening(weights: Weights, whitening: Floats, held_out: Rows) -> Floats:
    """The factor on each quantile's offset that has the least held-out pinball loss.

    Both sides share a factor, as the few held-out stretches often err to one side. The
    outermost quantiles have too few rows beyond them, and take that of the next.
    """
    inputs, targets, row_weights = held_out
    median, offsets = quantiles(weights, whitening, inputs, np)
    factors = np.ones(len(PROBABILITIES))
    for knot in range(1, MEDIAN) if row_weights.any() else ():
        both = offsets[:, [knot, -1 - knot]]
        ratios = ((targets - median)[:, None] / both).ravel()
        order = ratios.argsort()
        mass = (row_weights[:, None] * np.abs(both)).ravel()[order].cumsum()
        rank = mass.searchsorted((1 - PROBABILITIES[knot]) * mass[-1])
        factors[[knot, -1 - knot]] = ratios[order[rank]]
    factors[[0, -1]] = factors[1]
    return factors.clip(1, _MOST_WIDENING)


def _growth(
    weights: Weights, whitening: Floats, sampler: RowSampler, reach: int
) -> float:
    """The power of the step by which the bands grow towards the last trained step."""
    steps = np.array([max(reach // 4, 1), reach])
    inputs = sampler.at_steps(_N_ORIGINS, steps)
    offsets = quantiles(weights, whitening, inputs, np)[1]
    near, far = np.log(offsets[:, -3] - offsets[:, 2]).reshape(-1, 2).mean(axis=0)
    return float(np.clip((far - near) / np.log(steps[1] / steps[0]), *_GROWTH))


def _mean_coefficients(
    weights: Weights, whitening: Floats, sampler: RowSampler, horizon: int
) -> Floats:
    steps = scored_steps(horizon)
    of_white = outputs(weights, whitening, sampler.at_steps(_N_ORIGINS, steps), np)[1]
    means = of_white.reshape(_N_ORIGINS, len(steps), -1).mean(axis=0) @ whitening.T
    return between_knots(np.log(steps), np.log(np.arange(1, horizon + 1))) @ means
