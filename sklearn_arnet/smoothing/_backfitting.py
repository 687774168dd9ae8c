"""Backfitting, sped up by Anderson's extrapolation."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._utils._arrays import magnitude
from .._utils._types import Floats

# How many past sweeps the extrapolation draws on.
MEMORY = 20
# A sweep that changes this much more than the last shows that the past misleads, as
# when a trend filter's knots have moved.
_MAX_GROWTH = 1.5
# Keeps the extrapolation from leaping along directions that the data do not decide.
_RIDGE = 1e-4
# Keeps out of the start large terms that cancel, which the sweeps would have to undo.
_CUTOFF = 1e-4


class Outcome(NamedTuple):
    n_iter: int
    converged: bool


def backfit(
    smooth: Callable[[int, Floats], Floats],
    X: Floats,
    y: Floats,
    weights: Floats,
    max_iter: int,
    tol: float,
) -> Outcome:
    """Refit each column to the others' residuals, until a sweep changes little.

    `smooth(j, residuals)` fits column j and returns its centred curve; its last calls
    are the result. `y` is centred and the weights sum to 1.

    Plain sweeps crawl when columns are nearly collinear, as lags are. So they begin
    at the linear fit, and each starts from the mix of earlier ones whose changes
    cancel best.
    """
    root = np.sqrt(weights)
    enough = tol * np.linalg.norm(root * y)
    start = _linear_components(X, y, weights)
    results: deque[Floats] = deque(maxlen=MEMORY)
    changes: deque[Floats] = deque(maxlen=MEMORY)
    for n_iter in range(1, max_iter + 1):
        components, residuals = start.copy(), y - start.sum(axis=0)
        for column, component in enumerate(components):
            residuals += component
            component[:] = smooth(column, residuals)
            residuals -= component
        change = ((components - start) * root).ravel()
        size = np.linalg.norm(change)
        if len(components) == 1 or size <= enough:
            return Outcome(n_iter, True)
        if changes and size > _MAX_GROWTH * np.linalg.norm(changes[-1]):
            results.clear()
            changes.clear()
        results.append(components)
        changes.append(change)
        start = np.tensordot(_best_mix(np.array(changes)), np.array(results), 1)
    return Outcome(max_iter, False)


def _linear_components(X: Floats, y: Floats, weights: Floats) -> Floats:
    """The least-squares term of each column, in rows."""
    root = np.sqrt(weights)
    centred = X - X[0]
    centred -= weights @ centred
    centred /= magnitude(centred, axis=0)
    coef = np.linalg.lstsq(centred * root[:, None], y * root, rcond=_CUTOFF)[0]
    return (centred * coef).T.copy()


def _best_mix(changes: Floats) -> Floats:
    """The shares, summing to 1, that give the shortest combination of the rows."""
    products = changes @ changes.T
    products[np.diag_indices(len(products))] *= 1 + _RIDGE
    shares = np.linalg.solve(products, np.ones(len(products)))
    return shares / shares.sum()
