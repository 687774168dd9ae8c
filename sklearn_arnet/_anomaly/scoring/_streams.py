"""Judging rows of many streams in order, a block at a time. It sees only numbers.

What is usual changes only between blocks, and those lie at fixed steps. So the rows of
a block are judged together, and the result is the same however they arrive.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask
from ._baseline import Baseline
from ._norms import Evidence, Norms
from ._novelty import WIDTHS, Precedents
from ._running import LOOKBACK
from ._state import ByStream
from ._verdicts import Incidents, Policy, Verdicts, judge
from ._window import Window


class Rows(NamedTuple):
    """Rows that are grouped by stream, and in order of time within each.

    Attributes
    ----------
    streams, steps, values : ndarray of shape (n_rows,)
    inputs : ndarray of shape (n_rows, n_inputs)
    """

    streams: Ints
    steps: Ints
    values: Floats
    inputs: Floats

    def take(self, chosen: Ints | Mask) -> "Rows":
        return Rows._make(field[chosen] for field in self)


@stored("anomaly design")
class Design(NamedTuple):
    """What all streams share.

    Attributes
    ----------
    block : int
        The steps between two rounds of learning.
    periods : tuple of int
    cycle : int
        The period of routine jobs, or 0.
    n_covariates : int
    is_given : bool
        Whether a given forecaster stands in for the periods and the covariates.
    """

    block: int
    periods: tuple[int, ...]
    cycle: int
    n_covariates: int
    is_given: bool


@stored("anomaly streams")
@dataclass(frozen=True)
class Streams(ByStream):
    """All that is kept of some streams. Its size does not depend on their age."""

    window: Window
    norms: Norms
    precedents: Precedents
    incidents: Incidents

    @classmethod
    def blank(cls, design: Design, serials: Ints, first: Ints) -> Self:
        """Streams whose first rows will come at these steps."""
        block, periods, cycle, n_inputs, is_given = design
        baseline = Baseline.blank(len(first), block, periods, n_inputs)
        return cls(
            Window.blank(first, block, 2 if is_given else n_inputs),
            Norms.blank(baseline, block, cycle, is_given),
            Precedents.blank(len(first), block),
            Incidents.blank(serials, first),
        )

    @np.errstate(all="ignore")
    def scan(self, rows: Rows, policy: Policy) -> tuple[Self, Verdicts]:
        """Judge the rows, and take them in."""
        verdicts, block = Verdicts.blank(len(rows.steps)), self.window.block
        state, evidence = self, None
        for chosen in _by_block(rows, block):
            own = rows.take(chosen)
            firsts = np.flatnonzero(np.diff(own.streams, prepend=-1))
            streams, steps = own.streams[firsts], own.steps[firsts]
            state = state._moved_to(streams, steps - steps % block, evidence)
            state, evidence, found = state._with_rows(own, policy)
            for column, values in zip(verdicts, found, strict=True):
                column[chosen] = values
        return state, verdicts

    def revised(self, rows: Rows) -> Self:
        """With other values for earlier rows. What was learned from the old stays."""
        window, norms = self.window, self.norms
        cells = window.cells_of(rows.streams, rows.steps)
        baseline = norms.baseline.revised(rows.streams, LOOKBACK - cells, rows.values)
        rows, cells = rows.take(cells >= 0), cells[cells >= 0]
        inputs = (
            window.inputs[rows.streams, :, cells] if norms.is_given else rows.inputs
        )
        is_changed = window.values[rows.streams, cells] != rows.values
        window = window.written(rows.streams, cells, rows.values, inputs)
        is_outlier = window.is_outlier.copy()
        is_outlier[rows.streams, cells] &= ~is_changed
        window = replace(window, is_outlier=is_outlier)
        return replace(self, window=window, norms=replace(norms, baseline=baseline))

    def _moved_to(self, streams: Ints, starts: Ints, last: Evidence | None) -> Self:
        """Learn from the blocks that these streams leave for those at `starts`."""
        n_steps = np.zeros_like(self.window.start)
        n_steps[streams] = starts - self.window.start[streams]
        if n_steps.all():
            return self._moved(n_steps, last)
        if not len(due := np.flatnonzero(n_steps)):
            return self
        return self.put(due, self.take(due)._moved(n_steps[due], None))

    def _moved(self, n_steps: Ints, evidence: Evidence | None) -> Self:
        cells = slice(LOOKBACK, LOOKBACK + self.window.block)
        if evidence is None or evidence.cells != cells:
            evidence = self.norms.examine(self.window, cells)
        window = replace(evidence.window, end=self.window.end).moved(n_steps)
        norms = self.norms.after(evidence, window)
        values = self._for_precedents(evidence.window, cells)
        precedents = self.precedents.after(values, norms.scales.of_errors / 2, n_steps)
        return type(self)(window, norms, precedents, self.incidents)

    def _with_rows(self, rows: Rows, policy: Policy) -> tuple[Self, Evidence, Verdicts]:
        """Judge rows that all lie in the present block of their stream."""
        streams, window = rows.streams, self.window
        own = window.cells_of(streams, rows.steps)
        first = window.cells_of(streams, window.end[streams]).min()
        cells = slice(max(int(first), LOOKBACK), int(own.max()) + 1)
        window = window.written(streams, own, rows.values, rows.inputs)
        evidence = self.norms.examine(window, cells)
        offset, is_new = cells.start - LOOKBACK, window.is_new(cells)
        values = self._for_precedents(window, cells)
        errors = evidence.statistics[:, 0]
        precedents = self.precedents.measured(values, errors, offset, is_new)
        news = precedents.news(offset, errors.shape[1])
        verdicts = judge(self.norms, evidence, news, policy)
        steps = window.start[:, None] + offset + np.arange(errors.shape[1])
        incidents, numbers = self.incidents.after((verdicts.kind > 0) & is_new, steps)
        end = window.end.copy()
        np.maximum.at(end, streams, rows.steps + 1)
        window = replace(evidence.window, end=end)
        found = verdicts._replace(incident=numbers)
        found = Verdicts._make(each[streams, own - cells.start] for each in found)
        return type(self)(window, self.norms, precedents, incidents), evidence, found

    def _for_precedents(self, window: Window, cells: slice) -> Floats:
        # Sums that always start at the same cell always round alike.
        return self.norms.unexplained(window, slice(LOOKBACK - WIDTHS[-1], cells.stop))


def _by_block(rows: Rows, block: int) -> list[Ints]:
    """The rows of each stream's first block, then those of its second, and so on."""
    is_first = np.diff(rows.streams, prepend=-1) != 0
    opens = np.diff(rows.steps // block, prepend=0) != 0
    numbers = (opens | is_first).cumsum()
    numbers -= np.maximum.accumulate(numbers * is_first)
    return np.split(numbers.argsort(kind="stable"), np.bincount(numbers).cumsum()[:-1])
