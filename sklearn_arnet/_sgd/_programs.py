"""The two compiled programs of the linear model: an epoch, and a step along a line.

Coefficients are one vector with the intercept last. The loss, the penalty, the rates
and the number of rows all arrive as arrays, and the columns are padded with zeros, so
that none of them recompiles.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from .._design._whitening import Whitening, whiten
from ._losses import Clip
from ._segments import Segments

# Even by bisection, this many steps use up the digits of a float64.
_MAX_SEARCH_STEPS = 60
# The search ends at this share of its first slope, since later steps mend the rest.
_SEARCH_TOLERANCE = 1e-4
# Keeps Newton's step finite where every residual is clipped.
_MIN_CURVATURE = 1e-9


class _Kernel(NamedTuple):
    """Coefficients in the form that multiplies a segment."""

    spectrum: Array
    dense: Array
    constant: Array


def _fft_size(data: Segments) -> int:
    return 2 * (data.spectra.shape[-1] - 1)


def _kernel(data: Segments, coef: Array) -> _Kernel:
    stored = coef[:-1] * data.gain
    spectrum = jnp.fft.rfft(stored[data.slots] * data.slot_used, _fft_size(data))
    constant = coef[-1] - data.shift @ stored
    return _Kernel(spectrum.conj(), stored[data.dense_columns], constant)


def _predict(data: Segments, kernel: _Kernel, segment: Array) -> Array:
    values = data.dense[segment] @ kernel.dense + kernel.constant
    if len(data.slots):
        spectrum = (data.spectra[segment] * kernel.spectrum).sum(axis=0)
        values += jnp.fft.irfft(spectrum)[: len(values)]
    return values


def _correlate(data: Segments, values: Array, segment: Array) -> _Kernel:
    """The transpose of `_predict`."""
    spectrum = data.spectra[segment]
    if len(data.slots):
        spectrum *= jnp.fft.rfft(values, _fft_size(data)).conj()
    return _Kernel(spectrum, values @ data.dense[segment], values.sum())


def _gradient(data: Segments, sums: _Kernel) -> Array:
    """The transpose of `_kernel`."""
    lagged = jnp.fft.irfft(sums.spectrum)[:, : data.slots.shape[1]] * data.slot_used
    stored = (-data.shift * sums.constant).at[data.slots].add(lagged)
    stored = stored.at[data.dense_columns].add(sums.dense)
    return jnp.append(stored * data.gain, sums.constant)


class Line(NamedTuple):
    """A direction, with the penalty's slope and curvature along it."""

    direction: Any
    slope: Any
    curvature: Any
    search: Any  # False takes the whole step.


class StepResult(NamedTuple):
    """Where a step ended. The loss and its gradient leave out the penalty."""

    length: Any
    residuals: Any
    loss: Any
    gradient: Any
    curvature: Any
    loss_of_whole_step: Any


class _LineSearch(NamedTuple):
    length: Array
    low: Array
    high: Array
    slope: Array
    curvature: Array
    steps: Array


def _line_minimum(
    weights: Array, clip: Clip, residuals: Array, change: Array, line: Line
) -> Array:
    """Newton's method on a piecewise linear slope, kept inside a bracket."""
    most_curvature = line.curvature + jnp.sum(weights * change**2)

    def probe(length: Array, low: Array, high: Array, steps: Array) -> _LineSearch:
        moved = residuals - length * change
        pull = jnp.sum(weights * change * clip.pull(moved))
        slope = line.slope + line.curvature * length - pull
        curvature = line.curvature + jnp.sum(weights * change**2 * clip.inside(moved))
        low, high = (
            jnp.where(slope < 0, length, low),
            jnp.where(slope > 0, length, high),
        )
        curvature = jnp.maximum(curvature, _MIN_CURVATURE * most_curvature)
        return _LineSearch(length, low, high, slope, curvature, steps + 1)

    def improve(at: _LineSearch) -> _LineSearch:
        newton = at.length - at.slope / at.curvature
        bracketed = (at.low <= newton) & (newton <= at.high)
        length = jnp.where(bracketed, newton, (at.low + at.high) / 2)
        return probe(length, at.low, at.high, at.steps)

    def unfinished(at: _LineSearch) -> Array:
        steep = jnp.abs(at.slope) > _SEARCH_TOLERANCE * jnp.abs(start.slope)
        return steep & (at.steps < _MAX_SEARCH_STEPS) & (most_curvature > 0)

    start = probe(jnp.zeros(()), -jnp.array(jnp.inf), jnp.array(jnp.inf), jnp.array(0))
    return lax.while_loop(
        lambda at: line.search & unfinished(at), improve, start
    ).length


@jax.jit
def step(data: Segments, clip: Clip, residuals: Array, line: Line) -> StepResult:
    """Move to the objective's minimum along a line, in one pass each way."""
    kernel = _kernel(data, line.direction)
    change = lax.fori_loop(
        0,
        data.n_used,
        lambda segment, rows: rows.at[segment].set(_predict(data, kernel, segment)),
        jnp.zeros_like(residuals),
    )
    best = _line_minimum(data.weights, clip, residuals, change, line)
    length = jnp.where(line.search, best, 1.0)
    moved = residuals - length * change

    def accumulate(segment: Array, sums: _Kernel) -> _Kernel:
        slopes = -data.weights[segment] * clip.pull(moved[segment])
        return jax.tree.map(jnp.add, sums, _correlate(data, slopes, segment))

    sums = lax.fori_loop(
        0, data.n_used, accumulate, jax.tree.map(jnp.zeros_like, kernel)
    )
    return StepResult(
        length=length,
        residuals=moved,
        loss=jnp.sum(data.weights * clip.loss(moved)),
        gradient=_gradient(data, sums),
        curvature=jnp.sum(data.weights * clip.inside(moved)),
        loss_of_whole_step=jnp.sum(data.weights * clip.loss(residuals - change)),
    )


class Snapshot(NamedTuple):
    """The point at which an epoch starts, and the whole objective's gradient there."""

    coef: Any
    residuals: Any
    gradient: Any
    ridge: Any
    intercept_gain: Any


def _reduce_variance(snapshot: Snapshot) -> optax.GradientTransformation:
    """SVRG: turn a minibatch's change of gradient into an estimate of the gradient."""
    return optax.stateless(
        lambda change, coef: (
            snapshot.gradient + change + snapshot.ridge * (coef - snapshot.coef)
        )
    )


def _whiten(whitening: Whitening, snapshot: Snapshot) -> optax.GradientTransformation:
    def update(gradient: Array, coef: Array) -> Array:
        lagged, explicit = whiten(whitening, gradient, jnp)
        result = jnp.zeros_like(gradient).at[whitening.slots].add(lagged)
        result = result.at[whitening.explicit].add(explicit)
        return result.at[-1].set(gradient[-1] * snapshot.intercept_gain)

    return optax.stateless(update)


class _Progress(NamedTuple):
    coef: Array
    optimizer_state: Any


@partial(jax.jit, static_argnames="optimizer")
def epoch(
    data: Segments,
    clip: Clip,
    whitening: Whitening,
    snapshot: Snapshot,
    order: Array,
    rates: Array,
    optimizer_state: Any,
    optimizer: optax.GradientTransformation,
) -> _Progress:
    """One step for each minibatch, in the given order and at the given rates."""
    estimate = optax.chain(_reduce_variance(snapshot), _whiten(whitening, snapshot))

    def update(turn: Array, at: _Progress) -> _Progress:
        segment = order[turn]
        before = snapshot.residuals[segment]
        now = before - _predict(data, _kernel(data, at.coef - snapshot.coef), segment)
        slopes = (
            data.n_used * data.weights[segment] * (clip.pull(before) - clip.pull(now))
        )
        change = _gradient(data, _correlate(data, slopes, segment))
        gradient, _ = estimate.update(change, estimate.init(at.coef), at.coef)
        move, state = optimizer.update(gradient, at.optimizer_state, at.coef)
        return _Progress(at.coef + rates[turn] * move, state)

    return lax.fori_loop(
        0, data.n_used, update, _Progress(snapshot.coef, optimizer_state)
    )
