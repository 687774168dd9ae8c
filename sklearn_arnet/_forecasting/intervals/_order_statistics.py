"""Errors kept as a table of their quantiles, whose size does not grow with them."""

import numpy as np

from ..._utils._types import Floats, Ints
from .._groups import RowsByModel

# The levels of the intervals that a table holds exactly, in thousandths.
LEVELS = np.r_[0:800:50, 800:970:10, 970:1000:5, 997, 998, 999, 1000]


def order_statistics(
    scores: Floats, group: Ints, n_groups: int, shares: Ints, whole: int
) -> tuple[Floats, Ints]:
    """Each group's quantiles at `shares / whole`, and the count of its scores.

    `scores` has shape (n_origins, horizon, n_targets), with NaN where none is known.
    The results have a first axis of groups and a second of shares. A group that has no
    score at some step takes those of all groups together.
    """
    groups = RowsByModel(group)
    ordered = np.sort(groups.stack(scores, np.nan), axis=1)
    found = (~np.isnan(ordered)).sum(axis=1, keepdims=True)
    # The ceil((n + 1) * level)-th smallest of n errors covers the next with at least
    # that probability.
    ranks = -(-(found + 1) * shares[:, None, None] // whole)
    table = np.empty((n_groups, len(shares), *scores.shape[1:]))
    counts = np.zeros((n_groups, 1, *scores.shape[1:]), dtype=np.intp)
    table[groups.models] = np.take_along_axis(ordered, ranks.clip(1, found) - 1, axis=1)
    counts[groups.models] = found
    if counts.all():
        return table, counts
    if n_groups == 1:
        raise ValueError(
            f"The calibration rows give no error for some of the {scores.shape[1]} "
            "steps ahead. Make calibration longer than horizon, and cover observed "
            "values with it."
        )
    overall, total = order_statistics(scores, np.zeros_like(group), 1, shares, whole)
    return np.where(counts, table, overall), np.where(counts, counts, total)


def look_up(table: Floats, level: float) -> Floats:
    """Interpolate along the second axis of a table, which runs over `LEVELS`."""
    levels = LEVELS / 1000
    above = levels.searchsorted(level)
    if levels[above] == level:
        return table[:, above]
    share = (levels[above] - level) / (levels[above] - levels[above - 1])
    return (1 - share) * table[:, above] + share * table[:, above - 1]


def levels_of(probabilities: Floats) -> Floats:
    """The level of the central interval that each quantile bounds: 0.8 for 0.1."""
    return np.abs(2 * probabilities - 1).round(14)
