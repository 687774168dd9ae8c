"""The rows that have come since the detector last learned, and those just before."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask
from ._running import LOOKBACK, shifted
from ._state import ByStream


@stored("anomaly window")
@dataclass(frozen=True)
class Window(ByStream):
    """`LOOKBACK` cells and then a block of them, one for each step.

    Attributes
    ----------
    start, end : ndarray of shape (n_streams,)
        The step of the block's first cell, and the step after the last row.
    values : ndarray of shape (n_streams, n_cells)
    inputs : ndarray of shape (n_streams, n_inputs, n_cells)
        The covariates, or what a given forecaster expected.
    errors, volatility : ndarray of shape (n_streams, n_cells)
        The one-step errors, and how many times the usual size they were likely to be.
    is_outlier : ndarray of shape (n_streams, n_cells)
        The values that forecasts leave out.
    """

    start: Ints
    end: Ints
    values: Floats
    inputs: Floats
    errors: Floats
    volatility: Floats
    is_outlier: Mask

    @classmethod
    def blank(cls, first: Ints, block: int, n_inputs: int) -> Self:
        """Blocks start at multiples of their length, so a fleet learns all at once."""
        values = np.full((len(first), LOOKBACK + block), np.nan)
        inputs = np.full((len(first), n_inputs, LOOKBACK + block), np.nan)
        ones, is_outlier = np.ones_like(values), np.zeros(values.shape, dtype=bool)
        start = first - first % block
        return cls(start, first, values, inputs, values, ones, is_outlier)

    @property
    def block(self) -> int:
        return self.values.shape[1] - LOOKBACK

    def cells_of(self, streams: Ints, steps: Ints) -> Ints:
        return steps - self.start[streams] + LOOKBACK

    def is_new(self, cells: slice) -> Mask:
        """Which of these cells come after the last row."""
        first = self.end - self.start + LOOKBACK
        return np.arange(cells.start, cells.stop) >= first[:, None]

    def written(
        self, streams: Ints, cells: Ints, values: Floats, inputs: Floats
    ) -> Self:
        window = replace(self, values=self.values.copy(), inputs=self.inputs.copy())
        window.values[streams, cells] = values
        window.inputs[streams, :, cells] = inputs
        return window

    def moved(self, n_steps: Ints) -> Self:
        return type(self)(
            self.start + n_steps,
            self.end,
            shifted(self.values, n_steps),
            shifted(self.inputs, n_steps),
            shifted(self.errors, n_steps),
            shifted(self.volatility, n_steps, 1.0),
            shifted(self.is_outlier, n_steps, False),
        )
