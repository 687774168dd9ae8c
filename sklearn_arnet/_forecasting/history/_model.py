"""Models that keep no state of their own, so that many can share one history."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ..._tables._panel import Panel
from ..._utils._by_series import BySeries, take_series
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from .._model import Model, Origins, Revision
from .._series_model import SeriesModel
from ..paths._dependence import ErrorDependence
from ..transforms._transforms import Chain, Coordinates
from ._imputation import ImputedHistory


class HistoryModel(Model):
    """A model that forecasts from `Origins.past`, which `WithHistory` keeps for it.

    Each target of a table counts as a series of its own, so it has one target.
    """

    @property
    @abstractmethod
    def memory(self) -> Ints:
        """How many of the last steps of each series its forecasts read."""

    def learned_dependence(self, code: int) -> ErrorDependence | None:
        """What held-out errors have shown of one series, if there were any."""
        return None

    @property
    def reach(self) -> int:
        return 0

    def revise(self, revision: Revision) -> Self:
        return self

    def update(self, panel: Panel) -> Self:
        return self

    def track(self, panel: Panel) -> Any:
        return None

    def grown(self, n_series: int) -> Self:
        """The model of this many series, of which the last ones are new.

        If it `is_pooled` it must forecast them, and by default takes them to be like
        its last series. Any other model must count them as `unfitted`.
        """
        codes = np.arange(n_series).clip(max=len(self.memory) - 1)
        later: Self = take_series(self, codes)
        return later


@stored("series models")
@dataclass(frozen=True)
class SeriesModels(BySeries, HistoryModel):
    """The model of each series, or None where there is none. Several may share one."""

    series_axes: ClassVar = {"models": 0}

    models: list[SeriesModel | None]

    @cached_property
    def unfitted(self) -> Ints:
        return np.flatnonzero([model is None for model in self.models])

    @property
    def memory(self) -> Ints:
        return np.array([model.reach if model else 0 for model in self.models])

    def grown(self, n_series: int) -> Self:
        return replace(self, models=self.models + [None] * (n_series - self.n_series))

    def forecast(self, origins: Origins) -> Floats:
        assert origins.past is not None
        paths = np.full((len(origins.codes), origins.horizon), np.nan)
        # A forecast that explodes is replaced when the forecasts are combined.
        with np.errstate(over="ignore", invalid="ignore"):
            for own, history, ends in origins.past.by_series():
                if model := self.models[origins.codes[own.start]]:
                    ahead = origins.covariates[own]
                    # The model sees the series at the level that it was fitted at.
                    change = history.findings.change
                    history = history._replace(y=change.undo(history.y))
                    paths[own] = change.apply(
                        model.forecast_after(history, ends, ahead)
                    )
        return paths[..., None]


@stored("transformed model")
@dataclass(frozen=True)
class TransformedModel(SeriesModel):
    """A model that was fitted to a transform of its series."""

    transform: Chain
    model: SeriesModel

    @cached_property
    def reach(self) -> int:
        return self.transform.reach + self.model.reach

    def forecast_after(
        self, history: ImputedHistory, ends: Ints, ahead: Floats
    ) -> Floats:
        first = max(int(ends[0]) - self.reach, 0)
        history, ends = history.between(first, ends[-1]), ends - first
        paths = self.model.forecast_after(
            transformed(history, self.transform), ends, ahead
        )
        lead = self.transform.reach
        steps = ends[:, None] + np.arange(-lead, ahead.shape[1])
        if lead:
            ahead = np.hstack([history.covariates[steps[:, :lead].clip(min=0)], ahead])
        at = Coordinates(_ONE_SERIES, history.start + steps, ahead)
        return self.transform.inverse(paths, at, [0])


_ONE_SERIES = np.zeros(1, dtype=np.intp)


def transformed(history: ImputedHistory, transform: Chain) -> ImputedHistory:
    at = Coordinates(_ONE_SERIES, history.positions, history.covariates)
    return ImputedHistory(transform.forward(history.y, at), *history[1:])
