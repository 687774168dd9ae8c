"""Penalties, from the units in which users state them to a problem's own."""

from typing import Any, NamedTuple

import numpy as np

from .._design._problem import Problem, Units
from .._utils._parameters import check_number
from .._utils._types import Floats

# Beyond these a penalty acts as 0 or as infinite, and arithmetic on it would overflow.
_SIZES = 1e-152, 1e152
_WEIGHTS = 1e-305, 1e280


def read_alpha(alpha: Any) -> float | Floats:
    """One penalty for all columns, or an array with one for each."""
    entries = np.asarray(alpha, dtype=object)
    if entries.ndim == 0:
        check_number("alpha", alpha)
        return float(alpha)
    if entries.ndim > 1:
        raise ValueError(
            "alpha must be a number, or a 1-D array with a penalty for each column of "
            f"X; got shape {entries.shape}."
        )
    for column, entry in enumerate(entries):
        check_number(f"alpha[{column}]", entry)
    return entries.astype(float)


class PenaltyUnits(NamedTuple):
    """The size at which a penalty sees each column, and target, of size 1."""

    x: Floats
    y: Floats

    @classmethod
    def of(cls, problem: Problem, standardize: bool) -> "PenaltyUnits":
        def ratio(units: Units) -> Floats:
            return np.clip(
                (units.spread if standardize else 1.0) / units.scale, *_SIZES
            )

        return cls(ratio(problem.x), ratio(problem.y))

    def l2(self, strength: float | Floats) -> Floats:
        """The weight of each squared coefficient, from one strength or one for each."""
        return _times(strength, self.x**2)

    def l1(self, strength: float) -> Floats:
        """The weight of each absolute coefficient, one row for each target."""
        return _times(strength, np.outer(self.y, self.x))


def _times(strength: float | Floats, weights: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.where(strength, np.clip(strength * weights, *_WEIGHTS), 0.0)
