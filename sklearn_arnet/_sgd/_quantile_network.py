"""Training the quantile network by the pinball loss, on rows that come in chunks."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from .._utils._types import Floats
from .._utils.runtime._jax import jax_settings
from ._minibatches import (
    STEPS_PER_CALL,
    Patience,
    Training,
    run_epochs,
    start_training,
    take_steps,
)
from ._quantile_layers import N_SPREADS, PROBABILITIES, Inputs, Weights, quantiles

_BATCH_SIZE = 256
ROWS_PER_EPOCH = STEPS_PER_CALL * _BATCH_SIZE
_RATE, _WEIGHT_DECAY, _DROPOUT = 0.004, 0.1, 0.1
# A linear network has few weights and no noise from dropout, and they must move far.
_LINEAR_RATE = 0.02
# This share of the epochs comes last, on all rows, while the rate falls to zero.
_COOLING = 0.3
# The search ends after this share of its epochs, or this many, without a gain.
_IDLE_SHARE, _FEWEST_IDLE = 0.25, 3
# Steps at a steady rate are noisy, so the search judges a running mean of the weights
# that gives the newest this share.
_NEWEST_SHARE = 1 / STEPS_PER_CALL
_OPTIMIZER = optax.chain(
    optax.clip_by_global_norm(1.0),
    optax.adamw(1.0, b2=0.99, weight_decay=_WEIGHT_DECAY),
    optax.GradientTransformation(
        lambda weights: weights,
        lambda move, mean, weights: (
            move,
            optax.incremental_update(weights, mean, _NEWEST_SHARE),
        ),
    ),
)

Rows = tuple[Inputs, Any, Any]


class TrainingPlan(NamedTuple):
    """What a fit learns from. Rows are inputs, targets and weights, all in float32.

    Attributes
    ----------
    draw : callable
        Gives `ROWS_PER_EPOCH` new rows. Its argument says whether the targets that are
        held out may be among them.
    held_out : tuple or None
        None skips the search, for weights that are already good.
    """

    draw: Callable[[bool], Rows]
    held_out: Rows | None
    whitening: Floats
    n_epochs: int


def initial_weights(
    inputs: Inputs, hidden_layer_sizes: tuple[int, ...], generator: np.random.Generator
) -> Weights:
    """Random hidden layers under outputs of 0: training starts at the last value."""
    n_levels, n_context, n_knots = (each.shape[-1] for each in inputs)
    by_step = np.zeros((n_knots, N_SPREADS + n_levels))
    if not hidden_layer_sizes:
        return Weights(by_step, [], [])
    shapes = pairwise((n_levels + n_context, *hidden_layer_sizes))
    layers = [generator.normal(0, shape[0] ** -0.5, shape) for shape in shapes]
    output = np.zeros((hidden_layer_sizes[-1], by_step.shape[1]))
    return Weights(by_step, [*layers, output], [*map(np.zeros, hidden_layer_sizes)])


@jax_settings(x64=False)
def fit_quantile_network(
    weights: Weights,
    plan: TrainingPlan,
    generator: np.random.Generator,
    record: Callable[[float], Any],
) -> tuple[Weights, Weights]:
    """The best weights that never saw the held-out targets, and the final ones.

    A search at a steady rate runs while the held-out loss falls. From its best state,
    the rate then falls to zero on all rows, so that none is lost to the validation.
    """
    whitening = plan.whitening.astype(np.float32)
    rate = _RATE if weights.layers else _LINEAR_RATE

    def epoch(at: Training, rates: Floats, with_all: bool) -> tuple[Training, float]:
        rows = plan.draw(with_all)
        shape = ROWS_PER_EPOCH, rows[0].levels.shape[1] + rows[0].context.shape[1]
        noise = np.frombuffer(generator.bytes(shape[0] * shape[1]), np.uint8)
        # Dropout blurs the median, which widens the quantiles, so it fades at the end.
        shares = _DROPOUT * (rates if with_all else np.ones_like(rates))
        n_dropped = (256 * shares).astype(np.uint8).repeat(_BATCH_SIZE)[:, None]
        batches = jax.tree.map(
            lambda each: each.reshape(STEPS_PER_CALL, _BATCH_SIZE, *each.shape[1:]),
            (rows, noise.reshape(shape), n_dropped),
        )
        rates = (rate * rates).astype(np.float32)
        at, loss = take_steps(at, whitening, batches, rates, _objective, _OPTIMIZER)
        return at, float(loss)

    ramp = np.arange(1, STEPS_PER_CALL + 1) / STEPS_PER_CALL
    at, n_cooling = start_training(weights, _OPTIMIZER), plan.n_epochs
    if plan.held_out is not None:
        held_out = jax.device_put(plan.held_out)
        n_searching = plan.n_epochs - int(_COOLING * plan.n_epochs)
        at, n_useful, _ = run_epochs(
            at,
            lambda at, number, _: epoch(at, np.minimum(number + ramp, 1), False),
            n_searching,
            record,
            lambda at: float(_loss(_mean_weights(at), whitening, held_out)),
            Patience(max(int(_IDLE_SHARE * n_searching), _FEWEST_IDLE)),
        )
        at = at._replace(weights=_mean_weights(at))
        in_proportion = int(n_useful * _COOLING / (1 - _COOLING)) + 1
        n_cooling = min(plan.n_epochs - n_searching, in_proportion)
    final = run_epochs(
        at,
        lambda at, number, _: epoch(at, 1 - (number + ramp) / n_cooling, True),
        n_cooling,
        record,
    )
    return jax.tree.map(np.array, (at.weights, final.best.weights))


def _mean_weights(at: Training) -> Any:
    return at.optimizer_state[-1]


@jax.jit
def _loss(weights: Weights, whitening: Array, rows: Rows, kept: Any = None) -> Array:
    inputs, targets, row_weights = rows
    median, offsets = quantiles(weights, whitening, inputs, jnp, kept)
    errors = (targets - median)[:, None] - offsets
    pinball = errors * (PROBABILITIES.astype(np.float32) - (errors < 0))
    return 2 * (row_weights * pinball.mean(axis=1)).mean()


def _objective(weights: Weights, whitening: Array, batch: Any) -> tuple[Array, Array]:
    rows, noise, n_dropped = batch
    kept = (noise >= n_dropped) / (1 - n_dropped.astype(np.float32) / 256)
    loss = _loss(weights, whitening, rows, kept)
    return loss, loss
