"""The loop that every linear fit runs: epochs of SGD, then conjugate steps."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from .._design._problem import Problem
from .._design._whitening import Whitener, Whitening, as_operator
from .._utils._types import Floats, Mask
from . import _programs
from ._losses import Clip, Loss, Stage
from ._optimizers import divergence, make_optimizer
from ._segments import bucket, cut
from ._settings import Settings

# An epoch costs two conjugate steps, and must cut the excess loss by this factor.
_EPOCH_GAIN = 4.0
# In standard units, in which the loss of predicting the mean is 1/2.
_NEGLIGIBLE_LOSS = 1e-26
_DIVERGED_LOSS = 1e5
_ADAPTIVE_RATE = 0.01


class Preconditioner:
    """A whitening for one ridge and one set of free columns."""

    def __init__(self, core: "Core", ridge: Floats | float, free: Mask | None) -> None:
        n_columns = core.problem.n_columns
        self._core = core
        self.ridge = np.append(np.broadcast_to(ridge, n_columns), 0.0)
        self.intercept_gain = float(core.problem.fit_intercept)
        if free is None:
            self._use(core.whitener.toeplitz(self.ridge[:-1]))
        else:
            self._use(core.whitener.explicit(self.ridge[:-1], free))

    def __call__(self, gradient: Floats) -> Floats:
        return np.append(self._apply(gradient[:-1]), self.intercept_gain * gradient[-1])

    @property
    def is_explicit(self) -> bool:
        return not self.whitening.factors.any()

    def count_step(self) -> bool:
        """Turn explicit once the steps have cost as much as that will; say if it did."""
        self._steps += 1
        problem, whitener = self._core.problem, self._core.whitener
        patience = 30 + problem.n_columns**2 // 100_000
        if self.is_explicit or self._steps < patience or not whitener.can_be_explicit:
            return False
        self._use(whitener.explicit(self.ridge[:-1], problem.x.gain > 0))
        return True

    def forgive(self) -> None:
        self._steps = 0

    def _use(self, whitening: Whitening) -> None:
        self.whitening, self._apply, self._steps = whitening, as_operator(whitening), 0


class Core:
    """A problem on the device, and what the fits of its targets share."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.optimizer = make_optimizer(
            settings.optimizer, settings.learning_rate, default="sgd"
        )
        self.whitener = Whitener(problem)
        segments, self.layout = cut(problem, settings.batch_size)
        with jax.enable_x64(True):
            self.segments = jax.device_put(segments)

    @cached_property
    def unpenalised(self) -> Preconditioner:
        return Preconditioner(self, 0.0, None)

    def rates(self) -> Floats:
        """The step size for each minibatch of an epoch."""
        turns = np.arange(self.layout.capacity)
        if self.optimizer.rate is not None:
            return np.full(len(turns), self.optimizer.rate)
        # Whitened, a step of 1 is Newton's. A minibatch's curvature exceeds the whole's
        # by about columns / rows, and a rate like 1 / t averages the noise away.
        first = 1 / (1 + self.problem.n_columns / self.layout.length)
        return (first if self.optimizer.is_default else _ADAPTIVE_RATE) / (
            1 + turns / 2
        )


class _Objective(NamedTuple):
    """The stage's mean loss plus `ridge / 2 * (coef - centre)**2`."""

    stage: Stage
    whiten: Preconditioner
    centre: Floats | float


class Descent:
    """The fit of one target. `coef` holds the intercept last."""

    def __init__(
        self,
        core: Core,
        target: Floats,
        start: Floats | None = None,
        on_iteration: Callable[[float], Any] = lambda loss: None,
    ) -> None:
        self.core, self._on_iteration = core, on_iteration
        self.curve: list[float] = []
        self.stage = Stage(Clip(), np.inf, 2.0, core.settings.tol, True)
        self._generator = np.random.default_rng(core.settings.seed)
        with jax.enable_x64(True):
            self._target = jax.device_put(core.layout.spread(target))
        self.jump(np.zeros(core.problem.n_columns + 1) if start is None else start)

    @property
    def residuals(self) -> Floats:
        return self.core.layout.collect(self.at.residuals)

    @property
    def exhausted(self) -> bool:
        return len(self.curve) >= self.core.settings.max_iter

    def evaluate(self, coef: Floats) -> _programs.Landing:
        return self._step(self._target, _programs.Line(coef, 0.0, 0.0, False))

    def jump(self, coef: Floats) -> None:
        self.coef, self.at = coef, self.evaluate(coef)

    def record(self, objective: float) -> None:
        self.curve.append(self.stage.unit * objective)
        self._on_iteration(self.curve[-1])

    def minimise(
        self, loss: Loss, whiten: Preconditioner, *, stochastic: bool = True
    ) -> bool:
        """Run through the stages of a loss, and say whether the last converged."""
        weights, stage = self.core.problem.weights, None
        while not (stage and stage.is_last):
            if self.exhausted:
                return False
            clip = self.stage.clip
            self.stage = stage = loss.next_stage(
                stage, self.residuals, weights, self.core.settings.tol
            )
            if stage.clip != clip:
                self.jump(self.coef)
            objective = _Objective(stage, whiten, 0.0)
            converged = stochastic and self._run_epochs(objective)
            if not (converged or self._run_conjugate_steps(objective)):
                return False
            stochastic = False
        return True

    def approach(self, whiten: Preconditioner, centre: Floats, gain: float) -> None:
        """Cut the excess of a ridge around `centre` by `gain`, off the record."""
        objective = _Objective(self.stage, whiten, centre)
        steps = self._conjugate_steps(objective)
        goal = self._excess(objective) / gain
        while self._excess(objective) > goal and next(steps) > 0:
            pass
        whiten.forgive()

    def _value(self, objective: _Objective) -> float:
        offset = self.coef - objective.centre
        return self.at.loss + (objective.whiten.ridge * offset) @ offset / 2

    def _gradient(self, objective: _Objective) -> Floats:
        return self.at.gradient + objective.whiten.ridge * (
            self.coef - objective.centre
        )

    def _excess(self, objective: _Objective) -> float:
        """What a Newton step would gain, were the whitening exact."""
        gradient = self._gradient(objective)
        curvature = max(self.at.curvature, 1 / self.core.problem.n_rows)
        return gradient @ objective.whiten(gradient) / (2 * curvature)

    def _allowance(self, objective: _Objective) -> float:
        return objective.stage.tol * self._value(objective) + _NEGLIGIBLE_LOSS

    def _step(self, residuals: Any, line: _programs.Line) -> _programs.Landing:
        clip = Clip(*map(np.float64, self.stage.clip))
        line = line._replace(slope=float(line.slope), curvature=float(line.curvature))
        with jax.enable_x64(True):
            landing = _programs.step(self.core.segments, clip, residuals, line)
        on_host = jax.device_get(landing._replace(residuals=None))
        return on_host._replace(residuals=landing.residuals)

    def _search(self, objective: _Objective, direction: Floats) -> None:
        pull = objective.whiten.ridge * direction
        slope, curvature = pull @ (self.coef - objective.centre), pull @ direction
        line = _programs.Line(direction, slope, curvature, True)
        self.at = self._step(self.at.residuals, line)
        self.coef = self.coef + self.at.length * direction
        if not np.isfinite(self.coef).all():
            raise divergence()

    def _run_epochs(self, objective: _Objective) -> bool:
        """Run epochs while they pay, and say whether they reached the tolerance."""
        core, whiten = self.core, objective.whiten
        optimizer, rates = core.optimizer.transformation, core.rates()
        root = whiten.whitening.root
        spare = min(bucket(root.shape[1]), len(root)) - root.shape[1]
        whitening = whiten.whitening._replace(root=np.pad(root, ((0, 0), (0, spare))))
        with jax.enable_x64(True):
            state = optimizer.init(self.coef)
        order = np.arange(core.layout.capacity)
        excess = self._excess(objective)
        while not self.exhausted:
            self._generator.shuffle(order[: core.layout.count])
            snapshot = _programs.Snapshot(
                self.coef,
                self.at.residuals,
                self._gradient(objective),
                whiten.ridge,
                whiten.intercept_gain,
            )
            clip = Clip(*map(np.float64, self.stage.clip))
            with jax.enable_x64(True):
                end, state = _programs.epoch(
                    core.segments,
                    clip,
                    whitening,
                    snapshot,
                    order,
                    rates,
                    state,
                    optimizer,
                )
            self._follow_epoch(objective, np.asarray(end) - self.coef)
            self.record(self._value(objective))
            before, excess = excess, self._excess(objective)
            if excess <= self._allowance(objective):
                return True
            if excess > before / _EPOCH_GAIN:
                break
        return False

    def _follow_epoch(self, objective: _Objective, move: Floats) -> None:
        """Go the best distance along an epoch's move, so that no epoch does harm."""
        users_rate = self.core.optimizer.rate is not None
        if np.abs(move).max() < 1e50:
            limit = _DIVERGED_LOSS * max(self.at.loss, 1.0)
            if not self.core.optimizer.is_default:
                # A user's optimizer may move what the whitening holds still.
                move = move * np.append(
                    self.core.problem.x.gain > 0, objective.whiten.intercept_gain
                )
            self._search(objective, move)
            if self.at.loss_of_whole_step < limit:
                return
        if users_rate:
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
        """Polak-Ribiere steps without end, yielding what each took off the objective."""
        direction = previous = np.zeros_like(self.coef)
        previous_size = 0.0
        while True:
            if objective.whiten.count_step():
                previous_size = 0.0
            gradient = self._gradient(objective)
            whitened = objective.whiten(gradient)
            turn = (
                whitened @ (gradient - previous) / previous_size if previous_size else 0
            )
            direction = max(turn, 0.0) * direction - whitened
            previous, previous_size = gradient, whitened @ gradient
            before = self._value(objective)
            self._search(objective, direction)
            yield before - self._value(objective)
