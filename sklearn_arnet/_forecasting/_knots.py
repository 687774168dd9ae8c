"""What is fitted for ranges of steps ahead, and varies smoothly between them."""

from itertools import pairwise

import numpy as np

from .._utils._types import Floats, Ints

# Scoring every step of a long horizon costs much, and neighbours err alike. The first
# steps differ most, so all of them are scored.
_MOST_SCORED, _N_FIRST = 60, 15
# No range starts past this share of the last step, as it would hold few errors.
_LATEST_CUT = 0.6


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
    roots = np.linspace(
        np.sqrt(_N_FIRST + 1), np.sqrt(horizon), _MOST_SCORED - _N_FIRST
    )
    later = (roots**2).round().astype(np.intp)
    return np.unique(np.append(np.arange(1, _N_FIRST + 1), later))


def step_ranges(steps: Ints, ratio: float) -> list[slice]:
    """Cut ascending steps where they reach each power of `ratio`, if enough follow."""
    powers = ratio ** np.arange(1, 20)
    cuts = steps.searchsorted(powers[powers <= _LATEST_CUT * steps[-1]])
    edges = np.unique([0, *cuts, len(steps)])
    return [slice(*edge) for edge in pairwise(edges)]
