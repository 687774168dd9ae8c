"""Members that have quantiles of their own, and how much those count in the bands."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from .._forecasting._model import Origins
from .._forecasting.history._model import HistoryModel
from .._utils._types import Floats, Ints

# The quantiles on which bands are compared.
SCORED_PROBABILITIES = np.array([0.1, 0.3, 0.7, 0.9])
_SHARES = np.linspace(0, 1, 6)
# The ensemble's bands were fitted to the very errors that judge them, and a mean of two
# is safer than either. So a share that is not zero is drawn this far towards a half.
_PULL = 0.4


class QuantileModel(HistoryModel):
    """A model whose quantiles an ensemble may blend with its own bands."""

    @abstractmethod
    def at_steps(self, origins: Origins, steps: Ints, probabilities: Floats) -> Floats:
        """The median and then the quantiles: (n_origins, n_steps, -1)."""


def learn_share(
    errors: Sequence[Floats], bands: Sequence[Floats], own: Sequence[Floats]
) -> float:
    """The share of a member's offsets in the blend that has the least pinball loss.

    Each argument has an entry for each series. `errors` are those of the combined
    forecast, and the offsets have one more axis, of `SCORED_PROBABILITIES`.
    """
    total = np.zeros(len(_SHARES))
    for error, of_bands, of_member in zip(errors, bands, own, strict=True):
        is_known = ~np.isnan(error)
        start = error[is_known, None] - of_bands[is_known]
        misses = start - np.multiply.outer(_SHARES, (of_member - of_bands)[is_known])
        losses = (misses * (SCORED_PROBABILITIES - (misses < 0))).sum(axis=(1, 2))
        total += losses / (losses.mean() or 1.0)
    best = float(_SHARES[total.argmin()])
    return best and best + _PULL * (0.5 - best)


def blend(results: Floats, own: Floats, share: float) -> Floats:
    """Move quantiles towards a member's, once those are centred on the same forecast.

    Both have the forecast and then the quantiles along their last axis.
    """
    centred = results[..., :1] + (own - own[..., :1])
    with np.errstate(invalid="ignore"):
        blended = (1 - share) * results + share * centred
    blended[..., 0] = results[..., 0]
    return np.where(centred == results, results, blended)
