"""Counting the steps between stamps, and refusing those out of order or off a grid."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._utils._fitting import warn_caller
from .._utils._segments import changes_within, series_name, series_of
from .._utils._types import Ints
from ._grid import Grid
from ._stamps import StampError, StampType


class ClosedTimeError(ValueError):
    """A stamp lies outside the opening hours or working days of a calendar."""


@dataclass(frozen=True)
class Stamps:
    """The time stamps of a panel, series by series."""

    ticks: Ints
    type: StampType
    bounds: Ints
    ids: Any

    def _name(self, row: int) -> str:
        series = series_of(self.bounds, row)
        return self.type.show(self.ticks[row]) + series_name(self.ids, series)

    def check_order(self, *, counts_rows: bool) -> None:
        """Refuse stamps that do not increase within their series.

        Where rows are counted, stamps may repeat. A few may also step back, as a
        clock does, but many show that the rows are reversed or shuffled.
        """
        before, after = self.ticks[:-1], self.ticks[1:]
        wrong = after < before if counts_rows else after <= before
        wrong[self.bounds[1:-1] - 1] = False
        if not wrong.any():
            return
        row = int(wrong.argmax()) + 1
        hints = ""
        if self.ids is None:
            hints += " If X holds several series, pass series_id."
        if counts_rows and self.type.kind == "datetime" and self.type.zone is None:
            hints += " If the clocks went back, give the stamps their time zone."
        # Sorting would not help with duplicates, so they are named first.
        if not counts_rows and len(repeats := self.repeats()):
            count = f" ({len(repeats):,} in all)" if len(repeats) > 1 else ""
            raise StampError(
                f"The time stamp {self._name(repeats.min())} is a duplicate. Drop or "
                f"average the repeated rows{count}, or pass freq=None to count rows."
                f"{hints}"
            )
        fault = (
            f"The time stamp {self._name(row)} goes backward: it follows "
            f"{self.type.show(self.ticks[row - 1])}. Sort the rows by time, oldest "
            "first, and drop any duplicates"
        )
        if self.is_disordered():
            raise ValueError(f"{fault}.{hints}")
        if not counts_rows:
            raise ValueError(f"{fault}, or pass freq=None to count rows.{hints}")
        warn_caller(f"{fault}, unless their order is right.{hints}", UserWarning)

    def repeats(self) -> Ints:
        """The rows whose stamp an earlier row of their series has, however far back."""
        series = np.arange(len(self.bounds) - 1).repeat(np.diff(self.bounds))
        order = np.arange(len(series))
        if (changes_within(self.ticks, self.bounds) < 0).any():
            order = np.lexsort((self.ticks, series))
        return order[1:][(np.diff(self.ticks[order]) == 0) & (np.diff(series) == 0)]

    def is_disordered(self) -> bool:
        """Whether in some series over a third of the stamps that move go backward."""
        moves = np.sign(np.diff(self.ticks, append=0))
        moves[self.bounds[1:] - 1] = 0
        back, on = np.add.reduceat([moves < 0, moves > 0], self.bounds[:-1], axis=1)
        return bool((2 * back > on).any())

    def following(self, last: Ints, series: Ints) -> "Stamps":
        """A copy in which each of these `series` begins with its stamp in `last`."""
        added = np.searchsorted(series, np.arange(len(self.bounds)))
        ticks = np.insert(self.ticks, self.bounds[series], last)
        return Stamps(ticks, self.type, self.bounds + added, self.ids)

    def _is_closed(self, row: int, grid: Grid) -> bool:
        """Whether a stamp that is off the grid lies between its opening hours."""
        tick = self.ticks[row : row + 1]
        if grid.week is not None:
            since = tick - grid.ticks(grid.ordinals(tick))
            return bool(since[0] >= grid.week.spacing)
        return grid.unit == "weekday" and not np.is_busday(
            self.type.local_times(tick)[0].astype("M8[D]")
        )

    def measure(self, grids: Iterable[Grid]) -> tuple[Grid, Ints]:
        """The first grid that holds every stamp, and the steps between the rows."""
        nearest: tuple[int, int, Grid] | None = None
        for likely in grids:
            for grid in (likely, *likely.on_other_clock(self.type.zone)):
                elapsed, off = grid.measure(self.ticks, self.bounds[:-1])
                if not off.any():
                    return grid, elapsed
                if nearest is None or off.sum() < nearest[0]:
                    nearest = off.sum(), int(off.argmax()), grid
        if nearest is None:
            raise ValueError(
                "The time step cannot be inferred from one sample of each series. Pass "
                "more rows, or state the step as freq."
            )
        _, row, grid = nearest
        if self._is_closed(row, grid):
            raise ClosedTimeError(
                f"The time stamp {self._name(row)} is off the grid: it is at a closed "
                f"time of the calendar, which is {grid.describe_hours()}. Drop the row "
                "or, if the hours have changed, fit with a plain step such as 'h' or "
                "'D' as freq, which reads closed times as missing values."
            )
        after = (
            ""
            if row in self.bounds
            else f", after {self.type.show(self.ticks[row - 1])},"
        )
        raise StampError(
            f"The time stamp {self._name(row)}{after} is off the grid, whose step is "
            f"{grid.describe()}. A stamp may lie a tenth of a step from it at most. "
            "Round or resample the stamps (local ones need their time zone), state "
            "another step as freq, or pass freq=None to count rows."
        )
