"""The distribution of each step on its own, as a table of its quantiles."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..._utils._types import Floats, Ints, Mask

# The quantiles are taken at these normal scores, and are straight between them, as
# those of Gaussian errors are. Beyond them lies less than a millionth of the chance.
_LIMIT, _SPACING = 5.0, 0.125
SCORES = np.arange(-_LIMIT, _LIMIT + _SPACING, _SPACING)
PROBABILITIES = ndtr(SCORES)
_WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()


class Marginals(NamedTuple):
    """The steps after some origins, on the scale on which their model was fitted.

    Attributes
    ----------
    quantiles : ndarray of shape (n_origins, horizon, n_targets, n_scores)
    is_count : ndarray of shape (n_origins, n_targets)
        Whether the values are whole numbers.
    restore : callable
        Turns the values of some of the origins into the data's units.
    is_bounded : bool
        False if some step had infinite bands, and has only its forecast here.
    """

    quantiles: Floats
    is_count: Mask
    restore: Callable[[Floats, Ints], Floats]
    is_bounded: bool

    @property
    def widths(self) -> Floats:
        """The standard deviation of a Gaussian with the same central 68%."""
        below, above = SCORES.searchsorted([-1, 1])
        return (self.quantiles[..., above] - self.quantiles[..., below]) / 2

    def at(self, scores: Floats, chosen: Ints) -> Floats:
        """The values of these origins at normal scores along a last axis."""
        table = self.quantiles[chosen]
        shares = np.clip(scores / _SPACING + _LIMIT / _SPACING, 0, len(SCORES) - 1)
        cells = shares.astype(np.intp)
        shares -= cells
        rows = np.arange(0, table.size, len(SCORES)).reshape(*table.shape[:-1], 1)
        cells = cells + rows
        with np.errstate(invalid="ignore", over="ignore"):
            slopes = np.diff(table, append=table[..., -1:])
            values = slopes.take(cells)
            values *= shares
            values += table.take(cells)
        return self.restore(values, chosen)

    def means(self) -> Floats:
        """The expected values in the data's units: (n_origins, horizon, n_targets)."""
        values = self.restore(self.quantiles, np.arange(len(self.quantiles)))
        middle = values[..., len(SCORES) // 2]
        # Far out, the inverse of a transform may have no finite value.
        with np.errstate(invalid="ignore", over="ignore"):
            gaps = np.nan_to_num(values - middle[..., None], posinf=0.0, neginf=0.0)
        return middle + gaps @ _WEIGHTS
