"""Every loss, minimised in stages that are each a square with a clipped slope."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._utils._types import Floats

# In standard units: residuals below this are rounding error.
_TINY = 1e-12
# The width to which a kink is rounded, as a share of the typical residual.
_FINAL_WIDTH = 0.002
# Each stage narrows the kink by only this factor, so that it starts near its minimum.
_NARROWING = 4
# The rounding of the kink costs about this much, so more digits would be spurious.
_LAST_TOL, _EARLIER_TOL = 1e-6, 1e-4
# While Huber's scale still drifts, a stage need only be more exact than that drift.
_SHARE_OF_DRIFT = 0.01


class Clip(NamedTuple):
    """The loss whose slope is the residual, clipped to [low, high]."""

    low: Any = -np.inf
    high: Any = np.inf

    def pull(self, residuals: Any) -> Any:
        return residuals.clip(self.low, self.high)

    def inside(self, residuals: Any) -> Any:
        return (self.low <= residuals) & (residuals <= self.high)

    def loss(self, residuals: Any) -> Any:
        pull = self.pull(residuals)
        return pull * (residuals - pull / 2)


class Stage(NamedTuple):
    """A smooth loss, and how closely to minimise it."""

    clip: Clip
    width: float
    unit: float  # Scales the loss to the one that users know.
    tol: float
    is_last: bool
    typical_loss: float = np.inf  # Keeps outliers from loosening a relative tol.


class Loss:
    """The squared error, which the other losses refine."""

    def next_stage(
        self, previous: Stage | None, residuals: Floats, weights: Floats, tol: float
    ) -> Stage:
        """What to minimise next, given the residuals that the previous stage left."""
        return Stage(Clip(), np.inf, 2.0, tol, True)

    def noise(self, stage: Stage, residuals: Floats, weights: Floats) -> float:
        """The noise variance at which least squares would be just as precise."""
        pull = stage.clip.pull(residuals)
        curvature = max(weights @ stage.clip.inside(residuals), 1 / len(weights))
        return float(weights @ pull**2 / curvature**2)


@dataclass(frozen=True)
class Huber(Loss):
    """Huber's loss with its scale estimated jointly, as in HuberRegressor."""

    epsilon: float

    def next_stage(
        self, previous: Stage | None, residuals: Floats, weights: Floats, tol: float
    ) -> Stage:
        width = self.epsilon * self._scale(residuals, weights)
        drift = 1.0 if previous is None else (width / previous.width - 1) ** 2
        settled = drift <= tol or width <= self.epsilon * _TINY
        stage_tol = tol if settled else max(tol, _SHARE_OF_DRIFT * drift)
        return Stage(Clip(-width, width), width, 2.0, stage_tol, settled, width**2)

    def _scale(self, residuals: Floats, weights: Floats) -> float:
        """Solve mean(min(r^2 / scale^2, epsilon^2)) = 1, exactly, from above."""
        squares = residuals**2
        variance = float(weights @ squares)
        while variance > _TINY**2:
            outside = squares > self.epsilon**2 * variance
            room = 1 - self.epsilon**2 * (weights @ outside)
            smaller = (weights * squares) @ ~outside / room if room > 0 else 0.0
            if smaller >= variance:
                break
            variance = float(smaller)
        return max(float(np.sqrt(variance)), _TINY)


@dataclass(frozen=True)
class Quantile(Loss):
    """The pinball loss times `factor`, its kink rounded less at each stage."""

    quantile: float
    factor: float = 1.0

    def next_stage(
        self, previous: Stage | None, residuals: Floats, weights: Floats, tol: float
    ) -> Stage:
        typical = _typical_size(residuals, weights)
        final = max(_FINAL_WIDTH * typical, _TINY)
        width = (
            typical if previous is None else min(previous.width / _NARROWING, typical)
        )
        is_last = width <= final
        stage_tol = max(tol, _LAST_TOL if is_last else _EARLIER_TOL)
        stage = self._stage(max(width, final), stage_tol, is_last)
        return stage._replace(typical_loss=stage.width * typical)

    def noise(self, stage: Stage, residuals: Floats, weights: Floats) -> float:
        # A density needs a window that holds many more residuals than the kink does.
        width = 16 * _typical_size(residuals, weights) * len(weights) ** (-1 / 3)
        wide = self._stage(max(width, _TINY), stage.tol, True)
        return super().noise(wide, residuals, weights)

    def _stage(self, width: float, tol: float, is_last: bool) -> Stage:
        clip = Clip((self.quantile - 1) * width, self.quantile * width)
        return Stage(clip, width, self.factor / width, tol, is_last)


def _typical_size(residuals: Floats, weights: Floats) -> float:
    """The median size, which outliers cannot move, unless most residuals are 0."""
    median, high = np.quantile(np.abs(residuals), [0.5, 0.9])
    return float(max(median, min(0.01 * (weights @ np.abs(residuals)), 0.01 * high)))
