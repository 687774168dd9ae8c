"""What the ways of learning intervals from errors have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from ..._utils._types import Floats, Ints
from .._model import Origins, with_offsets


class PointForecasts(NamedTuple):
    """Forecasts, with whatever else is known of how far they may err.

    Attributes
    ----------
    values : ndarray of shape (n_origins, horizon, n_targets)
    n_missing : ndarray of shape (n_origins, n_targets) or None
        The steps without a value before each origin, which `values` do not include.
    members : (ndarray, ndarray) or None
        The forecasts that were combined, and their weights, along a first axis.
    again : callable or None
        Makes the same forecasts from other origins.
    """

    origins: Origins
    values: Floats
    n_missing: Ints | None = None
    members: tuple[Floats, Floats] | None = None
    again: "Callable[[Origins], PointForecasts] | None" = None


class Bands(ABC):
    """Quantiles about a forecast, from the errors that its model made elsewhere."""

    @abstractmethod
    def offsets(
        self, made: PointForecasts, probabilities: Floats, method: str
    ) -> Floats:
        """How far each quantile lies from the forecast, along a new last axis.

        With the method "adaptive", they also follow the errors since the fit.
        """

    def around(
        self, made: PointForecasts, probabilities: Floats, method: str
    ) -> Floats:
        """The forecasts and then their quantiles."""
        return with_offsets(made.values, self.offsets(made, probabilities, method))
