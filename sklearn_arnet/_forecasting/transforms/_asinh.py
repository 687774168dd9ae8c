"""A scale for one series that is linear or logarithmic, and takes any value."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._utils._state import stored
from ..._utils._types import Floats
from ._transforms import Coordinates, TargetTransform

# Well below the smallest value, asinh is the logarithm over the whole range.
_SHARE_OF_LEAST = 1 / 4
# Values below this share of the mean stay linear, or they would count as huge swings.
_SHARE_OF_MEAN = 1 / 100
# Among zeros, only the larger values are compressed.
_SHARE_WITH_ZEROS = 1 / 2


@stored("auto scale")
@dataclass(frozen=True)
class Asinh(TargetTransform):
    """``asinh((y - centre) / width)``, standardised. An infinite width is linear.

    About zero and with a small width it is the logarithm, but defined for any value
    that an update may bring.
    """

    centre: float
    width: float
    mean: float = 0.0
    std: float = 1.0

    @classmethod
    def linear(cls, y: Floats) -> Self:
        return cls(0.0, np.inf)._standardising(y)

    @classmethod
    def robust(cls, y: Floats) -> Self:
        """Linear near the median, and logarithmic in the tails."""
        median = float(np.median(y))
        return cls(median, float(np.abs(y - median).mean()) or np.inf)._standardising(y)

    @classmethod
    def log(cls, y: Floats) -> Self:
        """The logarithm, softened if there are zeros. Negative values get `robust`."""
        if (least := y.min()) < 0:
            return cls.robust(y)
        share = _SHARE_OF_MEAN if least > 0 else _SHARE_WITH_ZEROS
        width = max(least * _SHARE_OF_LEAST, y.mean() * share)
        return cls(0.0, float(width) or np.inf)._standardising(y)

    def forward(self, values: Floats, at: Coordinates | None = None) -> Floats:
        if self.width < np.inf:
            values = np.arcsinh((values - self.centre) / self.width)
        return (values - self.mean) / self.std

    def inverse(
        self,
        paths: Floats,
        at: Coordinates | None = None,
        columns: list[int] | None = None,
        past: Floats | None = None,
    ) -> Floats:
        paths = paths * self.std + self.mean
        if self.width < np.inf:
            return np.sinh(paths) * self.width + self.centre
        return paths

    def _standardising(self, y: Floats) -> Self:
        values = self.forward(y)
        std = float(values.std()) if np.ptp(values) else 1.0
        return replace(self, mean=float(np.median(values)), std=std)
