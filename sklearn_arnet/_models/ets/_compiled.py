"""The recursion of a long series, compiled by JAX.

Arrays are padded to a few sizes, and the period and the length are run-time values, so
that many series share a few programs. Import this module where it is used.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._utils._types import Floats
from ..._utils.runtime._jax import jax_settings
from ._state import LEVEL, SEASON, Form
from ._step import step


def _recurse(
    form: Form, point: Array, y: Array, n: Array, period: Array
) -> tuple[Array, Array]:
    rates = tuple(point[:LEVEL])

    def advance(t: Array, carry: Any) -> Any:
        components, season, means = carry
        (level, trend, seasonal), mean = step(
            form, rates, components, lambda m: jnp.where(jnp.isnan(y[t]), 0.0, y[t] - m)
        )
        season = season.at[lax.rem(t, period)].set(seasonal)
        # Reading the next step's value only now lets XLA update `season` in place.
        seasonal = season[lax.rem(t + 1, period)]
        return (level, trend, seasonal), season, means.at[t].set(mean)

    # Unlike lax.scan, this loop stops at `n`, so the padding costs nothing.
    start = tuple(point[LEVEL : SEASON + 1]), point[SEASON:], jnp.ones_like(y)
    (level, trend, _), season, means = lax.fori_loop(0, n, advance, start)
    return jnp.append(jnp.array([level, trend]), season), means


@partial(jax.jit, static_argnames="form")
def _run(
    form: Form, points: Array, y: Array, lengths: Array, period: Array
) -> tuple[Array, Array]:
    # One point at a time: XLA compiles a scalar loop to one kernel, but runs a loop
    # over vectors operation by operation, several times slower in all.
    return lax.map(
        lambda own: _recurse(form, own[0], y, own[1], period), (points, lengths)
    )


def _spare(size: int, smallest: int) -> int:
    """The padding that brings `size` to a power of two, of at least `smallest`."""
    return max(smallest, 1 << (size - 1).bit_length()) - size


def run(form: Form, points: Floats, y: Floats) -> tuple[Floats, Floats]:
    """For each point, the last level, trend and season, and the one-step forecasts."""
    n_points, n, period = len(points), len(y), form.period
    spare_points = -n_points % 4
    # Each distinct form is compiled anew, so keep only what the recursion branches on.
    kind = Form(
        "add", "mul" if form.trend == "mul" else "add", True, form.seasonal or "add", 1
    )
    with jax_settings():
        ends, means = _run(
            kind,
            np.pad(points, ((0, spare_points), (0, _spare(period, 16)))),
            np.pad(y, (0, _spare(n, 1024))),
            np.repeat([n, 0], [n_points, spare_points]),
            np.int64(period),
        )
        ends, means = np.asarray(ends), np.asarray(means)
    return ends[:n_points, : 2 + period], means[:n_points, :n]
