"""Penalties, from the units in which users state them to a problem's own."""

from typing import NamedTuple

import numpy as np

from .._design._problem import Problem, Units
from .._utils._types import Floats

# A weight outside this range acts as infinite or as 0, and its square would overflow.
_RANGE = 1e-140, 1e140


class PenaltyUnits(NamedTuple):
    """The size at which a penalty sees each column, and target, of size 1."""

    x: Floats
    y: Floats

    @classmethod
    def of(cls, problem: Problem, standardize: bool) -> "PenaltyUnits":
        def ratio(units: Units) -> Floats:
            return np.clip(
                (units.spread if standardize else 1.0) / units.scale, *_RANGE
            )

        return cls(ratio(problem.x), ratio(problem.y))

    @property
    def l2(self) -> Floats:
        """The weight of each squared coefficient."""
        return self.x**2

    @property
    def l1(self) -> Floats:
        """The weight of each absolute coefficient, one row for each target."""
        return np.outer(self.y, self.x)
