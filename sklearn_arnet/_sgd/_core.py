"""A problem on the device: the host's side of the compiled programs."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import jax
import numpy as np

from .._design._block import MIN_BLOCK
from .._design._problem import Problem
from .._design._whitening import Whitener, Whitening, as_operator
from .._utils._types import Floats, Mask
from .._utils.runtime._jax import jax_settings
from . import _programs
from ._losses import Clip
from ._optimizers import make_optimizer
from ._programs import Line, Snapshot, StepResult
from ._segments import cut, pad_coef, pad_whitening, trim_coef
from ._settings import SolverSettings

# The first rate of an optimizer that is given by name, such as Adam.
_ADAPTIVE_RATE = 0.01
# Whitening groups of columns separately ignores the correlations between them, so such
# a fit must meet a tolerance this much stricter.
_SEPARATE_MARGIN = 1e8


class Preconditioner:
    """A whitening of all coefficients, the intercept last, under one ridge.

    With `free`, only those columns can move.
    """

    def __init__(
        self, whitener: Whitener, ridge: float | Floats = 0.0, free: Mask | None = None
    ) -> None:
        problem, self._whitener = whitener.problem, whitener
        ridge = np.broadcast_to(ridge, problem.n_columns)
        self.ridge = np.append(ridge, 0.0)
        self.intercept_gain = float(problem.fit_intercept)
        # Turn to an explicit whitening after conjugate steps have cost about as much.
        self.patience = 30 + problem.n_columns**2 // 100_000
        self._use(
            whitener.toeplitz(ridge) if free is None else whitener.explicit(ridge, free)
        )

    def __call__(self, gradient: Floats) -> Floats:
        return np.append(self._apply(gradient[:-1]), self.intercept_gain * gradient[-1])

    @property
    def is_explicit(self) -> bool:
        return not self.whitening.factors.any()

    @property
    def error_factor(self) -> float:
        """By how much a whitened gradient may understate what is left to gain."""
        n_parts = self.whitening.factors.any(axis=1).sum() + bool(
            len(self.whitening.root)
        )
        return _SEPARATE_MARGIN if n_parts > 1 else 1.0

    def turn_explicit(self) -> bool:
        """Give up on the Toeplitz form if memory allows, and say whether it did."""
        whitener = self._whitener
        if self.is_explicit or not whitener.can_be_explicit:
            return False
        self._use(whitener.explicit(self.ridge[:-1], whitener.problem.x.gain > 0))
        return True

    def _use(self, whitening: Whitening) -> None:
        self.whitening, self._apply = whitening, as_operator(whitening)


class Core:
    """What the fits of a problem's targets share. It all runs in float64."""

    def __init__(self, problem: Problem, settings: SolverSettings) -> None:
        problem = _without_narrow_blocks(problem)
        self.problem, self.settings = problem, settings
        self.optimizer = make_optimizer(
            settings.optimizer, settings.learning_rate, default="sgd"
        )
        self.whitener = Whitener(problem)
        segments, self.layout = cut(problem, settings.batch_size)
        with jax_settings():
            self._segments = jax.device_put(segments)

    @cached_property
    def unpenalised(self) -> Preconditioner:
        return Preconditioner(self.whitener)

    def put(self, values: Floats) -> jax.Array:
        """Send one value for each row to the device."""
        with jax_settings():
            return jax.device_put(self.layout.spread(values))

    def step(self, clip: Clip, residuals: jax.Array, line: Line) -> StepResult:
        """A step along a line. Its residuals stay on the device."""
        line = Line(
            pad_coef(line.direction),
            float(line.slope),
            float(line.curvature),
            line.search,
        )
        with jax_settings():
            result = _programs.step(self._segments, _typed(clip), residuals, line)
            on_host = jax.device_get(result._replace(residuals=None))
        gradient = trim_coef(on_host.gradient, self.problem.n_columns)
        return on_host._replace(residuals=result.residuals, gradient=gradient)

    def epoch(
        self,
        clip: Clip,
        whitening: Whitening,
        snapshot: Snapshot,
        state: Any,
        generator: np.random.Generator,
    ) -> tuple[Floats, Any]:
        """An epoch's last coefficients and optimizer state; None starts a state."""
        optimizer = self.optimizer.transformation
        snapshot = snapshot._replace(
            coef=pad_coef(snapshot.coef),
            gradient=pad_coef(snapshot.gradient),
            ridge=pad_coef(snapshot.ridge),
        )
        order = np.arange(self.layout.capacity)
        generator.shuffle(order[: self.layout.n_used])
        with jax_settings():
            coef, state = _programs.epoch(
                self._segments,
                _typed(clip),
                pad_whitening(whitening),
                snapshot,
                order,
                self._rates,
                optimizer.init(snapshot.coef) if state is None else state,
                optimizer,
            )
            return trim_coef(coef, self.problem.n_columns), state

    @cached_property
    def _rates(self) -> Floats:
        """The step size for each minibatch of an epoch."""
        turns = np.arange(self.layout.capacity)
        if self.optimizer.rate is not None:
            return np.full(len(turns), self.optimizer.rate)
        # Whitened, a step of 1 is Newton's. A minibatch's curvature exceeds the whole's
        # by about columns / rows, and a rate like 1 / t averages the noise away.
        plain = 1 / (1 + self.problem.n_columns / self.layout.length)
        first = plain if self.optimizer.is_default else _ADAPTIVE_RATE
        return first / (1 + turns / 2)


def _without_narrow_blocks(problem: Problem) -> Problem:
    """A few lags train best as dense columns, whose whitening is exact."""
    narrow = np.zeros(problem.n_columns, dtype=bool)
    for block in problem.stored.blocks:
        narrow[block.columns] = len(block.columns) < MIN_BLOCK
    return replace(problem, stored=problem.stored.make_dense(narrow))


def _typed(clip: Clip) -> Clip:
    """Python's and NumPy's floats would compile to two programs."""
    return Clip(*map(np.float64, clip))
