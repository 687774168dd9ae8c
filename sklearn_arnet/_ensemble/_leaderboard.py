"""The table of how each candidate did."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

# The error and the weight of each candidate in one series, under its name.
Scores = dict[str, tuple[float, float]]


def leaderboard(scores: Sequence[Scores]) -> np.ndarray:
    """The mean error and weight of each candidate over the series, best first."""
    errors: dict[str, list[float]] = defaultdict(list)
    weights: dict[str, float] = defaultdict(float)
    for own in scores:
        for name, (error, weight) in own.items():
            errors[name] += [] if np.isnan(error) else [error]
            weights[name] += weight / len(scores)
    rows = [
        (name, np.mean(own) if own else np.nan, weights[name])
        for name, own in errors.items()
    ]
    fields = [
        ("name", f"U{max(map(len, errors))}"),
        ("error", float),
        ("weight", float),
    ]
    table = np.array(rows, dtype=fields)
    return table[np.argsort(table["error"], kind="stable")]


def merge_leaderboards(
    tables: Sequence[np.ndarray], sizes: Sequence[int]
) -> np.ndarray:
    """Each table counts by its number of series."""
    scores = [{name: tuple(row) for name, *row in own.tolist()} for own in tables]
    return leaderboard(
        [own for own, n in zip(scores, sizes, strict=True) for _ in range(n)]
    )
