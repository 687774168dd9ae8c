"""The few common factors by which the errors of many series move together.

Series may share their slow errors, such as a fall in demand, far more than their daily
ones, or the reverse. So lasting and passing shocks each have factors of their own.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ..._utils._types import Floats, Ints
from ._dependence import LEAST_VARIANCE, ErrorDependence

# More factors than this are mostly noise, and each needs this many observations.
_MOST_FACTORS, _STEPS_PER_FACTOR = 32, 2
# Slow errors are means over a horizon, or less if that would leave fewer than this.
_FEWEST_MEANS = 12


def loadings_of(
    learned: Sequence[ErrorDependence | None], starts: Ints | None, horizon: int
) -> tuple[Floats, Floats]:
    """How lasting and passing shocks depend on factors: (n_series, n_factors) each.

    `starts` has the time of each series' first step. Without it they end together.
    """
    scores = _by_time(learned, starts)
    is_known, n_steps = ~np.isnan(scores), scores.shape[1]
    if not n_steps:
        return scores, scores
    scores, width = np.nan_to_num(scores), np.clip(n_steps // _FEWEST_MEANS, 1, horizon)
    variances = (scores**2).sum(axis=1) / is_known.sum(axis=1).clip(min=1)
    firsts = np.arange(0, n_steps, width)
    sums = np.add.reduceat(scores, firsts, axis=1)
    passing = _principal_loadings(scores)
    passing /= np.sqrt(variances.clip(LEAST_VARIANCE, 1))[:, None]
    passing /= np.linalg.norm(passing, axis=1, keepdims=True).clip(min=1)
    return _principal_loadings(sums), passing


def _by_time(learned: Sequence[ErrorDependence | None], starts: Ints | None) -> Floats:
    """The scores at each time at which any series has one: (n_series, n_times)."""
    own = {k: each for k, each in enumerate(learned) if each is not None}
    ages = {k: np.flatnonzero(~np.isnan(each.scores)) for k, each in own.items()}
    times = {
        k: (0 if starts is None else starts[k] + each.stop) - ages[k]
        for k, each in own.items()
    }
    used = np.unique(np.concatenate([[], *times.values()]))
    scores = np.full((len(learned), len(used)), np.nan)
    for k, each in own.items():
        scores[k, used.searchsorted(times[k])] = each.scores[ages[k]]
    return scores


def _principal_loadings(rows: Floats) -> Floats:
    """The principal components of the correlations, less what the rest call noise."""
    sizes = np.linalg.norm(rows, axis=1, keepdims=True)
    n_live = int(np.count_nonzero(sizes))
    n_factors = min(_MOST_FACTORS, n_live - 1, rows.shape[1] // _STEPS_PER_FACTOR)
    if n_factors < 1:
        return np.empty((len(rows), 0))
    vectors, roots, _ = linalg.svd(
        rows / np.where(sizes, sizes, 1), full_matrices=False
    )
    noise = (roots[n_factors:] ** 2).sum() / (n_live - n_factors)
    loadings = vectors[:, :n_factors] * np.sqrt(
        (roots[:n_factors] ** 2 - noise).clip(0)
    )
    # The signs of the vectors must not depend on the solver.
    return loadings * np.copysign(1, np.cos(np.arange(len(rows)) ** 2.0) @ loadings)
