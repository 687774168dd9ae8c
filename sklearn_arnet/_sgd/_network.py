"""Training the hidden network on what the linear part leaves over."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._design._problem import Problem
from .._utils._types import Floats, Ints, Mask
from .._utils.runtime._jax import jax_settings
from .._utils.runtime._memory import check_memory
from ._layers import Architecture, Layer, finish
from ._losses import Clip
from ._minibatches import (
    STEPS_PER_CALL,
    Patience,
    Training,
    run_epochs,
    start_training,
    take_steps,
)
from ._optimizers import make_optimizer
from ._segments import bucket
from ._settings import SolverSettings

_BATCH_SIZE = 128
_ROWS_PER_CALL = 2048
# Adam moves every weight alike, so many correlated inputs need a lower rate.
_RATE, _INPUTS_AT_FULL_RATE = 0.01, 32
# Small, as it only has to stop useless lags from being fitted as noise.
_INPUT_PENALTY = 5e-3
# Three idle epochs are seldom chance, and three such cuts leave next to no rate.
_PATIENCE = Patience(n_epochs=3, n_cuts=3, cut=4.0)
# The network is kept if it beats the linear part by this many standard errors.
_MIN_EVIDENCE = 1.5


class _Rows(NamedTuple):
    """Input j of row i is `values[start[j] + (position[i] if is_lag[j] else i)]`."""

    values: Any
    position: Any
    start: Any
    is_lag: Any
    shift: Any
    gain: Any
    target: Any
    weights: Any
    clip: Clip


@partial(jax.jit, static_argnames="activation")
def _losses(layers: list[Layer], data: _Rows, rows: Array, activation: str) -> Array:
    base = jnp.where(data.is_lag, data.position[rows, None], rows[:, None])
    inputs = (data.values[base + data.start] - data.shift) * data.gain
    output = finish(inputs @ layers[0].weights, layers, activation, jnp)
    return data.weights[rows] * data.clip.loss(data.target[rows] - output)


def _input_penalty(weights: Array) -> Array:
    """A group lasso on each input, without which useless lags are fitted as noise."""
    lengths = jnp.sqrt((weights**2).sum(axis=1) + 1e-8)
    return _INPUT_PENALTY / max(len(weights), 16) ** 0.5 * lengths.sum()


class _Objective(NamedTuple):
    activation: str

    def __call__(
        self, layers: list[Layer], data: _Rows, rows: Array
    ) -> tuple[Array, Array]:
        loss = _losses(layers, data, rows, self.activation).mean()
        return loss + _input_penalty(layers[0].weights), loss


def fit_network(
    problem: Problem,
    support: Mask,
    residuals: Floats,
    clip: Clip,
    architecture: Architecture,
    settings: SolverSettings,
    start: list[Layer] | None,
    on_epoch: Callable[[float], Any],
) -> tuple[list[Layer], bool]:
    """Layers from the supported columns to the residuals, and whether they settled."""
    columns = np.flatnonzero(support & (problem.x.std > 0))
    n_inputs = min(bucket(len(columns), 16), problem.n_columns)
    sizes = (n_inputs, *architecture.hidden_layer_sizes, 1)
    check_memory(
        4 * sum(a * b for a, b in pairwise(sizes)) + 4 * _ROWS_PER_CALL * sum(sizes),
        f"A network with layers of {sizes}",
        "Use smaller hidden_layer_sizes.",
    )
    unit = float(np.sqrt(problem.weights @ residuals**2)) or 1.0
    generator = np.random.default_rng(settings.seed)
    fresh = _initial_layers(sizes, len(columns), architecture.activation, generator)
    layers = fresh
    if start and start[-1].weights.any():
        layers = _resize(start, columns, np.arange(len(columns)), n_inputs, 1 / unit)
    scaled_clip = Clip(clip.low / unit, clip.high / unit)
    data = _gather(problem, columns, n_inputs, residuals / unit, scaled_clip)
    # The loss starts at 1, whatever the clip.
    size = float(problem.weights @ scaled_clip.loss(residuals / unit)) or 1.0
    data = data._replace(weights=data.weights / np.float32(size))

    with jax_settings(x64=False):
        trainer = _Trainer(problem.n_rows, data, architecture, settings, generator)
        layers, converged = trainer.run(
            layers, lambda loss: on_epoch(loss * size * unit**2)
        )
        if not trainer.beats(layers, fresh):
            layers = fresh
    inputs = np.arange(len(columns))
    layers = _resize(layers, inputs, columns, problem.n_columns, unit)
    return layers, converged


class _Trainer:
    """Adam on the first rows, slowed and then stopped by the error on the rest."""

    def __init__(
        self,
        n_rows: int,
        data: _Rows,
        architecture: Architecture,
        settings: SolverSettings,
        generator: np.random.Generator,
    ) -> None:
        n_held_out = max(1, round(architecture.validation_fraction * n_rows))
        if n_held_out >= n_rows:
            raise ValueError(
                f"validation_fraction={architecture.validation_fraction} leaves none "
                f"of the {n_rows} sample(s) to train the hidden layers on. Lower it, "
                "or give more rows."
            )
        self._n_train, self._n_rows = n_rows - n_held_out, n_rows
        self._data, self._activation = jax.device_put(data), architecture.activation
        self._settings, self._generator = settings, generator
        self._optimizer = make_optimizer(
            settings.optimizer, settings.learning_rate, default="adam"
        )

    def run(
        self, layers: list[Layer], record: Callable[[float], Any]
    ) -> tuple[list[Layer], bool]:
        rate = self._optimizer.rate or _RATE * min(
            1, _INPUTS_AT_FULL_RATE / len(layers[0].weights)
        )
        stopped = run_epochs(
            start_training(layers, self._optimizer.transformation),
            lambda at, number, factor: self._epoch(at, rate * factor, number == 0),
            self._settings.max_iter,
            record,
            lambda at: self._held_out(at.weights).mean(),
            _PATIENCE,
        )
        return stopped.best.weights, stopped.converged

    def beats(self, layers: list[Layer], rival: list[Layer]) -> bool:
        gains = self._held_out(rival) - self._held_out(layers)
        return gains.mean() > _MIN_EVIDENCE * gains.std() / np.sqrt(len(gains))

    def _epoch(
        self, at: Training, rate: float, warm_up: bool
    ) -> tuple[Training, float]:
        """One shuffled pass, or as many as fill a whole number of calls."""
        batch_size = min(
            self._settings.batch_size or _BATCH_SIZE, bucket(self._n_train)
        )
        n_calls = -(-self._n_train // (batch_size * STEPS_PER_CALL))
        n_rows = n_calls * STEPS_PER_CALL * batch_size
        rows = self._generator.permutation(n_rows).astype(np.int32) % self._n_train
        rates = np.full((n_calls, STEPS_PER_CALL), rate, dtype=np.float32)
        if warm_up:
            rates[0] *= np.linspace(0, 1, STEPS_PER_CALL + 1)[1:]
        losses, optimizer = [], self._optimizer.transformation
        for batches, part in zip(rows.reshape(*rates.shape, -1), rates, strict=True):
            at, loss = take_steps(
                at, self._data, batches, part, _Objective(self._activation), optimizer
            )
            losses.append(loss)
        return at, float(np.mean(jax.device_get(losses)))

    def _held_out(self, layers: list[Layer]) -> Floats:
        calls = (
            np.arange(first, first + _ROWS_PER_CALL).clip(max=self._n_rows - 1)
            for first in range(self._n_train, self._n_rows, _ROWS_PER_CALL)
        )
        losses = [_losses(layers, self._data, rows, self._activation) for rows in calls]
        return np.concatenate(losses, dtype=float)[: self._n_rows - self._n_train]


def _initial_layers(
    sizes: tuple[int, ...], n_live: int, activation: str, generator: np.random.Generator
) -> list[Layer]:
    """Random hidden layers under an output of 0: training starts at the linear fit."""
    layers, gain = [], 4 if activation == "logistic" else 1  # Its slope is 1 / 4.
    for number, (n_in, n_out) in enumerate(pairwise(sizes[:-1])):
        deviation = gain / np.sqrt(n_in if number else max(n_live, 1))
        weights = generator.normal(0, deviation, (n_in, n_out))
        layers.append(Layer(weights, generator.uniform(-0.5, 0.5, n_out)))
    return [*layers, Layer(np.zeros((sizes[-2], 1)), np.zeros(1))]


def _resize(
    layers: list[Layer], old: Ints, new: Ints, n_inputs: int, factor: float
) -> list[Layer]:
    """Move inputs `old` to `new` among `n_inputs`, and scale the output."""
    first, *middle, last = jax.tree.map(lambda array: np.asarray(array, float), layers)
    weights = np.zeros((n_inputs, len(first.bias)))
    weights[new] = first.weights[old]
    output = Layer(last.weights * factor, last.bias * factor)
    return [Layer(weights, first.bias), *middle, output]


def _gather(
    problem: Problem, columns: Ints, n_inputs: int, target: Floats, clip: Clip
) -> _Rows:
    design, x = problem.stored, problem.x
    start = np.zeros(problem.n_columns, dtype=np.intp)
    is_lag = np.ones(problem.n_columns, dtype=bool)
    length = 0
    for block in design.blocks:
        start[block.columns] = length + block.offsets
        length += len(block.series)
    start[design.dense_columns] = length + design.n_rows * np.arange(
        design.dense.shape[1]
    )
    is_lag[design.dense_columns] = False
    # In units that keep each series inside float32's range.
    gain = x.gain * x.scale / x.spread
    values = [*(block.series for block in design.blocks), design.dense.ravel(order="F")]
    n_rows = bucket(design.n_rows, 2**15)

    def padded(array: np.ndarray, size: int, dtype: type = np.float32) -> np.ndarray:
        return np.pad(array.astype(dtype), (0, size - len(array)))

    flat = np.concatenate(values, dtype=np.float32)
    return _Rows(
        values=padded(flat, bucket(len(flat), 2**18)),
        position=padded(design.position, n_rows, np.int32),
        start=padded(start[columns], n_inputs, np.int32),
        is_lag=padded(is_lag[columns], n_inputs, bool),
        shift=padded(x.stored_mean[columns], n_inputs),
        gain=padded(gain[columns], n_inputs),
        target=padded(target, n_rows),
        weights=padded(problem.weights * design.n_rows, n_rows),
        clip=Clip(*map(np.float32, clip)),
    )
