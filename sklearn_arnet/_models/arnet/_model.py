"""The fitted network, which forecasts in NumPy from the histories that it is given."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtri

from ..._ensemble._quantiles import QuantileModel
from ..._forecasting._knots import between_knots
from ..._forecasting._model import NO_QUANTILES, Origins
from ..._sgd._quantile_layers import PROBABILITIES, Inputs, Weights, quantiles
from ..._utils._by_series import BySeries
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ._inputs import Layout
from ._windows import Stacked, Windows

# The layers of this many rows stay in the processor's cache.
_ROWS_PER_PASS = 2048


@stored("trained network")
class Network(NamedTuple):
    """All that is learned. None of it belongs to any one series.

    Attributes
    ----------
    whitening : ndarray of shape (n_levels, n_levels)
    widening : ndarray of shape (n_probabilities,)
        The factor on each quantile's distance from the median that held-out rows chose.
    growth : float
        Past the layout's reach, those distances grow as the step to this power.
    coef : ndarray of shape (horizon, n_levels)
        The mean coefficient of each level, under its name in `level_names`.
    """

    layout: Layout
    weights: Weights
    whitening: Floats
    widening: Floats
    growth: float
    loss_curve: Floats
    coef: Floats
    level_names: list[str]


@stored("network model")
@dataclass(frozen=True)
class NetworkModel(BySeries, QuantileModel):
    """One network, for as many series as `memories` has entries."""

    series_axes: ClassVar = {"memories": 0}

    memories: Ints
    network: Network

    @classmethod
    def of(cls, network: Network, n_series: int) -> "NetworkModel":
        return cls(np.full(n_series, network.layout.memory), network)

    @property
    def memory(self) -> Ints:
        return self.memories

    @property
    def is_pooled(self) -> bool:
        return True

    def forecast(self, origins: Origins) -> Floats:
        return self.forecast_with_quantiles(origins, NO_QUANTILES, "auto")[..., 0]

    def forecast_with_quantiles(
        self, origins: Origins, probabilities: Floats, method: str
    ) -> Floats:
        steps = np.arange(1, origins.horizon + 1)
        return self.at_steps(origins, steps, probabilities)[:, :, None]

    def at_steps(self, origins: Origins, steps: Ints, probabilities: Floats) -> Floats:
        layout, weights, whitening, widening, growth, *_ = self.network
        shares = _between_quantiles(np.append(0.5, probabilities))
        stretch = np.maximum(steps / layout.reach, 1)[:, None] ** growth
        results = np.empty((len(origins.codes), len(steps), len(shares)))
        for own, inputs, latest, scale in self._passes(origins, steps):
            median, offsets = quantiles(weights, whitening, inputs, np)
            shape = len(scale), -1, len(shares)
            offsets = (widened(offsets, widening) @ shares.T).reshape(shape)
            changes = median.reshape(*shape[:2], 1) + offsets * stretch[own[1]]
            results[own] = latest[..., None] + scale[..., None] * changes
        return results

    def _passes(
        self, origins: Origins, steps: Ints
    ) -> Iterator[tuple[tuple[slice, slice], Inputs, Floats, Floats]]:
        """Some origins and steps at a time, with their last values and their scales."""
        layout, size = self.network.layout, max(_ROWS_PER_PASS // len(steps), 1)
        for first in range(0, len(origins.codes), size):
            some = origins.take(own := slice(first, first + size))
            windows = self._windows(some)
            for start in range(0, len(steps), _ROWS_PER_PASS):
                chosen = steps[within := slice(start, start + _ROWS_PER_PASS)]
                ahead = layout.known(some.covariates[:, chosen - 1])
                inputs, scale = layout.read(
                    windows, np.tile(chosen, (len(ahead), 1)), ahead
                )
                yield (own, within), inputs, windows.latest, scale

    def _windows(self, origins: Origins) -> Windows:
        assert origins.past is not None
        layout, histories, series, ends = self.network.layout, [], [], []
        for number, (_, history, own) in enumerate(origins.past.by_series()):
            first = max(own.min() - layout.memory, 0)
            histories.append(history.between(first, own.max()))
            series += [number] * len(own)
            ends += (own - first).tolist()
        data = Stacked.of(histories, layout.centre, layout.spread)
        which, ages = np.array(series)[:, None], np.array(ends)[:, None]
        last = data.bounds[which] + ages - 1
        return Windows(data, which, last, np.minimum(ages, layout.memory))


def widened(offsets: Floats, widening: Floats) -> Floats:
    """Multiply the distances from the median, and keep them in order."""
    return np.sort(offsets * widening, axis=-1)


def _between_quantiles(probabilities: Floats) -> Floats:
    """The weight of each learned quantile in each of these: (n_wanted, n_learned).

    Between two, a quantile is linear in the normal score. Beyond the last, the tail is
    exponential, at the rate between the last two.
    """
    shares = between_knots(ndtri(PROBABILITIES), ndtri(probabilities))
    outer, inner = PROBABILITIES[:2]
    for chances, last, before in ((probabilities, 0, 1), (1 - probabilities, -1, -2)):
        beyond = np.log(outer / chances).clip(min=0) / np.log(inner / outer)
        shares[:, last] += beyond
        shares[:, before] -= beyond
    return shares
