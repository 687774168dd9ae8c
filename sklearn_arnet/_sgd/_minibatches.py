"""The loop that trains every network: compiled runs of steps, stopped by validation."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array, lax

from ._optimizers import divergence

# Calls of a fixed size share one compiled program, however many rows there are.
STEPS_PER_CALL = 64
# An epoch that lowers the held-out loss by less than this share has gained nothing.
_MIN_GAIN = 1e-3
# Every loss starts near 1, so this one has blown up.
_DIVERGED_LOSS = 1e5


class Training(NamedTuple):
    weights: Any
    optimizer_state: Any


class Patience(NamedTuple):
    """The rate is divided by `cut` after `n_epochs` without a gain.

    The fit ends in place of the last of `n_cuts`.
    """

    n_epochs: int
    n_cuts: int = 1
    cut: float = 1.0


class Stopped(NamedTuple):
    """The best state, the epochs that led to it, and whether patience ran out."""

    best: Training
    n_epochs: int
    converged: bool


@partial(jax.jit, static_argnames=("objective", "optimizer"))
def take_steps(
    at: Training, data: Any, batches: Any, rates: Array, objective: Any, optimizer: Any
) -> tuple[Training, Array]:
    """One step for each minibatch along the first axis, and their mean loss.

    ``objective(weights, data, batch)`` gives what to minimise, and the loss to report.
    """

    def update(at: Training, turn: tuple[Any, Array]) -> tuple[Training, Array]:
        batch, rate = turn
        gradient, loss = jax.grad(objective, has_aux=True)(at.weights, data, batch)
        move, state = optimizer.update(gradient, at.optimizer_state, at.weights)
        weights = jax.tree.map(lambda old, step: old + rate * step, at.weights, move)
        return Training(weights, state), loss

    at, losses = lax.scan(update, at, (batches, rates))
    return at, losses.mean()


def start_training(weights: Any, optimizer: Any) -> Training:
    weights = jax.tree.map(lambda array: array.astype(np.float32), weights)
    return Training(weights, optimizer.init(weights))


def run_epochs(
    at: Training,
    epoch: Callable[[Training, int, float], tuple[Training, float]],
    n_epochs: int,
    record: Callable[[float], Any],
    held_out: Callable[[Training], float] | None = None,
    patience: Patience = Patience(0),  # noqa: B008
) -> Stopped:
    """Call ``epoch(state, number, factor on the rate)`` while the held-out loss falls.

    Without `held_out`, all epochs run, and the last is the best.
    """
    best, n_best = at, 0
    lowest = held_out(at) if held_out else np.inf
    factor, stale, cuts = 1.0, 0, 0
    for number in range(n_epochs):
        at, loss = epoch(at, number, factor)
        if not loss < _DIVERGED_LOSS:
            raise divergence()
        record(loss)
        if held_out is None:
            best, n_best = at, number + 1
            continue
        error = held_out(at)
        stale = 0 if error < (1 - _MIN_GAIN) * lowest else stale + 1
        if error < lowest:
            best, n_best, lowest = at, number + 1, error
        if stale == patience.n_epochs:
            factor, stale, cuts = factor / patience.cut, 0, cuts + 1
            if cuts == patience.n_cuts:
                return Stopped(best, n_best, True)
    return Stopped(best, n_best, False)
