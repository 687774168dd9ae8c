"""Views of a series: on another scale, and less what seasons or covariates explain."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, Self

import numpy as np

from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ..history._imputation import ImputedHistory
from ..history._shifts import LevelRange
from ..seasons._task import Task
from ._events import Events, fit_events


class Rule(Protocol):
    """A fitted candidate. Its forecasts depend on the last `reach` steps alone."""

    @property
    def reach(self) -> int: ...

    def forecast(self, history: ImputedHistory, ends: Ints, ahead: Floats) -> Floats:
        """The steps after each ``history.y[:end]``: (n_origins, horizon).

        `ahead` holds their covariates: (n_origins, horizon, n_covariates).
        """


class Effect(Rule, Protocol):
    """A part of a series that is known in advance, so that it can be taken out."""

    def explain(self, history: ImputedHistory) -> Floats:
        """Its value at each step."""


@stored("auto scale")
class AsinhScale(NamedTuple):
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
        return cls(0.0, np.inf).standardising(y)

    @classmethod
    def robust(cls, y: Floats) -> Self:
        """Linear near the median, and logarithmic in the tails."""
        median = float(np.median(y))
        return cls(median, float(np.abs(y - median).mean()) or np.inf).standardising(y)

    @classmethod
    def log(cls, y: Floats) -> Self:
        """The logarithm, softened if there are zeros. Negative values get `robust`."""
        if y.min() < 0:
            return cls.robust(y)
        width = max(y.min() / 4, y.mean() / 100) if y.min() > 0 else y.mean() / 2
        return cls(0.0, float(width) or np.inf).standardising(y)

    def standardising(self, y: Floats) -> Self:
        values = self.forward(y)
        std = float(values.std()) if np.ptp(values) else 1.0
        return self._replace(mean=float(np.median(values)), std=std)

    def forward(self, y: Floats) -> Floats:
        if np.isfinite(self.width):
            y = np.arcsinh((y - self.centre) / self.width)
        return (y - self.mean) / self.std

    def inverse(self, values: Floats) -> Floats:
        values = values * self.std + self.mean
        if np.isfinite(self.width):
            return np.sinh(values) * self.width + self.centre
        return values


class View(NamedTuple):
    """The recipe for a `Lens`: how to fit its scale and, if it has one, its effect."""

    fit_scale: Callable[[Floats], AsinhScale]
    fit_effect: Callable[[ImputedHistory, Task], Effect | None] | None = None

    def fit(self, history: ImputedHistory, task: Task) -> "Lens":
        lens = Lens(self.fit_scale(history.y))
        lens = lens._replace(events=fit_events(lens.show(history), task))
        if self.fit_effect is None:
            return lens
        return lens._replace(effect=self.fit_effect(lens.show(history), task))


@stored("auto lens")
class Lens(NamedTuple):
    """A view, fitted to one series. With `levels` it follows a shift of the level."""

    scale: AsinhScale
    events: Events | None = None
    effect: Effect | None = None
    levels: LevelRange | None = None

    def show(self, history: ImputedHistory) -> ImputedHistory:
        """The history as the rules see it: scaled, less the events and the effect."""
        values = self.scale.forward(history.y)
        if self.events is not None:
            values -= self.events.at(history.covariates)
        if self.effect is not None:
            values -= self.effect.explain(history)
        return history._replace(y=values)

    def reach(self, rules: list[Rule]) -> int:
        return (self.effect.reach if self.effect else 0) + self._window(rules)

    def forecast(
        self, rules: list[Rule], history: ImputedHistory, ends: Ints, ahead: Floats
    ) -> Floats:
        """The forecasts of rules fitted through it: (n_rules, n_origins, horizon)."""
        first = max(int(ends.min()) - self.reach(rules), 0)
        history, ends = history.between(first, ends.max()), ends - first
        # What explodes here is left out when the forecasts are combined.
        with np.errstate(over="ignore", invalid="ignore"):
            paths = self._run(rules, self.show(history), ends, ahead)
            if self.events is not None:
                paths += self.events.at(ahead)
            if self.effect is not None:
                paths += self.effect.forecast(history, ends, ahead)
            return self.scale.inverse(paths)

    def _window(self, rules: list[Rule]) -> int:
        """The steps that the rules read, plus those needed to find a shift."""
        width = self.levels.width if self.levels else 0
        return max(rule.reach for rule in rules) + width

    def _run(
        self, rules: list[Rule], shown: ImputedHistory, ends: Ints, ahead: Floats
    ) -> Floats:
        paths = np.array([rule.forecast(shown, ends, ahead) for rule in rules])
        if self.levels is None:
            return paths
        shifts = self.levels.shifts(shown.y, ends)
        for k in np.flatnonzero(shifts):
            # The rules see the series as if it had stayed at its usual level.
            last = shown.between(ends[k] - self._window(rules), ends[k])
            y = self.levels.without_step(last.y, shifts[k]) - shifts[k]
            origin = last._replace(y=y), np.array([len(y)]), ahead[k : k + 1]
            paths[:, k] = [rule.forecast(*origin)[0] + shifts[k] for rule in rules]
        return paths
