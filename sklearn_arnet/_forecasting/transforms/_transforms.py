"""Transforms of the target: to the scale on which a model is fitted, and back.

Arrays have the columns on their first axis and time on their last. Paths and quantiles
are inverted, never the widths of intervals.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._features._holes import fill_holes
from ..._tables._panel import Panel
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ._statistics import Statistics


class Coordinates(NamedTuple):
    """Where some values lie. The arrays broadcast against their axes after the first.

    Attributes
    ----------
    codes : ndarray
        The series of each value.
    positions : ndarray of shape (..., n_steps)
        The steps since the series began. Only seasons and effects read them. They may
        begin before the values do, for effects that reach back.
    covariates : ndarray of shape (..., n_steps, n_covariates)
        Those of the same steps.
    """

    codes: Ints
    positions: Ints = np.empty(0, dtype=np.intp)
    covariates: Floats = np.empty((0, 0))


class TargetTransform(ABC):
    """A fitted transform of some rows of `Panel.values`."""

    @property
    def reach(self) -> int:
        """How many earlier steps it reads."""
        return 0

    @abstractmethod
    def forward(self, values: Floats, at: Coordinates) -> Floats:
        """All columns, transformed, in the same shape. It may be `values` itself."""

    @abstractmethod
    def inverse(
        self,
        paths: Floats,
        at: Coordinates,
        columns: list[int],
        past: Floats | None = None,
    ) -> Floats:
        """Undo it on paths of these columns, which follow `past` of all columns.

        Only differences read `past`.
        """

    def update(self, panel: Panel) -> Self:
        """The transform once later rows are seen, which may be of new series."""
        return self


class Effect(TargetTransform):
    """A part of one series that is known in advance, so that it can be taken out."""

    @abstractmethod
    def size(self, at: Coordinates) -> Floats:
        """Its value at each of these positions."""

    def forward(self, values: Floats, at: Coordinates) -> Floats:
        return values - self.size(at)[..., -values.shape[-1] :]

    def inverse(
        self,
        paths: Floats,
        at: Coordinates,
        columns: list[int],
        past: Floats | None = None,
    ) -> Floats:
        return paths + self.size(at)[..., -paths.shape[-1] :]


@stored("scaling")
@dataclass(frozen=True)
class Scaling(TargetTransform):
    """Standardise these columns of each series by its own mean and deviation."""

    statistics: Statistics
    columns: list[int]

    def forward(self, values: Floats, at: Coordinates) -> Floats:
        if not self.columns:
            return values
        level, spread = self.at(at.codes, list(range(len(values))))
        return (values - level) / spread

    def inverse(
        self,
        paths: Floats,
        at: Coordinates,
        columns: list[int],
        past: Floats | None = None,
    ) -> Floats:
        if not self.columns:
            return paths
        level, spread = self.at(at.codes, columns)
        return paths * spread + level

    def update(self, panel: Panel) -> Self:
        later = self.statistics.update(panel.values, panel.bounds, panel.codes)
        return replace(self, statistics=later)

    def spread(self, codes: Ints, columns: list[int]) -> Floats:
        """The size, in the data's units, of an error of 1 in the scaled values."""
        return self.at(codes, columns)[1]

    def at(self, codes: Ints, columns: list[int]) -> tuple[Floats, Floats]:
        """What is subtracted from these columns, and what they are divided by."""
        is_scaled = np.array([[column in self.columns] for column in columns])
        level = np.where(is_scaled, self.statistics.level[columns], 0.0)
        spread = np.where(is_scaled, self.statistics.spread[columns], 1.0)
        return level[:, codes], spread[:, codes]


@stored("differences")
@dataclass(frozen=True)
class Differences(TargetTransform):
    """Take the difference at each of these lags in turn, of these columns."""

    lags: tuple[int, ...]
    columns: list[int]

    @property
    def reach(self) -> int:
        return sum(self.lags)

    def forward(self, values: Floats, at: Coordinates) -> Floats:
        if not self.lags:
            return values
        changes = values.copy()
        changes[self.columns, ..., self.reach :] = difference(
            values[self.columns], self.lags
        )
        changes[self.columns, ..., : self.reach] = np.nan
        return changes

    def inverse(
        self,
        paths: Floats,
        at: Coordinates,
        columns: list[int],
        past: Floats | None = None,
    ) -> Floats:
        if not self.lags:
            return paths
        assert past is not None
        # A series younger than the differences is taken to have been level before.
        before = fill_holes(past[columns], past[columns][..., -1:])
        return integrate(paths, before, self.lags)

    def accumulate(self, errors: Floats) -> Floats:
        """What errors in the differences, along the last axis, add up to."""
        return integrate(errors, np.zeros(self.reach), self.lags)


@stored("chain")
@dataclass(frozen=True)
class Chain(TargetTransform):
    """Several transforms, one after another."""

    steps: tuple[TargetTransform, ...]

    @property
    def reach(self) -> int:
        return sum(step.reach for step in self.steps)

    def forward(self, values: Floats, at: Coordinates) -> Floats:
        for step in self.steps:
            values = step.forward(values, at)
        return values

    def inverse(
        self,
        paths: Floats,
        at: Coordinates,
        columns: list[int],
        past: Floats | None = None,
    ) -> Floats:
        pasts = [past]
        for step in self.steps[:-1]:
            pasts.append(None if pasts[-1] is None else step.forward(pasts[-1], at))
        for step, own in reversed(list(zip(self.steps, pasts, strict=False))):
            paths = step.inverse(paths, at, columns, own)
        return paths

    def update(self, panel: Panel) -> Self:
        return replace(self, steps=tuple(step.update(panel) for step in self.steps))


def difference(values: Floats, lags: tuple[int, ...]) -> Floats:
    """Take each difference in turn along the last axis, which grows shorter."""
    for lag in lags:
        values = values[..., lag:] - values[..., :-lag]
    return values


def integrate(changes: Floats, before: Floats, lags: tuple[int, ...]) -> Floats:
    """Undo `difference`, given the ``sum(lags)`` values that came before."""
    *batch, horizon = changes.shape
    for done, lag in reversed(list(enumerate(lags))):
        n_seasons = -(-horizon // lag) + 1
        seasons = np.zeros((*batch, n_seasons * lag))
        seasons[..., :lag] = difference(before, lags[:done])[..., -lag:]
        seasons[..., lag : lag + horizon] = changes
        totals = seasons.reshape(*batch, n_seasons, lag).cumsum(axis=-2)
        changes = totals.reshape(*batch, -1)[..., lag : lag + horizon]
    return changes
