"""A small least squares for each stream, which learns block by block."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._utils._state import stored
from ..._utils._types import Floats
from ._running import mean_where
from ._state import ByStream

# A row with this many times the mean absolute residual has half the weight.
_HALF_WEIGHT = 4.0
# Keeps features that are all but equal from cancelling each other.
_LEAST_PENALTY = 1e-6


@stored("stream regression")
@dataclass(frozen=True)
class Regression(ByStream):
    """Discounted moments, with the target last, and the coefficients that they give."""

    moments: Floats
    n_rows: Floats
    coefficients: Floats

    @classmethod
    def blank(cls, n_streams: int, n_features: int) -> Self:
        moments = np.zeros((n_streams, n_features, n_features + 1))
        return cls(moments, np.zeros(n_streams), np.zeros((n_streams, n_features)))

    def predict(self, features: Floats) -> Floats:
        """From features of shape (n_streams, n_features, n_cells)."""
        # One term at a time, as a product of matrices would round by the batch's size.
        total = np.zeros(features.shape[::2])
        for column in range(features.shape[1]):
            total += self.coefficients[:, column, None] * features[:, column]
        return total

    def weights(self, features: Floats, target: Floats) -> Floats:
        """The root of each row's weight, which is small for outliers and 0 for NaN."""
        residuals = np.abs(target - self.predict(features))
        size = mean_where(residuals, ~np.isnan(residuals))[:, None]
        roots = 1 / np.hypot(size, residuals / _HALF_WEIGHT)
        return np.where(np.isfinite(roots), roots, 0.0)

    def learn(self, features: Floats, target: Floats, memory: float) -> Self:
        """Add these rows, and forget at the rate of one in `memory` for each."""
        roots = self.weights(features, target)[:, None]
        both = np.concatenate([features, target[:, None]], axis=1)
        both = np.where(roots > 0, both * roots, 0.0)
        n_new = (roots[:, 0] > 0).sum(axis=1)
        added = both[:, :-1] @ both.swapaxes(1, 2)
        added[~np.isfinite(added).all(axis=(1, 2))] = 0.0
        kept = np.exp(-n_new / memory)
        moments = self.moments * kept[:, None, None] + added
        n_rows = self.n_rows * kept + n_new
        norms = np.sqrt(np.einsum("sii->si", moments[..., :-1]))
        norms[norms == 0] = 1.0
        scaled = moments / norms[..., None]
        penalty = _LEAST_PENALTY + (features.shape[1] / (n_rows + 1)) ** 2
        gram = scaled[..., :-1] / norms[:, None]
        gram += penalty[:, None, None] * np.eye(features.shape[1])
        solved = np.linalg.solve(gram, scaled[..., -1:])[..., 0]
        return type(self)(moments, n_rows, solved / norms)
