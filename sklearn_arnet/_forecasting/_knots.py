"""What is fitted for ranges of steps ahead, and varies smoothly between them."""

from itertools import pairwise

import numpy as np

from .._utils._types import Floats, Ints

_MOST_SCORED = 60


def between_knots(knots: Floats, steps: Ints) -> Floats:
    """The weights of linear interpolation between knots: (n_steps, n_knots).

    A step before the first knot or after the last takes that knot alone.
    """
    return np.array([np.interp(steps, knots, row) for row in np.eye(len(knots))]).T


def scored_steps(horizon: int) -> Ints:
    """The steps that validation scores: all the first, and a sample of the others."""
    if horizon <= _MOST_SCORED:
        return np.arange(1, horizon + 1)
    # Uneven spacing cannot fall in step with a period.
    later = np.linspace(4, np.sqrt(horizon), _MOST_SCORED - 15) ** 2
    return np.unique(np.append(np.arange(1, 16), later.round().astype(np.intp)))


def step_ranges(steps: Ints, ratio: float) -> list[slice]:
    """Cut ascending steps where they reach each power of `ratio`, if enough follow."""
    powers = ratio ** np.arange(1, 20)
    cuts = steps.searchsorted(powers[powers <= 0.6 * steps[-1]])
    edges = np.unique([0, *cuts, len(steps)])
    return [slice(*edge) for edge in pairwise(edges)]
