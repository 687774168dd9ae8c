"""The model of one series, of which a panel's model may be made."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np

from .._utils._state import stored
from .._utils._types import Floats, Ints
from ._model import NO_QUANTILES, with_gaussian_quantiles
from .history._imputation import ImputedHistory


@stored("series")
class Series(NamedTuple):
    """One target of one series, with a value for each step and NaN where none was seen.

    Attributes
    ----------
    y : ndarray of shape (n_steps,)
    covariates : ndarray of shape (n_steps, n_covariates)
    past_covariates : ndarray of shape (n_steps, n_past) or None
        The columns that are observed beside the targets, and unknown in advance.
    """

    y: Floats
    covariates: Floats
    past_covariates: Floats | None = None

    def between(self, start: int, stop: int | None = None) -> "Series":
        parts: list[Any] = [p if p is None else p[start:stop].copy() for p in self]
        return Series(*parts)

    def followed_by(self, later: "Series") -> "Series":
        past = later.past_covariates if not len(self.y) else None
        if (own := self.past_covariates) is not None:
            assert later.past_covariates is not None
            # Any columns before them are targets that this forecaster has given up.
            past = np.concatenate([own, later.past_covariates[:, -own.shape[1] :]])
        covariates = np.concatenate([self.covariates, later.covariates])
        return Series(np.concatenate([self.y, later.y]), covariates, past)


class SeriesModel(ABC):
    """What a fit has learned of one series, as a frozen `@stored` dataclass."""

    @property
    @abstractmethod
    def reach(self) -> int:
        """How many of the last steps it reads, or keeps so that they can be revised."""

    @abstractmethod
    def forecast_after(
        self, history: ImputedHistory, ends: Ints, ahead: Floats
    ) -> Floats:
        """The steps after each ``history.y[:end]``: (n_origins, horizon).

        `ends` ascends, and `ahead` has the covariates of those steps on a third axis.
        The result is NaN where the model has no forecast.
        """


class StateModel(SeriesModel):
    """A model that carries its own state, and so needs nobody to keep a history.

    A fit returns it as it stands before the first step, and `update` moves it on.
    `ahead` holds the covariates of the steps to forecast: (horizon, n_covariates).
    """

    @abstractmethod
    def update(self, series: Series) -> Self:
        """The model after these steps, of which there is at least one."""

    @abstractmethod
    def forecast(self, ahead: Floats) -> Floats:
        """The next steps, of shape (horizon,)."""

    @abstractmethod
    def deviation(self, horizon: int) -> Floats:
        """The standard deviation of their errors."""

    def error_root(self, horizon: int) -> Floats | None:
        """A root of their covariance, as in `paths._roots`, if the model knows it."""
        return None

    @property
    def n_seen(self) -> int | None:
        """The steps so far, if `one_step` needs to know where its series begins."""
        return None

    def one_step(self, series: Series, position: int) -> Floats:
        """Forecast each step from those before it, as if no other had been seen.

        `position` is the number of the first step, if the model counts `n_seen`.
        """
        raise NotImplementedError

    def forecast_with_quantiles(
        self, ahead: Floats, probabilities: Floats, method: str
    ) -> Floats:
        """The forecasts and then any quantiles, of shape (horizon, -1)."""
        if not len(probabilities):
            return self.forecast(ahead)[:, None]
        deviation = self.deviation(len(ahead))
        return with_gaussian_quantiles(self.forecast(ahead), deviation, probabilities)

    def roll(
        self,
        later: Series,
        n_seen: Ints,
        ahead: Floats,
        probabilities: Floats,
        method: str,
    ) -> Floats:
        """Forecast with quantiles after each number of `later` steps in `n_seen`.

        `n_seen` ascends. A model that can take all origins at once replaces this loop.
        """
        model, reached, results = self, 0, []
        for stop, own in zip(n_seen.tolist(), ahead, strict=True):
            if stop > reached:
                model, reached = model.update(later.between(reached, stop)), stop
            results.append(model.forecast_with_quantiles(own, probabilities, method))
        return np.array(results)

    def forecast_after(
        self, history: ImputedHistory, ends: Ints, ahead: Floats
    ) -> Floats:
        series = Series(history.y, history.covariates)
        return self.roll(series, ends, ahead, NO_QUANTILES, "auto")[..., 0]


class RollingModel(StateModel):
    """A model whose `roll` does the work: one forecast is a roll from one origin."""

    @abstractmethod
    def roll(
        self,
        later: Series,
        n_seen: Ints,
        ahead: Floats,
        probabilities: Floats,
        method: str,
    ) -> Floats:
        """The forecasts and any quantiles from all origins at once."""

    def forecast(self, ahead: Floats) -> Floats:
        return self.forecast_with_quantiles(ahead, NO_QUANTILES, "auto")[:, 0]

    def forecast_with_quantiles(
        self, ahead: Floats, probabilities: Floats, method: str
    ) -> Floats:
        nothing, now = Series(np.empty(0), ahead[:0]), np.zeros(1, dtype=np.intp)
        return self.roll(nothing, now, ahead[None], probabilities, method)[0]
