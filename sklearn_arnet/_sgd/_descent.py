"""The loop that every linear fit runs: epochs of SGD, then conjugate steps."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from .._utils._types import Floats
from ._core import Core, Preconditioner
from ._losses import Clip, Loss, Stage
from ._optimizers import divergence
from ._programs import Line, Snapshot, StepResult

# An epoch costs two conjugate steps, and must cut the excess loss by this factor.
_EPOCH_GAIN = 4.0
# In standard units, in which the loss of predicting the mean is 1/2.
_NEGLIGIBLE_LOSS = 1e-26
# An epoch has blown up if it multiplies the loss by this, or moves this far.
_DIVERGED_LOSS, _DIVERGED_MOVE = 1e5, 1e50


class _Objective(NamedTuple):
    """The stage's mean loss plus `whiten.ridge @ (coef - centre)**2 / 2`."""

    whiten: Preconditioner
    centre: Floats | float = 0.0


class Descent:
    """The fit of one target. `coef` holds the intercept last."""

    def __init__(
        self,
        core: Core,
        target: Floats,
        start: Floats | None = None,
        on_pass: Callable[[float], Any] = lambda loss: None,
    ) -> None:
        self.core, self._on_pass = core, on_pass
        self.curve: list[float] = []
        self.stage = Stage(Clip(), np.inf, 2.0, core.settings.tol, True)
        self._generator = np.random.default_rng(core.settings.seed)
        self._target = core.put(target)
        self.jump(np.zeros(core.problem.n_columns + 1) if start is None else start)

    @property
    def residuals(self) -> Floats:
        return self.core.layout.collect(self.at.residuals)

    @property
    def exhausted(self) -> bool:
        return len(self.curve) >= self.core.settings.max_iter

    def evaluate(self, coef: Floats) -> StepResult:
        return self.core.step(self.stage.clip, self._target, Line(coef, 0, 0, False))

    def jump(self, coef: Floats) -> None:
        self.coef, self.at = coef, self.evaluate(coef)

    def record(self, objective: float) -> None:
        self.curve.append(self.stage.unit * objective)
        self._on_pass(self.curve[-1])

    def minimise(
        self, loss: Loss, whiten: Preconditioner, *, stochastic: bool = True
    ) -> bool:
        """Run through the stages of a loss, and say whether the last converged."""
        weights, tol = self.core.problem.weights, self.core.settings.tol
        objective, stage = _Objective(whiten), None
        while not (stage and stage.is_last):
            if self.exhausted:
                return False
            clip = self.stage.clip
            self.stage = stage = loss.next_stage(stage, self.residuals, weights, tol)
            if stage.clip != clip:
                self.jump(self.coef)
            converged = stochastic and self._run_epochs(objective)
            if not (converged or self._run_conjugate_steps(objective)):
                return False
            stochastic = False
        return True

    def approach(self, whiten: Preconditioner, centre: Floats, gain: float) -> None:
        """Cut the excess loss of a ridge around `centre` by `gain`. No pass counts."""
        objective = _Objective(whiten, centre)
        steps = self._conjugate_steps(objective)
        goal = self._excess(objective) / gain
        while self._excess(objective) > goal and next(steps) > 0:
            pass

    def _value(self, objective: _Objective) -> float:
        offset = self.coef - objective.centre
        return self.at.loss + objective.whiten.ridge @ offset**2 / 2

    def _gradient(self, objective: _Objective) -> Floats:
        offset = self.coef - objective.centre
        return self.at.gradient + objective.whiten.ridge * offset

    def _excess(self, objective: _Objective) -> float:
        """The loss above its minimum, estimated by a whitened Newton step's gain."""
        gradient = self._gradient(objective)
        curvature = max(self.at.curvature, 1 / self.core.problem.n_rows)
        return float(gradient @ objective.whiten(gradient) / (2 * curvature))

    def _allowance(self, objective: _Objective) -> float:
        size = min(self._value(objective), self.stage.typical_loss)
        return self.stage.tol * size / objective.whiten.error_factor + _NEGLIGIBLE_LOSS

    def _search(self, objective: _Objective, direction: Floats) -> None:
        pull = objective.whiten.ridge * direction
        slope, curvature = pull @ (self.coef - objective.centre), pull @ direction
        line = Line(direction, slope, curvature, True)
        self.at = self.core.step(self.stage.clip, self.at.residuals, line)
        self.coef = self.coef + self.at.length * direction
        if not np.isfinite(self.coef).all():
            raise divergence()

    def _run_epochs(self, objective: _Objective) -> bool:
        """Run epochs while they progress fast, and say whether they converged."""
        whiten, state = objective.whiten, None
        excess = self._excess(objective)
        while not self.exhausted:
            snapshot = Snapshot(
                self.coef,
                self.at.residuals,
                self._gradient(objective),
                whiten.ridge,
                whiten.intercept_gain,
            )
            end, state = self.core.epoch(
                self.stage.clip, whiten.whitening, snapshot, state, self._generator
            )
            self._follow_epoch(objective, end - self.coef)
            self.record(self._value(objective))
            before, excess = excess, self._excess(objective)
            if excess <= self._allowance(objective):
                return True
            if excess > before / _EPOCH_GAIN:
                break
        return False

    def _follow_epoch(self, objective: _Objective, move: Floats) -> None:
        """Go the best distance along an epoch's move, so that no epoch does harm.

        An epoch that blows up is an error only at a rate that the user chose.
        """
        if np.abs(move).max() < _DIVERGED_MOVE:
            limit = _DIVERGED_LOSS * max(self.at.loss, 1.0)
            # An optimizer that adds noise would move what must stay at 0.
            live = self.core.problem.x.gain > 0
            self._search(
                objective, move * np.append(live, objective.whiten.intercept_gain)
            )
            if self.at.loss_of_whole_step < limit:
                return
        if self.core.optimizer.rate is not None:
            raise divergence()

    def _run_conjugate_steps(self, objective: _Objective) -> bool:
        steps = self._conjugate_steps(objective)
        while not self.exhausted:
            gained = next(steps)
            self.record(self._value(objective))
            if self._excess(objective) <= self._allowance(objective):
                return True
            if gained <= 0 and objective.whiten.is_explicit:
                return True  # Rounding error is all that is left.
        return False

    def _conjugate_steps(self, objective: _Objective) -> Iterator[float]:
        """Polak-Ribiere steps without end, yielding what each one gained."""
        whiten, previous_size = objective.whiten, 0.0
        direction = previous = np.zeros_like(self.coef)
        for number in count():
            if number == whiten.patience and whiten.turn_explicit():
                previous_size = 0.0
            gradient = self._gradient(objective)
            whitened = whiten(gradient)
            change = max(float(whitened @ (gradient - previous)), 0.0)
            memory = change / previous_size if previous_size > 0 else 0.0
            direction = memory * direction - whitened
            previous, previous_size = gradient, float(whitened @ gradient)
            before = self._value(objective)
            self._search(objective, direction)
            yield before - self._value(objective)
