"""A series as a model sees it: with no shock and no hole.

A hole is filled only once a value has closed it, and every forecast starts from such a
value.
"""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from ..._features._holes import fill_holes
from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask
from ..shocks._findings import NO_FINDINGS, Findings

# The fewest cycles whose median ignores one odd cycle.
FILL_CYCLES = 3
# Over less than this share of a cycle, a straight line fills a hole better.
_SHORTEST_SHARE = 1 / 24


@stored("auto history")
class ImputedHistory(NamedTuple):
    """A stretch of a series whose holes are filled, and whose last step is observed.

    Attributes
    ----------
    y : ndarray of shape (n_steps,)
    is_observed : ndarray of shape (n_steps,)
    covariates : ndarray of shape (n_steps, n_covariates)
    start : int
        The position of the first step in its series, which sets the seasons' phase.
    past_covariates : ndarray of shape (n_steps, n_past) or None
        They are unknown after an origin. Holes have the value before them.
    findings : Findings
        The shocks that were taken out. All steps stand at the level of the last.
    """

    y: Floats
    is_observed: Mask
    covariates: Floats
    start: int
    past_covariates: Floats | None = None
    findings: Findings = NO_FINDINGS

    @classmethod
    def blank(cls, n_covariates: int) -> Self:
        return cls(np.empty(0), np.empty(0, dtype=bool), np.empty((0, n_covariates)), 0)

    def between(self, start: int, stop: int | None = None) -> "ImputedHistory":
        own = slice(start := max(start, 0), stop)
        past = self.past_covariates
        return ImputedHistory(
            self.y[own],
            self.is_observed[own],
            self.covariates[own],
            self.start + start,
            past if past is None else past[own],
            self.findings,
        )

    def before(self, position: int) -> "ImputedHistory":
        """Up to the last observed step before this position in the series."""
        if position >= self.stop:
            return self
        is_observed = self.is_observed[: position - self.start]
        return self.between(0, len(is_observed) - int(is_observed[::-1].argmax()))

    @property
    def seen(self) -> Floats:
        """The values, with NaN for those that were made up."""
        return np.where(self.is_observed, self.y, np.nan)

    @property
    def positions(self) -> Ints:
        return self.start + np.arange(len(self.y))

    @property
    def stop(self) -> int:
        return self.start + len(self.y)

    def last(self, n_steps: int) -> "ImputedHistory":
        """The last steps as a copy, so that the earlier ones can be freed."""
        return ImputedHistory._make(map(copy, self.between(len(self.y) - n_steps)))

    def followed_by(
        self,
        y: Floats,
        covariates: Floats,
        periods: tuple[int, ...],
        past_covariates: Floats | None = None,
    ) -> "ImputedHistory":
        """Append later steps, up to the last observed one. NaN in `y` marks a hole."""
        is_observed = ~np.isnan(y)
        if not is_observed.any():
            return self
        first = 0 if len(self.y) else int(is_observed.argmax())
        own = slice(first, len(y) - int(is_observed[::-1].argmax()))
        if past_covariates is not None:
            earlier = [] if self.past_covariates is None else [self.past_covariates]
            joined = np.concatenate([*earlier, past_covariates[own]])
            past_covariates = fill_holes(joined.T, np.nan).T
        return ImputedHistory(
            _fill(np.append(self.y, y[own]), periods),
            np.append(self.is_observed, is_observed[own]),
            fill_holes(np.concatenate([self.covariates, covariates[own]]).T, np.nan).T,
            self.start + first,
            past_covariates,
            self.findings,
        )


def _fill(y: Floats, periods: tuple[int, ...]) -> Floats:
    """Lay the last cycles' median over each hole, bent to meet the values beside it."""
    is_hole = np.isnan(y)
    if not is_hole.any():
        return y
    steps = np.arange(len(y))
    y = np.interp(steps, steps[~is_hole], y[~is_hole])
    starts, stops = np.flatnonzero(np.diff(is_hole, prepend=False)).reshape(-1, 2).T
    matters = (stops - starts) / (periods[0] if periods else np.inf) >= _SHORTEST_SHARE
    for start, stop in zip(starts[matters], stops[matters], strict=True):
        if not (usable := [period for period in periods if period <= start]):
            continue
        period, width = usable[-1], stop - start + 2
        n_cycles = FILL_CYCLES if FILL_CYCLES * period < start else 1
        cycles = start - period * np.arange(1, n_cycles + 1)[:, None]
        phases = np.append(-1, np.arange(width - 1) % period)
        shape = np.sort(y[np.maximum(cycles + phases, 0)], axis=0)[n_cycles // 2]
        chord = shape[0] + (shape[-1] - shape[0]) / (width - 1) * np.arange(width)
        y[start:stop] += (shape - chord)[1:-1]
    return y
