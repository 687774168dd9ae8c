"""The one recursion behind every ETS form, and its optimiser, in JAX.

The form, the rates, the period and the length are run-time values, and arrays are
padded to a few sizes, so that thousands of series share a few compiled programs.
Import this module where it is used, since it imports JAX.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import cho_factor, cho_solve

from .._utils._jax import jax_settings
from .._utils._types import Floats
from ._state import LEVEL, SEASON, Form, Optimum, Search, State

_SHORTEST_SERIES = 256
_SHORTEST_SEASON = 16
_LEAST_DAMPING, _MOST_DAMPING = 1e-12, 1e12


@partial(
    jax.tree_util.register_dataclass,
    data_fields=["relative_error", "factors", "period"],
    meta_fields=["growth"],  # Static, as its power would slow every other form.
)
@dataclass(frozen=True)
class _Switches:
    """Which of the error, the trend and the season multiply."""

    relative_error: Any
    growth: bool
    factors: Any
    period: Any


class _Descent(NamedTuple):
    """The best point so far, with the quadratic model of the loss around it."""

    point: Array
    loss: Array
    gradient: Array
    curvature: Array
    damping: Array
    n_iter: Array
    done: Array


def _recurse(
    form: _Switches, point: Array, y: Array, shocks: Array, n: Array
) -> tuple[tuple[Array, Array, Array], Array]:
    """The level, trend and season after `n` steps, and the one-step forecasts.

    Where `y` is NaN the error comes from `shocks`: zero skips a missing value or makes
    a forecast, and noise simulates.
    """
    alpha, beta, gamma, phi, level, trend = point[:SEASON]

    def step(t: Array, carry: Any) -> Any:
        level, trend, seasonal, season, means = carry
        damped = trend**phi if form.growth else phi * trend
        base = level * damped if form.growth else level + damped
        mean = jnp.where(form.factors, base * seasonal, base + seasonal)
        shock = shocks[t] * jnp.where(form.relative_error, mean, 1.0)
        error = jnp.where(jnp.isnan(y[t]), shock, y[t] - mean)
        shift = alpha * error / jnp.where(form.factors, seasonal, 1.0)
        trend = damped + beta * (shift / level if form.growth else shift)
        seasonal += gamma * error / jnp.where(form.factors, base, 1.0)
        season = season.at[lax.rem(t, form.period)].set(seasonal)
        # Reading the next step's value only now lets XLA update `season` in place.
        seasonal = season[lax.rem(t + 1, form.period)]
        return base + shift, trend, seasonal, season, means.at[t].set(mean)

    # Unlike lax.scan, this loop stops at `n`, so the padding costs nothing.
    start = level, trend, point[SEASON], point[SEASON:], jnp.ones_like(y)
    level, trend, _, season, means = lax.fori_loop(0, n, step, start)
    return (level, trend, season), means


_run = jax.jit(_recurse)
_run_paths = jax.jit(jax.vmap(_recurse, in_axes=(None, None, None, 0, None)))


def _residuals(form: _Switches, point: Array, y: Array, n: Array) -> Array:
    """Errors whose sum of squares falls as the likelihood rises.

    Relative errors are multiplied by the geometric mean of the forecasts, which takes
    the likelihood's Jacobian term into the sum.
    """
    _, means = _recurse(form, point, y, jnp.zeros_like(y), n)
    seen = ~jnp.isnan(y)
    unit = jnp.where(form.relative_error & seen, jnp.abs(means), 1.0)
    typical = jnp.exp(jnp.log(unit).sum() / seen.sum())
    return jnp.where(seen, y - means, 0.0) * (typical / unit)


def _propose(state: _Descent, search: Search) -> Array:
    """A Levenberg-Marquardt step that leaves alone what presses on its bound."""
    point, gradient = state.point, state.gradient
    pressed = jnp.where(gradient > 0, point <= search.low, point >= search.high)
    diagonal = jnp.diag(state.curvature)
    moves = ~pressed & (diagonal > 0)
    unit = jnp.where(moves, lax.rsqrt(diagonal), 0.0)
    system = state.curvature * jnp.outer(unit, unit)
    system += jnp.diag(jnp.where(moves, state.damping, 1.0))
    step = unit * cho_solve(cho_factor(system), unit * gradient)
    return jnp.clip(point - step, search.low, search.high)


def _judge(state: _Descent, trial: tuple[Array, ...], search: Search) -> _Descent:
    """Keep the trial if it is better, and adapt the damping by Nielsen's rule."""
    point, loss, _, curvature = trial
    step, gain = point - state.point, state.loss - loss
    promised = jnp.abs(step @ (2 * state.gradient + state.curvature @ step))
    better = (gain > 0) & jnp.isfinite(curvature).all()
    quality = jnp.where(state.n_iter == 0, 0.5, gain / promised)
    change = jnp.where(better, jnp.maximum(1 / 3, 1 - (2 * quality - 1) ** 3), 4.0)
    damping = jnp.maximum(state.damping * change, _LEAST_DAMPING)
    kept = jax.tree.map(partial(jnp.where, better), trial, state[: len(trial)])
    flat = jnp.maximum(jnp.abs(gain), promised) < search.tol * kept[1]
    done = flat | (kept[1] <= search.perfect_loss) | (damping > _MOST_DAMPING)
    return _Descent._make([*kept, damping, state.n_iter + 1, done])


@jax.jit
def _descend(
    form: _Switches, start: Array, search: Search, y: Array, n: Array
) -> tuple[Array, _Descent]:
    """Minimise the residuals over as many leading coordinates as the box has."""
    size = len(search.low)
    is_free = search.low < search.high
    free = jnp.flatnonzero(is_free, size=size)

    def complete(head: Array) -> Array:
        share = jnp.where(search.gamma_is_share, 1 - head[0], 1.0)
        return start.at[:size].set(head).at[2].multiply(share)

    def iterate(state: _Descent) -> _Descent:
        point = _propose(state, search)
        values = _residuals(form, complete(point), y, n)

        # Finite differences: XLA compiles a scalar loop to one kernel, but runs the
        # loop of jax.jacfwd operation by operation, several times slower in all.
        def differentiate(k: Array, slopes: Array) -> Array:
            nudge = jnp.asarray(search.nudge)[free[k]]
            nudged = _residuals(form, complete(point.at[free[k]].add(nudge)), y, n)
            return slopes.at[free[k]].set((nudged - values) / nudge)

        slopes = jnp.zeros((size, len(y)))
        slopes = lax.fori_loop(0, is_free.sum(), differentiate, slopes)
        trial = point, values @ values, slopes @ values, slopes @ slopes.T
        return _judge(state, trial, search)

    first = _Descent(
        point=start[:size],
        loss=jnp.array(jnp.inf),
        gradient=jnp.zeros(size),
        curvature=jnp.zeros((size, size)),
        damping=jnp.array(1e-2),
        n_iter=jnp.array(0),
        done=jnp.array(False),
    )
    last = lax.while_loop(
        lambda state: ~state.done & (state.n_iter <= search.max_iter), iterate, first
    )
    return complete(last.point), last


def _padded(values: Floats, size: int, fill: float) -> Floats:
    padded = np.full((*values.shape[:-1], size), fill, dtype=np.float64)
    padded[..., : values.shape[-1]] = values
    return padded


def _size_class(size: int, smallest: int) -> int:
    return max(smallest, 1 << (size - 1).bit_length())


def _switches(form: Form) -> _Switches:
    error, trend, seasonal = (
        k == "mul" for k in (form.error, form.trend, form.seasonal)
    )
    return _Switches(error, trend, seasonal, np.int64(form.period))


def _as_point(model: State) -> Floats:
    size = SEASON + _size_class(model.form.period, _SHORTEST_SEASON)
    return _padded(model.as_point(), size, 0.0)


def advance(model: State, y: Floats) -> tuple[State, Floats]:
    """The model after the values `y`, and its one-step forecast of each."""
    form, n = model.form, len(y)
    padded = _padded(y, _size_class(n, _SHORTEST_SERIES), np.nan)
    with jax_settings():
        result = _run(
            _switches(form), _as_point(model), padded, np.zeros_like(padded), n
        )
    (level, trend, season), means = jax.tree.map(np.asarray, result)
    season = np.roll(season[: form.period], -n)
    after = State(form, model.rates, float(level), float(trend), season)
    return after, means[:n].copy()


def simulate(model: State, shocks: Floats) -> Floats:
    """The paths that follow the model's state, one for each row of errors."""
    form, n = model.form, shocks.shape[1]
    padded = _padded(shocks, _size_class(n, _SHORTEST_SEASON), 0.0)
    unknown = np.full(padded.shape[1], np.nan)
    with jax_settings():
        _, means = _run_paths(_switches(form), _as_point(model), unknown, padded, n)
    means = np.asarray(means)[:, :n]
    return means * (1 + shocks) if form.error == "mul" else means + shocks


def optimise(start: State, search: Search, y: Floats) -> Optimum:
    """Maximise the likelihood of `y` over the rates and the initial state."""
    form, n = start.form, len(y)
    padded = _padded(y, _size_class(n, _SHORTEST_SERIES), np.nan)
    point = _as_point(start)
    size = len(point) if len(search.low) > SEASON else SEASON
    low, high, nudge = (_padded(edge, size, 0.0) for edge in search[:3])
    search = search._replace(low=low, high=high, nudge=nudge)
    with jax_settings():
        end, last = _descend(_switches(form), point, search, padded, n)
    rates, (level, trend), season = np.split(np.array(end), [LEVEL, SEASON])
    model = State(form, rates, float(level), float(trend), season[: form.period])
    return Optimum(model, float(last.loss), int(last.n_iter) - 1, bool(last.done))
